//! Reading files, with the reader's notes as Python warnings.

use crate::threads::detached;
use formats::Reader;
use pyo3::prelude::*;

/// Runs `read` without the GIL, and then warns of what it passed over.
pub(crate) fn noting<T: Send>(
    py: Python,
    read: impl FnOnce(&Reader) -> PyResult<T> + Send,
) -> PyResult<T> {
    let (result, notes) = detached(py, None, || {
        let reader = Reader::default();
        Ok((read(&reader), reader.notes()))
    })?;
    for note in notes {
        py.import("dissipa.errors")?
            .call_method1("_warn_of_file", (note,))?;
    }
    result
}

//! Care for the files that a command writes.

use crate::failure::{Failure, Result};
use dissipa::certificate::CertifiedDesign;
use std::io::Write;
use std::path::Path;

/// Refuses an output that cannot be written, or that would replace the command's own input.
pub(crate) fn check_output(output: &Path, input: &Path) -> Result<()> {
    let same = matches!((output.canonicalize(), input.canonicalize()), (Ok(a), Ok(b)) if a == b);
    if same {
        let cause = format!("{} is the input; give -o another path", output.display());
        return Err(Failure::bad_input(cause));
    }
    Ok(formats::check_writable(output)?)
}

/// Writes a design. If that fails, the temporary folder may still save the computation.
pub(crate) fn save(path: &Path, design: &CertifiedDesign) -> Result<()> {
    formats::write_design(path, design).map_err(|error| match rescue(design) {
        Ok(spare) => Failure::bad_input(format!(
            "{error}; the design is in {} instead",
            spare.display()
        )),
        Err(_) => error.into(),
    })
}

fn rescue(design: &CertifiedDesign) -> std::io::Result<std::path::PathBuf> {
    let mut spare = tempfile::Builder::new()
        .prefix("dissipa-")
        .suffix(".json")
        .tempfile()?;
    spare.write_all(formats::design_json(design).as_bytes())?;
    Ok(spare.keep()?.1)
}

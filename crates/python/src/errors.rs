//! The exception for each of the library's errors. The classes are in `dissipa.errors`.

use dissipa::analysis::AnalysisError as Analysis;
use dissipa::certificate::Rejection;
use dissipa::synthesis::SynthesisError;
use pyo3::{PyErr, import_exception};
use std::fmt::Display;

import_exception!(dissipa.errors, AnalysisError);
import_exception!(dissipa.errors, CertificateError);
import_exception!(dissipa.errors, InputError);
import_exception!(dissipa.errors, NoDesignError);
import_exception!(dissipa.errors, OutputError);
import_exception!(dissipa.errors, SampleTimeError);

pub(crate) fn input(cause: impl Display) -> PyErr {
    InputError::new_err(cause.to_string())
}

pub(crate) fn numerical(cause: impl Display) -> PyErr {
    AnalysisError::new_err(cause.to_string())
}

pub(crate) fn output(error: formats::Error) -> PyErr {
    OutputError::new_err(error.to_string())
}

pub(crate) fn in_file(error: formats::Error) -> PyErr {
    input(error)
}

/// For a text that Python wrote, whose lines mean nothing to the user.
pub(crate) fn in_text(error: formats::Error) -> PyErr {
    match error.place.as_str() {
        "" if error.position.is_none() => input(error),
        "" => input(error.cause),
        place => input(format!("{place}: {}", error.cause)),
    }
}

pub(crate) fn rejected(rejection: Rejection) -> PyErr {
    match rejection {
        _ if rejection.is_malformed() => input(rejection),
        Rejection::NoCertificate => {
            CertificateError::new_err(format!("{rejection}; `dissipa.certify` looks for one"))
        }
        _ => CertificateError::new_err(rejection.to_string()),
    }
}

pub(crate) fn synthesis(error: SynthesisError) -> PyErr {
    match error {
        SynthesisError::Problem(_) | SynthesisError::Settings(_) => input(error),
        _ => NoDesignError::new_err(error.to_string()),
    }
}

/// For a contract that is not met.
pub(crate) fn refusal(error: SynthesisError) -> PyErr {
    match error {
        SynthesisError::NotFound(reason) => CertificateError::new_err(reason),
        other => synthesis(other),
    }
}

pub(crate) fn analysis(error: Analysis) -> PyErr {
    match error {
        Analysis::Problem(_) | Analysis::Mismatch { .. } => input(error),
        _ => numerical(error),
    }
}

pub(crate) fn code(error: codegen::Error) -> PyErr {
    match error {
        codegen::Error::Unstable { suggestion, .. } | codegen::Error::Delays { suggestion, .. } => {
            SampleTimeError::new_err((error.to_string(), suggestion))
        }
        codegen::Error::Analysis(_) => numerical(error),
        _ => input(error),
    }
}

pub(crate) fn simulation(error: simulate::Error) -> PyErr {
    match error {
        simulate::Error::Analysis(error) => analysis(error),
        simulate::Error::NoModel(_) | simulate::Error::IllPosed(_) => numerical(error),
        _ => input(error),
    }
}

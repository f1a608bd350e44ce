//! `dissipa verify`.

use crate::console::Answer;
use crate::failure::{Failure, Result};
use crate::summary;
use dissipa::certificate::{self, CertifiedDesign, Rejection};
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The design file
    design: PathBuf,
}

impl Arguments {
    pub fn run(&self) -> Result<Answer> {
        Ok(summary::design(&read_verified(&self.design)?, None))
    }
}

/// Reads a design file, and proves its certificate.
pub(crate) fn read_verified(path: &Path) -> Result<CertifiedDesign> {
    certificate::verify(formats::read_design(path)?).map_err(|rejection| {
        let advice = match rejection {
            Rejection::NoCertificate => "; `dissipa certify` looks for one",
            _ => "",
        };
        Failure::no_result(format!(
            "{} is not certified: {rejection}{advice}",
            path.display()
        ))
    })
}

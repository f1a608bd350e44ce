//! `dissipa verify`.

use crate::console::{Answer, noting};
use crate::failure::{Failure, Result};
use crate::summary;
use dissipa::analysis::{self, Search};
use dissipa::certificate::{self, CertifiedDesign, Rejection};
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The design file
    design: PathBuf,
    /// Also search the uncertainty again, and show the worst parameters found
    #[arg(long)]
    worst_case: bool,
    /// Give the nominal norm with each link down, even where that takes long
    #[arg(long)]
    outages: bool,
}

impl Arguments {
    pub fn run(&self) -> Result<Answer> {
        let certified = read_verified(&self.design)?;
        let design = certified.design();
        let mut answer = summary::design_with(&certified, None, self.outages);
        if self.worst_case {
            let worst = analysis::worst_case(&design.problem, &design.controller, &Search::new(0));
            summary::worst(
                &mut answer,
                &design.problem,
                &worst.map_err(Failure::bad_input)?,
            );
        }
        if design
            .performance
            .worst_found
            .or(design.performance.lower_bound)
            .is_some()
        {
            answer.row("Note", "Worst found and lower bound are the file's, checked only against the other figures.");
        }
        Ok(answer)
    }
}

/// Reads a design file, and proves its certificate.
pub(crate) fn read_verified(path: &Path) -> Result<CertifiedDesign> {
    certificate::verify(noting(|reader| reader.design(path))?).map_err(|rejection| {
        if rejection.is_malformed() {
            return Failure::bad_input(format!("{}: {rejection}", path.display()));
        }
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

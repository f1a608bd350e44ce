//! The folder of finished designs, from which a run resumes.

use crate::Result;
use dissipa::certificate::{CertifiedDesign, Design, verify};
use dissipa::network::{Objective, Problem};
use std::path::{Path, PathBuf};

pub struct Store {
    folder: PathBuf,
    pub problem: Problem,
}

pub fn create_folder(folder: &Path) -> Result<()> {
    Ok(
        std::fs::create_dir_all(folder)
            .map_err(|error| format!("{}: {error}", folder.display()))?,
    )
}

impl Store {
    pub fn open(folder: &Path, mut problem: Problem) -> Result<Self> {
        create_folder(folder)?;
        problem.objective = Some(Objective::Nominal);
        Ok(Self {
            folder: folder.to_owned(),
            problem,
        })
    }

    pub fn write(&self, name: &str, text: &str) -> Result<()> {
        Ok(formats::write_atomic(
            self.folder.join(name),
            text.as_bytes(),
        )?)
    }

    pub fn save(&self, name: &str, design: &CertifiedDesign) -> Result<()> {
        self.write(&format!("{name}.json"), &formats::design_json(design))
    }

    /// A design from an earlier run, verified again.
    pub fn load(&self, name: &str) -> Result<Option<Design>> {
        let path = self.folder.join(format!("{name}.json"));
        if !path.exists() {
            return Ok(None);
        }
        let design = formats::read_design(&path)?;
        let mut problem = design.problem.clone();
        problem.objective = self.problem.objective;
        if formats::problem_json(&problem) != formats::problem_json(&self.problem) {
            return Err(format!(
                "{} is for another problem; use another folder",
                path.display()
            )
            .into());
        }
        let verified = verify(design).map_err(|error| {
            format!("{}: {error}; delete it to compute it again", path.display())
        })?;
        Ok(Some(verified.design().clone()))
    }

    /// The design of this name, computed only if it is not there yet.
    pub fn design(
        &self,
        name: &str,
        compute: impl FnOnce() -> Result<CertifiedDesign>,
    ) -> Result<Design> {
        if let Some(design) = self.load(name)? {
            return Ok(design);
        }
        let certified = compute().map_err(|error| format!("{name}: {error}"))?;
        self.save(name, &certified)?;
        let design = certified.design();
        eprintln!(
            "{name}: {} blocks, norm {:.4}",
            design.blocks,
            design.performance.nominal.unwrap_or(f64::NAN)
        );
        Ok(design.clone())
    }
}

//! The folder that a sweep writes to, and resumes from.
//!
//! A hidden record names the run that the folder's points belong to. It is written only once the
//! points of any other run have been moved aside, so a kill at any moment mixes nothing.

use super::front::{Points, file_name};
use crate::commands::verify::read_verified;
use crate::failure::{Failure, Result};
use crate::paths;
use dissipa::certificate::CertifiedDesign;
use dissipa::network::{Objective, Problem};
use dissipa::synthesis::{Front, Settings};
use serde_json::{Value, json};
use std::fs;
use std::path::{Path, PathBuf};

const RECORD: &str = ".dissipa-sweep.json";
const TABLE: &str = "front.csv";

pub(super) struct Folder {
    path: PathBuf,
    /// Everything that decides the points.
    run: Value,
    objective: Objective,
    front: Points,
    /// Whether the folder has been cleared for this run.
    claimed: bool,
    archive: Option<PathBuf>,
}

fn failed(path: &Path) -> impl Fn(std::io::Error) -> Failure {
    move |error| Failure::bad_input(format!("{}: cannot be written: {error}", path.display()))
}

/// The names in a folder that match `design-*.json`, in order.
pub(crate) fn design_files(folder: &Path) -> std::io::Result<Vec<String>> {
    let names =
        fs::read_dir(folder)?.filter_map(|entry| entry.ok()?.file_name().into_string().ok());
    let mut names: Vec<_> = names
        .filter(|name| name.starts_with("design-") && name.ends_with(".json"))
        .collect();
    names.sort();
    Ok(names)
}

impl Folder {
    /// Makes the folder, and takes over the points of the same run if it did not finish.
    pub fn open(path: &Path, problem: &Problem, settings: &Settings) -> Result<Self> {
        fs::create_dir_all(path).map_err(failed(path))?;
        formats::check_writable(path.join(TABLE))?;
        let objective = settings.objective.unwrap_or(problem.objective());
        let start = settings.start.as_ref().map(|start| &start.controller);
        let options = (
            settings.budget,
            &settings.method,
            objective,
            &settings.filter_poles,
            settings.certificate,
            settings.worst_bound,
            settings.seed,
            start,
        );
        let mut folder = Self {
            path: path.to_owned(),
            run: json!({"options": format!("{options:?}"), "problem": formats::problem_json(problem)}),
            objective,
            front: Points::new(objective),
            claimed: false,
            archive: None,
        };
        if fs::read(path.join(RECORD)).is_ok_and(|found| found == folder.record(false)) {
            let mut posed = problem.clone();
            for name in folder.designs()? {
                let Ok(point) = read_verified(&path.join(&name)) else {
                    continue;
                };
                posed.objective = point.design().problem.objective;
                if point.design().problem == posed && name == file_name(&point) {
                    folder.front.insert(&point);
                }
            }
        }
        Ok(folder)
    }

    pub fn front(&self) -> &Points {
        &self.front
    }

    /// Where the files of another run went.
    pub fn archive(&self) -> Option<&Path> {
        self.archive.as_deref()
    }

    pub fn add(&mut self, point: &CertifiedDesign) -> Result<()> {
        self.claim()?;
        if self.front.insert(point) {
            paths::save(&self.path.join(file_name(point)), point)?;
            self.write(TABLE, self.front.csv().as_bytes())?;
        }
        Ok(())
    }

    /// Leaves the points that were `kept` from before and those of `front`.
    pub fn finish(&mut self, kept: &[CertifiedDesign], front: &Front) -> Result<()> {
        front.designs.iter().try_for_each(|point| self.add(point))?;
        let wanted: Vec<_> = kept.iter().chain(&front.designs).map(file_name).collect();
        let written = std::mem::replace(&mut self.front, Points::new(self.objective));
        for point in &written.points {
            if wanted.contains(&file_name(point)) {
                self.front.insert(point);
            } else {
                // This run wrote the point, and later found it beaten.
                let path = self.path.join(file_name(point));
                fs::remove_file(&path).map_err(failed(&path))?;
            }
        }
        self.write(TABLE, self.front.csv().as_bytes())?;
        self.write(RECORD, &self.record(front.stopped.is_none()))
    }

    fn record(&self, finished: bool) -> Vec<u8> {
        json!({"finished": finished, "run": self.run})
            .to_string()
            .into_bytes()
    }

    fn write(&self, name: &str, bytes: &[u8]) -> Result<()> {
        Ok(formats::write_atomic(self.path.join(name), bytes)?)
    }

    fn designs(&self) -> Result<Vec<String>> {
        design_files(&self.path).map_err(failed(&self.path))
    }

    /// Moves whatever could pass for this run's results into a new subfolder. This waits for the
    /// first point, so that a run that finds nothing changes nothing.
    fn claim(&mut self) -> Result<()> {
        if std::mem::replace(&mut self.claimed, true) {
            return Ok(());
        }
        let own: Vec<_> = self.front.points.iter().map(file_name).collect();
        let mut others = self.designs()?;
        others.retain(|name| !own.contains(name));
        if own.is_empty() && self.path.join(TABLE).exists() {
            others.push(TABLE.into());
        }
        if !others.is_empty() {
            if own.is_empty() && self.path.join(RECORD).exists() {
                others.insert(0, RECORD.into());
            }
            let mut candidates = (1..).map(|n| self.path.join(format!("earlier-{n}")));
            let archive = candidates.find(|path| !path.exists()).unwrap_or_default();
            fs::create_dir(&archive).map_err(failed(&archive))?;
            for name in others {
                fs::rename(self.path.join(&name), archive.join(&name)).map_err(failed(&archive))?;
            }
            self.archive = Some(archive);
        }
        self.write(RECORD, &self.record(false))
    }
}

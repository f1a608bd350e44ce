//! A validated problem.

use crate::convert::{self, System};
use crate::errors;
use crate::reading::noting;
use crate::threads::detached;
use dissipa::analysis::{self, AnalysisError};
use dissipa::network::{self, Model, Plant, Weight};
use pyo3::prelude::*;
use serde_json::{Value, json};
use std::path::PathBuf;

#[pyclass(frozen, module = "dissipa._native")]
pub(crate) struct Problem(pub network::Problem);

/// The nominal plants, or an error that names an agent without one.
pub(crate) fn plants(problem: &network::Problem) -> PyResult<Vec<Plant>> {
    analysis::nominal_plants(problem).ok_or_else(|| {
        let mut agents = problem.agents.iter().zip(problem.agent_models());
        let lacking = agents.find(|(_, model)| model.dynamics.nominal().is_none());
        let name = lacking.map(|(agent, _)| agent.name.clone());
        errors::analysis(AnalysisError::NoLinearModel(name.unwrap_or_default()))
    })
}

/// The names of a model's ports in each of the stacked signals.
fn ports(model: &Model) -> Value {
    let pick = |names: &[String], ports: &[usize]| -> Vec<String> {
        ports.iter().map(|&port| names[port].clone()).collect()
    };
    let kept = |names: &[String], weights: &[Weight]| -> Vec<String> {
        let kept = names.iter().zip(weights).filter(|(_, w)| !w.is_dropped());
        kept.map(|(name, _)| name.clone()).collect()
    };
    let commands = pick(&model.inputs, &model.actuated);
    let readings = pick(&model.outputs, &model.measured);
    let tracked = pick(&model.outputs, &model.tracked);
    json!({
        "commands": commands,
        "readings": readings,
        "disturbances": kept(&model.inputs, &model.weights.disturbance),
        "noises": kept(&readings, &model.weights.noise),
        "references": kept(&tracked, &model.weights.reference),
        "tracking": kept(&tracked, &model.weights.error),
        "errors": kept(&model.outputs, &model.weights.output),
        "efforts": kept(&commands, &model.weights.control),
    })
}

#[pymethods]
impl Problem {
    #[staticmethod]
    fn read(py: Python, path: PathBuf) -> PyResult<Self> {
        noting(py, |reader| reader.problem(path).map_err(errors::in_file)).map(Self)
    }

    /// The files that it names are found from the working directory.
    #[staticmethod]
    fn parse(py: Python, text: String) -> PyResult<Self> {
        noting(py, |reader| {
            reader
                .parse_problem(&text, "network.json")
                .map_err(errors::in_text)
        })
        .map(Self)
    }

    fn json(&self) -> String {
        formats::problem_json(&self.0)
    }

    /// What the file leaves to be worked out, as JSON.
    fn facts(&self) -> String {
        let problem = &self.0;
        let states = problem.agent_models().map(|model| model.dynamics.order());
        json!({
            "objective": formats::objective_name(problem.objective()),
            "norm": formats::norm_name(problem.norm),
            "sample_time": problem.time_base.sample_time(),
            "uncertain": problem.is_uncertain(),
            "states": states.sum::<usize>(),
            "ports": problem.agent_models().map(ports).collect::<Value>(),
        })
        .to_string()
    }

    fn plant(&self, py: Python) -> PyResult<System> {
        detached(py, None, || {
            let plant = analysis::open_loop(&self.0, &plants(&self.0)?);
            Ok(convert::system(&plant.map_err(errors::analysis)?))
        })
    }

    fn lower_bound(&self, py: Python) -> PyResult<f64> {
        detached(py, None, || {
            analysis::lower_bound(&self.0).map_err(errors::analysis)
        })
    }
}

//! Designs, before and after the verifier.

use crate::convert::{self, Array, System};
use crate::errors;
use crate::problem::{Problem, plants};
use crate::reading::noting;
use crate::threads::detached;
use dissipa::analysis::{self, Search};
use dissipa::certificate::{self, CertifiedDesign};
use pyo3::prelude::*;
use serde_json::{Value, json};
use std::path::PathBuf;

/// A design whose claims have not been checked.
#[pyclass(frozen, module = "dissipa._native")]
pub(crate) struct Draft(pub certificate::Design);

#[pymethods]
impl Draft {
    #[staticmethod]
    fn read(py: Python, path: PathBuf) -> PyResult<Self> {
        noting(py, |reader| reader.design(path).map_err(errors::in_file)).map(Self)
    }

    #[staticmethod]
    fn parse(py: Python, text: String) -> PyResult<Self> {
        noting(py, |reader| {
            reader
                .parse_design(&text, "design.json")
                .map_err(errors::in_text)
        })
        .map(Self)
    }

    fn verify(&self, py: Python) -> PyResult<Design> {
        let verify = || certificate::verify(self.0.clone()).map_err(errors::rejected);
        detached(py, None, verify).map(Design)
    }

    /// The norms of the draws `first..end`, on one thread.
    fn draws(&self, py: Python, seed: u64, first: u64, end: u64) -> PyResult<Vec<f64>> {
        detached(py, Some(1), || {
            let draws =
                analysis::monte_carlo(&self.0.problem, &self.0.controller, seed, first..end);
            Ok(draws.map_err(errors::analysis)?.norms)
        })
    }
}

/// A verified design.
#[pyclass(frozen, module = "dissipa._native")]
pub(crate) struct Design(pub CertifiedDesign);

#[pymethods]
impl Design {
    fn json(&self, py: Python) -> String {
        py.detach(|| formats::design_json(&self.0))
    }

    fn problem(&self) -> Problem {
        Problem(self.0.design().problem.clone())
    }

    /// The figures and the verifier's findings, as JSON.
    fn facts(&self) -> String {
        let design = self.0.design();
        let (problem, figures) = (&design.problem, &design.performance);
        let margins = self.0.margins().iter();
        let margins = margins.map(|margin| json!([margin.to_string(), margin.value]));
        let region = self.0.region().map(|region| {
            json!({
                "initial_states": region.initial_states,
                "disturbance_energy": region.disturbance_energy,
                "level": region.level,
            })
        });
        let links = design.controller.links().into_iter();
        let links = links.map(|(from, to)| json!([from, to, problem.link_cost(from, to)]));
        json!({
            "nominal": figures.nominal,
            "worst_found": figures.worst_found,
            "worst_bound": figures.worst_bound,
            "may_fail": problem.links.may_fail,
            "is_time_invariant": problem.is_time_invariant(),
            "certified_bound": figures.certified_bound,
            "lower_bound": figures.lower_bound,
            "blocks": design.blocks,
            "links": links.collect::<Value>(),
            "filter_poles": design.certificate.as_ref().map(|c| &c.filter_poles),
            "rung": design.certificate.as_ref().map(|c| c.rung()),
            "margins": margins.collect::<Value>(),
            "assumptions": self.0.assumptions(),
            "region": region,
            "proviso": self.0.proviso(),
        })
        .to_string()
    }

    /// Apart from the other facts, since JSON has no infinity.
    fn peak_frequency(&self) -> Option<f64> {
        self.0.peak_frequency()
    }

    /// Each nonzero block: whether it is of `Hm`, its sender, its receiver and its gain.
    fn blocks(&self) -> Vec<(bool, usize, usize, Array)> {
        let edges = self.0.design().controller.edges();
        let nonzero = edges.filter(|(_, edge)| !edge.is_zero());
        nonzero
            .map(|(kind, edge)| {
                let measures = kind == dissipa::network::LinkKind::Measurement;
                (measures, edge.from, edge.to, convert::matrix(&edge.gain))
            })
            .collect()
    }

    fn controllers(&self) -> Vec<System> {
        let controllers = &self.0.design().controller.controllers;
        controllers.iter().map(convert::system).collect()
    }

    /// Each hard requirement's key, the value that the loop reaches, and its limit.
    fn requirements(&self, py: Python) -> PyResult<Vec<(String, f64, f64)>> {
        let design = self.0.design();
        detached(py, None, || {
            let found = analysis::requirements(&design.problem, &design.controller);
            let found = found.map_err(errors::analysis)?.into_iter();
            Ok(found.map(|own| (own.key, own.value, own.limit)).collect())
        })
    }

    fn controller(&self, py: Python) -> PyResult<System> {
        let design = self.0.design();
        detached(py, None, || {
            let whole = analysis::whole_controller(&design.problem, &design.controller);
            Ok(convert::system(&whole))
        })
    }

    fn closed_loop(&self, py: Python) -> PyResult<System> {
        let design = self.0.design();
        detached(py, None, || {
            let plants = plants(&design.problem)?;
            let (problem, controller) = (&design.problem, &design.controller);
            let closed = match problem.time_base.is_discrete() {
                true => analysis::discrete_loop(problem, controller, &plants)
                    .map(lti::Discrete::into_matrices),
                false => analysis::closed_loop(problem, controller, &plants),
            };
            Ok(convert::system(&closed.map_err(errors::analysis)?))
        })
    }

    fn singular_values(&self, py: Python, frequencies: Vec<f64>) -> PyResult<Array> {
        let certificate::Design {
            problem,
            controller,
            ..
        } = self.0.design();
        detached(py, None, || {
            let values =
                analysis::singular_values(problem, controller, &plants(problem)?, &frequencies);
            Ok(convert::rows(&values.map_err(errors::analysis)?))
        })
    }

    /// The norm, its frequency, each agent's parameters and the links' delay.
    fn worst_case(&self, py: Python, seed: u64) -> PyResult<(f64, f64, Vec<String>, f64)> {
        let design = self.0.design();
        detached(py, None, || {
            let worst =
                analysis::worst_case(&design.problem, &design.controller, &Search::new(seed));
            let worst = worst.map_err(errors::analysis)?;
            Ok((worst.norm, worst.frequency, worst.parameters, worst.latency))
        })
    }

    /// Each link's sender and receiver, and the nominal norm without it; the highest first.
    fn outages(&self, py: Python) -> PyResult<Vec<(usize, usize, f64)>> {
        let design = self.0.design();
        detached(py, None, || {
            let found = analysis::outages(&design.problem, &design.controller);
            let found = found.map_err(errors::analysis)?.into_iter();
            Ok(found.map(|o| (o.from, o.to, o.norm.value)).collect())
        })
    }

    /// Whether [`Self::outages`] would be quick.
    fn has_quick_outages(&self) -> bool {
        let design = self.0.design();
        analysis::outages_are_quick(&design.problem, &design.controller)
    }

    fn mat(&self, py: Python) -> PyResult<Vec<u8>> {
        detached(py, None, || {
            formats::design_mat(&self.0).map_err(errors::input)
        })
    }

    fn npz(&self, py: Python) -> PyResult<Vec<u8>> {
        detached(py, None, || {
            formats::design_npz(&self.0).map_err(errors::input)
        })
    }
}

//! Agents, links and controllers, wired together.

use crate::error::Error;
use crate::graph::{Graph, Wire};
use crate::label::{Kind, Label, matches};
use crate::parameters::Parameters;
use crate::wiring::Builder;
use dissipa::analysis;
use dissipa::network::Plant;
use std::collections::BTreeMap;

/// The true closed loop at one choice of parameters. Its signals go by their index in
/// [`ClosedLoop::labels`].
pub struct ClosedLoop<'a> {
    pub(crate) parameters: Parameters<'a>,
    pub(crate) graph: Graph,
    pub(crate) labels: Vec<Label>,
    /// One per label.
    pub(crate) wires: Vec<Wire>,
    /// Each agent's linearisation at rest.
    pub(crate) plants: Vec<Plant>,
    /// The states that have a range, with its ends as deviations from the equilibrium.
    pub(crate) ranges: Vec<(Wire, (f64, f64))>,
    /// Likewise the commands that have limits, ahead of those.
    pub(crate) limits: Vec<(Wire, (f64, f64))>,
    /// For the wire of each set-point, the one by which a signal adds to it.
    pub(crate) inlets: BTreeMap<Wire, Wire>,
}

impl<'a> ClosedLoop<'a> {
    /// Wires the loop that the parameters belong to.
    pub fn new(parameters: &Parameters<'a>) -> Result<Self, Error> {
        let (problem, network) = (parameters.problem, parameters.network);
        // With no frequencies, this only checks that the controllers and links fit.
        let nominal = analysis::nominal_plants(problem).unwrap_or_default();
        analysis::singular_values(problem, network, &nominal, &[])?;

        let mut builder = Builder::default();
        let plants = builder.interconnect(parameters)?;
        let Builder {
            mut graph,
            mut signals,
            ranges,
            limits,
            inlets,
            ..
        } = builder;
        graph.schedule().map_err(|wires| {
            let within = signals.iter().filter(|(_, wire)| wires.contains(wire));
            let mut names: Vec<_> = within
                .map(|(label, _)| format!("`{}`", label.agent))
                .collect();
            names.dedup();
            Error::IllPosed(names)
        })?;
        signals.sort_by_key(|(label, _)| label.kind);
        let (labels, wires) = signals.into_iter().unzip();
        Ok(Self {
            parameters: parameters.clone(),
            graph,
            labels,
            wires,
            plants,
            ranges,
            limits,
            inlets,
        })
    }

    /// Every signal, by kind and then by agent. A signal with a weight of zero is not in `w` or `z`.
    pub fn labels(&self) -> &[Label] {
        &self.labels
    }

    /// The signals that match a pattern: some of `kind.agent.name`, such as `output` or `a1.speed`.
    pub fn signals(&self, pattern: &str) -> Result<Vec<usize>, Error> {
        self.select(pattern, "signal", |_| true)
    }

    /// As [`ClosedLoop::signals`], among the first of these that has a match: the disturbances,
    /// the set-points, the references and the noises.
    pub fn sources(&self, pattern: &str) -> Result<Vec<usize>, Error> {
        self.select(pattern, "", |kind| kind == Kind::Disturbance)
            .or_else(|_| self.select(pattern, "", |kind| kind == Kind::SetPoint))
            .or_else(|_| self.select(pattern, "", |kind| kind == Kind::Reference))
            .or_else(|_| match self.inlets.is_empty() {
                true => self.select(pattern, "disturbance or noise", Kind::is_driven),
                false => self.select(pattern, "disturbance, noise or set-point", Kind::is_driven),
            })
    }

    /// Where an input enters unless that is stated: at the references if the cost has any, or else
    /// at the disturbances, or else at the noises.
    pub fn usual_sources(&self) -> Result<Vec<usize>, Error> {
        let all =
            [Kind::Reference, Kind::Disturbance].map(|usual| self.of_kind(|kind| kind == usual));
        let found = all.into_iter().find(|places| !places.is_empty());
        found.map_or_else(|| self.sources("noise"), Ok)
    }

    /// In seconds; `None` in continuous time.
    pub fn sample_time(&self) -> Option<f64> {
        self.parameters.problem.time_base.sample_time()
    }

    /// As [`ClosedLoop::signals`], among the agents' states, or else among the controllers'.
    pub fn states(&self, pattern: &str) -> Result<Vec<usize>, Error> {
        self.select(pattern, "", |kind| kind == Kind::State)
            .or_else(|_| self.select(pattern, "state", Kind::is_state))
    }

    pub(crate) fn of_kind(&self, wanted: impl Fn(Kind) -> bool) -> Vec<usize> {
        (0..self.labels.len())
            .filter(|&k| wanted(self.labels[k].kind))
            .collect()
    }

    fn select(
        &self,
        pattern: &str,
        what: &'static str,
        wanted: fn(Kind) -> bool,
    ) -> Result<Vec<usize>, Error> {
        let (found, others): (Vec<_>, Vec<_>) = self.of_kind(wanted).into_iter().partition(|&k| {
            let label = &self.labels[k];
            matches(pattern, &[label.kind.word(), &label.agent, &label.name])
        });
        if found.is_empty() {
            let known = others.iter().map(|&k| self.labels[k].to_string()).collect();
            return Err(Error::Unknown {
                what,
                pattern: pattern.into(),
                known,
            });
        }
        Ok(found)
    }
}

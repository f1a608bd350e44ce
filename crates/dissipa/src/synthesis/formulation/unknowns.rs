//! What a program's unknowns stand for.

use super::joint::JointMultipliers;
use super::point::Point;
use crate::network::interconnection::Link;
use crate::synthesis::interior::{Feedback, Param, ParamMatrix};
use std::collections::BTreeMap;
use std::ops::Range;

/// What the level stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Goal {
    /// How far the certificate is from holding; a negative level is a certificate. For the paper's
    /// it is the violation of the network inequality, and for the joint one the rate at which the
    /// storages may grow, in multiples of the network's typical rate.
    Stability,
    /// The square of the gain on the frequency samples.
    Samples,
    /// The square of the certified bound.
    Bound,
}

/// What may change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Freedom {
    /// The multipliers alone, so that there are no local optima.
    Multipliers,
    /// Also the controllers and the blocks between different agents.
    Design,
}

/// The group of the network inequality.
pub(crate) const NETWORK: usize = 0;

/// The variables of the paper's network inequality, in the order in which a start is made to satisfy it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Columns {
    /// The states of the weights on `z`.
    pub output_states: Range<usize>,
    /// The outputs of the links' delays.
    pub delays: Range<usize>,
    /// `ŷ`.
    pub controllers: Range<usize>,
    /// `y`.
    pub agents: Range<usize>,
    /// The filtered copies of `w`, and the states of its weights.
    pub disturbance_states: Range<usize>,
    /// `w`.
    pub disturbances: Range<usize>,
}

/// Every matrix of a [`Point`] in terms of a program's unknowns.
#[derive(Clone, Debug)]
pub(crate) struct Unknowns {
    pub feedback: Feedback,
    pub(super) agents: Vec<Vec<ParamMatrix>>,
    pub(super) delays: BTreeMap<Link, Vec<ParamMatrix>>,
    pub(super) controllers: Vec<Vec<ParamMatrix>>,
    pub(super) disturbance_storage: Vec<ParamMatrix>,
    pub(super) output_storage: Vec<ParamMatrix>,
    pub(super) columns: Columns,
    pub(super) components: Vec<JointMultipliers<ParamMatrix>>,
    /// The group that holds each component's inequalities.
    pub(super) component_groups: Vec<usize>,
    pub(super) outside: Param,
    pub(super) all_ports: bool,
    /// The factor on `w'w`, where a bound is proved.
    pub(super) bound: Option<Param>,
    /// The factor on `z'z`. A point has every multiplier divided by it.
    pub(super) cost: Param,
}

impl Unknowns {
    /// With no multipliers yet.
    pub(super) fn new(feedback: Feedback) -> Self {
        Self {
            feedback,
            agents: Vec::new(),
            delays: BTreeMap::new(),
            controllers: Vec::new(),
            disturbance_storage: Vec::new(),
            output_storage: Vec::new(),
            columns: Columns::default(),
            components: Vec::new(),
            component_groups: Vec::new(),
            outside: Param::fixed(1.0),
            all_ports: false,
            bound: None,
            cost: Param::fixed(1.0),
        }
    }

    /// The square of the gain that the multipliers prove, if they prove one.
    pub fn bound(&self, x: &[f64]) -> Option<f64> {
        Some(self.bound?.value(x) / self.cost.value(x))
    }

    pub fn point(&self, x: &[f64]) -> Point {
        let value = |matrix: &ParamMatrix| matrix.value(x) / self.cost.value(x);
        let values = |matrices: &Vec<ParamMatrix>| matrices.iter().map(value).collect::<Vec<_>>();
        Point {
            controller: self.feedback.value(x),
            agents: self.agents.iter().map(values).collect(),
            delays: self
                .delays
                .iter()
                .map(|(link, m)| (*link, values(m)))
                .collect(),
            controllers: self.controllers.iter().map(values).collect(),
            disturbance_storage: values(&self.disturbance_storage),
            output_storage: values(&self.output_storage),
            components: self.components.iter().map(|own| own.map(value)).collect(),
            outside: self.outside.value(x) / self.cost.value(x),
            all_ports: self.all_ports,
            bound: self.bound(x),
            level: x[0],
        }
    }
}

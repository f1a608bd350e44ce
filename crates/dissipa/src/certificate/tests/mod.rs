//! The kinds' conditions against the verifier, known limits, and the true dynamics.

mod assumptions;
mod bound;
mod equations;
mod known_limits;
mod mixed;
mod search;
mod tampering;
mod trajectories;
mod uncertainty;
mod validation;

use super::{CertifiedDesign, Design, Rejection, verify_measuring};
use crate::network::{
    Agent, ControllerNetwork, Dynamics, LinearAgent, Model, Problem, Uncertainty,
};
use linalg::{Matrix, from_rows};
use lti::StateSpace;
use search::propose;

fn scalar(value: f64) -> Matrix {
    from_rows(&[[value]])
}

/// `dx/dt = a x + b u`, `y = c x`.
fn first_order(a: f64, b: f64, c: f64) -> StateSpace {
    StateSpace::new(scalar(a), scalar(b), scalar(c), scalar(0.0)).unwrap()
}

fn exact(system: StateSpace) -> LinearAgent {
    LinearAgent::new(system, Uncertainty::None)
}

fn network(dynamics: Dynamics, count: usize) -> Problem {
    let agents = (0..count).map(|i| Agent::new(format!("a{i}"), 0)).collect();
    Problem::new("test", vec![Model::new("m", dynamics)], agents)
}

/// One agent under the static feedback `gain`.
fn alone(dynamics: Dynamics, gain: &[f64]) -> Design {
    let controller = StateSpace::gain(from_rows(&[gain]));
    Design::new(
        network(dynamics, 1),
        ControllerNetwork::decentralised(vec![controller]),
    )
}

/// The verifier's judgement of the best multipliers that an SDP finds.
fn certified(design: Design, poles: &[f64]) -> Result<CertifiedDesign, Rejection> {
    verify_measuring(propose(design, poles, false), &[])
}

/// Likewise, with the least bound.
fn bounded(design: Design, poles: &[f64]) -> Design {
    verify_measuring(propose(design, poles, true), &[])
        .unwrap()
        .into_design()
}

/// Whether the design is judged, and found wanting.
fn refused<T>(outcome: Result<T, Rejection>) -> bool {
    matches!(outcome, Err(Rejection::Inequality(_)))
}

/// No filter, one, and two.
const FILTERS: [&[f64]; 3] = [&[], &[1.0], &[0.5, 4.0]];

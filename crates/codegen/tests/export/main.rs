//! The exported C, compiled and run, and the check of the sampled loop.

mod closed;
mod compiled;
mod delays;
mod names;
mod proof;
mod random;
mod sampling;
mod timing;

use dissipa::analysis;
use dissipa::certificate::{Certificate, CertifiedDesign, Design, Dissipation, Proof, verify};
use dissipa::network::{ControllerNetwork, Edge, Problem};
use dissipa::synthesis::{self, Settings, Silent};

use dissipa_codegen::{Error, Options, SampledLoop, export_c};
use linalg::{Matrix, from_rows};
use lti::StateSpace;

fn problem(text: &str) -> Problem {
    formats::parse_problem(text, "test.toml").unwrap()
}

fn gain(value: f64) -> StateSpace {
    StateSpace::gain(from_rows(&[[value]]))
}

/// `[Q, S, R, P]`, each that multiple of the identity.
fn multiples([q, s, r, p]: [f64; 4], system: &StateSpace) -> Dissipation {
    let (inputs, outputs, order) = (system.inputs(), system.outputs(), system.order());
    let eye = |factor: f64, rows, columns| Matrix::identity(rows, columns) * factor;
    Dissipation::new(
        eye(q, outputs, outputs),
        eye(s, outputs, inputs),
        eye(r, inputs, inputs),
        eye(p, order, order),
    )
}

/// A design of linear agents, proved by one supply for all agents and one for all controllers.
fn certified(
    problem: &Problem,
    network: &ControllerNetwork,
    [agent, controller]: [[f64; 4]; 2],
) -> CertifiedDesign {
    let plants = analysis::nominal_plants(problem).unwrap();
    let proof = Proof::new(
        plants
            .iter()
            .map(|plant| multiples(agent, &plant.system))
            .collect(),
        network
            .controllers
            .iter()
            .map(|local| multiples(controller, local))
            .collect(),
    );
    let mut design = Design::new(problem.clone(), network.clone());
    design.certificate = Some(Certificate::new(Vec::new(), proof));
    design.performance.nominal = Some(
        analysis::loop_norm(problem, network, &plants, &[])
            .unwrap()
            .value,
    );
    verify(design).unwrap()
}

fn nominal_loop(problem: &Problem, network: &ControllerNetwork, options: &Options) -> SampledLoop {
    let plants = analysis::nominal_plants(problem).unwrap();
    SampledLoop::new(problem, network, &plants, options).unwrap()
}

/// The design with a certificate that the library finds for it, if it does.
fn try_certify(design: &Design) -> Option<CertifiedDesign> {
    let outcome = synthesis::certify(design, &Settings::default(), &Silent);
    outcome.ok().map(|outcome| outcome.design)
}

fn certify(text: &str) -> CertifiedDesign {
    try_certify(&formats::parse_design(text, "test.toml").unwrap()).expect("a certificate")
}

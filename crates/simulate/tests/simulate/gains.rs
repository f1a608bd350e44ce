//! Measured gains against norms and certified bounds.

use super::*;
use dissipa::analysis::{self, Search};
use dissipa::certificate::Design;
use dissipa::network::Objective;
use dissipa::synthesis::{self, Settings, Silent};
use std::f64::consts::TAU;

const PAIR: &str = "
agents = [{name = 'a', model = 'm'}, {name = 'b', model = 'n'}]
coupling.H = [[0, 0.3], [-0.2, 0]]
[models.m]
A = [[0, 1], [-4, -0.8]]
B = [0, 1]
C = [0, 1]
uncertainty.relative.A = 0.123456
weights = {disturbance = '3/(s + 2)', output = '(s + 2)/(s + 1)', noise = 0.3}
[models.n]
A = -1
B = 1
C = 1
D = 0.2
uncertainty.vertices = [{A = -2}, {B = 1.5}]
";

/// The steady gain under the worst sinusoid.
fn gain_at_peak(system: &ClosedLoop) -> f64 {
    let (norm, inputs) = system.worst_input(1.0).unwrap();
    let period = TAU / norm.frequency;
    let mut scenario = Scenario::new(2.0 * period * (1.5 * system.settling_time() / period).ceil());
    (scenario.inputs, scenario.tolerance) = (inputs, 1e-5);
    let trace = system.run(&scenario).unwrap();
    assert!(trace.gain().unwrap() < norm.value);
    trace.late_gain().unwrap()
}

#[test]
fn the_gain_at_the_peak_frequency_is_the_norm() {
    for latency in [0.0, 0.4] {
        let mut problem = problem(PAIR);
        problem.links.latency = latency;
        let mut network = static_gains(&problem, -0.3);
        network.controllers[1] = lti::transfer_function(&[-0.5, -1.0], &[1.0, 3.0]).unwrap();
        network.measurement_links.push(link(0, 1, 0.8));
        network.command_links.push(link(1, 0, 0.7));

        let plants = analysis::nominal_plants(&problem).unwrap();
        let norm = analysis::loop_norm(&problem, &network, &plants, &[])
            .unwrap()
            .value;
        let measured = gain_at_peak(&nominal(&problem, &network));
        assert!(
            (measured / norm - 1.0).abs() < 2e-3,
            "{measured} against {norm}"
        );
    }
}

/// One model of each kind.
const KINDS: [&str; 6] = [
    "A = -1\nB = 1\nC = 1\nuncertainty.vertices = [{A = -0.5}, {B = 1.5}]",
    "A = -1\nB = 1\nC = 1\nsupply = [{passive = {output = 0.9}}]",
    "A = -1.5\nB = [1, -1, 0.5]\nC = [1, 1, 1]\nuncertainty.relative.A = 0.123456\n\
     nonlinearities = [{sector = [0.1, 2]}, {kind = 'dead-zone', width = 0.2}]",
    "A = -1\nB = [1, -1, -1]\nC = [1, 1, 1]\n\
     nonlinearities = [{kind = 'saturation', limit = 0.3}, {kind = 'friction', force = 0.2, speed = 0.1}]",
    "A = -2\nB = 1\nC = 1\ndelays = {input = 0.2, state = [{A = -0.5, delay = 0.3}]}",
    "inputs = ['u']\noutputs = {y = 'x'}\nparameters = {d = [1, 2]}\nstates.x = '0.5*sin(x) - d*x + u'",
];

#[test]
fn a_worst_value_inside_its_range_keeps_its_digits() {
    let problem = problem(PAIR);
    let network = static_gains(&problem, -0.3);
    let mut worst = analysis::worst_case(&problem, &network, &Search::new(0)).unwrap();
    let mut parameters = Parameters::nominal(&problem, &network).unwrap();
    let nominal = parameters.values()[0].1;
    let found = &mut worst.values[0][0].1;
    *found = nominal + (*found - nominal) / 7.0;
    parameters.adopt(&worst);
    assert_ne!(worst.values[0][0].1, nominal);
    assert_eq!(parameters.values()[0].1, worst.values[0][0].1);
}

#[test]
fn the_worst_parameters_found_are_adopted() {
    for problem in [
        problem(PAIR),
        single(KINDS[0]),
        single(KINDS[4]),
        single(KINDS[5]),
    ] {
        let network = static_gains(&problem, -0.3);
        let worst = analysis::worst_case(&problem, &network, &Search::new(0)).unwrap();
        let mut parameters = Parameters::nominal(&problem, &network).unwrap();
        parameters.adopt(&worst);
        assert!(parameters.outside().is_empty());
        let (norm, _) = ClosedLoop::new(&parameters)
            .unwrap()
            .worst_input(1.0)
            .unwrap();
        assert!(
            (norm.value / worst.norm - 1.0).abs() < 1e-4,
            "{norm:?} against {worst:?}"
        );
    }
}

#[test]
fn no_kind_of_agent_exceeds_its_certified_gain() {
    for (index, model) in KINDS.into_iter().enumerate() {
        let latency = if index % 2 == 0 { 0.2 } else { 0.0 };
        let problem = problem(&format!(
            "agents = [{{name = 'a', model = 'm'}}, {{name = 'b', model = 'm'}}]
             coupling.H = [[0, 0.2], [0.1, 0]]
             links.latency = {latency}
             [models.m]\n{model}"
        ));
        let local = lti::transfer_function(&[-0.4, -1.0], &[1.0, 2.0]).unwrap();
        let mut network = ControllerNetwork::decentralised(vec![local; 2]);
        network.measurement_links.push(link(0, 1, 0.3));
        let mut settings = Settings::default();
        (settings.objective, settings.threads) = (Some(Objective::Certified), Some(1));
        let design = Design::new(problem.clone(), network.clone());
        let certified = synthesis::certify(&design, &settings, &Silent)
            .expect(model)
            .design;
        let bound = certified.design().performance.certified_bound.unwrap();

        let mut highest: f64 = 0.0;
        for (seed, amplitude) in [(0, 0.1), (1, 1.0), (2, 10.0), (3, 3.0)] {
            let mut parameters = Parameters::nominal(&problem, &network).unwrap();
            parameters.draw(seed);
            assert!(parameters.outside().is_empty());
            let system = ClosedLoop::new(&parameters).unwrap();
            let mut scenario = Scenario::new(6.0);
            (scenario.intervals, scenario.tolerance) = (2, 1e-4);
            scenario.inputs = system.worst_input(amplitude).unwrap().1;
            for (place, signal) in scenario.inputs.iter_mut().filter(|_| seed % 2 == 1) {
                *signal = Signal::noise(amplitude, (0.0, 4.0), 0.5, (seed, *place as u64)).unwrap();
            }
            let trace = system.run(&scenario).unwrap();
            assert_eq!(trace.stopped, None);
            highest = highest.max(trace.gain().unwrap());
        }
        assert!(
            highest <= bound && highest > 0.25 * bound,
            "{model}: {highest} against {bound}"
        );
    }
}

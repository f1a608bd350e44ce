use crate::loops::mixed;
use crate::{assert_close, first_order, linear, network, scalar};
use dissipa::analysis::{
    AnalysisError, baseline, hidden_modes, loop_norm, lower_bound, nominal_plants,
};
use dissipa::network::{Edge, Uncertainty, Weight};

#[test]
fn the_bound_of_symmetric_twins_is_that_of_their_worse_mode() {
    let twins = vec![linear(first_order(1.0, 1.0), Uncertainty::None); 2];
    let problem = network(
        twins,
        vec![Edge::new(0, 1, scalar(2.0)), Edge::new(1, 0, scalar(2.0))],
    );
    // For 1 / (s - a) the optimum is a + √(a² + 2).
    let (found, wanted) = (lower_bound(&problem).unwrap(), 3.0 + 11f64.sqrt());
    assert!(found <= wanted);
    assert_close(found, wanted, 1e-5);
}

#[test]
fn the_baseline_nearly_reaches_the_bound() {
    for seed in 0..5 {
        let (problem, structured) = mixed(seed, Uncertainty::None);
        let (central, plants) = (
            baseline(&problem).unwrap(),
            nominal_plants(&problem).unwrap(),
        );
        let norm = loop_norm(&problem, &central.controller, &plants, &[])
            .unwrap()
            .value;
        assert_close(norm, central.norm.value, 1e-6);
        assert!(central.lower_bound <= norm && norm <= 1.0011 * central.lower_bound);
        assert!(
            central.lower_bound
                <= loop_norm(&problem, &structured, &plants, &[])
                    .unwrap()
                    .value
        );
    }
}

#[test]
fn a_singular_problem_names_its_agent() {
    let sound = network(
        vec![linear(first_order(0.0, 1.0), Uncertainty::None); 2],
        vec![],
    );
    let refusal = |change: fn(&mut dissipa::network::Weights)| {
        let mut problem = sound.clone();
        change(&mut problem.models[1].weights);
        lower_bound(&problem).unwrap_err()
    };
    assert_eq!(
        refusal(|w| w.control[0] = Weight::Constant(0.0)),
        AnalysisError::FreeControl("agent a1".into())
    );
    assert_eq!(
        refusal(|w| w.noise[0] = Weight::Constant(0.0)),
        AnalysisError::ExactMeasurement("agent a1".into())
    );
    assert_eq!(
        refusal(|w| w.disturbance[0] = Weight::Constant(0.0)),
        AnalysisError::MarginalMode
    );
}

#[test]
fn a_mode_is_hidden_only_if_the_coupling_does_not_reveal_it() {
    let open = linear(first_order(-1.0, 1.0), Uncertainty::None);
    let shut = linear(first_order(2.0, 1.0), Uncertainty::None).with_ports(vec![], vec![]);
    let said = |models: &[_], edges: &[(usize, usize)]| {
        let problem = network(
            models.to_vec(),
            edges
                .iter()
                .map(|&(from, to)| Edge::new(from, to, scalar(1.0)))
                .collect(),
        );
        let modes: Vec<String> = hidden_modes(&problem)
            .iter()
            .map(ToString::to_string)
            .collect();
        assert_eq!(
            lower_bound(&problem).err().map(|cause| cause.to_string()),
            modes.first().cloned()
        );
        modes
    };
    let agents = [open, shut.clone(), shut];
    assert_eq!(
        said(&agents[..2], &[(0, 1)]),
        ["agent a1 has an unstable mode at s = 2 that no sensor of the network sees"]
    );
    assert_eq!(
        said(&agents[..2], &[(1, 0)]),
        ["agent a1 has an unstable mode at s = 2 that no actuator of the network reaches"]
    );
    assert!(said(&agents[..2], &[(0, 1), (1, 0)]).is_empty());
    let twins = said(&agents, &[(0, 1), (1, 0), (0, 2), (2, 0)]);
    assert_eq!(
        twins[0],
        "agents a1 and a2 share an unstable mode at s = 2 that no actuator of the network reaches"
    );
}

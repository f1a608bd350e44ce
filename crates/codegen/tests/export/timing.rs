//! When the code's commands and messages are due.

use super::closed::Run;
use super::compiled::file;
use super::*;
use dissipa::network::kinds::{Characteristic, DelayedAgent, Nonlinearity, SectorAgent};
use dissipa::network::{Dynamics, LinearAgent, Uncertainty};

fn one_agent(model: &str, controller: &str) -> CertifiedDesign {
    certify(&format!(
        "controllers = [{{agent = 'a', {controller}}}]
         problem = {{format = 2, agents = [{{name = 'a', model = 'm'}}], models.m = {{{model}}}}}"
    ))
}

fn step(samples: usize) -> Run {
    let mut run = Run::quiet(samples);
    run.disturbance.fill(1.0);
    run
}

#[test]
fn a_delay_does_not_hide_feedthrough_as_it_may_be_zero() {
    let options = Options::new(1.0);
    for place in ["input", "output"] {
        let model = format!("Ts = 1, A = 0.5, B = 0.5, C = 1, D = 0.7, delays.{place} = 1");
        let design = one_agent(&model, "D = -0.2");
        assert_eq!(export_c(&design, &options), Err(Error::AlgebraicLoop));

        let design = one_agent(&model, "A = 0, B = 1, C = -0.2, D = 0");
        let export = export_c(&design, &options).unwrap();
        assert!(export.is_proved && export.is_for_next_sample);
        assert!(step(50).difference(&design, &options) < 1e-9);
    }
}

#[test]
fn feedthrough_counts_at_any_vertex_through_any_nonlinearity_and_across_the_coupling() {
    // The command of `a` reaches its second output, which is not read but drives `b`.
    let mut problem = problem(
        "agents = [{name = 'a', model = 'm'}, {name = 'b', model = 'n'}]
         models.m = {Ts = 1, A = 0.5, B = 1, C = [1, 0], D = [0, 1], measured = ['y[0]']}
         models.n = {Ts = 1, A = 0.5, B = 1, C = 1, actuated = []}
         coupling.edges = [{from = 'a', to = 'b', gain = [[0, 1]]}]",
    );
    let none = StateSpace::gain(Matrix::zeros(0, 1));
    let network = ControllerNetwork::decentralised(vec![gain(-0.1), none]);
    let lag = |d: &[&[f64]]| {
        let ones = |rows, columns| Matrix::ones(rows, columns) * 0.5;
        StateSpace::new(ones(1, 1), ones(1, d.len()), ones(d.len(), 1), from_rows(d)).unwrap()
    };
    let exact = |d: &[&[f64]]| LinearAgent::new(lag(d), Uncertainty::None);
    let delayed = |d: f64| {
        let mut agent = DelayedAgent::new(exact(&[&[d]]));
        agent.output_delays[0] = 2.0;
        Dynamics::Delayed(agent)
    };
    let uncertain = |uncertainty| Dynamics::Linear(LinearAgent::new(lag(&[&[0.0]]), uncertainty));
    let vertices = Uncertainty::Vertices(vec![lag(&[&[0.0]]), lag(&[&[0.1]])]);
    // Its slope at rest is zero.
    let dead_zone = Nonlinearity::new(Characteristic::DeadZone { width: 1.0 }, (0.0, 1.0));
    let sector = |d: &[&[f64]]| Dynamics::Sector(SectorAgent::new(exact(d), vec![dead_zone]));
    let model = problem.agents[1].model;
    for (dynamics, is_algebraic) in [
        (delayed(0.0), false),
        (delayed(0.1), true),
        (uncertain(Uncertainty::Relative([0.1; 4])), false),
        (uncertain(vertices), true),
        (sector(&[&[0.0, 0.0], &[1.0, 0.0]]), false),
        (sector(&[&[0.0, 1.0], &[0.0, 0.0]]), false),
        (sector(&[&[0.0, 1.0], &[1.0, 0.0]]), true),
    ] {
        problem.models[model].dynamics = dynamics.clone();
        let plants = analysis::nominal_plants(&problem).unwrap();
        let closed = SampledLoop::new(&problem, &network, &plants, &Options::new(1.0));
        let wanted = is_algebraic.then_some(Error::AlgebraicLoop);
        assert_eq!(closed.err(), wanted, "{dynamics:?}");
    }
}

#[test]
fn a_discrete_latency_has_as_many_samples_as_in_the_certificate() {
    for (latency, may_fail, sample_time, words) in [
        ("0.01666666667", true, 1.0 / 60.0, "MESSAGE_AGE 1L"),
        ("'1/60'", true, 0.01666666666, "MESSAGE_AGE 1L"),
        ("0.01666666667", false, 1.0 / 60.0, "up to 1 sample old"),
    ] {
        let design = certify(&format!(
            "controllers = [{{agent = 's', D = []}}, {{agent = 'a', D = -0.2}}]
             measurement_links = [{{from = 's', to = 'a', gain = 1}}]
             command_links = [{{from = 'a', to = 'a', gain = 1}}]
             [problem]
             format = 2
             agents = [{{name = 's', model = 's'}}, {{name = 'a', model = 'a'}}]
             coupling.edges = [{{from = 'a', to = 's', gain = [[1, 0]]}}]
             links = {{latency = {latency}, may_fail = {may_fail}}}
             models.s = {{Ts = '1/60', A = 0.5, B = 1, C = 1, actuated = []}}
             models.a = {{D = [[1], [0]], measured = ['y[1]']}}"
        ));
        let export = export_c(&design, &Options::new(sample_time)).unwrap();
        let config = export.files[0].1.replace("\n *", "");
        assert!(config.contains(words), "{config}");
        assert_eq!(Ok(export), export_c(&design, &Options::new(1.0 / 60.0)));
    }
}

#[test]
fn the_code_works_ahead_only_if_every_actuated_agent_asks_or_the_plant_has_feedthrough() {
    for (second, is_ahead) in [
        ("", false),
        (", controller.computing_delay = true", true),
        (", D = 0.1", true),
    ] {
        let design = certify(&format!(
            "controllers = [{{agent = 'a', A = 0, B = 1, C = -0.1, D = 0}},
                            {{agent = 'b', A = 0, B = 1, C = -0.2, D = 0}}, {{agent = 'c', D = []}}]
             [problem]
             format = 2
             agents = [{{name = 'a', model = 'm'}}, {{name = 'b', model = 'n'}}, {{name = 'c', model = 'o'}}]
             models.m = {{Ts = 1, A = 0.5, B = 1, C = 1, controller.computing_delay = true}}
             models.n = {{Ts = 1, A = 0.5, B = 1, C = 1{second}}}
             models.o = {{Ts = 1, A = 0.5, B = 1, C = 1, actuated = []}}
             coupling.edges = [{{from = 'a', to = 'b', gain = 0.2}}]"
        ));
        let options = Options::new(1.0);
        let mut export = export_c(&design, &options).unwrap();
        assert_eq!(export.is_for_next_sample, is_ahead, "{second}");
        for text in [&export.timing, &*file(&mut export.files, "dissipa_b.h")] {
            assert_eq!(text.contains("for the next sample"), is_ahead);
        }
        assert_eq!(export.coverage[1].contains("computing time"), !is_ahead);
        assert!(step(50).difference(&design, &options) < 1e-9, "{second}");
    }
}

#[test]
fn with_a_delay_of_one_sample_the_sensors_are_read_before_the_kept_command_is_applied() {
    // In the other order this loop diverges.
    let design = one_agent("A = -1, B = 9.5, C = 1, D = -0.2", "D = -1");
    let mut options = Options::new(0.1);
    assert!(export_c(&design, &options).unwrap().coverage[1].contains("computing time"));
    options.one_sample_delay = true;
    let export = export_c(&design, &options).unwrap();
    assert!(export.is_proved && export.is_for_next_sample);
    assert!(!export.coverage[1].contains("computing time"));
    for words in [
        "1. Read the sensors.",
        "2. Only then put the command from the last sample",
        "6. Call the agent's _actuate, and keep its result",
    ] {
        assert!(export.files[0].1.contains(words), "{words}");
    }
    let settled = step(3000).compiled(&design, &options)[2999][0];
    assert!((settled - 9.3 / 10.3).abs() < 1e-6, "{settled}");
}

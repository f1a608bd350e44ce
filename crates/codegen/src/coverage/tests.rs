//! The small-gain test at the edge of what it passes, on loops that need no certificate.

use super::*;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::f64::consts::PI;

fn family(text: &str, gain: f64, sample_time: f64) -> Family {
    let mut design = formats::parse_design(text, "test.toml").unwrap();
    for local in &mut design.controller.controllers {
        (local.c, local.d) = (&local.c * gain, &local.d * gain);
    }
    let plants = dissipa::analysis::nominal_plants(&design.problem).unwrap();
    Family::new(&design, &plants, &Options::new(sample_time)).unwrap()
}

/// The highest factor on the controllers at which the test passes, from 1/16 to 16 and to within 1%.
fn highest_gain(text: &str, sample_time: f64) -> Option<f64> {
    let (mut gain, mut factor, mut passed) = (1.0, 4.0f64, None);
    for _ in 0..10 {
        if family(text, gain, sample_time).passes_small_gain() {
            passed = Some(gain);
            gain *= factor;
        } else {
            gain /= factor;
        }
        factor = factor.sqrt();
    }
    passed
}

#[test]
fn it_reaches_the_known_limits_of_an_integrator() {
    // With d samples of delay in all, an integrator is stable for kT < 2 sin(π / (4d + 2)).
    let limit = |samples: f64, time: f64| 2.0 * (PI / (4.0 * samples + 2.0)).sin() / time;
    let remote = "controllers = [{agent = 'a', D = 0}, {agent = 'b', D = -1}]
        measurement_links = [{from = 'a', to = 'b', gain = 1}]
        command_links = [{from = 'b', to = 'a', gain = 1}]
        [problem]
        agents = [{name = 'a', model = 'm'}, {name = 'b', model = 'n'}]
        models = {m = {A = 0, B = 1, C = 1}, n = {A = -1, B = 1, C = 1}}
        links.latency = 0.3";
    let own = "controllers = [{agent = 'a', D = -1}]
        [problem]
        agents = [{name = 'a', model = 'm'}]
        models.m = {A = 0, B = 1, C = 1, delays = {input = 0.4, output = 0.2}}";
    for (text, time) in [(remote, 0.1), (remote, 1e-5), (own, 0.02), (own, 1e-5)] {
        let share = highest_gain(text, time).unwrap() / limit(0.6 / time, time);
        assert!((0.95..1.0).contains(&share), "{time} s: {share}");
    }
}

/// Two coupled agents with any kind of delay, feedthrough and resonance, under controllers that lag
/// or integrate.
fn random_design(random: &mut ChaCha8Rng) -> String {
    let mut maybe = |low: f64, high: f64| match random.random() {
        true => random.random_range(low..high),
        false => 0.0,
    };
    let mut text = format!(
        "controllers = [{{agent = 'a', A = {}, B = 1, C = -0.3, D = -1}}, {{agent = 'b', D = -1}}]
         measurement_links = [{{from = 'a', to = 'a', gain = 1}}, {{from = 'b', to = 'b', gain = 1}},
                              {{from = 'a', to = 'b', gain = {}}}, {{from = 'b', to = 'a', gain = {}}}]
         [problem]
         agents = [{{name = 'a', model = 'a'}}, {{name = 'b', model = 'b'}}]
         coupling.H = [[0, {}], [{}, 0]]
         links.latency = 0.3\n",
        maybe(-3.0, 0.0),
        maybe(-1.0, 1.0),
        maybe(-1.0, 1.0),
        maybe(-0.6, 0.6),
        maybe(-0.6, 0.6),
    );
    let (through, swing) = (maybe(-0.1, 0.1), 1.0 + maybe(5.0, 60.0));
    text += &format!(
        "models.a = {{A = -1, B = 1, C = 1, D = {through}, delays = {{input = {}, state = [{{A = {}, delay = 0.23}}]}}}}
         models.b = {{A = [[-1, {swing}], [-{swing}, -1]], B = [0, 1], C = [0, 1], delays.output = {}}}",
        maybe(0.01, 0.4),
        maybe(-0.5, 0.5),
        maybe(0.01, 0.4),
    );
    text
}

#[test]
fn no_loop_that_it_passes_is_unstable() {
    let (mut passed, mut tight) = (0, 0);
    for seed in 0..6 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let (text, time) = (random_design(&mut random), random.random_range(0.03..0.2));
        let Some(gain) = highest_gain(&text, time) else {
            continue;
        };
        let is_refuted = |gain: f64| {
            let family = family(&text, gain, time);
            let finding = listing::search(&family, &family.bounds()).unwrap();
            matches!(finding, Finding::Unstable(_))
        };
        assert!(!is_refuted(gain), "seed {seed}: {gain} at {time} s\n{text}");
        passed += 1;
        tight += usize::from(is_refuted(1.3 * gain));
    }
    assert!(passed == 6 && tight >= 2, "{passed}, {tight}");
}

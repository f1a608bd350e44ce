//! For random accepted exports, the loop is stable at random admissible delays. The loop is sampled
//! here by the textbook formula (Åström and Wittenmark), with none of the crate's code.

use super::*;
use linalg::mul;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// Uncoupled agents with one input and one output, under static gains.
struct Network {
    design: Design,
    agents: Vec<StateSpace>,
    /// The bound on each agent's delays at its input and its output together.
    bounds: Vec<f64>,
}

fn network(random: &mut ChaCha8Rng) -> Network {
    let count = random.random_range(2..=4);
    let (mut text, mut bounds) = (String::new(), Vec::new());
    let (mut agents, mut locals) = (Vec::new(), Vec::new());
    for k in 0..count {
        let [input, output] = [0.6, 0.3].map(|chance| match random.random_bool(chance) {
            true => random.random_range(0.005..0.03),
            false => 0.0,
        });
        let (pole, swing) = (
            random.random_range(-3.0..0.5),
            random.random_range(3.0..25.0),
        );
        let model = match random.random() {
            true => format!("A = {pole}, B = 1, C = 1"),
            false => format!(
                "A = [[-1, {swing}], [-{swing}, {}]], B = [0, 1], C = [0, 1]",
                pole - 1.0
            ),
        };
        text += &format!(
            "models.m{k} = {{{model}, delays = {{input = {input}, output = {output}}}}}\n"
        );
        let plain = problem(&format!(
            "models.m = {{{model}}}\nagents = [{{name = 'a', model = 'm'}}]"
        ));
        agents.push(plain.model(0).dynamics.nominal().unwrap().system);
        locals.push(gain(-random.random_range(4.0..10.0)));
        bounds.push(input + output);
    }
    (0..count).for_each(|k| text += &format!("[[agents]]\nname = 'a{k}'\nmodel = 'm{k}'\n"));
    let mut problem = problem(&text);
    problem.links.latency = random.random_range(0.05..0.5);
    let mut controller = ControllerNetwork::decentralised(locals);
    for (from, to) in (0..count).flat_map(|i| (0..count).map(move |j| (i, j))) {
        for (edges, chance) in [
            (&mut controller.measurement_links, 0.6),
            (&mut controller.command_links, 0.2),
        ] {
            if from != to && random.random_bool(chance) {
                let size = random.random_range(-0.8..0.8) / count as f64;
                edges.push(Edge::new(from, to, from_rows(&[[size]])));
            }
        }
    }
    Network {
        design: Design::new(problem, controller),
        agents,
        bounds,
    }
}

/// The spectral radius at random delays, half of which lie at an end of their range.
fn radius(network: &Network, time: f64, random: &mut ChaCha8Rng) -> f64 {
    let mut share = || random.random_range(-0.5..1.5f64).clamp(0.0, 1.0);
    let Design {
        problem,
        controller,
        ..
    } = &network.design;
    let mut aged = |edges: &[Edge]| {
        let age = |edge: &Edge| match edge.from == edge.to {
            true => 0,
            false => (share() * problem.links.latency / time).ceil() as usize,
        };
        let ages: Vec<usize> = edges.iter().map(age).collect();
        Vec::from_iter(edges.iter().cloned().zip(ages))
    };
    let (readings, proposals) = (
        aged(&controller.measurement_links),
        aged(&controller.command_links),
    );
    // x⁺ = Φ x + Σ column · (the output of some agent, so many samples ago).
    let (mut terms, mut steps) = (Vec::new(), Vec::new());
    for (k, agent) in network.agents.iter().enumerate() {
        let delay = share() * network.bounds[k] / time;
        let hold = |part: f64| lti::zero_order_hold(agent, (part * time).max(1e-300)).unwrap();
        let (whole, newer) = (hold(1.0), hold(1.0 - delay.fract()).b);
        for (command, late) in proposals.iter().filter(|(edge, _)| edge.to == k) {
            for (reading, age) in readings.iter().filter(|(edge, _)| edge.to == command.from) {
                let local = controller.controllers[command.from].d[(0, 0)];
                let gain = command.gain[(0, 0)] * local * reading.gain[(0, 0)];
                let lag = late + age + delay as usize;
                terms.push((k, &newer * gain, reading.from, lag));
                terms.push((k, (&whole.b - &newer) * gain, reading.from, lag + 1));
            }
        }
        steps.push(whole.a);
    }
    let all = StateSpace::append(&network.agents);
    let (n, count) = (all.order(), network.agents.len());
    let size = n + count * terms.iter().map(|term| term.3).max().unwrap();
    // The outputs now, one sample ago, and so on, in terms of the loop's state.
    let past = linalg::block_diagonal([&all.c, &Matrix::identity(size - n, size - n)]);
    let mut step = Matrix::zeros(size, size);
    step.get_mut(..n, ..n)
        .copy_from(linalg::block_diagonal(&steps));
    step.get_mut(n.., ..).copy_from(past.get(..size - n, ..));
    for (agent, column, sender, lag) in terms {
        let top = network.agents[..agent].iter().map(StateSpace::order).sum();
        let mut rows = step.subrows_mut(top, column.nrows());
        rows += mul(&column, &past.subrows(lag * count + sender, 1).to_owned());
    }
    let poles = linalg::eigenvalues(&step).unwrap();
    poles.iter().fold(0.0, |most, pole| pole.norm().max(most))
}

#[test]
fn accepted_exports_are_stable_at_random_admissible_delays() {
    let (mut by_small_gain, mut by_listing, mut nearest) = (0, 0, 0.0f64);
    for seed in [1, 2, 3, 5, 6, 7] {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let network = network(&mut random);
        let design = try_certify(&network.design).unwrap();
        // Bisection leads to the longest sample time that is accepted, where a fault would show.
        let (mut time, mut factor) = (0.11, 2.0f64);
        for _ in 0..6 {
            if let Ok(export) = export_c(&design, &Options::new(time)) {
                let radii = (0..60).map(|_| radius(&network, time, &mut random));
                let worst = radii.fold(0.0, f64::max);
                assert!(worst < 1.0, "seed {seed}, {time} s: {worst}");
                by_small_gain += usize::from(export.coverage[0].contains("small-gain"));
                by_listing += usize::from(export.coverage[0].contains("judging all"));
                nearest = nearest.max(worst);
                time *= factor;
            } else {
                time /= factor;
            }
            factor = factor.sqrt();
        }
    }
    let found = (by_small_gain, by_listing, nearest);
    assert!(found.0 >= 2 && found.1 >= 10 && found.2 > 0.97, "{found:?}");
}

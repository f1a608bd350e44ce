//! The proof of a sampled loop, against limits that are known and against the loop's poles.

use super::*;
use dissipa::certificate::{Unproved, prove_sampled};
use linalg::Mat;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

const SINGLE: &str = "agents = [{name = 'a', model = 'm'}]\n[models.m]\n";

#[test]
fn the_proof_reaches_the_limit_of_stability_and_not_beyond() {
    // Under u = -4 y, dx/dt = x + u is stable for e^T < 5/3, and one sample late for e^T < 5/4.
    let lag = problem(&format!("{SINGLE}A = 1\nB = 1\nC = 1"));
    let network = ControllerNetwork::decentralised(vec![gain(-4.0)]);
    for (late, limit) in [(false, (5.0f64 / 3.0).ln()), (true, 1.25f64.ln())] {
        for share in [1e-7, 0.5, 1.0 - 1e-6] {
            assert_eq!(
                prove_sampled(&lag, &network, share * limit, late),
                Ok(()),
                "{late} {share}"
            );
        }
        for share in [1.0 - 1e-16, 1.0, 1.0 + 1e-12, 2.0, 1e9] {
            assert_eq!(
                prove_sampled(&lag, &network, share * limit, late),
                Err(Unproved::Failed),
                "{late} {share}"
            );
        }
    }
    // Sampled at half its period, an oscillator hides from its controller: the poles are at -1.
    let swing = problem(&format!(
        "{SINGLE}A = [[0, 1], [-1, 0]]\nB = [0, 1]\nC = [0, 1]"
    ));
    let network = ControllerNetwork::decentralised(vec![gain(-0.5)]);
    assert_eq!(prove_sampled(&swing, &network, 1.0, false), Ok(()));
    assert_eq!(
        prove_sampled(&swing, &network, std::f64::consts::PI, false),
        Err(Unproved::Failed)
    );
}

#[test]
fn random_loops_are_proved_exactly_when_their_poles_are_stable() {
    let mut counts = [0, 0];
    for seed in 0..150 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let mut draw = |rows, columns, size: f64| {
            Mat::from_fn(rows, columns, |_, _| size * random.random_range(-1.0..1.0))
        };
        let mut text =
            String::from("agents = [{name = 'a', model = 'a'}, {name = 'b', model = 'b'}]\n");
        let mut locals = Vec::new();
        for name in ["a", "b"] {
            let list = |m: Matrix| {
                format!(
                    "{:?}",
                    Vec::from_iter(m.row_iter().map(|row| Vec::from_iter(row.iter().copied())))
                )
            };
            let a = draw(2, 2, 1.5) - Matrix::identity(2, 2);
            let [a, b, c, d] = [
                a,
                draw(2, 2, 1.0),
                draw(2, 2, 1.0),
                draw(2, 2, 0.5 * (seed % 2) as f64),
            ]
            .map(list);
            text += &format!(
                "models.{name} = {{A = {a}, B = {b}, C = {c}, D = {d}, actuated = ['u[1]'], measured = ['y[1]', 'y[0]']}}\n"
            );
            let a = draw(1, 1, 1.0) - Matrix::identity(1, 1);
            locals.push(
                StateSpace::new(a, draw(1, 2, 1.0), draw(1, 1, 1.0), draw(1, 2, 1.0)).unwrap(),
            );
        }
        let (mut problem, mut network) = (problem(&text), ControllerNetwork::decentralised(locals));
        problem.coupling = vec![
            Edge::new(0, 1, draw(2, 2, 0.6)),
            Edge::new(1, 0, draw(2, 2, 0.6)),
        ];
        network
            .measurement_links
            .push(Edge::new(0, 1, draw(2, 2, 0.5)));
        network.command_links.push(Edge::new(1, 0, draw(1, 1, 0.5)));
        let mut options = Options::new([0.01, 0.7, 2.0][seed as usize % 3]);
        options.one_sample_delay = seed % 5 < 2;
        let is_stable = nominal_loop(&problem, &network, &options)
            .norm()
            .unwrap()
            .is_finite();
        for local in &mut network.controllers {
            *local = lti::tustin(local, options.sample_time)
                .unwrap()
                .into_matrices();
            local.a -= Matrix::identity(1, 1);
        }
        let proof = prove_sampled(
            &problem,
            &network,
            options.sample_time,
            options.one_sample_delay,
        );
        assert_eq!(proof.is_ok(), is_stable, "seed {seed}");
        counts[usize::from(is_stable)] += 1;
    }
    assert!(counts.iter().all(|&count| count >= 30), "{counts:?}");
}

#[test]
fn an_export_claims_a_proof_only_for_a_loop_that_is_known_exactly() {
    for (more, is_proved) in [
        ("", true),
        ("uncertainty.relative.A = 0.1", false),
        ("delays.input = 0.01", false),
    ] {
        let problem = problem(&format!("{SINGLE}A = 1\nB = 1\nC = 1\n{more}"));
        let design = try_certify(&Design::new(
            problem,
            ControllerNetwork::decentralised(vec![gain(-4.0)]),
        ))
        .unwrap();
        let export = export_c(&design, &Options::new(0.01)).unwrap();
        assert_eq!(export.is_proved, is_proved, "{more}");
        assert_eq!(
            export.guarantee.contains("a check, not a proof"),
            !is_proved
        );
    }
}

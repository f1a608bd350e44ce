//! On seeded random networks, whatever is certified holds at random points of the uncertainty.

use super::*;
use dissipa::analysis::monte_carlo;
use dissipa::network::{Agent, Dynamics, Edge, LinearAgent, Model, Objective, Uncertainty};
use dissipa::synthesis::Silent;
use dissipa::{Matrix, StateSpace};

/// A linear congruential generator, whose numbers no library's release can change.
pub struct Random(pub u64);

impl Random {
    /// Between -1 and 1.
    pub fn signed(&mut self) -> f64 {
        self.0 = self
            .0
            .wrapping_mul(6364136223846793005)
            .wrapping_add(1442695040888963407);
        (self.0 >> 11) as f64 / (1u64 << 52) as f64 - 1.0
    }

    pub fn size(&mut self) -> usize {
        1 + usize::from(self.signed() > 0.3)
    }

    pub fn matrix(&mut self, rows: usize, columns: usize, size: f64) -> Matrix {
        Matrix::from_fn(rows, columns, |_, _| size * self.signed())
    }
}

fn random_network(random: &mut Random) -> Problem {
    let models = (0..3).map(|k| {
        let (n, m, p) = (random.size(), random.size(), random.size());
        let a = random.matrix(n, n, 1.2) - Matrix::identity(n, n) * 0.6;
        let system = StateSpace::new(
            a,
            random.matrix(n, m, 1.0),
            random.matrix(p, n, 1.0),
            random.matrix(p, m, 0.1),
        )
        .unwrap();
        let mut other = system.clone();
        (other.b, other.c) = (
            other.b + random.matrix(n, m, 0.2),
            other.c + random.matrix(p, n, 0.2),
        );
        let uncertainty = if k == 0 {
            Uncertainty::Vertices(vec![other])
        } else {
            Uncertainty::Relative([0.15, 0.0, 0.0, 0.0])
        };
        Model::new(
            format!("m{k}"),
            Dynamics::Linear(LinearAgent::new(system, uncertainty)),
        )
    });
    let mut problem = Problem::new(
        "random",
        models.collect(),
        (0..3).map(|k| Agent::new(format!("a{k}"), k)).collect(),
    );
    for (from, to) in [(0, 1), (1, 2), (2, 0), (1, 0)] {
        let gain = random.matrix(
            problem.model(to).inputs.len(),
            problem.model(from).outputs.len(),
            0.8,
        );
        problem.coupling.push(Edge::new(from, to, gain));
    }
    problem.controller.order = Some(1);
    problem
}

#[test]
fn certified_loops_are_stable_and_within_their_bounds() {
    let (mut accepted, mut refused) = (0, 0);
    let mut settings = settings(Budget::MaxLinks(1));
    settings.objective = Some(Objective::Nominal);
    for seed in 0..12 {
        let mut random = Random(seed);
        let problem = random_network(&mut random);
        let Ok((outcome, _)) = attempt(&problem, &settings) else {
            continue;
        };
        // The design itself, then ever rougher copies, of which some must be refused.
        for roughness in [0.0, 0.3, 3.0] {
            let mut controller = outcome.design.design().controller.clone();
            controller
                .controllers
                .iter_mut()
                .for_each(|k| k.d += random.matrix(k.outputs(), k.inputs(), roughness));
            let Ok(certified) = synthesis::certify(
                &Design::new(problem.clone(), controller),
                &settings,
                &Silent,
            ) else {
                refused += 1;
                continue;
            };
            let design = certified.design.design();
            let worst = monte_carlo(&problem, &design.controller, seed, 0..25)
                .unwrap()
                .worst()
                .unwrap();
            assert!(
                worst.is_finite()
                    && worst <= design.performance.certified_bound.unwrap_or(f64::MAX),
                "seed {seed}"
            );
            accepted += 1;
        }
    }
    assert!(
        accepted >= 10 && refused >= 3,
        "{accepted} accepted, {refused} refused"
    );
}

//! Every analytic derivative against central differences.

use super::Solver;
use super::block::Block;
use super::cone::Cone;

impl Solver {
    /// The solver at `x + step · along`, on the central path and without dampings.
    fn displaced(&self, step: f64, along: &[f64]) -> Self {
        let mut program = self.prepared.program.clone();
        program.start = self
            .x
            .iter()
            .zip(along)
            .map(|(x, d)| x + step * d)
            .collect();
        program.dampings.clear();
        let mut moved = Self::new(program, self.mu).expect("the step is small");
        moved.add_samples(
            self.active
                .iter()
                .map(|active| active.sample.clone())
                .collect(),
        );
        assert_eq!(moved.active.len(), self.active.len());
        moved
    }

    fn barrier(&self) -> f64 {
        let groups = self.prepared.program.groups.iter().zip(&self.cones);
        let forms: f64 = groups
            .flat_map(|(group, cones)| cones.iter().map(|cone| group.weight * cone.barrier))
            .sum();
        self.x[0]
            + self.mu
                * (forms
                    + self
                        .active
                        .iter()
                        .map(|active| active.cone.barrier)
                        .sum::<f64>())
    }

    /// Panics unless the gradient, the Hessian and the first-order changes match differences.
    pub(crate) fn assert_derivatives(&self) {
        let n = self.x.len();
        let here = self.displaced(0.0, &vec![0.0; n]);
        let model = here.model(&here.prepared);
        let shifts = (0..).map(|k| vec![self.mu * 10f64.powi(k); n]);
        let (shift, factors) = shifts
            .into_iter()
            .find_map(|s| Some((s[0], model.hessian.factor(&s)?)))
            .unwrap();
        for wave in 1..4 {
            // (H + shift) v = r, so the gradient must change along v by r - shift v.
            let rhs: Vec<f64> = (0..n)
                .map(|a| ((wave * (a + 1) * (a + 3)) as f64).sin())
                .collect();
            let along = factors.solve(&rhs);
            let step =
                1e-4 * (self.mu / rhs.iter().zip(&along).map(|(r, v)| r * v).sum::<f64>()).sqrt();
            let (ahead, behind) = (self.displaced(step, &along), self.displaced(-step, &along));
            let (up, down) = (
                ahead.model(&ahead.prepared).gradient,
                behind.model(&behind.prepared).gradient,
            );
            for a in 0..n {
                let (found, wanted) = ((up[a] - down[a]) / (2.0 * step), rhs[a] - shift * along[a]);
                assert!(
                    (found - wanted).abs() < 1e-4 * (1.0 + wanted.abs()),
                    "Hessian row {a}: {found} against {wanted}"
                );
            }
            let slope: f64 = model.gradient.iter().zip(&along).map(|(g, v)| g * v).sum();
            let found = (ahead.barrier() - behind.barrier()) / (2.0 * step);
            assert!(
                (found - slope).abs() * step < 1e-9 * self.mu,
                "slope: {found} against {slope}"
            );

            let assert_change = |change: Block, ahead: &Cone, behind: &Cone| {
                let mut found = ahead.value.clone();
                found.blend(0.5 / step, -0.5 / step, &behind.value);
                let size = found.entries.dot(&found.entries);
                found.blend(1.0, -1.0, &change);
                assert!(found.entries.dot(&found.entries) < 1e-10 * size);
            };
            for (k, tangent) in model.tangents.samples.iter().enumerate() {
                let change = tangent.change(&here.prepared.channels, &along);
                assert_change(change, &ahead.active[k].cone, &behind.active[k].cone);
            }
            let network = &here.prepared.program.groups[0];
            let change = model.tangents.forms[0][0].change(&network.gather(&along));
            assert_change(change, &ahead.cones[0][0], &behind.cones[0][0]);
        }
        let largest = model.gradient.iter().fold(1.0, |most, g| g.abs().max(most));
        for (a, (slope, gradient)) in here.slopes().iter().zip(&model.gradient).enumerate() {
            assert!(
                (slope + f64::from(a == 0) - gradient).abs() < 1e-9 * largest,
                "adjoint {a}"
            );
        }
    }
}

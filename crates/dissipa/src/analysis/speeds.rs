//! The frequencies at which a good loop of a generalised plant will act.

use linalg::{Mat, Matrix, block, c64, mul_nt, mul_tn};
use lti::StateSpace;

/// Beside the fastest pole, one this slow is at the origin but for rounding.
const AT_ORIGIN: f64 = 1e-6;

/// The eigenvalues of a square matrix; none if they cannot be computed.
pub(crate) fn eigenvalues(a: Matrix) -> Option<Vec<c64>> {
    let n = a.nrows();
    let system = StateSpace::new(a, Mat::zeros(n, 0), Mat::zeros(0, n), Mat::zeros(0, 0));
    system.ok()?.poles().ok()
}

/// The optimal regulator's poles and their mirror images, the slowest first, less those at the
/// origin. An input that is free of cost is left out, so with none the poles are the plant's own.
fn regulator_poles(plant: &StateSpace, (controls, readings): (usize, usize)) -> Vec<c64> {
    let (w, z) = (plant.inputs() - controls, plant.outputs() - readings);
    let b = Mat::from_fn(plant.order(), controls, |i, j| {
        match plant.d.get(..z, w + j).norm_l2() {
            0.0 => 0.0,
            price => plant.b[(i, w + j)] / price,
        }
    });
    let c = plant.c.subrows(0, z).to_owned();
    let hamiltonian = block(&[
        &[&plant.a, &-mul_nt(&b, &b)],
        &[&-mul_tn(&c, &c), &-plant.a.transpose()],
    ]);
    let mut poles = eigenvalues(hamiltonian).unwrap_or_default();
    poles.sort_by(|p, q| p.norm().total_cmp(&q.norm()));
    let fastest = poles.last().map_or(0.0, |pole| pole.norm());
    poles.retain(|pole| pole.norm() > AT_ORIGIN * fastest);
    poles
}

/// Those of the regulator, and those of the estimator. The plant's last ports are the controller's.
pub(crate) fn optimal_poles(
    plant: &StateSpace,
    (controls, readings): (usize, usize),
) -> [Vec<c64>; 2] {
    [
        regulator_poles(plant, (controls, readings)),
        regulator_poles(&plant.dual(), (readings, controls)),
    ]
}

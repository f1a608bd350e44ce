//! Well-conditioned coordinates for a controller's states.
//!
//! A search drifts along changes of coordinates, which cost it nothing. It can end with entries far
//! larger than the poles, which leave a proof no margin and lose digits on hardware.

use crate::network::ControllerNetwork;
use crate::synthesis::job::Job;
use linalg::{Cholesky, Lu, Mat, Matrix, mul, mul_nt, mul_tn};
use lti::StateSpace;

/// Coordinates are changed if `A` is this many times as large as its poles.
const LOPSIDED: f64 = 10.0;
/// This share of its diagonal makes the Gramian of an idle state definite.
const REGULARISATION: f64 = 1e-12;

/// The balanced realisation of a system whose poles are moved left by `shift`, moved back.
fn balanced_by_gramians(system: &StateSpace, shift: f64) -> Option<StateSpace> {
    let n = system.order();
    let shifted = &system.a - Matrix::identity(n, n) * shift;
    let factor = |a: &Matrix, load: Matrix| {
        let mut gramian = lti::lyapunov(a, &load).ok()?;
        (0..n).for_each(|k| gramian[(k, k)] *= 1.0 + REGULARISATION);
        let mut inverse = Matrix::identity(n, n);
        Cholesky::new(gramian).ok()?.solve_lower(inverse.as_mut());
        Some(Lu::new(inverse)?.inverse())
    };
    let reach = factor(&shifted, mul_nt(&system.b, &system.b))?;
    let sight = factor(
        &shifted.transpose().to_owned(),
        mul_tn(&system.c, &system.c),
    )?;
    let hankel = linalg::svd(&mul_tn(&sight, &reach)).ok()?;
    let scaled = Mat::from_fn(n, n, |i, j| hankel.v[(i, j)] / hankel.values[j].sqrt());
    let change = mul(&reach, &scaled);
    let back = Lu::new(change.clone())?;
    let (a, b) = (back.solve(&mul(&system.a, &change)), back.solve(&system.b));
    StateSpace::new(a, b, mul(&system.c, &change), system.d.clone()).ok()
}

fn conditioned(system: &StateSpace) -> Option<StateSpace> {
    let (scaled, poles) = (system.balanced(), system.poles().ok()?);
    let size = poles.iter().map(|pole| pole.norm_sqr()).sum::<f64>().sqrt();
    (scaled.a.norm_l2() > LOPSIDED * size).then_some(())?;
    let growth = poles.iter().fold(0.0, |most, pole| pole.re.max(most));
    let slowest = poles
        .iter()
        .fold(size, |least, pole| pole.norm().min(least));
    let better = balanced_by_gramians(&scaled, 2.0 * growth + slowest)?;
    (better.a.norm_l2() < scaled.a.norm_l2()).then_some(better)
}

/// The same controllers in better coordinates, where no structure fixes those; `None` if none needs them.
pub(super) fn improved(job: &Job, given: &ControllerNetwork) -> Option<ControllerNetwork> {
    let mut network = given.clone();
    for (agent, own) in network.controllers.iter_mut().enumerate() {
        let is_free =
            !job.problem.rules(agent).is_structured() && !job.is_frozen(agent) && own.order() > 1;
        if let Some(better) = is_free.then(|| conditioned(own)).flatten() {
            *own = better;
        }
    }
    (network.controllers != given.controllers).then_some(network)
}

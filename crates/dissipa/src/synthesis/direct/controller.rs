//! A controller that is being designed: its unknowns, its coordinates and its poles.

use super::component::{Component, positive};
use crate::network::conditions::Units;
use crate::synthesis::interior::{Param, ParamMatrix, Program};
use linalg::{Cholesky, Mat, Matrix, diagonal, mul, mul_nt, mul_tn};
use lti::StateSpace;

/// The controller that idle states are drawn to. With `B = C = 0` a state would be dead: a saddle
/// with no gradient. So these have distinct poles and listen to the inputs, which gives `C` one.
pub(super) fn resting(order: usize, units: &Units) -> StateSpace {
    let speed = |k: usize| 2.0 * 6f64.powf((k as f64 + 0.5) / order as f64 - 0.5);
    let mut system = StateSpace::gain(Mat::zeros(units.outputs.len(), units.inputs.len()));
    let sign = |k: usize| if k.is_multiple_of(2) { 1.0 } else { -1.0 };
    system.a = Mat::from_fn(order, order, |i, j| {
        -units.rate * speed(i) * f64::from(i == j)
    });
    system.b = Mat::from_fn(order, units.inputs.len(), |i, j| {
        sign(i * j) * speed(i).sqrt() * units.rate / units.inputs[j]
    });
    system.c = Mat::zeros(units.outputs.len(), order);
    system
}

/// A controller's `[A B; C D]` as unknowns.
pub(super) fn free_controller(
    program: &mut Program,
    system: &StateSpace,
    units: &Units,
) -> ParamMatrix {
    let (n, packed) = (system.order(), packed(system));
    let row = |i: usize| {
        if i < n {
            units.rate
        } else {
            units.outputs[i - n]
        }
    };
    let column = |j: usize| if j < n { 1.0 } else { units.inputs[j - n] };
    let mut entries = vec![Param::fixed(0.0); packed.nrows() * packed.ncols()];
    let resting = self::packed(&resting(n, units));
    // The barrier gains n log |A| from fast poles, so A needs the strongest damping.
    let parts = [
        (false, false, 1.0, 1.0),
        (false, true, 1.0, 1.0),
        (true, false, 2.0, 1.0),
        (true, true, 3.0 * n as f64, 1.0),
    ];
    for (state_row, state_column, strength, floor) in parts {
        let (first, mut centre) = (program.start.len(), Vec::new());
        for (k, entry) in entries.iter_mut().enumerate() {
            let (i, j) = (k / packed.ncols(), k % packed.ncols());
            if (i < n, j < n) == (state_row, state_column) {
                *entry = program.unknown(packed[(i, j)], row(i) / column(j));
                centre.push(resting[(i, j)] * column(j) / row(i));
            }
        }
        program.damp(first..program.start.len(), strength, floor, centre);
    }
    ParamMatrix::from_fn(packed.nrows(), packed.ncols(), |i, j| {
        entries[i * packed.ncols() + j]
    })
}

/// `[A B; C D]`.
pub(super) fn packed(system: &StateSpace) -> Matrix {
    linalg::block(&[&[&system.a, &system.b], &[&system.c, &system.d]])
}

/// Changes a controller's coordinates to those that [`Component::designed`] needs.
pub(super) fn normalise(
    system: &mut StateSpace,
    values: &mut [Matrix],
    units: &Units,
) -> Option<()> {
    let (n, storage) = (system.order(), &values[1]);
    let own = storage.submatrix(0, 0, n, n).to_owned();
    if n == 0 || own == diagonal(&vec![own[(0, 0)]; n]) {
        return Some(());
    }
    let copies = values[0].nrows() / (units.outputs.len() + units.inputs.len());
    let sizes = diagonal(&[units.outputs.repeat(copies), units.inputs.repeat(copies)].concat());
    let weight = mul(&mul(&sizes, &values[0]), &sizes).norm_l2() / units.rate / 4.0;
    // x_new = L' x, where the storage is weight · L L'.
    let factor = Cholesky::new(own * (1.0 / weight)).ok()?;
    let (l, inverse) = (factor.lower(), factor.lower_inverse());
    (system.a, system.b) = (
        mul_nt(&mul_tn(l, &system.a), &inverse),
        mul_tn(l, &system.b),
    );
    system.c = mul_nt(&system.c, &inverse);
    let rest = storage.nrows() - n;
    let change = linalg::block_diagonal([&inverse, &Mat::identity(rest, rest)]);
    values[1] = mul_nt(&mul(&change, storage), &change);
    values[1]
        .submatrix_mut(0, 0, n, n)
        .copy_from(diagonal(&vec![weight; n]));
    Some(())
}

/// Keeps the poles of `A` inside the disc of radius `limit`: `X - A'XA / limit² > 0`, `X > 0`.
pub(super) fn limit_poles(program: &mut Program, (n, packed): &(usize, ParamMatrix), limit: f64) {
    let (n, first) = (*n, program.start.len());
    // X = Σ (A')ᵏ Aᵏ, by doubling.
    let mut power = Mat::from_fn(n, n, |i, j| packed.at(i, j).value(&program.start) / limit);
    let mut sum = Mat::identity(n, n);
    for _ in 0..50 {
        sum += mul_tn(&power, &mul(&sum, &power));
        power = mul(&power, &power);
    }
    let weight = ParamMatrix::symmetric(n, |i, j| program.unknown(sum[(i, j)], 1.0));
    let mut inside = positive(&weight, Vec::new());
    let rates = inside.form.signals((0..n).map(|i| {
        (0..n)
            .map(|j| (j, packed.at(i, j).times(1.0 / limit)))
            .collect()
    }));
    inside.form.product(-1.0, &rates, &weight, &rates);
    let inequalities = vec![inside, positive(&weight, Vec::new())];
    Component {
        multipliers: Vec::new(),
        inequalities,
        first,
        floor: 0.0,
    }
    .install(program, 0);
}

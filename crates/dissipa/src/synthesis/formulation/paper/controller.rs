//! The dissipativity of a controller that is being designed, on its own.

use crate::network::conditions::{STORAGE, Units};
use crate::synthesis::formulation::dissipativity::{Dissipativity, Inequality, positive};
use crate::synthesis::formulation::signals::{axes, filter_rate};
use crate::synthesis::interior::{FormBuilder, Param, ParamMatrix, Program, Signal};
use linalg::{Cholesky, Mat, Matrix, diagonal, mul, mul_nt, mul_tn};
use lti::StateSpace;

impl Dissipativity {
    /// A controller whose `[A B; C D]` is unknown too. The part of its storage that weighs its own
    /// states is a multiple of the identity, which loses nothing and fixes their coordinates.
    pub fn designed(
        program: &mut Program,
        (n, packed): &(usize, ParamMatrix),
        units: &Units,
        poles: &[f64],
        values: &[Matrix],
    ) -> Self {
        let (n, first, k) = (*n, program.start.len(), poles.len());
        let (p, m) = (units.outputs.len(), units.inputs.len());
        let sizes =
            |copies: usize| [units.outputs.repeat(copies), units.inputs.repeat(copies)].concat();
        let (signals, states) = (sizes(k + 1), [vec![1.0; n], sizes(k)].concat());
        let supply = ParamMatrix::symmetric(signals.len(), |i, j| {
            program.unknown(values[0][(i, j)], 1.0 / (signals[i] * signals[j]))
        });
        let mut shared = None;
        let storage = ParamMatrix::symmetric(states.len(), |i, j| {
            let mut unknown = || {
                program.unknown(
                    values[1][(i, j)],
                    1.0 / (units.rate * states[i] * states[j]),
                )
            };
            match (i < n, i == j) {
                (true, true) => *shared.get_or_insert_with(unknown),
                (true, false) => Param::fixed(0.0),
                (false, _) => unknown(),
            }
        });
        // Columns: x, the filtered outputs, the filtered inputs, u.
        let (total, filtered_inputs) = (states.len(), n + k * p);
        let row = |i| {
            (0..n + m)
                .map(|j| (if j < n { j } else { total + j - n }, packed.at(i, j)))
                .collect::<Signal>()
        };
        let (y, u): (Vec<_>, Vec<_>) = (
            (n..n + p).map(row).collect(),
            axes(total..total + m).collect(),
        );
        let mut rates: Vec<Signal> = (0..n).map(row).collect();
        for sources in [&y, &u] {
            for &pole in poles {
                for source in sources {
                    rates.push(filter_rate(pole, source, rates.len()));
                }
            }
        }
        let mut form = FormBuilder::new(total + m);
        let ports = form.signals(
            y.into_iter()
                .chain(axes(n..filtered_inputs))
                .chain(u)
                .chain(axes(filtered_inputs..total)),
        );
        let (own, rates) = (form.signals(axes(0..total)), form.signals(rates));
        form.product(1.0, &ports, &supply, &ports);
        form.product(-2.0, &own, &storage, &rates);
        let typical = states
            .iter()
            .chain(&units.inputs)
            .map(|size| size.powi(-2))
            .collect();
        let stored = Inequality {
            form: positive(&storage),
            typical: states
                .iter()
                .map(|size| size.powi(-2) / units.rate)
                .collect(),
            sign_of: Some(STORAGE),
        };
        Self {
            multipliers: vec![supply, storage],
            inequalities: vec![
                Inequality {
                    form,
                    typical,
                    sign_of: None,
                },
                stored,
            ],
            first,
            floor: 0.0,
        }
    }
}

/// Changes a controller's coordinates to those that [`Dissipativity::designed`] needs.
pub(crate) fn normalise(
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

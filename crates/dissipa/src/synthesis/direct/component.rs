//! The dissipativity of one component, as unknowns and forms.

use crate::network::conditions::{Conditions, STORAGE, SUPPLY, Shape, Units};
use crate::synthesis::interior::{FormBuilder, Group, Param, ParamMatrix, Program, Signal};
use linalg::{Cholesky, Mat, Matrix, diagonal, mul, mul_nt, mul_tn};
use lti::StateSpace;

/// An inequality, with the typical size of each diagonal entry.
pub(super) struct Inequality {
    pub form: FormBuilder,
    pub typical: Vec<f64>,
    /// The multiplier whose sign this is, if it says no more than that.
    sign_of: Option<usize>,
}

impl Inequality {
    /// Adds `factor` times the typical diagonal.
    pub fn shift(&mut self, factor: Param) {
        self.typical
            .iter()
            .enumerate()
            .for_each(|(k, &size)| self.form.diagonal(k, factor.times(size)));
    }

    fn holds_by(&self, x: &[f64], margin: f64) -> bool {
        let least: Vec<f64> = self.typical.iter().map(|size| size * margin).collect();
        Cholesky::new(self.form.clone().build().value(x) - diagonal(&least)).is_ok()
    }
}

/// A component's multipliers, and the inequalities on them.
pub(super) struct Component {
    pub multipliers: Vec<ParamMatrix>,
    pub inequalities: Vec<Inequality>,
    /// The first of its unknowns; they are the program's last.
    first: usize,
    /// The square of the size below which the barrier pushes the multipliers up.
    pub floor: f64,
}

/// One unit signal per column in the range.
pub(super) fn axes(columns: std::ops::Range<usize>) -> impl Iterator<Item = Signal> + Clone {
    columns.map(|column| vec![(column, Param::fixed(1.0))])
}

/// `factor · signal`.
pub(super) fn times(factor: f64, signal: &Signal) -> impl Iterator<Item = (usize, Param)> {
    signal
        .iter()
        .map(move |&(column, p)| (column, p.times(factor)))
}

/// The rate `a (source - state)` of a filter's state.
pub(super) fn filter_rate(pole: f64, source: &Signal, state: usize) -> Signal {
    times(pole, source)
        .chain([(state, Param::fixed(-pole))])
        .collect()
}

fn constant_rows(matrix: &Matrix) -> impl Iterator<Item = Signal> {
    matrix.row_iter().map(|row| {
        row.iter()
            .map(|&value| Param::fixed(value))
            .enumerate()
            .collect()
    })
}

/// `P > 0`.
pub(super) fn positive(storage: &ParamMatrix, typical: Vec<f64>) -> Inequality {
    let mut form = FormBuilder::new(storage.rows);
    let states = form.signals(axes(0..storage.rows));
    form.product(1.0, &states, storage, &states);
    Inequality {
        form,
        typical,
        sign_of: Some(STORAGE),
    }
}

impl Component {
    /// A component whose dynamics are given, starting from `values`.
    pub fn given(program: &mut Program, conditions: &Conditions, values: &[Matrix]) -> Self {
        let first = program.start.len();
        let unknowns = conditions
            .unknowns
            .iter()
            .zip(values)
            .map(|(unknown, value)| {
                ParamMatrix::symmetric(unknown.scale.len(), |i, j| match unknown.shape {
                    Shape::Diagonal if i != j => Param::fixed(0.0),
                    _ => program.unknown(value[(i, j)], unknown.scale[i] * unknown.scale[j]),
                })
            });
        let multipliers: Vec<_> = unknowns.collect();
        let inequalities = conditions.inequalities.iter().map(|terms| {
            let order = terms.first().map_or(0, |term| term.left.ncols());
            let (mut form, mut typical) = (FormBuilder::new(order), vec![0.0; order]);
            for term in terms {
                let (left, right) = (
                    form.signals(constant_rows(&term.left)),
                    form.signals(constant_rows(&term.right)),
                );
                form.product(1.0, &left, &multipliers[term.unknown], &right);
                let scale = &conditions.unknowns[term.unknown].scale;
                let size = |m: &Matrix, k| {
                    m.col_as_slice(k)
                        .iter()
                        .zip(scale)
                        .map(|(x, s)| (x * s).abs())
                        .sum::<f64>()
                };
                typical
                    .iter_mut()
                    .enumerate()
                    .for_each(|(k, sum)| *sum += size(&term.left, k) * size(&term.right, k));
            }
            // A column with no diagonal term cannot be positive; any size serves to find that out.
            typical
                .iter_mut()
                .filter(|size| **size == 0.0)
                .for_each(|size| *size = 1.0);
            let sign_of = terms
                .first()
                .filter(|term| terms.len() == 1 && term.unknown != SUPPLY)
                .map(|term| term.unknown);
            Inequality {
                form,
                typical,
                sign_of,
            }
        });
        Self {
            inequalities: inequalities.collect(),
            multipliers,
            first,
            floor: 0.0,
        }
    }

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
        let stored = positive(
            &storage,
            states
                .iter()
                .map(|size| size.powi(-2) / units.rate)
                .collect(),
        );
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

    /// Keeps the multipliers from vanishing, which would make any violation look small: the storage
    /// of the component's own states, or failing that its other signs, keep half their margin. No
    /// margin is asked of the dissipation itself, so that the violation ends at zero.
    pub fn keep_margin(&mut self, program: &Program, filter_states: usize) {
        let own = self.multipliers[STORAGE].rows.saturating_sub(filter_states);
        let is_other = |f: &Inequality| f.sign_of.is_some_and(|unknown| unknown != STORAGE);
        let has_others = self.inequalities.iter().any(is_other);
        let anchors = self
            .inequalities
            .iter_mut()
            .filter(|f| match (own, has_others) {
                (0, true) => is_other(f),
                (0, false) => f.sign_of.is_none(),
                _ => f.sign_of == Some(STORAGE),
            });
        // A static gain has nothing to hold on to but its dissipation.
        let largest = if own == 0 && !has_others { 1e-6 } else { 0.1 };
        for anchor in anchors {
            if own > 0 {
                anchor
                    .typical
                    .iter_mut()
                    .skip(own)
                    .for_each(|size| *size = 0.0);
            }
            let margin = (0..40)
                .map(|k| largest * 0.25f64.powi(k))
                .find(|&margin| anchor.holds_by(&program.start, margin));
            anchor.shift(Param::fixed(-margin.unwrap_or(0.0) / 2.0));
        }
    }

    /// Adds the inequalities to the program. `columns` counts its columns in the network inequality.
    pub fn install(self, program: &mut Program, columns: usize) -> Vec<ParamMatrix> {
        // Many vertices say nearly the same thing; at full weight they would crowd out the rest.
        let weight = (2.0 / self.inequalities.len().max(2) as f64).sqrt();
        let group = Group::new(
            self.inequalities
                .into_iter()
                .map(|f| f.form.build())
                .collect(),
            weight,
        );
        // The inequalities are homogeneous; this cancels the barrier's gain from scaling them up.
        let strength = group.degree() + columns as f64;
        program.push_scale_free(group, self.first..program.start.len(), strength, self.floor);
        self.multipliers
    }
}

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

//! The dissipativity of one component, as unknowns and forms.

use crate::network::conditions::{Conditions, STORAGE, SUPPLY, Shape, Units};
use crate::synthesis::interior::{FormBuilder, Group, Param, ParamMatrix, Program, Signal};
use linalg::{Cholesky, Matrix, diagonal};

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
        Cholesky::new(self.form.clone().build().value(x).to_real() - diagonal(&least)).is_ok()
    }
}

/// A component's multipliers, and the inequalities on them.
pub(super) struct Component {
    pub multipliers: Vec<ParamMatrix>,
    pub inequalities: Vec<Inequality>,
    /// The first of its unknowns; they are the program's last.
    pub first: usize,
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

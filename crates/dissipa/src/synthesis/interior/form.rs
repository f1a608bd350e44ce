//! A symmetric matrix `F = Σ m (u v' + v u')`, where each weight `m` and each entry of the
//! vectors `u` and `v` is a constant or a multiple of one unknown.
//!
//! Every inequality of a certificate has this shape: the weights are multipliers, and the vectors
//! are signals in terms of states and inputs. Each unknown moves `F` by a few terms of rank two,
//! so the Hessian needs only the Gram matrices of those vectors.

use super::dense::hermitian_sum;
use super::program::{Param, ParamMatrix};
use linalg::{Mat, Matrix};

/// A linear function of a form's columns, as `(column, coefficient)`. Repeated columns add up.
pub(crate) type Signal = Vec<(usize, Param)>;

/// Collects the terms of a [`Form`].
#[derive(Clone, Debug)]
pub(crate) struct FormBuilder {
    order: usize,
    signals: Vec<Signal>,
    weights: Vec<(usize, usize, Param)>,
}

impl FormBuilder {
    pub fn new(order: usize) -> Self {
        Self {
            order,
            signals: Vec::new(),
            weights: Vec::new(),
        }
    }

    /// Registers signals, and returns their indices.
    pub fn signals(&mut self, signals: impl IntoIterator<Item = Signal>) -> Vec<usize> {
        let index = |mut signal: Signal| {
            signal.retain(|(_, p)| p.factor != 0.0);
            // Small forms repeat their signals; in large ones the search would cost more than it saves.
            let known = self.signals.iter().take(64).position(|s| *s == signal);
            known.unwrap_or_else(|| {
                self.signals.push(signal);
                self.signals.len() - 1
            })
        };
        signals.into_iter().map(index).collect()
    }

    /// Adds the quadratic form `factor · left' middle right`.
    pub fn product(&mut self, factor: f64, left: &[usize], middle: &ParamMatrix, right: &[usize]) {
        for (i, &u) in left.iter().enumerate() {
            for (j, &v) in right.iter().enumerate() {
                self.weights
                    .push((u.max(v), u.min(v), middle.at(i, j).times(factor / 2.0)));
            }
        }
    }

    /// Adds `weight · signal²`.
    pub fn square(&mut self, weight: Param, signal: Signal) {
        let u = self.signals([signal])[0];
        self.weights.push((u, u, weight.times(0.5)));
    }

    /// Adds `weight` to one diagonal entry.
    pub fn diagonal(&mut self, column: usize, weight: Param) {
        self.square(weight, vec![(column, Param::fixed(1.0))]);
    }

    pub fn build(mut self) -> Form {
        let empty = |u: usize| self.signals[u].is_empty();
        self.weights
            .retain(|&(u, v, m)| m.factor != 0.0 && !empty(u) && !empty(v));
        self.weights.sort_by_key(|&(u, v, m)| (m.unknown, u, v));
        self.weights.dedup_by(|next, kept| {
            let same = (next.0, next.1, next.2.unknown) == (kept.0, kept.1, kept.2.unknown);
            if same {
                kept.2.factor += next.2.factor;
            }
            same
        });
        Form {
            order: self.order,
            signals: self.signals,
            weights: self.weights,
        }
    }
}

/// See the module's description.
#[derive(Clone, Debug)]
pub(crate) struct Form {
    order: usize,
    signals: Vec<Signal>,
    weights: Vec<(usize, usize, Param)>,
}

/// Sparse vectors, one after the other.
#[derive(Clone, Debug, Default)]
struct Vectors {
    entries: Vec<(usize, f64)>,
    ends: Vec<usize>,
}

impl Vectors {
    fn push(&mut self, entries: impl IntoIterator<Item = (usize, f64)>) -> usize {
        self.entries
            .extend(entries.into_iter().filter(|&(_, value)| value != 0.0));
        self.ends.push(self.entries.len());
        self.ends.len() - 1
    }

    fn get(&self, index: usize) -> &[(usize, f64)] {
        let start = if index == 0 { 0 } else { self.ends[index - 1] };
        &self.entries[start..self.ends[index]]
    }

    /// `U' X U` by rows, for a symmetric `X`.
    fn gram(&self, x: &Matrix) -> Vec<f64> {
        let count = self.ends.len();
        let (mut gram, mut image) = (vec![0.0; count * count], vec![0.0; x.nrows()]);
        for j in 0..count {
            image.fill(0.0);
            for &(k, value) in self.get(j) {
                image
                    .iter_mut()
                    .zip(x.col_as_slice(k))
                    .for_each(|(sum, x)| *sum += value * x);
            }
            for i in j..count {
                let product = self.get(i).iter().map(|&(k, value)| value * image[k]).sum();
                (gram[j * count + i], gram[i * count + j]) = (product, product);
            }
        }
        gram
    }

    /// `Σ m (u v' + v u')`.
    fn combine(&self, order: usize, terms: impl Iterator<Item = (usize, usize, f64)>) -> Matrix {
        let mut sum = Mat::<f64>::zeros(order, order);
        for (u, v, weight) in terms {
            for &(j, right) in self.get(v) {
                let (column, factor) = (sum.col_as_slice_mut(j), weight * right);
                self.get(u)
                    .iter()
                    .for_each(|&(i, left)| column[i] += factor * left);
            }
        }
        hermitian_sum(1.0, sum)
    }
}

/// One unknown's contribution `factor (u v' + v u')` to the derivative.
#[derive(Clone, Copy, Debug)]
struct Atom {
    unknown: usize,
    u: usize,
    v: usize,
    factor: f64,
}

/// An unknown entry of a signal.
#[derive(Clone, Copy, Debug)]
struct Entry {
    unknown: usize,
    signal: usize,
    /// The index of its column's unit vector.
    axis: usize,
    factor: f64,
}

/// The first derivatives of a form at one point.
#[derive(Clone, Debug)]
pub(super) struct Tangent {
    order: usize,
    vectors: Vectors,
    /// In the order of the unknowns.
    atoms: Vec<Atom>,
    /// In the order of the signals.
    entries: Vec<Entry>,
}

impl Form {
    pub fn order(&self) -> usize {
        self.order
    }

    pub(super) fn unknowns_mut(&mut self) -> impl Iterator<Item = &mut usize> {
        let entries = self.signals.iter_mut().flatten().map(|(_, p)| p);
        entries
            .chain(self.weights.iter_mut().map(|(.., m)| m))
            .filter_map(|p| p.unknown.as_mut())
    }

    /// Whether `F` is affine in the unknowns.
    pub(super) fn is_linear(&self) -> bool {
        self.signals
            .iter()
            .flatten()
            .all(|(_, p)| p.unknown.is_none())
    }

    fn vectors(&self, x: &[f64]) -> Vectors {
        let entries = Vec::with_capacity(self.signals.iter().map(Vec::len).sum());
        let mut vectors = Vectors {
            entries,
            ends: Vec::with_capacity(self.signals.len()),
        };
        for signal in &self.signals {
            vectors.push(signal.iter().map(|&(column, p)| (column, p.value(x))));
        }
        vectors
    }

    pub fn value(&self, x: &[f64]) -> Matrix {
        self.vectors(x).combine(
            self.order,
            self.weights.iter().map(|&(u, v, m)| (u, v, m.value(x))),
        )
    }

    pub(super) fn tangent(&self, x: &[f64]) -> Tangent {
        let mut vectors = self.vectors(x);
        let weights = self.weights.iter();
        let mut atoms: Vec<_> = weights
            .filter_map(|&(u, v, m)| {
                Some(Atom {
                    unknown: m.unknown?,
                    u,
                    v,
                    factor: m.factor,
                })
            })
            .collect();
        let mut entries = Vec::new();
        if !self.is_linear() {
            // An entry of signal u moves F along its axis and the sum of u's partners, m v.
            let mut partners = vec![Vec::new(); self.signals.len()];
            for &(u, v, m) in &self.weights {
                partners[u].push((v, m.value(x)));
                partners[v].push((u, m.value(x)));
            }
            let (mut axes, mut sum) = (vec![None; self.order], vec![0.0; self.order]);
            for (signal, terms) in self.signals.iter().enumerate() {
                if terms.iter().all(|(_, p)| p.unknown.is_none()) {
                    continue;
                }
                sum.fill(0.0);
                for &(v, weight) in &partners[signal] {
                    vectors
                        .get(v)
                        .iter()
                        .for_each(|&(k, value)| sum[k] += weight * value);
                }
                let v = vectors.push(sum.iter().copied().enumerate());
                for &(column, Param { factor, unknown }) in terms {
                    let Some(unknown) = unknown else { continue };
                    let axis = *axes[column].get_or_insert_with(|| vectors.push([(column, 1.0)]));
                    atoms.push(Atom {
                        unknown,
                        u: axis,
                        v,
                        factor,
                    });
                    entries.push(Entry {
                        unknown,
                        signal,
                        axis,
                        factor,
                    });
                }
            }
            atoms.sort_by_key(|atom| atom.unknown);
        }
        Tangent {
            order: self.order,
            vectors,
            atoms,
            entries,
        }
    }

    /// Adds `tr(F_a W F_b Z) - tr(Z F_ab)` to the lower triangle of `hessian`, and `tr(W F_a)`
    /// to `gradient`.
    pub(super) fn add_hessian(
        &self,
        x: &[f64],
        tangent: &Tangent,
        (w, z): (&Matrix, &Matrix),
        gradient: &mut [f64],
        hessian: &mut Matrix,
    ) {
        let count = tangent.vectors.ends.len();
        let (gw, gz) = (tangent.vectors.gram(w), tangent.vectors.gram(z));
        let rows = |i: usize| (&gw[i * count..][..count], &gz[i * count..][..count]);
        let mut first = 0;
        for (k, b) in tangent.atoms.iter().enumerate() {
            if tangent.atoms[first].unknown != b.unknown {
                first = k;
            }
            let ((wu, zu), (wv, zv)) = (rows(b.u), rows(b.v));
            gradient[b.unknown] += 2.0 * b.factor * wu[b.v];
            let column = hessian.col_as_slice_mut(b.unknown);
            for a in &tangent.atoms[first..] {
                let trace =
                    wu[a.v] * zv[a.u] + wv[a.v] * zu[a.u] + wu[a.u] * zv[a.v] + wv[a.u] * zu[a.v];
                column[a.unknown] += a.factor * b.factor * trace;
            }
        }
        if tangent.entries.is_empty() {
            return;
        }
        // tr(Z F) = Σ 2 m u'Z v, differentiated in each pair of its three factors.
        let mut subtract = |a: usize, b: usize, value: f64| {
            hessian[(a.max(b), a.min(b))] -= if a == b { 2.0 * value } else { value };
        };
        let entries = |signal: usize| {
            let all = &tangent.entries[..];
            &all[all.partition_point(|e| e.signal < signal)
                ..all.partition_point(|e| e.signal <= signal)]
        };
        for &(u, v, m) in &self.weights {
            let (of_u, of_v, weight) = (entries(u), entries(v), 2.0 * m.value(x));
            for a in of_u {
                for b in of_v {
                    subtract(
                        a.unknown,
                        b.unknown,
                        weight * a.factor * b.factor * gz[a.axis * count + b.axis],
                    );
                }
            }
            let Some(unknown) = m.unknown else { continue };
            for (a, other) in of_u
                .iter()
                .map(|a| (a, v))
                .chain(of_v.iter().map(|a| (a, u)))
            {
                subtract(
                    a.unknown,
                    unknown,
                    2.0 * m.factor * a.factor * gz[a.axis * count + other],
                );
            }
        }
    }
}

impl Tangent {
    /// `Σ step_a F_a`.
    pub fn change(&self, step: &[f64]) -> Matrix {
        self.vectors.combine(
            self.order,
            self.atoms
                .iter()
                .map(|a| (a.u, a.v, a.factor * step[a.unknown])),
        )
    }

    /// Adds `tr(X F_a)` to `out`, for a symmetric `X`.
    pub fn add_adjoint(&self, x: &Matrix, out: &mut [f64]) {
        for atom in &self.atoms {
            let along = |&(j, right): &(usize, f64)| {
                let column = x.col_as_slice(j);
                right
                    * self
                        .vectors
                        .get(atom.v)
                        .iter()
                        .map(|&(i, left)| left * column[i])
                        .sum::<f64>()
            };
            out[atom.unknown] +=
                2.0 * atom.factor * self.vectors.get(atom.u).iter().map(along).sum::<f64>();
        }
    }
}

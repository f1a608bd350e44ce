//! A symmetric matrix `F = Σ m (u v' + v u')`, where each weight `m` and each entry of the
//! vectors `u` and `v` is a constant or a multiple of one unknown.
//!
//! Every inequality of a certificate has this shape: the weights are multipliers, and the vectors
//! are signals in terms of states and inputs. Each unknown moves `F` by a few terms of rank two,
//! so the Hessian needs only the Gram matrices of those vectors.

use super::program::{Param, ParamMatrix};
use simd::{Dense, Sparse};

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

    /// Adds `factor · left' right`.
    pub fn inner_product(&mut self, factor: f64, left: &[usize], right: &[usize]) {
        let term = |(&u, &v): (&usize, &usize)| (u.max(v), u.min(v), Param::fixed(factor / 2.0));
        self.weights.extend(left.iter().zip(right).map(term));
    }

    /// The size of each diagonal entry when every unknown is 1 and nothing cancels. A column with no
    /// diagonal term cannot be positive, and any size serves to find that out.
    pub fn typical_diagonal(&self) -> Vec<f64> {
        let mut sizes = vec![0.0; self.order];
        for &(u, v, m) in &self.weights {
            for &(column, left) in &self.signals[u] {
                for (_, right) in self.signals[v].iter().filter(|entry| entry.0 == column) {
                    sizes[column] += 2.0 * (m.factor * left.factor * right.factor).abs();
                }
            }
        }
        let usable = |size: f64| if size > 0.0 { size } else { 1.0 };
        sizes.into_iter().map(usable).collect()
    }

    pub fn order(&self) -> usize {
        self.order
    }

    /// Calls `add(i, j, [m, p, q])` for each term `m p q (e_i e_j' + e_j e_i')`.
    pub fn terms(&self, mut add: impl FnMut(usize, usize, [Param; 3])) {
        for &(u, v, m) in &self.weights {
            for &(j, right) in &self.signals[v] {
                for &(i, left) in &self.signals[u] {
                    add(i, j, [m, left, right]);
                }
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
        let mut entries = self.signals.iter().flatten();
        Form {
            order: self.order,
            linear: entries.all(|(_, p)| p.unknown.is_none()),
            signals: self.signals,
            weights: self.weights,
        }
    }
}

/// See the module's description.
#[derive(Clone, Debug)]
pub(crate) struct Form {
    order: usize,
    linear: bool,
    signals: Vec<Signal>,
    weights: Vec<(usize, usize, Param)>,
}

/// `U' X U`, for a symmetric `X`.
fn gram(vectors: &Sparse, x: &Dense) -> Dense {
    x.times(vectors).adjoint().times(vectors)
}

/// `Σ m (u v' + v u')`.
fn combine(vectors: &Sparse, terms: impl Iterator<Item = (usize, usize, f64)>) -> Dense {
    let mut sum = Dense::zeros(vectors.nrows(), vectors.nrows(), false);
    for (u, v, weight) in terms {
        let (u, v) = (vectors.column(u), vectors.column(v));
        let (short, long) = if u.len() < v.len() { (u, v) } else { (v, u) };
        for &(j, right) in short {
            let (column, factor) = (sum.reals_mut(j), weight * right.re);
            long.iter()
                .for_each(|&(i, left)| column[i] += factor * left.re);
        }
    }
    sum.hermitian_sum(1.0)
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
    vectors: Sparse,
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
        self.linear
    }

    /// Calls `add(i, j, m)` for each term `m (e_i e_j' + e_j e_i')` of an affine form.
    pub(super) fn affine_terms(&self, mut add: impl FnMut(usize, usize, Param)) {
        for &(u, v, m) in &self.weights {
            for &(j, right) in &self.signals[v] {
                for &(i, left) in &self.signals[u] {
                    add(i, j, m.times(left.factor * right.factor));
                }
            }
        }
    }

    /// The signals as columns, with room for `spare` times as many more.
    fn vectors(&self, x: &[f64], spare: usize) -> Sparse {
        let entries: usize = self.signals.iter().map(Vec::len).sum();
        let mut vectors = Sparse::with_capacity(
            self.order,
            (1 + spare) * self.signals.len(),
            (1 + spare) * entries,
        );
        for signal in &self.signals {
            vectors.push(
                signal
                    .iter()
                    .map(|&(column, p)| (column, p.value(x).into())),
            );
        }
        vectors
    }

    pub fn value(&self, x: &[f64]) -> Dense {
        combine(
            &self.vectors(x, 0),
            self.weights.iter().map(|&(u, v, m)| (u, v, m.value(x))),
        )
    }

    pub(super) fn tangent(&self, x: &[f64]) -> Tangent {
        let mut vectors = self.vectors(x, if self.linear { 0 } else { 2 });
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
            let mut pairs = Vec::with_capacity(2 * self.weights.len());
            for &(u, v, m) in &self.weights {
                pairs.extend([(v, u, m.value(x).into()), (u, v, m.value(x).into())]);
            }
            let count = self.signals.len();
            let partners = vectors.compose(&Sparse::from_entries(count, count, &pairs));
            let mut axes = vec![None; self.order];
            for (signal, terms) in self.signals.iter().enumerate() {
                if terms.iter().all(|(_, p)| p.unknown.is_none()) {
                    continue;
                }
                let v = vectors.push(partners.column(signal).iter().copied());
                for &(column, Param { factor, unknown }) in terms {
                    let Some(unknown) = unknown else { continue };
                    let axis =
                        *axes[column].get_or_insert_with(|| vectors.push([(column, 1.0.into())]));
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
        (w, z): (&Dense, &Dense),
        gradient: &mut [f64],
        hessian: &mut Dense,
    ) {
        let (gw, gz) = (gram(&tangent.vectors, w), gram(&tangent.vectors, z));
        let rows = |i: usize| (gw.reals(i), gz.reals(i));
        let mut first = 0;
        for (k, b) in tangent.atoms.iter().enumerate() {
            if tangent.atoms[first].unknown != b.unknown {
                first = k;
            }
            let ((wu, zu), (wv, zv)) = (rows(b.u), rows(b.v));
            gradient[b.unknown] += 2.0 * b.factor * wu[b.v];
            let column = hessian.reals_mut(b.unknown);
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
            hessian.reals_mut(a.min(b))[a.max(b)] -= if a == b { 2.0 * value } else { value };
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
                        weight * a.factor * b.factor * gz.reals(a.axis)[b.axis],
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
                    2.0 * m.factor * a.factor * gz.reals(a.axis)[other],
                );
            }
        }
    }
}

impl Tangent {
    /// `Σ step_a F_a`.
    pub fn change(&self, step: &[f64]) -> Dense {
        combine(
            &self.vectors,
            self.atoms
                .iter()
                .map(|a| (a.u, a.v, a.factor * step[a.unknown])),
        )
    }

    /// Adds `tr(X F_a)` to `out`, for a symmetric `X`.
    pub fn add_adjoint(&self, x: &Dense, out: &mut [f64]) {
        let images = x.times(&self.vectors);
        for atom in &self.atoms {
            let (image, u) = (images.reals(atom.v), self.vectors.column(atom.u));
            out[atom.unknown] +=
                2.0 * atom.factor * u.iter().map(|&(i, left)| left.re * image[i]).sum::<f64>();
        }
    }
}

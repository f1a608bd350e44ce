//! The closed loop at one frequency, with exact delays and weights.
//!
//! With `M y = N u` for the agents and `K = Hc diag(k_i) Hm`:
//!
//! ```text
//! G = (M - N (H + E K F))⁻¹ N        from a disturbance at u to y
//! V = F G E                          from a disturbance at c to the readings
//! R = [F G Wd, (I + V K) Wn]         from w to the readings
//! L = [Wy G E; Wc (I + K V)]         from a disturbance at c to z
//! T = [Wy G Wd, Wy G E K Wn; Wc K R]
//! ```
//!
//! A set-point counts as a noise, and also reaches its error directly.
//! All of them are closed-loop maps, so they stay finite at an agent's pole on the axis.

use super::layout::Layout;
use super::plant::Relation;
use super::{Plant, Weight};
use linalg::{Lu, Mat, c64};
use simd::{Dense, Sparse};

/// The rounding error of `K G K` grows with the square of `K`, so above this loop gain it is not formed.
const HIGH_GAIN: f64 = 1e3;

/// `m x`, or `m* x`, where `m` may be real.
pub(crate) fn apply(m: &Dense, x: &[c64], adjoint: bool) -> Vec<c64> {
    let image = |turn: c64| {
        let x = Dense::from_fn(x.len(), 1, m.is_complex(), |i, _| x[i] * turn);
        if adjoint {
            m.apply_adjoint(&x)
        } else {
            m.apply(&x)
        }
    };
    let (first, second) = (image(c64::ONE), (!m.is_complex()).then(|| image(-c64::I)));
    let imaginary = |i: usize| {
        second
            .as_ref()
            .map_or(c64::ZERO, |part| c64::I * part.at(i, 0))
    };
    (0..first.nrows())
        .map(|i| first.at(i, 0) + imaginary(i))
        .collect()
}

/// Everything but the controller, at one frequency.
#[derive(Clone, Debug)]
pub(crate) struct OpenLoop {
    /// `M - N H`, which is real at the frequencies zero and infinity.
    coupled: Dense,
    /// `N`.
    drive: Sparse,
    /// `Wd`, `Wn`, `Wy` and `Wc`, in the order of the layout's lists.
    weights: [Vec<c64>; 4],
}

/// The closed loop at one frequency. A sparse factor is cheap only on the right, hence the adjoints.
#[derive(Clone, Debug)]
pub(crate) struct ClosedResponse {
    /// `G`.
    pub g: Dense,
    /// `T*`.
    pub t_adjoint: Dense,
    /// The adjoint of the map from `w` to `y`.
    y_adjoint: Dense,
    /// The adjoint of `[Wy; Wc K F]`, from `y` to `z`.
    costs: Sparse,
}

/// The maps in `dT = L dK R` and `d²T = L (dK₁ V dK₂ + dK₂ V dK₁) R`.
pub(crate) struct Sensitivities {
    pub l_adjoint: Dense,
    pub r_adjoint: Dense,
    pub v_adjoint: Dense,
}

/// The listed columns of a matrix.
fn columns(matrix: &Dense, listed: &[usize]) -> Dense {
    let mut selector = Sparse::with_capacity(matrix.ncols(), listed.len(), listed.len());
    for &j in listed {
        selector.push([(j, c64::ONE)]);
    }
    matrix.times(&selector)
}

impl OpenLoop {
    /// For one plant per agent; `omega` may be infinite.
    pub fn new(layout: &Layout, plants: &[Plant], omega: f64) -> Self {
        let (ny, nu) = (layout.outputs.total(), layout.inputs.total());
        let mut coupled = Dense::zeros(ny, ny, omega != 0.0 && omega.is_finite());
        let (mut drive, mut relation) = (Sparse::with_capacity(ny, nu, nu), Relation::default());
        for (agent, plant) in plants.iter().enumerate() {
            relation.set(plant, omega);
            let outputs = layout.outputs.range(agent).enumerate();
            for (j, column) in outputs.clone() {
                outputs
                    .clone()
                    .for_each(|(i, row)| coupled.set(row, column, relation.m(i, j)));
            }
            for j in 0..plant.inputs() {
                drive.push(outputs.clone().map(|(i, row)| (row, relation.n(i, j))));
            }
        }
        for &(input, output, gain) in &layout.coupling {
            for &(i, x) in drive.column(input) {
                coupled.add(i, output, -x * gain);
            }
        }
        let at =
            |list: &Vec<(usize, Weight)>| list.iter().map(|(_, w)| w.response(omega)).collect();
        let weights = [
            &layout.disturbances,
            &layout.noises,
            &layout.errors,
            &layout.efforts,
        ]
        .map(at);
        Self {
            coupled,
            drive,
            weights,
        }
    }

    /// Closes the loop with the whole controller `K`; `None` at a closed-loop pole.
    pub fn close(&self, layout: &Layout, k: &Sparse) -> Option<ClosedResponse> {
        let (ny, nu, [wd, wn, wy, wc]) = (self.drive.nrows(), self.drive.ncols(), &self.weights);
        let mut left = self.coupled.clone();
        k.entries().for_each(|(c, j, gain)| {
            for &(i, x) in self.drive.column(layout.actuated[c]) {
                left.add(i, layout.measured[j], -x * gain);
            }
        });
        let high = |i: usize| left.at(i, i).l1_norm() > HIGH_GAIN * self.coupled.at(i, i).l1_norm();
        if (0..ny).any(high) {
            return self.close_at_high_gain(layout, k);
        }
        let g = left.inverse()?.times(&self.drive);

        // From w to u, and so to y.
        let mut entering = Sparse::with_capacity(nu, wd.len() + wn.len(), wd.len() + 4 * wn.len());
        for ((input, _), &weight) in layout.disturbances.iter().zip(wd) {
            entering.push([(*input, weight)]);
        }
        let mut noises = vec![[None; 2]; k.ncols()];
        for ((reading, _), &weight) in layout.noises.iter().zip(wn) {
            let column = k.column(*reading).iter();
            let index = entering.push(column.map(|&(c, gain)| (layout.actuated[c], gain * weight)));
            // A reading has at most a noise and a set-point.
            noises[*reading] = [Some((index, weight)), noises[*reading][0]];
        }
        let y_adjoint = g.times(&entering).adjoint();

        let (k_adjoint, mut t_adjoint) = (
            k.adjoint(),
            Dense::zeros(entering.ncols(), wy.len() + wc.len(), g.is_complex()),
        );
        for (effort, ((command, _), weight)) in layout.efforts.iter().zip(wc).enumerate() {
            for &(j, gain) in k_adjoint.column(*command) {
                for (noise, entering) in noises[j].into_iter().flatten() {
                    t_adjoint.add(noise, wy.len() + effort, gain * (weight * entering).conj());
                }
            }
        }
        let costs = self.costs(layout, &k_adjoint);
        t_adjoint.add_times(y_adjoint.view(), &costs);
        self.add_set_points(layout, &mut t_adjoint);
        t_adjoint.is_finite().then_some(ClosedResponse {
            g,
            t_adjoint,
            y_adjoint,
            costs,
        })
    }

    /// Adds the direct path from each set-point to its error.
    fn add_set_points(&self, layout: &Layout, t_adjoint: &mut Dense) {
        let [wd, wn, wy, _] = &self.weights;
        for &(error, noise) in &layout.set_points {
            t_adjoint.add(wd.len() + noise, error, (wy[error] * wn[noise]).conj());
        }
    }

    /// The adjoint of `[Wy; Wc K F]`.
    fn costs(&self, layout: &Layout, k_adjoint: &Sparse) -> Sparse {
        let [.., wy, wc] = &self.weights;
        let mut costs = Sparse::with_capacity(
            self.drive.nrows(),
            wy.len() + wc.len(),
            wy.len() + 4 * wc.len(),
        );
        for ((output, _), weight) in layout.errors.iter().zip(wy) {
            costs.push([(*output, weight.conj())]);
        }
        for ((command, _), weight) in layout.efforts.iter().zip(wc) {
            let row = k_adjoint.column(*command).iter();
            costs.push(row.map(|&(j, gain)| (layout.measured[j], gain * weight.conj())));
        }
        costs
    }

    /// The same with the commands as unknowns too, as near a controller's integrator:
    /// `[M - NH, -NE; -KF, I] (y, c) = (N d, K n̂)`.
    fn close_at_high_gain(&self, layout: &Layout, k: &Sparse) -> Option<ClosedResponse> {
        let (ny, nu, [wd, wn, wy, wc]) = (self.drive.nrows(), self.drive.ncols(), &self.weights);
        let order = ny + k.nrows();
        let mut left = Mat::<c64>::identity(order, order);
        let mut right = Mat::<c64>::zeros(order, nu + k.ncols());
        left.get_mut(..ny, ..ny)
            .copy_from(self.coupled.to_complex());
        self.drive
            .entries()
            .for_each(|(i, j, x)| right[(i, j)] += x);
        for (c, &input) in layout.actuated.iter().enumerate() {
            self.drive
                .column(input)
                .iter()
                .for_each(|&(i, x)| left[(i, ny + c)] -= x);
        }
        for (c, j, gain) in k.entries() {
            left[(ny + c, layout.measured[j])] -= gain;
            right[(ny + c, nu + j)] += gain;
        }
        // Partial pivoting needs rows of like size.
        for i in 0..order {
            let largest = left.row(i).iter().map(c64::l1_norm).fold(0.0, f64::max);
            for matrix in [&mut left, &mut right] {
                matrix.row_mut(i).iter_mut().for_each(|x| *x /= largest);
            }
        }
        let solved = Lu::new(left)?.solve(&right);
        let places =
            |ports: &[(usize, Weight)], first: usize, weights: &[c64]| -> Vec<(usize, c64)> {
                ports
                    .iter()
                    .zip(weights)
                    .map(|((port, _), &weight)| (first + port, weight))
                    .collect()
            };
        let w = [
            places(&layout.disturbances, 0, wd),
            places(&layout.noises, nu, wn),
        ]
        .concat();
        let z = [
            places(&layout.errors, 0, wy),
            places(&layout.efforts, ny, wc),
        ]
        .concat();
        let (complex, from) = (self.coupled.is_complex(), |j: usize, row: usize| {
            solved[(row, w[j].0)] * w[j].1
        });
        let mut t_adjoint = Dense::from_fn(w.len(), z.len(), complex, |j, i| {
            (z[i].1 * from(j, z[i].0)).conj()
        });
        self.add_set_points(layout, &mut t_adjoint);
        t_adjoint.is_finite().then(|| ClosedResponse {
            g: Dense::from_fn(ny, nu, complex, |i, j| solved[(i, j)]),
            y_adjoint: Dense::from_fn(w.len(), ny, complex, |j, i| from(j, i).conj()),
            costs: self.costs(layout, &k.adjoint()),
            t_adjoint,
        })
    }

    /// For a loop that [`Self::close`] gave.
    pub fn sensitivities(&self, layout: &Layout, closed: &ClosedResponse) -> Sensitivities {
        let [wd, wn, wy, wc] = &self.weights;
        let driven = columns(&closed.g, &layout.actuated).adjoint();
        let mut l_adjoint = driven.times(&closed.costs);
        for (k, ((command, _), weight)) in layout.efforts.iter().zip(wc).enumerate() {
            l_adjoint.add(*command, wy.len() + k, weight.conj());
        }
        let mut r_adjoint = columns(&closed.y_adjoint, &layout.measured);
        for (k, ((reading, _), weight)) in layout.noises.iter().zip(wn).enumerate() {
            r_adjoint.add(wd.len() + k, *reading, weight.conj());
        }
        Sensitivities {
            l_adjoint,
            r_adjoint,
            v_adjoint: columns(&driven, &layout.measured),
        }
    }

    /// The values of `[Wd, Wn, Wy, Wc]`.
    pub fn weights(&self) -> &[Vec<c64>; 4] {
        &self.weights
    }
}

impl ClosedResponse {
    /// `T w`.
    pub fn times(&self, w: &[c64]) -> Vec<c64> {
        apply(&self.t_adjoint, w, true)
    }

    /// The largest singular value of `T`, from below, to a relative residual of `tolerance`.
    pub fn top(&self, tolerance: f64) -> lti::Singular {
        let back = |z: &[c64]| apply(&self.t_adjoint, z, false);
        lti::largest_singular(self.t_adjoint.nrows(), |w| self.times(w), back, tolerance)
    }
}

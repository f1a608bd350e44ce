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
//! All of them are closed-loop maps, so they stay finite at an agent's pole on the axis.

use super::layout::Layout;
use super::plant::delay_response;
pub(crate) use super::sparse::Sparse;
use super::{ControllerNetwork, Plant, Problem, Weight};
use linalg::{ComplexMatrix, Lu, Mat, c64};
use lti::StateSpace;

/// `(jωI - A)⁻¹`, which is zero at infinite frequency; `None` at a pole.
pub(crate) fn resolvent(system: &StateSpace, omega: f64) -> Option<ComplexMatrix> {
    let (a, n) = (&system.a, system.order());
    if omega.is_infinite() || n == 0 {
        return Some(Mat::zeros(n, n));
    }
    let shifted = Mat::from_fn(n, n, |i, j| {
        c64::new(-a[(i, j)], if i == j { omega } else { 0.0 })
    });
    Some(Lu::new(shifted)?.inverse())
}

/// The controller at one frequency.
#[derive(Clone, Debug)]
pub(crate) struct ControllerResponse {
    /// `Hm`, with the links' latency.
    pub measurement: Sparse,
    /// `diag(k_i)`.
    pub local: Sparse,
    /// `Hc`, with the links' latency.
    pub command: Sparse,
    /// `K`.
    pub whole: Sparse,
}

impl ControllerResponse {
    /// `None` at a pole of a controller.
    pub fn new(
        layout: &Layout,
        controller: &ControllerNetwork,
        omega: f64,
        latency: f64,
    ) -> Option<Self> {
        let mut local = Sparse {
            rows: layout.commands.total(),
            columns: layout.readings.total(),
            entries: Vec::new(),
        };
        for (agent, k) in controller.controllers.iter().enumerate() {
            let inverse = resolvent(k, omega)?;
            for (j, column) in layout.readings.range(agent).enumerate() {
                for (i, row) in layout.commands.range(agent).enumerate() {
                    let mut value = c64::new(k.d[(i, j)], 0.0);
                    for q in 0..k.order() {
                        for p in 0..k.order() {
                            value += inverse[(p, q)] * (k.c[(i, p)] * k.b[(q, j)]);
                        }
                    }
                    local.entries.push((row, column, value));
                }
            }
        }
        Some(Self::from_local(
            layout,
            controller,
            local,
            delay_response(omega, latency),
        ))
    }

    /// From `diag(k_i)` and the response `lag` of a link's delay.
    pub fn from_local(
        layout: &Layout,
        controller: &ControllerNetwork,
        local: Sparse,
        lag: c64,
    ) -> Self {
        let measurement = Sparse::from_edges(
            &controller.measurement_links,
            &layout.readings,
            &layout.readings,
            lag,
        );
        let command = Sparse::from_edges(
            &controller.command_links,
            &layout.commands,
            &layout.commands,
            lag,
        );
        let whole = command.compose(&local).compose(&measurement);
        Self {
            measurement,
            local,
            command,
            whole,
        }
    }
}

/// The listed rows of a matrix.
fn rows(matrix: &ComplexMatrix, listed: &[usize]) -> ComplexMatrix {
    let mut out = Mat::zeros(listed.len(), matrix.ncols());
    for j in 0..matrix.ncols() {
        let column = matrix.col_as_slice(j);
        out.col_as_slice_mut(j)
            .iter_mut()
            .zip(listed)
            .for_each(|(to, &i)| *to = column[i]);
    }
    out
}

/// `[Wy y; Wc c]`.
fn costs(
    layout: &Layout,
    (wy, y): (&[c64], &ComplexMatrix),
    (wc, c): (&[c64], &ComplexMatrix),
) -> ComplexMatrix {
    let mut out = Mat::zeros(wy.len() + wc.len(), y.ncols());
    for j in 0..y.ncols() {
        let (errors, efforts) = out.col_as_slice_mut(j).split_at_mut(wy.len());
        for (to, kept, weights, from) in [
            (errors, &layout.errors, wy, y),
            (efforts, &layout.efforts, wc, c),
        ] {
            let column = from.col_as_slice(j);
            to.iter_mut()
                .zip(kept)
                .zip(weights)
                .for_each(|((to, (i, _)), weight)| *to = weight * column[*i]);
        }
    }
    out
}

/// Everything but the controller, at one frequency.
#[derive(Clone, Debug)]
pub(crate) struct OpenLoop {
    /// `M - N H`.
    coupled: Sparse,
    /// `N`.
    drive: Sparse,
    /// `N E`.
    actuate: Sparse,
    /// `Wd`, `Wn`, `Wy` and `Wc`, in the order of the layout's lists.
    weights: [Vec<c64>; 4],
}

impl OpenLoop {
    /// For one plant per agent; `omega` may be infinite.
    pub fn new(problem: &Problem, layout: &Layout, plants: &[Plant], omega: f64) -> Self {
        let relations: Vec<_> = plants.iter().map(|plant| plant.relation(omega)).collect();
        let mut coupled = Sparse::diagonal_blocks(relations.iter().map(|(m, _)| m));
        let drive = Sparse::diagonal_blocks(relations.iter().map(|(_, n)| n));
        let h = Sparse::from_edges(&problem.coupling, &layout.inputs, &layout.outputs, c64::ONE);
        coupled.entries.extend(
            drive
                .compose(&h)
                .entries
                .iter()
                .map(|&(i, j, x)| (i, j, -x)),
        );
        let entries = layout
            .actuated
            .iter()
            .enumerate()
            .map(|(c, &u)| (u, c, c64::ONE))
            .collect();
        let actuate = drive.compose(&Sparse {
            rows: drive.columns,
            columns: layout.actuated.len(),
            entries,
        });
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
            actuate,
            weights,
        }
    }

    /// Closes the loop with the whole controller `K`; `None` at a closed-loop pole.
    pub fn close(&self, layout: &Layout, k: &Sparse) -> Option<ClosedResponse> {
        let (ny, nu) = (self.drive.rows, self.drive.columns);
        let (mut left, mut right) = (Mat::<c64>::zeros(ny, ny), Mat::<c64>::zeros(ny, nu));
        for &(i, j, x) in &self.coupled.entries {
            left[(i, j)] += x;
        }
        for &(i, j, x) in &self.actuate.compose(k).entries {
            left[(i, layout.measured[j])] -= x;
        }
        for &(i, j, x) in &self.drive.entries {
            right[(i, j)] += x;
        }
        let g = Lu::new(left)?.solve(&right);
        let [wd, wn, wy, wc] = &self.weights;
        // From w to u, and so to y.
        let mut entering: Vec<_> = layout
            .disturbances
            .iter()
            .zip(wd)
            .enumerate()
            .map(|(j, ((u, _), &w))| (*u, j, w))
            .collect();
        let noises = layout
            .noises
            .iter()
            .zip(wn)
            .enumerate()
            .map(|(j, ((m, _), &w))| (*m, wd.len() + j, w));
        let noise = Sparse {
            rows: k.columns,
            columns: wd.len() + wn.len(),
            entries: noises.collect(),
        };
        entering.extend(
            k.compose(&noise)
                .entries
                .iter()
                .map(|&(c, j, x)| (layout.actuated[c], j, x)),
        );
        let y = Sparse {
            rows: nu,
            columns: noise.columns,
            entries: entering,
        }
        .after(&g);
        let mut r = rows(&y, &layout.measured);
        noise.entries.iter().for_each(|&(i, j, x)| r[(i, j)] += x);
        let t = costs(layout, (wy, &y), (wc, &k.times(&r)));
        let finite = (0..t.ncols()).all(|j| t.col_as_slice(j).iter().sum::<c64>().is_finite());
        finite.then_some(ClosedResponse { g, r, t })
    }

    /// `(L, V)`, which with `R` give `dT = L dK R` and `d²T = L (dK₁ V dK₂ + dK₂ V dK₁) R`.
    pub fn sensitivities(
        &self,
        layout: &Layout,
        k: &Sparse,
        closed: &ClosedResponse,
    ) -> (ComplexMatrix, ComplexMatrix) {
        let ([_, _, wy, wc], mut y) = (&self.weights, Mat::zeros(closed.g.nrows(), k.rows));
        layout.actuated.iter().enumerate().for_each(|(c, &u)| {
            y.col_as_slice_mut(c)
                .copy_from_slice(closed.g.col_as_slice(u))
        });
        let v = rows(&y, &layout.measured);
        let mut commands = k.times(&v);
        (0..k.rows).for_each(|c| commands[(c, c)] += 1.0);
        (costs(layout, (wy, &y), (wc, &commands)), v)
    }

    /// The values of `[Wd, Wn, Wy, Wc]`.
    pub fn weights(&self) -> &[Vec<c64>; 4] {
        &self.weights
    }
}

/// The closed loop at one frequency.
#[derive(Clone, Debug)]
pub(crate) struct ClosedResponse {
    /// `G`.
    pub g: ComplexMatrix,
    /// `R`.
    pub r: ComplexMatrix,
    /// `T`.
    pub t: ComplexMatrix,
}

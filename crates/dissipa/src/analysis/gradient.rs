//! The gradient of the largest singular value in each agent's plant.
//!
//! With `T v = σ z`, the input `v` drives each agent with `u` and gets `y`. The adjoint loop, driven
//! by `z`, gives each agent the signals `ν` at its outputs and `μ = P* ν` at its inputs. Then
//! `dσ = Re Σ ν* dP u`.

use super::assemble::Loop;
use super::gain::FINE;
use crate::network::Plant;
use crate::network::plant::delay_response;
use crate::network::response::apply;
use linalg::{ComplexMatrix, Mat, c64};
use lti::StateSpace;
use simd::Sparse;

/// `m x`, or `m* x`.
fn product(m: &Sparse, x: &[c64], adjoint: bool) -> Vec<c64> {
    let mut sum = vec![c64::ZERO; if adjoint { m.ncols() } else { m.nrows() }];
    for (i, j, value) in m.entries() {
        match adjoint {
            true => sum[j] += value.conj() * x[i],
            false => sum[i] += value * x[j],
        }
    }
    sum
}

/// The solution of `[T | r] (x, 1) = 0`, which has more equations than unknowns but is consistent.
/// The extra equations settle `x` at a pole, where the first alone do not.
fn consistent_solution(mut table: ComplexMatrix) -> Vec<c64> {
    let (rows, n) = (table.nrows(), table.ncols() - 1);
    for k in 0..n {
        let size = |i: usize| table[(i, k)].l1_norm();
        let pivot = (k..rows)
            .max_by(|&i, &j| size(i).total_cmp(&size(j)))
            .unwrap_or(k);
        linalg::faer::perm::swap_rows_idx(table.as_mut(), k, pivot);
        let inverse = Some(table[(k, k)].inv())
            .filter(|x| x.is_finite())
            .unwrap_or(c64::ZERO);
        for j in k + 1..=n {
            let factor = table[(k, j)] * inverse;
            for i in 0..rows {
                table[(i, j)] = if i == k {
                    factor
                } else {
                    table[(i, j)] - factor * table[(i, k)]
                };
            }
        }
    }
    (0..n).map(|i| -table[(i, n)]).collect()
}

/// The gradient in one plant's numbers, from its four signals.
fn of_plant(plant: &Plant, omega: f64, [u, y, nu, mu]: [&[c64]; 4]) -> Plant {
    let StateSpace { a, b, c, d, .. } = &plant.system;
    let (n, channels) = (a.nrows(), plant.delays.len());
    // [A - jω, B; C, D], less e^(jωτ) on each delay channel, maps (x, u, delayed) to (0, y, 0).
    let lead = |k: usize| delay_response(omega, plant.delays[k]).conj();
    let pencil = |i: usize, j: usize| match (i.checked_sub(n), j.checked_sub(n)) {
        (None, None) => c64::new(a[(i, j)], if i == j { -omega } else { 0.0 }),
        (None, Some(j)) => b[(i, j)].into(),
        (Some(i), None) => c[(i, j)].into(),
        (Some(i), Some(j)) if i >= y.len() && i + u.len() == j + y.len() => {
            d[(i, j)] - lead(i - y.len())
        }
        (Some(i), Some(j)) => d[(i, j)].into(),
    };
    // At infinite frequency the states are zero.
    let skipped = if omega.is_finite() { 0 } else { n };
    let complete = |entry: &dyn Fn(usize, usize) -> c64, known: &[c64], image: &[c64]| {
        let unknown: Vec<usize> = (skipped..n)
            .chain((0..channels).map(|k| n + known.len() + k))
            .collect();
        let table = Mat::from_fn(
            n + image.len() + channels - skipped,
            unknown.len() + 1,
            |i, j| {
                let i = i + skipped;
                let wanted = || image.get(i.wrapping_sub(n)).copied().unwrap_or(c64::ZERO);
                let given = || {
                    known
                        .iter()
                        .enumerate()
                        .map(|(k, x)| entry(i, n + k) * x)
                        .sum::<c64>()
                };
                unknown
                    .get(j)
                    .map_or_else(|| given() - wanted(), |&j| entry(i, j))
            },
        );
        let mut all = [&vec![c64::ZERO; n], known, &vec![c64::ZERO; channels]].concat();
        unknown
            .iter()
            .zip(consistent_solution(table))
            .for_each(|(&j, x)| all[j] = x);
        all
    };
    let (right, left) = (
        complete(&pencil, u, y),
        complete(&|i, j| pencil(j, i).conj(), nu, mu),
    );
    let mut gradient = plant.clone();
    let StateSpace { a, b, c, d, .. } = &mut gradient.system;
    for (part, top, side) in [(a, 0, 0), (b, 0, n), (c, n, 0), (d, n, n)] {
        for j in 0..part.ncols() {
            let column = part.col_as_slice_mut(j).iter_mut().zip(&left[top..]);
            column.for_each(|(entry, left)| *entry = (left.conj() * right[side + j]).re);
        }
    }
    for (k, slope) in gradient.delays.iter_mut().enumerate() {
        let pair = left[n + y.len() + k].conj() * lead(k) * right[n + u.len() + k];
        *slope = if omega.is_finite() {
            omega * pair.im
        } else {
            0.0
        };
    }
    gradient
}

impl Loop<'_> {
    /// The gain at a frequency, and its gradient in the numbers of each plant; `None` at a pole.
    pub fn gradient(&self, plants: &[Plant], omega: f64) -> Option<(f64, Vec<Plant>)> {
        let (sample, layout) = (self.sample(plants, omega)?, self.layout);
        let (top, [wd, wn, wy, wc]) = (sample.closed.top(FINE), sample.open.weights());
        let zeros = |count: usize| vec![c64::ZERO; count];
        let add = |sum: &mut [c64], places: &mut dyn Iterator<Item = usize>, values: &[c64]| {
            places
                .zip(values)
                .for_each(|(place, value)| sum[place] += value);
        };
        let weighted =
            |size: usize, ports: &[(usize, _)], weights: &[c64], signal: &[c64], adjoint: bool| {
                let mut sum = zeros(size);
                for (((port, _), weight), x) in ports.iter().zip(weights).zip(signal) {
                    sum[*port] += x * if adjoint { weight.conj() } else { *weight };
                }
                sum
            };
        // u = d + (H + E K F) y and y = G d, where d = Wd n + E K Wn n̂.
        let mut u = weighted(
            layout.inputs.total(),
            &layout.disturbances,
            wd,
            &top.right,
            false,
        );
        let noise = weighted(
            layout.readings.total(),
            &layout.noises,
            wn,
            &top.right[wd.len()..],
            false,
        );
        add(
            &mut u,
            &mut layout.actuated.iter().copied(),
            &product(&sample.k, &noise, false),
        );
        let y = apply(&sample.closed.g, &u, false);
        let readings: Vec<c64> = layout.measured.iter().map(|&k| y[k]).collect();
        add(
            &mut u,
            &mut layout.actuated.iter().copied(),
            &product(&sample.k, &readings, false),
        );
        // ν = q + (H + E K F)* μ and μ = G* q, where q = Wy* z₁ + (Wc K F)* z₂.
        let mut nu = weighted(layout.outputs.total(), &layout.errors, wy, &top.left, true);
        let effort = weighted(
            layout.commands.total(),
            &layout.efforts,
            wc,
            &top.left[wy.len()..],
            true,
        );
        add(
            &mut nu,
            &mut layout.measured.iter().copied(),
            &product(&sample.k, &effort, true),
        );
        let mu = apply(&sample.closed.g, &nu, true);
        let commands: Vec<c64> = layout.actuated.iter().map(|&k| mu[k]).collect();
        add(
            &mut nu,
            &mut layout.measured.iter().copied(),
            &product(&sample.k, &commands, true),
        );
        for &(input, output, gain) in &layout.coupling {
            u[input] += y[output] * gain;
            nu[output] += mu[input] * gain;
        }
        let gradients = plants.iter().enumerate().map(|(i, plant)| {
            let (inputs, outputs) = (layout.inputs.range(i), layout.outputs.range(i));
            of_plant(
                plant,
                omega,
                [
                    &u[inputs.clone()],
                    &y[outputs.clone()],
                    &nu[outputs],
                    &mu[inputs],
                ],
            )
        });
        Some((top.value, gradients.collect()))
    }
}

//! A smooth measure of how near the singular values at some frequencies are to a level `γ`:
//!
//! ```text
//! Σ over the samples of   log det(I - T*T/γ₂²) - log det(I - T*T/γ²),        γ₂ > γ
//! ```
//!
//! `T` is dense, so neither determinant is formed from it. With the output ports `y` as variables,
//!
//! ```text
//! Φ = ‖w‖² + ρ ‖G u + Gw w - y‖² - ‖Zu u + Zw w‖² / γ²,        u = H y
//! ```
//!
//! is positive exactly if the gain is below `γ`, for a loop that has a faint extra disturbance on `y`.
//! Each agent's `w` is eliminated, which leaves a [`NetworkForm`]. The determinant of `Φ` is the one
//! wanted times `|det(I - G H)|²`, and that factor cancels between the two levels.

use super::form::NetworkForm;
use super::tuning::TUNING;
use super::unknowns::Unknowns;
use crate::analysis::large::{OpenLoop, Small, shifted_response};
use crate::network::ControllerNetwork;
use crate::synthesis::formulation::feedback::packed;
use crate::synthesis::units::geometric_mean;
use linalg::{Mat, c64, parallel_map};
use lti::StateSpace;

/// The samples that are evaluated side by side. Each holds a factor and a curvature while it runs.
const SIDE_BY_SIDE: usize = 4;

/// A value with its derivatives.
pub(super) struct Slope {
    pub value: f64,
    pub gradient: Vec<f64>,
    /// For each group of unknowns, the Gauss-Newton part of its own block of the Hessian.
    pub curvature: Vec<f64>,
}

/// `Σ_k term(i, k, j)`.
#[inline]
fn summed(shape: [usize; 3], term: impl Fn(usize, usize, usize) -> c64) -> Small {
    Small::from_fn(shape[0], shape[2], |i, j| {
        (0..shape[1]).map(|k| term(i, k, j)).sum()
    })
}

/// An agent's part with its controller's `[A B; C D]` as a static gain, and a tap on either side of
/// that: from `(u, w, a, gain's output)` to `(y, z, b, gain's input)`, where `a` adds to the output
/// and `b` is the input.
fn tapped(part: &StateSpace, controller: &StateSpace) -> StateSpace {
    let (n, order, (p, m)) = (part.order(), controller.order(), controller.d.shape());
    // A port of the result is one of the part's, or else a state of the controller.
    let ports = |all: usize, own: usize| {
        let tap = (n..n + order).map(Err).chain((all - own..all).map(Ok));
        let ports = (0..all - own).map(Ok).chain(tap.clone()).chain(tap);
        ports.collect::<Vec<Result<usize, usize>>>()
    };
    let (inputs, outputs) = (ports(part.inputs(), p), ports(part.outputs(), m));
    let mut system = StateSpace::gain(Mat::from_fn(outputs.len(), inputs.len(), |i, j| {
        (outputs[i].ok().zip(inputs[j].ok())).map_or(0.0, |at| part.d[at])
    }));
    system.a = Mat::from_fn(n + order, n + order, |i, j| {
        if i.max(j) < n { part.a[(i, j)] } else { 0.0 }
    });
    system.b = Mat::from_fn(n + order, inputs.len(), |i, j| match inputs[j] {
        Ok(j) if i < n => part.b[(i, j)],
        port => f64::from(port == Err(i)),
    });
    system.c = Mat::from_fn(outputs.len(), n + order, |i, j| match outputs[i] {
        Ok(i) if j < n => part.c[(i, j)],
        port => f64::from(port == Err(j)),
    });
    system
}

/// One agent at one frequency.
struct Local {
    /// From `(u, w, a)` to `(y, z, b)`.
    response: Small,
    outputs: usize,
    inputs: usize,
    /// The length of `a`, and those of `(y, z)` and of `(u, w)`.
    taps: usize,
    rows: usize,
    columns: usize,
}

/// An agent's share of `Φ = ‖w‖² + (R v)* Λ (R v)` in `v = (y, u, w)`, with `w` eliminated.
struct Reduced {
    weights: Vec<f64>,
    log_det: f64,
    /// The form in the ports `(y, u)`.
    supply: Small,
    /// The inverse of the block on `w`, and the `w` that is worst for given ports.
    inverse: Small,
    worst: Small,
}

impl Local {
    /// An entry of `R`.
    #[inline]
    fn residual(&self, row: usize, variable: usize) -> c64 {
        match variable.checked_sub(self.outputs) {
            Some(column) => self.response[(row, column)],
            None => (-f64::from(row == variable)).into(),
        }
    }

    fn reduce(&self, stiffness: &[f64], level: f64) -> Option<Reduced> {
        let mut weights = stiffness.to_vec();
        weights.resize(self.rows, -level.powi(-2));
        let (ports, all) = (self.outputs + self.inputs, self.outputs + self.columns);
        let form = summed([all, self.rows, all], |i, k, j| {
            self.residual(k, i).conj() * self.residual(k, j) * weights[k]
        });
        let w = all - ports;
        let (inverse, log_det) = Small::from_fn(w, w, |i, j| {
            form[(ports + i, ports + j)] + f64::from(i == j)
        })
        .inverted()?;
        let worst = summed([w, w, ports], |i, k, j| {
            -inverse[(i, k)] * form[(ports + k, j)]
        });
        let supply = Small::from_fn(ports, ports, |i, j| {
            (0..w).fold(form[(i, j)], |sum, k| {
                sum + form[(i, ports + k)] * worst[(k, j)]
            })
        });
        Some(Reduced {
            weights,
            log_det,
            supply,
            inverse,
            worst,
        })
    }

    /// Adds `sign` times the derivatives of `-log det Φ` in the controller, given the block of `Φ⁻¹`
    /// on the ports.
    fn differentiate(
        &self,
        (reduced, ports): (&Reduced, &Small),
        sign: f64,
        (gradient, curvature): (&mut [f64], &mut [f64]),
    ) {
        let (
            Reduced {
                weights,
                inverse,
                worst,
                ..
            },
            response,
        ) = (reduced, &self.response);
        let (p, w, rows, columns) = (ports.rows, inverse.rows, self.rows, self.columns);
        let (taps, feeds) = (self.taps, response.rows - rows);
        // The covariances under `Φ⁻¹` of `Λ R v` and of the tap `b`, both seen from the tap `a`.
        let seen = summed([taps, rows, p + w], |i, k, j| {
            response[(k, columns + i)].conj() * self.residual(k, j) * weights[k]
        });
        let both = taps + feeds;
        let signal = |i: usize, j: usize| match i.checked_sub(taps) {
            None => seen[(i, j)],
            Some(i) => self.residual(rows + i, j),
        };
        let on_ports = Small::from_fn(both, p, |i, j| {
            (0..w).fold(signal(i, j), |sum, k| {
                sum + signal(i, p + k) * worst[(k, j)]
            })
        });
        let halves = [
            summed([both, p, p], |i, k, j| on_ports[(i, k)] * ports[(k, j)]),
            summed([both, w, w], |i, k, j| signal(i, p + k) * inverse[(k, j)]),
        ];
        let mut covariance = summed([both, p + w, both], |i, k, j| match k.checked_sub(p) {
            None => halves[0][(i, k)] * on_ports[(j, k)].conj(),
            Some(own) => halves[1][(i, own)] * signal(j, k).conj(),
        });
        for (i, j) in (0..taps).flat_map(|i| (0..taps).map(move |j| (i, j))) {
            let term = |k: usize| {
                response[(k, columns + i)].conj() * response[(k, columns + j)] * weights[k]
            };
            covariance[(i, j)] -= (0..rows).map(term).sum::<c64>();
        }
        let blocks = curvature.chunks_exact_mut(gradient.len());
        for (at, (slope, block)) in gradient.iter_mut().zip(blocks).enumerate() {
            let (i, j) = (at % taps, taps + at / taps);
            *slope -= 2.0 * sign * covariance[(i, j)].re;
            let (left, right) = (&covariance.column(i)[..taps], &covariance.column(j)[taps..]);
            for (column, right) in block.chunks_exact_mut(taps).zip(right) {
                (column.iter_mut().zip(left))
                    .for_each(|(sum, left)| *sum += 2.0 * sign * (left.conj() * right).re);
            }
        }
    }
}

/// What all barriers of one structure share.
pub(super) struct Structure<'a> {
    pub open: &'a OpenLoop,
    pub unknowns: Unknowns,
    pub form: NetworkForm,
    tapped: Vec<StateSpace>,
}

impl<'a> Structure<'a> {
    /// `None` if the factors would be too large.
    pub fn new(
        open: &'a OpenLoop,
        unknowns: Unknowns,
        network: &ControllerNetwork,
    ) -> Option<Self> {
        let parts = open.parts.iter().zip(&network.controllers);
        Some(Self {
            open,
            unknowns,
            form: NetworkForm::new(&open.routing, 1)?,
            tapped: parts
                .map(|(part, controller)| tapped(part, controller))
                .collect(),
        })
    }

    fn close(&self, network: &ControllerNetwork) -> Option<Vec<StateSpace>> {
        let close = |i: usize| {
            self.tapped[i]
                .lft(&StateSpace::gain(packed(&network.controllers[i])))
                .ok()
        };
        parallel_map(self.tapped.len(), close).into_iter().collect()
    }

    fn locals(
        &self,
        (closed, network): (&[StateSpace], &ControllerNetwork),
        shift: f64,
        omega: f64,
    ) -> Option<Vec<Local>> {
        let routing = &self.open.routing;
        let local = |(agent, system): (usize, &StateSpace)| {
            let (part, controller) = (&self.open.parts[agent], &network.controllers[agent]);
            Some(Local {
                response: shifted_response(system, shift, omega)?,
                outputs: routing.outputs.range(agent).len(),
                inputs: routing.inputs.range(agent).len(),
                taps: controller.order() + controller.outputs(),
                rows: part.outputs() - controller.inputs(),
                columns: part.inputs() - controller.outputs(),
            })
        };
        closed.iter().enumerate().map(local).collect()
    }
}

/// The function of the module's header.
pub(super) struct Barrier<'a> {
    pub structure: &'a Structure<'a>,
    pub shift: f64,
    /// Each frequency, with `ρ` for every output port.
    samples: Vec<(f64, Vec<f64>)>,
    /// `γ` and `γ₂`.
    pub levels: [f64; 2],
}

impl<'a> Barrier<'a> {
    /// On the line through `shift`. The extra disturbances are sized for the loop with `network`.
    pub fn new(
        structure: &'a Structure,
        network: &ControllerNetwork,
        (shift, frequencies): (f64, &[f64]),
        levels: [f64; 2],
    ) -> Option<Self> {
        let closed = structure.close(network)?;
        let sample = |k: usize| {
            let locals = structure.locals((&closed, network), shift, frequencies[k])?;
            let sizes = locals.iter().flat_map(|local| {
                let square = move |i: usize| {
                    (local.inputs..local.columns)
                        .map(|j| local.response[(i, j)].norm_sqr())
                        .sum::<f64>()
                };
                (0..local.outputs).map(move |i| square(i).sqrt())
            });
            let sizes: Vec<f64> = sizes.collect();
            // A port that no disturbance reaches takes its size from the others.
            let least = TUNING.faintness * geometric_mean(sizes.iter().copied()).unwrap_or(1.0);
            let stiffness = sizes
                .iter()
                .map(|size| (TUNING.faintness * size.max(least)).powi(-2));
            Some((frequencies[k], stiffness.collect()))
        };
        let samples = parallel_map(frequencies.len(), sample)
            .into_iter()
            .flatten();
        Some(Self {
            structure,
            shift,
            samples: samples.collect(),
            levels,
        })
    }

    fn zero(&self) -> Slope {
        let unknowns = &self.structure.unknowns;
        Slope {
            value: 0.0,
            gradient: vec![0.0; unknowns.groups.total()],
            curvature: vec![0.0; unknowns.squares.total()],
        }
    }

    /// Adds `sign` times `-log det Φ`.
    fn add_level(
        &self,
        (locals, gains): (&[Local], &[f64]),
        stiffness: &[f64],
        (level, sign): (f64, f64),
        sum: &mut Slope,
    ) -> Option<()> {
        let Structure {
            open,
            unknowns,
            form,
            ..
        } = self.structure;
        let reduce = |(i, local): (usize, &Local)| {
            local.reduce(&stiffness[open.routing.outputs.range(i)], level)
        };
        let reduced: Vec<Reduced> = locals
            .iter()
            .enumerate()
            .map(reduce)
            .collect::<Option<_>>()?;
        let mut matrix = form.zeros();
        (form.terms.iter().zip(&reduced))
            .for_each(|(term, own)| term.add(gains, &own.supply.entries, &mut matrix));
        let factor = sparse::Cholesky::new(&form.pattern, &matrix)?;
        sum.value -= sign * (factor.log_det() + reduced.iter().map(|own| own.log_det).sum::<f64>());
        let inverse = factor.selected_inverse();
        for (agent, (term, own)) in form.terms.iter().zip(&reduced).enumerate() {
            let group = unknowns.controllers[agent];
            let gradient = &mut sum.gradient[unknowns.groups.range(group)];
            if gradient.is_empty() {
                continue;
            }
            let (mixed, entries) = term.covariances(gains, &inverse);
            let ports = Small {
                rows: term.ports,
                entries,
            };
            let curvature = &mut sum.curvature[unknowns.squares.range(group)];
            locals[agent].differentiate((own, &ports), sign, (gradient, curvature));
            for entry in &term.entries {
                let Some(group) = entry.branch.and_then(|branch| unknowns.branches[branch]) else {
                    continue;
                };
                let (slope, spread) =
                    term.along(entry, &own.supply.entries, (&mixed, &ports.entries));
                let variance = inverse[term.diagonal(entry.column)].re;
                sum.gradient[unknowns.groups.range(group).start] -= 2.0 * sign * slope;
                sum.curvature[unknowns.squares.range(group).start] +=
                    2.0 * sign * variance * (spread - own.supply[(entry.port, entry.port)].re);
            }
        }
        Some(())
    }

    /// `None` if the gain at some sample is not below the level.
    pub fn at(&self, network: &ControllerNetwork) -> Option<Slope> {
        let (closed, gains) = (
            self.structure.close(network)?,
            self.structure.open.routing.gains(network),
        );
        let sample = |(omega, stiffness): &(f64, Vec<f64>)| {
            let (locals, mut sum) = (
                self.structure
                    .locals((&closed, network), self.shift, *omega)?,
                self.zero(),
            );
            for level in self.levels.into_iter().zip([1.0, -1.0]) {
                self.add_level((&locals, &gains), stiffness, level, &mut sum)?;
            }
            Some(sum)
        };
        let mut total = self.zero();
        for samples in self.samples.chunks(SIDE_BY_SIDE) {
            for slope in parallel_map(samples.len(), |k| sample(&samples[k])) {
                let slope = slope?;
                total.value += slope.value;
                let sums = total.gradient.iter_mut().chain(&mut total.curvature);
                sums.zip(slope.gradient.iter().chain(&slope.curvature))
                    .for_each(|(sum, x)| *sum += x);
            }
        }
        total.value.is_finite().then_some(total)
    }

    /// About how many multiplications one evaluation takes.
    pub fn work(&self) -> f64 {
        let form = &self.structure.form;
        self.samples.len() as f64
            * (TUNING.agent_work * form.terms.len() as f64 + form.pattern.work())
    }
}

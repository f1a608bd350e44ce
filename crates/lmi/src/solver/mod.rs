//! An infeasible primal-dual interior-point method, with Nesterov-Todd scaling.
//!
//! ```text
//! minimise  c'x + ½ x'Qx        subject to  S = F₀ + A x ⪰ 0
//! maximise  -⟨F₀, Z⟩ - ½ x'Qx   subject to  A* Z = c + Q x,  Z ⪰ 0
//! ```

mod cone;
mod newton;
mod outcome;
mod scaling;
mod schur;

pub use outcome::{Iteration, Options, Solution, Start, Status};

use crate::Sdp;
use crate::block::{Block, add_multiple, combine, dot, inner};
use cone::Cone;
use linalg::{Cholesky, Mat, Matrix, parallel_map};
use newton::{Newton, Step, norm};
use scaling::Scaled;
use schur::Pattern;
use std::ops::ControlFlow;

/// A ray counts as evidence once no solution can have a scaled norm below the reciprocal of this.
const RAY_TOLERANCE: f64 = 1e-9;
/// The iteration has stalled after this many steps that lower none of its errors.
const PATIENCE: usize = 8;
/// How far a start near zero moves each slack inwards, relative to its unit diagonal.
const WARM_SHIFT: f64 = 0.1;

/// The slack of block `k` is `F(x) + shifts[k] · I`, so the primal residual never drifts.
#[derive(Clone)]
struct Point {
    x: Vec<f64>,
    shifts: Vec<f64>,
    duals: Vec<Matrix>,
}

fn identity(order: usize, factor: f64) -> Matrix {
    Mat::from_fn(order, order, |i, j| if i == j { factor } else { 0.0 })
}

impl Point {
    fn start(scaled: &Scaled, start: Start) -> Self {
        let blocks = &scaled.sdp.blocks;
        let order: usize = blocks.iter().map(Block::order).sum();
        let (shifts, duals) = blocks
            .iter()
            .map(|block| {
                let size = block.order();
                let cold = 10.0 * (1.0 + block.constant.norm_l2()).max((size as f64).sqrt());
                let warm = |gap: f64| {
                    let mut shifts = (0..8).map(|doubled| WARM_SHIFT * 4.0_f64.powi(doubled));
                    shifts.find_map(|shift| {
                        let half = Cholesky::new(&block.constant + identity(size, 0.5 * shift));
                        let factor = half
                            .and_then(|_| Cholesky::new(&block.constant + identity(size, shift)))
                            .ok()?;
                        Some((
                            shift,
                            factor.inverse() * (gap / scaled.cost_scale / order as f64),
                        ))
                    })
                };
                let near = match start {
                    Start::NearZero(gap) if gap > 0.0 => warm(gap),
                    _ => None,
                };
                near.unwrap_or_else(|| (cold, identity(size, 10.0 * (size as f64).sqrt())))
            })
            .unzip();
        Self {
            x: vec![0.0; scaled.sdp.unknowns()],
            shifts,
            duals,
        }
    }

    fn cones<'a>(&self, sdp: &'a Sdp) -> Option<Vec<Cone<'a>>> {
        let cone = |k: usize| Cone::new(&sdp.blocks[k], &self.x, self.shifts[k], &self.duals[k]);
        parallel_map(sdp.blocks.len(), cone).into_iter().collect()
    }

    fn advanced(&self, step: &Step, fraction: f64) -> Self {
        let (primal, dual) = (fraction * step.lengths.0, fraction * step.lengths.1);
        let mut x = self.x.clone();
        add_multiple(&mut x, primal, &step.unknowns);
        Self {
            x,
            shifts: self
                .shifts
                .iter()
                .map(|shift| shift * (1.0 - primal))
                .collect(),
            duals: self
                .duals
                .iter()
                .zip(&step.duals)
                .map(|(z, dz)| z + dz * dual)
                .collect(),
        }
    }

    /// Whether `A x ⪰ 0` and `Q x = 0`, next to the fall in the cost along `x`.
    fn is_descent_ray(&self, sdp: &Sdp) -> bool {
        let slack = -RAY_TOLERANCE * dot(&sdp.slope, &self.x);
        let flat = sdp
            .curvature
            .iter()
            .zip(&self.x)
            .all(|(q, x)| (q * x).abs() <= slack);
        let inside = |b: &Block| {
            Cholesky::new(combine(&b.basis, &b.entries, &self.x) + identity(b.order(), slack))
                .is_ok()
        };
        slack > 1e3 * RAY_TOLERANCE && flat && sdp.blocks.iter().all(inside)
    }

    /// The figures, the dual residual, and whether the duals show the inequalities to be infeasible.
    fn measure(
        &self,
        scaled: &Scaled,
        cones: &[Cone],
        steps: usize,
    ) -> (Iteration, Vec<f64>, bool) {
        let Sdp {
            offset,
            slope,
            curvature,
            blocks,
        } = &scaled.sdp;
        let mut adjoint = vec![0.0; slope.len()];
        let shares = parallel_map(blocks.len(), |k| {
            blocks[k].adjoint(&blocks[k].basis, &self.duals[k])
        });
        shares
            .into_iter()
            .flatten()
            .for_each(|(a, share)| adjoint[a] += share);
        let bent: Vec<f64> = curvature.iter().zip(&self.x).map(|(q, x)| q * x).collect();
        let residual: Vec<f64> = (0..slope.len())
            .map(|a| slope[a] + bent[a] - adjoint[a])
            .collect();

        let constant: f64 = blocks
            .iter()
            .zip(&self.duals)
            .map(|(block, z)| inner(&block.constant, z))
            .sum();
        let quadratic = 0.5 * dot(&bent, &self.x);
        let (cost, dual_cost) = (
            offset + dot(slope, &self.x) + quadratic,
            offset - constant - quadratic,
        );
        let gap = (cost - dual_cost)
            .abs()
            .max(cones.iter().map(Cone::complementarity).sum());
        // An optimum of zero has no relative error; the floor is small in both the user's units and ours.
        let floor = 0.1 * (1.0 / scaled.cost_scale).min(1.0);
        let iteration = Iteration {
            steps,
            cost: cost * scaled.cost_scale,
            dual_cost: dual_cost * scaled.cost_scale,
            gap: gap / cost.abs().max(dual_cost.abs()).max(floor),
            primal_residual: self.shifts.iter().copied().fold(0.0, f64::max),
            dual_residual: norm(&residual) / (1.0 + norm(slope)),
        };
        let infeasible =
            iteration.primal_residual > 0.0 && norm(&adjoint) < -RAY_TOLERANCE * constant;
        (iteration, residual, infeasible)
    }
}

impl Sdp {
    fn holds_strictly(&self, x: &[f64]) -> bool {
        self.blocks
            .iter()
            .all(|block| Cholesky::new(block.at(x)).is_ok())
    }

    fn is_finite(&self) -> bool {
        let finite = |b: &Block| {
            b.constant.is_all_finite()
                && b.basis.is_all_finite()
                && b.entries.iter().all(|e| e.value.is_finite())
        };
        self.slope
            .iter()
            .chain(&self.curvature)
            .chain([&self.offset])
            .all(|x| x.is_finite())
            && self.blocks.iter().all(finite)
    }

    /// Solves the program, on the current rayon pool.
    pub fn solve(&self, options: &Options) -> Solution {
        self.solve_watched(options, &mut |_| ControlFlow::Continue(()))
    }

    /// As [`solve`](Self::solve); `watch` sees every iterate, and may stop the solve.
    pub fn solve_watched(
        &self,
        options: &Options,
        watch: &mut dyn FnMut(&Iteration) -> ControlFlow<()>,
    ) -> Solution {
        let scaled = Scaled::new(self, options.start);
        let (status, point, iteration) = iterate(&scaled, options, watch);
        let unknowns = scaled.unknowns(&point.x);
        let strictly_feasible = status != Status::NotFinite && self.holds_strictly(&unknowns);
        Solution {
            status,
            iteration,
            strictly_feasible,
            unknowns,
            duals: scaled.duals(&point.duals),
        }
    }
}

fn iterate(
    scaled: &Scaled,
    options: &Options,
    watch: &mut dyn FnMut(&Iteration) -> ControlFlow<()>,
) -> (Status, Point, Iteration) {
    let sdp = &scaled.sdp;
    let mut point = Point::start(scaled, options.start);
    let Some(mut cones) = sdp.is_finite().then(|| point.cones(sdp)).flatten() else {
        let (unknown, far) = (f64::NAN, f64::INFINITY);
        let iteration = Iteration {
            steps: 0,
            cost: unknown,
            dual_cost: unknown,
            gap: far,
            primal_residual: far,
            dual_residual: far,
        };
        return (Status::NotFinite, point, iteration);
    };
    let pattern = Pattern::new(sdp, scaled.sparse);
    let mut best: Option<(Point, Iteration)> = None;
    let (mut records, mut improved, mut steps) = ([f64::INFINITY; 3], 0, 0);
    let (status, last) = loop {
        let (iteration, residual, infeasible) = point.measure(scaled, &cones, steps);
        let cancelled = watch(&iteration).is_break();
        if iteration.error() <= options.tolerance
            && (!options.strict || sdp.holds_strictly(&point.x))
        {
            return (Status::Optimal, point, iteration);
        } else if infeasible {
            return (Status::Infeasible, point, iteration);
        } else if iteration.dual_residual > options.tolerance && point.is_descent_ray(sdp) {
            return (Status::Unbounded, point, iteration);
        }
        let rank = |i: &Iteration| (options.strict && i.primal_residual > 0.0, i.error());
        if best
            .as_ref()
            .is_none_or(|(_, kept)| rank(&iteration) < rank(kept))
        {
            best = Some((point.clone(), iteration));
        }
        // A cost that runs away is progress too: towards a ray.
        let runaway = 1.0 / (1.0 + iteration.dual_cost.max(-iteration.cost).max(0.0));
        let errors = [
            (iteration.cost - iteration.dual_cost).abs(),
            iteration.primal_residual.max(iteration.dual_residual),
            runaway,
        ];
        for (record, error) in records.iter_mut().zip(errors) {
            if error < 0.9 * *record {
                (*record, improved) = (error, steps);
            }
        }
        if cancelled {
            break (Status::Cancelled, iteration);
        } else if steps >= options.max_iterations {
            break (Status::IterationLimit, iteration);
        } else if steps - improved >= PATIENCE {
            break (Status::Stalled, iteration);
        }
        let negligible = 1e-3 * options.tolerance;
        let newton = Newton {
            cones: &cones,
            curvature: &sdp.curvature,
            residual: &residual,
            negligible,
        };
        // Rounding may put the end of a step just outside a cone.
        let next = newton.step(&pattern).and_then(|step| {
            [1.0, 0.7, 0.2].into_iter().find_map(|fraction| {
                let next = point.advanced(&step, fraction);
                next.cones(sdp).map(|cones| (next, cones))
            })
        });
        match next {
            Some(next) => (point, cones) = next,
            None => break (Status::Stalled, iteration),
        }
        steps += 1;
    };
    let (point, iteration) = best.unwrap_or((point, last));
    (status, point, iteration)
}

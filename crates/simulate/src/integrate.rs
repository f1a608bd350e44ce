//! The stiff integrator: diffsol's ESDIRK 3(4), an L-stable one-step method. Its Jacobian is dense,
//! so large loops get Tsitouras' explicit method.

use diffsol::{
    DenseMatrix, LaError, LaLinearOp, Matrix as _, NalgebraContext, NalgebraMat, NalgebraVec,
    OdeBuilder, OdeEquations, OdeSolverConfig, OdeSolverMethod, OdeSolverStopReason,
};
use diffsol_la::LinearSolver;
use diffsol_la::error::LinearSolverError;
use linalg::{Lu, Mat};

/// Above this many states, one dense factorisation costs more than thousands of explicit steps.
const MOST_IMPLICIT_STATES: usize = 3_000;

type Dense = NalgebraMat<f64>;
type Vector = NalgebraVec<f64>;

/// `dx/dt = f(t, x)`, where `f` is smooth in time on each of a row of stretches.
pub(crate) trait Ode {
    fn rate(&self, time: f64, x: &[f64], rate: &mut [f64]);

    /// The Jacobian in `x`, times `direction`.
    fn tangent(&self, time: f64, x: &[f64], direction: &[f64], product: &mut [f64]);

    /// Moves on to the stretch that starts here, and gives its end; `None` after the last.
    fn enter(&self, time: f64, x: &[f64]) -> Option<f64>;

    /// Takes note of a step. The error is a reason to stop.
    fn stepped(&self, span: (f64, f64), state_at: &dyn Fn(f64) -> Vec<f64>) -> Result<(), String>;
}

pub(crate) struct Accuracy {
    pub relative: f64,
    /// One per state.
    pub absolute: Vec<f64>,
    pub longest_step: f64,
}

/// A blocked LU factorisation, in place of nalgebra's unblocked one.
#[derive(Default)]
struct Factors(Option<Lu<f64>>);

impl LinearSolver<Dense> for Factors {
    fn set_linearisation<C>(&mut self, operator: &C)
    where
        C: LaLinearOp<V = Vector, T = f64, M = Dense, C = NalgebraContext>,
    {
        let n = operator.nrows();
        let mut matrix = Dense::zeros(n, n, *operator.context());
        operator.matrix_inplace(&mut matrix);
        self.0 = Lu::new(Mat::from_fn(n, n, |i, j| matrix.get_index(i, j)));
    }

    fn set_sparsity<C>(&mut self, _: &C)
    where
        C: LaLinearOp<V = Vector, T = f64, M = Dense, C = NalgebraContext>,
    {
        self.0 = None;
    }

    fn solve_in_place(&self, b: &mut Vector) -> Result<(), LaError> {
        let factors = self.0.as_ref().ok_or(LinearSolverError::LuSolveFailed)?;
        let b = b.batch_as_mut_slice(0);
        let solution = factors.solve(&Mat::from_fn(b.len(), 1, |i, _| b[i]));
        b.copy_from_slice(solution.col_as_slice(0));
        Ok(())
    }

    /// Only adjoint sensitivities would need it.
    fn solve_transpose_in_place(&self, _: &mut Vector) -> Result<(), LaError> {
        Err(LinearSolverError::LinearSolverNotSetup.into())
    }
}

fn failed<E>(_: E) -> String {
    "the integrator could not go on: the solution escapes, leaves the domain of its equations, \
     or has an algebraic loop with no solution"
        .into()
}

/// Integrates from time zero through every stretch. The error says why it stopped before.
pub(crate) fn integrate(ode: &dyn Ode, start: &[f64], accuracy: &Accuracy) -> Result<(), String> {
    let Some(end) = ode.enter(0.0, start) else {
        return Ok(());
    };
    let mut problem = OdeBuilder::<Dense>::new()
        .rhs_implicit(
            |x, _, time, rate| ode.rate(time, x, rate),
            |x, _, time, direction, product| ode.tangent(time, x, direction, product),
        )
        .init(|_, _, x| x.copy_from_slice(start), start.len())
        .rtol(accuracy.relative)
        .atol(accuracy.absolute.iter().copied())
        .build()
        .map_err(failed)?;
    problem.ode_options.max_number_timesteps = usize::MAX;
    problem.ode_options.max_nonlinear_solver_failures = 30;
    problem.ode_options.min_timestep_shrink = Some(0.1);
    problem.ode_options.min_timestep_growth = Some(1.5);
    match start.len() <= MOST_IMPLICIT_STATES {
        true => advance(
            problem.esdirk34::<Factors>().map_err(failed)?,
            ode,
            end,
            accuracy,
        ),
        false => advance(problem.tsit45().map_err(failed)?, ode, end, accuracy),
    }
}

/// Steps to `end`, and then through every later stretch.
fn advance<'a, E: OdeEquations<T = f64, V = Vector> + 'a>(
    mut solver: impl OdeSolverMethod<'a, E>,
    ode: &dyn Ode,
    mut end: f64,
    accuracy: &Accuracy,
) -> Result<(), String> {
    loop {
        // Equal steps to the end of the stretch keep one factorisation in use.
        let time = solver.state().t;
        let within = |most: f64| (end - time) / ((end - time) / most - 1e-6).ceil().max(1.0);
        let step = within(solver.state().h.min(accuracy.longest_step));
        *solver.state_mut().h = step;
        let room = accuracy.longest_step / step;
        *solver.config_mut().as_base_mut().maximum_timestep_growth =
            if room < 1.5 { 1.0 } else { room.min(4.0) };
        solver.set_stop_time(end).map_err(failed)?;
        let arrived = solver.step().map_err(failed)? == OdeSolverStopReason::TstopReached;

        let now = solver.state().t;
        let state_at = |time: f64| match solver.interpolate(time.min(now)) {
            Ok(x) => x.batch_as_slice(0).to_vec(),
            Err(_) => solver.state().y.batch_as_slice(0).to_vec(),
        };
        ode.stepped((time, now), &state_at)?;
        if arrived {
            // The solver's own derivative is clean of stiff errors, so only the jump is added.
            let state = solver.state_mut();
            let x = state.y.batch_as_slice(0);
            let (mut before, mut after) = (vec![0.0; x.len()], vec![0.0; x.len()]);
            ode.rate(now, x, &mut before);
            let Some(next) = ode.enter(now, x) else {
                return Ok(());
            };
            end = next;
            ode.rate(now, x, &mut after);
            for (k, rate) in state.dy.batch_as_mut_slice(0).iter_mut().enumerate() {
                *rate += after[k] - before[k];
            }
        }
    }
}

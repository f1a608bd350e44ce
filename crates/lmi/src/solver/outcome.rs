//! What goes into a solve, and what comes out.

use crate::Affine;
use linalg::Matrix;

/// Where the iteration begins.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Start {
    /// Far inside the cones, on equilibrated data.
    #[default]
    Cold,
    /// Zero is feasible, or nearly so. The number is the first duality gap, which should be about
    /// ten times what the cost can fall by.
    NearZero(f64),
}

/// The settings of a solve.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Options {
    /// The bound on the relative gap and on both relative residuals.
    pub tolerance: f64,
    /// The most Newton steps to take.
    pub max_iterations: usize,
    /// Whether to go on until every inequality holds strictly, and not just within the tolerance.
    pub strict: bool,
    /// Where the iteration begins.
    pub start: Start,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            tolerance: 1e-7,
            max_iterations: 100,
            strict: false,
            start: Start::Cold,
        }
    }
}

/// How a solve ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// The gap and both residuals are within the tolerance.
    Optimal,
    /// The inequalities have no solution; the duals are the evidence.
    Infeasible,
    /// The dual has no solution; the unknowns are a direction along which the cost falls forever.
    Unbounded,
    /// Progress stopped short of the tolerance. The best iterate is returned, with its errors.
    Stalled,
    /// The steps ran out. The best iterate is returned, with its errors.
    IterationLimit,
    /// The callback asked to stop.
    Cancelled,
    /// The data has an entry that is infinite or not a number.
    NotFinite,
}

/// The figures of one iterate.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Iteration {
    /// The Newton steps taken before it.
    pub steps: usize,
    /// The cost.
    pub cost: f64,
    /// The dual's objective: a lower bound on the cost once the dual residual is zero.
    pub dual_cost: f64,
    /// The duality gap, relative to the cost.
    pub gap: f64,
    /// How far the inequalities are from holding, relative to their scaled constants.
    pub primal_residual: f64,
    /// How far the dual's equations are from holding, relative to the scaled cost.
    pub dual_residual: f64,
}

impl Iteration {
    /// The largest of the gap and the two residuals.
    pub fn error(&self) -> f64 {
        self.gap.max(self.primal_residual).max(self.dual_residual)
    }
}

/// The result of a solve.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Solution {
    /// How the solve ended.
    pub status: Status,
    /// The figures of the iterate returned.
    pub iteration: Iteration,
    /// Whether every inequality has a Cholesky factor at these unknowns, whatever the status.
    pub strictly_feasible: bool,
    /// The scalar unknowns.
    pub unknowns: Vec<f64>,
    /// The multiplier of each inequality.
    pub duals: Vec<Matrix>,
}

impl Solution {
    /// The value of a variable, or of any expression in the variables.
    pub fn value(&self, expression: &Affine) -> Matrix {
        expression.at(&self.unknowns)
    }
}

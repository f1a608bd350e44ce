//! Algorithm 1 of Jang and Bridgeman, by iterative convex overbounding.

/// The paper's penalty on the links.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Penalty {
    /// The reweighted ℓ1 norm.
    #[default]
    L1,
    /// The number of blocks, by ADMM.
    Cardinality,
}

/// The algorithm's parameters. The defaults are the paper's.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Options {
    /// The penalty on the links.
    pub penalty: Penalty,
    /// `ρ`, the weight of the augmented Lagrangian.
    pub rho: f64,
    /// `ε`: the relative change of the cost at which overbounding stops.
    pub tolerance: f64,
    /// `ε_p`, on the primal residual of ADMM.
    pub primal_tolerance: f64,
    /// `ε_d`, on its dual residual.
    pub dual_tolerance: f64,
    /// `ε_l`: the block norm below which the ℓ1 weights stop growing.
    pub l1_tolerance: f64,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            penalty: Penalty::default(),
            rho: 1000.0,
            tolerance: 1e-3,
            primal_tolerance: 1e-3,
            dual_tolerance: 1e-3,
            l1_tolerance: 1e-3,
        }
    }
}

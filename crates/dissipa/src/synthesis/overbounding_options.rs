//! The paper's parameters.

use crate::synthesis::SynthesisError;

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

impl Penalty {
    /// The paper's 20 values of `γ` for this penalty, from the largest down.
    pub fn gammas(self) -> Vec<f64> {
        (0..20).map(|k| self.gamma(k)).collect()
    }

    /// The same geometric sequence continued upwards, for designs that its largest value leaves links in.
    pub fn larger_gammas(self) -> Vec<f64> {
        (1..=20).map(|k| self.gamma(-k)).collect()
    }

    fn gamma(self, index: i32) -> f64 {
        let (least, most): (f64, f64) = match self {
            Penalty::L1 => (2e-5, 1.5),
            Penalty::Cardinality => (1e-6, 5.0),
        };
        most * (least / most).powf(f64::from(index) / 19.0)
    }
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

impl Options {
    pub(super) fn check(&self) -> Result<(), SynthesisError> {
        let named = [
            ("rho", self.rho),
            ("the tolerance", self.tolerance),
            ("the primal tolerance", self.primal_tolerance),
            ("the dual tolerance", self.dual_tolerance),
            ("the l1 tolerance", self.l1_tolerance),
        ];
        match named
            .into_iter()
            .find(|(_, value)| !(*value > 0.0 && value.is_finite()))
        {
            Some((name, value)) => Err(SynthesisError::Settings(format!(
                "{name} must be a positive number, not {value}"
            ))),
            None => Ok(()),
        }
    }
}

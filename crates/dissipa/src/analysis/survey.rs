//! The poles and the true norm of the loop at one point of the uncertainty.

use super::Norm;
use super::ascent::{Choice, Landscape};

/// What the poles of one loop say.
pub(super) struct Survey {
    pub states: usize,
    /// The infinite norm, if the loop is unstable.
    pub unstable: Option<Norm>,
    pub poles: Vec<linalg::c64>,
}

impl Survey {
    /// The frequencies of the least damped poles.
    pub fn resonances(&self, count: usize) -> Vec<f64> {
        let mut poles: Vec<_> = self
            .poles
            .iter()
            .filter(|pole| pole.im > pole.re.abs())
            .collect();
        poles.sort_by(|p, q| (q.re / q.im).total_cmp(&(p.re / p.im)));
        poles.iter().take(count).map(|pole| pole.im).collect()
    }
}

impl Landscape<'_> {
    pub fn norm(&self, choice: &Choice) -> Result<Norm, lti::Error> {
        self.closed
            .norm_or_infinity(&choice.plants, &[choice.peak.frequency])
    }

    pub fn survey(&self, choice: &Choice) -> Result<Survey, lti::Error> {
        let order = self.closed.pade_orders(&choice.plants)?[1];
        let system = match self.closed.system(&choice.plants, order) {
            Err(lti::Error::IllPosed) => {
                return Ok(Survey {
                    states: 0,
                    unstable: Some(self.norm(choice)?),
                    poles: Vec::new(),
                });
            }
            other => other?,
        };
        let poles = system.poles()?;
        let unstable = match poles.iter().any(|pole| pole.re >= 0.0) {
            true => Some(self.norm(choice)?).filter(|norm| norm.value.is_infinite()),
            false => None,
        };
        Ok(Survey {
            states: system.order(),
            unstable,
            poles,
        })
    }
}

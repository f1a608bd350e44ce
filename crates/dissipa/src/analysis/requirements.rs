//! How the nominal loop stands against the problem's hard requirements.

use super::assemble::{Loop, checked_layout, required_plants};
use super::{AnalysisError, loop_norm};
use crate::network::{ControllerNetwork, Problem};

/// A norm is known to about this share, so a bound must be kept by that much.
const ACCURACY: f64 = 1e-6;

/// One hard requirement, and what the loop reaches.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Requirement {
    /// Its key within `requirements`: `decay`, `damping` or `gains[k]`.
    pub key: String,
    /// The loop's least decay rate or damping ratio, or its norm on that channel.
    pub value: f64,
    /// What the problem asks for.
    pub limit: f64,
    /// Whether the value is on the right side of the limit.
    pub is_met: bool,
}

/// Each of the problem's hard requirements, for these controllers.
pub fn requirements(
    problem: &Problem,
    controller: &ControllerNetwork,
) -> Result<Vec<Requirement>, AnalysisError> {
    let (asked, mut found) = (&problem.requirements, Vec::new());
    if asked.is_empty() {
        return Ok(found);
    }
    problem.validate()?;
    let plants = required_plants(problem)?;
    if asked.confines_poles() {
        let bare = problem.unweighted();
        let layout = checked_layout(&bare)?;
        let closed = Loop::new(&bare, &layout, controller.into())?.matrices(&plants, 0)?;
        // Each pole counts as far to the right as rounding in a balanced matrix can move it.
        let doubt = f64::EPSILON * closed.order() as f64 * closed.balanced().a.norm_l2();
        let (mut decay, mut damping) = (f64::INFINITY, 1.0_f64);
        for pole in closed.poles()? {
            let moved = match problem.time_base.is_discrete() {
                true => pole * (1.0 + doubt / pole.norm().max(f64::MIN_POSITIVE)),
                false => pole + doubt,
            };
            let pole = problem.time_base.exponent(moved);
            if pole.re != f64::NEG_INFINITY {
                decay = decay.min(-pole.re);
                damping = damping.min(-pole.re / pole.norm().max(f64::MIN_POSITIVE));
            }
        }
        for (key, value, limit) in [
            ("decay", decay, asked.decay),
            ("damping", damping, asked.damping),
        ] {
            found.extend(limit.map(|limit| Requirement {
                key: key.into(),
                value,
                limit,
                is_met: value >= limit,
            }));
        }
    }
    for (k, channel) in asked.gains.iter().enumerate() {
        let value = loop_norm(
            &problem.weighted_by(channel.weights.clone()),
            controller,
            &plants,
            &[],
        )?
        .value;
        found.push(Requirement {
            key: format!("gains[{k}]"),
            value,
            limit: channel.bound,
            is_met: value * (1.0 + ACCURACY) <= channel.bound,
        });
    }
    Ok(found)
}

//! Whether the sampled loop of one plant is stable for every admissible delay.

mod aliases;
mod family;
mod listing;
mod seen;
mod small_gain;
#[cfg(test)]
mod tests;

use crate::options::{Error, Options};
use dissipa::certificate::Design;
use dissipa::network::Plant;
pub(crate) use family::Family;

/// What is known of a plant's loops, from the best to the worst.
#[derive(Clone, Debug, PartialEq, PartialOrd)]
pub(crate) enum Finding {
    /// No delay can vary, so there is one loop.
    NoDelays,
    /// The small-gain test covers them all.
    SmallGain,
    /// So many are stable: every age, and the agents' delays in steps of at most so many seconds.
    Listed { step: Option<f64>, loops: usize },
    /// So many are stable, and the others are unknown.
    Searched(usize),
    /// The loop with these delays is unstable.
    Unstable(String),
}

impl Finding {
    pub fn covers_all(&self) -> bool {
        !matches!(self, Self::Searched(_) | Self::Unstable(_))
    }
}

impl Family {
    /// Whether the small-gain test, which alone is quick, covers every loop.
    pub(crate) fn passes_small_gain(&self) -> bool {
        self.is_stable(&vec![0.0; self.delays.len()]) == Ok(true)
            && (self.delays.is_empty() || small_gain::small_gain(self).is_ok())
    }
}

/// Judges the loops of these plants at all delays. The caller has judged one of them.
pub(crate) fn cover(
    design: &Design,
    plants: &[Plant],
    options: &Options,
) -> Result<Finding, Error> {
    let family = Family::new(design, plants, options)?;
    if family.delays.is_empty() {
        return Ok(Finding::NoDelays);
    }
    for values in [vec![0.0; family.delays.len()], family.bounds()] {
        if !family.is_stable(&values)? {
            return Ok(Finding::Unstable(family.describe(&values)));
        }
    }
    let Err(suspect) = small_gain::small_gain(&family) else {
        return Ok(Finding::SmallGain);
    };
    Ok(match listing::list(&family)? {
        Some(finding) => finding,
        None => listing::search(&family, &suspect)?,
    })
}

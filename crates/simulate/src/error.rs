//! Why a loop cannot be simulated.

use dissipa::analysis::AnalysisError;

/// Why a loop cannot be simulated.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The problem is not valid, or the controllers do not fit it.
    #[error(transparent)]
    Analysis(#[from] AnalysisError),
    /// The named agent has no dynamics to integrate.
    #[error(
        "agent `{0}` is known only by its supply rate, so it has nothing to simulate; \
         give its model A, B and C as well"
    )]
    NoModel(String),
    /// The feedthrough of the named agents leaves their signals undetermined.
    #[error(
        "the loop is ill-posed: through their feedthrough, {} form an algebraic loop with a gain of one",
        .0.join(", ")
    )]
    IllPosed(Vec<String>),
    /// A name matches nothing.
    #[error("there is no {what} `{pattern}`; {}", choices(.known))]
    Unknown {
        /// What was looked for.
        what: &'static str,
        /// The name as given.
        pattern: String,
        /// The names that there are.
        known: Vec<String>,
    },
    /// A setting is out of range; the text names it.
    #[error("{0}")]
    Setting(String),
    /// The named agent is of a kind that the simulator has no dynamics for.
    #[error("agent `{0}` is of a kind that the simulator does not know")]
    UnknownKind(String),
}

fn choices(known: &[String]) -> String {
    const LISTED: usize = 8;
    let listed: Vec<_> = known
        .iter()
        .take(LISTED)
        .map(|n| format!("`{n}`"))
        .collect();
    match known.len() {
        0 => "this network has none".into(),
        1..=LISTED => format!("choose from {}", listed.join(", ")),
        all => format!(
            "choose from {} and {} more",
            listed.join(", "),
            all - LISTED
        ),
    }
}

/// Refuses a setting unless it `holds`.
pub(crate) fn require(holds: bool, cause: impl ToString) -> Result<(), Error> {
    match holds {
        true => Ok(()),
        false => Err(Error::Setting(cause.to_string())),
    }
}

//! What the verifier reports.

use crate::network::{InvalidProblem, LinkKind};
use std::fmt::{self, Display};

/// The part of the loop that an inequality belongs to. Agents go by name.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Component {
    /// An agent.
    Agent(String),
    /// An agent's controller.
    Controller(String),
    /// The delay or the switch in front of one block.
    Link {
        /// The matrix that the block belongs to.
        kind: LinkKind,
        /// The sender.
        from: String,
        /// The receiver.
        to: String,
    },
    /// The interconnection of all of them.
    Network,
    /// These agents together with their controllers.
    Joint(Vec<String>),
}

impl Display for Component {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Component::Agent(name) => write!(f, "agent `{name}`"),
            Component::Controller(name) => write!(f, "the controller of `{name}`"),
            Component::Link { kind, from, to } => {
                write!(f, "the {} link from `{from}` to `{to}`", word(*kind))
            }
            Component::Network => f.write_str("the network"),
            Component::Joint(names) => match &names[..] {
                [name] => write!(f, "agent `{name}` with its controller"),
                [first, others @ ..] => {
                    write!(f, "the component of `{first}` and {} more", others.len())
                }
                [] => f.write_str("an empty component"),
            },
        }
    }
}

pub(super) fn word(kind: LinkKind) -> &'static str {
    match kind {
        LinkKind::Measurement => "measurement",
        LinkKind::Command => "command",
    }
}

/// How far one inequality is from failing.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Margin {
    /// Whose inequality it is.
    pub component: Component,
    /// Its name, such as `the dissipation inequality at vertex 2`. Of several vertices, the worst.
    pub inequality: String,
    /// Whether it belongs to the proof of the certified bound, not to that of stability.
    pub in_bound: bool,
    /// The least eigenvalue after scaling to unit diagonal, so at most 1. It is -1 where a
    /// diagonal entry is not positive.
    pub value: f64,
}

impl Display for Margin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let proof = if self.in_bound {
            " in the proof of the bound"
        } else {
            ""
        };
        write!(f, "{}: {}{proof}", self.component, self.inequality)
    }
}

/// The margins of a certificate that holds.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Margins(pub(super) Vec<Margin>);

impl Margins {
    /// Agents, controllers, links, then the network; stability first, then the bound.
    pub fn iter(&self) -> impl Iterator<Item = &Margin> {
        self.0.iter()
    }

    /// The smallest margin of all.
    pub fn least(&self) -> f64 {
        self.iter().map(|margin| margin.value).fold(1.0, f64::min)
    }
}

/// Why a design is not accepted.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Rejection {
    /// The design's problem is not valid.
    #[error("problem.{0}")]
    Problem(#[from] InvalidProblem),
    /// The design's parts do not fit together.
    #[error("{place}: {cause}")]
    Malformed {
        /// The path of the key in a design file.
        place: String,
        /// What is wrong there.
        cause: String,
    },
    /// The design has no certificate.
    #[error("the design has no certificate")]
    NoCertificate,
    /// An inequality is false, or too close to equality to be proved.
    #[error("{0} does not hold (margin {margin:.3e})", margin = .0.value)]
    Inequality(Box<Margin>),
    /// A figure is wrong or unproved, or the design breaks a rule of its problem.
    #[error("{place}: {cause}")]
    Claim {
        /// The path of the key in a design file.
        place: String,
        /// What is wrong there.
        cause: String,
    },
}

impl Rejection {
    /// Whether the design could not be judged at all, as opposed to judged and found wanting.
    pub fn is_malformed(&self) -> bool {
        matches!(self, Rejection::Problem(_) | Rejection::Malformed { .. })
    }

    pub(super) fn malformed(place: impl Display, cause: impl Display) -> Self {
        let (place, cause) = (place.to_string(), cause.to_string());
        Rejection::Malformed { place, cause }
    }

    pub(super) fn claim(place: impl Display, cause: impl Display) -> Self {
        let (place, cause) = (place.to_string(), cause.to_string());
        Rejection::Claim { place, cause }
    }
}

pub(super) type Judged<T = ()> = Result<T, Rejection>;

/// Collects the margins of one component.
pub(super) struct Ledger {
    component: Component,
    in_bound: bool,
    pub margins: Vec<Margin>,
}

impl Ledger {
    pub fn new(component: Component, in_bound: bool) -> Self {
        Self {
            component,
            in_bound,
            margins: Vec::new(),
        }
    }

    /// Keeps the margin of a proved inequality, and rejects any other.
    pub fn record(&mut self, inequality: impl Display, verdict: Result<f64, f64>) -> Judged {
        let margin = Margin {
            component: self.component.clone(),
            inequality: inequality.to_string(),
            in_bound: self.in_bound,
            value: verdict.unwrap_or_else(|value| value),
        };
        if verdict.is_err() {
            return Err(Rejection::Inequality(Box::new(margin)));
        }
        self.margins.push(margin);
        Ok(())
    }
}

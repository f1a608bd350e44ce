//! The names of a loop's signals.

use std::fmt;

/// The part that a signal plays in `u = H y + E c + Wd n`, `û = Hm (F y + Wn n̂)`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Kind {
    /// An entry of `y`.
    Output,
    /// An entry of `c`.
    Command,
    /// An entry of `u`.
    Input,
    /// An entry of `n`, before its weight.
    Disturbance,
    /// An entry of `n̂`, before its weight.
    Noise,
    /// An entry of `Wy y`.
    WeightedOutput,
    /// An entry of `Wc c`.
    WeightedCommand,
    /// A state of an agent.
    State,
    /// A state of a controller.
    Controller,
    /// An entry of `ρ`, which gives a set-point after its weight.
    Reference,
    /// An entry of `r`. An input here adds to `Wr ρ`, and is no part of `w`.
    SetPoint,
    /// An entry of `y - r`.
    Error,
    /// An entry of `We (y - r)`.
    WeightedError,
    /// A command before its actuator's limits.
    Demand,
}

impl Kind {
    pub(crate) fn word(self) -> &'static str {
        match self {
            Kind::Output => "output",
            Kind::Command => "command",
            Kind::Input => "input",
            Kind::Disturbance => "disturbance",
            Kind::Noise => "noise",
            Kind::WeightedOutput => "weighted_output",
            Kind::WeightedCommand => "weighted_command",
            Kind::State => "state",
            Kind::Controller => "controller",
            Kind::Reference => "reference",
            Kind::SetPoint => "set_point",
            Kind::Error => "error",
            Kind::WeightedError => "weighted_error",
            Kind::Demand => "demand",
        }
    }

    /// Whether it is part of `w`.
    pub(crate) fn is_source(self) -> bool {
        matches!(self, Kind::Disturbance | Kind::Noise | Kind::Reference)
    }

    /// Whether a signal can drive it.
    pub(crate) fn is_driven(self) -> bool {
        self.is_source() || self == Kind::SetPoint
    }

    /// Whether it is part of `z`.
    pub(crate) fn is_weighted(self) -> bool {
        matches!(
            self,
            Kind::WeightedOutput | Kind::WeightedError | Kind::WeightedCommand
        )
    }

    pub(crate) fn is_state(self) -> bool {
        matches!(self, Kind::State | Kind::Controller)
    }
}

/// One signal. It is written `kind.agent.name`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Label {
    /// Its part in the loop.
    pub kind: Kind,
    /// The name of its agent.
    pub agent: String,
    /// The name of its port or state.
    pub name: String,
}

impl fmt::Display for Label {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}.{}", self.kind.word(), self.agent, self.name)
    }
}

/// Whether `pattern` is some of the `parts`, in order and joined by dots. Parts may hold dots.
pub(crate) fn matches(pattern: &str, parts: &[&str]) -> bool {
    parts
        .iter()
        .enumerate()
        .any(|(k, part)| match pattern.strip_prefix(part) {
            Some("") => true,
            Some(rest) => rest
                .strip_prefix('.')
                .is_some_and(|rest| matches(rest, &parts[k + 1..])),
            None => false,
        })
}

//! Agents, their coupling, and the controllers and links that close the loop.
//!
//! ```text
//! u = H y + E c + Wd n     c = Hc ŷ     û = Hm (F y + Wn n̂)     z = (Wy y, Wc c)
//! ```
//!
//! A tracked output has a set-point `r = Wr ρ`. The controller reads `y - r`, and `z` gains `We (y - r)`.

mod checks;
pub(crate) mod conditions;
mod contract;
mod controller;
pub(crate) mod controller_response;
mod division;
pub(crate) mod pattern;
mod requirements;
pub(crate) mod rules;
mod saturation;
mod validate_control;
// The simulator is another crate, and reads it too. It is not part of the stable interface.
#[doc(hidden)]
pub mod interconnection;
pub mod kinds;
pub(crate) mod layout;
pub mod limits;
mod model;
pub(crate) mod plant;
mod problem;
pub(crate) mod response;
pub(crate) mod restriction;
mod validate;

pub use checks::InvalidProblem;
pub(crate) use contract::are_moved;
pub use contract::{Contract, ContractTerms, Interior, SignalKind};
pub use controller::{ControllerNetwork, LinkKind};
pub use division::Share;
pub use kinds::{Dynamics, LinearAgent, Uncertainty};
pub use lti::TimeBase;
pub use model::{Model, Weight, Weights};
pub use plant::Plant;
pub use problem::{Agent, AllowedLinks, Edge, LinkRules, NormKind, Objective, Problem};
pub use requirements::{GainLimit, Requirements};
pub use rules::{Coefficient, ControllerRules, Entries, PidGains, Structure};
pub use saturation::ActuatorLimits;
#[doc(hidden)]
pub use saturation::{AntiWindup, Saturation};

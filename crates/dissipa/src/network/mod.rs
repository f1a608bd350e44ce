//! Agents, their coupling, and the controllers and links that close the loop.
//!
//! ```text
//! u = H y + E c + Wd n     c = Hc ŷ     û = Hm (F y + Wn n̂)     z = (Wy y, Wc c)
//! ```

pub(crate) mod conditions;
mod controller;
pub mod kinds;
pub(crate) mod layout;
mod model;
pub(crate) mod plant;
mod problem;
pub(crate) mod response;
mod sparse;
mod validate;

pub use controller::{ControllerNetwork, LinkKind};
pub use kinds::{Dynamics, LinearAgent, Uncertainty};
pub use model::{Model, Weight, Weights};
pub use plant::Plant;
pub use problem::{Agent, AllowedLinks, ControllerRules, Edge, LinkRules, Objective, Problem};
pub use validate::{InvalidProblem, limits};

//! Agents, their coupling, and the controllers and links that close the loop.
//!
//! ```text
//! u = H y + E c + Wd n     c = Hc ŷ     û = Hm (F y + Wn n̂)     z = (Wy y, Wc c)
//! ```

mod checks;
pub(crate) mod conditions;
mod controller;
pub(crate) mod controller_response;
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
mod validate;

pub use checks::InvalidProblem;
pub use controller::{ControllerNetwork, LinkKind};
pub use kinds::{Dynamics, LinearAgent, Uncertainty};
pub use model::{Model, Weight, Weights};
pub use plant::Plant;
pub use problem::{Agent, AllowedLinks, ControllerRules, Edge, LinkRules, Objective, Problem};

//! Designs with their certificates, as programs for the interior-point solver.

mod dissipativity;
pub(super) mod feedback;
pub(super) mod joint;
pub(super) mod local;
pub(super) mod paper;
mod point;
mod program;
mod rung;
mod signals;
mod space;
mod surroundings;
mod unknowns;

pub(super) use point::{Multipliers, Point};
pub(super) use program::{certificate, delay_multipliers, formulate, to_bound, with_links};
pub(super) use rung::{Partition, Rung};
pub(super) use space::Space;
pub(super) use surroundings::{Outside, Surroundings};
pub(super) use unknowns::{Freedom, Goal, Unknowns};

//! Arithmetic on a model as the user wrote it, up to the one rounding of its final matrices.
//!
//! The verifier lets each number of a model stand for every real that rounds to it. So a conversion
//! that is exact until its last step needs no record of its error, not even in a saved design.

mod algebraic;
mod boundary;
mod descriptor;
mod functions;
mod minimal;
mod number;
mod paths;
mod plane;
mod polynomial;
mod ratio;
mod realise;
mod sections;

pub(crate) use algebraic::eliminate;
pub(crate) use boundary::settle;
pub(crate) use descriptor::{SINGULAR, divide};
pub(crate) use functions::{Function, pi, power};
pub(crate) use number::{Number, Work};
pub(crate) use paths::{Path, Paths, PortDelays, samples};
pub(crate) use plane::Plane;
pub(crate) use ratio::{Ratio, Ratios};
pub(crate) use realise::{Realisation, realise};
pub(crate) use sections::Cancelled;

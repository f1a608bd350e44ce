//! Designs, their certificates, and the verifier.

mod design;
mod verify;

pub use design::{Bound, Certificate, Design, Dissipation, LinkDissipation, Performance, Proof};
pub use verify::{CertifiedDesign, Rejection, verify};

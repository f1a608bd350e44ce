//! Designs, their certificates, and the verifier.

mod design;
mod verify;

pub use design::{
    Band, Bound, Certificate, Design, Dissipation, JointComponent, LinkDissipation, Performance,
    Port, Proof, SignalKind,
};
pub(crate) use verify::bands::{Channel, Lft, Set, check_band, middle, real_centre};
pub use verify::{CertifiedDesign, Component, Margin, Margins, Region, Rejection, verify};
#[doc(hidden)]
pub use verify::{Unproved, prove_sampled};
pub(crate) use verify::{check_certificate, check_controllers, verify_measuring};

#[cfg(test)]
mod tests;

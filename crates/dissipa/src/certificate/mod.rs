//! Designs, their certificates, and the verifier.

mod design;
mod verify;

pub use crate::network::SignalKind;
pub use design::{
    Band, Bound, Certificate, Design, Dissipation, JointComponent, LinkDissipation, Performance,
    Port, Proof,
};
pub(crate) use verify::bands::{Channel, Lft, Set, check_band, middle, real_centre};
pub use verify::{CertifiedDesign, Component, Margin, Margins, Region, Rejection, verify};
pub use verify::{MetContract, Reply, verify_reply};
pub(crate) use verify::{OPERATING_POINT, check_certificate, check_controllers, verify_measuring};
#[doc(hidden)]
pub use verify::{Unproved, prove_sampled};

#[cfg(test)]
mod tests;

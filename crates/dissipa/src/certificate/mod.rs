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
#[doc(hidden)]
pub use verify::{Unproved, prove_sampled};
pub(crate) use verify::{check_certificate, check_controllers, verify_measuring};

#[cfg(test)]
mod tests;

//! Designs, their certificates, and the verifier.

mod design;
mod verify;

pub use design::{
    Bound, Certificate, Design, Dissipation, JointComponent, LinkDissipation, Performance, Port,
    Proof, SignalKind,
};
pub use verify::{CertifiedDesign, Component, Margin, Margins, Region, Rejection, verify};
pub(crate) use verify::{check_certificate, verify_measuring};

#[cfg(test)]
mod tests;

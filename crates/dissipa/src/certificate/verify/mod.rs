//! The verifier. It shares no code with the optimisers.

use super::Design;

/// Why a design does not hold.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Rejection {
    /// The design has no certificate.
    #[error("the design has no certificate")]
    NoCertificate,
}

/// A design whose every inequality has been proved. Only the verifier makes one.
#[derive(Clone, Debug)]
pub struct CertifiedDesign {
    design: Design,
}

impl CertifiedDesign {
    /// The design.
    pub fn design(&self) -> &Design {
        &self.design
    }
}

/// Proves every inequality of the certificate, and recomputes the figures.
pub fn verify(_design: Design) -> Result<CertifiedDesign, Rejection> {
    Err(Rejection::NoCertificate)
}

//! The SDPA sparse format: minimise `c'x` subject to `Σ x[a] F_a - F₀ ⪰ 0`.

mod read;
mod write;

/// Why a file is not a program in SDPA sparse format.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("line {line}: {cause}")]
#[non_exhaustive]
pub struct SdpaError {
    /// Counted from 1.
    pub line: usize,
    /// What is wrong there.
    pub cause: String,
}

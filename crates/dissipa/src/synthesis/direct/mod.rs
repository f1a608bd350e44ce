//! The direct method: the gain is bounded on frequency samples, and the certificate alone proves
//! stability, so there is no Lyapunov matrix of the whole loop in the search.

mod bound;
mod budget;
mod certify;
mod continuation;
mod driver;
mod guess;
mod ladder;
mod paper_start;
mod start;

pub(super) use driver::{certify, design, finish_paper, sweep};
pub(super) use start::{paper_certificate, paper_design};

#[cfg(test)]
mod tests;

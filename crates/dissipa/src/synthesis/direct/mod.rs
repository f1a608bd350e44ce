//! The direct method: the gain is bounded on frequency samples, and the certificate alone proves
//! stability, so there is no Lyapunov matrix of the whole loop in the search.

mod bound;
mod budget;
mod constrained;
mod continuation;
mod coordinates;
mod driver;
mod effort;
mod exact;
mod exchange;
mod finish;
mod front;
mod guess;
mod ladder;
mod paper_start;
mod part;
mod slack;
mod stability;
mod start;

pub(super) use driver::{design, sweep};
pub(super) use finish::{certify, finish_paper};
pub(super) use part::{Part, certify_part, design_part, retune_part, retune_whole};
pub(super) use start::{paper_certificate, paper_design};

#[cfg(test)]
mod tests;

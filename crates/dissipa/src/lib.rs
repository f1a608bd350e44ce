//! Certified sparse controller networks, by dissipativity.
//!
//! Data flows one way: a [`network::Problem`] goes through [`synthesis`], and comes out as a
//! [`certificate::CertifiedDesign`], which only [`certificate::verify`] can make.

pub mod analysis;
pub mod certificate;
pub mod network;
pub mod synthesis;

pub use linalg::Matrix;
pub use lti::{Discrete, StateSpace, TimeBase};

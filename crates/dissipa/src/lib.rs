//! Certified sparse controller networks, by dissipativity.
//!
//! Data flows one way: a [`network::Problem`] goes through [`synthesis`], and comes out as a
//! [`certificate::CertifiedDesign`], which only [`certificate::verify`] can make.
//!
//! # Example
//!
//! Two unstable lags drive each other, and their poles are known to 10%. Each gets a controller of
//! its own, with at most one link between them.
//!
//! ```
//! use dissipa::network::{Agent, Dynamics, Edge, LinearAgent, Model, Problem, Uncertainty};
//! use dissipa::synthesis::{self, Budget, Settings, Silent};
//! use dissipa::{Matrix, StateSpace, certificate};
//!
//! let number = |x: f64| Matrix::full(1, 1, x);
//! // dx/dt = 0.5 x + u, y = x
//! let lag = StateSpace::new(number(0.5), number(1.0), number(1.0), number(0.0))?;
//! let uncertain = LinearAgent::new(lag, Uncertainty::Relative([0.1, 0.0, 0.0, 0.0]));
//! let model = Model::new("lag", Dynamics::Linear(uncertain));
//!
//! let agents = vec![Agent::new("left", 0), Agent::new("right", 0)];
//! let mut problem = Problem::new("pair", vec![model], agents);
//! problem.coupling = vec![Edge::new(0, 1, number(0.8)), Edge::new(1, 0, number(-0.3))];
//!
//! let mut settings = Settings::default();
//! settings.budget = Budget::MaxLinks(1);
//! let outcome = synthesis::design(&problem, &settings, &Silent)?;
//!
//! // The gain is proved for every admissible pole, even one that varies in time.
//! let mut design = outcome.design.into_design();
//! let (nominal, proved) = (design.performance.nominal, design.performance.certified_bound);
//! assert!(design.links <= 1 && nominal.is_some() && nominal <= proved);
//!
//! // The proof is of these very controllers.
//! design.controller.controllers[0].d = number(3.0);
//! assert!(certificate::verify(design).is_err());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! [`network::Problem::from_plant`] takes the whole network as one model. The crate
//! `dissipa-formats` reads problems from files, and writes designs.

pub mod analysis;
pub mod certificate;
pub mod network;
pub mod synthesis;

pub use linalg::Matrix;
pub use lti::{Discrete, StateSpace, TimeBase};

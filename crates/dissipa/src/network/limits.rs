//! The largest problems that are accepted.

/// Agents in a network, and models in a problem.
pub const AGENTS: usize = 100_000;
/// States of one agent or one controller.
pub const STATES: usize = 500;
/// Inputs of one agent, and likewise outputs.
pub const SIGNALS: usize = 200;
/// States of all agents together, and likewise of all controllers.
pub const NETWORK_STATES: usize = 1_000_000;
/// Inputs of all agents together, and likewise outputs.
pub const NETWORK_SIGNALS: usize = 500_000;
/// Entries of one sparse factor.
pub const FACTOR_ENTRIES: usize = 150_000_000;
/// As [`NETWORK_STATES`], for the methods and figures that hold the loop in dense matrices.
pub const TOTAL_STATES: usize = 10_000;
/// As [`NETWORK_SIGNALS`], likewise.
pub const TOTAL_SIGNALS: usize = 5_000;
/// Vertices of one model.
pub const VERTICES: usize = 1_024;
/// Vertices of one model whose `C` or `D` varies, since every pair is an inequality.
pub const PAIRED_VERTICES: usize = 128;
/// Entries of one model that vary on their own.
pub const UNCERTAIN_ENTRIES: usize = 1_024;
/// The degree of a weight's denominator.
pub const WEIGHT_ORDER: usize = 20;
/// Filter poles of a certificate.
pub const FILTER_POLES: usize = 16;
/// The order of an inequality that is factored densely.
pub const INEQUALITY_ORDER: usize = 20_000;
/// Frequency bands of a certificate.
pub const BANDS: usize = 10_000;
/// States and signals of a loop that has such bands.
pub const BAND_SIGNALS: usize = 3_000;
/// Supply rates, state delays or parameters of one model.
pub const PARTS: usize = 200;
/// Characters in one equation.
pub const EQUATION_LENGTH: usize = 10_000;
/// Characters in all equations of one model.
pub const MODEL_LENGTH: usize = 100_000;
/// Levels of nesting in one equation.
pub const EQUATION_DEPTH: usize = 100;
/// Samples in one delay, in discrete time.
pub const DELAY_SAMPLES: usize = 200;
/// Samples that the delays of all agents hold together, and likewise those of all links.
pub const DELAY_STATES: usize = 4_000;
/// Bounds on other channels, beside the cost.
pub const GAIN_LIMITS: usize = 32;

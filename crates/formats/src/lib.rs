//! The files that dissipa reads and writes.
//!
//! Problems and designs share one schema, in TOML or JSON. Every reader reports the file, the
//! line and the cause of what it refuses, and every writer replaces its file atomically.

mod data;
mod error;
mod exact;
mod export;
mod grid;
pub mod limits;
mod literal;
mod notes;
mod output;
mod read;
mod schema;
mod text;
mod timing;
mod tree;
mod write;

pub use error::Error;
pub use export::{design_mat, design_npz};
pub use output::{check_writable, write_atomic};
pub use read::{
    Reader, parse_design, parse_problem, read_design, read_matrix, read_problem, read_system,
    read_timed_system,
};
pub use schema::{norm_name, objective_name, problem_schema};
pub use write::{contract_json, design_json, problem_json, reply_json, write_design};

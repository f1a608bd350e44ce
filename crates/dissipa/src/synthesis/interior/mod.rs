//! A feasible primal-dual interior-point method for nonlinear matrix inequalities.
//!
//! It minimises one unknown, the level, subject to quadratic [`Form`]s and frequency
//! [`Sample`]s being positive definite. Every iterate satisfies all of them strictly.

mod cone;
mod dense;
mod form;
mod gain;
mod newton;
mod program;
mod sample;
mod sample_hessian;
mod solver;
mod step;

pub(super) use form::{FormBuilder, Signal};
pub(super) use program::{Feedback, Group, Param, ParamMatrix, Program};
pub(super) use sample::Sample;
pub(super) use solver::Solver;

#[cfg(test)]
mod differences;

pub(crate) fn knob(name: &str, default: f64) -> f64 {
    use std::sync::OnceLock;
    static ALL: OnceLock<Vec<(String, f64)>> = OnceLock::new();
    let all = ALL.get_or_init(|| {
        std::env::vars()
            .filter_map(|(k, v)| Some((k.strip_prefix("K_")?.to_string(), v.parse().ok()?)))
            .collect()
    });
    all.iter()
        .find(|(k, _)| k == name)
        .map_or(default, |(_, v)| *v)
}

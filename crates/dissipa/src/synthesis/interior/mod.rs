//! A feasible primal-dual interior-point method for nonlinear matrix inequalities.
//!
//! It minimises one unknown, the level, subject to quadratic [`Form`]s and frequency
//! [`Sample`]s being positive definite. Every iterate satisfies all of them strictly.

mod affine;
mod block;
mod channels;
mod cone;
mod constraint;
mod form;
mod model;
mod newton;
mod program;
mod regularisation;
mod sample;
mod sample_grams;
mod sample_hessian;
mod sample_plan;
mod solver;
mod step;
mod trial;

pub(super) use form::{FormBuilder, Signal};
pub(super) use program::{Feedback, Group, Guard, Param, ParamMatrix, Program};
pub(super) use sample::Sample;
pub(super) use solver::Solver;

#[cfg(test)]
mod differences;

//! The solver on programs with known answers.

mod files;
mod programs;
mod sdplib;

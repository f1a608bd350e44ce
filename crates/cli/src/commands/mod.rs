//! One file per command.

mod certify;
mod design;
mod sweep;
mod verify;

use crate::console::Answer;
use crate::failure::Result;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Design controllers and links; with no budget, at the knee of the front
    Design(design::Arguments),
    /// Design the whole front of cost against links
    Sweep(sweep::Arguments),
    /// Prove a design's certificate again, and recompute its figures
    Verify(verify::Arguments),
    /// Certify and evaluate controllers that you already have, as they are
    Certify(certify::Arguments),
}

impl Command {
    pub fn run(&self) -> Result<Answer> {
        match self {
            Self::Design(arguments) => arguments.run(),
            Self::Sweep(arguments) => arguments.run(),
            Self::Verify(arguments) => arguments.run(),
            Self::Certify(arguments) => arguments.run(),
        }
    }
}

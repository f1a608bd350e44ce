//! One file per command.

mod certify;
mod contract;
mod design;
mod export;
mod export_c;
mod init;
mod limits;
mod norm;
mod report;
mod schema;
mod simulate;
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
    /// Write what one agent, with its controller, must satisfy for a design to keep its guarantee
    Contract(contract::Issue),
    /// Design or check a controller for your own model against a contract, and write the reply
    Meet(contract::Meet),
    /// Put the replies to contracts in the place of their agents
    Accept(contract::Accept),
    /// Compute the H-infinity or H2 norm of one system
    Norm(norm::Arguments),
    /// Simulate the true closed loop, and measure its gain
    Simulate(Box<simulate::Arguments>),
    /// Write one HTML page on a design or a sweep
    Report(report::Arguments),
    /// Write a design's controllers as C, or for MATLAB or NumPy
    Export(export::Arguments),
    /// Write a commented problem to start from
    Init(init::Arguments),
    /// Print the JSON Schema of a problem file
    Schema,
}

impl Command {
    pub fn run(&self) -> Result<Answer> {
        match self {
            Self::Design(arguments) => arguments.run(),
            Self::Sweep(arguments) => arguments.run(),
            Self::Verify(arguments) => arguments.run(),
            Self::Certify(arguments) => arguments.run(),
            Self::Contract(arguments) => arguments.run(),
            Self::Meet(arguments) => arguments.run(),
            Self::Accept(arguments) => arguments.run(),
            Self::Norm(arguments) => arguments.run(),
            Self::Simulate(arguments) => arguments.run(),
            Self::Report(arguments) => arguments.run(),
            Self::Export(arguments) => arguments.run(),
            Self::Init(arguments) => arguments.run(),
            Self::Schema => Ok(schema::run()),
        }
    }
}

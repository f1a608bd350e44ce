//! Reproduces the example of Jang and Bridgeman, and exports its steps for other solvers.

mod figure;
mod published;
mod reproduce;
mod steps;
mod store;

use clap::{Parser, Subcommand};
use dissipa::network::Problem;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::process::ExitCode;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

const TEN_AGENTS: &str = include_str!("../../../examples/ten_agents.toml");

#[derive(Parser)]
#[command(name = "dissipa-paper", about)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// The problem file [default: the paper's ten agents]
    #[arg(long, global = true)]
    problem: Option<PathBuf>,
}

#[derive(Subcommand)]
enum Command {
    /// Write the paper's figure and table. Run it again to resume
    Reproduce {
        /// The folder for the designs, figure.csv, figure.svg and table.csv
        #[arg(short, long, value_name = "DIR")]
        output: PathBuf,
        /// How many designs to compute at once [default: one per core]
        #[arg(long)]
        threads: Option<NonZeroUsize>,
    },
    /// Export one dense overbounding step in SDPA format, and time its structured solve
    Step {
        /// The file to write
        #[arg(short, long, value_name = "FILE")]
        output: PathBuf,
        /// Which step of the dense design. In the first, the links are still zero
        #[arg(long, default_value = "2")]
        number: NonZeroUsize,
    },
    /// Time the dense design down to a norm, and export each of its steps in SDPA format
    Dense {
        /// The folder for step-1.dat-s, step-2.dat-s and so on
        #[arg(short, long, value_name = "DIR")]
        output: PathBuf,
        /// The norm to reach
        #[arg(long, default_value = "17.09")]
        target: f64,
    },
}

fn run(arguments: Arguments) -> Result<()> {
    let problem: Problem = match &arguments.problem {
        Some(path) => formats::read_problem(path)?,
        None => formats::parse_problem(TEN_AGENTS, "ten_agents.toml")?,
    };
    match arguments.command {
        Command::Reproduce { output, threads } => {
            let threads = threads.or_else(|| std::thread::available_parallelism().ok());
            reproduce::run(
                &store::Store::open(&output, problem)?,
                threads.map_or(1, NonZeroUsize::get),
            )
        }
        Command::Step { output, number } => steps::one(&problem, number.get(), &output),
        Command::Dense { output, target } => steps::all(&problem, target, &output),
    }
}

fn main() -> ExitCode {
    match run(Arguments::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

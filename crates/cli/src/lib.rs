//! The `dissipa` command, as a function.

mod commands;
mod console;
mod controllers;
mod failure;
mod memory;
mod options;
mod outages;
mod paths;
mod signals;
mod summary;
mod watch;

use clap::Parser;
use std::ffi::OsString;

/// Designs sparse networks of controllers, and proves the loop stable by dissipativity.
#[derive(Parser)]
#[command(name = "dissipa", bin_name = "dissipa", version, after_help = EXIT_CODES)]
struct Arguments {
    #[command(subcommand)]
    command: commands::Command,
    /// Print the result as one JSON object
    #[arg(long, global = true, display_order = 100)]
    json: bool,
}

const EXIT_CODES: &str = "Exit codes:
  0  done; any design written has been verified
  1  no certified design was found, the certificate does not hold, a norm did not settle,
     or the sampled loop is unstable
  2  bad input or usage, or the output cannot be written";

/// Runs a command line, whose first item is the program's name, and returns its exit code.
///
/// Results go to standard output, and progress and errors to standard error. While a design
/// runs, Ctrl-C and SIGTERM make it finish early, and a second signal ends the process.
pub fn run(args: impl IntoIterator<Item = impl Into<OsString>>) -> u8 {
    let arguments = match Arguments::try_parse_from(args.into_iter().map(Into::<OsString>::into)) {
        Ok(arguments) => arguments,
        Err(usage) => {
            let _ = usage.print();
            return if usage.use_stderr() {
                failure::BAD_INPUT
            } else {
                0
            };
        }
    };
    signals::survive_file_size_limit();
    let result = arguments.command.run();
    match result.and_then(|answer| console::answer(&answer, arguments.json)) {
        Ok(()) => 0,
        Err(failure) => {
            console::log(&format!("error: {}", failure.message));
            if arguments.json {
                let _ = console::answer(&console::Answer::new("", failure.json()), true);
            }
            failure.code
        }
    }
}

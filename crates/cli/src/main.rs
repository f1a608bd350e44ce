//! The `dissipa` binary.

fn main() -> std::process::ExitCode {
    dissipa_cli::run(std::env::args_os()).into()
}

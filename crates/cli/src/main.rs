//! The `dissipa` binary.

// A step makes thousands of small aligned matrices, which the system allocator is slow at.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    dissipa_cli::run(std::env::args_os()).into()
}

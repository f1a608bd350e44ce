//! Solves one program in SDPA sparse format: `solve_sdpa FILE [--verbose]`.

use dissipa_lmi::{Options, Sdp, Status};
use std::ops::ControlFlow;
use std::process::ExitCode;

fn read(path: &str) -> Result<Sdp, Box<dyn std::error::Error>> {
    Ok(Sdp::read_sdpa(&std::fs::read(path)?)?)
}

fn main() -> ExitCode {
    let (flags, paths): (Vec<_>, Vec<_>) = std::env::args()
        .skip(1)
        .partition(|word| word == "--verbose");
    let [path] = &paths[..] else {
        eprintln!("usage: solve_sdpa FILE [--verbose]");
        return ExitCode::from(2);
    };
    let sdp = match read(path) {
        Ok(sdp) => sdp,
        Err(error) => {
            eprintln!("{path}: {error}");
            return ExitCode::from(2);
        }
    };
    let solution = sdp.solve_watched(&Options::default(), &mut |i| {
        if !flags.is_empty() {
            eprintln!(
                "{:3} cost {:+.8e} dual {:+.8e} gap {:.1e} residuals {:.1e} {:.1e}",
                i.steps, i.cost, i.dual_cost, i.gap, i.primal_residual, i.dual_residual
            );
        }
        ControlFlow::Continue(())
    });
    let last = solution.iteration;
    println!("{:?} after {} steps", solution.status, last.steps);
    if matches!(solution.status, Status::Infeasible | Status::Unbounded) {
        return ExitCode::SUCCESS;
    }
    println!(
        "cost {:.7e}, relative error {:.0e}",
        last.cost,
        last.error()
    );
    if solution.status == Status::Optimal {
        ExitCode::SUCCESS
    } else {
        ExitCode::FAILURE
    }
}

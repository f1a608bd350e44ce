//! How the process takes its memory.

use dissipa::network::Problem;

/// Up to this many agents, huge pages add a third to the memory and gain no time. Far above it,
/// they save a tenth of the time.
const FEW: usize = 40;

/// Turns huge pages off for a small problem.
pub(crate) fn suit(problem: &Problem) {
    if problem.agents.len() <= FEW {
        // SAFETY: this option takes no pointer, and changes only how pages are backed.
        #[cfg(target_os = "linux")]
        unsafe {
            libc::prctl(libc::PR_SET_THP_DISABLE, 1_usize, 0_usize, 0_usize, 0_usize);
        }
    }
}

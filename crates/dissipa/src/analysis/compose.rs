//! Local controllers that also feed each other.

use super::assemble::{Loop, check_edge, checked_layout};
use super::{AnalysisError, whole_controller};
use crate::network::layout::assemble;
use crate::network::{ControllerNetwork, Edge, Problem};
use linalg::{Matrix, mul};
use lti::StateSpace;

/// The agents whose commands take part in an algebraic loop of unit gain, given `D̂ Ĥ`.
fn culprits(problem: &Problem, gain: &Matrix) -> Result<Vec<String>, lti::Error> {
    let n = gain.nrows();
    let svd = linalg::svd(&(Matrix::identity(n, n) - gain))?;
    // A command is in the loop if it both feeds the undetermined signal and carries it.
    let shares: Vec<f64> = (0..n)
        .map(|k| (svd.u[(k, n - 1)] * svd.v[(k, n - 1)]).abs())
        .collect();
    let most = shares.iter().copied().fold(0.0, f64::max);
    let owners = problem
        .agents
        .iter()
        .zip(problem.agent_models())
        .flat_map(|(agent, model)| vec![&agent.name; model.actuated.len()]);
    let mut names: Vec<String> = owners
        .zip(shares)
        .filter(|(_, share)| *share >= 1e-6 * most)
        .map(|(name, _)| name.clone())
        .collect();
    names.dedup();
    Ok(names)
}

/// The whole controller when each local one also reads others' outputs: `û = Hm ê + Ĥ ŷ`, where `ê`
/// is the readings and `feeds` are the blocks of `Ĥ`. The commands are `Hc ŷ`.
///
/// It is well-posed exactly when `I - diag(D̂) Ĥ` is invertible (Jang and Bridgeman, Lemma 1).
pub fn compose(
    problem: &Problem,
    network: &ControllerNetwork,
    feeds: &[Edge],
) -> Result<StateSpace, AnalysisError> {
    let layout = checked_layout(problem)?;
    Loop::new(problem, &layout, network.into())?;
    let shape = |to: usize, from: usize| {
        (
            problem.model(to).measured.len(),
            problem.model(from).actuated.len(),
        )
    };
    feeds
        .iter()
        .try_for_each(|edge| check_edge(problem, "feed", edge, shape))?;
    let mut joined = network.clone();
    let (locals, mutual) = (
        StateSpace::append(&network.controllers),
        assemble(feeds, &layout.readings, &layout.commands),
    );
    match locals.feedback(&mutual) {
        Ok(inner) => joined.controllers = vec![inner],
        Err(lti::Error::IllPosed) => {
            return Err(AnalysisError::IllPosedFeeds(culprits(
                problem,
                &mul(&locals.d, &mutual),
            )?));
        }
        Err(other) => return Err(other.into()),
    }
    Ok(whole_controller(problem, &joined))
}

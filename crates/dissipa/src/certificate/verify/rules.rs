//! The rules that a problem sets for its controllers and links.

use super::ball::Ball;
use super::definite::{positive, positive_matrix};
use super::rows::{Form, Rows};
use super::verdict::{Judged, Rejection, word};
use crate::network::rules::undelayed;
use crate::network::{ControllerNetwork, LinkKind, Problem, Structure};
use linalg::{Mat, Matrix, mul, mul_tn};
use lti::TimeBase;

/// Checks one controller against the structure that its model asks for.
fn check_structure(
    problem: &Problem,
    network: &ControllerNetwork,
    agent: usize,
) -> Result<(), String> {
    let (rules, given) = (problem.rules(agent), &network.controllers[agent]);
    if rules.computing_delay && given.d.norm_max() != 0.0 {
        return Err("it has feedthrough, which `computing_delay` leaves no time for".into());
    }
    let (controller, pattern) = match (rules.structure, rules.computing_delay) {
        (Structure::Free, _) => (
            given.clone(),
            problem
                .pattern_of_order(agent, given.order())
                .map_err(|fault| fault.to_string())?,
        ),
        (_, true) => (
            undelayed(given).ok_or("its last states must be the computing delay")?,
            problem.pattern(agent),
        ),
        (_, false) => (given.clone(), problem.pattern(agent)),
    };
    pattern.breach(&controller).map_or(Ok(()), Err)?;
    // The integrators' rows are fixed, so `A` is block triangular.
    let first = pattern.integrated.len();
    match !pattern.stable
        || is_stable(
            &controller.a.get(first.., first..).to_owned(),
            problem.time_base,
        ) {
        true => Ok(()),
        false => Err("it is not proved stable".into()),
    }
}

/// Checks the controllers' structures. An integrator must integrate its own agent's reading and
/// nothing else, since a weight may stand on that.
pub(super) fn check_structures(problem: &Problem, network: &ControllerNetwork) -> Judged {
    let is_structured = |agent: usize| {
        problem.rules(agent).is_structured()
            && problem
                .model(agent)
                .actuated
                .len()
                .min(problem.model(agent).measured.len())
                > 0
    };
    let refuse = |agent: usize, cause: &str| {
        let cause = format!(
            "the controller of `{}` breaks the problem's rules: {cause}",
            problem.agents[agent].name
        );
        Rejection::claim(format_args!("controllers[{agent}]"), cause)
    };
    let mut own_blocks = vec![0; problem.agents.len()];
    for (kind, edge) in network.edges().filter(|(_, edge)| is_structured(edge.to)) {
        let (gain, integrated) = (
            &edge.gain,
            problem.rules(edge.to).integrated(problem.model(edge.to)),
        );
        if edge.from == edge.to {
            own_blocks[edge.to] +=
                usize::from(*gain == Matrix::identity(gain.nrows(), gain.ncols()));
        } else if kind == LinkKind::Measurement
            && integrated
                .iter()
                .any(|&row| gain.row(row).norm_max() != 0.0)
        {
            return Err(refuse(
                edge.to,
                "a link adds to a reading that it integrates",
            ));
        }
    }
    for agent in (0..problem.agents.len()).filter(|&agent| is_structured(agent)) {
        if own_blocks[agent] != 2 {
            return Err(refuse(
                agent,
                "its own blocks of `Hm` and `Hc` must be identities",
            ));
        }
        // An unseen agent's controller is not in the design.
        if problem.model(agent).contract().is_none() {
            check_structure(problem, network, agent).map_err(|cause| refuse(agent, &cause))?;
        }
    }
    Ok(())
}

/// Proves that a state matrix is stable, in continuous time by `X > 0` with `A'X + X A < 0`.
fn is_stable(a: &Matrix, time: TimeBase) -> bool {
    if time.is_discrete() || a.nrows() == 0 {
        return poles_within(a, 1.0);
    }
    let load: Vec<f64> = lti::matrix_scale(a)
        .iter()
        .map(|scale| scale.powi(-2))
        .collect();
    lti::lyapunov(&a.transpose().to_owned(), &linalg::diagonal(&load)).is_ok_and(|guess| {
        let (weight, mut form) = (Rows::symmetric(&guess), Form::default());
        form.add(-1.0, &weight, Rows::written(a));
        positive_matrix(&weight).is_ok() && positive(&form, a.nrows()).is_ok()
    })
}

/// Checks that each agent has the controller of the first agent of its model. An agent's own
/// blocks count, since they multiply its controller.
fn check_shared(problem: &Problem, network: &ControllerNetwork) -> Judged {
    let mut own = vec![[None, None]; problem.agents.len()];
    for (kind, edge) in network.edges() {
        if edge.from == edge.to && !edge.is_zero() {
            own[edge.to][usize::from(kind == LinkKind::Command)] = Some(&edge.gain);
        }
    }
    let mut first_of_model = vec![None; problem.models.len()];
    for (i, agent) in problem
        .agents
        .iter()
        .enumerate()
        .filter(|(i, _)| problem.rules(*i).shared)
    {
        let first = *first_of_model[agent.model].get_or_insert(i);
        if network.controllers[i] != network.controllers[first] || own[i] != own[first] {
            let cause = format!(
                "`controller.shared` is set, but `{}` and `{}` have one model and different controllers",
                problem.agents[first].name, agent.name
            );
            return Err(Rejection::claim(format_args!("controllers[{i}]"), cause));
        }
    }
    Ok(())
}

/// Checks the allowed links, the sharing of controllers, and the limit on their poles.
pub(super) fn check_rules(problem: &Problem, network: &ControllerNetwork) -> Judged {
    for (kind, edge) in network.edges() {
        if !edge.is_zero() && !problem.allows_link(edge.from, edge.to) {
            let (from, to) = (
                &problem.agents[edge.from].name,
                &problem.agents[edge.to].name,
            );
            let cause = format!("the problem does not allow a link from `{from}` to `{to}`");
            return Err(Rejection::claim(
                format_args!("{}_links", word(kind)),
                cause,
            ));
        }
    }
    check_shared(problem, network)?;
    for (i, system) in network.controllers.iter().enumerate() {
        if let Some(limit) = problem.rules(i).max_pole
            && !poles_within(&system.a, limit)
        {
            let name = &problem.agents[i].name;
            let cause =
                format!("the poles of the controller of `{name}` are not all below {limit} rad/s");
            return Err(Rejection::claim(format_args!("controllers[{i}].A"), cause));
        }
    }
    Ok(())
}

/// Proves `|λ(A)| < radius` by finding `X > 0` with `radius² X - A' X A > 0`.
fn poles_within(a: &Matrix, radius: f64) -> bool {
    let order = a.nrows();
    let mut guess: Matrix = Mat::identity(order, order);
    // Each round solves Stein's equation by doubling, in the units that the last one found.
    for _ in 0..4 {
        let weight = Rows::symmetric(&guess);
        let mut form = Form::default();
        form.add_square(
            Ball::from(radius) * radius.into(),
            &weight,
            &Rows::variables(0..order),
        );
        form.add_square(-1.0, &weight, &a.into());
        if positive_matrix(&weight).is_ok() && positive(&form, order).is_ok() {
            return true;
        }
        guess = Mat::from_fn(order, order, |i, j| f64::from(i == j) * guess[(i, i)]);
        let mut power = a / radius;
        for _ in 0..64 {
            guess = &guess + mul_tn(&power, &mul(&guess, &power));
            power = mul(&power, &power);
            if !power.is_all_finite() || linalg::max_abs(&power) < 1e-60 {
                break;
            }
        }
        if !guess.is_all_finite() {
            break;
        }
    }
    false
}

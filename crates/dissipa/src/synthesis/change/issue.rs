//! An agent's contract: its supply, widened by a share of the network inequality's slack.

use super::ports::{Ports, Row, add_form, has_one_supply_each};
use crate::certificate::{self, Certificate, CertifiedDesign, Design, JointComponent, Port};
use crate::network::{Contract, ContractTerms, Interior, Structure};
use crate::synthesis::SynthesisError;
use linalg::{Cholesky, Matrix, symmetric_part};
use std::collections::BTreeMap;

/// The part of the slack that is given out. The rest keeps the network inequality clear of rounding.
const GIVEN_OUT: f64 = 0.9;
/// The network sets no limit to a share on port values that it never produces. There a share stays
/// within this multiple of the supply, since a larger one would drown it in rounding.
const MOST_GROWTH: f64 = 100.0;

const ADVICE: &str = "`dissipa certify --slack 0.25` looks for a certificate in which it has one";

/// About the largest `Δ` for which `rows' Δ rows` stays within the slack whose inverse is given.
fn room(rows: &[Row], inverse: &Matrix, supply: &Matrix) -> Option<Matrix> {
    let n = rows.len();
    let spread = Matrix::from_fn(n, n, |i, j| {
        let pairs = rows[i]
            .iter()
            .flat_map(|a| rows[j].iter().map(move |b| (a, b)));
        pairs.map(|(a, b)| a.1 * inverse[(a.0, b.0)] * b.1).sum()
    });
    let limit = |k: usize| {
        let own = Some(spread[(k, k)].recip()).filter(|room| room.is_finite());
        (MOST_GROWTH * supply[(k, k)].abs().max(own.unwrap_or(0.0))).sqrt()
    };
    // (spread + L⁻²)⁻¹, written so that a limit may be zero.
    let limits: Vec<f64> = (0..n).map(limit).collect();
    let scaled = |m: &Matrix| Matrix::from_fn(n, n, |i, j| limits[i] * m[(i, j)] * limits[j]);
    let factor = Cholesky::new(scaled(&spread) + Matrix::identity(n, n)).ok()?;
    Some(symmetric_part(&scaled(&factor.inverse())))
}

/// Adds each agent's share to its supply. The shares are positive semidefinite and together fit
/// into the slack, so the network inequality holds with any of them added.
fn share_slack(design: &Design, certificate: &mut Certificate) -> Option<()> {
    let ports = Ports::new(&design.problem, &design.controller, certificate);
    let parts = ports.supplied(certificate);
    let outputs = parts.iter().flat_map(|part| &part.outputs);
    let numbered: BTreeMap<usize, usize> = outputs.copied().zip(0..).collect();
    let order = (1 + certificate.filter_poles.len()) * numbered.len();
    let rows: Vec<_> = parts
        .iter()
        .map(|part| ports.rows(part, &numbered))
        .collect();
    let (mut total, mut claimed) = (Matrix::zeros(order, order), Matrix::zeros(order, order));
    (parts.iter().zip(&rows)).for_each(|(part, rows)| add_form(&mut total, rows, &part.supply));
    let slack = Cholesky::new(-total).ok()?;
    let (inverse, mut shares) = (slack.inverse(), Vec::new());
    for (k, component) in certificate.components.iter().enumerate() {
        // What an unseen agent is assumed to satisfy stays as it was stated.
        if let [agent] = component.agents[..]
            && design.problem.model(agent).contract().is_none()
        {
            let share = room(&rows[k], &inverse, &parts[k].supply)?;
            add_form(&mut claimed, &rows[k], &share);
            shares.push((agent, &parts[k].supply, share));
        }
    }
    slack.solve_lower(claimed.as_mut());
    let mut relative = claimed.transpose().to_owned();
    slack.solve_lower(relative.as_mut());
    let values = linalg::hermitian_eigenvalues(&relative).ok()?;
    let factor = GIVEN_OUT / values.into_iter().fold(1.0, f64::max);
    for (agent, supply, share) in shares {
        let widened = supply + factor * share;
        let bound = certificate.bound.as_mut().map(|bound| &mut bound.proof);
        for proof in [&mut certificate.stability].into_iter().chain(bound) {
            let entry = &mut proof.agents[agent];
            let (q, s, _, r) = widened.as_ref().split_at(entry.q.nrows(), entry.q.nrows());
            (entry.q, entry.s, entry.r) = (q.to_owned(), s.to_owned(), r.to_owned());
        }
    }
    certificate.slack_shared = true;
    Some(())
}

/// A design's certificate with each agent's contract as its supply, and without its bands.
pub(super) fn with_contracts(certified: &CertifiedDesign) -> Result<Certificate, SynthesisError> {
    let design = certified.design();
    let mut certificate = (design.certificate.clone())
        .filter(has_one_supply_each)
        .ok_or_else(|| {
            SynthesisError::Settings(format!(
                "a contract is the supply of an agent with its controller, and in this design no \
                 agent has one; {ADVICE}"
            ))
        })?;
    certificate.bands.clear();
    if !certificate.slack_shared && share_slack(design, &mut certificate).is_none() {
        let reason = "the network inequality has no slack beyond rounding; `dissipa certify --slack 0.25` makes some";
        return Err(SynthesisError::Settings(reason.into()));
    }
    Ok(certificate)
}

/// The position of the component that an agent has to itself.
pub(super) fn own_component(
    design: &Design,
    certificate: &Certificate,
    name: &str,
) -> Result<(usize, usize), SynthesisError> {
    let refuse = |reason: String| SynthesisError::Settings(reason);
    let agent = (design
        .problem
        .agents
        .iter()
        .position(|agent| agent.name == name))
    .ok_or_else(|| refuse(format!("the design has no agent {name:?}")))?;
    let is_own = |component: &JointComponent| component.agents == [agent];
    let component = (certificate.components.iter().position(is_own)).ok_or_else(|| {
        refuse(format!("agent {name:?} shares its supply with other agents, and a contract needs one of its own; {ADVICE}"))
    })?;
    Ok((agent, component))
}

/// The contract that a certificate from [`with_contracts`] has for one agent.
pub(super) fn issued(
    design: &Design,
    certificate: &Certificate,
    name: &str,
) -> Result<Contract, SynthesisError> {
    let (agent, component) = own_component(design, certificate, name)?;
    let (layout, entry) = (
        &certificate.components[component],
        &certificate.stability.agents[agent],
    );
    let ports = |ports: &Vec<Port>| ports.iter().map(|port| (port.kind, port.index)).collect();
    let mut terms = ContractTerms::new(
        certificate.filter_poles.clone(),
        [&layout.outputs, &layout.inputs].map(ports),
        [&entry.q, &entry.s, &entry.r].map(Matrix::clone),
        Interior::of(&design.problem, agent),
    );
    terms.at_rest = design.problem.model(agent).at_rest(&terms);
    terms.gain = design.performance.certified_bound;
    let mut problem = design.problem.restricted(&[agent]);
    problem.models[0] = problem.models[0].under(name, terms);
    (problem.objective, problem.agents[0].position) = (None, None);
    (problem.links, problem.norm) = Default::default();
    (problem.controller, problem.models[0].controller) =
        (design.problem.rules(agent).clone(), None);
    problem.controller.shared = false;
    // Rules for single entries presume an order, which the model no longer tells.
    if problem.controller.is_structured() && problem.controller.structure == Structure::Free {
        let (rules, model) = (&mut problem.controller, design.problem.model(agent));
        let own = model.dynamics.order() + rules.integrated(model).len();
        rules.order = rules.order.or(Some(own));
    }
    Ok(Contract::new(problem)?)
}

/// What the named agent, with its controller, must satisfy for the design to keep its guarantee.
///
/// That holds for any number of agents at once, also with contracts from the designs that
/// [`accept`](super::accept) makes of this one.
pub fn contract(design: &CertifiedDesign, agent: &str) -> Result<Contract, SynthesisError> {
    let (widened, design) = (with_contracts(design)?, design.design());
    let contract = issued(design, &widened, agent)?;
    // The shares were found in floating point, and a vendor is about to rely on them.
    let gain = design.performance.certified_bound;
    certificate::check_certificate(&design.problem, &design.controller, &widened, gain).map_err(
        |rejection| {
            SynthesisError::Settings(format!(
                "the certificate does not hold with its slack shared out ({rejection}); \
             `dissipa certify --slack 0.25` makes more"
            ))
        },
    )?;
    Ok(contract)
}

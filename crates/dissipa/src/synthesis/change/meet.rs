//! The side of an agent's owner: a controller and a proof that meet the contract.
//!
//! The rest of the network is the mirror image of the contract: a component with the supply `-s`.
//! The network inequality then says that the agent's own supply lies below a multiple of `s`.

use crate::certificate::{self, Design, MetContract, Proof};
use crate::network::interconnection::SignalName;
use crate::network::{Contract, ContractTerms, Objective, Problem, SignalKind};
use crate::synthesis::direct::{self, Part};
use crate::synthesis::formulation::{Outside, Surroundings};
use crate::synthesis::job::Job;
use crate::synthesis::settings::misfit;
use crate::synthesis::{Budget, FilterPoles, Observer, Settings, SynthesisError, execute};
use linalg::Matrix;

/// The search approaches its optimum from the wrong side, so it aims this share inside the contract.
const INSIDE: f64 = 1e-4;
/// The seeds that a design tries before it gives up.
const SEEDS: u64 = 3;

fn mirror(terms: &ContractTerms) -> Surroundings {
    let name = |&(kind, index): &(SignalKind, usize)| SignalName {
        agent: 0,
        bus: kind.bus(),
        index,
    };
    let (copies, sent, received) = (
        1 + terms.filter_poles.len(),
        terms.outputs.len(),
        terms.inputs.len(),
    );
    let below = terms.s.transpose().to_owned();
    let supply = linalg::symmetric_part(&linalg::block(&[
        &[&terms.q, &terms.s],
        &[&below, &terms.r],
    ]));
    // The outside's rows are the agent's inputs and then its outputs, each with its copies.
    let row = |k: usize| match ((k / copies).checked_sub(received), k % copies) {
        (None, copy) => copies * sent + copy * received + k / copies,
        (Some(port), copy) => copy * sent + port,
    };
    let feeds = terms.inputs.iter().zip(0..);
    let outside = Outside {
        network_size: 0,
        outputs: received,
        reads: terms.outputs.iter().map(name).collect(),
        feeds: feeds.map(|(port, own)| (name(port), own, 1.0)).collect(),
        supply: Matrix::from_fn(supply.nrows(), supply.nrows(), |i, j| {
            -supply[(row(i), row(j))]
        }),
        gain: (terms.gain).map(|gain| [gain * gain * (1.0 - INSIDE), 1.0 + INSIDE]),
    };
    Surroundings {
        frozen: vec![false],
        fresh: Vec::new(),
        fixed_links: false,
        outside: Some(outside),
    }
}

/// A part's proof in the contract's scale, with the contract's supply in the place of its own.
fn answer(contract: &Contract, problem: &Problem, part: &Part) -> Design {
    let (terms, mut certificate) = (contract.terms(), part.certificate.clone());
    let restate = |proof: &mut Proof| {
        let mut entry = proof.agents[0].scaled(part.factor.recip());
        (entry.q, entry.s, entry.r) = (terms.q.clone(), terms.s.clone(), terms.r.clone());
        proof.agents[0] = entry;
    };
    certificate.bound = certificate.bound.filter(|_| terms.gain.is_some());
    restate(&mut certificate.stability);
    (certificate.bound.iter_mut()).for_each(|bound| restate(&mut bound.proof));
    let mut design = Design::new(problem.clone(), part.controller.clone());
    design.certificate = Some(certificate);
    design
}

/// The first part that the verifier accepts, or else which inequality of the contract fails.
fn first_met(
    contract: &Contract,
    problem: &Problem,
    parts: &[Part],
) -> Result<MetContract, String> {
    let mut refusal = None;
    for part in parts {
        match certificate::verify_reply(contract, answer(contract, problem, part)) {
            Ok(met) => return Ok(met),
            Err(rejection) => refusal = Some(rejection),
        }
    }
    let least = parts
        .iter()
        .map(|part| part.bound.sqrt())
        .fold(f64::INFINITY, f64::min);
    Err(match (refusal, contract.terms().gain) {
        (None, _) => {
            "the dissipation inequality of stability, s - dV/dt > 0, holds for no storage \
                      that was found"
                .into()
        }
        (Some(_), Some(gain)) if least > gain * (1.0 + INSIDE) => format!(
            "the dissipation inequality of the bound, s + γ² w'w - z'z - dV/dt > 0, fails for \
             γ = {gain:.6}; the search, unverified, came no lower than γ = {least:.6}"
        ),
        (Some(rejection), _) => rejection.to_string(),
    })
}

/// The agent of a valid problem that stands for the contract's: its only one, or that of the name.
fn own_agent(contract: &Contract, own: &Problem) -> Result<usize, SynthesisError> {
    own.validate()?;
    let named = own
        .agents
        .iter()
        .position(|agent| agent.name == contract.agent());
    named
        .or((own.agents.len() == 1).then_some(0))
        .ok_or_else(|| {
            SynthesisError::Settings(format!(
                "the problem must have one agent, or one named {:?}",
                contract.agent()
            ))
        })
}

/// Runs `search` on the agent alone, against the mirror image of its contract.
fn against(
    (contract, problem): (&Contract, &Problem),
    settings: &Settings,
    observer: &dyn Observer,
    (seeds, search): (u64, impl Fn(&Job) -> Vec<Part> + Sync),
) -> Result<MetContract, SynthesisError> {
    let settings = Settings {
        budget: Budget::MaxLinks(0),
        objective: Some(Objective::Certified),
        filter_poles: FilterPoles::Given(contract.terms().filter_poles.clone()),
        time_limit: settings.time_limit,
        seed: settings.seed,
        threads: settings.threads,
        ..Settings::default()
    };
    let surroundings = mirror(contract.terms());
    let work = |job: &Job| {
        let (mut parts, mut verdict) = (Vec::new(), Err(String::new()));
        for attempt in 0..seeds {
            let mut seeded = settings.clone();
            seeded.seed = settings.seed.wrapping_add(attempt);
            parts.extend(search(
                &Job::new(problem, &seeded, job.run)?.within(&surroundings, None),
            ));
            verdict = first_met(contract, problem, &parts);
            match job.run.stopped() {
                _ if verdict.is_ok() => break,
                Some(stop) => return Err(SynthesisError::Stopped(stop)),
                None => {}
            }
        }
        let agent = contract.agent();
        verdict.map_err(|reason| {
            SynthesisError::NotFound(format!(
                "the contract of agent {agent:?} is not met: {reason}"
            ))
        })
    };
    Ok(execute(problem, &settings, observer, work)?.0)
}

/// Designs a controller with which the agent of `own` meets the contract.
///
/// The weights, the coupling to itself and the rules are the contract's, apart from an order or a
/// lower limit on the poles in `own`. Of `settings`, the time limit, the seed and the threads count.
pub fn meet(
    contract: &Contract,
    own: &Problem,
    settings: &Settings,
    observer: &dyn Observer,
) -> Result<MetContract, SynthesisError> {
    let agent = own_agent(contract, own)?;
    let mut problem = contract.filled(own, agent)?;
    let (rules, wishes) = (&mut problem.controller, own.rules(agent));
    rules.order = wishes.order.or(rules.order);
    rules.max_pole = rules
        .max_pole
        .into_iter()
        .chain(wishes.max_pole)
        .reduce(f64::min);
    let search = |job: &Job| direct::design_part(job).unwrap_or_default();
    against((contract, &problem), settings, observer, (SEEDS, search))
}

/// As [`meet`], for the controller that the agent has in `own`, as it is.
pub fn check_contract(
    contract: &Contract,
    own: &Design,
    settings: &Settings,
    observer: &dyn Observer,
) -> Result<MetContract, SynthesisError> {
    let agent = own_agent(contract, &own.problem)?;
    if let Some(reason) = misfit(&own.problem, own) {
        let reason = format!("the design does not fit its problem: {reason}");
        return Err(SynthesisError::Settings(reason));
    }
    let problem = contract.filled(&own.problem, agent)?;
    let controller = own.controller.restricted(&[agent]);
    let search = |job: &Job| direct::certify_part(job, &controller).unwrap_or_default();
    against((contract, &problem), settings, observer, (1, search))
}

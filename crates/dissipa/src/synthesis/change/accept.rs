//! The side of the network's owner: replies to contracts, put in the place of their agents.

use super::issue::{issued, own_component, with_contracts};
use crate::certificate::{self, Certificate, CertifiedDesign, Design, Dissipation, Port, Reply};
use crate::network::{
    Contract, ControllerNetwork, Edge, Model, NormKind, Objective, Problem, Structure, are_moved,
};
use crate::synthesis::job::{Job, Proved};
use crate::synthesis::{Observer, Outcome, Settings, SynthesisError, bands, execute_one};
use linalg::Matrix;
use lti::StateSpace;

/// Another machine rounds the shares of the slack differently, by at most this part of a supply.
const ROUNDING: f64 = 1e-6;

/// Whether a reply's contract is the one that was issued, but for rounding and for its level.
fn is_same(issued: &Contract, answered: &Contract) -> bool {
    let (ours, theirs) = (issued.terms(), answered.terms());
    let pairs = [
        (&ours.q, &theirs.q),
        (&ours.s, &theirs.s),
        (&ours.r, &theirs.r),
    ];
    let size = pairs
        .iter()
        .map(|pair| linalg::max_abs(pair.0))
        .fold(0.0, f64::max);
    let is_near = |(a, b): &(&Matrix, &Matrix)| {
        a.shape() == b.shape() && linalg::max_abs(&(*a - *b)) <= ROUNDING * size
    };
    // An earlier reply may have stated other values at rest, within their tolerance, or none.
    let is_stated = |&(port, _): &(_, f64)| theirs.at_rest.iter().any(|other| other.0 == port);
    let rests_alike =
        ours.at_rest.iter().all(is_stated) && ours.moved_rest(&theirs.at_rest).is_none();
    let mut terms = theirs.clone();
    (terms.q, terms.s, terms.r, terms.level) =
        (ours.q.clone(), ours.s.clone(), ours.r.clone(), None);
    terms.at_rest.clone_from(&ours.at_rest);
    let (ours, mut theirs) = (
        issued.problem(),
        answered.with_terms(terms).problem().clone(),
    );
    theirs.name.clone_from(&ours.name);
    // A PI or PID controller has no use for an order, and a file then leaves it out.
    if ours.controller.structure != Structure::Free {
        theirs.controller.order = ours.controller.order;
    }
    // An earlier reply may have brought its own names for the signals.
    let (wanted, given) = (ours.model(0), &mut theirs.models[0]);
    if are_moved(&wanted.inputs, &given.inputs) || are_moved(&wanted.outputs, &given.outputs) {
        return false;
    }
    given.inputs.clone_from(&wanted.inputs);
    given.outputs.clone_from(&wanted.outputs);
    rests_alike && pairs.iter().all(is_near) && *ours == theirs
}

/// The issued contract, with the supply as the reply has rounded it and with the reply's level.
fn agreed(issued: &Contract, answered: &Contract) -> Contract {
    let (mut terms, theirs) = (issued.terms().clone(), answered.terms().clone());
    (terms.q, terms.s, terms.r, terms.level) = (theirs.q, theirs.s, theirs.r, theirs.level);
    issued.with_terms(terms)
}

/// Gives an agent a model of its own, under a name that no other has.
fn replace_model(design: &mut Design, agent: usize, mut model: Model) {
    let problem = &mut design.problem;
    let wanted = std::mem::take(&mut model.name);
    for limit in &mut problem.requirements.gains {
        limit
            .weights
            .push(limit.weights[problem.agents[agent].model].clone());
    }
    problem.agents[agent].model = problem.models.len();
    problem.models.push(model);
    problem.drop_unused_models();
    let numbered = (2..).map(|k| format!("{wanted} {k}"));
    let is_free = |name: &String| problem.models.iter().all(|model| model.name != *name);
    let name = [wanted.clone()].into_iter().chain(numbered).find(is_free);
    let own = problem.agents[agent].model;
    problem.models[own].name = name.unwrap_or_default();
}

/// Gives an agent the controller, and the blocks of `Hm` and `Hc`, of a network that is it alone.
fn replace_controller(network: &mut ControllerNetwork, agent: usize, own: &ControllerNetwork) {
    network.controllers[agent] = own.controllers[0].clone();
    for (edges, given) in [
        (&mut network.measurement_links, &own.measurement_links),
        (&mut network.command_links, &own.command_links),
    ] {
        edges.retain(|edge| (edge.from, edge.to) != (agent, agent));
        edges.extend(
            given
                .iter()
                .map(|e| Edge::new(agent, agent, e.gain.clone())),
        );
    }
}

/// What a problem asks of the nominal loop, and a supply rate says nothing of.
fn need_of_models(problem: &Problem) -> Option<&'static str> {
    let needs = [
        (problem.norm == NormKind::H2, "the H2 norm"),
        (!problem.requirements.is_empty(), "the `requirements`"),
        (problem.links.max_degraded.is_some(), "`links.max_degraded`"),
    ];
    needs
        .into_iter()
        .find_map(|(is_asked, need)| is_asked.then_some(need))
}

fn put_in(
    design: &mut Design,
    certificate: &mut Certificate,
    Reply {
        contract,
        design: own,
    }: &Reply,
) -> Result<(), SynthesisError> {
    let name = contract.agent();
    let refuse = |reason: String| {
        SynthesisError::NotFound(format!("the reply for agent {name:?} is refused: {reason}"))
    };
    let (agent, component) = own_component(design, certificate, name)?;
    let issued = issued(design, certificate, name)?;
    if !is_same(&issued, contract) {
        return Err(refuse(
            "it answers another contract than this design has for it".into(),
        ));
    }
    let contract = &agreed(&issued, contract);
    let met = own
        .clone()
        .map(|own| certificate::verify_reply(contract, own));
    let met = met
        .transpose()
        .map_err(|rejection| refuse(rejection.to_string()))?;
    let shown = met.as_ref().map(|met| met.design());
    let (entries, cuts) = match shown.and_then(|own| Some((own, own.certificate.as_ref()?))) {
        Some((own, proof)) => {
            let mut model = own.problem.model(0).clone();
            model.controller = design.problem.model(agent).controller.clone();
            // Rules for single entries presume the contract's order, whatever that of the new model.
            let (rules, order) = (
                design.problem.rules(agent),
                contract.problem().controller.order,
            );
            if rules.order != order {
                model.controller.insert(rules.clone()).order = order;
            }
            replace_model(design, agent, model);
            replace_controller(&mut design.controller, agent, &own.controller);
            let bound = proof
                .bound
                .as_ref()
                .map_or(&proof.stability, |bound| &bound.proof);
            let entries = [&proof.stability, bound].map(|proof| proof.agents[0].clone());
            (entries, &proof.components[0].cuts[..])
        }
        None => {
            if let Some(need) = need_of_models(&design.problem) {
                return Err(refuse(format!(
                    "it conceals its model, and {need} cannot be judged without that"
                )));
            }
            let (model, terms) = (contract.problem().model(0), contract.terms().clone());
            let zero = Matrix::zeros(model.actuated.len(), model.measured.len());
            let stand_in = ControllerNetwork::decentralised(vec![StateSpace::gain(zero)]);
            replace_controller(&mut design.controller, agent, &stand_in);
            let mut model = model.clone();
            let rules = &contract.problem().controller;
            model.controller = Some(rules.clone()).filter(|own| *own != design.problem.controller);
            replace_model(design, agent, model);
            let entry = Dissipation::new(terms.q, terms.s, terms.r, Matrix::new());
            ([entry.clone(), entry], &[][..])
        }
    };
    let moved = cuts.iter().map(|cut| Port::new(agent, cut.kind, cut.index));
    certificate.components[component].cuts = moved.collect();
    let bound = certificate.bound.as_mut().map(|bound| &mut bound.proof);
    for (proof, entry) in [&mut certificate.stability]
        .into_iter()
        .chain(bound)
        .zip(entries)
    {
        proof.agents[agent] = entry;
    }
    Ok(())
}

/// The design with each replying agent replaced, and with the same certified bound.
///
/// A reply that shows its model is verified in full, apart from any supply rates that it states. One
/// that does not becomes an assumption of the design. Of `settings`, the worst bound, the time limit, the seed and the threads count.
pub fn accept(
    design: &CertifiedDesign,
    replies: &[Reply],
    settings: &Settings,
    observer: &dyn Observer,
) -> Result<Outcome, SynthesisError> {
    let (mut certificate, mut design) = (with_contracts(design)?, design.design().clone());
    for (k, reply) in replies.iter().enumerate() {
        let name = reply.contract.agent();
        if replies[..k]
            .iter()
            .any(|other| other.contract.agent() == name)
        {
            let reason = format!("there are two replies for agent {name:?}; leave one out");
            return Err(SynthesisError::Settings(reason));
        }
        put_in(&mut design, &mut certificate, reply)?;
    }
    if !design.problem.has_linear_model() {
        design.problem.objective = Some(Objective::Certified);
    }
    let settings = Settings {
        worst_bound: settings.worst_bound,
        time_limit: settings.time_limit,
        seed: settings.seed,
        threads: settings.threads,
        ..Settings::default()
    };
    let gain = design.performance.certified_bound;
    execute_one(&design.problem, &settings, observer, |job: &Job| {
        job.run.note(certificate::OPERATING_POINT.into());
        let proved = |_: &ControllerNetwork| Ok(Proved { certificate, gain });
        let accepted = job.finish(design.controller.clone(), proved, &[])?;
        Ok(bands::bounded(job, accepted, false))
    })
}

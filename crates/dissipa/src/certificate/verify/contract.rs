//! Contracts: the proof that one is met, and the place of an unseen agent in a network's proof.

use super::network::Loop;
use super::verdict::{Judged, Margins, Rejection};
use super::{Region, assumptions, joint, region, rules, structure};
use crate::certificate::{Design, Dissipation, JointComponent, Port};
use crate::network::{
    Contract, ContractTerms, ControllerNetwork, Dynamics, Interior, Problem, SignalKind,
};
use linalg::Matrix;

/// Checks that a component is one agent with exactly the interior, ports, filters and supply of the terms.
fn check_terms(
    terms: &ContractTerms,
    system: Loop,
    (component, entry): (&JointComponent, &Dissipation),
    place: &str,
) -> Judged {
    let same_ports = |ports: &[Port], wanted: &[(SignalKind, usize)]| {
        let ports = ports.iter().map(|port| (port.kind, port.index));
        ports.eq(wanted.iter().copied())
    };
    let is_empty = |m: &Matrix| m.nrows() * m.ncols() == 0;
    let same =
        |a: &Matrix, b: &Matrix| is_empty(a) && is_empty(b) || a.shape() == b.shape() && a == b;
    let cause = if component.agents.len() != 1 {
        "an agent under a contract must be a component on its own"
    } else if terms.interior != Interior::of(system.problem, component.agents[0]) {
        "the agent's signals, weights, coupling to itself or sample time are not those of the contract"
    } else if !same_ports(&component.outputs, &terms.outputs)
        || !same_ports(&component.inputs, &terms.inputs)
    {
        "the ports are not those of the contract"
    } else if system.poles != terms.filter_poles {
        "the filter poles are not those of the contract"
    } else if !(same(&entry.q, &terms.q) && same(&entry.s, &terms.s) && same(&entry.r, &terms.r)) {
        "the supply is not that of the contract"
    } else {
        return Ok(());
    };
    Err(Rejection::claim(place, cause))
}

/// Whether an agent's own blocks of `Hm` and `Hc` are identities, which leave its controller as it is.
fn has_plain_blocks(network: &ControllerNetwork, agent: usize) -> bool {
    let blocks = |network: &ControllerNetwork| {
        [&network.measurement_links, &network.command_links].map(|edges| {
            let nonzero = edges.iter().filter(|edge| !edge.is_zero());
            nonzero.cloned().collect::<Vec<_>>()
        })
    };
    let own = network.restricted(&[agent]);
    blocks(&own) == blocks(&ControllerNetwork::decentralised(own.controllers.clone()))
}

/// Whether a component's inequality is assumed and not proved. It is only if the problem states a
/// contract for its agent, and the inequality follows from that. `gain` is the bound being proved.
pub(super) fn is_assumed(
    system: Loop,
    (component, entry): (&JointComponent, &Dissipation),
    gain: Option<f64>,
    place: &str,
) -> Judged<bool> {
    let mut agents = component.agents.iter();
    let Some(terms) = agents.find_map(|&agent| system.problem.model(agent).contract()) else {
        return Ok(false);
    };
    check_terms(terms, system, (component, entry), place)?;
    let controller = &system.controller.controllers[component.agents[0]];
    let cause = if gain.is_some_and(|gain| terms.gain.is_none_or(|least| gain < least)) {
        "the contract does not cover a certified bound as low as this"
    } else if entry.p.nrows() + entry.multipliers.len() + component.cuts.len() > 0 {
        "an agent that is known by its contract has no storage, multipliers or cuts here"
    } else if controller.order() > 0 || controller.d.norm_max() > 0.0 {
        "the controller is part of the contract, so the one in the design must be the gain zero"
    } else if !has_plain_blocks(system.controller, component.agents[0]) {
        "the agent's own blocks of `Hm` and `Hc` are part of the contract, so those in the design must be identities"
    } else {
        return Ok(true);
    };
    Err(Rejection::claim(place, cause))
}

/// Refuses an unseen agent outside a joint certificate, where its controller would count as zero.
pub(super) fn check_form(problem: &Problem, components: &[JointComponent]) -> Judged {
    match problem.unseen_agent().filter(|_| components.is_empty()) {
        None => Ok(()),
        Some(agent) => {
            let name = &problem.agents[agent].name;
            let cause = format!("agent `{name}` has a contract, which needs a joint certificate");
            Err(Rejection::claim("certificate", cause))
        }
    }
}

/// What the owner of an agent hands back. Nothing in it has been checked.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Reply {
    /// The contract that is said to be met.
    pub contract: Contract,
    /// The agent on its own, with its controller and its proof; `None` if they are concealed.
    pub design: Option<Design>,
}

impl Reply {
    /// A reply from its parts.
    pub fn new(contract: Contract, design: Option<Design>) -> Self {
        Self { contract, design }
    }
}

/// A model and a controller that are proved to meet a contract. Only the verifier makes one.
#[derive(Clone, Debug)]
pub struct MetContract {
    contract: Contract,
    design: Design,
    margins: Margins,
    /// Only its level counts, since the rest of it leaves out what the ports bring in.
    region: Option<Region>,
}

impl MetContract {
    /// The contract, with the level up to which it is met if the model has ranges.
    pub fn contract(&self) -> &Contract {
        &self.contract
    }

    /// The agent on its own, with its controller and its proof.
    pub fn design(&self) -> &Design {
        &self.design
    }

    /// How far each inequality is from failing.
    pub fn margins(&self) -> &Margins {
        &self.margins
    }

    /// The inputs with a range. Only the network's proof can keep them in it.
    fn ranged_inputs(&self) -> Vec<(usize, usize)> {
        let Dynamics::Equations(agent) = &self.design.problem.model(0).dynamics else {
            return Vec::new();
        };
        let ranged = (0..agent.inputs.len()).filter(|&k| agent.inputs[k].range.is_some());
        ranged.map(|k| (0, k)).collect()
    }

    /// What "the contract is met" is limited to, in words that can follow it. `None` if it is met for
    /// signals of any size.
    pub fn proviso(&self) -> Option<&'static str> {
        let (problem, region) = (&self.design.problem, self.region.as_ref());
        assumptions::proviso(problem, region, &self.ranged_inputs())
    }

    /// Sentences on what the proof takes from the agent's owner unproved, and on its region.
    pub fn assumptions(&self) -> Vec<String> {
        let mut sentences = assumptions::sentences(&self.design, None, &self.ranged_inputs());
        sentences.extend(self.contract.terms().level.map(|level| {
            format!(
                "The contract is met only while the states stay in their ranges. They do in the \
                 region V ≤ {}, to which the network's certificate is then limited.",
                assumptions::at_most(level)
            )
        }));
        sentences.push(assumptions::OPERATING_POINT.into());
        sentences
    }

    /// The reply that can be verified in full.
    pub fn reply(&self) -> Reply {
        Reply::new(self.contract.clone(), Some(self.design.clone()))
    }

    /// The reply that shows neither the model nor the controller. There is none for a model whose
    /// proof rests on a limit that the contract cannot state.
    pub fn concealed_reply(&self) -> Result<Reply, Rejection> {
        let (problem, model) = (&self.design.problem, self.design.problem.model(0));
        if assumptions::proviso(problem, None, &self.ranged_inputs()).is_some() {
            let cause = "it cannot be concealed, since the network's proof would have to know the \
                         ranges of its inputs or its narrowed sectors";
            return Err(Rejection::claim(
                format_args!("models.{}", model.name),
                cause,
            ));
        }
        Ok(Reply::new(self.contract.clone(), None))
    }
}

/// Proves that the one agent of `design`, with its controller, meets the contract.
pub fn verify_reply(contract: &Contract, design: Design) -> Result<MetContract, Rejection> {
    let (problem, controller, terms) = (&design.problem, &design.controller, contract.terms());
    problem.validate()?;
    if !contract.is_filled_by(problem) {
        let cause =
            "its agent, signals, weights, coupling or values at rest are not those of the contract";
        return Err(Rejection::claim("problem", cause));
    }
    structure::check_shapes(problem, controller)?;
    rules::check_structures(problem, controller)?;
    let Some(certificate) = &design.certificate else {
        return Err(Rejection::NoCertificate);
    };
    let (poles, components) = (&certificate.filter_poles[..], &certificate.components[..]);
    structure::check_poles(poles)?;
    let bound = match (&certificate.bound, terms.gain) {
        (None, Some(_)) => {
            let cause = "has no `bound` to prove the contract's gain";
            return Err(Rejection::claim("certificate", cause));
        }
        (bound, gain) => bound.as_ref().zip(gain),
    };
    let system = Loop {
        problem,
        controller,
        poles,
    };
    let mut margins = Vec::new();
    let of_bound = bound.map(|(own, _)| (&own.proof, bound));
    for (proof, bound) in [(&certificate.stability, None)].into_iter().chain(of_bound) {
        margins.extend(joint::prove_open(system, components, proof, bound)?);
        check_terms(
            terms,
            system,
            (&components[0], &proof.agents[0]),
            "certificate",
        )?;
    }
    rules::check_rules(contract.problem(), controller)?;
    let (region, mut terms) = (
        region::region(system, certificate, terms.gain)?,
        terms.clone(),
    );
    terms.level = region.as_ref().map(|region| region.level);
    Ok(MetContract {
        contract: contract.with_terms(terms),
        design,
        margins: Margins(margins),
        region,
    })
}

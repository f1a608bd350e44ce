//! Which entries of `H`, `Hm` and `Hc` lie inside a component, and the network inequality on the rest.

use crate::certificate::verify::ball::Ball;
use crate::certificate::verify::definite::positive_network;
use crate::certificate::verify::network::Loop;
use crate::certificate::verify::rows::{Form, Rows, Variables};
use crate::certificate::verify::verdict::{Judged, Ledger, Rejection};
use crate::certificate::{JointComponent, Port, Proof, SignalKind};
use crate::network::{Edge, LinkKind, Model};
use std::collections::{BTreeMap, BTreeSet};

const PLACE: &str = "certificate.components";

/// The kinds of signal that leave a component, and the sums that they are added to.
const SENT: [SignalKind; 3] = [
    SignalKind::Output,
    SignalKind::Reading,
    SignalKind::ControllerOutput,
];
const RECEIVED: [SignalKind; 3] = [
    SignalKind::Input,
    SignalKind::ControllerInput,
    SignalKind::Command,
];

/// The length of one of an agent's vectors.
pub(super) fn width(model: &Model, kind: SignalKind) -> usize {
    match kind {
        SignalKind::Input => model.inputs.len(),
        SignalKind::Output => model.outputs.len(),
        SignalKind::Reading | SignalKind::ControllerInput => model.measured.len(),
        SignalKind::ControllerOutput | SignalKind::Command => model.actuated.len(),
    }
}

/// A nonzero entry of `H`, `Hm` or `Hc`.
pub(super) struct Branch {
    pub from: Port,
    pub to: Port,
    pub gain: Ball,
    /// The delay in front of it, by its position in the proof's links.
    delay: Option<usize>,
}

/// A loop whose agents are divided into components.
pub(super) struct Routing<'a> {
    pub system: Loop<'a>,
    pub components: &'a [JointComponent],
    /// The branches inside each component.
    pub inner: Vec<Vec<Branch>>,
    /// Those between components, and those with a delay.
    outer: Vec<Branch>,
    /// The signals that enter each delay.
    delayed: Vec<Vec<Port>>,
}

/// The component of each agent, once each is found to be in exactly one, with ports that exist.
fn homes(system: Loop, components: &[JointComponent]) -> Judged<Vec<usize>> {
    let agents = &system.problem.agents;
    let mut homes = vec![None; agents.len()];
    for (k, component) in components.iter().enumerate() {
        let refuse = |cause: &str| Err(Rejection::malformed(format_args!("{PLACE}[{k}]"), cause));
        if component.agents.is_empty() {
            return refuse("has no agent");
        }
        for &agent in &component.agents {
            if homes
                .get_mut(agent)
                .is_none_or(|home| home.replace(k).is_some())
            {
                return refuse("has an agent that does not exist, or is in a component already");
            }
        }
        let exists = |port: &Port| {
            homes.get(port.agent) == Some(&Some(k))
                && port.index < width(system.problem.model(port.agent), port.kind)
        };
        for (ports, kinds) in [
            (&component.outputs, &SENT[..]),
            (&component.inputs, &RECEIVED[..]),
            (&component.cuts, &[SENT, RECEIVED].concat()[..]),
        ] {
            if !ports
                .iter()
                .all(|port| exists(port) && kinds.contains(&port.kind))
            {
                return refuse("lists a signal that is not its own, or is of the wrong kind");
            }
            if ports.iter().collect::<BTreeSet<_>>().len() < ports.len() {
                return refuse("lists a signal twice");
            }
        }
    }
    let found = |(home, agent): (Option<usize>, &crate::network::Agent)| {
        home.ok_or_else(|| {
            Rejection::malformed(PLACE, format_args!("none has the agent `{}`", agent.name))
        })
    };
    homes.into_iter().zip(agents).map(found).collect()
}

impl<'a> Routing<'a> {
    /// For a proof whose links have been checked.
    pub fn new(system: Loop<'a>, components: &'a [JointComponent], proof: &Proof) -> Judged<Self> {
        let homes = homes(system, components)?;
        let position = |kind| if kind == LinkKind::Measurement { 1 } else { 2 };
        let delays = proof
            .links
            .iter()
            .map(|link| (position(link.kind), link.from, link.to));
        let sent = |(k, from, _): (usize, usize, usize)| {
            let signals = 0..width(system.problem.model(from), SENT[k]);
            signals
                .map(|index| Port::new(from, SENT[k], index))
                .collect()
        };
        let mut routing = Self {
            system,
            components,
            inner: components.iter().map(|_| Vec::new()).collect(),
            outer: Vec::new(),
            delayed: delays.clone().map(sent).collect(),
        };
        let delays: BTreeMap<_, usize> = delays.zip(0..).collect();
        let coupling = system.problem.coupling.iter().map(|edge| (0, edge));
        let links = system
            .controller
            .edges()
            .map(|(kind, edge)| (position(kind), edge));
        for (k, Edge { from, to, gain, .. }) in coupling.chain(links) {
            let delay = delays.get(&(k, *from, *to)).copied();
            let list = match delay.is_none() && homes[*from] == homes[*to] {
                true => &mut routing.inner[homes[*to]],
                false => &mut routing.outer,
            };
            for (row, entries) in Rows::written(gain).0.into_iter().enumerate() {
                list.extend(entries.into_iter().map(|(column, gain)| Branch {
                    from: Port::new(*from, SENT[k], column),
                    to: Port::new(*to, RECEIVED[k], row),
                    gain,
                    delay,
                }));
            }
        }
        Ok(routing)
    }

    fn missing(&self, port: &Port) -> Rejection {
        let (name, index) = (&self.system.problem.agents[port.agent].name, port.index);
        let cause = format!(
            "signal {index} of the {:?} of `{name}` joins another component, but is no port",
            port.kind
        );
        Rejection::claim(PLACE, cause)
    }

    /// Proves that the supplies, those of the components and then of the delays, add up to less than
    /// zero. The variables are all their outputs, once raw and once per filter.
    pub fn prove_network(&self, supplies: &[Rows], ledger: &mut Ledger) -> Judged {
        let mut variables = Variables::default();
        let mut signals = vec![[Rows::default(), Rows::default()]; supplies.len()];
        for _ in 0..=self.system.poles.len() {
            let ports = self.components.iter().flat_map(|c| &c.outputs);
            let outputs: BTreeMap<&Port, Rows> =
                ports.map(|port| (port, variables.take(1))).collect();
            let late: Vec<Rows> = self
                .delayed
                .iter()
                .map(|sent| variables.take(sent.len()))
                .collect();
            let output =
                |port: &Port| Ok(outputs.get(port).ok_or_else(|| self.missing(port))?.0[0].clone());
            let ports = self.components.iter().flat_map(|c| &c.inputs);
            let mut inputs: BTreeMap<&Port, Rows> =
                ports.map(|port| (port, Rows::zeros(1))).collect();
            for Branch {
                from,
                to,
                gain,
                delay,
            } in &self.outer
            {
                let source = match delay {
                    Some(k) => late[*k].0[from.index].clone(),
                    None => output(from)?,
                };
                inputs
                    .get_mut(to)
                    .ok_or_else(|| self.missing(to))?
                    .add_to(0, *gain, &source);
            }
            let (of_components, of_delays) = signals.split_at_mut(self.components.len());
            for ([sent, received], component) in of_components.iter_mut().zip(self.components) {
                sent.0.extend(
                    component
                        .outputs
                        .iter()
                        .map(|port| outputs[port].0[0].clone()),
                );
                received.0.extend(
                    component
                        .inputs
                        .iter()
                        .map(|port| inputs[port].0[0].clone()),
                );
            }
            for (([sent, received], late), ports) in
                of_delays.iter_mut().zip(late).zip(&self.delayed)
            {
                sent.0.extend(late.0);
                received
                    .0
                    .extend(ports.iter().map(output).collect::<Judged<Vec<_>>>()?);
            }
        }
        let mut form = Form::default();
        for (supply, ports) in supplies.iter().zip(&signals) {
            form.add_square(-1.0, supply, &Rows::stack(ports));
        }
        ledger.record(
            "the network inequality",
            positive_network(&form, variables.0)?,
        )
    }
}

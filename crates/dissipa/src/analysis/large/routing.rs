//! The ports of each agent's own loop, and the sparse matrix between them.

use crate::network::ControllerNetwork;
use crate::network::interconnection::{Gain, Interconnection};
use crate::network::layout::Partition;

/// One entry of the matrix from all output ports to all input ports.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Branch {
    pub input: usize,
    pub output: usize,
    pub receiver: usize,
    pub sender: usize,
    pub gain: Gain,
}

/// The ports of an agent are in the order of its signals, as in a joint certificate.
#[derive(Clone, Debug)]
pub(crate) struct Routing {
    pub agents: usize,
    pub inputs: Partition,
    pub outputs: Partition,
    /// In the order of their receivers.
    pub branches: Vec<Branch>,
    /// The signal of the interconnection behind each input port, and each output port.
    pub received: Vec<usize>,
    pub sent: Vec<usize>,
}

impl Routing {
    /// For an interconnection with no delays.
    pub fn new(graph: &Interconnection, agents: usize) -> Self {
        let owner = |signal: usize| graph.names[signal].agent;
        let foreign = |sum: usize| {
            let terms = graph.terms(sum).iter();
            terms.filter(move |term| owner(term.1) != owner(sum))
        };
        let received = (0..graph.names.len()).filter(|&sum| foreign(sum).next().is_some());
        let received: Vec<usize> = received.collect();
        let sources = received.iter().flat_map(|&sum| foreign(sum));
        let mut sent: Vec<usize> = sources.map(|term| term.1).collect();
        sent.sort_unstable();
        sent.dedup();
        let mut branches = Vec::new();
        for (input, &sum) in received.iter().enumerate() {
            branches.extend(foreign(sum).map(|&(gain, source)| Branch {
                input,
                output: sent.partition_point(|&signal| signal < source),
                receiver: owner(sum),
                sender: owner(source),
                gain,
            }));
        }
        let [inputs, outputs] = [&received, &sent].map(|signals| {
            let mut counts = vec![0; agents];
            signals
                .iter()
                .for_each(|&signal| counts[owner(signal)] += 1);
            Partition::new(counts)
        });
        Self {
            agents,
            inputs,
            outputs,
            branches,
            received,
            sent,
        }
    }

    /// The gain of each branch, for a controller with the links that the routing was made for.
    pub fn gains(&self, controller: &ControllerNetwork) -> Vec<f64> {
        let links: Vec<_> = controller.edges().map(|(_, edge)| &edge.gain).collect();
        let value = |branch: &Branch| match branch.gain {
            Gain::Fixed(value) => value,
            Gain::Link { link, row, column } => links[link][(row, column)],
        };
        self.branches.iter().map(value).collect()
    }

    /// The agents that each agent receives from, in increasing order.
    pub fn senders(&self) -> Vec<Vec<usize>> {
        let mut senders = vec![Vec::new(); self.agents];
        (self.branches.iter()).for_each(|b| senders[b.receiver].push(b.sender));
        for list in &mut senders {
            list.sort_unstable();
            list.dedup();
        }
        senders
    }

    /// The strongly connected part that each agent lies in, by Kosaraju's two searches. A signal
    /// never goes to a part with a lower number.
    pub fn cascade(&self) -> Vec<usize> {
        let senders = self.senders();
        let mut receivers = vec![Vec::new(); self.agents];
        for (agent, list) in senders.iter().enumerate() {
            list.iter().for_each(|&k| receivers[k].push(agent));
        }
        let (mut seen, mut finished) = (vec![false; self.agents], Vec::new());
        let mut stack: Vec<_> = (0..self.agents).map(|agent| (agent, false)).collect();
        while let Some((agent, is_done)) = stack.pop() {
            if is_done {
                finished.push(agent);
            } else if !std::mem::replace(&mut seen[agent], true) {
                stack.push((agent, true));
                stack.extend(receivers[agent].iter().map(|&next| (next, false)));
            }
        }
        let mut parts = vec![None; self.agents];
        for (part, &root) in finished.iter().rev().enumerate() {
            let mut stack = vec![root];
            while let Some(agent) = stack.pop() {
                if parts[agent].is_none() {
                    parts[agent] = Some(part);
                    stack.extend(&senders[agent]);
                }
            }
        }
        parts.into_iter().flatten().collect()
    }
}

//! All the inequalities of one proof in the paper's form.

use super::component::Entry;
use super::network::Loop;
use super::polytope::Polytope;
use super::rows::Rows;
use super::structure::{check_entries, ports};
use super::verdict::{Component, Judged, Ledger, Margin, Rejection};
use super::{kinds, link};
use crate::certificate::{Bound, LinkDissipation, Proof};

impl<'a> Loop<'a> {
    /// Agents, controllers, then links.
    fn entries(&self, proof: &'a Proof, place: &str) -> Vec<(Component, Entry<'a>)> {
        let entry = |list: &str, k: usize, written, (outputs, inputs)| Entry {
            place: format!("{place}.{list}[{k}]"),
            written,
            poles: self.poles,
            outputs,
            inputs,
            time: self.problem.time_base,
        };
        let name = |i: usize| self.problem.agents[i].name.clone();
        let mut entries = Vec::new();
        for (i, model) in self.problem.agent_models().enumerate() {
            let sizes = (model.outputs.len(), model.inputs.len());
            entries.push((
                Component::Agent(name(i)),
                entry("agents", i, &proof.agents[i], sizes),
            ));
        }
        for (i, system) in self.controller.controllers.iter().enumerate() {
            let entry = entry("controllers", i, &proof.controllers[i], system.d.shape());
            entries.push((Component::Controller(name(i)), entry));
        }
        entries.extend(self.delays(proof, place));
        entries
    }

    /// The entries of the links' delays.
    pub fn delays(&self, proof: &'a Proof, place: &str) -> Vec<(Component, Entry<'a>)> {
        let name = |i: usize| self.problem.agents[i].name.clone();
        let delay = |(k, link): (usize, &'a LinkDissipation)| {
            let (kind, width) = (link.kind, ports(self.problem, link.kind, link.from));
            let (from, to) = (name(link.from), name(link.to));
            let entry = Entry {
                place: format!("{place}.links[{k}]"),
                written: &link.dissipation,
                poles: self.poles,
                outputs: width,
                inputs: width,
                time: self.problem.time_base,
            };
            (Component::Link { kind, from, to }, entry)
        };
        proof.links.iter().enumerate().map(delay).collect()
    }

    /// The supply of each component.
    pub fn supplies(&self, proof: &'a Proof, place: &str) -> Judged<Vec<Rows>> {
        self.entries(proof, place)
            .iter()
            .map(|(_, entry)| entry.supply())
            .collect()
    }

    /// Proves stability, or with a gain that as well.
    pub fn prove(&self, proof: &'a Proof, gain: Option<(&Bound, f64)>) -> Judged<Vec<Margin>> {
        let place = if gain.is_some() {
            "certificate.bound"
        } else {
            "certificate"
        };
        if self.problem.is_beyond_paper() {
            let cause =
                "set-points, weights with an integrator and discrete time need a joint certificate";
            return Err(Rejection::claim("certificate.components", cause));
        }
        check_entries(self.problem, self.controller, proof, place)?;
        let supplies = self.supplies(proof, place)?;
        let (entries, count) = (self.entries(proof, place), self.problem.agents.len());
        let verdicts = linalg::parallel_map(entries.len(), |k| -> Judged<_> {
            let (component, entry) = &entries[k];
            let mut ledger = Ledger::new(component.clone(), gain.is_some());
            match component {
                Component::Agent(_) => kinds::alone(entry, &mut ledger, |scope, input| {
                    kinds::agent(scope, input, self.problem.model(k), None, entry.time)
                }),
                Component::Controller(_) => kinds::alone(entry, &mut ledger, |scope, input| {
                    let system = &self.controller.controllers[k - count];
                    kinds::linear(scope, input, system.order(), &Polytope::Hull(vec![system]))
                }),
                _ => link::prove(entry, &mut ledger, &self.problem.links),
            }?;
            Ok(ledger.margins)
        });
        let mut margins = verdicts.into_iter().collect::<Judged<Vec<_>>>()?.concat();
        let mut ledger = Ledger::new(Component::Network, gain.is_some());
        self.prove_network(proof, &supplies, gain, &mut ledger)?;
        margins.extend(ledger.margins);
        Ok(margins)
    }
}

//! The network inequality, with or without a gain.
//!
//! Its variables are every component's output, once raw and once per filter. With a gain they are
//! also `w`, its filtered copies, and the states of the weights.

use super::ball::Ball;
use super::definite::{positive_matrix, positive_network};
use super::rows::{Form, Row, Rows, Variables};
use super::structure::{listed, ports, symmetric};
use super::verdict::{Judged, Ledger};
use crate::certificate::{Bound, Proof};
use crate::network::{ControllerNetwork, LinkKind, Problem, Weight, Weights};
use linalg::Matrix;
use std::collections::BTreeMap;

/// A loop whose shapes have been checked.
#[derive(Clone, Copy)]
pub(super) struct Loop<'a> {
    pub problem: &'a Problem,
    pub controller: &'a ControllerNetwork,
    pub poles: &'a [f64],
}

/// One copy of the loop's signals.
pub(super) struct Wiring {
    /// Of agents, controllers, then links.
    pub outputs: Vec<Rows>,
    pub inputs: Vec<Rows>,
    /// `c`, by agent.
    pub commands: Vec<Rows>,
    /// `y - r` for the tracked outputs, by agent.
    pub errors: Vec<Rows>,
}

/// The weights of one kind that are not dropped, each with its agent and signal.
pub(super) fn kept(
    problem: &Problem,
    kind: fn(&Weights) -> &Vec<Weight>,
) -> impl Iterator<Item = (usize, usize, &Weight)> {
    let models = problem.agent_models().enumerate();
    let all = models.flat_map(move |(i, model)| {
        kind(&model.weights)
            .iter()
            .enumerate()
            .map(move |(k, weight)| (i, k, weight))
    });
    all.filter(|(.., weight)| !weight.is_dropped())
}

/// The number of entries of `w`.
pub(super) fn disturbances(problem: &Problem) -> usize {
    kept(problem, |w| &w.disturbance).count() + kept(problem, |w| &w.noise).count()
}

/// A weight's states `q, q', ..` where `den(d/dt) q = input`, their rates, and `num(d/dt) q`.
pub(super) fn realise(weight: &Weight, input: &Rows, variables: &mut Variables) -> [Rows; 3] {
    let (numerator, denominator) = match weight {
        Weight::Constant(gain) => {
            return [
                Rows::default(),
                Rows::default(),
                input.scaled(Ball::written(*gain)),
            ];
        }
        Weight::Transfer {
            numerator,
            denominator,
        } => (numerator, denominator),
    };
    let states = variables.take(denominator.len() - 1);
    let mut highest = input.clone();
    for (coefficient, state) in denominator.iter().rev().zip(&states.0) {
        highest.add_to(0, Ball::written(-coefficient), state);
    }
    let inverse = Ball::reciprocal(denominator[0]) * Ball::reading();
    let derivatives = Rows::stack([&states, &highest.scaled(inverse)]);
    let mut output = Rows::zeros(1);
    for (coefficient, derivative) in numerator.iter().rev().zip(&derivatives.0) {
        output.add_to(0, Ball::written(*coefficient), derivative);
    }
    [states, derivatives.pick(1..derivatives.len()), output]
}

/// The same for a weight on `z`. If it has an integrator, `integral` is that of `input`, and takes
/// the place of one state: the others are those of `den(s) / s`, driven by `integral`.
pub(super) fn realise_cost(
    weight: &Weight,
    input: &Rows,
    integral: Option<Rows>,
    variables: &mut Variables,
) -> [Rows; 3] {
    let (
        Weight::Transfer {
            numerator,
            denominator,
        },
        Some(integral),
    ) = (weight, integral)
    else {
        return realise(weight, input, variables);
    };
    let denominator = &denominator[..denominator.len() - 1];
    let (states, inverse) = (
        variables.take(denominator.len() - 1),
        Ball::reciprocal(denominator[0]) * Ball::reading(),
    );
    let mut derivatives = states.clone();
    for (skipped, mut highest) in [integral, input.clone()].into_iter().enumerate() {
        for (coefficient, derivative) in
            denominator[1..].iter().rev().zip(&derivatives.0[skipped..])
        {
            highest.add_to(0, Ball::written(-coefficient), derivative);
        }
        derivatives.0.extend(highest.scaled(inverse).0);
    }
    let mut output = Rows::zeros(1);
    for (coefficient, derivative) in numerator.iter().rev().zip(&derivatives.0) {
        output.add_to(0, Ball::written(*coefficient), derivative);
    }
    let rates = derivatives.pick(1..=states.len());
    [states, rates, output]
}

/// The inequality under construction.
struct Assembly<'a> {
    variables: Variables,
    form: Form,
    ledger: &'a mut Ledger,
}

impl Assembly<'_> {
    /// Takes away the rate of one storage for each pair of states and their rates.
    fn store(
        &mut self,
        key: &str,
        written: &[Matrix],
        parts: &[(Rows, Rows)],
        per: &str,
    ) -> Judged {
        if written.is_empty() && parts.iter().all(|(states, _)| states.len() == 0) {
            return Ok(());
        }
        listed(
            format_args!("certificate.bound.{key}"),
            written.len(),
            parts.len(),
            per,
        )?;
        let mut least = (0, 1.0);
        for (k, (matrix, (states, rates))) in written.iter().zip(parts).enumerate() {
            let storage = symmetric(
                format_args!("certificate.bound.{key}[{k}]"),
                matrix,
                states.len(),
            )?;
            match positive_matrix(&storage) {
                Ok(margin) if margin < least.1 => least = (k, margin),
                Ok(_) => {}
                failure => return self.ledger.record(format_args!("{key}[{k}] > 0"), failure),
            }
            self.form.add(-2.0, states, storage.times(rates));
        }
        self.ledger
            .record(format_args!("{key}[{}] > 0", least.0), Ok(least.1))
    }
}

impl Loop<'_> {
    /// Joins new variables for the outputs, given the weighted entries of `w` (perhaps none).
    /// The `links`, each as its kind, sender and receiver, have a delay in front.
    pub fn wire(
        &self,
        links: &[(LinkKind, usize, usize)],
        entering: &[Row],
        variables: &mut Variables,
    ) -> Wiring {
        let (problem, count) = (self.problem, self.problem.agents.len());
        let models = || problem.agent_models();
        let mut outputs: Vec<Rows> = models().map(|m| variables.take(m.outputs.len())).collect();
        outputs.extend(models().map(|m| variables.take(m.actuated.len())));
        let mut inputs: Vec<Rows> = models().map(|m| Rows::zeros(m.inputs.len())).collect();
        inputs.extend(models().map(|m| Rows::zeros(m.measured.len())));
        let mut commands: Vec<Rows> = models().map(|m| Rows::zeros(m.actuated.len())).collect();
        let measured = models()
            .zip(&outputs)
            .map(|(m, y)| y.pick(m.measured.iter().copied()));
        let mut readings: Vec<Rows> = measured.collect();

        let mut entering = entering.iter();
        for ((i, k, _), signal) in kept(problem, |w| &w.disturbance).zip(&mut entering) {
            inputs[i].add_to(k, 1.0, signal);
        }
        for ((i, k, _), signal) in kept(problem, |w| &w.noise).zip(&mut entering) {
            readings[i].add_to(k, 1.0, signal);
        }
        let tracked = models()
            .zip(&outputs)
            .map(|(m, y)| y.pick(m.tracked.iter().copied()));
        let mut errors: Vec<Rows> = tracked.collect();
        for ((i, k, _), signal) in kept(problem, |w| &w.reference).zip(&mut entering) {
            let model = problem.model(i);
            errors[i].add_to(k, -1.0, signal);
            model
                .reading_of(model.tracked[k])
                .into_iter()
                .for_each(|k| readings[i].add_to(k, -1.0, signal));
        }
        let sent = |kind, from: usize, outputs: &[Rows]| match kind {
            LinkKind::Measurement => readings[from].clone(),
            LinkKind::Command => outputs[count + from].clone(),
        };
        let mut delayed = BTreeMap::new();
        for &(kind, from, to) in links {
            delayed.insert((kind, from, to), outputs.len());
            inputs.push(sent(kind, from, &outputs));
            outputs.push(variables.take(ports(problem, kind, from)));
        }
        let receive = |sum: &mut Rows, gain: &Matrix, signal: &Rows| {
            *sum = sum.plus(1.0, &Rows::written(gain).times(signal));
        };
        for (kind, edge) in self.controller.edges() {
            let signal = match delayed.get(&(kind, edge.from, edge.to)) {
                Some(&link) => outputs[link].clone(),
                None => sent(kind, edge.from, &outputs),
            };
            let sum = match kind {
                LinkKind::Measurement => &mut inputs[count + edge.to],
                LinkKind::Command => &mut commands[edge.to],
            };
            receive(sum, &edge.gain, &signal);
        }
        for edge in &problem.coupling {
            receive(&mut inputs[edge.to], &edge.gain, &outputs[edge.from]);
        }
        for (i, model) in models().enumerate() {
            for (&port, command) in model.actuated.iter().zip(&commands[i].0) {
                inputs[i].add_to(port, 1.0, command);
            }
        }
        Wiring {
            outputs,
            inputs,
            commands,
            errors,
        }
    }

    /// Adds `γ² w'w` less the rate of its storage, and gives each copy of the weighted `w`.
    fn admit(&self, bound: &Bound, gain: f64, assembly: &mut Assembly) -> Judged<Vec<Vec<Row>>> {
        let (mut entering, mut parts) = (vec![Vec::new(); 1 + self.poles.len()], Vec::new());
        let weights =
            kept(self.problem, |w| &w.disturbance).chain(kept(self.problem, |w| &w.noise));
        for (.., weight) in weights {
            let raw = assembly.variables.take(1);
            let copies = assembly.variables.take(self.poles.len());
            let [states, rates, output] = realise(weight, &raw, &mut assembly.variables);
            let (source, weighted) = match weight {
                Weight::Constant(factor) => (&raw, copies.scaled(Ball::written(*factor))),
                Weight::Transfer { .. } => (&output, copies.clone()),
            };
            let rates = Rows::stack([&source.filter_rates(self.poles, &copies), &rates]);
            parts.push((Rows::stack([&copies, &states]), rates));
            for (copy, signal) in entering.iter_mut().zip(Rows::stack([&output, &weighted]).0) {
                copy.push(signal);
            }
            assembly
                .form
                .add(Ball::from(gain) * gain.into(), &raw, raw.clone());
        }
        assembly.store(
            "disturbance_storage",
            &bound.disturbance_storage,
            &parts,
            "entry of w",
        )?;
        Ok(entering)
    }

    /// Takes away `z'z` and the rate of its weights' storage.
    fn charge(&self, bound: &Bound, wirings: &[Wiring], assembly: &mut Assembly) -> Judged {
        let every_copy = |part: fn(&Wiring) -> &Vec<Rows>, (i, k, weight): (usize, usize, _)| {
            let copies = wirings.iter().map(|wiring| part(wiring)[i].0[k].clone());
            (Rows(copies.collect()), weight)
        };
        let errors = kept(self.problem, |w| &w.output).map(|z| every_copy(|w| &w.outputs, z));
        let efforts = kept(self.problem, |w| &w.control).map(|z| every_copy(|w| &w.commands, z));
        let mut parts = Vec::new();
        for (k, (signal, weight)) in errors.chain(efforts).enumerate() {
            let (raw, copies) = (signal.pick([0]), signal.pick(1..signal.len()));
            let [states, rates, output] = realise(weight, &raw, &mut assembly.variables);
            assembly.form.add(-1.0, &output, output.clone());
            let order = bound.output_storage.get(k).map_or(0, Matrix::nrows);
            parts.push(if order > states.len() {
                let filters = raw.filter_rates(self.poles, &copies);
                (
                    Rows::stack([&copies, &states]),
                    Rows::stack([&filters, &rates]),
                )
            } else {
                (states, rates)
            });
        }
        assembly.store(
            "output_storage",
            &bound.output_storage,
            &parts,
            "entry of z",
        )
    }

    /// Proves that `supplies`, those of the proof's components in order, add up to less than zero,
    /// or with a gain to less than `γ² w'w - z'z`.
    pub fn prove_network(
        &self,
        proof: &Proof,
        supplies: &[Rows],
        gain: Option<(&Bound, f64)>,
        ledger: &mut Ledger,
    ) -> Judged {
        let (variables, form) = Default::default();
        let mut assembly = Assembly {
            variables,
            form,
            ledger,
        };
        let entering = match gain {
            Some((bound, gain)) => self.admit(bound, gain, &mut assembly)?,
            None => vec![Vec::new(); 1 + self.poles.len()],
        };
        let links: Vec<_> = proof.links.iter().map(|l| (l.kind, l.from, l.to)).collect();
        let wire = |signals: &Vec<Row>| self.wire(&links, signals, &mut assembly.variables);
        let copies: Vec<Wiring> = entering.iter().map(wire).collect();
        if let Some((bound, _)) = gain {
            self.charge(bound, &copies, &mut assembly)?;
        }
        for (k, supply) in supplies.iter().enumerate() {
            let outputs = copies.iter().map(|copy| &copy.outputs[k]);
            let signals = Rows::stack(outputs.chain(copies.iter().map(|copy| &copy.inputs[k])));
            assembly.form.add_square(-1.0, supply, &signals);
        }
        let verdict = positive_network(&assembly.form, assembly.variables.0)?;
        assembly.ledger.record("the network inequality", verdict)
    }
}

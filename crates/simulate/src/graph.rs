//! A loop as a graph of scalar signals, each a function of others at the same instant.
//!
//! Signals are computed in the order of their dependence. Those that depend on each other are an
//! algebraic loop, which Newton's method solves.

use dissipa::network::AntiWindup;
use dissipa::network::kinds::{Equations, Nonlinearity};
use linalg::{Lu, Mat, Matrix};
use petgraph::graph::{DiGraph, NodeIndex};
use std::ops::Range;

/// The relative step of a central difference. Slopes only steer Newton's method.
const NUDGE: f64 = 1e-6;
const NEWTON_STEPS: usize = 200;

/// The index of a signal.
pub(crate) type Wire = usize;

pub(crate) enum Node {
    /// A state, an entry of `w` or a delayed signal: the caller writes its value.
    Given,
    Sum(Vec<(Wire, f64)>),
    Nonlinear(Nonlinearity, Wire),
    /// A signal, kept between a low and a high limit.
    Limited(Wire, (f64, f64)),
    /// A signal times a given factor, which does not depend on the states.
    Scaled {
        source: Wire,
        factor: Wire,
    },
    /// One output of a body, and the inputs that its equation mentions.
    Equation {
        body: usize,
        output: usize,
        reads: Vec<Wire>,
    },
}

/// An agent that is written as equations.
pub(crate) struct Body {
    pub equations: Equations,
    pub parameters: Vec<f64>,
    pub equilibrium: Vec<f64>,
    /// Its places in the state vector.
    pub states: Range<usize>,
    /// Its states, its inputs, then its delayed signals.
    pub arguments: Vec<Wire>,
}

impl Body {
    /// `(dx/dt, y)`, given the value of each wire.
    pub fn at(&self, value: impl Fn(Wire) -> f64) -> (Vec<f64>, Vec<f64>) {
        let arguments: Vec<f64> = self.arguments.iter().map(|&wire| value(wire)).collect();
        let (x, u) = arguments.split_at(self.states.len());
        (self.equations).evaluate_about(&self.parameters, &self.equilibrium, x, u)
    }

    /// The derivative of [`Body::at`] along `change`.
    fn slope(&self, values: &[f64], change: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let shares = self
            .arguments
            .iter()
            .map(|&k| change[k].abs() / (values[k].abs() + 1e-2));
        let share = shares.fold(0.0, f64::max);
        let step = if share > 0.0 { NUDGE / share } else { 1.0 };
        let [ahead, behind] = [step, -step].map(|step| self.at(|k| values[k] + step * change[k]));
        let slope = |ahead: Vec<f64>, behind: Vec<f64>| {
            ahead
                .iter()
                .zip(behind)
                .map(|(a, b)| (a - b) / (2.0 * step))
                .collect()
        };
        (slope(ahead.0, behind.0), slope(ahead.1, behind.1))
    }
}

/// `wire(t) = source(t - time)`.
pub(crate) struct Delay {
    pub source: Wire,
    pub wire: Wire,
    pub time: f64,
}

/// The factor on one block of the link `(from, to)`: one while it is up, and else zero.
pub(crate) struct Gate {
    pub link: (usize, usize),
    pub wire: Wire,
}

enum Stage {
    Single(Wire),
    /// An algebraic loop. If it is linear, `(I - ∂g/∂v)⁻¹` is constant.
    Loop(Vec<Wire>, Option<Matrix>),
}

#[derive(Default)]
pub(crate) struct Graph {
    pub nodes: Vec<Node>,
    pub states: Vec<Wire>,
    /// The derivative of each state that belongs to no body.
    pub rates: Vec<(usize, Wire)>,
    pub bodies: Vec<Body>,
    pub delays: Vec<Delay>,
    pub gates: Vec<Gate>,
    /// The factor on each controller's anti-windup.
    pub anti_windups: Vec<(Wire, AntiWindup)>,
    stages: Vec<Stage>,
}

fn times(matrix: &Matrix, vector: &[f64]) -> Vec<f64> {
    let mut sum = vec![0.0; matrix.nrows()];
    for (j, x) in vector.iter().enumerate().filter(|(_, x)| **x != 0.0) {
        sum.iter_mut()
            .zip(matrix.col_as_slice(j))
            .for_each(|(sum, entry)| *sum += entry * x);
    }
    sum
}

impl Graph {
    /// Orders the finished graph. The error is the wires of a loop that has no unique solution.
    pub fn schedule(&mut self) -> Result<(), Vec<Wire>> {
        let mut reads = DiGraph::<(), ()>::new();
        for _ in &self.nodes {
            reads.add_node(());
        }
        for (wire, node) in self.nodes.iter().enumerate() {
            let sources = match node {
                Node::Given => Vec::new(),
                Node::Sum(terms) => terms.iter().map(|&(source, _)| source).collect(),
                Node::Nonlinear(_, source)
                | Node::Limited(source, _)
                | Node::Scaled { source, .. } => vec![*source],
                Node::Equation { reads, .. } => reads.clone(),
            };
            for source in sources {
                reads.add_edge(NodeIndex::new(wire), NodeIndex::new(source), ());
            }
        }
        let mut rest = vec![0.0; self.nodes.len()];
        self.gates.iter().for_each(|gate| rest[gate.wire] = 1.0);
        // A component comes after those that it reads.
        for component in petgraph::algo::kosaraju_scc(&reads) {
            let wires: Vec<Wire> = component.iter().map(|node| node.index()).collect();
            if wires.len() > 1 || reads.contains_edge(component[0], component[0]) {
                let inverse = self.inverse(&wires, &rest).ok_or_else(|| wires.clone())?;
                let linear = wires
                    .iter()
                    .all(|&wire| matches!(self.nodes[wire], Node::Sum(_)));
                self.stages
                    .push(Stage::Loop(wires, linear.then_some(inverse)));
            } else if !matches!(self.nodes[wires[0]], Node::Given) {
                self.stages.push(Stage::Single(wires[0]));
            }
        }
        Ok(())
    }

    fn value(&self, wire: Wire, values: &[f64]) -> f64 {
        match &self.nodes[wire] {
            Node::Given => values[wire],
            Node::Sum(terms) => terms.iter().map(|&(k, gain)| gain * values[k]).sum(),
            Node::Nonlinear(graph, source) => graph.evaluate(values[*source]),
            Node::Limited(source, (low, high)) => values[*source].clamp(*low, *high),
            Node::Scaled { source, factor } => values[*source] * values[*factor],
            Node::Equation { body, output, .. } => self.bodies[*body].at(|k| values[k]).1[*output],
        }
    }

    /// The derivative of [`Graph::value`] along `change`.
    fn slope(&self, wire: Wire, values: &[f64], change: &[f64]) -> f64 {
        match &self.nodes[wire] {
            Node::Given | Node::Sum(_) => self.value(wire, change),
            Node::Limited(source, (low, high)) => {
                change[*source] * f64::from((*low..=*high).contains(&values[*source]))
            }
            Node::Scaled { source, factor } => change[*source] * values[*factor],
            Node::Nonlinear(graph, source) => {
                let q = values[*source];
                let step = NUDGE * (q.abs() + NUDGE);
                change[*source] * (graph.evaluate(q + step) - graph.evaluate(q - step))
                    / (2.0 * step)
            }
            Node::Equation { body, output, .. } => {
                self.bodies[*body].slope(values, change).1[*output]
            }
        }
    }

    /// `(I - ∂g/∂v)⁻¹` of the loop `v = g(v)`; `None` if that is singular.
    fn inverse(&self, wires: &[Wire], values: &[f64]) -> Option<Matrix> {
        let mut matrix: Matrix = Mat::identity(wires.len(), wires.len());
        let mut change = vec![0.0; values.len()];
        for (j, &moved) in wires.iter().enumerate() {
            change[moved] = 1.0;
            for (i, &wire) in wires.iter().enumerate() {
                matrix[(i, j)] -= self.slope(wire, values, &change);
            }
            change[moved] = 0.0;
        }
        let inverse = Lu::new(matrix)?.inverse();
        // The diagonal is each signal's effect on itself, which does not depend on units.
        (0..wires.len())
            .all(|k| inverse[(k, k)].abs() < 1e12)
            .then_some(inverse)
    }

    /// Adds `share · step` to the wires, and gives the residual `g(v) - v` there.
    fn advance(&self, wires: &[Wire], step: &[f64], share: f64, values: &mut [f64]) -> Vec<f64> {
        wires
            .iter()
            .zip(step)
            .for_each(|(&wire, step)| values[wire] += share * step);
        wires
            .iter()
            .map(|&wire| self.value(wire, values) - values[wire])
            .collect()
    }

    /// Damped Newton steps from zero; `None` if they do not settle.
    fn solve(&self, wires: &[Wire], values: &mut [f64]) -> Option<()> {
        let length = |vector: &[f64]| vector.iter().map(|x| x * x).sum::<f64>().sqrt();
        let mut residual = self.advance(wires, &[], 0.0, values);
        let first = length(&residual);
        for _ in 0..NEWTON_STEPS {
            let before = length(&residual);
            let size = wires
                .iter()
                .fold(first, |most, &wire| most.max(values[wire].abs()));
            if before <= 1e-13 * size {
                return Some(());
            }
            let step = self
                .inverse(wires, values)
                .map_or(residual.clone(), |m| times(&m, &residual));
            let mut share = 1.0;
            residual = self.advance(wires, &step, share, values);
            while length(&residual) >= before || length(&residual).is_nan() {
                // What is left of the residual is the rounding of the equations.
                if before <= 1e-9 * size {
                    self.advance(wires, &step, -share, values);
                    return Some(());
                }
                share /= 2.0;
                residual = self.advance(wires, &step, -share, values);
                if share < 1e-9 {
                    return None;
                }
            }
        }
        None
    }

    /// Fills in every signal that is not given. An algebraic loop that fails is not a number.
    pub fn evaluate(&self, values: &mut [f64]) {
        for stage in &self.stages {
            match stage {
                Stage::Single(wire) => values[*wire] = self.value(*wire, values),
                Stage::Loop(wires, inverse) => {
                    wires.iter().for_each(|&wire| values[wire] = 0.0);
                    if let Some(inverse) = inverse {
                        let step = times(inverse, &self.advance(wires, &[], 0.0, values));
                        wires
                            .iter()
                            .zip(step)
                            .for_each(|(&wire, value)| values[wire] = value);
                    } else if self.solve(wires, values).is_none() {
                        wires.iter().for_each(|&wire| values[wire] = f64::NAN);
                    }
                }
            }
        }
    }

    /// `dx/dt`, or in discrete time the next state, from evaluated signals.
    pub fn rate(&self, values: &[f64], rate: &mut [f64]) {
        self.gather(values, rate, |body| body.at(|k| values[k]).0);
    }

    fn gather(&self, signals: &[f64], rate: &mut [f64], of_body: impl Fn(&Body) -> Vec<f64>) {
        self.rates
            .iter()
            .for_each(|&(state, wire)| rate[state] = signals[wire]);
        for body in &self.bodies {
            rate[body.states.clone()].copy_from_slice(&of_body(body));
        }
    }

    /// The Jacobian of [`Graph::rate`] in the states, times `direction`.
    pub fn tangent(&self, values: &[f64], direction: &[f64], product: &mut [f64]) {
        let mut change = vec![0.0; values.len()];
        self.states
            .iter()
            .zip(direction)
            .for_each(|(&wire, &x)| change[wire] = x);
        for stage in &self.stages {
            match stage {
                Stage::Single(wire) => change[*wire] = self.slope(*wire, values, &change),
                Stage::Loop(wires, inverse) => {
                    let open: Vec<_> = wires
                        .iter()
                        .map(|&k| self.slope(k, values, &change))
                        .collect();
                    let closed = match inverse {
                        Some(inverse) => times(inverse, &open),
                        None if open.iter().all(|&x| x == 0.0) => open,
                        None => self
                            .inverse(wires, values)
                            .map_or(open.clone(), |m| times(&m, &open)),
                    };
                    wires
                        .iter()
                        .zip(closed)
                        .for_each(|(&wire, x)| change[wire] = x);
                }
            }
        }
        self.gather(&change, product, |body| body.slope(values, &change).0);
    }
}

//! The loop as a linear fractional transformation: one known system, with channels `p = Δ q`.
//!
//! ```text
//! dx/dt = A x + B (p, w)        (q, z) = C x + D (p, w)
//! ```
//!
//! With every `Δ` zero, it is the loop with the central parameters and no delays.

use super::enclosure::Enclosure;
use crate::certificate::verify::ball::Ball;
use crate::certificate::verify::network::{Loop, kept, realise_cost};
use crate::certificate::verify::polytope::{Polytope, map};
use crate::certificate::verify::rows::{Rows, Variables};
use crate::certificate::verify::verdict::{Component, Judged, Rejection};
use crate::network::interconnection::WeightKind;
use crate::network::kinds::{Delay, DelayedAgent, EquationAgent};
use crate::network::{ControllerNetwork, Dynamics, Model, Problem, limits};
use linalg::{Mat, Matrix};
use lti::StateSpace;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

/// The entries of a box that share a channel, whose corners are all listed.
const GROUP: usize = 4;

/// What the `Δ` of a channel may be.
pub(crate) enum Set {
    /// The convex hull of these real matrices. The first is zero.
    Hull(Vec<Enclosure>),
    /// `(exp(-jωτ) - 1) I`, for any `τ` from zero to this bound.
    Delay(f64),
}

/// One relation `p = Δ q`.
pub(crate) struct Channel {
    pub owner: Component,
    pub set: Set,
    /// The rows of `q` among the outputs.
    pub causes: Range<usize>,
    /// The columns of `p` among the inputs.
    pub effects: Range<usize>,
}

/// The known system, and its channels.
pub(crate) struct Lft {
    pub a: Enclosure,
    pub b: Enclosure,
    pub c: Enclosure,
    pub d: Enclosure,
    pub channels: Vec<Channel>,
}

/// The entries `(row, column, change)` in which a vertex differs from the central `[A B; C D]`.
type Changes = Vec<(usize, usize, Ball)>;

/// The loop's equations so far. Each list of variables stands beside what it equals or causes.
#[derive(Default)]
struct Equations {
    variables: Variables,
    states: Rows,
    rates: Rows,
    effects: Rows,
    causes: Rows,
    channels: Vec<Channel>,
}

fn hull_changes(systems: &[&StateSpace]) -> Vec<Changes> {
    let packed = |s: &StateSpace| linalg::block(&[&[&s.a, &s.b], &[&s.c, &s.d]]);
    let centre = packed(systems[0]);
    let changes = |system: &&StateSpace| {
        let (vertex, (height, width)) = (packed(system), centre.shape());
        let places = (0..height).flat_map(|i| (0..width).map(move |j| (i, j)));
        let change = |at| Ball::written(vertex[at]) - Ball::written(centre[at]);
        let differing = places.filter(|&at| vertex[at] != centre[at]);
        differing.map(|at| (at.0, at.1, change(at))).collect()
    };
    systems[1..].iter().map(changes).collect()
}

fn corner_changes(entries: &[(usize, usize, Ball)]) -> Vec<Changes> {
    let corner = |signs: usize| {
        let signed = |(k, &(i, j, radius)): (usize, &(usize, usize, Ball))| {
            (i, j, if signs >> k & 1 == 1 { radius } else { -radius })
        };
        entries.iter().enumerate().map(signed).collect()
    };
    (0..1 << entries.len()).map(corner).collect()
}

/// The slopes of linear equations, which depend on their parameters alone.
fn slopes(agent: &EquationAgent, name: &str) -> Judged<Polytope<'static>> {
    let enclosure = agent.enclose(&format!("models.{name}"))?.system;
    let (centre, radius, varying) = (&enclosure.centre, &enclosure.radius, enclosure.varying());
    let entry = |i, j| match varying.binary_search(&(i, j)) {
        Ok(_) => Ball::written(centre[(i, j)]),
        Err(_) => Ball::around(centre[(i, j)], radius[(i, j)]) * Ball::reading(),
    };
    let spread = |&(i, j): &(usize, usize)| (i, j, Ball::written(radius[(i, j)]));
    Ok(Polytope::Box {
        order: agent.states.len(),
        centre: Rows::from_fn(centre.shape(), entry),
        entries: varying.iter().map(spread).collect(),
    })
}

impl Equations {
    /// Adds a channel, and gives its `p`.
    fn channel(&mut self, owner: &Component, set: Set, cause: &Rows, width: usize) -> Rows {
        let effect = self.variables.take(width);
        self.channels.push(Channel {
            owner: owner.clone(),
            set,
            causes: self.causes.len()..self.causes.len() + cause.len(),
            effects: self.effects.len()..self.effects.len() + width,
        });
        self.causes.0.extend_from_slice(&cause.0);
        self.effects.0.extend_from_slice(&effect.0);
        effect
    }

    /// `signal`, late by up to `bound` seconds.
    fn late(&mut self, owner: &Component, bound: f64, signal: &Rows) -> Rows {
        if bound == 0.0 {
            return signal.clone();
        }
        let change = self.channel(owner, Set::Delay(bound), signal, signal.len());
        signal.plus(1.0, &change)
    }

    /// Adds to `image` any mixture of these changes, times `arguments`.
    fn vary(&mut self, owner: &Component, all: &[Changes], arguments: &Rows, image: &mut Rows) {
        let used = |index: fn(&(usize, usize, Ball)) -> usize| {
            Vec::from_iter(BTreeSet::from_iter(all.iter().flatten().map(index)))
        };
        let (rows, columns) = (used(|change| change.0), used(|change| change.1));
        if rows.is_empty() {
            return;
        }
        let vertex = |changes: &Changes| {
            let mut vertex = Enclosure::zeros(rows.len(), columns.len());
            for &(i, j, change) in changes {
                let place = |list: &[usize], k| list.partition_point(|&other| other < k);
                vertex.set((place(&rows, i), place(&columns, j)), change);
            }
            vertex
        };
        let set = Set::Hull([Vec::new()].iter().chain(all).map(vertex).collect());
        let cause = arguments.pick(columns.iter().copied());
        let effect = self.channel(owner, set, &cause, rows.len());
        for (&row, value) in rows.iter().zip(&effect.0) {
            image.add_to(row, 1.0, value);
        }
    }

    /// `(dx/dt, y)` of any member of the polytope, for `arguments = (x, u)`.
    fn image(&mut self, owner: &Component, systems: &Polytope, arguments: &Rows) -> Rows {
        let (centre, groups) = match systems {
            Polytope::Hull(systems) => (map(systems[0]), vec![hull_changes(systems)]),
            Polytope::Box {
                centre, entries, ..
            } => (
                centre.clone(),
                entries.chunks(GROUP).map(corner_changes).collect(),
            ),
        };
        let mut image = centre.times(arguments);
        for vertices in &groups {
            self.vary(owner, vertices, arguments, &mut image);
        }
        image
    }

    /// Keeps the first rows of `image` as the rates of `states`, and gives the rest.
    fn integrate(&mut self, states: Rows, mut image: Rows) -> Rows {
        self.rates.0.extend(image.0.drain(..states.len()));
        self.states.0.extend(states.0);
        image
    }

    /// The output of any member of the polytope.
    fn linear(&mut self, owner: &Component, systems: &Polytope, order: usize, u: &Rows) -> Rows {
        let states = self.variables.take(order);
        let image = self.image(owner, systems, &Rows::stack([&states, u]));
        self.integrate(states, image)
    }

    fn delayed(&mut self, owner: &Component, agent: &DelayedAgent, input: &Rows) -> Rows {
        let (order, delays) = (agent.linear.nominal.order(), agent.delays());
        let input = input.pick(agent.sources());
        let (states, mut arriving) = (self.variables.take(order), input.clone());
        for (bound, delay) in &delays {
            if let &Delay::Input(port) = delay {
                arriving.0[port] = self.late(owner, *bound, &input.pick([port])).0.remove(0);
            }
        }
        let arguments = Rows::stack([&states, &arriving]);
        let mut image = self.image(owner, &Polytope::of(&agent.linear), &arguments);
        for (bound, delay) in &delays {
            match delay {
                Delay::Input(_) => {}
                Delay::Output(port) => {
                    let prompt = image.pick([order + port]);
                    image.0[order + port] = self.late(owner, *bound, &prompt).0.remove(0);
                }
                Delay::State {
                    matrix,
                    states: read,
                } => {
                    let late = self.late(owner, *bound, &states.pick(read.iter().copied()));
                    for (&j, value) in read.iter().zip(&late.0) {
                        (0..order)
                            .for_each(|i| image.add_to(i, Ball::written(matrix[(i, j)]), value));
                    }
                }
            }
        }
        self.integrate(states, image)
    }

    /// The output of an agent.
    fn agent(&mut self, name: &str, model: &Model, input: &Rows) -> Judged<Rows> {
        let (owner, order) = (Component::Agent(name.into()), model.dynamics.order());
        Ok(match &model.dynamics {
            Dynamics::Linear(agent) => self.linear(&owner, &Polytope::of(agent), order, input),
            Dynamics::Delayed(agent) => self.delayed(&owner, agent, input),
            Dynamics::Equations(agent) if agent.is_linear() => {
                self.linear(&owner, &slopes(agent, &model.name)?, order, input)
            }
            Dynamics::Equations(_) | Dynamics::Sector(_) | Dynamics::Supply(_) => {
                let cause = format!("bands cover linear agents only, and `{name}` is not one");
                return Err(Rejection::claim(super::PLACE, cause));
            }
        })
    }

    /// The output of a weight.
    fn weigh(
        &mut self,
        weight: &crate::network::Weight,
        signal: &Rows,
        integral: Option<Rows>,
    ) -> Rows {
        let [states, rates, output] = realise_cost(weight, signal, integral, &mut self.variables);
        self.integrate(states, Rows::stack([&rates, &output]))
    }
}

/// The coefficients in `rows` of these variables.
fn coefficients(rows: &Rows, variables: &Rows) -> Enclosure {
    let places: BTreeMap<usize, usize> = variables.0.iter().map(|row| row[0].0).zip(0..).collect();
    let mut matrix = Enclosure::zeros(rows.len(), variables.len());
    for (i, row) in rows.0.iter().enumerate() {
        for (variable, value) in row {
            if let Some(&j) = places.get(variable) {
                matrix.set((i, j), *value);
            }
        }
    }
    matrix
}

/// The real parts of the centre.
pub(crate) fn real_centre(matrix: &Enclosure) -> Matrix {
    let (height, width) = matrix.shape();
    Mat::from_fn(height, width, |i, j| matrix.centre[(i, j)].re)
}

impl Lft {
    /// For a valid problem, and controllers whose shapes have been checked.
    pub fn new(problem: &Problem, controller: &ControllerNetwork) -> Judged<Self> {
        let fits = |size: usize| {
            let limit = limits::BAND_SIGNALS;
            let cause = format!("the loop has {size} states and signals; the limit is {limit}");
            (size <= limit)
                .then_some(())
                .ok_or(Rejection::malformed(super::PLACE, cause))
        };
        fits(crate::analysis::large::loop_states(problem, controller))?;
        let (mut equations, count) = (Equations::default(), problem.agents.len());
        let (mut exogenous, mut entering) = (Rows::default(), Rows::default());
        if problem.time_base.is_discrete() {
            return Err(Rejection::claim(
                super::PLACE,
                "bands are for continuous time",
            ));
        }
        let noises = kept(problem, |w| &w.noise).chain(kept(problem, |w| &w.reference));
        for (.., weight) in kept(problem, |w| &w.disturbance).chain(noises) {
            let raw = equations.variables.take(1);
            entering.0.extend(equations.weigh(weight, &raw, None).0);
            exogenous.0.extend(raw.0);
        }
        let edges = controller.edges();
        let delayed: Vec<_> = edges
            .filter(|(_, e)| problem.links.latency > 0.0 && e.from != e.to && !e.is_zero())
            .map(|(kind, e)| (kind, e.from, e.to))
            .collect();
        let system = Loop {
            problem,
            controller,
            poles: &[],
        };
        let wiring = system.wire(&delayed, &entering.0, &mut equations.variables);

        // What each of the wiring's outputs equals: those of agents, controllers, then links.
        let (name, mut values) = (|i: usize| problem.agents[i].name.clone(), Vec::new());
        for (i, model) in problem.agent_models().enumerate() {
            values.push(equations.agent(&name(i), model, &wiring.inputs[i])?);
        }
        let mut first_states = Vec::new();
        for (i, own) in controller.controllers.iter().enumerate() {
            first_states.push(equations.states.len());
            let (owner, exact) = (Component::Controller(name(i)), Polytope::Hull(vec![own]));
            values.push(equations.linear(&owner, &exact, own.order(), &wiring.inputs[count + i]));
        }
        for (&(kind, from, to), sent) in delayed.iter().zip(&wiring.inputs[2 * count..]) {
            let (from, to) = (name(from), name(to));
            let owner = Component::Link { kind, from, to };
            values.push(equations.late(&owner, problem.links.latency, sent));
        }
        let mut costs = Vec::new();
        for (kind, signals) in [
            (WeightKind::Output, &wiring.outputs),
            (WeightKind::Error, &wiring.errors),
            (WeightKind::Control, &wiring.commands),
        ] {
            for (i, model) in problem.agent_models().enumerate() {
                for (k, weight) in model
                    .weights
                    .of(kind)
                    .iter()
                    .enumerate()
                    .filter(|(_, w)| !w.is_dropped())
                {
                    let state = problem.shared_integrator(i, kind, k);
                    let integral =
                        state.map(|state| equations.states.pick([first_states[i] + state]));
                    costs.push(equations.weigh(weight, &signals[i].pick([k]), integral));
                }
            }
        }
        fits(equations.variables.0)?;
        let results = Rows::stack([&equations.rates, &equations.causes, &Rows::stack(&costs)]);
        let arguments = Rows::stack([&equations.states, &equations.effects, &exogenous]);
        let (signals, values) = (Rows::stack(&wiring.outputs), Rows::stack(&values));

        let feedback = coefficients(&values, &signals);
        let Some(closure) = Enclosure::identity(signals.len())
            .plus(-1.0, &feedback)
            .inverse()
        else {
            let cause = "the loop's feedthrough is not proved to be well posed";
            return Err(Rejection::claim(super::PLACE, cause));
        };
        let solved = closure.times(&coefficients(&values, &arguments));
        let through = coefficients(&results, &signals).times(&solved);
        let packed = coefficients(&results, &arguments).plus(1.0, &through);
        Ok(Self::balanced(
            &packed,
            equations.states.len(),
            equations.channels,
        ))
    }

    /// From `[A B; C D]`, with the states scaled by powers of two, whose reciprocals are exact.
    fn balanced(packed: &Enclosure, order: usize, channels: Vec<Channel>) -> Self {
        let (outputs, inputs) = (packed.shape().0 - order, packed.shape().1 - order);
        let a = packed.block((0, 0), (order, order));
        let exponents = lti::matrix_scale(&real_centre(&a))
            .into_iter()
            .map(|scale| (scale.log2().round() as i64).clamp(-200, 200));
        let [right, left] = [1, -1].map(|sign| {
            let power = |exponent: i64| f64::from_bits(((1023 + sign * exponent) as u64) << 52);
            Enclosure::real(&linalg::diagonal(&Vec::from_iter(
                exponents.clone().map(power),
            )))
        });
        Self {
            a: left.times(&a).times(&right),
            b: left.times(&packed.block((0, order), (order, inputs))),
            c: packed.block((order, 0), (outputs, order)).times(&right),
            d: packed.block((order, order), (outputs, inputs)),
            channels,
        }
    }

    /// The rows of `z` among the outputs, and the columns of `w` among the inputs.
    pub fn performance(&self) -> (Range<usize>, Range<usize>) {
        let (last, (outputs, inputs)) = (self.channels.last(), self.d.shape());
        let (causes, effects) = last.map_or((0, 0), |last| (last.causes.end, last.effects.end));
        (causes..outputs, effects..inputs)
    }
}

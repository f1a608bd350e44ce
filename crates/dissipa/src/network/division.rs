//! A network that is given as one plant, divided among agents.
//!
//! Every row and column of the plant's `[A B; C D]` gets an owner. An agent's model is its own block,
//! and the entries between owners become the coupling as they are written. No arithmetic is done
//! on them, so a proof about the network is a proof about the plant.

use super::checks::{Checked, InvalidProblem, invalid, require};
use super::kinds::Uncertainty;
use super::model::WeightKind;
use super::{Agent, Dynamics, Edge, LinearAgent, Model, Problem, Structure, Weight, Weights};
use linalg::{Mat, Matrix};
use lti::StateSpace;
use std::collections::BTreeMap;

/// One agent's part of a whole plant.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Share {
    /// The agent's name.
    pub name: String,
    /// Its controls, by their places among the plant's actuated inputs.
    pub controls: Vec<usize>,
    /// Its measurements, by their places among the plant's measured outputs.
    pub measurements: Vec<usize>,
    /// Its states. If no share has any, the first agent holds the whole plant.
    pub states: Vec<usize>,
    /// Its coordinates.
    pub position: Option<Vec<f64>>,
}

impl Share {
    /// A share with no states.
    pub fn new(name: impl Into<String>, controls: Vec<usize>, measurements: Vec<usize>) -> Self {
        Self {
            name: name.into(),
            controls,
            measurements,
            states: Vec::new(),
            position: None,
        }
    }
}

impl Model {
    /// A generalised plant from `(w, controls)` to `(z, measurements)`, with no weights added.
    pub fn generalised(
        name: impl Into<String>,
        dynamics: Dynamics,
        measurements: usize,
        controls: usize,
    ) -> Result<Self, InvalidProblem> {
        let (inputs, outputs) = (dynamics.inputs(), dynamics.outputs());
        for (key, count, all, what) in [
            ("ncon", controls, inputs, "inputs"),
            ("nmeas", measurements, outputs, "outputs"),
        ] {
            require(
                count <= all,
                format_args!("plant.{key}"),
                format_args!("is {count}, but the plant has {all} {what}"),
            )?;
        }
        let (w, z) = (inputs - controls, outputs - measurements);
        let mut model =
            Self::new(name, dynamics).with_ports((w..inputs).collect(), (z..outputs).collect());
        let name = |k: usize, first: usize, [own, port]: [char; 2]| match k.checked_sub(first) {
            None => format!("{own}[{k}]"),
            Some(k) => format!("{port}[{k}]"),
        };
        model.inputs = (0..inputs).map(|k| name(k, w, ['w', 'u'])).collect();
        model.outputs = (0..outputs).map(|k| name(k, z, ['z', 'y'])).collect();
        model.weights = model.weights.map(|_| Weight::Constant(0.0));
        model.weights.disturbance[..w].fill(Weight::Constant(1.0));
        model.weights.output[..z].fill(Weight::Constant(1.0));
        Ok(model)
    }
}

/// The owner of each of `names`, once each is found in exactly one share.
fn owners(
    shares: &[Share],
    key: &str,
    part: fn(&Share) -> &[usize],
    names: &[String],
) -> Checked<Vec<usize>> {
    let mut owners = vec![None; names.len()];
    for (agent, share) in shares.iter().enumerate() {
        let place = format!("agents[{agent}].{key}");
        for &k in part(share) {
            let Some(owner) = owners.get_mut(k) else {
                let total: usize = shares.iter().map(|share| part(share).len()).sum();
                return Err(invalid(
                    place,
                    format!(
                        "goes past the plant's {} {key}; the agents have {total} in all",
                        names.len()
                    ),
                ));
            };
            if let Some(earlier) = owner.replace(agent) {
                let (name, other) = (&names[k], &shares[earlier].name);
                return Err(invalid(
                    place,
                    format!("`{name}` is already among the {key} of agent `{other}`"),
                ));
            }
        }
    }
    let taken = owners.iter().flatten().count();
    let found = |(owner, name): (Option<usize>, &String)| {
        owner.ok_or_else(|| invalid("agents", format!("the agents have {taken} {key} in all, but the plant has {}: `{name}` has no agent", names.len())))
    };
    owners.into_iter().zip(names).map(found).collect()
}

/// One agent's model, before it has ports for the controller.
struct Part {
    dynamics: Dynamics,
    /// The plant's signal that each input or output is, or else a name for it.
    inputs: Vec<Result<usize, String>>,
    outputs: Vec<Result<usize, String>>,
}

/// An entry of the coupling: the sender and its output, the receiver and its input, and the gain.
type Wire = ((usize, usize), (usize, usize), f64);

fn exact(packed: &Matrix, order: usize) -> Dynamics {
    let (a, b, c, d) = packed.split_at(order, order);
    let mut system = StateSpace::gain(d.to_owned());
    (system.a, system.b, system.c) = (a.to_owned(), b.to_owned(), c.to_owned());
    Dynamics::Linear(LinearAgent::new(system, Uncertainty::None))
}

/// The first agent holds the plant, and each other one only passes its signals on.
fn around_first(plant: &Model, shares: &[Share]) -> (Vec<Part>, Vec<Wire>) {
    let whole = Part {
        dynamics: plant.dynamics.clone(),
        inputs: (0..plant.inputs.len()).map(Ok).collect(),
        outputs: (0..plant.outputs.len()).map(Ok).collect(),
    };
    let (mut parts, mut wires) = (vec![whole], Vec::new());
    for (agent, share) in shares.iter().enumerate().skip(1) {
        let (mut inputs, mut outputs) = (Vec::new(), Vec::new());
        for input in share.controls.iter().map(|&k| plant.actuated[k]) {
            wires.push(((agent, outputs.len()), (0, input), 1.0));
            inputs.push(Ok(input));
            outputs.push(Err(format!("to {}", plant.inputs[input])));
        }
        for output in share.measurements.iter().map(|&k| plant.measured[k]) {
            wires.push(((0, output), (agent, inputs.len()), 1.0));
            inputs.push(Err(format!("from {}", plant.outputs[output])));
            outputs.push(Ok(output));
            parts[0].outputs[output] = Err(plant.outputs[output].clone());
        }
        let dynamics = exact(&Mat::identity(inputs.len(), inputs.len()), 0);
        parts.push(Part {
            dynamics,
            inputs,
            outputs,
        });
    }
    (parts, wires)
}

/// The agent that has the most of these entries.
fn majority(entries: impl Iterator<Item = (f64, Option<usize>)>) -> usize {
    let mut counts = BTreeMap::<usize, usize>::new();
    for owner in entries
        .filter(|entry| entry.0 != 0.0)
        .filter_map(|entry| entry.1)
    {
        *counts.entry(owner).or_default() += 1;
    }
    counts
        .into_iter()
        .rev()
        .max_by_key(|count| count.1)
        .map_or(0, |count| count.0)
}

/// Each agent holds its own states. It puts out each of its columns that another agent's rows use,
/// and takes in a sum for each of its rows that uses another's columns.
fn by_states(
    plant: &Model,
    system: &StateSpace,
    shares: &[Share],
    [states, controls, measurements]: [&[usize]; 3],
) -> (Vec<Part>, Vec<Wire>) {
    let (n, packed) = (
        system.order(),
        linalg::block(&[&[&system.a, &system.b], &[&system.c, &system.d]]),
    );
    let known = |total: usize, ports: &[usize], owners: &[usize]| {
        let mut known: Vec<_> = states.iter().map(|&owner| Some(owner)).collect();
        known.resize(total, None);
        ports
            .iter()
            .zip(owners)
            .for_each(|(port, &owner)| known[n + port] = Some(owner));
        known
    };
    let (height, width) = packed.shape();
    let (of_rows, of_columns) = (
        known(height, &plant.measured, measurements),
        known(width, &plant.actuated, controls),
    );
    let row_owner = |i: usize| {
        majority(
            packed
                .row(i)
                .iter()
                .copied()
                .zip(of_columns.iter().copied()),
        )
    };
    let column_owner =
        |j: usize| majority(packed.col(j).iter().copied().zip(of_rows.iter().copied()));
    let row_owners: Vec<usize> = (0..height)
        .map(|i| of_rows[i].unwrap_or_else(|| row_owner(i)))
        .collect();
    let column_owners: Vec<usize> = (0..width)
        .map(|j| of_columns[j].unwrap_or_else(|| column_owner(j)))
        .collect();
    let places = (0..width).flat_map(|j| (0..height).map(move |i| (i, j)));
    let foreign: Vec<_> = places
        .filter(|&(i, j)| packed[(i, j)] != 0.0 && row_owners[i] != column_owners[j])
        .collect();
    let (mut is_driven, mut is_read) = (vec![false; height], vec![false; width]);
    foreign
        .iter()
        .for_each(|&(i, j)| (is_driven[i], is_read[j]) = (true, true));
    let name = |k: usize, ports: &[String]| {
        k.checked_sub(n)
            .map_or(format!("state {k}"), |k| ports[k].clone())
    };

    let (mut parts, mut input_of, mut output_of) = (Vec::new(), vec![0; height], vec![0; width]);
    for (agent, share) in shares.iter().enumerate() {
        let own =
            |owners: &[usize]| Vec::from_iter((0..owners.len()).filter(|&k| owners[k] == agent));
        let (rows, columns, order) = (own(&row_owners), own(&column_owners), share.states.len());
        let mut inputs: Vec<_> = columns[order..].iter().map(|j| Ok(j - n)).collect();
        let mut outputs: Vec<_> = rows[order..].iter().map(|i| Ok(i - n)).collect();
        let mut ones = Vec::new();
        for (k, &i) in rows.iter().enumerate().filter(|(_, i)| is_driven[**i]) {
            input_of[i] = inputs.len();
            ones.push((k, order + inputs.len()));
            inputs.push(Err(format!("into {}", name(i, &plant.outputs))));
        }
        for (k, &j) in columns.iter().enumerate().filter(|(_, j)| is_read[**j]) {
            // An output that is this very column, such as a measured state, serves as it is.
            let is_same = |&i: &usize| {
                packed[(i, j)] == 1.0 && packed.row(i).iter().filter(|x| **x != 0.0).count() == 1
            };
            output_of[j] = rows[order..].iter().position(is_same).unwrap_or_else(|| {
                ones.push((order + outputs.len(), k));
                outputs.push(Err(format!("shared {}", name(j, &plant.inputs))));
                outputs.len() - 1
            });
        }
        let mut block = Mat::from_fn(order + outputs.len(), order + inputs.len(), |i, j| {
            rows.get(i)
                .zip(columns.get(j))
                .map_or(0.0, |(&i, &j)| packed[(i, j)])
        });
        ones.into_iter().for_each(|place| block[place] = 1.0);
        parts.push(Part {
            dynamics: exact(&block, order),
            inputs,
            outputs,
        });
    }
    let wire = |&(i, j): &(usize, usize)| {
        (
            (column_owners[j], output_of[j]),
            (row_owners[i], input_of[i]),
            packed[(i, j)],
        )
    };
    (parts, foreign.iter().map(wire).collect())
}

impl Part {
    /// The plant's weights on the signals that this agent has.
    fn weights(
        &self,
        plant: &Model,
        share: &Share,
        whole: &Weights,
        holds_inputs: bool,
    ) -> Weights {
        let pick = |kind, places: &mut dyn Iterator<Item = Option<usize>>| -> Vec<Weight> {
            places
                .map(|k| k.map_or(Weight::Constant(0.0), |k| whole.of(kind)[k].clone()))
                .collect()
        };
        let mut weights = whole.clone();
        for kind in WeightKind::ALL {
            *weights.of_mut(kind) = match kind {
                WeightKind::Disturbance => pick(
                    kind,
                    &mut self
                        .inputs
                        .iter()
                        .map(|k| k.clone().ok().filter(|_| holds_inputs)),
                ),
                WeightKind::Output => pick(kind, &mut self.outputs.iter().map(|k| k.clone().ok())),
                WeightKind::Noise => pick(kind, &mut share.measurements.iter().copied().map(Some)),
                WeightKind::Control => pick(kind, &mut share.controls.iter().copied().map(Some)),
                WeightKind::Reference | WeightKind::Error => {
                    pick(kind, &mut self.tracked(plant).map(Some))
                }
            };
        }
        weights
    }

    /// The places among the plant's tracked outputs of those that this agent has.
    fn tracked(&self, plant: &Model) -> impl Iterator<Item = usize> {
        (0..plant.tracked.len()).filter(move |&k| self.outputs.contains(&Ok(plant.tracked[k])))
    }

    fn model(&self, plant: &Model, share: &Share) -> Model {
        let own = |signals: &[Result<usize, String>], wanted: usize| {
            signals.iter().position(|k| *k == Ok(wanted))
        };
        let named = |signals: &[Result<usize, String>], names: &[String]| {
            signals
                .iter()
                .map(|k| k.clone().map_or_else(|name| name, |k| names[k].clone()))
                .collect()
        };
        let mut model = Model::new(&share.name, self.dynamics.clone());
        (model.inputs, model.outputs) = (
            named(&self.inputs, &plant.inputs),
            named(&self.outputs, &plant.outputs),
        );
        model.actuated = share
            .controls
            .iter()
            .filter_map(|&k| own(&self.inputs, plant.actuated[k]))
            .collect();
        model.measured = share
            .measurements
            .iter()
            .filter_map(|&k| own(&self.outputs, plant.measured[k]))
            .collect();
        model.tracked = self
            .tracked(plant)
            .filter_map(|k| own(&self.outputs, plant.tracked[k]))
            .collect();
        model
    }
}

impl Problem {
    /// The problem of one agent that has the whole plant. [`Problem::divided`] shares it out.
    pub fn from_plant(name: impl Into<String>, plant: Model) -> Self {
        let agent = Agent::new(plant.name.clone(), 0);
        Self::new(name, vec![plant], vec![agent])
    }

    /// The same plant, cost and requirements, with its one agent's controls and measurements divided
    /// among several. Each agent gets a model of its own, with its name.
    ///
    /// If the states are divided too and the plant is known exactly, each agent holds its own.
    pub fn divided(&self, shares: &[Share]) -> Result<Self, InvalidProblem> {
        let ([plant], [_], []) = (&self.models[..], &self.agents[..], &self.coupling[..]) else {
            return Err(invalid(
                "plant",
                "only one agent with no coupling can be divided",
            ));
        };
        self.validate_signals(0, "plant")?;
        require(
            !shares.is_empty(),
            "agents",
            "a network needs at least one agent",
        )?;
        require(
            !self.rules(0).shared,
            "controller.shared",
            "needs `models`, since each agent of a `plant` has its own",
        )?;
        let names = |kind| Vec::from_iter(plant.weighed(kind).into_iter().cloned());
        let controls = owners(
            shares,
            "controls",
            |share| &share.controls,
            &names(WeightKind::Control),
        )?;
        let measurements = owners(
            shares,
            "measurements",
            |share| &share.measurements,
            &names(WeightKind::Noise),
        )?;
        let can_act = |share: &Share| !share.controls.is_empty() && !share.measurements.is_empty();
        require(
            shares.iter().any(can_act) || controls.is_empty() || measurements.is_empty(),
            "agents",
            "no agent has both a control and a measurement, so none would have a controller; give one both",
        )?;
        let (order, has_states) = (
            plant.dynamics.order(),
            shares.iter().any(|share| !share.states.is_empty()),
        );
        let states =
            Vec::from_iter((0..order * usize::from(has_states)).map(|k| format!("x[{k}]")));
        let states = owners(shares, "states", |share| &share.states, &states)?;
        let exact = match &plant.dynamics {
            Dynamics::Linear(agent) if has_states && !plant.dynamics.varies() => {
                Some(&agent.nominal)
            }
            _ => None,
        };
        let (parts, wires) = match exact {
            Some(system) => by_states(plant, system, shares, [&states, &controls, &measurements]),
            None => around_first(plant, shares),
        };
        let weights = |whole: &Weights| -> Vec<Weights> {
            let each = parts.iter().zip(shares).enumerate();
            each.map(|(agent, (part, share))| {
                part.weights(plant, share, whole, exact.is_some() || agent == 0)
            })
            .collect()
        };

        let mut problem = self.clone();
        (problem.models, problem.agents) = (Vec::new(), Vec::new());
        problem.controller = self.rules(0).clone();
        for ((part, share), weights) in parts.iter().zip(shares).zip(weights(&plant.weights)) {
            let (mut model, mut rules) = (
                Model {
                    weights,
                    ..part.model(plant, share)
                },
                self.rules(0).clone(),
            );
            // With no set-point of its own, `integral` would mean all of its readings.
            if rules.integral && model.tracked.is_empty() && !plant.tracked.is_empty() {
                rules.integral = false;
                model.controller = Some(rules.clone());
            }
            if exact.is_none()
                && shares.len() > 1
                && rules.order.is_none()
                && rules.structure == Structure::Free
            {
                let own = if has_states {
                    share.states.len()
                } else {
                    order.div_ceil(shares.len())
                };
                rules.order = Some(own + rules.integrated(&model).len());
                model.controller = Some(rules);
            }
            let agent = Agent::new(&share.name, problem.models.len());
            problem.agents.push(Agent {
                position: share.position.clone(),
                ..agent
            });
            problem.models.push(model);
        }
        for limit in &mut problem.requirements.gains {
            limit.weights = weights(&limit.weights[0]);
        }
        let mut blocks = BTreeMap::new();
        for ((from, output), (to, input), gain) in wires {
            let zeros = || Mat::zeros(parts[to].inputs.len(), parts[from].outputs.len());
            blocks.entry((from, to)).or_insert_with(zeros)[(input, output)] = gain;
        }
        problem.coupling = blocks
            .into_iter()
            .map(|((from, to), gain)| Edge::new(from, to, gain))
            .collect();
        Ok(problem)
    }
}

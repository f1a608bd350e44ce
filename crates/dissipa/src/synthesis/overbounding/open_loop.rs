//! The nominal network that the cost is measured on, and which problems the method takes.

use super::inequalities::ClosedLoop;
use super::lift::{Moving, select};
use crate::analysis;
use crate::network::layout::{Layout, Partition, assemble};
use crate::network::{ControllerNetwork, Edge, LinkKind, Plant, Problem};
use crate::synthesis::SynthesisError;
use linalg::{Mat, Matrix, block, mul};
use lmi::Affine;
use lti::StateSpace;
use std::collections::BTreeMap;

/// The Schur complement of this many unknowns takes 200 MB, and about a second to factor.
const MOST_UNKNOWNS: usize = 5_000;
/// The order of the Padé approximants in the cost. Each state adds a row to the Lyapunov matrix.
const PADE_ORDER: usize = 2;

/// The place of a block between different agents in `Hm` or `Hc`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Block {
    pub kind: LinkKind,
    pub from: usize,
    pub to: usize,
}

pub(super) fn refusal(cause: impl std::fmt::Display) -> SynthesisError {
    SynthesisError::Settings(format!(
        "overbounding cannot take this problem: {cause}; use the direct method (--method direct)"
    ))
}

/// An agent's linear model, with a Padé approximant for each delay.
pub(super) fn rational_model(
    problem: &Problem,
    agent: usize,
) -> Result<StateSpace, SynthesisError> {
    let name = &problem.agents[agent].name;
    let plant = problem.model(agent).dynamics.nominal();
    let plant = plant.ok_or_else(|| {
        refusal(format_args!(
            "it minimises the nominal norm, and agent {name} has no linear model"
        ))
    })?;
    let lags: Result<Vec<_>, _> = plant
        .delays
        .iter()
        .map(|&delay| lti::pade(delay, PADE_ORDER))
        .collect();
    let system = lags.and_then(|lags| plant.system.lft(&StateSpace::append(&lags)));
    system.map_err(|error| refusal(format_args!("agent {name}: {error}")))
}

/// The blocks between different agents that are allowed, and could carry something of use.
pub(super) fn offered_blocks(problem: &Problem) -> Vec<Block> {
    let reads = |agent| !problem.model(agent).measured.is_empty();
    let drives = |agent| !problem.model(agent).actuated.is_empty();
    let mut blocks = Vec::new();
    for from in (0..problem.agents.len()).filter(|&from| reads(from)) {
        for to in (0..problem.agents.len())
            .filter(|&to| to != from && drives(to) && problem.allows_link(from, to))
        {
            blocks.extend(reads(to).then_some(Block {
                kind: LinkKind::Measurement,
                from,
                to,
            }));
            blocks.extend(drives(from).then_some(Block {
                kind: LinkKind::Command,
                from,
                to,
            }));
        }
    }
    blocks
}

fn check_size(unknowns: usize) -> Result<(), SynthesisError> {
    if unknowns > MOST_UNKNOWNS {
        return Err(refusal(format_args!(
            "each step would have at least {unknowns} unknowns, and the limit is {MOST_UNKNOWNS}"
        )));
    }
    Ok(())
}

/// The nominal network, from `(w, commands)` to `(z, readings)`. With latency, the commands and
/// the readings come twice: first as they are, then delayed.
pub(super) struct OpenLoop {
    pub layout: Layout,
    system: StateSpace,
    pub delayed: bool,
}

impl OpenLoop {
    /// Refuses, before any long computation, what the inequalities cannot express or hold.
    /// `linked` says whether the design may use blocks between different agents.
    pub fn new(problem: &Problem, linked: bool) -> Result<Self, SynthesisError> {
        let layout = Layout::new(problem);
        let agents = 0..problem.agents.len();
        let models: Vec<StateSpace> = agents
            .clone()
            .map(|i| rational_model(problem, i))
            .collect::<Result<_, _>>()?;
        let hidden: usize = agents.map(|i| problem.controller_order(i)).sum();
        let lyapunov = |plant: usize| (plant + hidden).saturating_mul(plant + hidden + 1) / 2;
        check_size(lyapunov(models.iter().map(StateSpace::order).sum()))?;

        let plants: Vec<Plant> = models.iter().cloned().map(Plant::from).collect();
        let mut system = analysis::generalised_plant(problem, &plants).map_err(refusal)?;
        let (commands, readings) = (layout.commands.total(), layout.readings.total());
        let (w, z) = (system.inputs() - commands, system.outputs() - readings);
        if w == 0 || z == 0 {
            return Err(refusal("its weights leave no cost to minimise"));
        }
        if system.d.submatrix(z, w, readings, commands).norm_max() > 0.0 {
            let through = |&i: &usize| {
                problem
                    .model(i)
                    .actuated
                    .iter()
                    .any(|&j| models[i].d.col(j).norm_max() > 0.0)
            };
            let name = &problem.agents[(0..models.len()).find(through).unwrap_or(0)].name;
            return Err(refusal(format_args!(
                "agent {name} has feedthrough from an actuator to a sensor, which its inequalities cannot express"
            )));
        }
        let offered = if linked {
            offered_blocks(problem)
        } else {
            Vec::new()
        };
        let delayed = !problem.links.are_ideal() && !offered.is_empty();
        if delayed {
            system = with_latency(&system, commands, readings, problem.links.latency)
                .map_err(refusal)?;
        }
        let open = Self {
            layout,
            system,
            delayed,
        };
        let entries = offered.iter().map(|&block| {
            let (rows, columns) = open.shape(block);
            rows * columns + if delayed { 3 * columns * columns } else { 0 }
        });
        let controllers = (0..models.len()).map(|i| {
            let (order, model) = (problem.controller_order(i), problem.model(i));
            (order + model.actuated.len()) * (order + model.measured.len())
        });
        check_size(lyapunov(open.system.order()) + entries.chain(controllers).sum::<usize>())?;
        Ok(open)
    }

    pub fn signals(&self, kind: LinkKind) -> &Partition {
        match kind {
            LinkKind::Measurement => &self.layout.readings,
            LinkKind::Command => &self.layout.commands,
        }
    }

    /// The rows and columns of a block's gain.
    pub fn shape(&self, block: Block) -> (usize, usize) {
        let signals = self.signals(block.kind);
        (
            signals.range(block.to).len(),
            signals.range(block.from).len(),
        )
    }

    /// The diagonal blocks of `Hm` or `Hc`, which stay fixed.
    pub fn own_blocks(&self, kind: LinkKind, controller: &ControllerNetwork) -> Matrix {
        let own = controller
            .edges()
            .filter(|(of, edge)| *of == kind && edge.from == edge.to);
        let own: Vec<Edge> = own.map(|(_, edge)| edge.clone()).collect();
        assemble(&own, self.signals(kind), self.signals(kind))
    }

    /// The other blocks of `Hm` or `Hc`.
    pub fn remote_blocks(&self, kind: LinkKind, links: &BTreeMap<Block, Moving>) -> Moving {
        let signals = self.signals(kind);
        let shape = (signals.total(), signals.total());
        let of_kind = links.iter().filter(|(block, _)| block.kind == kind);
        let placed = of_kind.map(|(block, gain)| {
            gain.placed(
                shape,
                (
                    signals.range(block.to).start,
                    signals.range(block.from).start,
                ),
            )
        });
        placed.fold(Mat::zeros(shape.0, shape.1).into(), |sum, part| sum + part)
    }

    /// The number of states of the closed loop: the plant's, then the controllers'.
    pub fn states(&self, controller: &ControllerNetwork) -> usize {
        self.system.order()
            + controller
                .controllers
                .iter()
                .map(StateSpace::order)
                .sum::<usize>()
    }

    /// The loop around the given `[A B; C D]` and links; `controller` gives the rest.
    pub fn close(
        &self,
        controller: &ControllerNetwork,
        systems: &[Moving],
        links: &BTreeMap<Block, Moving>,
    ) -> ClosedLoop {
        let StateSpace { a, b, c, d, .. } = &self.system;
        let (commands, readings) = (self.layout.commands.total(), self.layout.readings.total());
        let (n, states, late) = (
            a.nrows(),
            self.states(controller),
            usize::from(self.delayed),
        );
        let (w, z) = (
            d.ncols() - (1 + late) * commands,
            d.nrows() - (1 + late) * readings,
        );
        let shape = (states + d.nrows(), states + d.ncols());
        let corners = [
            (a, (0, 0)),
            (b, (0, states)),
            (c, (states, 0)),
            (d, (states, states)),
        ];
        let whole = corners
            .into_iter()
            .fold(Affine::zeros(shape.0, shape.1), |sum, (part, corner)| {
                sum + Affine::from(part.clone()).placed(shape, corner)
            });
        let (rows, columns) = (states + z, states + w);
        let part = |top, left, height, width| {
            whole
                .constant()
                .submatrix(top, left, height, width)
                .to_owned()
        };
        let acts = |copy: usize| part(0, columns + copy * commands, rows, commands);
        let reads = |copy: usize| part(rows + copy * readings, 0, readings, columns);

        // Where each controller's states and ports lie among the rows and columns of K.
        let controllers = Moving::diagonal(systems);
        let (outputs, inputs) = controllers.now.shape();
        let (mut rates, mut answers, mut memories, mut heard) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for local in &controller.controllers {
            let (row, column, order) = (
                rates.len() + answers.len(),
                memories.len() + heard.len(),
                local.order(),
            );
            rates.extend(row..row + order);
            answers.extend(row + order..row + order + local.outputs());
            memories.extend(column..column + order);
            heard.extend(column + order..column + order + local.inputs());
        }
        let (answers, heard) = (
            select(answers, outputs),
            select(heard, inputs).transpose().to_owned(),
        );
        let own_drive = mul(
            &mul(&acts(0), &self.own_blocks(LinkKind::Command, controller)),
            &answers,
        );
        let own_sense = mul(
            &heard,
            &mul(
                &self.own_blocks(LinkKind::Measurement, controller),
                &reads(0),
            ),
        );
        let drive = Moving::from(own_drive)
            + Moving::from(select(rates, outputs)).placed((rows, outputs), (n, 0))
            + self
                .remote_blocks(LinkKind::Command, links)
                .between(&acts(late), &answers);
        let sense = Moving::from(own_sense)
            + Moving::from(select(memories, inputs).transpose().to_owned())
                .placed((inputs, columns), (0, n))
            + self
                .remote_blocks(LinkKind::Measurement, links)
                .between(&heard, &reads(late));
        ClosedLoop {
            open: part(0, 0, rows, columns),
            drive,
            controllers,
            sense,
        }
    }
}

/// The plant with a second, delayed copy of its commands and of its readings.
fn with_latency(
    plant: &StateSpace,
    commands: usize,
    readings: usize,
    latency: f64,
) -> Result<StateSpace, lti::Error> {
    let lag = lti::pade(latency, PADE_ORDER)?;
    let lagged = |total: usize, last: usize| {
        let through = StateSpace::gain(Mat::identity(total, total));
        let copies = block(&[&[&through.d], &[&select(total - last..total, total)]]);
        (
            StateSpace::append(
                [&through]
                    .into_iter()
                    .chain(std::iter::repeat_n(&lag, last)),
            ),
            copies,
        )
    };
    let ((before, merge), (after, split)) = (
        lagged(plant.inputs(), commands),
        lagged(plant.outputs(), readings),
    );
    before
        .series(&StateSpace::gain(merge.transpose().to_owned()))?
        .series(plant)?
        .series(&StateSpace::gain(split))?
        .series(&after)
}

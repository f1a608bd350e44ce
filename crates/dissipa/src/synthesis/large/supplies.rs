//! The search for supplies and storages, by an interior-point method that is sparse throughout.
//!
//! The inequalities `F(x) > 0` are homogeneous. Each is relaxed to `F(x) + I > 0`, which holds at
//! zero, and the barrier plus `price · ‖x‖² / 2` is minimised as the price falls. If there is a
//! certificate, `x` grows along it until the relaxation is no longer needed.
//!
//! Controllers with no certificate get one for storages that may grow, `dV/dt < s + t V`. Each agent's
//! rate `t` is then driven to zero by a charge that rises.
//!
//! The controllers may move too, against a cost of their own. They are eliminated with the storages.
//! The links' gains then take a Newton step of their own, each by itself.

use super::form::NetworkForm;
use super::local::{self, Newton, Pull};
use super::network::Network;
use super::preconditioner::Preconditioner;
use super::scales::log_scales;
use super::tuning::TUNING;
use super::vector::{add_multiple, dot};
use crate::analysis::large::Routing;
use crate::certificate::Certificate;
use crate::network::ControllerNetwork;
use crate::network::interconnection::{Gain, Interconnection};
use crate::synthesis::formulation::Space;
use crate::synthesis::formulation::joint::split;
use crate::synthesis::run::{Run, Stage};
use linalg::parallel_map;

/// The cost of the controllers: a model of it for each and then for each entry of a link, and how far it truly rises at given entries.
pub(super) type Cost<'a> = (&'a [Pull], &'a mut dyn FnMut(&[f64]) -> Option<f64>);

/// A point that a search can return to.
pub(super) struct Snapshot {
    x: Vec<Vec<f64>>,
    gains: Vec<f64>,
    charge: f64,
}

pub(super) struct Certifier<'a> {
    space: Space<'a>,
    network: Network,
    preconditioner: Preconditioner,
    scales: Vec<f64>,
    /// The branches that belong to links, and the factor that the scales put on each one's gain.
    links: Vec<usize>,
    factors: Vec<f64>,
    /// Each agent's unknowns.
    x: Vec<Vec<f64>>,
    /// What holds each controller's step back, where its model has proved poor.
    dampings: Vec<f64>,
    /// The relaxation: 1 until the inequalities hold, and then 0.
    shift: f64,
    price: f64,
    /// The cost of a unit of growth.
    charge: f64,
    /// The multiplications spent so far.
    pub work: f64,
}

impl<'a> Certifier<'a> {
    /// On a rung whose components are single agents; `None` if its factors would be too large.
    pub fn new(space: Space<'a>, controller: &ControllerNetwork) -> Option<Self> {
        let graph = Interconnection::of(space.problem, controller);
        let routing = Routing::new(&graph, space.agents());
        let form = NetworkForm::new(&routing, space.copies())?;
        (form.pattern.work() <= TUNING.most_factor_work).then_some(())?;
        let (branches, size) = (&routing.branches, |signal: usize| {
            space.signal_size(graph.names[signal])
        });
        let strengths = branches.iter().zip(routing.gains(controller));
        let strengths = strengths
            .map(|(b, gain)| gain * size(routing.sent[b.output]) / size(routing.received[b.input]));
        let scales = log_scales(&routing, &strengths.collect::<Vec<_>>());
        let factor =
            |k: usize| (0.5 * (scales[branches[k].receiver] - scales[branches[k].sender])).exp();
        let gains = routing
            .gains(controller)
            .iter()
            .enumerate()
            .map(|(k, gain)| gain * factor(k))
            .collect();
        let links: Vec<usize> = (0..branches.len())
            .filter(|&k| matches!(branches[k].gain, Gain::Link { .. }))
            .collect();
        let network = Network::new(form, gains, split::programs(&space, controller));
        Some(Self {
            x: Vec::new(),
            dampings: vec![TUNING.dampings[1]; space.agents()],
            preconditioner: Preconditioner::new(&network)?,
            factors: links.iter().map(|&k| factor(k)).collect(),
            links,
            space,
            network,
            scales,
            shift: 1.0,
            price: TUNING.first_price,
            charge: 0.0,
            work: 0.0,
        })
    }

    /// The agents whose storages may still grow, each with its rate.
    fn growing(&self) -> impl Iterator<Item = (usize, f64)> {
        self.x
            .iter()
            .map(|x| x[x.len() - 1])
            .enumerate()
            .filter(|(_, rate)| *rate > 0.0)
    }

    /// Whether the inequalities hold with no growth.
    pub fn is_feasible(&self) -> bool {
        self.shift == 0.0 && self.growing().next().is_none()
    }

    pub fn snapshot(&self) -> Snapshot {
        Snapshot {
            x: self.x.clone(),
            gains: self.network.gains.clone(),
            charge: self.charge,
        }
    }

    pub fn restore(&mut self, snapshot: Snapshot) {
        Snapshot {
            x: self.x,
            gains: self.network.gains,
            charge: self.charge,
        } = snapshot;
    }

    /// The agents whose own inequalities fail without the relaxation, or hold by less than `margin`.
    fn at_fault(&self, margin: f64) -> Vec<usize> {
        let fails =
            |i: usize| local::value(&self.network.programs[i], &self.x[i], -margin, 0.0).is_none();
        let verdicts = parallel_map(self.x.len(), fails).into_iter().enumerate();
        verdicts
            .filter_map(|(agent, fails)| fails.then_some(agent))
            .collect()
    }

    /// The entries of all controllers among the unknowns `x`, and then those of the links.
    fn entries(&self, x: &[Vec<f64>], gains: &[f64]) -> Vec<f64> {
        let own = x
            .iter()
            .zip(&self.network.programs)
            .flat_map(|(x, program)| &x[program.multipliers..x.len() - 1]);
        let links = self
            .links
            .iter()
            .zip(&self.factors)
            .map(|(&k, factor)| gains[k] / factor);
        own.copied().chain(links).collect()
    }

    /// The certificate at a point that is for these controllers.
    pub fn certificate(
        &self,
        at: &Snapshot,
        controller: &ControllerNetwork,
    ) -> Option<Certificate> {
        // The multipliers grow as the price falls, and the scales need all the room there is.
        let size =
            at.x.iter()
                .flatten()
                .fold(1.0, |most: f64, x| most.max(x.abs()));
        let scaled =
            at.x.iter()
                .zip(&self.scales)
                .map(|(x, scale)| x.iter().map(|x| x / size * scale.exp()).collect());
        split::joined(
            &self.space,
            controller,
            self.network.programs.iter().zip(scaled),
        )
    }

    /// The step of each link's scaled gain, and the slope along all of them.
    fn link_steps(&self, branches: &[[f64; 2]], pulls: &[Pull]) -> (Vec<f64>, f64) {
        let each = branches.iter().zip(&self.factors).zip(pulls).map(
            |(([slope, curvature], factor), pull)| {
                let (slope, size) = (slope * factor + pull.gradient[0], pull.sizes[0]);
                let curvature = TUNING.link_curvature
                    * (curvature * factor * factor + pull.hessian[(0, 0)].max(0.0))
                    + TUNING.dampings[1] / (size * size);
                (-slope / curvature * factor, -slope * slope / curvature)
            },
        );
        let (steps, slopes): (Vec<f64>, Vec<f64>) = each.unzip();
        (steps, slopes.iter().sum())
    }

    /// One agent's unknowns after a step, with their value and the share of the controller's step
    /// that they keep. The inequalities are bilinear, so less of it may be better.
    fn moved(
        &self,
        agent: usize,
        [whole, part]: &[Vec<f64>; 2],
        length: f64,
        pull: Option<&Pull>,
    ) -> Option<(Vec<f64>, f64, f64)> {
        let program = &self.network.programs[agent];
        let at = |share: f64| {
            let mut x = self.x[agent].clone();
            add_multiple(&mut x, length, whole);
            add_multiple(&mut x, length * (share - 1.0), part);
            local::value(program, &x, self.shift, self.price).map(|value| (x, value, share))
        };
        let Some(pull) = pull.filter(|pull| !pull.sizes.is_empty()) else {
            return at(1.0);
        };
        let step = &part[program.multipliers..];
        let changes = step
            .iter()
            .zip(&pull.sizes)
            .map(|(change, size)| length * change.abs() / size);
        let most = (TUNING.radius / changes.fold(0.0, f64::max)).min(1.0);
        let mut best: Option<(f64, _)> = None;
        for found in [1.0, 0.4, 0.1, 0.0]
            .into_iter()
            .filter_map(|share| at(most * share))
        {
            let total = found.1
                + pull.cost(
                    &step
                        .iter()
                        .map(|x| x * length * found.2)
                        .collect::<Vec<_>>(),
                );
            if best.as_ref().is_some_and(|best| best.0 <= total) {
                break;
            }
            best = Some((total, found));
        }
        best.map(|best| best.1)
    }

    /// Takes one Newton step, and gives its length. With a `cost` the controllers move, and the last
    /// entries that it is asked about are the new ones.
    pub fn step(&mut self, mut cost: Option<Cost>) -> Option<f64> {
        if !self.links.is_empty() {
            self.preconditioner.refresh(&self.network);
        }
        let (network, agents, pulls) = (
            &self.network,
            self.x.len(),
            cost.as_ref().map(|cost| cost.0),
        );
        let mut charged = vec![None; agents];
        if let Some(pulls) = pulls {
            let reach = |rate: f64| rate + TUNING.growth_floor / self.charge;
            self.growing().for_each(|(i, rate)| {
                charged[i] = Some(pulls[i].extended(self.charge, reach(rate)))
            });
        }
        let pull = |i: usize| charged[i].as_ref().or(pulls.map(|pulls| &pulls[i]));
        let charges = |x: &[Vec<f64>]| self.charge * x.iter().map(|x| x[x.len() - 1]).sum::<f64>();
        let locals = parallel_map(agents, |i| {
            let damped = pull(i).map(|pull| (pull, self.dampings[i]));
            Newton::new(
                &network.programs[i],
                &self.x[i],
                [self.shift, self.price],
                damped,
            )
        });
        let moving = if pulls.is_some() {
            &self.links[..]
        } else {
            &[]
        };
        let (at, barrier) = network.linearise(
            &self.x,
            self.shift,
            locals.into_iter().collect::<Option<_>>()?,
            moving,
        )?;
        let factor = self.preconditioner.factor(network, &at)?;
        let (shared, products) = network.solve(&at, &factor);
        drop(factor);
        let steps: Vec<_> = (0..agents)
            .map(|i| at.locals[i].step(&shared[network.supplies.range(i)]))
            .collect();
        let (link_steps, link_slope) =
            self.link_steps(&at.branches, pulls.map_or(&[], |pulls| &pulls[agents..]));
        let slopes = at
            .locals
            .iter()
            .zip(&steps)
            .map(|(local, step)| dot(&local.gradient, &step[0]));
        let slope = dot(&at.gradient, &shared) + slopes.sum::<f64>() + link_slope;
        let values = parallel_map(agents, |i| {
            local::value(&network.programs[i], &self.x[i], self.shift, self.price)
        });
        let before = barrier + values.into_iter().sum::<Option<f64>>()?;
        // The agents whose own inequalities have cut the step short for everyone.
        let mut blocking = vec![false; agents];
        let mut inside = |length: f64| {
            let moved = parallel_map(agents, |i| self.moved(i, &steps[i], length, pull(i)));
            if length < 1.0 {
                blocking
                    .iter_mut()
                    .zip(&moved)
                    .for_each(|(blocks, found)| *blocks |= found.is_none());
            }
            let (mut x, mut value, mut shares, mut gains) =
                (Vec::new(), 0.0, Vec::new(), network.gains.clone());
            for found in moved {
                let found = found?;
                x.push(found.0);
                value += found.1;
                shares.push(found.2);
            }
            moving
                .iter()
                .zip(&link_steps)
                .for_each(|(&k, step)| gains[k] += length * step);
            Some((
                value + network.barrier(&gains, &x, self.shift)?,
                x,
                gains,
                shares,
            ))
        };
        let mut lengths = (0..3 * TUNING.line_trials).map(|k| 0.6f64.powi(k as i32));
        let edge = lengths.find(|&length| inside(length * TUNING.clearance).is_some())?;
        let mut lengths = (0..TUNING.line_trials).map(|k| edge * 0.4f64.powi(k as i32));
        let (length, x, gains, shares) = lengths.find_map(|length| {
            let (value, x, gains, shares) = inside(length)?;
            let rise = cost
                .as_mut()
                .map_or(Some(0.0), |cost| cost.1(&self.entries(&x, &gains)))?;
            (value + rise + charges(&x) - charges(&self.x) < before + 0.01 * length * slope)
                .then_some((length, x, gains, shares))
        })?;
        self.work += (products + 3) as f64
            * (network.form.pattern.work() + TUNING.agent_work / 4.0 * agents as f64)
            + self.preconditioner.work() / 4.0
            + 3.0 * TUNING.agent_work * agents as f64;
        (self.x, self.network.gains) = (x, gains);
        // A storage that decays also holds with no growth.
        self.x
            .iter_mut()
            .flat_map(|x| x.last_mut())
            .for_each(|rate| *rate = rate.max(0.0));
        if let Some(most) = self
            .growing()
            .map(|(_, rate)| rate)
            .reduce(f64::max)
            .filter(|_| pulls.is_some())
        {
            let wanted = (TUNING.first_charge / most).min(self.charge / TUNING.radius);
            self.charge = wanted.max(self.charge * TUNING.charge_rise.powf(length));
        }
        for ((damping, share), blocks) in self
            .dampings
            .iter_mut()
            .zip(&shares)
            .zip(blocking)
            .filter(|_| pulls.is_some())
        {
            let factor = if *share < 0.5 || blocks {
                TUNING.damping_factors[0]
            } else if length < edge {
                TUNING.damping_factors[1].recip()
            } else if length > 0.3 {
                TUNING.damping_factors[1]
            } else {
                1.0
            };
            *damping = (*damping * factor).clamp(TUNING.dampings[0], TUNING.dampings[2]);
        }
        let (margin, network) = (TUNING.least_margin, &self.network);
        if self.shift > 0.0
            && self.at_fault(margin).is_empty()
            && network.barrier(&network.gains, &self.x, -margin).is_some()
        {
            self.shift = 0.0;
        }
        Some(length)
    }

    /// From zero multipliers and with the controllers as they were given: whether the inequalities
    /// come to hold, at this rate of growth, before the price is below `least`.
    pub fn search(&mut self, run: &Run, blocks: usize, growth: f64, least: f64) -> bool {
        let start = |program: &split::LocalProgram| {
            let entries = &program.controller[..program.controller.len() - 1];
            [&vec![0.0; program.multipliers], entries, &[growth]].concat()
        };
        self.x = self.network.programs.iter().map(start).collect();
        (self.shift, self.price) = (1.0, TUNING.first_price);
        self.charge = if growth > 0.0 {
            TUNING.first_charge / growth
        } else {
            0.0
        };
        for _ in 0..TUNING.most_newton_steps {
            if self.shift == 0.0 || self.price < least || run.stopped().is_some() {
                break;
            }
            let Some(length) = self.step(None) else {
                break;
            };
            run.step(Stage::Start, blocks, None);
            if length > TUNING.full_step && self.shift > 0.0 {
                self.price /= TUNING.price_fall;
            }
        }
        self.shift == 0.0
    }

    /// After a step has failed: holds every controller back, and lets the multipliers recover.
    pub fn recover(&mut self) {
        let raised = |damping: f64| {
            (damping * TUNING.damping_factors[0]).clamp(TUNING.dampings[1], TUNING.dampings[2])
        };
        self.dampings
            .iter_mut()
            .for_each(|damping| *damping = raised(*damping));
        self.step(None);
    }

    /// The sum of the agents' rates of growth.
    pub fn growth(&self) -> f64 {
        self.growing().map(|(_, rate)| rate).sum()
    }

    /// The agents that stand in the way of a certificate, the worst first.
    pub fn blamed(&self) -> Vec<usize> {
        if self.shift > 0.0 {
            return self.at_fault(0.0);
        }
        let mut growing: Vec<_> = self.growing().collect();
        growing.sort_by(|p, q| q.1.total_cmp(&p.1));
        growing.into_iter().map(|(agent, _)| agent).collect()
    }
}

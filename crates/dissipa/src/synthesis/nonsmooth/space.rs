//! The controllers of one structure, and what all descents among them share.

use super::lft::Lft;
use super::margins::Margins;
use super::patch::{agents_by_model, problem_of};
use super::tuning::TUNING;
use super::units::{Units, rate};
use super::wiring::{Unknowns, Wiring};
use crate::analysis::{generalised_plant, nominal_plants};
use crate::network::interconnection::Link;
use crate::network::{ControllerNetwork, Plant, Problem};
use crate::synthesis::units::geometric_mean;
use linalg::{Matrix, c64};
use lti::{StateSpace, TimeBase};

/// The agents of one model.
pub(super) struct Family {
    pub agents: Vec<usize>,
    /// The generalised plant of one of them, cut off from the network.
    pub alone: Option<StateSpace>,
    pub rate: f64,
}

/// What a search minimises beside the nominal norm.
#[derive(Clone, Default)]
pub(in crate::synthesis) struct Aims {
    /// Other choices of the agents' plants, which must be stable too.
    pub plants: Vec<Vec<Plant>>,
    /// The cost is the worst norm to this power, times the nominal one to the rest.
    pub worst_share: f64,
    /// The weight of the exact penalty on the problem's requirements. They are left out if it is zero.
    pub penalty: f64,
    /// That of the problem whose continuous image this is, for the requirements on poles.
    pub time_base: TimeBase,
    /// The agents whose controllers stay as the structure has them.
    pub frozen: Vec<usize>,
    /// The blocks between agents that stay so.
    pub held: Vec<Link>,
}

/// What a further loop under the same gain is for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    /// Its norm is a cost.
    Perturbed,
    /// Its H-infinity norm may be at most this.
    Bounded(f64),
    /// Its poles must meet the requirements.
    Poles,
}

pub(super) struct Space<'a> {
    pub aims: &'a Aims,
    pub others: Vec<(Role, Lft)>,
    pub problem: &'a Problem,
    pub wiring: Wiring,
    pub plant: StateSpace,
    pub open: Lft,
    pub families: Vec<Family>,
    pub units: Units,
    /// The mean of the agents' rates.
    pub rate: f64,
    pub margins: Margins,
}

/// The agents by model, each with its rate or, if it has none, that of the others.
fn families(problem: &Problem) -> Vec<Family> {
    let family = |agents: Vec<usize>| {
        let (part, model) = (problem_of(problem, &agents[..1]), problem.model(agents[0]));
        let alone = nominal_plants(&part)
            .and_then(|one| generalised_plant(&part.with_leaky_weights(), &one).ok());
        let shape = (model.actuated.len(), model.measured.len());
        let rate = alone.as_ref().and_then(|plant| rate(plant, shape));
        Family {
            agents,
            alone,
            rate: rate.unwrap_or(f64::NAN),
        }
    };
    let mut all: Vec<Family> = agents_by_model(problem).into_iter().map(family).collect();
    let common = geometric_mean(all.iter().map(|family| family.rate)).unwrap_or(1.0);
    for family in all.iter_mut().filter(|family| family.rate.is_nan()) {
        family.rate = common;
    }
    all
}

impl<'a> Space<'a> {
    /// `None` if the problem has no nominal plant.
    pub fn new(
        problem: &'a Problem,
        structure: &ControllerNetwork,
        aims: &'a Aims,
    ) -> Option<Self> {
        let (mut wiring, nominal) = (Wiring::new(problem, structure)?, nominal_plants(problem)?);
        wiring.hold(&aims.frozen, &aims.held);
        let (plant, families) = (wiring.plant(problem, &nominal)?, families(problem));
        let other = |role, problem: &Problem, plants: &[Plant]| {
            Some((
                role,
                Lft::new(&wiring.plant(problem, plants)?, wiring.shape()),
            ))
        };
        let mut others = Vec::new();
        for plants in &aims.plants {
            others.push(other(Role::Perturbed, problem, plants)?);
        }
        for limit in problem
            .requirements
            .gains
            .iter()
            .filter(|_| aims.penalty > 0.0)
        {
            others.push(other(
                Role::Bounded(limit.bound),
                &problem.weighted_by(limit.weights.clone()),
                &nominal,
            )?);
        }
        if aims.penalty > 0.0 && problem.requirements.confines_poles() {
            others.push(other(Role::Poles, &problem.unweighted(), &nominal)?);
        }
        let mut rates = vec![0.0; problem.agents.len()];
        for family in &families {
            family.agents.iter().for_each(|&i| rates[i] = family.rate);
        }
        let rate = geometric_mean(rates.iter().copied())?;
        let (open, units) = (
            Lft::new(&plant, wiring.shape()),
            Units::new(&plant, &wiring, &rates),
        );
        Some(Self {
            margins: Margins::new(&open, &wiring, &units, rate)?,
            aims,
            others,
            problem,
            wiring,
            plant,
            open,
            families,
            units,
            rate,
        })
    }

    /// With `tied`, the agents of every model have one controller; otherwise those that must.
    pub fn unknowns(&self, tied: bool) -> Unknowns {
        let parted = |group: Vec<usize>| match tied || self.problem.rules(group[0]).shared {
            true => vec![group],
            false => group.into_iter().map(|agent| vec![agent]).collect(),
        };
        let mut groups: Vec<_> = agents_by_model(self.problem)
            .into_iter()
            .flat_map(parted)
            .collect();
        groups.sort_unstable();
        self.wiring.unknowns(&groups)
    }

    /// The plants whose loops must be stable.
    pub fn stabilised(&self) -> impl Iterator<Item = &Lft> {
        let perturbed = self
            .others
            .iter()
            .filter(|other| other.0 == Role::Perturbed);
        [&self.open]
            .into_iter()
            .chain(perturbed.map(|other| &other.1))
    }

    /// The change of each unknown that alters a stable closed loop by about its own size: either
    /// its response from `w` to `z`, or the loop gain that the unknown itself sees.
    pub fn scales(&self, unknowns: &Unknowns, gain: &Matrix, closed: &Lft) -> Option<Vec<f64>> {
        let (system, (u, y)) = (closed.system(), gain.shape());
        let (w, z) = (system.inputs() - u, system.outputs() - y);
        let frequencies = probes(&system.poles().ok()?);
        let responses: Vec<_> = (frequencies.iter())
            .filter_map(|&omega| system.response(omega))
            .collect();
        let lengths = |g: &linalg::ComplexMatrix| {
            let columns: Vec<f64> = (0..w + u).map(|j| g.get(..z, j).norm_l2()).collect();
            let rows: Vec<f64> = (0..z + y).map(|i| g.get(i, ..w).norm_l2()).collect();
            (columns, rows)
        };
        let lengths: Vec<_> = responses.iter().map(lengths).collect();
        let norm = (lengths.iter())
            .flat_map(|(columns, rows)| columns[..w].iter().chain(&rows[..z]))
            .fold(f64::MIN_POSITIVE, |most, &length| most.max(length));
        let sensitivity = |&(i, j): &(usize, usize)| {
            let each = responses.iter().zip(&lengths).map(|(g, (columns, rows))| {
                columns[w + i] * rows[z + j] / norm + g[(z + j, w + i)].norm()
            });
            let widest = TUNING.widest_scale * (self.units.entry((i, j)) + gain[(i, j)].abs());
            each.fold(widest.recip(), f64::max)
        };
        let scale = |places: &Vec<_>| places.iter().map(sensitivity).fold(0.0, f64::max).recip();
        Some(unknowns.places.iter().map(scale).collect())
    }
}

/// A few frequencies that are spread like the poles.
fn probes(poles: &[c64]) -> Vec<f64> {
    let mut speeds: Vec<f64> = poles.iter().map(|pole| pole.norm()).collect();
    speeds.sort_by(f64::total_cmp);
    speeds.dedup();
    let Some(last) = speeds.len().checked_sub(1) else {
        return vec![0.0];
    };
    let steps = last.min(TUNING.scale_probes - 1);
    (0..=steps)
        .map(|k| speeds[k * last / steps.max(1)])
        .collect()
}

//! One convex problem around a feasible point.

use super::inequalities::{
    Member, bounded_real, condition, dissipative, network, norm_bound, positive, within_disc,
};
use super::lift::{Cut, Inequality, Lifted, Moving, select};
use super::open_loop::Block;
use super::point::{Bilinear, Point, packed, unpacked};
use super::setup::{Component, Setup};
use crate::certificate::check_certificate;
use crate::network::conditions::{STORAGE, SUPPLY, Shape};
use linalg::{Cholesky, Matrix, diagonal, symmetric_part};
use lmi::{Affine, Sdp, Solution};
use std::collections::BTreeMap;

/// In one step, a component's inequalities may grow to this multiple of the size of their terms.
/// They are homogeneous, so without a limit the multipliers could run away.
const GROWTH: f64 = 2.0;
/// The margin that the certificate keeps, relative to the size of its terms. An optimum without one
/// holds by so little that other programs cannot confirm it in floating point.
const LEAST_MARGIN: f64 = 1e-6;
/// The most that an entry of `G` changes by in one step, and strays from its balanced value in all.
const TUNING_STEP: f64 = 3.0;
const TUNING_RANGE: f64 = 100.0;

/// A lifted inequality, kept for checking and tuning.
struct Posed {
    name: Bilinear,
    original: Inequality,
    lifted: Lifted,
    /// Its index in the program.
    index: usize,
    /// The `G` that it was lifted with.
    weights: BTreeMap<(Cut, usize), f64>,
}

/// The program in the changes of all matrices. Its cost is in units of the present level.
pub(super) struct Step<'a> {
    pub sdp: Sdp,
    /// The cost if nothing changes.
    pub present_cost: f64,
    setup: &'a Setup<'a>,
    from: &'a Point,
    systems: Vec<Moving>,
    links: BTreeMap<Block, Moving>,
    /// The first scalar unknown of each block that is free.
    link_unknowns: BTreeMap<Block, usize>,
    multipliers: BTreeMap<Component, Vec<Moving>>,
    discs: Vec<Moving>,
    lyapunov: Moving,
    level: Moving,
    /// While only the multipliers move: the margin of every inequality.
    margin: Option<Affine>,
    posed: Vec<Posed>,
}

fn symmetric(sdp: &mut Sdp, now: &Matrix) -> Moving {
    Moving {
        now: now.clone(),
        change: sdp.symmetric(now.nrows()),
    }
}

fn full(sdp: &mut Sdp, now: Matrix) -> Moving {
    Moving {
        change: sdp.full(now.nrows(), now.ncols()),
        now,
    }
}

impl<'a> Step<'a> {
    /// Free multipliers, and everything else as it is.
    fn frozen(setup: &'a Setup<'a>, from: &'a Point) -> Self {
        let mut sdp = Sdp::new();
        let mut multipliers = BTreeMap::new();
        for (&component, values) in &from.multipliers {
            let free = values.iter().enumerate().map(|(k, now)| {
                match setup.conditions(component).map(|c| c.unknowns[k].shape) {
                    Some(Shape::Diagonal) => Moving {
                        now: now.clone(),
                        change: sdp.diagonal(now.nrows()),
                    },
                    _ => symmetric(&mut sdp, now),
                }
            });
            multipliers.insert(component, free.collect());
        }
        Self {
            sdp,
            present_cost: 1.0,
            setup,
            from,
            systems: from
                .local
                .controllers
                .iter()
                .map(|system| packed(system).into())
                .collect(),
            links: from
                .links
                .iter()
                .map(|(&block, gain)| (block, gain.clone().into()))
                .collect(),
            link_unknowns: BTreeMap::new(),
            multipliers,
            discs: from
                .discs
                .iter()
                .map(|weight| weight.clone().into())
                .collect(),
            lyapunov: from.lyapunov.clone().into(),
            level: diagonal(&[from.level]).into(),
            margin: None,
            posed: Vec::new(),
        }
    }

    /// Finds the multipliers with the widest margin. Those of `from` only give their sizes.
    pub fn centring(setup: &'a Setup<'a>, from: &'a Point) -> Self {
        let mut step = Self::frozen(setup, from);
        let margin = step.sdp.full(1, 1);
        step.sdp.add_cost(&-margin.clone());
        step.margin = Some(margin);
        step.pose_certificate();
        // A block that is still zero has a delay here, but none in the design's certificate.
        let mut used = step.links.clone();
        used.retain(|_, gain| linalg::max_abs(&gain.now) > 0.0);
        if used.len() < step.links.len() {
            step.pose_network(used);
        }
        step
    }

    /// Minimises the level. If `from` is not feasible, the step restores feasibility as it does so.
    pub fn new(setup: &'a Setup<'a>, from: &'a Point) -> Self {
        let mut step = Self::frozen(setup, from);
        let sdp = &mut step.sdp;
        step.systems = step
            .systems
            .drain(..)
            .map(|system| full(sdp, system.now))
            .collect();
        for (block, gain) in &mut step.links {
            step.link_unknowns.insert(*block, sdp.unknowns());
            *gain = full(sdp, gain.now.clone());
        }
        step.discs = from
            .discs
            .iter()
            .map(|weight| symmetric(sdp, weight))
            .collect();
        step.lyapunov = symmetric(sdp, &from.lyapunov);
        step.level = full(sdp, diagonal(&[from.level]));
        sdp.add_cost(&(step.level.next() * (1.0 / from.level)));

        // Y > 0 needs no inequality of its own: He(Y A) < 0 keeps Y from becoming singular.
        let closed = setup.open.close(&from.local, &step.systems, &step.links);
        step.pose(
            Some(Bilinear::Norm),
            bounded_real(&closed, &step.lyapunov, &step.level),
        );
        step.pose_certificate();
        for (i, radius) in
            (0..step.discs.len()).zip(setup.problem.controller.max_pole.into_iter().cycle())
        {
            let (states, (rows, columns)) =
                (step.discs[i].now.nrows(), step.systems[i].now.shape());
            let a = step.systems[i].between(
                &select(0..states, rows),
                &select(0..states, columns).transpose().to_owned(),
            );
            step.pose_group([(
                Some(Bilinear::Disc(i)),
                within_disc(&a, &step.discs[i], radius),
            )]);
        }
        step
    }

    /// Adds an inequality, lifted if it has a name, and returns the room left for it to grow.
    fn pose(&mut self, name: Option<Bilinear>, original: Inequality) -> Affine {
        let mut weights = BTreeMap::new();
        let lifted = original.lifted(|cut, signals, balanced| {
            let tuning = |signal: usize| {
                name.and_then(|name| self.from.tuning.get(&(name, cut, signal)))
                    .unwrap_or(&1.0)
            };
            let g: Vec<f64> = signals
                .iter()
                .zip(balanced)
                .map(|(&signal, g)| g * tuning(signal))
                .collect();
            weights.extend(
                signals
                    .iter()
                    .zip(&g)
                    .map(|(&signal, &g)| ((cut, signal), g)),
            );
            diagonal(&g)
        });
        let scales = original.row_scales();
        let room =
            original.scaled_trace(&lifted) + Affine::identity(1) * (GROWTH * scales.len() as f64);
        let order = scales.len();
        let margin = match (&self.margin, name) {
            (Some(margin), _) => margin.trace_times_identity(order),
            (None, Some(Bilinear::Norm)) => Affine::zeros(order, order),
            // An inequality that has less room than the least keeps most of what it has.
            (None, _) => Affine::identity(order) * LEAST_MARGIN.min(0.9 * original.margin().abs()),
        };
        let sizes = diagonal(
            &scales
                .iter()
                .map(|scale| scale.powi(-2))
                .collect::<Vec<_>>(),
        );
        let margin = margin.times(&sizes).placed(lifted.matrix.shape(), (0, 0));
        let index = self.sdp.require_negative(&(margin + lifted.matrix.clone()));
        self.posed.extend(name.map(|name| Posed {
            name,
            original,
            lifted,
            index,
            weights,
        }));
        room
    }

    /// Adds inequalities that share one limit on their growth.
    fn pose_group(
        &mut self,
        inequalities: impl IntoIterator<Item = (Option<Bilinear>, Inequality)>,
    ) {
        let present = inequalities
            .into_iter()
            .filter(|(_, inequality)| inequality.order() > 0);
        let room = present
            .map(|(name, inequality)| self.pose(name, inequality))
            .reduce(|sum, room| sum + room);
        if let Some(room) = room {
            self.sdp.require_positive(&room);
        }
    }

    fn pose_certificate(&mut self) {
        let (setup, from) = (self.setup, self.from);
        for &component in from.multipliers.keys() {
            let own = &self.multipliers[&component];
            let group: Vec<_> = match component {
                Component::Controller(i) => {
                    let states = from.local.controllers[i].order();
                    let inequality = dissipative(
                        &self.systems[i],
                        states,
                        &setup.poles,
                        &own[SUPPLY],
                        &own[STORAGE],
                    );
                    vec![
                        (Some(Bilinear::Dissipative(i)), inequality),
                        (None, positive(&own[STORAGE])),
                    ]
                }
                _ => {
                    let inequalities = setup
                        .conditions(component)
                        .into_iter()
                        .flat_map(|c| &c.inequalities);
                    inequalities
                        .map(|terms| (None, condition(terms, own)))
                        .collect()
                }
            };
            self.pose_group(group);
        }
        self.pose_network(self.links.clone());
    }

    /// The network inequality of the design with these links.
    fn pose_network(&mut self, links: BTreeMap<Block, Moving>) {
        let setup = self.setup;
        let present = self.multipliers.iter().filter(|(component, _)| !matches!(component, Component::Delay(block) if !links.contains_key(block)));
        let members = present.map(|(&component, own)| {
            let (outputs, inputs) = setup.ports(component);
            Member {
                outputs,
                inputs,
                supply: &own[SUPPLY],
            }
        });
        let inequality = network(
            &setup.routing(&self.from.local, &links),
            &members.collect::<Vec<_>>(),
            1 + setup.poles.len(),
        );
        self.pose_group([(Some(Bilinear::Network), inequality)]);
    }

    /// Adds `price · ‖block‖_F` to the cost.
    pub fn charge(&mut self, block: Block, price: f64) {
        let gain = &self.links[&block];
        // The bound starts above the norm, by an amount that costs next to nothing.
        let start = gain.now.norm_l2() + (1e-4 * self.from.level / price).min(1.0);
        self.present_cost += price * start / self.from.level;
        let bound = full(&mut self.sdp, diagonal(&[start])).next();
        self.sdp.require_positive(&norm_bound(&gain.next(), &bound));
        self.sdp.add_cost(&(bound * (price / self.from.level)));
    }

    /// Adds `½ rho ‖block - target‖²_F` to the cost.
    pub fn attract(&mut self, block: Block, rho: f64, target: &Matrix) {
        let change = target - &self.links[&block].now;
        self.present_cost += 0.5 * rho * change.squared_norm_l2() / self.from.level;
        let entries = (0..change.ncols()).flat_map(|j| change.col_as_slice(j));
        for (unknown, &entry) in (self.link_unknowns[&block]..).zip(entries) {
            self.sdp.add_square(unknown, rho / self.from.level, entry);
        }
    }

    /// Moves each entry of `G` part of the way to what would have been best for this step.
    fn tuning(&self, solution: &Solution) -> BTreeMap<(Bilinear, Cut, usize), f64> {
        let mut tuning = self.from.tuning.clone();

        for Posed {
            name,
            original,
            lifted,
            index,
            weights,
        } in &self.posed
        {
            for (cut, signal, best) in
                original.hindsight(lifted, &solution.unknowns, &solution.duals[*index])
            {
                let factor = tuning.entry((*name, cut, signal)).or_insert(1.0);
                let change = (best / weights[&(cut, signal)])
                    .sqrt()
                    .clamp(1.0 / TUNING_STEP, TUNING_STEP);
                *factor = (*factor * change).clamp(1.0 / TUNING_RANGE, TUNING_RANGE);
            }
        }
        tuning
    }

    /// The point that `solution` leads to, if it satisfies the original inequalities. The solver's
    /// status counts for nothing here, and the certificate is proved by the verifier.
    pub fn accept(&self, solution: &Solution) -> Option<Point> {
        let (setup, x) = (self.setup, &solution.unknowns[..]);
        let symmetric = |matrix: &Moving| symmetric_part(&matrix.at(x));

        let mut local = self.from.local.clone();
        for (system, moved) in local.controllers.iter_mut().zip(&self.systems) {
            *system = unpacked(&moved.at(x), system.order());
        }

        let mut point = Point {
            local,
            links: self
                .links
                .iter()
                .map(|(&block, gain)| (block, gain.at(x)))
                .collect(),
            multipliers: self
                .multipliers
                .iter()
                .map(|(&component, own)| (component, own.iter().map(symmetric).collect()))
                .collect(),
            discs: self.discs.iter().map(symmetric).collect(),
            lyapunov: symmetric(&self.lyapunov),
            level: self.level.at(x)[(0, 0)],
            norm: self.from.norm,
            tuning: self.tuning(solution),
        };
        let mut definite = self
            .posed
            .iter()
            .map(|posed| -posed.original.at(x))
            .chain([point.lyapunov.clone()]);
        definite
            .try_for_each(|matrix| Cholesky::new(matrix).map(drop))
            .ok()?;
        point.normalise();
        check_certificate(
            setup.problem,
            &point.controller(),
            &point.certificate(setup),
            None,
        )
        .ok()?;
        point.norm =
            lti::hinf_norm(&point.closed_loop(setup)).map_or(point.level, |norm| norm.value);
        Some(point)
    }
}

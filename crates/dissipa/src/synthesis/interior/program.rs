//! The unknowns, and the inequalities on them.

use super::constraint::{self, Constraint};
use super::form::{Form, FormBuilder};
use crate::network::interconnection::Link;
use crate::network::layout::Layout;
use crate::network::{ControllerNetwork, Edge, LinkKind};
use linalg::{Mat, Matrix};
use lti::StateSpace;
use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

/// A constant, or a multiple of one unknown.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Param {
    pub factor: f64,
    pub unknown: Option<usize>,
}

impl Param {
    pub const fn fixed(value: f64) -> Self {
        Self {
            factor: value,
            unknown: None,
        }
    }

    pub fn value(self, x: &[f64]) -> f64 {
        self.unknown.map_or(self.factor, |a| self.factor * x[a])
    }

    pub fn times(self, factor: f64) -> Self {
        Self {
            factor: self.factor * factor,
            ..self
        }
    }

    /// The product of two, of which at most one is unknown.
    pub fn product(self, other: Self) -> Self {
        assert!(self.unknown.is_none() || other.unknown.is_none());
        Self {
            factor: self.factor * other.factor,
            unknown: self.unknown.or(other.unknown),
        }
    }
}

/// A matrix of [`Param`]s.
#[derive(Clone, Debug)]
pub(crate) struct ParamMatrix {
    pub rows: usize,
    pub columns: usize,
    entries: Vec<Param>,
}

impl ParamMatrix {
    pub fn from_fn(
        rows: usize,
        columns: usize,
        mut entry: impl FnMut(usize, usize) -> Param,
    ) -> Self {
        let entries = (0..rows * columns)
            .map(|k| entry(k / columns, k % columns))
            .collect();
        Self {
            rows,
            columns,
            entries,
        }
    }

    /// Calls `entry` once for each place on or below the diagonal.
    pub fn symmetric(order: usize, mut entry: impl FnMut(usize, usize) -> Param) -> Self {
        let mut entries = vec![Param::fixed(0.0); order * order];
        for i in 0..order {
            for j in 0..=i {
                entries[i * order + j] = entry(i, j);
                entries[j * order + i] = entries[i * order + j];
            }
        }
        Self {
            rows: order,
            columns: order,
            entries,
        }
    }

    pub fn fixed(matrix: &Matrix) -> Self {
        Self::from_fn(matrix.nrows(), matrix.ncols(), |i, j| {
            Param::fixed(matrix[(i, j)])
        })
    }

    pub fn at(&self, row: usize, column: usize) -> Param {
        self.entries[row * self.columns + column]
    }

    /// `(row, column, unknown, factor)` for each entry that is not constant.
    pub fn unknowns(&self) -> impl Iterator<Item = (usize, usize, usize, f64)> {
        let rows = self.entries.chunks_exact(self.columns.max(1)).enumerate();
        rows.flat_map(|(i, row)| {
            row.iter()
                .enumerate()
                .filter_map(move |(j, p)| Some((i, j, p.unknown?, p.factor)))
        })
    }

    pub fn value(&self, x: &[f64]) -> Matrix {
        Mat::from_fn(self.rows, self.columns, |i, j| self.at(i, j).value(x))
    }
}

/// The controllers and links in terms of the unknowns.
#[derive(Clone, Debug)]
pub(crate) struct Feedback {
    pub layout: Arc<Layout>,
    pub latency: f64,
    /// Each controller's order, and its `[A B; C D]`.
    pub controllers: Vec<(usize, ParamMatrix)>,
    pub blocks: Vec<(Link, ParamMatrix)>,
}

impl Feedback {
    /// The gain of each of these listed blocks.
    pub fn gains(&self, links: &[Link]) -> Vec<&ParamMatrix> {
        let listed: BTreeMap<_, _> = self
            .blocks
            .iter()
            .map(|(link, gain)| (link, gain))
            .collect();
        links.iter().map(|link| listed[link]).collect()
    }

    pub fn value(&self, x: &[f64]) -> ControllerNetwork {
        let controllers = self.controllers.iter().map(|&(n, ref packed)| {
            let part = |top: usize, left: usize, rows, columns| {
                Mat::from_fn(rows, columns, |i, j| packed.at(top + i, left + j).value(x))
            };
            let (p, m) = (packed.rows - n, packed.columns - n);
            let mut system = StateSpace::gain(part(n, n, p, m));
            (system.a, system.b, system.c) = (part(0, 0, n, n), part(0, n, n, m), part(n, 0, p, n));
            system
        });
        let edges = |wanted: LinkKind| {
            let blocks = self.blocks.iter().filter(|block| block.0.kind == wanted);
            blocks
                .map(|(link, gain)| Edge::new(link.from, link.to, gain.value(x)))
                .collect()
        };
        ControllerNetwork::new(
            controllers.collect(),
            edges(LinkKind::Measurement),
            edges(LinkKind::Command),
        )
    }
}

/// Inequalities on a few unknowns, such as those of one agent. Unknowns that no other group uses
/// are eliminated before the large factorisation.
#[derive(Clone, Debug)]
pub(crate) struct Group {
    /// In increasing order. The forms number their unknowns by position in this list.
    pub(super) unknowns: Vec<usize>,
    pub(super) forms: Vec<Constraint>,
    /// The sum of their orders.
    order: usize,
    /// The weight of each form's barrier.
    pub weight: f64,
    /// The damping that makes its barrier independent of scale.
    pub(super) damping: Option<usize>,
    /// The controllers that are being designed within it.
    pub(super) controllers: Vec<usize>,
}

impl Group {
    pub fn new(mut forms: Vec<Form>, weight: f64) -> Self {
        forms.retain(|form| form.order() > 0);
        let mut unknowns: Vec<usize> = forms
            .iter_mut()
            .flat_map(|f| f.unknowns_mut().map(|a| *a))
            .collect();
        unknowns.sort_unstable();
        unknowns.dedup();
        for unknown in forms.iter_mut().flat_map(Form::unknowns_mut) {
            *unknown = unknowns.partition_point(|a| a < unknown);
        }
        Self {
            unknowns,
            order: forms.iter().map(Form::order).sum(),
            forms: forms.into_iter().map(Constraint::Single).collect(),
            weight,
            damping: None,
            controllers: Vec::new(),
        }
    }

    /// For the inequalities of one component. Many vertices say nearly the same thing, and at full
    /// weight they would crowd out the rest.
    pub fn of_similar(forms: Vec<FormBuilder>) -> Self {
        let weight = (2.0 / forms.len().max(2) as f64).sqrt();
        Self::new(forms.into_iter().map(FormBuilder::build).collect(), weight)
    }

    /// Makes the group the home of those of these controllers that have unknowns. Their own
    /// curvature is added to its Hessian, which is made convex as a whole.
    pub fn hold_controllers(&mut self, feedback: &Feedback, agents: &[usize]) {
        let own = |agent: usize| {
            feedback.controllers[agent]
                .1
                .unknowns()
                .map(|entry| entry.2)
        };
        self.controllers = agents.to_vec();
        self.controllers
            .retain(|&agent| own(agent).next().is_some());
        let mut all = self.unknowns.clone();
        all.extend(self.controllers.iter().flat_map(|&agent| own(agent)));
        all.sort_unstable();
        all.dedup();
        for constraint in &mut self.forms {
            if let Constraint::Single(form) = constraint {
                for unknown in form.unknowns_mut() {
                    *unknown = all.partition_point(|a| *a < self.unknowns[*unknown]);
                }
            }
        }
        self.unknowns = all;
    }

    /// How fast the barrier falls with the logarithm of a common factor on all forms.
    pub fn degree(&self) -> f64 {
        self.weight * self.order as f64
    }

    /// Stacks its tiny affine forms, which may change their order.
    pub(super) fn stack(&mut self) {
        self.forms = constraint::stacked(std::mem::take(&mut self.forms), self.unknowns.len());
    }

    pub(super) fn gather(&self, x: &[f64]) -> Vec<f64> {
        self.unknowns.iter().map(|&a| x[a]).collect()
    }
}

/// The term `strength · log sqrt(floor + |x|²)` of the barrier, over a range of unknowns.
///
/// It keeps them finite without favouring any scale, and fades with the barrier. The same norm
/// measures the length of a step.
#[derive(Clone, Debug)]
pub(super) struct Damping {
    pub unknowns: Range<usize>,
    pub strength: f64,
    pub floor: f64,
    /// Where it pulls to; empty for the origin.
    pub centre: Vec<f64>,
    /// The factor on the shift of the Hessian.
    pub stiffness: f64,
    /// A part of the term that does not fade, relative to the level.
    pub price: f64,
}

impl Damping {
    /// The factor on the logarithm, at this level and this weight of the barrier.
    pub fn weight(&self, level: f64, mu: f64) -> f64 {
        mu * self.strength + self.price * level
    }

    pub fn size(&self, x: &[f64]) -> f64 {
        self.floor
            + self
                .unknowns
                .clone()
                .map(|a| self.offset(x, a).powi(2))
                .sum::<f64>()
    }

    pub fn offset(&self, x: &[f64], unknown: usize) -> f64 {
        x[unknown]
            - self
                .centre
                .get(unknown - self.unknowns.start)
                .unwrap_or(&0.0)
    }
}

/// Minimise the level, with every form positive definite.
#[derive(Clone, Debug)]
pub(crate) struct Program {
    /// The unknowns' first values.
    pub start: Vec<f64>,
    pub groups: Vec<Group>,
    pub(super) dampings: Vec<Damping>,
    /// What the samples depend on, where there are samples.
    pub feedback: Option<Feedback>,
    /// Unknowns that are never eliminated: see [`Solver::reduced_model`](super::Solver).
    pub shared: Range<usize>,
    /// Unknowns that always equal an earlier one, which is not tied itself.
    pub ties: BTreeMap<usize, usize>,
    /// A condition with no barrier: a step that ends where it fails is shortened.
    pub guard: Option<Guard>,
}

/// Whether the unknowns are acceptable.
#[derive(Clone)]
pub(crate) struct Guard(pub Arc<Test>);

type Test = dyn Fn(&[f64]) -> bool + Send + Sync;

impl std::fmt::Debug for Guard {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Guard")
    }
}

impl Program {
    /// The unknown to minimise. Samples bound the square of the gain by it.
    pub const LEVEL: Param = Param {
        factor: 1.0,
        unknown: Some(0),
    };

    pub fn new(level: f64) -> Self {
        Self {
            start: vec![level],
            groups: Vec::new(),
            dampings: Vec::new(),
            feedback: None,
            shared: 0..0,
            ties: BTreeMap::new(),
            guard: None,
        }
    }

    /// A new unknown that stands for `value`, in multiples of `unit`.
    pub fn unknown(&mut self, value: f64, unit: f64) -> Param {
        self.start.push(value / unit);
        Param {
            factor: unit,
            unknown: Some(self.start.len() - 1),
        }
    }

    /// Damps these unknowns together.
    pub fn damp(&mut self, unknowns: Range<usize>, strength: f64, floor: f64, centre: Vec<f64>) {
        if !unknowns.is_empty() {
            self.dampings.push(Damping {
                unknowns,
                strength,
                floor,
                centre,
                stiffness: 1.0,
                price: 0.0,
            });
        }
    }

    /// Damps one positive unknown, and makes the program minimise `log level + price · log unknown`.
    pub fn charge(&mut self, unknown: usize, strength: f64, price: f64) {
        self.damp(unknown..unknown + 1, strength, 0.0, Vec::new());
        if let Some(term) = self.dampings.last_mut() {
            term.price = price;
        }
    }

    /// Adds the inequality `value > least`.
    pub fn keep_above(&mut self, value: Param, least: f64) {
        let mut form = FormBuilder::new(1);
        form.diagonal(0, value);
        form.diagonal(0, Param::fixed(-least));
        self.groups.push(Group::new(vec![form.build()], 1.0));
    }

    /// Multiplies the Hessian's shift on the unknowns from `first` on, which are already damped.
    pub fn stiffen(&mut self, first: usize, factor: f64) {
        let latest = self.dampings.iter_mut().rev();
        latest
            .take_while(|term| term.unknowns.start >= first)
            .for_each(|term| term.stiffness = factor);
    }

    /// Adds a group that is homogeneous in these unknowns, and damps them.
    pub fn push_scale_free(
        &mut self,
        mut group: Group,
        unknowns: Range<usize>,
        strength: f64,
        floor: f64,
    ) {
        group.damping = (!unknowns.is_empty()).then_some(self.dampings.len());
        self.damp(unknowns, strength, floor, Vec::new());
        self.groups.push(group);
    }

    /// The first pivot of a group's only form that is not positive at the start.
    pub fn failing_pivot(&self, group: usize) -> Option<usize> {
        linalg::Cholesky::new(self.first_form(group, &self.start)?).err()
    }

    /// The value of a group's only form.
    pub fn first_form(&self, group: usize, x: &[f64]) -> Option<Matrix> {
        let group = &self.groups[group];
        Some(
            group
                .forms
                .first()?
                .value(&group.gather(x))
                .entries
                .to_real(),
        )
    }
}

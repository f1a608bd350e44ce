//! Proves an inequality for every member of a set of linear systems.
//!
//! The form is bilinear in two copies of the system, so on a convex hull it is an average of its
//! values at pairs of vertices. Where two vertices share `[C D]`, the pair is the mean of the two.

use super::ball::Ball;
use super::component::Multipliers;
use super::definite::{Verdict, positive, positive_triangle};
use super::rows::{Form, Rows, Variables};
use super::verdict::{Judged, Ledger};
use crate::network::{LinearAgent, Uncertainty};
use lti::StateSpace;

/// More uncertain entries than this need the multiplier `entries`.
const MOST_LISTED: usize = 10;

/// Maps `[A B; C D]` from `(x, u)` to `(dx/dt, y)`.
pub(super) enum Polytope<'a> {
    /// The hull of the nominal system, which comes first, and the vertices.
    Hull(Vec<&'a StateSpace>),
    /// The entries `(row, column, radius)` vary on their own around the centre.
    Box {
        order: usize,
        centre: Rows,
        entries: Vec<(usize, usize, Ball)>,
    },
}

/// An entry of `[A B; C D]`, and which of the four matrices it is in.
fn entry(system: &StateSpace, i: usize, j: usize) -> (f64, usize) {
    match (i.checked_sub(system.order()), j.checked_sub(system.order())) {
        (None, None) => (system.a[(i, j)], 0),
        (None, Some(j)) => (system.b[(i, j)], 1),
        (Some(i), None) => (system.c[(i, j)], 2),
        (Some(i), Some(j)) => (system.d[(i, j)], 3),
    }
}

fn shape(system: &StateSpace) -> (usize, usize) {
    (
        system.order() + system.outputs(),
        system.order() + system.inputs(),
    )
}

pub(super) fn map(system: &StateSpace) -> Rows {
    Rows::from_fn(shape(system), |i, j| Ball::written(entry(system, i, j).0))
}

/// The least margin so far, and where it is.
struct Worst(String, Verdict);

impl Worst {
    /// Judges one more matrix, given by its lower triangle. Whether all is still proved.
    fn note(&mut self, triangle: Rows, at: impl FnOnce() -> String) -> bool {
        let Ok(least) = self.1 else {
            return false;
        };
        let verdict = positive_triangle(triangle, least);
        if !verdict.is_ok_and(|margin| margin >= least) {
            *self = Self(at(), verdict);
        }
        self.1.is_ok()
    }

    /// Judges `base` plus each subset of the steps from `first` on. `taken` has a bit per step.
    fn sums(
        &mut self,
        base: &Rows,
        steps: &[Rows],
        (first, taken): (usize, usize),
        at: &impl Fn(usize) -> String,
    ) -> bool {
        self.note(base.clone(), || at(taken))
            && (first..steps.len()).all(|k| {
                let sum = base.plus(1.0, &steps[k]);
                self.sums(&sum, steps, (k + 1, taken | 1 << k), at)
            })
    }
}

/// Each of `count` vertices with itself, then every pair.
fn pairs(count: usize) -> impl Iterator<Item = (usize, usize)> {
    let mixed = (0..count).flat_map(|j| (0..j).map(move |i| (i, j)));
    (0..count).map(|i| (i, i)).chain(mixed)
}

/// The lower triangle of the inequality of a pair.
fn triangle(forms: &[Form], (i, j): (usize, usize), order: usize) -> Rows {
    match i == j {
        true => forms[i].lower_triangle(order),
        false => forms[i].crossed(&forms[j]).lower_triangle(order),
    }
}

fn place((i, j): (usize, usize), name: impl Fn(usize) -> String) -> String {
    match i == j {
        true => format!(" at {}", name(i)),
        false => format!(" between {} and {}", name(i), name(j)),
    }
}

impl<'a> Polytope<'a> {
    pub fn of(agent: &'a LinearAgent) -> Self {
        let nominal = &agent.nominal;
        let fractions = match &agent.uncertainty {
            Uncertainty::None => return Self::Hull(vec![nominal]),
            Uncertainty::Vertices(all) => {
                return Self::Hull([nominal].into_iter().chain(all).collect());
            }
            Uncertainty::Relative(fractions) => fractions,
        };
        let (height, width) = shape(nominal);
        let varying = |(i, j)| {
            let (value, matrix) = entry(nominal, i, j);
            let radius = Ball::written(value.abs()) * Ball::written(fractions[matrix]);
            (!radius.is_zero()).then_some((i, j, radius))
        };
        let places = (0..height).flat_map(|i| (0..width).map(move |j| (i, j)));
        Self::Box {
            order: nominal.order(),
            centre: map(nominal),
            entries: places.filter_map(varying).collect(),
        }
    }

    /// `vertex(dx/dt, y)` for enough members to cover all, driven by `arguments = (x, u)`.
    pub fn vertices(
        &self,
        (multipliers, variables): (&mut Multipliers, &mut Variables),
        arguments: &Rows,
        vertex: impl Fn(Rows, Rows) -> Vertex,
    ) -> Judged<Vertices> {
        let order = match self {
            Self::Hull(systems) => systems[0].order(),
            Self::Box { order, .. } => *order,
        };
        let at = |image: Rows| vertex(image.pick(0..order), image.pick(order..image.len()));
        let (centre, entries) = match self {
            Self::Box {
                centre, entries, ..
            } => (centre.times(arguments), entries),
            Self::Hull(systems) => {
                let output_map = |i: usize| (&systems[i].c, &systems[i].d);
                let needed = |&(i, j): &_| i == j || output_map(i) != output_map(j);
                return Ok(Vertices::Hull {
                    vertices: systems
                        .iter()
                        .map(|s| at(map(s).times(arguments)))
                        .collect(),
                    pairs: pairs(systems.len()).filter(needed).collect(),
                });
            }
        };
        if entries.is_empty() || entries.len() > MOST_LISTED || multipliers.has("entries") {
            // Entry k adds radius_k p_k to its row, where p_k² ≤ argument_k².
            let multiplier = multipliers.diagonal("entries", entries.len())?;
            let (effects, mut image) = (variables.take(entries.len()), centre);
            for (&(row, _, radius), effect) in entries.iter().zip(&effects.0) {
                image.add_to(row, radius, effect);
            }
            let (mut vertex, causes) = (at(image), arguments.pick(entries.iter().map(|e| e.1)));
            vertex.constraint.add_square(1.0, &multiplier, &effects);
            vertex.constraint.add_square(-1.0, &multiplier, &causes);
            return Ok(Vertices::one(vertex));
        }
        let corner = |corner: usize| {
            let mut image = centre.clone();
            for (k, &(row, column, radius)) in entries.iter().enumerate() {
                let step = if is_high(corner, k) { radius } else { -radius };
                image.add_to(row, step, &arguments.0[column]);
            }
            at(image)
        };
        let in_rates = entries.iter().filter(|e| e.0 < order).count();
        let highs = 1 << (entries.len() - in_rates);
        let lows = [0].into_iter().chain((0..in_rates).map(|k| 1 << k));
        let row = |low: usize| {
            (0..highs)
                .map(|high| corner(high << in_rates | low))
                .collect()
        };
        Ok(Vertices::Corners {
            grid: lows.map(row).collect(),
            entries: entries.len(),
        })
    }
}

fn is_high(corner: usize, entry: usize) -> bool {
    corner >> entry & 1 == 1
}

/// What an agent does at one member of its set.
pub(super) struct Vertex {
    pub rates: Rows,
    pub outputs: Rows,
    /// A form whose integral is at most zero along the agent's true signals.
    pub constraint: Form,
}

/// Enough members of a set to cover all of it.
pub(super) enum Vertices {
    Hull {
        vertices: Vec<Vertex>,
        pairs: Vec<(usize, usize)>,
    },
    /// The low bits of a corner's number are the signs in `[A B]`. The form is affine in that, so
    /// the grid has one row for the lowest `[A B]` and one for a step in each of its entries. It has
    /// a column for each corner of `[C D]`.
    Corners {
        grid: Vec<Vec<Vertex>>,
        entries: usize,
    },
}

impl Vertices {
    pub fn one(vertex: Vertex) -> Self {
        Self::Hull {
            vertices: vec![vertex],
            pairs: vec![(0, 0)],
        }
    }

    /// They include every value that `[C D]` takes at a vertex.
    pub fn listed(&self) -> Vec<&Vertex> {
        match self {
            Self::Hull { vertices, .. } => vertices.iter().collect(),
            Self::Corners { grid, .. } => grid.iter().flatten().collect(),
        }
    }

    /// The same, to change.
    pub fn listed_mut(&mut self) -> Vec<&mut Vertex> {
        match self {
            Self::Hull { vertices, .. } => vertices.iter_mut().collect(),
            Self::Corners { grid, .. } => grid.iter_mut().flatten().collect(),
        }
    }

    /// Proves that a form in `order` variables is positive for every member. Each of its factors
    /// must be affine in the vertex, and the left ones must not depend on the rates.
    pub fn prove(
        &self,
        order: usize,
        form: impl Fn(&Vertex) -> Form,
        ledger: &mut Ledger,
    ) -> Judged {
        let mut worst = Worst(String::new(), Ok(f64::INFINITY));
        let forms = |vertices: &Vec<Vertex>| -> Vec<Form> { vertices.iter().map(&form).collect() };
        match self {
            Self::Hull { vertices, .. } if vertices.len() == 1 => {
                worst.1 = positive(&form(&vertices[0]), order);
            }
            Self::Hull { vertices, pairs } => {
                let forms = forms(vertices);
                let name = |i| match i {
                    0 => "the nominal model".into(),
                    _ => format!("vertices[{}]", i - 1),
                };
                let mut pairs = pairs.iter().copied();
                pairs.all(|pair| worst.note(triangle(&forms, pair, order), || place(pair, name)));
            }
            Self::Corners { grid, entries } => {
                let (forms, in_rates): (Vec<_>, _) =
                    (grid.iter().map(forms).collect(), grid.len() - 1);
                let name = |corner: usize| {
                    let sign = |k| if is_high(corner, k) { '+' } else { '-' };
                    format!(
                        "the corner ({})",
                        String::from_iter((0..*entries).map(sign))
                    )
                };
                // Corners with different [A B] need no pairing: the form sees only their mean.
                pairs(grid[0].len()).all(|pair| {
                    let triangle = |forms: &Vec<Form>| triangle(forms, pair, order);
                    let base = triangle(&forms[0]);
                    let step = |forms| triangle(forms).plus(-1.0, &base);
                    let steps: Vec<Rows> = forms[1..].iter().map(step).collect();
                    let at = |low| place(pair, |high| name(high << in_rates | low));
                    worst.sums(&base, &steps, (0, 0), &at)
                });
            }
        }
        ledger.record(
            format_args!("the dissipation inequality{}", worst.0),
            worst.1,
        )
    }
}

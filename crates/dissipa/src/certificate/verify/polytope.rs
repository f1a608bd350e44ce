//! Proves an inequality for every member of a set of linear systems.
//!
//! The form is bilinear in two copies of the system, so on a convex hull it is an average of its
//! values at pairs of vertices. Where two vertices share `[C D]`, the pair is the mean of the two.

use super::ball::Ball;
use super::component::Check;
use super::definite::{Verdict, positive_triangle};
use super::rows::{Form, Rows};
use super::verdict::Judged;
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

fn map(system: &StateSpace) -> Rows {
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

    /// Proves `form(dx/dt, y) > 0` for each member, driven by `arguments = (x, u)`.
    /// The left factors of the form must not depend on `dx/dt`.
    pub fn prove(
        &self,
        mut check: Check,
        arguments: &Rows,
        form: impl Fn(&Check, &Rows, &Rows) -> Form,
    ) -> Judged {
        let order = match self {
            Self::Hull(systems) => systems[0].order(),
            Self::Box { order, .. } => *order,
        };
        let at = |check: &Check, image: &Rows| {
            form(
                check,
                &image.pick(0..order),
                &image.pick(order..image.len()),
            )
        };
        let mut worst = Worst(String::new(), Ok(f64::INFINITY));
        let multipliers = &check.entry.written.multipliers;
        match self {
            Self::Hull(systems) if systems.len() == 1 => {
                worst.1 = check.judge(&at(&check, &map(systems[0]).times(arguments)));
            }
            Self::Hull(systems) => {
                let form = |system: &&StateSpace| at(&check, &map(system).times(arguments));
                let forms: Vec<Form> = systems.iter().map(form).collect();
                let output_map = |i: usize| (&systems[i].c, &systems[i].d);
                let name = |i| match i {
                    0 => "the nominal model".into(),
                    _ => format!("vertices[{}]", i - 1),
                };
                let needed = |&(i, j): &_| i == j || output_map(i) != output_map(j);
                pairs(forms.len()).filter(needed).all(|pair| {
                    let triangle = triangle(&forms, pair, check.variables.0);
                    worst.note(triangle, || place(pair, name))
                });
            }
            Self::Box {
                centre, entries, ..
            } if entries.is_empty()
                || entries.len() > MOST_LISTED
                || multipliers.contains_key("entries") =>
            {
                // Entry k adds radius_k p_k to its row, where p_k² ≤ argument_k².
                let multiplier = check.diagonal_multiplier("entries", entries.len())?;
                let effects = check.variables.take(entries.len());
                let mut image = centre.times(arguments);
                for (&(row, _, radius), effect) in entries.iter().zip(&effects.0) {
                    image.add_to(row, radius, effect);
                }
                let mut form = at(&check, &image);
                form.add_square(1.0, &multiplier, &effects);
                form.add_square(
                    -1.0,
                    &multiplier,
                    &arguments.pick(entries.iter().map(|e| e.1)),
                );
                worst.1 = check.judge(&form);
            }
            Self::Box {
                centre, entries, ..
            } => {
                // The low bits of a corner's number are the signs in [A B]. Corners with different
                // [A B] need no pairing: the form is affine in it, and sees only their mean.
                let in_rates = entries.iter().filter(|e| e.0 < order).count();
                let is_high = |corner: usize, k: usize| corner >> k & 1 == 1;
                let centre = centre.times(arguments);
                let form = |corner: usize| {
                    let mut image = centre.clone();
                    for (k, &(row, column, radius)) in entries.iter().enumerate() {
                        let step = if is_high(corner, k) { radius } else { -radius };
                        image.add_to(row, step, &arguments.0[column]);
                    }
                    at(&check, &image)
                };
                let name = |corner: usize| {
                    let sign = |k| if is_high(corner, k) { '+' } else { '-' };
                    let signs = String::from_iter((0..entries.len()).map(sign));
                    format!("the corner ({signs})")
                };
                // For the same reason the lowest [A B], and one step in each entry, give all others.
                let highs = 1 << (entries.len() - in_rates);
                let lows = [0].into_iter().chain((0..in_rates).map(|k| 1 << k));
                let forms: Vec<Vec<Form>> = lows
                    .map(|low| {
                        (0..highs)
                            .map(|high| form(high << in_rates | low))
                            .collect()
                    })
                    .collect();
                pairs(highs).all(|pair| {
                    let triangle = |forms: &Vec<Form>| triangle(forms, pair, check.variables.0);
                    let base = triangle(&forms[0]);
                    let step = |forms| triangle(forms).plus(-1.0, &base);
                    let steps: Vec<Rows> = forms[1..].iter().map(step).collect();
                    let at = |low| place(pair, |high| name(high << in_rates | low));
                    worst.sums(&base, &steps, (0, 0), &at)
                });
            }
        }
        check.conclude(&worst.0, worst.1)
    }
}

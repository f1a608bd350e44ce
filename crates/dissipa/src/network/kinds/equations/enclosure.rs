//! Linear systems and sectors that hold the equations, in deviations from the equilibrium.

use super::compiled::{Equations, Source};
use super::curve::{Bounds, Curve};
use super::interval::Interval;
use super::parser::Fault;
use super::slope::Expansion;
use super::structure::{Part, Structure, function_of_signal};
use crate::network::checks::{Checked, invalid};
use linalg::{Mat, Matrix};
use std::collections::BTreeMap;

/// An entry of the enclosure that is narrower than this, for its size, differs only by rounding.
const THIN: f64 = 1e-13;
/// A function whose sector is narrower than this, for its size, is as good as linear, and no term.
const NARROW: f64 = 1e-9;
/// The most splits for one bound on a curve. They bring a sector within 0.1%, and the slopes within 1%.
const MOST_SPLITS: usize = 200;
/// The splits times the steps of all equations, so that a long model takes no more than a second.
const MOST_WORK: usize = 50_000;

/// A matrix of intervals.
#[derive(Clone)]
pub(crate) struct Intervals {
    pub centre: Matrix,
    pub radius: Matrix,
}

impl Intervals {
    fn new(rows: &[Vec<Interval>], width: usize) -> Self {
        let centre = Mat::from_fn(rows.len(), width, |i, j| rows[i][j].middle());
        let radius = Mat::from_fn(rows.len(), width, |i, j| {
            (rows[i][j] - centre[(i, j)].into()).magnitude()
        });
        Self { centre, radius }
    }

    /// The entries that vary by more than rounding, row by row.
    pub fn varying(&self) -> Vec<(usize, usize)> {
        let (height, width) = self.centre.shape();
        let places = (0..height).flat_map(|i| (0..width).map(move |j| (i, j)));
        places
            .filter(|&at| self.radius[at] > THIN * self.centre[at].abs())
            .collect()
    }

    /// Whether an entry is exactly zero.
    pub fn is_zero(&self, at: (usize, usize)) -> bool {
        self.centre[at] == 0.0 && self.radius[at] == 0.0
    }
}

/// `p = φ(q)` with `φ(0) = 0`: a part of the equations that depends on one signal and not on time.
#[derive(Clone)]
pub(crate) struct Term {
    /// Bounds on `φ(q) / q`.
    pub sector: (f64, f64),
    /// Bounds on every secant, if it has any.
    pub slopes: Option<(f64, f64)>,
    /// Whether `q` is made of present states alone.
    pub is_of_states: bool,
}

/// Every system that the equations can equal at one instant.
#[derive(Clone)]
pub(crate) struct Enclosure {
    /// From `(x, u, delayed signals, p)` to `(dx/dt, y)`.
    pub system: Intervals,
    /// From `(x, u, delayed signals)` to `q`. The true matrix is constant.
    pub signals: Intervals,
    pub terms: Vec<Term>,
    /// For each delayed signal: its source's place in `(x, u)`, and the longest delay.
    pub delays: Vec<(usize, f64)>,
    /// How far each of `(x, u)` may stray from its equilibrium, either way; infinite if it has no range.
    pub reach: Vec<f64>,
}

/// Slope arithmetic in which each function of one signal is bounded as a whole.
struct Sharp<'a> {
    equations: &'a Equations,
    parts: Vec<Vec<Part>>,
    /// By number: a curve's value at the centre, and its bounds.
    curves: BTreeMap<usize, (Interval, Bounds)>,
    /// In order of appearance: each term's number, its bounds, and the coefficients of its signal.
    terms: Vec<(usize, Bounds, Vec<Interval>)>,
    splits: usize,
}

impl<'a> Sharp<'a> {
    fn new(equations: &'a Equations) -> Self {
        let exact = equations.parameters.iter().map(|p| p.low == p.high);
        let mut structure = Structure::new(exact.collect());
        let sources = equations.equations.iter();
        let parts: Vec<_> = sources.map(|s| structure.parts(&s.expression)).collect();
        let steps: usize = parts.iter().map(Vec::len).sum();
        Self {
            equations,
            parts,
            curves: BTreeMap::new(),
            terms: Vec::new(),
            splits: (MOST_WORK / steps.max(1)).min(MOST_SPLITS),
        }
    }

    /// Step `k` of equation `row`, a curve, given the earlier steps and its own by slope arithmetic.
    /// Also gives its bounds and its signal.
    fn curve<'e>(
        &mut self,
        (row, k): (usize, usize),
        earlier: &'e [Result<Expansion, Fault>],
        plain: Option<&Expansion>,
    ) -> Option<(Expansion, Bounds, &'e Expansion)> {
        let (parameters, parts) = (&self.equations.parameters, &self.parts[row]);
        let equation = &self.equations.equations[row].expression;
        let (function, signal) = function_of_signal(equation, parts, k, parameters.len())?;
        let signal = earlier[signal].as_ref().ok()?;
        let (centre, bounds) = match self.curves.get(&parts[k].number) {
            Some(&known) => known,
            None => {
                let (centre, range) = (signal.centre, signal.between());
                let constants = parameters.iter().map(|&p| Expansion::constant(p, 1));
                let names: Vec<_> =
                    (constants.chain([Expansion::variable(centre, range, 0, 1)])).collect();
                let known = function.expand(&names, 1);
                let mut sector = known.map_or(Interval::WHOLE, |known| known.slopes[0]);
                // Where the signal is one name, its column has the slope, with any inner curve sharp.
                let own = signal.slopes.iter().position(|&s| s != 0.0.into());
                let is_name = |&j: &usize| {
                    let mut others = signal.slopes[j + 1..].iter();
                    signal.slopes[j] == 1.0.into() && others.all(|&s| s == 0.0.into())
                };
                if let (Some(plain), Some(j)) = (plain, own.filter(is_name)) {
                    sector = sector.within(plain.slopes[j]);
                }
                let curve = Curve {
                    function,
                    parameters,
                    centre,
                };
                let found = (curve.at_centre()?, curve.bounds(range, sector, self.splits));
                *self.curves.entry(parts[k].number).or_insert(found)
            }
        };
        bounds.sector.is_finite().then_some(())?;
        let (centre, values) = plain.map_or((centre, bounds.values), |plain| {
            (
                centre.within(plain.centre),
                bounds.values.within(plain.range),
            )
        });
        Some((
            signal.through(bounds.sector, centre, values),
            bounds,
            signal,
        ))
    }

    /// The slopes of one equation in the `signals` that `names` have. Any further `variables` are
    /// the terms, which must have been found already.
    fn row(
        &mut self,
        row: usize,
        names: &[Expansion],
        [signals, variables]: [usize; 2],
    ) -> Result<Vec<Interval>, Fault> {
        let mut results: Vec<Result<Expansion, Fault>> = Vec::new();
        let equations = self.equations;
        for (k, &(step, at)) in equations.equations[row].expression.0.iter().enumerate() {
            let operands = step.operands().into_iter();
            let operands = operands.map(|a| Ok((a, results[a].as_ref().map_err(Fault::clone)?)));
            let mut result = operands
                .collect::<Result<BTreeMap<_, _>, _>>()
                .and_then(|operands| step.expand(at, (names, variables), |a| operands[&a]));
            let part = self.parts[row][k];
            if part.is_curve
                && let Some((mut curve, bounds, signal)) =
                    self.curve((row, k), &results, result.as_ref().ok())
            {
                let known = self.terms.iter().position(|term| term.0 == part.number);
                let is_wide = bounds.sector.width() > NARROW * bounds.sector.magnitude();
                let is_usable = is_wide && signal.slopes.iter().all(|s| s.is_finite());
                match known {
                    None if part.is_term && is_usable && variables == signals => {
                        self.terms
                            .push((part.number, bounds, signal.slopes.clone()));
                    }
                    Some(term) if part.is_term && variables > signals => {
                        curve.slopes.fill(0.0.into());
                        curve.slopes[signals + term] = 1.0.into();
                    }
                    _ => {}
                }
                result = Ok(curve);
            }
            results.push(result);
        }
        Ok(results.swap_remove(results.len() - 1)?.slopes)
    }
}

impl Equations {
    /// The parameters, states, inputs and delayed signals. The first `moving` signals are variables,
    /// of which there are `variables` in all.
    fn names(&self, centres: &[Interval], moving: usize, variables: usize) -> Vec<Expansion> {
        let constants = self.parameters.iter();
        let constants = constants.map(|&p| Expansion::constant(p, variables));
        let signals = self
            .sources()
            .enumerate()
            .map(|(j, source)| match j < moving {
                true => {
                    Expansion::variable(centres[source], self.signals[source].range, j, variables)
                }
                false => Expansion::constant(centres[source], variables),
            });
        constants.chain(signals).collect()
    }

    /// The enclosure of format 1, where that has one: `f(x) + g(x) u`, less its value at rest, is
    /// `[f(x) + g(x) u* - rest] + g(x) (u - u*)`.
    pub(super) fn plain_rows(&self) -> Option<(Vec<Vec<Interval>>, Vec<Interval>)> {
        let (order, first_input) = (self.order, self.parameters.len() + self.order);
        let is_free = self.signals[order..]
            .iter()
            .all(|u| u.range == Interval::WHOLE);
        let is_affine = |source: &Source| source.expression.is_affine(first_input);
        (is_free && self.past.is_empty() && self.equations.iter().all(is_affine)).then_some(())?;
        let constants: Vec<_> = (self.parameters.iter())
            .map(|&p| Expansion::constant(p, 0))
            .collect();
        let centres = self.equilibria.iter();
        let centres = centres.map(|s| Some(s.expression.expand_plainly(&constants, 0)?.centre));
        let centres: Vec<Interval> = centres.collect::<Option<_>>()?;
        self.reach(&centres).ok()?;
        let names = self.names(&centres, order, order);
        let row = |Source { expression, .. }: &Source| {
            let mut row = expression.expand_plainly(&names, order)?.slopes;
            for input in first_input..names.len() {
                row.push(expression.coefficient(&names, input)?);
            }
            row.iter().all(|slope| slope.is_finite()).then_some(row)
        };
        Some((
            self.equations.iter().map(row).collect::<Option<_>>()?,
            centres,
        ))
    }

    fn sharp_rows(
        &self,
        sharp: &mut Sharp,
        centres: &[Interval],
        terms: usize,
    ) -> Checked<Vec<Vec<Interval>>> {
        let signals = self.sources().count();
        let names = self.names(centres, signals, signals + terms);
        let row = |(k, source): (usize, &Source)| {
            let row = source.blame(sharp.row(k, &names, [signals, signals + terms]))?;
            let Some(j) = row.iter().position(|slope| !slope.is_finite()) else {
                return Ok(row);
            };
            let name = self.sources().nth(j).map_or("", |k| &self.signals[k].name);
            let cause = format!(
                "its slope in `{name}` has no bound; give a `range` to the states and inputs that it depends on"
            );
            Err(invalid(&source.place, cause))
        };
        self.equations.iter().enumerate().map(row).collect()
    }

    /// With `terms`, the functions of one signal are taken out of the system, and listed.
    pub(super) fn enclose(&self, terms: bool) -> Checked<Enclosure> {
        let refined = self.refined()?;
        let plain = (!terms && refined.is_none()).then(|| self.plain_rows());
        let (mut found, width) = (Vec::new(), self.sources().count());
        let (rows, centres) = match plain.flatten() {
            Some(plain) => plain,
            None => {
                let centres = refined
                    .map_or_else(|| self.stated_over(&self.parameters), |r| Ok(r.centres))?;
                self.reach(&centres)?;
                let mut sharp = Sharp::new(self);
                let mut rows = self.sharp_rows(&mut sharp, &centres, 0)?;
                let count = sharp.terms.len();
                if terms && count > 0 {
                    rows = self.sharp_rows(&mut sharp, &centres, count)?;
                    found = sharp.terms;
                }
                (rows, centres)
            }
        };
        let ends = |x: Interval| (x.low, x.high);
        let term = |(_, bounds, signal): &(usize, Bounds, Vec<Interval>)| Term {
            sector: ends(bounds.sector),
            slopes: Some(bounds.slopes).filter(|s| s.is_finite()).map(ends),
            is_of_states: signal[self.order..].iter().all(|&s| s == 0.0.into()),
        };
        let signals: Vec<_> = found.iter().map(|term| term.2.clone()).collect();
        Ok(Enclosure {
            system: Intervals::new(&rows, width + found.len()),
            signals: Intervals::new(&signals, width),
            terms: found.iter().map(term).collect(),
            delays: self.longest_delays()?,
            reach: self.reach(&centres)?,
        })
    }
}

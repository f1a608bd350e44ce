//! From a first guess to the true equilibrium: Newton's method finds it, and Krawczyk's test proves
//! that a box holds one (Rump, Verification methods, Acta Numerica 19, section 13).

use super::compiled::Equations;
use super::interval::Interval;
use super::slope::Expansion;
use linalg::{Lu, Mat, Matrix, mul};
use std::collections::BTreeSet;

/// The most states that are solved for. The test's time grows with the cube of their number.
const MOST_STATES: usize = 50;
const NEWTON_STEPS: usize = 60;
/// A Newton step is halved at most so often.
const HALVINGS: usize = 30;
/// The box grows at most so often before the test is given up.
const INFLATIONS: usize = 12;
/// The parameters' box is halved at least, and at most, so often. More pieces give a tighter hull.
const DEPTHS: (usize, usize) = (6, 11);

/// As many rates as states to solve for. No other rate mentions one of these states.
#[derive(Debug)]
pub(super) struct Unknowns {
    pub rates: Vec<usize>,
    pub states: Vec<usize>,
}

impl Equations {
    /// What must be solved for if these rates are to vanish; `None` if the counts cannot agree.
    pub(super) fn unknowns(&self, mut rates: BTreeSet<usize>) -> Option<Unknowns> {
        let mentioned = |rate: usize| {
            let names = self.resting[rate].names();
            let signals = names.filter_map(|k| k.checked_sub(self.parameters.len()));
            signals.filter(|&j| j < self.order)
        };
        let mut states = BTreeSet::new();
        loop {
            let before = states.len();
            states.extend(rates.iter().flat_map(|&rate| mentioned(rate)));
            if states.len() == before {
                break;
            }
            rates.extend((0..self.order).filter(|&i| mentioned(i).any(|j| states.contains(&j))));
        }
        if states.len() > rates.len() {
            // A state that nothing restores, such as an integral of the input, stays as stated.
            states.retain(|state| rates.contains(state));
        }
        (states.len() == rates.len() && (1..=MOST_STATES).contains(&rates.len())).then(|| {
            Unknowns {
                rates: rates.into_iter().collect(),
                states: states.into_iter().collect(),
            }
        })
    }

    fn residual(&self, unknowns: &Unknowns, point: &[f64]) -> Matrix {
        let rate = |i: usize, _| self.resting[unknowns.rates[i]].value(point);
        Mat::from_fn(unknowns.rates.len(), 1, rate)
    }

    fn inverse_jacobian(&self, unknowns: &Unknowns, point: &[f64]) -> Option<Matrix> {
        let Unknowns { rates, states } = unknowns;
        let gradients: Vec<_> =
            (rates.iter().map(|&i| self.resting[i].gradient(point).0)).collect();
        let entry = |i: usize, j: usize| gradients[i][self.parameters.len() + states[j]];
        let inverse = Lu::new(Mat::from_fn(rates.len(), rates.len(), entry))?.inverse();
        inverse.is_all_finite().then_some(inverse)
    }

    /// Damped Newton steps from `point`, which holds the parameters, states and inputs. A step counts
    /// as progress if it shortens the next one (Deuflhard's test), which no scaling of the rates changes.
    pub(super) fn newton(&self, unknowns: &Unknowns, mut point: Vec<f64>) -> Option<Vec<f64>> {
        for _ in 0..NEWTON_STEPS {
            let inverse = self.inverse_jacobian(unknowns, &point)?;
            let step = mul(&inverse, &self.residual(unknowns, &point));
            let trials = (0..HALVINGS).map(|halvings| {
                let mut trial = point.clone();
                for (&state, change) in unknowns.states.iter().zip(step.col(0).iter()) {
                    trial[self.parameters.len() + state] -= change / (1 << halvings) as f64;
                }
                trial
            });
            let is_closer = |trial: &Vec<f64>| {
                let next = mul(&inverse, &self.residual(unknowns, trial));
                next.is_all_finite() && next.norm_l2() < step.norm_l2()
            };
            match { trials }.find(is_closer) {
                Some(trial) => point = trial,
                None => break,
            }
        }
        Some(point)
    }

    /// Intervals for the states and inputs that hold a solution for each value of these parameters.
    /// With slopes `S` on `x̃ + X`, there is one if `-C f(x̃) + (I - C S) X` lies strictly inside `X`.
    fn krawczyk(&self, unknowns: &Unknowns, parameters: &[Interval]) -> Option<Vec<Interval>> {
        let (Unknowns { rates, states }, first) = (unknowns, parameters.len());
        let middle: Vec<f64> = parameters.iter().map(|p| p.middle()).collect();
        let point = self.newton(unknowns, self.stated(&middle))?;
        let (inverse, n) = (self.inverse_jacobian(unknowns, &point)?, rates.len());
        let mut centres = self.stated_over(parameters).ok()?;
        let all = parameters.iter().chain(&centres);
        let mut names: Vec<_> = all.map(|&x| Expansion::constant(x, n)).collect();
        let mut offsets = vec![Interval::from(0.0); n];
        for _ in 0..INFLATIONS {
            for (j, (&state, offset)) in states.iter().zip(&mut offsets).enumerate() {
                let centre = Interval::from(point[first + state]);
                let radius = 1.1 * offset.magnitude() + f64::MIN_POSITIVE.sqrt();
                *offset = Interval::new(-radius, radius);
                names[first + state] = Expansion::variable(centre, centre + *offset, j, n);
            }
            let rows = rates
                .iter()
                .map(|&i| self.resting[i].expand(&names, n).ok());
            let rows: Vec<Expansion> = rows.collect::<Option<_>>()?;
            let image = |i: usize| {
                let weighed = |part: &dyn Fn(&Expansion) -> Interval| {
                    let terms = (0..n).map(|k| Interval::from(inverse[(i, k)]) * part(&rows[k]));
                    terms.fold(Interval::from(0.0), |sum, term| sum + term)
                };
                (0..n).fold(-weighed(&|row| row.centre), |sum, j| {
                    let identity = Interval::from(f64::from(i == j));
                    sum + (identity - weighed(&|row| row.slopes[j])) * offsets[j]
                })
            };
            let images: Vec<Interval> = (0..n).map(image).collect();
            let is_inside =
                |j: usize| images[j].is_finite() && images[j].magnitude() < offsets[j].high;
            if (0..n).all(is_inside) {
                for (&state, image) in states.iter().zip(images) {
                    centres[state] = Interval::from(point[first + state]) + image;
                }
                return Some(centres);
            }
            offsets = images;
        }
        None
    }

    /// The same for all the parameters' values: the hull over pieces of their box.
    pub(super) fn enclose_equilibrium(&self, unknowns: &Unknowns) -> Option<Vec<Interval>> {
        let rates = unknowns.rates.iter().map(|&i| &self.resting[i]);
        let all = rates.chain(self.equilibria.iter().map(|source| &source.expression));
        let varies = |&k: &usize| self.parameters.get(k).is_some_and(|p| p.low < p.high);
        let varying: BTreeSet<usize> = all.flat_map(|e| e.names()).filter(varies).collect();
        let varying: Vec<usize> = varying.into_iter().collect();
        let (mut open, mut hull) = (vec![(self.parameters.clone(), 0)], None::<Vec<Interval>>);
        while let Some((parameters, depth)) = open.pop() {
            let is_fine = varying.is_empty() || depth >= DEPTHS.0;
            if let Some(found) = is_fine
                .then(|| self.krawczyk(unknowns, &parameters))
                .flatten()
            {
                let so_far = hull.get_or_insert_with(|| found.clone());
                so_far
                    .iter_mut()
                    .zip(found)
                    .for_each(|(all, x)| *all = all.hull(x));
                continue;
            }
            (!varying.is_empty() && depth < DEPTHS.1).then_some(())?;
            let k = varying[depth % varying.len()];
            let (Interval { low, high }, middle) = (parameters[k], parameters[k].middle());
            for half in [Interval::new(low, middle), Interval::new(middle, high)] {
                let mut piece = parameters.clone();
                piece[k] = half;
                open.push((piece, depth + 1));
            }
        }
        hull
    }
}

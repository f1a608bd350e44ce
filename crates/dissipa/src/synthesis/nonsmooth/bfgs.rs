//! BFGS with a weak Wolfe line search, which also descends on functions with kinks (Lewis and
//! Overton, "Nonsmooth optimization via quasi-Newton methods").

use super::tuning::TUNING;

/// A function's value and gradient.
pub(super) type Slope = (f64, Vec<f64>);

/// Called with a point and a ceiling. It answers `None` outside its domain, and above the ceiling,
/// which it can often tell at a fraction of the cost.
pub(super) trait Function: FnMut(&[f64], f64) -> Option<Slope> {}
impl<F: FnMut(&[f64], f64) -> Option<Slope>> Function for F {}

fn dot(x: &[f64], y: &[f64]) -> f64 {
    x.iter().zip(y).map(|(x, y)| x * y).sum()
}

fn add_multiple(y: &mut [f64], factor: f64, x: &[f64]) {
    y.iter_mut().zip(x).for_each(|(y, x)| *y += factor * x);
}

/// One step, the change of the gradient along it, and their product.
#[derive(Clone)]
struct Secant {
    step: Vec<f64>,
    change: Vec<f64>,
    curvature: f64,
}

/// A descent in progress. The inverse Hessian is kept as its list of updates, so that memory grows
/// with the steps taken and not with the square of the unknowns.
#[derive(Clone)]
pub(super) struct Bfgs {
    pub point: Vec<f64>,
    /// The value at the start, and after each step.
    pub values: Vec<f64>,
    gradient: Vec<f64>,
    /// The diagonal of the first inverse Hessian.
    metric: Vec<f64>,
    secants: Vec<Secant>,
}

impl Bfgs {
    /// `scales` are the changes of each unknown that matter alike. `None` outside the domain.
    pub fn new(function: &mut impl Function, point: Vec<f64>, scales: &[f64]) -> Option<Self> {
        let (value, gradient) = function(&point, f64::INFINITY)?;
        let weight = TUNING.first_metric;
        Some(Self {
            point,
            values: vec![value],
            gradient,
            metric: scales.iter().map(|scale| weight * scale * scale).collect(),
            secants: Vec::new(),
        })
    }

    /// Goes on with what was learnt of the Hessian, on a function that may have changed a little.
    pub fn resumed(self, function: &mut impl Function) -> Option<Self> {
        let (value, gradient) = function(&self.point, f64::INFINITY)?;
        Some(Self {
            values: vec![value],
            gradient,
            ..self
        })
    }

    /// How far the value fell since the start.
    pub fn fall(&self) -> f64 {
        self.values[0] - self.value()
    }

    /// Whether it holds as many updates as it may.
    pub fn is_full(&self) -> bool {
        self.secants.len().max(self.values.len()) >= TUNING.longest_round
    }

    pub fn value(&self) -> f64 {
        self.values[self.values.len() - 1]
    }

    /// How far the value fell over the last `steps` steps; infinite if there were fewer.
    pub fn recent_fall(&self, steps: usize) -> f64 {
        let earlier = self.values.iter().rev().nth(steps);
        earlier.map_or(f64::INFINITY, |earlier| earlier - self.value())
    }

    /// Nocedal's two-loop recursion.
    fn direction(&self) -> Vec<f64> {
        let mut direction: Vec<f64> = self.gradient.iter().map(|x| -x).collect();
        let mut shares = Vec::with_capacity(self.secants.len());
        for secant in self.secants.iter().rev() {
            let share = dot(&secant.step, &direction) / secant.curvature;
            add_multiple(&mut direction, -share, &secant.change);
            shares.push(share);
        }
        for (entry, metric) in direction.iter_mut().zip(&self.metric) {
            *entry *= metric;
        }
        for (secant, share) in self.secants.iter().zip(shares.iter().rev()) {
            let back = dot(&secant.change, &direction) / secant.curvature;
            add_multiple(&mut direction, share - back, &secant.step);
        }
        direction
    }

    /// Takes one step, and says whether it found a lower point.
    pub fn step(&mut self, function: &mut impl Function) -> bool {
        let direction = self.direction();
        let slope = dot(&direction, &self.gradient);
        if !(slope < 0.0 && slope.is_finite()) {
            return false;
        }
        let (mut short, mut long) = (0.0, f64::INFINITY);
        // The metric is too large in the directions not met yet. A step is unlikely to gain much
        // more than the best of the last few did.
        let falls = self
            .values
            .windows(2)
            .rev()
            .take(5)
            .map(|pair| pair[0] - pair[1]);
        let expected = falls
            .reduce(f64::max)
            .map_or(TUNING.first_fall, |fall| TUNING.optimism * fall);
        let mut length = (expected / -slope).min(1.0);
        let mut accepted = None;
        for trial in 0..TUNING.line_trials {
            let mut point = self.point.clone();
            add_multiple(&mut point, length, &direction);
            let ceiling = self.value() + TUNING.sufficient_fall * length * slope;
            match function(&point, ceiling).filter(|found| found.0 < self.value()) {
                None => long = length,
                Some(found) => {
                    let flattened = dot(&direction, &found.1) >= TUNING.flattening * slope;
                    (short, accepted) = (length, Some((point, found)));
                    if flattened {
                        break;
                    }
                }
            }
            length = match (short > 0.0, long.is_finite()) {
                (_, false) => 3.0 * length,
                (false, true) if trial > 1 => 0.2 * long,
                _ => 0.5 * (short + long),
            };
            if long < (1.0 + TUNING.narrowest_bracket) * short {
                break;
            }
        }
        let Some((point, (value, gradient))) = accepted else {
            return false;
        };
        let step: Vec<f64> = direction.iter().map(|x| short * x).collect();
        let mut change = gradient.clone();
        add_multiple(&mut change, -1.0, &self.gradient);
        let curvature = dot(&step, &change);
        if curvature > 0.0 {
            self.secants.push(Secant {
                step,
                change,
                curvature,
            });
        }
        (self.point, self.gradient) = (point, gradient);
        self.values.push(value);
        true
    }
}

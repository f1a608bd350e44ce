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
struct Secant {
    step: Vec<f64>,
    change: Vec<f64>,
    curvature: f64,
}

/// A descent in progress. The inverse Hessian is kept as its list of updates, so that memory grows
/// with the steps taken and not with the square of the unknowns.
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
        let mut descent = Self {
            point,
            values: vec![value],
            gradient,
            metric: scales.iter().map(|scale| scale * scale).collect(),
            secants: Vec::new(),
        };
        descent.rescale(TUNING.first_step / descent.square(&descent.gradient).sqrt());
        Some(descent)
    }

    pub fn value(&self) -> f64 {
        self.values[self.values.len() - 1]
    }

    /// How far the value fell over the last `steps` steps; infinite if there were fewer.
    pub fn recent_fall(&self, steps: usize) -> f64 {
        let earlier = self.values.iter().rev().nth(steps);
        earlier.map_or(f64::INFINITY, |earlier| earlier - self.value())
    }

    fn square(&self, gradient: &[f64]) -> f64 {
        let terms = self.metric.iter().zip(gradient);
        terms.map(|(metric, x)| metric * x * x).sum()
    }

    fn rescale(&mut self, factor: f64) {
        if factor > 0.0 && factor.is_finite() {
            self.metric.iter_mut().for_each(|entry| *entry *= factor);
        }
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
        let (mut short, mut long, mut length) = (0.0, f64::INFINITY, 1.0);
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
            if self.secants.is_empty() {
                self.rescale(curvature / self.square(&change));
            }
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

//! Values of an expression in floating point.

use super::parser::{Expression, Function, Step};

impl Function {
    fn at(self, x: f64) -> f64 {
        match self {
            Function::Sin => x.sin(),
            Function::Cos => x.cos(),
            Function::Tan => x.tan(),
            Function::Tanh => x.tanh(),
            Function::Asin => x.asin(),
            Function::Acos => x.acos(),
            Function::Atan => x.atan(),
            Function::Exp => x.exp(),
            Function::Ln => x.ln(),
            Function::Sqrt => x.sqrt(),
            Function::Abs => x.abs(),
        }
    }
}

impl Expression {
    /// Computes each step from the earlier ones, and gives the last.
    pub fn fold<T, E>(
        &self,
        mut next: impl FnMut(Step, usize, &[T]) -> Result<T, E>,
    ) -> Result<T, E> {
        let mut results = Vec::with_capacity(self.0.len());
        for &(step, at) in &self.0 {
            results.push(next(step, at, &results)?);
        }
        Ok(results.swap_remove(results.len() - 1))
    }

    fn results(&self, names: &[f64]) -> Vec<f64> {
        let mut results: Vec<f64> = Vec::with_capacity(self.0.len());
        for &(step, _) in &self.0 {
            results.push(match step {
                Step::Number(value) => value,
                Step::Pi => std::f64::consts::PI,
                Step::Name(k) => names[k],
                Step::Negate(a) => -results[a],
                Step::Add(a, b) => results[a] + results[b],
                Step::Subtract(a, b) => results[a] - results[b],
                Step::Multiply(a, b) => results[a] * results[b],
                Step::Divide(a, b) => results[a] / results[b],
                Step::Power(a, exponent) => results[a].powi(exponent),
                Step::Raise(a, b) if results[a].is_nan() || results[b].is_nan() => f64::NAN,
                Step::Max(a, b) if results[a].is_nan() || results[b].is_nan() => f64::NAN,
                Step::Raise(a, b) => results[a].powf(results[b]),
                Step::Max(a, b) => results[a].max(results[b]),
                Step::Apply(function, a) => function.at(results[a]),
            });
        }
        results
    }

    pub fn value(&self, names: &[f64]) -> f64 {
        self.results(names)[self.0.len() - 1]
    }

    /// The derivative by each name, and how far the value moves, to first order, if the result of
    /// every step is off by its own size. Both come from one reverse sweep.
    pub fn gradient(&self, names: &[f64]) -> (Vec<f64>, f64) {
        let results = self.results(names);
        let (mut gradient, mut sensitivity) = (vec![0.0; names.len()], 0.0);
        let mut adjoints = vec![0.0; results.len()];
        adjoints[results.len() - 1] = 1.0;
        for (k, &(step, _)) in self.0.iter().enumerate().rev() {
            let (adjoint, value) = (adjoints[k], results[k]);
            if adjoint == 0.0 {
                continue;
            }
            let share = (adjoint * value).abs();
            sensitivity += if share.is_finite() { share } else { 0.0 };
            let mut pass = |to: usize, slope: f64| adjoints[to] += adjoint * slope;
            match step {
                Step::Number(_) | Step::Pi | Step::Power(_, 0) => {}
                Step::Name(name) => gradient[name] += adjoint,
                Step::Negate(a) => pass(a, -1.0),
                Step::Add(a, b) | Step::Subtract(a, b) => {
                    pass(a, 1.0);
                    pass(
                        b,
                        if matches!(step, Step::Add(..)) {
                            1.0
                        } else {
                            -1.0
                        },
                    );
                }
                Step::Multiply(a, b) => {
                    pass(a, results[b]);
                    pass(b, results[a]);
                }
                Step::Divide(a, b) => {
                    pass(a, results[b].recip());
                    pass(b, -value / results[b]);
                }
                Step::Power(a, n) => pass(a, f64::from(n) * results[a].powi(n - 1)),
                Step::Raise(a, b) => {
                    if results[b] != 0.0 {
                        pass(a, results[b] * results[a].powf(results[b] - 1.0));
                    }
                    if results[a] > 0.0 {
                        pass(b, value * results[a].ln());
                    }
                }
                Step::Max(a, b) => {
                    let share =
                        (1.0 + derivative(Function::Abs, results[a] - results[b], 0.0)) / 2.0;
                    pass(a, share);
                    pass(b, 1.0 - share);
                }
                Step::Apply(function, a) => pass(a, derivative(function, results[a], value)),
            }
        }
        (gradient, sensitivity)
    }
}

/// At `x`, where the function is `value`. The kink of `abs` gets the mean of its two slopes.
fn derivative(function: Function, x: f64, value: f64) -> f64 {
    match function {
        Function::Sin => x.cos(),
        Function::Cos => -x.sin(),
        Function::Tan => 1.0 + value * value,
        Function::Tanh => 1.0 - value * value,
        Function::Asin => (1.0 - x * x).sqrt().recip(),
        Function::Acos => -(1.0 - x * x).sqrt().recip(),
        Function::Atan => (1.0 + x * x).recip(),
        Function::Exp => value,
        Function::Ln => x.recip(),
        Function::Sqrt => 0.5 / value,
        Function::Abs => f64::from(x > 0.0) - f64::from(x < 0.0),
    }
}

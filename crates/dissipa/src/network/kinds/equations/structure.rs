//! Which parts of the equations are functions of one signal.
//!
//! A signal is a state, an input, a delayed one, or a sum of several with exact coefficients, such
//! as `d - d_other`. Parts that are written alike get the same number, in all equations of a model.

use super::parser::{Expression, Step};
use std::collections::{BTreeMap, HashMap};

/// What a step depends on, besides parameters.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Depends {
    Nothing,
    /// The signal with this number.
    One(usize),
    Many,
}

/// One step of an equation.
#[derive(Clone, Copy, Debug)]
pub(super) struct Part {
    pub number: usize,
    depends: Depends,
    /// Whether it is affine in all signals.
    is_affine: bool,
    /// Whether it mentions no uncertain parameter.
    is_exact: bool,
    /// Whether it is a function of one signal that is to be bounded as a whole.
    pub is_curve: bool,
    /// Whether it is such a curve, and the equation is affine in it with constant coefficients.
    pub is_term: bool,
}

/// The parts of all equations so far.
pub(super) struct Structure {
    /// Whether each parameter is exact.
    exact: Vec<bool>,
    numbers: HashMap<String, usize>,
}

/// Whether a step is affine in its operands that are not constant.
fn is_linear(step: Step, parts: &[Part]) -> bool {
    let is_constant = |k: usize| parts[k].depends == Depends::Nothing;
    match step {
        Step::Negate(_) | Step::Add(..) | Step::Subtract(..) | Step::Power(_, 1) => true,
        Step::Multiply(a, b) => is_constant(a) || is_constant(b),
        Step::Divide(_, b) => is_constant(b),
        _ => step.operands().into_iter().all(is_constant),
    }
}

impl Structure {
    pub fn new(exact: Vec<bool>) -> Self {
        let numbers = HashMap::new();
        Self { exact, numbers }
    }

    fn part(&mut self, step: Step, earlier: &[Part]) -> Part {
        let key = format!("{:?}", step.with_operands(|a| earlier[a].number));
        let next = self.numbers.len();
        let number = *self.numbers.entry(key).or_insert(next);
        let operands: Vec<Part> = step.operands().iter().map(|&a| earlier[a]).collect();
        let is_affine = is_linear(step, earlier) && operands.iter().all(|a| a.is_affine);
        let mut is_exact = operands.iter().all(|a| a.is_exact);
        let mut signals = operands.iter().map(|a| a.depends);
        let mut signal = || signals.find(|&depends| depends != Depends::Nothing);
        let depends = match (step, signal(), signal()) {
            (Step::Name(k), ..) if k >= self.exact.len() => Depends::One(number),
            (Step::Name(k), ..) => {
                is_exact = self.exact[k];
                Depends::Nothing
            }
            (_, None, _) => Depends::Nothing,
            (_, Some(one), other) if other.is_none_or(|other| other == one) => one,
            _ if is_affine && is_exact => Depends::One(number),
            _ => Depends::Many,
        };
        Part {
            number,
            depends,
            is_affine,
            is_exact,
            is_curve: false,
            is_term: false,
        }
    }

    /// One part per step of the equation.
    pub fn parts(&mut self, equation: &Expression) -> Vec<Part> {
        let mut parts: Vec<Part> = Vec::new();
        for &(step, _) in &equation.0 {
            parts.push(self.part(step, &parts));
        }
        // From the last step down: those that are inside no curve, and those that the equation is affine in.
        let last = |k| k + 1 == parts.len();
        let mut outside: Vec<bool> = (0..parts.len()).map(last).collect();
        let mut summed = outside.clone();
        for (k, &(step, _)) in equation.0.iter().enumerate().rev() {
            let (part, operands, is_linear) = (parts[k], step.operands(), is_linear(step, &parts));
            let is_function = matches!(part.depends, Depends::One(_)) && !part.is_affine;
            // An exact factor and an affine summand are left to the linear part. An uncertain factor
            // is constant, so it may stay in the function.
            let is_kept = |a: &usize| match (step, parts[*a]) {
                (Step::Multiply(..) | Step::Divide(..), a) => !a.is_affine || !a.is_exact,
                (_, a) => !a.is_affine,
            };
            let peels = is_linear && operands.iter().filter(|a| is_kept(a)).count() < 2;
            parts[k].is_term = summed[k] && is_function && !peels;
            parts[k].is_curve = outside[k] && is_function && !peels;
            for a in operands {
                outside[a] |= outside[k] && (is_linear || !is_function);
                summed[a] |= summed[k] && is_linear && !parts[k].is_term;
            }
        }
        parts
    }
}

/// Step `last`, a function of one signal, as an expression in the parameters and then that signal.
/// Also gives a step whose result is the signal.
pub(super) fn function_of_signal(
    equation: &Expression,
    parts: &[Part],
    last: usize,
    parameters: usize,
) -> Option<(Expression, usize)> {
    let Depends::One(signal) = parts[last].depends else {
        return None;
    };
    let (mut needed, mut open) = (BTreeMap::new(), vec![last]);
    while let Some(k) = open.pop() {
        if needed.insert(k, parts[k].number).is_none() && parts[k].number != signal {
            open.extend(equation.0[k].0.operands());
        }
    }
    let (mut steps, mut places, mut source) = (Vec::new(), BTreeMap::new(), None);
    for (k, number) in needed {
        if places.contains_key(&number) {
            continue;
        }
        let (step, at) = equation.0[k];
        let step = if number == signal {
            source = Some(k);
            Step::Name(parameters)
        } else {
            step.with_operands(|a| places[&parts[a].number])
        };
        places.insert(number, steps.len());
        steps.push((step, at));
    }
    Some((Expression(steps), source?))
}

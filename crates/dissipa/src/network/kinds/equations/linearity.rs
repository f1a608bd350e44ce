//! Whether equations are linear, so that their slopes do not change as the states move.

use super::EquationAgent;
use super::parser::{Step, parse};

impl EquationAgent {
    /// Whether every equation is written as an affine function of the states and inputs together.
    pub(crate) fn is_linear(&self) -> bool {
        let parameters = self.parameters.iter().map(|p| p.name.as_str());
        let names: Vec<&str> = parameters
            .chain(self.states.iter().map(|x| x.name.as_str()))
            .chain(self.inputs.iter().map(|u| u.name.as_str()))
            .collect();
        // Whether a step depends on a signal; an error if it does so other than affinely.
        let moves = |step, _, moves: &[bool]| match step {
            Step::Number(_) | Step::Pi => Ok(false),
            Step::Name(k) => Ok(k >= self.parameters.len()),
            Step::Negate(a) | Step::Power(a, 1) => Ok(moves[a]),
            Step::Add(a, b) | Step::Subtract(a, b) => Ok(moves[a] || moves[b]),
            Step::Multiply(a, b) if !(moves[a] && moves[b]) => Ok(moves[a] || moves[b]),
            Step::Divide(a, b) if !moves[b] => Ok(moves[a]),
            Step::Power(a, _) | Step::Apply(_, a) if !moves[a] => Ok(false),
            _ => Err(()),
        };
        let mut texts = self.states.iter().map(|x| &x.rate).chain(&self.outputs);
        texts.all(|text| parse(text, &names).is_ok_and(|parsed| parsed.fold(moves).is_ok()))
    }
}

//! Agents that are known only by their supply rates.

use super::contradiction::is_impossible;
use super::inclusion::{Inclusion, Vertex, stack, term};
use super::linear::validate_system;
use crate::network::checks::{Checked, at_most, finite, invalid, not_negative, require, shaped};
use crate::network::conditions::{Shape, Units};
use crate::network::limits;
use crate::network::{ContractTerms, Plant};
use linalg::{Mat, Matrix, block, mul, mul_tn};
use lti::StateSpace;

/// A supply rate whose integral is never negative for an agent that starts at rest.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Supply {
    /// `y'Qy + 2y'Su + u'Ru`.
    Quadratic {
        /// Outputs by outputs.
        q: Matrix,
        /// Outputs by inputs.
        s: Matrix,
        /// Inputs by inputs.
        r: Matrix,
    },
    /// `y'u - input_index u'u - output_index y'y`. A negative index is a shortage of passivity.
    Passive {
        /// The input-feedforward index.
        input_index: f64,
        /// The output-feedback index.
        output_index: f64,
    },
    /// `gain² u'u - y'y`.
    Gain(f64),
    /// The conic sector `(y - lower u)'(upper u - y)`.
    Sector {
        /// The lower slope.
        lower: f64,
        /// The upper slope.
        upper: f64,
    },
}

impl Supply {
    /// `[Q S; S' R]`, for an agent of these sizes.
    pub fn matrix(&self, outputs: usize, inputs: usize) -> Matrix {
        let (q, s, r) = match self {
            Supply::Quadratic { q, s, r } => {
                return linalg::symmetric_part(&block(&[&[q, s], &[&s.transpose().to_owned(), r]]));
            }
            Supply::Passive {
                input_index,
                output_index,
            } => (-output_index, 0.5, -input_index),
            Supply::Gain(gain) => (-1.0, 0.0, gain * gain),
            Supply::Sector { lower, upper } => (-1.0, (lower + upper) / 2.0, -lower * upper),
        };
        let part = |factor: f64, rows, columns| factor * Matrix::identity(rows, columns);
        block(&[
            &[&part(q, outputs, outputs), &part(s, outputs, inputs)],
            &[&part(s, inputs, outputs), &part(r, inputs, inputs)],
        ])
    }

    fn validate(&self, place: &str, outputs: usize, inputs: usize) -> Checked {
        let square = || require(outputs == inputs, place, "needs as many inputs as outputs");
        match self {
            Supply::Quadratic { q, s, r } => {
                shaped(
                    format_args!("{place}.Q"),
                    q,
                    (outputs, outputs),
                    "outputs by outputs",
                )?;
                shaped(
                    format_args!("{place}.S"),
                    s,
                    (outputs, inputs),
                    "outputs by inputs",
                )?;
                shaped(
                    format_args!("{place}.R"),
                    r,
                    (inputs, inputs),
                    "inputs by inputs",
                )?;
            }
            Supply::Passive {
                input_index,
                output_index,
            } => {
                square().and(finite(place, [input_index, output_index]))?;
            }
            Supply::Gain(gain) => not_negative(place, *gain)?,
            Supply::Sector { lower, upper } => {
                square().and(finite(place, [lower, upper]))?;
                require(
                    lower <= upper,
                    place,
                    "the lower slope is above the upper one",
                )?;
            }
        }
        let matrix = self.matrix(outputs, inputs);
        require(matrix.is_all_finite(), place, "its numbers are too large")?;
        require(
            !is_impossible(&matrix, outputs),
            place,
            "is negative for some input whatever the output, so no system has it",
        )
    }
}

/// An agent whose supply rates are the user's assumption.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SupplyAgent {
    /// The number of inputs.
    pub inputs: usize,
    /// The number of outputs.
    pub outputs: usize,
    /// Each of them holds on its own.
    pub supplies: Vec<Supply>,
    /// For the nominal norm and for simulation. The certificate does not use it.
    pub model: Option<StateSpace>,
    /// In the place of supplies and a model: what the agent together with its controller is
    /// assumed to satisfy.
    pub contract: Option<Box<ContractTerms>>,
}

impl SupplyAgent {
    /// An agent with no linear model.
    pub fn new(inputs: usize, outputs: usize, supplies: Vec<Supply>) -> Self {
        Self {
            inputs,
            outputs,
            supplies,
            model: None,
            contract: None,
        }
    }

    pub(super) fn inclusion(&self, units: &Units) -> Inclusion {
        let mut inclusion = Inclusion::new(Vec::new(), units, self.outputs);
        let (output, width) = (inclusion.hidden_signals(self.outputs), inclusion.width());
        let signals = stack(width, [&output, &inclusion.input()]);
        let sizes = linalg::diagonal(&[&units.outputs[..], &units.inputs].concat());
        let matrices: Vec<Matrix> = self
            .supplies
            .iter()
            .map(|s| s.matrix(self.outputs, self.inputs))
            .collect();
        let magnitude = |matrix| match linalg::max_abs(&mul(&sizes, &mul(matrix, &sizes))) {
            0.0 => 1.0,
            largest => largest.sqrt(),
        };
        let magnitudes: Vec<f64> = matrices.iter().map(magnitude).collect();
        let scales = inclusion.multiplier("scales", Shape::Diagonal, &magnitudes);
        let mut constraints = Vec::new();
        // A term holds each scale once, so it takes one row of every supply.
        let weighted: Vec<Matrix> = matrices
            .iter()
            .map(|matrix| mul(matrix, &signals))
            .collect();
        for row in 0..signals.nrows() {
            let left = Mat::from_fn(weighted.len(), width, |_, j| signals[(row, j)]);
            let right = Mat::from_fn(weighted.len(), width, |k, j| weighted[k][(row, j)]);
            constraints.push(term(-1.0, &left, scales, &right));
        }
        inclusion.vertices.push(Vertex {
            rate: Mat::zeros(0, width),
            output,
            constraints,
        });
        inclusion
    }

    pub(super) fn validate(&self, place: &str) -> Checked {
        at_most(
            format_args!("{place}.inputs"),
            self.inputs,
            limits::SIGNALS,
            "inputs",
        )?;
        at_most(
            format_args!("{place}.outputs"),
            self.outputs,
            limits::SIGNALS,
            "outputs",
        )?;
        if self.contract.is_some() {
            let is_alone = self.supplies.is_empty() && self.model.is_none();
            return require(is_alone, place, "a contract goes with no model or supply");
        }
        let list = format!("{place}.supply");
        require(
            !self.supplies.is_empty(),
            &list,
            "needs at least one supply rate",
        )?;
        at_most(&list, self.supplies.len(), limits::PARTS, "supply rates")?;
        if let Some(model) = &self.model {
            validate_system(place, model, model)?;
            shaped(
                format_args!("{place}.D"),
                &model.d,
                (self.outputs, self.inputs),
                "outputs by inputs",
            )?;
        }
        for (k, supply) in self.supplies.iter().enumerate() {
            supply.validate(&format!("{list}[{k}]"), self.outputs, self.inputs)?;
            let matrix = supply.matrix(self.outputs, self.inputs);
            if let Some(omega) = self.model.as_ref().and_then(|model| breach(model, &matrix)) {
                let cause =
                    format!("the linear model does not have this supply rate at {omega:.3e} rad/s");
                return Err(invalid(format_args!("{list}[{k}]"), cause));
            }
        }
        require(
            !self.is_contradictory(),
            &list,
            "no system has all of these supply rates at once; each must hold on its own",
        )
    }
}

/// A frequency, among those near the poles, at which the model plainly lacks the supply.
fn breach(model: &StateSpace, supply: &Matrix) -> Option<f64> {
    let mut poles: Vec<f64> = linalg::eigenvalues(&model.a)
        .ok()?
        .iter()
        .map(|p| p.norm())
        .collect();
    poles.sort_by(f64::total_cmp);
    let near = poles
        .iter()
        .step_by(1 + poles.len() / 8)
        .flat_map(|p| [0.1, 0.99, 10.0].map(|f| f * p));
    let (plant, inputs) = (Plant::from(model.clone()), model.inputs());
    near.filter(|&omega| omega > 0.0)
        .chain([f64::INFINITY])
        .find(|&omega| {
            let (left, right) = plant.relation(omega);
            linalg::Lu::new(left).is_some_and(|left| {
                let graph = block(&[&[&left.solve(&right)], &[&Mat::identity(inputs, inputs)]]);
                let rate = mul_tn(&graph, &mul(&linalg::complex(supply), &graph));
                let sizes = Mat::from_fn(graph.nrows(), inputs, |i, j| graph[(i, j)].norm());
                let weights =
                    Mat::from_fn(supply.nrows(), supply.nrows(), |i, j| supply[(i, j)].abs());
                let noise = 1e-6 * mul_tn(&sizes, &mul(&weights, &sizes)).norm_l2();
                let values = linalg::hermitian_eigenvalues(&rate);
                values.is_ok_and(|values| values.first().is_some_and(|&least| least < -noise))
            })
        })
}

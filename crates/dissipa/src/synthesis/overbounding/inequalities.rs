//! The design problem's inequalities as products. Lifted, they are the paper's Corollaries 1 to 3.

use super::lift::{Inequality, Moving, select};
use crate::network::conditions;
use linalg::{Mat, Matrix, block, mul};
use lmi::Affine;

fn identity(order: usize) -> Matrix {
    Mat::identity(order, order)
}

/// The closed loop `[A B; C D] = open + drive · K · sense`, from `(x, w)` to `(dx/dt, z)`.
pub(super) struct ClosedLoop {
    pub open: Matrix,
    /// The paper's `[B̃; Ĥ]`.
    pub drive: Moving,
    /// The paper's `K̂`, with each controller's rows and columns kept together.
    pub controllers: Moving,
    /// The paper's `[C̃, H̃]`.
    pub sense: Moving,
}

impl ClosedLoop {
    /// `[A B; C D]` at the present point.
    pub fn now(&self) -> Matrix {
        &self.open
            + mul(
                &mul(&self.drive.now, &self.controllers.now),
                &self.sense.now,
            )
    }
}

/// Corollary 1: the loop's norm is below `level`.
///
/// ```text
/// [ He(Y A)   Y B    C' ]
/// [ B' Y      -ν I   D' ] < 0
/// [ C         D     -ν I]
/// ```
pub(super) fn bounded_real(closed: &ClosedLoop, lyapunov: &Moving, level: &Moving) -> Inequality {
    let (states, (rows, columns)) = (lyapunov.now.nrows(), closed.open.shape());
    let (order, (outputs, inputs)) = (columns + rows - states, closed.controllers.now.shape());
    let cost = Moving::from(identity(rows - states)).placed((order, rows), (columns, states));
    // The open loop passes through the product too, so that Y appears in it only once.
    let product = vec![
        lyapunov.placed((order, rows), (0, 0)) + cost,
        Moving::from(block(&[&[&closed.open, &Mat::zeros(rows, outputs)]]))
            + closed.drive.placed((rows, columns + outputs), (0, columns)),
        Moving::diagonal([&identity(columns).into(), &closed.controllers]),
        Moving::from(block(&[
            &[&select(0..columns, order)],
            &[&Mat::zeros(inputs, order)],
        ])) + closed.sense.placed((columns + inputs, order), (columns, 0)),
    ];
    let ports = order - states;
    let levels = Moving {
        now: identity(ports) * level.now[(0, 0)],
        change: level.change.trace_times_identity(ports),
    };
    Inequality {
        products: vec![
            product,
            vec![
                levels
                    .transposed(-0.5)
                    .placed((order, order), (states, states)),
            ],
        ],
    }
}

/// `sign · Σ' Π Σ`, as the product whose `He` it is.
fn supplied(sign: f64, signals: Moving, supply: &Moving) -> Vec<Moving> {
    vec![signals.transposed(0.5 * sign), supply.clone(), signals]
}

/// Corollary 2: the controller `[A B; C D]` with this many states is dissipative.
///
/// `He([I 0]' P rates) - signals' Π signals < 0`, over `(x, y_1..y_k, u_1..u_k, u)`.
pub(super) fn dissipative(
    system: &Moving,
    states: usize,
    poles: &[f64],
    supply: &Moving,
    storage: &Moving,
) -> Inequality {
    let (rows, columns) = system.now.shape();
    let (p, m, k) = (rows - states, columns - states, poles.len());
    let (filtered_inputs, stored) = (states + k * p, states + k * (p + m));
    let (width, size) = (stored + m, (1 + k) * (p + m));
    let arguments = select((0..states).chain(stored..width), width);

    let passed = select(
        (states..filtered_inputs)
            .chain(stored..width)
            .chain(filtered_inputs..stored),
        width,
    );
    let to_signals = Mat::from_fn(size, rows, |i, j| f64::from(i < p && j == states + i));
    let signals = system.between(&to_signals, &arguments)
        + Moving::from(passed).placed((size, width), (p, 0));

    let (mut to_rates, mut filters) = (Mat::zeros(stored, rows), Mat::zeros(stored, width));
    (0..states).for_each(|i| to_rates[(i, i)] = 1.0);
    for (j, &pole) in poles.iter().enumerate() {
        for i in 0..p {
            let row = states + j * p + i;
            (to_rates[(row, states + i)], filters[(row, row)]) = (pole, -pole);
        }
        for i in 0..m {
            let row = filtered_inputs + j * m + i;
            (filters[(row, stored + i)], filters[(row, row)]) = (pole, -pole);
        }
    }
    let rates = system.between(&to_rates, &arguments) + filters.into();
    Inequality {
        products: vec![
            vec![storage.placed((width, stored), (0, 0)), rates],
            supplied(-1.0, signals, supply),
        ],
    }
}

/// One member of the network inequality.
pub(super) struct Member<'a> {
    pub outputs: usize,
    pub inputs: usize,
    /// Over the copies of its outputs, then those of its inputs.
    pub supply: &'a Moving,
}

/// Corollary 3: `Q + He(S H̄) + H̄' R H̄ < 0`, where `routing` is `H̄` for one copy of the signals.
pub(super) fn network(routing: &Moving, members: &[Member], copies: usize) -> Inequality {
    let (inputs, outputs) = routing.now.shape();
    let size = copies * (inputs + outputs);
    let mut signals = Moving::from(Mat::zeros(size, copies * outputs));
    for copy in 0..copies {
        let (mut output_rows, mut input_rows, mut first) = (Vec::new(), Vec::new(), 0);
        for &Member {
            outputs: p,
            inputs: m,
            ..
        } in members
        {
            output_rows.extend((0..p).map(|i| first + copy * p + i));
            input_rows.extend((0..m).map(|i| first + copies * p + copy * m + i));
            first += copies * (p + m);
        }
        let columns = select(copy * outputs..(copy + 1) * outputs, copies * outputs);
        let spread = |rows: Vec<usize>| select(rows, size).transpose().to_owned();
        signals = signals
            + mul(&spread(output_rows), &columns).into()
            + routing.between(&spread(input_rows), &columns);
    }
    let supply = Moving::diagonal(members.iter().map(|member| member.supply));
    Inequality {
        products: vec![supplied(1.0, signals, &supply)],
    }
}

/// The eigenvalues of `a` lie within `radius` of the origin: `[-r W, W A; A' W, -r W] < 0`.
pub(super) fn within_disc(a: &Moving, weight: &Moving, radius: f64) -> Inequality {
    let n = a.now.nrows();
    let product = vec![
        weight.placed((2 * n, n), (0, 0)),
        a.placed((n, 2 * n), (0, n)),
    ];
    Inequality {
        products: vec![
            product,
            vec![Moving::diagonal([weight, weight]).transposed(-0.5 * radius)],
        ],
    }
}

/// `matrix > 0`.
pub(super) fn positive(matrix: &Moving) -> Inequality {
    Inequality {
        products: vec![vec![matrix.transposed(-0.5)]],
    }
}

/// One of an agent's or a delay's own conditions, which are linear already.
pub(super) fn condition(terms: &conditions::Inequality, multipliers: &[Moving]) -> Inequality {
    let product = |term: &conditions::Term| {
        vec![
            (term.left.transpose() * -0.5).into(),
            multipliers[term.unknown].clone(),
            term.right.clone().into(),
        ]
    };
    Inequality {
        products: terms.iter().map(product).collect(),
    }
}

/// A matrix that is positive semidefinite when `bound ≥ ‖matrix‖_F`.
pub(super) fn norm_bound(matrix: &Affine, bound: &Affine) -> Affine {
    let (rows, columns) = matrix.shape();
    let order = 1 + rows * columns;
    let column = |j: usize| {
        matrix
            .times(&select([j], columns).transpose().to_owned())
            .placed((order, order), (1 + j * rows, 0))
    };
    (0..columns).fold(bound.trace_times_identity(order), |sum, j| {
        sum + column(j) * 2.0
    })
}

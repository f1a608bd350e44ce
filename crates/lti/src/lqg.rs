//! The linear-quadratic-Gaussian controller.

use crate::error::expect;
use crate::{Error, StateSpace, riccati};
use linalg::{Cholesky, Mat, Matrix, mul, mul_nt, mul_tn};

/// The cost `x'Qx + u'Ru`, and the covariances of the noises on `dx/dt` and on `y`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct LqgWeights {
    /// `Q`, positive semidefinite.
    pub state: Matrix,
    /// `R`, positive definite.
    pub control: Matrix,
    /// The covariance of the noise on `dx/dt`, positive semidefinite.
    pub process: Matrix,
    /// The covariance of the noise on `y`, positive definite.
    pub noise: Matrix,
}

impl LqgWeights {
    /// Weights from their four matrices.
    pub fn new(state: Matrix, control: Matrix, process: Matrix, noise: Matrix) -> Self {
        Self {
            state,
            control,
            process,
            noise,
        }
    }

    /// Identity matrices of the sizes that fit a plant.
    pub fn identity(plant: &StateSpace) -> Self {
        let eye = |n| Matrix::identity(n, n);
        Self::new(
            eye(plant.order()),
            eye(plant.inputs()),
            eye(plant.order()),
            eye(plant.outputs()),
        )
    }

    /// Unit weights on the plant's outputs and inputs, and unit noises at both: `Q = C'C` and a
    /// process covariance of `B B'`. The controller does not depend on the states' units.
    pub fn at_ports(plant: &StateSpace) -> Self {
        Self {
            state: mul_tn(&plant.c, &plant.c),
            process: mul_nt(&plant.b, &plant.b),
            ..Self::identity(plant)
        }
    }
}

/// The optimal `F` of `u = F x`.
fn regulator(plant: &StateSpace, q: &Matrix, r: &Matrix) -> Result<Matrix, Error> {
    let factor = Cholesky::new(r.clone()).map_err(|_| {
        Error::Argument("the control weight and the noise covariance must be positive definite")
    })?;
    let direction = factor.solve(&plant.b.transpose().to_owned());
    Ok(-mul(
        &direction,
        &riccati(&plant.a, &mul(&plant.b, &direction), q)?,
    ))
}

/// The LQG controller from `y` to `u`, for positive feedback: `u = K y`. It is strictly proper.
pub fn lqg(plant: &StateSpace, weights: &LqgWeights) -> Result<StateSpace, Error> {
    plant.validate()?;
    let (n, m, p) = (plant.order(), plant.inputs(), plant.outputs());
    expect("the state weight", &weights.state, "A", (n, n))?;
    expect("the control weight", &weights.control, "B", (m, m))?;
    expect("the process covariance", &weights.process, "A", (n, n))?;
    expect("the noise covariance", &weights.noise, "C", (p, p))?;
    let f = regulator(plant, &weights.state, &weights.control)?;
    let l = regulator(&plant.dual(), &weights.process, &weights.noise)?
        .transpose()
        .to_owned();
    Ok(StateSpace {
        a: &plant.a + mul(&plant.b, &f) + mul(&l, &(&plant.c + mul(&plant.d, &f))),
        b: -l,
        c: f,
        d: Mat::zeros(m, p),
    })
}

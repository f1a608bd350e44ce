//! The least H2 norm that any controller gives a generalised plant: the LQG optimum.
//!
//! It is the cost of the best controller that knows the state, plus that of the error in the best
//! estimate of its command (Zhou, Doyle and Glover, chapters 14 and 21).

use crate::{Error, StateSpace, TimeBase, riccati};
use linalg::{Cholesky, Matrix, mul, mul_nt, mul_tn};

/// A lower bound on the H2 norm.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct H2Optimum {
    /// No controller does better.
    pub value: f64,
    /// Why controllers may not come near it; `None` if they do.
    pub weaker: Option<Error>,
}

fn trace(m: &Matrix) -> f64 {
    (0..m.nrows()).map(|i| m[(i, i)]).sum()
}

/// The best controller that knows the state and `w`: `u = F x + F₀ w`.
struct Regulator {
    /// The cost to go from `x` is `x' X x`.
    storage: Matrix,
    /// Any other `u` costs this form of its difference.
    price: Matrix,
    /// `[F F₀]`.
    gain: Matrix,
    cost: f64,
}

impl Regulator {
    fn new(plant: &StateSpace, (z, w): (usize, usize), time: TimeBase) -> Result<Self, Error> {
        let (n, inputs) = (plant.order(), plant.inputs());
        let StateSpace { a, b, c, d } = time.image(plant.part(0..z, w..inputs))?;
        let factor = Cholesky::new(mul_tn(&d, &d)).or(Err(Error::FreeControl))?;
        let across = factor.solve(&mul_tn(&d, &c));
        let rest = &c - mul(&d, &across);
        let reach = mul(&b, &factor.solve(&b.transpose().to_owned()));
        let storage = riccati(&(a - mul(&b, &across)), &reach, &mul_tn(&rest, &rest));
        let storage = storage.or(Err(Error::HiddenMode))? / time.sample_time().unwrap_or(1.0);

        // The cost of one step, or its rate, as a form in (x, w, u).
        let (rates, costs) = (
            linalg::block(&[&[&plant.a, &plant.b]]),
            linalg::block(&[&[&plant.c, &plant.d]]),
        );
        let costs = costs.subrows(0, z).to_owned();
        let mut form = mul_tn(&costs, &costs);
        let stored = mul_tn(&rates, &mul(&storage, &rates));
        if time.is_discrete() {
            form += &stored;
        } else {
            let mut from_states = form.get_mut(n + w.., ..n);
            from_states += mul_tn(&plant.b.subcols(w, inputs - w).to_owned(), &storage);
        }
        let price = form.get(n + w.., n + w..).to_owned();
        let mut gain = -Cholesky::new(price.clone())
            .or(Err(Error::FreeControl))?
            .solve(&form.get(n + w.., ..n + w).to_owned());
        let own = |m: &Matrix| trace(&m.get(n..n + w, n..n + w).to_owned());
        let cost = if time.is_discrete() {
            own(&form) - own(&mul_tn(&gain, &mul(&price, &gain)))
        } else {
            gain.subcols_mut(n, w).fill(0.0);
            own(&stored)
        };
        Ok(Self {
            storage,
            price,
            gain,
            cost,
        })
    }
}

/// The least H2 norm of `plant` under a controller that closes its last `measurements` outputs to its
/// last `controls` inputs. In continuous time the feedthrough from `w` to `z` is left out.
pub fn h2_optimum(
    plant: &StateSpace,
    measurements: usize,
    controls: usize,
    time: TimeBase,
) -> Result<H2Optimum, Error> {
    plant.validate()?;
    let (Some(z), Some(w)) = (
        plant.outputs().checked_sub(measurements),
        plant.inputs().checked_sub(controls),
    ) else {
        return Err(Error::Argument(
            "the controller has more ports than the plant",
        ));
    };
    let plant = plant.balanced();
    let bound = |square: f64, weaker| H2Optimum {
        value: square.max(0.0).sqrt(),
        weaker,
    };
    let of_sensors = |error| {
        if error == Error::FreeControl {
            Error::ExactMeasurement
        } else {
            error
        }
    };
    let sensed = plant.part(z..z + measurements, 0..w);
    let (regulator, estimator) = match (
        Regulator::new(&plant, (z, w), time),
        Regulator::new(&plant.dual(), (w, z), time),
    ) {
        (Ok(regulator), Ok(estimator)) => (regulator, estimator),
        (Ok(regulator), Err(cause)) => {
            let knows_state =
                sensed.d.norm_max() == 0.0 && Cholesky::new(mul_tn(&sensed.c, &sensed.c)).is_ok();
            return Ok(bound(
                regulator.cost,
                (!knows_state || time.is_discrete()).then(|| of_sensors(cause)),
            ));
        }
        (Err(cause), Ok(estimator)) => return Ok(bound(estimator.cost, Some(cause))),
        (Err(cause), Err(_)) => return Err(cause),
    };
    // The covariance of (x - its prediction, w), and of the error that this leaves in the command.
    let spread = linalg::block_diagonal([&estimator.storage, &Matrix::identity(w, w)]);
    let weighed = mul(&regulator.gain, &spread);
    let mut error = mul_nt(&weighed, &regulator.gain);
    if time.is_discrete() {
        let shared = mul_nt(&linalg::block(&[&[&sensed.c, &sensed.d]]), &weighed);
        let innovation = Cholesky::new(estimator.price).or(Err(Error::ExactMeasurement))?;
        error -= mul_tn(&shared, &innovation.solve(&shared));
    }
    Ok(bound(
        regulator.cost + trace(&mul(&regulator.price, &error)),
        None,
    ))
}

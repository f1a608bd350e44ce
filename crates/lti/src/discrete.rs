//! Systems in discrete time, and the H2 norm in both time bases.
//!
//! The bilinear map `z = (1 + sT/2) / (1 - sT/2)` takes the unit disc to the left half-plane, and
//! keeps the H-infinity norm. So most questions are answered on a system's continuous image.

use crate::{Discrete, Error, Norm, StateSpace, hinf_norm_near, lyapunov};
use linalg::{Lu, Matrix, c64, mul, mul_nt};

/// What a system's `A` and `B` give: the states' rates, or their next values.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum TimeBase {
    /// `dx/dt = A x + B u`, and transfer functions in `s`.
    #[default]
    Continuous,
    /// `x⁺ = A x + B u` once in this many seconds, and transfer functions in `z`.
    Discrete(f64),
}

impl TimeBase {
    /// In seconds; `None` in continuous time.
    pub fn sample_time(self) -> Option<f64> {
        match self {
            Self::Continuous => None,
            Self::Discrete(step) => Some(step),
        }
    }

    /// Whether it has a sample time.
    pub fn is_discrete(self) -> bool {
        self != Self::Continuous
    }

    /// The frequency at which the continuous image has the response that the system has at `omega`.
    pub fn warped(self, omega: f64) -> f64 {
        match self {
            Self::Continuous => omega,
            Self::Discrete(_) if omega.is_infinite() => omega,
            Self::Discrete(step) if omega * step == std::f64::consts::PI => f64::INFINITY,
            Self::Discrete(step) => (2.0 / step * (0.5 * omega * step).tan()).abs(),
        }
    }

    /// The inverse of [`Self::warped`], up to the Nyquist frequency.
    pub fn unwarped(self, omega: f64) -> f64 {
        self.sample_time()
            .map_or(omega, |step| 2.0 / step * (0.5 * omega * step).atan())
    }

    /// The `s` of the mode `exp(s t)` that a pole stands for. A pole at `z = 0` gives minus infinity.
    pub fn exponent(self, pole: c64) -> c64 {
        self.sample_time().map_or(pole, |step| {
            c64::new(pole.norm().ln() / step, pole.arg() / step)
        })
    }

    /// The continuous system with the stability and the H-infinity norm of these matrices.
    pub fn image(self, system: StateSpace) -> Result<StateSpace, Error> {
        match self {
            Self::Continuous => Ok(system),
            Self::Discrete(step) => Discrete::new(system, step).to_continuous(),
        }
    }

    /// The H-infinity norm of these matrices; infinite if they are not stable. `hints` are
    /// frequencies near which it may peak.
    pub fn hinf_norm(self, system: &StateSpace, hints: &[f64]) -> Result<Norm, Error> {
        let Self::Discrete(step) = self else {
            return hinf_norm_near(system, hints);
        };
        let hints: Vec<f64> = hints.iter().map(|&omega| self.warped(omega)).collect();
        match self.image(system.clone()) {
            Err(Error::NyquistPole) => Ok(Norm::new(f64::INFINITY, std::f64::consts::PI / step)),
            image => hinf_norm_near(&image?, &hints)
                .map(|norm| Norm::new(norm.value, self.unwarped(norm.frequency))),
        }
    }

    /// The H2 norm of these matrices: the root of the energy in their impulse responses. It is
    /// infinite if they are not stable, and in continuous time if `D` is not zero.
    pub fn h2_norm(self, system: &StateSpace) -> Result<f64, Error> {
        system.validate()?;
        let image = match self.image(system.balanced()) {
            Err(Error::NyquistPole) => return Ok(f64::INFINITY),
            image => image?,
        };
        let through = system.d.squared_norm_l2();
        if !image.is_stable()? || through > 0.0 && !self.is_discrete() {
            return Ok(f64::INFINITY);
        }
        // Stein's equation is Lyapunov's equation of the image, with `B B'` times the sample time.
        let load = mul_nt(&image.b, &image.b) * self.sample_time().unwrap_or(1.0);
        let (gramian, c) = (lyapunov(&image.a, &load)?, system.balanced().c);
        let seen = mul(&c, &gramian);
        let rows = (0..c.nrows()).map(|i| seen.row(i) * c.row(i).transpose());
        Ok((rows.sum::<f64>().max(0.0) + through).sqrt())
    }
}

impl Discrete {
    /// The difference equation with these matrices.
    pub fn new(StateSpace { a, b, c, d }: StateSpace, sample_time: f64) -> Self {
        Self {
            a,
            b,
            c,
            d,
            sample_time,
        }
    }

    /// Its matrices alone, which connect to others as continuous ones do.
    pub fn into_matrices(self) -> StateSpace {
        let Self { a, b, c, d, .. } = self;
        StateSpace { a, b, c, d }
    }

    /// The continuous image: the inverse of [`tustin`](crate::tustin).
    pub fn to_continuous(&self) -> Result<StateSpace, Error> {
        self.clone().into_matrices().validate()?;
        let identity = Matrix::identity(self.a.nrows(), self.a.nrows());
        let factor = Lu::new(&self.a + &identity).ok_or(Error::NyquistPole)?;
        let (b, rate) = (factor.solve(&self.b), 2.0 / self.sample_time);
        let image = StateSpace {
            a: factor.solve(&(&self.a - identity)) * rate,
            c: mul(&self.c, &factor.inverse()) * 2.0,
            d: &self.d - mul(&self.c, &b),
            b: b * rate,
        };
        image.validate().or(Err(Error::NyquistPole))?;
        Ok(image)
    }
}

/// The matrices of `z^-samples`.
pub fn shift_register(samples: usize) -> StateSpace {
    StateSpace {
        a: Matrix::from_fn(samples, samples, |i, j| f64::from(i == j + 1)),
        b: Matrix::from_fn(samples, 1, |i, _| f64::from(i == 0)),
        c: Matrix::from_fn(1, samples, |_, j| f64::from(j + 1 == samples)),
        d: Matrix::from_fn(1, 1, |_, _| f64::from(samples == 0)),
    }
}

//! What differs between transfer functions of `s` and of `z`.

use super::number::{Computed, Number, Work};
use super::polynomial::Polynomial;
use linalg::c64;
use lti::{StateSpace, TimeBase};

/// The variable of a transfer function.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Plane {
    S,
    Z,
}

impl From<TimeBase> for Plane {
    fn from(time: TimeBase) -> Self {
        if time.is_discrete() { Self::Z } else { Self::S }
    }
}

impl Plane {
    /// Whether every root lies in the open left half-plane, or in the open unit disc.
    pub(super) fn is_stable(self, polynomial: &Polynomial, work: &mut Work) -> Computed<bool> {
        if self == Self::S {
            return polynomial.is_hurwitz(work);
        }
        // With z = 1 + 2 / (s - 1), a root at z = 1 goes to infinity and lowers the degree.
        let mut power = Number::ONE;
        let mut scaled = Vec::new();
        for term in polynomial.shifted(1.0, work)?.coefficients() {
            scaled.push(work.combine(term, '*', &power)?);
            power = work.combine(&power, '+', &power)?;
        }
        let image = Polynomial::new(scaled).reversed().shifted(-1.0, work)?;
        Ok(image.degree() == polynomial.degree() && image.is_hurwitz(work)?)
    }

    pub(super) fn are_stable<'a>(
        self,
        all: impl IntoIterator<Item = &'a Polynomial>,
        work: &mut Work,
    ) -> Computed<bool> {
        all.into_iter().try_fold(true, |so_far, next| {
            Ok(so_far && self.is_stable(next, work)?)
        })
    }

    /// The polynomial whose roots are the mirror images across the boundary of stability.
    pub(super) fn mirrored(self, polynomial: &Polynomial) -> Polynomial {
        match self {
            Self::S => polynomial.mirrored(),
            Self::Z => polynomial.reversed(),
        }
    }

    /// The pole of an integrator.
    pub(super) fn origin(self) -> f64 {
        f64::from(self == Self::Z)
    }

    /// The point of the boundary at a frequency, in radians per second or per sample.
    pub(super) fn boundary(self, omega: f64) -> c64 {
        match self {
            Self::S => c64::new(0.0, omega),
            Self::Z => c64::cis(omega),
        }
    }

    /// How far a pole lies beyond the boundary, as a share of its size.
    pub(super) fn excess(self, pole: c64) -> f64 {
        match self {
            Self::S => pole.re / pole.norm(),
            Self::Z => pole.norm() - 1.0,
        }
    }

    pub(super) fn seems_stable(self, system: &StateSpace) -> bool {
        let time = match self {
            Self::S => TimeBase::Continuous,
            Self::Z => TimeBase::Discrete(1.0),
        };
        time.image(system.clone())
            .and_then(|image| image.is_stable())
            == Ok(true)
    }
}

//! Linear agents, with polytopic uncertainty.

use super::family::{Entry, Family, pack};
use super::inclusion::MOST_CORNERS;
use crate::network::checks::{Checked, at_most, require, shaped};
use crate::network::conditions::{Conditions, Units};
use crate::network::limits;
use lti::StateSpace;

/// The systems that a linear agent may be. The nominal one always counts.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Uncertainty {
    /// The nominal system alone.
    #[default]
    None,
    /// Each nonzero entry of `A`, `B`, `C` and `D` varies on its own by that matrix's fraction.
    Relative([f64; 4]),
    /// The convex hull of these systems and the nominal one.
    Vertices(Vec<StateSpace>),
}

/// A linear agent.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct LinearAgent {
    /// The system behind the nominal norm.
    pub nominal: StateSpace,
    /// What else it may be.
    pub uncertainty: Uncertainty,
    /// Whether it stays one of those systems for all time. A proof of stability may then use that.
    pub constant: bool,
}

impl LinearAgent {
    /// An agent from its nominal system and its uncertainty.
    pub fn new(nominal: StateSpace, uncertainty: Uncertainty) -> Self {
        Self {
            nominal,
            uncertainty,
            constant: false,
        }
    }

    /// The nominal system, then the listed vertices.
    pub(super) fn systems(&self) -> impl Iterator<Item = &StateSpace> {
        let vertices = match &self.uncertainty {
            Uncertainty::Vertices(vertices) => &vertices[..],
            _ => &[],
        };
        std::iter::once(&self.nominal).chain(vertices)
    }

    /// Whether the uncertainty holds any system but the nominal one.
    pub(super) fn varies(&self) -> bool {
        match &self.uncertainty {
            Uncertainty::Relative(_) => !self.family().entries.is_empty(),
            _ => self.systems().any(|system| *system != self.nominal),
        }
    }

    pub(super) fn family(&self) -> Family {
        let fractions = match &self.uncertainty {
            Uncertainty::None => return Family::hull(&self.nominal, &[]),
            Uncertainty::Vertices(vertices) => return Family::hull(&self.nominal, vertices),
            Uncertainty::Relative(fractions) => fractions,
        };
        let (order, centre) = (self.nominal.order(), pack(&self.nominal));
        let mut entries = Vec::new();
        for row in 0..centre.nrows() {
            for column in 0..centre.ncols() {
                let fraction =
                    fractions[2 * usize::from(row >= order) + usize::from(column >= order)];
                let value = centre[(row, column)];
                if value != 0.0 && fraction != 0.0 {
                    let radius = value.abs() * fraction;
                    entries.push(Entry {
                        row,
                        column,
                        radius,
                    });
                }
            }
        }
        Family {
            order,
            vertices: vec![centre],
            entries,
        }
    }

    /// The inequalities under which it is dissipative on its own, as a given controller must be.
    pub(crate) fn conditions(&self, poles: &[f64], units: &Units) -> Conditions {
        let inclusion = self.family().inclusion(units, MOST_CORNERS);
        inclusion.conditions(poles, units)
    }

    pub(super) fn validate(&self, place: &str) -> Checked {
        let nominal = &self.nominal;
        validate_system(place, nominal, nominal)?;
        let place = format!("{place}.uncertainty");
        match &self.uncertainty {
            Uncertainty::None => Ok(()),
            Uncertainty::Relative(fractions) => {
                for (name, fraction) in ["A", "B", "C", "D"].iter().zip(fractions) {
                    require(
                        fraction.is_finite() && *fraction >= 0.0,
                        format_args!("{place}.relative.{name}"),
                        format_args!("is {fraction}, but must be a fraction of at least 0"),
                    )?;
                }
                let (place, count) = (format!("{place}.relative"), self.family().entries.len());
                at_most(
                    &place,
                    count,
                    limits::UNCERTAIN_ENTRIES,
                    "uncertain entries",
                )
            }
            Uncertainty::Vertices(vertices) => {
                let place = format!("{place}.vertices");
                at_most(&place, vertices.len(), limits::VERTICES, "vertices")?;
                for (k, vertex) in vertices.iter().enumerate() {
                    validate_system(&format!("{place}[{k}]"), vertex, nominal)?;
                }
                if vertices
                    .iter()
                    .all(|v| v.c == nominal.c && v.d == nominal.d)
                {
                    return Ok(());
                }
                let what = "vertices where C or D varies";
                at_most(&place, vertices.len(), limits::PAIRED_VERTICES, what)
            }
        }
    }
}

/// Checks that `system` is finite, within the limits, and of the same sizes as `pattern`.
pub(super) fn validate_system(place: &str, system: &StateSpace, pattern: &StateSpace) -> Checked {
    let (n, m, p) = (pattern.order(), pattern.inputs(), pattern.outputs());
    at_most(format_args!("{place}.A"), n, limits::STATES, "states")?;
    at_most(format_args!("{place}.B"), m, limits::SIGNALS, "inputs")?;
    at_most(format_args!("{place}.C"), p, limits::SIGNALS, "outputs")?;
    for (name, matrix, shape, meaning) in [
        ("A", &system.a, (n, n), "states by states"),
        ("B", &system.b, (n, m), "states by inputs"),
        ("C", &system.c, (p, n), "outputs by states"),
        ("D", &system.d, (p, m), "outputs by inputs"),
    ] {
        shaped(format_args!("{place}.{name}"), matrix, shape, meaning)?;
    }
    Ok(())
}

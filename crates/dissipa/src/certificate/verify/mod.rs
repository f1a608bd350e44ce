//! The verifier. It shares no code with the optimisers.
//!
//! Every inequality is built again from the numbers as written, in ball arithmetic, and proved
//! with bounds on all rounding. `docs/certificate.md` has the argument.

mod assumptions;
mod ball;
pub(super) mod bands;
mod component;
mod contract;
mod definite;
mod enclosure;
mod figures;
mod joint;
mod kinds;
mod link;
mod lure;
mod network;
mod polytope;
mod proof;
mod ranges;
mod region;
mod rows;
mod rules;
mod sampled;
mod sparse_factor;
mod stated;
mod structure;
mod verdict;

pub(crate) use assumptions::OPERATING_POINT;
pub use contract::{MetContract, Reply, verify_reply};
pub(super) use lure::TERMS;
pub use region::Region;
pub use sampled::{Unproved, prove_sampled};
pub use verdict::{Component, Margin, Margins, Rejection};

use super::{Band, Certificate, Design};
use crate::network::{ControllerNetwork, NormKind, Problem};
use network::Loop;

/// A design whose every inequality has been proved. Only the verifier makes one.
#[derive(Clone, Debug)]
pub struct CertifiedDesign {
    design: Design,
    margins: Margins,
    peak_frequency: Option<f64>,
    is_nominal_estimated: bool,
    region: Option<Region>,
    /// The inputs, as `(agent, input)`, that are only assumed to stay in their ranges.
    assumed_inputs: Vec<(usize, usize)>,
}

impl CertifiedDesign {
    /// The design.
    pub fn design(&self) -> &Design {
        &self.design
    }

    /// The design, free to change and so no longer certified.
    pub fn into_design(self) -> Design {
        self.design
    }

    /// How far each inequality is from failing.
    pub fn margins(&self) -> &Margins {
        &self.margins
    }

    /// Where the nominal loop's gain peaks, in rad/s; `None` if an agent has no linear model, and
    /// under the H2 norm.
    pub fn peak_frequency(&self) -> Option<f64> {
        self.peak_frequency
    }

    /// Whether the loop is so large that its nominal norm is the highest peak that a sweep found:
    /// a lower estimate.
    pub fn is_nominal_estimated(&self) -> bool {
        self.is_nominal_estimated
    }

    /// Where the certificate can be relied on; `None` if no agent has a box, so everywhere.
    pub fn region(&self) -> Option<&Region> {
        self.region.as_ref()
    }

    /// What stability and the bound are limited to, in words that can follow either claim, such as
    /// "only within the certificate's region". `None` if they hold for signals of any size.
    pub fn proviso(&self) -> Option<&'static str> {
        match self
            .design
            .certificate
            .as_ref()
            .is_some_and(Certificate::is_by_bands)
        {
            true => Some("only while its parameters and delays are constant"),
            false => {
                assumptions::proviso(&self.design.problem, self.region(), &self.assumed_inputs)
            }
        }
    }

    /// Sentences on what the certificate takes from the user unproved, and on its region.
    pub fn assumptions(&self) -> Vec<String> {
        assumptions::sentences(&self.design, self.region(), &self.assumed_inputs)
    }

    /// The same design with a worst bound, once its bands are proved. For a design that has none.
    pub(crate) fn with_worst_bound(
        &self,
        worst_found: Option<f64>,
        bound: f64,
        bands: Vec<Band>,
    ) -> Result<Self, Rejection> {
        let mut bounded = self.clone();
        let (design, nominal) = (&mut bounded.design, self.design.performance.nominal);
        design.performance.worst_found = worst_found;
        design.performance.worst_bound = Some(bound);
        if let Some(certificate) = &mut design.certificate {
            certificate.bands = bands;
        }
        bounded.margins.0.extend(bands::prove(design)?);
        figures::check_performance(&design.performance, nominal)?;
        Ok(bounded)
    }
}

/// Proves every inequality of the certificate, and recomputes the figures.
///
/// The proof of a bound that the design does not claim cannot be checked, and is left out.
pub fn verify(design: Design) -> Result<CertifiedDesign, Rejection> {
    judge(design, None)
}

/// As [`verify`], but it writes the nominal norm into the design, and raises `worst_found` to it.
/// `hints` are frequencies near which the norm may peak.
pub(crate) fn verify_measuring(
    design: Design,
    hints: &[f64],
) -> Result<CertifiedDesign, Rejection> {
    judge(design, Some(hints))
}

/// The inequalities alone, for a valid problem: those of stability, and of the bound if one is given.
pub(crate) fn check_certificate(
    problem: &Problem,
    controller: &ControllerNetwork,
    certificate: &Certificate,
    bound: Option<f64>,
) -> Result<Margins, Rejection> {
    structure::check_shapes(problem, controller)?;
    rules::check_structures(problem, controller)?;
    structure::check_poles(&certificate.filter_poles)?;
    contract::check_form(problem, &certificate.components)?;
    let system = Loop {
        problem,
        controller,
        poles: &certificate.filter_poles,
    };
    let prove = |proof, gain| match &certificate.components[..] {
        [] => system.prove(proof, gain),
        components => joint::prove(system, components, proof, gain),
    };
    let mut margins = prove(&certificate.stability, None)?;
    if let Some(gain) = bound {
        let place = "performance.certified_bound";
        if !(gain > 0.0 && gain.is_finite()) {
            return Err(Rejection::claim(
                place,
                format_args!("is {gain}, but must be positive"),
            ));
        }
        let Some(bound) = &certificate.bound else {
            return Err(Rejection::claim(
                place,
                "the certificate has no `bound` to prove it",
            ));
        };
        margins.extend(prove(&bound.proof, Some((bound, gain)))?);
    }
    Ok(Margins(margins))
}

/// Whether controllers keep the problem's rules and meet its requirements, for a valid problem.
pub(crate) fn check_controllers(
    problem: &Problem,
    controller: &ControllerNetwork,
) -> Result<(), Rejection> {
    structure::check_shapes(problem, controller)?;
    rules::check_structures(problem, controller)?;
    rules::check_rules(problem, controller)?;
    figures::check_requirements(problem, controller)
}

fn judge(mut design: Design, measuring: Option<&[f64]>) -> Result<CertifiedDesign, Rejection> {
    if let Some(certificate) = &mut design.certificate
        && design.performance.certified_bound.is_none()
    {
        certificate.bound = None;
    }
    if let Some(certificate) = &mut design.certificate
        && design.performance.worst_bound.is_none()
    {
        certificate.bands.clear();
    }
    let Design {
        problem,
        controller,
        certificate,
        performance,
        ..
    } = &design;
    problem.validate()?;
    let Some(certificate) = certificate else {
        structure::check_shapes(problem, controller)?;
        return Err(Rejection::NoCertificate);
    };
    figures::check_norm(&design)?;
    // Bands prove no certified bound, so a design that claims one needs supplies.
    let (gain, by_bands) = (performance.certified_bound, certificate.is_by_bands());
    let mut margins = match by_bands && gain.is_none() {
        true => structure::check_shapes(problem, controller)
            .and_then(|()| rules::check_structures(problem, controller))
            .map(|()| Margins::default()),
        false => check_certificate(problem, controller, certificate, gain),
    }?;
    margins.0.extend(bands::prove(&design)?);
    rules::check_rules(problem, controller)?;
    figures::check_counts(&design)?;
    let system = Loop {
        problem,
        controller,
        poles: &certificate.filter_poles,
    };
    // Bands are for linear equations, which need no ranges.
    let region = match by_bands {
        true => None,
        false => region::region(system, certificate, gain)?,
    };
    let assumed_inputs = ranges::assumed_inputs(problem)?;

    let claim = performance.nominal.filter(|_| measuring.is_none());
    let estimate = figures::estimated_norm(problem, controller, claim);
    let norm = match estimate {
        Some(_) => estimate,
        None => figures::nominal_norm(problem, controller, measuring.unwrap_or_default())?,
    };
    let (nominal, peak_frequency) = norm.unzip();
    let peak_frequency = peak_frequency.filter(|_| problem.norm == NormKind::HInfinity);
    figures::check_requirements(problem, controller)?;
    figures::check_degraded(&design, nominal)?;
    if measuring.is_some() {
        let figures = &mut design.performance;
        figures.nominal = nominal;
        figures.worst_found = figures
            .worst_found
            .map(|found| found.max(nominal.unwrap_or(found)));
    }
    figures::check_performance(&design.performance, nominal)?;
    Ok(CertifiedDesign {
        design,
        margins,
        peak_frequency,
        is_nominal_estimated: estimate.is_some(),
        region,
        assumed_inputs,
    })
}

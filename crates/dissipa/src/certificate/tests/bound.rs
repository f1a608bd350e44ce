//! The certified gain.

use super::known_limits::{late_integrator, lure, remote_loop};
use super::*;
use crate::certificate::check_certificate;
use crate::network::Weight;

fn holds_at(design: &Design, gain: f64) -> Result<(), Rejection> {
    let certificate = design.certificate.as_ref().unwrap();
    check_certificate(&design.problem, &design.controller, certificate, Some(gain)).map(drop)
}

/// The bound over the nominal norm. The least bound must be at the edge of its own proof.
fn looseness(design: Design, poles: &[f64]) -> f64 {
    let design = bounded(design, poles);
    let (nominal, bound) = (
        design.performance.nominal.unwrap(),
        design.performance.certified_bound.unwrap(),
    );
    assert!(refused(holds_at(&design, 0.99 * bound)));
    bound / nominal
}

fn lag() -> Design {
    alone(
        Dynamics::Linear(exact(first_order(-1.0, 1.0, 1.0))),
        &[-0.5],
    )
}

#[test]
fn the_bound_of_one_linear_agent_is_its_norm() {
    for poles in FILTERS {
        let mut design = lag();
        design.problem.models[0].weights.noise[0] = Weight::Constant(0.3);
        assert!((1.0..1.001).contains(&looseness(design, poles)));
    }
}

#[test]
fn weights_with_states_are_part_of_the_bound() {
    let transfer = |numerator: &[f64], denominator: &[f64]| Weight::Transfer {
        numerator: numerator.to_vec(),
        denominator: denominator.to_vec(),
    };
    let mut design = lag();
    let weights = &mut design.problem.models[0].weights;
    weights.disturbance[0] = transfer(&[1.0, 4.0, 0.3], &[3.0, 13.5, 6.0]);
    weights.noise[0] = Weight::Constant(0.0);
    weights.control[0] = transfer(&[6.0, 0.1], &[1.0, 4.0]);
    // The last filters have the weights' own poles, so the bound can follow them.
    let [plain, _, filtered] = FILTERS.map(|poles| looseness(design.clone(), poles));
    assert!(
        (1.0..1.02).contains(&filtered) && filtered < plain,
        "{filtered} {plain}"
    );

    let mut design = bounded(design, &[1.0]);
    let bound = design.certificate.as_mut().unwrap().bound.as_mut().unwrap();
    bound.output_storage[1] *= -1.0;
    assert!(
        holds_at(&design, 100.0)
            .unwrap_err()
            .to_string()
            .contains("output_storage[1] > 0")
    );
}

#[test]
fn the_filtered_disturbance_cannot_be_left_out() {
    let mut design = bounded(lag(), &[1.0]);
    design
        .certificate
        .as_mut()
        .unwrap()
        .bound
        .as_mut()
        .unwrap()
        .disturbance_storage
        .clear();
    assert!(holds_at(&design, 100.0).unwrap_err().is_malformed());
}

#[test]
fn delays_and_sectors_have_bounds_above_their_nominal_norms() {
    for design in [
        late_integrator(0.5, 0),
        late_integrator(0.5, 1),
        lure(2.0),
        remote_loop(0.1),
    ] {
        let ratio = looseness(design, &[2.0]);
        assert!((1.0..6.0).contains(&ratio), "{ratio}");
    }
}

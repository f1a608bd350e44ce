use crate::{Random, assert_close, assert_same_response, system};
use dissipa_lti::{
    Error, StateSpace, hinf_norm, minimal, reduce, transfer_function, unobservable_modes,
    unreachable_modes,
};
use linalg::{ComplexMatrix, Lu, from_rows, mul};

#[test]
fn connections_have_the_responses_that_define_them() {
    let mut random = Random::new(3);
    let (plant, controller) = (random.system(4, 5, 4), random.system(3, 2, 3));
    let (p, k) = (
        plant.response(0.8).unwrap(),
        controller.response(0.8).unwrap(),
    );
    let (p11, p12, p21, p22) = p.as_ref().split_at(2, 2);
    let inner = Lu::new(ComplexMatrix::identity(2, 2) - mul(&p22.to_owned(), &k))
        .unwrap()
        .solve(&p21.to_owned());
    let wanted = p11 + mul(&p12.to_owned(), &mul(&k, &inner));
    assert!((plant.lft(&controller).unwrap().response(0.8).unwrap() - wanted).norm_l2() < 1e-11);

    let next = random.system(2, 3, 1);
    let wanted = mul(&next.response(0.8).unwrap(), &k);
    assert!((controller.series(&next).unwrap().response(0.8).unwrap() - wanted).norm_l2() < 1e-12);
    assert!(next.series(&controller).is_err());
}

#[test]
fn an_algebraic_loop_of_unit_gain_is_refused() {
    let through = StateSpace::gain(from_rows(&[[1e9, 0.0], [0.0, 0.1]]));
    assert_eq!(
        through.feedback(&from_rows(&[[0.0, 1e-9], [10.0, 0.0]])),
        Err(Error::IllPosed)
    );
    assert!(
        through
            .feedback(&from_rows(&[[0.0, 1e-9], [9.0, 0.0]]))
            .is_ok()
    );
}

#[test]
fn hidden_modes_are_found_in_any_units() {
    // Twins with one input: their difference is out of reach. The third state is out of sight.
    let a: [&[f64]; 3] = [&[2.0, 0.0, 0.0], &[0.0, 2.0, 0.0], &[1.0, 0.0, 0.5]];
    let twins = system(
        &a,
        &[&[1.0], &[3.0], &[0.0]],
        &[&[1.0, 0.0, 0.0], &[0.0, 1.0, 0.0]],
        &[&[0.0], &[0.0]],
    );
    for seed in 0..40 {
        let (mut random, rate) = (Random::new(seed), [1e-4, 1e4][seed as usize % 2]);
        let scaled = random.other_units(&twins, rate);
        let (unreached, unseen) = (
            unreachable_modes(&scaled).unwrap(),
            unobservable_modes(&scaled).unwrap(),
        );
        assert_eq!((unreached.len(), unseen.len()), (1, 1), "seed {seed}");
        assert_close(unreached[0].pole.re, 2.0 * rate, 1e-9);
        assert_close(unreached[0].shares[0] + unreached[0].shares[1], 1.0, 1e-9);
        assert_eq!(unseen[0].shares, [0.0, 0.0, 1.0]);
        let sound = random.system(8, 1, 1);
        assert_eq!(
            unreachable_modes(&random.other_units(&sound, rate)).unwrap(),
            []
        );
    }
}

#[test]
fn a_minimal_realisation_drops_copies() {
    let mut random = Random::new(4);
    let plain = random.system(4, 2, 2);
    let doubled = random.other_units(&plain.parallel(&plain).unwrap(), 1.0);
    let least = minimal(&doubled).unwrap();
    assert_eq!(least.order(), 4);
    assert_same_response(&least, &doubled, 1e-9);
    assert_eq!(
        minimal(&transfer_function(&[1.0, 1.0], &[1.0, 3.0, 2.0]).unwrap())
            .unwrap()
            .order(),
        1
    );
}

#[test]
fn truncation_keeps_unstable_modes_and_drops_weak_ones() {
    let mut random = Random::new(5);
    let (strong, mut weak) = (random.stable(3, 1, 1, 0.3), random.stable(5, 1, 1, 1.0));
    weak.c *= 1e-6;
    let unstable = transfer_function(&[1.0, 2.0], &[1.0, -1.0, 0.0]).unwrap();
    let stable = strong.parallel(&weak).unwrap();
    let whole = random.other_units(&stable.series(&unstable).unwrap(), 1.0);
    let reduced = reduce(&whole, 5).unwrap();
    assert_eq!(reduced.order(), 5);
    assert_same_response(&reduced, &whole, 1e-4);
    assert_eq!(reduce(&whole, 1), Err(Error::OrderTooLow(2)));

    let mut opposite = reduce(&stable, 3).unwrap();
    (opposite.c, opposite.d) = (-&opposite.c, -&opposite.d);
    assert!(
        hinf_norm(&stable.parallel(&opposite).unwrap())
            .unwrap()
            .value
            < 1e-5
    );
    assert_eq!(reduce(&stable, 0).unwrap().d, stable.d);
}

use crate::{Random, assert_close, gain, system};
use dissipa_lti::{
    Error, FrequencyResponse, StateSpace, hinf_norm, hinf_norm_near, local_peak, pade,
    transfer_function,
};
use linalg::{Mat, from_rows};

/// A lower bound on the norm, from a fine grid and the poles' frequencies.
fn sampled(system: &StateSpace) -> f64 {
    let grid = (-300..=300).map(|k| 10f64.powf(f64::from(k) / 100.0));
    let resonances = system
        .poles()
        .unwrap()
        .into_iter()
        .map(|pole| pole.im.abs());
    grid.chain(resonances)
        .chain([0.0, f64::INFINITY])
        .map(|omega| gain(system, omega))
        .fold(0.0, f64::max)
}

fn resonance(omega: f64, damping: f64) -> StateSpace {
    transfer_function(
        &[omega * omega],
        &[1.0, 2.0 * damping * omega, omega * omega],
    )
    .unwrap()
}

#[test]
fn a_resonance_has_its_known_peak() {
    for (omega, damping) in [(1.0, 0.3), (1e-6, 1e-3), (1e7, 1e-7), (3.0, 0.7)] {
        let norm = hinf_norm(&resonance(omega, damping)).unwrap();
        assert_close(
            norm.value,
            0.5 / damping / (1.0 - damping * damping).sqrt(),
            3e-7,
        );
        assert_close(
            norm.frequency,
            omega * (1.0 - 2.0 * damping * damping).sqrt(),
            1e-2,
        );
    }
}

#[test]
fn the_norm_is_reached_and_tops_every_sample_in_any_units() {
    for seed in 0..120 {
        let (mut random, k) = (Random::new(seed), seed as usize);
        let mut system = random.stable(
            1 + k % 17,
            1 + k % 5,
            1 + k % 7,
            [1.0, 3.0, 0.1, 1e-4][k % 4],
        );
        system.d *= [0.0, 1.0, 30.0][k % 3];
        let norm = hinf_norm(&system).unwrap();
        assert_close(gain(&system, norm.frequency), norm.value, 1e-8);
        assert!(norm.value >= sampled(&system) * (1.0 - 3e-7), "seed {seed}");
        let other = random.other_units(&system, [1e-4, 1e4][k % 2]);
        assert_close(
            hinf_norm_near(&other, &[f64::NAN, -1.0, 1e9])
                .unwrap()
                .value,
            norm.value,
            1e-6,
        );
    }
}

#[test]
fn the_level_test_finds_a_peak_that_the_first_search_misses() {
    // The highest peak belongs to the best damped of forty modes.
    let modes: Vec<_> = (1..=40)
        .map(|k| {
            let damping = if k == 23 { 2e-3 } else { 1e-3 };
            let mut mode = resonance(f64::from(k), damping);
            mode.c *= 2.0 * damping * if k == 23 { 1.00001 } else { 1.0 };
            mode
        })
        .collect();
    let norm = hinf_norm(&StateSpace::append(&modes)).unwrap();
    assert_close(norm.value, 1.00001 / (1.0 - 4e-6f64).sqrt(), 3e-7);
    assert_close(norm.frequency, 23.0, 1e-4);
}

#[test]
fn poles_nine_decades_apart_keep_their_peaks() {
    for (slow, fast) in [(0.01, 0.02), (0.02, 0.01)] {
        let lead = transfer_function(&[1.0, 0.0, 0.0], &[1.0, 2.0 * fast * 1e5, 1e10]).unwrap();
        let both = resonance(1e-4, slow).parallel(&lead).unwrap();
        assert_close(
            hinf_norm(&both).unwrap().value,
            50.0 / (1.0 - 1e-4f64).sqrt(),
            1e-6,
        );
    }
}

#[test]
fn an_all_pass_with_repeated_singular_values_has_norm_one() {
    let lag = pade(0.7, 6).unwrap();
    assert_close(
        hinf_norm(&StateSpace::append([&lag; 8])).unwrap().value,
        1.0,
        1e-9,
    );
}

#[test]
fn a_long_chain_of_slow_stages_is_stable() {
    let stage = transfer_function(&[1.0], &[1.0, 0.02, 1.0]).unwrap();
    let chain = (1..12).fold(stage.clone(), |chain, _| chain.series(&stage).unwrap());
    assert!(
        chain
            .poles()
            .unwrap()
            .iter()
            .all(|pole| (pole.re + 0.01).abs() < 1e-12)
    );
    assert_close(
        hinf_norm(&chain).unwrap().value,
        hinf_norm(&stage).unwrap().value.powi(12),
        1e-5,
    );
}

#[test]
fn edge_cases_have_their_defined_values() {
    let value = |system: &StateSpace| hinf_norm(system).unwrap().value;
    assert_eq!(
        value(&transfer_function(&[1.0], &[1.0, 0.0]).unwrap()),
        f64::INFINITY
    );
    assert_eq!(value(&resonance(3.0, 0.0)), f64::INFINITY);
    assert_eq!(
        value(&system(&[&[1.0]], &[&[0.0]], &[&[0.0]], &[&[1.0]])),
        f64::INFINITY
    );
    assert_close(
        value(&StateSpace::gain(from_rows(&[[3.0, 4.0]]))),
        5.0,
        1e-14,
    );
    assert_eq!(value(&StateSpace::gain(Mat::zeros(0, 2))), 0.0);
    let unseen = system(
        &[&[-1.0, 0.0], &[0.0, -2.0]],
        &[&[1.0], &[0.0]],
        &[&[0.0, 1.0]],
        &[&[0.0]],
    );
    assert_eq!(value(&unseen), 0.0);
    let cancelled =
        resonance(1.0, 0.5).parallel(&transfer_function(&[-1.0], &[1.0, 1.0, 1.0]).unwrap());
    assert!(value(&cancelled.unwrap()) < 1e-14);
    let high_pass = hinf_norm(&transfer_function(&[3.0, 1.0], &[1.0, 2.0]).unwrap()).unwrap();
    assert_eq!((high_pass.value, high_pass.frequency), (3.0, f64::INFINITY));
    let broken = system(&[&[f64::NAN]], &[&[1.0]], &[&[1.0]], &[&[0.0]]);
    assert_eq!(hinf_norm(&broken), Err(Error::NotFinite("A")));
}

#[test]
fn the_hessenberg_form_has_the_same_response() {
    let system = Random::new(1).system(30, 3, 4);
    let prepared = FrequencyResponse::new(&system).unwrap();
    for omega in [0.0, 0.3, 5.0, f64::INFINITY] {
        assert!((prepared.at(omega).unwrap() - system.response(omega).unwrap()).norm_l2() < 1e-10);
    }
}

#[test]
fn a_sharp_peak_takes_few_steps() {
    let mut calls = 0;
    let response = |omega: f64| {
        calls += 1;
        let square = (omega - 2.0).powi(2) + 1e-12;
        (square.powf(-0.5), -(omega - 2.0) * square.powf(-1.5))
    };
    let (_, value) = local_peak(response, 1.5, 0.2, 1e-10);
    assert_close(value, 1e6, 1e-9);
    assert!(calls <= 8, "{calls} evaluations");
}

#[test]
#[ignore = "needs ../shared"]
fn shared_norms_are_right() {
    let folder = std::env::var("DISSIPA_SHARED")
        .unwrap_or(concat!(env!("CARGO_MANIFEST_DIR"), "/../../../shared").into());
    let text = std::fs::read_to_string(format!("{folder}/cases/norms.json")).unwrap();
    let cases: Vec<serde_json::Value> = serde_json::from_str(&text).unwrap();
    assert!(!cases.is_empty());
    for case in cases {
        let [a, b, c, d] = ["A", "B", "C", "D"].map(|key| {
            from_rows(
                &serde_json::from_value::<Vec<Vec<f64>>>(case["system"][key].clone()).unwrap(),
            )
        });
        let found = hinf_norm(&StateSpace::new(a, b, c, d).unwrap())
            .unwrap()
            .value;
        match case["hinf"].as_f64() {
            Some(wanted) => assert_close(found, wanted, 1e-6),
            None => assert_eq!(found, f64::INFINITY, "{}", case["name"]),
        }
    }
}

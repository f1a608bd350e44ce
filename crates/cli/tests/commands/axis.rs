//! A plant with a pole on the imaginary axis is not stable, however it is written.

use crate::Desk;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

/// A polynomial in descending powers, whose coefficients are whole numbers of tenths.
type Tenths = Vec<i64>;

/// The factors of a denominator, with roots on the axis or, if `damped`, left of it.
fn factors(random: &mut ChaCha8Rng, damped: bool) -> Vec<Tenths> {
    let mut draw = || random.random_range(1..40);
    let (shift, kind) = (if damped { 5 } else { 0 }, draw() % 4);
    let critical = if kind < 2 {
        vec![10, shift]
    } else {
        vec![10, shift, draw()]
    };
    let mut factors = vec![critical; 1 + kind as usize % 2];
    factors.extend((0..draw() % 3).map(|_| vec![draw(), draw()]));
    factors
}

/// The coefficients of the product, as exact decimals.
fn multiplied_out(factors: &[Tenths]) -> Vec<String> {
    let product = factors.iter().fold(vec![1], |p: Tenths, q| {
        let mut product = vec![0; p.len() + q.len() - 1];
        for (i, j) in (0..p.len()).flat_map(|i| (0..q.len()).map(move |j| (i, j))) {
            product[i + j] += p[i] * q[j];
        }
        product
    });
    product
        .iter()
        .map(|x| format!("{x}e-{}", factors.len()))
        .collect()
}

fn in_s(factors: &[Tenths]) -> String {
    let coefficients = multiplied_out(factors);
    let terms = coefficients
        .iter()
        .rev()
        .enumerate()
        .map(|(k, c)| format!("{c}*s^{k}"));
    format!("({})", Vec::from_iter(terms).join(" + "))
}

/// `gain` over the product of the factors, in one of six spellings.
fn spelt(gain: f64, factors: &[Tenths], spelling: u32) -> Value {
    let (coefficients, apart) = (multiplied_out(factors), factors.chunks(1).map(in_s));
    let numbers = coefficients.iter().map(|c| c.parse::<f64>().unwrap());
    match spelling {
        0 => json!(format!("{gain}/{}", Vec::from_iter(apart).join("/"))),
        1 => json!(format!("{gain}/{}", in_s(factors))),
        2 => json!(format!("tf({gain}, [{}])", coefficients.join(" "))),
        3 => json!({"num": gain, "den": Vec::from_iter(numbers)}),
        4 => json!(format!(
            "{gain}*pi*(s + 0.7)/(sqrt(pi)^2*{}*(s + 0.7) + 0)",
            in_s(factors)
        )),
        _ => json!(format!(
            "({gain}/{} + 1/(s + 0.3)) - 1/(s + 0.3)",
            in_s(factors)
        )),
    }
}

/// Writes a transfer matrix with residues of rank one, alone and under zero feedback.
fn write_plant(desk: &Desk, seed: u64, damped: bool) -> Value {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let factors = factors(&mut random, damped);
    let mut gains =
        || Vec::from_iter((0..random.random_range(1..4)).map(|_| random.random_range(1..30)));
    let (outputs, inputs): (Tenths, Tenths) = (gains(), gains());
    let mut entry = |gain: i64| spelt(gain as f64 / 100.0, &factors, random.random_range(0..6));
    let rows = outputs
        .iter()
        .map(|y| inputs.iter().map(|u| entry(y * u)).collect::<Value>());
    let plant = json!({"tf": rows.collect::<Value>()});
    let problem = json!({"models": {"m": plant}, "agents": [{"name": "a", "model": "m"}]});
    let design = json!({"problem": problem, "controllers": [{"agent": "a", "D": 0}]});
    desk.write("plant.json", plant.to_string());
    desk.write("open.json", design.to_string());
    plant
}

#[test]
fn no_pole_on_the_axis_is_certified_without_feedback() {
    let desk = Desk::new();
    for seed in 0..60 {
        let plant = write_plant(&desk, seed, false);
        assert_eq!(desk.json("norm plant.json")["stable"], false, "{plant}");
        desk.expect("certify open.json -o out.json", 1, "unstable");
    }
}

#[test]
fn the_same_plants_are_certified_once_they_are_damped() {
    let desk = Desk::new();
    for seed in 0..4 {
        let plant = write_plant(&desk, seed, true);
        assert_eq!(desk.json("norm plant.json")["stable"], true, "{plant}");
        desk.expect("certify open.json -o out.json", 0, "verified");
        desk.expect("verify out.json", 0, "verified");
    }
}

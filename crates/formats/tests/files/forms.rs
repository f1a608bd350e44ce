//! Models as they come: with delays, in factors, with algebraic states, and as a loop's formula.

use crate::{here, noted, parse, refused, reread, rows, system};
use dissipa::network::Dynamics;
use dissipa_formats::{Reader, problem_json, read_system, read_timed_system};
use linalg::c64;

fn alone(keys: &str) -> String {
    format!("agents = [{{name = 'a', model = 'm'}}]\n[models.m]\n{keys}")
}

/// The response at `s = j`, row by row, with every delay at its bound.
fn response(dynamics: &Dynamics) -> Vec<c64> {
    let plant = dynamics.nominal().unwrap();
    let (open, p, m) = (
        plant.system.response(1.0).unwrap(),
        plant.outputs(),
        plant.inputs(),
    );
    let late = |k: usize| c64::cis(-plant.delays[k]);
    // A signal passes at most two channels: that of its input, and that of its output.
    let channels = 0..plant.delays.len();
    let arriving = |i: usize, j: usize| {
        open[(i, j)]
            + channels
                .clone()
                .map(|k| open[(i, m + k)] * late(k) * open[(p + k, j)])
                .sum::<c64>()
    };
    let entry = |i: usize, j: usize| {
        open[(i, j)]
            + channels
                .clone()
                .map(|k| open[(i, m + k)] * late(k) * arriving(p + k, j))
                .sum::<c64>()
    };
    (0..p * m).map(|k| entry(k / m, k % m)).collect()
}

#[test]
fn each_path_keeps_its_delay() {
    let (s, late) = (c64::new(0.0, 1.0), |delay: f64| c64::cis(-delay));
    let lag = |pole: f64| 1.0 / (s + pole);
    for (keys, copies, expected) in [
        ("tf = 'exp(-2*s)/(s + 1)'", 0, vec![late(2.0) * lag(1.0)]),
        (
            "tf = '(1 - exp(-s/2))/(s + 1)'",
            1,
            vec![(1.0 - late(0.5)) * lag(1.0)],
        ),
        ("tf = 'exp(-s)^2*exp(s)/s'", 0, vec![late(1.0) * lag(0.0)]),
        // These delays are those of the inputs plus those of the outputs.
        (
            "tf = '[exp(-s)/(s+1), exp(-3*s)/(s+2); exp(-2*s)/(s+3), exp(-4*s)/(s+4)]'",
            0,
            vec![
                late(1.0) * lag(1.0),
                late(3.0) * lag(2.0),
                late(2.0) * lag(3.0),
                late(4.0) * lag(4.0),
            ],
        ),
        (
            "tf = [['exp(-s)/(s+1)', 'exp(-3*s)/(s+2)'], ['exp(-7*s)/(s+3)', 2]]",
            2,
            vec![
                late(1.0) * lag(1.0),
                late(3.0) * lag(2.0),
                late(7.0) * lag(3.0),
                2.0.into(),
            ],
        ),
        (
            "file = 'forms.mat:paths'",
            0,
            vec![late(1.5) * lag(1.0), 2.0 * late(3.0) * lag(2.0)],
        ),
        (
            "file = 'v7.mat:delayed'",
            0,
            vec![late(0.5) * (5.0 * s + 13.0) * lag(1.0) * lag(3.0)],
        ),
    ] {
        let problem = reread(&alone(keys));
        let dynamics = &problem.models[0].dynamics;
        let Dynamics::Delayed(agent) = dynamics else {
            panic!("{keys} has no delays");
        };
        assert_eq!(agent.copied_inputs.len(), copies, "{keys}");
        assert_eq!(problem_json(&problem).contains("\"format\": 2"), copies > 0);
        let found = response(dynamics);
        assert_eq!(found.len(), expected.len(), "{keys}");
        for (found, expected) in found.into_iter().zip(expected) {
            assert!((found - expected).norm() < 1e-12, "{keys}");
        }
    }
}

#[test]
fn delays_that_fit_no_model_are_refused() {
    let lag = "A = -1\nB = [[1, 1]]\nC = 1";
    for (keys, words) in [
        ("tf = 'exp(s)/(s + 1)'", "future inputs"),
        ("tf = 'exp(-s^2)'", "only a delay"),
        ("tf = '1/(s + exp(-s))'", "closes a loop"),
        ("tf = 'exp(-s)/(s + 1)'\ndelays.input = 1", "in one place"),
        ("tf = 'exp(-s)/(s + 1)'\nTs = 1", "function of `s`"),
        ("tf = '1/z*exp(-z)'\nTs = 1", "z^-n"),
        (
            "tf = 'exp(-s)/(s + 1)'\nsupply = 'passive'",
            "this has a delay",
        ),
        (
            "D = 1\nweights.output = 'exp(-s)'",
            "only a model can have a delay",
        ),
        (
            "tf = '[exp(-s)/(s-1), 1/(s+1); exp(-2*s)/(s-1), exp(-5*s)/(s+2); 1/(s-1), 1]'",
            "share a pole",
        ),
        ("file = 'forms.mat:internal'", "internal delays"),
        ("file = 'forms.mat:fractional'", "whole number of samples"),
        (
            &format!("{lag}\ndelays = {{input = 1, copies = [1]}}"),
            "there is no input 1",
        ),
        (
            &format!("{lag}\nTs = 1\ndelays = {{input = 1, copies = [0]}}"),
            "for continuous time",
        ),
    ] {
        refused(parse(&alone(keys)), words);
    }
}

#[test]
fn saved_delays_in_samples_become_states() {
    let (system, _) = read_timed_system(here("data/forms.mat:late")).unwrap();
    let (mut state, mut pulse_response) = (system.b.clone(), vec![system.d[(0, 0)]]);
    for _ in 0..5 {
        pulse_response.push(linalg::mul(&system.c, &state)[(0, 0)]);
        state = linalg::mul(&system.a, &state);
    }
    assert_eq!(pulse_response, [0.0, 0.0, 0.0, 0.0, 5.0, -7.0]);
}

#[test]
fn zeros_poles_and_gains_are_read() {
    let expected = system("tf = '2*(s + 3)/((s + 1)^2 + 4)'").unwrap();
    for name in ["roots", "zpk"] {
        assert_eq!(
            read_system(here(&format!("data/forms.mat:{name}"))).unwrap(),
            expected
        );
    }
    refused(
        read_system(here("data/forms.mat:unpaired")),
        "conjugate pairs",
    );
}

#[test]
fn algebraic_states_are_eliminated_exactly() {
    let matrices = |text: &str| {
        let found = system(text).unwrap();
        rows(&linalg::block(&[
            &[&found.a, &found.b],
            &[&found.c, &found.d],
        ]))
    };
    // In doubles, 0.1 * 3 - 0.3 would leave this integrator a little unstable.
    let grid = "E = [[1, 0], [0, 0]]\nA = [[-0.3, 0.1], [3, -1]]\nB = [1, 2]\nC = [0, 1]";
    assert_eq!(matrices(grid), [[0.0, 1.2], [3.0, 2.0]]);
    // The state is x1 + x2, and the difference of the rows says that x1 = x2.
    let mixed = "E = [[1, 1], [1, 1]]\nA = [[-2, 0], [0, -2]]\nB = [1, 1]\nC = [1, 0]";
    assert_eq!(matrices(mixed), [[-1.0, 1.0], [0.5, 0.0]]);
    assert_eq!(matrices("E = 0\nA = -4\nB = 1\nC = 2"), [[0.5]]);
    let rest = "A = [[1, 0], [0, 1]]\nB = [0, 1]\nC = [1, 0]";
    refused(
        system(&format!("E = [[0, 1], [0, 0]]\n{rest}")),
        "index is above one",
    );
    refused(
        system(&format!("E = [[1, 1], [1, 1.0000000000001]]\n{rest}")),
        "nearly singular",
    );
}

#[test]
fn a_loops_formula_has_a_norm_and_a_note() {
    let read = |formula: &str| {
        noted(
            &format!("tf = '{formula}'"),
            &[],
            |reader: &Reader, path| reader.system_for_norm(path),
        )
    };
    for (formula, order, words) in [
        (
            "(2/s)/(1 + 2/s)",
            1,
            "not stable cancels against a zero (s = 0)",
        ),
        ("(s - 1)/(s - 1)/(s + 2)", 1, "not internally stable"),
        (
            "(3/(s + 1))/(1 + 3/(s + 1))",
            1,
            "a stable pole cancels against a zero (s = -1)",
        ),
        ("exp(-s)/(s + 2)", 1, "delays are left out"),
    ] {
        let (found, notes) = read(formula);
        let (found, _) = found.unwrap();
        assert!(
            found.order() == order && found.is_stable().unwrap(),
            "{formula}"
        );
        assert!(notes.contains(words), "{notes}");
    }
    assert_eq!(read("1/(s + 2)").1, "");
    refused(read("1 + exp(-s)").0, "they change the norm");
    refused(
        parse(&alone("tf = '(2/s)/(1 + 2/s)'")),
        "an unstable pole cancels",
    );
}

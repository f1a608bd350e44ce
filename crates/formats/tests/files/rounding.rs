//! Conversions are exact up to their last rounding.

use crate::{edited, parse, refused, rows, system};
use linalg::c64;
use lti::StateSpace;

fn transfer(text: &str) -> StateSpace {
    system(&format!("tf = {text:?}")).unwrap_or_else(|error| panic!("{error}"))
}

#[test]
fn an_expression_is_rounded_once() {
    for (text, value) in [
        ("0.3 - 0.1 - 0.2", 0.0),
        ("0.1*3", 0.3),
        ("1e16 + 1 - 1e16", 1.0),
        ("1/3 - 0.333333333333333333333", 1e-21 / 3.0),
        ("sin(pi)", 0.0),
        ("cos(pi/2)", 0.0),
        ("sqrt(2)^2 - 2", 0.0),
        ("exp(log(3)) - 3", 0.0),
        ("log(exp(1)) - 1", 0.0),
        ("8^(1/3) - 2", 0.0),
        ("(-2)^-3", -0.125),
        ("exp(1e-30) - 1", 1e-30),
        ("pi - 3.141592653589793", 2.384_626_433_832_795e-16),
        ("sqrt(2)", std::f64::consts::SQRT_2),
        ("exp(-1000)", 0.0),
        // The verifier takes 1 as exact.
        ("1 - 1e-30", 1.0_f64.next_down()),
    ] {
        let found = system(&format!("D = {text:?}")).unwrap().d[(0, 0)];
        let allowed = if text.starts_with("1/3") { 1e-37 } else { 0.0 };
        assert!((found - value).abs() <= allowed, "{text} is {found:e}");
    }
    refused(system("D = 'sqrt(-1)'"), "NaN is not allowed");
    refused(system("D = 'sin(1e300)'"), "cancel too far");
}

#[test]
fn a_pole_on_the_axis_stays_there() {
    for (text, order) in [
        ("[0.5/s^2, 2/s^2; 0.5/s^2, 2/s^2]", 2),
        ("[0.1/s, 0.3/s; 0.7/s, 2.1/s]", 1),
        ("1/((s^2 + 2)*(s + 0.1))", 3),
        ("1/(s^3 + 0.1*s^2 + 3*s + 0.3)", 3),
        ("tf(1, [7 0.7 21 2.1])", 3),
        ("1/(s^2 + (0.1 + 0.2 - 0.3)*s + 1)", 2),
        ("1/(s^3 + s^2/3 + pi*s + pi/3)", 3),
        ("1/(s + sin(pi))", 1),
        ("[1; pi]*1/(s^3 + sqrt(2)*s^2 + sqrt(3)*s + sqrt(6))", 3),
        (
            "[1/(s^2 + pi), 1/(s + 1) + pi/(s^2 + pi); sqrt(2)/(s^2 + pi), sqrt(2)*pi/(s^2 + pi)]",
            3,
        ),
    ] {
        let found = transfer(text);
        assert_eq!(found.order(), order, "{text}");
        assert!(
            found.poles().unwrap().iter().any(|pole| pole.re == 0.0),
            "{text}"
        );
    }
}

#[test]
fn high_degrees_keep_their_poles_and_their_norm() {
    let ladder: Vec<String> = (1..=40).map(|k| format!("(s/{k} + 1)")).collect();
    for text in [
        "1/(s+1)^100".into(),
        "(1000/(s + 1000))^40".into(),
        "1/((s + 1)^50*(0.5*s + 1)^50)".into(),
        "1/((s + 1)^60 + 0)".into(),
        "(1 - s)^8/(s + 1)^8".into(),
        "1/(s^2 + 1.9*s + 1)^30".into(),
        format!("1/({})", ladder.join("*")),
    ] {
        let norm = lti::hinf_norm(&transfer(&text)).unwrap().value;
        assert!((norm - 1.0).abs() < 1e-6, "{text}: {norm}");
    }
}

/// No double holds the coefficients of this denominator closely enough, and it has no factors.
#[test]
fn what_rounding_would_change_is_refused() {
    refused(
        system("tf = '1/((s^2 + 0.1*s + 1)^20 + 1e-30)'"),
        "rounding to double precision would change",
    );
}

/// Each entry has the same denominator, and the residue of each pole has rank one.
#[test]
fn a_transfer_matrix_gets_the_fewest_states() {
    let poles = [0.3, -1.7, -0.01, -250.0, 0.0];
    let gain = |port: usize, k: usize| ((3 * port + 7 * k + port * k * k) % 11) as f64 / 10.0 + 0.1;
    let entry = |i: usize, j: usize| {
        let term = |(k, pole)| format!("{:.1}*{:.1}/(s - {pole})", gain(i, k), gain(j + 5, k));
        Vec::from_iter(poles.iter().enumerate().map(term)).join(" + ")
    };
    for (p, m) in [(2, 2), (3, 4), (4, 2)] {
        let row = |i| Vec::from_iter((0..m).map(|j| entry(i, j))).join(", ");
        let found = transfer(&format!("[{}]", Vec::from_iter((0..p).map(row)).join("; ")));
        let mut own: Vec<f64> = found.poles().unwrap().iter().map(|pole| pole.re).collect();
        own.sort_by(f64::total_cmp);
        assert_eq!(own, [-250.0, -1.7, -0.01, 0.0, 0.3]);
        let response = found.response(0.7).unwrap();
        for (i, j) in (0..p).flat_map(|i| (0..m).map(move |j| (i, j))) {
            let term = |k: usize| gain(i, k) * gain(j + 5, k) / c64::new(-poles[k], 0.7);
            assert!((response[(i, j)] - (0..5).map(term).sum::<c64>()).norm() < 1e-10);
        }
    }
}

#[test]
fn a_pole_that_nearly_cancels_is_kept() {
    assert_eq!(
        transfer("(s - 1.00000000000001)/((s - 1)*(s + 2))").order(),
        2
    );
    let found = transfer("[1/(s+1), 1/(s+1); 1/(s+1), 1/(s+1) + 1e-20/(s-1)]");
    assert!(!found.is_stable().unwrap());
}

#[test]
fn e_is_divided_out_exactly() {
    let divided = |e: &str, a: &str| system(&format!("E = {e}\nA = {a}\nB = [1, 0]\nC = [0, 1]"));
    // A is E times [0 1; -2 -0.7].
    let found = divided("[[0.1, 0.7], [0.3, 1.1]]", "[[-1.4, -0.39], [-2.2, -0.47]]").unwrap();
    assert_eq!(rows(&found.a), [[0.0, 1.0], [-2.0, -0.7]]);
    assert_eq!(rows(&found.b), [[-11.0], [3.0]]);
    for e in [
        "'[1/3 1/7; 1e-9 2]'",
        "[['pi', 1e200], ['sqrt(2)', 0]]",
        "[[0, 3], [7, 0]]",
    ] {
        let matrix = e.replace(['[', ']', '\'', ',', ';'], " ");
        let [a, b, c, d] = Vec::from_iter(matrix.split_whitespace())[..] else {
            panic!("{e} has four entries");
        };
        let found = divided(e, &format!("'[0, -{a}/3 + 0*{b}; 0, -{c}/3 + 0*{d}]'")).unwrap();
        assert_eq!(rows(&found.a), [[0.0, -1.0 / 3.0], [0.0, 0.0]], "{e}");
    }
    for e in [
        "[[0.1, 0.3], [0.3, 0.9]]",
        "[[1, 0], [0, 0]]",
        "[[1, 0], [1, 0]]",
    ] {
        assert_eq!(divided(e, "[[1, 0], [0, 1]]").unwrap().order(), 1, "{e}");
    }
}

/// With `A = -E`, every entry off the diagonal has to vanish by cancellation.
#[test]
fn a_dense_e_leaves_exact_zeros() {
    let n = 24;
    let entry = |i: usize, j: usize| ((i * n + j) as f64).powi(2).sin() + 3.0 * f64::from(i == j);
    let matrix = |sign: f64| {
        Vec::from_iter((0..n).map(|i| Vec::from_iter((0..n).map(|j| sign * entry(i, j)))))
    };
    let text = format!(
        "E = {:?}\nA = {:?}\nB = 'ones({n}, 1)'\nC = 'ones(1, {n})'",
        matrix(1.0),
        matrix(-1.0)
    );
    assert_eq!(system(&text).unwrap().a, -linalg::Matrix::identity(n, n));
}

#[test]
fn a_weight_with_a_pole_on_the_axis_is_refused() {
    for weight in [
        "'1/(s^3 + 0.1*s^2 + 3*s + 0.3)'",
        "{num = 1, den = [1, 0.1, 3, 0.3]}",
        "'1/(s + 0.1 + 0.2 - 0.3)'",
    ] {
        let text = edited(
            "C = [[1, 0]]",
            &format!("C = [[1, 0]]\nweights.output = {weight}"),
        );
        refused(parse(&text), "the weight is not stable");
    }
}

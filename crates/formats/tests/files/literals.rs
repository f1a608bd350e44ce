//! MATLAB's notation, and transfer functions.

use crate::{edited, parse, refused, rows, system};
use linalg::c64;

#[test]
fn matrices_follow_matlab() {
    let cases: [(&str, &[&[f64]]); 12] = [
        (
            "[1 0\n%{\n0 9\n  %{\n  %}\n0 9\n%}\n0 1]",
            &[&[1.0, 0.0], &[0.0, 1.0]],
        ),
        (
            "[1 0 # note\n%{ one line\n0 1]",
            &[&[1.0, 0.0], &[0.0, 1.0]],
        ),
        ("[1 1; 1 2]", &[&[1.0, 1.0], &[1.0, 2.0]]),
        ("[1 -2]", &[&[1.0, -2.0]]),
        ("[1 - 2, 3-1 +4]", &[&[-1.0, 2.0, 4.0]]),
        ("[-2^2 2^-1 (1 -2) 1/4]", &[&[-4.0, 0.5, -1.0, 0.25]]),
        (
            "[1, ... more\n 2 % note\n .5 1e1;\n];",
            &[&[1.0, 2.0], &[0.5, 10.0]],
        ),
        ("[1 2].'", &[&[1.0], &[2.0]]),
        (
            "[zeros(1,1) sqrt(4); -ones(1, 2)]",
            &[&[0.0, 2.0], &[-1.0, -1.0]],
        ),
        ("2*eye(2) - diag([1 3])", &[&[1.0, 0.0], &[0.0, -1.0]]),
        ("[[1; 2] [3; 4]]", &[&[1.0, 3.0], &[2.0, 4.0]]),
        ("cos(pi)", &[&[-1.0]]),
    ];
    for (text, expected) in cases {
        assert_eq!(
            rows(&system(&format!("D = {text:?}")).unwrap().d),
            expected,
            "{text}"
        );
    }
}

#[test]
fn faults_are_placed() {
    let deep = "(".repeat(100_000);
    for (text, words) in [
        ("[1 2; 3]", "row 2 has length 1"),
        ("[1 2", "expected `]` but the text ends, at character 5"),
        ("[1\n%{\n2]", "never closed"),
        ("5%", "write a percentage as a fraction"),
        ("[1 k]", "`k` is not known"),
        ("[1 2i]", "expected an operator"),
        ("[[1, 2], [3, 4]]", "in MATLAB this is one row"),
        ("[1 NaN]", "NaN is not allowed"),
        ("1e200*1e200", "inf is not allowed"),
        ("2^3^2", "needs parentheses"),
        ("zeros(1e9)", "limit"),
        ("s^1e18", "limit"),
        ("1/(s+1)", "not a function of `s`"),
        (&deep, "nested more deeply"),
    ] {
        refused(system(&format!("D = {text:?}")), words);
    }
    for (text, words) in [
        ("1/(z-0.5)", "discrete-time"),
        ("tf(1, [1 1], 0.1)", "discrete time"),
        ("exp(-s)/(s+1)", "a delay"),
        ("s + 1", "degree is above the denominator's"),
        ("(s-1)/(s^2+s-2)", "an unstable pole cancels"),
        ("1/(s-s)", "the denominator is zero"),
    ] {
        refused(system(&format!("tf = {text:?}")), words);
    }
}

#[test]
fn transfer_functions_have_their_response_and_least_order() {
    type Entries = fn(c64) -> Vec<c64>;
    let lag: Entries = |s| vec![(2.0 * s + 1.0) / (s * s + 3.0 * s + 2.0)];
    let cases: [(&str, usize, Entries); 7] = [
        ("'(2*s + 1)/((s+1)*(s+2))'", 2, lag),
        ("'tf([2 1], [1 3 2])'", 2, lag),
        ("{num = [0, 2, 1], den = [1, 3, 2]}", 2, lag),
        ("'1/s + s^-2'", 2, |s| vec![1.0 / s + 1.0 / (s * s)]),
        ("'[1/(s-1) 2/(s-1); 3/(s-1) 6/(s-1)]'", 1, |s| {
            [1.0, 2.0, 3.0, 6.0].map(|k| k / (s - 1.0)).into()
        }),
        ("[['1/(s+1)', 2], [0, 's/(s+3)']]", 2, |s| {
            vec![1.0 / (s + 1.0), 2.0.into(), 0.0.into(), s / (s + 3.0)]
        }),
        ("'1e-5/(s+1e-5) + 1e4/(s+1e4)'", 2, |s| {
            vec![1e-5 / (s + 1e-5) + 1e4 / (s + 1e4)]
        }),
    ];
    for (text, order, entries) in cases {
        let found = system(&format!("tf = {text}")).unwrap();
        assert_eq!(found.order(), order, "{text}");
        for omega in [1e-5, 0.7, 1e4] {
            let response = found.response(omega).unwrap();
            for (k, expected) in entries(c64::new(0.0, omega)).into_iter().enumerate() {
                let error = response[(k / found.inputs(), k % found.inputs())] - expected;
                assert!(
                    error.norm() <= 1e-7 * expected.norm() + 1e-14,
                    "{text} at {omega}"
                );
            }
        }
    }
}

#[test]
fn uncertainty_needs_the_users_own_matrices() {
    let text = edited(
        "C = [[1, 0]]",
        "C = [[1, 0]]\nE = '[2 1; 0 1]'\nuncertainty.relative.A = 0.1",
    );
    refused(parse(&text), "does not leave as they are");
}

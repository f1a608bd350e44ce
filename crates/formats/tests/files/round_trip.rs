//! What is written reads back the same, and files of version 1 keep opening.

use crate::{PAIR, examples, here, parse, rows};
use dissipa::certificate::verify;
use dissipa::network::{AllowedLinks, Weight};
use dissipa_formats::{
    design_json, parse_design, parse_problem, problem_json, read_design, read_problem,
};
use std::path::PathBuf;

pub fn saved_problems() -> Vec<PathBuf> {
    vec![here("version1/problem.toml"), here("version1/kinds.toml")]
}

#[test]
fn problems_read_back_the_same() {
    for path in examples().into_iter().chain(saved_problems()) {
        let problem = read_problem(path).unwrap();
        assert_eq!(
            parse_problem(&problem_json(&problem), "copy.json"),
            Ok(problem)
        );
    }
}

#[test]
fn numbers_keep_their_bits() {
    let mut problem = parse(PAIR).unwrap();
    let spread = (1..2000u64).map(|k| f64::from_bits(k.wrapping_mul(0x9e37_79b9_7f4a_7c15)));
    for x in spread
        .filter(|x| x.is_finite())
        .chain([-0.0, 5e-324, f64::MAX, 0.1 + 0.2])
    {
        problem.coupling[0].gain[(0, 0)] = x;
        let copy = parse_problem(&problem_json(&problem), "copy.json").unwrap();
        assert_eq!(copy.coupling[0].gain[(0, 0)].to_bits(), x.to_bits());
    }
}

#[test]
fn a_problem_of_version_1_opens() {
    let problem = read_problem(here("version1/problem.toml")).unwrap();
    let blocks: Vec<_> = problem
        .coupling
        .iter()
        .map(|e| (e.from, e.to, rows(&e.gain)))
        .collect();
    // Blocks between the same agents stay apart, since their sum would be rounded.
    let expected = [
        (0, 1, vec![vec![0.1, 0.0]]),
        (1, 2, vec![vec![0.5]]),
        (2, 0, vec![vec![0.0], vec![0.3]]),
        (0, 1, vec![vec![0.2, 0.0]]),
    ];
    assert_eq!(blocks, expected);
    let lag = Weight::Transfer {
        numerator: vec![1.0],
        denominator: vec![1.0, 2.0],
    };
    assert_eq!(
        problem.model(0).weights.output,
        [lag, Weight::Constant(0.0)]
    );
    assert_eq!(
        (&problem.model(0).actuated, &problem.model(0).measured),
        (&vec![1], &vec![1, 0])
    );
    assert_eq!(
        problem.links.allowed,
        AllowedLinks::Listed(vec![(0, 1), (1, 0)])
    );
    assert_eq!(
        (
            problem.link_cost(0, 1),
            problem.link_cost(1, 0),
            problem.links.latency
        ),
        (2.5, 1.0, 0.01)
    );
    assert_eq!(
        (problem.controller.order, problem.controller.max_pole),
        (Some(1), Some(50.0))
    );
}

#[test]
fn a_design_of_version_1_verifies_and_reads_back_the_same() {
    let certified = verify(read_design(here("version1/design.json")).unwrap()).unwrap();
    assert_eq!(
        parse_design(&design_json(&certified), "copy.json").as_ref(),
        Ok(certified.design())
    );
}

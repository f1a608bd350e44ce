//! What is written reads back the same, and files of version 1 keep opening.

use crate::{PAIR, examples, here, parse, rows};
use dissipa::certificate::verify;
use dissipa::network::{AllowedLinks, Weight};
use dissipa_formats::{
    design_json, parse_design, parse_problem, problem_json, read_design, read_problem,
};
use serde_json::Value;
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
fn a_shared_controller_is_written_only_when_it_is_asked_for() {
    let mut problem = read_problem(here("version1/problem.toml")).unwrap();
    assert!(!problem_json(&problem).contains("shared"));
    problem.controller.shared = true;
    let copy = parse_problem(&problem_json(&problem), "copy.json").unwrap();
    assert!(copy.controller.shared);
}

/// Checks that every key and value of `saved` is in `copy`, which may have further keys.
fn assert_kept(saved: &Value, copy: &Value, place: &str) {
    match (saved, copy) {
        (Value::Object(keys), _) => {
            for (key, value) in keys {
                assert_kept(value, &copy[key], &format!("{place}.{key}"));
            }
        }
        (Value::Array(items), Value::Array(copies)) if items.len() == copies.len() => {
            for (k, (item, copy)) in items.iter().zip(copies).enumerate() {
                assert_kept(item, copy, &format!("{place}[{k}]"));
            }
        }
        (Value::Number(x), Value::Number(y)) => assert_eq!(x.as_f64(), y.as_f64(), "{place}"),
        _ => assert_eq!(saved, copy, "{place}"),
    }
}

/// Release 0.1.0 wrote the files in `designs`. Between them they have every kind of agent, filters,
/// latency, regions and bounds. They must never be edited or written again.
#[test]
fn designs_of_version_1_verify_and_read_back_whole() {
    let folder = std::fs::read_dir(here("version1/designs")).unwrap();
    let mut paths: Vec<_> = folder.map(|entry| entry.unwrap().path()).collect();
    paths.push(here("version1/design.json"));
    assert_eq!(paths.len(), 9);
    for path in paths {
        let name = path.display().to_string();
        let certified = verify(read_design(&path).unwrap()).expect(&name);
        let written = design_json(&certified);
        let copy = parse_design(&written, "copy.json");
        assert_eq!(copy.as_ref(), Ok(certified.design()), "{name}");

        let mut saved: Value = serde_json::from_slice(&std::fs::read(&path).unwrap()).unwrap();
        let written: Value = serde_json::from_str(&written).unwrap();
        // The verifier words the assumptions anew, but may lose none.
        let count = |list: &Value| list.as_array().map_or(0, Vec::len);
        let assumptions = saved.as_object_mut().unwrap().remove("assumptions");
        let assumptions = assumptions.unwrap_or_default();
        assert!(
            count(&written["assumptions"]) >= count(&assumptions),
            "{name}"
        );
        assert_kept(&saved, &written, &name);
    }
}

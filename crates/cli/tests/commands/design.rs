//! `design` and `certify`.

use crate::{Desk, PAIR};

#[test]
fn the_summary_matches_the_file_and_the_run_repeats() {
    let desk = Desk::new();
    let answer = desk.json("design pair.toml -o one.json --max-links 1 --seed 3 --threads 2");
    let design = desk.read_json("one.json");
    for key in ["nominal", "worst_found", "lower_bound"] {
        assert!(
            answer[key].is_f64() && answer[key] == design["performance"][key],
            "{key}"
        );
    }
    assert!(answer["links"].as_u64().unwrap() <= 1 && answer["steps"].as_u64().unwrap() > 0);
    desk.expect(
        "design pair.toml -o two.json --max-links 1 --seed 3 --threads 2",
        0,
        "Worst found",
    );
    assert_eq!(desk.read("one.json"), desk.read("two.json"));
}

#[test]
fn bad_usage_exits_2() {
    let desk = Desk::new();
    for (options, words) in [
        ("--max-links 1 --all-links", "cannot be used with"),
        ("--penalty l1", "only with --method overbounding"),
        ("--gamma -1", "zero or more"),
        ("--filter-poles 1,0", "positive numbers"),
        ("--time-limit nan", "expected a number"),
        ("--threads 0", "--threads"),
        ("--start absent.json", "absent.json: cannot be read"),
    ] {
        desk.expect(&format!("design pair.toml -o out.json {options}"), 2, words);
    }
    desk.expect("design pair.toml -o ./pair.toml", 2, "is the input");
    desk.expect("design saved.json -o out.json", 2, "this is a design");
    assert!(!desk.path("out.json").exists());
}

#[test]
fn no_design_exits_1_but_an_unwritable_output_comes_first() {
    let desk = Desk::new();
    desk.write(
        "hopeless.toml",
        PAIR.replace("A = 0.5, B = 1", "A = 0.5, B = 0"),
    );
    desk.write("out.json", "earlier");
    desk.expect("design hopeless.toml -o out.json", 1, "Süd");
    assert_eq!(desk.read("out.json"), "earlier");
    desk.expect(
        "design hopeless.toml -o absent/out.json",
        2,
        "its folder does not exist",
    );
    desk.expect("design hopeless.toml -o .", 2, "it is a folder");
    desk.expect("sweep hopeless.toml -o out.json", 2, "cannot be written");
}

#[test]
fn given_controllers_are_certified_as_they_are() {
    let desk = Desk::new();
    let given = |gain| {
        format!(
            "problem = 'pair.toml'\ncontrollers = [{{agent = 'a', D = {gain}}}, {{agent = 'Süd', D = {gain}}}]"
        )
    };
    desk.write("good.toml", given(-4));
    desk.expect("verify good.toml", 1, "dissipa certify");
    desk.json("certify good.toml -o out.json");
    assert_eq!(
        desk.read_json("out.json")["controllers"][1]["D"][0][0],
        -4.0
    );
    desk.expect("verify out.json", 0, "verified");
    desk.write("bad.toml", given(4));
    desk.expect("certify bad.toml -o bad.json", 1, "unstable");
}

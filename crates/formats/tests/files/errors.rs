//! Every refusal names the file, the line, the cause and the fix.

use crate::{PAIR, edited, here, parse, refused};
use dissipa_formats::{parse_design, parse_problem, read_problem};

#[test]
fn faults_in_a_problem_are_placed() {
    let c = "C = [[1, 0]]";
    let after = |line: &str| edited(c, &format!("{c}\n{line}"));
    for (text, line, words) in [
        (
            edited("[coupling]", "[copling]"),
            12,
            "did you mean `coupling`?",
        ),
        (
            after("uncertainity.relative.A = 0.1"),
            6,
            "did you mean `uncertainty`?",
        ),
        (
            format!("{PAIR}objective = \"nominal\""),
            14,
            "belongs at the top",
        ),
        (after("c = [[1, 0]]"), 6, "`C` is already given on line 5"),
        (after(c), 6, "the key `C` is given twice"),
        (
            edited("[0, 1], [-2", "[0], [-2"),
            3,
            "models.cart.A[0]: row 1 has length 1",
        ),
        (
            edited("[[0], [1]]", "[[0, 1]]"),
            4,
            "it is 1×2, but must have 2 rows; its transpose would fit",
        ),
        (
            edited("-0.001", "nan"),
            3,
            "models.cart.A[1][1]: NaN is not allowed",
        ),
        (edited("-0.001", "1e999"), 3, "finite"),
        (
            edited("[[0], [1]]", "[0; 1]"),
            4,
            "put a MATLAB matrix in quotes",
        ),
        (edited("\"Nord\"", "\"Süd\""), 10, "already named on line 7"),
        (edited("\"Nord\"", "“Nord”"), 10, "straight quotes"),
        (
            edited("model = \"cart\"", "model = \"cars\""),
            8,
            "did you mean `cart`?",
        ),
        (edited("model = \"cart\"\n", ""), 6, "`model` is missing"),
        (
            edited("[1.5, 0]]", "[1.5, 0], [0, 0]]"),
            13,
            "it is 3×2, but must be 2×2",
        ),
        (
            format!("format = 3\nnew_key = 1\n{PAIR}"),
            1,
            "upgrade dissipa",
        ),
        (
            format!("objective = \"worstcas\"\n{PAIR}"),
            1,
            "did you mean `worst-case`?",
        ),
        (
            after("actuated = [\"force\"]"),
            6,
            "there is no input `force`",
        ),
        (
            after("weights.noise = [1, 2]"),
            6,
            "one per measured output",
        ),
        (
            after("weights.output = \"1/(s-1)\""),
            6,
            "models.cart.weights.output[0]",
        ),
        (
            after("uncertainty = {relative.A = 0.1, vertices = []}"),
            6,
            "do not go together",
        ),
        (after("Ts = -1"), 6, "discrete time"),
        (
            format!("{PAIR}[controller]\norder = 1.5"),
            15,
            "a whole number",
        ),
        (
            format!("{PAIR}[controller]\nmax_pole = -1"),
            15,
            "controller.max_pole",
        ),
        (
            format!("{PAIR}[links]\nradius = 1"),
            6,
            "agents[0].position",
        ),
    ] {
        let error = parse(&text).expect_err(words);
        assert_eq!(error.position.map(|at| at.0), Some(line), "{error}");
        assert!(error.file.ends_with("pair.toml"));
        refused(parse(&text), words);
    }
}

#[test]
fn faults_in_json_are_placed() {
    for (text, words) in [
        (
            "{\"name\": 1,\n \"name\": 2}",
            "p.json:2:2: the key `name` is given twice",
        ),
        (
            "{\"name\": \"é\" \"x\"}",
            "p.json:1:14: expected `,` or `}`",
        ),
        (
            "{\"models\": {\"m\": {\"D\": [[NaN]]}}}",
            "p.json:1:26: models.m.D[0][0]: NaN",
        ),
        (
            "{\"models\": {\"m\": {\"D\": [1, 2]}}}",
            "could be a row or a column",
        ),
        ("{\"models\": [1,", "cut short"),
        ("{'name': 1}", "straight double quotes"),
        ("{\"name\": \"C:\\data\"}", "bad escape"),
        (" \n", "the file is empty"),
    ] {
        refused(parse_problem(text, "p.json"), words);
    }
}

#[test]
fn the_wrong_file_is_recognised() {
    refused(parse_design(PAIR, "pair.toml"), "this is a problem");
    refused(
        read_problem(here("version1/design.json")),
        "this is a design",
    );
    refused(read_problem(here("data/v5.mat")), "not text");
    refused(
        read_problem(here("absent.toml")),
        "absent.toml: cannot be read",
    );
}

#[test]
fn faults_in_a_design_are_placed() {
    let design = |rest: &str| {
        parse_design(
            &format!("problem = 'problem.toml'\n{rest}"),
            here("version1/d.toml"),
        )
    };
    let all = "controllers = [{agent = 'a', D = [-1, 0]}, {agent = 'b', D = -1}, {agent = 'c'}]";
    assert_eq!(design(all).unwrap().blocks, 5);
    refused(
        design("controllers = [{agent = 'b', D = -1}]"),
        "the agent `a` has no entry",
    );
    refused(
        design(&all.replace("'c'", "'b', D = 1")),
        "`b` already has an entry",
    );
    refused(
        design(&all.replace("[-1, 0]", "-1")),
        "it is 1×1, but must be 1×2",
    );
    let link = "{from = 'a', to = 'b', gain = 1}";
    refused(
        design(&format!("{all}\ncommand_links = [{link}, {link}]")),
        "command_links[1]: this block is already listed",
    );
}

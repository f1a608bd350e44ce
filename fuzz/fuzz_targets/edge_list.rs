//! An edge list, as a coupling.

#![no_main]

const PROBLEM: &str = r#"
models.m = { A = -1, B = 1, C = 1 }
agents = [{ name = "a", model = "m" }, { name = "a b", model = "m" }, { name = 1, model = "m" }]
coupling.edges = { file = "input.edgelist", directed = false }
"#;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    dissipa_fuzz::file("input.edgelist", bytes);
    dissipa_fuzz::round_trip(PROBLEM);
});

//! Our TOML reader against the `toml` crate.

use crate::parse;

const SAMPLE: &str = r#"name = 2024-01-31 # a date
links = { latency = 1_0e-2, costs = [
  { from = "a", "to" = 'b', cost = 0x1f }, # a comment
], }
[models.m.weights]
noise = """1/(s+\u0031)"""
[models.m]
A = [[-1.5, +2], [0, -3.0]]
B = '[0; 1]'
C = [1, 0]
uncertainty.relative.A = 0.5
uncertainty . relative.B = 0.25
[[agents]]
name = "a"
model = "m"
[[ agents ]]
name = "b"
model = "m"
[[coupling.edges]]
from = "a"
to = "b"
gain = 2
"#;

/// What the `toml` crate reads must read as its JSON does, and what it refuses must be refused.
fn compare(text: &str) -> bool {
    let ours = parse(text).ok();
    let theirs = text.parse::<toml::Table>().ok().and_then(|mut table| {
        if let Some(name @ toml::Value::Datetime(_)) = table.get_mut("name") {
            *name = name.as_datetime()?.to_string().into();
        }
        parse(&serde_json::to_string(&table).ok()?).ok()
    });
    assert_eq!(ours, theirs, "{text}");
    ours.is_some()
}

#[test]
fn slips_of_one_character() {
    assert!(compare(SAMPLE));
    for at in 0..SAMPLE.len() {
        let (before, after) = SAMPLE.split_at(at);
        compare(&format!("{before}{}", &after[1..]));
        for slip in ["\n", " ", ".", ",", "]", "\""] {
            compare(&format!("{before}{slip}{after}"));
        }
    }
}

#[test]
fn what_may_be_added_to_a_table() {
    for (more, is_valid) in [
        ("[models]\nn.D = 1", true),
        ("[coupling]\nH = 0", true),
        ("[models.m]", false),
        ("[models.m.uncertainty]", false),
        ("[models]\nm.D = 0", false),
        ("[links]", false),
        ("[[links.costs]]\nfrom = 'b'\nto = 'a'\ncost = 1", false),
        ("[agents]", false),
        ("[[models]]", false),
    ] {
        assert_eq!(compare(&format!("{SAMPLE}{more}")), is_valid, "{more}");
    }
}

//! The JSON Schema accepts what the reader does, and no stray key.

use crate::{examples, here};
use dissipa_formats::{problem_json, problem_schema, read_problem};
use serde_json::Value;

/// The keywords of draft 7 that the schema uses; any other fails the test.
fn accepts(root: &Value, schema: &Value, value: &Value) -> bool {
    let members = || value.as_object().into_iter().flatten();
    schema.as_object().unwrap().iter().all(|(keyword, rule)| {
        let each = || rule.as_array().unwrap().iter();
        match keyword.as_str() {
            "$schema" | "title" | "description" | "definitions" => true,
            "$ref" => accepts(
                root,
                root.pointer(&rule.as_str().unwrap()[1..]).unwrap(),
                value,
            ),
            "anyOf" => each().any(|option| accepts(root, option, value)),
            "allOf" => each().all(|option| accepts(root, option, value)),
            "enum" => each().any(|option| option == value),
            "required" => each().all(|key| value.get(key.as_str().unwrap()).is_some()),
            "items" => value
                .as_array()
                .into_iter()
                .flatten()
                .all(|item| accepts(root, rule, item)),
            "properties" => members()
                .all(|(key, item)| rule.get(key).is_none_or(|own| accepts(root, own, item))),
            "additionalProperties" => members().all(|(key, item)| {
                schema["properties"].get(key).is_some()
                    || (rule.is_object() && accepts(root, rule, item))
            }),
            "type" => match rule.as_str().unwrap() {
                "object" => value.is_object(),
                "array" => value.is_array(),
                "string" => value.is_string(),
                "boolean" => value.is_boolean(),
                "integer" => value.is_i64(),
                _ => value.is_number(),
            },
            other => panic!("unknown keyword {other}"),
        }
    })
}

#[test]
fn problems_as_read_and_as_written_fit_the_schema() {
    let text = problem_schema();
    let schema: Value = serde_json::from_str(&text).unwrap();
    for reference in text
        .split("\"#/")
        .skip(1)
        .map(|rest| rest.split('"').next().unwrap())
    {
        assert!(
            schema.pointer(&format!("/{reference}")).is_some(),
            "{reference}"
        );
    }
    for path in examples()
        .into_iter()
        .chain(crate::round_trip::saved_problems())
    {
        let source: Value = toml::from_str(&std::fs::read_to_string(&path).unwrap()).unwrap();
        let mut written: Value =
            serde_json::from_str(&problem_json(&read_problem(&path).unwrap())).unwrap();
        assert!(accepts(&schema, &schema, &source), "{path:?}");
        assert!(accepts(&schema, &schema, &written), "{path:?}");
        written["agents"][0]["modle"] = "x".into();
        assert!(!accepts(&schema, &schema, &written));
    }
}

#[test]
fn the_manual_names_every_key() {
    let schema: Value = serde_json::from_str(&problem_schema()).unwrap();
    let manual = std::fs::read_to_string(here("../../../../docs/files.md")).unwrap();
    let words: Vec<_> = manual
        .split(|c: char| !c.is_alphanumeric() && !"_$".contains(c))
        .collect();
    for table in schema["definitions"]
        .as_object()
        .unwrap()
        .values()
        .chain([&schema])
    {
        for (key, _) in table["properties"].as_object().into_iter().flatten() {
            assert!(words.contains(&key.as_str()), "{key}");
        }
    }
}

//! `dissipa schema`.

use crate::console::Answer;

pub(crate) fn run() -> Answer {
    let text = formats::problem_schema();
    let json = serde_json::from_str(&text).expect("the schema is JSON");
    Answer::new(text, json)
}

//! Standard output and standard error, either of which may be closed.

use crate::failure::{Failure, Result};
use serde_json::Value;
use std::io::{self, Write};

/// A command's result, for people and for programs.
pub(crate) struct Answer {
    pub text: String,
    pub json: Value,
}

impl Answer {
    pub fn new(text: impl Into<String>, json: Value) -> Self {
        Self {
            text: text.into(),
            json,
        }
    }

    /// Adds one row of a summary.
    pub fn row(&mut self, label: &str, value: impl std::fmt::Display) {
        self.text += &format!("{label:<17}{value}\n");
    }
}

pub(crate) fn answer(answer: &Answer, json: bool) -> Result<()> {
    let text = if json {
        answer.json.to_string()
    } else {
        printable(answer.text.trim_end())
    };
    let mut out = io::stdout().lock();
    match writeln!(out, "{text}").and_then(|()| out.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(Failure::bad_input(
            format!("standard output cannot be written: {error}"),
        )),
        _ => Ok(()),
    }
}

pub(crate) fn log(line: &str) {
    let _ = writeln!(io::stderr().lock(), "{}", printable(line));
}

/// Runs `read`, and shows what it passed over, which may also explain an error.
pub(crate) fn noting<T>(read: impl FnOnce(&formats::Reader) -> T) -> T {
    let reader = formats::Reader::default();
    let result = read(&reader);
    for note in reader.notes() {
        log(&format!("note: {note}"));
    }
    result
}

/// Names come from files, and must not steer the terminal.
fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() && c != '\n', "\u{fffd}")
}

/// Six significant digits.
pub(crate) fn figure(x: f64) -> String {
    let magnitude = x.abs().log10().floor();
    match magnitude {
        _ if x.is_infinite() => "infinite".into(),
        _ if x == 0.0 => "0".into(),
        -4.0..6.0 => {
            let text = format!("{x:.*}", (5.0 - magnitude) as usize);
            match text.contains('.') {
                true => text.trim_end_matches('0').trim_end_matches('.').into(),
                false => text,
            }
        }
        _ => format!("{x:.5e}"),
    }
}

/// As [`figure`], but never below `x`: for a bound that is proved.
pub(crate) fn figure_above(x: f64) -> String {
    let nearest = figure(x);
    match nearest.parse::<f64>() {
        Ok(shown) if shown < x => figure(shown + 10f64.powf(x.log10().floor() - 5.0)),
        _ => nearest,
    }
}

/// "1 link", "2 links".
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

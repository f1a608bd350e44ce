//! Comments in text matrices and edge lists, as MATLAB, Octave, Python and C write them.

use super::csv::Fault;
use super::csv::numbers::{constant, is_number, looks_numeric};
use crate::limits;

/// A text without its comments, in which every other line keeps its number.
pub(super) struct Uncommented {
    pub text: String,
    count: usize,
    /// The last comment before anything else, where NumPy's `savetxt` puts a header.
    pub heading: String,
}

impl Uncommented {
    pub fn new(text: &str) -> Result<Self, Fault> {
        if text.starts_with("%%MatrixMarket") {
            let cause = "Matrix Market files are not read; save the matrix as .npz or .mat";
            return Err(Fault::on_line(1, cause));
        }
        if text.lines().nth(limits::VALUES).is_some() {
            let limit = limits::VALUES;
            return Err(Fault::anywhere(format!(
                "the file has more than the limit of {limit} lines"
            )));
        }
        let (mut kept, mut count, mut heading) = (String::new(), 0, "");
        let (mut block, mut started) = (Block::default(), false);
        for (line, number) in text.lines().zip(1..) {
            let trimmed = line.trim();
            if trimmed.is_empty() {
            } else if block.holds(trimmed, number) {
                count += usize::from(block.start == number);
            } else if trimmed == "\"\"\"" {
                let cause = "quotes may or may not mark a comment; use `%{` and `%}`";
                return Err(Fault::on_line(number, cause));
            } else if is_comment(trimmed) {
                count += 1;
                heading = if started { heading } else { trimmed };
            } else {
                let end = trailing(line).unwrap_or(line.len());
                count += usize::from(end < line.len());
                kept.push_str(&line[..end]);
                started = true;
            }
            kept.push('\n');
        }
        match block.depth > 0 || block.is_c {
            true => Err(Fault::on_line(
                block.start,
                "this block comment is never closed",
            )),
            false => Ok(Self {
                text: kept,
                count,
                heading: heading.trim_start_matches(['#', '%', '/', ' ']).into(),
            }),
        }
    }

    /// For the note on what was passed over.
    pub fn summary(&self) -> Option<String> {
        match self.count {
            0 => None,
            1 => Some("a comment".into()),
            count => Some(format!("{count} comments")),
        }
    }
}

/// Follows `%{ … %}` and `#{ … #}`, whose marks stand alone and nest, and C's `/* … */`.
#[derive(Default)]
struct Block {
    depth: usize,
    is_c: bool,
    start: u32,
}

impl Block {
    /// Whether the next line belongs to a block.
    fn holds(&mut self, line: &str, number: u32) -> bool {
        if self.depth == 0 && !self.is_c {
            self.start = number;
            // Numbers after the closing mark must not go with it.
            self.is_c = line.starts_with("/*") && (line.ends_with("*/") || !line.contains("*/"));
        }
        match line {
            _ if self.is_c => self.is_c = !line.ends_with("*/"),
            "%{" | "#{" => self.depth += 1,
            "%}" | "#}" if self.depth > 0 => self.depth -= 1,
            _ => return self.depth > 0,
        }
        true
    }
}

/// A spreadsheet may have put the comment in quotes. `#` alone heads a column, and `#N/A` is a cell.
fn is_comment(line: &str) -> bool {
    let line = line.trim_start_matches('"');
    match line.as_bytes() {
        // The last is MATLAB's prompt, pasted with a display.
        [b'%', ..] | [b'/', b'/', ..] | [b'>', b'>', ..] => true,
        [b'#', b',' | b';' | b'\t' | b'|' | b'"', ..] => false,
        [b'#', ..] => !looks_numeric(first_cell(line)),
        _ => false,
    }
}

fn is_separator(c: char) -> bool {
    c.is_whitespace() || ",;|\"".contains(c)
}

fn first_cell(text: &str) -> &str {
    text.split(is_separator).next().unwrap_or("")
}

/// Where a comment starts after a number. `bus #1`, `load %` and `5 %` have none.
fn trailing(line: &str) -> Option<usize> {
    let mut quoted = false;
    let at = line.find(|c| {
        quoted ^= c == '"';
        !quoted && matches!(c, '#' | '%')
    });
    let at = at
        .into_iter()
        .chain(line.find("//"))
        .chain(line.find("/*"))
        .min()?;
    let (before, comment) = line.split_at(at);
    let last = before.rsplit(is_separator).find(|cell| !cell.is_empty())?;
    let has_words = comment.contains(char::is_alphabetic);
    let is_comment = match comment.as_bytes() {
        [b'/', b'*', ..] => comment.trim_end().find("*/") == Some(comment.trim_end().len() - 2),
        [b'/', ..] => true,
        [b'#', next, ..] => !next.is_ascii_digit() && !looks_numeric(first_cell(comment)),
        [b'#'] => true,
        [_, b',' | b';' | b'\t' | b'|', ..] => false,
        _ => has_words || (before.ends_with(' ') && !comment.trim_end().ends_with('%')),
    };
    (is_comment && (is_number(last) || constant(last).is_some())).then_some(at)
}

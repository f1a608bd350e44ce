//! Bytes from disk, and text and numbers as people save them.

use crate::error::{Error, Position, Result, quote};
use crate::limits;
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use std::borrow::Cow;
use std::io::Read;
use std::path::Path;

pub(crate) fn too_large(path: &Path, limit: u64) -> Error {
    let megabytes = limit >> 20;
    Error::new(
        path,
        format!("the file is larger than the limit of {megabytes} MiB"),
    )
}

pub(crate) fn too_many_values() -> String {
    more_values_than(limits::VALUES)
}

pub(crate) fn more_values_than(limit: usize) -> String {
    format!("the file has more than the limit of {limit} values")
}

pub(crate) fn read_bytes(path: &Path, limit: u64) -> Result<Vec<u8>> {
    let failed = |error| Error::new(path, format!("cannot be read: {error}"));
    let file = std::fs::File::open(path).map_err(failed)?;
    let size = file.metadata().map_err(failed)?.len();
    if size > limit {
        return Err(too_large(path, limit));
    }
    // A pipe or a device reports no size. Pieces take no more room than their contents, where one
    // buffer that doubles would take three times the limit.
    let (mut pieces, mut total) = (Vec::new(), 0);
    loop {
        let room = if pieces.is_empty() { size + 1 } else { 1 << 18 };
        let mut piece = Vec::with_capacity(room as usize);
        let read = (&file).take(room).read_to_end(&mut piece).map_err(failed)? as u64;
        total += read;
        if total > limit {
            return Err(too_large(path, limit));
        }
        if read < room && pieces.is_empty() {
            return Ok(piece);
        }
        pieces.push(piece);
        if read < room {
            return Ok(pieces.concat());
        }
    }
}

pub(crate) fn read_text(path: &Path) -> Result<String> {
    read_text_within(path, limits::TEXT_BYTES)
}

pub(crate) fn read_text_within(path: &Path, limit: u64) -> Result<String> {
    decode(&read_bytes(path, limit)?).map_err(|cause| Error::new(path, cause))
}

/// UTF-8 or UTF-16, marked or not, and else Windows-1252.
pub(crate) fn decode(bytes: &[u8]) -> std::result::Result<String, String> {
    let zeros = |parity| {
        bytes
            .iter()
            .take(64)
            .skip(parity)
            .step_by(2)
            .filter(|&&b| b == 0)
            .count()
    };
    let most = bytes.len().min(64) / 4;
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or_else(|| match () {
        _ if zeros(1) > most => (UTF_16LE, 0),
        _ if zeros(0) > most => (UTF_16BE, 0),
        _ if std::str::from_utf8(bytes).is_ok() => (UTF_8, 0),
        _ => (WINDOWS_1252, 0),
    });
    // Beside characters that are plainly UTF-8, a stray byte is damage, not another encoding.
    if let Err(stray) = std::str::from_utf8(bytes)
        && encoding == WINDOWS_1252
        && bytes.utf8_chunks().any(|chunk| !chunk.valid().is_ascii())
    {
        let line = 1 + bytes[..stray.valid_up_to()]
            .iter()
            .filter(|&&b| b == b'\n')
            .count();
        return Err(format!(
            "line {line} is not text in UTF-8, as other parts are; save the file as UTF-8"
        ));
    }
    match encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark..]) {
        Some(text) if !text.contains('\0') => Ok(text.into_owned()),
        _ => Err("this is not text in UTF-8, UTF-16 or Windows-1252; save it as UTF-8".into()),
    }
}

/// The text with one kind of line end, and without the marks that editors put at its two ends.
pub(crate) fn plain_lines(text: &str) -> Cow<'_, str> {
    let text = text
        .trim_start_matches('\u{feff}')
        .trim_end_matches('\u{1a}');
    // A Markdown fence that was pasted with the text. Its first line stays, empty.
    let fenced = text
        .trim_end()
        .strip_prefix("```")
        .and_then(|rest| rest.strip_suffix("```"));
    let text = fenced.map_or(text, |inside| {
        inside.trim_start_matches(char::is_alphanumeric)
    });
    match text.contains('\r') {
        true => text
            .replace("\r\r\n", "\n")
            .replace("\r\n", "\n")
            .replace('\r', "\n")
            .into(),
        false => text.into(),
    }
}

/// The ASCII for a minus sign or a space that was pasted from a typeset page.
pub(crate) fn plain_char(c: char) -> char {
    match c {
        '\u{2212}' | '\u{2010}'..='\u{2013}' | '\u{fe63}' | '\u{ff0d}' => '-',
        '\u{200b}' | '\u{feff}' => ' ',
        c if !c.is_ascii() && c.is_whitespace() => ' ',
        c => c,
    }
}

/// Any number that the text spells, NaN and infinity included. Fortran's `1D-3` counts.
pub(crate) fn spelt_number(text: &str) -> Option<f64> {
    text.parse().ok().or_else(|| {
        let plain: String = text.chars().map(plain_char).collect();
        plain.trim().replace(['d', 'D'], "e").parse().ok()
    })
}

/// Whether the text spells a number that is not zero, but too small for a double.
pub(crate) fn underflows(text: &str) -> bool {
    let mut mantissa = text.bytes().take_while(|c| !c.is_ascii_alphabetic());
    mantissa.any(|c| matches!(c, b'1'..=b'9')) && spelt_number(text) == Some(0.0)
}

pub(crate) fn finite(value: f64) -> std::result::Result<f64, String> {
    match value.is_finite() {
        true => Ok(value),
        false => Err(format!("{value} is not allowed; write a finite number")),
    }
}

pub(crate) fn number(text: &str) -> std::result::Result<f64, String> {
    finite(spelt_number(text).ok_or_else(|| format!("{} is not a number", quote(text)))?)
}

/// Turns byte offsets into positions, in time that does not grow with the length of a line.
pub(crate) struct Lines<'a> {
    bytes: &'a [u8],
    /// The position of every `STRIDE`-th byte.
    marks: Vec<Position>,
}

impl<'a> Lines<'a> {
    const STRIDE: usize = 64;

    pub fn new(text: &'a str) -> Self {
        let mut marks = vec![Position { line: 1, column: 1 }];
        for chunk in text.as_bytes().chunks(Self::STRIDE) {
            marks.push(Self::advance(marks[marks.len() - 1], chunk));
        }
        Self {
            bytes: text.as_bytes(),
            marks,
        }
    }

    pub fn position(&self, offset: usize) -> Position {
        let offset = offset.min(self.bytes.len());
        let mark = offset / Self::STRIDE;
        Self::advance(self.marks[mark], &self.bytes[mark * Self::STRIDE..offset])
    }

    fn advance(mut at: Position, bytes: &[u8]) -> Position {
        for &byte in bytes {
            match byte {
                b'\n' => {
                    at = Position {
                        line: at.line + 1,
                        column: 1,
                    }
                }
                0x80..=0xbf => {}
                _ => at.column += 1,
            }
        }
        at
    }
}

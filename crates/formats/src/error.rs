//! What is wrong with a file, and where.

use std::fmt;
use std::path::{Path, PathBuf};

pub(crate) type Result<T> = std::result::Result<T, Error>;

/// A line and a column, in characters, both counted from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Position {
    pub line: u32,
    pub column: u32,
}

/// A file could not be read or written.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub struct Error {
    /// The file.
    pub file: PathBuf,
    /// The line and column, counted from 1, where the fault lies in a text.
    pub position: Option<(u32, u32)>,
    /// The path of the key, such as `models.car.B`; empty for the file as a whole.
    pub place: String,
    /// What is wrong, and how to mend it.
    pub cause: String,
}

impl Error {
    pub(crate) fn new(file: &Path, cause: impl fmt::Display) -> Self {
        Self {
            file: file.to_owned(),
            position: None,
            place: String::new(),
            cause: cause.to_string(),
        }
    }

    pub(crate) fn at(mut self, position: Position) -> Self {
        self.position = Some((position.line, position.column));
        self
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}", self.file.display())?;
        if let Some((line, column)) = self.position {
            write!(f, ":{line}:{column}")?;
        }
        if !self.place.is_empty() {
            write!(f, ": {}", self.place)?;
        }
        write!(f, ": {}", self.cause)
    }
}

/// The user's text for a message: quoted, on one line, and cut short.
pub(crate) fn quote(text: &str) -> String {
    let mut shown = String::new();
    for (count, c) in text.chars().enumerate() {
        match c {
            _ if count == 60 => {
                shown.push('…');
                break;
            }
            c if c.is_control() => shown.extend(c.escape_default()),
            c => shown.push(c),
        }
    }
    format!("`{shown}`")
}

/// The nearest of `choices` to a word that is not among them, or else the first few.
pub(crate) fn suggest<'a>(word: &str, choices: impl IntoIterator<Item = &'a str>) -> String {
    const LISTED: usize = 24;
    let choices: Vec<_> = choices.into_iter().collect();
    let short = |text: &str| text.chars().take(64).collect::<String>().to_lowercase();
    let word = short(word);
    let distances = choices.iter().map(|choice| {
        let other = short(choice);
        let shared = word.len().min(other.len());
        match shared >= 4 && (other.contains(&word) || word.contains(&other)) {
            true => (1, choice),
            false => (strsim::osa_distance(&word, &other), choice),
        }
    });
    match distances.min_by_key(|&(distance, _)| distance) {
        None => "there are none to choose from".into(),
        Some((distance, choice))
            if distance <= word.chars().count().div_ceil(3).min(word.len() / 2) =>
        {
            format!("did you mean {}?", quote(choice))
        }
        Some(_) => {
            let listed: Vec<_> = choices.iter().take(LISTED).map(|c| quote(c)).collect();
            let more = if choices.len() > LISTED { ", …" } else { "" };
            format!("choose from {}{more}", listed.join(", "))
        }
    }
}

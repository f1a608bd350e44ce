//! Edge lists as networkx writes them: `a b`, `a b 0.5` or `a b {'weight': 0.5}`; or as CSV
//! under a header.

use super::{Decoded, csv};
use crate::error::{Error, Position, Result, quote};
use crate::tree::{Names, fold};
use crate::{limits, text};
use std::collections::HashSet;
use std::path::Path;

/// The lines that a header may come after.
const TITLE_LINES: usize = 20;

/// An edge along which `to` receives from `from`.
#[derive(Clone, Copy)]
pub(crate) struct Listed {
    pub from: usize,
    pub to: usize,
    /// `None` where the line has none.
    pub weight: Option<f64>,
    line: u32,
}

/// A line, and what is wrong with it.
type Fault = (u32, String);

/// The file does not say whether its graph was directed, unless it lists each edge both ways.
/// Without `weighted`, all but the two names is passed over.
pub(crate) fn parse(
    text: &str,
    path: &Path,
    names: &Names,
    directed: Option<bool>,
    weighted: bool,
) -> Result<Vec<Listed>> {
    let text = text::plain_lines(text);
    if text.bytes().filter(|b| b"\n,;\t".contains(b)).count() > limits::VALUES {
        return Err(text::too_many_values(path));
    }
    let reader = Reader { names, weighted };
    let edges = reader.table(&text).unwrap_or_else(|| reader.lines(&text));
    let edges = edges.and_then(|edges| orient(edges, directed));
    edges.map_err(|(line, cause)| Error::new(path, cause).at(Position { line, column: 1 }))
}

fn orient(
    mut edges: Vec<Listed>,
    directed: Option<bool>,
) -> std::result::Result<Vec<Listed>, Fault> {
    let pairs: HashSet<_> = edges.iter().map(|edge| (edge.from, edge.to)).collect();
    let returns = |edge: &Listed| pairs.contains(&(edge.to, edge.from));
    let back: Vec<_> = edges
        .iter()
        .filter(|edge| edge.from != edge.to)
        .copied()
        .collect();
    let (culprit, cause) = match directed {
        _ if edges.is_empty() => return Err((1, "there are no edges in this file".into())),
        Some(true) => (None, ""),
        None => (
            back.iter().find(|edge| !returns(edge)),
            "this edge is listed one way only, and the file does not say whether the graph is \
             directed; write {file = \"..\", directed = true} or false",
        ),
        Some(false) => (
            back.iter().find(|edge| returns(edge)),
            "this edge is listed both ways, and so would count twice; write directed = true",
        ),
    };
    if let Some(edge) = culprit {
        return Err((edge.line, cause.into()));
    }
    if directed == Some(false) {
        edges.extend(back.iter().map(|&edge| Listed {
            from: edge.to,
            to: edge.from,
            ..edge
        }));
    }
    Ok(edges)
}

struct Reader<'a> {
    names: &'a Names,
    weighted: bool,
}

impl Reader<'_> {
    /// `None` unless a header names the two ends.
    fn table(&self, text: &str) -> Option<std::result::Result<Vec<Listed>, Fault>> {
        let head = text
            .split_inclusive('\n')
            .take(TITLE_LINES)
            .collect::<String>();
        let (delimiter, start, from, to, weight) =
            csv::DELIMITERS.into_iter().find_map(|delimiter| {
                csv::split(&head, delimiter)?.iter().find_map(|row| {
                    let column = |words: &[&str]| {
                        let is_heading = |cell: &String| {
                            words.contains(&fold(cell).as_str()) && self.names.exact(cell).is_none()
                        };
                        row.cells.iter().position(is_heading)
                    };
                    let (from, to) = (
                        column(&["source", "from", "src"])?,
                        column(&["target", "to", "dst"])?,
                    );
                    // A third column under any heading is the weight; among more, the heading must say so.
                    let third = (0..row.cells.len())
                        .filter(|&j| j != from && j != to && !row.cell(j).is_empty());
                    let weight =
                        column(&["weight", "gain"]).map_or_else(|| third.collect(), |j| vec![j]);
                    Some((delimiter, row.line, from, to, weight))
                })
            })?;
        let weight = match weight[..] {
            [only] if self.weighted => Some(only),
            [_, _, ..] if self.weighted => {
                return Some(Err((start, "call one column `weight`".into())));
            }
            _ => None,
        };
        let edge = |row: &csv::Row| {
            let (from, to) = (
                self.names.index(row.cell(from))?,
                self.names.index(row.cell(to))?,
            );
            let weight = weight.map(|j| number(row.cell(j))).transpose()?;
            Ok(Listed {
                from,
                to,
                weight,
                line: row.line,
            })
        };
        let rows = csv::split(text, delimiter)?;
        // An edge before the header must not pass for a title.
        let body = rows
            .iter()
            .filter(|row| row.line > start || self.names.exact(row.cell(from)).is_some());
        Some(
            body.map(|row| edge(row).map_err(|cause| (row.line, cause)))
                .collect(),
        )
    }

    fn lines(&self, text: &str) -> std::result::Result<Vec<Listed>, Fault> {
        let (mut edges, mut width) = (Vec::new(), None);
        for (content, line) in text.lines().map(str::trim).zip(1..) {
            let content = content.split(" #").next().unwrap_or("");
            if content.is_empty() || content.starts_with('#') {
                continue;
            }
            let (cells, attributes) = content
                .split_once('{')
                .map_or((content, None), |(c, a)| (c, Some(a)));
            let cells = split(cells);
            let (from, to, rest) = self.ends(&cells).map_err(|cause| (line, cause))?;
            let weight = match (attributes, rest) {
                _ if !self.weighted => Ok(None),
                _ if *width.get_or_insert(rest.len()) != rest.len() => {
                    Err("give a weight on every line, or on none".into())
                }
                (Some(attributes), []) => attribute(attributes),
                (None, []) => Ok(None),
                (None, [weight]) => number(weight).map(Some),
                _ => Err("expected one weight after the two names".into()),
            };
            edges.push(Listed {
                from,
                to,
                weight: weight.map_err(|cause| (line, cause))?,
                line,
            });
        }
        Ok(edges)
    }

    /// The two agents, and the cells after them. networkx does not quote a name with spaces.
    fn ends<'a>(&self, cells: &'a [&'a str]) -> Decoded<(usize, usize, &'a [&'a str])> {
        let named = |cells: &[&str]| self.names.exact(&cells.join(" "));
        let cuts = (1..cells.len()).flat_map(|i| (i + 1..=cells.len()).map(move |j| (i, j)));
        let found: Vec<_> = cuts
            .filter_map(|(i, j)| Some((named(&cells[..i])?, named(&cells[i..j])?, &cells[j..])))
            .collect();
        match (&found[..], cells) {
            ([only], _) => Ok(*only),
            ([], [from, to, rest @ ..]) => {
                Ok((self.names.index(from)?, self.names.index(to)?, rest))
            }
            ([], _) => Err("expected the names of two agents".into()),
            _ => Err(
                "the names on this line can be parted in several ways; write the list with commas"
                    .into(),
            ),
        }
    }
}

/// A comma may also be a decimal mark, so it parts cells only if it comes before the third word.
fn split(line: &str) -> Vec<&str> {
    let line = line.trim();
    let is_csv = line
        .split_once(',')
        .is_some_and(|(first, _)| first.split_whitespace().count() < 3);
    let delimiter = [';', '\t']
        .into_iter()
        .find(|&c| line.contains(c))
        .unwrap_or(if is_csv { ',' } else { ' ' });
    let cells = line
        .split(delimiter)
        .map(|cell| cell.trim().trim_matches('"'));
    cells.filter(|cell| !cell.is_empty()).take(32).collect()
}

fn number(cell: &str) -> Decoded<f64> {
    // NumPy's scalars print as `np.float64(0.5)`.
    let inner = cell
        .strip_prefix("np.")
        .and_then(|call| call.split_once('(')?.1.strip_suffix(')'));
    let cell = inner.unwrap_or(cell);
    match cell.split_once(',') {
        None if cell.is_empty() => Err("the weight is missing".into()),
        None => text::number(cell),
        Some((whole, fraction)) if fraction.len() != 3 || whole.trim_start_matches('-') == "0" => {
            text::number(&format!("{whole}.{fraction}"))
        }
        Some(_) => Err(format!(
            "the comma in {} may group thousands; write a decimal point",
            quote(cell)
        )),
    }
}

/// The weight in a Python dict, given from after its opening brace.
fn attribute(attributes: &str) -> Decoded<Option<f64>> {
    let plain = attributes.replace('"', "'").replace(' ', "");
    match ["'gain':", "'weight':"]
        .iter()
        .find_map(|key| plain.split_once(key))
    {
        Some((_, rest)) => number(rest.split([',', '}']).next().unwrap_or("")).map(Some),
        None if plain.starts_with('}') => Ok(None),
        None => Err(format!(
            "there is no 'weight' or 'gain' in {}; rename the attribute",
            quote(attributes)
        )),
    }
}

//! Edge lists as networkx writes them: `a b`, `a b 0.5` or `a b {'weight': 0.5}`.

use super::Decoded;
use crate::error::{Error, Position, Result, quote};
use crate::tree::{Names, fold};
use crate::{limits, text};
use std::collections::HashSet;
use std::path::Path;

/// An edge along which `to` receives from `from`.
#[derive(Clone, Copy)]
pub(crate) struct Listed {
    pub from: usize,
    pub to: usize,
    pub weight: f64,
}

/// The file does not say whether its graph was directed, unless it lists each edge both ways.
/// Without `weighted`, what follows the two names is passed over.
pub(crate) fn parse(
    text: &str,
    path: &Path,
    names: &Names,
    directed: Option<bool>,
    weighted: bool,
) -> Result<Vec<Listed>> {
    let text = text::plain_lines(text);
    let (mut edges, mut lines) = (Vec::new(), Vec::new());
    let mut weight_column = 0;
    for (index, line) in text.lines().enumerate() {
        let at = Position {
            line: index as u32 + 1,
            column: 1,
        };
        let fault = |cause| Error::new(path, cause).at(at);
        if edges.len() == limits::VALUES {
            return Err(fault(format!(
                "there are more than the limit of {} edges",
                limits::VALUES
            )));
        }
        let line = line.split(" #").next().unwrap_or("").trim();
        let (cells, attributes) = line
            .split_once('{')
            .map_or((line, None), |(c, a)| (c, Some(a)));
        let cells = split(cells);
        if cells.is_empty() || line.starts_with('#') {
            continue;
        }
        let (from, to, rest) = match ends(&cells, names) {
            Ok(found) => found,
            Err(_) if edges.is_empty() && is_header(&cells) => {
                let weights = cells[2..]
                    .iter()
                    .position(|cell| matches!(fold(cell).as_str(), "weight" | "gain"));
                weight_column = weights.unwrap_or(0);
                continue;
            }
            Err(cause) => return Err(fault(cause)),
        };
        let weight = match (attributes, rest) {
            _ if !weighted => Ok(1.0),
            (Some(attributes), []) => attribute(attributes),
            (None, []) => Ok(1.0),
            (None, _) if rest.len() == 1 || weight_column > 0 => {
                weight(rest.get(weight_column).unwrap_or(&""))
            }
            _ => Err("expected one weight after the two names".into()),
        };
        edges.push(Listed {
            from,
            to,
            weight: weight.map_err(fault)?,
        });
        lines.push(at);
    }

    let pairs: HashSet<_> = edges.iter().map(|edge| (edge.from, edge.to)).collect();
    let returns = |edge: &Listed| pairs.contains(&(edge.to, edge.from));
    let (k, cause) = match directed {
        Some(true) => (None, ""),
        None => (
            edges.iter().position(|edge| !returns(edge)),
            "this edge is listed one way only, and the file does not say whether the graph is directed; \
             write {file = \"..\", directed = true} or false",
        ),
        Some(false) => (
            edges
                .iter()
                .position(|edge| edge.from != edge.to && returns(edge)),
            "this edge is listed both ways, and so would count twice; write directed = true",
        ),
    };
    if let Some(k) = k {
        return Err(Error::new(path, cause).at(lines[k]));
    }
    if directed == Some(false) {
        let back = edges.iter().filter(|edge| edge.from != edge.to);
        edges.extend(
            back.map(|&edge| Listed {
                from: edge.to,
                to: edge.from,
                ..edge
            })
            .collect::<Vec<_>>(),
        );
    }
    Ok(edges)
}

/// A comma may also be a decimal mark, so it parts cells only if it comes before any space does.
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
    cells.filter(|cell| !cell.is_empty()).take(64).collect()
}

fn is_header(cells: &[&str]) -> bool {
    let pairs = [
        ["source", "target"],
        ["from", "to"],
        ["u", "v"],
        ["src", "dst"],
    ];
    cells.len() >= 2 && pairs.contains(&[fold(cells[0]).as_str(), fold(cells[1]).as_str()])
}

/// The two agents, and the cells after them. networkx does not quote a name with spaces.
fn ends<'a>(cells: &'a [&'a str], names: &Names) -> Decoded<(usize, usize, &'a [&'a str])> {
    let named = |cells: &[&str]| names.exact(&cells.join(" "));
    let cuts = (1..cells.len()).flat_map(|i| (i + 1..=cells.len()).map(move |j| (i, j)));
    let found: Vec<_> = cuts
        .filter_map(|(i, j)| Some((named(&cells[..i])?, named(&cells[i..j])?, &cells[j..])))
        .collect();
    match (&found[..], cells) {
        ([only], _) => Ok(*only),
        ([], [from, to, rest @ ..]) => Ok((names.index(from)?, names.index(to)?, rest)),
        ([], _) => Err("expected the names of two agents".into()),
        _ => Err(
            "the names on this line can be parted in several ways; write the list with commas"
                .into(),
        ),
    }
}

fn weight(cell: &str) -> Decoded<f64> {
    // NumPy's scalars print as `np.float64(0.5)`.
    let inner = cell
        .strip_prefix("np.")
        .and_then(|call| call.split_once('(')?.1.strip_suffix(')'));
    let cell = inner.unwrap_or(cell);
    match cell.split_once(',') {
        Some((whole, fraction)) if fraction.len() != 3 || whole.trim_start_matches('-') == "0" => {
            text::number(&format!("{whole}.{fraction}"))
        }
        _ => text::number(cell),
    }
}

/// The weight in a Python dict, given from after its opening brace.
fn attribute(attributes: &str) -> Decoded<f64> {
    let plain = attributes.replace('"', "'").replace(' ', "");
    match ["'gain':", "'weight':"]
        .iter()
        .find_map(|key| plain.split_once(key))
    {
        Some((_, rest)) => weight(rest.split([',', '}']).next().unwrap_or("")),
        None if plain.starts_with('}') => Ok(1.0),
        None => Err(format!(
            "there is no 'weight' or 'gain' in {}; rename the attribute",
            quote(attributes)
        )),
    }
}

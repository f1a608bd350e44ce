//! The lines of an edge list, each as two agents and what else it says.

use crate::data::Decoded;
use crate::data::comments::Uncommented;
use crate::data::csv::Fault;
use crate::data::csv::cells::{self, Row};
use crate::error::quote;
use crate::tree::{Names, fold};

/// The lines that a header may come after.
const TITLE_LINES: usize = 20;
/// The most words on a line that are tried as parts of the two names.
const WORDS: usize = 32;
/// The headings of the two ends, in order of preference.
const ENDS: [(&[&str], &[&str]); 3] = [
    (
        &["source", "from", "src", "sender", "frombus", "fromnode"],
        &[
            "target",
            "to",
            "dst",
            "dest",
            "destination",
            "receiver",
            "tobus",
            "tonode",
        ],
    ),
    (&["node1"], &["node2"]),
    (&["u"], &["v"]),
];

/// A value, under its name if the file gives one.
pub(super) type Attribute<'a> = (Option<&'a str>, &'a str);

pub(super) struct Record<'a> {
    pub line: u32,
    pub from: usize,
    pub to: usize,
    pub attributes: Vec<Attribute<'a>>,
}

type Visit<'v> = &'v mut dyn FnMut(Record) -> Decoded<()>;

/// Visits every edge, and gives the titles that were passed over.
pub(super) fn each(
    source: &Uncommented,
    names: &Names,
    visit: Visit,
) -> Result<Vec<String>, Fault> {
    match Header::find(&source.text, names) {
        Some(header) => header.table(&source.text, names, visit),
        None => {
            let header =
                Header::find(&source.heading, names).filter(|header| header.ends == (0, 1));
            let headings = header
                .as_ref()
                .map_or(&[][..], |header| &header.row.cells[2..]);
            lines(&source.text, headings, names, visit).map(|()| Vec::new())
        }
    }
}

struct Header {
    row: Row,
    delimiter: u8,
    ends: (usize, usize),
}

impl Header {
    /// `None` unless an early line names the two ends.
    fn find(text: &str, names: &Names) -> Option<Self> {
        let mut filled = text
            .match_indices('\n')
            .filter(|&(at, _)| at > 0 && !text[..at].ends_with('\n'));
        let head = &text[..filled.nth(TITLE_LINES).map_or(text.len(), |(at, _)| at)];
        cells::DELIMITERS.into_iter().find_map(|delimiter| {
            cells::split(head, delimiter)?.into_iter().find_map(|row| {
                let column = |words: &[&str]| {
                    let is_heading = |cell: &String| {
                        words.contains(&fold(cell).as_str()) && names.exact(cell).is_none()
                    };
                    row.cells.iter().position(is_heading)
                };
                let ends = ENDS
                    .iter()
                    .find_map(|(from, to)| column(from).zip(column(to)))?;
                // Agents `U` and `V` make an edge of `u v`.
                let is_agent = |j| names.matching(row.cell(j)).is_some();
                let is_edge = row.cell(ends.0).len() == 1 && is_agent(ends.0) && is_agent(ends.1);
                (!is_edge).then_some(Self {
                    row,
                    delimiter,
                    ends,
                })
            })
        })
    }

    fn table(&self, text: &str, names: &Names, visit: Visit) -> Result<Vec<String>, Fault> {
        let ((from, to), mut titles) = (self.ends, Vec::new());
        let width = self.row.cells.len();
        for row in cells::split(text, self.delimiter).ok_or_else(Fault::too_many_values)? {
            let line = row.line;
            // An edge before the header must not pass for a title.
            if line <= self.row.line && names.exact(row.cell(from)).is_none() {
                if line < self.row.line {
                    titles.push(format!("the title {} on line {line}", quote(row.cell(0))));
                }
                continue;
            }
            let glue = if self.delimiter == b' ' { " " } else { ", " };
            let own = row
                .cells
                .iter()
                .take_while(|cell| self.delimiter != b' ' || *cell != "#");
            let cells = join_tuples(own.map(String::as_str), glue);
            let cell = |j: usize| cells.get(j).map_or("", String::as_str);
            let mut record = || {
                if cells.iter().skip(width).any(|cell| !cell.is_empty()) {
                    return Err("this line has more cells than the header; put a cell with a comma in quotes".into());
                }
                let others = (0..width.min(cells.len() + WORDS)).filter(|&j| j != from && j != to);
                let others =
                    others.filter(|&j| !(self.row.cell(j).is_empty() && cell(j).is_empty()));
                // A column with no heading before the two ends is pandas' index.
                let name = |j| match self.row.cell(j) {
                    "" if j < from.min(to) => "index",
                    heading => heading,
                };
                visit(Record {
                    line,
                    from: names.index(cell(from))?,
                    to: names.index(cell(to))?,
                    attributes: others.map(|j| (Some(name(j)), cell(j))).collect(),
                })
            };
            record().map_err(|cause: String| Fault::on_line(line, cause))?;
        }
        Ok(titles)
    }
}

/// Puts together again a name such as `(0, 1)`, which the delimiter has parted.
fn join_tuples<'a>(cells: impl Iterator<Item = &'a str>, glue: &str) -> Vec<String> {
    let (mut joined, mut open) = (Vec::<String>::new(), 0);
    for cell in cells {
        match joined.last_mut() {
            Some(last) if open > 0 => *last += &format!("{glue}{cell}"),
            _ => joined.push(cell.into()),
        }
        if open > 0 || cell.starts_with('(') {
            open = (open + cell.matches('(').count()).saturating_sub(cell.matches(')').count());
        }
    }
    joined
}

/// Lines without a header. A comment may have given the `headings` of the cells after the names.
fn lines(text: &str, headings: &[String], names: &Names, visit: Visit) -> Result<(), Fault> {
    let mut width = None;
    for (content, line) in text.lines().map(str::trim).zip(1..) {
        if content.is_empty() || content.starts_with('#') {
            continue;
        }
        let mut record = || {
            let end = outside(content, false)
                .find(|&(at, c)| c == '#' && content[..at].ends_with([' ', '\t']));
            let content = &content[..end.map_or(content.len(), |(at, _)| at)];
            let (cells, dict) = content.split_at(content.find('{').unwrap_or(content.len()));
            let cells = split(cells.trim());
            if cells.is_empty() && dict.is_empty() {
                return Ok(());
            }
            let (from, to, rest) = ends(&cells, names)?;
            if *width.get_or_insert(rest.len()) != rest.len()
                && rest.iter().any(|cell| names.exact(cell).is_some())
            {
                return Err(ADJACENCY.into());
            }
            if rest
                .iter()
                .any(|cell| cell.parse::<f64>().is_err() && names.exact(cell).is_some())
            {
                return Err(ADJACENCY.into());
            }
            let heading = |k: usize| (headings.len() == rest.len()).then(|| headings[k].as_str());
            let mut attributes: Vec<_> = rest
                .iter()
                .enumerate()
                .map(|(k, cell)| (heading(k), *cell))
                .collect();
            if !dict.is_empty() {
                attributes.extend(entries(dict.trim_end_matches([' ', '"']))?);
            }
            visit(Record {
                line,
                from,
                to,
                attributes,
            })
        };
        record().map_err(|cause: String| Fault::on_line(line, cause))?;
    }
    Ok(())
}

const ADJACENCY: &str =
    "this line names more than two agents, as in an adjacency list; write one edge per line";

/// The characters that are not within brackets or quotes, with their offsets. An apostrophe
/// starts a text only within brackets or `in_dict`, since a name may have one.
fn outside(text: &str, in_dict: bool) -> impl Iterator<Item = (usize, char)> {
    let (mut depth, mut closer, mut previous) = (0_usize, None, ' ');
    text.char_indices().filter(move |&(_, c)| {
        let before = std::mem::replace(&mut previous, c);
        match (closer, c) {
            (Some(end), _) => closer = closer.filter(|_| c != end || before == '\\'),
            (None, '\'') if in_dict || depth > 0 => closer = Some(c),
            (None, '"') if !before.is_alphanumeric() => closer = Some(c),
            (None, '(' | '[' | '{') => depth += 1,
            (None, ')' | ']' | '}') => depth = depth.saturating_sub(1),
            _ => return depth == 0,
        }
        false
    })
}

/// The parts of `text` between the delimiters that are [`outside`].
fn parts(text: &str, delimiter: char, in_dict: bool) -> impl Iterator<Item = &str> {
    let ends = outside(text, in_dict)
        .filter(move |&(_, c)| c == delimiter)
        .map(|(at, _)| at);
    let mut start = 0;
    let parts = ends
        .chain([text.len()])
        .map(move |end| text[std::mem::replace(&mut start, end + 1)..end].trim());
    parts.filter(|part| !part.is_empty())
}

/// A comma may also be a decimal mark, so it parts cells only if it comes before the third word.
fn split(line: &str) -> Vec<&str> {
    let find = |wanted: char| {
        outside(line, false)
            .find(|&(_, c)| c == wanted)
            .map(|(at, _)| at)
    };
    let is_csv = find(',').is_some_and(|at| parts(&line[..at], ' ', false).nth(2).is_none());
    let delimiter = [';', '\t']
        .into_iter()
        .find(|&c| find(c).is_some())
        .unwrap_or(if is_csv { ',' } else { ' ' });
    let cells = parts(line, delimiter, false).map(|cell| cell.trim_matches('"'));
    cells.filter(|cell| !cell.is_empty()).take(WORDS).collect()
}

/// The two agents, and the cells after them. networkx does not quote a name with spaces.
fn ends<'a>(cells: &'a [&'a str], names: &Names) -> Decoded<(usize, usize, &'a [&'a str])> {
    let found = |named: &dyn Fn(&str) -> Option<usize>| {
        let mut found = Vec::new();
        for i in 1..cells.len() {
            if let Some(from) = named(&cells[..i].join(" ")) {
                let to = |j: usize| Some((from, named(&cells[i..j].join(" "))?, &cells[j..]));
                found.extend((i + 1..=cells.len()).filter_map(to));
            }
        }
        found
    };
    let mut readings = found(&|name| names.exact(name));
    if readings.is_empty() {
        readings = found(&|name| names.matching(name));
    }
    match (&readings[..], cells) {
        ([only], _) => Ok(*only),
        ([], [from, to, rest @ ..]) => Ok((names.index(from)?, names.index(to)?, rest)),
        ([], _) => Err("expected the names of two agents".into()),
        _ => Err(
            "the names on this line can be parted in several ways; write the list with commas"
                .into(),
        ),
    }
}

/// The entries of a Python dict, but not those of the dicts within it.
fn entries(dict: &str) -> Decoded<Vec<Attribute<'_>>> {
    let malformed = || format!("{} is not a dict of attributes", quote(dict));
    let inside = dict[1..].strip_suffix('}').ok_or_else(malformed)?;
    let entry = |text| {
        let mut parts = parts(text, ':', true).map(|part| part.trim_matches(['\'', '"']));
        let (key, value) = parts.next().zip(parts.next()).ok_or_else(malformed)?;
        Ok((Some(key), value))
    };
    parts(inside, ',', true).map(entry).collect()
}

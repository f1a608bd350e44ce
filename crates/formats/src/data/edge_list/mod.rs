//! Edge lists as networkx writes them: `a b`, `a b 0.5` or `a b {'weight': 0.5}`; or as CSV
//! under a header.

mod records;
mod weights;

pub(crate) use weights::Weight;

use super::comments::Uncommented;
use super::csv::Fault;
use crate::error::Result;
use crate::notes::Notes;
use crate::tree::Names;
use crate::{limits, text};
use std::collections::HashSet;
use std::path::Path;
use weights::Weigher;

/// An edge along which `to` receives from `from`.
#[derive(Clone, Copy)]
pub(crate) struct Listed {
    pub from: usize,
    pub to: usize,
    /// `None` where the line has none.
    pub weight: Option<f64>,
    line: u32,
}

/// What the problem says of the file.
pub(crate) struct Hints {
    /// The file does not say this, unless it lists each edge both ways.
    pub directed: Option<bool>,
    pub weight: Weight,
}

pub(crate) fn parse(
    text: &str,
    path: &Path,
    names: &Names,
    hints: &Hints,
    notes: &Notes,
) -> Result<Vec<Listed>> {
    read(text, path, names, hints, notes).map_err(|fault| fault.in_file(path))
}

fn read(
    text: &str,
    path: &Path,
    names: &Names,
    hints: &Hints,
    notes: &Notes,
) -> std::result::Result<Vec<Listed>, Fault> {
    let source = Uncommented::new(&text::plain_lines(text))?;
    let cells = source.text.split(['\n', ',', ';', '\t', ' ']);
    if cells
        .filter(|cell| !cell.is_empty())
        .nth(limits::VALUES)
        .is_some()
    {
        return Err(Fault::too_many_values());
    }
    let (mut edges, mut weigher) = (Vec::new(), Weigher::new(&hints.weight));
    let mut passed = records::each(&source, names, &mut |record| {
        edges.push(Listed {
            from: record.from,
            to: record.to,
            weight: weigher.weigh(&record.attributes)?,
            line: record.line,
        });
        Ok(())
    })?;
    if edges.is_empty() {
        return Err(Fault::on_line(1, "there are no edges in this file"));
    }
    passed.extend(weigher.passed_over().map_err(Fault::anywhere)?);
    passed.extend(source.summary());
    notes.passed_over(path, &passed);

    let bare = edges.iter().find(|edge| edge.weight.is_none());
    if let Some(edge) = bare.filter(|_| edges.iter().any(|edge| edge.weight.is_some())) {
        let line = edge.line;
        notes.add(
            path,
            format!("edges without a weight, as on line {line}, have the gain 1"),
        );
    }
    let mut seen = HashSet::new();
    if let Some(edge) = edges.iter().find(|edge| !seen.insert((edge.from, edge.to)))
        && !matches!(hints.weight, Weight::Unused)
    {
        let line = edge.line;
        notes.add(
            path,
            format!("the gains of repeated edges, as on line {line}, add up"),
        );
    }
    orient(edges, hints.directed)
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
        return Err(Fault::on_line(edge.line, cause));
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

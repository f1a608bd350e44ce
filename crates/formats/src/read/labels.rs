//! The labels of a matrix's rows and columns, which must never be at odds with its order.

use crate::error::{Result, quote};
use crate::grid::Grid;
use crate::tree::{Item, Names, Table, loose};
use dissipa::network::{Model, Problem};
use std::collections::HashSet;

/// An agent, and one of its signals if the label says which.
type Place = (usize, Option<usize>);

/// The agents' inputs, or their outputs.
struct Side<'a> {
    what: &'static str,
    agents: &'a Names,
    signals: Vec<&'a [String]>,
}

impl Side<'_> {
    /// Of a label such as `north`, `north.flow` or `north_1`.
    fn place(&self, label: &str) -> Option<Place> {
        /// Bounds the work on a label that is no name.
        const CUTS: usize = 8;
        let mut cuts = label
            .rmatch_indices(['.', ':', '_', '/', ' ', '['])
            .take(CUTS);
        let whole = self.agents.matching(label).map(|agent| (agent, None));
        whole.or_else(|| {
            cuts.find_map(|(at, _)| {
                let agent = self.agents.matching(&label[..at])?;
                let wanted = loose(&label[at + 1..]);
                let signal = self.signals[agent]
                    .iter()
                    .position(|name| loose(name) == wanted);
                Some((agent, signal))
            })
        })
    }

    /// Every signal in the problem's order.
    fn expected(&self) -> impl Iterator<Item = (usize, usize)> {
        let agents = self.signals.iter().enumerate();
        agents.flat_map(|(agent, own)| (0..own.len()).map(move |signal| (agent, signal)))
    }

    /// For each signal, the row or column that has its label; `None` if labels do not tell.
    fn order(&self, labels: &[String]) -> std::result::Result<Option<Vec<usize>>, String> {
        if labels.len() != self.expected().count() {
            return Ok(None);
        }
        let places: Vec<_> = labels.iter().map(|label| self.place(label)).collect();
        let is_whole = places.iter().all(Option::is_some);
        let counts_from = |first: usize| {
            labels
                .iter()
                .zip(first..)
                .all(|(label, n)| label.parse() == Ok(n))
        };
        // Such numbers may be mere positions, even where agents have them as names.
        let counts = counts_from(0) || counts_from(1);
        let mut order: Vec<_> = (0..labels.len()).collect();
        if is_whole && !counts {
            order.sort_by_key(|&k| places[k]);
        } else if counts && !is_whole {
            return Ok(None);
        }
        for (&k, (agent, signal)) in order.iter().zip(self.expected()) {
            if places[k]
                .is_some_and(|place| place != (agent, None) && place != (agent, Some(signal)))
            {
                let wanted = format!(
                    "{}.{}",
                    self.agents.all()[agent],
                    self.signals[agent][signal]
                );
                return Err(format!(
                    "the {} {} stands where {} belongs; label every row and column with its agent, or use the order of `agents`",
                    self.what,
                    quote(&labels[k]),
                    quote(&wanted)
                ));
            }
        }
        Ok(is_whole.then_some(order))
    }
}

/// Puts the rows and columns of `H` in the agents' order, where labels name them all.
pub(super) fn arrange(item: Item, h: &mut Grid, problem: &Problem, agents: &Names) -> Result<()> {
    let order = |what, signals: fn(&Model) -> &[String], labels| {
        let signals = problem.agent_models().map(signals).collect();
        item.check(
            Side {
                what,
                agents,
                signals,
            }
            .order(labels),
        )
    };
    let rows = order("row", |model| &model.inputs, &h.labels[0])?;
    let columns = order("column", |model| &model.outputs, &h.labels[1])?;
    match (rows, columns) {
        (Some(rows), Some(columns)) if rows.is_sorted() && columns.is_sorted() => {}
        (Some(rows), Some(columns)) => {
            let places = rows
                .iter()
                .flat_map(|i| columns.iter().map(move |j| (i, j)));
            h.entries = places.map(|(i, j)| h.entries[i * h.columns + j]).collect();
            let note = "the rows and columns are put in the agents' order, by their labels";
            h.file
                .iter()
                .for_each(|file| item.document.notes.add(file, note));
        }
        (Some(order), None) | (None, Some(order)) if !order.is_sorted() => {
            return Err(item.error(
                "the labels on one side are not in the order of `agents`, and the other side has no agents' names to tell its order; label both, or use the order of `agents`",
            ));
        }
        _ => agree(&[
            (item, "the rows".into(), &h.labels[0]),
            (item, "the columns".into(), &h.labels[1]),
        ])?,
    }
    Ok(())
}

/// A key that lists names, and the matrices whose rows and whose columns go with them.
type Group = (
    &'static str,
    &'static [&'static str],
    &'static [&'static str],
);

const STATES: Group = (
    "states",
    &["A", "B", "B1", "B2", "E"],
    &["A", "C", "C1", "C2", "E"],
);

/// Refuses labels that put a system's states, inputs or outputs in two different orders.
pub(super) fn check_system(table: &Table, matrices: &[(&str, Item, Grid)]) -> Result<()> {
    let groups = [
        STATES,
        ("inputs", &[], &["B", "D"]),
        ("outputs", &["C", "D"], &[]),
    ];
    check(table, matrices, &groups, false)
}

/// The same for a generalised plant in blocks.
pub(super) fn check_blocks(table: &Table, matrices: &[(&str, Item, Grid)]) -> Result<()> {
    let ports: [Group; 4] = [
        ("inputs", &[], &["B1", "D11", "D21"]),
        ("inputs", &[], &["B2", "B", "D12", "D22", "D"]),
        ("outputs", &["C1", "D11", "D12"], &[]),
        ("outputs", &["C2", "C", "D21", "D22", "D"], &[]),
    ];
    check(table, matrices, &[STATES], false)?;
    check(table, matrices, &ports, true)
}

/// If `is_partial`, a group's key also names the signals of other groups.
fn check(
    table: &Table,
    matrices: &[(&str, Item, Grid)],
    groups: &[Group],
    is_partial: bool,
) -> Result<()> {
    for &(key, rows, columns) in groups {
        let mut lists = Vec::new();
        for (name, item, grid) in matrices {
            for (side, owners, labels) in [
                ("rows", rows, &grid.labels[0]),
                ("columns", columns, &grid.labels[1]),
            ] {
                if owners.contains(name) && !labels.is_empty() {
                    lists.push((*item, format!("the {side} of {name}"), &labels[..]));
                }
            }
        }
        let given = table.get(key).filter(|_| !lists.is_empty());
        let mut names = given.and_then(|item| item.each(Item::text).ok());
        if let Some(names) = names.as_mut().filter(|_| is_partial) {
            let labels = lists.iter().flat_map(|(.., labels)| *labels);
            let own: HashSet<_> = labels.map(|label| loose(label)).collect();
            names.retain(|name| own.contains(&loose(name)));
        }
        lists.extend(
            given
                .zip(names.as_deref())
                .map(|(item, names)| (item, format!("the `{key}`"), names)),
        );
        agree(&lists)?;
    }
    Ok(())
}

/// Refuses lists of labels for the same things that hold the same names in different orders.
fn agree(lists: &[(Item, String, &[String])]) -> Result<()> {
    let spelt: Vec<Vec<_>> = lists
        .iter()
        .map(|(.., labels)| labels.iter().map(|label| loose(label)).collect())
        .collect();
    let sorted = |k: usize| {
        let mut labels: Vec<_> = spelt[k].iter().collect();
        labels.sort_unstable();
        labels
    };
    for (k, (item, what, labels)) in lists.iter().enumerate() {
        for (earlier, (_, other, own)) in lists[..k].iter().enumerate() {
            if let Some(i) = spelt[k]
                .iter()
                .zip(&spelt[earlier])
                .position(|(x, y)| x != y)
                && sorted(k) == sorted(earlier)
            {
                return Err(item.error(format!(
                    "{what} have {} where {other} have {}; use one order in both",
                    quote(&labels[i]),
                    quote(&own[i])
                )));
            }
        }
    }
    Ok(())
}

//! A component's multipliers, with rows and columns that go by name, so that they carry over when
//! it gains ports, filters or weights.

use crate::network::interconnection::{BlockName, SignalName};
use linalg::Matrix;
use std::collections::BTreeMap;

/// A variable of a component's inequality, or a row of its supply.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Variable {
    State(BlockName, usize),
    /// A port itself (copy 0), or its copy through a filter (counted from 1).
    Port(SignalName, usize),
    /// An entry of `w`.
    Exogenous(SignalName),
    /// One of the signals that only an agent's kind knows of.
    Hidden(usize, usize),
    Cut(SignalName),
}

/// A matrix whose rows and columns have names.
#[derive(Clone, Debug)]
pub(crate) struct Named<M> {
    pub rows: Vec<Variable>,
    pub columns: Vec<Variable>,
    pub matrix: M,
}

impl<M> Named<M> {
    pub fn square(rows: Vec<Variable>, matrix: M) -> Self {
        Self {
            columns: rows.clone(),
            rows,
            matrix,
        }
    }
}

impl Named<Matrix> {
    /// The entries with these names. Those that it lacks are zero.
    pub fn select(&self, rows: &[Variable], columns: &[Variable]) -> Self {
        let positions = |known: &[Variable], wanted: &[Variable]| -> Vec<Option<usize>> {
            let known: BTreeMap<_, _> = known.iter().zip(0..).collect();
            wanted.iter().map(|name| known.get(name).copied()).collect()
        };
        let (from_row, from_column) = (
            positions(&self.rows, rows),
            positions(&self.columns, columns),
        );
        let entry = |i: usize, j: usize| {
            from_row[i]
                .zip(from_column[j])
                .map_or(0.0, |at| self.matrix[at])
        };
        Self {
            matrix: Matrix::from_fn(rows.len(), columns.len(), entry),
            rows: rows.to_vec(),
            columns: columns.to_vec(),
        }
    }
}

/// The multipliers of one component, apart from those of its agents' kinds.
#[derive(Clone, Debug)]
pub(crate) struct JointMultipliers<M> {
    pub supply: Named<M>,
    pub storage: Named<M>,
    /// One row per cut, and one column per variable.
    pub slack: Named<M>,
}

impl<M> JointMultipliers<M> {
    pub fn map<N>(&self, convert: impl Fn(&M) -> N) -> JointMultipliers<N> {
        let named = |part: &Named<M>| Named {
            rows: part.rows.clone(),
            columns: part.columns.clone(),
            matrix: convert(&part.matrix),
        };
        JointMultipliers {
            supply: named(&self.supply),
            storage: named(&self.storage),
            slack: named(&self.slack),
        }
    }
}

impl Default for JointMultipliers<Matrix> {
    fn default() -> Self {
        let empty = || Named::square(Vec::new(), Matrix::new());
        Self {
            supply: empty(),
            storage: empty(),
            slack: empty(),
        }
    }
}

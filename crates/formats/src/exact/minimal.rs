//! State-space systems in exact numbers, and the removal of states that no output sees.

use super::number::{Computed, Number, Work};
use linalg::Mat;
use lti::StateSpace;
use std::collections::{BTreeMap, VecDeque};

type Rows = Vec<Vec<Number>>;

fn zeros(rows: usize, columns: usize) -> Rows {
    vec![vec![Number::default(); columns]; rows]
}

/// `row · matrix`.
fn product(row: &[Number], matrix: &Rows, work: &mut Work) -> Computed<Vec<Number>> {
    let mut sum = vec![Number::default(); matrix.first().map_or(0, Vec::len)];
    for (factor, source) in row.iter().zip(matrix) {
        work.add_multiple(&mut sum, factor, source)?;
    }
    Ok(sum)
}

pub(super) struct System {
    pub a: Rows,
    pub b: Rows,
    pub c: Rows,
    pub d: Rows,
    inputs: usize,
}

impl System {
    pub fn zeros(order: usize, inputs: usize, outputs: usize) -> Self {
        Self {
            a: zeros(order, order),
            b: zeros(order, inputs),
            c: zeros(outputs, order),
            d: zeros(outputs, inputs),
            inputs,
        }
    }

    /// The rows of `C`, `C A`, .. in reduced echelon form, by pivot; `None` if they have full rank.
    /// A row's pivot is its last entry that is not zero.
    fn observed(&self, work: &mut Work) -> Computed<Option<BTreeMap<usize, Vec<Number>>>> {
        let mut basis: BTreeMap<usize, Vec<Number>> = BTreeMap::new();
        let mut pending = VecDeque::from(self.c.clone());
        while let Some(mut row) = pending.pop_front() {
            for (&pivot, other) in &basis {
                let factor = -&row[pivot];
                work.add_multiple(&mut row, &factor, other)?;
            }
            let Some(pivot) = row.iter().rposition(|entry| !entry.is_zero()) else {
                continue;
            };
            if basis.len() + 1 == self.a.len() {
                return Ok(None);
            }
            let row = work.divided(&row, &row[pivot])?;
            for other in basis.values_mut() {
                let factor = -&other[pivot];
                work.add_multiple(other, &factor, &row)?;
            }
            pending.push_back(product(&row, &self.a, work)?);
            basis.insert(pivot, row);
        }
        Ok(Some(basis))
    }

    /// The observable part, if that is less than the whole. Each state that goes is merged into later
    /// ones, so a block lower triangular `A` stays so.
    pub fn observable_part(&self, work: &mut Work) -> Computed<Option<Self>> {
        let Some(basis) = self.observed(work)? else {
            return Ok(None);
        };
        let kept = |row: &[Number]| basis.keys().map(|&state| row[state].clone()).collect();
        let mut part = Self::zeros(0, self.inputs, 0);
        for row in basis.values() {
            part.a.push(kept(&product(row, &self.a, work)?));
            part.b.push(product(row, &self.b, work)?);
        }
        part.c = self.c.iter().map(|row| kept(row)).collect();
        part.d = self.d.clone();
        Ok(Some(part))
    }

    /// Each entry as its nearest double; `None` if one overflows.
    pub fn rounded(&self) -> Option<StateSpace> {
        let matrix = |rows: &Rows, columns: usize| {
            Mat::from_fn(rows.len(), columns, |i: usize, j: usize| {
                rows[i][j].rounded()
            })
        };
        let (n, m) = (self.a.len(), self.inputs);
        let system = StateSpace::new(
            matrix(&self.a, n),
            matrix(&self.b, m),
            matrix(&self.c, n),
            matrix(&self.d, m),
        );
        system.ok().filter(|system| system.validate().is_ok())
    }
}

//! Between a component's multipliers, as the optimisers hold them, and its entry in a certificate.

use crate::certificate::Dissipation;
use crate::network::conditions::{Conditions, STORAGE, SUPPLY};
use linalg::{Matrix, block, symmetric_part};

/// The entry of a component with this many outputs, filtered copies included.
pub(super) fn dissipation(
    values: &[Matrix],
    outputs: usize,
    conditions: Option<&Conditions>,
) -> Dissipation {
    let (q, s, _, r) = values[SUPPLY].as_ref().split_at(outputs, outputs);
    let mut entry = Dissipation::new(
        q.to_owned(),
        s.to_owned(),
        r.to_owned(),
        values[STORAGE].clone(),
    );
    let names = conditions
        .iter()
        .flat_map(|c| &c.unknowns)
        .map(|unknown| unknown.name.clone());
    entry.multipliers = names
        .zip(values.iter().cloned())
        .skip(STORAGE + 1)
        .collect();
    entry
}

/// The inverse of [`dissipation`]; `None` if the entry lacks one of the matrices.
pub(super) fn multipliers(
    entry: &Dissipation,
    conditions: Option<&Conditions>,
) -> Option<Vec<Matrix>> {
    let supply = block(&[
        &[&entry.q, &entry.s],
        &[&entry.s.transpose().to_owned(), &entry.r],
    ]);
    let further = conditions
        .iter()
        .flat_map(|c| &c.unknowns)
        .skip(STORAGE + 1);
    let all = [Some(&supply), Some(&entry.p)]
        .into_iter()
        .chain(further.map(|u| entry.multipliers.get(&u.name)));
    all.map(|matrix| matrix.map(symmetric_part)).collect()
}

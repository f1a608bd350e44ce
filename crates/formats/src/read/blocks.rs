//! A generalised plant by its blocks: `B1`, `B2`, `C1`, `C2` and the four `D`.

use super::outside::Outside;
use super::{labels, matrix};
use crate::error::Result;
use crate::grid::Grid;
use crate::schema;
use crate::timing::Timing;
use crate::tree::{Item, Table};
use linalg::{Mat, Matrix, block};
use lti::StateSpace;

/// The blocks, and then what else may stand beside them.
const KEYS: [&str; 13] = [
    "B1", "B2", "C1", "C2", "D11", "D12", "D21", "D22", "A", "B", "C", "D", "E",
];
const BLOCKS: usize = 8;

/// A matrix with its key, and the place to blame for it.
pub(super) type Part<'a> = (&'static str, Item<'a>, Grid);

/// A generalised plant, joined into one system.
pub(super) struct Joined<'a> {
    /// `B`, `C` and `D`, with `A` and any `E` as they were given.
    pub parts: Vec<Part<'a>>,
    /// What its file says of the time base.
    pub timing: Timing,
    /// The lengths of `z` and of `w`.
    pub corner: (usize, usize),
}

fn grid(matrix: &Matrix) -> Grid {
    let entries = matrix.row_iter().flat_map(|row| row.iter().copied());
    Grid::new(matrix.nrows(), matrix.ncols(), entries.collect())
}

fn given<'a>(table: &Table<'a>) -> Result<Option<(Vec<Part<'a>>, Timing)>> {
    if let Some(item) = table.get("file") {
        table.exclusive("tf", &["file"])?;
        table.exclusive("file", &KEYS)?;
        let blamed = |(key, grid)| (key, item, grid);
        let found = Outside::in_table(table)?.blocks(&KEYS)?;
        return Ok(found.map(|(grids, timing)| (grids.into_iter().map(blamed).collect(), timing)));
    }
    if KEYS[..BLOCKS].iter().all(|key| table.get(key).is_none()) {
        return Ok(None);
    }
    table.exclusive("B1", &["tf"])?;
    let written = KEYS.iter().filter_map(|&key| Some((key, table.get(key)?)));
    let read = |(key, item): (&'static str, Item<'a>)| {
        // The conversion of a model with `E` is exact only for what it sees unrounded.
        if table.get("E").is_some()
            && !["A", "E"].contains(&key)
            && matrix::unrounded(item)?.is_some()
        {
            return Err(item.error("beside `E`, write this block as plain numbers"));
        }
        Ok((key, item, matrix::grid(item)?))
    };
    let parts = written.map(read).collect::<Result<Vec<_>>>()?;
    labels::check_blocks(table, &parts)?;
    Ok(Some((parts, Timing::Unstated)))
}

/// `None` unless `table` is a `plant` that has blocks, written or in its file.
pub(super) fn joined<'a>(table: &Table<'a>) -> Result<Option<Joined<'a>>> {
    let Some((mut parts, timing)) = table
        .section
        .is(&schema::PLANT)
        .then(|| given(table))
        .transpose()?
        .flatten()
    else {
        return Ok(None);
    };
    let get = |key: &str| parts.iter().find(|part| part.0 == key);
    let either = |key: &'static str, other: &'static str| match (get(key), get(other)) {
        (Some(_), Some(both)) => Err(both.1.error(format!(
            "`{key}` and `{other}` name the same block; remove one"
        ))),
        (found, other) => Ok(found.or(other)),
    };
    let need = |key: &str, found: Option<&Part>, shape, meaning: &str| {
        let (key, item, grid) =
            found.ok_or_else(|| table.item.error(format!("`{key}` is missing; add it")))?;
        matrix::fit(*item, grid, shape, &format!("{key}: {meaning}"))
    };
    let n = get("A")
        .map(|a| a.2.rows)
        .ok_or_else(|| table.item.error("`A` is missing; add it"))?;
    let b1 = need("B1", get("B1"), (Some(n), None), "the states of A by w")?;
    let b2 = need(
        "B2",
        either("B2", "B")?,
        (Some(n), None),
        "the states of A by the controls",
    )?;
    let c1 = need("C1", get("C1"), (None, Some(n)), "z by the states of A")?;
    let c2 = need(
        "C2",
        either("C2", "C")?,
        (None, Some(n)),
        "the measurements by the states of A",
    )?;
    let through = |key: &str, found: Option<&Part>, c: &Matrix, b: &Matrix| match found
        .filter(|part| !part.2.entries.is_empty() && part.2.scalar() != Some(0.0))
    {
        None => matrix::scaled_identity(table.item, 0.0, c.nrows(), b.ncols()),
        found => need(
            key,
            found,
            (Some(c.nrows()), Some(b.ncols())),
            "the rows of its C by the columns of its B",
        ),
    };
    let d = block(&[
        &[
            &through("D11", get("D11"), &c1, &b1)?,
            &through("D12", get("D12"), &c1, &b2)?,
        ],
        &[
            &through("D21", get("D21"), &c2, &b1)?,
            &through("D22", either("D22", "D")?, &c2, &b2)?,
        ],
    ]);
    let whole = [
        ("B", block(&[&[&b1, &b2]])),
        ("C", block(&[&[&c1], &[&c2]])),
        ("D", d),
    ];
    parts.retain(|part| ["A", "E"].contains(&part.0));
    parts.extend(whole.map(|(key, matrix)| (key, table.item, grid(&matrix))));
    Ok(Some(Joined {
        parts,
        timing,
        corner: (c1.nrows(), b1.ncols()),
    }))
}

/// Puts the blocks that a vertex gives into its system. `corner` is that of a plant that has blocks,
/// where `B`, `C` and `D` stand for `B2`, `C2` and `D22`, as they do in the plant.
pub(super) fn replace(
    vertex: &Table,
    system: &mut StateSpace,
    corner: Option<(usize, usize)>,
) -> Result<()> {
    const SHORT: [(&str, &str); 3] = [("B", "B2"), ("C", "C2"), ("D", "D22")];
    let keys = if corner.is_some() {
        &KEYS[..]
    } else {
        &KEYS[..BLOCKS]
    };
    let written = keys.iter().filter_map(|&key| Some((key, vertex.get(key)?)));
    let parts = written.map(|(key, item)| Ok((key, item, matrix::grid(item)?)));
    let parts = parts.collect::<Result<Vec<Part>>>()?;
    labels::check_blocks(vertex, &parts)?;
    for (mut key, item, grid) in parts {
        let (z, w) = corner.ok_or_else(|| {
            item.error("this goes only with a `plant` that is given by such blocks")
        })?;
        if let Some((short, full)) = SHORT.into_iter().find(|(short, _)| *short == key) {
            vertex.exclusive(full, &[short])?;
            key = full;
        }
        let part =
            |digit: u8, first: usize, all: usize| if digit == b'1' { 0..first } else { first..all };
        let (n, (p, m)) = (system.order(), system.d.shape());
        let (matrix, rows, columns): (&mut Mat<f64>, _, _) = match *key.as_bytes() {
            [b'B', j] => (&mut system.b, 0..n, part(j, w, m)),
            [b'C', i] => (&mut system.c, part(i, z, p), 0..n),
            [.., i, j] => (&mut system.d, part(i, z, p), part(j, w, m)),
            _ => continue,
        };
        let (p, m) = (rows.len(), columns.len());
        let given =
            match key.starts_with('D') && (grid.entries.is_empty() || grid.scalar() == Some(0.0)) {
                true => matrix::scaled_identity(item, 0.0, p, m)?,
                false => matrix::fit(
                    item,
                    &grid,
                    (Some(p), Some(m)),
                    &format!("{key}: the size of the nominal one"),
                )?,
            };
        matrix.get_mut(rows, columns).copy_from(given);
    }
    Ok(())
}

//! The delays of a saved model.

use super::{Datum, Decoded};
use crate::exact::{Number, Path, Paths, Work};
use crate::grid::Grid;
use crate::tree::fold;

/// In seconds, or in discrete time in samples. Only those that are not all zero are kept.
#[derive(Default)]
pub(crate) struct Delays(Vec<(String, Side, Grid)>);

#[derive(Clone, Copy, PartialEq)]
enum Side {
    Input,
    Output,
    Path,
}

fn side(key: &str) -> Option<Side> {
    match key {
        "inputdelay" => Some(Side::Input),
        "outputdelay" => Some(Side::Output),
        "iodelay" | "iodelaymatrix" => Some(Side::Path),
        _ => None,
    }
}

pub(super) fn is_delay(name: &str) -> bool {
    side(&fold(name)).is_some()
}

impl Delays {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Takes a field of the model if it is a delay. MATLAB's objects keep theirs in a struct `Delay`.
    pub(super) fn take(&mut self, name: &str, value: &Datum) -> Decoded<()> {
        let key = fold(name);
        let is_internal = key == "internaldelay";
        match value {
            Datum::Nothing => {}
            _ if !key.contains("delay") => {}
            Datum::Record { fields, .. } if key == "delay" => {
                for (part, value) in fields {
                    self.take(&format!("{part}{name}"), value)?;
                }
            }
            _ => {
                match (value.grid(), side(&key)) {
                    // An internal delay adds rows and columns to the matrices even when it is zero.
                    (Ok(grid), _) if grid.entries.iter().all(|&x| x == 0.0 && !is_internal) => {}
                    _ if is_internal => {
                        return Err("the model has internal delays, which are not read; save tf(sys) instead".into());
                    }
                    (Ok(grid), Some(_)) if grid.entries.iter().any(|&x| x < 0.0) => {
                        return Err(format!(
                            "`{name}` is negative, which would need future inputs"
                        ));
                    }
                    (Ok(grid), Some(side)) if self.0.iter().all(|own| own.1 != side) => {
                        self.0.push((name.into(), side, grid));
                    }
                    (Ok(_), Some(_)) => return Err(format!("`{name}` is given twice; remove one")),
                    (Err(cause), Some(_)) => return Err(format!("{name}: {cause}")),
                    (_, None) => {
                        return Err(format!(
                            "`{name}` is not zero, and does not say where it acts; \
                         call it `InputDelay`, `OutputDelay` or `IODelay`"
                        ));
                    }
                }
            }
        }
        Ok(())
    }

    /// Delays each of the paths by its own share.
    pub fn apply(&self, paths: &mut Paths, work: &mut Work) -> Decoded<()> {
        let (p, m) = (paths.rows, paths.columns);
        for (name, side, grid) in &self.0 {
            let (count, is_vector) = (grid.entries.len(), grid.rows.min(grid.columns) == 1);
            let (fits, each) = match side {
                Side::Input => (is_vector && count == m, "input"),
                Side::Output => (is_vector && count == p, "output"),
                Side::Path => (
                    grid.shape(Some(p), Some(m)).is_ok(),
                    "path, outputs by inputs",
                ),
            };
            if !fits && count != 1 {
                return Err(format!(
                    "`{name}` is {}×{}, but the model is {p}×{m}; give one delay for all, or one per {each}",
                    grid.rows, grid.columns
                ));
            }
            for (k, path) in paths.entries.iter_mut().enumerate() {
                let place = match side {
                    Side::Input => k % m,
                    Side::Output => k / m,
                    Side::Path => k,
                };
                let delay = Path::late(
                    Number::written(grid.entries[place % count]),
                    Number::ONE.into(),
                );
                *path = path.combine('*', &delay, work)?;
            }
        }
        Ok(())
    }
}

//! One linear system from the keys of a table: matrices, a transfer function, or a file.

use super::outside::Outside;
use super::{labels, matrix, time, transfer};
use crate::data::model::Saved;
use crate::error::Result;
use crate::exact::{self, Number};
use crate::grid::Grid;
use crate::timing::Timing;
use crate::tree::{Item, Table};
use linalg::{Mat, Matrix};
use lti::StateSpace;

const KEYS: [&str; 5] = ["A", "B", "C", "D", "E"];

type Size = Option<usize>;

pub(super) struct Given {
    pub system: StateSpace,
    /// Whether its matrices were computed, and so are not those that the user knows.
    converted: bool,
    /// Whether it is stable only by the rounding of those matrices. The verifier allows for that.
    pub seems_stable: bool,
}

impl Given {
    fn new(system: StateSpace, converted: bool) -> Self {
        Self {
            system,
            converted,
            seems_stable: false,
        }
    }

    /// Refuses `item`, which speaks of the matrices, if they were computed.
    pub fn require_own_states(&self, item: Item) -> Result<()> {
        let cause = "this refers to A, B, C and D, which a transfer function or a model with E does not fix; give those matrices";
        if self.converted {
            Err(item.error(cause))
        } else {
            Ok(())
        }
    }
}

/// The system in `table`, with these numbers of outputs and inputs where they are known.
pub(super) fn system(table: &Table, outputs: Size, inputs: Size) -> Result<Given> {
    read(table, outputs, inputs, false)
}

/// The same for a controller or a vertex, which need not repeat the sample time.
pub(super) fn dependent(table: &Table, outputs: Size, inputs: Size) -> Result<Given> {
    read(table, outputs, inputs, true)
}

fn read(table: &Table, outputs: Size, inputs: Size, inherits: bool) -> Result<Given> {
    let of_matrices = |parts: Parts, timing| {
        time::settle(table, timing, parts.filled("A").is_none(), inherits)?;
        parts.system(outputs, inputs)
    };
    if let Some(joined) = super::blocks::joined(table)? {
        let mut timing = Timing::Unstated;
        for (_, item, step) in joined
            .parts
            .iter()
            .filter(|part| ["Ts", "dt"].contains(&part.0))
        {
            let step = step
                .scalar()
                .ok_or_else(|| item.error("its sample time is not one number"))?;
            timing = item.check(Timing::new(step).and_then(|given| timing.and(given)))?;
        }
        let (whole, is_written) = (table.item, table.get("file").is_none());
        return of_matrices(
            Parts {
                whole,
                parts: joined.parts,
                is_written,
            },
            timing,
        );
    }
    table.exclusive("tf", &["A", "B", "C", "D", "E", "file"])?;
    table.exclusive("file", &KEYS)?;
    let (item, (saved, timing)) =
        match (table.get("tf"), table.get("file").or(table.get("variable"))) {
            (Some(item), None) if Outside::is_named_by(item) => {
                (item, Outside::new(item)?.model()?)
            }
            (Some(item), None) => {
                let mut timing = Timing::Unstated;
                let ratios = transfer::timed_ratios(item, &mut timing)?;
                (item, (Saved::Transfer(ratios), timing))
            }
            (_, Some(item)) => (item, Outside::in_table(table)?.model()?),
            (None, None) => return of_matrices(Parts::written(table)?, Timing::Unstated),
        };
    match saved {
        Saved::Matrices(grids) => {
            let parts = grids
                .into_iter()
                .map(|(key, grid)| (key, item, grid))
                .collect();
            let parts = Parts {
                whole: item,
                parts,
                is_written: false,
            };
            of_matrices(parts, timing)
        }
        Saved::Transfer(ratios) => {
            let (p, m) = (
                outputs.unwrap_or(ratios.rows),
                inputs.unwrap_or(ratios.columns),
            );
            if (p, m) != (ratios.rows, ratios.columns) {
                let found = format!("{}×{}", ratios.rows, ratios.columns);
                return Err(item.error(format!(
                    "it is {found}, but must be {p}×{m} (outputs by inputs)"
                )));
            }
            let is_static = ratios.entries.iter().all(|entry| entry.degree() == 0);
            let time = time::settle(table, timing, is_static, inherits)?;
            let found = transfer::realise(item, &ratios, time.into())?;
            Ok(Given {
                seems_stable: found.seems_stable,
                ..Given::new(found.system, true)
            })
        }
    }
}

/// `nominal`, with the matrices that `table` gives in place of its own.
pub(super) fn vertex(table: &Table, nominal: &StateSpace) -> Result<StateSpace> {
    if let Some(item) = table.get("file").or(table.get("variable")) {
        let given = dependent(table, Some(nominal.outputs()), Some(nominal.inputs()))?;
        return given.require_own_states(item).map(|()| given.system);
    }
    let parts = Parts::written(table)?;
    let part = |key, own: &Matrix| match parts.get(key) {
        Some(_) if key == "D" => parts.feedthrough(own.nrows(), own.ncols()),
        Some(_) => parts.fit(
            key,
            Some(own.nrows()),
            Some(own.ncols()),
            "the size of the nominal one",
        ),
        None => table
            .item
            .reserve(own.nrows(), own.ncols())
            .map(|()| own.clone()),
    };
    let (a, b) = (part("A", &nominal.a)?, part("B", &nominal.b)?);
    let (c, d) = (part("C", &nominal.c)?, part("D", &nominal.d)?);
    table.item.check(StateSpace::new(a, b, c, d))
}

/// The matrices that are given, each with the place to blame for it.
struct Parts<'a> {
    whole: Item<'a>,
    parts: Vec<(&'static str, Item<'a>, Grid)>,
    /// Whether each item is its own matrix, and not the name of a whole model's file.
    is_written: bool,
}

impl<'a> Parts<'a> {
    fn written(table: &Table<'a>) -> Result<Self> {
        let given = KEYS
            .into_iter()
            .filter_map(|key| Some((key, table.get(key)?)));
        let parts = given.map(|(key, item)| Ok((key, item, matrix::grid(item)?)));
        let parts = parts.collect::<Result<Vec<_>>>()?;
        labels::check_system(table, &parts)?;
        Ok(Self {
            whole: table.item,
            parts,
            is_written: true,
        })
    }

    fn get(&self, key: &str) -> Option<(Item<'a>, &Grid)> {
        self.parts
            .iter()
            .find(|(own, ..)| *own == key)
            .map(|(_, item, grid)| (*item, grid))
    }

    fn filled(&self, key: &str) -> Option<(Item<'a>, &Grid)> {
        self.get(key).filter(|(_, grid)| !grid.entries.is_empty())
    }

    fn fit(&self, key: &str, rows: Size, columns: Size, meaning: &str) -> Result<Matrix> {
        let (item, grid) = self
            .get(key)
            .ok_or_else(|| self.whole.error(format!("`{key}` is missing; add it")))?;
        matrix::fit(item, grid, (rows, columns), &format!("{key}: {meaning}"))
    }

    fn system(&self, outputs: Size, inputs: Size) -> Result<Given> {
        let Some((_, a)) = self.filled("A") else {
            let system = StateSpace::gain(self.static_gain(outputs, inputs)?);
            return Ok(Given::new(system, false));
        };
        let n = Some(a.rows);
        let a = self.fit("A", n, n, "states by states, as a list of rows")?;
        let b = self.fit("B", n, inputs, "the states of A by the inputs")?;
        let c = self.fit("C", outputs, n, "the outputs by the states of A")?;
        let d = self.feedthrough(c.nrows(), b.ncols())?;
        let mut system = self.whole.check(StateSpace::new(a, b, c, d))?;
        let mut converted = false;
        if let Some((item, _)) = self.filled("E") {
            let e = self.fit("E", n, n, "states by states, in E dx/dt = A x + B u")?;
            converted = e != Mat::<f64>::identity(e.nrows(), e.nrows());
            if converted {
                self.divide(item, &e, &mut system)?;
            }
        }
        Ok(Given::new(system, converted))
    }

    /// Turns `E dx/dt = A x + B u` into `dx/dt = E⁻¹A x + E⁻¹B u`.
    fn divide(&self, item: Item, e: &Matrix, system: &mut StateSpace) -> Result<()> {
        let unrounded = |key| match self.get(key).filter(|_| self.is_written) {
            Some((item, _)) => matrix::unrounded(item),
            None => Ok(None),
        };
        let (n, rates) = (system.order(), linalg::block(&[&[&system.a, &system.b]]));
        let parts = [
            (e, unrounded("E")?),
            (&system.a, unrounded("A")?),
            (&system.b, unrounded("B")?),
        ];
        let entry = |i: usize, j: usize| {
            let part = (j / n).min(2);
            let ((rounded, exact), j) = (&parts[part], j - part * n);
            match exact {
                Some(exact) => exact[i * rounded.ncols() + j].clone(),
                None => Number::written(rounded[(i, j)]),
            }
        };
        let rates = transfer::converted(item, |work| exact::divide(e, &rates, entry, work))?;
        (system.a, system.b) = (rates.get(.., ..n).to_owned(), rates.get(.., n..).to_owned());
        Ok(())
    }

    fn static_gain(&self, outputs: Size, inputs: Size) -> Result<Matrix> {
        if let Some((item, _)) = ["B", "C", "E"].iter().find_map(|key| self.filled(key)) {
            return Err(item.error("there are no states; add `A`, or give only `D`"));
        }
        match (self.get("D"), outputs, inputs) {
            (Some(_), Some(p), Some(m)) => self.feedthrough(p, m),
            (Some(_), ..) => self.fit("D", outputs, inputs, "outputs by inputs"),
            (None, Some(p), Some(m)) if p.min(m) == 0 => Ok(Mat::zeros(p, m)),
            (None, ..) => Err(self
                .whole
                .error("there is no system here; give `A`, `B` and `C`, or `D` for a static one")),
        }
    }

    /// As in MATLAB, `0` and `[]` stand for a zero matrix of any size.
    fn feedthrough(&self, outputs: usize, inputs: usize) -> Result<Matrix> {
        match self.filled("D") {
            Some((_, d)) if d.scalar() != Some(0.0) || (outputs, inputs) == (1, 1) => {
                self.fit("D", Some(outputs), Some(inputs), "outputs by inputs")
            }
            _ => matrix::scaled_identity(self.whole, 0.0, outputs, inputs),
        }
    }
}

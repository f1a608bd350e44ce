//! One linear system from the keys of a table: matrices, a transfer function, or a file.

use super::outside::Outside;
use super::transfer::{self, Cancelling};
use super::{blocks, delays, labels, matrix, time};
use crate::data::model::Saved;
use crate::error::Result;
use crate::exact::{self, Number, Path, Paths, Plane, PortDelays};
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
    /// Whether it was a transfer function, whose states mean nothing to the user.
    pub is_realised: bool,
    /// Whether it is stable only by the rounding of those matrices. The verifier allows for that.
    pub seems_stable: bool,
}

impl Given {
    fn new(system: StateSpace, converted: bool) -> Self {
        Self {
            system,
            converted,
            is_realised: false,
            seems_stable: false,
        }
    }

    /// Refuses `item`, which speaks of the matrices, if they were computed.
    pub fn require_own_states(&self, item: Item) -> Result<()> {
        let cause = "this refers to A, B, C and D, which a transfer function, E or a delay in samples does not leave as they are; give those matrices";
        if self.converted {
            Err(item.error(cause))
        } else {
            Ok(())
        }
    }
}

/// What a system is read for.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    Model,
    /// A controller or a vertex, which need not repeat the sample time.
    Dependent,
    /// Only its response counts.
    Function,
}

/// The system in `table`, with these numbers of outputs and inputs where they are known.
pub(super) fn system(table: &Table, outputs: Size, inputs: Size) -> Result<Given> {
    without_delays(table, read(table, (outputs, inputs), Role::Model)?)
}

/// The same for a controller or a vertex.
pub(super) fn dependent(table: &Table, outputs: Size, inputs: Size) -> Result<Given> {
    without_delays(table, read(table, (outputs, inputs), Role::Dependent)?)
}

/// The same with the delays that its formula or its file has.
pub(super) fn delayed(
    table: &Table,
    outputs: Size,
    inputs: Size,
) -> Result<(Given, Option<PortDelays>)> {
    read(table, (outputs, inputs), Role::Model)
}

/// A system with the same singular values at every frequency.
pub(super) fn gain(table: &Table) -> Result<Given> {
    let (given, delays) = read(table, (None, None), Role::Function)?;
    match delays {
        None => {}
        Some(delays) if delays.copies.is_empty() => {
            (table.item)
                .note("the delays are left out, since at inputs and outputs they change no norm");
        }
        Some(_) => {
            return Err(table.item.error(
                "the paths' delays are not sums of an input's and an output's, so they change the norm; \
                 it is computed only for such a model within a problem",
            ));
        }
    }
    Ok(given)
}

fn without_delays(table: &Table, (given, delays): (Given, Option<PortDelays>)) -> Result<Given> {
    let place = table.get("tf").or(table.get("file")).unwrap_or(table.item);
    let cause = "this has a delay, which only a linear model with no `supply` or `nonlinearities` can have; \
                 remove it, or approximate it, as with pade";
    delays.map_or(Ok(given), |_| Err(place.error(cause)))
}

fn read(
    table: &Table,
    (outputs, inputs): (Size, Size),
    role: Role,
) -> Result<(Given, Option<PortDelays>)> {
    let plane = |timing, is_static| {
        time::settle(table, timing, is_static, role == Role::Dependent).map(Plane::from)
    };
    if let Some(joined) = blocks::joined(table)? {
        let (whole, is_written) = (table.item, table.get("file").is_none());
        let parts = Parts {
            whole,
            parts: joined.parts,
            is_written,
        };
        plane(joined.timing, parts.filled("A").is_none())?;
        return Ok((parts.system(outputs, inputs)?, None));
    }
    table.exclusive("tf", &["A", "B", "C", "D", "E", "file"])?;
    table.exclusive("file", &KEYS)?;
    let of_paths = |item: Item, paths: Paths, timing| {
        let (p, m) = (
            outputs.unwrap_or(paths.rows),
            inputs.unwrap_or(paths.columns),
        );
        if (p, m) != (paths.rows, paths.columns) {
            let found = format!("{}×{}", paths.rows, paths.columns);
            return Err(item.error(format!(
                "it is {found}, but must be {p}×{m} (outputs by inputs)"
            )));
        }
        let is_gain = |path: &Path| path.rational().is_some_and(|ratio| ratio.degree() == 0);
        let plane = plane(timing, paths.entries.iter().all(is_gain))?;
        let cancelling = match role {
            Role::Function => Cancelling::Noted,
            Role::Model | Role::Dependent => Cancelling::IfStable,
        };
        let (found, delays) = delays::realise(item, &paths, plane, cancelling)?;
        let given = Given {
            seems_stable: found.seems_stable,
            is_realised: true,
            ..Given::new(found.system, true)
        };
        Ok((given, delays))
    };
    let (item, found) = match (table.get("tf"), table.get("file").or(table.get("variable"))) {
        (Some(item), None) if Outside::is_named_by(item) => (item, Outside::new(item)?.model()?),
        (Some(item), None) => {
            let mut timing = Timing::Unstated;
            let paths = transfer::paths(item, &mut timing)?;
            return of_paths(item, paths, timing);
        }
        (_, Some(item)) => (item, Outside::in_table(table)?.model()?),
        (None, None) => {
            let parts = Parts::written(table)?;
            plane(Timing::Unstated, parts.filled("A").is_none())?;
            return Ok((parts.system(outputs, inputs)?, None));
        }
    };
    match found.saved {
        Saved::Matrices(grids) => {
            let parts = Parts {
                whole: item,
                parts: Vec::from_iter(grids.into_iter().map(|(key, grid)| (key, item, grid))),
                is_written: false,
            };
            let plane = plane(
                found.timing,
                parts.filled("A").is_none() && found.delays.is_empty(),
            )?;
            let mut given = parts.system(outputs, inputs)?;
            if found.delays.is_empty() {
                return Ok((given, None));
            }
            given.converted |= plane == Plane::Z;
            let delays = delays::around(item, &mut given.system, &found.delays, plane)?;
            Ok((given, delays))
        }
        Saved::Transfer(ratios) => {
            let mut paths = Paths::from(ratios);
            transfer::converted(item, |work| found.delays.apply(&mut paths, work))?;
            of_paths(item, paths, found.timing)
        }
    }
}

/// `nominal`, with the matrices that `table` gives in place of its own. `in_blocks` leaves all but `A`
/// to [`blocks::replace`].
pub(super) fn vertex(table: &Table, nominal: &StateSpace, in_blocks: bool) -> Result<StateSpace> {
    if let Some(item) = table.get("file").or(table.get("variable")) {
        let given = dependent(table, Some(nominal.outputs()), Some(nominal.inputs()))?;
        return given.require_own_states(item).map(|()| given.system);
    }
    time::settle(table, Timing::Unstated, nominal.order() == 0, true)?;
    let mut parts = Parts::written(table)?;
    parts.parts.retain(|(key, ..)| !in_blocks || *key == "A");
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
        if let Some((item, grid)) = self.filled("E") {
            // As a zero it could make a state algebraic, and hide its mode.
            if self.is_written && matrix::underflows(item, grid) {
                return Err(item.error("an entry is too small for a double, but not zero; write 0, or change the units"));
            }
            let e = self.fit("E", n, n, "states by states, in E dx/dt = A x + B u")?;
            converted = e != Mat::<f64>::identity(e.nrows(), e.nrows());
            if converted {
                self.divide(item, &e, &mut system)?;
            }
        }
        Ok(Given::new(system, converted))
    }

    /// Turns `E dx/dt = A x + B u` into `dx/dt = E⁻¹A x + E⁻¹B u`, or removes the algebraic states.
    fn divide(&self, item: Item, e: &Matrix, system: &mut StateSpace) -> Result<()> {
        let StateSpace { a, b, c, d, .. } = &*system;
        let mut parts = Vec::new();
        for (key, rounded) in KEYS.into_iter().zip([a, b, c, d, e]) {
            let written = self.get(key).filter(|_| self.is_written);
            let exact = written
                .map(|(item, _)| matrix::unrounded(item))
                .transpose()?
                .flatten();
            // A lone zero may stand for a `D` of any size.
            parts.push((
                rounded,
                exact.filter(|all| all.len() == rounded.nrows() * rounded.ncols()),
            ));
        }
        let (n, packed) = (a.nrows(), linalg::block(&[&[a, b], &[c, d]]));
        // Of `[E A B; 0 C D]`.
        let entry = |i: usize, j: usize| {
            let (below, right) = (usize::from(i >= n), usize::from(j >= 2 * n));
            let (rounded, exact) = &parts[if j < n { 4 } else { 2 * below + right }];
            let (i, j) = (i - below * n, j - (j / n).min(2) * n);
            match exact {
                Some(exact) => exact[i * rounded.ncols() + j].clone(),
                None => Number::written(rounded[(i, j)]),
            }
        };
        let rates = packed.get(..n, ..).to_owned();
        let (packed, order) =
            transfer::converted(item, |work| match exact::divide(e, &rates, entry, work) {
                Ok(rates) => Ok((
                    linalg::block(&[&[&rates], &[&packed.get(n.., ..).to_owned()]]),
                    n,
                )),
                Err(cause) if cause == exact::SINGULAR => exact::eliminate(e, &packed, entry, work),
                Err(cause) => Err(cause),
            })?;
        let (a, b, c, d) = packed.split_at(order, order);
        let [a, b, c, d] = [a, b, c, d].map(|part| part.to_owned());
        *system = item.check(StateSpace::new(a, b, c, d))?;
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

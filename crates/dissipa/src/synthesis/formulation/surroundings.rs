//! What is given when only a part of a network is designed: some controllers, and the supply of
//! all that lies outside.

use super::signals::axis;
use super::space::Space;
use crate::network::interconnection::SignalName;
use crate::synthesis::interior::{FormBuilder, Group, Param, ParamMatrix, Program, Signal};
use linalg::Matrix;

/// The rest of a network, as one component whose dissipation is proved elsewhere. Any positive
/// multiple of its supply serves, and that factor is its one unknown.
#[derive(Clone, Debug)]
pub(crate) struct Outside {
    /// The number of its own outputs.
    pub outputs: usize,
    /// The signals of the part that it receives.
    pub reads: Vec<SignalName>,
    /// A sum of the part, one of its own outputs, and the gain with which that is added.
    pub feeds: Vec<(SignalName, usize, f64)>,
    /// Over its outputs and then what it reads, each signal followed by its filtered copies.
    pub supply: Matrix,
    /// The factors on its own `w'w` and `z'z` with which it is dissipative, if it has a gain.
    pub gain: Option<[f64; 2]>,
    /// The outputs and commands of the whole network, if they are known, and else zero. A part is
    /// worth no finer a search than the whole would get.
    pub network_size: usize,
}

/// What a search over a part of a network may not change.
#[derive(Clone, Debug)]
pub(crate) struct Surroundings {
    /// By agent: whether its controller, and every link to or from it, stays as it is.
    pub frozen: Vec<bool>,
    /// The agents that are free, and whose controllers at the start are only guesses.
    pub fresh: Vec<usize>,
    /// Whether every link stays as it is.
    pub fixed_links: bool,
    pub outside: Option<Outside>,
}

impl Outside {
    /// Its factor as a new unknown.
    pub(super) fn factor(&self, program: &mut Program, space: &Space, value: f64) -> Param {
        let on_reads = self.reads.iter().enumerate().map(|(k, &name)| {
            let at = space.copies() * (self.outputs + k);
            self.supply[(at, at)].abs() * space.signal_size(name).powi(2)
        });
        let sizes = [on_reads.fold(0.0, f64::max), linalg::max_abs(&self.supply)];
        let size = sizes.into_iter().find(|size| size.is_normal());
        program.unknown(value, size.map_or(1.0, f64::recip))
    }

    /// That the factor is positive or, where the part has these factors on `w'w` and `z'z`, that
    /// they hold outside as well.
    pub(super) fn limits(&self, factor: Param, part: Option<[Param; 2]>) -> FormBuilder {
        let Some(([on_w, on_z], [bound, cost])) = self.gain.zip(part) else {
            let mut form = FormBuilder::new(1);
            form.diagonal(0, factor);
            return form;
        };
        let mut form = FormBuilder::new(2);
        form.diagonal(0, factor.times(on_z));
        form.diagonal(0, cost.times(-1.0));
        form.diagonal(1, bound);
        form.diagonal(1, factor.times(-on_w));
        form
    }

    /// Adds the factor to a program, with its limits.
    pub(super) fn install(
        &self,
        program: &mut Program,
        (space, value): (&Space, f64),
        part: Option<[Param; 2]>,
    ) -> Param {
        let (first, factor) = (program.start.len(), self.factor(program, space, value));
        let group = Group::new(vec![self.limits(factor, part).build()], 1.0);
        let strength = group.degree() + (space.copies() * self.outputs) as f64;
        program.push_scale_free(group, first..first + 1, strength, 0.0);
        factor
    }

    /// Takes its supply from the network inequality. `columns` are those of the supply's rows.
    pub(super) fn subtract(&self, form: &mut FormBuilder, factor: Param, columns: &[usize]) {
        // Row by row the factor moves few terms, which keeps the Hessian cheap.
        let factor = ParamMatrix::from_fn(1, 1, |_, _| factor);
        for (row, &column) in self.supply.row_iter().zip(columns) {
            let entries = row.iter().map(|&entry| Param::fixed(entry));
            let image: Signal = columns.iter().copied().zip(entries).collect();
            let pair = form.signals([axis(column), image]);
            form.product(-1.0, &pair[..1], &factor, &pair[1..]);
        }
    }
}

//! A component's multipliers as unknowns, with all the inequalities on them.

use super::inequality::{Gains, Terms, forms};
use super::values::{JointMultipliers, Named, Variable};
use super::wiring::{Loop, Wiring};
use crate::network::interconnection::{BlockName, WeightKind};
use crate::synthesis::formulation::dissipativity::{positive, unknown_matrix};
use crate::synthesis::formulation::point::Point;
use crate::synthesis::interior::{FormBuilder, Param, ParamMatrix, Program};
use linalg::{Matrix, mul_nt, mul_tn};

/// One component within a program.
pub(super) struct Component {
    pub multipliers: JointMultipliers<ParamMatrix>,
    /// The multipliers of each of its agents' kinds.
    pub kinds: Vec<Vec<ParamMatrix>>,
    /// The dissipation inequalities.
    pub vertices: Vec<FormBuilder>,
    /// That the storage and the kinds' multipliers are positive.
    pub signs: Vec<FormBuilder>,
    /// The first of its unknowns; they are the program's last.
    pub first: usize,
}

impl Loop<'_> {
    /// The square root of a weight's typical storage on each of its states, from its Gramians.
    fn weight_scales(&self, agent: usize, kind: WeightKind, index: usize) -> Vec<f64> {
        let (system, rate) = (
            self.space.weight_system(agent, kind, index),
            self.space.units(agent).rate,
        );
        let gramian = match kind.is_on_input() {
            true => lti::lyapunov(&system.a, &mul_nt(&system.b, &system.b)),
            false => lti::lyapunov(
                &system.a.transpose().to_owned(),
                &mul_tn(&system.c, &system.c),
            ),
        };
        let size = self.space.weighed_size(agent, kind, index);
        let gain = system
            .response(0.41 * rate)
            .map_or(1.0, |response| response.norm_max());
        let scale = |k: usize| {
            let entry = gramian
                .as_ref()
                .map_or(1.0, |gramian| gramian[(k, k)].sqrt());
            let scale = if kind.is_on_input() {
                gain / size / entry
            } else {
                entry / gain / size
            };
            if scale.is_normal() { scale } else { 1.0 }
        };
        (0..system.order()).map(scale).collect()
    }

    /// The typical magnitude of a variable.
    pub fn size(&self, variable: Variable) -> f64 {
        let space = self.space;
        match variable {
            Variable::State(BlockName::Agent(agent), k) => self.inclusion(agent).states[k],
            Variable::State(BlockName::Weight(agent, kind, index), k) => {
                (self.weight_scales(agent, kind, index)[k] * space.units(agent).rate.sqrt()).recip()
            }
            Variable::State(BlockName::Controller(agent), k) => {
                space.controller_state_size(agent, k)
            }
            Variable::State(..) | Variable::Hidden(..) => 1.0,
            Variable::Port(name, _) | Variable::Cut(name) | Variable::Exogenous(name) => {
                space.signal_size(name)
            }
        }
    }

    /// The square root of the typical storage on a state, when the supply is near 1.
    pub fn storage_scale(&self, state: Variable) -> f64 {
        let rate = match state {
            Variable::Port(_, copy) => self.space.rung.poles[copy - 1],
            Variable::State(BlockName::Agent(agent) | BlockName::Weight(agent, ..), _) => {
                self.space.units(agent).rate
            }
            Variable::State(BlockName::Controller(agent), _) => {
                self.space.controller_units(agent).rate
            }
            _ => 1.0,
        };
        (self.size(state) * rate.sqrt()).recip()
    }

    /// The storage as unknowns. On the states of a free controller that is being designed it keeps its
    /// shape, and only its size is unknown: that loses nothing, and fixes their coordinates.
    fn storage(&self, program: &mut Program, start: &Named<Matrix>, free: bool) -> ParamMatrix {
        let (states, value) = (&start.rows, &start.matrix);
        let scales: Vec<f64> = states.iter().map(|&s| self.storage_scale(s)).collect();
        let controller = |k: usize| match states[k] {
            Variable::State(BlockName::Controller(agent), _)
                if free && !self.space.is_frozen(agent) =>
            {
                Some(agent).filter(|_| {
                    self.space.leader(agent).is_none() && !self.space.pattern(agent).is_structured
                })
            }
            _ => None,
        };
        // The unknown size of the latest controller's block, for a value of 1.
        let mut size: Option<(usize, Param)> = None;
        ParamMatrix::symmetric(states.len(), |i, j| {
            let Some(agent) = controller(i).filter(|_| controller(i) == controller(j)) else {
                return program.unknown(value[(i, j)], scales[i] * scales[j]);
            };
            let (_, factor) = *size.insert(size.filter(|s| s.0 == agent).unwrap_or_else(|| {
                let own = (0..states.len()).filter(|&k| controller(k) == Some(agent));
                let trace: f64 = own.map(|k| value[(k, k)] / scales[k].powi(2)).sum();
                (agent, program.unknown(1.0, trace.recip()))
            }));
            factor.times(value[(i, j)])
        })
    }
}

impl Component {
    /// Component `index` at the values of `point`, where `γ²` is `bound`, `z'z` has the factor `cost`, and the storage may grow
    /// at the rate `growth`.
    pub fn new(
        program: &mut Program,
        (system, wiring, gains): (&Loop, &Wiring, &Gains),
        (point, index): (&Point, usize),
        [bound, cost, growth]: [Param; 3],
    ) -> Self {
        let (first, values) = (program.start.len(), &point.components[index]);
        let (ports, variables) = (system.supplied(wiring), &wiring.variables);
        let states = &variables[..wiring.states];
        let cuts = &variables[variables.len() - wiring.cuts.len()..];
        let sizes =
            |names: &[Variable]| -> Vec<f64> { names.iter().map(|&v| system.size(v)).collect() };

        let (start, scale) = (values.supply.select(&ports, &ports).matrix, sizes(&ports));
        let supply = ParamMatrix::symmetric(ports.len(), |i, j| {
            program.unknown(start[(i, j)], (scale[i] * scale[j]).recip())
        });
        let free =
            (wiring.agents.iter()).any(|&k| gains.controllers[k].1.unknowns().next().is_some());
        let storage = system.storage(
            program,
            &values.storage.select(states, states),
            free && system.fixes_coordinates,
        );
        let start = values.slack.select(cuts, variables);
        let (by_row, by_column) = (
            sizes(cuts),
            sizes(&variables[..variables.len() * cuts.len().min(1)]),
        );
        let slack = ParamMatrix::from_fn(cuts.len(), variables.len(), |i, j| {
            program.unknown(start.matrix[(i, j)], (by_row[i] * by_column[j]).recip())
        });
        let of_kind = |&agent: &usize| {
            let unknowns = system.inclusion(agent).multipliers.iter();
            let both = unknowns.zip(&point.agents[agent]);
            both.map(|(unknown, value)| unknown_matrix(program, unknown, value))
                .collect()
        };
        let kinds: Vec<Vec<ParamMatrix>> = wiring.agents.iter().map(of_kind).collect();

        let signs = [&storage].into_iter().chain(kinds.iter().flatten());
        let signs = signs.filter(|m| m.rows > 0).map(positive).collect();
        let multipliers = JointMultipliers {
            supply: Named::square(ports, supply),
            storage: Named::square(states.to_vec(), storage),
            slack: Named {
                rows: start.rows,
                columns: start.columns,
                matrix: slack,
            },
        };
        let terms = Terms {
            multipliers: &multipliers,
            kinds: &kinds,
            bound,
            cost,
            growth,
        };
        Self {
            vertices: forms(system, wiring, gains, &terms),
            multipliers,
            kinds,
            signs,
            first,
        }
    }
}

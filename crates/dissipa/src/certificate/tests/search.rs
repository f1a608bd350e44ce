//! Multipliers for a given controller, by one dense SDP over the kinds' conditions.

use crate::certificate::{Bound, Certificate, Design, Dissipation, LinkDissipation, Proof};
use crate::network::conditions::{Conditions, SUPPLY, Shape, Units};
use crate::network::kinds::link_conditions;
use crate::network::layout::{Layout, assemble};
use crate::network::{Edge, LinkKind, Weight};
use linalg::{Mat, Matrix, block, diagonal, mul};
use lmi::{Affine, Options, Sdp, Solution};
use std::ops::Range;

/// The margin of every inequality when a bound is minimised.
const MARGIN: f64 = 1e-5;

fn rows(signal: &Matrix, range: Range<usize>) -> Matrix {
    signal.get(range, ..).to_owned()
}

fn stack(parts: &[Matrix]) -> Matrix {
    parts[1..]
        .iter()
        .fold(parts[0].clone(), |all, part| block(&[&[&all], &[part]]))
}

fn product(left: &Matrix, weight: &Affine, right: &Matrix) -> Affine {
    weight.between(&left.transpose().to_owned(), right)
}

fn filter_rates(poles: &[f64], raw: &Matrix, copies: &Matrix) -> Matrix {
    Mat::from_fn(poles.len(), WIDTH, |k, j| {
        poles[k] * (raw[(0, j)] - copies[(k, j)])
    })
}

struct Search {
    sdp: Sdp,
    /// The margin, as a 1×1 matrix.
    margin: Affine,
    normalised: bool,
    /// The columns of the network inequality that are in use, out of `WIDTH`.
    used: usize,
}

const WIDTH: usize = 80;

impl Search {
    fn columns(&mut self, count: usize) -> Matrix {
        self.used += count;
        Mat::from_fn(count, WIDTH, |i, j| f64::from(j + count == self.used + i))
    }

    fn require(&mut self, matrix: Affine) {
        let order = matrix.shape().0;
        if order > 0 {
            self.sdp
                .require_positive(&(matrix - self.margin.trace_times_identity(order)));
        }
    }

    fn storage(&mut self, order: usize) -> Affine {
        let storage = self.sdp.symmetric(order);
        self.require(storage.clone());
        storage
    }

    /// Sets up one component in the scales that its conditions name.
    fn component(&mut self, conditions: Conditions) -> Vec<(String, Affine)> {
        let mut unknowns = Vec::new();
        for unknown in &conditions.unknowns {
            let (order, scale) = (unknown.scale.len(), diagonal(&unknown.scale));
            let free = match unknown.shape {
                Shape::Symmetric => self.sdp.symmetric(order),
                Shape::Diagonal => self.sdp.diagonal(order),
            };
            if self.normalised && order > 0 {
                self.sdp
                    .require_positive(&(Affine::identity(order) - free.clone()));
                self.sdp
                    .require_positive(&(Affine::identity(order) + free.clone()));
            }
            unknowns.push((unknown.name.clone(), free.between(&scale, &scale)));
        }
        for terms in &conditions.inequalities {
            let size = |j: usize| {
                let sizes = terms.iter().map(|term| {
                    let scale = diagonal(&conditions.unknowns[term.unknown].scale);
                    let [left, right] =
                        [&term.left, &term.right].map(|m| mul(&scale, m).col(j).norm_l2());
                    left * right
                });
                sizes.sum::<f64>().sqrt().recip()
            };
            let scale = diagonal(&(0..terms[0].left.ncols()).map(size).collect::<Vec<_>>());
            let parts = terms.iter().map(|t| {
                product(
                    &mul(&t.left, &scale),
                    &unknowns[t.unknown].1,
                    &mul(&t.right, &scale),
                )
            });
            self.require(parts.reduce(|sum, part| sum + part).unwrap());
        }
        unknowns
    }

    /// A weight's states, their rates and its output.
    fn weigh(&mut self, weight: &Weight, input: &Matrix) -> [Matrix; 3] {
        let system = weight.system();
        let states = self.columns(system.order());
        let rates = mul(&system.a, &states) + mul(&system.b, input);
        let output = mul(&system.c, &states) + mul(&system.d, input);
        [states, rates, output]
    }
}

fn delayed_blocks(design: &Design) -> Vec<(LinkKind, &Edge)> {
    let edges = design.controller.edges();
    edges
        .filter(|(_, e)| e.from != e.to && design.problem.links.latency > 0.0)
        .collect()
}

/// Each component's output and input, then `y` and `c`, given the weighted `w`.
fn wire(
    search: &mut Search,
    design: &Design,
    entering: &[Matrix],
) -> (Vec<[Matrix; 2]>, Matrix, Matrix) {
    let layout = Layout::new(&design.problem);
    let (y, orders) = (
        search.columns(layout.outputs.total()),
        search.columns(layout.commands.total()),
    );
    let mut u = mul(
        &assemble(&design.problem.coupling, &layout.inputs, &layout.outputs),
        &y,
    );
    let mut readings = Mat::from_fn(layout.measured.len(), WIDTH, |i, j| {
        y[(layout.measured[i], j)]
    });
    let add = |to: &mut Matrix, first: usize, signal: &Matrix| {
        let mut part = to.subrows_mut(first, signal.nrows());
        part += signal;
    };
    for (k, signal) in entering.iter().enumerate() {
        match k.checked_sub(layout.disturbances.len()) {
            None => add(&mut u, layout.disturbances[k].0, signal),
            Some(k) => add(&mut readings, layout.noises[k].0, signal),
        }
    }
    let (mut heard, mut c, mut links) = (0.0 * &readings, 0.0 * &orders, Vec::new());
    for (kind, edge) in design.controller.edges() {
        let (source, sum, parts) = match kind {
            LinkKind::Measurement => (&readings, &mut heard, &layout.readings),
            LinkKind::Command => (&orders, &mut c, &layout.commands),
        };
        let mut signal = rows(source, parts.range(edge.from));
        if delayed_blocks(design).contains(&(kind, edge)) {
            let late = search.columns(signal.nrows());
            links.push([late.clone(), std::mem::replace(&mut signal, late)]);
        }
        add(sum, parts.range(edge.to).start, &mul(&edge.gain, &signal));
    }
    for (k, &port) in layout.actuated.iter().enumerate() {
        add(&mut u, port, &rows(&c, k..k + 1));
    }
    let all = 0..design.problem.agents.len();
    let agents = all.clone().map(|i| {
        [
            rows(&y, layout.outputs.range(i)),
            rows(&u, layout.inputs.range(i)),
        ]
    });
    let controllers = all.map(|i| {
        [
            rows(&orders, layout.commands.range(i)),
            rows(&heard, layout.readings.range(i)),
        ]
    });
    (agents.chain(controllers).chain(links).collect(), y, c)
}

fn all_conditions(design: &Design, poles: &[f64], rate: f64) -> Vec<(Conditions, usize)> {
    let units = |outputs, inputs| Units {
        outputs: vec![1.0; outputs],
        inputs: vec![1.0; inputs],
        rate,
    };
    let agents = design
        .problem
        .agent_models()
        .map(|model| model.dynamics.clone());
    let controllers = design.controller.controllers.iter().cloned();
    let systems =
        agents.chain(controllers.map(|k| crate::network::Dynamics::Linear(super::exact(k))));
    let systems = systems.map(|d| {
        (
            d.conditions(poles, &units(d.outputs(), d.inputs())),
            d.outputs(),
        )
    });
    let links = delayed_blocks(design).into_iter().map(|(_, edge)| {
        let width = edge.gain.ncols();
        (
            link_conditions(&design.problem.links, poles, &units(width, width)),
            width,
        )
    });
    systems.chain(links).collect()
}

fn read_entry(solution: &Solution, unknowns: &[(String, Affine)], outputs: usize) -> Dissipation {
    let supply = solution.value(&unknowns[SUPPLY].1);
    let (q, s, _, r) = supply.split_at(outputs, outputs);
    let mut entry = Dissipation::new(
        q.to_owned(),
        s.to_owned(),
        r.to_owned(),
        solution.value(&unknowns[1].1),
    );
    entry.multipliers = unknowns[2..]
        .iter()
        .map(|(name, value)| (name.clone(), solution.value(value)))
        .collect();
    entry
}

/// The proof with the widest margin, or with `gain` the least bound. It may well not hold.
pub(super) fn search(design: &Design, poles: &[f64], rate: f64, gain: bool) -> (Bound, f64) {
    let mut sdp = Sdp::new();
    let goal = sdp.symmetric(1);
    sdp.add_cost(&(goal.clone() * if gain { 1.0 } else { -1.0 }));
    let margin = if gain {
        Affine::identity(1) * MARGIN
    } else {
        goal.clone()
    };
    let mut search = Search {
        sdp,
        margin,
        normalised: !gain,
        used: 0,
    };
    let conditions = all_conditions(design, poles, rate);
    let parts: Vec<_> = conditions
        .into_iter()
        .map(|(c, outputs)| (search.component(c), outputs))
        .collect();

    let layout = Layout::new(&design.problem);
    let mut total = Affine::zeros(WIDTH, WIDTH);
    let (mut entering, mut before, mut after) =
        (vec![Vec::new(); 1 + poles.len()], Vec::new(), Vec::new());
    for (_, weight) in layout
        .disturbances
        .iter()
        .chain(&layout.noises)
        .filter(|_| gain)
    {
        let (raw, copies) = (search.columns(1), search.columns(poles.len()));
        let [states, rates, output] = search.weigh(weight, &raw);
        let (source, factor) = match weight {
            Weight::Constant(factor) => (&raw, *factor),
            _ => (&output, 1.0),
        };
        let filters = filter_rates(poles, source, &copies);
        let storage = search.storage(poles.len() + states.nrows());
        entering[0].push(output.clone());
        (0..poles.len()).for_each(|k| entering[k + 1].push(factor * rows(&copies, k..k + 1)));
        total = total + product(&raw, &goal, &raw)
            - product(
                &stack(&[copies, states]),
                &storage,
                &stack(&[filters, rates]),
            ) * 2.0;
        before.push(storage);
    }
    let copies: Vec<_> = entering
        .iter()
        .map(|signals| wire(&mut search, design, signals))
        .collect();
    let errors = layout.errors.iter().map(|entry| (entry, false));
    let efforts = layout.efforts.iter().map(|entry| (entry, true));
    for (&(k, ref weight), is_effort) in errors.chain(efforts).filter(|_| gain) {
        let signals = copies
            .iter()
            .map(|(_, y, c)| rows(if is_effort { c } else { y }, k..k + 1));
        let signals = stack(&signals.collect::<Vec<_>>());
        let (raw, filtered) = (rows(&signals, 0..1), rows(&signals, 1..1 + poles.len()));
        let [mut states, mut rates, z] = search.weigh(weight, &raw);
        if states.nrows() > 0 {
            rates = stack(&[filter_rates(poles, &raw, &filtered), rates]);
            states = stack(&[filtered, states]);
        }
        let storage = search.storage(states.nrows());
        total = total
            - product(&z, &Affine::identity(1), &z)
            - product(&states, &storage, &rates) * 2.0;
        after.push(storage);
    }
    for (k, (unknowns, _)) in parts.iter().enumerate() {
        let side = |side: usize| copies.iter().map(move |copy| copy.0[k][side].clone());
        let signals = stack(&side(0).chain(side(1)).collect::<Vec<_>>());
        total = total - product(&signals, &unknowns[SUPPLY].1, &signals);
    }
    let used = Matrix::identity(WIDTH, search.used);
    search.require(product(&used, &total, &used));

    let solution = search.sdp.solve(&Options::default());
    let mut entries = parts
        .iter()
        .map(|(unknowns, p)| read_entry(&solution, unknowns, p * (1 + poles.len())));
    let mut take = || entries.by_ref().take(design.problem.agents.len()).collect();
    let mut bound = Bound::new(Proof::new(take(), take()));
    let links = delayed_blocks(design).into_iter().zip(entries);
    bound.proof.links = links
        .map(|((kind, e), entry)| LinkDissipation::new(kind, e.from, e.to, entry))
        .collect();
    bound.disturbance_storage = before.iter().map(|x| solution.value(x)).collect();
    bound.output_storage = after.iter().map(|x| solution.value(x)).collect();
    (bound, solution.value(&goal)[(0, 0)])
}

/// The design with the best certificate that the search finds.
pub(super) fn propose(mut design: Design, poles: &[f64], gain: bool) -> Design {
    design.problem.validate().unwrap();
    let mut certificate =
        Certificate::new(poles.to_vec(), search(&design, poles, 1.0, false).0.proof);
    if gain {
        let (bound, squared) = search(&design, poles, 1.0, true);
        (certificate.bound, design.performance.certified_bound) =
            (Some(bound), Some(squared.sqrt()));
    }
    design.certificate = Some(certificate);
    design
}

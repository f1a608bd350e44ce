//! The controllers and links in terms of a program's unknowns.

use super::dissipativity::positive;
use super::signals::axes;
use super::space::Space;
use crate::network::conditions::Units;
use crate::network::interconnection::Link;
use crate::network::pattern::LinearBound;
use crate::network::{ControllerNetwork, LinkKind};
use crate::synthesis::interior::{Feedback, FormBuilder, Group, Param, ParamMatrix, Program};
use linalg::{Mat, Matrix, mul, mul_tn};
use lti::StateSpace;

/// The controller that idle states are drawn to. With `B = C = 0` a state would be dead: a saddle
/// with no gradient. So these have distinct poles and listen to the inputs, which gives `C` one.
pub(crate) fn resting(order: usize, units: &Units) -> StateSpace {
    let speed = |k: usize| 2.0 * 6f64.powf((k as f64 + 0.5) / order as f64 - 0.5);
    let mut system = StateSpace::gain(Mat::zeros(units.outputs.len(), units.inputs.len()));
    let sign = |k: usize| if k.is_multiple_of(2) { 1.0 } else { -1.0 };
    system.a = Mat::from_fn(order, order, |i, j| {
        -units.rate * speed(i) * f64::from(i == j)
    });
    system.b = Mat::from_fn(order, units.inputs.len(), |i, j| {
        sign(i * j) * speed(i).sqrt() * units.rate / units.inputs[j]
    });
    system.c = Mat::zeros(units.outputs.len(), order);
    system
}

/// A controller's `[A B; C D]`, with its free entries as unknowns.
fn free_controller(
    program: &mut Program,
    space: &Space,
    agent: usize,
    system: &StateSpace,
) -> ParamMatrix {
    let (n, packed, units) = (
        system.order(),
        packed(system),
        space.controller_units(agent),
    );
    let (pattern, size) = (space.pattern(agent), |state| {
        space.controller_state_size(agent, state)
    });
    let row = |i: usize| {
        if i < n {
            units.rate * size(i)
        } else {
            units.outputs[i - n]
        }
    };
    let column = |j: usize| if j < n { size(j) } else { units.inputs[j - n] };
    let mut entries = vec![Param::fixed(0.0); packed.nrows() * packed.ncols()];
    let resting = self::packed(&resting(n, &units));
    // The barrier gains n log |A| from fast poles, so A needs the strongest damping.
    let parts = [
        (false, false, 1.0, 1.0),
        (false, true, 1.0, 1.0),
        (true, false, 2.0, 1.0),
        (true, true, 3.0 * n as f64, 1.0),
    ];
    for (state_row, state_column, strength, floor) in parts {
        let (first, mut centre) = (program.start.len(), Vec::new());
        for (k, entry) in entries.iter_mut().enumerate() {
            let (i, j) = (k / packed.ncols(), k % packed.ncols());
            if let Some(value) = pattern
                .is_structured
                .then(|| pattern.fixed((i, j)))
                .flatten()
            {
                *entry = Param::fixed(value);
            } else if (i < n, j < n) == (state_row, state_column) {
                *entry = program.unknown(packed[(i, j)], row(i) / column(j));
                centre.push(resting[(i, j)] * column(j) / row(i));
            }
        }
        program.damp(first..program.start.len(), strength, floor, centre);
    }
    ParamMatrix::from_fn(packed.nrows(), packed.ncols(), |i, j| {
        entries[i * packed.ncols() + j]
    })
}

/// `[A B; C D]`.
pub(crate) fn packed(system: &StateSpace) -> Matrix {
    linalg::block(&[&[&system.a, &system.b], &[&system.c, &system.d]])
}

/// Keeps the poles of `A` inside the disc of radius `limit`: `X - A'XA / limit² > 0`, `X > 0`.
fn limit_poles(program: &mut Program, (n, packed): &(usize, ParamMatrix), limit: f64) {
    let (n, first) = (*n, program.start.len());
    // X = Σ (A')ᵏ Aᵏ, by doubling.
    let mut power = Mat::from_fn(n, n, |i, j| packed.at(i, j).value(&program.start) / limit);
    let mut sum = Mat::identity(n, n);
    for _ in 0..50 {
        sum += mul_tn(&power, &mul(&sum, &power));
        power = mul(&power, &power);
    }
    let weight = ParamMatrix::symmetric(n, |i, j| program.unknown(sum[(i, j)], 1.0));
    let mut inside = positive(&weight);
    let rates = inside.signals((0..n).map(|i| {
        (0..n)
            .map(|j| (j, packed.at(i, j).times(1.0 / limit)))
            .collect()
    }));
    inside.product(-1.0, &rates, &weight, &rates);
    let group = Group::of_similar(vec![inside, positive(&weight)]);
    let strength = group.degree();
    program.push_scale_free(group, first..program.start.len(), strength, 0.0);
}

/// Keeps the states from `first` on stable: `-A'X - X A > 0`, `X > 0`.
fn keep_stable(program: &mut Program, (n, packed): &(usize, ParamMatrix), first: usize) {
    let (order, first_unknown) = (n - first, program.start.len());
    let entry = |i: usize, j: usize| packed.at(first + i, first + j);
    let transposed = Mat::from_fn(order, order, |i, j| entry(j, i).value(&program.start));
    let identity = Matrix::identity(order, order);
    let start = lti::lyapunov(&transposed, &identity).unwrap_or(identity);
    let weight = ParamMatrix::symmetric(order, |i, j| {
        program.unknown(start[(i, j)], linalg::max_abs(&start))
    });
    let mut decay = FormBuilder::new(order);
    let states = decay.signals(axes(0..order));
    let rates = decay.signals((0..order).map(|i| (0..order).map(|j| (j, entry(i, j))).collect()));
    decay.product(-1.0, &states, &weight, &rates);
    let group = Group::of_similar(vec![decay, positive(&weight)]);
    let strength = group.degree();
    program.push_scale_free(group, first_unknown..program.start.len(), strength, 0.0);
}

/// Keeps a gain within its bounds.
fn keep_within(program: &mut Program, packed: &ParamMatrix, bound: &LinearBound) {
    let side = |(sign, edge): (f64, f64)| {
        let mut form = FormBuilder::new(1);
        bound
            .terms
            .iter()
            .for_each(|&((i, j), factor)| form.diagonal(0, packed.at(i, j).times(sign * factor)));
        form.diagonal(0, Param::fixed(-sign * edge));
        edge.is_finite().then(|| form.build())
    };
    let sides = [(1.0, bound.low), (-1.0, bound.high)]
        .into_iter()
        .filter_map(side);
    program.groups.push(Group::new(sides.collect(), 1.0));
}

/// Controllers and links that stay as they are.
pub(super) fn given(space: &Space, controller: &ControllerNetwork) -> Feedback {
    let fixed = |system: &StateSpace| (system.order(), ParamMatrix::fixed(&packed(system)));
    let blocks = controller
        .edges()
        .map(|(kind, edge)| (Link::of(kind, edge), ParamMatrix::fixed(&edge.gain)));
    Feedback {
        layout: space.layout.clone(),
        latency: space.problem.links.latency,
        controllers: controller.controllers.iter().map(fixed).collect(),
        blocks: blocks.collect(),
    }
}

/// Makes every controller of `feedback` unknown, within its pattern.
pub(super) fn free_controllers(
    program: &mut Program,
    space: &Space,
    feedback: &mut Feedback,
    controllers: &[StateSpace],
) {
    for (agent, system) in controllers.iter().enumerate() {
        if space.is_frozen(agent) {
            continue;
        }
        feedback.controllers[agent].1 = free_controller(program, space, agent, system);
        if let Some(leader) = space.leader(agent) {
            let unknowns = |agent: usize| feedback.controllers[agent].1.unknowns().map(|e| e.2);
            program.ties.extend(unknowns(agent).zip(unknowns(leader)));
        }
        let (pattern, own) = (space.pattern(agent), &feedback.controllers[agent]);
        if let Some(limit) = pattern.max_pole {
            limit_poles(program, own, limit);
        }
        if pattern.stable && own.0 > pattern.fed.len() {
            keep_stable(program, own, pattern.integrated.len());
        }
        pattern
            .bounds
            .iter()
            .for_each(|bound| keep_within(program, &own.1, bound));
    }
}

/// Makes a block of `feedback` unknown. It is drawn to its present value if it is to `stay`, and
/// otherwise to zero.
pub(super) fn free_block(
    program: &mut Program,
    space: &Space,
    (link, gain): &mut (Link, ParamMatrix),
    stay: bool,
) {
    let (rows, columns, first) = (
        space.link_units(link.kind, link.to),
        space.link_units(link.kind, link.from),
        program.start.len(),
    );
    *gain = ParamMatrix::from_fn(rows.len(), columns.len(), |i, j| {
        // An integrator takes its own agent's error alone.
        match link.kind == LinkKind::Measurement && space.pattern(link.to).integrated.contains(&i) {
            true => Param::fixed(0.0),
            false => program.unknown(gain.at(i, j).factor, rows[i] / columns[j]),
        }
    });
    let centre = if stay {
        program.start[first..].to_vec()
    } else {
        Vec::new()
    };
    program.damp(first..program.start.len(), 1.0, 1.0, centre);
}

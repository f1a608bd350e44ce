//! The named arrays that MATLAB and NumPy get. Both get the same ones.

use dissipa::analysis::{nominal_plants, open_loop, whole_controller};
use dissipa::certificate::Design;
use dissipa::network::{Edge, Model, Problem};
use linalg::{Mat, Matrix};
use lti::StateSpace;

pub(super) enum Variable {
    Number(f64),
    Matrix(Matrix),
    Names(Vec<String>),
}

pub(super) fn variables(design: &Design) -> Vec<(String, Variable)> {
    let (problem, network) = (&design.problem, &design.controller);
    let mut all = Vec::new();
    let mut system = |prefix: &str, system: StateSpace| {
        for (name, matrix) in [
            ("A", system.a),
            ("B", system.b),
            ("C", system.c),
            ("D", system.d),
        ] {
            all.push((format!("{prefix}_{name}"), Variable::Matrix(matrix)));
        }
    };
    system("K", whole_controller(problem, network));
    if let Some(Ok(plant)) = nominal_plants(problem).map(|plants| open_loop(problem, &plants)) {
        system("P", plant);
    }
    for (index, local) in network.controllers.iter().enumerate() {
        system(&format!("k{}", index + 1), local.clone());
    }

    let commands = signals(problem, |model| (&model.inputs, &model.actuated));
    let readings = signals(problem, |model| (&model.outputs, &model.measured));
    let mut add = |name: &str, variable| all.push((name.to_owned(), variable));
    add(
        "Hm",
        Variable::Matrix(assemble(&network.measurement_links, &readings)),
    );
    add(
        "Hc",
        Variable::Matrix(assemble(&network.command_links, &commands)),
    );
    add(
        "agents",
        Variable::Names(
            problem
                .agents
                .iter()
                .map(|agent| agent.name.clone())
                .collect(),
        ),
    );
    add("commands", Variable::Names(commands.concat()));
    add("readings", Variable::Names(readings.concat()));
    let tracked = signals(problem, |model| (&model.outputs, &model.tracked)).concat();
    if !tracked.is_empty() {
        add("tracked", Variable::Names(tracked));
    }
    let figures = &design.performance;
    for (name, value) in [
        ("Ts", Some(problem.time_base.sample_time().unwrap_or(0.0))),
        ("latency", Some(problem.links.latency)),
        ("nominal", figures.nominal),
        ("worst_found", figures.worst_found),
        ("worst_bound", figures.worst_bound),
        ("certified_bound", figures.certified_bound),
        ("lower_bound", figures.lower_bound),
    ] {
        value
            .into_iter()
            .for_each(|value| add(name, Variable::Number(value)));
    }
    all
}

/// For each agent, `agent.signal` for each of its ports.
fn signals(problem: &Problem, ports: fn(&Model) -> (&[String], &[usize])) -> Vec<Vec<String>> {
    let agents = problem.agents.iter().zip(problem.agent_models().map(ports));
    agents
        .map(|(agent, (names, open))| {
            open.iter()
                .map(|&k| format!("{}.{}", agent.name, names[k]))
                .collect()
        })
        .collect()
}

fn assemble(blocks: &[Edge], signals: &[Vec<String>]) -> Matrix {
    let mut starts = vec![0];
    starts.extend(signals.iter().scan(0, |end, own| {
        *end += own.len();
        Some(*end)
    }));
    let mut whole = Mat::zeros(starts[signals.len()], starts[signals.len()]);
    for Edge { from, to, gain, .. } in blocks {
        whole
            .get_mut(starts[*to]..starts[to + 1], starts[*from]..starts[from + 1])
            .copy_from(gain);
    }
    whole
}

/// Little-endian doubles, column by column.
pub(super) fn doubles(matrix: &Matrix) -> Vec<u8> {
    (0..matrix.ncols())
        .flat_map(|j| matrix.col_as_slice(j))
        .flat_map(|x| x.to_le_bytes())
        .collect()
}

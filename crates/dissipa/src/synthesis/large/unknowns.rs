//! Controllers and links as one vector.

use crate::analysis::large::OpenLoop;
use crate::network::ControllerNetwork;
use crate::network::interconnection::Gain;
use crate::network::layout::Partition;
use crate::synthesis::formulation::Space;
use crate::synthesis::formulation::feedback::packed;
use linalg::{Mat, MatRef};
use lti::StateSpace;

/// The unknowns come in groups: each controller's `[A B; C D]` by columns, then each entry of a link.
pub(super) struct Unknowns {
    /// The group of each agent's controller.
    pub controllers: Vec<usize>,
    /// The group of each branch that belongs to a link.
    pub branches: Vec<Option<usize>>,
    pub groups: Partition,
    /// The entries of a square matrix for each group.
    pub squares: Partition,
    pub count: usize,
    /// The typical magnitude of each unknown.
    pub units: Vec<f64>,
    /// The place of each entry of a link, as its block among the edges, its row and its column.
    entries: Vec<(usize, usize, usize)>,
}

impl Unknowns {
    /// With `tied`, the agents of a model have one controller.
    pub fn new(space: &Space, open: &OpenLoop, structure: &ControllerNetwork, tied: bool) -> Self {
        let (mut sizes, mut units, mut controllers) = (Vec::new(), Vec::new(), Vec::new());
        let mut of_model = vec![None; space.problem.models.len()];
        for (agent, system) in structure.controllers.iter().enumerate() {
            let known = &mut of_model[space.problem.agents[agent].model];
            if !tied || known.is_none() {
                let (own, n) = (space.controller_units(agent), system.order());
                let rows = [vec![own.rate; n], own.outputs].concat();
                let columns = [vec![1.0; n], own.inputs].concat();
                units.extend(
                    columns
                        .iter()
                        .flat_map(|column| rows.iter().map(move |row| row / column)),
                );
                *known = Some(sizes.len());
                sizes.push(rows.len() * columns.len());
            }
            controllers.extend(*known);
        }
        let (edges, mut entries): (Vec<_>, _) = (structure.edges().collect(), Vec::new());
        let branches = open.routing.branches.iter().map(|branch| {
            let Gain::Link { link, row, column } = branch.gain else {
                return None;
            };
            let (kind, edge) = edges[link];
            units.push(
                space.link_units(kind, edge.to)[row] / space.link_units(kind, edge.from)[column],
            );
            entries.push((link, row, column));
            sizes.push(1);
            Some(sizes.len() - 1)
        });
        Self {
            branches: branches.collect(),
            controllers,
            squares: Partition::new(sizes.iter().map(|size| size * size)),
            count: sizes.len(),
            groups: Partition::new(sizes),
            units,
            entries,
        }
    }

    /// For each entry of a link, its block among the edges and its group.
    pub fn links(&self) -> impl Iterator<Item = (usize, usize)> {
        self.entries
            .iter()
            .map(|entry| entry.0)
            .zip(self.count - self.entries.len()..)
    }

    pub fn read(&self, network: &ControllerNetwork) -> Vec<f64> {
        let mut values = vec![0.0; self.groups.total() - self.entries.len()];
        for (system, &group) in network.controllers.iter().zip(&self.controllers) {
            let matrix = packed(system);
            let entries = (0..matrix.ncols()).flat_map(|j| matrix.col_as_slice(j));
            (values[self.groups.range(group)].iter_mut().zip(entries))
                .for_each(|(x, entry)| *x = *entry);
        }
        let edges: Vec<_> = network.edges().map(|(_, edge)| edge).collect();
        values.extend(
            self.entries
                .iter()
                .map(|&(link, i, j)| edges[link].gain[(i, j)]),
        );
        values
    }

    /// `structure` with these values.
    pub fn write(&self, structure: &ControllerNetwork, values: &[f64]) -> ControllerNetwork {
        let mut network = structure.clone();
        for (system, &group) in network.controllers.iter_mut().zip(&self.controllers) {
            let (n, (p, m)) = (system.order(), system.d.shape());
            let matrix =
                MatRef::from_column_major_slice(&values[self.groups.range(group)], n + p, n + m);
            let (a, b, c, d) = matrix.split_at(n, n);
            let StateSpace {
                a: ta,
                b: tb,
                c: tc,
                d: td,
                ..
            } = system;
            for (target, source) in [(ta, a), (tb, b), (tc, c), (td, d)] {
                Mat::as_mut(target).copy_from(source);
            }
        }
        let edges = network
            .measurement_links
            .iter_mut()
            .chain(&mut network.command_links);
        let mut edges: Vec<_> = edges.collect();
        let own = &values[values.len() - self.entries.len()..];
        (self.entries.iter().zip(own)).for_each(|(&(link, i, j), &x)| edges[link].gain[(i, j)] = x);
        network
    }
}

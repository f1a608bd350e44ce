//! A network of controllers as one sparse static gain `X` on an augmented plant.
//!
//! The plant takes in the controllers' integrators, the fixed diagonal blocks and the links'
//! latency. The last two signals on either side exist only if there are such links.
//!
//! ```text
//! (dxk/dt, ŷ, readings received, commands received) = X (xk, û, readings sent, commands sent)
//! ```

use super::feedthrough::Feedthrough;
use crate::analysis::generalised_plant;
use crate::network::interconnection::Link;
use crate::network::layout::{Layout, Partition, assemble};
use crate::network::pattern::Pattern;
use crate::network::{ControllerNetwork, Edge, LinkKind, NormKind, Plant, Problem};
use linalg::{Mat, Matrix, block, block_diagonal};
use lti::StateSpace;
use std::collections::BTreeMap;
use std::ops::Range;

/// The order of the approximant of a link's latency, as for the agents' delays.
const PADE_ORDER: usize = 8;

/// An entry of `X`.
pub(super) type Place = (usize, usize);

/// The rows and columns of one matrix within `X`.
type Region = (Range<usize>, Range<usize>);

fn is_remote(edge: &Edge) -> bool {
    edge.from != edge.to
}

fn moved(range: Range<usize>, by: usize) -> Range<usize> {
    range.start + by..range.end + by
}

fn places((rows, columns): &Region) -> impl Iterator<Item = Place> {
    rows.clone()
        .flat_map(|i| columns.clone().map(move |j| (i, j)))
}

/// The free matrices of a network, in the order of [`Wiring::regions`].
fn free_matrices(network: &mut ControllerNetwork) -> impl Iterator<Item = &mut Matrix> {
    let locals = network.controllers.iter_mut();
    let edges = (network.measurement_links.iter_mut()).chain(&mut network.command_links);
    locals
        .flat_map(|k| [&mut k.a, &mut k.b, &mut k.c, &mut k.d])
        .chain(edges.filter(|e| is_remote(e)).map(|e| &mut e.gain))
}

/// Where each matrix of a structure lies in `X`.
pub(super) struct Wiring {
    pub structure: ControllerNetwork,
    pub states: Partition,
    pub readings: Partition,
    pub commands: Partition,
    /// How many readings and commands pass through links: all of them, or none.
    pub linked: (usize, usize),
    /// Each controller's `A`, `B`, `C` and `D`, then the blocks between agents.
    regions: Vec<Region>,
    /// One per agent.
    pub patterns: Vec<Pattern>,
    /// The entries of `X` that no descent moves.
    fixed: BTreeMap<Place, f64>,
}

impl Wiring {
    /// `None` if a controller has too few states for its structure.
    pub fn new(problem: &Problem, structure: &ControllerNetwork) -> Option<Self> {
        let Layout {
            readings, commands, ..
        } = Layout::new(problem);
        let states = Partition::new(structure.controllers.iter().map(StateSpace::order));
        let count = |edges: &[Edge], signals: &Partition| {
            usize::from(edges.iter().any(is_remote)) * signals.total()
        };
        let linked = (
            count(&structure.measurement_links, &readings),
            count(&structure.command_links, &commands),
        );
        let n = states.total();
        let locals = (0..problem.agents.len()).flat_map(|i| {
            let rows = [states.range(i), moved(commands.range(i), n)];
            let columns = [states.range(i), moved(readings.range(i), n)];
            [(0, 0), (0, 1), (1, 0), (1, 1)].map(|(r, c)| (rows[r].clone(), columns[c].clone()))
        });
        let remote = structure.edges().filter(|(_, edge)| is_remote(edge));
        let links = remote.map(|(kind, edge)| {
            let (signals, first) = match kind {
                LinkKind::Measurement => (&readings, n),
                LinkKind::Command => (&commands, n + linked.0),
            };
            (
                moved(signals.range(edge.to), first + commands.total()),
                moved(signals.range(edge.from), first + readings.total()),
            )
        });
        let orders = structure
            .controllers
            .iter()
            .map(StateSpace::order)
            .enumerate();
        let mut wiring = Self {
            regions: locals.chain(links).collect(),
            patterns: orders
                .map(|(agent, order)| problem.pattern_of_order(agent, order).ok())
                .collect::<Option<_>>()?,
            fixed: BTreeMap::new(),
            structure: structure.clone(),
            states,
            readings,
            commands,
            linked,
        };
        let direct = (problem.norm == NormKind::H2).then(|| Feedthrough::new(problem));
        wiring.fixed = wiring.fixed_entries(direct.filter(Feedthrough::confines));
        Some(wiring)
    }

    /// The place in `X` of an entry of one controller's `[A B; C D]`.
    pub fn place(&self, agent: usize, (i, j): Place) -> Place {
        let (states, n) = (self.states.range(agent), self.states.total());
        let within = |k: usize, signals: &Partition| {
            k.checked_sub(states.len())
                .map_or(states.start + k, |k| n + signals.range(agent).start + k)
        };
        (within(i, &self.commands), within(j, &self.readings))
    }

    /// Each block between agents, with its rows and columns.
    fn links(&self) -> impl Iterator<Item = (Link, &Region)> {
        let remote = self.structure.edges().filter(|(_, edge)| is_remote(edge));
        remote
            .map(|(kind, edge)| Link::of(kind, edge))
            .zip(&self.regions[4 * self.patterns.len()..])
    }

    /// The free entries of each block between agents.
    pub fn link_entries(&self) -> impl Iterator<Item = (Link, Place)> {
        let all = self
            .links()
            .flat_map(|(link, region)| places(region).map(move |place| (link, place)));
        all.filter(|(_, place)| !self.fixed.contains_key(place))
    }

    /// The entries that the patterns fix, and those that would open a `direct` path.
    fn fixed_entries(&self, direct: Option<Feedthrough>) -> BTreeMap<Place, f64> {
        let noisy = |agent, k: usize| {
            direct
                .as_ref()
                .is_some_and(|d| d.noisy[self.readings.range(agent).start + k])
        };
        let priced = |agent, k: usize| {
            direct
                .as_ref()
                .is_some_and(|d| d.priced[self.commands.range(agent).start + k])
        };
        let mut fixed = BTreeMap::new();
        for (agent, pattern) in self.patterns.iter().enumerate() {
            let n = pattern.order;
            for (i, j) in places(&(0..n + pattern.outputs, 0..n + pattern.inputs)) {
                let is_direct = i.min(j) >= n && priced(agent, i - n) && noisy(agent, j - n);
                let value = pattern.fixed((i, j)).or(is_direct.then_some(0.0));
                fixed.extend(value.map(|value| (self.place(agent, (i, j)), value)));
            }
        }
        for (Link { from, to, kind }, region) in self.links() {
            for place in places(region) {
                let (i, j) = (place.0 - region.0.start, place.1 - region.1.start);
                let is_closed = match kind {
                    LinkKind::Measurement => {
                        self.patterns[to].integrated.contains(&i) || noisy(from, j) && !noisy(to, i)
                    }
                    LinkKind::Command => priced(to, i) && !priced(from, j),
                };
                fixed.extend(is_closed.then_some((place, 0.0)));
            }
        }
        fixed
    }

    /// Fixes these agents' controllers and these blocks at the structure's values.
    pub fn hold(&mut self, agents: &[usize], blocks: &[Link]) {
        let own = agents
            .iter()
            .flat_map(|agent| &self.regions[4 * agent..4 * agent + 4]);
        let links = self.links().filter(|(link, _)| blocks.contains(link));
        let held: Vec<Place> = own
            .chain(links.map(|(_, region)| region))
            .flat_map(places)
            .collect();
        let gain = self.gain(&self.structure);
        self.fixed
            .extend(held.into_iter().map(|place| (place, gain[place])));
    }

    /// `gain` with its fixed entries set, and the others inside their bounds.
    pub fn projected(&self, gain: &Matrix) -> Matrix {
        let mut network = self.network(gain);
        for (k, pattern) in network.controllers.iter_mut().zip(&self.patterns) {
            *k = pattern.projected(k);
        }
        let mut gain = self.gain(&network);
        self.fixed
            .iter()
            .for_each(|(&place, &value)| gain[place] = value);
        gain
    }

    /// The shape of `X`.
    pub fn shape(&self) -> (usize, usize) {
        let common = self.states.total() + self.linked.0 + self.linked.1;
        (
            common + self.commands.total(),
            common + self.readings.total(),
        )
    }

    /// The `X` of a network of this structure.
    pub fn gain(&self, network: &ControllerNetwork) -> Matrix {
        let (rows, columns) = self.shape();
        let mut gain = Mat::zeros(rows, columns);
        for (matrix, (rows, columns)) in free_matrices(&mut network.clone()).zip(&self.regions) {
            gain.get_mut(rows.clone(), columns.clone())
                .copy_from(&*matrix);
        }
        gain
    }

    /// The network with this `X`.
    pub fn network(&self, gain: &Matrix) -> ControllerNetwork {
        let mut network = self.structure.clone();
        for (matrix, (rows, columns)) in free_matrices(&mut network).zip(&self.regions) {
            *matrix = gain.get(rows.clone(), columns.clone()).to_owned();
        }
        network
    }

    /// The entries of the blocks between agents.
    pub fn link_places(&self) -> impl Iterator<Item = Place> {
        let first = 4 * self.structure.controllers.len();
        self.regions[first..].iter().flat_map(places)
    }

    /// The unknowns when the agents of each group have one controller.
    pub fn unknowns(&self, groups: &[Vec<usize>]) -> Unknowns {
        let mut all = Vec::new();
        for group in groups {
            let first = all.len();
            for &agent in group {
                let own = self.regions[4 * agent..4 * agent + 4].iter();
                for (k, place) in own.flat_map(places).enumerate() {
                    all.resize(all.len().max(first + k + 1), Vec::new());
                    all[first + k].push(place);
                }
            }
        }
        all.extend(self.link_places().map(|place| vec![place]));
        all.retain(|places| !self.fixed.contains_key(&places[0]));
        let (rows, columns) = self.shape();
        Unknowns {
            places: all,
            fixed: Mat::from_fn(rows, columns, |i, j| {
                self.fixed.get(&(i, j)).copied().unwrap_or(0.0)
            }),
        }
    }

    /// The latency on each signal that some link sends.
    fn lags(&self, latency: f64) -> Option<StateSpace> {
        let lag = lti::pade(latency, PADE_ORDER).ok()?;
        let prompt = StateSpace::gain(Mat::identity(1, 1));
        let mut sent = vec![false; self.shape().1];
        self.link_places().for_each(|(_, j)| sent[j] = true);
        let each = sent.iter().map(|&sent| if sent { &lag } else { &prompt });
        Some(StateSpace::append(each))
    }

    /// The plant that `X` closes, for one plant per agent.
    pub fn plant(&self, problem: &Problem, plants: &[Plant]) -> Option<StateSpace> {
        let network = generalised_plant(problem, plants).ok()?;
        let (r, c) = (self.readings.total(), self.commands.total());
        let (w, z) = (network.inputs() - c, network.outputs() - r);
        let (n, (linked_r, linked_c)) = (self.states.total(), self.linked);
        let own = |edges: &[Edge], signals: &Partition| {
            let own: Vec<Edge> = edges.iter().filter(|e| !is_remote(e)).cloned().collect();
            assemble(&own, signals, signals)
        };
        let (eye, zeros) = (Matrix::identity, Matrix::zeros);
        // From (dxk/dt, ŷ, received) to (commands, dxk/dt, readings received, commands sent).
        let own_commands = own(&self.structure.command_links, &self.commands);
        let before = block(&[
            &[
                &zeros(c, n),
                &own_commands,
                &zeros(c, linked_r),
                &eye(c, linked_c),
            ],
            &[&eye(n, n + c + linked_r + linked_c)],
            &[&zeros(linked_r, n + c), &eye(linked_r, linked_r + linked_c)],
            &[&zeros(linked_c, n), &eye(linked_c, c + linked_r + linked_c)],
        ]);
        let mut integrators = StateSpace::gain(zeros(n, n));
        (integrators.a, integrators.b, integrators.c) = (zeros(n, n), eye(n, n), eye(n, n));
        let passed = StateSpace::gain(eye(linked_r + linked_c, linked_r + linked_c));
        // From (readings, xk, readings received, commands sent) to (xk, û, sent).
        let own_readings = own(&self.structure.measurement_links, &self.readings);
        let after = block(&[
            &[&zeros(n, r), &eye(n, n + linked_r + linked_c)],
            &[
                &own_readings,
                &zeros(r, n),
                &eye(r, linked_r),
                &zeros(r, linked_c),
            ],
            &[&eye(linked_r, r + n + linked_r + linked_c)],
            &[&zeros(linked_c, r + n + linked_r), &eye(linked_c, linked_c)],
        ]);
        let after = StateSpace::gain(after).series(&self.lags(problem.links.latency)?);
        let after = StateSpace::append([&StateSpace::gain(eye(z, z)), &after.ok()?]);
        let plant = StateSpace::gain(block_diagonal([&eye(w, w), &before]))
            .series(&StateSpace::append([&network, &integrators, &passed]));
        let (plant, end) = (plant.ok()?.series(&after).ok()?, network.order());
        let first = |agent| end + self.states.range(agent).start;
        Some(
            Layout::new(problem)
                .share_integrators(plant, end, first)
                .balanced(),
        )
    }
}

/// The numbers that a descent moves. Each fills one or more entries of `X`.
pub(super) struct Unknowns {
    pub places: Vec<Vec<Place>>,
    /// `X` with every unknown at zero.
    fixed: Matrix,
}

impl Unknowns {
    /// Each unknown takes the value at its first place.
    pub fn read(&self, gain: &Matrix) -> Vec<f64> {
        self.places.iter().map(|places| gain[places[0]]).collect()
    }

    pub fn gain(&self, values: &[f64]) -> Matrix {
        let mut gain = self.fixed.clone();
        for (places, &value) in self.places.iter().zip(values) {
            places.iter().for_each(|&place| gain[place] = value);
        }
        gain
    }

    /// The gradient in the unknowns, from that in `X`.
    pub fn gather(&self, gradient: &Matrix) -> Vec<f64> {
        let sum = |places: &Vec<Place>| places.iter().map(|&place| gradient[place]).sum();
        self.places.iter().map(sum).collect()
    }
}

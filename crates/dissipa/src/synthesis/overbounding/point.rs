//! A feasible point: the design, and everything that proves its stability and its norm.

use super::lift::{Cut, Moving};
use super::open_loop::Block;
use super::setup::{Component, Setup};
use crate::certificate::{Certificate, LinkDissipation, Proof};
use crate::network::conditions::SUPPLY;
use crate::network::{ControllerNetwork, Edge, LinkKind};
use crate::synthesis::entry::{self, dissipation};
use linalg::{Lu, Mat, Matrix, block, diagonal, mul, mul_nt, mul_tn, symmetric_part};
use lti::StateSpace;
use std::collections::BTreeMap;

/// An inequality that has to be lifted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Bilinear {
    Norm,
    Network,
    Dissipative(usize),
    Disc(usize),
}

#[derive(Clone, Debug)]
pub(super) struct Point {
    /// The controllers, with only the diagonal blocks of `Hm` and `Hc`.
    pub local: ControllerNetwork,
    /// The blocks that are free, even while they are zero.
    pub links: BTreeMap<Block, Matrix>,
    /// The supply, the storage, and then the kind's own multipliers.
    pub multipliers: BTreeMap<Component, Vec<Matrix>>,
    /// Under a limit on the poles, the weight that proves it for each controller.
    pub discs: Vec<Matrix>,
    /// `Y`.
    pub lyapunov: Matrix,
    /// `ν`, the paper's `J`.
    pub level: f64,
    /// The norm that `level` bounds.
    pub norm: f64,
    /// For each lifted signal, its entry of `G` over the balanced one, as earlier steps advise.
    pub tuning: BTreeMap<(Bilinear, Cut, usize), f64>,
}

/// `[A B; C D]`.
pub(super) fn packed(system: &StateSpace) -> Matrix {
    block(&[&[&system.a, &system.b], &[&system.c, &system.d]])
}

/// The system with this `[A B; C D]` and this many states.
pub(super) fn unpacked(matrix: &Matrix, states: usize) -> StateSpace {
    let (a, b, c, d) = matrix.as_ref().split_at(states, states);
    let mut system = StateSpace::gain(d.to_owned());
    (system.a, system.b, system.c) = (a.to_owned(), b.to_owned(), c.to_owned());
    system
}

/// A `W > 0` with `A' W A < radius² W`, by way of the Cayley transform.
fn disc_weight(a: &Matrix, radius: f64) -> Option<Matrix> {
    let identity = Matrix::identity(a.nrows(), a.nrows());
    let continuous = Lu::new(a + &identity * radius)?.solve(&(a - &identity * radius));
    lti::lyapunov(&continuous.transpose().to_owned(), &identity).ok()
}

/// A level a little above the norm, and a `Y` that proves it strictly.
///
/// The Riccati equation of the bounded real lemma gives equality. To leave room, the states join
/// the output, each scaled by its own response, with a weight that raises the norm by about 1%.
fn lyapunov_matrix(system: &StateSpace, norm: f64) -> Option<(f64, Matrix)> {
    let (StateSpace { a, b, c, d, .. }, n) = (system, system.order());
    let level = 1.02 * norm;
    if n == 0 {
        return Some((level, Mat::new()));
    }
    let floor = Matrix::identity(n, n) * (1e-10 * b.squared_norm_l2());
    let gramian = lti::lyapunov(a, &(mul_nt(b, b) + floor)).ok()?;
    let states = diagonal(
        &(0..n)
            .map(|i| 1.0 / gramian[(i, i)].sqrt())
            .collect::<Vec<_>>(),
    );
    let reach = StateSpace::new(
        a.clone(),
        b.clone(),
        states.clone(),
        Mat::zeros(n, b.ncols()),
    )
    .ok()?;
    let room = states * (0.15 * norm / lti::hinf_norm(&reach).ok()?.value);

    let inner = Lu::new(Matrix::identity(d.ncols(), d.ncols()) * (level * level) - mul_tn(d, d))?;
    let cross = mul_tn(d, c);
    let shifted = a + mul(b, &inner.solve(&cross));
    let growth = -mul(b, &inner.solve(&b.transpose().to_owned()));
    let cost = mul_tn(c, c) + mul_tn(&cross, &inner.solve(&cross)) + mul(&room, &room);
    let solution = lti::riccati(&shifted, &symmetric_part(&growth), &symmetric_part(&cost)).ok()?;
    Some((level, symmetric_part(&solution) * (1.0 / level)))
}

impl Point {
    /// With no proof, the multipliers are left out. `None` if the norm cannot be proved.
    pub fn new(
        setup: &Setup,
        controller: &ControllerNetwork,
        proof: Option<&Proof>,
    ) -> Option<Self> {
        let remote = controller
            .edges()
            .filter(|(_, edge)| edge.from != edge.to && !edge.is_zero());
        let links = remote.map(|(kind, edge)| {
            (
                Block {
                    kind,
                    from: edge.from,
                    to: edge.to,
                },
                edge.gain.clone(),
            )
        });
        let mut local = controller.clone();
        local.measurement_links.retain(|edge| edge.from == edge.to);
        local.command_links.retain(|edge| edge.from == edge.to);

        let empty = Proof::new(Vec::new(), Vec::new());
        let proof = proof.unwrap_or(&empty);
        let agents = proof
            .agents
            .iter()
            .enumerate()
            .map(|(i, entry)| (Component::Agent(i), entry));
        let controllers = proof
            .controllers
            .iter()
            .enumerate()
            .map(|(i, entry)| (Component::Controller(i), entry));
        let delays = proof.links.iter().map(|link| {
            (
                Component::Delay(Block {
                    kind: link.kind,
                    from: link.from,
                    to: link.to,
                }),
                &link.dissipation,
            )
        });
        let mut multipliers = BTreeMap::new();
        for (component, entry) in agents.chain(controllers).chain(delays) {
            let values = entry::multipliers(entry, setup.conditions(component))?;
            multipliers.insert(component, values);
        }
        let limited = setup.problem.controller.max_pole.into_iter();
        let discs = limited.flat_map(|radius| {
            local
                .controllers
                .iter()
                .map(move |system| disc_weight(&system.a, radius))
        });
        let discs = discs.collect::<Option<_>>()?;
        let (lyapunov, tuning) = (Mat::new(), BTreeMap::new());
        let mut point = Self {
            local,
            links: links.collect(),
            multipliers,
            discs,
            lyapunov,
            level: 0.0,
            norm: 0.0,
            tuning,
        };
        let closed = point.closed_loop(setup);
        point.norm = Some(lti::hinf_norm(&closed).ok()?.value).filter(|norm| norm.is_normal())?;
        (point.level, point.lyapunov) = lyapunov_matrix(&closed, point.norm)?;
        Some(point)
    }

    /// The nominal loop, with Padé approximants for its delays.
    pub fn closed_loop(&self, setup: &Setup) -> StateSpace {
        let systems: Vec<Moving> = self
            .local
            .controllers
            .iter()
            .map(|system| packed(system).into())
            .collect();
        let links = self
            .links
            .iter()
            .map(|(&block, gain)| (block, gain.clone().into()))
            .collect();
        unpacked(
            &setup.open.close(&self.local, &systems, &links).now(),
            setup.open.states(&self.local),
        )
    }

    /// This point with these blocks gone, which need not be feasible.
    pub fn without(&self, blocks: &[Block]) -> Self {
        let mut point = self.clone();
        for block in blocks {
            point.links.remove(block);
            point.multipliers.remove(&Component::Delay(*block));
        }
        point
    }

    fn used_links(&self) -> impl Iterator<Item = (&Block, &Matrix)> {
        self.links
            .iter()
            .filter(|(_, gain)| linalg::max_abs(gain) > 0.0)
    }

    /// The controllers, with every block that is not zero.
    pub fn controller(&self) -> ControllerNetwork {
        let mut controller = self.local.clone();
        for (block, gain) in self.used_links() {
            let list = match block.kind {
                LinkKind::Measurement => &mut controller.measurement_links,
                LinkKind::Command => &mut controller.command_links,
            };
            list.push(Edge::new(block.from, block.to, gain.clone()));
        }
        controller
    }

    /// The certificate of [`Self::controller`].
    pub fn certificate(&self, setup: &Setup) -> Certificate {
        let entry = |component: Component| {
            let values = &self.multipliers[&component];
            let outputs = (1 + setup.poles.len()) * setup.ports(component).0;
            dissipation(values, outputs, setup.conditions(component))
        };
        let each = |component: fn(usize) -> Component| {
            (0..self.local.controllers.len())
                .map(component)
                .map(entry)
                .collect()
        };
        let mut proof = Proof::new(each(Component::Agent), each(Component::Controller));
        for (&block, _) in self.used_links().filter(|_| setup.open.delayed) {
            proof.links.push(LinkDissipation::new(
                block.kind,
                block.from,
                block.to,
                entry(Component::Delay(block)),
            ));
        }
        Certificate::new(setup.poles.clone(), proof)
    }

    /// The certificate is homogeneous. This brings its largest supply near 1, without rounding.
    pub fn normalise(&mut self) {
        let largest = self
            .multipliers
            .values()
            .map(|values| linalg::max_abs(&values[SUPPLY]))
            .fold(0.0, f64::max);
        let factor = 2.0_f64.powi(-(largest.log2().round() as i32).clamp(-500, 500));
        self.multipliers
            .values_mut()
            .flatten()
            .for_each(|matrix| *matrix *= factor);
    }
}

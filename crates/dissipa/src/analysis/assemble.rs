//! The loop as one state-space system.

use super::AnalysisError;
use crate::network::layout::{Layout, Partition, assemble};
use crate::network::{ControllerNetwork, Edge, LinkKind, NormKind, Plant, Problem, Weight, limits};
use linalg::{Mat, Matrix, block, mul};
use lti::{Discrete, StateSpace, TimeBase};

/// The order of the Padé approximants where the caller has no say.
const PADE_ORDER: usize = 8;

/// Anything that closes the loop, from all readings to all commands, in positive feedback.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Controller<'a> {
    /// Local controllers and their links, which have the problem's latency.
    Network(&'a ControllerNetwork),
    /// One central system, with no latency.
    Unstructured(&'a StateSpace),
}

impl<'a> From<&'a ControllerNetwork> for Controller<'a> {
    fn from(network: &'a ControllerNetwork) -> Self {
        Self::Network(network)
    }
}

impl<'a> From<&'a StateSpace> for Controller<'a> {
    fn from(system: &'a StateSpace) -> Self {
        Self::Unstructured(system)
    }
}

/// A problem with a controller that fits it. The plants are left open.
#[derive(Clone, Copy)]
pub(super) struct Loop<'a> {
    pub layout: &'a Layout,
    pub controller: Controller<'a>,
    /// The delay of every block between different agents; zero if there is no such block.
    pub latency: f64,
    pub time: TimeBase,
    pub norm: NormKind,
}

impl<'a> Loop<'a> {
    /// Takes the controller's sizes on trust.
    pub fn trusted(problem: &'a Problem, layout: &'a Layout, controller: Controller<'a>) -> Self {
        let latency = match controller {
            Controller::Network(k) if problem.links.latency > 0.0 && !k.links().is_empty() => {
                problem.links.latency
            }
            _ => 0.0,
        };
        Self {
            layout,
            controller,
            latency,
            time: problem.time_base,
            norm: problem.norm,
        }
    }

    pub fn new(
        problem: &'a Problem,
        layout: &'a Layout,
        controller: Controller<'a>,
    ) -> Result<Self, AnalysisError> {
        match controller {
            Controller::Network(network) => check_network(problem, network)?,
            Controller::Unstructured(system) => {
                let wanted = (layout.commands.total(), layout.readings.total());
                AnalysisError::expect_system(|| "the controller".into(), system, wanted)?;
            }
        }
        let closed = Self::trusted(problem, layout, controller);
        if let (Some(step), Controller::Network(network)) =
            (problem.time_base.sample_time(), controller)
        {
            let remote = network
                .edges()
                .filter(|(_, edge)| edge.from != edge.to && !edge.is_zero());
            let signals: usize = remote
                .map(|(_, edge)| edge.gain.nrows().min(edge.gain.ncols()))
                .sum();
            let (held, limit) = (
                signals * (closed.latency / step).round() as usize,
                limits::DELAY_STATES,
            );
            if held > limit {
                let cause = format!("holds {held} samples on their way; the limit is {limit}");
                return Err(AnalysisError::mismatch("the links' latency", cause));
            }
        }
        Ok(closed)
    }

    /// The closed loop in its own time base. In continuous time each delay is replaced by a Padé
    /// approximant of this order.
    pub fn matrices(&self, plants: &[Plant], order: usize) -> Result<StateSpace, lti::Error> {
        let (layout, lags) = (self.layout, (self.time, order));
        let (controller, first_states) = match self.controller {
            Controller::Network(network) => linked(layout, network, &lag(self.latency, lags)?)?,
            Controller::Unstructured(system) => (system.clone(), Vec::new()),
        };
        // Coupling and controller close together: either alone may be ill-posed when both are not.
        let (open, both) = (
            uncoupled(layout, plants, lags)?,
            StateSpace::append([&controller, &coupling(layout)]),
        );
        let (closed, end) = (open.lft(&both)?, open.order());
        Ok(match self.controller {
            Controller::Network(_) => {
                layout.share_integrators(closed, end, |agent| end + first_states[agent])
            }
            Controller::Unstructured(_) => closed,
        })
    }

    /// The same in continuous time, where a discrete loop has its bilinear image.
    pub fn system(&self, plants: &[Plant], order: usize) -> Result<StateSpace, lti::Error> {
        self.time.image(self.matrices(plants, order)?)
    }
}

/// How delays become states: the time base, and in continuous time the order of the approximants.
pub(super) type Lags = (TimeBase, usize);

fn lag(delay: f64, (time, order): Lags) -> Result<StateSpace, lti::Error> {
    match time.sample_time() {
        Some(step) => Ok(lti::shift_register((delay / step).round() as usize)),
        None => lti::pade(delay, order),
    }
}

/// The layout of a problem, once it is known to be valid.
pub(super) fn checked_layout(problem: &Problem) -> Result<Layout, AnalysisError> {
    problem.validate()?;
    problem.validate_dense()?;
    Ok(Layout::new(problem))
}

fn check_count(part: &str, found: usize, problem: &Problem) -> Result<(), AnalysisError> {
    match problem.agents.len() {
        wanted if wanted == found => Ok(()),
        wanted => Err(AnalysisError::mismatch(
            part,
            format!("has {found} entries, but there are {wanted} agents"),
        )),
    }
}

/// Checks that a block joins two agents, and has their numbers of signals.
pub(super) fn check_edge(
    problem: &Problem,
    what: &str,
    edge: &Edge,
    shape: impl Fn(usize, usize) -> (usize, usize),
) -> Result<(), AnalysisError> {
    let (Some(from), Some(to)) = (problem.agents.get(edge.from), problem.agents.get(edge.to))
    else {
        return Err(AnalysisError::mismatch(
            format!("a {what}"),
            "names an agent that does not exist",
        ));
    };
    let part = || format!("the {what} from {} to {}", from.name, to.name);
    if !edge.gain.is_all_finite() {
        return Err(AnalysisError::mismatch(
            part(),
            "has an entry that is not finite",
        ));
    }
    AnalysisError::expect_shape(part, edge.gain.shape(), shape(edge.to, edge.from))
}

pub(super) fn check_network(
    problem: &Problem,
    network: &ControllerNetwork,
) -> Result<(), AnalysisError> {
    check_count(
        "the list of controllers",
        network.controllers.len(),
        problem,
    )?;
    let readings = |agent| problem.model(agent).measured.len();
    let commands = |agent| problem.model(agent).actuated.len();
    for (i, local) in network.controllers.iter().enumerate() {
        let part = || format!("the controller of {}", problem.agents[i].name);
        AnalysisError::expect_system(part, local, (commands(i), readings(i)))?;
        if problem.model(i).weights.all().any(Weight::integrates)
            && !problem.time_base.is_discrete()
        {
            let has_them = problem
                .pattern_of_order(i, local.order())
                .map(|pattern| pattern.integrates(local));
            if has_them != Ok(true) {
                return Err(AnalysisError::mismatch(
                    part(),
                    "lacks the integrator that a weight needs, as its first state",
                ));
            }
        }
    }
    network.edges().try_for_each(|(kind, edge)| match kind {
        LinkKind::Measurement => check_edge(problem, "measurement link", edge, |i, j| {
            (readings(i), readings(j))
        }),
        LinkKind::Command => check_edge(problem, "command link", edge, |i, j| {
            (commands(i), commands(j))
        }),
    })
}

pub(super) fn check_plants(problem: &Problem, plants: &[Plant]) -> Result<(), AnalysisError> {
    check_count("the list of plants", plants.len(), problem)?;
    plants
        .iter()
        .zip(problem.agent_models())
        .zip(&problem.agents)
        .try_for_each(|((plant, model), agent)| {
            let (part, channels) = (
                || format!("the plant of {}", agent.name),
                plant.delays.len(),
            );
            if !plant
                .delays
                .iter()
                .all(|delay| (0.0..f64::INFINITY).contains(delay))
            {
                return Err(AnalysisError::mismatch(
                    part(),
                    "has a delay that is negative or not finite",
                ));
            }
            let wanted = (
                model.outputs.len() + channels,
                model.inputs.len() + channels,
            );
            AnalysisError::expect_system(part, &plant.system, wanted)
        })
}

/// Each agent's nominal plant; `None` if some agent has no linear model.
pub fn nominal_plants(problem: &Problem) -> Option<Vec<Plant>> {
    required_plants(problem).ok()
}

/// As [`nominal_plants`], naming the agent that has none.
pub(super) fn required_plants(problem: &Problem) -> Result<Vec<Plant>, AnalysisError> {
    let of_model: Vec<_> = problem
        .models
        .iter()
        .map(|model| model.dynamics.nominal())
        .collect();
    let plants = problem.agents.iter().map(|agent| {
        of_model[agent.model]
            .clone()
            .ok_or_else(|| AnalysisError::NoLinearModel(agent.name.clone()))
    });
    plants.collect()
}

/// A plant with states in each delay channel. Its own states come first.
pub(super) fn rational(plant: &Plant, lags: Lags) -> Result<StateSpace, lti::Error> {
    if plant.delays.is_empty() {
        return Ok(plant.system.clone());
    }
    let lags: Result<Vec<_>, _> = plant.delays.iter().map(|&delay| lag(delay, lags)).collect();
    plant.system.lft(&StateSpace::append(&lags?))
}

/// The rows of the identity of this size that have the given indices.
pub(super) fn selector(indices: &[usize], size: usize) -> Matrix {
    Mat::from_fn(indices.len(), size, |i, j| f64::from(indices[i] == j))
}

fn coupling(layout: &Layout) -> StateSpace {
    StateSpace::gain(layout.coupling_matrix())
}

/// The agents with their weights, from `(w, c, H y)` to `(z, readings, y)`.
fn uncoupled(layout: &Layout, plants: &[Plant], lags: Lags) -> Result<StateSpace, lti::Error> {
    let agents: Result<Vec<_>, _> = plants.iter().map(|plant| rational(plant, lags)).collect();
    weighted(layout, &StateSpace::append(&agents?))
}

/// As [`uncoupled`], for the agents side by side. Any ports after their own stay open, before `H y`
/// and `y`.
fn weighted(layout: &Layout, agents: &StateSpace) -> Result<StateSpace, lti::Error> {
    let channels = agents.inputs() - layout.inputs.total();
    let Layout {
        disturbances,
        noises,
        errors,
        efforts,
        actuated,
        measured,
        ..
    } = layout;
    // The agent's port behind each port of the result, if any.
    let ports = |weighted: &[(usize, Weight)],
                 bypass: usize,
                 opened: &[usize],
                 all: usize|
     -> Vec<Option<usize>> {
        let first = weighted.iter().map(|(port, _)| Some(*port));
        let rest = (all..all + channels).chain(0..all);
        first
            .chain(vec![None; bypass])
            .chain(opened.iter().copied().chain(rest).map(Some))
            .collect()
    };
    let inputs = ports(disturbances, noises.len(), actuated, layout.inputs.total());
    let outputs = ports(errors, efforts.len(), measured, layout.outputs.total());
    let n = agents.order();
    let mut core = StateSpace::new(
        agents.a.clone(),
        Mat::from_fn(n, inputs.len(), |i, j| {
            inputs[j].map_or(0.0, |j| agents.b[(i, j)])
        }),
        Mat::from_fn(outputs.len(), n, |i, j| {
            outputs[i].map_or(0.0, |i| agents.c[(i, j)])
        }),
        Mat::from_fn(outputs.len(), inputs.len(), |i, j| {
            outputs[i]
                .zip(inputs[j])
                .map_or(0.0, |place| agents.d[place])
        }),
    )?;
    for (k, (reading, _)) in noises.iter().enumerate() {
        core.d[(
            errors.len() + efforts.len() + reading,
            disturbances.len() + k,
        )] = 1.0;
    }
    for (k, (command, _)) in efforts.iter().enumerate() {
        core.d[(
            errors.len() + k,
            disturbances.len() + noises.len() + command,
        )] = 1.0;
    }
    for &(error, noise) in &layout.set_points {
        core.d[(error, disturbances.len() + noise)] = 1.0;
    }
    let is_shared = !layout.integrators.is_empty();
    let weighed = |first: &[(usize, Weight)], second: &[(usize, Weight)], total: usize| {
        let mut parts: Vec<_> = first
            .iter()
            .chain(second)
            .map(|(_, weight)| {
                if is_shared {
                    weight.integrator_first()
                } else {
                    weight.system()
                }
            })
            .collect();
        let rest = total - parts.len();
        parts.push(StateSpace::gain(Mat::identity(rest, rest)));
        StateSpace::append(&parts)
    };
    weighed(disturbances, noises, inputs.len())
        .series(&core)?
        .series(&weighed(errors, efforts, outputs.len()))
}

/// `Hm` or `Hc`, with `lag` on each signal that leaves its agent.
fn links(edges: &[Edge], signals: &Partition, lag: &StateSpace) -> Result<StateSpace, lti::Error> {
    if lag.order() == 0 {
        return Ok(StateSpace::gain(assemble(edges, signals, signals)));
    }
    let (own, remote): (Vec<Edge>, Vec<Edge>) =
        edges.iter().cloned().partition(|edge| edge.from == edge.to);
    let (own, remote) = (
        assemble(&own, signals, signals),
        assemble(&remote, signals, signals),
    );
    let sent: Vec<usize> = (0..signals.total())
        .filter(|&j| remote.col(j).norm_max() > 0.0)
        .collect();
    let pick = selector(&sent, signals.total());
    let receive = mul(&remote, &pick.transpose().to_owned());
    let through = block(&[
        &[&own, &receive],
        &[&pick, &Mat::zeros(sent.len(), sent.len())],
    ]);
    StateSpace::gain(through).lft(&StateSpace::append(sent.iter().map(|_| lag)))
}

/// The whole controller, and the place in it of each local one's first state.
fn linked(
    layout: &Layout,
    network: &ControllerNetwork,
    lag: &StateSpace,
) -> Result<(StateSpace, Vec<usize>), lti::Error> {
    let sense = links(&network.measurement_links, &layout.readings, lag)?;
    let states = Partition::new(network.controllers.iter().map(StateSpace::order));
    let first =
        (0..network.controllers.len()).map(|agent| sense.order() + states.range(agent).start);
    let whole = (sense.series(&StateSpace::append(&network.controllers))?).series(&links(
        &network.command_links,
        &layout.commands,
        lag,
    )?)?;
    Ok((whole, first.collect()))
}

/// `K = Hc diag(k_i) Hm`, from all readings to all commands, without the links' latency.
///
/// # Panics
/// If the controllers or links do not have the problem's sizes.
pub fn whole_controller(problem: &Problem, controller: &ControllerNetwork) -> StateSpace {
    let layout = Layout::new(problem);
    let sense = assemble(
        &controller.measurement_links,
        &layout.readings,
        &layout.readings,
    );
    let command = assemble(
        &controller.command_links,
        &layout.commands,
        &layout.commands,
    );
    let mut whole = StateSpace::append(&controller.controllers);
    whole.b = mul(&whole.b, &sense);
    whole.c = mul(&command, &whole.c);
    whole.d = mul(&command, &mul(&whole.d, &sense));
    whole
}

/// The coupled agents with their weights, from `(w, commands)` to `(z, readings)`. Each delay is
/// replaced by a Padé approximant of order 8. For a discrete problem this is the bilinear image.
pub fn generalised_plant(problem: &Problem, plants: &[Plant]) -> Result<StateSpace, AnalysisError> {
    Ok(problem.time_base.image(open_loop(problem, plants)?)?)
}

/// As [`generalised_plant`], in the problem's own time base: for a discrete problem, the matrices
/// of the difference equation.
pub fn open_loop(problem: &Problem, plants: &[Plant]) -> Result<StateSpace, AnalysisError> {
    let layout = checked_layout(problem)?;
    check_plants(problem, plants)?;
    Ok(uncoupled(&layout, plants, (problem.time_base, PADE_ORDER))?.lft(&coupling(&layout))?)
}

/// As [`generalised_plant`], with the delays kept exact. Their channels are in the agents' order.
pub fn delayed_plant(problem: &Problem, plants: &[Plant]) -> Result<Plant, AnalysisError> {
    let layout = checked_layout(problem)?;
    check_plants(problem, plants)?;
    if problem.time_base.is_discrete() {
        return generalised_plant(problem, plants).map(Plant::from);
    }
    let own_first = |own: fn(&Plant) -> usize| {
        let is_channel: Vec<bool> = plants
            .iter()
            .flat_map(|plant| (0..own(plant) + plant.delays.len()).map(move |k| k >= own(plant)))
            .collect();
        let mut ports: Vec<usize> = (0..is_channel.len()).collect();
        ports.sort_by_key(|&port| is_channel[port]);
        selector(&ports, ports.len())
    };
    let agents = StateSpace::gain(own_first(Plant::inputs).transpose().to_owned())
        .series(&StateSpace::append(
            plants.iter().map(|plant| &plant.system),
        ))?
        .series(&StateSpace::gain(own_first(Plant::outputs)))?;
    Ok(Plant {
        system: weighted(&layout, &agents)?.lft(&coupling(&layout))?,
        delays: plants.iter().flat_map(|p| p.delays.clone()).collect(),
    })
}

/// The loop from `w = (n, n̂)` to `z`, dropped signals left out, for one plant per agent.
///
/// The states are those of `Wd` and `Wn`, the agents, `Wy` and `Wc`, and the controller. Each
/// delay, in a plant or on a link, is replaced by a Padé approximant of order 8. For a discrete
/// problem this is the bilinear image of [`discrete_loop`].
pub fn closed_loop<'a>(
    problem: &Problem,
    controller: impl Into<Controller<'a>>,
    plants: &[Plant],
) -> Result<StateSpace, AnalysisError> {
    let layout = checked_layout(problem)?;
    check_plants(problem, plants)?;
    Ok(Loop::new(problem, &layout, controller.into())?.system(plants, PADE_ORDER)?)
}

/// As [`closed_loop`], for a problem in discrete time. Its delays are exact.
pub fn discrete_loop<'a>(
    problem: &Problem,
    controller: impl Into<Controller<'a>>,
    plants: &[Plant],
) -> Result<Discrete, AnalysisError> {
    let layout = checked_layout(problem)?;
    check_plants(problem, plants)?;
    let step = problem.time_base.sample_time();
    let step =
        step.ok_or_else(|| AnalysisError::mismatch("the problem", "is in continuous time"))?;
    Ok(Discrete::new(
        Loop::new(problem, &layout, controller.into())?.matrices(plants, 0)?,
        step,
    ))
}

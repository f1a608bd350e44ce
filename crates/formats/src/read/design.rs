//! A design: controllers, links, and what is claimed of them.

use super::problem::{edge, ends, problem};
use super::{check_format, matrix, system};
use crate::error::{Result, quote};
use crate::schema::{self, Section};
use crate::tree::{Item, Names, Table, Value};
use dissipa::certificate::{
    Band, Bound, Certificate, Design, Dissipation, JointComponent, LinkDissipation, Port, Proof,
};
use dissipa::network::{ControllerNetwork, Edge, LinkKind, Model, PidGains, Problem, Structure};
use linalg::{Mat, Matrix};
use lti::StateSpace;
use std::collections::HashSet;

pub(super) fn design(root: Item) -> Result<Design> {
    check_format(root)?;
    if root.peek("problem").is_none() && root.peek("models").or(root.peek("plant")).is_some() {
        return Err(root.error("this is a problem, but a design file is needed here"));
    }
    let table = root.table(&schema::DESIGN)?;
    let given = table.need("problem")?;
    let problem = match given.value() {
        Value::Text(name) => problem(root.document.open(name)?.root())?,
        _ => problem(given)?,
    };
    (root.document.clock).settle(problem.time_base, "the problem".into())?;
    let agents = Agents::new(&problem);
    let controllers = agents.each(table.need("controllers")?, &schema::LOCAL, |i, table| {
        local(&problem, i, table)
    })?;
    let controller = ControllerNetwork::new(
        controllers,
        agents.blocks(&table, "measurement_links", &agents.readings)?,
        agents.blocks(&table, "command_links", &agents.commands)?,
    );

    let mut design = Design::new(problem, controller);
    design.certificate = table.optional("certificate", |item| agents.certificate(item))?;
    if let Some(figures) = table.optional("performance", |item| item.table(&schema::PERFORMANCE))? {
        let performance = &mut design.performance;
        performance.nominal = figures.optional("nominal", Item::number)?;
        performance.worst_found = figures.optional("worst_found", Item::number)?;
        performance.worst_bound = figures.optional("worst_bound", Item::number)?;
        performance.certified_bound = figures.optional("certified_bound", Item::number)?;
        performance.lower_bound = figures.optional("lower_bound", Item::number)?;
    }
    design.blocks = table
        .optional("blocks", Item::count)?
        .unwrap_or(design.blocks);
    design.links = table
        .optional("links", Item::count)?
        .unwrap_or(design.links);
    Ok(design)
}

/// One agent's controller, by its matrices, by a PID's gains, or by both if they agree.
fn local(problem: &Problem, agent: usize, table: &Table) -> Result<StateSpace> {
    /// Gains beside matrices may differ from theirs by this share, for rounding.
    const AGREEMENT: f64 = 1e-9;
    let model = problem.model(agent);
    let (p, m) = (model.actuated.len(), model.measured.len());
    let written = || system::dependent(table, Some(p), Some(m)).map(|given| given.system);
    let Some(first) = ["Kp", "Ki", "Kd", "Tf"]
        .iter()
        .find_map(|key| table.get(key))
    else {
        return written();
    };
    let integrators = problem.rules(agent).integrated(model).len();
    let gain = |key, columns| matrix::sized(table.need(key)?, p, columns, "commands by readings");
    if problem.rules(agent).structure == Structure::Free {
        return Err(first.error("gains by name need `controller.structure` to be `pi` or `pid`"));
    }
    let mut gains = PidGains::new(gain("Kp", m)?, gain("Ki", integrators)?);
    if table.get("Kd").or(table.get("Tf")).is_some() {
        (gains.derivative, gains.filter_times) =
            (gain("Kd", m)?, matrix::vector(table.need("Tf")?)?);
    }
    let cause = "these gains do not fit the `structure`: a PID, and no PI, has `Kd` and one positive `Tf` per reading";
    let named = problem
        .pid_controller(agent, &gains)
        .ok_or_else(|| first.error(cause))?;
    if ["A", "D", "tf", "file"]
        .iter()
        .all(|key| table.get(key).is_none())
    {
        return Ok(named);
    }
    let written = written()?;
    // Each gain is held to its own size, since `Kd / Tf²` may dwarf the others.
    let agree = |found: PidGains| {
        let jump = found.derivative.norm_max()
            / found
                .filter_times
                .iter()
                .fold(f64::INFINITY, |a, &b| a.min(b));
        let row = |times: &[f64]| Matrix::from_fn(1, times.len(), |_, j| times[j]);
        [
            (
                found.proportional,
                gains.proportional.clone(),
                8.0 * f64::EPSILON * jump,
            ),
            (found.integral, gains.integral.clone(), 0.0),
            (found.derivative, gains.derivative.clone(), 0.0),
            (row(&found.filter_times), row(&gains.filter_times), 0.0),
        ]
        .iter()
        .all(|(one, other, rounding)| {
            let entries = one.col_iter().zip(other.col_iter());
            let mut entries = entries.flat_map(|(one, other)| one.iter().zip(other.iter()));
            entries.all(|(x, y)| (x - y).abs() <= AGREEMENT * x.abs() + rounding)
        })
    };
    match problem.pid_gains(agent, &written).is_some_and(agree) {
        true => Ok(written),
        false => Err(first.error(
            "the gains and the matrices are different controllers; remove the one or the other",
        )),
    }
}

/// The agents' names, and their numbers of signals.
struct Agents {
    names: Names,
    inputs: Vec<usize>,
    outputs: Vec<usize>,
    commands: Vec<usize>,
    readings: Vec<usize>,
}

impl Agents {
    fn new(problem: &Problem) -> Self {
        let sizes = |size: fn(&Model) -> usize| problem.agent_models().map(size).collect();
        Self {
            names: Names::new(
                "agent",
                problem.agents.iter().map(|agent| agent.name.clone()),
            ),
            inputs: sizes(|model| model.inputs.len()),
            outputs: sizes(|model| model.outputs.len()),
            commands: sizes(|model| model.actuated.len()),
            readings: sizes(|model| model.measured.len()),
        }
    }

    /// A list with one table per agent, in any order.
    fn each<T>(
        &self,
        list: Item,
        section: &'static Section,
        read: impl Fn(usize, &Table) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut slots: Vec<_> = self.names.all().iter().map(|_| None).collect();
        for item in list.list() {
            let table = item.table(section)?;
            let agent = self.names.find(table.need("agent")?)?;
            if slots[agent].replace(read(agent, &table)?).is_some() {
                let name = quote(&self.names.all()[agent]);
                return Err(
                    item.error(format!("the agent {name} already has an entry; remove one"))
                );
            }
        }
        let missing = |name| list.error(format!("the agent {} has no entry; add one", quote(name)));
        let named = slots.into_iter().zip(self.names.all());
        named
            .map(|(slot, name)| slot.ok_or_else(|| missing(name)))
            .collect()
    }

    /// The blocks of `Hm` or `Hc`; the identity where the key is absent.
    fn blocks(&self, table: &Table, key: &str, sizes: &[usize]) -> Result<Vec<Edge>> {
        let Some(list) = table.get(key) else {
            let own = |(i, &n)| {
                Ok(Edge::new(
                    i,
                    i,
                    matrix::scaled_identity(table.item, 1.0, n, n)?,
                ))
            };
            return sizes
                .iter()
                .enumerate()
                .filter(|(_, n)| **n > 0)
                .map(own)
                .collect();
        };
        let mut seen = HashSet::new();
        list.each(|item| {
            let edge = edge(item, &self.names, sizes, sizes)?;
            match seen.insert((edge.from, edge.to)) {
                true => Ok(edge),
                false => Err(item.error("this block is already listed; remove one")),
            }
        })
    }

    fn certificate(&self, item: Item) -> Result<Certificate> {
        let table = item.table(&schema::CERTIFICATE)?;
        let bands = table.each("bands", band)?;
        let mut others = schema::CERTIFICATE.names().filter(|&key| key != "bands");
        if !bands.is_empty() && others.all(|key| table.get(key).is_none()) {
            return Ok(Certificate::by_bands(bands));
        }
        let poles = table
            .optional("filter_poles", matrix::vector)?
            .unwrap_or_default();
        let copies = 1 + poles.len();
        let components = table.each("components", |item| self.component(item))?;
        let mut certificate = Certificate::new(poles, self.proof(&table, copies, &components)?);
        if let Some(table) = table.optional("bound", |item| item.table(&schema::BOUND))? {
            let mut bound = Bound::new(self.proof(&table, copies, &components)?);
            bound.disturbance_storage = table.each("disturbance_storage", matrix::square)?;
            bound.output_storage = table.each("output_storage", matrix::square)?;
            certificate.bound = Some(bound);
        }
        (certificate.components, certificate.bands) = (components, bands);
        certificate.slack_shared = table.optional("slack_shared", Item::flag)? == Some(true);
        Ok(certificate)
    }

    fn component(&self, item: Item) -> Result<JointComponent> {
        let table = item.table(&schema::JOINT)?;
        let port = |item: Item| {
            let table = item.table(&schema::PORT)?;
            Ok(Port::new(
                self.names.find(table.need("agent")?)?,
                table.need("signal")?.keyword(&schema::SIGNAL_KINDS)?,
                table.need("index")?.count()?,
            ))
        };
        let mut component =
            JointComponent::new(table.need("agents")?.each(|name| self.names.find(name))?);
        component.outputs = table.each("outputs", port)?;
        component.inputs = table.each("inputs", port)?;
        component.cuts = table.each("cuts", port)?;
        Ok(component)
    }

    /// The supplies weigh `copies` of each signal: itself, and one per filter.
    fn proof(&self, table: &Table, copies: usize, components: &[JointComponent]) -> Result<Proof> {
        let part = |key, outputs: &[usize], inputs: &[usize]| {
            self.each(table.need(key)?, &schema::COMPONENT, |i, entry| {
                dissipation(entry, copies * outputs[i], copies * inputs[i])
            })
        };
        let mut proof = if components.is_empty() {
            Proof::new(
                part("agents", &self.outputs, &self.inputs)?,
                part("controllers", &self.commands, &self.readings)?,
            )
        } else {
            let none = vec![0; self.inputs.len()];
            let (mut outputs, mut inputs) = (none.clone(), none.clone());
            for component in components {
                if let Some(&first) = component.agents.first() {
                    (outputs[first], inputs[first]) =
                        (component.outputs.len(), component.inputs.len());
                }
            }
            Proof::new(
                part("agents", &outputs, &inputs)?,
                part("controllers", &none, &none)?,
            )
        };
        proof.links = table.each("links", |item| {
            let entry = item.table(&schema::DELAY)?;
            let kind = entry.need("kind")?.keyword(&schema::LINK_KINDS)?;
            let (from, to) = ends(&entry, &self.names)?;
            let size = copies
                * match kind {
                    LinkKind::Measurement => self.readings[from],
                    LinkKind::Command => self.commands[from],
                };
            Ok(LinkDissipation::new(
                kind,
                from,
                to,
                dissipation(&entry, size, size)?,
            ))
        })?;
        Ok(proof)
    }
}

fn band(item: Item) -> Result<Band> {
    let table = item.table(&schema::BAND)?;
    Ok(Band::new(
        table.need("from")?.number()?,
        table.optional("to", Item::number)?.unwrap_or(f64::INFINITY),
        table.each("multipliers", matrix::square)?,
    ))
}

fn dissipation(entry: &Table, outputs: usize, inputs: usize) -> Result<Dissipation> {
    let part = |key, rows: usize, columns| match entry.get(key) {
        None if rows.min(columns) == 0 => Ok(Mat::zeros(rows, columns)),
        _ => matrix::sized(
            entry.need(key)?,
            rows,
            columns,
            "the signals, with a copy per filter pole",
        ),
    };
    let mut dissipation = Dissipation::new(
        part("Q", outputs, outputs)?,
        part("S", outputs, inputs)?,
        part("R", inputs, inputs)?,
        entry
            .optional("P", matrix::square)?
            .unwrap_or_else(Mat::new),
    );
    for (name, item) in entry
        .optional("multipliers", Item::entries)?
        .unwrap_or_default()
    {
        dissipation
            .multipliers
            .insert(name.into(), matrix::any(item)?);
    }
    Ok(dissipation)
}

//! A problem: its agents, their coupling and the rules.

use super::outside::Outside;
use super::{check_format, labels, matrix, model, plant, rules};
use crate::error::Result;
use crate::schema;
use crate::tree::{Item, Names, Table, Value};
use dissipa::network::limits::AGENTS;
use dissipa::network::{
    Agent, AllowedLinks, ControllerRules, Edge, InvalidProblem, LinkRules, NormKind, Problem,
};

pub(super) fn problem(root: Item) -> Result<Problem> {
    check_format(root)?;
    if root.peek("problem").is_some() && root.peek("controllers").is_some() {
        return Err(root.error("this is a design, but a problem file is needed here"));
    }
    let table = root.table(&schema::PROBLEM)?;
    let controller = table.optional("controller", |item| {
        rules::controller(item, Default::default())
    })?;
    let controller = controller.unwrap_or_default();
    let stem = root.document.path.file_stem().unwrap_or_default();
    let name = table
        .optional("name", Item::text)?
        .unwrap_or_else(|| stem.to_string_lossy().into());
    table.exclusive("plant", &["models", "coupling"])?;
    let whole = table.optional("plant", |item| match item.value() {
        Value::Text(_) => Err(item
            .error("this must be a table; write `plant.file = \"...\"` or `plant.tf = \"...\"`")),
        _ => item.table(&schema::PLANT),
    })?;
    let mut problem = match &whole {
        Some(whole) => Problem::from_plant(name, plant::plant(whole, &controller)?),
        None => network(name, &table, &controller)?,
    };
    problem.controller = controller;
    problem.objective = table.optional("objective", |item| item.keyword(&schema::OBJECTIVES))?;
    problem.norm = table.optional("norm", norm)?.unwrap_or_default();
    let requirements = table.optional("requirements", |item| {
        rules::requirements(item, &problem.models)
    })?;
    problem.requirements = requirements.unwrap_or_default();
    problem.time_base = root.document.clock.finish()?;
    let blame = |invalid: InvalidProblem| match (&whole, invalid.place.strip_prefix("models.")) {
        (Some(whole), Some(place)) => match place
            .strip_prefix("plant.")
            .filter(|_| table.get("agents").is_none())
        {
            Some(place) => whole.item.error_below(place, invalid.cause),
            None => whole
                .item
                .error(format!("in the share of {place}: {}", invalid.cause)),
        },
        _ => root.error_below(&invalid.place, invalid.cause),
    };
    if let Some((whole, agents)) = whole.as_ref().zip(table.get("agents")) {
        let plant = &problem.models[0];
        let divided = problem.divided(&plant::shares(agents, whole, plant)?);
        problem =
            divided.map_err(|invalid| blame(plant::with_state_names(invalid, whole, plant)))?;
        plant::own_rules(agents, &mut problem)?;
    }
    let names = Names::new(
        "agent",
        problem.agents.iter().map(|agent| agent.name.clone()),
    );
    if let Some(item) = table.get("coupling") {
        problem.coupling = coupling(item, &problem, &names)?;
    }
    problem.links = table
        .optional("links", |item| link_rules(item, &names))?
        .unwrap_or_default();
    problem.validate().map_err(blame)?;
    Ok(problem)
}

fn norm(item: Item) -> Result<NormKind> {
    let others = ["H-infinity", "H∞", "inf"].map(|name| (name, NormKind::HInfinity));
    item.keyword(&others)
        .or_else(|_| item.keyword(&schema::NORMS))
}

/// The models and their agents.
fn network(name: String, table: &Table, rules: &ControllerRules) -> Result<Problem> {
    let models = table.need("models")?.at_most(AGENTS, "models")?.entries()?;
    let models = models
        .into_iter()
        .map(|(name, item)| model::model(name, item, rules));
    let models = models.collect::<Result<Vec<_>>>()?;
    let model_names = Names::new("model", models.iter().map(|model| model.name.clone()));
    let mut name_items = Vec::new();
    let agents = table.need("agents")?.at_most(AGENTS, "agents")?.each(|item| {
        let table = item.table(&schema::AGENT)?;
        if let Some(share) = ["controls", "measurements", "states"].iter().find_map(|key| table.get(key)) {
            return Err(share.error("this is a share of a `plant`; with `models`, each model has its `actuated` and `measured`"));
        }
        if let Some(rules) = table.get("controller") {
            return Err(rules.error("with `models`, this belongs to the agent's model"));
        }
        let name = table.need("name")?;
        name_items.push(name);
        let mut agent = Agent::new(name.text()?, model_names.find(table.need("model")?)?);
        agent.position = table.optional("position", matrix::vector)?;
        Ok(agent)
    })?;
    Names::distinct("agent", &name_items)?;
    Ok(Problem::new(name, models, agents))
}

/// The agents `(from, to)` of a table.
pub(super) fn ends(table: &Table, names: &Names) -> Result<(usize, usize)> {
    Ok((
        names.find(table.need("from")?)?,
        names.find(table.need("to")?)?,
    ))
}

/// One block, between agents with these numbers of signals.
pub(super) fn edge(item: Item, names: &Names, rows: &[usize], columns: &[usize]) -> Result<Edge> {
    let table = item.table(&schema::EDGE)?;
    let (from, to) = ends(&table, names)?;
    let gain = matrix::gain(table.need("gain")?, rows[to], columns[from])?;
    Ok(Edge::new(from, to, gain))
}

/// The listed edges, so that they keep their indices, and then the nonzero blocks of `H`.
fn coupling(item: Item, problem: &Problem, names: &Names) -> Result<Vec<Edge>> {
    let table = item.table(&schema::COUPLING)?;
    let sizes = problem
        .agent_models()
        .map(|m| (m.inputs.len(), m.outputs.len()));
    let (inputs, outputs): (Vec<_>, Vec<_>) = sizes.unzip();
    let mut edges = match table
        .get("edges")
        .filter(|&item| Outside::is_named_by(item))
    {
        None => table.each("edges", |item| edge(item, names, &inputs, &outputs))?,
        Some(item) => {
            let listed = Outside::new(item)?
                .edges(names, true)?
                .into_iter()
                .map(|edge| {
                    let gain = matrix::scaled_identity(
                        item,
                        edge.weight.unwrap_or(1.0),
                        inputs[edge.to],
                        outputs[edge.from],
                    )?;
                    Ok(Edge::new(edge.from, edge.to, gain))
                });
            listed.collect::<Result<_>>()?
        }
    };
    let Some(item) = table.get("H") else {
        return Ok(edges);
    };
    let mut given = matrix::grid(item)?;
    labels::arrange(item, &mut given, problem, names)?;
    if given.scalar() == Some(0.0) {
        return Ok(edges);
    }
    let meaning = "the inputs of all agents by their outputs";
    let h = matrix::fit(
        item,
        &given,
        (Some(inputs.iter().sum()), Some(outputs.iter().sum())),
        meaning,
    )?;
    let spans = |sizes: &[usize]| {
        let ends = sizes.iter().scan(0, |end, size| {
            *end += size;
            Some(*end - size..*end)
        });
        ends.enumerate()
            .filter(|(_, span)| !span.is_empty())
            .collect::<Vec<_>>()
    };
    let senders = spans(&outputs);
    for (to, rows) in spans(&inputs) {
        for (from, columns) in &senders {
            let block = h.get(rows.clone(), columns.clone());
            if block
                .col_iter()
                .any(|column| column.iter().any(|&x| x != 0.0))
            {
                item.reserve(block.nrows(), block.ncols())?;
                edges.push(Edge::new(*from, to, block.to_owned()));
            }
        }
    }
    Ok(edges)
}

fn link_rules(item: Item, names: &Names) -> Result<LinkRules> {
    let table = item.table(&schema::LINK_RULES)?;
    table.exclusive("allowed", &["radius"])?;
    let mut rules = LinkRules::default();
    if let Some(list) = table.get("allowed") {
        rules.allowed = AllowedLinks::Listed(match Outside::is_named_by(list) {
            true => Outside::new(list)?
                .edges(names, false)?
                .iter()
                .map(|edge| (edge.from, edge.to))
                .collect(),
            false => list.each(|item| ends(&item.table(&schema::PAIR)?, names))?,
        });
    }
    if let Some(radius) = table.optional("radius", Item::non_negative)? {
        rules.allowed = AllowedLinks::Radius(radius);
    }
    table.each("costs", |item| {
        let table = item.table(&schema::COST)?;
        match rules
            .costs
            .insert(ends(&table, names)?, table.need("cost")?.number()?)
        {
            None => Ok(()),
            Some(_) => Err(item.error("this link already has a cost; remove one")),
        }
    })?;
    rules.latency = table
        .optional("latency", Item::non_negative)?
        .unwrap_or(0.0);
    rules.may_fail = table.optional("may_fail", Item::flag)?.unwrap_or(false);
    rules.max_degraded = table.optional("max_degraded", Item::number)?;
    Ok(rules)
}

//! A network that is given as one `plant`, and the agents' shares of it.

use super::{blocks, matrix, model, rules, system};
use crate::error::{Result, quote};
use crate::schema;
use crate::tree::{Item, Names, Table, Value};
use dissipa::network::interconnection::WeightKind;
use dissipa::network::limits::AGENTS;
use dissipa::network::{ControllerRules, InvalidProblem, Model, Problem, Share, Structure};

/// The plant as one model. With blocks, or with `nmeas` and `ncon`, it is a generalised plant.
pub(super) fn plant(table: &Table, rules: &ControllerRules) -> Result<Model> {
    let corner = blocks::joined(table)?.map(|joined| joined.corner);
    let (dynamics, names) = model::dynamics(table)?;
    states(table, dynamics.order())?;
    let counts = match (table.get("nmeas").or(table.get("ncon")), corner) {
        (Some(item), Some(_)) => {
            return Err(item.error("the blocks `B1` and `C1` fix this already; remove it"));
        }
        (Some(_), None) => Some((table.need("nmeas")?.count()?, table.need("ncon")?.count()?)),
        (None, None) => None,
        (None, Some((z, w))) => {
            let counts = (dynamics.outputs().checked_sub(z)).zip(dynamics.inputs().checked_sub(w));
            let place = table.get("nonlinearities").or(table.get("delays"));
            Some(counts.ok_or_else(|| place.unwrap_or(table.item).error(
                "each copy or nonlinearity takes one of the last columns of B2, and each nonlinearity \
                 one of the last rows of C2; there are too few",
            ))?)
        }
    };
    let Some((measurements, controls)) = counts else {
        return model::completed(Model::new("plant", dynamics), names, table, rules);
    };
    if let Some(item) = table.get("actuated").or(table.get("measured")) {
        return Err(
            item.error("a generalised plant's last ports are the controller's; remove this")
        );
    }
    let plant = Model::generalised("plant", dynamics, measurements, controls);
    let plant = plant.map_err(|invalid| {
        table
            .item
            .error_below(invalid.place.trim_start_matches("plant."), invalid.cause)
    })?;
    model::completed(plant, names, table, rules)
}

/// The plant's controls, measurements or states, as the agents take them.
struct Dealer {
    key: &'static str,
    names: Names,
    next: usize,
}

impl Dealer {
    /// A number counts in quotes too, unless it is a name.
    fn is_count(&self, item: Item) -> bool {
        match item.value() {
            Value::Text(text) => text.parse::<usize>().is_ok() && self.names.exact(text).is_none(),
            value => matches!(value, Value::Number(_)),
        }
    }

    /// A number that is no name is a place. Since every place needs an agent, counting from 1 by
    /// mistake cannot pass.
    fn find(&self, member: Item) -> Result<usize> {
        if !matches!(member.value(), Value::Number(_))
            || self.names.exact(&member.text()?).is_some()
        {
            return self.names.find(member);
        }
        let (place, all, key) = (member.count()?, self.names.all().len(), self.key);
        let stray = || {
            member.error(format!(
                "there is no place {place}; the plant's {all} {key} are counted from 0"
            ))
        };
        Some(place).filter(|&place| place < all).ok_or_else(stray)
    }

    /// One agent's part: a list, or the next so many after the last that was taken.
    fn deal(&mut self, agent: &Table, is_alone: bool) -> Result<Vec<usize>> {
        let all = self.names.all().len();
        let taken: Vec<usize> = match agent.get(self.key) {
            None => (0..all)
                .filter(|_| is_alone && self.key != "states")
                .collect(),
            Some(item) if self.is_count(item) => {
                let (count, left) = (item.count()?, all - self.next);
                if count > left {
                    let key = self.key;
                    return Err(item.error(format!(
                        "asks for {count}, but only {left} of the plant's {all} {key} are left"
                    )));
                }
                (self.next..self.next + count).collect()
            }
            Some(list) => list.each(|member| self.find(member))?,
        };
        self.next = taken
            .iter()
            .max()
            .map_or(self.next, |last| self.next.max(last + 1));
        Ok(taken)
    }
}

/// The names of the plant's states.
fn states(table: &Table, order: usize) -> Result<Names> {
    match table.get("states").filter(|_| model::names_states(table)) {
        Some(list) if list.list().len() != order => Err(list.error(format!(
            "the plant has {order} states, and needs a name for each"
        ))),
        Some(list) => Names::distinct("state", &list.list()),
        None => Ok(Names::new("state", (0..order).map(|k| format!("x[{k}]")))),
    }
}

/// The division calls the states `x[k]`. This puts the user's own name in its message.
pub(super) fn with_state_names(
    mut invalid: InvalidProblem,
    table: &Table,
    plant: &Model,
) -> InvalidProblem {
    let names = states(table, plant.dynamics.order());
    let mut names = names.iter().flat_map(Names::all).enumerate();
    if let Some(cause) = names.find_map(|(k, name)| {
        let (before, after) = invalid.cause.split_once(&format!("`x[{k}]`"))?;
        Some(format!("{before}{}{after}", quote(name)))
            .filter(|_| invalid.cause.contains(" states "))
    }) {
        invalid.cause = cause;
    }
    invalid
}

/// The shares that `agents` list.
pub(super) fn shares(agents: Item, table: &Table, plant: &Model) -> Result<Vec<Share>> {
    let states = states(table, plant.dynamics.order())?;
    let of = |what, kind| Names::new(what, plant.weighed(kind).into_iter().cloned());
    let [mut controls, mut measurements, mut states] = [
        ("controls", of("control", WeightKind::Control)),
        ("measurements", of("measurement", WeightKind::Noise)),
        ("states", states),
    ]
    .map(|(key, names)| Dealer {
        key,
        names,
        next: 0,
    });
    let is_alone = agents.at_most(AGENTS, "agents")?.list().len() == 1;
    let mut name_items = Vec::new();
    let shares = agents.each(|item| {
        let agent = item.table(&schema::AGENT)?;
        if let Some(item) = agent.get("model") {
            return Err(item.error(
                "with `plant`, an agent has `controls` and `measurements` in place of a model",
            ));
        }
        let name = agent.need("name")?;
        if name.text()?.is_empty() {
            return Err(name.error("the name is empty"));
        }
        name_items.push(name);
        let mut share = Share::new(
            name.text()?,
            controls.deal(&agent, is_alone)?,
            measurements.deal(&agent, is_alone)?,
        );
        share.states = states.deal(&agent, is_alone)?;
        share.position = agent.optional("position", matrix::vector)?;
        Ok(share)
    })?;
    Names::distinct("agent", &name_items)?;
    if shares.iter().any(|share| !share.states.is_empty())
        && model::names_states(table)
        && table.get("A").is_none()
        && system::delayed(table, None, None)?.0.is_realised
    {
        return Err(agents.error("a transfer function has no states to divide; remove `states`, or give the plant's matrices"));
    }
    Ok(shares)
}

/// Gives each agent of a divided plant the rules that it has of its own.
pub(super) fn own_rules(agents: Item, problem: &mut Problem) -> Result<()> {
    for (agent, model) in agents.list().into_iter().zip(&mut problem.models) {
        let Some(item) = agent.table(&schema::AGENT)?.get("controller") else {
            continue;
        };
        let mut own = rules::controller(item, problem.controller.clone())?;
        // The division may have chosen an order, which counts the integrators.
        if let (None, Structure::Free, Some(chosen)) = (own.order, own.structure, &model.controller)
        {
            let integrators = [&own, chosen].map(|rules| rules.integrated(model).len());
            own.order = chosen
                .order
                .map(|order| order + integrators[0] - integrators[1]);
        }
        model.controller = Some(own);
    }
    Ok(())
}

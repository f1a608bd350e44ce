//! Checks that a problem's parts fit together.

use super::checks::{
    Checked, InvalidProblem, at_most, counted, distinct, finite, invalid, not_negative, require,
    shaped,
};
use super::{AllowedLinks, Model, Objective, Problem, limits};
use std::fmt::Display;

fn validate_ports(model: &Model, place: &str) -> Checked {
    let (inputs, outputs) = (model.dynamics.inputs(), model.dynamics.outputs());
    for (key, names, count, port_key, ports, signal) in [
        (
            "inputs",
            &model.inputs,
            inputs,
            "actuated",
            &model.actuated,
            "input",
        ),
        (
            "outputs",
            &model.outputs,
            outputs,
            "measured",
            &model.measured,
            "output",
        ),
    ] {
        counted(format_args!("{place}.{key}"), names.len(), count, signal)?;
        distinct(names, |k| format!("{place}.{key}[{k}]"))?;
        if let Some(port) = ports.iter().find(|&&port| port >= count) {
            let cause = format!("refers to {signal} {port}, but the model has {count}");
            return Err(invalid(format_args!("{place}.{port_key}"), cause));
        }
        distinct(ports.iter().map(|&port| &names[port]), |k| {
            format!("{place}.{port_key}[{k}]")
        })?;
    }
    let place = format!("{place}.tracked");
    for (k, &output) in model.tracked.iter().enumerate() {
        let is_new = !model.tracked[..k].contains(&output);
        require(
            is_new && model.measured.contains(&output),
            format_args!("{place}[{k}]"),
            "must be a measured output, listed once",
        )?;
    }
    Ok(())
}

impl Problem {
    /// Checks sizes, indices, names and limits. Every entry point of the library calls it.
    pub fn validate(&self) -> Result<(), InvalidProblem> {
        at_most("models", self.models.len(), limits::AGENTS, "models")?;
        distinct(self.models.iter().map(|m| &m.name), |_| "models".into())?;
        self.validate_time_base()?;
        for (index, model) in self.models.iter().enumerate() {
            let place = format!("models.{}", model.name);
            model.dynamics.validate(&place)?;
            for (key, count) in [
                ("inputs", model.dynamics.inputs()),
                ("outputs", model.dynamics.outputs()),
            ] {
                at_most(format_args!("{place}.{key}"), count, limits::SIGNALS, key)?;
            }
            self.validate_signals(index, &place)?;
        }
        for model in &self.models {
            let place = format!("models.{}", model.name);
            (model.contract()).map_or(Ok(()), |terms| terms.validate(&place, model))?;
        }
        self.validate_agents()?;
        for (k, edge) in self.coupling.iter().enumerate() {
            self.validate_pair(format_args!("coupling.edges[{k}]"), edge.from, edge.to)?;
            let shape = (
                self.model(edge.to).inputs.len(),
                self.model(edge.from).outputs.len(),
            );
            let meaning = "the receiver's inputs by the sender's outputs";
            shaped(
                format_args!("coupling.edges[{k}].gain"),
                &edge.gain,
                shape,
                meaning,
            )?;
        }
        self.validate_controllers()?;
        self.validate_links()?;
        self.validate_requirements()?;
        self.validate_sampled_delays()?;
        self.validate_norm()?;
        let needs_model = self.objective.is_some_and(|o| o != Objective::Certified);
        require(
            !needs_model || self.has_linear_model(),
            "objective",
            "needs a linear model of every agent; give one, or use `certified`",
        )
    }

    /// Checks that the loop of a valid problem fits in dense matrices.
    pub(crate) fn validate_dense(&self) -> Checked {
        let total = |size: fn(&Model) -> usize| self.agent_models().map(size).sum();
        let controllers = (0..self.agents.len()).map(|i| self.controller_order(i));
        for (count, limit, what) in [
            (
                total(|m| m.dynamics.order()),
                limits::TOTAL_STATES,
                "states",
            ),
            (
                controllers.sum::<usize>(),
                limits::TOTAL_STATES,
                "controller states",
            ),
            (total(|m| m.inputs.len()), limits::TOTAL_SIGNALS, "inputs"),
            (total(|m| m.outputs.len()), limits::TOTAL_SIGNALS, "outputs"),
        ] {
            let cause = format_args!(
                "has {count} {what} in all, and this needs dense matrices, whose limit is {limit}"
            );
            require(count <= limit, "agents", cause)?;
        }
        Ok(())
    }

    fn validate_agents(&self) -> Checked {
        require(
            !self.agents.is_empty(),
            "agents",
            "a network needs at least one agent",
        )?;
        at_most("agents", self.agents.len(), limits::AGENTS, "agents")?;
        distinct(self.agents.iter().map(|a| &a.name), |k| {
            format!("agents[{k}].name")
        })?;
        let mut dimensions = None;
        for (k, agent) in self.agents.iter().enumerate() {
            let known = agent.model < self.models.len();
            require(
                known,
                format_args!("agents[{k}].model"),
                "there is no such model",
            )?;
            if let Some(position) = &agent.position {
                let place = format!("agents[{k}].position");
                finite(&place, position)?;
                require(
                    !position.is_empty(),
                    &place,
                    "needs at least one coordinate",
                )?;
                let wanted = *dimensions.get_or_insert(position.len());
                counted(
                    &place,
                    position.len(),
                    wanted,
                    "coordinate of the other agents",
                )?;
            }
        }
        let total = |size: fn(&Model) -> usize| self.agent_models().map(size).sum();
        at_most(
            "agents",
            total(|m| m.dynamics.order()),
            limits::NETWORK_STATES,
            "states in all",
        )?;
        at_most(
            "agents",
            total(|m| m.inputs.len()),
            limits::NETWORK_SIGNALS,
            "inputs in all",
        )?;
        at_most(
            "agents",
            total(|m| m.outputs.len()),
            limits::NETWORK_SIGNALS,
            "outputs in all",
        )
    }

    fn validate_pair(&self, place: impl Display, from: usize, to: usize) -> Checked {
        let (last, count) = (from.max(to), self.agents.len());
        require(
            last < count,
            place,
            format_args!("refers to agent {last}, but there are {count}"),
        )
    }

    /// Checks a model's names, ports and weights, those of the requirements included.
    pub(super) fn validate_signals(&self, index: usize, place: &str) -> Checked {
        let model = &self.models[index];
        validate_ports(model, place)?;
        self.validate_weights(model, &model.weights, &format!("{place}.weights"))?;
        for (k, limit) in self.requirements.gains.iter().enumerate() {
            let place = format!("requirements.gains[{k}]");
            counted(&place, limit.weights.len(), self.models.len(), "model")?;
            self.validate_weights(model, &limit.weights[index], &format!("{place}.weights"))?;
        }
        Ok(())
    }

    fn validate_links(&self) -> Checked {
        match &self.links.allowed {
            AllowedLinks::All => {}
            AllowedLinks::Listed(pairs) => {
                for (k, &(from, to)) in pairs.iter().enumerate() {
                    self.validate_pair(format_args!("links.allowed[{k}]"), from, to)?;
                }
            }
            AllowedLinks::Radius(radius) => {
                not_negative("links.radius", *radius)?;
                if let Some(k) = self.agents.iter().position(|a| a.position.is_none()) {
                    let cause = "is missing, and `links.radius` needs every agent's position";
                    return Err(invalid(format_args!("agents[{k}].position"), cause));
                }
            }
        }
        for (&(from, to), &cost) in &self.links.costs {
            self.validate_pair("links.costs", from, to)?;
            let (from, to) = (&self.agents[from].name, &self.agents[to].name);
            require(
                cost.is_finite() && cost > 0.0,
                "links.costs",
                format_args!(
                    "the link from `{from}` to `{to}` costs {cost}, but must cost more than 0"
                ),
            )?;
        }
        if let Some(limit) = self.links.max_degraded {
            super::checks::positive("links.max_degraded", limit)?;
            let cause = "needs a linear model of every agent";
            require(self.has_linear_model(), "links.max_degraded", cause)?;
        }
        not_negative("links.latency", self.links.latency)
    }
}

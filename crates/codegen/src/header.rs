//! The header of one agent: its ports, its messages and its functions.

use crate::files::Source;
use crate::syntax::quoted;
use dissipa::network::{Edge, LinkKind};

impl Source<'_> {
    pub fn sensor_names(&self, agent: usize) -> Vec<&str> {
        let model = self.problem.model(agent);
        model
            .measured
            .iter()
            .map(|&port| model.outputs[port].as_str())
            .collect()
    }

    pub fn actuator_names(&self, agent: usize) -> Vec<&str> {
        let model = self.problem.model(agent);
        model
            .actuated
            .iter()
            .map(|&port| model.inputs[port].as_str())
            .collect()
    }

    pub fn incoming(&self, kind: LinkKind, agent: usize) -> impl Iterator<Item = &Edge> {
        self.network
            .edges()
            .filter(move |&(k, edge)| k == kind && edge.to == agent)
            .map(|(_, edge)| edge)
    }

    /// The member of the receiver's struct that holds a block's message.
    pub fn field(&self, edge: &Edge) -> String {
        match edge.from == edge.to {
            true => "own".into(),
            false => format!("from_{}", self.stems[edge.from]),
        }
    }

    /// The member that holds its age.
    pub fn age_field(&self, edge: &Edge) -> String {
        format!("age_{}", self.stems[edge.from])
    }

    pub fn name(&self, agent: usize) -> String {
        quoted(&self.problem.agents[agent].name)
    }

    pub fn about(&self, agent: usize) -> Vec<String> {
        let list = |items: Vec<String>| {
            if items.is_empty() {
                "none".into()
            } else {
                items.join(", ")
            }
        };
        let ports = |names: Vec<&str>| list(names.into_iter().map(quoted).collect());
        let receivers = |edges: &[Edge]| {
            let sent = edges
                .iter()
                .filter(|edge| edge.from == agent && edge.to != agent);
            list(sent.map(|edge| self.name(edge.to)).collect())
        };
        let mut about = vec![
            format!(
                "The controller of agent {}. {}.h has the order of the calls.",
                self.name(agent),
                self.symbol("config")
            ),
            format!("Sensors, in order: {}.", ports(self.sensor_names(agent))),
            format!(
                "Actuators, in order: {}.",
                ports(self.actuator_names(agent))
            ),
            format!(
                "First exchange, receivers of its readings: {}.",
                receivers(&self.network.measurement_links)
            ),
            format!(
                "Second exchange, receivers of its proposal: {}.",
                receivers(&self.network.command_links)
            ),
        ];
        let model = self.problem.model(agent);
        if !model.tracked.is_empty() {
            let tracked = model
                .tracked
                .iter()
                .map(|&port| model.outputs[port].as_str());
            about.insert(
                2,
                format!("Set-points, in order: {}.", ports(tracked.collect())),
            );
        }
        about
    }

    /// The struct for what one exchange brings.
    fn inbox(&self, kind: LinkKind, agent: usize) -> String {
        let (about, suffix) = match kind {
            LinkKind::Measurement => (
                "The readings that this agent needs, from the first exchange.",
                "measurements",
            ),
            LinkKind::Command => (
                "The proposals that this agent needs, from the second exchange.",
                "proposals",
            ),
        };
        let members = self.incoming(kind, agent).map(|edge| {
            let age = match self.may_lose(edge) {
                true => format!(
                    "    long {}; /* in samples, or {} */\n",
                    self.age_field(edge),
                    self.constant("MISSING")
                ),
                false => String::new(),
            };
            format!(
                "    {} {}[{}]; /* {} */\n{age}",
                self.real(),
                self.field(edge),
                edge.gain.ncols(),
                self.name(edge.from)
            )
        });
        let members = Some(members.collect::<String>()).filter(|text| !text.is_empty());
        let members = members.unwrap_or("    char unused;\n".into());
        format!(
            "/* {about} */\ntypedef struct {{\n{members}}} {}_{suffix};\n\n",
            self.symbol(&self.stems[agent])
        )
    }

    /// Of `init`, `update` and `actuate`.
    pub fn signatures(&self, agent: usize) -> [String; 3] {
        let (own, real) = (self.symbol(&self.stems[agent]), self.real());
        let size = self.constant(&format!("{}_ACTUATORS", self.stems[agent]));
        // The code marks a message as used, and anti-windup must remember what the limits cut off.
        let access = if self.may_fail() { "" } else { "const " };
        let state = if self.has_limits() {
            format!("{own}_state *state,\n    ")
        } else {
            String::new()
        };
        [
            format!("void {own}_init({own}_state *state)"),
            format!(
                "void {own}_update(\n    {own}_state *state,\n    {access}{own}_measurements *received,\n    \
                 {real} proposal[{size}])"
            ),
            format!(
                "void {own}_actuate(\n    {state}{access}{own}_proposals *received,\n    {real} command[{size}])"
            ),
        ]
    }

    /// The function that takes the set-points from the sensors' values. It is in the header, since an
    /// agent with no actuator has no other file.
    fn comparison(&self, agent: usize) -> String {
        let (model, stem, real) = (self.problem.model(agent), &self.stems[agent], self.real());
        if model.tracked.is_empty() {
            return String::new();
        }
        let [sensors, set_points] =
            ["SENSORS", "SET_POINTS"].map(|what| self.constant(&format!("{stem}_{what}")));
        let lines = model.measured.iter().enumerate().map(|(i, port)| {
            let place = model.tracked.iter().position(|tracked| tracked == port);
            let less = place.map_or_else(String::new, |k| format!(" - set_points[{k}]"));
            format!("    readings[{i}] = sensors[{i}]{less};\n")
        });
        format!(
            "#define {set_points} {}\n\n/* Gives the readings, both for this agent and for those that hear it. */\n\
             static inline void {}_compare(\n    const {real} sensors[{sensors}],\n    \
             const {real} set_points[{set_points}],\n    {real} readings[{sensors}])\n{{\n{}}}\n\n",
            model.tracked.len(),
            self.symbol(stem),
            lines.collect::<String>()
        )
    }

    pub fn declarations(&self, agent: usize) -> String {
        let (stem, local) = (&self.stems[agent], &self.network.controllers[agent]);
        let sizes =
            [("SENSORS", local.inputs()), ("ACTUATORS", local.outputs())].map(|(what, size)| {
                format!(
                    "#define {} {size}\n",
                    self.constant(&format!("{stem}_{what}"))
                )
            });
        let sizes = sizes.concat() + "\n" + &self.comparison(agent);
        if local.outputs() == 0 {
            return sizes + "/* With no actuator, this agent has no controller. */\n\n";
        }
        let mut member = match local.order() {
            0 => "char unused;".into(),
            order => format!("{} x[{order}];", self.real()),
        };
        if self.actuators[agent].anti_windup.is_some() {
            member += &format!(
                "\n    {} cut[{}]; /* The last command, less what was asked for. */",
                self.real(),
                local.outputs()
            );
        }
        let [init, update, actuate] = self.signatures(agent);
        format!(
            "{sizes}/* The controller's memory. The caller owns it. */\ntypedef struct {{\n    {member}\n}} {}_state;\n\n{}{}\
             /* Puts the controller at rest. Call it before the first sample. */\n{init};\n\n\
             /* Call it once per sample, after the first exchange. It advances the state. */\n{update};\n\n\
             /* Call it after the second exchange. It gives the values for the actuators.\n   {} */\n{actuate};\n\n",
            self.symbol(stem),
            self.inbox(LinkKind::Measurement, agent),
            self.inbox(LinkKind::Command, agent),
            self.timing.sentence(),
        )
    }
}

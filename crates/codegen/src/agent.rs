//! The header and the source of one agent.

use crate::files::Source;
use crate::syntax::{array, comment, quoted};
use dissipa::network::{Edge, LinkKind};
use linalg::Matrix;

/// Statements, and the constant arrays that they use.
struct Code<'a> {
    source: &'a Source<'a>,
    arrays: String,
}

impl Code<'_> {
    /// `sum += matrix · vector`; nothing if the matrix is empty.
    fn add(&mut self, sum: &str, name: &str, matrix: &Matrix, vector: &str) -> String {
        let (rows, columns) = matrix.shape();
        if rows.min(columns) == 0 {
            return String::new();
        }
        self.arrays += &array(
            &self.source.real(),
            name,
            matrix,
            self.source.options.precision,
        );
        format!("    add_product({sum}, {rows}, {columns}, {name}, {vector});\n")
    }

    /// Adds up what one exchange brings.
    fn gather(&mut self, sum: &str, kind: LinkKind, agent: usize) -> String {
        let (source, matrix) = (
            self.source,
            if kind == LinkKind::Measurement {
                "hm"
            } else {
                "hc"
            },
        );
        let terms = source.incoming(kind, agent).map(|edge| {
            let field = source.field(edge);
            self.add(
                sum,
                &format!("{matrix}_{field}"),
                &edge.gain,
                &format!("received->{field}"),
            )
        });
        Some(terms.collect::<String>())
            .filter(|text| !text.is_empty())
            .unwrap_or("    (void)received;\n".into())
    }
}

fn each(count: usize, statement: &str) -> String {
    format!("    for (int i = 0; i < {count}; ++i) {{\n        {statement};\n    }}\n")
}

impl Source<'_> {
    pub fn sensors(&self, agent: usize) -> Vec<&str> {
        let model = self.problem.model(agent);
        model
            .measured
            .iter()
            .map(|&port| model.outputs[port].as_str())
            .collect()
    }

    pub fn actuators(&self, agent: usize) -> Vec<&str> {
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

    fn name(&self, agent: usize) -> String {
        quoted(&self.problem.agents[agent].name)
    }

    fn about(&self, agent: usize) -> Vec<String> {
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
        vec![
            format!(
                "The controller of agent {}. {}.h has the order of the calls.",
                self.name(agent),
                self.symbol("config")
            ),
            format!("Sensors, in order: {}.", ports(self.sensors(agent))),
            format!("Actuators, in order: {}.", ports(self.actuators(agent))),
            format!(
                "First exchange, receivers of its readings: {}.",
                receivers(&self.network.measurement_links)
            ),
            format!(
                "Second exchange, receivers of its proposal: {}.",
                receivers(&self.network.command_links)
            ),
        ]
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
            format!(
                "    {} {}[{}]; /* {} */\n",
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
    fn signatures(&self, agent: usize) -> [String; 3] {
        let (own, real) = (self.symbol(&self.stems[agent]), self.real());
        let size = self.constant(&format!("{}_ACTUATORS", self.stems[agent]));
        [
            format!("void {own}_init({own}_state *state)"),
            format!(
                "void {own}_update(\n    {own}_state *state,\n    const {own}_measurements *received,\n    \
                 {real} proposal[{size}])"
            ),
            format!(
                "void {own}_actuate(\n    const {own}_proposals *received,\n    {real} command[{size}])"
            ),
        ]
    }

    fn declarations(&self, agent: usize) -> String {
        let (stem, local) = (&self.stems[agent], &self.network.controllers[agent]);
        let sizes =
            [("SENSORS", local.inputs()), ("ACTUATORS", local.outputs())].map(|(what, size)| {
                format!(
                    "#define {} {size}\n",
                    self.constant(&format!("{stem}_{what}"))
                )
            });
        let sizes = sizes.concat() + "\n";
        if local.outputs() == 0 {
            return sizes + "/* With no actuator, this agent has nothing to compute. */\n\n";
        }
        let member = match local.order() {
            0 => "char unused".into(),
            order => format!("{} x[{order}]", self.real()),
        };
        let [init, update, actuate] = self.signatures(agent);
        format!(
            "{sizes}/* The controller's memory. The caller owns it. */\ntypedef struct {{\n    {member};\n}} {}_state;\n\n{}{}\
             /* Puts the controller at rest. Call it before the first sample. */\n{init};\n\n\
             /* Call it once per sample, after the first exchange. It advances the state. */\n{update};\n\n\
             /* Call it after the second exchange. It gives the values for the actuators. */\n{actuate};\n\n",
            self.symbol(stem),
            self.inbox(LinkKind::Measurement, agent),
            self.inbox(LinkKind::Command, agent),
        )
    }

    fn definitions(&self, agent: usize) -> String {
        let (local, real) = (&self.network.controllers[agent], self.real());
        let (order, outputs) = (local.order(), local.outputs());
        let mut code = Code {
            source: self,
            arrays: String::new(),
        };
        let [init, update, actuate] = self.signatures(agent);

        let vectors = [("u", local.inputs()), ("y", outputs), ("dx", order)].into_iter();
        let mut step: String = vectors
            .filter(|&(_, size)| size > 0)
            .map(|(name, size)| format!("    {real} {name}[{size}] = {{0}};\n"))
            .collect();
        step += &code.gather("u", LinkKind::Measurement, agent);
        step += &code.add("y", "c", &local.c, "state->x");
        step += &code.add("y", "d", &local.d, "u");
        step += &code.add("dx", "a", &local.a, "state->x");
        step += &code.add("dx", "b", &local.b, "u");
        let (reset, advance) = match order {
            0 => (
                "    state->unused = 0;\n".into(),
                "    (void)state;\n".into(),
            ),
            _ => (
                each(order, "state->x[i] = 0"),
                each(order, "state->x[i] += dx[i]"),
            ),
        };
        step += &(advance + &each(outputs, "proposal[i] = y[i]"));
        let mix =
            code.gather("sum", LinkKind::Command, agent) + &each(outputs, "command[i] = sum[i]");

        let product = match code.arrays.is_empty() {
            true => String::new(),
            false => format!(
                "static void add_product(\n    {real} *sum, int rows, int columns,\n    const {real} *matrix, const {real} *vector)\n{{\n    \
                 for (int i = 0; i < rows; ++i) {{\n        for (int j = 0; j < columns; ++j) {{\n            \
                 sum[i] += matrix[i * columns + j] * vector[j];\n        }}\n    }}\n}}\n\n"
            ),
        };
        let about = comment(&[
            format!("The controller of agent {}, by the bilinear transform:", self.name(agent)),
            "  u = sum of hm * readings      proposal = c x + d u\n  x += a x + b u                command = sum of hc * proposals".into(),
        ]);
        format!(
            "{about}{}\n{}\n{}{product}{init}\n{{\n{reset}}}\n\n{update}\n{{\n{step}}}\n\n\
             {actuate}\n{{\n    {real} sum[{outputs}] = {{0}};\n{mix}}}\n",
            self.include(&self.stems[agent]),
            self.same_export(),
            code.arrays,
        )
    }

    pub fn agent_files(&self, agent: usize) -> Vec<(String, String)> {
        let stem = &self.stems[agent];
        let mut files = vec![self.header(
            stem,
            &self.about(agent),
            &self.include("config"),
            &self.declarations(agent),
        )];
        if self.network.controllers[agent].outputs() > 0 {
            files.push((self.symbol(stem) + ".c", self.definitions(agent)));
        }
        files
    }
}

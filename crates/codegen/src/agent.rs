//! The source of one agent's controller.

use crate::files::Source;
use crate::syntax::{array, comment, literal};
use dissipa::network::LinkKind;
use linalg::Matrix;

/// Statements, and the constant arrays that they use.
struct Code<'a> {
    source: &'a Source<'a>,
    agent: usize,
    arrays: String,
}

fn each(count: usize, statement: &str) -> String {
    format!("    for (int i = 0; i < {count}; ++i) {{\n        {statement};\n    }}\n")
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

    /// Adds up what one exchange brings. A message that is missing or stale adds nothing.
    fn gather(&mut self, sum: &str, kind: LinkKind) -> String {
        let source = self.source;
        let matrix = if kind == LinkKind::Measurement {
            "hm"
        } else {
            "hc"
        };
        let terms = source.incoming(kind, self.agent).map(|edge| {
            let field = source.field(edge);
            let term = self.add(sum, &format!("{matrix}_{field}"), &edge.gain, &format!("received->{field}"));
            if !source.may_lose(edge) {
                return term;
            }
            let [due, missing] = ["MESSAGE_AGE", "MISSING"].map(|name| source.constant(name));
            let age = source.age_field(edge);
            format!("    if (received->{age} == {due}) {{\n    {term}    }}\n    received->{age} = {missing};\n")
        });
        Some(terms.collect::<String>())
            .filter(|text| !text.is_empty())
            .unwrap_or("    (void)received;\n".into())
    }

    fn init(&self) -> String {
        let local = &self.source.network.controllers[self.agent];
        let mut body = match local.order() {
            0 => "    state->unused = 0;\n".into(),
            order => each(order, "state->x[i] = 0"),
        };
        if self.source.actuators[self.agent].anti_windup.is_some() {
            body += &each(local.outputs(), "state->cut[i] = 0");
        }
        body
    }

    /// Anti-windup: the share of the last sample's cut that goes back into the state.
    fn unwind(&mut self) -> String {
        let anti_windup = self.source.actuators[self.agent].anti_windup.as_ref();
        anti_windup.map_or_else(String::new, |own| {
            self.add("state->x", "back", &own.gain, "state->cut")
        })
    }

    fn advance(&mut self) -> String {
        let source = self.source;
        let local = &source.network.controllers[self.agent];
        let (a, sum, statement) = match source.is_verbatim() {
            true => (
                &source.designed.controllers[self.agent].a,
                "next",
                "state->x[i] = next[i]",
            ),
            false => (&local.a, "dx", "state->x[i] += dx[i]"),
        };
        match local.order() {
            0 => "    (void)state;\n".into(),
            order => {
                self.add(sum, "a", a, "state->x")
                    + &self.add(sum, "b", &local.b, "u")
                    + &each(order, statement)
            }
        }
    }

    fn update(&mut self) -> String {
        let source = self.source;
        let (local, real) = (&source.network.controllers[self.agent], source.real());
        let change = if source.is_verbatim() { "next" } else { "dx" };
        let vectors = [
            ("u", local.inputs()),
            ("y", local.outputs()),
            (change, local.order()),
        ]
        .into_iter();
        let mut body: String = vectors
            .filter(|&(_, size)| size > 0)
            .map(|(name, size)| format!("    {real} {name}[{size}] = {{0}};\n"))
            .collect();
        body += &self.gather("u", LinkKind::Measurement);
        if source.is_ahead() {
            body += &self.advance();
        }
        body += &self.unwind();
        body += &self.add("y", "c", &local.c, "state->x");
        if !source.is_ahead() {
            body += &self.add("y", "d", &local.d, "u");
            body += &self.advance();
        } else if local.order() == 0 && local.inputs() > 0 {
            body += "    (void)u;\n";
        }
        body + &each(local.outputs(), "proposal[i] = y[i]")
    }

    fn actuate(&mut self) -> String {
        let source = self.source;
        let (own, precision) = (&source.actuators[self.agent], source.options.precision);
        let count = own.ranges.len();
        let mut body = format!("    {} sum[{count}] = {{0}};\n", source.real());
        body += &self.gather("sum", LinkKind::Command);
        body += &each(count, "command[i] = sum[i]");
        for (i, &(low, high)) in own.ranges.iter().enumerate() {
            for (beyond, end) in [('<', low), ('>', high)]
                .into_iter()
                .filter(|(_, end)| end.is_finite())
            {
                let end = literal(end, precision);
                body += &format!(
                    "    if (sum[{i}] {beyond} {end}) {{\n        command[{i}] = {end};\n    }}\n"
                );
            }
        }
        match own.anti_windup {
            Some(_) => body + &each(count, "state->cut[i] = command[i] - sum[i]"),
            None if source.has_limits() => body + "    (void)state;\n",
            None => body,
        }
    }
}

impl Source<'_> {
    /// The controller's equations, in the order in which the code computes them.
    fn equations(&self, agent: usize) -> String {
        let advance = if self.is_verbatim() {
            "x = a x + b u"
        } else {
            "x += a x + b u"
        };
        let own = &self.actuators[agent];
        let lines = [
            Some("u = sum of hm * readings"),
            self.is_ahead().then_some(advance),
            own.anti_windup.as_ref().map(|_| "x += back * cut"),
            Some(if self.is_ahead() {
                "proposal = c x"
            } else {
                "proposal = c x + d u"
            }),
            (!self.is_ahead()).then_some(advance),
            Some(match own.is_limited() {
                true => "command = sum of hc * proposals, kept within its limits",
                false => "command = sum of hc * proposals",
            }),
        ];
        lines
            .into_iter()
            .flatten()
            .map(|line| format!("  {line}\n"))
            .collect()
    }

    fn definitions(&self, agent: usize) -> String {
        let mut code = Code {
            source: self,
            agent,
            arrays: String::new(),
        };
        let bodies = [code.init(), code.update(), code.actuate()];
        let functions = (self.signatures(agent).into_iter().zip(bodies))
            .map(|(head, body)| format!("{head}\n{{\n{body}}}\n"));
        let real = self.real();
        let product = match code.arrays.is_empty() {
            true => String::new(),
            false => format!(
                "static void add_product(\n    {real} *sum, int rows, int columns,\n    const {real} *matrix, const {real} *vector)\n{{\n    \
                 for (int i = 0; i < rows; ++i) {{\n        for (int j = 0; j < columns; ++j) {{\n            \
                 sum[i] += matrix[i * columns + j] * vector[j];\n        }}\n    }}\n}}\n\n"
            ),
        };
        let method = if self.problem.time_base.is_discrete() {
            ""
        } else {
            ", by the bilinear transform"
        };
        let about = comment(&[
            format!("The controller of agent {}{method}:", self.name(agent)),
            self.equations(agent),
        ]);
        format!(
            "{about}{}\n{}\n{}{product}{}",
            self.include(&self.stems[agent]),
            self.same_export(),
            code.arrays,
            functions.collect::<Vec<_>>().join("\n"),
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

//! The folder of an export, and the files that all agents share.

use crate::check::{Check, Report};
use crate::options::{Error, Options, Precision};
use crate::sampled::{controller::discretise, latency_samples};
use crate::syntax::{cell, comment, fingerprint, literal, quoted, stems};
use dissipa::certificate::Design;
use dissipa::network::{ControllerNetwork, LinkKind, Problem};

/// Everything that the files are written from.
pub(crate) struct Source<'a> {
    pub problem: &'a Problem,
    /// As [`discretise`] gives it.
    pub network: ControllerNetwork,
    pub options: &'a Options,
    /// One per agent.
    pub stems: Vec<String>,
    /// Tells this export from any other.
    fingerprint: u32,
}

impl<'a> Source<'a> {
    pub fn new(design: &'a Design, options: &'a Options) -> Result<Self, Error> {
        let network = discretise(&design.controller, options)?;
        let names: Vec<_> = design
            .problem
            .agents
            .iter()
            .map(|agent| agent.name.as_str())
            .collect();
        let fingerprint = fingerprint(&format!("{names:?}{network:?}{options:?}"));
        Ok(Self {
            problem: &design.problem,
            network,
            options,
            stems: stems(&names),
            fingerprint,
        })
    }

    pub fn symbol(&self, name: &str) -> String {
        format!("{}_{name}", self.options.prefix)
    }

    pub fn constant(&self, name: &str) -> String {
        self.symbol(name).to_ascii_uppercase()
    }

    pub fn real(&self) -> String {
        self.symbol("real")
    }

    pub fn include(&self, stem: &str) -> String {
        format!("#include \"{}.h\"\n", self.symbol(stem))
    }

    /// Stops a build that mixes the files of two exports.
    pub fn same_export(&self) -> String {
        format!(
            "#if {} != {:#010x}UL\n#error \"this file is left from another export\"\n#endif\n",
            self.constant("EXPORT_ID"),
            self.fingerprint
        )
    }

    /// A header that C++ can include too.
    pub fn header(
        &self,
        stem: &str,
        about: &[String],
        includes: &str,
        body: &str,
    ) -> (String, String) {
        let (guard, check) = (self.constant(&format!("{stem}_H")), self.same_export());
        let text = format!(
            "{}#ifndef {guard}\n#define {guard}\n\n{includes}\n{check}\n\
             #ifdef __cplusplus\nextern \"C\" {{\n#endif\n\n{body}#ifdef __cplusplus\n}}\n#endif\n\n#endif\n",
            comment(about)
        );
        (self.symbol(stem) + ".h", text)
    }

    fn timing(&self) -> String {
        let actuators = match self.options.one_sample_delay {
            true => {
                "The check took each command to reach its actuator at the next sample. Keep it until then."
            }
            false => {
                "The check took each command to reach its actuator at the instant of the measurement."
            }
        };
        match latency_samples(self.problem.links.latency, self.options.sample_time) {
            age if age > 0 && !self.network.links().is_empty() => format!(
                "{actuators} Links have a latency of up to {} s, so do not wait for a neighbour: use its \
                 latest message, or zeros before the first. A message may be up to {age} sample{} old.",
                self.problem.links.latency,
                if age == 1 { "" } else { "s" }
            ),
            _ => format!("{actuators} Both exchanges must finish within the sample."),
        }
    }

    fn config(&self, report: &Report, proviso: Option<&str>) -> (String, String) {
        let Options {
            sample_time,
            precision,
            ..
        } = *self.options;
        let scope = proviso.map_or_else(String::new, |proviso| format!(", {proviso}"));
        let mut about = vec![
            format!("Controllers for {}, written by dissipa {}.", quoted(&self.problem.name), env!("CARGO_PKG_VERSION")),
            format!("Every {sample_time} s, all agents do this at once:"),
            "  1. Read the sensors.\n  2. FIRST EXCHANGE: send the readings along the measurement links.\n  \
             3. Call the agent's _update, which gives its proposal.\n  \
             4. SECOND EXCHANGE: send the proposal along the command links.\n  \
             5. Call the agent's _actuate, and hold its result on the actuators."
                .into(),
            format!(
                "{}.csv lists the links. Signals are deviations from the operating point. The signs are \
                 included: apply a command as it is.",
                self.symbol("links")
            ),
            self.timing(),
            format!("The design's certificate is for continuous time{scope}. For the sampled loop there is a numerical check, not a proof."),
        ];
        about.extend(report.checks.iter().map(|Check { case, continuous, sampled }| {
            format!("It is stable {case}{scope}, with a norm of {sampled:.4e} against {continuous:.4e} in continuous time.")
        }));
        about.extend(report.coverage.iter().cloned());
        about.extend(
            report
                .warnings
                .iter()
                .map(|warning| format!("Warning: {warning}")),
        );
        let (guard, real) = (self.constant("CONFIG_H"), self.real());
        let text = format!(
            "{}#ifndef {guard}\n#define {guard}\n\ntypedef {} {real};\n\n/* In seconds. */\n#define {} {}\n\n\
             /* Agents that work together must agree on this. */\n#define {} {:#010x}UL\n\n#endif\n",
            comment(&about),
            if precision == Precision::Float {
                "float"
            } else {
                "double"
            },
            self.constant("SAMPLE_TIME"),
            literal(sample_time, precision),
            self.constant("EXPORT_ID"),
            self.fingerprint,
        );
        (self.symbol("config.h"), text)
    }

    /// Who sends what to whom.
    fn links(&self) -> (String, String) {
        let mut text =
            String::from("exchange,message,from,to,values,signals,from_symbol,to_symbol,field\n");
        for (kind, edge) in self
            .network
            .edges()
            .filter(|(_, edge)| edge.from != edge.to)
        {
            let (exchange, message, signals, field) = match kind {
                LinkKind::Measurement => (1, "readings", self.sensors(edge.from), "measurements"),
                LinkKind::Command => (2, "proposal", self.actuators(edge.from), "proposals"),
            };
            let [from, to] =
                [edge.from, edge.to].map(|agent| cell(&self.problem.agents[agent].name));
            let [sender, receiver] =
                [edge.from, edge.to].map(|agent| self.symbol(&self.stems[agent]));
            text += &format!(
                "{exchange},{message},{from},{to},{},{},{sender},{receiver},{field}.{}\n",
                signals.len(),
                cell(&signals.join(", ")),
                self.field(edge)
            );
        }
        (self.symbol("links.csv"), text)
    }

    pub fn files(
        &self,
        report: &Report,
        proviso: Option<&str>,
    ) -> Result<Vec<(String, String)>, Error> {
        let mut files = vec![self.config(report, proviso), self.links()];
        files.extend((0..self.stems.len()).flat_map(|agent| self.agent_files(agent)));
        files.extend(self.network_files());
        files.extend(self.example_files()?);
        Ok(files)
    }
}

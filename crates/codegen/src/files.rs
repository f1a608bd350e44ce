//! The folder of an export, and the files that all agents share.

use crate::check::{Check, Report};
use crate::options::{Error, Options, Precision};
use crate::sampled::controller::{discretise, messages, rounded};
use crate::sampled::latency_samples;
use crate::syntax::{cell, comment, fingerprint, literal, quoted, stems};
use crate::timing::Timing;
use dissipa::certificate::Design;
use dissipa::network::{ControllerNetwork, Edge, LinkKind, Problem, Saturation};

/// Everything that the files are written from.
pub(crate) struct Source<'a> {
    pub problem: &'a Problem,
    pub designed: &'a ControllerNetwork,
    /// As [`discretise`] gives it.
    pub network: ControllerNetwork,
    pub options: &'a Options,
    /// One per agent, from [`actuators`].
    pub actuators: Vec<Saturation>,
    pub timing: Timing,
    /// One per agent.
    pub stems: Vec<String>,
    /// Tells this export from any other.
    fingerprint: u32,
}

/// Each agent's limits in the code's precision. An anti-windup is left only where it acts, with the
/// gain of one sample. The bilinear transform keeps the modes that it moves.
fn actuators(design: &Design, options: &Options) -> Result<Vec<Saturation>, Error> {
    let mut all =
        (options.limits.resolve(&design.problem, &design.controller)).map_err(Error::Setting)?;
    for own in &mut all {
        let ends = own.ranges.iter_mut().flat_map(|(low, high)| [low, high]);
        for end in ends.filter(|end| end.is_finite()) {
            *end = rounded(&linalg::diagonal(&[*end]), options.precision)?[(0, 0)];
        }
        let is_limited = own.is_limited();
        own.anti_windup
            .take_if(|found| !is_limited || found.time.is_infinite());
        if let Some(found) = &mut own.anti_windup {
            found.gain = rounded(
                &(&found.gain * found.share(options.sample_time)),
                options.precision,
            )?;
        }
    }
    Ok(all)
}

impl<'a> Source<'a> {
    pub fn new(design: &'a Design, options: &'a Options) -> Result<Self, Error> {
        let problem = &design.problem;
        let network = discretise(&design.controller, problem.time_base, options)?;
        let names = Vec::from_iter(problem.agents.iter().map(|agent| agent.name.as_str()));
        let tracked = Vec::from_iter(problem.agent_models().map(|model| &model.tracked));
        let timing = Timing::new(problem, &design.controller, options)?;
        let traits = (
            tracked,
            timing,
            problem.links.may_fail,
            problem.links.latency,
        );
        Ok(Self {
            fingerprint: fingerprint(&format!("{names:?}{network:?}{options:?}{traits:?}")),
            problem,
            designed: &design.controller,
            network,
            options,
            actuators: actuators(design, options)?,
            timing,
            stems: stems(&names),
        })
    }

    /// Whether the code has each `A` of the design itself, as opposed to its increment.
    pub fn is_verbatim(&self) -> bool {
        self.problem.time_base.is_discrete() && self.options.precision == Precision::Double
    }

    pub fn is_ahead(&self) -> bool {
        self.timing == Timing::Ahead
    }

    pub fn has_limits(&self) -> bool {
        self.actuators.iter().any(Saturation::is_limited)
    }

    /// Whether messages carry their age, so that the code can drop them.
    pub fn may_fail(&self) -> bool {
        self.problem.links.may_fail && messages(&self.network).next().is_some()
    }

    /// Likewise for one block.
    pub fn may_lose(&self, edge: &Edge) -> bool {
        self.problem.links.may_fail && edge.from != edge.to
    }

    /// The number of set-points of the agents before this one.
    pub fn set_points_before(&self, agent: usize) -> usize {
        self.problem
            .agent_models()
            .take(agent)
            .map(|model| model.tracked.len())
            .sum()
    }

    pub fn has_set_points(&self) -> bool {
        self.set_points_before(self.stems.len()) > 0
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

    /// The greatest age of a message, in samples.
    fn oldest(&self) -> usize {
        latency_samples(self.problem, self.options.sample_time)
    }

    /// The order of the calls in one sample.
    fn steps(&self) -> String {
        let steps = [
            self.is_ahead().then_some(
                "Put the command from the last sample on the actuators; at first, zero.",
            ),
            Some(match self.has_set_points() {
                true => {
                    "Read the sensors. An agent with set-points calls its _compare, which gives its readings."
                }
                false => "Read the sensors.",
            }),
            (self.timing == Timing::Late).then_some(
                "Only then put the command from the last sample on the actuators; at first, zero.",
            ),
            Some("FIRST EXCHANGE: send the readings along the measurement links."),
            Some("Call the agent's _update, which gives its proposal."),
            Some("SECOND EXCHANGE: send the proposal along the command links."),
            Some(match self.timing.is_for_next_sample() {
                true => "Call the agent's _actuate, and keep its result for the next sample.",
                false => "Call the agent's _actuate, and hold its result on the actuators.",
            }),
        ];
        let lines = steps
            .into_iter()
            .flatten()
            .enumerate()
            .map(|(k, step)| format!("  {}. {step}", k + 1));
        lines.collect::<Vec<_>>().join("\n")
    }

    fn deadlines(&self) -> String {
        let actuators = match self.timing {
            Timing::AtOnce => {
                "Each command is taken to reach its actuator at the instant of the measurement."
            }
            Timing::Late | Timing::Ahead => {
                "A whole sample is left for computing. Keep to the order of steps 1 and 2: with \
                 feedthrough in the plant, the other order closes another loop, which may be unstable."
            }
        };
        let [age, missing] = ["MESSAGE_AGE", "MISSING"].map(|name| self.constant(name));
        match self.oldest() {
            _ if self.may_fail() => format!(
                "{actuators} Links may fail, so do not wait for a neighbour. When you store a message, store its \
                 age in samples beside it. The code uses a message once, and only if its age is {age}; it then \
                 sets the age to {missing}. Any other message counts as zero, as the certificate assumes."
            ),
            age if age > 0 && !self.network.links().is_empty() => format!(
                "{actuators} Links have a latency of up to {} s, so do not wait for a neighbour: use its \
                 latest message, or zeros before the first. A message may be up to {age} sample{} old, and \
                 the age on each link must stay the same.",
                self.problem.links.latency,
                if age == 1 { "" } else { "s" }
            ),
            _ => format!("{actuators} Both exchanges must finish within the sample."),
        }
    }

    /// The constants with which firmware can check that it has the right order.
    fn order(&self) -> String {
        format!(
            "/* 1 if each command is for the next sample, and 0 if it is applied at once. */\n#define {} {}\n\n\
             /* 1 if the actuators change before the sensors are read, and 0 if after. */\n#define {} {}\n\n",
            self.constant("FOR_NEXT_SAMPLE"),
            u8::from(self.timing.is_for_next_sample()),
            self.constant("APPLY_BEFORE_READING"),
            u8::from(self.is_ahead()),
        )
    }

    /// The constants that tell a message to use from one to drop.
    fn ages(&self) -> String {
        let ([age, missing], oldest) = (
            ["MESSAGE_AGE", "MISSING"].map(|name| self.constant(name)),
            self.oldest(),
        );
        format!(
            "/* The age of a message that has not come. */\n#define {missing} (-1L)\n\n\
             /* The age, in samples, at which messages are used. Keep one that comes sooner until then. */\n\
             #ifndef {age}\n#define {age} {oldest}L\n#endif\n#if {age} < 0 || {age} > {oldest}\n\
             #error \"the design allows an age from 0 to {oldest}\"\n#endif\n\n"
        )
    }

    fn config(&self, report: &Report, proviso: Option<&str>) -> (String, String) {
        let Options {
            sample_time,
            precision,
            ..
        } = *self.options;
        let scope = proviso.map_or_else(String::new, |proviso| format!(", {proviso}"));
        let mut about = vec![
            format!(
                "Controllers for {}, written by dissipa {}.",
                quoted(&self.problem.name),
                env!("CARGO_PKG_VERSION")
            ),
            format!("Every {sample_time} s, all agents do this at once:"),
            self.steps(),
            format!(
                "{}.csv lists the links. Signals are deviations from the operating point. The signs are \
                 included: apply a command as it is.",
                self.symbol("links")
            ),
            self.deadlines(),
            report.guarantee.clone(),
        ];
        about.extend(proviso.map(|proviso| format!("The design's certificate holds {proviso}.")));
        about.extend(report.checks.iter().map(|Check { case, continuous, sampled }| {
            format!("The loop is stable {case}{scope}, with an H-infinity norm of {sampled:.4e} against {continuous:.4e} as designed.")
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
             {}{}/* Agents that work together must agree on this. */\n#define {} {:#010x}UL\n\n#endif\n",
            comment(&about),
            if precision == Precision::Float {
                "float"
            } else {
                "double"
            },
            self.constant("SAMPLE_TIME"),
            literal(sample_time, precision),
            self.order(),
            if self.may_fail() {
                self.ages()
            } else {
                String::new()
            },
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
                LinkKind::Measurement => {
                    (1, "readings", self.sensor_names(edge.from), "measurements")
                }
                LinkKind::Command => (2, "proposal", self.actuator_names(edge.from), "proposals"),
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

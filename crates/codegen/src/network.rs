//! All agents in one program.

use crate::files::Source;
use crate::options::Error;
use crate::sampled::controller::{messages, whole_controller};
use dissipa::network::LinkKind;
use linalg::Matrix;
use lti::StateSpace;

impl Source<'_> {
    /// The agents that have code.
    fn active(&self) -> impl Iterator<Item = usize> {
        (0..self.stems.len()).filter(|&agent| self.network.controllers[agent].outputs() > 0)
    }

    /// The place of an agent's first signal among those of all.
    pub fn start(&self, agent: usize, size: fn(&StateSpace) -> usize) -> usize {
        self.network.controllers[..agent].iter().map(size).sum()
    }

    /// All controllers with instant links, from the readings to the demands, and the gain by which the
    /// cuts return to their states.
    pub fn whole(&self) -> Result<(StateSpace, Matrix), Error> {
        let system = whole_controller(&self.network, 0, false)?
            .without_instant_taps()?
            .system;
        let mut back = Matrix::zeros(system.order(), system.outputs());
        for (agent, own) in self.actuators.iter().enumerate() {
            if let Some(gain) = own.anti_windup.as_ref().map(|own| &own.gain) {
                let [top, left] =
                    [StateSpace::order, StateSpace::outputs].map(|size| self.start(agent, size));
                back.submatrix_mut(top, left, gain.nrows(), gain.ncols())
                    .copy_from(gain);
            }
        }
        Ok((system, back))
    }

    /// One agent's share of an exchange, and the call that follows it.
    fn exchange(&self, kind: LinkKind, agent: usize) -> String {
        let (own, place) = (
            self.symbol(&self.stems[agent]),
            self.start(agent, StateSpace::outputs),
        );
        let (inbox, sent, size, call): (_, _, fn(&StateSpace) -> usize, _) = match kind {
            LinkKind::Measurement => {
                let call = format!(
                    "update(&state->agent_{}, &received, proposals + {place})",
                    self.stems[agent]
                );
                ("measurements", "readings", StateSpace::inputs, call)
            }
            LinkKind::Command => {
                let state = if self.has_limits() {
                    format!("&state->agent_{}, ", self.stems[agent])
                } else {
                    String::new()
                };
                let call = format!("actuate({state}&received, commands + {place})");
                ("proposals", "proposals", StateSpace::outputs, call)
            }
        };
        let copies = self.incoming(kind, agent).flat_map(|edge| {
            let (field, start) = (self.field(edge), self.start(edge.from, size));
            let row = || messages(&self.network).position(|(_, other)| std::ptr::eq(other, edge));
            let age = self.may_lose(edge).then(row).flatten().map(|row| {
                let [due, missing] = ["MESSAGE_AGE", "MISSING"].map(|name| self.constant(name));
                format!(
                    "        received.{} = state->down[{row}] ? {missing} : {due};\n",
                    self.age_field(edge)
                )
            });
            (0..edge.gain.ncols())
                .map(move |k| format!("        received.{field}[{k}] = {sent}[{}];\n", start + k))
                .chain(age)
        });
        let copies = Some(copies.collect::<String>()).filter(|text| !text.is_empty());
        let copies = copies.unwrap_or("        received.unused = 0;\n".into());
        format!("    {{\n        {own}_{inbox} received;\n{copies}        {own}_{call};\n    }}\n")
    }

    /// Takes each set-point from its sensor's value, which gives the readings.
    fn comparisons(&self) -> String {
        let lines = self
            .problem
            .agent_models()
            .enumerate()
            .flat_map(|(agent, model)| {
                let first = self.start(agent, StateSpace::inputs);
                match model.tracked.len() {
                    0 => (first..first + model.measured.len())
                        .map(|k| format!("    readings[{k}] = sensors[{k}];\n"))
                        .collect(),
                    _ => vec![format!(
                        "    {}_compare(sensors + {first}, set_points + {}, readings + {first});\n",
                        self.symbol(&self.stems[agent]),
                        self.set_points_before(agent)
                    )],
                }
            });
        let count = self.start(self.stems.len(), StateSpace::inputs);
        format!(
            "    {} readings[{count}];\n\n{}\n",
            self.real(),
            lines.collect::<String>()
        )
    }

    /// The members of the whole state, and the statements that put it at rest.
    fn network_state(&self) -> (String, String) {
        let (mut members, mut resets) = (String::new(), String::new());
        for stem in self.active().map(|agent| &self.stems[agent]) {
            members += &format!("    {}_state agent_{stem};\n", self.symbol(stem));
            resets += &format!("    {}_init(&state->agent_{stem});\n", self.symbol(stem));
        }
        if self.may_fail() {
            let count = messages(&self.network).count();
            members += &format!(
                "    char down[{count}]; /* One per row of {}.csv. While it is set, that message is lost. */\n",
                self.symbol("links")
            );
            resets += &format!(
                "    for (int i = 0; i < {count}; ++i) {{\n        state->down[i] = 0;\n    }}\n"
            );
        }
        match members.is_empty() {
            true => (
                "    char unused;\n".into(),
                "    state->unused = 0;\n".into(),
            ),
            false => (members, resets),
        }
    }

    /// The body of the function for one sample.
    fn network_step(&self) -> String {
        let mut body = if self.has_set_points() {
            self.comparisons()
        } else {
            String::new()
        };
        let exchange = |kind| {
            self.active()
                .map(|agent| self.exchange(kind, agent))
                .collect::<String>()
        };
        body += &match self.start(self.stems.len(), StateSpace::outputs) {
            0 => "    (void)state;\n    (void)commands;\n".into(),
            commands => format!(
                "    {} proposals[{commands}];\n\n    /* First exchange: readings. */\n{}\n    \
                 /* Second exchange: proposals. */\n{}",
                self.real(),
                exchange(LinkKind::Measurement),
                exchange(LinkKind::Command),
            ),
        };
        let is_read = |agent| self.incoming(LinkKind::Measurement, agent).next().is_some();
        body + if self.active().any(is_read) {
            ""
        } else {
            "    (void)readings;\n"
        }
    }

    pub fn network_files(&self) -> [(String, String); 2] {
        let (own, real, count) = (self.symbol("network"), self.real(), self.stems.len());
        let mut sizes = vec![
            ("NETWORK_SENSORS", self.start(count, StateSpace::inputs)),
            ("NETWORK_ACTUATORS", self.start(count, StateSpace::outputs)),
        ];
        sizes.extend(
            self.has_set_points()
                .then(|| ("NETWORK_SET_POINTS", self.set_points_before(count))),
        );
        let sizes: String = sizes
            .iter()
            .map(|(name, size)| format!("#define {} {size}\n", self.constant(name)))
            .collect();
        let inputs = match self.has_set_points() {
            true => format!("const {real} *sensors,\n    const {real} *set_points"),
            false => format!("const {real} *readings"),
        };
        let init = format!("void {own}_init({own}_state *state)");
        let step = format!(
            "void {own}_step(\n    {own}_state *state,\n    {inputs},\n    {real} *commands)"
        );
        let (members, resets) = self.network_state();
        let due = if self.timing.is_for_next_sample() {
            " The commands are for the next sample."
        } else {
            ""
        };
        let declarations = format!(
            "{sizes}\ntypedef struct {{\n{members}}} {own}_state;\n\n{init};\n\n\
             /* One sample. Signals are stacked in the order of the agents.{due} */\n{step};\n\n",
        );
        let about = ["All agents in one program, with instant links. Where they run apart, each copy from one \
                      agent to another becomes a message."
            .to_string()];
        let includes: String = self.stems.iter().map(|stem| self.include(stem)).collect();
        let (include, check, body) = (
            self.include("network"),
            self.same_export(),
            self.network_step(),
        );
        let definitions =
            format!("{include}\n{check}\n{init}\n{{\n{resets}}}\n\n{step}\n{{\n{body}}}\n");
        [
            self.header("network", &about, &includes, &declarations),
            (own + ".c", definitions),
        ]
    }
}

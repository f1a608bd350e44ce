//! All agents in one program, and the vectors that test them.

use crate::files::Source;
use crate::options::{Error, Precision};
use crate::sampled::controller::whole_controller;
use crate::syntax::{array, comment, literal};
use dissipa::network::LinkKind;
use linalg::{Mat, Matrix};
use lti::StateSpace;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

const SAMPLES: usize = 40;
/// An unstable controller's vectors end before they grow past this many times their first.
const GROWTH: f64 = 1e3;

/// C has no empty arrays.
fn padded(rows: &[Vec<f64>]) -> Matrix {
    Mat::from_fn(rows.len(), rows[0].len().max(1), |i, j| {
        rows[i].get(j).copied().unwrap_or(0.0)
    })
}

impl Source<'_> {
    /// The agents that have code.
    fn active(&self) -> impl Iterator<Item = usize> {
        (0..self.stems.len()).filter(|&agent| self.network.controllers[agent].outputs() > 0)
    }

    /// The place of an agent's first signal among those of all.
    fn start(&self, agent: usize, size: fn(&StateSpace) -> usize) -> usize {
        self.network.controllers[..agent].iter().map(size).sum()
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
            LinkKind::Command => (
                "proposals",
                "proposals",
                StateSpace::outputs,
                format!("actuate(&received, commands + {place})"),
            ),
        };
        let copies = self.incoming(kind, agent).flat_map(|edge| {
            let (field, start) = (self.field(edge), self.start(edge.from, size));
            (0..edge.gain.ncols())
                .map(move |k| format!("        received.{field}[{k}] = {sent}[{}];\n", start + k))
        });
        let copies = Some(copies.collect::<String>()).filter(|text| !text.is_empty());
        let copies = copies.unwrap_or("        received.unused = 0;\n".into());
        format!("    {{\n        {own}_{inbox} received;\n{copies}        {own}_{call};\n    }}\n")
    }

    pub fn network_files(&self) -> [(String, String); 2] {
        let (own, real, count) = (self.symbol("network"), self.real(), self.stems.len());
        let (readings, commands) = (
            self.start(count, StateSpace::inputs),
            self.start(count, StateSpace::outputs),
        );
        let per_agent =
            |line: &dyn Fn(usize) -> String| self.active().map(line).collect::<String>();
        let members = match commands {
            0 => "    char unused;\n".into(),
            _ => per_agent(&|k| {
                format!(
                    "    {}_state agent_{};\n",
                    self.symbol(&self.stems[k]),
                    self.stems[k]
                )
            }),
        };
        let init = format!("void {own}_init({own}_state *state)");
        let step = format!(
            "void {own}_step(\n    {own}_state *state,\n    const {real} *readings,\n    {real} *commands)"
        );
        let declarations = format!(
            "#define {} {readings}\n#define {} {commands}\n\ntypedef struct {{\n{members}}} {own}_state;\n\n{init};\n\n\
             /* One sample. Readings and commands are stacked in the order of the agents. */\n{step};\n\n",
            self.constant("NETWORK_SENSORS"),
            self.constant("NETWORK_ACTUATORS"),
        );
        let about = ["All agents in one program, with instant links. Where they run apart, each copy from one \
                      agent to another becomes a message."
            .to_string()];
        let includes: String = self.stems.iter().map(|stem| self.include(stem)).collect();

        let (resets, body) = match commands {
            0 => (
                "    state->unused = 0;\n".into(),
                "    (void)state;\n    (void)commands;\n".into(),
            ),
            _ => (
                per_agent(&|k| {
                    format!(
                        "    {}_init(&state->agent_{});\n",
                        self.symbol(&self.stems[k]),
                        self.stems[k]
                    )
                }),
                format!(
                    "    {real} proposals[{commands}];\n\n    /* First exchange: readings. */\n{}\n    \
                     /* Second exchange: proposals. */\n{}",
                    per_agent(&|k| self.exchange(LinkKind::Measurement, k)),
                    per_agent(&|k| self.exchange(LinkKind::Command, k)),
                ),
            ),
        };
        let is_read = self
            .active()
            .any(|agent| self.incoming(LinkKind::Measurement, agent).next().is_some());
        let unread = if is_read { "" } else { "    (void)readings;\n" };
        let (include, check) = (self.include("network"), self.same_export());
        let definitions =
            format!("{include}\n{check}\n{init}\n{{\n{resets}}}\n\n{step}\n{{\n{body}{unread}}}\n");
        [
            self.header("network", &about, &includes, &declarations),
            (own + ".c", definitions),
        ]
    }

    /// Random readings, and the commands that the library computes from them.
    fn vectors(&self) -> Result<[Matrix; 2], Error> {
        let (controller, mut random) = (
            whole_controller(&self.network, 0, false)?.without_instant_taps()?,
            ChaCha8Rng::seed_from_u64(0),
        );
        // Multiples of 1/64 are exact in either precision.
        let mut reading = |_| f64::from(random.random_range(-64..=64)) / 64.0;
        let readings: Vec<Vec<f64>> = (0..SAMPLES)
            .map(|_| (0..controller.inputs()).map(&mut reading).collect())
            .collect();
        let commands = controller.respond(&readings);
        let size = |row: &Vec<f64>| row.iter().fold(0.0, |most, x| x.abs().max(most));
        let first = commands.iter().take(4).map(size).fold(0.0, f64::max);
        let count = commands
            .iter()
            .take_while(|row| size(row) <= GROWTH * first)
            .count()
            .max(1);
        Ok([padded(&readings[..count]), padded(&commands[..count])])
    }

    pub fn example_files(&self) -> Result<[(String, String); 2], Error> {
        let ([readings, commands], precision, real) =
            (self.vectors()?, self.options.precision, self.real());
        let share = if precision == Precision::Float {
            1e-4
        } else {
            1e-9
        };
        let tolerances = Mat::from_fn(1, commands.ncols(), |_, j| {
            share * commands.col(j).norm_max()
        });
        let tables = [
            ("readings", &readings),
            ("commands", &commands),
            ("tolerances", &tolerances),
        ]
        .map(|(name, matrix)| {
            array(
                &real,
                &self.symbol(&format!("vectors_{name}")),
                matrix,
                precision,
            )
        });
        let about = [format!(
            "Test vectors: one row per sample, from rest, stacked in the order of the agents. A command may be \
             off by its tolerance, which is {} of its largest value.",
            literal(share, Precision::Double)
        )];
        let (samples, vectors) = (self.constant("VECTORS_SAMPLES"), self.symbol("vectors"));
        let body = format!(
            "#define {samples} {}\n\n{}",
            readings.nrows(),
            tables.concat()
        );

        let (network, sensors, actuators) =
            (self.symbol("network"), readings.ncols(), commands.ncols());
        let main = format!(
            r#"{}#include <stdio.h>

{}{}
int main(void)
{{
    static {network}_state state;
    {real} commands[{actuators}] = {{0}};
    int failures = 0;

    {network}_init(&state);
    for (int sample = 0; sample < {samples}; ++sample) {{
        {network}_step(&state, {vectors}_readings + sample * {sensors}, commands);
        for (int i = 0; i < {actuators}; ++i) {{
            const {real} expected = {vectors}_commands[sample * {actuators} + i];
            const {real} tolerance = {vectors}_tolerances[i];
            if (!(commands[i] >= expected - tolerance && commands[i] <= expected + tolerance)) {{
                printf("sample %d, command %d: %.9g, but expected %.9g\n",
                       sample, i, (double)commands[i], (double)expected);
                ++failures;
            }}
        }}
    }}
    printf("%d samples, %d failures\n", {samples}, failures);
    return failures != 0;
}}
"#,
            comment(&[
                "Runs all agents through the test vectors:".into(),
                "  cc -std=c99 *.c -o example && ./example".into()
            ]),
            self.include("network"),
            self.include("vectors"),
        );
        Ok([
            self.header("vectors", &about, &self.include("config"), &body),
            (self.symbol("example.c"), main),
        ])
    }
}

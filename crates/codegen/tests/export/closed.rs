//! The compiled C around its plant, with set-points, limits and lost messages, against the simulator.

use super::compiled::{file, run, table};
use super::*;
use dissipa::network::{Dynamics, LinearAgent, PidGains, TimeBase, Uncertainty};
use dissipa::synthesis::{Budget, WorstBound};
use dissipa_codegen::{Export, Precision};
use linalg::Mat;
use simulate::{ClosedLoop, Kind, Parameters, Scenario, Signal, Trace};

/// What happens to a loop: one row per sample, from rest.
pub(crate) struct Run {
    /// The first entry of `w`.
    pub disturbance: Vec<f64>,
    /// Every set-point.
    set_point: Vec<f64>,
    /// Whether every message of that sample is lost.
    down: Vec<bool>,
}

impl Run {
    pub fn quiet(samples: usize) -> Self {
        Self {
            disturbance: vec![0.0; samples],
            set_point: vec![0.0; samples],
            down: vec![false; samples],
        }
    }

    /// The sensors' values and then the commands at each sample, with the compiled code in the loop.
    pub fn compiled(&self, design: &CertifiedDesign, options: &Options) -> Vec<Vec<f64>> {
        let Export { mut files, .. } = export_c(design, options).unwrap();
        assert_eq!(
            run(&files).unwrap().status.code(),
            Some(0),
            "the test vectors"
        );
        let problem = &design.design().problem;
        let mut plant =
            analysis::open_loop(problem, &analysis::nominal_plants(problem).unwrap()).unwrap();
        if !problem.time_base.is_discrete() {
            plant = lti::zero_order_hold(&plant, options.sample_time)
                .unwrap()
                .into_matrices();
        }
        let script = Mat::from_fn(self.down.len(), 3, |k, j| {
            [
                self.disturbance[k],
                self.set_point[k],
                f64::from(self.down[k]),
            ][j]
        });
        let header = file(&mut files, "dissipa_network.h").clone();
        let only = |words: &str, code: &str| {
            if header.contains(words) {
                code.to_owned()
            } else {
                String::new()
            }
        };
        // A proposal that is sent ahead is lost if its link is down when it is due.
        let outages = format!(
            "for (int i = 0; i < (int)sizeof state.down; ++i) state.down[i] = script[(k + (DISSIPA_APPLY_BEFORE_READING && i >= {})) % {}][2] > 0;",
            file(&mut files, "dissipa_links.csv")
                .matches("\n1,")
                .count(),
            self.down.len()
        );
        *file(&mut files, "dissipa_example.c") = format!(
            r#"#include <stdio.h>
#include "dissipa_network.h"
enum {{ N = {n}, M = DISSIPA_NETWORK_ACTUATORS, P = DISSIPA_NETWORK_SENSORS, W = {inputs} - M, Z = {outputs} - P }};
{plant}{script}
static double now[N + W + M], next[N + Z + P];
static dissipa_real sensors[P], commands[M], wanted[P];
static void apply(void) {{
    for (int i = 0; i < M; ++i) now[N + W + i] = (double)commands[i];
}}
static void evaluate(void) {{
    for (int i = 0; i < N + Z + P; ++i) {{
        next[i] = 0;
        for (int j = 0; j < N + W + M; ++j) next[i] += plant[i][j] * now[j];
    }}
}}
int main(void) {{
    dissipa_network_state state;
    dissipa_network_init(&state);
    for (int k = 0; k < {samples}; ++k) {{
        now[N] = script[k][0];
        if (DISSIPA_APPLY_BEFORE_READING) apply();
        evaluate();
        for (int i = 0; i < P; ++i) sensors[i] = (dissipa_real)next[N + Z + i];
        for (int i = 0; i < P; ++i) wanted[i] = (dissipa_real)script[k][1];
        if (DISSIPA_FOR_NEXT_SAMPLE) apply();
        {outages}
        dissipa_network_step(&state, sensors, {set_points}commands);
        if (!DISSIPA_FOR_NEXT_SAMPLE) apply();
        evaluate();
        for (int i = 0; i < P; ++i) printf("%.17g ", (double)sensors[i]);
        for (int i = 0; i < M; ++i) printf("%.17g ", now[N + W + i]);
        printf("\n");
        for (int i = 0; i < N; ++i) now[i] = next[i];
    }}
    return 0;
}}
"#,
            n = plant.order(),
            inputs = plant.inputs(),
            outputs = plant.outputs(),
            plant = table(
                "plant",
                &linalg::block(&[&[&plant.a, &plant.b], &[&plant.c, &plant.d]])
            ),
            script = table("script", &script),
            samples = self.down.len(),
            outages = only("down[", &outages),
            set_points = only("set_points", "wanted, "),
        );
        let printed = String::from_utf8(run(&files).unwrap().stdout).unwrap();
        let row = |line: &str| {
            line.split_whitespace()
                .map(|x| x.parse().unwrap())
                .collect()
        };
        printed.lines().map(row).collect()
    }

    /// The same from the simulator, for agents whose outputs are all measured.
    fn simulated(&self, design: &CertifiedDesign, options: &Options) -> Trace {
        let (design, step, samples) = (design.design(), options.sample_time, self.down.len());
        let mut parameters = Parameters::nominal(&design.problem, &design.controller).unwrap();
        parameters.set_limits(options.limits.clone());
        for k in (0..samples).filter(|&k| self.down[k]) {
            parameters
                .add_outage("all", k as f64 * step, (k + 1) as f64 * step)
                .unwrap();
        }
        let system = ClosedLoop::new(&parameters).unwrap();
        let held = |values: &[f64]| {
            let times = Vec::from_iter((0..2 * samples).map(|k| k.div_ceil(2) as f64 * step));
            Signal::table(&times, &Vec::from_iter(values.iter().flat_map(|&x| [x, x]))).unwrap()
        };
        let of = |kind| {
            (0..system.labels().len())
                .filter(|&k| system.labels()[k].kind == kind)
                .collect::<Vec<_>>()
        };
        let mut scenario = Scenario::new(samples as f64 * step);
        scenario
            .inputs
            .push((of(Kind::Disturbance)[0], held(&self.disturbance)));
        scenario.inputs.extend(
            of(Kind::SetPoint)
                .into_iter()
                .map(|place| (place, held(&self.set_point))),
        );
        (scenario.intervals, scenario.record) = (
            samples,
            Some([of(Kind::Output), of(Kind::Command)].concat()),
        );
        system.run(&scenario).unwrap()
    }

    /// The largest difference between the two, after checking that the loop did move.
    pub fn difference(&self, design: &CertifiedDesign, options: &Options) -> f64 {
        let (rows, trace) = (
            self.compiled(design, options),
            self.simulated(design, options),
        );
        assert_eq!(
            (rows.len(), rows[0].len()),
            (self.down.len(), trace.columns.len())
        );
        assert!(
            rows.concat().iter().any(|x| x.abs() > 0.5)
                && rows.concat().iter().all(|x| x.is_finite())
        );
        let pairs = rows.iter().enumerate().flat_map(|(k, row)| {
            row.iter()
                .zip(&trace.columns)
                .map(move |(x, column)| x - column[k])
        });
        pairs.fold(0.0, |most, difference| difference.abs().max(most))
    }
}

fn designed(problem: &Problem, budget: Budget) -> CertifiedDesign {
    let mut settings = Settings::default();
    (settings.budget, settings.worst_bound, settings.threads) =
        (budget, WorstBound::Never, Some(1));
    synthesis::design(problem, &settings, &Silent)
        .unwrap()
        .design
}

/// Two lags in a row, whose output needs a command as large as itself.
const OVEN: &str = "
agents = [{name = 'oven', model = 'm'}]
controller.structure = 'pi'
[models.m]
inputs = ['heat']
outputs = ['warmth']
tracked = ['warmth']
tf = '1/((s + 1)*(0.3*s + 1))'
weights = {error = '0.5 + 0.7/s', control = 0.3, disturbance = 0.1, noise = 0}
";

#[test]
fn a_pi_design_follows_a_step_and_leaves_its_limit_without_wind_up() {
    let design = designed(&problem(OVEN), Budget::MaxLinks(0));
    let mut options = Options::new(0.01);
    let export = export_c(&design, &options).unwrap();
    assert!(
        export.is_proved && export.warnings[0].contains("winds up"),
        "{:?}",
        export.warnings
    );
    let mut run = Run::quiet(6000);
    run.set_point.fill(1.0);
    run.disturbance[2000..].fill(3.0);
    let rows = run.compiled(&design, &options);
    assert!((rows[5999][0] - 1.0).abs() < 1e-9, "{:?}", rows[5999]);
    // The heater alone made up for the disturbance.
    assert!((rows[5999][1] - 0.7).abs() < 1e-9);

    // For 30 s the set-point is out of reach.
    let mut run = Run::quiet(6000);
    run.set_point[..3000].fill(3.0);
    run.set_point[3000..].fill(0.5);
    options.limits.ranges = vec![("heat".into(), -0.2, 1.0)];
    let export = export_c(&design, &options).unwrap();
    assert!(
        export.warnings.is_empty()
            && export.coverage[2].contains("Once one does, nothing is proved")
    );
    let stuck = |rows: &[Vec<f64>]| rows[3000..].iter().take_while(|row| row[1] == 1.0).count();
    for (precision, tolerance) in [(Precision::Float, 1e-4), (Precision::Double, 1e-9)] {
        options.precision = precision;
        let rows = run.compiled(&design, &options);
        assert!(
            rows.iter().all(|row| (-0.2000001..=1.0).contains(&row[1])) && rows[2999][1] == 1.0
        );
        assert_eq!(stuck(&rows), 0);
        assert!(rows[3600..].iter().all(|row| (row[0] - 0.5).abs() < 0.01));
        assert!((rows[5999][0] - 0.5).abs() < tolerance);
    }
    // The simulation in continuous time has the same anti-windup.
    assert!(run.difference(&design, &options) < 0.03);

    options.limits.tracking_time = Some(f64::INFINITY);
    assert!(export_c(&design, &options).unwrap().warnings[0].contains("no anti-windup"));
    assert_eq!(stuck(&run.compiled(&design, &options)), 3000);
}

#[test]
fn the_ten_agents_in_discrete_time_run_in_c_as_they_do_in_the_simulator() {
    let mut problem = problem(include_str!("../../../../examples/ten_agents.toml"));
    problem.time_base = TimeBase::Discrete(0.01);
    for model in &mut problem.models {
        let held = lti::zero_order_hold(&model.dynamics.nominal().unwrap().system, 0.01).unwrap();
        model.dynamics =
            Dynamics::Linear(LinearAgent::new(held.into_matrices(), Uncertainty::None));
    }
    let design = designed(&problem, Budget::MaxLinks(2));
    assert_eq!(design.design().links, 2);
    let (options, mut run) = (Options::new(0.01), Run::quiet(2000));
    run.disturbance = (0..2000)
        .map(|k| 5.0 * (f64::from(k) / 90.0).cos())
        .collect();
    let difference = run.difference(&design, &options);
    assert!(difference < 1e-9, "{difference}");

    let mut export = export_c(&design, &options).unwrap();
    assert!(export.is_proved && export.checks.is_empty());
    let (source, local) = (
        file(&mut export.files, "dissipa_a1.c"),
        &design.design().controller.controllers[0],
    );
    for matrix in [&local.a, &local.b, &local.c, &local.d] {
        assert!(
            matrix
                .row_iter()
                .flat_map(|row| row.iter())
                .all(|x| source.contains(&format!("{x:?},")))
        );
    }
}

/// Two tanks under PI control in discrete time, with a link of each kind.
fn tanks(rules: &str, feedthrough: f64) -> CertifiedDesign {
    let problem = problem(&format!(
        "agents = [{{name = 'a', model = 'm'}}, {{name = 'b', model = 'm'}}]
         models.m = {{Ts = 0.1, A = 0.9, B = 0.1, C = [1, 0.1], D = [{feedthrough}, 0], tracked = ['y[0]']}}
         coupling.H = [[0, 0, 0.2, 0], [0.1, 0, 0, 0]]
         controller.structure = 'pi'
         {rules}"
    ));
    let gains = PidGains::new(from_rows(&[[1.2, 0.5]]), from_rows(&[[1.0]]));
    let mut network = ControllerNetwork::decentralised(Vec::from_iter(
        (0..2).map(|k| problem.pid_controller(k, &gains).unwrap()),
    ));
    network
        .measurement_links
        .push(Edge::new(0, 1, from_rows(&[[0.0, 0.0], [0.3, 0.0]])));
    network
        .command_links
        .push(Edge::new(1, 0, from_rows(&[[0.1]])));
    try_certify(&Design::new(problem, network)).expect("a certificate")
}

#[test]
fn limits_lost_messages_and_a_computing_delay_act_in_c_as_in_the_simulator() {
    let mut run = Run::quiet(300);
    run.set_point[10..120].fill(2.0);
    run.set_point[120..].fill(-0.3);
    run.disturbance[200..].fill(0.4);
    for (rules, feedthrough) in [
        ("links.may_fail = true", 0.0),
        (
            "links.may_fail = true\ncontroller.computing_delay = true",
            0.0,
        ),
        ("controller.computing_delay = true", 0.1),
    ] {
        let (design, mut options) = (tanks(rules, feedthrough), Options::new(0.1));
        options.limits.ranges = vec![
            (String::new(), -1.0, 1.0),
            ("b".into(), f64::NEG_INFINITY, 1.3),
        ];
        run.down.fill(false);
        let up = run.compiled(&design, &options);
        assert!(up.iter().any(|row| row[4..] == [1.0, 1.3]));
        if design.design().problem.links.may_fail {
            run.down = (0..300)
                .map(|k| k % 7 < 3 || (100..140).contains(&k))
                .collect();
            assert_ne!(run.compiled(&design, &options), up);
        }
        let difference = run.difference(&design, &options);
        assert!(difference < 1e-9, "{rules}: {difference}");

        options.precision = Precision::Float;
        let export = export_c(&design, &options).unwrap();
        assert!(
            !export.is_proved
                && (export.checks[0].sampled / export.checks[0].continuous - 1.0).abs() < 1e-5
        );
        assert!(run.difference(&design, &options) < 1e-4);
    }
}

#[test]
fn a_message_counts_once_and_only_at_the_age_that_the_design_allows() {
    let design = tanks("links = {may_fail = true, latency = 0.1}", 0.0);
    let mut files = export_c(&design, &Options::new(0.1)).unwrap().files;
    *file(&mut files, "dissipa_example.c") = r#"#include <stdio.h>
#include "dissipa_b.h"
static dissipa_b_measurements heard = {{0, 0}, {1, 0}, 0};
static void sample(void) {
    dissipa_b_state state;
    dissipa_real proposal[1];
    dissipa_b_init(&state);
    dissipa_b_update(&state, &heard, proposal);
    printf("%g ", proposal[0]);
}
int main(void) {
    for (long age = DISSIPA_MISSING; age <= 2; ++age) {
        heard.age_a = age;
        sample();
        sample();
    }
    return 0;
}
"#
    .into();
    let printed = String::from_utf8(run(&files).unwrap().stdout).unwrap();
    // The link's gain times Kp.
    assert_eq!(printed, "0 0 0 0 -0.15 0 0 0 ");
    file(&mut files, "dissipa_example.c").insert_str(0, "#define DISSIPA_MESSAGE_AGE 2\n");
    assert!(run(&files).unwrap_err().contains("an age from 0 to 1"));
}

#[test]
fn a_discrete_design_is_exported_only_as_the_loop_that_was_proved() {
    let (design, refusal) = (tanks("", 0.0), |design, options| {
        export_c(design, &options).unwrap_err().to_string()
    });
    assert!(refusal(&design, Options::new(0.05)).contains("sample time of 0.1 s and not 0.05 s"));
    let mut options = Options::new(0.1);
    options.one_sample_delay = true;
    assert!(refusal(&design, options).contains("must be part of the design"));
    for (limit, words) in [
        (("c", -1.0, 1.0), "no actuator `c`"),
        (("a", 1.0, 2.0), "either side of zero"),
    ] {
        let mut options = Options::new(0.1);
        options.limits.ranges = vec![(limit.0.into(), limit.1, limit.2)];
        assert!(refusal(&design, options).contains(words));
    }
    assert_eq!(
        export_c(&tanks("", 0.1), &Options::new(0.1)),
        Err(Error::AlgebraicLoop)
    );
}

#[test]
fn a_limit_at_zero_gets_a_warning() {
    let design = tanks("", 0.0);
    for (limit, words) in [
        (("", 0.0, 5.0), Some("\"a.u[0]\", like 1 more, has")),
        (("b", -5.0, 0.0), Some("\"b.u[0]\" has")),
        (("", -1e-3, 5.0), None),
    ] {
        let mut options = Options::new(0.1);
        options.limits.ranges = vec![(limit.0.into(), limit.1, limit.2)];
        let warnings = export_c(&design, &options).unwrap().warnings.concat();
        assert_eq!(warnings.contains("a limit at zero"), words.is_some());
        assert!(warnings.contains(words.unwrap_or("")), "{warnings}");
    }
}

#[test]
fn anti_windups_that_drive_each_other_get_a_warning() {
    // Each agent drives the other's lag more than its own, which is right for this crossed plant.
    let problem = problem(
        "agents = [{name = 'a', controls = 1, measurements = 1}, {name = 'b', controls = 1, measurements = 1}]
         controller.structure = 'pi'
         plant = {A = [[-1, 0], [0, -1]], B = [[-1, 2], [2, -1]], C = [[1, 0], [0, 1]]}",
    );
    let gains = PidGains::new(from_rows(&[[1.0]]), from_rows(&[[1.0]]));
    let locals = (0..2).map(|agent| problem.pid_controller(agent, &gains).unwrap());
    let mut network = ControllerNetwork::decentralised(locals.collect());
    network
        .command_links
        .extend([(0, 1), (1, 0)].map(|(from, to)| Edge::new(from, to, from_rows(&[[2.0]]))));
    let design = try_certify(&Design::new(problem, network)).unwrap();
    for (name, clashes) in [("", true), ("a", false)] {
        let mut options = Options::new(0.01);
        options.limits.ranges = vec![(name.into(), -1.0, 1.0)];
        let warnings = export_c(&design, &options).unwrap().warnings;
        assert_eq!(
            warnings.concat().contains("drive each other"),
            clashes,
            "{warnings:?}"
        );
    }
}

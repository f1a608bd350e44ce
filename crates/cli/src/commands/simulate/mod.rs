//! `dissipa simulate`.

mod drive;

use super::limits::{Limits, range};
use crate::console::{Answer, counted, figure, figure_above, noting};
use crate::failure::{Failure, Result};
use crate::options::positive;
use crate::{paths, summary};
use dissipa::analysis::{self, Search};
use dissipa::certificate::{self, CertifiedDesign, Design, Rejection};
use dissipa::network::NormKind;
use serde_json::json;
use simulate::{ClosedLoop, Parameters, Trace};
use std::path::PathBuf;

#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
pub(crate) struct Arguments {
    /// The design file; it needs no certificate
    design: PathBuf,
    /// Where to write the trace
    #[arg(short, long, value_name = "TRACE.csv")]
    output: PathBuf,
    /// How long to simulate [default: until the response has settled]
    #[arg(long, value_name = "SECONDS", value_parser = positive)]
    duration: Option<f64>,
    /// Equally spaced rows in the trace; they do not affect the accuracy. In discrete time, at most one per sample
    #[arg(long, value_name = "N", default_value_t = 1001, value_parser = clap::value_parser!(u32).range(2..))]
    rows: u32,
    /// Write only these signals, such as `output`, `a1` or `command.a1`; may be repeated
    #[arg(long, value_name = "NAME")]
    columns: Vec<String>,
    /// Start a state this far from rest, as in `a1.theta=0.2`; may be repeated
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    initial: Vec<(String, f64)>,
    /// Which agents to simulate, within the uncertainty
    #[arg(long, default_value = "nominal")]
    parameters: Choice,
    /// Then set one parameter, as in `a1.mass=1.2` or `A[0,1]=0.9`; may be repeated
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    set: Vec<(String, f64)>,
    /// Then give every link this delay
    #[arg(long, value_name = "SECONDS")]
    latency: Option<f64>,
    /// Take a link down, as in `a1:a2`, or `a1:a2=2:5` from 2 s to 5 s; an agent's name or `all` takes several; may be repeated
    #[arg(long, value_name = "FROM:TO[=START:END]", value_parser = outage)]
    outage: Vec<(String, f64, f64)>,
    /// Lose each message on a link with this probability
    #[arg(long, value_name = "P")]
    loss_rate: Option<f64>,
    /// How long a message lasts [default: one sample, or a 500th of the run]
    #[arg(long, value_name = "SECONDS", value_parser = positive, requires = "loss_rate")]
    message_interval: Option<f64>,
    /// For noise, lost messages, random parameters and the search for the worst
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// The relative error allowed in one step [default: 1e-7]
    #[arg(long, value_name = "TOL", value_parser = positive)]
    tolerance: Option<f64>,
    #[command(flatten)]
    limits: Limits,
    #[command(flatten)]
    drive: drive::Drive,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Choice {
    /// The nominal models, with every delay at its bound
    Nominal,
    /// The worst that a search finds
    Worst,
    /// One uniform draw
    Random,
}

fn assignment(text: &str) -> std::result::Result<(String, f64), &'static str> {
    let pair = text
        .rsplit_once('=')
        .and_then(|(name, value)| Some((name.trim().into(), value.trim().parse().ok()?)));
    pair.ok_or("expected a name, `=` and a number")
}

fn outage(text: &str) -> std::result::Result<(String, f64, f64), &'static str> {
    let (name, span) = text.rsplit_once('=').unwrap_or((text, "0:"));
    let (start, end) =
        range(span, 0.0).ok_or("expected a link, or a link, `=` and START:END in seconds")?;
    Ok((name.trim().into(), start, end))
}

impl From<simulate::Error> for Failure {
    fn from(error: simulate::Error) -> Self {
        Self::bad_input(error)
    }
}

/// The signals that any of the patterns finds, each once, in the order of the patterns.
fn union(
    patterns: &[String],
    find: impl Fn(&str) -> std::result::Result<Vec<usize>, simulate::Error>,
) -> Result<Vec<usize>> {
    let (mut places, mut seen) = (Vec::new(), std::collections::BTreeSet::new());
    for pattern in patterns {
        places.extend(
            find(pattern)?
                .into_iter()
                .filter(|&place| seen.insert(place)),
        );
    }
    Ok(places)
}

impl Arguments {
    fn choose<'a>(&self, design: &'a Design, answer: &mut Answer) -> Result<Parameters<'a>> {
        let mut parameters = Parameters::nominal(&design.problem, &design.controller)?;
        let mut words = match self.parameters {
            Choice::Nominal => "nominal".into(),
            Choice::Random => {
                parameters.draw(self.seed);
                format!("drawn with seed {}", self.seed)
            }
            Choice::Worst => {
                let worst = analysis::worst_case(
                    &design.problem,
                    &design.controller,
                    &Search::new(self.seed),
                );
                let worst = worst.map_err(Failure::bad_input)?;
                parameters.adopt(&worst);
                format!(
                    "the worst found, where the linear loop's {} is {}",
                    if design.problem.norm == NormKind::H2 {
                        "H2 norm"
                    } else {
                        "norm"
                    },
                    figure(worst.norm)
                )
            }
        };
        for (name, value) in &self.set {
            parameters.set(name, *value)?;
            words += &format!("; {name} = {value}");
        }
        if let Some(latency) = self.latency {
            parameters.set_latency(latency)?;
        }
        if parameters.latency() > 0.0 {
            words += &format!(
                "; links delayed by up to {} s",
                figure(parameters.latency())
            );
        }
        for (link, start, end) in &self.outage {
            parameters.add_outage(link, *start, *end)?;
            words += &match end.is_finite() {
                true => format!("; {link} down from {start} s to {end} s"),
                false => format!("; {link} down from {start} s on"),
            };
        }
        if let Some(rate) = self.loss_rate {
            parameters.set_loss(rate, self.message_interval, self.seed)?;
            words += &format!("; each message lost with probability {rate}");
        }
        parameters.set_limits(self.limits.resolved()?);
        answer.row("Parameters", words);
        answer.json["sample_time"] = design.problem.time_base.sample_time().into();
        answer.json["parameters"] = parameters.values().into_iter().collect();
        answer.json["latency"] = parameters.latency().into();
        Ok(parameters)
    }

    pub fn run(&self) -> Result<Answer> {
        paths::check_output(&self.output, &self.design)?;
        self.drive.check(&self.output)?;
        let design = noting(|reader| reader.design(&self.design))?;
        let verdict = certificate::verify(design.clone());
        if let Some(rejection) = verdict
            .as_ref()
            .err()
            .filter(|rejection| rejection.is_malformed())
        {
            return Err(Failure::bad_input(format!(
                "{}: {rejection}",
                self.design.display()
            )));
        }
        let mut answer = Answer::new("", json!({"certified": verdict.is_ok()}));
        let parameters = self.choose(&design, &mut answer)?;
        let system = ClosedLoop::new(&parameters)?;

        let mut initial = Vec::new();
        for (name, value) in &self.initial {
            initial.extend(
                system
                    .states(name)?
                    .into_iter()
                    .map(|place| (place, *value)),
            );
        }
        let record = union(&self.columns, |name| system.signals(name))?;
        let mut scenario = self.drive.scenario(&system, self, &mut answer)?;
        (scenario.initial, scenario.intervals) = (initial, self.rows as usize - 1);
        scenario.record = Some(record).filter(|record| !record.is_empty());
        scenario.tolerance = self.tolerance.unwrap_or(scenario.tolerance);
        let trace = system.run(&scenario)?;
        formats::write_atomic(&self.output, trace.csv().as_bytes())?;

        measured(&trace, &mut answer);
        judged(&verdict, &parameters, &trace, &mut answer);
        summary::written(&mut answer, &self.output);
        Ok(answer)
    }
}

fn measured(trace: &Trace, answer: &mut Answer) {
    let end = trace.times.last().copied().unwrap_or(0.0);
    let (rows, signals) = (
        counted(trace.times.len(), "row"),
        counted(trace.labels.len(), "signal"),
    );
    answer.row(
        "Trace",
        format!(
            "{} s, as {rows} of {signals}, in {}",
            figure(end),
            counted(trace.steps, "step")
        ),
    );
    if let Some(why) = &trace.stopped {
        answer.row("Stopped", format!("early: {why}"));
    }
    answer.row(
        "Energy",
        format!(
            "{} in w, {} in z",
            figure(trace.input_energy),
            figure(trace.output_energy)
        ),
    );
    for (key, label, gain, meaning) in [
        (
            "gain",
            "Measured gain",
            trace.gain(),
            "L2 norm of z over that of w, from rest",
        ),
        (
            "late_gain",
            "Late gain",
            trace.late_gain(),
            "the same over the second half of the run alone",
        ),
    ] {
        gain.into_iter()
            .for_each(|gain| answer.row(label, format!("{:<12}{meaning}", figure(gain))));
        answer.json[key] = gain.into();
    }
    answer.json["duration"] = end.into();
    answer.json["steps"] = trace.steps.into();
    answer.json["stopped"] = trace.stopped.clone().into();
    answer.json["input_energy"] = trace.input_energy.into();
    answer.json["output_energy"] = trace.output_energy.into();
}

/// Says what the certificate promises of this run, if anything.
fn judged(
    verdict: &std::result::Result<CertifiedDesign, Rejection>,
    parameters: &Parameters,
    trace: &Trace,
    answer: &mut Answer,
) {
    let mut warnings = Vec::new();
    if let Err(rejection) = verdict {
        warnings.push(format!(
            "this design is not certified, so nothing is guaranteed: {rejection}"
        ));
    }
    if let [first, rest @ ..] = &parameters.outside()[..] {
        let others = if rest.is_empty() {
            String::new()
        } else {
            format!(" (like {} more)", rest.len())
        };
        warnings.push(format!(
            "{first}{others} is outside the problem's range, where no certificate applies"
        ));
    }
    if let Some((state, time)) = &trace.left_range {
        warnings.push(format!(
            "{state} left its range at {} s, after which no certificate applies",
            figure(*time)
        ));
    }
    if let Some((demand, time)) = &trace.saturated {
        warnings.push(format!(
            "{}.{} reached its limit at {} s; the certificate is for actuators without limits, and proves nothing while one saturates",
            demand.agent,
            demand.name,
            figure(*time)
        ));
    }
    answer.json["saturated"] = trace.saturated.as_ref().map(|(_, time)| *time).into();
    let covered = verdict.as_ref().ok().filter(|_| warnings.is_empty());
    let bound = covered.and_then(|certified| certified.design().performance.certified_bound);
    if let Some((bound, certified)) = bound.zip(covered) {
        answer.row(
            "Certified bound",
            format!(
                "{:<12}{}",
                figure_above(bound),
                summary::bound_meaning(certified)
            ),
        );
        if trace.gain() > Some(bound) {
            warnings.push("the measured gain is above the bound: this run breaks an assumption, or the tolerance is too loose".into());
        }
    }
    if let Some(certified) = covered {
        summary::assumptions(certified, answer);
    }
    warnings
        .iter()
        .for_each(|warning| answer.row("Warning", warning));
    answer.json["certified_bound"] = bound.into();
    answer.json["warnings"] = warnings.into();
}

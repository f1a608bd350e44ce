//! `dissipa contract`, `dissipa meet` and `dissipa accept`.

use super::verify::read_verified;
use crate::console::{Answer, counted, figure, figure_above, noting};
use crate::failure::{Failure, Result};
use crate::options::LimitOptions;
use crate::watch::Watch;
use crate::{paths, summary};
use dissipa::network::{Contract, Dynamics};
use dissipa::synthesis::{self, SynthesisError};
use serde_json::json;
use std::path::PathBuf;

#[derive(clap::Args)]
pub(crate) struct Issue {
    /// The network's design file
    design: PathBuf,
    /// The agent that the contract is for
    #[arg(long, value_name = "NAME")]
    agent: String,
    /// Where to write the contract
    #[arg(short, long, value_name = "CONTRACT.json")]
    output: PathBuf,
}

#[derive(clap::Args)]
pub(crate) struct Meet {
    /// The contract file
    contract: PathBuf,
    /// A problem file with your model, as its one agent or the agent of the contract's name
    own: PathBuf,
    /// Where to write the reply
    #[arg(short, long, value_name = "REPLY.json")]
    output: PathBuf,
    /// OWN is a design file: check its controller as it is, and design none
    #[arg(long)]
    check: bool,
    /// Also write a reply that shows neither the model nor the controller
    #[arg(long, value_name = "REPLY.json")]
    concealed: Option<PathBuf>,
    #[command(flatten)]
    options: LimitOptions,
}

#[derive(clap::Args)]
pub(crate) struct Accept {
    /// The network's design file
    design: PathBuf,
    /// The replies to its contracts, one per agent
    #[arg(required = true)]
    replies: Vec<PathBuf>,
    /// Where to write the design with those agents replaced
    #[arg(short, long, value_name = "DESIGN.json")]
    output: PathBuf,
    #[command(flatten)]
    options: LimitOptions,
}

/// A refusal in its own words, since no design was looked for.
fn refused(error: SynthesisError) -> Failure {
    match error {
        SynthesisError::NotFound(reason) => Failure::no_result(reason),
        other => other.into(),
    }
}

fn describe(contract: &Contract) -> Answer {
    let (terms, network) = (contract.terms(), &contract.problem().name);
    let mut answer = Answer::new("", json!({"agent": contract.agent(), "problem": network}));
    answer.row("Agent", format!("{} of {network}", contract.agent()));
    let (outputs, inputs) = (terms.outputs.len(), terms.inputs.len());
    answer.row(
        "Ports",
        format!(
            "{} and {}",
            counted(outputs, "output"),
            counted(inputs, "input")
        ),
    );
    if !terms.filter_poles.is_empty() {
        let poles: Vec<_> = terms
            .filter_poles
            .iter()
            .map(|&pole| figure(pole))
            .collect();
        answer.row("Filter poles", format!("{} rad/s", poles.join(", ")));
    }
    let promise = match terms.gain {
        Some(gain) => format!("stability, and the certified bound {}", figure_above(gain)),
        None => "stability".into(),
    };
    answer.row("Keeps", promise);
    answer.json["certified_bound"] = terms.gain.into();
    answer.json["filter_poles"] = terms.filter_poles.clone().into();
    answer
}

/// What a contract's filter poles tell its reader of the other agents.
fn revealed(contract: &Contract) -> Option<&'static str> {
    let poles = &contract.terms().filter_poles;
    let is_rounded = poles.iter().all(|pole| pole.log2().fract() == 0.0);
    (!poles.is_empty()).then_some(match is_rounded {
        true => "the filter poles may tell the other agents' mean rate and their weights' poles, to within a factor of 2",
        false => "the filter poles may tell the other agents' mean rate and their weights' poles exactly; \
                  `dissipa certify --slack 0.25` rounds them",
    })
}

impl Issue {
    pub fn run(&self) -> Result<Answer> {
        paths::check_output(&self.output, &self.design)?;
        let contract = synthesis::contract(&read_verified(&self.design)?, &self.agent)?;
        formats::write_atomic(&self.output, formats::contract_json(&contract).as_bytes())?;
        let (mut answer, revealed) = (describe(&contract), revealed(&contract));
        revealed
            .into_iter()
            .for_each(|words| answer.row("Reveals", words));
        answer.json["reveals"] = revealed.into();
        summary::written(&mut answer, &self.output);
        Ok(answer)
    }
}

impl Meet {
    pub fn run(&self) -> Result<Answer> {
        if self.concealed.as_ref() == Some(&self.output) {
            return Err(Failure::bad_input(
                "--concealed and -o need different paths",
            ));
        }
        for output in [&self.output].into_iter().chain(&self.concealed) {
            paths::check_output(output, &self.contract)?;
            paths::check_output(output, &self.own)?;
        }
        let (contract, settings) = (
            noting(|r| r.contract(&self.contract))?,
            self.options.settings(),
        );
        let watch = Watch::new(settings.time_limit, None);
        let met = if self.check {
            let own = noting(|reader| reader.design(&self.own))?;
            watch.run(|observer| synthesis::check_contract(&contract, &own, &settings, observer))
        } else {
            let own = noting(|reader| reader.problem(&self.own))?;
            watch.run(|observer| synthesis::meet(&contract, &own, &settings, observer))
        };
        let (met, mut answer) = (met.map_err(refused)?, describe(&contract));
        formats::write_atomic(&self.output, formats::reply_json(&met.reply()).as_bytes())?;
        let least = met.margins().least();
        let scope = met
            .proviso()
            .map_or(String::new(), |words| format!(", {words}"));
        answer.row("Contract", format!("met{scope} (least margin {least:.1e})"));
        let sentences = met.assumptions();
        sentences
            .iter()
            .for_each(|sentence| answer.row("Assumption", sentence));
        answer.json["assumptions"] = sentences.into();
        answer.json["proviso"] = met.proviso().into();
        answer.json["level"] = met.contract().terms().level.into();
        (answer.json["met"], answer.json["margin"]) = (true.into(), least.into());
        summary::run(&mut answer, &watch, None, &[]);
        summary::written(&mut answer, &self.output);
        if let Some(path) = &self.concealed {
            let reply = met.concealed_reply().map_err(Failure::no_result)?;
            formats::write_atomic(path, formats::reply_json(&reply).as_bytes())?;
            answer.row("Concealed", path.display());
            answer.row(
                "",
                "It does not list these assumptions: you vouch for them.",
            );
            answer.json["concealed"] = path.to_string_lossy().into();
        }
        Ok(answer)
    }
}

impl Accept {
    pub fn run(&self) -> Result<Answer> {
        for input in [&self.design].into_iter().chain(&self.replies) {
            paths::check_output(&self.output, input)?;
        }
        let (design, settings) = (read_verified(&self.design)?, self.options.settings());
        let replies = self
            .replies
            .iter()
            .map(|path| noting(|reader| reader.reply(path)));
        let replies = replies.collect::<std::result::Result<Vec<_>, _>>()?;
        let watch = Watch::new(settings.time_limit, None);
        let outcome = watch.run(|observer| {
            let outcome =
                synthesis::accept(&design, &replies, &settings, observer).map_err(refused)?;
            paths::save(&self.output, &outcome.design).map(|()| outcome)
        })?;

        let mut answer = summary::design(&outcome.design, None);
        let mut accepted = Vec::new();
        for reply in &replies {
            let agent = reply.contract.agent();
            let (how, is_verified) = match reply
                .design
                .as_ref()
                .map(|own| &own.problem.model(0).dynamics)
            {
                None => ("unseen, on its owner's word", false),
                Some(Dynamics::Supply(_)) => (
                    "its proof holds, but its supply rates are on its owner's word",
                    false,
                ),
                Some(_) => ("verified in full", true),
            };
            answer.row("Accepted", format!("{agent}: {how}"));
            accepted.push(json!({"agent": agent, "verified": is_verified}));
        }
        answer.json["accepted"] = accepted.into();
        summary::run(&mut answer, &watch, outcome.stopped, &outcome.notes);
        summary::written(&mut answer, &self.output);
        Ok(answer)
    }
}

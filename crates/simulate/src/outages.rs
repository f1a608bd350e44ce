//! Links that go down, and messages that are lost. Either way the receiver gets zero.

use crate::error::{Error, require};
use crate::graph::Gate;
use crate::parameters::Parameters;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// In continuous time a run has this many messages on each link, unless their interval is given.
const MESSAGES: f64 = 500.0;
/// The integrator stops at each message.
const MOST_MESSAGES: f64 = 1e6;
/// The generator's streams from here on are for losses, one per message.
const FIRST_STREAM: u64 = 1 << 62;

#[derive(Clone, Debug, PartialEq)]
struct Loss {
    rate: f64,
    interval: Option<f64>,
    seed: u64,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Outages {
    /// A link `(from, to)`, and the times between which it is down.
    spans: Vec<((usize, usize), (f64, f64))>,
    loss: Option<Loss>,
}

impl Outages {
    /// Whether this link may ever be down.
    pub fn affect(&self, link: (usize, usize)) -> bool {
        self.loss.is_some() || self.spans.iter().any(|span| span.0 == link)
    }

    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    /// The seconds between messages, in a run of this length.
    pub fn interval(&self, duration: f64, sample_time: Option<f64>) -> Result<f64, Error> {
        let given = self.loss.as_ref().and_then(|loss| loss.interval);
        let interval = given.or(sample_time).unwrap_or(duration / MESSAGES);
        require(
            given.is_none() || duration / interval <= MOST_MESSAGES,
            format_args!(
                "a run may have at most {MOST_MESSAGES} messages on a link; send them less often"
            ),
        )?;
        Ok(interval)
    }

    /// The times at which a link may switch.
    pub fn switches(&self, duration: f64, interval: f64) -> impl Iterator<Item = f64> {
        let messages = self
            .loss
            .as_ref()
            .map_or(0, |_| (duration / interval) as usize);
        let ends = self
            .spans
            .iter()
            .flat_map(|&(_, (start, end))| [start, end]);
        ends.chain((1..=messages).map(move |k| k as f64 * interval))
    }

    /// Sets each gate to one or zero.
    pub fn switch(&self, gates: &[Gate], time: f64, interval: f64, values: &mut [f64]) {
        let mut losses = self.loss.as_ref().map(|loss| {
            let mut random = ChaCha8Rng::seed_from_u64(loss.seed);
            random.set_stream(FIRST_STREAM + (time / interval) as u64);
            move || random.random::<f64>() < loss.rate
        });
        for gate in gates {
            let is_lost = losses.as_mut().is_some_and(|draw| draw());
            let mut own = self.spans.iter().filter(|span| span.0 == gate.link);
            let is_down = own.any(|&(_, (start, end))| (start..end).contains(&time));
            values[gate.wire] = f64::from(!is_lost && !is_down);
        }
    }
}

impl Parameters<'_> {
    /// Takes links down from `start` until `end`, in seconds. The pattern is `from:to`, an agent's
    /// name for all its links, or `all`.
    pub fn add_outage(&mut self, pattern: &str, start: f64, end: f64) -> Result<(), Error> {
        require(
            start >= 0.0 && end > start,
            "an outage must start at time zero or later, and end after that",
        )?;
        let name = |agent: usize| self.problem.agents[agent].name.as_str();
        let whole = |&(from, to): &(usize, usize)| format!("{}:{}", name(from), name(to));
        let (links, before) = (self.network.links(), self.outages.spans.len());
        let is_agent = self
            .problem
            .agents
            .iter()
            .any(|agent| agent.name == pattern);
        let named = links.iter().filter(|link| {
            [name(link.0), name(link.1), &whole(link)].contains(&pattern)
                || (pattern == "all" && !is_agent)
        });
        self.outages
            .spans
            .extend(named.map(|&link| (link, (start, end))));
        (self.outages.spans.len() > before)
            .then_some(())
            .ok_or_else(|| Error::Unknown {
                what: "link",
                pattern: pattern.into(),
                known: links.iter().map(whole).collect(),
            })
    }

    /// Loses each message with the probability `rate`, independently. A message lasts `interval`
    /// seconds: by default one sample, or in continuous time a 500th of the run.
    pub fn set_loss(&mut self, rate: f64, interval: Option<f64>, seed: u64) -> Result<(), Error> {
        require(
            (0.0..=1.0).contains(&rate),
            "the loss rate must be from 0 to 1",
        )?;
        require(
            interval.is_none_or(|interval| interval > 0.0),
            "the interval between messages must be above zero",
        )?;
        require(
            rate == 0.0 || !self.network.links().is_empty(),
            "this design has no links, so no message can be lost",
        )?;
        self.outages.loss = (rate > 0.0).then_some(Loss {
            rate,
            interval,
            seed,
        });
        Ok(())
    }
}

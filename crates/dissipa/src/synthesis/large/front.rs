//! From rough controllers to certified ones, and on to batches of links.

use super::controllers::{Context, Plants, is_shared};
use super::supplies::Certifier;
use super::together::Certified;
use super::tune::Iterate;
use super::tuning::TUNING;
use crate::certificate::{Certificate, check_controllers};
use crate::network::ControllerNetwork;
use crate::synthesis::formulation::{Rung, Space};
use crate::synthesis::job::Proved;
use crate::synthesis::run::Stage;
use crate::synthesis::settings::{Budget, FilterPoles};

/// Controllers, and a certificate that the verifier accepts for them.
pub(super) struct Found {
    pub iterate: Iterate,
    pub certificate: Certificate,
}

/// Where a search begins.
#[derive(Clone, Copy)]
enum Origin<'a> {
    /// Controllers that are likely to have a certificate as they are.
    Warm(&'a Iterate),
    /// Controllers with a stable nominal loop.
    Rough(&'a Iterate),
    Idle(&'a ControllerNetwork),
}

impl<'a> Context<'a> {
    /// The sets of filter poles to try, in order. One filter does the work of many links, but on
    /// a grid with no shared models it makes every step several times as dear.
    fn filter_choices(&self, filter_first: bool) -> Vec<Vec<f64>> {
        let pole = self.job.automatic_poles()[0];
        match &self.job.settings.filter_poles {
            FilterPoles::Given(poles) => vec![poles.clone()],
            _ => {
                let two = vec![pole / TUNING.filter_spread, pole * TUNING.filter_spread];
                let mut choices = vec![Vec::new(), vec![pole], two];
                choices.swap(0, usize::from(filter_first));
                choices
            }
        }
    }

    fn certifier(
        &self,
        poles: &[f64],
        network: &ControllerNetwork,
    ) -> Result<Certifier<'a>, String> {
        let rung = Rung::joint(self.job.problem.agents.len(), poles.to_vec());
        let certifier =
            Certifier::new(Space::new(self.job.problem, &self.job.units, rung), network);
        certifier.ok_or_else(|| "the coupling is too dense for sparse factors".into())
    }

    /// Why a search for a certificate has failed.
    fn blame(&self, certifier: &Certifier) -> String {
        const NAMED: usize = 5;
        let agents = certifier.blamed();
        let names: Vec<_> = agents
            .iter()
            .take(NAMED)
            .map(|&i| format!("`{}`", self.job.problem.agents[i].name))
            .collect();
        let place = match agents.len() {
            0 => String::new(),
            count => format!(
                "; the inequalities fail at {count} of them, such as {}",
                names.join(", ")
            ),
        };
        format!(
            "no supplies for single agents prove the loop stable{place}. Large networks get no merged components"
        )
    }

    /// The first result over the choices of filters, or else the first reason.
    fn on_some_rung<T>(
        &self,
        filter_first: bool,
        attempt: impl Fn(&[f64]) -> Result<T, String>,
    ) -> Result<T, String> {
        let mut first = None;
        for poles in self.filter_choices(filter_first) {
            match attempt(&poles) {
                Ok(found) => return Ok(found),
                Err(reason) => _ = first.get_or_insert(reason),
            }
            if self.job.run.stopped().is_some() {
                break;
            }
        }
        Err(first.unwrap_or_default())
    }

    fn clear(
        &self,
        network: &ControllerNetwork,
        certificate: Option<Certificate>,
    ) -> Option<Certificate> {
        let proved = Proved {
            certificate: certificate?,
            gain: None,
        };
        self.job
            .holds_clearly(network, &proved)
            .then_some(proved.certificate)
    }

    /// A certificate for controllers as they are.
    pub fn certificate(&self, network: &ControllerNetwork) -> Result<Certificate, String> {
        self.on_some_rung(true, |poles| {
            let mut certifier = self.certifier(poles, network)?;
            let holds = certifier.search(self.job.run, network.blocks(), 0.0, TUNING.least_price);
            let found = holds.then(|| certifier.certificate(&certifier.snapshot(), network));
            self.clear(network, found.flatten())
                .ok_or_else(|| self.blame(&certifier))
        })
    }

    /// The best certified controllers from `origin`, once this share of the job's work is spent.
    fn optimised(&self, origin: Origin, poles: &[f64], share: f64) -> Result<Found, String> {
        let network = match origin {
            Origin::Warm(start) | Origin::Rough(start) => &start.network,
            Origin::Idle(network) => network,
        };
        let mut certifier = self.certifier(poles, network)?;
        let kept = self.with_tuner(
            self.job.problem,
            (network, false),
            Plants::Nominal,
            |tuner| {
                let ([gap, last], [light, full]) = (TUNING.joint_gaps, TUNING.gain_weights);
                let (first, weight, gap) = match origin {
                    Origin::Warm(start)
                        if certifier.search(
                            self.job.run,
                            network.blocks(),
                            0.0,
                            TUNING.least_price,
                        ) =>
                    {
                        tuner.work -= certifier.work;
                        (Some(start.clone()), full, gap / TUNING.narrowing)
                    }
                    Origin::Warm(start) | Origin::Rough(start) => {
                        // The longer a repair takes, the more of the norm the descent must win back.
                        let allowed = tuner.work;
                        let first = tuner.repaired(&mut certifier, start.clone());
                        tuner.work = allowed;
                        (first, light, gap)
                    }
                    Origin::Idle(_) => (
                        tuner.stabilised_by_supplies(&mut certifier, network),
                        light,
                        TUNING.narrowing * gap,
                    ),
                };
                let (first, gaps) = (
                    (first.ok_or_else(|| self.blame(&certifier))?, weight),
                    [gap, last],
                );
                let reserve = self.work_left(1.0) - self.work_left(share);
                tuner.work -= reserve;
                let kept = tuner.together(&mut certifier, first, gaps);
                tuner.work += reserve;
                Ok(kept)
            },
        )?;
        let proved = |Certified {
                          iterate,
                          multipliers,
                      }| {
            let certificate = self.clear(
                &iterate.network,
                certifier.certificate(&multipliers, &iterate.network),
            )?;
            Some(Found {
                iterate,
                certificate,
            })
        };
        kept.into_iter()
            .rev()
            .find_map(proved)
            .ok_or_else(|| "the certificate's margins are too small to prove".into())
    }

    /// How many more links the budget allows. Each is one block.
    fn allowance(&self, network: &ControllerNetwork) -> usize {
        let problem = self.job.problem;
        match self.job.settings.budget {
            _ if !problem.links.are_ideal() || is_shared(problem) => 0,
            Budget::MaxLinks(most) => most.saturating_sub(network.links().len()),
            Budget::MaxBlocks(most) => most.saturating_sub(network.blocks()),
            _ => usize::MAX,
        }
    }

    /// The user's start, if it keeps to the problem and the budget and can be made stable.
    fn given(&self) -> Option<Iterate> {
        let (problem, settings) = (self.job.problem, self.job.settings);
        let given = &settings.start.as_ref()?.controller;
        let has_orders = given
            .controllers
            .iter()
            .enumerate()
            .all(|(i, k)| k.order() == problem.controller_order(i));
        let has_ideal_links =
            problem.links.are_ideal() || given.edges().all(|(_, edge)| edge.from == edge.to);
        let fits = has_orders
            && has_ideal_links
            && settings.budget.allows(given)
            && check_controllers(problem, given).is_ok();
        let start = fits
            .then(|| self.stabilised(given, is_shared(problem)).ok())
            .flatten();
        if start.is_none() {
            let note = "The start was not used: on a large network it must be stable, and keep to the problem's orders, rules and budget.";
            self.job.run.note(note.into());
        }
        start
    }

    /// The design with the fewest links.
    fn sparsest(&self) -> Result<Found, String> {
        let (given, idle) = (self.given(), self.idle());
        let (is_warm, start) = (given.is_some(), given.or_else(|| self.shared()));
        if is_shared(self.job.problem) {
            let iterate =
                start.ok_or("no shared controllers were found that stabilise the nominal loop")?;
            return Ok(Found {
                certificate: self.certificate(&iterate.network)?,
                iterate,
            });
        }
        let share = if self.allowance(&idle) > 0 {
            TUNING.unlinked_share
        } else {
            1.0
        };
        let filter_first = start.is_some();
        let start = start.or_else(|| self.on_trial(|| self.uncertified(&idle)));
        let origin = start
            .as_ref()
            .map(if is_warm { Origin::Warm } else { Origin::Rough });
        let found = self.on_some_rung(filter_first, |poles| {
            let found = self.on_trial(|| self.optimised(origin?, poles, share).ok());
            found.map_or_else(|| self.optimised(Origin::Idle(&idle), poles, share), Ok)
        })?;
        if let Some(start) = &start {
            self.note_loss(found.iterate.norm(), start.norm());
        }
        Ok(found)
    }

    /// Tells the user if the certificate has cost much of what the start had reached.
    fn note_loss(&self, certified: f64, uncertified: f64) {
        let ratio = certified / uncertified;
        if ratio > TUNING.notable_loss {
            self.job.run.note(format!(
                "The first certified design has {ratio:.1} times the nominal norm of controllers with no certificate ({uncertified:.3e}). \
                 Those may be too fragile, or the search may have fallen short: try `--start` with this design, \
                 other `--filter-poles`, or a model of at most {} agents, which gets the dense method.",
                TUNING.most_dense_agents
            ));
        }
    }

    /// Designs with more and more links, each better than the last. It is never empty.
    pub fn front(&self) -> Result<Vec<Found>, String> {
        let (mut front, agents) = (vec![self.sparsest()?], self.job.problem.agents.len());
        while self.work_left(TUNING.last_batch_share) > 0.0 && self.job.run.stopped().is_none() {
            let Found {
                iterate,
                certificate,
            } = &front[front.len() - 1];
            let count = self
                .allowance(&iterate.network)
                .min(agents.div_ceil(TUNING.agents_per_link));
            let links = if count > 0 {
                self.ranked_links(iterate)
            } else {
                Vec::new()
            };
            if links.is_empty() {
                break;
            }
            let mut start = iterate.clone();
            start
                .network
                .measurement_links
                .extend(links.into_iter().take(count));
            self.job
                .run
                .step(Stage::Links, start.network.blocks(), Some(start.norm()));
            match self.optimised(Origin::Warm(&start), &certificate.filter_poles, 1.0) {
                Ok(found)
                    if found.iterate.norm() < start.norm() * (1.0 - TUNING.worthwhile_batch) =>
                {
                    front.push(found)
                }
                _ => break,
            }
        }
        Ok(front)
    }
}

//! Progress, cancelling and the clock.

use super::Stop;
use crate::certificate::CertifiedDesign;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

/// What a run is busy with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stage {
    /// Looking for a first certified design.
    Start,
    /// Lowering the cost with the links at hand.
    Optimise,
    /// Choosing links.
    Links,
    /// Computing the certified bound.
    Bound,
    /// Verifying a design.
    Verify,
}

/// The state of a run after one step.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// What the step was for.
    pub stage: Stage,
    /// The steps taken so far, in all stages.
    pub steps: usize,
    /// The blocks of the current design.
    pub blocks: usize,
    /// The optimiser's current estimate of the objective.
    pub cost: Option<f64>,
}

/// Watches a run, from any of its threads.
pub trait Observer: Sync {
    /// Called after every step.
    fn progress(&self, _progress: &Progress) {}

    /// Called for each point of a sweep as soon as it is verified.
    fn point(&self, _design: &CertifiedDesign) {}

    /// Polled between steps. Once it is true, the run returns its best design so far.
    fn cancelled(&self) -> bool {
        false
    }
}

/// An observer that does nothing.
#[derive(Clone, Copy, Debug, Default)]
pub struct Silent;

impl Observer for Silent {}

/// What every stage of one run shares.
pub(crate) struct Run<'a> {
    pub observer: &'a dyn Observer,
    deadline: Option<Instant>,
    /// Whether the observer may end it.
    cancellable: bool,
    steps: Arc<AtomicUsize>,
    notes: Mutex<Vec<String>>,
}

impl<'a> Run<'a> {
    pub fn new(observer: &'a dyn Observer, time_limit: Option<Duration>) -> Self {
        let deadline = time_limit.and_then(|limit| Instant::now().checked_add(limit));
        Self {
            observer,
            deadline,
            cancellable: true,
            steps: Arc::default(),
            notes: Mutex::default(),
        }
    }

    /// A run for a design's last figures. It has a second's grace past the end of this one.
    pub fn winding_up(&self) -> Self {
        let (stopped, grace) = (self.stopped().is_some(), Duration::from_secs(1));
        let end = if stopped {
            Some(Instant::now())
        } else {
            self.deadline
        };
        let deadline = end.and_then(|end| end.checked_add(grace));
        Self {
            deadline,
            cancellable: !stopped,
            steps: self.steps.clone(),
            notes: Mutex::default(),
            ..*self
        }
    }

    /// Whether, and why, the run must wind up.
    pub fn stopped(&self) -> Option<Stop> {
        if self.cancellable && self.observer.cancelled() {
            return Some(Stop::Cancelled);
        }
        self.deadline
            .filter(|&end| Instant::now() >= end)
            .map(|_| Stop::TimeLimit)
    }

    /// Reports one step.
    pub fn step(&self, stage: Stage, blocks: usize, cost: Option<f64>) {
        let steps = self.steps.fetch_add(1, Ordering::Relaxed) + 1;
        self.observer.progress(&Progress {
            stage,
            steps,
            blocks,
            cost,
        });
    }

    /// Keeps a sentence for the user, once.
    pub fn note(&self, sentence: String) {
        let mut notes = self
            .notes
            .lock()
            .unwrap_or_else(|poisoned| poisoned.into_inner());
        if !notes.contains(&sentence) {
            notes.push(sentence);
        }
    }

    pub fn into_notes(self) -> Vec<String> {
        self.notes
            .into_inner()
            .unwrap_or_else(|poisoned| poisoned.into_inner())
    }
}

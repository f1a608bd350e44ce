//! Shows a run's progress, and passes signals on to it.

use crate::console::{self, figure};
use crate::signals::Caught;
use dissipa::certificate::CertifiedDesign;
use dissipa::synthesis::{Observer, Progress, Stage};
use indicatif::{ProgressBar, ProgressStyle};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

const TICK: Duration = Duration::from_millis(100);
/// The least time between two plain lines. It grows with the run, so that a log stays short.
const LINE_GAP: Duration = Duration::from_secs(1);
/// `timeout` and job schedulers signal both the process and its group: that counts as one.
const ECHO: Duration = Duration::from_millis(200);

/// Takes each point of a sweep, and returns whether the run may go on.
type Keep<'a> = &'a (dyn Fn(&CertifiedDesign) -> bool + Sync);

pub(crate) struct Watch<'a> {
    signals: Caught,
    latest: Mutex<Option<Progress>>,
    keep: Option<Keep<'a>>,
    abandoned: AtomicBool,
    started: Instant,
    time_limit: Option<Duration>,
}

impl<'a> Watch<'a> {
    /// Signals are held back until this is dropped.
    pub fn new(time_limit: Option<Duration>, keep: Option<Keep<'a>>) -> Self {
        Self {
            signals: Caught::new(),
            latest: Mutex::default(),
            keep,
            abandoned: false.into(),
            started: Instant::now(),
            time_limit,
        }
    }

    /// The job includes writing its results: a second signal must be able to end that too.
    pub fn run<T>(&self, job: impl FnOnce(&dyn Observer) -> T) -> T {
        std::thread::scope(|scope| {
            let (_running, ended) = mpsc::channel::<()>();
            scope.spawn(move || {
                self.show(|| ended.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout))
            });
            job(self)
        })
    }

    pub fn steps(&self) -> usize {
        self.latest().map_or(0, |progress| progress.steps)
    }

    pub fn seconds(&self) -> f64 {
        self.started.elapsed().as_secs_f64()
    }

    fn latest(&self) -> Option<Progress> {
        self.latest
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .clone()
    }

    fn show(&self, wait_while_running: impl Fn() -> bool) {
        let bar = self.bar();
        let (mut next_line, mut signalled) = (LINE_GAP, None);
        while wait_while_running() {
            let now = self.started.elapsed();
            if signalled.is_none() && self.signals.arrived() {
                signalled = Some(now);
                let advice = "Finishing with the best design so far; interrupt again to quit.";
                bar.suspend(|| console::log(advice));
            }
            if signalled.is_some_and(|then| now >= then + ECHO) {
                self.signals.release();
            }
            let status = self.latest().as_ref().map_or("starting".into(), describe);
            if !bar.is_hidden() {
                bar.set_position(now.as_millis() as u64);
                bar.set_message(status);
                bar.tick();
            } else if now >= next_line {
                console::log(&format!("[{:5.0} s] {status}", now.as_secs_f64()));
                next_line = now + LINE_GAP.max(now / 5).min(60 * LINE_GAP);
            }
        }
        bar.finish_and_clear();
    }

    /// Only a time limit tells how far along a run is.
    fn bar(&self) -> ProgressBar {
        let (bar, template) = match self.time_limit {
            Some(limit) => (
                ProgressBar::new(limit.as_millis() as u64),
                "{bar:20} {elapsed:>3} {wide_msg}",
            ),
            None => (
                ProgressBar::new_spinner(),
                "{spinner} {elapsed:>3} {wide_msg}",
            ),
        };
        bar.with_style(ProgressStyle::with_template(template).expect("the template is valid"))
    }
}

fn describe(progress: &Progress) -> String {
    let stage = match progress.stage {
        Stage::Start => "finding a certified start",
        Stage::Links => "choosing links",
        Stage::Bound => "proving the bound",
        Stage::Verify => "verifying",
        _ => "optimising",
    };
    let cost = progress
        .cost
        .map(|cost| format!(", cost {}", figure(cost)))
        .unwrap_or_default();
    format!(
        "{stage}: step {}, {} blocks{cost}",
        progress.steps, progress.blocks
    )
}

impl Observer for Watch<'_> {
    fn progress(&self, progress: &Progress) {
        let mut latest = self.latest.lock().unwrap_or_else(PoisonError::into_inner);
        // Threads may report out of order.
        if latest
            .as_ref()
            .is_none_or(|known| known.steps <= progress.steps)
        {
            *latest = Some(progress.clone());
        }
    }

    fn point(&self, design: &CertifiedDesign) {
        if self.keep.is_some_and(|keep| !keep(design)) {
            self.abandoned.store(true, Relaxed);
        }
    }

    fn cancelled(&self) -> bool {
        self.signals.arrived() || self.abandoned.load(Relaxed)
    }
}

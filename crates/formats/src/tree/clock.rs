//! The one time base of a file, which its models settle as they are read.

use super::Item;
use crate::error::{Error, Result};
use lti::TimeBase;
use std::cell::{OnceCell, RefCell};

/// Sample times that differ by less than this share are one time, computed in two ways.
const SAME: f64 = 1e-12;

pub(crate) fn same_time(one: f64, other: f64) -> bool {
    (one - other).abs() <= SAME * one
}

#[derive(Default)]
pub(crate) struct Clock {
    /// With the name of what settled it.
    settled: OnceCell<(TimeBase, String)>,
    /// Until then, the first fault if time proves to be continuous, and the first if discrete.
    faults: [RefCell<Option<Error>>; 2],
}

impl Clock {
    pub fn get(&self) -> Option<TimeBase> {
        self.settled.get().map(|(time, _)| *time)
    }

    /// Takes the time base of `item`, or refuses it if an earlier one differs.
    pub fn meet(&self, item: Item, time: TimeBase) -> Result<()> {
        let Some((known, first)) = self.settled.get() else {
            return self.settle(time, item.error("").place);
        };
        let cause = match (time.sample_time(), known.sample_time()) {
            (None, None) => return Ok(()),
            (Some(own), Some(step)) if same_time(own, step) => return Ok(()),
            (Some(own), Some(step)) => format!(
                "its sample time is {own} s, but that of {first} is {step} s; resample one, as with d2d"
            ),
            (Some(own), None) => format!(
                "it is in discrete time, at {own} s, but {first} is in continuous time; \
                 give both the same `Ts`, or convert one, as with c2d"
            ),
            (None, Some(step)) => format!(
                "it is in continuous time, but {first} is in discrete time; \
                 add `Ts = {step}` if this is discrete too, or convert it, as with c2d"
            ),
        };
        Err(item.error(cause))
    }

    /// `source` is the place that fixes the time base, if it is still open.
    pub fn settle(&self, time: TimeBase, source: String) -> Result<()> {
        let source = Some(source).filter(|place| !place.is_empty());
        let source = source.unwrap_or_else(|| "the system".into());
        let (time, _) = self.settled.get_or_init(|| (time, source));
        let fault = self.faults[usize::from(time.is_discrete())].take();
        fault.map_or(Ok(()), Err)
    }

    /// The time base at the end of a problem. It is continuous unless a model says otherwise.
    pub fn finish(&self) -> Result<TimeBase> {
        self.settle(TimeBase::Continuous, "the problem".into())?;
        Ok(self.get().unwrap_or_default())
    }

    /// Refuses something in only one kind of time base. A static model's weights may come before
    /// the first sample time, and then the fault waits for it.
    pub fn refuse_if(&self, discrete: bool, fault: impl FnOnce() -> Error) -> Result<()> {
        match self.get() {
            Some(time) if time.is_discrete() == discrete => return Err(fault()),
            Some(_) => {}
            None => {
                let mut first = self.faults[usize::from(discrete)].borrow_mut();
                first.get_or_insert_with(fault);
            }
        }
        Ok(())
    }
}

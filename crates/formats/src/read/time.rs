//! The time base of one model.

use crate::error::Result;
use crate::timing::Timing;
use crate::tree::{Table, Value};
use lti::TimeBase;

/// `timing`, together with what the key `Ts` or `dt` of `table` says.
pub(super) fn stated(table: &Table, mut timing: Timing) -> Result<Timing> {
    for item in ["Ts", "dt"].into_iter().filter_map(|key| table.get(key)) {
        let given = match item.value() {
            Value::Bool(true) => Timing::Unspecified,
            _ => item.check(Timing::new(item.number()?))?,
        };
        timing = item.check(timing.and(given))?;
    }
    Ok(timing)
}

/// Settles the time base of the model in `table`, from its key `Ts` or `dt` and from what its file
/// or formula states. A static model needs none. A controller or a vertex `inherits` that of its
/// problem or model, unless it states one.
pub(super) fn settle(
    table: &Table,
    own: Timing,
    is_static: bool,
    inherits: bool,
) -> Result<TimeBase> {
    let timing = match own {
        Timing::Continuous if is_static => stated(table, Timing::Unstated)?,
        _ => stated(table, own)?,
    };
    let clock = &table.item.document.clock;
    let time = match timing {
        Timing::Every(step) => TimeBase::Discrete(step),
        _ if is_static => return Ok(clock.get().unwrap_or_default()),
        Timing::Unspecified => {
            let place = table.get("Ts").or(table.get("dt")).unwrap_or(table.item);
            return Err(place.error(
                "the model is in discrete time, but its sample time is not specified; \
                 give `Ts` in seconds, or `Ts = 1` to count time in samples",
            ));
        }
        Timing::Unstated if inherits => clock.get().unwrap_or_default(),
        Timing::Unstated | Timing::Continuous => TimeBase::Continuous,
    };
    clock.meet(table.item, time).map(|()| time)
}

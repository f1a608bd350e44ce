//! The inequalities of one link, from the sender's signal `v` to `d(t) = θ(t) v(t - τ)`.

use super::ball::Ball;
use super::component::{Entry, Multipliers, Signals};
use super::definite::positive;
use super::kinds::length;
use super::rows::{Form, Rows, Variables};
use super::verdict::{Judged, Ledger};
use crate::network::LinkRules;

/// A delay of `τ ≤ latency` commutes with the filters, adds no energy, and moves a filtered copy
/// by at most `τ` times its rate, in L2. So this form's integral is never positive.
fn delay(
    multipliers: &mut Multipliers,
    (latency, poles): (f64, &[f64]),
    [sent, sent_copies]: [&Rows; 2],
    [late, late_copies]: [&Rows; 2],
) -> Judged<Form> {
    let energy = multipliers.positive("delay", sent.len() + sent_copies.len())?;
    let drift = multipliers.positive("drift", sent_copies.len())?;
    let reach = sent
        .filter_rates(poles, sent_copies)
        .scaled(Ball::written(latency));
    let mut form = Form::default();
    form.add_square(-1.0, &energy, &Rows::stack([sent, sent_copies]));
    form.add_square(1.0, &energy, &Rows::stack([late, late_copies]));
    form.add_square(-1.0, &drift, &reach);
    form.add_square(1.0, &drift, &sent_copies.plus(-1.0, late_copies));
    Ok(form)
}

/// Proves the dissipation inequality with `θ = 1` and, if links may fail, with `θ = 0`. One storage
/// serves both, so `θ` may switch at any time.
pub(super) fn prove(entry: &Entry, ledger: &mut Ledger, rules: &LinkRules) -> Judged {
    let mut variables = Variables::default();
    let copies @ [received, sent] = &entry.copies(&mut variables);
    let input = variables.take(entry.inputs);
    let (mut arriving, mut constraint) = (input.clone(), Form::default());
    let (mut states, mut rates) = (Rows::default(), Rows::default());
    let mut multipliers = Multipliers::new(&entry.place, entry.written, ledger);
    // A link that can neither lag nor fail needs no entry. If it has one, that is of a delay.
    if rules.latency > 0.0 || !rules.may_fail {
        arriving = variables.take(entry.outputs);
        let mut late = received;
        // A switch does not commute with the filters, so the copies ahead of it are further states.
        if rules.may_fail {
            states = variables.take(sent.len());
            rates = arriving.filter_rates(entry.poles, &states);
            late = &states;
        }
        let timing = (length(rules.latency, entry.time), entry.poles);
        constraint = delay(&mut multipliers, timing, [&input, sent], [&arriving, late])?;
    }
    multipliers.finish(&[])?;
    let mut dissipativity = entry.dissipativity(states.len(), ledger)?;
    dissipativity.complete(&mut variables);
    let cases = match rules.may_fail {
        false => vec![("", arriving)],
        true => vec![
            (" while it is up", arriving),
            (" while it is down", Rows::zeros(entry.outputs)),
        ],
    };
    cases.into_iter().try_for_each(|(case, outputs)| {
        let mut form = dissipativity.surplus(&Signals {
            states: &states,
            rates: &rates,
            outputs: &outputs,
            inputs: &input,
            copies,
        });
        form.append(constraint.clone());
        let name = format_args!("the dissipation inequality{case}");
        ledger.record(name, positive(&form, variables.0))
    })
}

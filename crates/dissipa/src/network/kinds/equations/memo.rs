//! The latest enclosures of an agent. One can take milliseconds, and the verifier asks for it once
//! per agent of the model, and per proof.

use super::{Enclosure, EquationAgent, Equations, Input, Parameter, State};
use crate::network::checks::Checked;
use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};

/// All of an agent's public fields. They may have changed since an enclosure was made.
type Written = (Vec<State>, Vec<Input>, Vec<String>, Vec<Parameter>);

type Slot = Option<(Written, Enclosure)>;

/// Without terms, and with. It is no part of the agent's value.
#[derive(Clone, Default)]
pub(super) struct Memo(Arc<Mutex<[Slot; 2]>>);

impl PartialEq for Memo {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl fmt::Debug for Memo {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("..")
    }
}

impl EquationAgent {
    /// [`Equations::enclose`], made again only if the agent has changed.
    pub(super) fn remembered(&self, place: &str, terms: bool) -> Checked<Enclosure> {
        let Self {
            states,
            inputs,
            outputs,
            parameters,
            memo,
        } = self;
        let written = (
            states.clone(),
            inputs.clone(),
            outputs.clone(),
            parameters.clone(),
        );
        let slots = || memo.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, known)) = slots()[usize::from(terms)]
            .as_ref()
            .filter(|known| known.0 == written)
        {
            return Ok(known.clone());
        }
        let enclosure = Equations::new(self, place)?.enclose(terms)?;
        slots()[usize::from(terms)] = Some((written, enclosure.clone()));
        Ok(enclosure)
    }
}

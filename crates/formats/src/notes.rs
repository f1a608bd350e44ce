//! What a reader passed over or rearranged, for the user to see.

use std::cell::RefCell;
use std::collections::HashSet;
use std::fmt::Display;
use std::path::Path;
use std::rc::Rc;

/// Clones share their notes, as a design does with the problem that it names.
#[derive(Clone, Debug, Default)]
pub(crate) struct Notes(Rc<RefCell<Vec<String>>>);

impl Notes {
    pub fn add(&self, file: &Path, note: impl Display) {
        let note = format!("{}: {note}", file.display());
        self.0.borrow_mut().push(note);
    }

    /// One note on all the `things` that were left out of `file`, if there are any.
    pub fn passed_over(&self, file: &Path, things: &[String]) {
        if !things.is_empty() {
            self.add(file, format!("passed over {}", listed(things)));
        }
    }

    /// Each note once, although many models may name the same file.
    pub fn take(&self) -> Vec<String> {
        let (mut notes, mut seen) = (self.0.take(), HashSet::new());
        notes.retain(|note| seen.insert(note.clone()));
        notes
    }
}

/// "a, b and c", cut short where it would fill the screen.
pub(crate) fn listed(things: &[String]) -> String {
    const SHOWN: usize = 12;
    match things {
        [] => String::new(),
        [only] => only.clone(),
        _ if things.len() > SHOWN => {
            let more = things.len() - SHOWN;
            format!("{} and {more} more", things[..SHOWN].join(", "))
        }
        [others @ .., last] => format!("{} and {last}", others.join(", ")),
    }
}

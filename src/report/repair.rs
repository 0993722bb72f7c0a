//! What `--repair` prints.

use std::fmt;
use std::path::Path;

use serde_json::{Value, json};

use super::Report;
use crate::input::text::{count, shown};
use crate::memmanager::{Change, LinkStyle};

pub struct RepairReport<'a> {
    pub output: &'a Path,
    pub links: LinkStyle,
    pub changes: Vec<Change>,
}

impl fmt::Display for RepairReport<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for change in &self.changes {
            writeln!(f, "offset {}: {change}", change.offset())?;
        }
        let changes = count(self.changes.len(), "change");
        write!(f, "{}: sound, {} links, after {changes}", shown(self.output), self.links)?;
        match self.changes.iter().filter(|change| change.is_guess()).count() {
            0 => writeln!(f),
            guesses => writeln!(f, " ({guesses} by guess)"),
        }
    }
}

impl Report for RepairReport<'_> {
    fn json(&self) -> Value {
        let changes = self.changes.iter().map(|change| {
            json!({"offset": change.offset(), "guess": change.is_guess(), "message": change.to_string()})
        });
        json!({"links": self.links.name(), "changes": Value::from_iter(changes)})
    }
}

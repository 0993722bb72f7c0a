//! What the user asks of an audit.

use std::path::PathBuf;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use super::rules::Rule;
use crate::replay::Action;

pub struct Options<'a> {
    /// All the subjects that the user named.
    pub subjects: &'a [PathBuf],
    /// The seed of the random runs.
    pub seed: u64,
    /// The number of random runs on each heap. Giving one also lifts the limit on an audit's work.
    pub runs: Option<u32>,
    /// How long one call may take before it is a hang.
    pub timeout: Duration,
    /// The course that `--interface` names, by the first of its names.
    pub interface: Option<&'static str>,
    pub cflags: Vec<String>,
    /// The folder that the course gave out. Its config.h, its other headers and its Makefile's flags are
    /// used in place of the submission's own.
    pub handout: Option<PathBuf>,
    pub traces: Vec<NamedTrace>,
    /// The functions that a subject must have, each by its rule, such as `Rule::Realloc`.
    pub require: Vec<Rule>,
    pub skip: Vec<Rule>,
    /// Whether a warning fails the audit.
    pub strict: bool,
    /// Setting this flag ends the audit early, with `AuditError::Interrupted`.
    pub stop: &'a AtomicBool,
}

/// A trace of the user's, which is run as one more case.
pub struct NamedTrace {
    pub name: String,
    pub actions: Vec<Action>,
    /// The most bytes that it has live at once.
    pub peak_bytes: u128,
    pub uses_realloc: bool,
}

impl NamedTrace {
    pub fn calls(&self) -> usize {
        self.actions.iter().filter(|action| **action != Action::Nothing).count()
    }
}

impl Options<'_> {
    pub fn skips(&self, rule: Rule) -> bool {
        self.skip.contains(&rule)
    }
}

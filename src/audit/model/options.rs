//! What the user asks of an audit.

use std::sync::atomic::AtomicBool;
use std::time::Duration;

use super::rules::Rule;
use crate::replay::Action;

pub struct Options<'a> {
    pub seed: u64,
    /// Without a number, a source gets as many as fit in its time.
    pub runs: Option<u32>,
    pub timeout: Duration,
    /// The first of a course's names.
    pub interface: Option<&'static str>,
    pub cflags: Vec<String>,
    /// A trace's name, and what it does.
    pub trace: Option<(String, Vec<Action>)>,
    pub skip: Vec<Rule>,
    /// Whether a warning fails the audit.
    pub strict: bool,
    /// Setting this ends the audit early, with an error.
    pub stop: &'a AtomicBool,
}

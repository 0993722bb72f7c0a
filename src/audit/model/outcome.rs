//! What an audit comes to.

use std::path::PathBuf;

use super::finding::Finding;

/// What a program takes after `-p`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pointer {
    Address,
    ChunkStart,
}

#[derive(Default)]
pub struct Audit {
    /// The source, or the program as a shell would find it.
    pub subject: PathBuf,
    pub interface: &'static str,
    /// Only a program has this.
    pub pointer: Option<Pointer>,
    /// For each allocator in a source: what was chosen, and how it was built and run.
    pub settings: Vec<String>,
    pub directed_cases: usize,
    pub random_runs: usize,
    pub commands_run: usize,
    pub findings: Vec<Finding>,
    pub notes: Vec<String>,
    /// Rules by their names, and other things in words.
    pub unchecked: Vec<String>,
    pub strict: bool,
}

impl Audit {
    pub fn faults(&self) -> impl Iterator<Item = &Finding> {
        self.findings.iter().filter(|finding| !finding.failure.verdict.is_warning)
    }

    pub fn warnings(&self) -> impl Iterator<Item = &Finding> {
        self.findings.iter().filter(|finding| finding.failure.verdict.is_warning)
    }

    pub fn passed(&self) -> bool {
        self.faults().next().is_none() && (!self.strict || self.findings.is_empty())
    }

    pub fn note(&mut self, text: String) {
        add_once(&mut self.notes, text);
    }

    pub fn leave_unchecked(&mut self, what: impl Into<String>) {
        add_once(&mut self.unchecked, what.into());
    }
}

fn add_once(list: &mut Vec<String>, text: String) {
    if !list.contains(&text) {
        list.push(text);
    }
}

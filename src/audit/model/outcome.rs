//! The result of an audit, which report/audit.rs prints.

use std::collections::BTreeMap;
use std::path::PathBuf;

use super::choice::Choice;
use super::finding::Finding;
use super::listing::SourceFile;
use super::rules::Rule;

/// What a CMPT201 program takes after `-p`, to name the region to free: the region's own address, or
/// the start of its chunk. The assignment can be read either way.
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
    /// What the program was found to take after `-p`. This is `None` for a source.
    pub pointer: Option<Pointer>,
    /// A line for each allocator in a source: the functions chosen, and how they were built and run.
    pub settings: Vec<String>,
    /// Every choice of the set-up, with its reason.
    pub choices: Vec<Choice>,
    pub directed_cases: usize,
    pub random_runs: usize,
    /// The calls of a source, or the runs of a program.
    pub commands_run: usize,
    pub findings: Vec<Finding>,
    pub traces: Vec<TraceResult>,
    /// The rules that apply to a subject of this kind.
    pub rules: Vec<Rule>,
    /// Which of realloc, calloc and an aligned request were tested, each by its rule.
    pub optional_functions: Vec<Rule>,
    /// Which of them are stubs, or are missing though the subject's course has them.
    pub left_out: Vec<Rule>,
    pub coverage: Coverage,
    /// The files that the allocator's code came from.
    pub sources: Vec<SourceFile>,
    pub notes: Vec<String>,
    /// What was not checked. An entry is a rule's name, or a phrase such as "invalid frees".
    pub unchecked: Vec<String>,
    /// Whether a warning fails the audit.
    pub strict: bool,
}

/// How the subject did on one trace. A trace that has failed has no figures.
pub struct TraceResult {
    pub file: String,
    /// Why it failed, in a few words.
    pub failure: Option<&'static str>,
    /// The most bytes that were live at once, over the most that the subject had from the system.
    pub utilization: Option<f64>,
    pub work_per_call: Option<f64>,
}

/// Whether each line of the allocator ran, by the line's file and number. A program has no lines.
#[derive(Default)]
pub struct Coverage(pub BTreeMap<(String, u32), bool>);

impl Coverage {
    /// Each line that never ran, as in `mm.c:131`.
    pub fn never_ran(&self) -> impl Iterator<Item = String> {
        let lines = self.0.iter().filter(|(_, has_run)| !**has_run);
        lines.map(|((file, number), _)| format!("{file}:{number}"))
    }
}

impl Audit {
    pub fn faults(&self) -> impl Iterator<Item = &Finding> {
        self.findings.iter().filter(|finding| !finding.violation.is_warning)
    }

    pub fn warnings(&self) -> impl Iterator<Item = &Finding> {
        self.findings.iter().filter(|finding| finding.violation.is_warning)
    }

    pub fn passed(&self) -> bool {
        if self.strict { self.findings.is_empty() } else { self.faults().next().is_none() }
    }

    /// Puts the gravest first, and of those the shortest.
    pub fn sort_findings(&mut self) {
        self.findings.sort_by_key(|finding| (finding.gravity(), finding.transcript.commands.len()));
    }

    pub fn add_sources(&mut self, files: Vec<SourceFile>) {
        for file in files {
            if !self.sources.iter().any(|known| known.name == file.name) {
                self.sources.push(file);
            }
        }
    }

    pub fn add_choices(&mut self, choices: Vec<Choice>) {
        for choice in choices {
            if !self.choices.contains(&choice) {
                self.choices.push(choice);
            }
        }
    }

    pub fn note(&mut self, text: impl Into<String>) {
        add_once(&mut self.notes, text.into());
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

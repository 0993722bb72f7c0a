//! Tests another allocator: a program with the assignment's command line, or a source file.
//!
//! `engine` runs `cases` on a subject, which is a `program` or a `source`. The subject has
//! each result looked at by one of the `judges`, and the engine repeats and shrinks what fails.

mod cases;
mod class;
mod engine;
mod error;
mod failure;
mod judges;
mod keep;
mod process;
mod program;
mod shrink;
mod source;

use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;
use std::time::Duration;
use std::{fs, io};

use indicatif::ProgressBar;
use tempfile::TempDir;

use super::trace::Action;
use cases::{Case, Plan};
pub use class::{Class, audit_class};
use engine::{Engine, Subject};
pub use error::AuditError;
pub use failure::{Chunks, Finding};
use program::Program;
pub use program::{MAP_NAME, Pointer};
use source::Source;
pub use source::interface::{INTERFACES, Interface};

/// A longer failure is left out while there is a shorter one, from which it most likely follows.
const LONGEST_WORTH_SHOWING: usize = 12;

pub struct Options<'a> {
    pub seed: u64,
    pub runs: u32,
    pub timeout: Duration,
    pub interface: Option<&'static Interface>,
    pub cflags: Vec<String>,
    /// A trace's name, and what it does.
    pub trace: Option<(String, Vec<Action>)>,
    /// Setting this ends the audit early, with an error.
    pub stop: &'a AtomicBool,
}

#[derive(Default)]
pub struct Audit {
    /// The source, or the program as a shell would find it.
    pub subject: PathBuf,
    pub interface: &'static str,
    /// Only a program has this.
    pub pointer: Option<Pointer>,
    /// How a source was built and run.
    pub settings: Vec<String>,
    pub directed_cases: usize,
    pub random_runs: usize,
    pub commands_run: usize,
    pub findings: Vec<Finding>,
    pub notes: Vec<String>,
    /// For each finding, the command that builds or runs its kept file.
    pub kept: Vec<String>,
}

pub fn audit(
    path: &Path,
    options: &Options<'_>,
    keep: Option<&Path>,
    progress: &ProgressBar,
) -> Result<Audit, AuditError> {
    if options.interface.is_some() || source::is_source(path) {
        progress.set_message("compiling");
        let mut source = Source::build(path, options)?;
        let plan = source.plan()?;
        let trace = options.trace.as_ref().map(|(name, trace)| source.trace_case(name, trace));
        let mut audit = examine(&mut source, trace, plan, options, progress)?;
        source.describe(&mut audit);
        if let Some(folder) = keep {
            audit.kept = source.keep(&audit.findings, folder).map_err(AuditError::Keep)?;
        }
        return Ok(audit);
    }
    let mut program = Program::new(path, options.timeout, options.stop)?;
    let plan = cases::map::plan(options.seed, options.runs);
    let trace =
        options.trace.as_ref().map(|(name, trace)| cases::map::case(name).follow(trace, false));
    let audit = examine(&mut program, trace, plan, options, progress)?;
    let kept = keep.map(|folder| keep::scripts(&audit.findings, folder)).transpose();
    Ok(Audit {
        kept: kept.map_err(AuditError::Keep)?.unwrap_or_default(),
        subject: program.name,
        interface: "program",
        pointer: Some(program.pointer),
        commands_run: program.commands_run,
        ..audit
    })
}

/// The trace goes first, so that its own fault is the one that is named after it.
fn examine(
    subject: &mut impl Subject,
    trace: Option<Case>,
    Plan { directed, random }: Plan,
    options: &Options<'_>,
    progress: &ProgressBar,
) -> Result<Audit, AuditError> {
    let (directed_cases, random_runs) = (directed.len(), random.len());
    let trace_name = trace.as_ref().map(|case| case.name.clone());
    let cases: Vec<Case> = trace.into_iter().chain(directed).chain(random).collect();
    let mut engine = Engine::new(subject, options.timeout);
    engine.examine(&cases, progress)?;
    let Engine { mut findings, mut notes, .. } = engine;

    let is_short =
        |finding: &Finding| finding.failure.transcript.commands.len() <= LONGEST_WORTH_SHOWING;
    let found = findings.len();
    if findings.iter().any(is_short) {
        findings.retain(|finding| is_short(finding) || Some(&finding.case) == trace_name.as_ref());
    }
    if findings.len() < found {
        let more = super::text::count(found - findings.len(), "more failure");
        notes.push(format!(
            "{more} took over {LONGEST_WORTH_SHOWING} calls to show; mend these first"
        ));
    }
    Ok(Audit { directed_cases, random_runs, findings, notes, ..Audit::default() })
}

fn remove_if_present(path: &Path) -> io::Result<()> {
    match fs::remove_file(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        outcome => outcome,
    }
}

fn temporary_folder() -> Result<TempDir, AuditError> {
    TempDir::with_prefix("memMapMgr-audit-").map_err(AuditError::Folder)
}

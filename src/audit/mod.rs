//! The audit: finds the bugs in someone else's allocator.
//!
//! In goes a *subject*: a C or C++ source, or a program with the assignment's command line. Out
//! comes an [`Audit`], which lists the findings, each with the fewest calls that show it.
//!
//! A source passes through these stages, which design.txt follows with an example:
//!
//! | Folder | Job |
//! |---|---|
//! | `discover` | finds the allocator's functions, and the course that it was written for |
//! | `build` | links them with an adapter and with `c_harness`, the C code that makes the calls |
//! | `settle.rs` | tries each guess at how to start it, and ends in one plain value, the `Setup` of `setup` |
//! | `cases` | writes the lists of calls to make |
//! | `runner` | runs the cases, and shrinks those that fail |
//! | `judge` | decides whether each result is right |
//! | `causes` | names each fault's suspect lines, and merges the faults that have one cause |
//! | `edits` | tries small edits of those lines, to see which make a fault go away |
//! | `reproducers` | writes a program for each finding, for `--keep` |
//!
//! For a class, `batch.rs` audits many subjects, `handout.rs` finds the course's traces, and
//! `requirements.rs` judges those and the required functions.
//! `coverage.rs` finds the lines that never ran. `model` holds the types that the stages share, and `toolchain` talks to the compiler. Read
//! `audit_source` below first.

mod batch;
mod build;
mod c_harness;
mod cases;
mod causes;
mod coverage;
mod discover;
mod edits;
mod handout;
mod judge;
mod model;
mod parallel;
mod process;
mod reproducers;
mod requirements;
mod runner;
mod settle;
mod setup;
mod toolchain;

use std::path::Path;

pub use batch::{BatchEntry, audit_batch};
use edits::trials::Editor;
pub use handout::handout_traces;
use indicatif::ProgressBar;
use model::evidence::{Evidence, FaultEvidence};
pub use model::finding::{Chunks, Finding, Frame};
pub use model::picture::Picture;
pub use model::rules::Rule;
pub use model::transcript::{Command, Returned};
pub use model::{Audit, AuditError, Coverage, NamedTrace, Options, Pointer, TraceResult};
use runner::engine::{Engine, Examined, TestPlan};
pub use runner::program::MAP_NAME;
use runner::program::ProgramSubject;
use runner::source::SourceSubject;
use runner::start::Start;
pub use setup::courses::COURSES;
use setup::courses::Model;

use crate::input::text::spell_size;

/// A pass must rest on a third of the cases, or on this many.
const ENOUGH_RUNS: usize = 200;

/// Audits one subject, on every core. If `keep` names a folder, a program that reproduces each finding
/// is written into it.
pub fn audit(
    path: &Path,
    options: &Options<'_>,
    keep: Option<&Path>,
    progress: &ProgressBar,
) -> Result<Audit, AuditError> {
    audit_on_threads(path, options, keep, progress, parallel::cores())
}

fn audit_on_threads(
    path: &Path,
    options: &Options<'_>,
    keep: Option<&Path>,
    progress: &ProgressBar,
    threads: usize,
) -> Result<Audit, AuditError> {
    let engine = Engine { options, progress, threads };
    let mut audit = Audit { strict: options.strict, ..Audit::default() };
    if options.interface.is_some() || discover::submission::is_source_or_folder(path) {
        audit_source(path, engine, keep, &mut audit)?;
    } else {
        audit_program(path, engine, keep, &mut audit)?;
    }
    requirements::add_faults(&mut audit, options);
    for rule in &options.skip {
        audit.leave_unchecked(rule.name());
    }
    for never_tried in ["invalid frees", "requests of 0 bytes", "threads"] {
        audit.leave_unchecked(never_tried);
    }
    Ok(audit)
}

fn audit_source(
    path: &Path,
    engine: Engine<'_>,
    keep: Option<&Path>,
    audit: &mut Audit,
) -> Result<(), AuditError> {
    engine.progress.set_message("compiling");
    let discovery = discover::discover(path, engine.options)?;
    audit.subject.clone_from(&discovery.context.submission.path);
    audit.notes.clone_from(&discovery.notes);

    let mut subjects = Vec::new();
    for start in settle::all(&discovery, engine.options, audit)? {
        subjects.push(audit_allocator(start, subjects.len(), engine, audit)?);
    }
    for subject in &subjects {
        for caveat in subject.setup().caveats(!audit.findings.is_empty()) {
            audit.note(caveat);
        }
    }

    audit.sort_findings();
    if let Some(folder) = keep {
        reproducers::programs::keep(&discovery.context, &subjects, audit, folder)?;
    }
    Ok(())
}

/// Audits one of a source's allocators. `allocator` numbers it in its file.
fn audit_allocator<'a>(
    mut start: Start<'a>,
    allocator: usize,
    engine: Engine<'_>,
    audit: &mut Audit,
) -> Result<SourceSubject<'a>, AuditError> {
    let plan = runner::plan::for_source(&mut start, audit)?;
    let Start { subject, warning, trouble, .. } = start;
    audit.interface = subject.setup().interface.course.names[0];
    audit.settings.push(settings(&subject, &plan.heap_sizes));
    audit.add_choices(subject.setup().choices());
    examine_source(&subject, &plan, allocator, engine, audit)?;
    subject.built.stop_harnesses();

    let mut early_finding = warning.filter(|warning| !engine.options.skips(warning.violation.rule));
    // An allocator that has granted nothing has not passed, whatever rule its first request broke.
    if let Some(trouble) = trouble
        && plan.heap_sizes.is_empty()
        && audit.faults().flat_map(Finding::with_others).all(|fault| fault.allocator != allocator)
    {
        early_finding = Some(trouble.into_fault(engine.options)?);
    }
    audit.findings.extend(early_finding.map(|finding| Finding { allocator, ..finding }));
    Ok(subject)
}

/// Runs the plan, and adds its findings to `audit`. `allocator` numbers the subject in its file.
fn examine_source(
    subject: &SourceSubject<'_>,
    plan: &TestPlan,
    allocator: usize,
    engine: Engine<'_>,
    audit: &mut Audit,
) -> Result<(), AuditError> {
    let examined = engine.examine(subject, plan, audit)?;
    // A case that broke a skipped rule has ended there, and is not among the runs.
    let has_fault = !examined.faults.is_empty();
    let has_enough_runs = examined.runs.len() >= (plan.cases.len() / 3).min(ENOUGH_RUNS);
    if !has_fault && !has_enough_runs && !engine.options.skip.is_empty() {
        return Err(AuditError::NothingChecked(
            "too little could be checked, since most cases break a rule that --skip turned off"
                .into(),
        ));
    }
    let evidence = runner::evidence::gather(subject, &examined, engine.threads)?;
    requirements::add_trace_results(audit, engine.options, &examined.traces);
    coverage::add(&mut audit.coverage, &evidence);
    let Examined { faults, warnings, runs, .. } = &examined;
    if !faults.is_empty() {
        engine.progress.set_message("looking for the cause");
    }
    let editor = Editor { subject, faults, runs, threads: engine.threads };
    for fault in causes::explain(faults, &evidence, &|fault, lines| editor.mends(fault, lines))? {
        causes::merge::add_fault(&mut audit.findings, Finding { allocator, ..fault });
    }
    audit.findings.extend(warnings.iter().map(|warning| Finding { allocator, ..warning.clone() }));
    audit.add_sources(evidence.listing.files);
    Ok(())
}

fn audit_program(
    path: &Path,
    engine: Engine<'_>,
    keep: Option<&Path>,
    audit: &mut Audit,
) -> Result<(), AuditError> {
    let program = ProgramSubject::new(path, engine.options, audit)?;
    let plan = runner::plan::for_program(engine.options);
    let Examined { faults, warnings, traces, .. } = engine.examine(&program, &plan, audit)?;
    requirements::add_trace_results(audit, engine.options, &traces);
    audit.rules = Rule::OF_A_PROGRAM.into();
    // A program has no lines to suspect or to edit.
    let mut evidence = Evidence::default();
    evidence.faults =
        faults.iter().map(|fault| FaultEvidence::of(fault, &evidence.listing)).collect();
    audit.findings = causes::explain(&faults, &evidence, &|_, _| Ok(Vec::new()))?;
    audit.findings.extend(warnings);
    audit.sort_findings();
    if let Some(folder) = keep {
        reproducers::keep_scripts(&program.name, &mut audit.findings, folder)
            .map_err(AuditError::Keep)?;
    }
    audit.subject = program.name;
    audit.interface = "program";
    audit.pointer = Some(program.pointer);
    Ok(())
}

/// The report's first line: what was chosen for this allocator.
fn settings(subject: &SourceSubject<'_>, heap_sizes: &[usize]) -> String {
    let mut parts = subject.setup().summary();
    let sizes: Vec<String> = heap_sizes.iter().map(|&size| spell_size(size)).collect();
    if !sizes.is_empty() {
        let kind = if subject.facts.is_static { "an array" } else { "heaps" };
        parts.push(format!("{kind} of {}", sizes.join(", ")));
    }
    if subject.setup().model() == Model::Heap {
        parts.push(format!("aligned to {}", subject.facts.alignment));
    }
    parts.join("; ")
}

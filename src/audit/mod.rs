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
//! | `cases` | writes the lists of calls to make |
//! | `runner` | runs the cases, and shrinks those that fail |
//! | `judge` | decides whether each result is right |
//! | `causes` | names each fault's suspect lines, and merges the faults that have one cause |
//! | `reproducers` | writes a program for each finding, for `--keep` |
//!
//! `coverage.rs` finds the lines that never ran. `model` holds the types that the stages share, and `toolchain` talks to the compiler. Read
//! `audit_source` below first.

mod batch;
mod build;
mod c_harness;
mod cases;
mod causes;
mod coverage;
mod discover;
mod judge;
mod model;
mod parallel;
mod process;
mod reproducers;
mod runner;
mod toolchain;

use std::path::Path;

pub use batch::{Batch, BatchEntry, audit_batch};
use build::BuildPlan;
use discover::Discovery;
pub use discover::courses::COURSES;
use discover::interface::Interface;
use indicatif::ProgressBar;
pub use model::finding::{Chunks, Finding, Frame};
pub use model::rules::Rule;
pub use model::transcript::{Command, Returned};
pub use model::{Audit, AuditError, Coverage, NamedTrace, Options, Pointer};
use runner::engine::{Engine, TestPlan};
pub use runner::program::MAP_NAME;
use runner::program::ProgramSubject;
use runner::source::SourceSubject;

use crate::input::text::spell_size;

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
    if options.interface.is_some() || discover::submission::is_source(path) {
        audit_source(path, engine, keep, &mut audit)?;
    } else {
        audit_program(path, engine, keep, &mut audit)?;
    }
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

    // One file may hold several allocators, such as a first-fit and a best-fit one.
    let mut subjects = Vec::new();
    for interface in &discovery.interfaces {
        let build_plan = build_with_or_without_check(&discovery, interface, audit)?;
        let mut subject = SourceSubject::new(build_plan, engine.options);
        let test_plan = runner::plan::for_source(&mut subject, audit)?;
        audit.interface = interface.course.names[0];
        audit.settings.push(settings(&subject, &test_plan.heap_sizes));
        examine_source(&subject, &test_plan, subjects.len(), engine, audit)?;
        subject.stop_harnesses();
        subjects.push(subject);
    }
    for subject in &subjects {
        for caveat in subject.build_plan.caveats(!audit.findings.is_empty()) {
            audit.note(caveat);
        }
    }

    causes::merge(audit, engine.options);
    if let Some(folder) = keep {
        reproducers::programs::keep(&subjects, audit, folder).map_err(AuditError::Keep)?;
    }
    Ok(())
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
    let evidence = runner::evidence::gather(subject, &examined, engine.threads)?;
    coverage::add(&mut audit.coverage, &evidence);
    for finding in causes::explain(examined.findings, &evidence) {
        audit.findings.push(Finding { allocator, ..finding });
    }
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
    audit.findings = engine.examine(&program, &plan, audit)?.findings;
    causes::merge(audit, engine.options);
    if let Some(folder) = keep {
        reproducers::keep_scripts(&program.name, &mut audit.findings, folder)
            .map_err(AuditError::Keep)?;
    }
    audit.subject = program.name;
    audit.interface = "program";
    audit.pointer = Some(program.pointer);
    Ok(())
}

/// A self-check that the source never calls may be out of date, and need not even link. The rest of
/// the allocator is then audited without it.
fn build_with_or_without_check<'a>(
    discovery: &'a Discovery<'a>,
    interface: &Interface,
    audit: &mut Audit,
) -> Result<BuildPlan<'a>, AuditError> {
    let outcome = build::build(discovery, interface.clone());
    if outcome.as_ref().is_err_and(AuditError::is_bad_source)
        && let Some(unchecked) = interface.without_check()
    {
        audit.note("its own check does not build, and was left out");
        return build::build(discovery, unchecked);
    }
    outcome
}

/// The report's first line: what was chosen for this allocator.
fn settings(subject: &SourceSubject<'_>, heap_sizes: &[usize]) -> String {
    let mut parts = subject.build_plan.choices();
    let sizes: Vec<String> = heap_sizes.iter().map(|&size| spell_size(size)).collect();
    if !sizes.is_empty() {
        let kind = if subject.facts.is_static { "an array" } else { "heaps" };
        parts.push(format!("{kind} of {}", sizes.join(", ")));
    }
    if !subject.build_plan.interface.course.has_fixed_adapter() {
        parts.push(format!("aligned to {}", subject.facts.alignment));
    }
    parts.join("; ")
}

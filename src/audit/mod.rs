//! Tests another allocator: a program with the assignment's command line, or a source file.
//!
//! The stages are `find` the functions, `build` them with an adapter and the driver, `drive` them
//! through `cases`, `judge` each result, and `keep` what failed. `base` and `toolchain` lie below
//! them all, and `driver` is the C that runs beside the subject.

mod batch;
mod build;
mod cases;
mod discover;
mod judge;
mod model;
mod process;
mod reproducers;
mod runner;
mod toolchain;

use std::path::Path;
use std::time::{Duration, Instant};

pub use batch::{Class, audit_class};
use cases::{Case, USUAL_RUNS};
pub use discover::courses::COURSES;
use discover::courses::Model;
use discover::interface::Interface;
use indicatif::ProgressBar;
pub use model::finding::{Chunks, Failure, Finding, Frame};
pub use model::rules::Rule;
use model::steps::Step;
pub use model::{Audit, AuditError, Options, Pointer};
use runner::engine::{Engine, Subject};
pub use runner::program::MAP_NAME;
use runner::program::Program;
use runner::source::Source;

use crate::input::text::{count, printable, shown, spell_size};

/// A longer failure is left out while there is a shorter one, from which it most likely follows.
const LONGEST_WORTH_SHOWING: usize = 12;
/// For a source, compiling included, unless the user says how much to run.
const USUAL_TIME: Duration = Duration::from_secs(8);

pub fn audit(
    path: &Path,
    options: &Options<'_>,
    keep: Option<&Path>,
    progress: &ProgressBar,
) -> Result<Audit, AuditError> {
    let mut audit = Audit { strict: options.strict, ..Audit::default() };
    if options.interface.is_some() || discover::submission::is_source(path) {
        audit_source(path, options, keep, progress, &mut audit)?;
    } else {
        let mut program = Program::new(path, options.timeout, options.stop)?;
        let plan = cases::map::plan(options.seed, options.runs.unwrap_or(USUAL_RUNS));
        let trace =
            options.trace.as_ref().map(|(name, trace)| cases::map::case(name).follow(trace, false));
        let engine =
            Engine { subject: &mut program, options, audit: &mut audit, deadline: None, hangs: 0 };
        examine(engine, trace, plan, progress)?;
        put_in_order(&mut audit, options);
        keep.map_or(Ok(()), |folder| reproducers::scripts(&mut audit.findings, folder))
            .map_err(AuditError::Keep)?;
        (audit.subject, audit.interface) = (program.name, "program");
        (audit.pointer, audit.commands_run) = (Some(program.pointer), program.commands_run);
    }
    let never = ["invalid frees", "requests of 0 bytes", "threads"];
    options
        .skip
        .iter()
        .map(|rule| rule.name())
        .chain(never)
        .for_each(|what| audit.leave_unchecked(what));
    Ok(audit)
}

fn audit_source(
    path: &Path,
    options: &Options<'_>,
    keep: Option<&Path>,
    progress: &ProgressBar,
    audit: &mut Audit,
) -> Result<(), AuditError> {
    let started = Instant::now();
    progress.set_message("compiling");
    let found = discover::find(path, options)?;
    audit.subject.clone_from(&found.workshop.submission.path);
    audit.notes.clone_from(&found.notes);
    let fallbacks: Vec<_> = found.interfaces.iter().map(Interface::without_check).collect();
    let mut sources = Vec::new();
    for ((number, interface), fallback) in (1..).zip(&found.interfaces).zip(&fallbacks) {
        let recipe = match (build::build(&found, interface), fallback) {
            (Err(error), Some(fallback)) if error.is_bad_source() => {
                audit.note("its own check does not build, and was left out".into());
                build::build(&found, fallback)?
            }
            (outcome, _) => outcome?,
        };
        let mut source = Source::new(recipe, options)?;
        let (plan, heaps) = source.plan(audit)?;
        describe(&source, &heaps, audit);
        let word_size = if interface.course.model == Model::Holes { 8 } else { 1 };
        let resizes = interface.realloc.is_some()
            && !audit.unchecked.iter().any(|what| what == Rule::Realloc.name());
        let trace = options.trace.as_ref().map(|(name, trace)| {
            Case::starting(name, Step::start(source.facts.own_heap, word_size))
                .follow(trace, resizes)
        });
        let share = USUAL_TIME * number / found.interfaces.len() as u32;
        let deadline = (options.runs.is_none() && trace.is_none()).then(|| started + share);
        examine(
            Engine { subject: &mut source, options, audit, deadline, hangs: 0 },
            trace,
            plan,
            progress,
        )?;
        audit.commands_run += source.calls_run.get();
        sources.push(source);
    }
    put_in_order(audit, options);
    keep.map_or(Ok(()), |folder| reproducers::programs::keep(&sources, audit, folder))
        .map_err(AuditError::Keep)
}

/// The trace goes first, so that its own fault is the one that is named after it.
fn examine(
    mut engine: Engine<'_, impl Subject>,
    trace: Option<Case>,
    plan: Vec<Case>,
    progress: &ProgressBar,
) -> Result<(), AuditError> {
    let traces = usize::from(trace.is_some());
    let cases: Vec<Case> = trace.into_iter().chain(plan).collect();
    let done = engine.examine(&cases, progress)?;
    for case in cases[..done].iter().skip(traces) {
        *(if case.is_random {
            &mut engine.audit.random_runs
        } else {
            &mut engine.audit.directed_cases
        }) += 1;
    }
    Ok(())
}

/// Faults before warnings, and of each the shortest first.
fn put_in_order(audit: &mut Audit, options: &Options<'_>) {
    let length = |finding: &Finding| finding.failure.transcript.commands.len();
    audit.findings.sort_by_key(|finding| (finding.failure.verdict.is_warning, length(finding)));
    if audit.faults().next().is_some_and(|shortest| length(shortest) <= LONGEST_WORTH_SHOWING) {
        let is_needless = |finding: &mut Finding| {
            let is_traced = options.trace.as_ref().is_some_and(|(name, _)| *name == finding.case);
            length(finding) > LONGEST_WORTH_SHOWING
                && !is_traced
                && !finding.failure.verdict.is_warning
        };
        if let left_out @ 1.. = audit.findings.extract_if(.., is_needless).count() {
            let more = count(left_out, "more failure");
            audit.note(format!(
                "{more} took over {LONGEST_WORTH_SHOWING} calls to show; mend these first"
            ));
        }
    }
}

/// Adds what was chosen for this allocator to the audit.
fn describe(source: &Source<'_>, heaps: &[usize], audit: &mut Audit) {
    let recipe = &source.recipe;
    let (interface, workshop) = (recipe.interface, recipe.workshop);
    let functions: Vec<String> = interface
        .calls()
        .map(|call| match call.guesses {
            0 => printable(call.name()),
            _ => printable(&call.text.replace('$', "")),
        })
        .collect();
    let siblings =
        recipe.files[1..].iter().filter_map(|file| Some(shown(file.source.file_name()?.as_ref())));
    let words =
        workshop.compiler.command.iter().chain(&workshop.flags.chosen).chain(&workshop.flags.given);
    let words: Vec<String> = words.map(|word| printable(word)).chain(siblings).collect();
    let title = Some(interface.course.title).filter(|title| !title.is_empty());
    let mut settings = vec![
        title.map_or(functions.join(", "), Into::into),
        format!("built with {}", words.join(" ")),
    ];
    let sizes: Vec<String> = heaps.iter().map(|&size| spell_size(size)).collect();
    settings.extend(match &sizes[..] {
        [] => None,
        [only] if source.facts.is_static => Some(format!("an array of {only}")),
        _ => Some(format!("heaps of {}", sizes.join(", "))),
    });
    settings.extend(
        (interface.course.model == Model::Heap)
            .then(|| format!("aligned to {}", source.facts.alignment)),
    );
    audit.settings.push(settings.join("; "));
    audit.interface = interface.course.names[0];
    if recipe.watch.is_none() && workshop.flags.sanitizers().is_empty() {
        audit.note("the compiler cannot watch writes (-fsanitize=kernel-address), so a stray write has no line".into());
    }
}

//! `--audit`: finds the bugs in someone else's allocator.
//! `audit_traces.rs` reads its traces, and `feedback.rs` makes a folder for each of several subjects.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use anyhow::{Context, Result};
use memmanager::audit::{self, AuditError, BatchEntry, Options, Rule};
use memmanager::input::text::shown;
use memmanager::report::Report;
use memmanager::report::batch::BatchReport;
use memmanager::report::gradebook::Gradebook;
use memmanager::report::html::audit_page;
use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM};

use crate::arguments::Arguments;
use crate::status::Status;
use crate::{audit_traces, feedback, output, usage};

/// Audits each subject. With several, the report ends in a row for each.
pub fn audit(subjects: &[PathBuf], arguments: &Arguments) -> Result<Status> {
    audit_traces::refuse_as_subjects(subjects)?;
    if let Some(rule) = arguments.require.iter().find(|rule| arguments.skip.contains(rule)) {
        return Err(usage::error(format!("{} is in both --require and --skip", rule.name())).into());
    }
    let mut traces = match &arguments.handout {
        Some(handout) => audit_traces::of_handout(handout)?,
        None => Vec::new(),
    };
    let handout_needs_realloc = traces.iter().any(|trace| trace.uses_realloc);
    let is_required = |rule: &Rule| {
        arguments.require.contains(rule) || *rule == Rule::Realloc && handout_needs_realloc
    };
    traces.extend(audit_traces::named(&arguments.trace, arguments.lenient)?);

    let stop = flag_for_signals()?;
    let options = Options {
        subjects,
        seed: arguments.seed,
        runs: arguments.runs,
        timeout: arguments.timeout,
        interface: arguments.interface,
        cflags: arguments.cflags.iter().flat_map(|words| words.0.clone()).collect(),
        handout: arguments.handout.clone(),
        traces,
        require: Rule::OF_OPTIONAL_FUNCTIONS.into_iter().filter(is_required).collect(),
        skip: arguments.skip.clone(),
        strict: arguments.strict,
        stop: &stop,
    };
    let files = Files::new(&options, arguments)?;
    match subjects {
        [subject] => audit_one(subject, &options, files),
        _ => audit_several(&options, files),
    }
}

fn audit_one<'a>(path: &'a Path, options: &Options<'_>, mut files: Files<'a>) -> Result<Status> {
    let keep = files.arguments.keep.as_deref();
    let outcome = audit::audit(path, options, keep, &output::progress_bar(0));
    let audit = match outcome {
        Ok(audit) => audit,
        Err(error) => {
            if !matches!(error, AuditError::Interrupted) {
                files.gradebook.add(path, Err(&error))?;
                files.write()?;
            }
            return Err(error).with_context(|| shown(path));
        }
    };
    output::print(audit.render(files.arguments.json))?;
    let status = Status::done_if(audit.passed());
    files.add(BatchEntry { path, keep, outcome: Ok(audit) })?;
    files.write()?;
    Ok(status)
}

fn audit_several(options: &Options<'_>, files: Files<'_>) -> Result<Status> {
    let folders = match &files.arguments.keep {
        Some(root) => {
            feedback::make_folders(root, options.subjects).with_context(|| shown(root))?
        }
        None => Vec::new(),
    };
    let progress = output::progress_bar(0);
    let mut report = BatchReport::new(files.arguments.json);
    let mut can_compile = false;
    let mut lacks_feedback = false;
    // The entries borrow from `folders`, so the files that hold them must be dropped first.
    let mut files = files;
    audit::audit_batch(options, &folders, &progress, |mut entry| {
        progress.suspend(|| output::print(report.add(&entry)))?;
        can_compile |= !matches!(entry.outcome, Err(AuditError::NoCompiler(_)));
        // One folder that cannot be written must not cost the others their rows.
        if let Some(folder) = entry.keep
            && let Err(error) = feedback::write(folder, entry.path, &mut entry.outcome)
        {
            progress.suspend(|| output::note(format_args!("{error:#}")));
            lacks_feedback = true;
        }
        files.add(entry)
    })?;
    progress.finish_and_clear();
    output::print(report.end())?;
    files.write()?;
    // If this machine can compile none of them, the status must not read as "they all failed".
    Ok(if !can_compile || lacks_feedback {
        Status::Io
    } else {
        Status::done_if(report.all_passed())
    })
}

/// The files of `--csv` and `--html`. They are written once every subject has been audited.
struct Files<'a> {
    arguments: &'a Arguments,
    gradebook: Gradebook,
    /// The subjects of the page. This stays empty without `--html`.
    on_page: Vec<BatchEntry<'a>>,
}

impl<'a> Files<'a> {
    /// Fails at once if a file could not be written at the end.
    fn new(options: &Options<'_>, arguments: &'a Arguments) -> Result<Self> {
        if let Some(path) = &arguments.csv {
            output::check_gradebook(path, arguments.force)?;
        }
        if let Some(path) = &arguments.html {
            let inputs: Vec<Option<&Path>> =
                options.subjects.iter().map(|path| Some(&**path)).collect();
            output::check_page(path, &inputs, arguments.force)?;
        }
        Ok(Self { arguments, gradebook: Gradebook::new(&options.traces)?, on_page: Vec::new() })
    }

    fn add(&mut self, entry: BatchEntry<'a>) -> Result<()> {
        self.gradebook.add(entry.path, entry.outcome.as_ref())?;
        if self.arguments.html.is_some() {
            self.on_page.push(entry);
        }
        Ok(())
    }

    fn write(self) -> Result<()> {
        let force = self.arguments.force;
        if let Some(path) = &self.arguments.csv {
            output::write_gradebook(path, self.gradebook, force)?;
        }
        if let Some(path) = &self.arguments.html
            && !self.on_page.is_empty()
        {
            let page =
                audit_page(self.on_page.iter().map(|entry| (entry.path, entry.outcome.as_ref())));
            output::write_page(path, &page, &[], force)?;
        }
        Ok(())
    }
}

/// Returns a flag that Ctrl-C and similar signals set, in place of ending this process. A subject runs
/// in a process group of its own, which those signals do not reach, so the audit must live to kill it.
fn flag_for_signals() -> Result<Arc<AtomicBool>> {
    let stop = Arc::new(AtomicBool::new(false));
    let mut signals = vec![SIGINT, SIGQUIT, SIGTERM];
    if !ignores_hangup() {
        signals.push(SIGHUP);
    }
    for signal in signals {
        signal_hook::flag::register(signal, Arc::clone(&stop))?;
    }
    Ok(stop)
}

/// Whether SIGHUP is ignored, as it is under nohup. Adding a handler would undo that.
#[allow(unsafe_code)]
fn ignores_hangup() -> bool {
    // SAFETY: all zeros is a valid `sigaction`, and with no new action the call only reads the old.
    unsafe {
        let mut current: libc::sigaction = std::mem::zeroed();
        libc::sigaction(SIGHUP, std::ptr::null(), &raw mut current) == 0
            && current.sa_sigaction == libc::SIG_IGN
    }
}

//! `--audit`: finds the bugs in someone else's allocator.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use anyhow::{Context, Result, ensure};
use memmanager::audit::{self, AuditError, NamedTrace, Options};
use memmanager::input::text::shown;
use memmanager::report::Report;
use memmanager::report::html::audit_page;
use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM};

use crate::arguments::Arguments;
use crate::output;
use crate::status::Status;
use crate::trace_input::{TraceInput, TraceSource};

/// The most operations in a trace. It is held in memory, and run many times over while it is shrunk.
const LONGEST_TRACE: usize = 1_000_000;

/// Audits each subject. With several, the report ends in a row for each.
pub fn audit(subjects: &[PathBuf], arguments: &Arguments) -> Result<Status> {
    let trace = match &arguments.trace {
        Some(path) => Some(read_trace(path, arguments.lenient)?),
        None => None,
    };
    let stop = flag_for_signals()?;
    let options = Options {
        seed: arguments.seed,
        runs: arguments.runs,
        timeout: arguments.timeout,
        interface: arguments.interface,
        cflags: arguments.cflags.iter().flat_map(|words| words.0.clone()).collect(),
        handout: None,
        trace,
        skip: arguments.skip.clone(),
        strict: arguments.strict,
        stop: &stop,
    };
    let keep = arguments.keep.as_deref();
    let write_page = |page: &dyn Fn() -> String| match &arguments.html {
        Some(path) => {
            let inputs: Vec<Option<&Path>> =
                subjects.iter().map(|subject| Some(&**subject)).collect();
            output::write_page(path, &page(), &inputs, arguments.force)
        }
        None => Ok(()),
    };
    if let [subject] = subjects {
        let outcome = audit::audit(subject, &options, keep, &output::progress_bar(0));
        let outcome = outcome.with_context(|| shown(subject))?;
        output::print(outcome.render(arguments.json))?;
        write_page(&|| audit_page([(&*outcome.subject, Ok(&outcome))]))?;
        return Ok(Status::done_if(outcome.passed()));
    }
    let batch = audit::audit_batch(subjects, &options, keep, &output::progress_bar(0))?;
    output::print(batch.render(arguments.json))?;
    write_page(&|| {
        audit_page(batch.entries.iter().map(|entry| (entry.path, entry.outcome.as_ref())))
    })?;
    // If this machine can compile none of them, the status must not read as "they all failed".
    if batch.entries.iter().all(|entry| matches!(entry.outcome, Err(AuditError::NoCompiler(_)))) {
        return Ok(Status::Io);
    }
    Ok(Status::done_if(batch.passes() == subjects.len()))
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

fn read_trace(path: &Path, lenient: bool) -> Result<NamedTrace> {
    let steps = TraceInput::new(TraceSource::File(path), lenient).open("reading the trace")?;
    let actions = steps.take(LONGEST_TRACE + 1).map(|step| step.map(|step| step.action));
    let actions = actions.collect::<Result<Vec<_>, _>>().with_context(|| shown(path))?;
    ensure!(
        actions.len() <= LONGEST_TRACE,
        "{}: --trace takes at most {LONGEST_TRACE} operations",
        shown(path)
    );
    Ok(NamedTrace { name: shown(path), actions })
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

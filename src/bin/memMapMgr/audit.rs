//! The command that tests other allocators.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use anyhow::{Context, Result, ensure};
use memmanager::audit::{self, AuditError, Options};
use memmanager::input::text::shown;
use memmanager::replay::Action;
use memmanager::report::Report;
use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM};

use crate::arguments::Arguments;
use crate::output;
use crate::status::Status;
use crate::trace_input::{TraceInput, TraceSource};

/// A trace is held in memory, and run many times over while it is shrunk.
const LONGEST_TRACE: usize = 1_000_000;

pub fn audit(subjects: &[PathBuf], arguments: &Arguments) -> Result<Status> {
    let stop = Arc::new(AtomicBool::new(false));
    let options = Options {
        seed: arguments.seed,
        runs: arguments.runs,
        timeout: arguments.timeout,
        interface: arguments.interface,
        cflags: arguments.cflags.iter().flat_map(|words| words.0.clone()).collect(),
        trace: arguments
            .trace
            .as_deref()
            .map(|path| read_trace(path, arguments.lenient))
            .transpose()?,
        skip: arguments.skip.clone(),
        strict: arguments.strict,
        stop: &stop,
    };
    // A subject has a process group of its own, which Ctrl-C does not reach: we must outlive it.
    for signal in
        [SIGINT, SIGQUIT, SIGTERM].into_iter().chain((!ignores_hangup()).then_some(SIGHUP))
    {
        signal_hook::flag::register(signal, Arc::clone(&stop))?;
    }
    let keep = arguments.keep.as_deref();
    if let [subject] = subjects {
        let outcome = audit::audit(subject, &options, keep, &output::progress_bar(0));
        let outcome = outcome.with_context(|| shown(subject))?;
        output::print(outcome.render(arguments.json))?;
        return Ok(Status::done_if(outcome.passed()));
    }
    let class = audit::audit_class(subjects, &options, keep, &output::progress_bar(0))?;
    output::print(class.render(arguments.json))?;
    if class.0.iter().all(|(_, outcome)| matches!(outcome, Err(AuditError::NoCompiler(_)))) {
        return Ok(Status::Io);
    }
    Ok(Status::done_if(class.passes() == subjects.len()))
}

fn read_trace(path: &Path, lenient: bool) -> Result<(String, Vec<Action>)> {
    let steps = TraceInput::new(TraceSource::File(path), lenient).open("reading the trace")?;
    let actions = steps.take(LONGEST_TRACE + 1).map(|step| step.map(|step| step.action));
    let actions = actions.collect::<Result<Vec<_>, _>>().with_context(|| shown(path))?;
    ensure!(
        actions.len() <= LONGEST_TRACE,
        "{}: --trace takes at most {LONGEST_TRACE} operations",
        shown(path)
    );
    Ok((shown(path), actions))
}

/// As under nohup, whose choice a handler would undo.
#[allow(unsafe_code)]
fn ignores_hangup() -> bool {
    // SAFETY: all zeros is a valid `sigaction`, and with no new action the call only reads the old.
    unsafe {
        let mut current: libc::sigaction = std::mem::zeroed();
        libc::sigaction(SIGHUP, std::ptr::null(), &raw mut current) == 0
            && current.sa_sigaction == libc::SIG_IGN
    }
}

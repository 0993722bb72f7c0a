//! Reads the traces that an audit runs: those of `--handout`, and those of `--trace`.

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use memmanager::audit::{NamedTrace, handout_traces};
use memmanager::input::text::{quoted, shown};
use memmanager::replay::{Action, TraceError};

use crate::trace_input::{TraceInput, TraceSource};
use crate::usage;

/// The most operations in a trace. It is held in memory, and run many times over while it is shrunk.
const LONGEST_TRACE: usize = 1_000_000;
const TRACE_EXTENSIONS: [&str; 4] = ["rep", "script", "trace", "log"];

/// A handout's traces are read leniently, as its own driver reads them.
pub fn of_handout(handout: &Path) -> Result<Vec<NamedTrace>> {
    let paths = handout_traces(handout).with_context(|| shown(handout))?;
    paths.iter().map(|path| read(path, true)).collect()
}

/// Each path is a trace, or a folder of traces.
pub fn named(paths: &[PathBuf], lenient: bool) -> Result<Vec<NamedTrace>> {
    let mut traces = Vec::new();
    for path in paths {
        let files = if path.is_dir() { in_folder(path)? } else { vec![path.clone()] };
        for file in files {
            traces.push(read(&file, lenient)?);
        }
    }
    Ok(traces)
}

/// After `--trace traces/*.rep`, the shell has made subjects of all traces but the first.
pub fn refuse_as_subjects(subjects: &[PathBuf]) -> Result<(), clap::Error> {
    let Some(trace) = subjects.iter().find(|path| is_trace(path)) else {
        return Ok(());
    };
    let folder = trace.parent().filter(|folder| *folder != "").unwrap_or(Path::new("."));
    Err(usage::error(format!(
        "{} is a trace, and not an allocator. Put --trace before each trace, or name their folder: --trace {}",
        shown(trace),
        quoted(folder)
    )))
}

fn is_trace(path: &Path) -> bool {
    let extension = path.extension().unwrap_or_default();
    TRACE_EXTENSIONS.iter().any(|known| extension.eq_ignore_ascii_case(known)) && path.is_file()
}

fn in_folder(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder).with_context(|| shown(folder))? {
        files.push(entry?.path());
    }
    // A Mac adds a hidden `._` file for each file that it copies.
    files.retain(|file| {
        is_trace(file)
            && !file.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."))
    });
    files.sort();
    if files.is_empty() {
        let reason = "it has no .rep, .script, .trace or .log file".into();
        return Err(TraceError::OtherKind(reason)).with_context(|| shown(folder));
    }
    Ok(files)
}

fn read(path: &Path, lenient: bool) -> Result<NamedTrace> {
    let mut trace = TraceInput::new(TraceSource::File(path), lenient).open("reading the trace")?;
    let actions = trace.by_ref().take(LONGEST_TRACE + 1).map(|step| step.map(|step| step.action));
    let actions = actions.collect::<Result<Vec<_>, _>>().with_context(|| shown(path))?;
    ensure!(
        actions.len() <= LONGEST_TRACE,
        "{}: --trace takes at most {LONGEST_TRACE} operations",
        shown(path)
    );
    Ok(NamedTrace {
        name: shown(path),
        peak_bytes: trace.peak_demand(),
        uses_realloc: uses_realloc(&actions),
        actions,
    })
}

/// Whether the trace asks for a new size for a region that is live.
fn uses_realloc(actions: &[Action]) -> bool {
    let mut live = HashSet::new();
    for action in actions {
        match action {
            Action::Hold { slot, .. } if !live.insert(slot) => return true,
            Action::Release { slot } => _ = live.remove(slot),
            _ => {}
        }
    }
    false
}

//! Audits many subjects at once, such as the submissions of a class.

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use indicatif::ProgressBar;

use super::{Audit, AuditError, Options, audit_on_threads, parallel};
use crate::input::text::shown;

pub struct Batch<'a> {
    /// In the order in which the subjects were named.
    pub entries: Vec<BatchEntry<'a>>,
}

pub struct BatchEntry<'a> {
    pub path: &'a Path,
    pub outcome: Result<Audit, AuditError>,
}

impl Batch<'_> {
    pub fn passes(&self) -> usize {
        self.entries.iter().filter(|entry| entry.outcome.as_ref().is_ok_and(Audit::passed)).count()
    }
}

/// With `keep`, subject number N keeps its faults in the folder `keep/N`.
pub fn audit_batch<'a>(
    paths: &'a [PathBuf],
    options: &Options<'_>,
    keep: Option<&Path>,
    progress: &ProgressBar,
) -> Result<Batch<'a>, AuditError> {
    let numbered: Vec<(usize, &Path)> = (1..).zip(paths.iter().map(PathBuf::as_path)).collect();
    // Compiling uses one core, so several subjects side by side keep the cores busiest.
    let threads_each = parallel::cores().div_ceil(paths.len().max(1));
    let audit_one = |&(number, path): &(usize, &Path)| {
        progress.set_message(shown(path));
        let keep = keep.map(|folder| folder.join(number.to_string()));
        let outcome =
            audit_on_threads(path, options, keep.as_deref(), &ProgressBar::hidden(), threads_each);
        progress.inc(1);
        outcome
    };

    progress.set_length(paths.len() as u64);
    let mut entries = Vec::new();
    let flow =
        parallel::in_order(&numbered, parallel::cores(), audit_one, |&(_, path), outcome| {
            if matches!(outcome, Err(AuditError::Interrupted)) {
                return ControlFlow::Break(());
            }
            entries.push(BatchEntry { path, outcome });
            ControlFlow::Continue(())
        });
    if flow.is_break() { Err(AuditError::Interrupted) } else { Ok(Batch { entries }) }
}

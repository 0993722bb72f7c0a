//! Audits many subjects at once, such as the submissions of a class.

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use indicatif::ProgressBar;

use super::{Audit, AuditError, Options, audit_on_threads, parallel};
use crate::input::text::shown;

pub struct BatchEntry<'a> {
    pub path: &'a Path,
    /// The folder into which its programs were written.
    pub keep: Option<&'a Path>,
    pub outcome: Result<Audit, AuditError>,
}

/// Audits each of the options' subjects, and passes the results to `take`, in the same order. No result
/// is held for longer than that, so a large class takes no more memory than a small one.
///
/// `keep` is empty, or has a folder for each subject.
pub fn audit_batch<'a, E: From<AuditError>>(
    options: &'a Options<'_>,
    keep: &'a [PathBuf],
    progress: &ProgressBar,
    mut take: impl FnMut(BatchEntry<'a>) -> Result<(), E>,
) -> Result<(), E> {
    let paths = options.subjects;
    let indices: Vec<usize> = (0..paths.len()).collect();
    // Compiling uses one core, so several subjects side by side keep the cores busiest.
    let threads_each = parallel::cores().div_ceil(paths.len().max(1));
    let audit_one = |&index: &usize| {
        let (path, keep) = (paths[index].as_path(), keep.get(index).map(PathBuf::as_path));
        progress.set_message(shown(path));
        let outcome = audit_on_threads(path, options, keep, &ProgressBar::hidden(), threads_each);
        progress.inc(1);
        BatchEntry { path, keep, outcome }
    };

    progress.set_length(paths.len() as u64);
    let flow = parallel::in_order(&indices, parallel::cores(), audit_one, |_, entry| {
        let taken = match entry.outcome {
            Err(AuditError::Interrupted) => Err(AuditError::Interrupted.into()),
            _ => take(entry),
        };
        taken.map_or_else(ControlFlow::Break, ControlFlow::Continue)
    });
    flow.break_value().map_or(Ok(()), Err)
}

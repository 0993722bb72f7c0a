//! Audits many subjects, one on each core.

use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

use indicatif::ProgressBar;

use super::{Audit, AuditError, Options, audit};
use crate::input::text::shown;

/// Each subject as it was named, with its audit or the reason why it has none.
pub struct Class<'a>(pub Vec<(&'a Path, Result<Audit, AuditError>)>);

impl Class<'_> {
    pub fn passes(&self) -> usize {
        self.0.iter().flat_map(|(_, outcome)| outcome).filter(|audit| audit.passed()).count()
    }
}

/// Subject number N keeps its faults in `keep/N`.
pub fn audit_class<'a>(
    paths: &'a [PathBuf],
    options: &Options<'_>,
    keep: Option<&Path>,
    progress: &ProgressBar,
) -> Result<Class<'a>, AuditError> {
    let outcomes: Vec<OnceLock<Result<Audit, AuditError>>> =
        paths.iter().map(|_| OnceLock::new()).collect();
    let next = AtomicUsize::new(0);
    let work = || {
        let indices = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
        for index in indices
            .take_while(|&index| index < paths.len() && !options.stop.load(Ordering::Relaxed))
        {
            progress.set_message(shown(&paths[index]));
            let keep = keep.map(|folder| folder.join((index + 1).to_string()));
            outcomes[index].get_or_init(|| {
                audit(&paths[index], options, keep.as_deref(), &ProgressBar::hidden())
            });
            progress.inc(1);
        }
    };
    progress.set_length(paths.len() as u64);
    thread::scope(|scope| {
        for _ in 1..thread::available_parallelism().map_or(1, usize::from).min(paths.len()) {
            scope.spawn(work);
        }
        work();
    });
    if options.stop.load(Ordering::Relaxed) {
        return Err(AuditError::Interrupted);
    }
    let outcomes = outcomes.into_iter().filter_map(OnceLock::into_inner);
    Ok(Class(paths.iter().map(PathBuf::as_path).zip(outcomes).collect()))
}

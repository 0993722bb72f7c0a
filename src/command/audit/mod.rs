//! Tests another implementation through the assignment's command line.

mod cases;
mod driver;
mod judge;
mod program;
mod shrink;

use std::path::Path;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use indicatif::ProgressBar;

use cases::{Case, Step};
pub use driver::{Command, Failure, Pointer};
use driver::{Driver, Fill};
pub use judge::{Symptom, Verdict};
use program::Program;
pub use program::{AuditError, MAP_NAME};

pub struct Options {
    pub seed: u64,
    pub runs: u32,
    pub timeout: Duration,
}

pub struct Audit {
    /// The program, as a shell would find it.
    pub program: std::path::PathBuf,
    pub pointer: Pointer,
    pub directed_cases: usize,
    pub random_runs: usize,
    pub commands_run: usize,
    pub findings: Vec<Finding>,
}

pub struct Finding {
    /// The name of the case in which it first showed.
    pub case: String,
    pub failure: Failure,
    /// Whether it only shows once the regions hold data, which the commands alone do not write.
    pub needs_data: bool,
}

/// Runs the directed cases, then the random ones. Setting `stop` ends it early with an error.
pub fn audit(
    path: &Path,
    options: &Options,
    stop: &AtomicBool,
    progress: &ProgressBar,
) -> Result<Audit, AuditError> {
    let program = Program::new(path, options.timeout, stop)?;
    let mut driver = Driver::calibrated(program)?;
    let directed = cases::directed();
    let directed_cases = directed.len();
    progress.set_length(directed_cases as u64 + u64::from(options.runs));

    let mut findings: Vec<Finding> = Vec::new();
    for Case { name, steps } in
        directed.into_iter().chain(cases::random(options.seed, options.runs))
    {
        progress.set_message(name.clone());
        let is_new =
            |failure: &Failure| findings.iter().all(|known| !known.failure.is_like(failure));
        if let Some(failure) = driver.run(&steps, Fill::Pattern)?.filter(is_new) {
            progress.set_message(format!("{name}: shrinking a failure"));
            findings.push(reduce(&mut driver, name, &steps, failure)?);
        }
        progress.inc(1);
    }
    Ok(Audit {
        program: driver.program.name.clone(),
        pointer: driver.pointer,
        directed_cases,
        random_runs: options.runs as usize,
        commands_run: driver.program.commands_run,
        findings,
    })
}

/// Shrinks a failing run, and finds out whether its commands alone show the fault.
fn reduce(
    driver: &mut Driver<'_>,
    case: String,
    steps: &[Step],
    first: Failure,
) -> Result<Finding, AuditError> {
    let mut failure = first;
    let steps = shrink::shrink(steps[..failure.steps_taken].to_vec(), |shorter| {
        let again = driver.run(shorter, Fill::Pattern)?.filter(|again| again.is_like(&failure));
        Ok::<_, AuditError>(again.map(|again| failure = again).is_some())
    })?;
    if failure.verdict.symptom == Symptom::Hang {
        driver.program.forget_hangs();
    }
    let without_data = driver.run(&steps, Fill::Nothing)?.filter(|again| again.is_like(&failure));
    Ok(Finding {
        case,
        needs_data: without_data.is_none(),
        failure: without_data.unwrap_or(failure),
    })
}

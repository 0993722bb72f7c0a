//! Runs one audit, and reads its report.

use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use serde_json::Value;

use crate::subject::Subject;

pub enum Verdict {
    Passed,
    /// The source does not compile, or the audit cannot tell how to call it.
    NotAudited,
    Failed {
        faults: usize,
        /// The line of each suspect of the first fault, or `None` for a suspect in another file.
        suspects: Vec<Option<usize>>,
    },
}

/// Audits `text` as the subject's source, and also returns how long that took.
pub fn audit(program: &Path, subject: &Subject, text: &str) -> Result<(Verdict, Duration)> {
    let folder = tempfile::tempdir()?;
    let source = subject.write_copy(text, folder.path())?;
    let mut command = Command::new(program);
    command.arg("--json").arg("--audit").arg(source).current_dir(&folder);

    let start = Instant::now();
    let output = command.output().with_context(|| program.display().to_string())?;
    let time = start.elapsed();

    let verdict = match output.status.code() {
        Some(0) => Verdict::Passed,
        Some(1) => failure(&serde_json::from_slice(&output.stdout)?, &subject.file_name)?,
        Some(3) => Verdict::NotAudited,
        _ => bail!("{}: {}", output.status, String::from_utf8_lossy(&output.stderr)),
    };
    Ok((verdict, time))
}

fn failure(report: &Value, file_name: &str) -> Result<Verdict> {
    let faults = report["failures"].as_array().context("the report has no failures")?.len();
    let suspects = report["failures"][0]["suspects"].as_array().into_iter().flatten();
    let suspects = suspects.map(|suspect| line_in(file_name, &suspect["location"])).collect();
    Ok(Verdict::Failed { faults, suspects })
}

/// The line of a location such as "mm.c:131", if it is in the named file.
fn line_in(file_name: &str, location: &Value) -> Option<usize> {
    let (file, line) = location.as_str()?.rsplit_once(':')?;
    if file == file_name { line.parse().ok() } else { None }
}

//! What `--audit` prints for several allocators, or *subjects*: each one's full report, and then a
//! table with one row for each.

use std::fmt;

use serde_json::{Value, json};

use super::Report;
use super::audit::headline;
use crate::audit::{Audit, AuditError, Batch, BatchEntry};
use crate::input::text::shown;

impl fmt::Display for Batch<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for BatchEntry { path, outcome } in &self.entries {
            match outcome {
                Ok(audit) => writeln!(f, "{audit}")?,
                Err(error) => writeln!(f, "{}: {error}\n", shown(path))?,
            }
        }
        let width =
            self.entries.iter().map(|entry| shown(entry.path).chars().count()).max().unwrap_or(0);
        for BatchEntry { path, outcome } in &self.entries {
            writeln!(f, "{:width$}  {}", shown(path), row(outcome.as_ref()))?;
        }
        writeln!(f, "{} of {} passed", self.passes(), self.entries.len())
    }
}

/// A subject's row in the closing table: its verdict, and its gravest finding.
pub(super) fn row(outcome: Result<&Audit, &AuditError>) -> String {
    match outcome.ok().and_then(|audit| audit.findings.first()) {
        Some(finding) => format!("{}: {}", verdict(outcome), headline(finding)),
        None => verdict(outcome),
    }
}

/// A subject's verdict, or why it was not audited.
pub(super) fn verdict(outcome: Result<&Audit, &AuditError>) -> String {
    match outcome {
        Ok(audit) => audit.outcome(),
        Err(AuditError::DoesNotCompile(_)) => "does not compile".into(),
        Err(AuditError::NoSource(_)) => "no source".into(),
        Err(AuditError::SeveralAllocators(_)) => "several allocators".into(),
        Err(AuditError::NeedsAdapter(_)) => "needs an adapter".into(),
        Err(error) => format!("not audited: {error}"),
    }
}

impl Report for Batch<'_> {
    fn json(&self) -> Value {
        let subjects = Value::from_iter(self.entries.iter().map(entry_json));
        json!({"passed": self.passes() == self.entries.len(), "subjects": subjects})
    }
}

/// A subject that could not be audited has the same keys as any other, so that a script needs no
/// second case for it.
fn entry_json(BatchEntry { path, outcome }: &BatchEntry<'_>) -> Value {
    let mut entry = match outcome {
        Ok(audit) => audit.json(),
        Err(_) => json!({
            "passed": false, "interface": null, "pointer": null, "commands_run": 0,
            "failures": [], "warnings": [], "never_ran": [], "unchecked": [], "notes": [], "choices": [],
        }),
    };
    entry["file"] = path.to_string_lossy().into();
    entry["error"] = outcome.as_ref().err().map(AuditError::to_string).into();
    entry
}

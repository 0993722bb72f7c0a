//! What `--audit` prints for several allocators, or *subjects*: each one's full report, and then a
//! table with one row for each.

use serde_json::{Value, json};

use super::Report;
use super::audit::headline;
use crate::audit::{Audit, AuditError, BatchEntry};
use crate::input::text::shown;

/// The report is printed piece by piece, as the subjects finish. Only their rows are kept for its end.
pub struct BatchReport {
    as_json: bool,
    /// Each subject's name, and its row.
    rows: Vec<(String, String)>,
    passes: usize,
}

impl BatchReport {
    pub fn new(as_json: bool) -> Self {
        Self { as_json, rows: Vec::new(), passes: 0 }
    }

    /// Returns the piece for the next subject.
    pub fn add(&mut self, entry: &BatchEntry<'_>) -> String {
        let opening = if self.rows.is_empty() { "{\n  \"subjects\": [" } else { "," };
        self.rows.push((shown(entry.path), row(entry.outcome.as_ref())));
        self.passes += usize::from(entry.outcome.as_ref().is_ok_and(Audit::passed));
        if self.as_json {
            let subject = format!("\n{:#}", entry_json(entry));
            return format!("{opening}{}", subject.replace('\n', "\n    "));
        }
        match &entry.outcome {
            Ok(audit) => format!("{audit}\n"),
            Err(error) => format!("{}: {error}\n\n", shown(entry.path)),
        }
    }

    pub fn all_passed(&self) -> bool {
        self.passes == self.rows.len()
    }

    /// Returns the last piece.
    pub fn end(&self) -> String {
        if self.as_json {
            return format!("\n  ],\n  \"passed\": {}\n}}\n", self.all_passed());
        }
        let width = self.rows.iter().map(|(name, _)| name.chars().count()).max().unwrap_or(0);
        let mut table = String::new();
        for (name, row) in &self.rows {
            table += &format!("{name:width$}  {row}\n");
        }
        table + &format!("{} of {} passed\n", self.passes, self.rows.len())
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

/// A subject that could not be audited has the same keys as any other, so that a script needs no
/// second case for it.
fn entry_json(BatchEntry { path, outcome, .. }: &BatchEntry<'_>) -> Value {
    let mut entry = match outcome {
        Ok(audit) => audit.json(),
        Err(_) => json!({
            "passed": false, "interface": null, "pointer": null, "commands_run": 0,
            "failures": [], "warnings": [], "traces": [], "never_ran": [], "unchecked": [], "notes": [], "choices": [],
        }),
    };
    entry["file"] = path.to_string_lossy().into();
    entry["error"] = outcome.as_ref().err().map(AuditError::to_string).into();
    entry
}

//! What `--csv` writes: a table with a row for each subject, for a spreadsheet.

use std::io;
use std::path::Path;

use csv::{QuoteStyle, Terminator, Writer, WriterBuilder};

use super::audit::headline;
use super::batch::verdict;
use crate::audit::{Audit, AuditError, Finding, NamedTrace, Rule};
use crate::input::text::shown;

/// Without this mark, Excel reads the file in the machine's own code page.
const BYTE_ORDER_MARK: &str = "\u{feff}";
/// A spreadsheet runs a cell that starts with one of these as a formula.
const FORMULA_STARTS: [char; 4] = ['=', '+', '-', '@'];

pub struct Gradebook {
    writer: Writer<Vec<u8>>,
    columns: usize,
}

impl Gradebook {
    pub fn new(traces: &[NamedTrace]) -> io::Result<Self> {
        let mut header: Vec<String> = vec!["submission".into(), "verdict".into(), "summary".into()];
        header.extend(Rule::ALL.iter().map(|rule| rule.name().into()));
        header.extend(["first fault".into(), "first suspect".into()]);
        for trace in traces {
            for figure in ["passed", "utilization", "work per call"] {
                header.push(format!("{} {figure}", trace.name));
            }
        }
        let writer = WriterBuilder::new()
            .terminator(Terminator::CRLF)
            .quote_style(QuoteStyle::NonNumeric)
            .from_writer(BYTE_ORDER_MARK.into());
        let mut gradebook = Self { writer, columns: header.len() };
        gradebook.write(header)?;
        Ok(gradebook)
    }

    /// Whether a file that starts with these bytes is a gradebook, even if a spreadsheet has saved it since.
    pub fn is_start_of_one(start: &[u8]) -> bool {
        let text = String::from_utf8_lossy(start).replace('"', "").replace(';', ",");
        text.trim_start_matches(BYTE_ORDER_MARK).starts_with("submission,verdict,summary,start,")
    }

    pub fn add(&mut self, path: &Path, outcome: Result<&Audit, &AuditError>) -> io::Result<()> {
        let plain_verdict = match outcome {
            Ok(audit) if audit.passed() => "passed",
            Ok(_) => "failed",
            Err(_) => "not audited",
        };
        let mut row = vec![shown(path), plain_verdict.into(), verdict(outcome)];
        if let Ok(audit) = outcome {
            row.extend(Rule::ALL.iter().map(|&rule| rule_cell(audit, rule).into()));
            let first = audit.faults().next();
            row.push(first.map(headline).unwrap_or_default());
            row.push(first.and_then(|fault| first_suspect(audit, fault)).unwrap_or_default());
            for trace in &audit.traces {
                row.push(if trace.failure.is_none() { "yes" } else { "no" }.into());
                row.push(trace.utilization.map_or(String::new(), |ratio| format!("{ratio:.4}")));
                row.push(trace.work_per_call.map_or(String::new(), |work| format!("{work:.1}")));
            }
        }
        row.resize(self.columns, String::new());
        self.write(row)
    }

    fn write(&mut self, row: Vec<String>) -> io::Result<()> {
        Ok(self.writer.write_record(row.into_iter().map(as_text))?)
    }

    pub fn into_bytes(self) -> io::Result<Vec<u8>> {
        self.writer.into_inner().map_err(|error| error.into_error())
    }
}

/// Keeps a student's text, such as a file's name, from becoming a formula.
fn as_text(cell: String) -> String {
    let is_formula =
        cell.trim_start().starts_with(FORMULA_STARTS) || cell.starts_with(['\t', '\r']);
    if is_formula { format!("'{cell}") } else { cell }
}

fn rule_cell(audit: &Audit, rule: Rule) -> &'static str {
    let is_broken = |as_warning: bool| {
        let mut all =
            audit.findings.iter().flat_map(|first| [first].into_iter().chain(&first.also_showed));
        all.any(|each| each.violation.rule == rule && each.violation.is_warning == as_warning)
    };
    if is_broken(false) {
        "fault"
    } else if is_broken(true) {
        "warning"
    } else if audit.unchecked.iter().any(|unchecked| unchecked == rule.name()) {
        "not checked"
    } else if audit.rules.contains(&rule) {
        "ok"
    } else {
        "does not apply"
    }
}

/// The line that most likely causes a fault, as in "mm.c:131: size += next;".
fn first_suspect(audit: &Audit, fault: &Finding) -> Option<String> {
    let frame = &fault.suspects.first()?.frame;
    Some(format!("{}: {}", frame.place(), super::suspects::text_of(audit, frame)))
}

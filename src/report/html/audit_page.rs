//! The page of an audit. It shows the source with the suspects marked, and steps through each
//! finding's calls. This file writes the data, and `audit.js` draws it.

use std::path::Path;

use serde_json::{Value, json};

use super::assemble;
use crate::audit::{Audit, AuditError, Finding, Frame, Picture};
use crate::input::text::shown;
use crate::report::audit::{Summary, headline, with_result};
use crate::report::batch::{row, verdict};
use crate::report::suspects::suspects_json;

/// Of a finding with more calls, the page has only the last ones.
const MOST_CALLS: usize = 200;

/// With more than one subject, the page starts with a row for each.
pub fn audit_page<'a>(
    subjects: impl IntoIterator<Item = (&'a Path, Result<&'a Audit, &'a AuditError>)>,
) -> String {
    let data = subjects.into_iter().map(|(path, outcome)| subject_json(path, outcome)).collect();
    let style = [include_str!("page.css"), include_str!("audit.css")];
    assemble(include_str!("audit.html"), &style, &[include_str!("audit.js")], &data)
}

fn subject_json(path: &Path, outcome: Result<&Audit, &AuditError>) -> Value {
    let mut subject = json!({
        "name": shown(path), "outcome": verdict(outcome), "row": row(outcome),
        "findings": [], "sources": [], "neverRan": [],
    });
    let audit = match outcome {
        Ok(audit) => audit,
        Err(error) => {
            subject["summary"] = error.to_string().into();
            return subject;
        }
    };
    let faults =
        (1..).zip(audit.faults()).map(|(number, fault)| (format!("Fault {number}"), fault));
    let warnings =
        (1..).zip(audit.warnings()).map(|(number, each)| (format!("Warning {number}"), each));
    subject["findings"] = faults
        .chain(warnings)
        .map(|(title, finding)| finding_json(&title, audit, finding))
        .collect();
    subject["summary"] = format!("{}\n{}", audit.settings.join("\n"), Summary(audit)).into();
    subject["sources"] =
        audit.sources.iter().map(|file| json!({"name": file.name, "text": file.text})).collect();
    subject["neverRan"] = audit.coverage.never_ran().collect();
    subject
}

fn finding_json(title: &str, audit: &Audit, finding: &Finding) -> Value {
    let commands = &finding.transcript.commands;
    let shown = commands.iter().enumerate().skip(commands.len().saturating_sub(MOST_CALLS));
    let calls = shown.map(|(index, command)| {
        let picture = finding.pictures.iter().find(|picture| picture.command == index);
        json!({"text": with_result(command, 0), "picture": picture.map(picture_json)})
    });
    json!({
        "headline": format!("{title}: {}", headline(finding)),
        "location": finding.stack.first().map(Frame::place),
        "suspects": suspects_json(audit, finding),
        "calls": Value::from_iter(calls),
    })
}

fn picture_json(picture: &Picture) -> Value {
    let regions = picture
        .regions
        .iter()
        .map(|region| json!({"name": region.name, "start": region.offset, "bytes": region.bytes}));
    let writes = picture.writes.iter().map(|write| {
        json!({
            "start": write.offset, "bytes": write.bytes, "place": write.place, "value": write.value,
            "location": write.frame.place(),
        })
    });
    json!({
        "heapBytes": picture.heap_bytes,
        "regions": Value::from_iter(regions),
        "writes": Value::from_iter(writes),
        "isWhole": picture.is_whole,
    })
}

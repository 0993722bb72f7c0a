//! Quotes the source of a finding: the line where the harm showed, and the suspects.

use std::fmt;

use serde_json::{Value, json};

use crate::audit::{Audit, Finding, Frame};
use crate::input::text::printable;

/// A longer line of source is cut off here.
const LONGEST_QUOTE: usize = 160;

/// The text of a line, without its indentation. It is empty if the source could not be read.
pub fn text_of(audit: &Audit, frame: &Frame) -> String {
    let file = audit.sources.iter().find(|file| file.name == frame.file);
    let line = file.and_then(|file| file.text.get((frame.line as usize).checked_sub(1)?));
    line.map_or(String::new(), |line| line.trim().into())
}

/// Quotes the line where the harm showed, if the finding has one.
pub fn write_harm(f: &mut fmt::Formatter<'_>, audit: &Audit, finding: &Finding) -> fmt::Result {
    match finding.stack.first() {
        Some(frame) => write_quote(f, audit, frame, "it showed here"),
        None => Ok(()),
    }
}

pub fn write_suspects(f: &mut fmt::Formatter<'_>, audit: &Audit, finding: &Finding) -> fmt::Result {
    if finding.suspects.is_empty() {
        return Ok(());
    }
    writeln!(f, "\nSuspects, the likeliest first. They are likely places, not proof:")?;
    for (number, suspect) in (1..).zip(&finding.suspects) {
        writeln!(f, "  {number}. {}, in {}", suspect.frame.place(), suspect.frame.function)?;
        write_quote(f, audit, &suspect.frame, &suspect.reason)?;
    }
    writeln!(f)
}

fn write_quote(
    f: &mut fmt::Formatter<'_>,
    audit: &Audit,
    frame: &Frame,
    label: &str,
) -> fmt::Result {
    let whole = printable(&text_of(audit, frame).replace('\t', " "));
    if whole.is_empty() {
        return Ok(());
    }
    let text: String = whole.chars().take(LONGEST_QUOTE).collect();
    let cut = if text.len() < whole.len() { "..." } else { "" };
    writeln!(f, "  {:5} | {text}{cut}", frame.line)?;
    writeln!(f, "  {:5} | ^ {label}", "")
}

pub fn suspects_json(audit: &Audit, finding: &Finding) -> Value {
    let suspects = finding.suspects.iter().map(|suspect| {
        json!({
            "location": suspect.frame.place(),
            "function": suspect.frame.function,
            "text": text_of(audit, &suspect.frame),
            "reason": suspect.reason,
        })
    });
    suspects.collect()
}

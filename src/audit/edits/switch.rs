//! Writes one source that holds many edits. The harness's variable `audit_edit` turns one of them on.
//!
//! With edits 1 and 2, the statement `size += 8;` becomes:
//!
//! ```c
//! { if (audit_edit < 1 || audit_edit > 2) { size += 8; }
//!   else if (audit_edit == 1) { size -= 8; }
//!   else { size += 16; } }
//! ```

use std::collections::BTreeSet;

use super::Edit;
use crate::audit::toolchain::tokens::{PartKind, Token};

/// Each edit is given a line of an imaginary file of this name. The line's number is the edit's, so the
/// compiler's errors tell which edits to leave out.
const FILE_OF_EDITS: &str = "audit-edit";
/// Some errors are only reported after an edited part. That text gets this name, with the part's numbers.
const AFTER_EDITS: &str = "audit-after:";

/// Numbers the edits from 1, in the order of the source, so that those of one part are together.
pub fn numbered(edits: &[Edit]) -> Vec<(usize, &Edit)> {
    let mut sorted: Vec<&Edit> = edits.iter().collect();
    sorted.sort_by_key(|edit| edit.part.tokens.start);
    (1..).zip(sorted).collect()
}

pub fn source_with(source: &str, tokens: &[Token<'_>], edits: &[(usize, &Edit)]) -> String {
    let mut text = String::new();
    let mut copied = 0;
    for of_one_part in edits.chunk_by(|a, b| a.1.part == b.1.part) {
        let part = &of_one_part[0].1.part;
        let bytes = tokens[part.tokens.start].bytes.start..tokens[part.tokens.end - 1].bytes.end;
        // A part that was misread may overlap the one before it.
        let Some(before) = source.get(copied..bytes.start) else { continue };
        text += before;
        let (first, last) = (of_one_part[0].0, of_one_part[of_one_part.len() - 1].0);
        text += if part.kind == PartKind::Statement { "{" } else { "(" };
        let is_unedited = format!("audit_edit < {first} || audit_edit > {last}");
        text += &branch(part.kind, Some(is_unedited), &source[bytes.clone()]);
        for &(number, edit) in of_one_part {
            text += &format!("\n#line {number} \"{FILE_OF_EDITS}\"\n");
            let condition = (number != last).then(|| format!("audit_edit == {number}"));
            text += &branch(part.kind, condition, &edit.text);
        }
        text += if part.kind == PartKind::Statement { "}" } else { ")" };
        text += &format!("\n#line 1 \"{AFTER_EDITS}{first}:{last}:\"\n");
        copied = bytes.end;
    }
    text + &source[copied..]
}

/// One branch of a chain of `if`s or of `?:`s. The last branch has no condition.
fn branch(kind: PartKind, condition: Option<String>, code: &str) -> String {
    let truth = if kind == PartKind::Condition { "!!" } else { "" };
    match (kind, condition) {
        (PartKind::Statement, Some(condition)) => format!("if ({condition}) {{ {code} }} else "),
        (PartKind::Statement, None) => format!("{{ {code} }}"),
        (_, Some(condition)) => format!("{condition} ? {truth}({code}) : "),
        (_, None) => format!("{truth}({code})"),
    }
}

/// The numbers of the edits that the compiler's errors name.
pub fn edits_named_in(errors: &str) -> BTreeSet<usize> {
    let numbers = |rest: &str| -> Vec<usize> {
        rest.split(':').take(2).filter_map(|number| number.parse().ok()).collect()
    };
    let mut named = BTreeSet::new();
    for rest in errors.split(&format!("{FILE_OF_EDITS}:")).skip(1) {
        named.extend(numbers(rest).first());
    }
    for line in errors.lines().filter(|line| line.contains("error")) {
        if let Some(rest) = line.strip_prefix(AFTER_EDITS)
            && let [first, last] = numbers(rest)[..]
        {
            named.extend(first..=last);
        }
    }
    named
}

//! Names the lines that most likely cause each fault, and decides which faults are one bug.
//!
//! In go the faults and the `Evidence`. Out come fewer faults, each with up to three *suspects*. Nothing
//! here runs the subject. Read `explain` below first, and then `clues.rs`.
//!
//! - `inquiry.rs` prepares the evidence, with `outline.rs` for the source and `flow.rs` for a recording.
//! - `spectrum.rs`, `data.rs`, `harm.rs`, `text.rs` and `mends.rs` each find clues. `twins.rs` helps
//!   `data.rs`.
//! - `ranking.rs` adds up the clues, and chooses the suspects.
//! - `merge.rs` has every rule for when two findings are one bug.
//! - `pictures.rs` shows a recording to the reader.

mod clues;
mod data;
mod flow;
mod harm;
mod inquiry;
mod mends;
pub mod merge;
mod outline;
mod pictures;
mod ranking;
mod spectrum;
mod text;
mod twins;

use flow::Flow;
use inquiry::Inquiry;
use ranking::Likelihoods;

use super::model::AuditError;
use super::model::evidence::{Evidence, Mend};
use super::model::finding::{Finding, Frame};
use super::model::listing::Listing;
use super::model::recording::Action;

/// Edits take long to try, so only this many bugs get them.
const MOST_BUGS_EDITED: usize = 2;

/// Answers which edits of these lines mend the fault with this position.
pub type FindMends<'a> = &'a dyn Fn(usize, &[Frame]) -> Result<Vec<Mend>, AuditError>;

/// `faults` are in the order of the evidence. Returns one finding for each bug, with the bug's other
/// faults in `also_showed`.
pub fn explain(
    faults: &[Finding],
    evidence: &Evidence,
    find_mends: FindMends<'_>,
) -> Result<Vec<Finding>, AuditError> {
    let listing = &evidence.listing;
    let inquiry = Inquiry::new(evidence);
    let mut left: Vec<usize> = (0..faults.len()).collect();
    let alone: Vec<Likelihoods> =
        left.iter().map(|&fault| Likelihoods::of(&inquiry.clues(&[fault]))).collect();
    merge::sort(&mut left, faults);

    let mut bugs = Vec::new();
    while let Some(&first) = left.first() {
        let mut group = merge::same_bug(&left, faults, &alone, &[]);
        let mut mends = Vec::new();
        if bugs.len() < MOST_BUGS_EDITED {
            let lines = Likelihoods::of(&inquiry.clues(&group)).in_order();
            mends = find_mends(
                first,
                &lines.iter().map(|&line| listing.frame(line)).collect::<Vec<_>>(),
            )?;
            group = merge::same_bug(&left, faults, &alone, &mends);
        }
        let mut clues = inquiry.clues(&group);
        mends::add_clues(&mut clues, &mends, listing);
        let located = |fault: usize| Finding {
            stack: stack_of_harm(&faults[fault], &inquiry.faults[fault], listing),
            ..faults[fault].clone()
        };
        bugs.push(Finding {
            suspects: ranking::suspects(&clues, listing),
            origin: data::origin_of_bad_value(&inquiry, first),
            pictures: pictures::of(&inquiry.faults[first], listing),
            also_showed: group[1..].iter().map(|&other| located(other)).collect(),
            ..located(first)
        });
        left.retain(|fault| !group.contains(fault));
    }
    Ok(bugs)
}

/// Compilers put no check in front of a write such as `*q |= 0x80`, so its harm is only noticed after the
/// call. The recording still shows where the write was.
fn stack_of_harm(fault: &Finding, flow: &Flow<'_>, listing: &Listing) -> Vec<Frame> {
    match data::write_of_wrong_byte(flow) {
        Some(time) if fault.stack.is_empty() && fault.violation.symptom.is_bad_access() => {
            let Action { line, callers, .. } = flow.events[time].action;
            [line].into_iter().chain(callers.iter()).map(|&line| listing.frame(line)).collect()
        }
        _ => fault.stack.clone(),
    }
}

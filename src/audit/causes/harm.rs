//! Clues from the lines at which a fault and the warnings showed.

use std::collections::HashSet;

use super::clues::{Clue, Clues};
use super::flow::Flow;
use super::inquiry::Inquiry;
use crate::audit::model::listing::{LineId, Listing};
use crate::audit::model::recording::ActionKind;

/// A request for memory is checked within this many lines, if it is checked at all.
const LINES_TO_CHECK_A_REQUEST: u32 = 2;
/// Each step back from the harm weakens a clue by this factor.
const FADE: f64 = 0.75;

pub fn add_clues(clues: &mut Clues, inquiry: &Inquiry<'_>, fault: usize) {
    let outline = &inquiry.outline;
    let evidence = &inquiry.evidence.faults[fault];
    for &line in &inquiry.evidence.warned_at {
        clues.add_with_reason(line, Clue::Warned, 1.0, || "a warning showed here too".into());
    }
    let Some((&innermost, callers)) = evidence.stack.split_first() else {
        return;
    };
    let harm = outline.line_to_blame(innermost, callers);
    clues.add_candidate(harm);
    clues.add_with_reason(harm, Clue::Harm, 1.0, || "the harm showed here".into());
    for &line in outline.function_of(harm) {
        clues.add(line, Clue::InFunctionOfHarm, 1.0);
    }

    let lines_run = lines_of_last_call(&inquiry.faults[fault], outline.listing);
    let mut strength = 1.0;
    for &line in evidence.stack.iter().skip_while(|&&line| line != harm) {
        if line != harm {
            let reason = || "this call led to the line where the harm showed".into();
            clues.add_with_reason(line, Clue::FeedsHarm, strength, reason);
        }
        add_assignments_to(line, strength, &lines_run, outline.listing, clues);
        strength *= FADE;
    }

    if let Some(request) = evidence.refused_at {
        let first = outline.listing[request].number;
        // If the function that asked has not returned, it carried on as if it had got the memory.
        let function = outline.function_of(request);
        let has_carried_on = evidence.stack.iter().any(|line| function.contains(line));
        let clue = if has_carried_on { Clue::IgnoredRefusal } else { Clue::AfterRefusal };
        for &line in function {
            if (first..=first + LINES_TO_CHECK_A_REQUEST).contains(&outline.listing[line].number) {
                let reason =
                    || format!("the system had refused the request for memory at line {first}");
                clues.add_with_reason(line, clue, 1.0, reason);
            }
        }
    }
}

fn lines_of_last_call(flow: &Flow<'_>, listing: &Listing) -> Vec<LineId> {
    let mut lines = Vec::new();
    for action in flow.recording.calls.last().iter().flat_map(|call| &call.actions) {
        if let ActionKind::Enter(block) = action.kind {
            lines.extend(&listing[block].lines);
        }
    }
    lines
}

/// Goes back through a function from `start`, and marks the lines that last set the variables which
/// `start` uses. It then does the same for the variables that those lines use. That is a *backward slice*,
/// read off the text.
fn add_assignments_to(
    start: LineId,
    mut strength: f64,
    lines_run: &[LineId],
    listing: &Listing,
    clues: &mut Clues,
) {
    let mut wanted: HashSet<&str> = listing[start].words().collect();
    for &id in lines_run.iter().rev().skip_while(|&&line| line != start) {
        let line = &listing[id];
        if id != start
            && line.function == listing[start].function
            && let Some(variable) = line.assigned_variable()
            && wanted.remove(variable)
        {
            let reason = || format!("it sets {variable}, on which the line of the harm depends");
            clues.add_with_reason(id, Clue::FeedsHarm, strength, reason);
            wanted.extend(line.words().skip_while(|&word| word != variable).skip(1));
            strength *= FADE;
        }
    }
}

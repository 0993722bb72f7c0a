//! What is known of a source once its cases have run. The search for causes needs nothing else.

use std::collections::BTreeSet;

use super::finding::{Finding, Sign};
use super::listing::{BlockId, LineId, Listing};
use super::recording::Recording;

#[derive(Default)]
pub struct Evidence {
    pub listing: Listing,
    /// The blocks that ran in any case.
    pub ran: BTreeSet<BlockId>,
    /// The cases that ran. Of a very long audit, these are only the first.
    pub runs: Vec<Run>,
    /// Some short cases that passed. They show how the source behaves when all is well.
    pub passing: Vec<Recording>,
    /// An entry for each fault, in the order of the findings. A warning has none.
    pub faults: Vec<FaultEvidence>,
    /// The lines at which warnings showed.
    pub warned_at: Vec<LineId>,
}

pub struct Run {
    pub blocks: BTreeSet<BlockId>,
    /// How the case failed, if it did.
    pub fault: Option<Sign>,
}

pub struct FaultEvidence {
    pub sign: Sign,
    /// Where the harm showed, innermost function first.
    pub stack: Vec<LineId>,
    /// The line whose request for memory the system refused last, if there is one.
    pub refused_at: Option<LineId>,
    /// The text of each call in the shrunk case.
    pub commands: Vec<String>,
    /// The fault's shrunk case. It is empty if the fault did not show while it was recorded.
    pub recording: Recording,
}

impl FaultEvidence {
    /// What the fault itself tells, with nothing recorded.
    pub fn of(fault: &Finding, listing: &Listing) -> Self {
        let refusal = fault.system_refusal.as_ref().and_then(|refusal| refusal.asked_at.as_ref());
        Self {
            sign: fault.sign(),
            stack: fault.stack.iter().filter_map(|frame| listing.find(frame)).collect(),
            refused_at: refusal.and_then(|frame| listing.find(frame)),
            commands: fault.transcript.commands.iter().map(|call| call.text.clone()).collect(),
            recording: Recording::default(),
        }
    }
}

/// An edit of one line with which a fault goes away, while the cases that passed still do.
pub struct Mend {
    pub file: String,
    pub line: u32,
    /// The edit in a reader's words, such as "`<=` in place of `<`".
    pub change: String,
    /// Whether the edit adds a statement.
    pub is_addition: bool,
    /// Whether every failing case that was tried passed, however it had failed.
    pub mends_all: bool,
    /// The share of the basic blocks that ran without the edit, and no longer do.
    pub blocks_lost: f64,
    /// The other faults that went away too, by their positions in the evidence.
    pub other_faults: Vec<usize>,
}

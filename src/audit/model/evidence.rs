//! What is known of a source once its cases have run. The search for causes needs nothing else.

use std::collections::BTreeSet;

use super::finding::Sign;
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
    /// Cases that differ from the shrunk one by a step or two.
    pub neighbours: Vec<Neighbour>,
}

pub struct Neighbour {
    pub recording: Recording,
    pub has_failed: bool,
    pub kind: u8,
}

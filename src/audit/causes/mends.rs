//! Clues from the edits that make a fault go away.
//!
//! Many edits only hide a fault, as by never splitting a chunk or never freeing one. Such an edit works
//! by keeping code from running. A true mend seldom does that.

use super::clues::{Clue, Clues};
use crate::audit::model::evidence::Mend;
use crate::audit::model::listing::Listing;

/// An edit counts half as much for each such share of the code that no longer runs.
const LOSS_THAT_HALVES: f64 = 0.087;
/// An added statement can make up for a mistake that is elsewhere, so it counts for less.
const STRENGTH_OF_AN_ADDITION: f64 = 0.8;

pub fn add_clues(clues: &mut Clues, mends: &[Mend], listing: &Listing) {
    for mend in mends {
        let Some(line) = listing.line_at(&mend.file, mend.line) else { continue };
        let mut strength = 0.5_f64.powf(mend.blocks_lost / LOSS_THAT_HALVES);
        if mend.is_addition {
            strength *= STRENGTH_OF_AN_ADDITION;
        }
        let (clue, what) = if mend.mends_all {
            (Clue::EditMendsAll, "a copy of the source passes the rerun cases")
        } else {
            (Clue::EditMendsFault, "this fault goes away")
        };
        clues.add_with_reason(line, clue, strength, || format!("{what} with {}", mend.change));
    }
}

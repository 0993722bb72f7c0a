//! Clues from the edits that make a fault go away.
//!
//! Many edits only hide a fault, as by never splitting a chunk or never freeing one. Such an edit
//! changes what the passing cases are granted, or makes the allocator use more memory. A true mend
//! seldom does either.

use super::clues::{Clue, Clues};
use crate::audit::model::evidence::Mend;
use crate::audit::model::listing::Listing;

/// The number of different addresses that an edited source hands out shows how well it reuses memory. An
/// edit counts for less if that number is over this many times the lowest of any complete mend.
const FAIR_USE: f64 = 1.3;

pub fn add_clues(clues: &mut Clues, mends: &[Mend], listing: &Listing) {
    let complete = mends.iter().filter(|mend| mend.mends_all);
    let fewest_addresses = complete.map(|mend| mend.addresses_used).min();
    for mend in mends {
        let Some(line) = listing.line_at(&mend.file, mend.line) else { continue };
        let mut strength = 0.4 + 0.6 * mend.unchanged.powi(2);
        if let Some(fewest) = fewest_addresses {
            strength *= (FAIR_USE * fewest.max(1) as f64 / mend.addresses_used.max(1) as f64)
                .min(1.0)
                .powi(2);
        }
        // An added statement can make up for a mistake that is elsewhere.
        if mend.is_addition {
            strength *= 0.8;
        }
        let (clue, what) = if mend.mends_all {
            (Clue::EditMendsAll, "every case that was tried again passes")
        } else {
            (Clue::EditMendsFault, "this fault goes away")
        };
        clues.add_with_reason(line, clue, strength, || format!("{what} with {}", mend.change));
    }
}

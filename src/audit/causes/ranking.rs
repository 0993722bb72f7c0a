//! Turns the clues into a likelihood for each line, and chooses the suspects.

use std::collections::BTreeMap;

use super::clues::Clues;
use crate::audit::model::finding::Suspect;
use crate::audit::model::listing::{LineId, Listing};

const MOST_SUSPECTS: usize = 3;
/// A reader who looks at one line sees this many on each side too. So a second suspect is never that
/// near to the first, and a line gains from likely neighbours.
const LINES_SEEN: u32 = 2;
const SHARE_OF_NEIGHBOURS: f64 = 0.7;
/// The bug may be in another function than the first suspect. So a line in a function that has no suspect
/// yet gains this share of that function's likelihood.
const SHARE_OF_A_NEW_FUNCTION: f64 = 0.3;

/// The likelihood that each line is the cause. Together they add up to 1.
#[derive(Clone)]
pub struct Likelihoods(pub BTreeMap<LineId, f64>);

impl Likelihoods {
    pub fn of(clues: &Clues) -> Self {
        let odds: Vec<(LineId, f64)> =
            clues.candidates().into_iter().map(|line| (line, clues.score(line).exp())).collect();
        let total: f64 = odds.iter().map(|(_, odds)| odds).sum();
        Self(odds.into_iter().map(|(line, odds)| (line, odds / total)).collect())
    }

    /// The lines, with the likeliest first.
    pub fn in_order(&self) -> Vec<LineId> {
        let mut lines: Vec<LineId> = self.0.keys().copied().collect();
        lines.sort_by(|a, b| self.0[b].total_cmp(&self.0[a]));
        lines
    }

    /// How far two faults point at the same lines: 1 if they agree entirely, and 0 if they share none.
    /// This is the Bhattacharyya coefficient.
    pub fn overlap(&self, other: &Self) -> f64 {
        self.0.iter().filter_map(|(line, own)| Some((own * other.0.get(line)?).sqrt())).sum()
    }

    fn sum_where(&self, counts: impl Fn(LineId) -> bool) -> f64 {
        self.0.iter().filter(|(line, _)| counts(**line)).map(|(_, likelihood)| likelihood).sum()
    }
}

pub fn suspects(clues: &Clues, listing: &Listing) -> Vec<Suspect> {
    /// Only this many of the likeliest lines are weighed as suspects.
    const SHORTLIST: usize = 40;
    let in_one_function = |a: LineId, b: LineId| {
        listing[a].file == listing[b].file && listing[a].function == listing[b].function
    };
    let are_near = |a: LineId, b: LineId| {
        in_one_function(a, b) && listing[a].number.abs_diff(listing[b].number) <= LINES_SEEN
    };

    let mut unseen = Likelihoods::of(clues);
    let mut chosen: Vec<LineId> = Vec::new();
    while chosen.len() < MOST_SUSPECTS {
        let worth = |line: LineId| {
            let neighbours = unseen.sum_where(|other| other != line && are_near(line, other));
            let mut worth = unseen.0[&line] + SHARE_OF_NEIGHBOURS * neighbours;
            if !chosen.is_empty() && !chosen.iter().any(|&other| in_one_function(line, other)) {
                worth += SHARE_OF_A_NEW_FUNCTION
                    * unseen.sum_where(|other| in_one_function(line, other));
            }
            worth
        };
        // `max_by` takes the last of several equals, so the list is reversed to get the likeliest.
        let shortlist = unseen.in_order().into_iter().take(SHORTLIST).rev();
        let Some((best, _)) =
            shortlist.map(|line| (line, worth(line))).max_by(|a, b| a.1.total_cmp(&b.1))
        else {
            break;
        };
        unseen.0.retain(|&line, _| !are_near(best, line));
        chosen.push(best);
    }
    chosen
        .into_iter()
        .map(|line| Suspect { frame: listing.frame(line), reason: clues.reason(line) })
        .collect()
}

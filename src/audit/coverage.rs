//! Works out which of the allocator's lines ran, so that a report can say what a pass does not cover.

use std::collections::{BTreeSet, HashSet};

use super::model::Coverage;
use super::model::evidence::Evidence;
use super::model::listing::{Line, LineId, Listing};

/// A function that never ran, and names one of these, is taken for a printer.
const PRINTING: [&str; 6] = ["printf", "fprintf", "puts", "putchar", "cout", "cerr"];

/// Adds one allocator's lines. A line that several allocators share has run if any of them ran it.
pub fn add(coverage: &mut Coverage, evidence: &Evidence) {
    let listing = &evidence.listing;
    let ran: BTreeSet<LineId> =
        evidence.ran.iter().flat_map(|&block| listing[block].lines.iter().copied()).collect();
    let functions = functions_of_the_allocator(listing, &ran);
    let in_blocks: BTreeSet<&LineId> =
        listing.blocks.iter().flat_map(|block| &block.lines).collect();
    for &id in in_blocks {
        if listing[id].is_statement() && functions.contains(listing[id].function.as_str()) {
            let frame = listing.frame(id);
            *coverage.0.entry((frame.file, frame.line)).or_default() |= ran.contains(&id);
        }
    }
}

/// The functions that ran, and those that they may call, apart from printers.
fn functions_of_the_allocator<'a>(
    listing: &'a Listing,
    ran: &BTreeSet<LineId>,
) -> HashSet<&'a str> {
    let mut functions: HashSet<&str> = ran.iter().map(|&id| &*listing[id].function).collect();
    let prints = |line: &&Line| PRINTING.iter().any(|name| line.mentions(name));
    let printers: HashSet<&str> =
        listing.lines.iter().filter(prints).map(|line| &*line.function).collect();
    loop {
        let counted = listing.lines.iter().filter(|line| functions.contains(&*line.function));
        let named: HashSet<&str> = counted.flat_map(Line::words).collect();
        let count_before = functions.len();
        for Line { function, .. } in &listing.lines {
            // A method is called by its own name, without that of its class.
            let short_name = function.rsplit(':').next().unwrap_or_default();
            if named.contains(short_name) && !printers.contains(&**function) {
                functions.insert(function);
            }
        }
        if functions.len() == count_before {
            return functions;
        }
    }
}

//! Recognises the faults that a write past the end of a region leaves in a map. Such a write destroys
//! the chunk's trailing tag, and then the leading tag of the next chunk.

use crate::dump::snapshot::DescribedFault;
use crate::memmanager::Fault;
use crate::memmanager::bytes::arena::{Arena, Image};
use crate::memmanager::bytes::tag::{Span, Tag};
use crate::memmanager::diagnosis::Problem;

/// Describes a map's faults. An overrun is named, and the damage right behind it becomes its consequence.
pub fn describe(faults: &[Fault]) -> Vec<DescribedFault> {
    let mut described: Vec<DescribedFault> = faults.iter().map(|&fault| fault.into()).collect();
    for (index, &fault) in faults.iter().enumerate() {
        let Some(chunk) = overrun_chunk(fault) else {
            continue;
        };
        // The faults of the tags are in the order of their offsets.
        let mut runs_on = matches!(fault.problem, Problem::Unreadable { .. });
        if let Some(next) = described.get_mut(index + 1)
            && next.offset == chunk.end()
        {
            next.follows_from = Some(fault.offset());
            runs_on = true;
        }
        let address = chunk.start + Image::WORD;
        let size = chunk.size - 2 * Image::WORD;
        // One wrong tag may as well be the mistake of the allocator that wrote the map.
        let doubt = if runs_on { "" } else { ", unless the allocator wrote this tag wrongly" };
        described[index].message +=
            &format!("; the region at {address} ({size} bytes) was probably overrun{doubt}");
    }
    described
}

/// If this fault is the trailing tag of a chunk in use, returns that chunk.
fn overrun_chunk(fault: Fault) -> Option<Span> {
    match fault.problem {
        Problem::TrailingTag { chunk } if Tag(fault.expected?).in_use() => Some(chunk),
        Problem::Unreadable { bytes, other_tag: Some(_) } if Tag(fault.found).in_use() => {
            Some(Span { start: bytes.start, size: Tag(fault.found).size() })
        }
        _ => None,
    }
}

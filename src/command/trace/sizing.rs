//! Finds a heap in which a trace does not fail.

use super::replay::Replay;
use super::{Trace, TraceError};
use crate::command::text::saturate;
use crate::memmanager::{Heap, MAX_HEAP_SIZE, Policy};

const KB: usize = 1 << 10;
const MB: usize = 1 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Advice {
    /// The trace was replayed in a heap of this size, and no request failed.
    Suffices(usize),
    /// It needs more than this. The trace cannot be read again, or the system is out of memory.
    Above(usize),
    /// It does not fit in the largest heap.
    Never,
}

/// Tries sizes a quarter apart, from above both `peak_demand` and `failed_size`. Only a replay can
/// tell, because placement depends on the size of the last free chunk. `reopen` gives `None` for a
/// trace that can be read only once.
pub fn advise<'a>(
    peak_demand: u128,
    failed_size: usize,
    policies: &[Policy],
    reopen: impl Fn() -> Option<Result<Trace<'a>, TraceError>>,
) -> Result<Advice, TraceError> {
    let mut too_small = saturate(peak_demand).max(failed_size);
    let mut size = too_small.saturating_add(too_small / 32);
    'sizes: while too_small < MAX_HEAP_SIZE {
        size =
            (size.min(MAX_HEAP_SIZE - 1) + 1).next_multiple_of(if size < 8 * MB { KB } else { MB });
        for &policy in policies {
            let (Some(trace), Ok(heap)) = (reopen(), Heap::new(size)) else {
                return Ok(Advice::Above(too_small / KB * KB));
            };
            let mut replay = Replay::new(heap, policy, false);
            for step in trace? {
                if replay.apply(step?).failed {
                    (too_small, size) = (size, size + size / 4);
                    continue 'sizes;
                }
            }
        }
        return Ok(Advice::Suffices(size));
    }
    Ok(Advice::Never)
}

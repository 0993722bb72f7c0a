//! Finds where a source's memory runs out, and chooses the cases that take it there.

use super::heap_calls::MODEST_REQUEST;
use super::survey::Survey;
use crate::audit::cases::heap::Heap;
use crate::audit::cases::{Case, limits};
use crate::audit::model::AuditError;

/// The numbers of requests with which a heap is filled, one try after the other.
const FILLING_REQUESTS: [usize; 3] = [260, 1040, 4160];
const REQUESTS_FOR_A_POOL: usize = 16_640;
/// After a try with more work than this, there is no longer one. Four times the requests may take
/// sixteen times the work.
const FILLING_WORK: u64 = 1 << 18;
/// The largest heap that is filled with tiny regions, unless the source has no smaller one.
const LARGEST_FILLED_HEAP: usize = 16_384;

/// `quick` are the heaps on which calls are cheap, smallest first, and `own` is the largest heap of all.
pub fn cases(
    survey: &mut Survey<'_, '_>,
    quick: &[Heap],
    own: Heap,
) -> Result<Vec<Case>, AuditError> {
    let heap = quick[quick.len() - 1];
    let rationed = Case::new("a refusal by the system", heap.size)
        .allocate(&[MODEST_REQUEST])
        .then(limits::REFUSE);
    let spare = survey.largest_request_after(&rationed)?;

    let mut cases = Vec::new();
    if spare > 0 {
        cases.extend(limits::exact_fits(heap, spare));
    }
    // If not, the source takes no more memory from the system once it has started.
    if spare < heap.rest {
        cases.extend(limits::refusals(own));
    }
    cases.extend(limits::holes_in_a_full_heap(heap));
    if own.size > heap.size {
        cases.extend(limits::holes_in_a_full_heap(own));
    }
    let small = quick.iter().rfind(|heap| heap.size <= LARGEST_FILLED_HEAP).unwrap_or(&quick[0]);
    cases.extend(failure_when_full(survey, *small)?);
    Ok(cases)
}

/// Asks for tiny regions until the source refuses one. The work decides how far to go, so the case runs
/// here. It is returned, for the engine to report, only if it has a finding.
fn failure_when_full(survey: &mut Survey<'_, '_>, heap: Heap) -> Result<Option<Case>, AuditError> {
    // Only a pool, whose requests are small, cannot be filled by a few large ones instead.
    let is_pool = heap.largest < heap.size / 16;
    for requests in FILLING_REQUESTS.into_iter().chain(is_pool.then_some(REQUESTS_FOR_A_POOL)) {
        let case = Case::new("asking until it refuses", heap.size)
            .allocate(&vec![MODEST_REQUEST; requests]);
        let observation = survey.try_case(&case)?;
        let result = observation.result;
        if !result.findings.is_empty() {
            return Ok(Some(case));
        }
        // The longest call may be the init, whose work does not grow with the requests.
        if !observation.is_granted || result.work - result.longest_call > FILLING_WORK {
            break;
        }
    }
    Ok(None)
}

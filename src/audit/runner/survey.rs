//! Measures a source before its cases are written: which of its functions are finished, and how much
//! each heap holds.
//!
//! The audit does not know an allocator's overhead. With these measurements, the cases can still
//! fill a heap to its last byte.

use super::heap_calls::MODEST_REQUEST;
use super::source::{Observation, SourceSubject};
use super::start::{Tries, WORK_LIMIT_OF_A_TRY};
use crate::audit::cases::heap::{FIRST_TWO, Heap};
use crate::audit::cases::pieces::Pool;
use crate::audit::cases::{Case, OptionalCalls};
use crate::audit::model::finding::Symptom;
use crate::audit::model::rules::{Level, Rule};
use crate::audit::model::steps::{Kind, heap_size_of};
use crate::audit::model::{Audit, AuditError};
use crate::audit::setup::call::Call;
use crate::input::text::spell_size;

/// The search for the largest request gives up after this many slow tries. A try is slow if it hangs,
/// or if a call does over half of `WORK_LIMIT_OF_A_TRY`.
const MOST_SLOW_TRIES: usize = 3;
/// A pool with more pieces than this is not filled, since that would take too long.
const MOST_PIECES: usize = 4200;

pub struct Survey<'s, 'a> {
    pub subject: &'s SourceSubject<'a>,
    pub audit: &'s mut Audit,
    pub tries: &'s mut Tries,
    /// The tries that showed a fault. They become cases, so that the engine reports them.
    pub failed_tries: Vec<Case>,
}

impl Survey<'_, '_> {
    pub fn try_case(&mut self, case: &Case) -> Result<Observation, AuditError> {
        self.tries.run(self.subject, case, false)
    }

    pub fn leave_heap_unchecked(&mut self, size: usize) {
        self.audit.leave_unchecked(format!("a heap of {} (declined)", spell_size(size)));
    }

    /// The functions, besides allocate and free, that the cases are to call.
    pub fn optional_calls(&mut self) -> Result<OptionalCalls, AuditError> {
        let interface = &self.subject.setup().interface;
        let new_heap = |name: &str| Case::new(name, self.subject.facts.own_heap);
        let one_region = |name: &str| new_heap(name).allocate(&[MODEST_REQUEST]);
        let zeroed = Kind::Zeroed { count: 1 };
        let try_realloc = one_region("a realloc that is refused").resize(0, 16);
        let try_calloc = one_region("").request(MODEST_REQUEST, zeroed);
        let try_aligned = one_region("").request(64, Kind::Aligned { to: 64 });

        // A function that refuses those is a stub only if it does nothing. A realloc that has freed the
        // region shows itself when one of the next requests gets that region.
        let after_realloc = try_realloc.clone().allocate(&[MODEST_REQUEST; 4]).free_all();
        let is_harmful =
            interface.realloc.is_some() && self.try_case(&after_realloc)?.result.has_fault();
        let is_written =
            |call: &Option<Call>| call.as_ref().is_some_and(|call| call.calls_the_allocator);
        let realloc_case = (is_harmful || is_written(&interface.realloc)).then_some(after_realloc);
        let first_calloc = Case::new("a first calloc", self.subject.facts.own_heap)
            .request(MODEST_REQUEST, zeroed);
        let calloc_case = is_written(&interface.calloc).then_some(first_calloc);

        let calls = OptionalCalls {
            realloc: self.is_finished(
                Rule::Realloc,
                &interface.realloc,
                &try_realloc,
                realloc_case,
            )?,
            calloc: self.is_finished(Rule::Calloc, &interface.calloc, &try_calloc, calloc_case)?,
            aligned: self.is_finished(Rule::Aligned, &interface.aligned, &try_aligned, None)?,
        };
        if !self.has_self_check() {
            self.audit.leave_unchecked(Rule::SelfCheck.name());
        }
        Ok(calls)
    }

    fn has_self_check(&self) -> bool {
        self.subject.setup().interface.check.is_some()
            && !self.subject.options.skips(Rule::SelfCheck)
    }

    /// Whether a function is there to be tested. One that refuses the smallest of requests is taken
    /// for a stub that its author never wrote. If it is known to be no stub, `case_for_its_bug` is a case
    /// that may show what is wrong with it.
    fn is_finished(
        &mut self,
        rule: Rule,
        function: &Option<Call>,
        smallest_request: &Case,
        case_for_its_bug: Option<Case>,
    ) -> Result<bool, AuditError> {
        if let Some(function) = function
            && !self.subject.options.skips(rule)
        {
            let observation = self.try_case(smallest_request)?;
            if observation.is_granted || observation.result.has_fault() {
                self.audit.optional_functions.push(rule);
                return Ok(true);
            }
            if let Some(case) = case_for_its_bug {
                self.failed_tries.push(case);
                self.audit.optional_functions.push(rule);
                return Ok(true);
            }
            let name = function.name();
            self.audit
                .note(format!("{name} refuses the smallest request, and was taken for a stub"));
        }
        let course = self.subject.setup().interface.course;
        let is_expected = function.is_some() || rule == Rule::Realloc && course.has_realloc;
        if is_expected && !self.subject.options.skips(rule) && !self.audit.left_out.contains(&rule)
        {
            self.audit.left_out.push(rule);
        }
        self.audit.leave_unchecked(rule.name());
        Ok(false)
    }

    /// Measures one size of heap. Returns `None` if it grants nothing.
    pub fn measure(
        &mut self,
        size: usize,
        calls: OptionalCalls,
    ) -> Result<Option<Heap>, AuditError> {
        let new_heap = Case::new("the largest request", size);
        let largest = self.largest_request_after(&new_heap)?;
        if largest == 0 {
            return Ok(None);
        }
        Ok(Some(Heap {
            size,
            largest,
            rest: self.largest_request_after(&new_heap.allocate(&FIRST_TWO))?,
            calls,
            tries_realloc_edges: self.subject.setup().interface.demands.realloc_edges != Level::Off,
            has_self_check: self.has_self_check(),
        }))
    }

    /// Finds, by binary search, the largest request that is granted after the `earlier` steps.
    pub fn largest_request_after(&mut self, earlier: &Case) -> Result<usize, AuditError> {
        let mut granted = 0;
        let mut refused = heap_size_of(&earlier.steps) + 1;
        let mut request = MODEST_REQUEST;
        let mut slow_tries = 0;
        let mut has_failed = false;
        while granted < request && request < refused && slow_tries < MOST_SLOW_TRIES {
            let case = earlier.clone().allocate(&[request]);
            let observation = self.try_case(&case)?;
            if observation.is_granted {
                granted = request;
            } else {
                refused = request;
            }
            if observation.result.has_fault() && !has_failed {
                has_failed = true;
                self.failed_tries.push(case);
            }
            let result = observation.result;
            if granted == 0 {
                break;
            } else if result.longest_call > WORK_LIMIT_OF_A_TRY / 2 || result.shows(Symptom::Hang) {
                // Large requests are slow, so the next try is far smaller than half-way.
                slow_tries += 1;
                request = granted.saturating_mul(refused).isqrt();
            } else {
                request = granted.midpoint(refused);
            }
        }
        Ok(granted)
    }

    /// Measures one size of heap, for a source whose regions all have one size. Returns `None` if it
    /// grants nothing.
    pub fn measure_pool(
        &mut self,
        heap_size: usize,
        region_size: usize,
    ) -> Result<Option<Pool>, AuditError> {
        let pieces = |count: usize| {
            Case::new("filling the heap", heap_size).allocate(&vec![region_size; count])
        };
        // No heap holds this many, so the source grants them only if its bounds are not known.
        let too_many = (2 * heap_size / region_size + 16_384 / region_size + 1).min(MOST_PIECES);
        let observation = self.try_case(&pieces(too_many))?;
        if observation.result.has_fault() {
            self.failed_tries.push(pieces(too_many));
        }
        let capacity =
            if observation.is_granted { None } else { Some(observation.regions_granted) };
        if capacity == Some(0) {
            return Ok(None);
        }
        Ok(Some(Pool { heap_size, region_size, capacity, has_self_check: self.has_self_check() }))
    }
}

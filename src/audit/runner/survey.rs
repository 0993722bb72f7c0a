//! Measures a source before its cases are written: which sizes of heap it accepts, which of its
//! functions are finished, and the largest request that it grants.
//!
//! The audit does not know an allocator's overhead. With these measurements, the cases can still
//! fill a heap to its last byte.

use super::engine::{Trial, work_limit_for};
use super::harness::Request;
use super::heap_calls::MODEST_REQUEST;
use super::map_tracker::MapTracker;
use super::source::{Facts, Observation, SourceSubject};
use crate::audit::c_harness::protocol::{
    Description, LINKER_HEAP_BYTES, Operation, Origin, Query, Record,
};
use crate::audit::cases::heap::{FIRST_TWO, Heap};
use crate::audit::cases::{Case, OptionalCalls};
use crate::audit::discover::courses::{AdapterKind, MemorySource};
use crate::audit::discover::shapes::Call;
use crate::audit::judge::map::{self, Command};
use crate::audit::model::finding::Symptom;
use crate::audit::model::rules::{Level, Rule};
use crate::audit::model::steps::{Kind, heap_size_of};
use crate::audit::model::{Audit, AuditError};
use crate::input::text::{saturate, spell_size};
use crate::memmanager::{MAP_SIZE, Memory};

/// The sizes of the small heaps for an allocator that belongs to no known course, and whose init is
/// given the memory to manage.
const SMALL_GIVEN_HEAPS: [usize; 2] = [1024, 16_384];
/// The heap's size while `describe` runs. It is large, since the source's constructors may take
/// memory.
const HEAP_FOR_DESCRIBING: usize = 1 << 28;
/// In the survey, a call's work limit is at least this. It is higher than usual, because the survey
/// asks for the largest sizes.
const SURVEY_WORK_LIMIT: u64 = 1 << 25;
/// The search for the largest request gives up after this many slow tries. A try is slow if it hangs,
/// or if a call does over half of `SURVEY_WORK_LIMIT`.
const MOST_SLOW_TRIES: usize = 3;

pub struct Survey<'s, 'a> {
    pub subject: &'s mut SourceSubject<'a>,
    pub audit: &'s mut Audit,
    /// The tries that showed a fault. They become cases, so that the engine reports them.
    pub failed_tries: Vec<Case>,
    /// The most work that one call has done, of the calls that ended.
    longest_call: u64,
    /// Whether a first request has hung. Later stalls are then not waited out.
    has_hung: bool,
}

impl<'s, 'a> Survey<'s, 'a> {
    /// Starts with the facts that are compiled into the subject.
    pub fn new(
        subject: &'s mut SourceSubject<'a>,
        audit: &'s mut Audit,
    ) -> Result<Self, AuditError> {
        let description = describe(subject, HEAP_FOR_DESCRIBING)?;
        subject.facts = Facts {
            own_heap: saturate(description.own_heap),
            heap_is_default: description.heap_is_default != 0,
            alignment: description.alignment,
            size_max: description.size_max,
            is_bounded: subject.build_plan.interface.must_use_supplied_memory(),
            ..Facts::default()
        };
        Ok(Self { subject, audit, failed_tries: Vec::new(), longest_call: 0, has_hung: false })
    }

    /// The work that one call may do in the cases.
    pub fn work_limit(&self) -> u64 {
        work_limit_for(self.longest_call)
    }

    fn observe(&mut self, case: &Case, work_limit: Option<u64>) -> Result<Observation, AuditError> {
        let observation = self.subject.observe(&case.steps, Trial { fill: false, work_limit })?;
        self.audit.commands_run += observation.result.calls;
        if !observation.result.shows(Symptom::Stall) {
            self.longest_call = self.longest_call.max(observation.result.longest_call);
        }
        Ok(observation)
    }

    pub fn try_case(&mut self, case: &Case) -> Result<Observation, AuditError> {
        self.observe(case, Some(self.work_limit().max(SURVEY_WORK_LIMIT)))
    }

    /// Tries an init and one small request. An init may rightly do much work, such as clearing the
    /// whole heap. So after a stall, the try is repeated with the timeout as its only limit.
    fn try_first_request(&mut self, heap_size: usize) -> Result<Observation, AuditError> {
        let case = Case::new("", heap_size).allocate(&[MODEST_REQUEST]);
        let mut observation = self.try_case(&case)?;
        if observation.result.shows(Symptom::Stall) && !self.has_hung {
            observation = self.observe(&case, None)?;
            self.has_hung = observation.result.shows(Symptom::Hang);
        }
        Ok(observation)
    }

    /// The sizes of heap to run on, smallest first. The last is the subject's own.
    pub fn heap_sizes(&mut self) -> Result<Vec<usize>, AuditError> {
        let first = self.find_own_heap()?;
        let own_heap = self.subject.facts.own_heap;
        let build_plan = &self.subject.build_plan;
        let interface = build_plan.interface.clone();
        let has_endless_heap =
            build_plan.stand_ins.linker_heap.as_ref().is_some_and(|heap| !heap.has_end());
        if first.is_granted && first.origin == Origin::Static && !interface.is_told_size() {
            self.subject.facts.own_heap = first.area_size;
            self.subject.facts.is_static = true;
            return Ok(vec![first.area_size]);
        }

        let is_guessed = interface.course.adapter == AdapterKind::Guessed;
        let is_unknown = interface.course.memory == MemorySource::Unknown;
        let small_heaps = if has_endless_heap {
            &[]
        } else if is_unknown && interface.is_given_heap() {
            &SMALL_GIVEN_HEAPS[..]
        } else {
            interface.course.small_heaps
        };
        // A course's solution, and an adapter's init, must say when a heap is too small. Any other
        // allocator may just fail on one, and that is not held against it.
        let may_fail_silently = is_guessed || is_unknown && !interface.is_given_heap();
        let mut sizes = Vec::new();
        for &size in small_heaps.iter().filter(|&&size| size < own_heap) {
            if self.build_for(size)?
                && (!may_fail_silently || self.try_first_request(size)?.is_granted)
            {
                sizes.push(size);
            } else {
                self.leave_heap_unchecked(size);
            }
        }

        // The size of a guessed init's heap is our choice, and it may be too large for the subject.
        if is_guessed
            && interface.is_told_size()
            && !first.is_granted
            && let Some(&smaller) = sizes.last()
        {
            self.leave_heap_unchecked(own_heap);
            self.subject.facts.own_heap = smaller;
            self.subject.facts.heap_is_default = false;
            return Ok(sizes);
        }
        if is_guessed && !first.is_granted && sizes.is_empty() {
            self.rule_out_wrong_guess(&first)?;
        }
        sizes.push(own_heap);
        Ok(sizes)
    }

    /// Tries a first request on the subject's own heap. An allocator of no known course may ask the
    /// system for far more at once than our default heap holds, and a real system would grant that. So
    /// the heap is made four times as large, again and again, until the request succeeds.
    fn find_own_heap(&mut self) -> Result<Observation, AuditError> {
        if self.subject.build_plan.stand_ins.linker_heap.is_some() {
            self.subject.facts.own_heap = self.subject.facts.own_heap.min(LINKER_HEAP_BYTES);
            self.subject.build_for(self.subject.facts.own_heap)?;
        }
        let interface = &self.subject.build_plan.interface;
        let may_need_more =
            interface.course.memory == MemorySource::Unknown && !interface.is_told_size();
        let largest = largest_heap(self.subject.facts.size_max);
        let mut size = self.subject.facts.own_heap;
        let mut first = self.try_first_request(size)?;
        while may_need_more
            && !first.is_granted
            && first.system_refused
            && 4 * size as u64 <= largest
        {
            size *= 4;
            first = self.try_first_request(size)?;
        }
        if first.is_granted {
            self.subject.facts.own_heap = size;
        }
        self.subject.facts.is_bounded |= first.origin != Origin::Unknown;
        Ok(first)
    }

    /// No heap has granted a first request. If the audit may have called the init wrongly, that is
    /// not the subject's fault, and the user is asked for an adapter.
    fn rule_out_wrong_guess(&self, first: &Observation) -> Result<(), AuditError> {
        let build_plan = &self.subject.build_plan;
        let Some(init) = build_plan.interface.inits.last() else {
            return Ok(());
        };
        let init_refused = !first.has_started && first.result.shows(Symptom::CannotStart);
        let what_happened = if init_refused {
            "which reported a failure"
        } else if init.guesses > 0 {
            "and then the first request failed"
        } else {
            return Ok(());
        };
        let reason = format!(
            "the audit cannot tell how to set it up. It tried {}, {what_happened}",
            init.shown()
        );
        Err(build_plan.discovery.ask_for_adapter(&reason))
    }

    /// Makes the build for this size, if it needs one. Returns whether the subject can have the size.
    fn build_for(&mut self, size: usize) -> Result<bool, AuditError> {
        if !self.subject.build_plan.fixes_heap_size() {
            return Ok(true);
        }
        match self.subject.build_for(size) {
            Err(error) if error.is_bad_source() => return Ok(false),
            outcome => outcome?,
        }
        // The source may have defined the size's macro in a way that we could not replace.
        let has_macro = self.subject.build_plan.interface.course.size_macro.is_some();
        Ok(!has_macro || describe(self.subject, size)?.own_heap == size as u64)
    }

    pub fn leave_heap_unchecked(&mut self, size: usize) {
        self.audit.leave_unchecked(format!("a heap of {} (declined)", spell_size(size)));
    }

    /// The functions, besides allocate and free, that the cases are to call.
    pub fn optional_calls(&mut self) -> Result<OptionalCalls, AuditError> {
        let interface = self.subject.build_plan.interface.clone();
        let start = Case::new("", self.subject.facts.own_heap).allocate(&[MODEST_REQUEST]);
        let try_realloc = start.clone().resize(0, 16);
        let try_calloc = start.clone().request(8, Kind::Zeroed { count: 1 });
        let try_aligned = start.request(64, Kind::Aligned { to: 64 });
        let calls = OptionalCalls {
            realloc: self.is_finished(Rule::Realloc, interface.realloc.as_ref(), &try_realloc)?,
            calloc: self.is_finished(Rule::Calloc, interface.calloc.as_ref(), &try_calloc)?,
            aligned: self.is_finished(Rule::Aligned, interface.aligned.as_ref(), &try_aligned)?,
        };
        if !self.has_self_check() {
            self.audit.leave_unchecked(Rule::SelfCheck.name());
        }
        Ok(calls)
    }

    fn has_self_check(&self) -> bool {
        self.subject.build_plan.interface.check.is_some()
            && !self.subject.options.skips(Rule::SelfCheck)
    }

    /// Whether a function is there to be tested. One that refuses the smallest of requests is taken
    /// for a stub that its author never wrote.
    fn is_finished(
        &mut self,
        rule: Rule,
        function: Option<&Call>,
        smallest_request: &Case,
    ) -> Result<bool, AuditError> {
        if let Some(function) = function
            && !self.subject.options.skips(rule)
        {
            let observation = self.try_case(smallest_request)?;
            if observation.is_granted || observation.result.has_fault() {
                return Ok(true);
            }
            let name = function.name();
            self.audit
                .note(format!("{name} refuses the smallest request, and was taken for a stub"));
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
            tries_realloc_edges: self.subject.build_plan.interface.demands.realloc_edges
                != Level::Off,
            has_self_check: self.has_self_check(),
        }))
    }

    /// Finds, by binary search, the largest request that is granted after the `earlier` steps.
    pub fn largest_request_after(&mut self, earlier: &Case) -> Result<usize, AuditError> {
        // C++ may take large regions from `new`, which the harness does not see. So during the search,
        // a result in unknown memory is no fault. It shows that the subject's bounds are not known.
        let build_plan = &self.subject.build_plan;
        let may_use_new =
            build_plan.context.is_cxx && !build_plan.interface.must_use_supplied_memory();
        let mut is_bounded = self.subject.facts.is_bounded;
        self.subject.facts.is_bounded = is_bounded && !may_use_new;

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
                is_bounded &= observation.origin != Origin::Unknown;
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
            } else if result.longest_call > SURVEY_WORK_LIMIT / 2 || result.shows(Symptom::Hang) {
                // Large requests are slow, so the next try is far smaller than half-way.
                slow_tries += 1;
                request = granted.saturating_mul(refused).isqrt();
            } else {
                request = granted.midpoint(refused);
            }
        }
        self.subject.facts.is_bounded = is_bounded;
        Ok(granted)
    }

    /// Whether a CMPT201 source's `myMemory` starts as a map of our format.
    pub fn starts_as_a_map(&mut self) -> Result<bool, AuditError> {
        let start = Request { first: MAP_SIZE, ..Request::new(Operation::Start) };
        let reply = self.subject.query(MAP_SIZE, &[start, Request::ask(Query::Map, 0)])?;
        let mut is_our_format = false;
        if let Some(reply) = &reply
            && let Ok(image) = reply.data[..].try_into()
        {
            match map::judge(&Memory::new(), Command::Create, image) {
                Ok(_) => is_our_format = true,
                Err(violation) => {
                    self.audit.leave_unchecked(Rule::Map.name());
                    self.audit.note(format!(
                        "myMemory does not start as a map of our format, so only the common rules apply ({})",
                        violation.message
                    ));
                }
            }
        }
        let returns_relp = reply.is_some_and(|reply| reply.value != 0);
        self.subject.facts.map = Some(MapTracker::new(is_our_format, returns_relp));
        Ok(is_our_format)
    }
}

/// Asks the build for `heap_size` what was compiled into it. A subject whose constructor crashes
/// cannot answer. It gets ordinary values, with which the first case then shows the crash.
fn describe(subject: &SourceSubject<'_>, heap_size: usize) -> Result<Description, AuditError> {
    let reply = subject.query(heap_size, &[Request::new(Operation::Describe)])?;
    Ok(match reply.and_then(|reply| Description::read(&reply.data)) {
        Some(said) => Description {
            own_heap: said.own_heap.clamp(1, largest_heap(said.size_max)),
            alignment: said.alignment.max(1),
            ..said
        },
        None => Description {
            own_heap: 1 << 24,
            heap_is_default: 1,
            alignment: 1,
            size_max: u32::MAX.into(),
        },
    })
}

/// The largest heap that a build with this `SIZE_MAX` can have. The harness reserves address space for
/// a few times the heap's size, and that must fit too.
fn largest_heap(size_max: u64) -> u64 {
    (size_max / 8 + 1).min(1 << 36)
}

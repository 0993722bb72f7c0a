//! Tries whether a source starts and grants a first request, and on which sizes of heap.
//!
//! In go its executables, and out comes a `Start`. That has the `Facts` by which every later case is
//! judged, and says what went wrong if the source did not start.

use std::sync::Arc;

use super::engine::{Trial, work_limit_for};
use super::executables::{Executables, largest_heap};
use super::harness::Request;
use super::heap_calls::MODEST_REQUEST;
use super::map_tracker::MapTracker;
use super::source::{Facts, Observation, SourceSubject};
use crate::audit::c_harness::protocol::{Operation, Origin, Query};
use crate::audit::cases::Case;
use crate::audit::judge::map::{self, Command};
use crate::audit::model::finding::{Finding, Symptom};
use crate::audit::model::rules::{Level, Rule};
use crate::audit::model::{AuditError, Options};
use crate::audit::setup::courses::Model;
use crate::input::numbers::saturate;
use crate::input::text::spell_size;
use crate::memmanager::{MAP_SIZE, Memory};

/// In a try, a call's work limit is at least this. It is higher than usual, because the tries ask for
/// the largest sizes.
pub const WORK_LIMIT_OF_A_TRY: u64 = 1 << 25;
/// A request that is this much larger than the heap cannot be granted by a small slip.
const FAR_BEYOND: usize = 1 << 16;

/// The harness's code and data lie below this address, and what the system maps lies above.
const END_OF_PROGRAM: u64 = 1 << 30;

pub struct Start<'a> {
    pub subject: SourceSubject<'a>,
    /// The sizes of heap to run on, smallest first. The last is the subject's own.
    pub heap_sizes: Vec<usize>,
    /// The sizes that the source does not accept.
    pub declined: Vec<usize>,
    /// Why a CMPT201 source's `myMemory` is not a map of our format, if it is not.
    pub why_no_map: Option<String>,
    /// The warning for an init that works on a small heap, and crashes on the audit's default one.
    pub warning: Option<Finding>,
    pub trouble: Option<Trouble>,
    pub tries: Tries,
}

/// A sign that the source may have been set up wrongly.
pub struct Trouble {
    pub kind: TroubleKind,
    pub observation: Observation,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum TroubleKind {
    /// No heap grants a first request.
    NoStart,
    /// Its first region lies in the harness's own data, as a kernel's fixed address may by chance.
    FixedAddress,
    /// The size of its heap was passed by a guess, and it takes the heap for far larger than it is.
    PastHeap,
    /// The size of its regions is a guess, and a few regions of that size break a rule.
    RegionsTooLarge,
}

impl Trouble {
    /// The fault of an allocator that grants nothing, for when no case has reported one.
    pub fn into_fault(mut self, options: &Options<'_>) -> Result<Finding, AuditError> {
        let Some(mut finding) = self.observation.result.findings.pop() else {
            return Err(AuditError::NothingChecked(
                "it grants no request, so nothing could be checked".into(),
            ));
        };
        if options.skips(finding.violation.rule) {
            return Err(AuditError::NothingChecked(format!(
                "nothing could be checked, since its first request breaks a rule that --skip turned off: {}",
                finding.message()
            )));
        }
        finding.violation = finding.violation.under(Rule::Start).at_level(Level::Fault);
        Ok(finding)
    }
}

/// Runs the cases by which a source is measured, and keeps count of them.
#[derive(Default)]
pub struct Tries {
    pub calls: usize,
    /// The most work that one call has done, of the calls that ended.
    longest_call: u64,
    /// Whether a first request has hung. Later stalls are then not waited out.
    has_hung: bool,
}

impl Tries {
    /// The work that one call may do in the cases.
    pub fn work_limit(&self) -> u64 {
        work_limit_for(self.longest_call)
    }

    /// `fill` is whether each region is filled with data.
    pub fn run(
        &mut self,
        subject: &SourceSubject<'_>,
        case: &Case,
        fill: bool,
    ) -> Result<Observation, AuditError> {
        let work_limit = Some(self.work_limit().max(WORK_LIMIT_OF_A_TRY));
        self.observe(subject, case, Trial { fill, work_limit })
    }

    fn observe(
        &mut self,
        subject: &SourceSubject<'_>,
        case: &Case,
        trial: Trial,
    ) -> Result<Observation, AuditError> {
        let mut observation = subject.observe(&case.steps, trial)?;
        self.calls += observation.result.calls;
        if !observation.result.shows(Symptom::Stall) {
            self.longest_call = self.longest_call.max(observation.result.longest_call);
        }
        for finding in &mut observation.result.findings {
            finding.case.clone_from(&case.name);
            finding.steps.clone_from(&case.steps);
        }
        Ok(observation)
    }

    /// Tries an init and one small request. An init may rightly do much work, such as clearing the
    /// whole heap. So after a stall, the try is repeated with the timeout as its only limit.
    fn first_request(
        &mut self,
        subject: &SourceSubject<'_>,
        heap_size: usize,
    ) -> Result<Observation, AuditError> {
        let case = Case::new("a first request", heap_size).allocate(&[MODEST_REQUEST]);
        // Filling the region shows whether there is any memory at the address that was returned.
        let mut observation = self.run(subject, &case, true)?;
        if observation.result.shows(Symptom::Stall) && !self.has_hung {
            observation = self.observe(subject, &case, Trial { fill: true, work_limit: None })?;
            self.has_hung = observation.result.shows(Symptom::Hang);
        }
        Ok(observation)
    }
}

impl<'a> Start<'a> {
    pub fn of(executables: Executables<'a>) -> Result<Self, AuditError> {
        let description = &executables.description;
        let setup = &executables.build.setup;
        let mut facts = Facts {
            own_heap: executables.own_heap(),
            heap_is_default: description.heap_is_default != 0,
            alignment: description.alignment,
            size_max: description.size_max,
            region_size: Some(saturate(description.region_size)).filter(|&size| size > 0),
            is_bounded: setup.interface.must_use_supplied_memory(),
            ..Facts::default()
        };
        let mut is_like_malloc = setup.model() == Model::Heap;
        let mut why_no_map = None;
        if setup.model() == Model::Map {
            let tracker;
            (tracker, why_no_map) = read_map(&executables)?;
            is_like_malloc = !tracker.is_our_format;
            facts.map = Some(tracker);
        }
        let start = Self {
            subject: SourceSubject::new(Arc::new(executables), facts),
            heap_sizes: Vec::new(),
            declined: Vec::new(),
            why_no_map,
            warning: None,
            trouble: None,
            tries: Tries::default(),
        };
        if is_like_malloc { start.on_heaps() } else { Ok(start) }
    }

    fn on_heaps(mut self) -> Result<Self, AuditError> {
        let (facts, first) = self.find_own_heap()?;
        self.subject = self.subject.with_facts(facts);
        let is_in_the_program = first.lowest_region.is_some_and(|address| address < END_OF_PROGRAM);
        if is_in_the_program
            && first.origin == Origin::Unknown
            && self.subject.setup().may_use_a_fixed_address()
        {
            self.trouble = Some(Trouble { kind: TroubleKind::FixedAddress, observation: first });
            return Ok(self);
        }
        if !self.subject.facts.is_static {
            self.try_small_heaps()?;
        }
        if first.is_granted {
            self.heap_sizes.push(self.subject.facts.own_heap);
        } else if self.falls_back_on_a_small_heap(&first)? {
            let own_heap = self.heap_sizes[self.heap_sizes.len() - 1];
            let facts = Facts { own_heap, heap_is_default: false, ..self.subject.facts.clone() };
            self.subject = self.subject.with_facts(facts);
        } else {
            let setup = self.subject.setup();
            if self.heap_sizes.is_empty()
                || !setup.may_fail_on_a_small_heap()
                || setup.guesses_heap_size()
            {
                self.trouble = Some(Trouble { kind: TroubleKind::NoStart, observation: first });
            }
            self.heap_sizes.push(self.subject.facts.own_heap);
            return Ok(self);
        }

        let facts = self.look_at_large_requests()?;
        self.subject = self.subject.with_facts(facts);
        self.trouble = self.test_guessed_sizes()?;
        Ok(self)
    }

    /// Tries a first request on the subject's own heap. An allocator of no known course may ask the
    /// system for far more at once than our default heap holds, and a real system would grant that. So
    /// the heap is made four times as large, again and again, until the request succeeds.
    fn find_own_heap(&mut self) -> Result<(Facts, Observation), AuditError> {
        let subject = &self.subject;
        let mut facts = subject.facts.clone();
        let mut size = facts.own_heap;
        let mut first = self.tries.first_request(subject, size)?;
        while subject.setup().may_need_a_larger_heap()
            && !first.is_granted
            && first.system_refused
            && 4 * size as u64 <= largest_heap(facts.size_max)
        {
            size *= 4;
            first = self.tries.first_request(subject, size)?;
        }
        if first.is_granted {
            facts.is_static =
                first.origin == Origin::Static && !subject.setup().interface.is_told_size();
            facts.own_heap = if facts.is_static { first.area_size } else { size };
        }
        facts.is_bounded |= first.origin != Origin::Unknown;
        Ok((facts, first))
    }

    fn try_small_heaps(&mut self) -> Result<(), AuditError> {
        let subject = &self.subject;
        for size in subject.built.small_heaps() {
            let is_taken_on_trust = !subject.setup().may_fail_on_a_small_heap();
            if subject.built.can_have(size)
                && (is_taken_on_trust || self.tries.first_request(subject, size)?.is_granted)
            {
                self.heap_sizes.push(size);
            } else {
                self.declined.push(size);
            }
        }
        Ok(())
    }

    /// The size that an init is told may be our own choice, and too large for the subject. Returns
    /// whether a small heap can take its place. `first` is how the subject failed.
    fn falls_back_on_a_small_heap(&mut self, first: &Observation) -> Result<bool, AuditError> {
        let subject = &self.subject;
        let is_our_choice =
            subject.facts.heap_is_default && subject.setup().interface.is_told_size();
        let Some(&small) = self.heap_sizes.last().filter(|_| is_our_choice) else {
            return Ok(false);
        };
        // An init that crashes on a number which may be no size at all is likely to do harm with a smaller one.
        let is_no_size =
            first.result.shows(Symptom::Crash) && subject.setup().doubts_size_argument();
        if is_no_size || !self.tries.first_request(subject, small)?.is_granted {
            return Ok(false);
        }
        self.declined.push(subject.facts.own_heap);
        let is_crash = |finding: &&Finding| {
            matches!(finding.violation.symptom, Symptom::Crash | Symptom::OutsideHeap)
        };
        if let Some(mut crash) = first.result.findings.iter().find(is_crash).cloned() {
            let (large, small) = (spell_size(subject.facts.own_heap), spell_size(small));
            crash.violation = crash.violation.at_level(Level::Warning);
            crash.violation.message +=
                &format!("; its heap of {large} was the audit's guess, and one of {small} works");
            self.warning = Some(crash);
        }
        Ok(true)
    }

    /// Finds out two things that only large requests show.
    fn look_at_large_requests(&mut self) -> Result<Facts, AuditError> {
        let mut facts = self.subject.facts.clone();
        let setup = self.subject.setup();
        let request = |size: usize| Case::new("a large request", facts.own_heap).allocate(&[size]);

        // C++ may take large regions from `new`, which the harness does not see. A result in unknown
        // memory is then no fault, and shows that the subject's bounds are not known.
        if facts.is_bounded && setup.is_cxx && !setup.interface.must_use_supplied_memory() {
            let unbounded = self.subject.with_facts(Facts { is_bounded: false, ..facts.clone() });
            let sizes = (6..usize::BITS).step_by(3).map(|bits| 1 << bits);
            for size in sizes.take_while(|&size| size < facts.own_heap).chain([4 * facts.own_heap])
            {
                let observation = self.tries.run(&unbounded, &request(size), false)?;
                facts.is_bounded &=
                    !observation.is_granted || observation.origin != Origin::Unknown;
            }
        }

        // No course lets a solution refuse by an assert, but any other allocator may be designed so.
        if setup.has_unknown_memory_source() && facts.region_size.is_none() {
            facts.way_of_refusing =
                self.tries.run(&self.subject, &request(facts.own_heap + 1), false)?.stopped_at;
        }
        Ok(facts)
    }

    /// A wrong guess of a size lets the first request pass, and would show later as a fault.
    fn test_guessed_sizes(&mut self) -> Result<Option<Trouble>, AuditError> {
        let (subject, facts) = (&self.subject, &self.subject.facts);
        let case = Case::new("", facts.own_heap);
        if subject.setup().guesses_heap_size() && facts.region_size.is_none() {
            // A subject's own array may be far smaller than the heap that it was told of.
            let has_array = subject.setup().has_an_array_and_takes_a_size();
            let size = if has_array { facts.own_heap / 4 * 3 } else { facts.own_heap + FAR_BEYOND };
            let observation = self.tries.run(subject, &case.allocate(&[size]), false)?;
            let shows = |symptom| observation.result.shows(symptom);
            if shows(Symptom::NoRefusal)
                || shows(Symptom::OutsideHeap)
                || has_array && observation.result.has_fault()
            {
                return Ok(Some(Trouble { kind: TroubleKind::PastHeap, observation }));
            }
        } else if subject.setup().guesses_region_size() && facts.region_size > Some(MODEST_REQUEST)
        {
            let four = [MODEST_REQUEST; 4];
            let observation =
                self.tries.run(subject, &case.allocate(&four).free_all().allocate(&four), true)?;
            if observation.result.has_fault() {
                return Ok(Some(Trouble { kind: TroubleKind::RegionsTooLarge, observation }));
            }
        }
        Ok(None)
    }
}

/// Looks at a CMPT201 source's new `myMemory`. If that is no map of our format, the text says why.
fn read_map(executables: &Executables<'_>) -> Result<(MapTracker, Option<String>), AuditError> {
    let start = Request { first: MAP_SIZE, ..Request::new(Operation::Start) };
    let reply = executables.query(MAP_SIZE, &[start, Request::ask(Query::Map, 0)])?;
    let image = reply.as_ref().and_then(|reply| reply.data[..].try_into().ok());
    let verdict = image.map(|image| map::judge(&Memory::new(), Command::Create, image));
    let is_our_format = matches!(verdict, Some(Ok(_)));
    let why_not = verdict.and_then(Result::err).map(|violation| violation.message);
    let returns_relp = reply.is_some_and(|reply| reply.value != 0);
    Ok((MapTracker::new(is_our_format, returns_relp), why_not))
}

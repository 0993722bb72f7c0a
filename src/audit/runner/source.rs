//! A subject that is a C or C++ source, built with the harness.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use super::case_run::{CaseRun, Halt, Setup};
use super::engine::{RunResult, Subject, Trial};
use super::harness::{HarnessPool, Reply, Request};
use super::heap_calls::{self, HeapCalls};
use super::hole_calls::{self, HoleCalls};
use super::map_tracker::MapTracker;
use super::recorder;
use crate::audit::build::{self, BuildPlan};
use crate::audit::c_harness::protocol::{CaseHeader, Event, Origin};
use crate::audit::cases::Case;
use crate::audit::discover::courses::{AdapterKind, MemorySource, Model};
use crate::audit::judge::regions::{RegionJudge, Terms};
use crate::audit::model::recording::Span;
use crate::audit::model::rules::Level;
use crate::audit::model::steps::{Step, heap_size_of};
use crate::audit::model::transcript::Transcript;
use crate::audit::model::{AuditError, Options};
use crate::audit::process::MOST_MEMORY;

/// What the system grants a subject whose heap does not come from the system, as with an array.
const PLENTY: usize = 1 << 28;
/// This stands for no limit, since no call comes near it. It is not `u64::MAX`, because the harness
/// adds other numbers to its limits.
const UNLIMITED: u64 = 1 << 62;

pub struct SourceSubject<'a> {
    pub build_plan: BuildPlan<'a>,
    pub options: &'a Options<'a>,
    pub facts: Facts,
    /// The harnesses of the source as it was written.
    harnesses: HarnessPool<'a>,
    /// The harnesses of each build for another size of heap.
    resized: HashMap<usize, HarnessPool<'a>>,
    /// The answers of `new_heap_grants` so far.
    grants: Mutex<HashMap<GrantQuestion, bool>>,
}

/// What the survey has found out about a source.
#[derive(Default)]
pub struct Facts {
    /// The size of heap that the source is meant for. Only the case "a heap of over 4 GB" has a larger
    /// one.
    pub own_heap: usize,
    /// Whether `own_heap` is the audit's default, because nothing names a size or limits it.
    pub heap_is_default: bool,
    pub alignment: u64,
    /// `SIZE_MAX` in this build.
    pub size_max: u64,
    /// Whether the bounds of all of its memory are known.
    pub is_bounded: bool,
    /// Whether its heap is a static array.
    pub is_static: bool,
    pub map: Option<MapTracker>,
}

/// A run's result, with what only the survey needs to know.
pub struct Observation {
    pub result: RunResult,
    /// Whether the init succeeded.
    pub has_started: bool,
    /// Whether the case came to its end, and its last step was a request that was granted.
    pub is_granted: bool,
    /// Whether the system refused the subject memory at any point.
    pub system_refused: bool,
    /// Where the memory of the last result came from, and the size of that area.
    pub origin: Origin,
    pub area_size: usize,
}

#[derive(PartialEq, Eq, Hash)]
struct GrantQuestion {
    heap_size: usize,
    size: usize,
    work_limit: Option<u64>,
}

impl<'a> SourceSubject<'a> {
    pub fn new(build_plan: BuildPlan<'a>, options: &'a Options<'a>) -> Self {
        Self {
            harnesses: HarnessPool::new(build_plan.executable(None), options.stop),
            build_plan,
            options,
            facts: Facts::default(),
            resized: HashMap::new(),
            grants: Mutex::default(),
        }
    }

    /// Builds the source again, for a subject whose heap's size is fixed when it is built.
    pub fn build_for(&mut self, heap_size: usize) -> Result<(), AuditError> {
        build::resize(&self.build_plan, heap_size)?;
        let executable = self.build_plan.executable(Some(heap_size));
        self.resized.insert(heap_size, HarnessPool::new(executable, self.options.stop));
        Ok(())
    }

    /// Returns `Some(heap_size)` if that size has a build of its own, and `None` if it uses the first
    /// build.
    pub fn built_size(&self, heap_size: usize) -> Option<usize> {
        self.resized.get(&heap_size).and(Some(heap_size))
    }

    /// The executable of each build, with the size that `built_size` gives for it. The first build
    /// comes first.
    pub fn executables(&self) -> Vec<(Option<usize>, PathBuf)> {
        let mut sizes: Vec<Option<usize>> = self.resized.keys().copied().map(Some).collect();
        sizes.push(None);
        sizes.sort_unstable();
        sizes.into_iter().map(|size| (size, self.build_plan.executable(size))).collect()
    }

    pub fn stop_harnesses(&self) {
        self.harnesses.stop_all();
        self.resized.values().for_each(HarnessPool::stop_all);
    }

    /// The most memory that sbrk, mmap and the like will grant in a case with this heap.
    pub fn supply_limit(&self, heap_size: usize) -> usize {
        let interface = &self.build_plan.interface;
        let course = interface.course;
        if self.facts.is_static || course.memory == MemorySource::Claimed {
            PLENTY
        } else if interface.must_use_supplied_memory() {
            heap_size
        } else if interface.demands.one_slab {
            // There is room for a second slab, so that taking one is seen and not just refused.
            2 * heap_size + (1 << 20)
        } else if interface.is_told_size() && course.adapter != AdapterKind::Written {
            // An init that is told a size may take more than that, for its own records.
            2 * heap_size + 16_384
        } else {
            heap_size
        }
    }

    /// A phrase that gives the heap's size, for a finding. It is `None` if the calls show the size.
    fn setting(&self, heap_size: usize) -> Option<String> {
        let interface = &self.build_plan.interface;
        if let Some(name) = interface.course.size_macro {
            Some(format!("{name} is {heap_size}"))
        } else if let Some(linker_heap) = &self.build_plan.stand_ins.linker_heap {
            Some(linker_heap.setting(heap_size))
        } else if interface.is_told_size() || interface.course.memory == MemorySource::Claimed {
            None
        } else if self.facts.is_static {
            Some(format!("its array has {heap_size} bytes"))
        } else {
            Some(format!("the heap may grow to {heap_size} bytes"))
        }
    }

    fn harnesses(&self, heap_size: usize) -> &HarnessPool<'a> {
        self.resized.get(&heap_size).unwrap_or(&self.harnesses)
    }

    fn case_header(&self, heap_size: usize, work_limit: Option<u64>) -> CaseHeader {
        let supply_limit = self.supply_limit(heap_size) as u64;
        // A sanitizer's library reserves more memory than any limit would allow.
        let is_sanitized = self.build_plan.context.flags.has_sanitizer();
        CaseHeader {
            requests: 0,
            heap_size: heap_size as u64,
            supply_limit,
            data_limit: if is_sanitized { 0 } else { MOST_MEMORY + 2 * supply_limit },
            work_limit: work_limit.unwrap_or(UNLIMITED).min(UNLIMITED),
            timeout_microseconds: self.options.timeout.as_micros().min(UNLIMITED.into()) as u64,
            shows_map: self.facts.map.as_ref().is_some_and(|map| map.is_our_format).into(),
        }
    }

    /// Sends requests that each have one reply, and judges nothing. Returns the last request's reply,
    /// or `None` if the subject did not get that far.
    pub fn query(
        &self,
        heap_size: usize,
        requests: &[Request],
    ) -> Result<Option<Reply>, AuditError> {
        let harnesses = self.harnesses(heap_size);
        let mut harness = harnesses.take()?;
        harness.send(self.case_header(heap_size, None), requests, false);
        let mut returned = Vec::new();
        while returned.len() < requests.len() {
            let reply = harness.next_reply()?;
            match reply.event {
                Event::Returned => returned.push(reply),
                Event::Remark => {}
                _ => break,
            }
        }
        harnesses.put_back(harness)?;
        Ok(returned.into_iter().nth(requests.len() - 1))
    }

    /// Runs a case, and judges its replies.
    pub fn observe(&self, steps: &[Step], trial: Trial) -> Result<Observation, AuditError> {
        self.observe_and_record(steps, trial, None)
    }

    /// With `variables`, the harness records the calls, and watches those variables as it does so.
    pub fn observe_and_record(
        &self,
        steps: &[Step],
        trial: Trial,
        variables: Option<&[Span]>,
    ) -> Result<Observation, AuditError> {
        let heap_size = heap_size_of(steps);
        let interface = &self.build_plan.interface;
        let header = self.case_header(heap_size, trial.work_limit);
        let harnesses = self.harnesses(heap_size);
        let mut harness = harnesses.take()?;
        let mut send = |mut requests: Vec<Request>| {
            if let Some(variables) = variables {
                recorder::add_requests(&mut requests, variables);
            }
            harness.send(header, &requests, trial.fill);
        };
        let setup = self.setup(harnesses, trial);
        let judge = RegionJudge::new(self.terms(heap_size));
        let transcript =
            Transcript { heap_size, setting: self.setting(heap_size), ..Transcript::default() };

        let observation = if interface.course.model == Model::Holes {
            let scheduled = hole_calls::schedule(steps);
            send(scheduled.iter().flat_map(|step| step.requests.clone()).collect());
            let mut run = CaseRun::new(setup, &mut harness, judge, transcript);
            let mut calls = HoleCalls::new(&mut run);
            let ending = scheduled.iter().try_for_each(|step| calls.judge(step));
            Observation::of(run, ending)?
        } else {
            let scheduled =
                heap_calls::schedule(steps, interface, self.facts.size_max, self.options);
            send(scheduled.iter().map(|call| call.request).collect());
            let mut run = CaseRun::new(setup, &mut harness, judge, transcript);
            let new_heap_grants =
                |size: usize| self.new_heap_grants(heap_size, size, trial.work_limit);
            let mut calls =
                HeapCalls::new(&mut run, interface, self.facts.map.clone(), &new_heap_grants);
            let ending = scheduled.iter().try_for_each(|call| calls.judge(call));
            let has_started = calls.has_started;
            let is_granted = ending.is_ok() && calls.steps_to_last_grant == steps.len();
            Observation { has_started, is_granted, ..Observation::of(run, ending)? }
        };
        harnesses.put_back(harness)?;
        Ok(observation)
    }

    fn setup<'s>(&'s self, harnesses: &'s HarnessPool<'a>, trial: Trial) -> Setup<'s> {
        // A user who asks for a sanitizer wants its reports to count.
        let is_sanitized = self.build_plan.context.flags.has_sanitizer();
        Setup {
            options: self.options,
            locator: &harnesses.locator,
            fill: trial.fill,
            must_be_supplied: self.build_plan.interface.must_use_supplied_memory(),
            watches_writes: self.build_plan.instrumentation.watches_accesses(),
            undefined: if is_sanitized { Level::Fault } else { Level::Warning },
        }
    }

    fn terms(&self, heap_size: usize) -> Terms {
        Terms {
            demands: self.build_plan.interface.demands,
            alignment: self.facts.alignment,
            size_max: self.facts.size_max,
            heap_size: heap_size as u64,
            is_own_heap: heap_size == self.facts.own_heap,
            is_bounded: self.facts.is_bounded,
        }
    }

    /// Whether a new heap grants a request. The report does not count these runs. Their answers are
    /// cached, so the number of runs depends on how the threads happen to be timed.
    fn new_heap_grants(
        &self,
        heap_size: usize,
        size: usize,
        work_limit: Option<u64>,
    ) -> Result<bool, AuditError> {
        let grants = || self.grants.lock().unwrap_or_else(PoisonError::into_inner);
        let question = GrantQuestion { heap_size, size, work_limit };
        if let Some(&is_granted) = grants().get(&question) {
            return Ok(is_granted);
        }
        let case = Case::new("", heap_size).allocate(&[size]);
        let is_granted = self.observe(&case.steps, Trial { fill: false, work_limit })?.is_granted;
        grants().insert(question, is_granted);
        Ok(is_granted)
    }
}

impl Observation {
    fn of(run: CaseRun<'_, '_>, ending: Result<(), Halt>) -> Result<Self, AuditError> {
        Ok(Self {
            has_started: false,
            is_granted: false,
            system_refused: run.system_ever_refused(),
            origin: run.origin,
            area_size: (run.judge.area.end - run.judge.area.start) as usize,
            result: run.finish(ending)?,
        })
    }
}

impl Subject for SourceSubject<'_> {
    fn run(&self, steps: &[Step], trial: Trial) -> Result<RunResult, AuditError> {
        Ok(self.observe(steps, trial)?.result)
    }
}

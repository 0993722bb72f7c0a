//! A subject that is a C or C++ source, built with the harness.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use super::case_run::{CaseRun, Conditions, Halt};
use super::engine::{RunResult, Subject, Trial};
use super::executables::Executables;
use super::harness::{HarnessPool, Request};
use super::heap_calls::{self, HeapCalls};
use super::hole_calls::{self, HoleCalls};
use super::map_tracker::MapTracker;
use crate::audit::c_harness::protocol::{CaseHeader, Origin};
use crate::audit::cases::Case;
use crate::audit::judge::regions::{RegionJudge, Terms};
use crate::audit::model::finding::Frame;
use crate::audit::model::rules::Level;
use crate::audit::model::steps::{Step, heap_size_of};
use crate::audit::model::transcript::Transcript;
use crate::audit::model::{AuditError, Options};
use crate::audit::setup::Setup;
use crate::audit::setup::courses::Model;

/// What the system grants a subject whose heap does not come from the system, as with an array.
const PLENTY: usize = 1 << 28;

pub struct SourceSubject<'a> {
    pub built: Arc<Executables<'a>>,
    pub options: &'a Options<'a>,
    pub facts: Facts,
    /// The answers of `new_heap_grants` so far.
    grants: Mutex<HashMap<GrantQuestion, bool>>,
}

/// What start.rs has found out about a source by running it.
#[derive(Clone, Default)]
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
    /// The size of every region, if they all have one size.
    pub region_size: Option<usize>,
    /// If it answers a request for more than its heap by stopping itself, as with an assert, this is
    /// where it does so. A stop at the same place in any other request means that the heap is full.
    pub way_of_refusing: Vec<Frame>,
    pub map: Option<MapTracker>,
}

/// A run's result, with what only start.rs and the survey need to know.
pub struct Observation {
    pub result: RunResult,
    /// Whether the init succeeded.
    pub has_started: bool,
    /// Whether the case came to its end, and its last step was a request that was granted.
    pub is_granted: bool,
    /// The number of regions that were live at its end.
    pub regions_granted: usize,
    /// The address of the lowest of those regions.
    pub lowest_region: Option<u64>,
    /// Whether the system refused the subject memory at any point.
    pub system_refused: bool,
    /// Where the memory of the last result came from, and the size of that area.
    pub origin: Origin,
    pub area_size: usize,
    /// These two are as in `CaseRun`.
    pub stopped_at: Vec<Frame>,
    pub met_a_wild_address: bool,
}

#[derive(PartialEq, Eq, Hash)]
struct GrantQuestion {
    heap_size: usize,
    size: usize,
    work_limit: Option<u64>,
}

impl<'a> SourceSubject<'a> {
    pub fn new(built: Arc<Executables<'a>>, facts: Facts) -> Self {
        Self { options: built.options, built, facts, grants: Mutex::default() }
    }

    /// The same executables, judged by other facts.
    pub fn with_facts(&self, facts: Facts) -> Self {
        Self::new(Arc::clone(&self.built), facts)
    }

    pub fn setup(&self) -> &Setup {
        &self.built.build.setup
    }

    pub fn built_size(&self, heap_size: usize) -> Option<usize> {
        self.built.built_size(heap_size)
    }

    /// The most memory that sbrk, mmap and the like will grant in a case with this heap.
    pub fn supply_limit(&self, heap_size: usize) -> usize {
        self.setup().supply_limit(heap_size).filter(|_| !self.facts.is_static).unwrap_or(PLENTY)
    }

    /// Changes a step's size to the nearest one that this subject may be asked for.
    fn fit(&self, step: Step) -> Step {
        match (step.size(), self.facts.region_size, &self.setup().interface.smallest_request) {
            (Some(_), Some(only), _) => step.with_size(only),
            (Some(size @ 1..), None, Some(smallest)) if size < smallest.value => {
                step.with_size(smallest.value)
            }
            _ => step,
        }
    }

    /// Runs a case, and judges its replies.
    pub fn observe(&self, steps: &[Step], trial: Trial) -> Result<Observation, AuditError> {
        self.observe_with(self.built.harnesses(heap_size_of(steps)), steps, trial, &|_| {})
    }

    /// Runs a case on any build of this source. `adjust` may add requests that have no reply.
    pub fn observe_with(
        &self,
        harnesses: &HarnessPool<'_>,
        steps: &[Step],
        trial: Trial,
        adjust: &dyn Fn(&mut Vec<Request>),
    ) -> Result<Observation, AuditError> {
        let heap_size = heap_size_of(steps);
        let interface = &self.setup().interface;
        let header = CaseHeader {
            shows_map: self.facts.map.as_ref().is_some_and(|map| map.is_our_format).into(),
            ..self.built.case_header(heap_size, self.supply_limit(heap_size), trial.work_limit)
        };
        let mut harness = harnesses.take()?;
        let mut send = |mut requests: Vec<Request>| {
            adjust(&mut requests);
            harness.send(header, &requests, trial.fill);
        };
        let conditions = self.conditions(harnesses, trial);
        let judge = RegionJudge::new(self.terms(heap_size));
        let transcript = Transcript {
            heap_size,
            setting: self.setup().heap_setting(heap_size, self.facts.is_static),
            ..Transcript::default()
        };

        let observation = if self.setup().model() == Model::Holes {
            let scheduled = hole_calls::schedule(steps);
            send(scheduled.iter().flat_map(|step| step.requests.clone()).collect());
            let mut run = CaseRun::new(conditions, &mut harness, judge, transcript);
            let mut calls = HoleCalls::new(&mut run);
            let ending = scheduled.iter().try_for_each(|step| calls.judge(step));
            Observation::of(run, ending)?
        } else {
            let steps: Vec<Step> = steps.iter().map(|&step| self.fit(step)).collect();
            let scheduled =
                heap_calls::schedule(&steps, interface, self.facts.size_max, self.options);
            send(scheduled.iter().map(|call| call.request).collect());
            let mut run = CaseRun::new(conditions, &mut harness, judge, transcript);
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

    fn conditions<'s>(&'s self, harnesses: &'s HarnessPool<'_>, trial: Trial) -> Conditions<'s> {
        // A user who asks for a sanitizer wants its reports to count.
        let is_sanitized = self.setup().has_sanitizer;
        Conditions {
            options: self.options,
            locator: &harnesses.locator,
            fill: trial.fill,
            must_be_supplied: self.setup().interface.must_use_supplied_memory(),
            watches_writes: self.setup().watches_accesses,
            way_of_refusing: &self.facts.way_of_refusing,
            undefined: if is_sanitized { Level::Fault } else { Level::Warning },
        }
    }

    fn terms(&self, heap_size: usize) -> Terms {
        Terms {
            demands: self.setup().interface.demands,
            alignment: self.facts.alignment,
            size_max: self.facts.size_max,
            heap_size: heap_size as u64,
            is_own_heap: heap_size == self.facts.own_heap,
            is_bounded: self.facts.is_bounded,
            has_one_size: self.facts.region_size.is_some(),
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
            regions_granted: run.judge.live.len(),
            lowest_region: run.judge.live.keys().next().copied(),
            system_refused: run.system_ever_refused(),
            origin: run.origin,
            area_size: (run.judge.area.end - run.judge.area.start) as usize,
            stopped_at: run.stopped_at.clone(),
            met_a_wild_address: run.met_a_wild_address,
            result: run.finish(ending)?,
        })
    }
}

impl Subject for SourceSubject<'_> {
    fn run(&self, steps: &[Step], trial: Trial) -> Result<RunResult, AuditError> {
        Ok(self.observe(steps, trial)?.result)
    }
}

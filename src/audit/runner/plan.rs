//! Chooses the cases for a subject. For a source, they depend on what its survey shows.

use super::engine::{TestPlan, Trial, USUAL_WORK_LIMIT};
use super::limits;
use super::source::SourceSubject;
use super::start::Start;
use super::survey::Survey;
use crate::audit::cases::heap::Heap;
use crate::audit::cases::pieces::Pool;
use crate::audit::cases::{self, Case, edges};
use crate::audit::model::finding::Symptom;
use crate::audit::model::rules::{Level, Merging, Rule};
use crate::audit::model::steps::Step;
use crate::audit::model::{Audit, AuditError, NamedTrace, Options};
use crate::audit::setup::courses::Model;
use crate::audit::setup::interface::FreeOrder;
use crate::input::numbers::saturate;

/// The number of random runs, unless the user gives one. A program starts anew for each step, and a
/// map is checked whole after each, so those two get fewer.
const RUNS_OF_A_PROGRAM: u32 = 12;
const RUNS_OF_A_MAP: u32 = 24;
const RUNS_OF_A_HOLE_MANAGER: u32 = 60;
const RUNS_ON_EACH_HEAP: u32 = 120;
const RUNS_ON_EACH_POOL: u32 = 40;

/// The word size of a COP4600 manager that follows a trace.
const TRACE_WORD_SIZE: usize = 8;
/// A larger heap than this may make every call slow. Its directed cases are *late cases*: they run
/// after the quick ones, mixed in among the random runs.
const LARGEST_QUICK_HEAP: usize = 1 << 18;
/// After this many random runs, a few of the late cases follow each further run.
const RUNS_BEFORE_LATE_CASES: u32 = 12;
const LATE_CASES_PER_RUN: usize = 10;
/// A heap whose sizes do not fit in 32 bits.
const VAST_HEAP: u64 = 1 << 33;
/// An init may clear all of that heap. It is then stopped after this much work, and that is no fault.
const VAST_WORK_LIMIT: u64 = 1 << 24;

pub fn for_program(options: &Options<'_>) -> TestPlan {
    let follow = |trace: &NamedTrace| cases::map::case(&trace.name).follow(&trace.actions, false);
    TestPlan {
        traces: options.traces.iter().map(follow).collect(),
        cases: cases::map::all(options.seed, options.runs.unwrap_or(RUNS_OF_A_PROGRAM)),
        heap_sizes: Vec::new(),
        work_limit: USUAL_WORK_LIMIT,
    }
}

/// Surveys a source that has been started. What cannot be checked is noted in `audit`.
pub fn for_source(start: &mut Start<'_>, audit: &mut Audit) -> Result<TestPlan, AuditError> {
    let Start { subject, heap_sizes, declined, why_no_map, tries, .. } = start;
    let options = subject.options;
    if let Some(why) = why_no_map {
        audit.leave_unchecked(Rule::Map.name());
        audit.note(format!(
            "myMemory does not start as a map of our format, so only the common rules apply ({why})"
        ));
    }
    let mut survey = Survey { subject, audit, tries, failed_tries: Vec::new() };
    for &size in declined.iter() {
        survey.leave_heap_unchecked(size);
    }

    let mut rules = Vec::from(Rule::OF_ANY_SOURCE);
    let mut sizes_used = Vec::new();
    let mut word_size = 1;
    let mut resizes = false;
    let cases = if subject.setup().model() == Model::Holes {
        word_size = TRACE_WORD_SIZE;
        rules.push(Rule::Holes);
        cases::holes::all(options.seed, options.runs.unwrap_or(RUNS_OF_A_HOLE_MANAGER))
    } else if subject.facts.map.as_ref().is_some_and(|map| map.is_our_format) {
        rules.push(Rule::Map);
        cases::map::all(options.seed, options.runs.unwrap_or(RUNS_OF_A_MAP))
    } else if let Some(region_size) = subject.facts.region_size {
        rules.extend([Rule::Alignment, Rule::Reuse, Rule::SelfCheck]);
        survey.optional_calls()?;
        let pools = measure(&mut survey, heap_sizes, |survey, size| {
            survey.measure_pool(size, region_size)
        })?;
        sizes_used.extend(pools.iter().map(|pool| pool.heap_size));
        pool_cases(subject, &pools, survey.audit)
    } else {
        rules.extend(Rule::OF_A_MALLOC);
        let calls = survey.optional_calls()?;
        resizes = calls.realloc;
        let heaps = measure(&mut survey, heap_sizes, |survey, size| survey.measure(size, calls))?;
        sizes_used.extend(heaps.iter().map(|heap| heap.size));
        heap_cases(&mut survey, &heaps)?
    };
    let Survey { audit, tries, failed_tries, .. } = survey;
    audit.commands_run += tries.calls;
    if !sizes_used.is_empty() && !subject.setup().interface.inits.is_empty() {
        rules.push(Rule::Restart);
    }
    audit.rules.extend(rules);

    let first_step = Step::start(subject.facts.own_heap, word_size);
    let follow = |trace: &NamedTrace| {
        Case::starting(&trace.name, first_step).follow(&trace.actions, resizes)
    };
    Ok(TestPlan {
        traces: options.traces.iter().map(follow).collect(),
        cases: [failed_tries, cases].concat(),
        heap_sizes: sizes_used,
        work_limit: tries.work_limit(),
    })
}

/// Measures each size of heap, and returns those that grant a request.
fn measure<T>(
    survey: &mut Survey<'_, '_>,
    sizes: &[usize],
    measure_one: impl Fn(&mut Survey<'_, '_>, usize) -> Result<Option<T>, AuditError>,
) -> Result<Vec<T>, AuditError> {
    let mut heaps = Vec::new();
    for &size in sizes {
        match measure_one(survey, size)? {
            Some(heap) => heaps.push(heap),
            None if size == survey.subject.facts.own_heap => {
                survey.audit.leave_unchecked("all but the first request");
            }
            None => survey.leave_heap_unchecked(size),
        }
    }
    Ok(heaps)
}

/// The cases for an allocator whose regions all have one size.
fn pool_cases(subject: &SourceSubject<'_>, pools: &[Pool], audit: &mut Audit) -> Vec<Case> {
    let options = subject.options;
    let Some(own) = pools.last() else {
        return Vec::new();
    };
    // Filling a large heap is slow, and shows nothing that filling a small one does not.
    let filled =
        pools.iter().rfind(|pool| pool.capacity.is_some() && pool.heap_size <= LARGEST_QUICK_HEAP);
    let mut cases = Vec::new();
    for &pool in pools {
        let is_needless = filled.is_some_and(|filled| filled.heap_size < pool.heap_size);
        cases.extend(Pool { capacity: pool.capacity.filter(|_| !is_needless), ..pool }.directed());
    }
    if may_restart(subject, audit) {
        cases.push(own.restart());
    }
    for pool in pools {
        cases.extend(pool.random(options.seed, options.runs.unwrap_or(RUNS_ON_EACH_POOL)));
    }
    if !subject.facts.is_bounded {
        audit.leave_unchecked(Rule::Bounds.name());
    }
    if pools.iter().all(|pool| pool.capacity.is_none()) {
        audit.note("it could not be made to run out of memory");
        audit.leave_unchecked(Rule::Reuse.name());
    }
    cases
}

/// Whether the cases are to call the init a second time. If not, that is noted in `audit`.
fn may_restart(subject: &SourceSubject<'_>, audit: &mut Audit) -> bool {
    let interface = &subject.setup().interface;
    // An init that takes its own memory may be meant to be called only once.
    let can_restart = interface.is_given_heap() || interface.demands.restart == Level::Fault;
    let may_restart = can_restart && !subject.options.skips(Rule::Restart);
    if !may_restart && !interface.inits.is_empty() {
        audit.leave_unchecked(Rule::Restart.name());
    }
    may_restart
}

/// The cases for an allocator like malloc.
fn heap_cases(survey: &mut Survey<'_, '_>, heaps: &[Heap]) -> Result<Vec<Case>, AuditError> {
    let Some(&own) = heaps.last() else {
        if survey.subject.setup().is_guessed() {
            survey
                .audit
                .note("if it must be set up in another way, --keep leaves the adapter to edit");
        }
        return Ok(Vec::new());
    };

    // The quick cases come first, in case the subject is so slow that the last ones are left out.
    let quick_count = heaps.partition_point(|heap| heap.size <= LARGEST_QUICK_HEAP).max(1);
    let (quick_heaps, slow_heaps) = heaps.split_at(quick_count);
    let at_the_limits = limits::cases(survey, quick_heaps, own)?;
    let (subject, audit) = (survey.subject, &mut *survey.audit);
    let interface = &subject.setup().interface;
    let largest_quick = quick_heaps[quick_count - 1];
    let directed = |&heap: &Heap| [heap.directed(), edges::on_every_heap(heap)].concat();
    let mut cases: Vec<Case> = quick_heaps.iter().flat_map(directed).collect();
    cases.extend(edges::powers_of_two(largest_quick, 0));
    cases.extend(unusual_cases(subject, heaps[0], own, audit));
    cases.extend(at_the_limits);

    let mut late = edges::powers_of_two(own, largest_quick.size / 2 + 1);
    late.extend(slow_heaps.iter().flat_map(directed));
    let mut late = late.into_iter();
    let runs = subject.options.runs.unwrap_or(RUNS_ON_EACH_HEAP);
    let mut random: Vec<_> =
        heaps.iter().map(|heap| heap.random(subject.options.seed, runs)).collect();
    for run in 0..runs {
        cases.extend(random.iter_mut().filter_map(Iterator::next));
        if run >= RUNS_BEFORE_LATE_CASES {
            cases.extend(late.by_ref().take(LATE_CASES_PER_RUN));
        }
    }
    cases.extend(late);
    cases.extend(failure_on_a_vast_heap(subject, own)?);

    if !subject.facts.is_bounded {
        audit.note("where its memory comes from is unknown, so it could not be made to run out");
        for rule in [Rule::Bounds, Rule::Reuse, Rule::Merging] {
            audit.leave_unchecked(rule.name());
        }
    } else if interface.free_order.as_ref().is_some_and(|order| order.value == FreeOrder::Never) {
        audit.leave_unchecked(Rule::Reuse.name());
        audit.leave_unchecked(Rule::Merging.name());
    } else if interface.demands.merging == Merging::Never {
        audit.leave_unchecked(Rule::Merging.name());
    }
    Ok(cases)
}

/// A second init, a heap whose ends are not aligned, and huge sizes.
fn unusual_cases(
    subject: &SourceSubject<'_>,
    smallest: Heap,
    own: Heap,
    audit: &mut Audit,
) -> Vec<Case> {
    let options = subject.options;
    let mut cases = Vec::new();
    if may_restart(subject, audit) {
        cases.extend(edges::restarts(own));
    }
    if subject.setup().takes_any_heap() && !options.skips(Rule::Alignment) {
        cases.extend(edges::unaligned_heaps(smallest));
    }
    if !options.skips(Rule::Huge) {
        cases.extend(edges::huge_sizes(own, saturate(subject.facts.size_max)));
    }
    cases
}

/// Tries a heap of over 4 GB, on which sizes that are held in 32 bits go wrong. Most inits are too
/// slow for such a heap, so the case runs here, with a low work limit. It is returned, for the engine
/// to report, only if it has a finding.
fn failure_on_a_vast_heap(
    subject: &SourceSubject<'_>,
    own: Heap,
) -> Result<Option<Case>, AuditError> {
    let facts = &subject.facts;
    let inits = &subject.setup().interface.inits;
    let can_be_told = inits.iter().all(|init| init.largest_size().min(facts.size_max) > VAST_HEAP);
    let has_no_size_of_its_own = facts.heap_is_default && own.size == facts.own_heap;
    // Without instrumentation, nothing would stop an init that clears the heap.
    let can_be_stopped = subject.setup().watches_accesses;
    if !(subject.setup().takes_any_heap()
        && can_be_told
        && has_no_size_of_its_own
        && can_be_stopped)
    {
        return Ok(None);
    }
    let size = saturate(VAST_HEAP);
    let case =
        Case::new("a heap of over 4 GB", size).allocate(&[8, size / 4, size / 2 + 8, 8]).free_all();
    let trial = Trial { fill: false, work_limit: Some(VAST_WORK_LIMIT) };
    let result = subject.observe(&case.steps, trial)?.result;
    if result.findings.is_empty() || result.shows(Symptom::Stall) || result.shows(Symptom::Hang) {
        return Ok(None);
    }
    Ok(Some(case))
}

//! Measures a source on new heaps: their sizes, its calls, and the most that it grants.

use std::time::Instant;

use super::case_run::Halt;
use super::engine::{Subject, Trial};
use super::harness::words;
use super::heap_calls::MODEST_REQUEST;
use super::map_tracker::MapWatch;
use super::messages::{Origin, Other, Request};
use super::source::{Outcome, Source};
use crate::audit::build;
use crate::audit::cases::heap::{FIRST_TWO, Heap};
use crate::audit::cases::{Calls, Case};
use crate::audit::discover::courses::ANY;
use crate::audit::discover::shapes::Call;
use crate::audit::judge::map::{self, Command};
use crate::audit::model::rules::{Level, Rule};
use crate::audit::model::steps::Kind;
use crate::audit::model::{Audit, AuditError};
use crate::input::text::spell_size;
use crate::memmanager::{MAP_SIZE, Memory};

const GIVEN_HEAPS: [usize; 2] = [1024, 16_384];
/// A bisection gives up after these, or it would take the time of the cases.
const MOST_SLOW_TRIES: usize = 3;

impl Source<'_> {
    pub(super) fn probing(&self) -> Trial {
        Trial { fill: false, patience: self.pace().first_look, thorough: false }
    }

    fn patient(&self) -> Trial {
        Trial { patience: self.options.timeout, ..self.probing() }
    }

    /// The heap's size, the alignment and `SIZE_MAX`, as compiled in. A subject that cannot even tell
    /// gets a small heap, on which the first case then shows why.
    pub(super) fn describe(&self, heap_size: usize) -> Result<[u64; 3], AuditError> {
        let data = match self.open(heap_size, self.patient())?.ask(Request::Describe, &[]) {
            Err(Halt::Error(error)) => return Err(error),
            outcome => outcome.unwrap_or_default().data,
        };
        Ok(match words(&data)[..] {
            [own, alignment, most] => [own.clamp(1, largest_heap(most)), alignment.max(1), most],
            _ => [1 << 24, 1, u32::MAX.into()],
        })
    }

    fn first_request(&self, heap_size: usize) -> Result<Outcome, AuditError> {
        self.follow(&Case::new("", heap_size).allocate(&[MODEST_REQUEST]).steps, self.probing())
    }

    /// Smallest first. The last is the subject's own.
    pub(super) fn heap_sizes(&mut self, audit: &mut Audit) -> Result<Vec<usize>, AuditError> {
        let interface = self.recipe.interface;
        let (course, is_told) = (interface.course, interface.init_takes("$size"));
        let mut first = self.first_request(self.facts.own_heap)?;
        // It may set aside a great deal at once, which a real system would grant.
        let mut larger = self.facts.own_heap;
        while course.is_open()
            && !is_told
            && !first.granted
            && first.was_starved
            && 4 * larger as u64 <= largest_heap(self.facts.size_max)
        {
            larger *= 4;
            first = self.first_request(larger)?;
            self.facts.own_heap = if first.granted { larger } else { self.facts.own_heap };
        }
        self.facts.is_bounded |= first.origin != Origin::Unknown;
        if first.granted && first.origin == Origin::Static && !is_told {
            (self.facts.own_heap, self.facts.is_static) = (first.room, true);
            return Ok(vec![first.room]);
        }
        let small = if course.is_open() && interface.init_takes("$heap") {
            &GIVEN_HEAPS
        } else {
            course.small_heaps
        };
        let mut sizes = Vec::new();
        for &size in small.iter().filter(|&&size| size < self.facts.own_heap).collect::<Vec<_>>() {
            // Unless a course or an adapter says what it takes, any failure may mean that it is too small.
            let may_not_say = course.is(&ANY) || course.is_open() && !interface.init_takes("$heap");
            match self.build_for(size)? && (!may_not_say || self.first_request(size)?.granted) {
                true => sizes.push(size),
                false => {
                    audit.leave_unchecked(format!("a heap of {} (declined)", spell_size(size)))
                }
            }
        }
        match sizes.last() {
            Some(&smaller) if course.is(&ANY) && is_told && !first.granted => {
                audit.leave_unchecked(format!(
                    "a heap of {} (declined)",
                    spell_size(self.facts.own_heap)
                ));
                self.facts.own_heap = smaller;
            }
            _ => sizes.push(self.facts.own_heap),
        }
        Ok(sizes)
    }

    /// Returns whether the subject can run with a heap of this size.
    fn build_for(&mut self, size: usize) -> Result<bool, AuditError> {
        if self.recipe.interface.course.size_macro.is_none() {
            return Ok(true);
        }
        match build::resize(&self.recipe, size) {
            Ok(()) => self.facts.resized.push(size),
            Err(error) if error.is_bad_source() => return Ok(false),
            Err(error) => return Err(error),
        }
        Ok(self.describe(size)?[0] == size as u64)
    }

    /// A function that refuses the smallest of requests is taken for one that was never written.
    pub(super) fn calls(&self, audit: &mut Audit) -> Result<Calls, AuditError> {
        let (interface, case) = (self.recipe.interface, || {
            Case::new("", self.facts.own_heap).allocate(&[MODEST_REQUEST])
        });
        let mut is_used =
            |rule: Rule, call: &Option<Call>, trial: Case| -> Result<bool, AuditError> {
                let mut is_used = call.is_some() && !self.options.skip.contains(&rule);
                if let Some(call) = call.as_ref().filter(|_| is_used && trial.steps.len() > 2) {
                    let Outcome { granted, failures, .. } =
                        self.follow(&trial.steps, self.probing())?;
                    is_used = granted || failures.iter().any(|failure| !failure.verdict.is_warning);
                    (!is_used).then(|| {
                        audit.note(format!(
                            "{} refuses the smallest request, and was taken for a stub",
                            call.name()
                        ))
                    });
                }
                (!is_used).then(|| audit.leave_unchecked(rule.name()));
                Ok(is_used)
            };
        let realloc = is_used(Rule::Realloc, &interface.realloc, case().resize(0, 16))?;
        let calloc =
            is_used(Rule::Calloc, &interface.calloc, case().request(8, Kind::Zeroed { count: 1 }))?;
        let aligned = is_used(
            Rule::Aligned,
            &interface.aligned,
            case().request(64, Kind::Aligned { to: 64 }),
        )?;
        is_used(Rule::SelfCheck, &interface.check, case())?;
        Ok(Calls { realloc, calloc, aligned })
    }

    pub(super) fn measure(
        &mut self,
        size: usize,
        calls: Calls,
        cases: &mut Vec<Case>,
    ) -> Result<Option<Heap>, AuditError> {
        let largest = self.largest_after(&[], size, cases)?;
        if largest == 0 {
            return Ok(None);
        }
        let (rest, interface) =
            (self.largest_after(&FIRST_TWO, size, cases)?, self.recipe.interface);
        let realloc_edges = interface.demands.realloc_edges != Level::Off;
        let checks_apart =
            interface.check.is_some() && !self.options.skip.contains(&Rule::SelfCheck);
        Ok(Some(Heap { size, largest, rest, calls, realloc_edges, checks_apart }))
    }

    /// Bisects for the largest request that follows `first`. The first try that fails becomes a case.
    fn largest_after(
        &mut self,
        first: &[usize],
        size: usize,
        cases: &mut Vec<Case>,
    ) -> Result<usize, AuditError> {
        let (mut granted, mut refused, mut request) = (0, size + 1, MODEST_REQUEST);
        let (mut failing, trial, mut slow_tries) = (None, self.probing(), 0);
        // C++ has a source of memory that we do not see: new.
        let is_unsure = self.recipe.workshop.is_cxx && !self.recipe.interface.is_supplied();
        let (is_bounded, mut all_known) = (self.facts.is_bounded, true);
        self.facts.is_bounded = is_bounded && !is_unsure;
        while granted < request && request < refused && slow_tries < MOST_SLOW_TRIES {
            let case = Case::new("the largest request", size).allocate(first).allocate(&[request]);
            let (began, outcome) = (Instant::now(), self.follow(&case.steps, trial)?);
            *(if outcome.granted { &mut granted } else { &mut refused }) = request;
            all_known &= !outcome.granted || outcome.origin != Origin::Unknown;
            request = if granted == 0 { 0 } else { granted.midpoint(refused) };
            if began.elapsed() > trial.patience / 2 {
                slow_tries += 1;
                request = granted.saturating_mul(refused).isqrt();
            }
            failing = failing.or(outcome
                .failures
                .iter()
                .any(|it| !it.verdict.is_warning)
                .then_some(case));
        }
        self.facts.is_bounded = is_bounded && all_known;
        cases.extend(failing);
        Ok(granted)
    }

    pub(super) fn starts_as_a_map(&mut self, audit: &mut Audit) -> Result<bool, AuditError> {
        let mut run = self.open(MAP_SIZE, self.patient())?;
        let reply = match run
            .ask(Request::Start, &[MAP_SIZE as u64])
            .and_then(|_| run.ask_other(Other::Map, 0))
        {
            Err(Halt::Error(error)) => return Err(error),
            outcome => outcome.unwrap_or_default(),
        };
        let verdict = reply.data[..]
            .try_into()
            .ok()
            .map(|image| map::judge(&Memory::new(), Command::Create, image));
        if let Some(Err(verdict)) = &verdict {
            audit.leave_unchecked(Rule::Map.name());
            audit.note(format!(
                "myMemory does not start as a map of our format, so only the common rules apply ({})",
                verdict.message
            ));
        }
        let is_ours = matches!(verdict, Some(Ok(_)));
        self.facts.map = Some(MapWatch::new(is_ours, reply.value != 0));
        Ok(is_ours)
    }
}

fn largest_heap(size_max: u64) -> u64 {
    (size_max / 8 + 1).min(1 << 36)
}

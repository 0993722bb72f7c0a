//! Chooses the cases for a source, from what a survey of it shows.

use std::time::Duration;

use super::engine::Trial;
use super::source::{Facts, PLENTY, Source};
use crate::audit::cases::heap::Heap;
use crate::audit::cases::{self, Case, USUAL_RUNS};
use crate::audit::discover::courses::{ANY, Model};
use crate::audit::model::finding::Failure;
use crate::audit::model::rules::{Level, Merging, Rule};
use crate::audit::model::{Audit, AuditError};
use crate::input::text::{saturate, spell_size};

/// On each heap, time allowing.
const RUNS_OF_A_SOURCE: u32 = 100;
const VAST_HEAP: u64 = 1 << 33;
const VAST_PATIENCE: Duration = Duration::from_millis(100);
const QUICK_HEAP: usize = 1 << 18;

impl Source<'_> {
    /// Also returns the sizes of heap that it will run on.
    pub fn plan(&mut self, audit: &mut Audit) -> Result<(Vec<Case>, Vec<usize>), AuditError> {
        let (seed, runs, interface) = (self.options.seed, self.options.runs, self.recipe.interface);
        let [own_heap, alignment, size_max] = self.describe(PLENTY)?;
        self.facts = Facts {
            own_heap: saturate(own_heap),
            alignment,
            size_max,
            is_bounded: interface.is_supplied(),
            ..Facts::default()
        };
        match interface.course.model {
            Model::Holes => {
                return Ok((cases::holes::plan(seed, runs.unwrap_or(5 * USUAL_RUNS)), Vec::new()));
            }
            Model::Map if self.starts_as_a_map(audit)? => {
                return Ok((cases::map::plan(seed, runs.unwrap_or(2 * USUAL_RUNS)), Vec::new()));
            }
            _ => {}
        }
        let (mut plan, sizes) = (Vec::new(), self.heap_sizes(audit)?);
        let calls = self.calls(audit)?;
        let mut heaps: Vec<Heap> = Vec::new();
        for size in sizes {
            match self.measure(size, calls, &mut plan)? {
                Some(heap) => heaps.push(heap),
                None if size == self.facts.own_heap => {
                    audit.leave_unchecked("all but the first request")
                }
                None => audit.leave_unchecked(format!("a heap of {} (declined)", spell_size(size))),
            }
        }
        match &heaps[..] {
            [] if interface.course.is(&ANY) => audit.note(
                "if it must be set up in another way, --keep leaves the adapter to edit".into(),
            ),
            [] => {}
            heaps => plan.extend(self.cases(heaps, audit)),
        }
        plan.extend(self.failure_on_a_vast_heap(&heaps)?);
        if !self.facts.is_bounded && !heaps.is_empty() {
            audit.note(
                "where its memory comes from is unknown, so it could not be made to run out".into(),
            );
            [Rule::Bounds, Rule::Reuse, Rule::Merging]
                .into_iter()
                .for_each(|rule| audit.leave_unchecked(rule.name()));
        } else if interface.demands.merging == Merging::Never {
            audit.leave_unchecked(Rule::Merging.name());
        }
        Ok((plan, heaps.iter().map(|heap| heap.size).collect()))
    }

    /// The quick ones come first, for when time runs out: a large heap may make every call slow.
    fn cases(&self, heaps: &[Heap], audit: &mut Audit) -> Vec<Case> {
        let (small, large) =
            heaps.split_at(heaps.partition_point(|heap| heap.size <= QUICK_HEAP).max(1));
        let (quick, own) = (small[small.len() - 1], heaps[heaps.len() - 1]);
        let directed = |heap: &Heap| heap.directed().into_iter().chain(heap.edges());
        let mut cases: Vec<Case> =
            small.iter().flat_map(directed).chain(quick.boundaries(0)).collect();
        cases.extend(self.unusual_cases(small[0], own, audit));
        let mut later: Vec<Case> = own.boundaries(quick.size / 2 + 1);
        later.extend(large.iter().flat_map(directed));
        let runs = self.options.runs.unwrap_or(RUNS_OF_A_SOURCE);
        let mut random: Vec<_> =
            heaps.iter().map(|heap| heap.random(self.options.seed, runs)).collect();
        for run in 0..runs {
            cases.extend(random.iter_mut().filter_map(Iterator::next));
            cases.extend(later.drain(..if run < USUAL_RUNS { 0 } else { later.len().min(10) }));
        }
        [cases, later].concat()
    }

    fn unusual_cases(&self, smallest: Heap, own: Heap, audit: &mut Audit) -> Vec<Case> {
        let (interface, applies) =
            (self.recipe.interface, |rule: Rule| !self.options.skip.contains(&rule));
        let (is_given, mut cases) = (interface.init_takes("$heap"), Vec::new());
        match is_given || interface.demands.restart == Level::Fault {
            true if applies(Rule::Restart) => cases.extend(own.restarting()),
            _ if interface.inits.is_empty() => {}
            _ => audit.leave_unchecked(Rule::Restart.name()),
        }
        if is_given && interface.course.is_open() && applies(Rule::Alignment) {
            cases.extend(smallest.misplaced());
        }
        cases.extend(
            applies(Rule::Huge)
                .then(|| own.huge(saturate(self.facts.size_max)))
                .into_iter()
                .flatten(),
        );
        cases
    }

    /// Sizes past 32 bits. Only a quick look, since an init may clear all that it is given.
    fn failure_on_a_vast_heap(&self, heaps: &[Heap]) -> Result<Option<Case>, AuditError> {
        let interface = self.recipe.interface;
        let takes_any = interface.course.is_open()
            && interface.init_takes("$heap")
            && interface
                .inits
                .iter()
                .all(|init| init.largest_size.min(self.facts.size_max) > VAST_HEAP)
            && heaps.last().is_some_and(|own| own.size == 1 << 24);
        if !takes_any {
            return Ok(None);
        }
        let size = saturate(VAST_HEAP);
        let case = Case::new("a heap of over 4 GB", size)
            .allocate(&[8, size / 4, size / 2 + 8, 8])
            .free_all();
        let failures =
            self.follow(&case.steps, Trial { patience: VAST_PATIENCE, ..self.probing() })?.failures;
        Ok((!failures.is_empty() && !failures.iter().any(Failure::is_hang)).then_some(case))
    }
}

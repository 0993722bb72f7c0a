//! Measures a source on new heaps, and chooses its cases from that.

use std::path::Path;

use super::heap_calls::MODEST_REQUEST;
use super::interface::Rules;
use super::map_calls::MapFacts;
use super::run::Halt;
use super::wire::{Other, Request};
use super::{Outcome, Source};
use crate::command::audit::cases::common::{FIRST_TWO, Heap};
use crate::command::audit::cases::{self, Case, Plan, Step};
use crate::command::audit::engine::{Subject, Trial};
use crate::command::audit::judges::common::Supply;
use crate::command::audit::judges::map::{self, Command};
use crate::command::audit::{Audit, AuditError};
use crate::command::text::{printable, saturate, shown, spell_size};
use crate::command::trace::Action;
use crate::memmanager::{MAP_SIZE, MAX_HEAP_SIZE, Memory};

impl Source<'_> {
    pub fn plan(&mut self) -> Result<Plan, AuditError> {
        let (seed, runs) = (self.options.seed, self.options.runs);
        (self.own_heap, self.alignment) = self.facts(&self.executable)?;
        let rules = self.recipe.settings.rules;
        match rules {
            Rules::Holes => return Ok(cases::holes::plan(seed, runs)),
            Rules::Map if self.starts_as_a_map()? => return Ok(cases::map::plan(seed, runs)),
            _ => {}
        }
        let mut plan = Plan::default();
        let has_heap = rules != Rules::Common(Supply::Unknown);
        let (own_heap, small_heaps) = (self.own_heap, self.recipe.submission.interface.small_heaps);
        for &size in
            small_heaps.iter().filter(|&&size| has_heap && size < own_heap).chain([&own_heap])
        {
            if size != own_heap && !self.build_for(size)? {
                continue;
            }
            if let Some(heap) = self.measure(size, &mut plan.directed)? {
                self.heaps_run.push(size);
                plan.directed.extend(heap.directed());
                plan.random.extend(heap.random(seed, runs));
            }
        }
        self.note_wrapping()?;
        Ok(plan)
    }

    pub fn trace_case(&self, name: &str, trace: &[Action]) -> Case {
        let word_size = if self.recipe.settings.rules == Rules::Holes { 8 } else { 1 };
        Case::starting(name, Step::Start { words: self.own_heap, word_size })
            .follow(trace, self.recipe.settings.resize.is_some())
    }

    fn probing(&self) -> Trial {
        Trial { fill: false, patience: self.pace().first_look, thorough: false }
    }

    fn patient(&self) -> Trial {
        Trial { patience: self.options.timeout, ..self.probing() }
    }

    /// The heap's size and the alignment, as compiled in. A subject that cannot even tell gets a
    /// small heap, on which the first case then shows why.
    fn facts(&self, executable: &Path) -> Result<(usize, u64), AuditError> {
        match self.open(executable, 0, self.patient())?.ask(Request::Describe, &[]) {
            Ok(reply) => Ok((saturate(reply.value).clamp(1, MAX_HEAP_SIZE), reply.address.max(1))),
            Err(Halt::Error(error)) => Err(error),
            Err(_) => Ok((1024, 1)),
        }
    }

    /// Returns whether the subject can run with a heap of this size.
    fn build_for(&mut self, size: usize) -> Result<bool, AuditError> {
        if self.recipe.submission.interface.size_macro.is_none() {
            return Ok(true);
        }
        match self.recipe.build(&self.stage, Some(size)) {
            Ok(executable) if self.facts(&executable)?.0 == size => {
                self.resized.insert(size, executable);
                Ok(true)
            }
            Err(error) if !error.is_bad_source() => Err(error),
            _ => Ok(false),
        }
    }

    fn measure(&self, size: usize, cases: &mut Vec<Case>) -> Result<Option<Heap>, AuditError> {
        let largest = self.largest_after(&[], size, cases)?;
        if largest == 0 {
            return Ok(None);
        }
        let rest = self.largest_after(&FIRST_TWO, size, cases)?;
        Ok(Some(Heap { size, largest, rest, resizes: self.recipe.settings.resize.is_some() }))
    }

    /// Bisects for the largest request that follows `first`. The first try that fails becomes a case.
    fn largest_after(
        &self,
        first: &[usize],
        size: usize,
        cases: &mut Vec<Case>,
    ) -> Result<usize, AuditError> {
        let (mut granted, mut refused, mut request) = (0, size + 1, MODEST_REQUEST);
        let mut failing = None;
        while granted < request && request < refused {
            let case = Case::new("the largest request", size).allocate(first).allocate(&[request]);
            let outcome = self.follow(&case.steps, self.probing())?;
            *(if outcome.granted { &mut granted } else { &mut refused }) = request;
            if let Some(failure) = outcome.failure {
                failing.get_or_insert(case);
                if failure.is_hang() {
                    break;
                }
            }
            request = if granted == 0 { 0 } else { granted.midpoint(refused) };
        }
        cases.extend(failing);
        Ok(granted)
    }

    /// No course asks for this, and most solutions that pass their course would fail it.
    fn note_wrapping(&mut self) -> Result<(), AuditError> {
        let case = Case::new("", self.own_heap).allocate(&[usize::MAX]);
        let Outcome { failure, granted } = self.follow(&case.steps, self.probing())?;
        if !self.heaps_run.is_empty() && (granted || failure.is_some()) {
            let allocate = self.recipe.submission.interface.allocate;
            self.notes.push(format!(
                "{allocate}(SIZE_MAX) is not refused cleanly; the size may wrap as it is rounded up"
            ));
        }
        Ok(())
    }

    fn starts_as_a_map(&mut self) -> Result<bool, AuditError> {
        let mut run = self.open(&self.executable, MAP_SIZE, self.patient())?;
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
            self.notes.push(format!(
                "myMemory does not start as a map of our format, so only the common rules apply ({})",
                verdict.message
            ));
        }
        let is_ours = matches!(verdict, Some(Ok(_)));
        self.map_facts = Some(MapFacts { is_ours, gives_relp: reply.value != 0 });
        Ok(is_ours)
    }

    /// Adds what was chosen for this source to its audit.
    pub fn describe(&self, audit: &mut Audit) {
        let recipe = &self.recipe;
        let interface = recipe.submission.interface;
        let siblings =
            recipe.siblings.iter().filter_map(|path| Some(shown(path.file_name()?.as_ref())));
        let words =
            recipe.compiler.command.iter().chain(&recipe.settings.flags).chain(&recipe.cflags);
        let words: Vec<String> = words.map(|word| printable(word)).chain(siblings).collect();
        audit.settings = vec![interface.title.into(), format!("built with {}", words.join(" "))];
        if !self.heaps_run.is_empty() && recipe.settings.rules != Rules::Common(Supply::Unknown) {
            let heaps: Vec<String> = self.heaps_run.iter().map(|&size| spell_size(size)).collect();
            audit.settings.push(format!("heaps of {}", heaps.join(", ")));
        }
        if matches!(recipe.settings.rules, Rules::Common(_)) {
            audit.settings.push(format!("aligned to {}", self.alignment));
        }
        audit.notes.extend(self.notes.iter().cloned());
        if recipe.watch.is_empty() {
            audit.notes.push("the compiler cannot watch writes (-fsanitize=kernel-address), so a stray write has no line".into());
        }
        audit.subject.clone_from(&recipe.submission.path);
        audit.interface = interface.names[0];
        audit.commands_run = self.calls_run.get();
    }
}

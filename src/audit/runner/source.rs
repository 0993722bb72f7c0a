//! A subject that is a C or C++ source, built with its driver.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::path::PathBuf;
use std::time::Duration;

use super::case_run::{Halt, Run, Sighting};
use super::engine::{Pace, Subject, Trial};
use super::harness::{Allowance, Wire};
use super::heap_calls::HeapCalls;
use super::hole_calls::HoleCalls;
use super::map_tracker::MapWatch;
use super::messages::Origin;
use crate::audit::build::Recipe;
use crate::audit::discover::courses::{ADAPTER, Model};
use crate::audit::judge::regions::{Judge, Terms};
use crate::audit::model::finding::{Failure, Starvation, Transcript};
use crate::audit::model::rules::{Level, Rule};
use crate::audit::model::steps::{Kind, Step};
use crate::audit::model::{AuditError, Options};
use crate::audit::toolchain::locate::Locator;

const SHORTEST_PATIENCE: Duration = Duration::from_millis(15);
/// What the system grants where the heap's size is not its to limit.
pub const PLENTY: usize = 1 << 28;

pub struct Source<'a> {
    pub recipe: Recipe<'a>,
    pub options: &'a Options<'a>,
    pub facts: Facts,
    /// The subject's current folder.
    scratch: PathBuf,
    locators: RefCell<HashMap<PathBuf, Locator>>,
    /// By the size of a new heap, and of a request.
    grants: RefCell<HashMap<(usize, usize), bool>>,
    slowest: Cell<Duration>,
    pub calls_run: Cell<usize>,
}

/// What a survey finds out.
#[derive(Default)]
pub struct Facts {
    pub own_heap: usize,
    pub alignment: u64,
    pub size_max: u64,
    pub is_bounded: bool,
    /// Whether its heap is an array.
    pub is_static: bool,
    /// The sizes of heap that have a build of their own.
    pub resized: Vec<usize>,
    pub map: Option<MapWatch>,
}

/// How a run went.
pub struct Outcome {
    pub failures: Vec<Failure>,
    /// Whether it came to its end, and its last request was granted.
    pub granted: bool,
    pub was_starved: bool,
    /// Of the area that held the last result.
    pub origin: Origin,
    pub room: usize,
}

impl<'a> Source<'a> {
    pub fn new(recipe: Recipe<'a>, options: &'a Options<'a>) -> Result<Self, AuditError> {
        let scratch = recipe.workshop.stage.root.join("scratch");
        std::fs::create_dir_all(&scratch).map_err(AuditError::Folder)?;
        let (facts, locators, grants, slowest, calls_run) = Default::default();
        Ok(Self { recipe, options, facts, scratch, locators, grants, slowest, calls_run })
    }

    /// The size that the build for this heap is given, if it is not the subject's own.
    pub fn compiled_size(&self, heap_size: usize) -> Option<usize> {
        self.facts.resized.contains(&heap_size).then_some(heap_size)
    }

    /// The most that the system grants.
    pub fn limit(&self, heap_size: usize) -> usize {
        let interface = self.recipe.interface;
        match interface.course.model {
            Model::Map | Model::Holes => PLENTY,
            _ if self.facts.is_static => PLENTY,
            _ if interface.is_supplied() => heap_size,
            // Room for more than it was told to take, so that a second slab is seen and not refused.
            _ if interface.demands.one_slab => 2 * heap_size + (1 << 20),
            _ if interface.init_takes("$size") && !interface.course.is(&ADAPTER) => {
                2 * heap_size + 16_384
            }
            _ => heap_size,
        }
    }

    /// The heap's size in words, where the calls do not tell it.
    fn setting(&self, heap_size: usize) -> Option<String> {
        let interface = self.recipe.interface;
        match interface.course.size_macro {
            Some(name) => Some(format!("{name} is {heap_size}")),
            None if interface.init_takes("$size") || interface.course.model != Model::Heap => None,
            None if self.facts.is_static => Some(format!("its array has {heap_size} bytes")),
            None => Some(format!("the heap may grow to {heap_size} bytes")),
        }
    }

    pub(super) fn open(&self, heap_size: usize, trial: Trial) -> Result<Run<'a>, AuditError> {
        let (Facts { own_heap, alignment, is_bounded, .. }, interface) =
            (&self.facts, self.recipe.interface);
        let is_sanitized = !self.recipe.workshop.flags.sanitizers().is_empty();
        let allowance = Allowance { heap_size, limit: self.limit(heap_size), is_sanitized };
        let executable = self.recipe.executable(self.compiled_size(heap_size));
        let terms = Terms {
            demands: interface.demands,
            alignment: *alignment,
            heap_size: heap_size as u64,
            is_own_heap: heap_size == *own_heap,
            is_bounded: *is_bounded,
        };
        Ok(Run {
            wire: Wire::open(&executable, &self.scratch, allowance, trial, self.options.stop)?,
            options: self.options,
            judge: Judge::new(terms),
            transcript: Transcript {
                heap_size,
                setting: self.setting(heap_size),
                ..Transcript::default()
            },
            fill: trial.fill,
            only_supplied: interface.is_supplied(),
            undefined: if is_sanitized { Level::Fault } else { Level::Warning },
            variables: 0,
            origin: Origin::Unknown,
            starvation: None,
            context: None,
            call_rule: None,
            sightings: Vec::new(),
        })
    }

    fn new_heap_grants(
        &self,
        heap_size: usize,
        size: usize,
        trial: Trial,
    ) -> Result<bool, AuditError> {
        if let Some(&known) = self.grants.borrow().get(&(heap_size, size)) {
            return Ok(known);
        }
        let steps =
            [Step::start(heap_size, 1), Step::Allocate { name: 0, size, kind: Kind::Plain }];
        let granted = self.follow(&steps, trial)?.granted;
        self.grants.borrow_mut().insert((heap_size, size), granted);
        Ok(granted)
    }

    pub(super) fn follow(&self, steps: &[Step], trial: Trial) -> Result<Outcome, AuditError> {
        let heap_size =
            if let Some(&Step::Start { words, .. }) = steps.first() { words } else { 0 };
        let (mut run, interface) = (self.open(heap_size, trial)?, self.recipe.interface);
        let mut granted = false;
        let ending = if interface.course.model == Model::Holes {
            let mut calls = HoleCalls::new(&mut run, &self.scratch);
            steps.iter().try_for_each(|&step| calls.take(step))
        } else {
            let mut calls = HeapCalls {
                run: &mut run,
                interface,
                size_max: self.facts.size_max,
                map: self.facts.map.clone(),
                new_heap_grants: &|size| self.new_heap_grants(heap_size, size, trial),
                history: Default::default(),
                regions: HashMap::new(),
                checks_itself: interface.demands.self_check == Level::Fault
                    && !self.options.skip.contains(&Rule::SelfCheck),
                granted: false,
            };
            steps
                .iter()
                .try_for_each(|&step| calls.take(step))
                .inspect(|()| granted = calls.granted)
        };
        self.slowest.set(self.slowest.get().max(run.wire.slowest));
        self.calls_run.set(self.calls_run.get() + run.transcript.commands.len());
        match ending {
            Ok(()) | Err(Halt::OutOfMemory | Halt::Declined) => {}
            Err(Halt::Error(error)) => return Err(error),
            Err(Halt::Fault { verdict, stacks }) => run.sight(verdict, stacks),
        }
        Ok(Outcome {
            granted,
            was_starved: run.starvation.is_some(),
            origin: run.origin,
            room: (run.judge.area.end - run.judge.area.start) as usize,
            failures: run.sightings.into_iter().map(|sighting| self.look_up(sighting)).collect(),
        })
    }

    fn look_up(&self, Sighting { transcript, verdict, stacks, starvation }: Sighting) -> Failure {
        let executable = self.recipe.executable(self.compiled_size(transcript.heap_size));
        let mut locators = self.locators.borrow_mut();
        let locator = locators.entry(executable).or_insert_with_key(|path| Locator::new(path));
        let starvation = starvation.map(|(in_last_call, stacks)| Starvation {
            in_last_call,
            asked_at: locator.locate(&stacks).into_iter().next(),
        });
        Failure { transcript, verdict, stack: locator.locate(&stacks), starvation }
    }
}

impl Subject for Source<'_> {
    fn run(&mut self, steps: &[Step], trial: Trial) -> Result<Vec<Failure>, AuditError> {
        Ok(self.follow(steps, trial)?.failures)
    }

    /// The driver counts processor time, which a busy machine does not stretch, so both are short.
    fn pace(&self) -> Pace {
        let slowest = self.slowest.get();
        Pace {
            first_look: self.options.timeout / 8,
            glance: SHORTEST_PATIENCE.max(2 * slowest),
            slowest,
        }
    }
}

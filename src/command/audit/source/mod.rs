//! A subject that is a C or C++ source. It is compiled with a driver, which makes the calls.

mod build;
mod code;
mod compiler;
mod heap_calls;
mod hole_calls;
pub mod interface;
mod kept;
mod locate;
mod makefile;
mod map_calls;
mod plan;
mod run;
mod settings;
mod stage;
mod submission;
mod wire;

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use tempfile::TempDir;

use super::cases::Step;
use super::engine::{Pace, Subject, Trial};
use super::failure::{Failure, Transcript};
use super::judges::common::{Judge, Supply};
use super::process::MOST_MEMORY;
use super::{AuditError, Options};
use build::Recipe;
use compiler::Compiler;
use heap_calls::HeapCalls;
use hole_calls::HoleCalls;
use interface::Rules;
use locate::Locator;
use map_calls::MapFacts;
use run::{Halt, Run};
use settings::Settings;
use stage::Stage;
use submission::Submission;
pub use submission::is_source;
use wire::Wire;

const SHORTEST_PATIENCE: Duration = Duration::from_millis(15);

pub struct Source<'a> {
    recipe: Recipe<'a>,
    options: &'a Options<'a>,
    stage: Stage,
    /// The subject's current folder.
    scratch: PathBuf,
    executable: PathBuf,
    /// By heap size, where that is fixed at compile time.
    resized: HashMap<usize, PathBuf>,
    locators: RefCell<HashMap<PathBuf, Locator>>,
    own_heap: usize,
    alignment: u64,
    map_facts: Option<MapFacts>,
    heaps_run: Vec<usize>,
    notes: Vec<String>,
    slowest: Cell<Duration>,
    calls_run: Cell<usize>,
    _folder: TempDir,
}

/// How a run went.
struct Outcome {
    failure: Option<Failure>,
    /// Whether it came to its end, and its last request was granted.
    granted: bool,
}

impl<'a> Source<'a> {
    pub fn build(path: &Path, options: &'a Options<'a>) -> Result<Self, AuditError> {
        let submission = Submission::find(path, options.interface)?;
        let settings = Settings::of(&submission);
        let folder = super::temporary_folder()?;
        let stage = Stage::lay_out(folder.path(), &submission).map_err(AuditError::Folder)?;
        let scratch = stage.root.join("scratch");
        fs::create_dir(&scratch).map_err(AuditError::Folder)?;
        let compiler = Compiler::new(settings.is_cxx, &stage.root, options.stop);
        let mut recipe = Recipe::new(compiler, submission, settings, &options.cflags)?;
        Ok(Self {
            executable: recipe.build(&stage, None)?,
            recipe,
            options,
            stage,
            scratch,
            resized: HashMap::new(),
            locators: RefCell::default(),
            own_heap: 0,
            alignment: 1,
            map_facts: None,
            heaps_run: Vec::new(),
            notes: Vec::new(),
            slowest: Cell::default(),
            calls_run: Cell::new(0),
            _folder: folder,
        })
    }

    fn open(
        &self,
        executable: &Path,
        heap_size: usize,
        trial: Trial,
    ) -> Result<Run<'a>, AuditError> {
        // A sanitizer's own library reserves more than any limit would allow.
        let is_sanitized = self.recipe.cflags.iter().any(|flag| flag.starts_with("-fsanitize="));
        let most_memory = (!is_sanitized).then_some(MOST_MEMORY + 2 * heap_size as u64);
        let supply = match self.recipe.settings.rules {
            Rules::Common(supply) => supply,
            Rules::Map => Supply::Given,
            Rules::Holes => Supply::Unknown,
        };
        Ok(Run {
            wire: Wire::open(executable, &self.scratch, most_memory, trial, self.options.stop)?,
            judge: Judge::new(supply, self.alignment, heap_size as u64),
            transcript: Transcript::default(),
            fill: trial.fill,
            timeout: self.options.timeout,
            variables: 0,
        })
    }

    fn follow(&self, steps: &[Step], trial: Trial) -> Result<Outcome, AuditError> {
        let Some(&start @ Step::Start { words: heap_size, .. }) = steps.first() else {
            return Ok(Outcome { failure: None, granted: false });
        };
        let executable = self.resized.get(&heap_size).unwrap_or(&self.executable);
        let mut run = self.open(executable, heap_size, trial)?;
        let (mut steps_taken, mut granted) = (0, false);
        let mut steps = steps.iter().copied().inspect(|_| steps_taken += 1);
        let ending = if self.recipe.settings.rules == Rules::Holes {
            let mut calls = HoleCalls::new(&mut run, &self.scratch);
            steps.try_for_each(|step| calls.take(step))
        } else {
            let new_heap_grants = |size: usize| {
                Ok(self.follow(&[start, Step::Allocate { name: 0, size }], trial)?.granted)
            };
            let mut calls = HeapCalls {
                run: &mut run,
                recipe: &self.recipe,
                is_own_heap: heap_size == self.own_heap,
                map_facts: self.map_facts,
                new_heap_grants: &new_heap_grants,
                regions: HashMap::new(),
                map: None,
                granted: false,
            };
            steps.try_for_each(|step| calls.take(step)).inspect(|()| granted = calls.granted)
        };
        self.slowest.set(self.slowest.get().max(run.wire.slowest));
        self.calls_run.set(self.calls_run.get() + run.transcript.commands.len());

        let failure = match ending {
            Ok(()) | Err(Halt::OutOfMemory | Halt::HeapTooSmall) => None,
            Err(Halt::Error(error)) => return Err(error),
            Err(Halt::Fault { mut verdict, stacks }) => {
                let mut locators = self.locators.borrow_mut();
                let locator =
                    locators.entry(executable.clone()).or_insert_with(|| Locator::new(executable));
                let location = locator.locate(&stacks, &self.recipe.compiler)?;
                let culprit = Some(run.transcript.call).filter(|call| !call.is_empty());
                verdict.message =
                    format!("{} {}", culprit.unwrap_or("before any call, it"), verdict.message);
                Some(Failure {
                    transcript: Transcript { steps_taken, heap_size, ..run.transcript },
                    verdict,
                    location,
                })
            }
        };
        Ok(Outcome { failure, granted })
    }
}

impl Subject for Source<'_> {
    fn run(&mut self, steps: &[Step], trial: Trial) -> Result<Option<Failure>, AuditError> {
        Ok(self.follow(steps, trial)?.failure)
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

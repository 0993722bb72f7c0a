//! A subject that is a program with the assignment's command line.

use std::collections::HashMap;
use std::fs::OpenOptions;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use tempfile::TempDir;

use super::engine::{Pace, Subject, Trial};
use crate::audit::cases::map::case;
use crate::audit::judge::map::{self, Command};
use crate::audit::model::finding::{Chunks, Failure, Symptom, Transcript, Verdict};
use crate::audit::model::steps::Step;
use crate::audit::model::{AuditError, Pointer, remove_if_present, temporary_folder};
use crate::audit::process::{Ending, Process, signal_name};
use crate::input::text::quoted;
use crate::maps::{self, Map};
use crate::memmanager::bytes::arena::Image;
use crate::memmanager::{Chunk, Memory};

pub const MAP_NAME: &str = "audit.map";
const SHORTEST_PATIENCE: Duration = Duration::from_millis(100);

pub struct Program<'a> {
    /// As a shell would find it.
    pub name: PathBuf,
    /// Does not depend on the current folder.
    executable: PathBuf,
    folder: TempDir,
    pub pointer: Pointer,
    timeout: Duration,
    slowest: Duration,
    stop: &'a AtomicBool,
    pub commands_run: usize,
}

impl<'a> Program<'a> {
    pub fn new(path: &Path, timeout: Duration, stop: &'a AtomicBool) -> Result<Self, AuditError> {
        // A student's program is often called memMapMgr too, so a file here wins over PATH.
        let is_bare = path.parent() == Some(Path::new(""));
        let on_path = is_bare && !path.is_file();
        let name = if is_bare && !on_path { Path::new(".").join(path) } else { path.into() };
        let executable = if on_path { Ok(name.clone()) } else { std::path::absolute(&name) };
        let mut program = Self {
            executable: executable.map_err(AuditError::CannotStart)?,
            name,
            folder: temporary_folder()?,
            pointer: Pointer::Address,
            timeout,
            slowest: Duration::ZERO,
            stop,
            commands_run: 0,
        };
        program.calibrate()?;
        Ok(program)
    }

    /// Tries a free both ways, and keeps the way that frees the chunk, even if it does so badly.
    fn calibrate(&mut self) -> Result<(), AuditError> {
        let steps = case("").allocate(&[100, 100, 100]).free(&[1]).steps;
        let trial = Trial { fill: false, patience: self.timeout, thorough: false };
        let mut freeing = None;
        // Each way has a second chance, in case the first met a stall.
        for pointer in [Pointer::Address, Pointer::ChunkStart].repeat(2) {
            self.pointer = pointer;
            let Some(Failure { transcript, verdict, .. }) = self.run(&steps, trial)?.pop() else {
                return Ok(());
            };
            let found = verdict.chunks.map_or(Vec::new(), |chunks| chunks.found);
            let in_use = found.iter().filter(|chunk| chunk.in_use).count();
            if transcript.call == "-f" && in_use == 2 {
                freeing.get_or_insert(pointer);
            }
        }
        self.pointer = freeing.unwrap_or(Pointer::Address);
        Ok(())
    }

    fn map_path(&self) -> PathBuf {
        self.folder.path().join(MAP_NAME)
    }

    /// The option for a command, and what follows the map's name.
    fn arguments(&self, command: Command) -> (&'static str, Vec<String>) {
        match (command, self.pointer) {
            (Command::Create, _) => ("-c", vec![]),
            (Command::Allocate { size }, _) => ("-a", vec!["-b".into(), size.to_string()]),
            (Command::Free { chunk }, Pointer::Address) => {
                ("-f", vec!["-p".into(), chunk.address.to_string()])
            }
            (Command::Free { chunk }, Pointer::ChunkStart) => {
                ("-f", vec!["-p".into(), chunk.start.to_string()])
            }
        }
    }

    /// The bytes that the command left, or the fault if it left none to judge.
    fn execute(
        &mut self,
        arguments: &[&str],
        patience: Duration,
    ) -> Result<Result<Box<Image>, Verdict>, AuditError> {
        let mut command = std::process::Command::new(&self.executable);
        command.args(arguments).current_dir(&self.folder);
        command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null());
        let started = Instant::now();
        let ending = Process::spawn(&mut command, self.stop)
            .map_err(AuditError::CannotStart)?
            .wait(patience)?;
        self.commands_run += 1;
        let (symptom, message) = match ending {
            Ending::Crashed { signal } => (
                Symptom::Crash,
                format!("the program crashed with signal {signal} ({})", signal_name(signal)),
            ),
            Ending::Hung => {
                let timeout = self.timeout.as_secs_f64();
                (
                    Symptom::Hang,
                    format!("the program hung, and was killed (the timeout is {timeout} s)"),
                )
            }
            Ending::TooMuchMemory => (
                Symptom::TooMuchMemory,
                "the program took over 1 GB of memory, and was killed".into(),
            ),
            // An exit status is no evidence: programs exit 0 on failure, and 1 on a proper refusal.
            Ending::Exited { .. } => {
                self.slowest = self.slowest.max(started.elapsed().min(patience));
                match maps::read(&self.map_path()) {
                    Ok(image) => return Ok(Ok(image)),
                    Err(error) => {
                        (Symptom::NoMap, format!("it left no map in {MAP_NAME}: {}", error.cause))
                    }
                }
            }
        };
        Ok(Err(Verdict::new(symptom, message)))
    }

    /// Fills a region with letters that depend on their offset, so that moved data shows too.
    fn write_pattern(&self, map: &mut Map, chunk: Chunk) -> io::Result<()> {
        let region = map.memory.region_mut(chunk.address).map_err(io::Error::other)?;
        for (offset, byte) in (chunk.address.0..).zip(region) {
            *byte = b'a' + (offset % 23) as u8;
        }
        OpenOptions::new()
            .write(true)
            .open(self.map_path())?
            .write_all(&map.memory.to_bytes(map.links))
    }
}

impl Subject for Program<'_> {
    fn run(&mut self, steps: &[Step], trial: Trial) -> Result<Vec<Failure>, AuditError> {
        remove_if_present(&self.map_path()).map_err(AuditError::Folder)?;
        let mut memory = Box::new(Memory::new());
        let mut regions: HashMap<usize, Chunk> = HashMap::new();
        let mut transcript = Transcript::default();
        for &step in steps {
            transcript.steps_taken += 1;
            let command = match step {
                Step::Start { .. } => Command::Create,
                Step::Allocate { size, .. } => Command::Allocate { size },
                Step::Free { name } if regions.contains_key(&name) => {
                    Command::Free { chunk: regions[&name] }
                }
                _ => continue,
            };
            let (option, rest) = self.arguments(command);
            let arguments: Vec<&str> =
                [option, MAP_NAME].into_iter().chain(rest.iter().map(String::as_str)).collect();
            transcript.record(option, format!("{} {}", quoted(&self.name), arguments.join(" ")));
            let image = self.execute(&arguments, trial.patience)?.map_err(|verdict| {
                let expected = map::expected(&memory, command);
                let chunks = Chunks { expected, found: Vec::new(), damage: None };
                Verdict { chunks: Some(Box::new(chunks)), ..verdict }
            });
            let (mut map, taken) =
                match image.and_then(|image| map::judge(&memory, command, &image)) {
                    Ok(outcome) => outcome,
                    Err(verdict) => {
                        return Ok(vec![Failure {
                            transcript,
                            verdict,
                            stack: Vec::new(),
                            starvation: None,
                        }]);
                    }
                };
            match (step, taken) {
                (Step::Allocate { name, .. }, Some(chunk)) => {
                    regions.insert(name, chunk);
                    if trial.fill {
                        self.write_pattern(&mut map, chunk).map_err(AuditError::Folder)?;
                    }
                }
                (Step::Free { name }, _) => drop(regions.remove(&name)),
                _ => {}
            }
            memory = map.memory;
        }
        Ok(Vec::new())
    }

    fn pace(&self) -> Pace {
        let glance = SHORTEST_PATIENCE.max(10 * self.slowest);
        Pace { first_look: self.timeout, glance, slowest: self.slowest }
    }
}

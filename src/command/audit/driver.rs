//! Takes a program through a list of steps, and has each result judged.

use std::collections::HashMap;
use std::fs::{self, OpenOptions};
use std::io::{self, ErrorKind, Write};

use super::cases::{Case, Step};
use super::judge::{self, Symptom, Verdict};
use super::program::{AuditError, Ending, MAP_NAME, Program};
use crate::command::mapfile::{self, Map};
use crate::memmanager::bytes::arena::Image;
use crate::memmanager::{Chunk, Memory};

/// What the program takes after `-p`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pointer {
    Address,
    ChunkStart,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Command {
    Create,
    Allocate { size: usize },
    Free { chunk: Chunk, pointer: Pointer },
}

impl Command {
    pub fn arguments(self) -> Vec<String> {
        let (mode, value) = match self {
            Self::Create => ("-c", None),
            Self::Allocate { size } => ("-a", Some(("-b", size))),
            Self::Free { chunk, pointer: Pointer::Address } => {
                ("-f", Some(("-p", chunk.address.0)))
            }
            Self::Free { chunk, pointer: Pointer::ChunkStart } => ("-f", Some(("-p", chunk.start))),
        };
        let value = value.into_iter().flat_map(|(flag, number)| [flag.into(), number.to_string()]);
        [mode.into(), MAP_NAME.into()].into_iter().chain(value).collect()
    }
}

/// What is written into each new region.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Fill {
    Pattern,
    Nothing,
}

pub struct Failure {
    /// The last one is at fault.
    pub commands: Vec<Command>,
    pub steps_taken: usize,
    pub verdict: Verdict,
}

impl Failure {
    pub fn is_like(&self, other: &Self) -> bool {
        self.verdict.symptom == other.verdict.symptom
    }
}

pub struct Driver<'a> {
    pub program: Program<'a>,
    pub pointer: Pointer,
}

impl<'a> Driver<'a> {
    /// Tries a free both ways, and keeps the way that frees the chunk, even if it does so badly.
    pub fn calibrated(program: Program<'a>) -> Result<Self, AuditError> {
        let trial = Case::new("trial").allocate(&[100, 100, 100]).free(&[1]).steps;
        let mut driver = Self { program, pointer: Pointer::Address };
        let mut best = (0, Pointer::Address);
        for pointer in [Pointer::Address, Pointer::ChunkStart] {
            driver.pointer = pointer;
            let merit = match driver.run(&trial, Fill::Nothing)? {
                None => 2,
                Some(failure) => match failure.commands.last() {
                    Some(Command::Free { chunk, .. }) => {
                        let freed = |found: &Chunk| found.start == chunk.start && !found.in_use;
                        u8::from(failure.verdict.found.iter().any(freed))
                    }
                    _ => break,
                },
            };
            if merit > best.0 {
                best = (merit, pointer);
            }
            if merit == 2 {
                break;
            }
        }
        // A hang on the wrong kind of pointer is not the program's fault.
        driver.program.forget_hangs();
        Ok(Self { pointer: best.1, ..driver })
    }

    /// Starts from a new map, and stops at the first fault.
    pub fn run(&mut self, steps: &[Step], fill: Fill) -> Result<Option<Failure>, AuditError> {
        match fs::remove_file(self.program.map_path()) {
            Err(error) if error.kind() != ErrorKind::NotFound => {
                return Err(AuditError::Folder(error));
            }
            _ => {}
        }
        let mut memory = Box::new(Memory::new());
        let mut regions: HashMap<usize, Chunk> = HashMap::new();
        let mut commands = Vec::new();
        for (steps_taken, step) in [None].into_iter().chain(steps.iter().map(Some)).enumerate() {
            let command = match step {
                None => Command::Create,
                Some(&Step::Allocate { size, .. }) => Command::Allocate { size },
                Some(Step::Free { name }) => match regions.remove(name) {
                    Some(chunk) => Command::Free { chunk, pointer: self.pointer },
                    None => continue,
                },
            };
            commands.push(command);
            let judged = self
                .execute(command, &memory)?
                .and_then(|image| judge::judge(&memory, command, &image));
            let (mut map, taken) = match judged {
                Ok(outcome) => outcome,
                Err(verdict) => return Ok(Some(Failure { commands, steps_taken, verdict })),
            };
            if let (Some(&Step::Allocate { name, .. }), Some(chunk)) = (step, taken) {
                regions.insert(name, chunk);
                if fill == Fill::Pattern {
                    self.write_pattern(&mut map, chunk).map_err(AuditError::Folder)?;
                }
            }
            memory = map.memory;
        }
        Ok(None)
    }

    /// The bytes that the command left, or the fault if it left none to judge.
    fn execute(
        &mut self,
        command: Command,
        before: &Memory,
    ) -> Result<Result<Box<Image>, Verdict>, AuditError> {
        let (symptom, message) = match self.program.run(&command.arguments())? {
            Ending::Crashed { signal } => {
                let name = signal_hook::low_level::signal_name(signal).unwrap_or("unknown");
                (Symptom::Crash, format!("the program crashed with signal {signal} ({name})"))
            }
            Ending::Hung => {
                let timeout = self.program.timeout.as_secs_f64();
                (
                    Symptom::Hang,
                    format!("the program hung, and was killed (the timeout is {timeout} s)"),
                )
            }
            Ending::Exited => match mapfile::read(&self.program.map_path()) {
                Ok(image) => return Ok(Ok(image)),
                Err(error) => {
                    (Symptom::NoMap, format!("it left no map in {MAP_NAME}: {}", error.cause))
                }
            },
        };
        Ok(Err(Verdict {
            symptom,
            message,
            expected: judge::expected(before, command),
            found: Vec::new(),
        }))
    }

    /// Fills a region with letters that depend on their offset, so that moved data shows too.
    fn write_pattern(&self, map: &mut Map, chunk: Chunk) -> io::Result<()> {
        let region = map.memory.region_mut(chunk.address).map_err(io::Error::other)?;
        for (offset, byte) in (chunk.address.0..).zip(region) {
            *byte = b'a' + (offset % 23) as u8;
        }
        OpenOptions::new()
            .write(true)
            .open(self.program.map_path())?
            .write_all(&map.memory.to_bytes(map.links))
    }
}

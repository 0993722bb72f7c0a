//! A subject that is a program with the assignment's command line.
//!
//! Each step runs the program once, on a map in a temporary folder. Only the map that it leaves is
//! judged.

use std::collections::HashMap;
use std::fs::OpenOptions;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::Stdio;

use super::engine::{RunResult, Subject, Trial};
use crate::audit::cases::map::case;
use crate::audit::judge::map::{self, Command};
use crate::audit::model::finding::{Chunks, Finding, Symptom, Violation};
use crate::audit::model::steps::Step;
use crate::audit::model::transcript::Transcript;
use crate::audit::model::{Audit, AuditError, Options, Pointer, temporary_folder};
use crate::audit::process::{Ending, Process, signal_name};
use crate::input::text::quoted;
use crate::maps::{self, Map};
use crate::memmanager::bytes::arena::Image;
use crate::memmanager::{Chunk, Memory};

pub const MAP_NAME: &str = "audit.map";
/// A program is not instrumented, so each command counts as this much work.
const WORK_OF_A_COMMAND: u64 = 1 << 13;

pub struct ProgramSubject<'a> {
    /// The program as the user's shell would find it.
    pub name: PathBuf,
    /// The program as it is found from any folder.
    executable: PathBuf,
    pub pointer: Pointer,
    options: &'a Options<'a>,
}

impl<'a> ProgramSubject<'a> {
    pub fn new(
        path: &Path,
        options: &'a Options<'a>,
        audit: &mut Audit,
    ) -> Result<Self, AuditError> {
        // A student's program is often called memMapMgr too, so a file in this folder wins over PATH.
        let is_bare_name = path.parent() == Some(Path::new(""));
        let mut name = path.to_owned();
        let mut executable = path.to_owned();
        if !is_bare_name || path.is_file() {
            executable = std::path::absolute(path).map_err(AuditError::CannotStart)?;
        }
        if is_bare_name && path.is_file() {
            name = Path::new(".").join(path);
        }
        let mut program = Self { name, executable, pointer: Pointer::Address, options };
        program.find_pointer_style(audit)?;
        Ok(program)
    }

    /// Finds out what the program takes after `-p`, by trying a free both ways. A way that passes is
    /// taken. Failing that, the way that freed the chunk is taken, even though it left a wrong map.
    fn find_pointer_style(&mut self, audit: &mut Audit) -> Result<(), AuditError> {
        let steps = case("").allocate(&[100, 100, 100]).free(&[1]).steps;
        let mut frees_badly = None;
        // Each way gets a second try, in case the first met a fault that shows only now and then.
        for pointer in [Pointer::Address, Pointer::ChunkStart].repeat(2) {
            self.pointer = pointer;
            let mut result = self.run(&steps, Trial { fill: false, work_limit: None })?;
            audit.commands_run += result.calls;
            let Some(Finding { transcript, violation, .. }) = result.findings.pop() else {
                return Ok(());
            };
            let found = violation.chunks.map_or(Vec::new(), |chunks| chunks.found);
            let in_use = found.iter().filter(|chunk| chunk.in_use).count();
            if transcript.last_call == "-f" && in_use == 2 {
                frees_badly.get_or_insert(pointer);
            }
        }
        self.pointer = frees_badly.unwrap_or(Pointer::Address);
        Ok(())
    }

    fn arguments(&self, command: Command) -> String {
        match (command, self.pointer) {
            (Command::Create, _) => format!("-c {MAP_NAME}"),
            (Command::Allocate { size }, _) => format!("-a {MAP_NAME} -b {size}"),
            (Command::Free { chunk }, Pointer::Address) => {
                format!("-f {MAP_NAME} -p {}", chunk.address)
            }
            (Command::Free { chunk }, Pointer::ChunkStart) => {
                format!("-f {MAP_NAME} -p {}", chunk.start)
            }
        }
    }

    /// Runs the program in `folder`. Returns the map that it left, or why there is none to judge.
    fn execute(
        &self,
        arguments: &str,
        folder: &Path,
    ) -> Result<Result<Box<Image>, Violation>, AuditError> {
        let mut command = std::process::Command::new(&self.executable);
        command.args(arguments.split(' ')).current_dir(folder);
        command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null());
        let mut process =
            Process::spawn(&mut command, self.options.stop).map_err(AuditError::CannotStart)?;
        let violation = match process.wait(self.options.timeout)? {
            Ending::Crashed { signal } => Violation::new(
                Symptom::Crash,
                format!("the program crashed with signal {signal} ({})", signal_name(signal)),
            ),
            Ending::Hung => {
                let timeout = self.options.timeout.as_secs_f64();
                let message =
                    format!("the program hung, and was killed (the timeout is {timeout} s)");
                Violation::new(Symptom::Hang, message)
            }
            Ending::TooMuchMemory => Violation::new(
                Symptom::TooMuchMemory,
                "the program took over 1 GB of memory, and was killed",
            ),
            // The exit status is no evidence: programs exit 0 on failure, and 1 on a proper refusal.
            Ending::Exited { .. } => match maps::read(&folder.join(MAP_NAME)) {
                Ok(image) => return Ok(Ok(image)),
                Err(error) => Violation::new(
                    Symptom::NoMap,
                    format!("it left no map in {MAP_NAME}: {}", error.cause),
                ),
            },
        };
        Ok(Err(violation))
    }
}

impl Subject for ProgramSubject<'_> {
    fn run(&self, steps: &[Step], trial: Trial) -> Result<RunResult, AuditError> {
        let folder = temporary_folder()?;
        let mut result = RunResult::default();
        let mut transcript = Transcript::default();
        let mut before = Box::new(Memory::new());
        let mut regions: HashMap<usize, Chunk> = HashMap::new();
        for &step in steps {
            transcript.steps_taken += 1;
            let command = match step {
                Step::Start { .. } => Command::Create,
                Step::Allocate { size, .. } => Command::Allocate { size },
                Step::Free { name } => match regions.remove(&name) {
                    Some(chunk) => Command::Free { chunk },
                    None => continue,
                },
                _ => continue,
            };
            let arguments = self.arguments(command);
            transcript.last_call = arguments.split(' ').take(1).collect();
            transcript.show(format!("{} {arguments}", quoted(&self.name)));
            transcript.script.push(arguments.clone());
            result.calls += 1;
            result.work += WORK_OF_A_COMMAND;

            let judged = match self.execute(&arguments, folder.path())? {
                Ok(image) => map::judge(&before, command, &image),
                Err(violation) => {
                    let expected = map::expected(&before, command);
                    let chunks = Chunks { expected, found: Vec::new(), damage: None };
                    Err(Violation { chunks: Some(Box::new(chunks)), ..violation })
                }
            };
            let (mut after, taken) = match judged {
                Ok(outcome) => outcome,
                Err(violation) => {
                    result.findings.push(Finding::new(violation, transcript));
                    break;
                }
            };
            if let Step::Allocate { name, .. } = step
                && let Some(chunk) = taken
            {
                regions.insert(name, chunk);
                if trial.fill {
                    fill_region(&mut after, chunk, folder.path()).map_err(AuditError::Folder)?;
                }
            }
            before = after.memory;
        }
        Ok(result)
    }
}

/// Fills a region with letters, and saves the map. Each letter depends on its offset, so that data
/// which has been moved shows as changed.
fn fill_region(map: &mut Map, chunk: Chunk, folder: &Path) -> io::Result<()> {
    let region = map.memory.region_mut(chunk.address).map_err(io::Error::other)?;
    for (offset, byte) in (chunk.address.0..).zip(region) {
        *byte = b'a' + (offset % 23) as u8;
    }
    let mut file = OpenOptions::new().write(true).open(folder.join(MAP_NAME))?;
    file.write_all(&map.memory.to_bytes(map.links))
}

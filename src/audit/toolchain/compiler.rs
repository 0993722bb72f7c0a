//! Runs the user's C or C++ compiler, and finds out which instrumentation it has.

use std::ffi::{OsStr, OsString};
use std::fs;
use std::io::{self, Read, Seek};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use rustix::process::Resource;

use crate::audit::model::AuditError;
use crate::audit::process::{Ending, MOST_MEMORY, Process};
use crate::input::text::excerpt;

const TIMEOUT: Duration = Duration::from_secs(60);
const LONGEST_OUTPUT: u64 = 1 << 20;
/// A folder with fewer free bytes than this counts as full.
const LEAST_ROOM: u64 = 1 << 20;
/// What gcc, clang and their linkers say when the failure is their own.
const OWN_FAILURES: [&str; 7] = [
    "memory exhausted",
    ": out of memory",
    "Cannot allocate memory",
    "internal compiler error",
    "Killed signal",
    "command failed due to signal",
    "Resource temporarily unavailable",
];

/// What the compiler said: its warnings if it succeeded, or else its errors.
pub type Diagnostics = Result<String, String>;

/// The calls that a compiler can add to the subject's code. c_harness/watch.c and work.c define them.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Instrumentation {
    /// A call before each read and write, and one in each basic block, with clang's flags.
    Clang,
    /// The same calls, with gcc's flags.
    Gcc,
    /// A call in each basic block only. The user's own AddressSanitizer rules out ours.
    WorkOnly,
    None,
}

impl Instrumentation {
    pub fn watches_accesses(self) -> bool {
        matches!(self, Self::Clang | Self::Gcc)
    }

    /// With `lists_variables`, the compiler also tells the harness each variable's bounds.
    pub fn flags(self, lists_variables: bool) -> Vec<String> {
        // This is AddressSanitizer without its library. A threshold of 0 makes every check a call.
        // c_harness/record.c finds a function's caller by its frame pointer.
        let watch = "-fsanitize=kernel-address -fno-builtin -fno-omit-frame-pointer";
        let globals = u8::from(lists_variables);
        let flags = match self {
            Self::Clang => format!(
                "{watch} -fsanitize-coverage=trace-pc,no-prune -mllvm -asan-instrumentation-with-call-threshold=0 -mllvm -asan-stack=0 -mllvm -asan-globals={globals}"
            ),
            Self::Gcc => format!(
                "{watch} -fsanitize-coverage=trace-pc --param=asan-instrumentation-with-call-threshold=0 --param=asan-stack=0 --param=asan-globals={globals}"
            ),
            Self::WorkOnly => "-fsanitize-coverage=trace-pc".into(),
            Self::None => String::new(),
        };
        flags.split_whitespace().map(Into::into).collect()
    }
}

pub struct Compiler<'a> {
    /// Its words, such as `["ccache", "gcc"]`.
    pub command: Vec<String>,
    /// The environment variable that names it: `CC` or `CXX`.
    variable: &'static str,
    /// A folder for temporary files.
    folder: PathBuf,
    stop: &'a AtomicBool,
}

impl<'a> Compiler<'a> {
    pub fn new(is_cxx: bool, folder: &Path, stop: &'a AtomicBool) -> Self {
        let (variable, default) = if is_cxx { ("CXX", "c++") } else { ("CC", "cc") };
        let chosen = std::env::var(variable).ok().and_then(|text| shlex::split(&text));
        let command =
            chosen.filter(|words| !words.is_empty()).unwrap_or_else(|| vec![default.into()]);
        Self { command, variable, folder: folder.into(), stop }
    }

    /// Runs the compiler in the user's current folder, where the paths in `--cflags` start.
    pub fn run(&self, arguments: &[impl AsRef<OsStr>]) -> Result<Diagnostics, AuditError> {
        let name = &self.command[0];
        let mut log = tempfile::tempfile_in(&self.folder).map_err(AuditError::Folder)?;
        let mut command = Command::new(name);
        command.args(&self.command[1..]).args(arguments);
        // The audit reads some of the messages, so they must be in English.
        command.env("LC_ALL", "C").env("TMPDIR", &self.folder).stdin(Stdio::null());
        command.stdout(log.try_clone().map_err(AuditError::Folder)?);
        command.stderr(log.try_clone().map_err(AuditError::Folder)?);
        let mut process = Process::spawn(&mut command, self.stop).map_err(|reason| {
            AuditError::NoCompiler(format!(
                "cannot start the compiler {name}: {reason}. Install one (on Debian, build-essential), or name it in {}",
                self.variable
            ))
        })?;
        process.limit(Resource::As, 4 * MOST_MEMORY);
        let ending = process.wait(TIMEOUT)?;

        let mut output = Vec::new();
        log.rewind().map_err(AuditError::Folder)?;
        log.take(LONGEST_OUTPUT).read_to_end(&mut output).map_err(AuditError::Folder)?;
        let output = String::from_utf8_lossy(&output).into();
        Ok(match ending {
            Ending::Exited { success: true } => Ok(output),
            Ending::Hung => Err(format!("error: {name} took over {} s", TIMEOUT.as_secs())),
            _ => {
                self.rule_out_machine(&output)?;
                Err(output)
            }
        })
    }

    /// Fails if the compiler has failed for lack of room or of memory, or has crashed. The source is
    /// then not to blame.
    fn rule_out_machine(&self, output: &str) -> Result<(), AuditError> {
        let says = |phrases: &[&str]| {
            // A line that quotes the source has a bar after its number, or is indented.
            let mut messages = output
                .lines()
                .filter(|line| !line.starts_with([' ', '\t']) && !line.contains(['"', '|']));
            messages.find(|line| phrases.iter().any(|phrase| line.contains(phrase)))
        };
        // On a full disk, the compiler's own message may have been lost.
        let is_full = rustix::fs::statvfs(&self.folder).is_ok_and(|disk| {
            disk.f_blocks > 0 && disk.f_bavail.saturating_mul(disk.f_frsize) < LEAST_ROOM
        });
        if is_full || says(&["No space left on device", "Disk quota exceeded"]).is_some() {
            return Err(AuditError::Folder(io::Error::other(
                "it is full. Name a folder with more room in TMPDIR",
            )));
        }
        match says(&OWN_FAILURES) {
            Some(line) => Err(AuditError::NoCompiler(format!(
                "the compiler {} has crashed or run out of memory: {}",
                self.command[0],
                excerpt(line)
            ))),
            None => Ok(()),
        }
    }

    /// Builds an empty program with these flags. With `-c` among them, it is only compiled.
    pub fn try_flags(&self, flags: &[String]) -> Result<Diagnostics, AuditError> {
        let folder = tempfile::tempdir_in(&self.folder).map_err(AuditError::Folder)?;
        let source = folder.path().join("probe.c");
        // errno.h is where a 32-bit build first finds that the system's 32-bit headers are missing.
        fs::write(&source, "#include <errno.h>\nint main(void) { return 0; }\n")
            .map_err(AuditError::Folder)?;
        let mut arguments: Vec<OsString> = flags.iter().map(Into::into).collect();
        arguments.extend([source.into(), "-o".into(), folder.path().join("probe").into()]);
        self.run(&arguments)
    }

    /// The most instrumentation that this compiler can add, given these other flags.
    pub fn instrumentation(&self, flags: &[String]) -> Result<Instrumentation, AuditError> {
        // clang's flags are tried first, because clang would ignore gcc's with only a warning.
        for candidate in [Instrumentation::Clang, Instrumentation::Gcc, Instrumentation::WorkOnly] {
            if self.try_flags(&[&candidate.flags(true), flags, &["-c".into()]].concat())?.is_ok() {
                return Ok(candidate);
            }
        }
        Ok(Instrumentation::None)
    }

    /// The file that holds the C library. If the library is not glibc, the path that is returned does
    /// not exist.
    pub fn c_library(&self, flags: &[String]) -> Result<PathBuf, AuditError> {
        let said = self.run(&[flags, &["-print-file-name=libc.so.6".into()]].concat())?;
        Ok(said.unwrap_or_default().lines().last().unwrap_or_default().into())
    }
}

/// The header that the compiler could not find, if that is why it stopped.
pub fn missing_header(errors: &str) -> Option<&str> {
    let (_, rest) = errors.split_once("fatal error: ")?;
    let line = rest.lines().next()?;
    let in_gcc_words = line.strip_suffix(": No such file or directory");
    in_gcc_words.or_else(|| line.strip_prefix('\'')?.strip_suffix("' file not found"))
}

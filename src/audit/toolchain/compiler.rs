//! The user's C or C++ compiler, and the flags that this one takes.

use std::ffi::{OsStr, OsString};
use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use rustix::process::Resource;

use crate::audit::model::AuditError;
use crate::audit::process::{Ending, MOST_MEMORY, Process};

const PATIENCE: Duration = Duration::from_secs(60);
const LONGEST_OUTPUT: u64 = 1 << 20;

/// AddressSanitizer's checks without its library, as clang and then gcc want it, each with the flag
/// that adds red zones to variables. See driver/watch.c.
const WATCHES: [(&str, &str); 2] = [
    (
        "-mllvm -asan-instrumentation-with-call-threshold=0 -mllvm -asan-stack=0 -mllvm",
        "-asan-globals=",
    ),
    (
        "--param=asan-instrumentation-with-call-threshold=0 --param=asan-stack=0",
        "--param=asan-globals=",
    ),
];

/// How a compiler is told to watch reads and writes.
#[derive(Clone, Copy)]
pub struct Watch(&'static str, &'static str);

impl Watch {
    pub fn flags(self, with_variables: bool) -> Vec<String> {
        let Self(checks, variables) = self;
        let all = format!(
            "-fsanitize=kernel-address -fno-builtin {checks} {variables}{}",
            u8::from(with_variables)
        );
        all.split_whitespace().map(Into::into).collect()
    }
}

pub struct Compiler<'a> {
    /// Such as `["ccache", "gcc"]`.
    pub command: Vec<String>,
    variable: &'static str,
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

    /// Gives what the compiler said, whether or not it succeeded. It runs in the user's folder, where
    /// the paths of `--cflags` start.
    pub fn compile(
        &self,
        arguments: &[impl AsRef<OsStr>],
    ) -> Result<Result<String, String>, AuditError> {
        let (name, log) = (&self.command[0], self.folder.join("compiler.log"));
        let file = File::create(&log).map_err(AuditError::Folder)?;
        let mut command = Command::new(name);
        command.args(&self.command[1..]).args(arguments);
        command.env("LC_ALL", "C").env("TMPDIR", &self.folder).stdin(Stdio::null());
        command.stdout(file.try_clone().map_err(AuditError::Folder)?).stderr(file);
        let mut process = Process::spawn(&mut command, self.stop).map_err(|reason| {
            AuditError::NoCompiler(format!(
                "cannot start the compiler {name}: {reason}. Install one (on Debian, build-essential), or name it in {}",
                self.variable
            ))
        })?;
        process.limit(Resource::As, 4 * MOST_MEMORY);
        let ending = process.wait(PATIENCE)?;
        let mut output = Vec::new();
        File::open(log)
            .and_then(|log| log.take(LONGEST_OUTPUT).read_to_end(&mut output))
            .map_err(AuditError::Folder)?;
        let output = String::from_utf8_lossy(&output).into();
        Ok(match ending {
            Ending::Exited { success: true } => Ok(output),
            Ending::Hung => Err(format!("error: {name} took over {} s", PATIENCE.as_secs())),
            _ => Err(output),
        })
    }

    /// Builds an empty program, or with `-c` among the flags only compiles it.
    pub fn try_flags(&self, flags: &[String]) -> Result<Result<String, String>, AuditError> {
        let probe = self.folder.join("probe.c");
        fs::write(&probe, "#include <errno.h>\nint main(void) { return 0; }\n")
            .map_err(AuditError::Folder)?;
        let mut arguments: Vec<OsString> = flags.iter().map(Into::into).collect();
        arguments.extend([probe.into(), "-o".into(), self.folder.join("probe").into()]);
        self.compile(&arguments)
    }

    /// `None` if this compiler has no way, or none that goes with these flags.
    pub fn watch(&self, flags: &[String]) -> Result<Option<Watch>, AuditError> {
        for watch in WATCHES.map(|(checks, variables)| Watch(checks, variables)) {
            if self.try_flags(&[&watch.flags(true), flags, &["-c".into()]].concat())?.is_ok() {
                return Ok(Some(watch));
            }
        }
        Ok(None)
    }

    /// The file that holds the C library, if it is one that the compiler knows by glibc's name.
    pub fn c_library(&self, flags: &[String]) -> Result<PathBuf, AuditError> {
        let said = self.compile(&[flags, &["-print-file-name=libc.so.6".into()]].concat())?;
        Ok(said.unwrap_or_default().lines().last().unwrap_or_default().into())
    }
}

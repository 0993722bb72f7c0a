//! The user's C or C++ compiler, and the flags that this one takes.

use std::ffi::{OsStr, OsString};
use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use rustix::process::Resource;

use crate::command::audit::AuditError;
use crate::command::audit::process::{Ending, MOST_MEMORY, Process};

const PATIENCE: Duration = Duration::from_secs(60);
const LONGEST_OUTPUT: u64 = 1 << 20;

/// AddressSanitizer's checks without its library, as clang and then gcc want it. See driver/heap.c.
const WATCHES: [&str; 2] = [
    "-fsanitize=kernel-address -mllvm -asan-instrumentation-with-call-threshold=0 -mllvm -asan-stack=0 -mllvm -asan-globals=0",
    "-fsanitize=kernel-address --param=asan-instrumentation-with-call-threshold=0 --param=asan-stack=0 --param=asan-globals=0",
];
const WATCH_SUPPORT: &str =
    "-DAUDIT_WATCH -fno-builtin -Wl,--wrap=memcpy,--wrap=memmove,--wrap=memset";

/// Runs the compiler and the tools that come with it.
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

    /// The inner error is what the compiler said.
    pub fn compile(
        &self,
        arguments: &[impl AsRef<OsStr>],
    ) -> Result<Result<(), String>, AuditError> {
        let (name, words) = (&self.command[0], self.command[1..].iter().map(OsStr::new));
        let arguments: Vec<&OsStr> = words.chain(arguments.iter().map(AsRef::as_ref)).collect();
        match self.run(name, &arguments) {
            Ok((Ending::Exited { success: true }, _)) => Ok(Ok(())),
            Ok((Ending::Hung, _)) => {
                Ok(Err(format!("error: {name} took over {} s", PATIENCE.as_secs())))
            }
            Ok((_, output)) => Ok(Err(output)),
            Err(AuditError::CannotStart(reason)) => Err(AuditError::NoCompiler(format!(
                "cannot start the compiler {name}: {reason}. Install one (on Debian, build-essential), or name it in {}",
                self.variable
            ))),
            Err(other) => Err(other),
        }
    }

    /// Runs a tool in the user's folder, where the paths of `--cflags` start, and collects its output.
    pub fn run(&self, tool: &str, arguments: &[&OsStr]) -> Result<(Ending, String), AuditError> {
        let log = self.folder.join("tool.log");
        let file = File::create(&log).map_err(AuditError::Folder)?;
        let mut command = Command::new(tool);
        command.args(arguments).env("LC_ALL", "C").env("TMPDIR", &self.folder).stdin(Stdio::null());
        command.stdout(file.try_clone().map_err(AuditError::Folder)?).stderr(file);
        let mut process =
            Process::spawn(&mut command, self.stop).map_err(AuditError::CannotStart)?;
        process.limit(Resource::As, 4 * MOST_MEMORY);
        let ending = process.wait(PATIENCE)?;
        let mut output = Vec::new();
        File::open(log)
            .and_then(|log| log.take(LONGEST_OUTPUT).read_to_end(&mut output))
            .map_err(AuditError::Folder)?;
        Ok((ending, String::from_utf8_lossy(&output).into()))
    }

    /// The flags that watch writes: none if this compiler has no way. The inner error means that
    /// even an empty program cannot be built with `flags`.
    pub fn watch_flags(
        &self,
        flags: &[String],
        ending: &str,
    ) -> Result<Result<Vec<String>, String>, AuditError> {
        let probe = self.folder.join("probe").with_extension(ending);
        fs::write(&probe, "#include <errno.h>\nint main(void) { return 0; }\n")
            .map_err(AuditError::Folder)?;
        let watches = WATCHES.map(|watch| format!("{watch} {WATCH_SUPPORT}"));
        let mut complaint = String::new();
        for watch in watches.iter().map(String::as_str).chain([""]) {
            let watch: Vec<String> = watch.split_whitespace().map(Into::into).collect();
            let mut arguments: Vec<OsString> = watch.iter().chain(flags).map(Into::into).collect();
            arguments.extend([probe.clone().into(), "-o".into(), self.folder.join("probe").into()]);
            match self.compile(&arguments)? {
                Ok(()) => return Ok(Ok(watch)),
                Err(output) => complaint = output,
            }
        }
        Ok(Err(complaint))
    }
}

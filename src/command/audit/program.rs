//! Runs the program under audit, one command at a time, in a folder of its own.

use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};
use std::{io, thread};

use rustix::io::retry_on_intr;
use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, kill_process_group, waitid};
use tempfile::TempDir;

use crate::command::text::shown;

pub const MAP_NAME: &str = "audit.map";
const STOP_POLL: Duration = Duration::from_millis(50);
const SHORTEST_PATIENCE: Duration = Duration::from_millis(100);

#[derive(Debug, thiserror::Error)]
pub enum AuditError {
    #[error("{program}: cannot start the program: {reason}")]
    CannotStart { program: String, reason: io::Error },
    #[error("cannot work in a temporary folder: {0}")]
    Folder(io::Error),
    #[error("the audit was interrupted")]
    Interrupted,
}

/// An exit status is no evidence: programs exit 0 on failure, and 1 on a proper refusal.
pub enum Ending {
    Exited,
    Crashed { signal: i32 },
    Hung,
}

pub struct Program<'a> {
    pub name: PathBuf,
    /// Does not depend on the current folder.
    executable: PathBuf,
    folder: TempDir,
    pub timeout: Duration,
    slowest: Duration,
    has_hung: bool,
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
        Ok(Self {
            executable: executable
                .map_err(|reason| AuditError::CannotStart { program: shown(&name), reason })?,
            name,
            folder: TempDir::with_prefix("memMapMgr-audit-").map_err(AuditError::Folder)?,
            timeout,
            slowest: Duration::ZERO,
            has_hung: false,
            stop,
            commands_run: 0,
        })
    }

    pub fn map_path(&self) -> PathBuf {
        self.folder.path().join(MAP_NAME)
    }

    /// Once a hang has been waited out in full, its many repeats are given far less time.
    fn patience(&self) -> Duration {
        if self.has_hung {
            self.timeout.min(SHORTEST_PATIENCE.max(10 * self.slowest))
        } else {
            self.timeout
        }
    }

    /// Makes the next hang wait out the whole timeout again.
    pub fn forget_hangs(&mut self) {
        self.has_hung = false;
    }

    pub fn run(&mut self, arguments: &[String]) -> Result<Ending, AuditError> {
        let cannot_start =
            |reason: io::Error| AuditError::CannotStart { program: shown(&self.name), reason };
        let mut child = Command::new(&self.executable)
            .args(arguments)
            .current_dir(self.folder.path())
            .stdin(Stdio::null())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .process_group(0)
            .spawn()
            .map_err(cannot_start)?;
        let (pid, started) = (Pid::from_child(&child), Instant::now());
        let ended = self.wait_unreaped(pid, started);
        // Until the child is reaped its id cannot be reused, so this reaches its group and no other.
        let _ = kill_process_group(pid, Signal::KILL);
        let _ = child.kill();
        let status = child.wait().map_err(cannot_start)?;

        self.commands_run += 1;
        if self.stop.load(Ordering::Relaxed) {
            return Err(AuditError::Interrupted);
        }
        if !ended {
            self.has_hung = true;
            return Ok(Ending::Hung);
        }
        self.slowest = self.slowest.max(started.elapsed());
        Ok(status.signal().map_or(Ending::Exited, |signal| Ending::Crashed { signal }))
    }

    /// Returns whether the process ended in time.
    fn wait_unreaped(&self, pid: Pid, started: Instant) -> bool {
        let (alive, ended) = mpsc::channel::<()>();
        thread::spawn(move || {
            let _ = retry_on_intr(|| {
                waitid(WaitId::Pid(pid), WaitIdOptions::EXITED | WaitIdOptions::NOWAIT)
            });
            drop(alive);
        });
        while let Some(left) = self.patience().checked_sub(started.elapsed())
            && !self.stop.load(Ordering::Relaxed)
        {
            if ended.recv_timeout(left.min(STOP_POLL)) == Err(RecvTimeoutError::Disconnected) {
                return true;
            }
        }
        false
    }
}

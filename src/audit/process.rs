//! Runs other people's code in a process group of its own, within limits, and leaves none behind.

use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, Command};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;
use std::{fs, io, thread};

use rustix::io::retry_on_intr;
use rustix::process::{Pid, Resource, Signal, WaitId, WaitIdOptions, kill_process_group, waitid};

use super::model::AuditError;

/// Waits are counted in slices, so that a suspended audit does not use up a subject's time.
pub const SLICE: Duration = Duration::from_millis(20);
pub const MOST_MEMORY: u64 = 1 << 30;
const LARGEST_FILE: u64 = 64 << 20;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Ending {
    Exited { success: bool },
    Crashed { signal: i32 },
    Hung,
    TooMuchMemory,
}

pub struct Process<'a> {
    child: Child,
    stop: &'a AtomicBool,
    reaped: bool,
}

impl<'a> Process<'a> {
    pub fn spawn(command: &mut Command, stop: &'a AtomicBool) -> io::Result<Self> {
        let process = Self { child: command.process_group(0).spawn()?, stop, reaped: false };
        process.limit(Resource::Fsize, LARGEST_FILE);
        process.limit(Resource::Core, 0);
        Ok(process)
    }

    /// Only Linux can limit a running process. A failure means a lower limit, or that it has ended.
    pub fn limit(&self, resource: Resource, most: u64) {
        #[cfg(target_os = "linux")]
        {
            let limit = rustix::process::Rlimit { current: Some(most), maximum: Some(most) };
            let _ = rustix::process::prlimit(Some(self.pid()), resource, limit);
        }
        #[cfg(not(target_os = "linux"))]
        let _ = (resource, most);
    }

    fn pid(&self) -> Pid {
        Pid::from_child(&self.child)
    }

    /// Until the child is reaped its id cannot be reused, so this reaches its group and no other.
    pub fn signal(&self, signal: Signal) {
        let _ = kill_process_group(self.pid(), signal);
    }

    pub fn check_stop(&self) -> Result<(), AuditError> {
        if self.stop.load(Ordering::Relaxed) { Err(AuditError::Interrupted) } else { Ok(()) }
    }

    pub fn wait(&mut self, patience: Duration) -> Result<Ending, AuditError> {
        let (alive, ended) = mpsc::channel::<()>();
        let pid = self.pid();
        thread::spawn(move || {
            let _ = retry_on_intr(|| {
                waitid(WaitId::Pid(pid), WaitIdOptions::EXITED | WaitIdOptions::NOWAIT)
            });
            drop(alive);
        });
        let mut waited = Duration::ZERO;
        while ended.recv_timeout(SLICE) == Err(RecvTimeoutError::Timeout) {
            self.check_stop()?;
            waited += SLICE;
            if self.resident_bytes().is_some_and(|bytes| bytes > MOST_MEMORY) {
                return Ok(Ending::TooMuchMemory);
            } else if waited >= patience {
                return Ok(Ending::Hung);
            }
        }
        self.check_stop()?;
        let status = self.reap().map_err(AuditError::CannotStart)?;
        let exited = Ending::Exited { success: status.success() };
        Ok(status.signal().map_or(exited, |signal| Ending::Crashed { signal }))
    }

    /// Watched, and not limited in advance: sanitizers and virtual machines reserve terabytes.
    fn resident_bytes(&self) -> Option<u64> {
        let status = fs::read_to_string(format!("/proc/{}/status", self.child.id())).ok()?;
        let kilobytes = status.split_once("VmRSS:")?.1.split_whitespace().next()?;
        Some(kilobytes.parse::<u64>().ok()? << 10)
    }

    fn reap(&mut self) -> io::Result<std::process::ExitStatus> {
        if !std::mem::replace(&mut self.reaped, true) {
            self.signal(Signal::KILL);
            let _ = self.child.kill();
        }
        self.child.wait()
    }
}

impl Drop for Process<'_> {
    fn drop(&mut self) {
        let _ = self.reap();
    }
}

pub fn signal_name(signal: i32) -> &'static str {
    signal_hook::low_level::signal_name(signal).unwrap_or("unknown")
}

//! Runs other people's code within limits, and leaves none of its processes behind.
//!
//! Each program gets a process group of its own, so that one signal reaches its children too.

use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, Command, ExitStatus};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;
use std::{fs, io, thread};

use rustix::io::retry_on_intr;
use rustix::param::{clock_ticks_per_second, page_size};
use rustix::process::{Pid, Resource, Signal, WaitId, WaitIdOptions, kill_process_group, waitid};

use super::model::AuditError;

/// A long wait is made of short ones. Between two of them, the audit sees whether it was interrupted.
pub const TICK: Duration = Duration::from_millis(20);
pub const MOST_MEMORY: u64 = 1 << 30;
const LARGEST_FILE: u64 = 64 << 20;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Ending {
    Exited { success: bool },
    Crashed { signal: i32 },
    Hung,
    TooMuchMemory,
}

/// A running program. Dropping it kills its process group.
pub struct Process<'a> {
    child: Child,
    stop: &'a AtomicBool,
    is_reaped: bool,
}

/// What Linux tells of a running process.
struct ProcessState {
    /// Whether the process is running, or is waiting for a processor or a disk. If not, it sleeps of
    /// its own accord.
    is_busy: bool,
    processor_time: Duration,
    resident_bytes: u64,
}

impl<'a> Process<'a> {
    pub fn spawn(command: &mut Command, stop: &'a AtomicBool) -> io::Result<Self> {
        let process = Self { child: command.process_group(0).spawn()?, stop, is_reaped: false };
        process.limit(Resource::Fsize, LARGEST_FILE);
        process.limit(Resource::Core, 0);
        Ok(process)
    }

    /// Limits a resource, on Linux only. A failure is ignored: it means that a lower limit is in
    /// force already, or that the process has ended.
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

    /// Fails if the user has interrupted the audit.
    pub fn check_stop(&self) -> Result<(), AuditError> {
        if self.stop.load(Ordering::Relaxed) { Err(AuditError::Interrupted) } else { Ok(()) }
    }

    /// Waits for the program to end. Only the time that it runs or sleeps counts towards `timeout`,
    /// so a busy machine, which keeps it waiting for a processor, does not make it hang.
    pub fn wait(&mut self, timeout: Duration) -> Result<Ending, AuditError> {
        // The standard library has no wait with a timeout. So a thread waits for the program, and then
        // closes a channel, on which this thread can wait with a timeout.
        let (alive, ended) = mpsc::channel::<()>();
        let pid = self.pid();
        thread::spawn(move || {
            let _ = retry_on_intr(|| {
                waitid(WaitId::Pid(pid), WaitIdOptions::EXITED | WaitIdOptions::NOWAIT)
            });
            drop(alive);
        });
        let mut asleep = Duration::ZERO;
        while ended.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
            self.check_stop()?;
            let mut running = Duration::ZERO;
            match self.state() {
                // Memory is watched and not limited, since a sanitizer reserves terabytes unused.
                Some(state) if state.resident_bytes > MOST_MEMORY => {
                    return Ok(Ending::TooMuchMemory);
                }
                Some(state) => {
                    running = state.processor_time;
                    if !state.is_busy {
                        asleep += TICK;
                    }
                }
                None => asleep += TICK,
            }
            if running + asleep >= timeout {
                return Ok(Ending::Hung);
            }
        }
        self.check_stop()?;
        let status = self.kill_and_reap().map_err(AuditError::CannotStart)?;
        Ok(match status.signal() {
            Some(signal) => Ending::Crashed { signal },
            None => Ending::Exited { success: status.success() },
        })
    }

    /// Returns `None` on a system that has no /proc. `man 5 proc` numbers the fields.
    fn state(&self) -> Option<ProcessState> {
        let text = fs::read_to_string(format!("/proc/{}/stat", self.child.id())).ok()?;
        // Field 2 is the program's name, in parentheses, and may hold spaces.
        let from_third: Vec<&str> = text.rsplit_once(')')?.1.split_whitespace().collect();
        let number = |field: usize| from_third.get(field - 3)?.parse::<u64>().ok();
        let ticks = number(14)? + number(15)?;
        Some(ProcessState {
            is_busy: matches!(from_third[0], "R" | "D"),
            processor_time: Duration::from_millis(ticks * 1000 / clock_ticks_per_second()),
            resident_bytes: number(24)? * page_size() as u64,
        })
    }

    fn kill_and_reap(&mut self) -> io::Result<ExitStatus> {
        // Until the child is reaped, its id cannot be reused, so this reaches its group and no other.
        if !self.is_reaped {
            self.is_reaped = true;
            let _ = kill_process_group(self.pid(), Signal::KILL);
            let _ = self.child.kill();
        }
        self.child.wait()
    }
}

impl Drop for Process<'_> {
    fn drop(&mut self) {
        let _ = self.kill_and_reap();
    }
}

pub fn signal_name(signal: i32) -> &'static str {
    signal_hook::low_level::signal_name(signal).unwrap_or("unknown")
}

//! One run of a built driver: requests go in, and what happened comes back. See driver/serve.c.

use std::io::{ErrorKind, Read, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use rustix::process::{Resource, Signal};

use super::engine::Trial;
use super::messages::{Event, Message, Origin, Request};
use crate::audit::model::AuditError;
use crate::audit::process::{Ending, MOST_MEMORY, Process, SLICE};

const HEADER_WORDS: usize = 8;
const LONGEST_DATA: u64 = 1 << 17;
const MOST_REMARKS: usize = 16;
/// Of a hang. A loop may spend most of its time in a helper, and one of them must fall outside that.
const STACK_SAMPLES: u64 = 40;
/// For a process to start, or to say its last words.
const GRACE: Duration = Duration::from_millis(200);

/// What one run of the driver may have.
#[derive(Clone, Copy)]
pub struct Allowance {
    pub heap_size: usize,
    /// The most that the system grants.
    pub limit: usize,
    /// A sanitizer's own library reserves more than any limit would allow.
    pub is_sanitized: bool,
}

pub struct Wire<'a> {
    process: Process<'a>,
    socket: UnixStream,
    unsent: Vec<u8>,
    received: Vec<u8>,
    patience: Duration,
    pub slowest: Duration,
}

impl<'a> Wire<'a> {
    pub fn open(
        executable: &Path,
        folder: &Path,
        allowance: Allowance,
        trial: Trial,
        stop: &'a AtomicBool,
    ) -> Result<Self, AuditError> {
        let (socket, theirs) = UnixStream::pair().map_err(AuditError::CannotStart)?;
        socket.set_read_timeout(Some(SLICE)).map_err(AuditError::CannotStart)?;
        let mut command = Command::new(executable);
        command
            .env("AUDIT_HEAP", allowance.heap_size.to_string())
            .env("AUDIT_LIMIT", allowance.limit.to_string())
            .env(
                "AUDIT_PATIENCE",
                trial.patience.as_micros().clamp(1, i32::MAX as u128).to_string(),
            )
            .env("AUDIT_SAMPLES", if trial.thorough { STACK_SAMPLES } else { 0 }.to_string())
            .current_dir(folder)
            .stdin(OwnedFd::from(theirs))
            .stdout(Stdio::null())
            .stderr(Stdio::null());
        let process = Process::spawn(&mut command, stop).map_err(AuditError::CannotStart)?;
        if !allowance.is_sanitized {
            process.limit(Resource::Data, MOST_MEMORY + 2 * allowance.limit as u64);
        }
        let (unsent, received, slowest) = Default::default();
        Ok(Self { process, socket, unsent, received, patience: trial.patience, slowest })
    }

    /// For `Hold` and `Forget`, which have no answer. They go out with the next question.
    pub fn send(&mut self, request: Request, arguments: &[u64]) {
        let mut words = [request as u64, 0, 0, 0, 0];
        words[1..=arguments.len()].copy_from_slice(arguments);
        self.unsent.extend(words.map(u64::to_ne_bytes).as_flattened());
    }

    /// After any event but `Returned`, the run is over.
    pub fn ask(&mut self, request: Request, arguments: &[u64]) -> Result<Message, AuditError> {
        let started = Instant::now();
        self.send(request, arguments);
        // If the driver has ended, the read that follows tells how.
        let _ = self.socket.write_all(&std::mem::take(&mut self.unsent));
        let (mut ending, mut stacks): (Option<Message>, Vec<Vec<u64>>) = Default::default();
        let mut remarks: Vec<Message> = Vec::new();
        // The driver's own timer counts processor time, and so misses a call that sleeps.
        let mut wait = self.patience.saturating_add(self.patience / 2).saturating_add(GRACE);
        loop {
            match self.receive(wait)? {
                Ok(message) if message.event == Event::Returned && ending.is_none() => {
                    self.slowest = self.slowest.max(started.elapsed());
                    return Ok(Message { remarks, ..message });
                }
                Ok(remark) if remark.event == Event::Remark && remarks.len() < MOST_REMARKS => {
                    remarks.push(remark)
                }
                Ok(Message { event: Event::Stack, data, .. })
                    if ending.is_none()
                        && remarks.last().is_some_and(|last| last.stacks.is_empty()) =>
                {
                    remarks.last_mut().into_iter().for_each(|last| last.stacks.push(words(&data)));
                }
                Ok(Message { event: Event::Stack, data, .. })
                    if stacks.len() as u64 <= STACK_SAMPLES =>
                {
                    stacks.push(words(&data));
                }
                Ok(message) if ending.is_none() => ending = Some(message),
                Err(Silence::TimedOut) if ending.is_none() => {
                    ending = Some(Message { event: Event::Hang, ..Message::default() });
                    self.process.signal(Signal::PROF);
                    wait = GRACE;
                }
                _ => break,
            }
        }
        let ending = match ending {
            Some(message) => message,
            None => match self.process.wait(GRACE)? {
                Ending::Crashed { signal } => {
                    Message { event: Event::Signal, value: signal as u64, ..Message::default() }
                }
                _ => Message::default(),
            },
        };
        Ok(Message { stacks, remarks, ..ending })
    }

    fn receive(&mut self, mut wait: Duration) -> Result<Result<Message, Silence>, AuditError> {
        let mut buffer = [0; 1 << 14];
        loop {
            self.process.check_stop()?;
            if let Some(message) = self.take_message() {
                return Ok(Ok(message));
            }
            match self.socket.read(&mut buffer) {
                Ok(length @ 1..) => self.received.extend_from_slice(&buffer[..length]),
                Err(error)
                    if [ErrorKind::WouldBlock, ErrorKind::Interrupted].contains(&error.kind()) =>
                {
                    let Some(left) = wait.checked_sub(SLICE) else {
                        return Ok(Err(Silence::TimedOut));
                    };
                    wait = left;
                }
                _ => return Ok(Err(Silence::Closed)),
            }
        }
    }

    /// A subject can overwrite the driver's own variables, so nothing in a message is trusted.
    fn take_message(&mut self) -> Option<Message> {
        use Event::{Assert, BadWrite, Exit, Hang, Returned, Stack, Throw};
        let header = words(self.received.get(..8 * HEADER_WORDS)?);
        let [event, value, address, low, high, origin, taken, length] = header.try_into().ok()?;
        let end = 8 * HEADER_WORDS + length.min(LONGEST_DATA) as usize;
        let data = self.received.get(8 * HEADER_WORDS..end)?.to_vec();
        self.received.drain(..end);
        let events =
            [Returned, Stack, Event::Remark, Event::Signal, Assert, Throw, Exit, Hang, BadWrite];
        let event = events.into_iter().find(|&known| known as u64 == event).unwrap_or_default();
        let origins = [Origin::Supplied, Origin::Static, Origin::Library];
        let origin = origins.into_iter().find(|&known| known as u64 == origin).unwrap_or_default();
        Some(Message {
            event,
            value,
            address,
            area: low..high.max(low),
            origin,
            taken,
            data,
            ..Message::default()
        })
    }
}

enum Silence {
    TimedOut,
    Closed,
}

pub fn words(bytes: &[u8]) -> Vec<u64> {
    bytes.as_chunks().0.iter().map(|&word| u64::from_ne_bytes(word)).collect()
}

//! One run of a built driver: requests go in, and what happened comes back. See driver/main.c.

use std::io::{ErrorKind, Read, Write};
use std::ops::Range;
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use rustix::process::{Resource, Signal};

use crate::command::audit::AuditError;
use crate::command::audit::engine::Trial;
use crate::command::audit::process::{Ending, Process, SLICE};

const HEADER_WORDS: usize = 7;
const LONGEST_DATA: u64 = 1 << 17;
const STACK_SAMPLES: u64 = 12;
/// For a process to start, or to say its last words.
const GRACE: Duration = Duration::from_millis(200);

#[derive(Clone, Copy)]
pub enum Request {
    Describe,
    Patience,
    Start,
    Allocate,
    Resize,
    Free,
    Other,
    Hold,
    Compare,
    Forget,
}

/// The first argument of [`Request::Other`].
#[derive(Clone, Copy)]
pub enum Other {
    Validate,
    Map,
    List,
    Bitmap,
    Dump,
    Fit,
    Limit,
    WordSize,
    Shutdown,
    Destroy,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Event {
    Returned,
    Stack,
    Signal,
    Assert,
    Throw,
    #[default]
    Exit,
    Hang,
    BadWrite,
}

#[derive(Default)]
pub struct Message {
    pub event: Event,
    /// A call's result, or the number of a signal.
    pub value: u64,
    /// The address of a crash or of a wrong write; 0 if there was none.
    pub address: u64,
    pub heap: Range<u64>,
    /// Whether the subject was refused more memory during this call.
    pub starved: bool,
    pub data: Vec<u8>,
    /// If the run ended here: the stack, innermost first. A hang has several.
    pub stacks: Vec<Vec<u64>>,
}

pub struct Wire<'a> {
    process: Process<'a>,
    socket: UnixStream,
    received: Vec<u8>,
    patience: Duration,
    pub slowest: Duration,
}

impl<'a> Wire<'a> {
    pub fn open(
        executable: &Path,
        folder: &Path,
        most_memory: Option<u64>,
        trial: Trial,
        stop: &'a AtomicBool,
    ) -> Result<Self, AuditError> {
        let (socket, theirs) = UnixStream::pair().map_err(AuditError::CannotStart)?;
        socket.set_read_timeout(Some(SLICE)).map_err(AuditError::CannotStart)?;
        let mut command = Command::new(executable);
        command
            .current_dir(folder)
            .stdin(OwnedFd::from(theirs))
            .stdout(Stdio::null())
            .stderr(Stdio::null());
        let process = Process::spawn(&mut command, stop).map_err(AuditError::CannotStart)?;
        most_memory.inspect(|&bytes| process.limit(Resource::As, bytes));
        let mut wire = Self {
            process,
            socket,
            received: Vec::new(),
            patience: trial.patience,
            slowest: Duration::ZERO,
        };
        let microseconds = trial.patience.as_micros().clamp(1, i32::MAX as u128) as u64;
        wire.send(
            Request::Patience,
            &[microseconds, if trial.thorough { STACK_SAMPLES } else { 0 }],
        );
        Ok(wire)
    }

    /// For `Patience`, `Hold` and `Forget`, which have no answer.
    pub fn send(&mut self, request: Request, arguments: &[u64]) {
        let mut words = [request as u64, 0, 0, 0, 0];
        words[1..=arguments.len()].copy_from_slice(arguments);
        // If the driver has ended, the read that follows tells how.
        let _ = self.socket.write_all(words.map(u64::to_ne_bytes).as_flattened());
    }

    /// After any event but `Returned`, the run is over.
    pub fn ask(&mut self, request: Request, arguments: &[u64]) -> Result<Message, AuditError> {
        let started = Instant::now();
        self.send(request, arguments);
        let (mut ending, mut stacks): (Option<Message>, Vec<Vec<u64>>) = Default::default();
        // The driver's own timer counts processor time, and so misses a call that sleeps.
        let mut wait = self.patience.saturating_add(self.patience / 2).saturating_add(GRACE);
        loop {
            match self.receive(wait)? {
                Ok(message) if message.event == Event::Returned && ending.is_none() => {
                    self.slowest = self.slowest.max(started.elapsed());
                    return Ok(message);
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
                    wait = SLICE;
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
        Ok(Message { stacks, ..ending })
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
        use Event::*;
        let header = words(self.received.get(..8 * HEADER_WORDS)?);
        let [event, value, address, low, high, starved, length] = header.try_into().ok()?;
        let end = 8 * HEADER_WORDS + length.min(LONGEST_DATA) as usize;
        let data = self.received.get(8 * HEADER_WORDS..end)?.to_vec();
        self.received.drain(..end);
        let events = [Returned, Stack, Signal, Assert, Throw, Exit, Hang, BadWrite];
        let event = events.into_iter().find(|&known| known as u64 == event).unwrap_or_default();
        Some(Message {
            event,
            value,
            address,
            heap: low..high.max(low),
            starved: starved != 0,
            data,
            stacks: Vec::new(),
        })
    }
}

enum Silence {
    TimedOut,
    Closed,
}

fn words(bytes: &[u8]) -> Vec<u64> {
    bytes.as_chunks().0.iter().map(|&word| u64::from_ne_bytes(word)).collect()
}

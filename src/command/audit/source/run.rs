//! What every run of a source does: make a call, write it down, and stop at what must not happen.

use std::time::Duration;

use super::wire::{Event, Message, Other, Request, Wire};
use crate::command::audit::AuditError;
use crate::command::audit::failure::{Symptom, Transcript, Verdict};
use crate::command::audit::judges::common::{Judge, Region};
use crate::command::audit::process::signal_name;
use crate::command::text::excerpt;

/// Why a run ends before its last step.
pub enum Halt {
    Error(AuditError),
    Fault {
        verdict: Verdict,
        stacks: Vec<Vec<u64>>,
    },
    /// The subject exited because it was refused memory, as some starters' helpers do.
    OutOfMemory,
    /// The subject declined a heap smaller than its own.
    HeapTooSmall,
}

impl From<AuditError> for Halt {
    fn from(error: AuditError) -> Self {
        Self::Error(error)
    }
}

impl From<Verdict> for Halt {
    fn from(verdict: Verdict) -> Self {
        Self::Fault { verdict, stacks: Vec::new() }
    }
}

pub struct Run<'a> {
    pub wire: Wire<'a>,
    pub judge: Judge,
    pub transcript: Transcript,
    pub fill: bool,
    pub timeout: Duration,
    pub variables: usize,
}

impl Run<'_> {
    pub fn ask(&mut self, request: Request, arguments: &[u64]) -> Result<Message, Halt> {
        let message = self.wire.ask(request, arguments)?;
        let Message { event, address, .. } = message;
        if !message.heap.is_empty() {
            self.judge.bounds(message.heap.clone())?;
        }
        let text = || excerpt(&String::from_utf8_lossy(&message.data));
        let verdict = match event {
            Event::Returned
                if address == 0 || matches!(request, Request::Compare | Request::Describe) =>
            {
                return Ok(message);
            }
            Event::Returned | Event::BadWrite => self.judge.bad_write(address),
            Event::Exit if message.starved => return Err(Halt::OutOfMemory),
            // No course has a heap so small that the very start runs out of memory.
            _ if message.starved && matches!(request, Request::Start) => {
                return Err(Halt::OutOfMemory);
            }
            Event::Exit | Event::Stack => Verdict::new(Symptom::Exit, "ended the program"),
            Event::Assert => {
                Verdict::new(Symptom::Crash, format!("failed the assert `{}`", text()))
            }
            Event::Throw => {
                Verdict::new(Symptom::Crash, format!("threw {}, which nothing catches", text()))
            }
            Event::Hang => Verdict::new(
                Symptom::Hang,
                format!("hung (the timeout is {} s)", self.timeout.as_secs_f64()),
            ),
            Event::Signal => {
                let name = signal_name(message.value as i32);
                let is_null = name == "SIGSEGV" && address < 4096 && !message.stacks.is_empty();
                let hint = if is_null { ", on a null or wild pointer" } else { "" };
                Verdict::new(Symptom::Crash, format!("crashed with {name}{hint}"))
            }
        };
        Err(Halt::Fault { verdict, stacks: message.stacks })
    }

    pub fn ask_other(&mut self, call: Other, argument: usize) -> Result<Message, Halt> {
        self.ask(Request::Other, &[call as u64, argument as u64])
    }

    pub fn new_variable(&mut self) -> String {
        self.variables += 1;
        format!("p{}", self.variables)
    }

    /// Each region's data differs, and stays the same when other steps are left out.
    pub fn seed(&self, name: usize) -> u64 {
        if self.fill { name as u64 % 1_000_000 + 1 } else { 0 }
    }

    /// Has the driver fill a region and watch over it.
    pub fn hold(&mut self, name: usize, region: &Region) -> Result<(), Halt> {
        let (seed, Region { start, size, pointer, .. }) = (self.seed(name), region);
        self.transcript.script.push(format!("audit_hold({pointer}, {size}, {seed});"));
        self.wire.send(Request::Hold, &[*start, *size, seed]);
        // A wild region crashes the driver, and the next call must not get the blame.
        if self.judge.heap.is_empty() {
            self.ask(Request::Describe, &[])?;
        }
        Ok(())
    }

    /// Lets the next call have a region.
    pub fn withdraw(&mut self, region: &Region, to_resize: bool) {
        self.transcript.script.push(format!("audit_drop({});", region.pointer));
        self.judge.withdraw(region, to_resize);
    }
}

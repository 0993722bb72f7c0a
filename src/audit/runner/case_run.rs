//! What every run of a source does: make a call, write it down, and stop at what must not happen.

use super::harness::Wire;
use super::messages::{Event, Message, Origin, Other, Remark, Request};
use crate::audit::judge::regions::{Judge, Region};
use crate::audit::model::finding::{Symptom, Transcript, Verdict};
use crate::audit::model::rules::{Level, Rule};
use crate::audit::model::{AuditError, Options};
use crate::audit::process::signal_name;
use crate::input::text::{excerpt, printable};

type Stacks = Vec<Vec<u64>>;

/// Why a run ends before its last step.
pub enum Halt {
    Error(AuditError),
    Fault {
        verdict: Verdict,
        stacks: Stacks,
    },
    /// The subject exited because it was refused memory, as some starters' helpers do.
    OutOfMemory,
    /// The subject declined a heap smaller than its own, or a second start.
    Declined,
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

/// A failure whose addresses have not been looked up.
pub struct Sighting {
    pub transcript: Transcript,
    pub verdict: Verdict,
    pub stacks: Stacks,
    pub starvation: Option<(bool, Stacks)>,
}

pub struct Run<'a> {
    pub wire: Wire<'a>,
    pub options: &'a Options<'a>,
    pub judge: Judge,
    pub transcript: Transcript,
    pub fill: bool,
    /// Whether a result in an array, or from the C library, is outside the heap.
    pub only_supplied: bool,
    /// What undefined behaviour comes to.
    pub undefined: Level,
    pub variables: usize,
    /// Where the last result lay.
    pub origin: Origin,
    /// When the system last refused it memory: the number of calls so far, and the stack.
    pub starvation: Option<(usize, Stacks)>,
    /// Once set, whatever goes wrong is laid to this rule: the subject was asked something unusual.
    pub context: Option<(Rule, Level)>,
    /// The rule that the call in progress is the subject of.
    pub call_rule: Option<Rule>,
    pub sightings: Vec<Sighting>,
}

impl Run<'_> {
    pub fn ask(&mut self, request: Request, arguments: &[u64]) -> Result<Message, Halt> {
        let message = self.wire.ask(request, arguments)?;
        let Message { event, address, origin, .. } = message;
        if address != 0
            || matches!(
                request,
                Request::Start
                    | Request::Allocate
                    | Request::Zeroed
                    | Request::Aligned
                    | Request::Resize
            )
        {
            let counts =
                origin == Origin::Supplied || origin != Origin::Unknown && !self.only_supplied;
            (self.judge.area, self.origin) =
                if counts { (message.area.clone(), origin) } else { Default::default() };
        }
        self.heed(&message.remarks)?;
        self.judge.supply(message.taken)?;
        let text = || excerpt(&String::from_utf8_lossy(&message.data));
        let verdict = match event {
            Event::Returned if address == 0 => return Ok(message),
            Event::Returned | Event::BadWrite => self.judge.bad_write(address),
            Event::Exit if self.is_starved() => return Err(Halt::OutOfMemory),
            // No course has a heap so small that the very start runs out of memory.
            _ if self.is_starved() && matches!(request, Request::Start) => {
                return Err(Halt::OutOfMemory);
            }
            Event::Exit | Event::Stack | Event::Remark => {
                Verdict::new(Symptom::Exit, "ended the program")
            }
            // To stop on purpose, when there is no memory, is a choice.
            Event::Assert => {
                Verdict::new(Symptom::Crash, format!("failed the assert `{}`", text()))
                    .at_level(if self.is_starved() { Level::Warning } else { Level::Fault })
            }
            Event::Throw => {
                Verdict::new(Symptom::Crash, format!("threw {}, which nothing catches", text()))
            }
            Event::Hang => {
                let timeout = self.options.timeout.as_secs_f64();
                Verdict::new(Symptom::Hang, format!("hung (the timeout is {timeout} s)"))
            }
            Event::Signal => {
                let name = signal_name(message.value as i32);
                let is_null = name == "SIGSEGV" && address < 4096 && !message.stacks.is_empty();
                let hint = if is_null { ", on a null or wild pointer" } else { "" };
                Verdict::new(Symptom::Crash, format!("crashed with {name}{hint}"))
            }
        };
        Err(Halt::Fault { verdict, stacks: message.stacks })
    }

    fn heed(&mut self, remarks: &[Message]) -> Result<(), Halt> {
        for Message { value, data, stacks, .. } in remarks {
            if *value == Remark::Refused as u64 {
                self.starvation = Some((self.transcript.commands.len(), stacks.clone()));
            } else if *value == Remark::Undefined as u64 {
                let message = format!(
                    "has undefined behaviour: {}",
                    printable(&String::from_utf8_lossy(data))
                );
                self.flag(
                    Verdict::new(Symptom::Undefined, message).at_level(self.undefined),
                    stacks.clone(),
                )?;
            }
        }
        Ok(())
    }

    /// Whether the system refused it memory during the last call.
    pub fn is_starved(&self) -> bool {
        self.starvation.as_ref().is_some_and(|&(calls, _)| calls == self.transcript.commands.len())
    }

    /// For what leaves the heap fit to go on with: only a fault ends the run, and so hides the rest.
    pub fn flag(&mut self, verdict: Verdict, stacks: Stacks) -> Result<(), Halt> {
        let is_seen = |seen: &Sighting| {
            seen.verdict.symptom == verdict.symptom
                && seen.stacks.first().map(|it| &it[..it.len().min(4)])
                    == stacks.first().map(|it| &it[..it.len().min(4)])
        };
        if self.options.skip.contains(&verdict.rule) {
            return Ok(());
        } else if !verdict.is_warning {
            return Err(Halt::Fault { verdict, stacks });
        } else if !self.sightings.iter().any(is_seen) {
            self.sight(verdict, stacks);
        }
        Ok(())
    }

    pub fn sight(&mut self, mut verdict: Verdict, stacks: Stacks) {
        let is_general = [Rule::Crash, Rule::Hang, Rule::Bounds, Rule::Overlap, Rule::Data]
            .contains(&verdict.rule);
        verdict = match (self.context, self.call_rule) {
            (Some((rule, level)), _) if is_general || !verdict.is_warning => {
                verdict.under(rule).at_level(level)
            }
            (_, Some(rule)) if is_general => verdict.under(rule),
            _ => verdict,
        };
        let culprit = Some(&*self.transcript.call).filter(|call| !call.is_empty());
        verdict.message =
            format!("{} {}", culprit.unwrap_or("before any call, it"), verdict.message);
        let starvation = self.starvation.clone().map(|(_, stacks)| (self.is_starved(), stacks));
        self.sightings.push(Sighting {
            transcript: self.transcript.clone(),
            verdict,
            stacks,
            starvation,
        });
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
        if self.judge.area.is_empty() {
            self.ask(Request::Describe, &[])?;
        }
        Ok(())
    }

    /// Lets the next call have a region.
    pub fn withdraw(&mut self, region: &Region) {
        self.transcript.script.push(format!("audit_drop({});", region.pointer));
        self.judge.withdraw(region);
    }

    /// Before the heap is made anew.
    pub fn forget_all(&mut self) {
        for region in std::mem::take(&mut self.judge.live).into_values() {
            self.withdraw(&region);
            self.wire.send(Request::Forget, &[region.start]);
        }
    }
}

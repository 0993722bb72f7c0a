//! Takes a malloc-like subject through steps.

use std::collections::HashMap;

use super::case_run::{Halt, Run};
use super::map_tracker::MapWatch;
use super::messages::{Other, Request};
use crate::audit::discover::interface::Interface;
use crate::audit::discover::shapes::Call;
use crate::audit::judge::refusals::History;
use crate::audit::judge::regions::Region;
use crate::audit::model::AuditError;
use crate::audit::model::finding::{Symptom, Verdict};
use crate::audit::model::rules::{Level, Rule};
use crate::audit::model::steps::{Kind, Step};

/// An allocator that refuses this on a new heap of its own size has not been written yet.
pub const MODEST_REQUEST: usize = 8;

pub struct HeapCalls<'a, 'b> {
    pub run: &'a mut Run<'b>,
    pub interface: &'a Interface,
    pub size_max: u64,
    pub map: Option<MapWatch>,
    /// Whether a new heap of this size grants a request.
    pub new_heap_grants: &'a dyn Fn(usize) -> Result<bool, AuditError>,
    pub history: History,
    pub regions: HashMap<usize, Region>,
    pub checks_itself: bool,
    /// Whether the last request was granted.
    pub granted: bool,
}

impl<'a> HeapCalls<'a, '_> {
    pub fn take(&mut self, step: Step) -> Result<(), Halt> {
        self.run.transcript.steps_taken += 1;
        self.run.call_rule = None;
        if step.is_huge(self.run.judge.terms.heap_size as usize) {
            self.run.context = Some((Rule::Huge, Level::Warning));
        }
        match step {
            Step::Start { words, skew, .. } => self.start(words, skew)?,
            Step::Allocate { name, size, kind } => self.allocate(name, size, kind)?,
            Step::Resize { name, size } => self.resize(name, size)?,
            Step::Free { name } => match self.regions.remove(&name) {
                Some(region) => self.free(&region)?,
                None => return Ok(()),
            },
            Step::SelfCheck => self.checks_itself = true,
            Step::Method(_) => return Ok(()),
        }
        // A heap that is made by the first request has nothing to check before that.
        let exists = self.run.variables > 0 || !self.interface.inits.is_empty();
        self.interface
            .check
            .as_ref()
            .filter(|_| self.checks_itself && exists)
            .map_or(Ok(()), |check| self.check(check))
    }

    fn start(&mut self, size: usize, skew: usize) -> Result<(), Halt> {
        let is_again = self.run.transcript.steps_taken > 1;
        if is_again {
            self.run.context = Some((Rule::Restart, self.interface.demands.restart));
            self.run.forget_all();
            (self.regions, self.history) = Default::default();
        } else if size > u32::MAX as usize && !self.run.judge.terms.is_own_heap {
            self.run.context = Some((Rule::Huge, Level::Warning));
        } else if skew > 0 || !size.is_multiple_of(8) && self.interface.init_takes("$heap") {
            self.run.context = Some((Rule::Alignment, Level::Warning));
        }
        let transcript = &mut self.run.transcript;
        let mut script = format!("AUDIT_EXPECT(audit_start({size}, {skew}));");
        let heap = if skew == 0 { "heap".into() } else { format!("heap + {skew}") };
        if is_again && !self.interface.course.memlib.is_empty() {
            transcript.commands.push("mem_reset_brk();".into());
        }
        for init in &self.interface.inits {
            let statement = init.with(&[("$heap", &heap), ("$size", &size.to_string())]) + ";";
            script += &format!(" /* {statement} */");
            transcript.call = init.name().into();
            transcript.commands.push(statement);
        }
        transcript.script.push(script);
        let started = match self.run.ask(Request::Start, &[size as u64, skew as u64]) {
            Err(Halt::OutOfMemory) => false,
            outcome => outcome?.value != 0,
        };
        let may_decline = self.run.context.is_some_and(|(_, level)| level != Level::Fault);
        match started {
            true => self.map.as_mut().map_or(Ok(()), |map| map.refresh(self.run)),
            false if may_decline || !self.run.judge.terms.is_own_heap => Err(Halt::Declined),
            false => Err(Verdict::new(Symptom::CannotStart, "reported a failure").into()),
        }
    }

    /// Writes down a call that returns a region. Its start is still to be filled in.
    pub(super) fn record(&mut self, call: &Call, size: u64, values: &[(&str, &str)]) -> Region {
        let variable = self.run.new_variable();
        let (kind, pointer) = match &self.map {
            Some(map) => (
                if map.gives_relp { "RELP " } else { "void *" },
                format!("audit_pointer((audit_word){variable})"),
            ),
            None => ("void *", variable.clone()),
        };
        let text = call.with(values);
        let statement = match call.takes("$result") {
            true => format!("void *{variable} = NULL; {};", text.replace("$result", &variable)),
            false => format!("{kind}{variable} = {text};"),
        };
        self.run.transcript.record(call.name(), statement);
        Region { start: 0, size, pointer, variable }
    }

    pub(super) fn spelt(&self, size: usize) -> String {
        match self.size_max.saturating_sub(size as u64) {
            0 => "SIZE_MAX".into(),
            less @ ..=65_536 => format!("SIZE_MAX - {less}"),
            _ if size > i64::MAX as usize => format!("{size}u"),
            _ => size.to_string(),
        }
    }

    fn allocate(&mut self, name: usize, size: usize, kind: Kind) -> Result<(), Halt> {
        let Interface { allocate, calloc, aligned, .. } = self.interface;
        let (call, rule, request, first, total) = match kind {
            Kind::Plain => (Some(allocate), None, Request::Allocate, size, size),
            Kind::Zeroed { count } => (
                calloc.as_ref(),
                Some(Rule::Calloc),
                Request::Zeroed,
                count,
                size.saturating_mul(count),
            ),
            Kind::Aligned { to } => {
                (aligned.as_ref(), Some(Rule::Aligned), Request::Aligned, to, size)
            }
        };
        let Some(call) =
            call.filter(|call| first.max(size) as u64 <= call.largest_size.min(self.size_max))
        else {
            self.granted = false;
            return Ok(());
        };
        self.run.call_rule = rule;
        let (first_spelt, size_spelt) = (self.spelt(first), self.spelt(size));
        let values =
            [("$count", &*first_spelt), ("$alignment", &first_spelt), ("$size", &size_spelt)];
        let mut region = self.record(call, total as u64, &values);
        let reply = self.run.ask(request, &[first as u64, size as u64]);
        self.granted = reply.as_ref().is_ok_and(|reply| reply.value != 0);
        match reply {
            Err(Halt::OutOfMemory) => self.judge_refusal(&region, kind)?,
            // It will never refuse, and that must not hide a leak.
            Err(Halt::Fault { .. }) if self.run.is_starved() && kind == Kind::Plain => {
                if let Some(verdict) = self.wrong_refusal(region.size, "needed more memory for")? {
                    self.run.flag(verdict.at_level(Level::Warning), Vec::new())?;
                }
            }
            _ => {}
        }
        region.start = reply?.value;
        self.map.as_mut().map_or(Ok(()), |map| map.after_allocation(self.run, &region))?;
        if !self.granted {
            return self.judge_refusal(&region, kind);
        }
        self.admit(&region, if let Kind::Aligned { to } = kind { Some(to as u64) } else { None })?;
        if let Kind::Zeroed { .. } = kind {
            self.run.judge_zeros(&region)?;
        }
        self.keep(name, region)
    }

    pub(super) fn admit(&mut self, region: &Region, alignment: Option<u64>) -> Result<(), Halt> {
        self.history.granted(region, &self.run.judge);
        self.run.judge.grant(region)?;
        let verdict = self.run.judge.misalignment(region, alignment).filter(|_| region.size > 0);
        verdict.map_or(Ok(()), |verdict| self.run.flag(verdict, Vec::new()))
    }

    pub(super) fn keep(&mut self, name: usize, region: Region) -> Result<(), Halt> {
        self.run.hold(name, &region)?;
        self.regions.insert(name, region);
        self.map.as_mut().map_or(Ok(()), |map| map.refresh(self.run))
    }

    pub(super) fn withdraw(&mut self, region: &Region, to_resize: bool) {
        self.run.withdraw(region);
        self.history.withdrawn(region, to_resize, &self.run.judge);
    }

    fn free(&mut self, region: &Region) -> Result<(), Halt> {
        let call = &self.interface.free;
        self.withdraw(region, false);
        self.run.transcript.record(call.name(), call.with(&[("$region", &region.variable)]) + ";");
        self.run.ask(Request::Free, &[region.start])?;
        self.history.freed(region);
        self.map.as_mut().map_or(Ok(()), |map| map.after_free(self.run, region))
    }

    /// The call before is blamed, so that the faults of allocate and of free stay apart.
    fn check(&mut self, call: &'a Call) -> Result<(), Halt> {
        self.run.transcript.script.push("audit_other(AUDIT_SELF_CHECK, 0);".into());
        let (mut verdict, stacks) = match self.run.ask_other(Other::SelfCheck, 0) {
            Ok(reply) if reply.value != 0 => return Ok(()),
            Ok(_) => {
                let said = if self.interface.course.returns_truth {
                    "returned false"
                } else {
                    "reported damage"
                };
                (
                    Verdict::new(Symptom::Invalid, said)
                        .checked_by("audit_other(AUDIT_SELF_CHECK, 0)".into()),
                    Vec::new(),
                )
            }
            Err(Halt::Fault { verdict, stacks }) => (verdict, stacks),
            Err(halt) => return Err(halt),
        };
        verdict.message = format!("left a heap on which {} {}", call.name(), verdict.message);
        self.run.transcript.commands.push(format!("{};", call.text));
        Err(Halt::Fault {
            verdict: verdict.under(Rule::SelfCheck).at_level(self.interface.demands.self_check),
            stacks,
        })
    }
}

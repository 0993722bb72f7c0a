//! Takes a malloc-like subject through steps, under the common rules and perhaps those of a map.

use std::collections::HashMap;

use super::build::Recipe;
use super::map_calls::MapFacts;
use super::run::{Halt, Run};
use super::wire::{Other, Request};
use crate::command::audit::AuditError;
use crate::command::audit::cases::Step;
use crate::command::audit::failure::{Symptom, Verdict};
use crate::command::audit::judges::common::Region;
use crate::command::audit::judges::map::Command;
use crate::memmanager::{Memory, Place};

/// An allocator that refuses this on a new heap of its own size has not been written yet.
pub const MODEST_REQUEST: usize = 8;

pub struct HeapCalls<'a, 'b> {
    pub run: &'a mut Run<'b>,
    pub recipe: &'a Recipe<'b>,
    pub is_own_heap: bool,
    pub map_facts: Option<MapFacts>,
    /// Whether a new heap of this size grants a request.
    pub new_heap_grants: &'a dyn Fn(usize) -> Result<bool, AuditError>,
    pub regions: HashMap<usize, Region>,
    /// The map as it was before the current call.
    pub map: Option<Box<Memory>>,
    /// Whether the last request was granted.
    pub granted: bool,
}

impl HeapCalls<'_, '_> {
    pub fn take(&mut self, step: Step) -> Result<(), Halt> {
        match step {
            Step::Start { words, .. } => self.start(words)?,
            Step::Allocate { name, size } => self.request(name, size, None)?,
            Step::Resize { name, size } => self.request(name, size, self.recipe.settings.resize)?,
            Step::Free { name } => match self.regions.remove(&name) {
                Some(region) => self.free(&region)?,
                None => return Ok(()),
            },
            Step::Method(_) => return Ok(()),
        }
        self.validate()
    }

    fn start(&mut self, size: usize) -> Result<(), Halt> {
        let interface = self.recipe.submission.interface;
        let transcript = &mut self.run.transcript;
        let mut script = format!("AUDIT_EXPECT(audit_start({size}, 1));");
        let mut setting = interface.size_macro.map(|name| format!("{name} is {size}"));
        if let Some((name, (usual, arguments))) =
            self.recipe.settings.start.as_ref().zip(interface.start)
        {
            let statement = format!("{name}({});", arguments.replace("SIZE", &size.to_string()));
            script += &format!(" /* {statement} */");
            transcript.call = usual;
            transcript.commands.push(statement);
            if arguments.is_empty() && self.map_facts.is_none() {
                setting = Some(format!("the heap may grow to {size} bytes"));
            }
        }
        transcript.script.push(script);
        transcript.setting = setting;
        let started = match self.run.ask(Request::Start, &[size as u64]) {
            Err(Halt::OutOfMemory) => false,
            outcome => outcome?.value != 0,
        };
        match started {
            true => self.refresh_map(),
            false if self.is_own_heap => {
                Err(Verdict::new(Symptom::CannotStart, "reported a failure").into())
            }
            false => Err(Halt::HeapTooSmall),
        }
    }

    /// An allocation, or with `resize` a call of that function.
    fn request(
        &mut self,
        name: usize,
        size: usize,
        resize: Option<&'static str>,
    ) -> Result<(), Halt> {
        let function = resize.unwrap_or(self.recipe.submission.interface.allocate);
        let old = self.regions.remove(&name);
        old.iter().for_each(|old| self.run.withdraw(old, true));
        let variable = self.run.new_variable();
        let (kind, pointer) = match self.map_facts {
            Some(facts) => (
                if facts.gives_relp { "RELP " } else { "void *" },
                format!("audit_pointer((audit_word){variable})"),
            ),
            None => ("void *", variable.clone()),
        };
        let first = resize.map_or(String::new(), |_| {
            format!("{}, ", old.as_ref().map_or("NULL", |old| &old.variable))
        });
        self.run
            .transcript
            .record(function, format!("{kind}{variable} = {function}({first}{size});"));

        let reply = match resize {
            Some(_) => self
                .run
                .ask(Request::Resize, &[old.as_ref().map_or(0, |old| old.start), size as u64]),
            None => self.run.ask(Request::Allocate, &[size as u64]),
        };
        self.granted = reply.as_ref().is_ok_and(|reply| reply.value != 0);
        if old.is_none() && matches!(reply, Err(Halt::OutOfMemory)) {
            self.judge_refusal(size, &pointer)?;
        }
        let new = Region { start: reply?.value, size: size as u64, pointer, variable };
        let taken = self.judge_map(Command::Allocate { size })?;
        self.judge_address(taken, &new)?;
        match old {
            None if !self.granted => self.judge_refusal(size, &new.pointer),
            Some(old) if !self.granted && size == 0 => {
                self.run.judge.freed(&old);
                Ok(())
            }
            Some(old) if !self.granted => self.adopt(name, old.clone(), Some(&old)),
            _ => self.adopt(name, new, old.as_ref()),
        }
    }

    /// Judges a region that is now live, which must hold the data of `old`.
    fn adopt(&mut self, name: usize, region: Region, old: Option<&Region>) -> Result<(), Halt> {
        self.run.judge.grant(region.clone())?;
        if let Some(old) = old {
            let (seed, kept) = (self.run.seed(name), old.size.min(region.size));
            let changed =
                self.run.ask(Request::Compare, &[region.start, old.size, seed, kept])?.address;
            if changed != 0 {
                let what = if self.granted {
                    "did not keep the data"
                } else {
                    "failed, and did not keep the region as it was"
                };
                let message = format!(
                    "{what}: byte {} of {} changed",
                    changed.wrapping_sub(region.start),
                    old.variable
                );
                let check =
                    format!("!audit_changed({}, {}, {seed}, {kept})", region.pointer, old.size);
                return Err(Verdict::new(Symptom::DataNotKept, message).checked_by(check).into());
            }
            let is_far = region.start.abs_diff(old.start) >= old.size + region.size
                || region.start > old.start + old.size;
            if is_far {
                self.run.judge.freed(old);
            }
        }
        self.run.hold(name, &region)?;
        self.regions.insert(name, region);
        self.refresh_map()
    }

    fn judge_refusal(&mut self, size: usize, pointer: &str) -> Result<(), Halt> {
        let is_first = self.is_own_heap && self.run.variables == 1;
        let verdict = match self.run.judge.refusal(size as u64) {
            _ if is_first && size == MODEST_REQUEST => {
                Verdict::new(Symptom::WrongRefusal, format!("refused {size} bytes on a new heap"))
            }
            Some(verdict) if (self.new_heap_grants)(size)? => verdict,
            _ => return Ok(()),
        };
        Err(verdict.checked_by(pointer.into()).into())
    }

    fn free(&mut self, region: &Region) -> Result<(), Halt> {
        let function = self.recipe.submission.interface.free;
        self.run.withdraw(region, false);
        self.run.transcript.record(function, format!("{function}({});", region.variable));
        self.run.ask(Request::Free, &[region.start])?;
        self.run.judge.freed(region);
        let offset = region.start.wrapping_sub(self.run.judge.heap.start) as usize;
        if let Some(Place::Within(chunk)) = self.map.as_ref().map(|map| map.locate(offset)) {
            self.judge_map(Command::Free { chunk })?;
        }
        Ok(())
    }

    /// The call before is blamed, so that the faults of allocate and of free stay apart.
    fn validate(&mut self) -> Result<(), Halt> {
        let Some(function) = self.recipe.settings.validate else {
            return Ok(());
        };
        let halt = match self.run.ask_other(Other::Validate, 0) {
            Ok(reply) if reply.value != 0 => return Ok(()),
            Ok(_) => {
                Verdict::new(Symptom::Invalid, "returned false").checked_by("valid".into()).into()
            }
            Err(halt) => halt,
        };
        let Halt::Fault { mut verdict, stacks } = halt else {
            return Err(halt);
        };
        verdict.message = format!("left a heap on which {function} {}", verdict.message);
        self.run.transcript.record(self.run.transcript.call, format!("int valid = {function}();"));
        Err(Halt::Fault { verdict, stacks })
    }
}

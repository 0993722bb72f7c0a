//! Takes an allocator like malloc through a case.
//!
//! This has two halves, because the harness runs the whole case before the audit sees any of it.
//! `schedule` turns the steps into the calls to make. `HeapCalls` then goes through those same calls,
//! writes each one down, and judges its replies.

use std::collections::HashMap;

use super::case_run::{CaseRun, Halt};
use super::harness::{Reply, Request};
use super::map_tracker::MapTracker;
use crate::audit::c_harness::protocol::{COPIED_BYTES, Event, Operation, Query};
use crate::audit::judge::refusals::History;
use crate::audit::judge::regions::Region;
use crate::audit::model::finding::{Symptom, Violation};
use crate::audit::model::rules::{Level, Rule};
use crate::audit::model::steps::{Kind, Step, size_in_c};
use crate::audit::model::{AuditError, Options};
use crate::audit::setup::call::{Argument, Call};
use crate::audit::setup::interface::{FreeOrder, Interface};
use crate::input::text::count;

/// An allocator that refuses this many bytes on a new heap does not work at all.
pub const MODEST_REQUEST: usize = 8;

/// One call of the subject.
pub struct ScheduledCall<'a> {
    /// The position of its step in the case.
    index: usize,
    /// `Step::SelfCheck` stands for one call of the subject's own check.
    step: Step,
    /// The function to call. `Step::Start` has none, since an allocator may have any number of inits.
    function: Option<&'a Call>,
    pub request: Request,
}

/// Leaves out the steps that this subject cannot take, and adds the calls of its own check.
pub fn schedule<'a>(
    steps: &[Step],
    interface: &'a Interface,
    size_max: u64,
    options: &Options<'_>,
) -> Vec<ScheduledCall<'a>> {
    let mut checks_itself =
        interface.demands.self_check == Level::Fault && !options.skips(Rule::SelfCheck);
    // An allocator with no init has no heap to check until its first request.
    let mut heap_exists = !interface.inits.is_empty();
    let mut calls = Vec::new();
    // The names of the regions that have not been freed, oldest first.
    let mut unfreed: Vec<usize> = Vec::new();
    for (index, &step) in steps.iter().enumerate() {
        match (step, interface.free_order.as_ref().map(|order| order.value)) {
            (Step::Allocate { name, .. }, Some(_)) => unfreed.push(name),
            (Step::Free { name }, Some(FreeOrder::NewestFirst))
                if unfreed.last() == Some(&name) =>
            {
                unfreed.pop();
            }
            (Step::Free { .. }, Some(_)) => continue,
            _ => {}
        }
        checks_itself |= step == Step::SelfCheck;
        if let Some(call) = call_for(index, step, interface, size_max) {
            heap_exists |= matches!(step, Step::Allocate { .. });
            calls.push(call);
        }
        if checks_itself
            && heap_exists
            && let Some(check) = &interface.check
        {
            let request = Request::ask(Query::SelfCheck, 0);
            calls.push(ScheduledCall {
                index,
                step: Step::SelfCheck,
                function: Some(check),
                request,
            });
        }
    }
    calls
}

/// Returns `None` if the subject has no function for the step, or none that can take its size.
fn call_for(
    index: usize,
    step: Step,
    interface: &Interface,
    size_max: u64,
) -> Option<ScheduledCall<'_>> {
    let request = |operation, slot, first, second| Request { operation, slot, first, second };
    let tries_realloc_edges = interface.demands.realloc_edges != Level::Off;
    let (function, request) = match step {
        Step::Start { words, skew, .. } => (None, request(Operation::Start, 0, words, skew)),
        Step::Allocate { name, size, kind: Kind::Plain } => {
            (Some(&interface.allocate), request(Operation::Allocate, name, 0, size))
        }
        Step::Allocate { name, size, kind: Kind::Zeroed { count } } => {
            (Some(interface.calloc.as_ref()?), request(Operation::Zeroed, name, count, size))
        }
        Step::Allocate { name, size, kind: Kind::Aligned { to } } => {
            (Some(interface.aligned.as_ref()?), request(Operation::Aligned, name, to, size))
        }
        Step::Resize { size: 0, .. } if !tries_realloc_edges => return None,
        Step::Resize { name, size } => {
            let may_be_null = usize::from(tries_realloc_edges);
            (Some(interface.realloc.as_ref()?), request(Operation::Resize, name, may_be_null, size))
        }
        Step::Free { name } => (Some(&interface.free), request(Operation::Free, name, 0, 0)),
        Step::Ration { requests } => {
            (None, request(Operation::Ration, 0, requests.unwrap_or(usize::MAX), 0))
        }
        Step::SelfCheck | Step::Method(_) => return None,
    };
    if let Some(function) = function
        && request.first.max(request.second) as u64 > function.largest_size().min(size_max)
    {
        return None;
    }
    Some(ScheduledCall { index, step, function, request })
}

/// Answers whether a new heap, of the same size as this case's, grants a request of this many bytes.
pub type NewHeapGrants<'a> = &'a dyn Fn(usize) -> Result<bool, AuditError>;

pub struct HeapCalls<'r, 'a, 'h> {
    run: &'r mut CaseRun<'a, 'h>,
    interface: &'r Interface,
    map: Option<MapTracker>,
    new_heap_grants: NewHeapGrants<'r>,
    history: History,
    /// The live regions, by their names in the case. These are the harness's slots.
    regions: HashMap<usize, Region>,
    /// Whether the system has been made to refuse memory early. No NULL is wrong after that.
    was_rationed: bool,
    /// Whether the init succeeded.
    pub has_started: bool,
    /// The number of steps up to the last one whose request was granted.
    pub steps_to_last_grant: usize,
}

impl<'r, 'a, 'h> HeapCalls<'r, 'a, 'h> {
    pub fn new(
        run: &'r mut CaseRun<'a, 'h>,
        interface: &'r Interface,
        map: Option<MapTracker>,
        new_heap_grants: NewHeapGrants<'r>,
    ) -> Self {
        Self {
            run,
            interface,
            map,
            new_heap_grants,
            history: History::default(),
            regions: HashMap::new(),
            was_rationed: false,
            has_started: false,
            steps_to_last_grant: 0,
        }
    }

    pub fn judge(&mut self, call: &ScheduledCall<'_>) -> Result<(), Halt> {
        self.run.transcript.steps_taken = call.index + 1;
        self.run.rule_of_call = None;
        if call.step.is_huge(self.run.judge.terms.heap_size as usize) {
            self.run.unusual = Some((Rule::Huge, Level::Warning));
        }
        match (call.step, call.function) {
            (Step::Start { words, skew, .. }, _) => self.start(words, skew),
            (Step::Allocate { name, size, kind }, Some(function)) => {
                self.allocate(function, name, size, kind)
            }
            (Step::Resize { name, size }, Some(function)) => self.resize(function, name, size),
            (Step::Free { name }, Some(function)) => self.free(function, name),
            (Step::SelfCheck, Some(function)) => self.self_check(function),
            (Step::Ration { requests }, _) => {
                self.ration(requests);
                Ok(())
            }
            _ => Ok(()),
        }
    }

    fn ration(&mut self, requests: Option<usize>) {
        self.was_rationed = true;
        let (left, in_words) = match requests {
            None => ("SIZE_MAX".into(), "grants memory again".into()),
            Some(0) => ("0".into(), "refuses more memory".into()),
            Some(left) => {
                (left.to_string(), format!("grants only {}", count(left, "more request")))
            }
        };
        self.run.transcript.script.push(format!("audit_grants_left = {left};"));
        self.run.transcript.show(format!("/* From here on, the system {in_words}. */"));
    }

    fn start(&mut self, size: usize, skew: usize) -> Result<(), Halt> {
        let is_restart = self.has_started;
        let is_own_heap = self.run.judge.terms.is_own_heap;
        if is_restart {
            self.run.unusual = Some((Rule::Restart, self.interface.demands.restart));
            self.run.withdraw_all();
            self.regions.clear();
            self.history = History::default();
        } else if size > u32::MAX as usize && !is_own_heap {
            self.run.unusual = Some((Rule::Huge, Level::Warning));
        } else if skew > 0 || !size.is_multiple_of(8) && self.interface.is_given_heap() {
            self.run.unusual = Some((Rule::Alignment, Level::Warning));
        }
        self.record_start(size, skew, is_restart);

        self.has_started = match self.run.expect_result() {
            Ok(reply) => {
                self.track_map(&reply);
                reply.value != 0
            }
            Err(Halt::Error(error)) => return Err(error.into()),
            // No course has a heap so small that the init runs out of memory, so an init need not
            // survive that.
            Err(_) if self.run.system_just_refused() => false,
            Err(halt) => return Err(halt),
        };
        let may_decline =
            !is_own_heap || self.run.unusual.is_some_and(|(_, level)| level != Level::Fault);
        if self.has_started {
            Ok(())
        } else if may_decline {
            Err(Halt::Declined)
        } else {
            Err(Violation::new(Symptom::CannotStart, "reported a failure").into())
        }
    }

    fn record_start(&mut self, size: usize, skew: usize, is_restart: bool) {
        let transcript = &mut self.run.transcript;
        if is_restart && self.interface.course.uses_memlib() {
            transcript.show("mem_reset_brk();".into());
        }
        let heap = if skew == 0 { "heap".into() } else { format!("heap + {skew}") };
        let mut script = format!("AUDIT_EXPECT(audit_start({size}, {skew}));");
        for init in &self.interface.inits {
            let statement =
                init.to_c(&[(Argument::Heap, &heap), (Argument::Size, &size.to_string())]) + ";";
            script += &format!(" /* {statement} */");
            transcript.last_call = init.name().into();
            transcript.show(statement);
        }
        transcript.script.push(script);
    }

    fn allocate(
        &mut self,
        function: &Call,
        name: usize,
        size: usize,
        kind: Kind,
    ) -> Result<(), Halt> {
        let size_text = self.in_c(size);
        let mut region = match kind {
            Kind::Plain => self.record(function, size, &[(Argument::Size, &size_text)]),
            Kind::Zeroed { count } => {
                self.run.rule_of_call = Some(Rule::Calloc);
                let arguments =
                    [(Argument::Count, &*self.in_c(count)), (Argument::Size, &size_text)];
                self.record(function, size.saturating_mul(count), &arguments)
            }
            Kind::Aligned { to } => {
                self.run.rule_of_call = Some(Rule::Aligned);
                self.record(
                    function,
                    size,
                    &[(Argument::Alignment, &to.to_string()), (Argument::Size, &size_text)],
                )
            }
        };
        let reply = match self.run.expect_region(&mut region) {
            Ok(reply) => reply,
            Err(halt) => return Err(self.allocation_did_not_return(halt, &region, kind)?),
        };
        if let Some(map) = &mut self.map {
            map.judge_allocation(&reply.data, &region, self.run.judge.area.start)?;
        }
        if region.start == 0 {
            return self.judge_refusal(&region, kind);
        }

        if let Kind::Zeroed { count } = kind {
            self.run.judge.judge_product(&region, count as u64, size as u64)?;
        }
        self.admit(&region, kind)?;
        let held = self.run.expect(Event::Held)?;
        if held.value != 0 {
            let Region { start, size, pointer, .. } = &region;
            let byte = held.value.wrapping_sub(*start);
            let message = format!("returned {size} bytes, of which byte {byte} is not 0");
            let check = format!("!audit_not_zero({pointer}, {size})");
            return Err(Violation::new(Symptom::NotZero, message).checked_by(check).into());
        }
        self.keep(name, region, &held);
        Ok(())
    }

    /// An allocator that exits or crashes when it runs out of memory never returns NULL. It may still
    /// have run out too early, as by a leak, and that is judged here. Returns `Ok(halt)` with the halt
    /// that it was given, or `Err` with one that takes its place.
    fn allocation_did_not_return(
        &mut self,
        halt: Halt,
        region: &Region,
        kind: Kind,
    ) -> Result<Halt, Halt> {
        match halt {
            Halt::OutOfMemory => self.judge_refusal(region, kind)?,
            Halt::Broken { .. } if self.run.system_just_refused() && kind == Kind::Plain => {
                if let Some(violation) =
                    self.wrong_refusal(region.size, "needed more memory for")?
                {
                    self.run.flag(violation.at_level(Level::Warning), Vec::new())?;
                }
            }
            _ => {}
        }
        Ok(halt)
    }

    fn resize(&mut self, function: &Call, name: usize, size: usize) -> Result<(), Halt> {
        let old = self.regions.remove(&name);
        if old.is_none() || size == 0 {
            match self.interface.demands.realloc_edges {
                Level::Off => return Ok(()),
                Level::Warning => self.run.unusual = Some((Rule::Realloc, Level::Warning)),
                Level::Fault => {}
            }
        }
        if let Some(old) = &old {
            self.run.withdraw(old);
            self.history.given_to_realloc(old, &self.run.judge);
        }
        self.run.rule_of_call = Some(Rule::Realloc);
        self.run.transcript.has_realloc = true;
        let old_variable = old.as_ref().map_or("NULL", |old| &old.variable);
        let arguments = [(Argument::Region, old_variable), (Argument::Size, &self.in_c(size))];
        let mut new = self.record(function, size, &arguments);
        self.run.expect_region(&mut new)?;

        let is_granted = new.start != 0;
        match old {
            Some(old) if is_granted => self.judge_resized(name, &old, new)?,
            Some(old) if size == 0 => {
                self.history.may_have_kept |= !self.interface.demands.realloc_to_zero_frees;
                self.history.freed(&old);
            }
            Some(old) => {
                self.history.granted(&old, &self.run.judge);
                self.run.judge.restore(&old);
                let held = self.run.expect(Event::Held)?;
                self.judge_kept(
                    name,
                    &old,
                    &old,
                    &held,
                    "failed, and did not keep the region as it was",
                )?;
                self.keep(name, old, &held);
            }
            None if is_granted => {
                self.admit(&new, Kind::Plain)?;
                let held = self.run.expect(Event::Held)?;
                self.keep(name, new, &held);
            }
            None if size == 0 => {}
            None => self.judge_refusal(&new, Kind::Plain)?,
        }
        Ok(())
    }

    /// Judges a realloc that has turned `old` into `new`.
    fn judge_resized(&mut self, name: usize, old: &Region, new: Region) -> Result<(), Halt> {
        self.admit(&new, Kind::Plain)?;
        let held = self.run.expect(Event::Held)?;
        self.judge_kept(name, old, &new, &held, "did not keep the data")?;
        self.judge_copied(old, &new, &held)?;
        // The old place counts as freed only if the new region is well away from it. A realloc that
        // grows into a neighbouring hole may still be using some of it.
        if new.start.abs_diff(old.start) >= old.size + new.size || new.start > old.end() {
            self.history.freed(old);
        }
        self.keep(name, new, &held);
        Ok(())
    }

    /// After a realloc, `new` must hold the data of `old`. `complaint` starts the message if not.
    fn judge_kept(
        &self,
        name: usize,
        old: &Region,
        new: &Region,
        held: &Reply,
        complaint: &str,
    ) -> Result<(), Violation> {
        if held.value == 0 {
            return Ok(());
        }
        let byte = held.value.wrapping_sub(new.start);
        let message = format!("{complaint}: byte {byte} of {} changed", old.variable);
        let seed = self.run.seed(name);
        let kept = old.size.min(new.size);
        let check = format!("!audit_changed({}, {}, {seed}, {kept})", new.pointer, old.size);
        Err(Violation::new(Symptom::DataNotKept, message).checked_by(check))
    }

    /// A realloc that copies the new size, and not the old one, puts a neighbour's data into `new`.
    fn judge_copied(&mut self, old: &Region, new: &Region, held: &Reply) -> Result<(), Halt> {
        if held.address == 0 {
            return Ok(());
        }
        let is_copied =
            |(_, region): &(&usize, &Region)| region.start == held.address && region.size > 0;
        let Some((&name, neighbour)) = self.regions.iter().find(is_copied) else {
            return Ok(());
        };
        let distance = neighbour.start.wrapping_sub(old.start);
        let message = format!(
            "read past the {} of {}, and copied the data of its neighbour {} to byte {distance} of the new region",
            count(old.size as usize, "byte"),
            old.variable,
            neighbour.variable
        );
        let check = format!(
            "audit_changed((char *){} + {distance}, {}, {}, {COPIED_BYTES})",
            new.pointer,
            neighbour.size,
            self.run.seed(name)
        );
        let violation = Violation::new(Symptom::NeighbourCopied, message)
            .at_level(Level::Warning)
            .checked_by(check);
        self.run.flag(violation, self.run.stack_of_read.clone())
    }

    fn free(&mut self, function: &Call, name: usize) -> Result<(), Halt> {
        let Some(region) = self.regions.remove(&name) else {
            return Ok(());
        };
        self.run.withdraw(&region);
        self.history.given_to_free(&region, &self.run.judge);
        let statement = function.to_c(&[
            (Argument::Region, &region.variable),
            (Argument::Size, &region.size.to_string()),
        ]) + ";";
        self.run.transcript.record(function.name(), statement);
        let reply = self.run.expect(Event::Returned)?;
        self.history.freed(&region);
        if let Some(map) = &mut self.map {
            map.judge_free(&reply.data, &region, self.run.judge.area.start)?;
        }
        Ok(())
    }

    /// A failed check is blamed on the call before it, so that a bug in allocate and one in free
    /// are two findings.
    fn self_check(&mut self, function: &Call) -> Result<(), Halt> {
        const IN_C: &str = "audit_other(AUDIT_SELF_CHECK, 0)";
        self.run.transcript.script.push(format!("{IN_C};"));
        let (mut violation, stack) = match self.run.expect_check() {
            Ok(reply) if reply.value != 0 => return Ok(()),
            Ok(_) => {
                let returns_truth = self.interface.course.returns_truth;
                let said = if returns_truth { "returned false" } else { "reported damage" };
                (Violation::new(Symptom::FailedSelfCheck, said).checked_by(IN_C.into()), Vec::new())
            }
            Err(Halt::Broken { violation, stack }) => (violation, stack),
            Err(halt) => return Err(halt),
        };
        violation.message =
            format!("left a heap on which {} {}", function.name(), violation.message);
        self.run.transcript.show(format!("{};", function.to_c(&[])));
        let violation =
            violation.under(Rule::SelfCheck).at_level(self.interface.demands.self_check);
        Err(Halt::Broken { violation, stack })
    }

    /// Judges where a new region lies, and how it is aligned.
    fn admit(&mut self, region: &Region, kind: Kind) -> Result<(), Halt> {
        self.steps_to_last_grant = self.run.transcript.steps_taken;
        self.history.granted(region, &self.run.judge);
        self.run.judge.grant(region)?;
        if let Some(violation) = self.run.judge.misalignment(region, kind) {
            self.run.flag(violation, Vec::new())?;
        }
        Ok(())
    }

    /// Notes that the current step has left a live region, which the harness has filled.
    fn keep(&mut self, name: usize, region: Region, held: &Reply) {
        self.run.record_hold(name, &region);
        self.regions.insert(name, region);
        self.track_map(held);
    }

    fn track_map(&mut self, reply: &Reply) {
        if let Some(map) = &mut self.map {
            map.accept(&reply.data);
        }
    }

    /// Judges a NULL. calloc and aligned_alloc may need more room, so only a calloc on a new heap is judged.
    fn judge_refusal(&mut self, region: &Region, kind: Kind) -> Result<(), Halt> {
        let size = region.size;
        let wrong_refusal = self.wrong_refusal(size, "refused")?;
        let is_first_request = self.run.variables == 1
            && self.run.unusual.is_none()
            && size == MODEST_REQUEST as u64
            && self.run.judge.terms.is_own_heap;
        let violation = if self.was_rationed {
            None
        } else if is_first_request && self.run.rule_of_call == Some(Rule::Calloc) {
            let message = format!("refused {size} bytes on a new heap");
            Some(Violation::new(Symptom::WrongRefusal, message).under(Rule::Calloc))
        } else if kind != Kind::Plain {
            None
        } else if is_first_request && self.run.rule_of_call.is_none() {
            Some(Violation::new(
                Symptom::CannotStart,
                format!("refused {size} bytes on a new heap"),
            ))
        } else {
            wrong_refusal
        };
        match violation {
            Some(violation) => {
                self.run.flag(violation.checked_by(region.pointer.clone()), Vec::new())
            }
            None => Ok(()),
        }
    }

    /// A refusal is wrong if the calls so far show that the memory must be there, and if a new heap
    /// grants the same size. `verb` says what the subject did about the request.
    fn wrong_refusal(&mut self, size: u64, verb: &str) -> Result<Option<Violation>, Halt> {
        if self.was_rationed {
            return Ok(None);
        }
        let system_refused = self.run.system_just_refused();
        let Some(violation) = self.history.refusal(size, system_refused, &self.run.judge) else {
            return Ok(None);
        };
        if !(self.new_heap_grants)(size as usize)? {
            return Ok(None);
        }
        let message = format!("{verb} {}{}", count(size as usize, "byte"), violation.message);
        Ok(Some(Violation { message, ..violation }))
    }

    /// Writes down a call that returns a region. The caller fills in the region's start.
    fn record(&mut self, function: &Call, size: usize, arguments: &[(Argument, &str)]) -> Region {
        let variable = self.run.new_variable();
        let call = function.to_c(&[arguments, &[(Argument::Result, &variable)]].concat());
        let statement = |call: &str| {
            if function.takes(Argument::Result) {
                format!("void *{variable} = NULL; {call};")
            } else if self.map.as_ref().is_some_and(|map| map.returns_relp) {
                format!("RELP {variable} = {call};")
            } else if function.returns_a_number() {
                format!("void *{variable} = (void *){call};")
            } else {
                format!("void *{variable} = {call};")
            }
        };
        let transcript = &mut self.run.transcript;
        transcript.record(function.name(), statement(&call));
        // A kept program must go on after a refusal, as the harness does.
        if self.interface.may_throw
            && let Some(line) = transcript.script.last_mut()
        {
            *line = statement(&format!("AUDIT_CATCH(({call}))"));
        }
        // A CMPT201 source may return an offset, which its adapter turns into a pointer.
        let pointer = match self.map {
            Some(_) => format!("audit_pointer((audit_word){variable})"),
            None => variable.clone(),
        };
        Region { start: 0, size: size as u64, pointer, variable }
    }

    fn in_c(&self, size: usize) -> String {
        size_in_c(size as u64, self.run.judge.terms.size_max)
    }
}

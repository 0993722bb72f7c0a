//! One case of a source, while its replies are read.
//!
//! This file has what every kind of source needs: it reads a call's reply, turns a crash or a stray
//! write into a violation, and collects the findings.

use super::engine::RunResult;
use super::harness::{self, Harness, Ran, Reply};
use super::recorder::RawCall;
use crate::audit::c_harness::protocol::{Event, Origin, Remark};
use crate::audit::judge::regions::{Region, RegionJudge};
use crate::audit::model::finding::{Finding, Frame, Symptom, SystemRefusal, Violation};
use crate::audit::model::recording::Span;
use crate::audit::model::rules::{Level, Rule};
use crate::audit::model::transcript::{Returned, Transcript};
use crate::audit::model::{AuditError, Options};
use crate::audit::process::signal_name;
use crate::audit::toolchain::locate::Locator;
use crate::input::text::{excerpt, printable};

/// A warning is the same as an earlier one of its case if this many frames of their stacks agree.
/// The first few are the harness's own.
const FRAMES_COMPARED: usize = 4;
/// A crash below this address went through a null pointer, or through a small number.
const NULL_PAGE: u64 = 4096;

/// Why a case ends before its last step.
pub enum Halt {
    Error(AuditError),
    /// The subject broke a rule so badly that the heap is not fit to go on with.
    Broken {
        violation: Violation,
        stack: Vec<u64>,
    },
    /// The subject exited because the system refused it memory. Some courses' starter code does.
    OutOfMemory,
    /// The subject's init refused a heap that it need not accept.
    Declined,
}

impl From<AuditError> for Halt {
    fn from(error: AuditError) -> Self {
        Self::Error(error)
    }
}

impl From<Violation> for Halt {
    fn from(violation: Violation) -> Self {
        Self::Broken { violation, stack: Vec::new() }
    }
}

/// What the judging of a case depends on, apart from its heap.
#[derive(Clone, Copy)]
pub struct Conditions<'a> {
    pub options: &'a Options<'a>,
    pub locator: &'a Locator,
    /// Whether each new region is filled with data.
    pub fill: bool,
    /// Whether a result must lie in memory that the harness supplied. If so, one in a static array
    /// or from the C library is outside the heap.
    pub must_be_supplied: bool,
    /// Whether the compiler put a check before each write.
    pub watches_writes: bool,
    /// How grave undefined behaviour is.
    pub undefined: Level,
    /// As `Facts::way_of_refusing`.
    pub way_of_refusing: &'a [Frame],
}

/// The last time that the system refused the subject memory.
struct RefusalSeen {
    /// The number of the call during which the system refused, counted from 1.
    calls: usize,
    stack: Vec<u64>,
}

pub struct CaseRun<'a, 'h> {
    conditions: Conditions<'a>,
    harness: &'a mut Harness<'h>,
    pub judge: RegionJudge,
    pub transcript: Transcript,
    /// The number of C variables that the transcript has declared.
    pub variables: usize,
    /// Where the memory of the last result came from.
    pub origin: Origin,
    /// This is set once the subject has been asked something unusual, such as a huge size. Any later
    /// fault, crash or stray write comes under this rule, at this level.
    pub unusual: Option<(Rule, Level)>,
    /// This is set during a realloc, a calloc or an aligned request. A crash or an overlap in the call
    /// comes under this rule, so that `--skip realloc` silences a realloc that no course asked for.
    pub rule_of_call: Option<Rule>,
    /// The stack at which the current realloc read from a live region, if it did.
    pub stack_of_read: Vec<u64>,
    /// Where the subject stopped itself, as by an assert. It is empty if the subject did not.
    pub stopped_at: Vec<Frame>,
    /// Whether the subject crashed at an address that is neither near 0 nor in known memory.
    pub met_a_wild_address: bool,
    refusal: Option<RefusalSeen>,
    /// Whether the reply that is being read is to a call that returns a region.
    is_allocating: bool,
    /// The symptom and the top of the stack of each warning so far.
    warned: Vec<(Symptom, Vec<u64>)>,
    result: RunResult,
}

impl<'a, 'h> CaseRun<'a, 'h> {
    pub fn new(
        conditions: Conditions<'a>,
        harness: &'a mut Harness<'h>,
        judge: RegionJudge,
        transcript: Transcript,
    ) -> Self {
        Self {
            conditions,
            harness,
            judge,
            transcript,
            variables: 0,
            origin: Origin::Unknown,
            unusual: None,
            rule_of_call: None,
            stack_of_read: Vec::new(),
            stopped_at: Vec::new(),
            met_a_wild_address: false,
            refusal: None,
            is_allocating: false,
            warned: Vec::new(),
            result: RunResult::default(),
        }
    }

    /// Reads the next reply, which must be the `expected` event. Any other has ended the case.
    pub fn expect(&mut self, expected: Event) -> Result<Reply, Halt> {
        let mut reply = self.harness.next_reply()?;
        while reply.event == Event::Remark {
            self.take_remark(reply)?;
            reply = self.harness.next_reply()?;
        }
        self.take_ran(std::mem::take(&mut reply.ran));
        // How far a call has got when it times out depends on the machine.
        if reply.event != Event::Hang && reply.work > self.result.work {
            self.result.longest_call = self.result.longest_call.max(reply.work - self.result.work);
            self.result.work = reply.work;
        }
        self.result.most_taken = self.result.most_taken.max(reply.most_taken);
        self.judge.judge_supply(reply.taken)?;
        if reply.event == Event::Held && reply.value != 0 {
            self.note_wrong_address(reply.value);
        }
        if reply.event == expected { Ok(reply) } else { Err(self.ending(reply)) }
    }

    /// Reads the reply to the subject's own check, whose work is counted apart.
    pub fn expect_check(&mut self) -> Result<Reply, Halt> {
        let work_before = self.result.work;
        let reply = self.expect(Event::Returned)?;
        self.result.work_in_checks += self.result.work - work_before;
        Ok(reply)
    }

    /// Reads the reply to an init or an allocation, and tells the judge which area the result is in.
    pub fn expect_result(&mut self) -> Result<Reply, Halt> {
        let reply = self.expect(Event::Returned)?;
        self.enter_area(&reply);
        Ok(reply)
    }

    /// Reads the reply to a call that returns `region`, and fills in the region's start.
    pub fn expect_region(&mut self, region: &mut Region) -> Result<Reply, Halt> {
        self.is_allocating = true;
        let reply = self.expect_result()?;
        self.is_allocating = false;
        region.start = reply.value;
        let area = &self.judge.area;
        let returned = if region.start == 0 {
            Returned::Null
        } else if area.is_empty() {
            Returned::Elsewhere
        } else {
            Returned::Offset(region.start.wrapping_sub(area.start).cast_signed())
        };
        if let Some(command) = self.transcript.commands.last_mut() {
            command.returned = Some(returned);
        }
        if region.start == 0 {
            self.result.refusals += 1;
        } else {
            self.note_granted(region);
        }
        Ok(reply)
    }

    fn take_ran(&mut self, ran: Ran) {
        self.result.blocks.extend(ran.new_blocks);
        if !ran.actions.is_empty() {
            self.result.recorded.push(RawCall {
                command: self.transcript.commands.len().saturating_sub(1),
                actions: ran.actions,
                heap: ran.heap,
                live: self.judge.live.values().map(span_of).collect(),
                ..RawCall::default()
            });
        }
    }

    fn note_granted(&mut self, region: &Region) {
        if let Some(call) = self.result.recorded.last_mut() {
            call.granted = Some(span_of(region));
            call.heap = self.judge.area.clone();
        }
    }

    fn note_wrong_address(&mut self, address: u64) {
        if let Some(call) = self.result.recorded.last_mut() {
            call.wrong_address = Some(address);
        }
    }

    fn enter_area(&mut self, reply: &Reply) {
        let is_heap = match reply.origin {
            Origin::Unknown => false,
            Origin::Supplied => true,
            Origin::Static | Origin::Library | Origin::Linker => !self.conditions.must_be_supplied,
        };
        self.judge.area = if is_heap { reply.area.clone() } else { 0..0 };
        self.origin = if is_heap { reply.origin } else { Origin::Unknown };
    }

    fn take_remark(&mut self, remark: Reply) -> Result<(), Halt> {
        match Remark::try_from(remark.value) {
            Ok(Remark::Refused) => {
                let calls = self.transcript.commands.len();
                self.refusal = Some(RefusalSeen { calls, stack: remark.stack });
            }
            Ok(Remark::Undefined) => {
                let what = printable(&String::from_utf8_lossy(&remark.data));
                let violation =
                    Violation::new(Symptom::Undefined, format!("has undefined behaviour: {what}"));
                self.flag(violation.at_level(self.conditions.undefined), remark.stack)?;
            }
            Ok(Remark::ReadsRegion) => self.stack_of_read = remark.stack,
            Err(()) => {}
        }
        Ok(())
    }

    /// Turns the reply of a call that did not return, such as a signal, into the reason why the case
    /// ends.
    fn ending(&mut self, reply: Reply) -> Halt {
        if reply.address != 0 {
            self.enter_area(&reply);
        }
        if reply.event == Event::BadWrite {
            self.note_wrong_address(reply.address);
        }
        let text = excerpt(&String::from_utf8_lossy(&reply.data));
        let hung =
            format!("hung (the timeout is {} s)", self.conditions.options.timeout.as_secs_f64());
        let is_abort = reply.event == Event::Signal && reply.value == libc::SIGABRT as u64;
        if is_abort
            || matches!(reply.event, Event::Assert | Event::Panic | Event::Throw | Event::Exit)
        {
            self.stopped_at = self.conditions.locator.locate(&reply.stack);
        } else if reply.event == Event::Signal {
            self.met_a_wild_address = reply.address >= NULL_PAGE && self.origin == Origin::Unknown;
        }
        let on_purpose = if self.has_run_out() { Level::Warning } else { Level::Fault };
        let violation = match reply.event {
            Event::BadWrite => self.judge.bad_write(reply.address),
            Event::Signal if is_abort => self.crash(&reply).at_level(on_purpose),
            Event::Signal => self.crash(&reply),
            Event::Assert => Violation::new(Symptom::Crash, format!("failed the assert `{text}`"))
                .at_level(on_purpose),
            Event::Panic => Violation::new(Symptom::Crash, "panicked").at_level(on_purpose),
            Event::Throw => {
                Violation::new(Symptom::Crash, format!("threw {text}, which nothing catches"))
                    .at_level(on_purpose)
            }
            Event::Stall => Violation::new(Symptom::Stall, hung),
            Event::Hang => Violation::new(Symptom::Hang, hung),
            Event::Exit if self.system_just_refused() => return Halt::OutOfMemory,
            Event::Exit => Violation::new(Symptom::Exit, "ended the program").at_level(on_purpose),
            // Any other event is out of its place here.
            _ => Violation::new(Symptom::Crash, "overwrote the audit's own memory"),
        };
        Halt::Broken { violation, stack: reply.stack }
    }

    /// A subject may stop itself when the system has no more memory, or when its own heap is full. That
    /// is harsh, but it is a choice of design, and so only a warning.
    fn has_run_out(&self) -> bool {
        let way = self.conditions.way_of_refusing;
        let refuses_so = !way.is_empty() && self.stopped_at.starts_with(way);
        self.system_just_refused()
            || self.is_allocating && (refuses_so || self.judge.is_full_pool())
    }

    fn crash(&self, reply: &Reply) -> Violation {
        let signal = signal_name(reply.value as i32);
        let has_address = signal == "SIGSEGV" && !reply.stack.is_empty();
        // The pages around memory from the system cannot be accessed. If writes are watched, a write
        // there is caught before it can crash, so the access must have been a read.
        let access = if self.conditions.watches_writes { "read" } else { "read or wrote" };
        let area = &self.judge.area;
        if has_address && reply.address < NULL_PAGE {
            Violation::new(Symptom::Crash, "crashed with SIGSEGV, on a null or wild pointer")
        } else if has_address && reply.address < area.start {
            self.judge.access_in_front(access, reply.address)
        } else if has_address
            && !area.is_empty()
            && reply.address >= area.end
            && !self.conditions.must_be_supplied
        {
            self.judge.access_behind(access, reply.address)
        } else {
            Violation::new(Symptom::Crash, format!("crashed with {signal}"))
        }
    }

    /// Whether the system refused the subject memory during the last call.
    pub fn system_just_refused(&self) -> bool {
        self.refusal.as_ref().is_some_and(|refusal| refusal.calls == self.transcript.commands.len())
    }

    pub fn system_ever_refused(&self) -> bool {
        self.refusal.is_some()
    }

    /// Reports a violation after which the heap can still be used. A fault ends the case. After a
    /// warning the case goes on, so that the warning hides nothing worse.
    pub fn flag(&mut self, violation: Violation, stack: Vec<u64>) -> Result<(), Halt> {
        if self.conditions.options.skips(violation.rule) {
            return Ok(());
        }
        if !violation.is_warning {
            return Err(Halt::Broken { violation, stack });
        }
        let warning = (violation.symptom, stack[..stack.len().min(FRAMES_COMPARED)].to_vec());
        if !self.warned.contains(&warning) {
            self.warned.push(warning);
            self.add_finding(violation, &stack);
        }
        Ok(())
    }

    fn add_finding(&mut self, mut violation: Violation, stack: &[u64]) {
        let is_general = matches!(
            violation.rule,
            Rule::Crash | Rule::Hang | Rule::Bounds | Rule::Overlap | Rule::Data
        );
        if let Some((rule, level)) = self.unusual
            && (is_general || !violation.is_warning)
        {
            // The level can make a fault a warning, but a warning stays one.
            let is_warning = violation.is_warning || level != Level::Fault;
            violation = Violation { rule, is_warning, ..violation };
        } else if let Some(rule) = self.rule_of_call
            && is_general
        {
            violation = violation.under(rule);
        }
        violation.message = match self.transcript.last_call.as_str() {
            "" => format!("before any call, it {}", violation.message),
            call => format!("{call} {}", violation.message),
        };

        let locator = self.conditions.locator;
        let mut finding = Finding::new(violation, self.transcript.clone());
        finding.stack = locator.locate(stack);
        finding.system_refusal = self.refusal.as_ref().map(|refusal| SystemRefusal {
            in_last_call: self.system_just_refused(),
            asked_at: locator.locate(&refusal.stack).into_iter().next(),
        });
        self.result.findings.push(finding);
    }

    /// Ends the case. `ending` is what came of taking its steps.
    pub fn finish(mut self, ending: Result<(), Halt>) -> Result<RunResult, AuditError> {
        self.result.ended_early = ending.is_err();
        if self.result.most_taken == 0 {
            self.result.most_taken = self.judge.area.end - self.judge.area.start;
        }
        match ending {
            Ok(()) | Err(Halt::OutOfMemory | Halt::Declined) => {}
            Err(Halt::Error(error)) => return Err(error),
            Err(Halt::Broken { violation, stack }) => self.add_finding(violation, &stack),
        }
        Ok(RunResult { calls: self.transcript.commands.len(), ..self.result })
    }

    pub fn new_variable(&mut self) -> String {
        self.variables += 1;
        format!("p{}", self.variables)
    }

    pub fn seed(&self, name: usize) -> u64 {
        harness::seed(name, self.conditions.fill)
    }

    /// Writes down that the harness fills a region, and from now on watches over it.
    pub fn record_hold(&mut self, name: usize, region: &Region) {
        let line = format!("audit_hold({}, {}, {});", region.pointer, region.size, self.seed(name));
        self.transcript.script.push(line);
        self.note_granted(region);
    }

    /// Takes a region out of the live ones, so that the next call may write to it.
    pub fn withdraw(&mut self, region: &Region) {
        self.transcript.script.push(format!("audit_drop({});", region.pointer));
        self.judge.withdraw(region);
    }

    /// Withdraws every region, before the heap is made anew.
    pub fn withdraw_all(&mut self) {
        for region in std::mem::take(&mut self.judge.live).into_values() {
            self.withdraw(&region);
        }
    }
}

fn span_of(region: &Region) -> Span {
    Span { name: region.variable.clone(), bytes: region.start..region.end() }
}

//! Takes a COP4600 hole manager through a case.
//!
//! As in heap_calls.rs, `schedule` turns the steps into the calls to make, and `HoleCalls` then
//! judges the replies to those same calls.

use std::collections::HashMap;
use std::io;

use super::case_run::{CaseRun, Halt};
use super::harness::Request;
use crate::audit::c_harness::protocol::{DUMP_NAME, Event, LONGER_DUMP, Operation, Query};
use crate::audit::judge::holes::HoleJudge;
use crate::audit::judge::regions::Region;
use crate::audit::model::AuditError;
use crate::audit::model::finding::{Symptom, Violation};
use crate::audit::model::rules::Rule;
use crate::audit::model::steps::{Method, Step};
use crate::holes::HoleManager;

/// A list is read this many bytes past its right length, so that holes which should not be there show.
const LIST_EXCESS: usize = 16;

/// A step that the manager can take, with the requests that make its calls.
pub struct ScheduledStep {
    /// The position of the step in the case.
    index: usize,
    step: Step,
    pub requests: Vec<Request>,
}

/// Leaves out the steps that make no sense where they stand, such as an allocation after a shutdown.
/// Shrinking makes such cases. Each step that changes the holes is followed by a call of `getList`.
pub fn schedule(steps: &[Step]) -> Vec<ScheduledStep> {
    let mut scheduled = Vec::new();
    // This is `None` while the manager has no block.
    let mut block_words: Option<usize> = None;
    for (index, &step) in steps.iter().enumerate() {
        // Each step so far can have made one more hole at most, and a hole takes 4 bytes of the list.
        let list = Request::ask(Query::List, 2 + 4 * (index + 1) + LIST_EXCESS);
        let requests = match (step, block_words) {
            (Step::Start { words, word_size, .. }, _) => {
                block_words = Some(words);
                let start =
                    Request { first: words, second: word_size, ..Request::new(Operation::Start) };
                vec![start, Request::ask(Query::WordSize, 0), Request::ask(Query::Limit, 0), list]
            }
            (Step::Method(Method::Destroy), None) => vec![Request::ask(Query::Destroy, 0)],
            (Step::Allocate { name, size, .. }, Some(_)) => {
                vec![
                    Request { slot: name, second: size, ..Request::new(Operation::Allocate) },
                    list,
                ]
            }
            (Step::Free { name }, Some(_)) => {
                vec![Request { slot: name, ..Request::new(Operation::Free) }, list]
            }
            (Step::Method(Method::SetAllocator { worst }), Some(_)) => {
                vec![Request::ask(Query::Fit, worst.into())]
            }
            (Step::Method(Method::Bitmap), Some(words)) => {
                vec![Request::ask(Query::Bitmap, 2 + words.div_ceil(8))]
            }
            (Step::Method(Method::Dump { over_longer_file }), Some(_)) => {
                vec![Request {
                    first: over_longer_file.into(),
                    ..Request::new(Operation::DumpToFile)
                }]
            }
            (Step::Method(Method::Shutdown), Some(_)) => {
                block_words = None;
                vec![Request::new(Operation::Forget), Request::ask(Query::Shutdown, 0)]
            }
            _ => continue,
        };
        scheduled.push(ScheduledStep { index, step, requests });
    }
    scheduled
}

pub struct HoleCalls<'r, 'a, 'h> {
    run: &'r mut CaseRun<'a, 'h>,
    /// The judge of the current block. It is `None` until the first `initialize`.
    judge: Option<HoleJudge>,
    uses_worst_fit: bool,
    /// The live regions, by their names in the case.
    regions: HashMap<usize, Region>,
}

impl<'r, 'a, 'h> HoleCalls<'r, 'a, 'h> {
    pub fn new(run: &'r mut CaseRun<'a, 'h>) -> Self {
        Self { run, judge: None, uses_worst_fit: false, regions: HashMap::new() }
    }

    pub fn judge(&mut self, scheduled: &ScheduledStep) -> Result<(), Halt> {
        self.run.transcript.steps_taken = scheduled.index + 1;
        let mut judge = match (scheduled.step, self.judge.take()) {
            (Step::Start { words, word_size, .. }, _) => self.initialize(words, word_size)?,
            (_, Some(judge)) => judge,
            (_, None) => return Ok(()),
        };
        match scheduled.step {
            Step::Allocate { name, size, .. } => self.allocate(&mut judge, name, size)?,
            Step::Free { name } => self.free(&mut judge, name)?,
            Step::Method(method) => self.method(&judge, method)?,
            Step::Start { .. } | Step::Resize { .. } | Step::SelfCheck | Step::Ration { .. } => {}
        }
        if !matches!(scheduled.step, Step::Method(_)) {
            self.list(&judge)?;
        }
        self.judge = Some(judge);
        Ok(())
    }

    fn initialize(&mut self, words: usize, word_size: usize) -> Result<HoleJudge, Halt> {
        self.forget_regions();
        let transcript = &mut self.run.transcript;
        if transcript.commands.is_empty() {
            transcript
                .record("", format!("auto *manager = new MemoryManager({word_size}, bestFit);"));
        }
        transcript.record("initialize", format!("manager->initialize({words});"));
        if self.run.expect_result()?.value == 0 {
            let violation =
                Violation::new(Symptom::CannotStart, "made no block: getMemoryStart gives null");
            return Err(violation.checked_by("manager->getMemoryStart()".into()).into());
        }
        self.getter("getWordSize", word_size)?;
        self.getter("getMemoryLimit", words * word_size)?;
        let model = HoleManager::new(word_size, words).map_err(io::Error::other);
        Ok(HoleJudge::new(model.map_err(AuditError::CannotStart)?))
    }

    fn getter(&mut self, name: &str, right: usize) -> Result<(), Halt> {
        self.inspect(name, &format!("unsigned bytes = manager->{name}();"), |run| {
            let found = run.expect(Event::Returned)?.value;
            if found == right as u64 {
                return Ok(());
            }
            let message = format!("returned {found}, and must return {right}");
            let check = format!("bytes == {right}");
            Err(Violation::new(Symptom::WrongAnswer, message).checked_by(check).into())
        })
    }

    fn allocate(&mut self, judge: &mut HoleJudge, name: usize, size: usize) -> Result<(), Halt> {
        let variable = self.run.new_variable();
        let statement = format!("void *{variable} = manager->allocate({size});");
        self.run.transcript.record("allocate", statement);
        let mut region = Region {
            start: 0,
            size: size as u64,
            pointer: variable.clone(),
            variable: variable.clone(),
        };
        let start = self.run.expect_region(&mut region)?.value;
        let offset = match start {
            0 => None,
            _ => Some(start.wrapping_sub(self.run.judge.area.start).cast_signed()),
        };
        if let Err(violation) = judge.allocation(size, self.uses_worst_fit, offset) {
            let check = match offset {
                Some(offset) if violation.symptom == Symptom::WrongFit => {
                    format!("{variable} != (char *)manager->getMemoryStart() + {offset}")
                }
                Some(_) => format!("!{variable}"),
                None => variable,
            };
            return Err(violation.checked_by(check).under(Rule::Holes).into());
        }
        if start != 0 {
            self.run.judge.grant(&region)?;
            self.run.record_hold(name, &region);
            self.run.expect(Event::Held)?;
            self.regions.insert(name, region);
        }
        Ok(())
    }

    fn free(&mut self, judge: &mut HoleJudge, name: usize) -> Result<(), Halt> {
        let Some(region) = self.regions.remove(&name) else {
            return Ok(());
        };
        judge.free(region.start.wrapping_sub(self.run.judge.area.start) as usize);
        self.run.withdraw(&region);
        self.call("free", &format!("manager->free({});", region.variable))
    }

    fn method(&mut self, judge: &HoleJudge, method: Method) -> Result<(), Halt> {
        match method {
            Method::SetAllocator { worst } => {
                self.uses_worst_fit = worst;
                let fit = if worst { "worstFit" } else { "bestFit" };
                self.call("setAllocator", &format!("manager->setAllocator({fit});"))
            }
            Method::Bitmap => {
                let statement = "auto *bitmap = (unsigned char *)manager->getBitmap();";
                self.inspect("getBitmap", statement, |run| {
                    Ok(judge.bitmap(&run.expect(Event::Returned)?.data)?)
                })
            }
            Method::Dump { over_longer_file } => self.dump(judge, over_longer_file),
            Method::Shutdown => {
                self.forget_regions();
                self.call("shutdown", "manager->shutdown();")
            }
            Method::Destroy => self.call("~MemoryManager", "delete manager;"),
        }
    }

    /// A crash in `getList` is blamed on `getList`, but a wrong list on the call that changed it.
    fn list(&mut self, judge: &HoleJudge) -> Result<(), Halt> {
        let statement = "auto *list = (unsigned short *)manager->getList();";
        let mut list = self.inspect("getList", statement, |run| run.expect(Event::Returned))?.data;
        list.truncate(2 * judge.right_list().len() + LIST_EXCESS);
        let changed_by = self.run.transcript.last_call.clone();
        self.inspect(&changed_by, statement, |_| Ok(judge.list(&list)?))
    }

    fn dump(&mut self, judge: &HoleJudge, over_longer_file: bool) -> Result<(), Halt> {
        let mut statement =
            format!("char name[] = \"{DUMP_NAME}\"; int result = manager->dumpMemoryMap(name);");
        if over_longer_file {
            statement += " // over a longer file";
        }
        self.inspect("dumpMemoryMap", &statement, |run| {
            let outcome = judge_dump(run, judge);
            if outcome.is_err() {
                let old = if over_longer_file { LONGER_DUMP } else { "" };
                let prepare =
                    format!("audit_write_file(\"{DUMP_NAME}\", \"{old}\", {});", old.len());
                run.transcript.script.push(prepare);
            }
            outcome
        })
    }

    /// Writes down a call that has no result to judge.
    fn call(&mut self, name: &str, statement: &str) -> Result<(), Halt> {
        self.run.transcript.record(name, statement.into());
        self.run.expect(Event::Returned)?;
        Ok(())
    }

    /// Judges a call that changes nothing. Such a call is written down only if it is at fault.
    fn inspect<T>(
        &mut self,
        name: &str,
        statement: &str,
        judge: impl FnOnce(&mut CaseRun<'a, 'h>) -> Result<T, Halt>,
    ) -> Result<T, Halt> {
        let outcome = judge(self.run);
        if outcome.is_err() {
            self.run.transcript.record(name, statement.into());
        }
        outcome
    }

    fn forget_regions(&mut self) {
        self.regions.clear();
        self.run.withdraw_all();
    }
}

fn judge_dump(run: &mut CaseRun<'_, '_>, judge: &HoleJudge) -> Result<(), Halt> {
    let result = run.expect(Event::Returned)?.value.cast_signed();
    let file = run.expect(Event::File)?;
    let text = String::from_utf8_lossy(&file.data);
    Ok(judge.dump(result, if file.value == 0 { None } else { Some(&text) })?)
}

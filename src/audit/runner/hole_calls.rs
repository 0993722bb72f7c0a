//! Takes a COP4600 manager through steps.

use std::collections::HashMap;
use std::fs::{self, Permissions};
use std::io::Read;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use super::case_run::{Halt, Run};
use super::messages::{Other, Request};
use crate::audit::judge::holes::Judge;
use crate::audit::judge::regions::Region;
use crate::audit::model::AuditError;
use crate::audit::model::finding::{Symptom, Verdict};
use crate::audit::model::rules::Rule;
use crate::audit::model::steps::{Method, Step};
use crate::holes::HoleManager;
use crate::input::open_at_once;

const DUMP_NAME: &str = "holes.txt";
const LONGER_FILE: &str = "################################################";
const LONGEST_DUMP: u64 = 1 << 20;

pub struct HoleCalls<'a, 'b> {
    run: &'a mut Run<'b>,
    folder: &'a Path,
    /// `None` while there is no block.
    judge: Option<Judge>,
    worst: bool,
    regions: HashMap<usize, Region>,
}

impl<'a, 'b> HoleCalls<'a, 'b> {
    pub fn new(run: &'a mut Run<'b>, folder: &'a Path) -> Self {
        Self { run, folder, judge: None, worst: false, regions: HashMap::new() }
    }

    pub fn take(&mut self, step: Step) -> Result<(), Halt> {
        self.run.transcript.steps_taken += 1;
        let mut judge = match (step, self.judge.take()) {
            (Step::Start { words, word_size, .. }, _) => self.initialize(words, word_size)?,
            (Step::Method(Method::Destroy), None) => {
                return self.call("~MemoryManager", "delete manager;", Other::Destroy, 0);
            }
            (_, Some(judge)) => judge,
            (_, None) => return Ok(()),
        };
        match step {
            Step::Allocate { name, size, .. } => self.allocate(&mut judge, name, size)?,
            Step::Free { name } => self.free(&mut judge, name)?,
            Step::Method(Method::SetAllocator { worst }) => {
                self.worst = worst;
                let statement = format!(
                    "manager->setAllocator({});",
                    if worst { "worstFit" } else { "bestFit" }
                );
                self.call("setAllocator", &statement, Other::Fit, worst.into())?;
            }
            Step::Method(Method::Bitmap) => {
                let statement = "auto *bitmap = (unsigned char *)manager->getBitmap();";
                self.look("getBitmap", statement, |run| {
                    Ok(judge
                        .bitmap(&run.ask_other(Other::Bitmap, judge.right_bitmap().len())?.data)?)
                })?;
            }
            Step::Method(Method::Dump { over_longer_file }) => {
                self.dump(&judge, over_longer_file)?
            }
            Step::Method(Method::Shutdown) => {
                self.forget_regions();
                return self.call("shutdown", "manager->shutdown();", Other::Shutdown, 0);
            }
            _ => {}
        }
        if !matches!(step, Step::Method(_)) {
            self.look_at_list(&judge)?;
        }
        self.judge = Some(judge);
        Ok(())
    }

    fn call(
        &mut self,
        name: &str,
        statement: &str,
        call: Other,
        argument: usize,
    ) -> Result<(), Halt> {
        self.run.transcript.record(name, statement.into());
        self.run.ask_other(call, argument).map(drop)
    }

    /// A call that changes nothing is written down only if it is the one at fault.
    fn look(
        &mut self,
        name: &str,
        statement: &str,
        judge: impl FnOnce(&mut Run<'b>) -> Result<(), Halt>,
    ) -> Result<(), Halt> {
        judge(self.run).inspect_err(|_| self.run.transcript.record(name, statement.into()))
    }

    fn look_at_list(&mut self, judge: &Judge) -> Result<(), Halt> {
        let mut list = Vec::new();
        let statement = "auto *list = (unsigned short *)manager->getList();";
        self.look("getList", statement, |run| {
            list = run.ask_other(Other::List, 2 * judge.right_list().len() + 16)?.data;
            Ok(())
        })?;
        // A wrong list is laid to the call that changed it.
        self.look(&self.run.transcript.call.clone(), statement, |_| Ok(judge.list(&list)?))
    }

    fn forget_regions(&mut self) {
        self.regions.clear();
        self.run.forget_all();
    }

    fn initialize(&mut self, words: usize, word_size: usize) -> Result<Judge, Halt> {
        self.forget_regions();
        if self.run.transcript.commands.is_empty() {
            self.run
                .transcript
                .record("", format!("auto *manager = new MemoryManager({word_size}, bestFit);"));
        }
        self.run.transcript.record("initialize", format!("manager->initialize({words});"));
        if self.run.ask(Request::Start, &[words as u64, word_size as u64])?.value == 0 {
            let verdict =
                Verdict::new(Symptom::CannotStart, "made no block: getMemoryStart gives null");
            return Err(verdict.checked_by("manager->getMemoryStart()".into()).into());
        }
        for (name, call, right) in [
            ("getWordSize", Other::WordSize, word_size),
            ("getMemoryLimit", Other::Limit, words * word_size),
        ] {
            self.look(name, &format!("unsigned bytes = manager->{name}();"), |run| {
                match run.ask_other(call, 0)?.value {
                    found if found == right as u64 => Ok(()),
                    found => {
                        let verdict = Verdict::new(
                            Symptom::WrongAnswer,
                            format!("returned {found}, and must return {right}"),
                        );
                        Err(verdict.checked_by(format!("bytes == {right}")).into())
                    }
                }
            })?;
        }
        let model = HoleManager::new(word_size, words).map_err(std::io::Error::other);
        Ok(Judge::new(model.map_err(AuditError::CannotStart)?))
    }

    fn allocate(&mut self, judge: &mut Judge, name: usize, size: usize) -> Result<(), Halt> {
        let variable = self.run.new_variable();
        self.run
            .transcript
            .record("allocate", format!("void *{variable} = manager->allocate({size});"));
        let start = self.run.ask(Request::Allocate, &[size as u64])?.value;
        let offset =
            (start != 0).then(|| start.wrapping_sub(self.run.judge.area.start).cast_signed());
        let taken = judge.allocation(size, self.worst, offset).map_err(|verdict| {
            let block = "(char *)manager->getMemoryStart()";
            let check = match (verdict.symptom, offset) {
                (Symptom::WrongFit, Some(offset)) => format!("{variable} != {block} + {offset}"),
                _ => format!("{}{variable}", if start == 0 { "" } else { "!" }),
            };
            verdict.checked_by(check).under(Rule::Holes)
        })?;
        if taken.is_some() {
            let region = Region { start, size: size as u64, pointer: variable.clone(), variable };
            self.run.judge.grant(&region)?;
            self.run.hold(name, &region)?;
            self.regions.insert(name, region);
        }
        Ok(())
    }

    fn free(&mut self, judge: &mut Judge, name: usize) -> Result<(), Halt> {
        if let Some(region) = self.regions.remove(&name) {
            let offset = region.start.wrapping_sub(self.run.judge.area.start) as usize;
            // It fails only if the subject has moved its block, and then the list will differ.
            let _ = judge.model.free(offset / judge.model.word_size());
            self.run.withdraw(&region);
            self.run.transcript.record("free", format!("manager->free({});", region.variable));
            self.run.ask(Request::Free, &[region.start])?;
        }
        Ok(())
    }

    fn dump(&mut self, judge: &Judge, over_longer_file: bool) -> Result<(), Halt> {
        let path = self.folder.join(DUMP_NAME);
        let _ = fs::remove_file(&path);
        let mut statement =
            format!("char name[] = \"{DUMP_NAME}\"; int result = manager->dumpMemoryMap(name);");
        if over_longer_file {
            fs::write(&path, LONGER_FILE).map_err(AuditError::Folder)?;
            statement += " // over a longer file";
        }
        self.look("dumpMemoryMap", &statement, |run| {
            let judged = run.ask_other(Other::Dump, 0).and_then(|reply| {
                // An open with O_CREAT and no mode leaves the permissions to chance.
                let _ = fs::set_permissions(&path, Permissions::from_mode(0o600));
                let mut bytes = Vec::new();
                let read = open_at_once(&path, false)
                    .and_then(|file| file.take(LONGEST_DUMP).read_to_end(&mut bytes));
                let text = read.ok().map(|_| String::from_utf8_lossy(&bytes));
                Ok(judge.dump(reply.value.cast_signed(), text.as_deref())?)
            });
            let old = if over_longer_file { LONGER_FILE } else { "" };
            judged.inspect_err(|_| {
                run.transcript
                    .script
                    .push(format!("audit_write_file(\"{DUMP_NAME}\", \"{old}\", {});", old.len()));
            })
        })
    }
}

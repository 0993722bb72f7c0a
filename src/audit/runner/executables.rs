//! The executables that have been built of one source: one for each size of heap that needs its own.

use std::collections::BTreeMap;
use std::path::PathBuf;

use super::harness::{HarnessPool, Reply, Request};
use crate::audit::build::Build;
use crate::audit::c_harness::protocol::{
    CaseHeader, Description, Event, LINKER_HEAP_BYTES, Operation, Record,
};
use crate::audit::model::{AuditError, Options};
use crate::audit::process::MOST_MEMORY;
use crate::input::numbers::saturate;

/// This stands for no limit, since no call comes near it. It is not `u64::MAX`, because the harness
/// adds other numbers to its limits.
const UNLIMITED: u64 = 1 << 62;
/// The heap's size while the first build is asked for its description. It is large, since the source's
/// constructors may take memory.
const HEAP_FOR_DESCRIBING: usize = 1 << 28;

pub struct Executables<'a> {
    pub build: Build<'a>,
    pub options: &'a Options<'a>,
    /// What was compiled into the source as it was written.
    pub description: Description,
    /// The harnesses of each program. The key `None` is for the source as it was written.
    harnesses: BTreeMap<Option<usize>, HarnessPool<'a>>,
}

impl<'a> Executables<'a> {
    /// Builds the source again for each size of heap, if that size is fixed when it is built.
    pub fn of(build: Build<'a>, options: &'a Options<'a>) -> Result<Self, AuditError> {
        let first = HarnessPool::new(build.executable(None), options.stop);
        let harnesses = BTreeMap::from([(None, first)]);
        let mut executables =
            Self { build, options, description: Description::default(), harnesses };
        executables.description = executables.describe(HEAP_FOR_DESCRIBING)?;

        let setup = &executables.build.setup;
        if setup.fixes_heap_size() {
            let mut sizes = executables.small_heaps();
            if setup.stand_ins.linker_heap.is_some() {
                sizes.push(executables.own_heap());
            }
            for size in sizes {
                executables.add(size)?;
            }
        }
        Ok(executables)
    }

    /// Adds the program for this size, unless the source cannot have the size.
    fn add(&mut self, size: usize) -> Result<(), AuditError> {
        match self.build.resize(size) {
            Err(error) if error.is_bad_source() => return Ok(()),
            outcome => outcome?,
        }
        let harnesses = HarnessPool::new(self.build.executable(Some(size)), self.options.stop);
        self.harnesses.insert(Some(size), harnesses);
        // The source may have defined the size's macro in a way that we could not replace.
        let has_macro = self.build.setup.stand_ins.linker_heap.is_none();
        if has_macro && self.describe(size)?.own_heap != size as u64 {
            self.harnesses.remove(&Some(size));
        }
        Ok(())
    }

    /// The size of heap that the source or its adapter names, or else the audit's default.
    pub fn own_heap(&self) -> usize {
        let size = saturate(self.description.own_heap);
        if self.build.setup.stand_ins.linker_heap.is_some() {
            size.min(LINKER_HEAP_BYTES)
        } else {
            size
        }
    }

    /// The smaller sizes of heap that are worth running on.
    pub fn small_heaps(&self) -> Vec<usize> {
        let sizes = self.build.setup.small_heaps(self.description.region_size != 0);
        sizes.iter().copied().filter(|&size| size < self.own_heap()).collect()
    }

    pub fn can_have(&self, heap_size: usize) -> bool {
        !self.build.setup.fixes_heap_size() || self.built_size(heap_size).is_some()
    }

    /// Returns `Some(heap_size)` if that size has a program of its own, and `None` if it uses the first.
    pub fn built_size(&self, heap_size: usize) -> Option<usize> {
        self.harnesses.get(&Some(heap_size)).and(Some(heap_size))
    }

    /// Each executable, with the size that `built_size` gives for it. The first build comes first.
    pub fn paths(&self) -> Vec<(Option<usize>, PathBuf)> {
        self.harnesses.keys().map(|&size| (size, self.build.executable(size))).collect()
    }

    pub fn harnesses(&self, heap_size: usize) -> &HarnessPool<'a> {
        &self.harnesses[&self.built_size(heap_size)]
    }

    pub fn stop_harnesses(&self) {
        self.harnesses.values().for_each(HarnessPool::stop_all);
    }

    /// `supply_limit` is the most memory that sbrk, mmap and the like will grant.
    pub fn case_header(
        &self,
        heap_size: usize,
        supply_limit: usize,
        work_limit: Option<u64>,
    ) -> CaseHeader {
        let supply_limit = supply_limit as u64;
        CaseHeader {
            heap_size: heap_size as u64,
            supply_limit,
            // A sanitizer's library reserves more memory than any limit would allow.
            data_limit: if self.build.setup.has_sanitizer {
                0
            } else {
                MOST_MEMORY + 2 * supply_limit
            },
            work_limit: work_limit.unwrap_or(UNLIMITED).min(UNLIMITED),
            timeout_microseconds: self.options.timeout.as_micros().min(UNLIMITED.into()) as u64,
            ..CaseHeader::default()
        }
    }

    /// Sends requests that each have one reply, and judges nothing. Returns the last request's reply,
    /// or `None` if the subject did not get that far.
    pub fn query(
        &self,
        heap_size: usize,
        requests: &[Request],
    ) -> Result<Option<Reply>, AuditError> {
        let harnesses = self.harnesses(heap_size);
        let mut harness = harnesses.take()?;
        harness.send(self.case_header(heap_size, HEAP_FOR_DESCRIBING, None), requests, false);
        let mut returned = Vec::new();
        while returned.len() < requests.len() {
            let reply = harness.next_reply()?;
            match reply.event {
                Event::Returned => returned.push(reply),
                Event::Remark => {}
                _ => break,
            }
        }
        harnesses.put_back(harness)?;
        Ok(returned.into_iter().nth(requests.len() - 1))
    }

    /// Asks the program for `heap_size` what was compiled into it. A subject whose constructor crashes
    /// cannot answer. It gets ordinary values, with which the first case then shows the crash.
    fn describe(&self, heap_size: usize) -> Result<Description, AuditError> {
        let reply = self.query(heap_size, &[Request::new(Operation::Describe)])?;
        Ok(match reply.and_then(|reply| Description::read(&reply.data)) {
            Some(said) => Description {
                own_heap: said.own_heap.clamp(1, largest_heap(said.size_max)),
                alignment: said.alignment.max(1),
                ..said
            },
            None => Description {
                own_heap: 1 << 24,
                heap_is_default: 1,
                alignment: 1,
                size_max: u32::MAX.into(),
                region_size: 0,
            },
        })
    }
}

/// The largest heap that a build with this `SIZE_MAX` can have. The harness reserves address space for
/// a few times the heap's size, and that must fit too.
pub fn largest_heap(size_max: u64) -> u64 {
    (size_max / 8 + 1).min(1 << 36)
}

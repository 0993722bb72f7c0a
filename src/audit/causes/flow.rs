//! Follows the data through a recording: for each read, where did the value come from?

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::outline::Outline;
use crate::audit::model::listing::{BlockId, LineId};
use crate::audit::model::recording::{Access, Action, ActionKind, Recording};

/// A recording's actions in one list. A position in that list is a *time*.
pub struct Flow<'a> {
    pub recording: &'a Recording,
    pub events: Vec<Event<'a>>,
}

pub struct Event<'a> {
    pub action: &'a Action,
    /// A position in the recording's calls.
    pub call: usize,
    /// The line to blame for the action. For an action in a tiny helper, it is the line that uses it.
    pub line: LineId,
    /// For a read, where its value came from. For a write, where the value that it replaced came from.
    pub source: Source,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Source {
    /// The allocator wrote it at this time.
    Write(usize),
    /// The bytes were in a region since the allocator last wrote them, so they are the program's data.
    Program,
    /// Nothing has written there, as far as the recording shows.
    Nothing,
}

/// Maps the start of each stretch of bytes to its end and its source.
#[derive(Default)]
struct Sources(BTreeMap<u64, (u64, Source)>);

impl Sources {
    fn get(&self, address: u64) -> Source {
        match self.0.range(..=address).next_back() {
            Some((_, &(end, source))) if address < end => source,
            _ => Source::Nothing,
        }
    }

    fn set(&mut self, bytes: Range<u64>, source: Source) {
        if bytes.is_empty() {
            return;
        }
        for edge in [bytes.start, bytes.end] {
            if let Some((_, (end, old))) = self.0.range_mut(..edge).next_back()
                && edge < *end
            {
                let rest = (std::mem::replace(end, edge), *old);
                self.0.insert(edge, rest);
            }
        }
        self.0.extract_if(bytes.clone(), |_, _| true).for_each(drop);
        self.0.insert(bytes.start, (bytes.end, source));
    }
}

impl<'a> Flow<'a> {
    pub fn of(recording: &'a Recording, outline: &Outline<'_>) -> Self {
        let mut events = Vec::new();
        let mut sources = Sources::default();
        for (call, recorded) in recording.calls.iter().enumerate() {
            for action in &recorded.actions {
                let source = match action.kind {
                    ActionKind::Enter(_) => Source::Nothing,
                    ActionKind::Read(access) | ActionKind::Write(access) => {
                        sources.get(access.address)
                    }
                };
                if let ActionKind::Write(access) = action.kind {
                    sources.set(access.range(), Source::Write(events.len()));
                }
                let line = outline.line_to_blame(action.line, &action.callers);
                events.push(Event { action, call, line, source });
            }
            if let Some(region) = &recorded.granted {
                sources.set(region.bytes.clone(), Source::Program);
            }
        }
        Self { recording, events }
    }

    /// Each read with its time, in order.
    pub fn reads(&self) -> impl DoubleEndedIterator<Item = (usize, Access)> {
        self.events.iter().enumerate().filter_map(|(time, event)| match event.action.kind {
            ActionKind::Read(access) => Some((time, access)),
            _ => None,
        })
    }

    /// Each write with its time, in order.
    pub fn writes(&self) -> impl DoubleEndedIterator<Item = (usize, Access)> {
        self.events.iter().enumerate().filter_map(|(time, event)| match event.action.kind {
            ActionKind::Write(access) => Some((time, access)),
            _ => None,
        })
    }

    /// The time of a write and of a later read, for each read that got the allocator's own word.
    pub fn reads_of_writes(&self) -> impl Iterator<Item = (usize, usize)> {
        self.reads().filter_map(|(read_at, _)| match self.events[read_at].source {
            Source::Write(written_at) => Some((written_at, read_at)),
            Source::Program | Source::Nothing => None,
        })
    }

    pub fn blocks(&self) -> BTreeSet<BlockId> {
        let entered = self.events.iter().filter_map(|event| match event.action.kind {
            ActionKind::Enter(block) => Some(block),
            ActionKind::Read(_) | ActionKind::Write(_) => None,
        });
        entered.collect()
    }

    /// The read or the write at this time. For the start of a block, it is an access of no bytes.
    pub fn access(&self, time: usize) -> Access {
        match self.events[time].action.kind {
            ActionKind::Read(access) | ActionKind::Write(access) => access,
            ActionKind::Enter(_) => Access::default(),
        }
    }

    /// The last access that was not to a variable. After a crash, it is the one that crashed.
    pub fn last_hooked_access(&self) -> Option<(usize, Access)> {
        let mut accesses = (0..self.events.len()).rev().map(|time| (time, self.access(time)));
        accesses.find(|(_, access)| {
            access.bytes > 0 && self.recording.variable_at(access.address).is_none()
        })
    }

    /// A read of a variable has no hook to record its value, so it has the value of the last write.
    pub fn value_read(&self, time: usize) -> Option<u64> {
        let read = self.access(time);
        match (self.recording.variable_at(read.address), self.events[time].source) {
            (None, _) => Some(read.value),
            (Some(_), Source::Write(written_at)) => Some(self.access(written_at).value),
            (Some(_), _) => None,
        }
    }
}

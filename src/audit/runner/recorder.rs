//! Asks the harness to record a case, and turns the addresses in its answer into lines.

use std::ops::Range;
use std::sync::Arc;

use super::harness::Request;
use crate::audit::c_harness::protocol::{MOST_ACTIONS, Operation, RawAction, RawActionKind};
use crate::audit::model::listing::{BlockId, LineId, Listing};
use crate::audit::model::recording::{Access, Action, ActionKind, RecordedCall, Recording, Span};
use crate::audit::toolchain::code_map::CodeMap;

/// Of a longer case, only this many requests at the end are recorded.
const MOST_RECORDED_REQUESTS: usize = 64;
/// Deeper calls than this are a recursion, and their outer callers add nothing.
const MOST_CALLERS: usize = 8;

/// A `RecordedCall` whose actions are still as the harness sent them.
#[derive(Default)]
pub struct RawCall {
    pub command: usize,
    pub actions: Vec<RawAction>,
    pub live: Vec<Span>,
    pub granted: Option<Span>,
    pub heap: Range<u64>,
    pub wrong_address: Option<u64>,
}

/// Adds the requests that turn the recording on.
pub fn add_requests(requests: &mut Vec<Request>, variables: &[Span]) {
    let mut added = Vec::new();
    for Span { bytes, .. } in variables {
        for start in bytes.clone().step_by(8) {
            let length = (bytes.end - start).min(8);
            let watch = Request::new(Operation::WatchWord);
            added.push(Request { first: start as usize, second: length as usize, ..watch });
        }
    }
    added.push(Request::new(Operation::Record));
    let first_recorded = requests.len().saturating_sub(MOST_RECORDED_REQUESTS);
    requests.splice(first_recorded..first_recorded, added);
}

pub fn resolve(raw_calls: Vec<RawCall>, map: &CodeMap, listing: &Listing) -> Recording {
    let starts_at_first_call = raw_calls.first().is_some_and(|call| call.command <= 1);
    let is_whole =
        starts_at_first_call && raw_calls.iter().all(|call| call.actions.len() < MOST_ACTIONS);
    let mut recording = Recording { calls: Vec::new(), is_whole, variables: map.variables.clone() };
    let mut heap = 0..0;
    for raw in raw_calls {
        if !raw.heap.is_empty() {
            heap = raw.heap;
        }
        let actions = Resolver::new(map, listing).resolve(&raw.actions);
        let is_whole = raw.actions.len() < MOST_ACTIONS;
        // A call that the report does not show, such as a self-check, counts with the one before it.
        if let Some(call) = recording.calls.last_mut().filter(|call| call.command == raw.command) {
            call.actions.extend(actions);
            call.wrong_address = raw.wrong_address;
            continue;
        }
        let RawCall { command, live, granted, wrong_address, .. } = raw;
        let heap = heap.clone();
        recording.calls.push(RecordedCall {
            command,
            actions,
            is_whole,
            live,
            granted,
            heap,
            wrong_address,
        });
    }
    recording
}

/// A function that has been called, and has not returned yet.
struct Activation {
    frame: u64,
    /// The address to which it will return.
    caller: u64,
    callers: Arc<[LineId]>,
}

/// Follows the calls and returns within one recorded call.
struct Resolver<'a> {
    map: &'a CodeMap,
    listing: &'a Listing,
    stack: Vec<Activation>,
    /// The code address of the latest action that had one.
    last_code: u64,
    actions: Vec<Action>,
}

impl<'a> Resolver<'a> {
    fn new(map: &'a CodeMap, listing: &'a Listing) -> Self {
        Self { map, listing, stack: Vec::new(), last_code: 0, actions: Vec::new() }
    }

    fn resolve(mut self, raw_actions: &[RawAction]) -> Vec<Action> {
        for raw in raw_actions {
            let RawAction { address, bytes, value, .. } = *raw;
            let access = Access { address, bytes, value };
            let kind = match RawActionKind::try_from(raw.kind) {
                Ok(RawActionKind::Block) => self.map.block(raw.code).map(ActionKind::Enter),
                Ok(RawActionKind::Read) => Some(ActionKind::Read(access)),
                Ok(RawActionKind::Write) => Some(ActionKind::Write(access)),
                Ok(RawActionKind::UnhookedWrite) => {
                    self.add_unhooked_write(access);
                    continue;
                }
                Err(()) => continue,
            };
            self.move_to(raw);
            if let Some(kind) = kind {
                self.add(kind, self.map.calling_line(raw.code), self.stack.len());
            }
            if let Some(ActionKind::Enter(block)) = kind {
                self.add_reads_of_variables(block);
            }
        }
        self.actions
    }

    /// Brings the stack up to date. It grows downwards, so a lower frame is a deeper call.
    fn move_to(&mut self, raw: &RawAction) {
        self.last_code = raw.code;
        let has_returned = |top: &mut Activation| {
            top.frame < raw.frame || top.frame == raw.frame && top.caller != raw.caller
        };
        while self.stack.pop_if(has_returned).is_some() {}
        if self.stack.last().is_none_or(|top| top.frame != raw.frame) {
            let outer = self.stack.last().map_or(&[][..], |top| &top.callers);
            let callers =
                self.map.calling_line(raw.caller).into_iter().chain(outer.iter().copied());
            let callers = callers.take(MOST_CALLERS).collect();
            self.stack.push(Activation { frame: raw.frame, caller: raw.caller, callers });
        }
    }

    /// Adds an action of the function at this depth of the stack. An action in a library's code has
    /// no line, and is charged to the subject's line that called the library.
    fn add(&mut self, kind: ActionKind, line: Option<LineId>, depth: usize) {
        let Some(Activation { callers, .. }) = self.stack[..depth].last() else {
            return;
        };
        match (line, &callers[..]) {
            (Some(line), _) => self.actions.push(Action { kind, line, callers: callers.clone() }),
            (None, [line, outer @ ..]) => {
                self.actions.push(Action { kind, line: *line, callers: outer.into() });
            }
            (None, []) => {}
        }
    }

    /// The compiler puts no hook before a read of a global variable, so a line that names one is
    /// taken to read it.
    fn add_reads_of_variables(&mut self, block: BlockId) {
        for &id in &self.listing[block].lines {
            let line = &self.listing[id];
            for Span { name, bytes } in &self.map.variables {
                let is_only_set = || line.assigned().is_some_and(|target| target.trim() == name);
                if bytes.end - bytes.start <= 8
                    && line.code.contains(name)
                    && line.mentions(name)
                    && !is_only_set()
                {
                    let (address, bytes) = (bytes.start, bytes.end - bytes.start);
                    let access = Access { address, bytes, value: 0 };
                    self.add(ActionKind::Read(access), Some(id), self.stack.len());
                }
            }
        }
    }

    /// The write was made after the latest hook: in the rest of that block, or after a return from
    /// there. Of those lines, the first is taken that assigns to the variable, or else to anything.
    fn add_unhooked_write(&mut self, access: Access) {
        let mut candidates: Vec<(LineId, usize)> = Vec::new();
        let mut code = self.last_code;
        for depth in (1..=self.stack.len()).rev().take(MOST_CALLERS) {
            candidates.extend(self.map.rest_of_block(code).map(|line| (line, depth)));
            code = self.stack[depth - 1].caller;
        }
        let variable = self.map.variables.iter().find(|variable| access.overlaps(&variable.bytes));
        let assigns = |line: LineId| {
            self.listing[line].assigned().is_some_and(|target| match variable {
                Some(variable) => target.contains(&variable.name) && !target.contains("->"),
                None => target.contains(['*', '[', '(']) || target.contains("->"),
            })
        };
        let chosen = candidates.iter().find(|(line, _)| assigns(*line)).or(candidates.first());
        if let Some(&(line, depth)) = chosen {
            self.add(ActionKind::Write(access), Some(line), depth);
        }
    }
}

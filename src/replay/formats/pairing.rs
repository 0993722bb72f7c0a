//! Matches each result in a valgrind log with its call.
//!
//! Usually a result follows its call at once. But valgrind may suspend a thread between the two, and
//! the log does not name threads, so several calls can be waiting when a result comes:
//!
//! ```text
//! malloc(5000)malloc(8) = 0x10000
//! malloc(64) = 0x113D0
//! ```
//!
//! Valgrind places its blocks close together, so the distance to the next address tells a block's
//! size. Here the distance is 5,072 bytes, so 0x10000 belongs to `malloc(5000)`. That takes addresses
//! from later lines, so each call, result or free waits in a queue before it is handled.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use super::Output;
use super::call::Call;
use crate::replay::NoteKind;

/// The most calls that may wait for a result at once. Only a damaged log has more.
const MOST_WAITING: usize = 1024;
/// How many later events are known when an event is handled.
const LOOKAHEAD: usize = 32;
/// How many recent blocks are remembered. Valgrind runs threads in turns, and one turn has fewer calls
/// than this. So when a suspended thread gets its result, its block's neighbours are still known.
const RESULTS_REMEMBERED: usize = 1 << 16;
/// The most bytes between the end of a block and the next block: padding, and valgrind's red zones.
const WIDEST_GAP: u64 = 112;
/// A result below this is NULL, or a size from `malloc_usable_size`.
const LOWEST_ADDRESS: u64 = 4096;

#[derive(Clone, Copy)]
pub enum Event {
    /// A call whose result will follow.
    Call(PendingCall),
    /// A request whose result some versions of valgrind never print.
    MaybeSilent(Call),
    Free(u64),
    Result(u64),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct PendingCall {
    /// `None` for a call that prints a result but allocates nothing.
    pub request: Option<Call>,
    /// Whether valgrind prints this call's result twice.
    pub repeats_result: bool,
}

impl PendingCall {
    pub const WITHOUT_EFFECT: Self = Self { request: None, repeats_result: false };

    fn size(self) -> u64 {
        match self.request {
            Some(Call::Request { size, .. }) => size,
            _ => 0,
        }
    }
}

struct QueuedEvent {
    event: Event,
    line: u64,
}

struct WaitingCall {
    call: PendingCall,
    line: u64,
}

/// How well a request's size suits an address, worst first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Fit {
    /// The block would overlap a live one, or lack its alignment.
    Impossible,
    Possible,
    /// The block would end just before one that has been freed.
    BeforeFreedBlock,
    /// The block would end just before a live one.
    BeforeLiveBlock,
}

#[derive(Default)]
pub struct Pairing {
    /// The events that have been read but not yet handled, oldest first.
    queue: VecDeque<QueuedEvent>,
    /// The calls that have no result yet, oldest first.
    waiting: Vec<WaitingCall>,
    /// The results that valgrind will print a second time.
    expected_repeats: BTreeSet<u64>,
    /// Whether this valgrind has printed the result of a `MaybeSilent` request.
    prints_all_results: bool,
    /// The addresses of recent blocks, oldest first.
    recent: VecDeque<u64>,
    /// For each address in `recent`, whether its block is still live.
    is_live: BTreeMap<u64, bool>,
}

impl Pairing {
    pub fn add(&mut self, event: Event, output: &mut Output) {
        self.queue.push_back(QueuedEvent { event, line: output.notes.line });
        if self.queue.len() > LOOKAHEAD {
            self.handle_oldest(output);
        }
    }

    /// Handles the events that are still queued at the end of the log.
    pub fn finish(&mut self, output: &mut Output) {
        while !self.queue.is_empty() {
            self.handle_oldest(output);
        }
        self.limit_waiting_calls(0, output);
    }

    /// Drops the oldest waiting calls, with a note, until at most `limit` remain.
    fn limit_waiting_calls(&mut self, limit: usize, output: &mut Output) {
        for dropped in self.waiting.drain(..self.waiting.len().saturating_sub(limit)) {
            output.at_line(dropped.line, |output| output.notes.count(NoteKind::NoResult));
        }
    }

    fn handle_oldest(&mut self, output: &mut Output) {
        let Some(QueuedEvent { event, line }) = self.queue.pop_front() else {
            return;
        };
        output.at_line(line, |output| match event {
            Event::Call(call) => self.waiting.push(WaitingCall { call, line }),
            Event::MaybeSilent(request) => self.handle_maybe_silent(request, line, output),
            Event::Free(address) => {
                self.mark_freed(address);
                Call::Free { address }.emit(0, None, output);
            }
            Event::Result(address) => self.handle_result(address, output),
        });
        self.limit_waiting_calls(MOST_WAITING, output);
    }

    fn handle_maybe_silent(&mut self, request: Call, line: u64, output: &mut Output) {
        let result_follows =
            self.queue.front().is_some_and(|next| matches!(next.event, Event::Result(_)));
        if result_follows && self.waiting.is_empty() {
            self.prints_all_results = true;
        }
        if self.prints_all_results {
            let call = PendingCall { request: Some(request), repeats_result: false };
            self.waiting.push(WaitingCall { call, line });
        } else {
            request.emit_without_address(None, output);
        }
    }

    fn handle_result(&mut self, address: u64, output: &mut Output) {
        // An address in `expected_repeats` is live, so no other call can have returned it. But any call
        // can return NULL, so NULL counts as a repeat only if no call is waiting.
        let may_be_repeat = address != 0 || self.waiting.is_empty();
        if may_be_repeat && self.expected_repeats.remove(&address) {
            return;
        }
        if self.waiting.is_empty() {
            output.notes.count(NoteKind::NoCall);
            return;
        }
        let call = self.waiting.remove(self.owner_of(address, output)).call;
        if let Some(request) = call.request {
            self.remember(request, address);
            request.emit(address, None, output);
        }
        if call.repeats_result {
            self.expected_repeats.insert(address);
        }
    }

    /// The index of the waiting call that fits `address` best. Among equals, the newest wins.
    fn owner_of(&self, address: u64, output: &mut Output) -> usize {
        let newest = self.waiting.len() - 1;
        let call = |index: usize| self.waiting[index].call;
        if (0..newest).all(|index| call(index) == call(newest)) {
            return newest;
        }
        let mut fits: Vec<Fit> = (0..=newest).map(|index| self.fit(call(index), address)).collect();
        // A small request may end just before a freed block by chance, while the real owner is a
        // larger request that reuses the freed memory. So only the largest possible request keeps
        // the rank `BeforeFreedBlock`.
        let possible = (0..=newest).filter(|&index| fits[index] > Fit::Impossible);
        let largest = possible.map(|index| call(index).size()).max();
        for (index, fit) in fits.iter_mut().enumerate() {
            if *fit == Fit::BeforeFreedBlock && Some(call(index).size()) != largest {
                *fit = Fit::Possible;
            }
        }
        let best = (0..=newest).max_by_key(|&index| fits[index]).unwrap_or(newest);
        if (0..=newest).any(|index| fits[index] == fits[best] && call(index) != call(best)) {
            output.notes.count(NoteKind::ResultGuessed);
        }
        best
    }

    fn fit(&self, call: PendingCall, address: u64) -> Fit {
        let (size, alignment) = match call.request {
            Some(Call::Request { size, alignment, .. }) if address != 0 => (size, alignment),
            _ if address < LOWEST_ADDRESS => return Fit::Possible,
            _ => return Fit::Impossible,
        };
        let end = address.saturating_add(size.max(1));
        let inside = address.saturating_add(1)..end;
        let just_behind = end..=end.saturating_add(WIDEST_GAP);
        let later_events = || self.queue.iter().map(|queued| queued.event);

        let covers_live_block = self.is_live.range(inside.clone()).any(|(_, &is_live)| is_live);
        let covers_later_block = later_events()
            .take_while(|event| event.freed_address() != Some(address))
            .any(|event| matches!(event, Event::Result(later) if inside.contains(&later)));
        let is_aligned = address.is_multiple_of(alignment.unwrap_or(1));
        if covers_live_block || covers_later_block || !is_aligned {
            return Fit::Impossible;
        }
        let precedes_later_block = later_events()
            .any(|event| matches!(event, Event::Result(later) if just_behind.contains(&later)));
        let mut neighbours = self.is_live.range(just_behind);
        if precedes_later_block || neighbours.clone().any(|(_, &is_live)| is_live) {
            Fit::BeforeLiveBlock
        } else if neighbours.next().is_some() {
            Fit::BeforeFreedBlock
        } else {
            Fit::Possible
        }
    }

    fn mark_freed(&mut self, address: u64) {
        if let Some(is_live) = self.is_live.get_mut(&address) {
            *is_live = false;
        }
        if address != 0 {
            self.expected_repeats.remove(&address);
        }
    }

    /// Records which blocks are live, now that `request` has returned `address`.
    fn remember(&mut self, request: Call, address: u64) {
        if let Call::Request { old, size, .. } = request
            && (address != 0 || size == 0)
        {
            self.mark_freed(old);
        }
        if address != 0 && self.is_live.insert(address, true).is_none() {
            self.recent.push_back(address);
        }
        if self.recent.len() > RESULTS_REMEMBERED
            && let Some(oldest) = self.recent.pop_front()
        {
            self.is_live.remove(&oldest);
        }
    }
}

impl Event {
    /// The address that this event frees or resizes.
    fn freed_address(self) -> Option<u64> {
        match self {
            Self::Free(address) => Some(address),
            Self::Call(PendingCall { request: Some(Call::Request { old, .. }), .. }) => Some(old),
            _ => None,
        }
    }
}

//! Gives each result in a valgrind log to its call.
//!
//! The log does not name threads, and one can be suspended between a call and its result, so
//! several calls may be waiting. Valgrind packs its blocks, though: the distance to the next address
//! tells a block's size. A result is therefore held back until later addresses are known.

use std::collections::{BTreeMap, VecDeque};

use super::Output;
use super::call::Call;
use crate::replay::NoteKind;

/// More can wait only if the log is damaged.
const MOST_WAITING: usize = 1024;
const LOOKAHEAD: usize = 32;
/// A thread's whole turn makes fewer calls, so the neighbours of its last block are still known.
const RESULTS_REMEMBERED: usize = 1 << 16;
/// From the end of a block to the next: the rounding, and the red zones.
const WIDEST_GAP: u64 = 112;

#[derive(Clone, Copy)]
pub enum Event {
    /// `None` is a call that has a result, but allocates nothing.
    Call(Option<Call>),
    /// A call whose result some versions never print.
    MaybeSilent(Call),
    Result(u64),
}

#[derive(Default)]
pub struct Pairing {
    /// Each with its line.
    held: VecDeque<(Event, u64)>,
    /// Newest last, each with its line.
    waiting: Vec<(Option<Call>, u64)>,
    /// Whether this valgrind has shown the result of a `MaybeSilent`.
    prints_all_results: bool,
    /// The recent results, in order, and whether each is still live.
    recent: VecDeque<u64>,
    is_live: BTreeMap<u64, bool>,
}

impl Pairing {
    pub fn add(&mut self, event: Event, output: &mut Output) {
        self.held.push_back((event, output.notes.line));
        if self.held.len() > LOOKAHEAD {
            self.settle_oldest(output);
        }
    }

    pub fn finish(&mut self, output: &mut Output) {
        while !self.held.is_empty() {
            self.settle_oldest(output);
        }
        self.give_up_all_but(0, output);
    }

    fn give_up_all_but(&mut self, newest: usize, output: &mut Output) {
        for (_, line) in self.waiting.drain(..self.waiting.len().saturating_sub(newest)) {
            output.at_line(line, |output| output.notes.count(NoteKind::NoResult));
        }
    }

    fn settle_oldest(&mut self, output: &mut Output) {
        let Some((event, line)) = self.held.pop_front() else {
            return;
        };
        let has_result = matches!(self.held.front(), Some((Event::Result(_), _)));
        self.prints_all_results |=
            matches!(event, Event::MaybeSilent(_)) && has_result && self.waiting.is_empty();
        output.at_line(line, |output| match event {
            Event::Call(Some(free @ Call::Free { address })) => {
                self.forget(address);
                free.finish(0, None, output);
            }
            Event::Call(call) => self.waiting.push((call, line)),
            Event::MaybeSilent(call) if self.prints_all_results => {
                self.waiting.push((Some(call), line))
            }
            Event::MaybeSilent(call) => call.finish_unseen(None, output),
            Event::Result(_) if self.waiting.is_empty() => output.notes.count(NoteKind::NoCall),
            Event::Result(address) => {
                if let (Some(call), _) = self.waiting.remove(self.owner_of(address, output)) {
                    self.remember(call, address);
                    call.finish(address, None, output);
                }
            }
        });
        self.give_up_all_but(MOST_WAITING, output);
    }

    /// The index of the waiting call that fits best, and of equals the newest.
    fn owner_of(&self, address: u64, output: &mut Output) -> usize {
        let newest = self.waiting.len() - 1;
        if self.waiting.iter().all(|&(call, _)| call == self.waiting[newest].0) {
            return newest;
        }
        let mut fits: Vec<Fit> =
            self.waiting.iter().map(|&(call, _)| self.fit(call, address)).collect();
        // A freed block may have been handed out again, as part of this very one.
        let size = |index: usize| match self.waiting[index].0 {
            Some(Call::Request { size, .. }) => size,
            _ => 0,
        };
        let largest = (0..=newest).filter(|&index| fits[index] > Fit::Impossible).map(size).max();
        for (index, fit) in fits.iter_mut().enumerate() {
            if *fit == Fit::BeforeFreedBlock && Some(size(index)) != largest {
                *fit = Fit::Possible;
            }
        }
        let best = (0..=newest).max_by_key(|&index| fits[index]).unwrap_or(newest);
        let is_rival = |index: usize| {
            fits[index] == fits[best] && self.waiting[index].0 != self.waiting[best].0
        };
        if (0..=newest).any(is_rival) {
            output.notes.count(NoteKind::ResultGuessed);
        }
        best
    }

    fn fit(&self, call: Option<Call>, address: u64) -> Fit {
        let Some(Call::Request { size, alignment, .. }) = call.filter(|_| address != 0) else {
            return if address < 4096 { Fit::Possible } else { Fit::Impossible };
        };
        let end = address.saturating_add(size.max(1));
        let (inside, behind) =
            (address.saturating_add(1)..end, end..=end.saturating_add(WIDEST_GAP));
        let frees_it = |event: Event| matches!(event, Event::Call(Some(Call::Free { address: at } | Call::Request { old: at, .. })) if at == address);
        let result = |event: Event| if let Event::Result(at) = event { Some(at) } else { None };
        let later = || self.held.iter().map(|&(event, _)| event);
        let overlaps = self.is_live.range(inside.clone()).any(|(_, &is_live)| is_live)
            || later()
                .take_while(|&event| !frees_it(event))
                .filter_map(result)
                .any(|at| inside.contains(&at));
        if overlaps || !address.is_multiple_of(alignment.unwrap_or(1)) {
            Fit::Impossible
        } else if later().filter_map(result).any(|at| behind.contains(&at))
            || self.is_live.range(behind.clone()).any(|(_, &is_live)| is_live)
        {
            Fit::BeforeLiveBlock
        } else if self.is_live.range(behind).next().is_some() {
            Fit::BeforeFreedBlock
        } else {
            Fit::Possible
        }
    }

    fn forget(&mut self, address: u64) {
        self.is_live.entry(address).and_modify(|is_live| *is_live = false);
    }

    fn remember(&mut self, call: Call, address: u64) {
        if let (Call::Request { old, .. }, 1..) = (call, address) {
            self.forget(old);
            if self.is_live.insert(address, true).is_none() {
                self.recent.push_back(address);
            }
            if self.recent.len() > RESULTS_REMEMBERED {
                self.recent.pop_front().inspect(|oldest| _ = self.is_live.remove(oldest));
            }
        }
    }
}

/// How well a request's size suits an address, worst first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Fit {
    Impossible,
    Possible,
    BeforeFreedBlock,
    BeforeLiveBlock,
}

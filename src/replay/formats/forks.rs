//! Tells a forked child from a thread in ltrace's log, where `-f` gives each of them a pid.
//!
//! A child has its own copy of the heap, so its calls must be left out. But the log shows that a pid
//! was a child only after those calls: the pid exits, and its parent gets a SIGCHLD. So each line waits
//! here for a while before it is read.

use std::collections::{BTreeSet, VecDeque};

/// A line waits for this many later ones. The limit bounds the memory that they take.
const LOOKAHEAD: usize = 1 << 14;

pub struct WaitingLine {
    pub number: u64,
    pub pid: u64,
    pub text: String,
}

#[derive(Default)]
pub struct Forks {
    waiting: VecDeque<WaitingLine>,
    first_pid: Option<u64>,
    first_has_exited: bool,
    /// The pids that have exited and have had no SIGCHLD, the latest last.
    exited: VecDeque<u64>,
    children: BTreeSet<u64>,
    /// Whether the log shows that there was more than one process.
    has_forked: bool,
    /// The first pid whose calls were replayed, and whether there was another.
    replayed_pid: Option<u64>,
    has_replayed_several: bool,
}

impl Forks {
    /// Takes the log's next line, and returns an earlier one if that has waited long enough.
    pub fn push(&mut self, line: WaitingLine) -> Option<WaitingLine> {
        self.look_at(&line);
        self.waiting.push_back(line);
        if self.waiting.len() > LOOKAHEAD { self.pop() } else { None }
    }

    pub fn pop(&mut self) -> Option<WaitingLine> {
        self.waiting.pop_front()
    }

    fn look_at(&mut self, &WaitingLine { pid, ref text, .. }: &WaitingLine) {
        // A line without a pid is the program's own output, and a quote starts a call's string.
        if pid == 0 || text.contains('"') {
            return;
        }
        let is_first = *self.first_pid.get_or_insert(pid) == pid;
        if text.contains("+++ exited") || text.contains("+++ killed") {
            self.first_has_exited |= is_first;
            self.exited.push_back(pid);
            self.exited.drain(..self.exited.len().saturating_sub(LOOKAHEAD));
        } else if text.contains("--- SIGCHLD") {
            self.has_forked = true;
            self.children.extend(self.exited.pop_back());
        } else if text.contains("--- Called exec()") && !is_first {
            self.has_forked = true;
            self.children.insert(pid);
        } else if self.first_has_exited && text.contains(" = ") {
            // No thread makes a call after its process has ended. A daemon's child does.
            self.has_forked = true;
        }
    }

    pub fn is_child(&self, pid: u64) -> bool {
        self.children.contains(&pid)
    }

    /// Notes that a call of this pid has been replayed.
    pub fn replayed(&mut self, pid: u64) {
        self.has_replayed_several |= *self.replayed_pid.get_or_insert(pid) != pid;
    }

    /// Whether a child's calls may have been replayed as if they were a thread's.
    pub fn may_have_missed_a_child(&self) -> bool {
        self.has_forked && self.has_replayed_several
    }
}

//! Clues from the words that a fault's shrunk case read and wrote.

use std::collections::{BTreeSet, HashSet};

use super::clues::{Clue, Clues};
use super::flow::{Flow, Source};
use super::inquiry::Inquiry;
use super::pictures::{place, value};
use super::spectrum::Tally;
use super::twins::{self, Kind};
use crate::audit::model::listing::LineId;
use crate::audit::model::recording::Access;

/// Words this near to each other are taken to belong to one chunk.
const SAME_CHUNK: u64 = 24;
/// The search for a bad value goes back this many reads.
const MOST_READS_SEARCHED: usize = 60;

pub fn add_clues(clues: &mut Clues, inquiry: &Inquiry<'_>, group: &[usize]) {
    let fault = group[0];
    let flow = &inquiry.faults[fault];
    add_unusual_flows(clues, inquiry, group);
    add_lone_words(clues, inquiry, fault);
    add_first_unset_word(clues, inquiry, fault);
    if let Some(read) = read_of_bad_value(inquiry, fault)
        && let Source::Write(written_at) = flow.events[read].source
    {
        let reason = || {
            format!("{}, and the last call went wrong on that", wrote(inquiry, fault, written_at))
        };
        clues.add_with_reason(flow.events[written_at].line, Clue::WroteBadValue, 1.0, reason);
    }
    if let Some(time) = write_of_wrong_byte(flow) {
        let reason = || format!("{}, and that left a wrong byte", wrote(inquiry, fault, time));
        clues.add_with_reason(flow.events[time].line, Clue::Harm, 1.0, reason);
        // If no hook has named the line of the harm, this write is the best that is known of it.
        clues.add_if(
            flow.events[time].line,
            Clue::UncheckedWrite,
            inquiry.evidence.faults[fault].stack.is_empty(),
        );
    }
    for (time, write) in flow.writes() {
        clues.add_if(flow.events[time].line, Clue::BulkWrite, write.is_bulk());
    }
}

/// The time at which the last call wrote the byte that was found to be wrong, if it wrote it.
pub fn write_of_wrong_byte(flow: &Flow<'_>) -> Option<usize> {
    let last_call = flow.recording.calls.len().checked_sub(1)?;
    let byte = flow.recording.calls[last_call].wrong_address?;
    let mut writes =
        flow.writes().rev().take_while(|&(time, _)| flow.events[time].call == last_call);
    writes.find(|(_, write)| write.range().contains(&byte)).map(|(time, _)| time)
}

/// A phrase such as "here free(p1) set offset 48 to 0x11".
fn wrote(inquiry: &Inquiry<'_>, fault: usize, time: usize) -> String {
    let flow = &inquiry.faults[fault];
    let write = flow.access(time);
    let (what, to) = (value(flow.recording, write), place(flow.recording, write.address));
    if write.is_bulk() {
        return format!("here {} wrote {what} from {to} on", inquiry.call_at(fault, time));
    }
    format!("here {} set {to} to {what}", inquiry.call_at(fault, time))
}

/// Each pair of lines of which the second read what the first wrote.
fn pairs(flow: &Flow<'_>) -> HashSet<(LineId, LineId)> {
    flow.reads_of_writes()
        .map(|(write, read)| (flow.events[write].line, flow.events[read].line))
        .collect()
}

/// This is a spectrum too, but of pairs of a write and a read. Two lines may both run in every case,
/// and yet the one may read the other's word only when things go wrong.
fn add_unusual_flows(clues: &mut Clues, inquiry: &Inquiry<'_>, group: &[usize]) {
    let mut tally = Tally::new();
    for flow in &inquiry.passing {
        tally.add_case(pairs(flow), false);
    }
    for &fault in group {
        tally.add_case(pairs(&inquiry.faults[fault]), true);
    }
    let flow = &inquiry.faults[group[0]];
    for (write, read) in flow.reads_of_writes() {
        let pair = (flow.events[write].line, flow.events[read].line);
        let reader = inquiry.outline.listing.frame(pair.1);
        let reason =
            || format!("{}, and {} read it", wrote(inquiry, group[0], write), reader.place());
        clues.add_with_reason(pair.0, Clue::UnusualFlow, tally.ochiai(&pair), reason);
    }
}

/// A word without its twin matters only if a later call reads it.
fn add_lone_words(clues: &mut Clues, inquiry: &Inquiry<'_>, fault: usize) {
    let flow = &inquiry.faults[fault];
    let is_later =
        |&(write, read): &(usize, usize)| flow.events[write].call < flow.events[read].call;
    let read_later: BTreeSet<usize> =
        flow.reads_of_writes().filter(is_later).map(|pair| pair.0).collect();
    for word in twins::words(flow) {
        let line = flow.events[word.written_at].line;
        if !word.has_twin
            && read_later.contains(&word.written_at)
            && inquiry.habits.expect_twin(line, word.kind)
        {
            let missing = match word.kind {
                Kind::Link => "no link pointed back",
                Kind::EvenTag | Kind::OddTag => "no tag at the chunk's other end matched it",
            };
            let reason = || format!("{}, but {missing}", wrote(inquiry, fault, word.written_at));
            clues.add_with_reason(line, Clue::LoneWord, 1.0, reason);
        }
    }
}

/// Finds the first read of a word that the allocator had not set. Either the read has the wrong
/// address, or a statement is missing where the word's neighbours were written.
fn add_first_unset_word(clues: &mut Clues, inquiry: &Inquiry<'_>, fault: usize) {
    let flow = &inquiry.faults[fault];
    let recording = flow.recording;
    let is_unset = |&(time, read): &(usize, Access)| {
        let is_a_word_of_the_heap = !read.is_bulk() && recording.is_near_heap(read.address);
        is_a_word_of_the_heap && !matches!(flow.events[time].source, Source::Write(_))
    };
    let Some((read_at, read)) = flow.reads().find(is_unset).filter(|_| recording.is_whole) else {
        return;
    };
    let unset = place(recording, read.address);
    let reason = || {
        format!(
            "{} read {unset} here, which the allocator had not set",
            inquiry.call_at(fault, read_at)
        )
    };
    clues.add_with_reason(flow.events[read_at].line, Clue::ReadsUnsetWord, 1.0, reason);
    for (time, write) in flow.writes().take_while(|&(time, _)| time < read_at) {
        if !write.is_bulk() && write.address.abs_diff(read.address) <= SAME_CHUNK {
            let reason = || {
                format!(
                    "{}, but {unset} beside it was later read unset",
                    wrote(inquiry, fault, time)
                )
            };
            clues.add_with_reason(flow.events[time].line, Clue::BesideUnsetWord, 1.0, reason);
        }
    }
}

/// The time of the read from which the last call got the address that it crashed on, wrongly wrote to,
/// or wrongly returned. Local variables are not recorded, so the read is recognised by its value: it
/// is a pointer to that address, or a size that leads there.
fn read_of_bad_value(inquiry: &Inquiry<'_>, fault: usize) -> Option<usize> {
    let flow = &inquiry.faults[fault];
    let evidence = &inquiry.evidence.faults[fault];
    let last_call = flow.recording.calls.len().checked_sub(1)?;
    let (bad, time) = if evidence.sign.symptom.is_bad_access() && !evidence.stack.is_empty() {
        let (time, access) = flow.last_hooked_access()?;
        (access.address, time)
    } else if evidence.sign.symptom.is_bad_result() {
        (flow.recording.calls[last_call].granted.as_ref()?.bytes.start, flow.events.len())
    } else {
        return None;
    };
    let leads_to_it = |&(read_at, read): &(usize, Access)| {
        let Some(value) = flow.value_read(read_at) else { return false };
        // A number from 1 to 7 is a flag, and neither a pointer nor a size.
        if (1..8).contains(&value) {
            return false;
        }
        let size = value & !7;
        let ends = [read.address.wrapping_add(size), read.address.wrapping_sub(size)];
        value.abs_diff(bad) <= SAME_CHUNK + 8
            || size > 0 && ends.iter().any(|end| end.abs_diff(bad) <= SAME_CHUNK)
    };
    let is_candidate = |&(read_at, read): &(usize, Access)| {
        read_at < time && flow.events[read_at].call == last_call && !read.is_bulk()
    };
    let mut reads = flow.reads().rev().filter(is_candidate).take(MOST_READS_SEARCHED);
    reads.find(leads_to_it).map(|(read_at, _)| read_at)
}

/// A sentence on where the bad value came from, for the report.
pub fn origin_of_bad_value(inquiry: &Inquiry<'_>, fault: usize) -> Option<String> {
    let flow = &inquiry.faults[fault];
    let read_at = read_of_bad_value(inquiry, fault)?;
    let history = match flow.events[read_at].source {
        Source::Write(time) => {
            let line = inquiry.outline.listing.frame(flow.events[time].line);
            let what = value(flow.recording, flow.access(time));
            format!("where {} wrote {what} at {}", inquiry.call_at(fault, time), line.place())
        }
        Source::Program => "which the allocator had handed out since it last wrote there".into(),
        Source::Nothing if flow.recording.is_whole => "where nothing had been written".into(),
        Source::Nothing => return None,
    };
    let from = place(flow.recording, flow.access(read_at).address);
    Some(format!("The bad address seems to come from {from}, {history}."))
}

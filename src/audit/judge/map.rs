//! Decides, from the bytes of a CMPT201 map alone, whether a command did its job.
//!
//! Whatever the assignment leaves open passes: the link style, which of several equal chunks is
//! taken, the end at which a chunk is split, and stale bytes.

use crate::audit::model::finding::{Chunks, Symptom, Violation};
use crate::audit::model::rules::Rule;
use crate::input::text::count;
use crate::maps::diff::{Difference, data_difference};
use crate::maps::{Cause, Map};
use crate::memmanager::bytes::arena::{Arena, Image};
use crate::memmanager::bytes::tag::Span;
use crate::memmanager::diagnosis::{Problem, Status, find_chunks};
use crate::memmanager::{Chunk, Fault, LinkStyle, Memory};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Command {
    Create,
    Allocate { size: usize },
    Free { chunk: Chunk },
}

/// Judges the `image` that a command has made of the map `before`. If it is right, this returns it as
/// a map, with the chunk that the command allocated.
pub fn judge(
    before: &Memory,
    command: Command,
    image: &Image,
) -> Result<(Map, Option<Chunk>), Violation> {
    let after = Map::from_image(image);
    let damage = if let Err(Cause::Damaged(fault)) = after { Some(fault) } else { None };
    let outcome = after.map_err(|cause| unsound(&cause, command)).and_then(|after| {
        let taken = judge_chunks(before, command, &after.memory.chunks().collect::<Vec<_>>())?;
        judge_data(before, command, &after.memory)?;
        Ok((after, taken))
    });
    outcome.map_err(|violation| {
        let chunks =
            Chunks { expected: expected(before, command), found: readable_chunks(image), damage };
        Violation { chunks: Some(Box::new(chunks)), ..violation.under(Rule::Map) }
    })
}

/// The chunks that our own allocator has after the command.
pub fn expected(before: &Memory, command: Command) -> Vec<Chunk> {
    let mut memory = before.clone();
    // A refusal changes nothing, and that is then the expected outcome.
    let _ = match command {
        Command::Create => Ok(()),
        Command::Allocate { size } => memory.allocate(size).map(drop),
        Command::Free { chunk } => memory.free(chunk.address),
    };
    memory.chunks().collect()
}

fn readable_chunks(image: &Image) -> Vec<Chunk> {
    let tiling = find_chunks(image, LinkStyle::detect(image));
    let readable = tiling.pieces().filter(|piece| piece.status != Status::Unknown);
    readable.map(|piece| Chunk::new::<Image>(piece.span, piece.status == Status::InUse)).collect()
}

/// The violation for a map that does not load.
fn unsound(cause: &Cause, command: Command) -> Violation {
    let Cause::Damaged(fault) = cause else {
        return Violation::new(Symptom::NoMap, cause.to_string());
    };
    // A missed merge on each side is a bug of its own, so the two get different symptoms.
    let symptom = match (fault, command) {
        (Fault { problem: Problem::FreeNeighbours { first, .. }, .. }, Command::Free { chunk }) => {
            if first.end() == chunk.start {
                Symptom::MissedMergeInFront
            } else {
                Symptom::MissedMergeBehind
            }
        }
        _ => Symptom::BrokenRule(fault.rule()),
    };
    Violation::new(symptom, format!("the map breaks rule {}: {fault}", fault.rule()))
}

fn judge_chunks(
    before: &Memory,
    command: Command,
    after: &[Chunk],
) -> Result<Option<Chunk>, Violation> {
    match command {
        Command::Allocate { size } => {
            judge_allocation(&before.chunks().collect::<Vec<_>>(), size, after)
        }
        _ if after == expected(before, command) => Ok(None),
        Command::Create => Err(Violation::new(Symptom::NotNew, "a new map must be one free chunk")),
        Command::Free { chunk } => {
            let wrong = if after.contains(&chunk) {
                "is still in use"
            } else {
                "was freed, but other chunks are wrong"
            };
            Err(Violation::new(
                Symptom::WrongFree,
                format!("the region at {} {wrong}", chunk.address),
            ))
        }
    }
}

/// An allocation must replace one smallest free chunk that fits by a chunk in use, and by a free
/// remainder if there is room for one.
fn judge_allocation(
    before: &[Chunk],
    request: usize,
    after: &[Chunk],
) -> Result<Option<Chunk>, Violation> {
    let needed = request.next_multiple_of(Image::GRAIN) + Image::OVERHEAD;
    let fitting = before.iter().filter(|chunk| !chunk.in_use && chunk.size >= needed);
    let best = fitting.min_by_key(|chunk| chunk.size);
    let missing_from = |chunks: &[Chunk], others: &[Chunk]| -> Vec<Chunk> {
        chunks.iter().filter(|chunk| !others.contains(chunk)).copied().collect()
    };
    let gone = missing_from(before, after);
    let made = missing_from(after, before);

    let request = format!("the request for {} needs a chunk of {needed}", count(request, "byte"));
    match (best, &gone[..]) {
        (None, []) => Ok(None),
        (None, _) => Err(Violation::new(
            Symptom::NoRefusal,
            format!("{request}; none fits, but it was not refused"),
        )),
        (Some(best), []) => {
            let message =
                format!("{request} and was refused, but the free chunk at {} fits", span(best));
            Err(Violation::new(Symptom::WrongRefusal, message))
        }
        (Some(best), [source]) if !source.in_use && source.size > best.size => {
            let source = span(source);
            let best = span(best);
            Err(Violation::new(
                Symptom::WrongFit,
                format!("{request} and took the one at {source}, but the best fit is at {best}"),
            ))
        }
        (Some(best), [source]) if !source.in_use && source.size == best.size => {
            let rest = source.size - needed;
            let splits = rest >= Image::MIN_CHUNK;
            let size = if splits { needed } else { source.size };
            let taken = made.iter().find(|chunk| chunk.in_use && chunk.size == size);
            if taken.is_some()
                && made.len() == 1 + usize::from(splits)
                && made.iter().filter(|chunk| chunk.in_use).count() == 1
            {
                return Ok(taken.copied());
            }
            let right = if splits {
                format!("split, leaving {rest} bytes free")
            } else {
                "used whole".into()
            };
            Err(Violation::new(
                Symptom::WrongSplit,
                format!("{request}, so the chunk at {} must be {right}", span(source)),
            ))
        }
        (Some(_), _) => Err(Violation::new(
            Symptom::WrongSplit,
            format!("{request}, and changed other chunks than one that fits"),
        )),
    }
}

fn span(chunk: &Chunk) -> Span {
    Span::between(chunk.start, chunk.end())
}

/// No region's data may change, apart from that of the region which is freed.
fn judge_data(before: &Memory, command: Command, after: &Memory) -> Result<(), Violation> {
    let is_freed = |other: &Chunk| matches!(command, Command::Free { chunk } if chunk == *other);
    let mut kept = before.chunks().filter(|chunk| !is_freed(chunk));
    match kept.find_map(|chunk| data_difference(before, after, chunk)) {
        Some(Difference::Data { chunk, bytes, first_offset }) => {
            let bytes = count(bytes, "byte");
            let address = chunk.address;
            let message = format!(
                "it changed {bytes} of data in the region at {address}, first at offset {first_offset}"
            );
            Err(Violation::new(Symptom::DataChanged, message))
        }
        _ => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A map with a hole for 100 bytes, and behind it a hole for 40.
    fn two_holes() -> Memory {
        let mut memory = Memory::new();
        let regions = [100, 4, 40, 4].map(|size| memory.allocate(size).unwrap());
        memory.free(regions[0]).unwrap();
        memory.free(regions[2]).unwrap();
        memory
    }

    /// Judges a request for `asked` bytes, to which the subject has responded by allocating `taken`.
    fn symptom(asked: usize, taken: Option<usize>) -> Option<Symptom> {
        let mut after = two_holes();
        if let Some(size) = taken {
            after.allocate(size).unwrap();
        }
        let outcome = judge(&two_holes(), Command::Allocate { size: asked }, after.as_bytes());
        outcome.err().map(|violation| violation.symptom)
    }

    #[test]
    fn an_allocation_must_take_the_best_fit_and_split_it() {
        assert_eq!(symptom(20, Some(20)), None);
        assert_eq!(symptom(20, Some(100)), Some(Symptom::WrongFit));
        assert_eq!(symptom(20, Some(40)), Some(Symptom::WrongSplit));
        assert_eq!(symptom(20, None), Some(Symptom::WrongRefusal));
        assert_eq!(symptom(65_535, None), None);
        assert_eq!(symptom(65_535, Some(4)), Some(Symptom::NoRefusal));
    }
}

//! The heap behind dmm.h.
//!
//! The heap is divided into *chunks*. Each chunk begins and ends with a *tag*, which gives its size
//! and whether it is in use. Between the tags lies the *region* that `dmalloc` returns or, in a
//! free chunk, the *links* to other free chunks.
//!
//! The users are students, who often write past the end of a region. That must not crash the
//! allocator, so there are two copies of the heap, with the same layout:
//!
//! - A [`Heap`] has the real tags and links. C gets no pointer into it.
//! - The *slab* is the memory that C uses. It has the regions, with copies of the tags around them.
//!
//! Before a call changes a chunk, it compares the slab's tags with the real ones, and so finds and
//! reports an overrun.

use std::fmt::{self, Write};
use std::ptr;

use memmap2::{MmapOptions, MmapRaw};

use super::{Print, complain, emit, guarded};
use crate::memmanager::bytes::arena::Arena;
use crate::memmanager::bytes::tag::{Span, Tag};
use crate::memmanager::diagnosis::blame::{BadWrite, Part};
use crate::memmanager::{Address, Heap, HeapError, Place, Policy};

/// The size of a tag or a link, in bytes.
const WORD: usize = 4;
/// The slab has this number in place of each link. If it changes, the user probably wrote after a
/// free.
const LINK_MARKER: u32 = 0xf4ee_c0de;
/// Spare bytes on each side of the slab, so that a write just outside it hits nothing that matters.
const MARGIN: usize = 4096;

struct Dmm {
    heap: Heap,
    /// The slab is accessed only by raw pointers, because a Rust reference to its bytes would make
    /// the pointers that C holds invalid.
    slab: MmapRaw,
}

/// The likely cause of a wrong word in the slab.
struct Damage {
    write: BadWrite,
    region: *mut u8,
}

/// A word of the slab that the user must not change.
struct ExpectedWord {
    part: Part,
    at: *mut u32,
    value: u32,
}

impl ExpectedWord {
    fn is_wrong(&self) -> bool {
        // SAFETY: the word is in the slab and aligned, and is no part of a region in use.
        unsafe { self.at.read() != self.value }
    }
}

impl Dmm {
    fn new(size: usize) -> Result<Self, HeapError> {
        let heap = Heap::new(size)?;
        let slab = MmapOptions::new().len(heap.arena.end() + 2 * MARGIN).map_anon();
        let dmm = Self { heap, slab: slab.map_err(|_| HeapError::OutOfMemory)?.into() };
        dmm.write_to_slab(dmm.heap.arena.whole());
        Ok(dmm)
    }

    /// The address in the slab that corresponds to an offset in the heap.
    fn pointer(&self, offset: usize) -> *mut u8 {
        self.slab.as_mut_ptr().wrapping_add(MARGIN + offset)
    }

    fn is_in_use(&self, chunk: Span) -> bool {
        self.heap.arena.leading_tag(chunk.start).in_use()
    }

    /// The words that the slab must have for a chunk: its two tags, and its links if it is free.
    fn expected_words(&self, chunk: Span) -> impl Iterator<Item = ExpectedWord> {
        let Tag(tag) = self.heap.arena.leading_tag(chunk.start);
        let word =
            |part, offset, value| ExpectedWord { part, at: self.pointer(offset).cast(), value };
        let words = [
            word(Part::LeadingTag, chunk.start, tag as u32),
            word(Part::TrailingTag, chunk.end() - WORD, tag as u32),
            word(Part::Link, chunk.start + WORD, LINK_MARKER),
            word(Part::Link, chunk.start + 2 * WORD, LINK_MARKER),
        ];
        words.into_iter().take(if self.is_in_use(chunk) { 2 } else { 4 })
    }

    /// Writes a chunk's tags to the slab, and its link markers if it is free.
    fn write_to_slab(&self, chunk: Span) {
        for word in self.expected_words(chunk) {
            // SAFETY: the word is in the slab and aligned, and is no part of a region in use.
            unsafe { word.at.write(word.value) };
        }
    }

    fn previous_chunk(&self, chunk: Span) -> Option<Span> {
        let arena = &self.heap.arena;
        if chunk.start == arena.whole().start {
            return None;
        }
        Some(arena.span_at(chunk.start - arena.trailing_tag(chunk.start).size()))
    }

    fn next_chunk(&self, chunk: Span) -> Option<Span> {
        let arena = &self.heap.arena;
        if chunk.end() < arena.end() { Some(arena.span_at(chunk.end())) } else { None }
    }

    /// Compares a chunk's words in the slab with the real ones.
    fn check(&self, chunk: Span) -> Result<(), Damage> {
        let Some(wrong) = self.expected_words(chunk).find(ExpectedWord::is_wrong) else {
            return Ok(());
        };
        // An overrun of the previous chunk crosses that chunk's trailing tag before it reaches this
        // leading tag. So if both tags are wrong, the previous chunk gets the blame.
        if wrong.part == Part::LeadingTag
            && let Some(previous) = self.previous_chunk(chunk)
            && self
                .expected_words(previous)
                .any(|word| word.part == Part::TrailingTag && word.is_wrong())
        {
            return Err(self.blame(previous, Part::TrailingTag));
        }
        Err(self.blame(chunk, wrong.part))
    }

    fn blame(&self, chunk: Span, part: Part) -> Damage {
        let write = BadWrite::that_damaged(part, self.is_in_use(chunk));
        Damage { write, region: self.pointer(chunk.start + WORD) }
    }

    /// Returns a new region, or null if there is no room. Fails if the best-fitting chunk is
    /// damaged.
    fn allocate(&mut self, request: usize) -> Result<*mut u8, Damage> {
        if let Some(size) = self.heap.chunk_size(request)
            && let Some(best_fit) = self.heap.fitting(size).next()
        {
            self.check(best_fit)?;
        }
        let Some(placed) = self.heap.try_place(request, Policy::Best) else {
            return Ok(ptr::null_mut());
        };
        self.write_to_slab(placed.taken);
        if let Some(rest) = placed.rest {
            self.write_to_slab(rest);
        }
        Ok(self.pointer(placed.taken.start + WORD))
    }

    /// Frees a chunk, unless it or a neighbour is damaged. The neighbours are checked because the
    /// chunk may merge with them.
    fn free(&mut self, chunk: Span) -> Result<(), Damage> {
        for touched in
            [self.previous_chunk(chunk), Some(chunk), self.next_chunk(chunk)].into_iter().flatten()
        {
            self.check(touched)?;
        }
        let merged = self.heap.release(chunk);
        self.write_to_slab(merged);
        Ok(())
    }
}

impl fmt::Display for Damage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let cause = match self.write {
            BadWrite::Overrun => "overrun: written past its end",
            BadWrite::Underrun => "underrun: written in front of its start",
            BadWrite::AfterFree => "written after its free",
        };
        write!(
            f,
            "the heap is damaged, so nothing was changed. The region at {:p} was probably {cause}",
            self.region
        )
    }
}

#[unsafe(no_mangle)]
extern "C" fn memmanager_heap_new(size: usize) -> Option<Box<Dmm>> {
    guarded(None, || {
        let refused =
            |error: &_| complain("dmalloc_init", format_args!("MAX_HEAP_SIZE is {size}: {error}"));
        Dmm::new(size).inspect_err(refused).ok().map(Box::new)
    })
}

#[unsafe(no_mangle)]
extern "C" fn memmanager_heap_allocate(dmm: &mut Dmm, size: usize) -> *mut u8 {
    guarded(ptr::null_mut(), || {
        dmm.allocate(size)
            .inspect_err(|damage| complain("dmalloc", damage))
            .unwrap_or(ptr::null_mut())
    })
}

#[unsafe(no_mangle)]
extern "C" fn memmanager_heap_free(dmm: Option<&mut Dmm>, pointer: *mut u8) {
    guarded((), || {
        let refuse =
            |reason: &str| complain("dfree", format_args!("cannot free {pointer:p}: {reason}"));
        let Some(dmm) = dmm else {
            return refuse("nothing was allocated yet");
        };
        let offset = pointer.addr().wrapping_sub(dmm.pointer(0).addr());
        match dmm.heap.live_chunk(Address(offset)) {
            Ok(chunk) => dmm.free(chunk).unwrap_or_else(|damage| complain("dfree", damage)),
            Err(_) => refuse(match dmm.heap.locate(offset) {
                Place::Within(chunk) if chunk.in_use => {
                    "it is inside a region, and not at its start"
                }
                Place::Within(_) => "it is already free",
                Place::Headers | Place::Outside => "it is outside the heap",
            }),
        }
    });
}

/// Prints the free chunks. Then checks every chunk, and reports the first damaged one.
#[unsafe(no_mangle)]
extern "C" fn memmanager_heap_print_free(dmm: &Dmm, print: Print) {
    guarded((), || {
        let mut table = String::from("Free chunks, by address\n");
        for chunk in dmm.heap.chunks().filter(|chunk| !chunk.in_use) {
            let address = dmm.pointer(chunk.address.0);
            let _ = writeln!(
                table,
                "{address:p}: {} chunk bytes, {} user bytes",
                chunk.size, chunk.capacity
            );
        }
        emit(print, &table);
        if let Err(damage) = dmm
            .heap
            .chunks()
            .try_for_each(|chunk| dmm.check(Span::between(chunk.start, chunk.end())))
        {
            complain("print_freelist", damage);
        }
    });
}

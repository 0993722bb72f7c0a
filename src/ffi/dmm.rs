//! Behind dmm.h. Its users overrun regions all the time, so the allocator's own tags and links are
//! in a [`Heap`] that they have no pointer into. Their slab has the same layout, with copies, and
//! each call compares the copies of the chunks that it is about to change.

use std::fmt::{self, Write};
use std::ptr;

use memmap2::{MmapOptions, MmapRaw};

use super::{Print, complain, emit, guarded};
use crate::memmanager::bytes::arena::Arena;
use crate::memmanager::bytes::tag::{Span, Tag};
use crate::memmanager::{Address, Heap, HeapError, Place, Policy};

const WORD: usize = 4;
/// Stands for each of a free chunk's two links.
const LINK: u32 = 0xf4ee_c0de;
/// On each side of the slab, so that an overrun of the last region stays in memory of ours.
const MARGIN: usize = 4096;

struct Dmm {
    heap: Heap,
    /// C holds pointers into it, so no reference is ever made to its bytes.
    slab: MmapRaw,
}

/// Each holds the address of a region.
enum Damage {
    Overrun(*mut u8),
    Underrun(*mut u8),
    WrittenAfterFree(*mut u8),
}

impl Dmm {
    fn new(size: usize) -> Result<Self, HeapError> {
        let heap = Heap::new(size)?;
        let slab = MmapOptions::new().len(heap.arena.end() + 2 * MARGIN).map_anon();
        let dmm = Self { heap, slab: slab.map_err(|_| HeapError::OutOfMemory)?.into() };
        dmm.copy_out(dmm.heap.arena.whole());
        Ok(dmm)
    }

    fn pointer(&self, offset: usize) -> *mut u8 {
        self.slab.as_mut_ptr().wrapping_add(MARGIN + offset)
    }

    /// The words that the slab must have for a chunk: its two tags, then any links.
    fn words(&self, chunk: Span) -> impl Iterator<Item = (*mut u32, u32)> {
        let tag = self.heap.arena.leading_tag(chunk.start);
        let Tag(value) = tag;
        let words =
            [(0, value as u32), (chunk.size - WORD, value as u32), (WORD, LINK), (2 * WORD, LINK)];
        words
            .into_iter()
            .take(if tag.in_use() { 2 } else { 4 })
            .map(move |(offset, word)| (self.pointer(chunk.start + offset).cast(), word))
    }

    fn copy_out(&self, chunk: Span) {
        // SAFETY: each word is in the slab and aligned, and is no part of a region in use.
        self.words(chunk).for_each(|(at, word)| unsafe { at.write(word) });
    }

    fn before(&self, chunk: Span) -> Option<Span> {
        let arena = &self.heap.arena;
        (chunk.start > arena.whole().start)
            .then(|| arena.span_at(chunk.start - arena.trailing_tag(chunk.start).size()))
    }

    fn behind(&self, chunk: Span) -> Option<Span> {
        (chunk.end() < self.heap.arena.end()).then(|| self.heap.arena.span_at(chunk.end()))
    }

    fn is_wrong((at, word): (*mut u32, u32)) -> bool {
        // SAFETY: as in `copy_out`.
        unsafe { at.read() != word }
    }

    fn check(&self, chunk: Span) -> Result<(), Damage> {
        let region = |chunk: Span| self.pointer(chunk.start + WORD);
        let is_in_use = |chunk: Span| self.heap.arena.leading_tag(chunk.start).in_use();
        let has_lost_its_end = |chunk: &Span| self.words(*chunk).nth(1).is_some_and(Self::is_wrong);
        let Some(wrong) = self.words(chunk).position(Self::is_wrong) else {
            return Ok(());
        };
        // What reaches a leading tag from in front has passed the trailing tag before it.
        let culprit = self.before(chunk).filter(|before| wrong == 0 && has_lost_its_end(before));
        Err(match (culprit, wrong) {
            (Some(before), _) if is_in_use(before) => Damage::Overrun(region(before)),
            (Some(before), _) => Damage::WrittenAfterFree(region(before)),
            _ if !is_in_use(chunk) => Damage::WrittenAfterFree(region(chunk)),
            (_, 0) => Damage::Underrun(region(chunk)),
            _ => Damage::Overrun(region(chunk)),
        })
    }

    fn allocate(&mut self, request: usize) -> Result<*mut u8, Damage> {
        let Some(room) =
            self.heap.chunk_size(request).and_then(|size| self.heap.fitting(size).next())
        else {
            return Ok(ptr::null_mut());
        };
        self.check(room)?;
        Ok(self.heap.try_place(request, Policy::Best).map_or(ptr::null_mut(), |placed| {
            [placed.taken].into_iter().chain(placed.rest).for_each(|chunk| self.copy_out(chunk));
            self.pointer(placed.taken.start + WORD)
        }))
    }

    fn free(&mut self, chunk: Span) -> Result<(), Damage> {
        [self.before(chunk), Some(chunk), self.behind(chunk)]
            .into_iter()
            .flatten()
            .try_for_each(|each| self.check(each))?;
        let merged = self.heap.release(chunk);
        self.copy_out(merged);
        Ok(())
    }
}

impl fmt::Display for Damage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (region, cause) = match *self {
            Self::Overrun(region) => (region, "overrun: written past its end"),
            Self::Underrun(region) => (region, "underrun: written in front of its start"),
            Self::WrittenAfterFree(region) => (region, "written after its free"),
        };
        write!(
            f,
            "the heap is damaged, so nothing was changed. The region at {region:p} was probably {cause}"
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

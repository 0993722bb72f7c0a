//! Behind dmm.h.

use std::fmt::Write;
use std::ptr;

use super::{Print, complain, emit, guarded};
use crate::memmanager::bytes::arena::Bytes;
use crate::memmanager::{Address, Heap, Place};

#[unsafe(no_mangle)]
extern "C" fn memmanager_heap_new(size: usize) -> Option<Box<Heap>> {
    guarded(None, || {
        let refused =
            |error: &_| complain("dmalloc_init", format_args!("MAX_HEAP_SIZE is {size}: {error}"));
        Heap::new(size).inspect_err(refused).ok().map(Box::new)
    })
}

#[unsafe(no_mangle)]
extern "C" fn memmanager_heap_allocate(heap: &mut Heap, size: usize) -> *mut u8 {
    guarded(ptr::null_mut(), || match heap.allocate(size) {
        Ok(Address(offset)) => heap.arena.bytes_mut().as_mut_ptr().wrapping_add(offset),
        Err(_) => ptr::null_mut(),
    })
}

#[unsafe(no_mangle)]
extern "C" fn memmanager_heap_free(heap: Option<&mut Heap>, pointer: *mut u8) {
    guarded((), || {
        let Some(heap) = heap else {
            return complain(
                "dfree",
                format_args!("cannot free {pointer:p}: nothing was allocated yet"),
            );
        };
        let offset = pointer.addr().wrapping_sub(heap.arena.bytes().as_ptr().addr());
        if heap.free(Address(offset)).is_err() {
            let reason = match heap.locate(offset) {
                Place::Within(chunk) if chunk.in_use => "inside a region, and not at its start",
                Place::Within(_) => "already free",
                Place::Headers | Place::Outside => "outside the heap",
            };
            complain("dfree", format_args!("cannot free {pointer:p}: it is {reason}"));
        }
    });
}

#[unsafe(no_mangle)]
extern "C" fn memmanager_heap_print_free(heap: &Heap, print: Print) {
    guarded((), || {
        let mut table = String::from("Free chunks, by address\n");
        for chunk in heap.chunks().filter(|chunk| !chunk.in_use) {
            let address = heap.arena.bytes().as_ptr().wrapping_add(chunk.address.0);
            let _ = writeln!(
                table,
                "{address:p}: {} chunk bytes, {} user bytes",
                chunk.size, chunk.capacity
            );
        }
        emit(print, &table);
    });
}

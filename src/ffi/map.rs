//! The Rust side of memManager.h.
//!
//! The *map* is the 64 KB array at `myMemory`, an [`Image`] in Rust. It holds both the user's data and
//! all of the allocator's state. The program may have overwritten the map since the last call, so
//! every call checks the whole map.

use super::{Print, complain, emit, guarded};
use crate::memmanager::bytes::arena::Image;
use crate::memmanager::managers::memory::{BorrowedMemory, edit_in_place};
use crate::memmanager::managers::tables::{BinTable, MemoryTable};
use crate::memmanager::{Address, LoadError, Memory, Policy};

#[unsafe(no_mangle)]
extern "C" fn memmanager_map_initialize(map: &mut Image) {
    guarded((), || *map = *Memory::new().as_bytes());
}

/// Allocates zeroed bytes, and returns their offset in the map, or 0 on failure.
#[unsafe(no_mangle)]
extern "C" fn memmanager_map_allocate(map: Option<&mut Image>, size: usize) -> u16 {
    with_memory("myMalloc", map, |memory| {
        memory.allocate_clean(size, Policy::Best).map_or(0, |address| address.0 as u16)
    })
}

#[unsafe(no_mangle)]
extern "C" fn memmanager_map_free(map: Option<&mut Image>, offset: usize) {
    with_memory("myFree", map, |memory| {
        if memory.free_clean(Address(offset)).is_err() {
            let place = memory.locate(offset);
            complain("myFree", format_args!("cannot free {}: it is {place}", offset.cast_signed()));
        }
    });
}

#[unsafe(no_mangle)]
extern "C" fn memmanager_map_print_memory(map: Option<&mut Image>, print: Print) {
    with_memory("outputMemory", map, |memory| emit(print, &MemoryTable(memory).to_string()));
}

#[unsafe(no_mangle)]
extern "C" fn memmanager_map_print_bins(map: Option<&mut Image>, print: Print) {
    with_memory("outputBins", map, |memory| emit(print, &BinTable(memory).to_string()));
}

/// Runs `action` on the map. If the map is null, all zeros or damaged, this instead prints an error
/// under the name of the C `function`, and returns 0 or `()`.
fn with_memory<T: Default>(
    function: &str,
    map: Option<&mut Image>,
    action: impl FnOnce(&mut BorrowedMemory<'_>) -> T,
) -> T {
    guarded(T::default(), || {
        let Some(map) = map.filter(|map| map.iter().any(|&byte| byte != 0)) else {
            complain(function, "myMemory holds no map; call initializeMemory first");
            return T::default();
        };
        edit_in_place(map, action).unwrap_or_else(|fault| {
            complain(function, format_args!("myMemory is a {}", LoadError::Damaged(fault)));
            T::default()
        })
    })
}

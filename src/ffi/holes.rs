//! The Rust side of MemoryManager.h, which manages one *block* of memory in words of a chosen size.
//! A *hole* is a run of free words. The user supplies the *allocator*, a callback that picks a hole.
//!
//! Two jobs are left to shims/MemoryManager.cpp. The shim calls the allocator, so that an exception
//! never passes through Rust. The shim also makes the arrays that `getList` and `getBitmap` return,
//! because the user releases them with `delete[]`.

use std::ffi::{CStr, OsStr, c_char, c_int};
use std::fs::OpenOptions;
use std::io::Write;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::OpenOptionsExt;
use std::{ptr, slice};

use super::guarded;
use crate::holes::{Hole, HoleManager, best_fit, worst_fit};

/// The block and its bookkeeping. C++ sees this as the opaque `struct memmanager_holes`.
struct Block {
    manager: HoleManager,
    /// The block's first byte. Its address is taken only once, because a new Rust reference to the
    /// block would make the pointers that C++ holds into it invalid.
    start: *mut u8,
}

#[unsafe(no_mangle)]
extern "C" fn memmanager_holes_new(word_size: usize, words: usize) -> Option<Box<Block>> {
    guarded(None, || {
        let mut manager = HoleManager::new(word_size, words).ok()?;
        Some(Box::new(Block { start: manager.memory_mut().as_mut_ptr(), manager }))
    })
}

#[unsafe(no_mangle)]
extern "C" fn memmanager_holes_delete(block: Option<Box<Block>>) {
    guarded((), || drop(block));
}

#[unsafe(no_mangle)]
extern "C" fn memmanager_holes_start(block: &Block) -> *mut u8 {
    block.start
}

/// Allocates at `offset`, the word that the user's allocator has already picked. Returns null if the
/// offset is negative, or if the request does not fit in a hole there.
#[unsafe(no_mangle)]
extern "C" fn memmanager_holes_allocate(
    Block { manager, start }: &mut Block,
    bytes: usize,
    offset: c_int,
) -> *mut u8 {
    guarded(ptr::null_mut(), || match manager.allocate(bytes, |_, _| offset.try_into().ok()) {
        Ok(offset) => start.wrapping_add(offset * manager.word_size()),
        Err(_) => ptr::null_mut(),
    })
}

#[unsafe(no_mangle)]
extern "C" fn memmanager_holes_free(Block { manager, start }: &mut Block, pointer: *mut u8) {
    guarded((), || {
        let byte = pointer.addr().wrapping_sub(start.addr());
        if byte.is_multiple_of(manager.word_size()) {
            // The course specifies that a bad free does nothing, and prints nothing.
            let _ = manager.free(byte / manager.word_size());
        }
    });
}

#[unsafe(no_mangle)]
extern "C" fn memmanager_holes_count(Block { manager, .. }: &Block) -> usize {
    manager.holes().len()
}

/// Writes the number of holes to `list`, and then each hole's offset and length in words. A length of
/// 65,536 does not fit in 16 bits, and is written as 65,535.
///
/// # Safety
/// `list` has room for one number, and two more for each hole.
#[unsafe(no_mangle)]
unsafe extern "C" fn memmanager_holes_list(Block { manager, .. }: &Block, list: *mut u16) {
    let pairs = manager.holes().iter().flat_map(|hole| [hole.offset, hole.words]);
    for (index, number) in [manager.holes().len()].into_iter().chain(pairs).enumerate() {
        // SAFETY: promised by the caller.
        unsafe { list.add(index).write(number.try_into().unwrap_or(u16::MAX)) };
    }
}

/// Writes the bitmap of the words in use to `bytes`, after two bytes that give the bitmap's length.
///
/// # Safety
/// `bytes` has room for two bytes, and a bit for each word.
#[unsafe(no_mangle)]
unsafe extern "C" fn memmanager_holes_bitmap(Block { manager, .. }: &Block, bytes: *mut u8) {
    guarded((), || {
        let bitmap = manager.bitmap();
        let with_length = [&(bitmap.len() as u16).to_le_bytes(), &bitmap[..]].concat();
        // SAFETY: promised by the caller.
        unsafe { bytes.copy_from_nonoverlapping(with_length.as_ptr(), with_length.len()) };
    });
}

/// Writes the holes to a file as text, such as `[0, 10] - [12, 2]`. Returns 0, or -1 on an error.
///
/// # Safety
/// `filename` is a C string.
#[unsafe(no_mangle)]
unsafe extern "C" fn memmanager_holes_dump(
    Block { manager, .. }: &Block,
    filename: *const c_char,
) -> c_int {
    // SAFETY: promised by the caller.
    let path = OsStr::from_bytes(unsafe { CStr::from_ptr(filename) }.to_bytes());
    guarded(-1, || {
        // The course's handout prescribes `O_RDWR | O_CREAT | O_TRUNC`, and the mode 0777.
        let mut options = OpenOptions::new();
        options.read(true).write(true).create(true).truncate(true).mode(0o777);
        let written =
            options.open(path).and_then(|mut file| file.write_all(manager.to_string().as_bytes()));
        if written.is_ok() { 0 } else { -1 }
    })
}

/// Implements `bestFit` and `worstFit`. Returns the chosen hole's offset, or -1 if no hole fits.
///
/// # Safety
/// `list` is a count, followed by that many pairs of numbers.
#[unsafe(no_mangle)]
unsafe extern "C" fn memmanager_holes_fit(words: usize, list: *const u16, worst: bool) -> c_int {
    // SAFETY: promised by the caller.
    let pairs =
        unsafe { slice::from_raw_parts(list.add(1).cast::<[u16; 2]>(), list.read().into()) };
    guarded(-1, || {
        let hole =
            |&[offset, words]: &[u16; 2]| Hole { offset: offset.into(), words: words.into() };
        let holes: Vec<Hole> = pairs.iter().map(hole).collect();
        let fit = if worst { worst_fit } else { best_fit };
        fit(words, &holes).map_or(-1, |offset| offset as c_int)
    })
}

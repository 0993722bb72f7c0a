//! What the audit and the harness say to each other. The C side's `protocol.h` is generated from
//! the definitions in this file, so the two sides cannot disagree.
//!
//! ```text
//! audit                          harness
//!                         <----  an empty Packet: "ready"
//! CaseHeader, Request... ---->  forks; the child carries out the requests
//!                         <----  Packet...: each holds whole replies (a ReplyHeader and its data)
//!                         <----  the last Packet, once the child has ended
//! ```
//!
//! The audit sends a whole case at once, before it knows any address. A request therefore names a
//! region by a *slot*, and the harness keeps each slot's pointer.

/// The most regions that one case can name.
pub const MOST_SLOTS: usize = 1 << 20;
/// A trace has a million operations at most, and each takes up to four requests.
pub const MOST_REQUESTS: usize = 1 << 22;
/// The most bytes of data that one reply carries. This is twice the size of a CMPT201 map.
pub const LONGEST_DATA: usize = 1 << 17;
/// The most actions that are recorded of one call.
pub const MOST_ACTIONS: usize = 8192;
/// The most words of global variables that a recording watches.
pub const MOST_VARIABLE_WORDS: usize = 128;
/// A realloc has copied a neighbour if this many bytes match. Fewer could match by chance.
pub const COPIED_BYTES: usize = 8;
/// The size of a heap whose start has a linker symbol, such as `_heap_start`, but whose end has none.
/// No heap at a linker symbol is larger.
pub const LINKER_HEAP_BYTES: usize = 1 << 28;
/// The red zone on each side of that memory.
pub const LINKER_MARGIN: usize = 4096;
/// The red zone behind a static array. AddressSanitizer leaves at least this much unused there.
pub const VARIABLE_RED_ZONE: usize = 32;
/// The file into which a COP4600 manager dumps its holes.
pub const DUMP_NAME: &str = "holes.txt";
/// What that file holds beforehand, in the case that tests whether a dump truncates it.
pub const LONGER_DUMP: &str = "################################################";

/// A struct that passes through the socket as its fields, in order.
pub trait Record: Sized {
    const BYTES: usize;
    fn write(&self, bytes: &mut Vec<u8>);
    /// Returns `None` if there are too few bytes.
    fn read(bytes: &[u8]) -> Option<Self>;
}

pub fn words(bytes: &[u8]) -> impl Iterator<Item = u64> {
    bytes.as_chunks().0.iter().map(|&word| u64::from_ne_bytes(word))
}

/// Defines each enum in Rust, and lists it for C, where `Event::BadWrite` is `AUDIT_BAD_WRITE`.
macro_rules! enums {
    ($($(#[$about:meta])* $name:ident { $($(#[$doc:meta])* $variant:ident,)* })*) => {
        $(
            $(#[$about])*
            #[derive(Clone, Copy, Debug, PartialEq, Eq)]
            pub enum $name { $($(#[$doc])* $variant,)* }

            impl TryFrom<u64> for $name {
                type Error = ();

                fn try_from(number: u64) -> Result<Self, ()> {
                    [$(Self::$variant),*].into_iter().find(|&known| known as u64 == number).ok_or(())
                }
            }
        )*

        const ENUMS: &[&[&str]] = &[$(&[$(stringify!($variant)),*]),*];
    };
}

/// Defines each struct in Rust, and lists it for C, where `CaseHeader` is `struct case_header`.
/// Every field is 64 bits wide, so a 32-bit harness lays a struct out in the same way.
macro_rules! structs {
    ($($(#[$about:meta])* $name:ident { $($(#[$doc:meta])* $field:ident,)* })*) => {
        $(
            $(#[$about])*
            #[derive(Clone, Copy, Default)]
            pub struct $name { $($(#[$doc])* pub $field: u64,)* }

            impl Record for $name {
                const BYTES: usize = size_of::<Self>();

                fn write(&self, bytes: &mut Vec<u8>) {
                    $(bytes.extend(self.$field.to_ne_bytes());)*
                }

                fn read(bytes: &[u8]) -> Option<Self> {
                    let mut words = words(bytes);
                    Some(Self { $($field: words.next()?,)* })
                }
            }
        )*

        const STRUCTS: &[(&str, &[&str])] = &[$((stringify!($name), &[$(stringify!($field)),*])),*];
    };
}

enums! {
    /// What a request asks for. A call that ends normally is answered by `Event::Returned`. If the
    /// call leaves a region in the request's slot, `Event::Held` follows.
    Operation {
        /// Calls nothing. The reply's data is a `Description`.
        Describe,
        /// Empties every slot, and calls the init. `first` is the heap's size. `second` is a hole
        /// manager's word size, or how far a given heap starts from an aligned address.
        Start,
        /// `second` is the size.
        Allocate,
        /// A calloc: `first` is the count, and `second` the size.
        Zeroed,
        /// `first` is the alignment, and `second` the size.
        Aligned,
        /// `second` is the new size. If the slot is empty, NULL is resized when `first` is 1; when
        /// it is 0, the request is skipped and has no reply.
        Resize,
        /// If the slot is empty, the request is skipped and has no reply.
        Free,
        /// `first` is a `Query`, and `second` its argument.
        Ask,
        /// Calls `dumpMemoryMap`, over a longer file if `first` is 1. `Event::File` follows.
        DumpToFile,
        /// Empties every slot, and has no reply.
        Forget,
        /// The system grants `first` more requests for memory, and then refuses. It has no reply.
        Ration,
        /// Has a recording watch the `second` bytes of a global variable at `first`. It has no reply.
        WatchWord,
        /// Records the actions of every later call. It has no reply.
        Record,
        /// Turns on the edit whose number is `first`, as edits/switch.rs describes. It has no reply.
        TurnOnEdit,
    }

    /// The calls that only some interfaces have. An adapter answers them in `audit_other`.
    Query {
        SelfCheck,
        Map,
        List,
        Bitmap,
        Dump,
        Fit,
        Limit,
        WordSize,
        Shutdown,
        Destroy,
    }

    /// What a reply tells. The events from `Signal` on end the case.
    Event {
        /// A call ended, and `value` is its result.
        Returned,
        /// The harness has inspected a region, and filled it. `value` is the address of the first
        /// byte that a calloc did not clear or a realloc did not keep, or 0. `address` is the
        /// neighbouring region that a realloc copied, or 0.
        Held,
        /// `value` is 1 if the dump's file exists, and the data is its text.
        File,
        /// Something happened during a call, and the call went on. `value` is a `Remark`.
        Remark,
        /// The data holds the code addresses of the stack, innermost first, for the reply before.
        Stack,
        /// The data holds an address in each block that ran for the first time, for the next reply.
        Blocks,
        /// The data holds `RawAction`s, for the next reply.
        Actions,
        /// `value` is the signal's number, and `address` the address that could not be accessed.
        Signal,
        /// The data is the condition that failed.
        Assert,
        /// The subject called the stand-in for its kernel's panic.
        Panic,
        /// The data is the type of the C++ exception that nothing caught.
        Throw,
        Exit,
        /// A call did more work than the case's header allows.
        Stall,
        /// A call outlasted the timeout.
        Hang,
        /// `address` is in a live region or just outside the heap, and the subject wrote to it.
        BadWrite,
    }

    Remark {
        /// The system refused the subject more memory.
        Refused,
        /// A sanitizer saw undefined behaviour, which the data describes.
        Undefined,
        /// A realloc read from the live region at `address`.
        ReadsRegion,
    }

    RawActionKind {
        /// A basic block started.
        Block,
        Read,
        Write,
        /// A word has changed since the last action. Its code, frame and caller are not known.
        UnhookedWrite,
    }

    /// Where an area of memory came from.
    Origin {
        Unknown,
        /// The harness supplied it, through sbrk, mmap, a memlib or an init's argument.
        Supplied,
        /// It is one of the subject's variables.
        Static,
        /// It is a block from the C library's malloc.
        Library,
        /// It lies at a linker symbol.
        Linker,
    }
}

structs! {
    /// The settings for one case. Its requests follow it.
    CaseHeader {
        requests,
        heap_size,
        /// The most memory that sbrk, mmap and the like will grant in all.
        supply_limit,
        /// The limit on all of the process's data, in bytes, or 0 for none.
        data_limit,
        /// The most work that one call may do. work.c says how work is counted.
        work_limit,
        timeout_microseconds,
        /// If this is 1, each `Returned` and `Held` reply carries the CMPT201 map as its data.
        shows_map,
    }

    /// A `Request` of runner/harness.rs, as it is sent.
    RawRequest {
        operation,
        slot,
        /// Chooses the pattern with which the region is filled. With 0, it is not filled.
        seed,
        first,
        second,
    }

    /// `length` bytes of replies follow it. The other fields are set in a case's last packet only.
    Packet {
        length,
        is_last,
        /// The signal that killed the case's process, or 0.
        signal,
        /// This is 1 if the harness had to kill the process, because it ignored the timeout.
        timed_out,
        /// This is 1 if the subject started processes of its own, which may still be running.
        has_forked,
        /// The `errno` with which the harness's own fork or mapping failed, or 0.
        error,
    }

    /// `length` bytes of data follow it.
    ReplyHeader {
        event,
        value,
        address,
        /// The area of memory around `address`, or around `value` if `address` is 0.
        area_start,
        area_end,
        origin,
        /// All the memory that the subject has from the system, and the most that it has had.
        taken,
        most_taken,
        /// All the work that the subject has done in this case.
        work,
        length,
    }

    /// One thing that the subject did during a recorded call.
    RawAction {
        kind,
        /// The address of the code that did it.
        code,
        /// The stack frame of that code's function, and the address to which that function returns.
        frame,
        caller,
        address,
        bytes,
        /// The first 8 of those bytes, after the action.
        value,
    }

    /// What was compiled into the subject and its adapter.
    Description {
        own_heap,
        /// This is 1 if nothing names the heap's size, so that `own_heap` is the audit's default.
        heap_is_default,
        alignment,
        size_max,
        /// The size of every region, or 0 if they may have any size.
        region_size,
    }
}

/// The text of protocol.h. The subject sees this header too, so the structs, whose names have no
/// prefix, are only there for the harness itself.
pub fn c_header() -> String {
    let mut text = format!(
        "\
/* Generated by memMapMgr from its protocol.rs, which explains each name. */
#define AUDIT_MOST_SLOTS {MOST_SLOTS}
#define AUDIT_MOST_REQUESTS {MOST_REQUESTS}
#define AUDIT_LONGEST_DATA {LONGEST_DATA}
#define AUDIT_MOST_ACTIONS {MOST_ACTIONS}
#define AUDIT_MOST_VARIABLE_WORDS {MOST_VARIABLE_WORDS}
#define AUDIT_COPIED_BYTES {COPIED_BYTES}
#define AUDIT_LINKER_HEAP_BYTES {LINKER_HEAP_BYTES}
#define AUDIT_LINKER_MARGIN {LINKER_MARGIN}
#define AUDIT_VARIABLE_RED_ZONE {VARIABLE_RED_ZONE}
#define AUDIT_DUMP_NAME \"{DUMP_NAME}\"
#define AUDIT_LONGER_DUMP \"{LONGER_DUMP}\"
"
    );
    for variants in ENUMS {
        let names: Vec<String> = variants
            .iter()
            .map(|name| format!("AUDIT_{}", snake_case(name).to_uppercase()))
            .collect();
        text += &format!("enum {{ {} }};\n", names.join(", "));
    }
    text += "#ifdef AUDIT_IS_HARNESS\n";
    for (name, fields) in STRUCTS {
        text += &format!("struct {} {{ uint64_t {}; }};\n", snake_case(name), fields.join(", "));
    }
    text + "#endif\n"
}

/// Turns `BadWrite` into `bad_write`.
fn snake_case(name: &str) -> String {
    let mut snake = String::new();
    for letter in name.chars() {
        if letter.is_ascii_uppercase() && !snake.is_empty() {
            snake.push('_');
        }
        snake.push(letter.to_ascii_lowercase());
    }
    snake
}

//! The set-up: all that the audit has decided about one allocator, as one plain value.
//!
//! `discover` and `build` make a `Setup`, and nothing changes it afterwards. The later stages read it,
//! and never ask which course a source belongs to. Each choice in it has a `Reason`, which says whether
//! it was given, read or guessed. Read `Setup` below first.
//!
//! | File | Job |
//! |---|---|
//! | `interface`, `call` | the allocator's functions, their roles, and how each argument is filled |
//! | `courses` | the table of courses. **A new course is one more row there** |
//! | `stand_ins` | what replaces the rest of a kernel |
//! | `adapter` | prints the set-up as C: the adapter, or a draft of one for the user |
//! | `describe` | prints it in words: the report's first line, and the list of choices |

pub mod adapter;
pub mod call;
pub mod courses;
mod describe;
pub mod interface;
pub mod stand_ins;

use std::path::PathBuf;

use call::Argument;
use courses::{AdapterKind, MemorySource, Model};
use interface::Interface;
use stand_ins::{LinkerHeap, StandIns};

use super::model::choice::Chosen;

/// The sizes of the small heaps for an allocator that belongs to no known course, and whose init is
/// given the memory to manage.
const SMALL_GIVEN_HEAPS: [usize; 2] = [1024, 16_384];

pub struct Setup {
    pub interface: Interface,
    pub memory: Chosen<Memory>,
    /// The compiler's words, such as `["ccache", "gcc"]`.
    pub compiler: Vec<String>,
    pub flags: Vec<Chosen<String>>,
    /// The other sources that are linked with it.
    pub siblings: Vec<Chosen<PathBuf>>,
    /// The headers that the compiler could not find by itself.
    pub headers: Vec<SuppliedHeader>,
    pub stand_ins: StandIns,
    pub is_cxx: bool,
    /// Whether the compiler has put a check before each read and write.
    pub watches_accesses: bool,
    /// Whether the user's flags ask for a sanitizer.
    pub has_sanitizer: bool,
}

/// Where the allocator gets the memory that it manages.
#[derive(Clone, PartialEq, Eq)]
pub enum Memory {
    /// Its init is given the memory.
    Given,
    /// It makes a block itself, and its course's adapter tells the harness where that is.
    Claimed,
    /// It calls this function, such as `sbrk`, `malloc` or a course's `mem_sbrk`.
    Function(String),
    /// It lies at the symbols in `StandIns::linker_heap`.
    LinkerSymbols,
    /// It is this static array.
    Array(String),
    /// Nothing in the source shows where. It may be at a fixed address.
    Unseen,
}

/// A header that the audit has found for the compiler, or made up.
#[derive(Clone)]
pub struct SuppliedHeader {
    /// The name in the `#include`.
    pub name: String,
    pub origin: HeaderOrigin,
}

#[derive(Clone, PartialEq, Eq)]
pub enum HeaderOrigin {
    /// It lies under this folder, which is one of the submission's header folders.
    Nearby(PathBuf),
    /// It lies under this folder, elsewhere in the source's repository.
    Repository(PathBuf),
    /// It is a course's header, and this text stands in for it.
    Course(&'static str),
    /// It is the source's own header, and an empty one stands in.
    Empty,
}

impl Setup {
    /// Whether the audit picked the functions itself. If not, a course or the user's adapter did.
    pub fn is_guessed(&self) -> bool {
        self.interface.course.adapter == AdapterKind::Guessed
    }

    pub fn model(&self) -> Model {
        self.interface.course.model
    }

    /// Whether a linker symbol such as `heap_limit` might be either the heap's end or its size.
    pub fn has_unclear_limit(&self) -> bool {
        self.stand_ins.linker_heap.as_ref().is_some_and(LinkerHeap::has_unclear_limit)
    }

    /// Whether the allocator may take its heap for larger than it is, through a wrong guess.
    pub fn guesses_heap_size(&self) -> bool {
        let is_given_a_doubtful_size =
            self.memory.value == Memory::Given && self.guesses_size_parameter();
        self.has_unclear_limit() || is_given_a_doubtful_size || self.has_an_array_and_takes_a_size()
    }

    /// Whether the number that its init gets as the heap's size may well mean something else.
    pub fn doubts_size_argument(&self) -> bool {
        self.has_an_array_and_takes_a_size() && self.guesses_size_parameter()
    }

    fn guesses_size_parameter(&self) -> bool {
        let mut arguments = self.interface.inits.iter().flat_map(|init| &init.arguments);
        self.is_guessed()
            && arguments.any(|each| each.value == Argument::Size && each.reason.is_guess())
    }

    /// Such an allocator may trust that the audit's size of heap fits into its array.
    pub fn has_an_array_and_takes_a_size(&self) -> bool {
        self.is_guessed()
            && matches!(self.memory.value, Memory::Array(_))
            && self.interface.is_told_size()
    }

    /// Whether a pointer outside all known memory must be an address that the source has hard-coded. That
    /// is not so if it may come from `new`, or from an array whose bounds the harness is not told.
    pub fn may_use_a_fixed_address(&self) -> bool {
        let knows_all_arrays = match self.memory.value {
            Memory::Unseen => true,
            Memory::Array(_) => self.siblings.is_empty() && self.watches_accesses,
            _ => false,
        };
        self.is_guessed()
            && self.memory.reason.is_guess()
            && knows_all_arrays
            && !self.interface.may_throw
    }

    /// Whether its regions may be smaller than the audit takes them for. If its init is told their size,
    /// they are not.
    pub fn guesses_region_size(&self) -> bool {
        let Interface { region_size, inits, .. } = &self.interface;
        region_size.as_ref().is_some_and(|size| size.reason.is_guess())
            && !inits.iter().any(|init| init.takes(Argument::RegionSize))
    }

    /// Whether no course says where the memory comes from, or how much of it there is.
    pub fn has_unknown_memory_source(&self) -> bool {
        self.interface.course.memory == MemorySource::Unknown
    }

    /// Whether it is given its heap, and nothing promises where that lies or how large it is.
    pub fn takes_any_heap(&self) -> bool {
        self.has_unknown_memory_source() && self.memory.value == Memory::Given
    }

    /// Whether it may ask the system for more at once than the audit's default heap holds.
    pub fn may_need_a_larger_heap(&self) -> bool {
        self.has_unknown_memory_source() && !self.interface.is_told_size()
    }

    /// Whether each size of heap needs a build of its own.
    pub fn fixes_heap_size(&self) -> bool {
        self.interface.course.size_macro.is_some() || self.stand_ins.linker_heap.is_some()
    }

    /// The sizes of heap to run on, besides the allocator's own. The smallest is of no use if all
    /// regions have one size, which may be that of a page.
    pub fn small_heaps(&self, has_one_size: bool) -> &'static [usize] {
        if self.stand_ins.linker_heap.as_ref().is_some_and(|heap| !heap.has_end()) {
            &[]
        } else if self.takes_any_heap() && !has_one_size {
            &SMALL_GIVEN_HEAPS
        } else {
            self.interface.course.small_heaps
        }
    }

    /// A course's solution, and an adapter's init, must say when a heap is too small. Any other
    /// allocator may just fail on one, and that is not held against it.
    pub fn may_fail_on_a_small_heap(&self) -> bool {
        self.is_guessed() || self.has_unknown_memory_source() && self.memory.value != Memory::Given
    }

    /// The most memory that sbrk, mmap and the like grant in a case with this heap. It is `None` if the
    /// heap does not come from them.
    pub fn supply_limit(&self, heap_size: usize) -> Option<usize> {
        let interface = &self.interface;
        if self.memory.value == Memory::Claimed {
            None
        } else if interface.must_use_supplied_memory() {
            Some(heap_size)
        } else if interface.demands.one_slab {
            // There is room for a second slab, so that taking one is seen and not just refused.
            Some(2 * heap_size + (1 << 20))
        } else if interface.is_told_size() && interface.course.adapter != AdapterKind::Written {
            // An init that is told a size may take more than that, for its own records.
            Some(2 * heap_size + 16_384)
        } else {
            Some(heap_size)
        }
    }
}

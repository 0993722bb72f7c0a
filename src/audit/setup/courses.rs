//! What the audit knows of each course. Each course is one `Course` constant, whose fields the rest of the
//! audit reads.
//!
//! To add a course, write its constant, and list it in `COURSES` at the end of this file, before `ANY`.
//! If the course hands out files that solutions rely on, it may also need:
//!
//! - a stand-in for a header, in c_harness/headers, or for a function such as `mem_sbrk`, in
//!   c_harness/memlib.c;
//! - its config.h's names in discover/config.rs, or its Makefile's flags in discover/makefile.rs.

use crate::audit::model::rules::{Demands, Level, Merging};

/// What a subject's results are judged against.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Model {
    /// The rules that hold for any allocator like malloc.
    Heap,
    /// The bytes of CMPT201's `myMemory`, if they start as a map of our format.
    Map,
    /// Our own COP4600 hole manager.
    Holes,
}

/// Where the adapter comes from. The adapter is the C code through which the harness calls a subject.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum AdapterKind {
    /// The audit guesses the functions by their names and parameters, and generates it.
    Guessed,
    /// The audit generates it for the course's functions, and puts this text in front.
    Generated(&'static str),
    /// It is this text, for an interface that is not like malloc's.
    Fixed(&'static str),
    /// The user has written it, and it is the source that is audited.
    Written,
}

/// Where a solution gets the memory that it manages.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum MemorySource {
    /// From anywhere: its init's arguments, sbrk, mmap, malloc, an array or a linker symbol.
    Unknown,
    /// From sbrk or mmap.
    System,
    /// From one of these functions of the course's own, which c_harness/memlib.c or the adapter defines.
    Memlib(&'static [&'static str]),
    /// Its init is given the memory and its size.
    Given,
    /// It makes a block itself, and its adapter tells the harness where that is.
    Claimed,
}

/// The function that sets up a solution's heap.
#[derive(Clone, Copy)]
pub enum Init {
    None,
    Required(&'static str),
    /// The first of these that the source defines, if it defines any.
    Optional(&'static [&'static str]),
    /// The course's editions differ on the name. It is an init with no parameters and one of `words`
    /// in its name, or failing that, `usual`.
    WithWord {
        words: &'static [&'static str],
        usual: &'static str,
    },
}

pub struct Course {
    /// `--interface` takes any of these, in any case. Reports use the first.
    pub names: &'static [&'static str],
    pub title: &'static str,
    /// The usual names of a solution's file, the likeliest first.
    pub files: &'static [&'static str],

    // How a solution is recognised.
    pub allocate: &'static str,
    pub free: &'static str,
    pub init: Init,
    /// For a C++ class: a solution defines one of these methods.
    pub methods: &'static [&'static str],
    /// A variable that every solution uses.
    pub variable: Option<&'static str>,

    // How it is built.
    pub adapter: AdapterKind,
    /// A macro that the course's Makefile defines, and without which the functions have other names.
    pub switch_macro: Option<&'static str>,
    /// A type that marks the course's 32-bit edition, since the other editions lack it.
    pub type_of_32_bit_edition: Option<&'static str>,
    /// The macro that fixes the heap's size when the source is compiled.
    pub size_macro: Option<&'static str>,
    /// Whether the audit supplies a stand-in for a missing lock, log, panic or linker symbol. In a
    /// course's solution, a missing name is the student's mistake.
    pub may_be_in_a_kernel: bool,

    // How it is run.
    pub memory: MemorySource,
    /// Whether the heap may be a block from the C library's malloc.
    pub heap_may_be_from_malloc: bool,
    /// Whether an init or a check that returns an integer returns true for success. If not, an init
    /// fails with a negative result, and a check's first result is taken to mean a sound heap.
    pub returns_truth: bool,
    /// The sizes of heap to run on, besides the subject's own.
    pub small_heaps: &'static [usize],

    // How it is judged.
    pub model: Model,
    pub demands: Demands,
    /// Whether the assignment has a realloc, so that a report should say if a solution lacks one.
    pub has_realloc: bool,
    /// The file of an earlier part of the assignment, which need not merge free chunks.
    pub file_without_merging: Option<&'static str>,
}

impl Course {
    pub fn has_fixed_adapter(&self) -> bool {
        matches!(self.adapter, AdapterKind::Fixed(_))
    }

    /// Such a course also hands out a config.h, with the heap's limit and its alignment.
    pub fn uses_memlib(&self) -> bool {
        matches!(self.memory, MemorySource::Memlib(_))
    }

    /// The names of which a solution's file defines at least one.
    pub fn telltale_functions(&self) -> Vec<&'static str> {
        let mut names = vec![self.allocate];
        if let Init::Required(init) = self.init {
            names.push(init);
        }
        names.extend(self.methods);
        names.retain(|name| !name.is_empty());
        names
    }
}

/// The default values for a course.
const PLAIN: Course = Course {
    names: &[],
    title: "",
    files: &[],
    allocate: "",
    free: "",
    init: Init::None,
    methods: &[],
    variable: None,
    adapter: AdapterKind::Generated(""),
    switch_macro: None,
    type_of_32_bit_edition: None,
    size_macro: None,
    may_be_in_a_kernel: false,
    memory: MemorySource::System,
    heap_may_be_from_malloc: false,
    returns_truth: false,
    small_heaps: &[16_384, 262_144],
    model: Model::Heap,
    demands: Demands::LENIENT,
    has_realloc: false,
    file_without_merging: None,
};

/// An allocator of no known course.
pub const ANY: Course = Course {
    names: &["any"],
    adapter: AdapterKind::Guessed,
    may_be_in_a_kernel: true,
    memory: MemorySource::Unknown,
    heap_may_be_from_malloc: true,
    ..PLAIN
};

const ADAPTER: Course = Course {
    names: &["adapter"],
    title: "an adapter",
    files: &["adapter.c", "adapter.cpp"],
    allocate: "adapter_malloc",
    free: "adapter_free",
    init: Init::Optional(&["adapter_init", "adapter_start"]),
    adapter: AdapterKind::Written,
    returns_truth: true,
    demands: Demands { self_check: Level::Fault, ..Demands::LENIENT },
    ..ANY
};

/// It has no init here: as in the course's own tests, the first dmalloc calls dmalloc_init.
const DUKE: Course = Course {
    names: &["duke", "dmm"],
    title: "Duke's dmm.c",
    files: &["dmm.c"],
    allocate: "dmalloc",
    free: "dfree",
    adapter: AdapterKind::Generated(
        "\
#define ADAPTER_HEAP_SIZE (MAX_HEAP_SIZE)
#ifdef ALIGNMENT
#define ADAPTER_ALIGNMENT ALIGNMENT
#endif
",
    ),
    size_macro: Some("MAX_HEAP_SIZE"),
    small_heaps: &[1024],
    demands: Demands { one_slab: true, ..Demands::of_a_course(Merging::Whole) },
    ..PLAIN
};

const MALLOC_LAB: Course = Course {
    names: &["malloc-lab", "mm", "malloclab"],
    title: "the malloc lab's mm.c",
    files: &["mm.c"],
    allocate: "mm_malloc",
    free: "mm_free",
    init: Init::Required("mm_init"),
    // AUDIT_ALIGNMENT and AUDIT_OWN_HEAP are defined if config.h gives those values.
    adapter: AdapterKind::Generated(
        "\
#ifdef AUDIT_ALIGNMENT
#define ADAPTER_ALIGNMENT AUDIT_ALIGNMENT
#elif defined ALIGNMENT
#define ADAPTER_ALIGNMENT (ALIGNMENT >= 16 ? 16 : 8)
#endif
#ifndef AUDIT_OWN_HEAP
#define AUDIT_OWN_HEAP (20 << 20)
#endif
#define ADAPTER_HEAP_SIZE ((AUDIT_OWN_HEAP) < 1 << 28 ? (size_t)(AUDIT_OWN_HEAP) : 1 << 28)
",
    ),
    switch_macro: Some("DRIVER"),
    has_realloc: true,
    type_of_32_bit_edition: Some("team_t"),
    memory: MemorySource::Memlib(&["mem_sbrk", "mm_sbrk", "mem_map"]),
    demands: Demands { restart: Level::Fault, ..Demands::of_a_course(Merging::Mostly) },
    ..PLAIN
};

const MIT_6172: Course = Course {
    names: &["mit-6172"],
    title: "MIT 6.172's allocator.c",
    files: &["allocator.c"],
    allocate: "my_malloc",
    free: "my_free",
    init: Init::Required("my_init"),
    switch_macro: None,
    type_of_32_bit_edition: None,
    demands: Demands {
        splitting: Level::Warning,
        merging: Merging::Optional,
        ..MALLOC_LAB.demands
    },
    ..MALLOC_LAB
};

const CSE320: Course = Course {
    names: &["cse320"],
    title: "Stony Brook's sfmm.c",
    files: &["sfmm.c"],
    allocate: "sf_malloc",
    free: "sf_free",
    adapter: AdapterKind::Generated(
        "\
#define ADAPTER_HEAP_SIZE (1 << 17)
void *sf_mem_grow() {
    void *page = audit_grow(PAGE_SZ);
    return page == (void *)-1 ? 0 : page;
}
",
    ),
    memory: MemorySource::Memlib(&["sf_mem_grow"]),
    small_heaps: &[16_384],
    has_realloc: true,
    // The course asks for an abort when realloc is given NULL.
    demands: Demands { realloc_edges: Level::Off, ..Demands::of_a_course(Merging::Mostly) },
    ..PLAIN
};

const CS107: Course = Course {
    names: &["cs107"],
    title: "CS107's allocator.h",
    files: &["explicit.c", "allocator.c", "implicit.c"],
    allocate: "mymalloc",
    free: "myfree",
    init: Init::Required("myinit"),
    adapter: AdapterKind::Generated(
        "\
#define ADAPTER_HEAP_SIZE (1 << 28)
#ifdef ALIGNMENT
#define ADAPTER_ALIGNMENT ALIGNMENT
#endif
",
    ),
    memory: MemorySource::Given,
    returns_truth: true,
    small_heaps: &[1024, 16_384],
    demands: Demands {
        restart: Level::Fault,
        self_check: Level::Fault,
        ..Demands::of_a_course(Merging::Rightwards)
    },
    has_realloc: true,
    file_without_merging: Some("implicit.c"),
    ..PLAIN
};

const COP4600: Course = Course {
    names: &["cop4600", "MemoryManager"],
    title: "COP4600's MemoryManager",
    files: &["MemoryManager.cpp"],
    methods: &["dumpMemoryMap", "getBitmap", "getMemoryLimit"],
    adapter: AdapterKind::Fixed(include_str!("../c_harness/adapters/cop4600.cpp")),
    memory: MemorySource::Claimed,
    model: Model::Holes,
    ..PLAIN
};

const CMPT201: Course = Course {
    names: &["cmpt201", "memManager"],
    title: "CMPT201's memManager.c",
    files: &["memManager.c"],
    allocate: "myMalloc",
    free: "myFree",
    init: Init::WithWord { words: &["mem", "memory"], usual: "initializeMemory" },
    variable: Some("myMemory"),
    adapter: AdapterKind::Fixed(include_str!("../c_harness/adapters/cmpt201.c")),
    memory: MemorySource::Claimed,
    heap_may_be_from_malloc: true,
    small_heaps: &[],
    model: Model::Map,
    demands: Demands::of_a_course(Merging::Whole),
    ..PLAIN
};

/// In the order in which they are tried. An adapter comes first, since it may include a solution
/// to one of the others.
pub static COURSES: [Course; 9] =
    [ADAPTER, DUKE, MALLOC_LAB, MIT_6172, CSE320, CS107, COP4600, CMPT201, ANY];

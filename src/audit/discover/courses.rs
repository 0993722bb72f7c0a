//! What is known of each course, beyond what the shapes of a solution's functions tell.

use crate::audit::model::rules::{Demands, Level, Merging};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Model {
    Heap,
    /// By the bytes of `myMemory`, if they start as a map of ours.
    Map,
    Holes,
}

pub struct Course {
    /// The first is its name in reports; `--interface` takes them all, in any case.
    pub names: &'static [&'static str],
    pub title: &'static str,
    /// The usual names of the source, best first.
    pub files: &'static [&'static str],
    /// A solution defines `allocate` and, where there are any, one of `inits` and one of `methods`.
    pub allocate: &'static str,
    pub free: &'static str,
    pub inits: &'static [&'static str],
    pub methods: &'static [&'static str],
    /// It takes all of its memory from one of these, which driver/memlib.c has.
    pub memlib: &'static [&'static str],
    /// Whether its init and its check succeed with anything but 0, and not with 0.
    pub returns_truth: bool,
    pub model: Model,
    pub demands: Demands,
    /// Sizes to run besides the subject's own.
    pub small_heaps: &'static [usize],
    /// The macro that fixes the heap's size at compile time, if one does.
    pub size_macro: Option<&'static str>,
    /// The start of its adapter; with other rules than a heap's, all of it.
    pub adapter: &'static str,
}

impl Course {
    pub fn is(&self, other: &Self) -> bool {
        self.names == other.names
    }

    /// Whether no course is known.
    pub fn is_open(&self) -> bool {
        self.is(&ANY) || self.is(&ADAPTER)
    }
}

pub const ANY: Course = Course {
    names: &["any"],
    title: "",
    files: &[],
    allocate: "",
    free: "",
    inits: &[],
    methods: &[],
    memlib: &[],
    returns_truth: false,
    model: Model::Heap,
    demands: Demands::OPEN,
    small_heaps: &[16_384, 262_144],
    size_macro: None,
    adapter: "",
};

pub const ADAPTER: Course = Course {
    names: &["adapter"],
    title: "an adapter",
    files: &["adapter.c", "adapter.cpp"],
    allocate: "adapter_malloc",
    free: "adapter_free",
    returns_truth: true,
    ..ANY
};

const LAB: Course = Course {
    names: &["malloc-lab", "mm", "malloclab"],
    title: "the malloc lab's mm.c",
    files: &["mm.c"],
    allocate: "mm_malloc",
    free: "mm_free",
    inits: &["mm_init"],
    memlib: &["mem_sbrk", "mm_sbrk", "mem_map"],
    demands: Demands { restart: Level::Fault, ..Demands::settled(Merging::Mostly) },
    // The two that start with AUDIT_ come from config.h.
    adapter: "\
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
    ..ANY
};

/// The adapter is first, since it may wrap a source with one of the others, and `ANY` is last.
pub static COURSES: [Course; 9] = [
    ADAPTER,
    // As in the course's tests, the first dmalloc is what calls dmalloc_init.
    Course {
        names: &["duke", "dmm"],
        title: "Duke's dmm.c",
        files: &["dmm.c"],
        allocate: "dmalloc",
        free: "dfree",
        demands: Demands { one_slab: true, ..Demands::settled(Merging::Whole) },
        small_heaps: &[1024],
        size_macro: Some("MAX_HEAP_SIZE"),
        adapter: "#define ADAPTER_HEAP_SIZE (MAX_HEAP_SIZE)\n#ifdef ALIGNMENT\n#define ADAPTER_ALIGNMENT ALIGNMENT\n#endif\n",
        ..ANY
    },
    LAB,
    Course {
        names: &["mit-6172"],
        title: "MIT 6.172's allocator.c",
        files: &["allocator.c"],
        allocate: "my_malloc",
        free: "my_free",
        inits: &["my_init"],
        demands: Demands { alignment: Level::Fault, restart: Level::Fault, ..Demands::OPEN },
        ..LAB
    },
    Course {
        names: &["cse320"],
        title: "Stony Brook's sfmm.c",
        files: &["sfmm.c"],
        allocate: "sf_malloc",
        free: "sf_free",
        memlib: &["sf_mem_grow"],
        demands: Demands { realloc_edges: Level::Off, ..Demands::settled(Merging::Mostly) },
        small_heaps: &[16_384],
        adapter: "\
#define ADAPTER_HEAP_SIZE (1 << 17)
void *sf_mem_grow() {
    void *page = audit_grow(PAGE_SZ);
    return page == (void *)-1 ? 0 : page;
}
",
        ..ANY
    },
    Course {
        names: &["cs107"],
        title: "CS107's allocator.h",
        files: &["explicit.c", "allocator.c", "implicit.c"],
        allocate: "mymalloc",
        free: "myfree",
        inits: &["myinit"],
        returns_truth: true,
        demands: Demands {
            restart: Level::Fault,
            self_check: Level::Fault,
            ..Demands::settled(Merging::Rightwards)
        },
        small_heaps: &[1024, 16_384],
        adapter: "#define ADAPTER_HEAP_SIZE (1 << 28)\n#ifdef ALIGNMENT\n#define ADAPTER_ALIGNMENT ALIGNMENT\n#endif\n",
        ..ANY
    },
    Course {
        names: &["cop4600", "MemoryManager"],
        title: "COP4600's MemoryManager",
        files: &["MemoryManager.cpp"],
        methods: &["dumpMemoryMap", "getBitmap", "getMemoryLimit"],
        model: Model::Holes,
        adapter: include_str!("../c_harness/adapters/cop4600.cpp"),
        ..ANY
    },
    Course {
        names: &["cmpt201", "memManager"],
        title: "CMPT201's memManager.c",
        files: &["memManager.c"],
        allocate: "myMalloc",
        free: "myFree",
        model: Model::Map,
        demands: Demands::settled(Merging::Whole),
        small_heaps: &[],
        adapter: include_str!("../c_harness/adapters/cmpt201.c"),
        ..ANY
    },
    ANY,
];

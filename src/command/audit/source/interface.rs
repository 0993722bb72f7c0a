//! What is known of each course's interface. Its other half is a file in driver/interfaces.

use crate::command::audit::judges::common::Supply;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Rules {
    Common(Supply),
    /// The bytes of `myMemory`, if they start as a map of ours.
    Map,
    Holes,
}

pub struct Interface {
    /// The first is its name in reports; `--interface` takes them all, in any case.
    pub names: &'static [&'static str],
    pub title: &'static str,
    /// The usual names of the source, best first.
    pub files: &'static [&'static str],
    /// A source has this interface if it defines all the functions of one of these sets.
    pub marks: &'static [&'static [&'static str]],
    pub driver: &'static str,
    /// Parts of the course's own code that we supply instead.
    pub supplied: &'static [&'static str],
    /// For C: they have the subject take its memory from us.
    pub flags: &'static [&'static str],
    pub rules: Rules,
    /// Sizes to run besides the subject's own.
    pub small_heaps: &'static [usize],
    /// The macro that fixes the heap's size at compile time, if one does.
    pub size_macro: Option<&'static str>,
    /// The function that starts it, and its arguments, with SIZE for the heap's.
    pub start: Option<(&'static str, &'static str)>,
    pub allocate: &'static str,
    pub resize: Option<&'static str>,
    pub free: &'static str,
    pub validate: Option<&'static str>,
}

const PLAIN: Interface = Interface {
    names: &[],
    title: "",
    files: &[],
    marks: &[],
    driver: "",
    supplied: &[],
    flags: &[],
    rules: Rules::Common(Supply::Given),
    small_heaps: &[],
    size_macro: None,
    start: None,
    allocate: "",
    resize: None,
    free: "",
    validate: None,
};

/// The adapter is first, since it may wrap a source with one of the others.
pub static INTERFACES: [Interface; 6] = [
    Interface {
        names: &["adapter"],
        title: "an adapter",
        files: &["adapter.c", "adapter.cpp"],
        marks: &[&["adapter_malloc"]],
        driver: include_str!("driver/interfaces/adapter.c"),
        small_heaps: &[1024, 16_384],
        start: Some(("adapter_init", "heap, SIZE")),
        allocate: "adapter_malloc",
        resize: Some("adapter_realloc"),
        free: "adapter_free",
        ..PLAIN
    },
    Interface {
        names: &["duke", "dmm"],
        title: "Duke's dmm.c",
        files: &["dmm.c"],
        marks: &[&["dmalloc"], &["dmalloc_init"]],
        driver: include_str!("driver/interfaces/duke.c"),
        flags: &["-Dsbrk=audit_sbrk", "-Dmmap=audit_mmap"],
        rules: Rules::Common(Supply::OneSlab),
        small_heaps: &[1024],
        size_macro: Some("MAX_HEAP_SIZE"),
        allocate: "dmalloc",
        free: "dfree",
        ..PLAIN
    },
    Interface {
        names: &["malloc-lab", "mm", "malloclab"],
        title: "the malloc lab's mm.c",
        files: &["mm.c"],
        marks: &[&["mm_init"], &["mm_malloc"]],
        driver: include_str!("driver/interfaces/malloc_lab.c"),
        supplied: &["memlib.c"],
        rules: Rules::Common(Supply::Grows),
        small_heaps: &[16_384, 262_144],
        start: Some(("mm_init", "")),
        allocate: "mm_malloc",
        resize: Some("mm_realloc"),
        free: "mm_free",
        ..PLAIN
    },
    Interface {
        names: &["cs107"],
        title: "CS107's allocator.h",
        files: &["explicit.c", "allocator.c", "implicit.c"],
        marks: &[&["myinit", "mymalloc"]],
        driver: include_str!("driver/interfaces/cs107.c"),
        rules: Rules::Common(Supply::GivenMergingRight),
        small_heaps: &[1024, 16_384],
        start: Some(("myinit", "heap, SIZE")),
        allocate: "mymalloc",
        resize: Some("myrealloc"),
        free: "myfree",
        validate: Some("validate_heap"),
        ..PLAIN
    },
    Interface {
        names: &["cop4600", "MemoryManager"],
        title: "COP4600's MemoryManager",
        files: &["MemoryManager.cpp"],
        marks: &[&["dumpMemoryMap"], &["getBitmap"], &["getMemoryLimit", "allocate"]],
        driver: include_str!("driver/interfaces/cop4600.cpp"),
        rules: Rules::Holes,
        ..PLAIN
    },
    Interface {
        names: &["cmpt201", "memManager"],
        title: "CMPT201's memManager.c",
        files: &["memManager.c"],
        marks: &[&["myMalloc", "myFree"]],
        driver: include_str!("driver/interfaces/cmpt201.c"),
        flags: &["-Dmalloc=audit_malloc", "-Dcalloc=audit_calloc"],
        rules: Rules::Map,
        start: Some(("initializeMemory", "")),
        allocate: "myMalloc",
        free: "myFree",
        ..PLAIN
    },
];

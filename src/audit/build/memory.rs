//! Works out where an allocator's memory comes from, by what its calls refer to once it is linked.

use super::recipe::Recipe;
use crate::audit::discover::OPERATORS_NEW;
use crate::audit::discover::words::{Meaning, Name};
use crate::audit::model::choice::{Chosen, Reason};
use crate::audit::setup::Memory;
use crate::audit::setup::courses::MemorySource;
use crate::audit::toolchain::symbols::{Names, plain_name};

/// The functions from which memory may come, the likeliest source of a heap first.
const SUPPLIERS: [&str; 16] = [
    "mem_sbrk",
    "mm_sbrk",
    "sbrk",
    "brk",
    "mmap",
    "mmap64",
    "malloc",
    "calloc",
    "aligned_alloc",
    "posix_memalign",
    "memalign",
    "realloc",
    "valloc",
    "pvalloc",
    "shmat",
    "syscall",
];

pub fn choose(recipe: &Recipe<'_>) -> Chosen<Memory> {
    let interface = &recipe.interface;
    if interface.is_given_heap() {
        return Reason::read("that init has a parameter for it").chooses(Memory::Given);
    }
    if interface.course.memory == MemorySource::Claimed {
        return Reason::read("its course says so").chooses(Memory::Claimed);
    }
    if let Some(heap) = &recipe.stand_ins.linker_heap {
        let reason = if heap.has_end() {
            Reason::read("it uses symbols that are named like a heap's bounds")
        } else {
            Reason::guessed(format!(
                "it uses {}, though no symbol says how far the heap reaches",
                heap.start
            ))
        };
        return reason.chooses(Memory::LinkerSymbols);
    }

    let used = names_used(recipe);
    let own_suppliers = match interface.course.memory {
        MemorySource::Memlib(names) => names,
        _ => &[],
    };
    let is_called = |name: &&&str| used.contains(**name) && !recipe.exports(name);
    let called = Reason::read("it calls that");
    if let Some(name) =
        own_suppliers.iter().find(|name| used.contains(**name)).or(SUPPLIERS.iter().find(is_called))
    {
        called.chooses(Memory::Function((*name).into()))
    } else if let Some(array) = likeliest_array(recipe) {
        array
    } else if OPERATORS_NEW.iter().any(|&symbol| used.contains(symbol)) {
        called.chooses(Memory::Function("new".into()))
    } else {
        Reason::guessed("it takes none from the system, has no large array, and no init takes any")
            .chooses(Memory::Unseen)
    }
}

/// The names that the harness's calls come to need from outside the file that uses them.
fn names_used(recipe: &Recipe<'_>) -> Names {
    let mut used: Names = ["audit_start", "audit_allocate"].map(String::from).into();
    let mut count_before = 0;
    while count_before < used.len() {
        count_before = used.len();
        for file in &recipe.files {
            used.extend(file.symbols.needs(&used));
        }
    }
    used
}

fn likeliest_array(recipe: &Recipe<'_>) -> Option<Chosen<Memory>> {
    let symbols = recipe.files.iter().flat_map(|file| &file.symbols.large_variables);
    // The compilers' own tables have such names.
    let own =
        symbols.filter(|symbol| !symbol.starts_with(".L") && !symbol.starts_with("__unnamed"));
    let mut names: Vec<String> = own.map(|symbol| plain_name(symbol)).collect();
    // `heap` and `my_pool` are named like a heap, but `heap_bitmap` is not.
    match names.iter().position(|name| Name::of(name).ends_with(Meaning::Heap)) {
        Some(index) => Some(
            Reason::read("it is named like a heap").chooses(Memory::Array(names.remove(index))),
        ),
        None => Some(
            Reason::guessed("nothing else is large enough").chooses(Memory::Array(names.pop()?)),
        ),
    }
}

//! Picks the functions of a source that belongs to no known course, by their names and parameters.
//!
//! Each choice sorts the candidates by a struct whose fields stand in order of weight. `false` and
//! small numbers sort first, so each field names a reason *against* a candidate.

use super::courses::Course;
use super::interface::{Candidate, Catalogue, Interface};
use super::names::Role;
use super::shapes::{Call, HANDLE};
use crate::audit::toolchain::signatures::Function;

const MOST_ALLOCATORS: usize = 4;

/// An allocating function, and the freeing function that suits it best.
struct Pair {
    allocate: Candidate,
    free: Call,
    /// The number of letters by which their stems differ.
    stem_distance: usize,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct FreeOrder {
    stem_distance: usize,
    guesses: usize,
    is_static: bool,
    /// A function that takes a pointer to a struct is likely to be a helper for chunks.
    takes_a_typed_pointer: bool,
    word_rank: usize,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct PairOrder {
    is_stub: bool,
    is_not_called_malloc: bool,
    is_static: bool,
    has_unlike_stems: bool,
    guesses: usize,
    is_called_by_another_pair: bool,
    stem_distance: usize,
    word_rank: usize,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct InitOrder {
    is_named_like_a_helper: bool,
    guesses: usize,
    takes_no_heap: bool,
    takes_no_size: bool,
    is_called_by_another_init: bool,
    name_length: usize,
}

/// An interface for each of the pairs that look most like the source's public functions.
/// The error says what is unclear.
pub fn interfaces(
    catalogue: &Catalogue<'_>,
    course: &'static Course,
) -> Result<Vec<Interface>, String> {
    let pairs = pairs(catalogue);
    let order = |pair: &Pair| pair_order(pair, &pairs, catalogue);
    let Some(best) = pairs.iter().map(order).min() else {
        return Err("it defines no known interface, and no pair of functions that look like malloc and free".into());
    };
    let mut interfaces = Vec::new();
    for pair in pairs.iter().filter(|pair| order(pair) == best).take(MOST_ALLOCATORS) {
        let allocate = &pair.allocate.call;
        let mut interface = catalogue.interface_around(course, allocate.clone(), pair.free.clone());
        interface.inits = inits(catalogue, allocate)?;
        interfaces.push(interface);
    }
    Ok(interfaces)
}

fn pairs(catalogue: &Catalogue<'_>) -> Vec<Pair> {
    // "alloc" is also a part of "realloc" and "calloc".
    let mut other_roles: Vec<Candidate> = Vec::new();
    for role in [Role::Realloc, Role::Calloc, Role::Aligned] {
        other_roles.extend(catalogue.candidates(role, false));
        other_roles.extend(catalogue.candidates(role, true));
    }

    let mut pairs = Vec::new();
    for has_handle in [false, true] {
        let frees = catalogue.candidates(Role::Free, has_handle);
        for allocate in catalogue.candidates(Role::Allocate, has_handle) {
            let order = |free: &&Candidate| FreeOrder {
                stem_distance: strsim::levenshtein(&allocate.name.stem, &free.name.stem),
                guesses: free.call.guesses,
                is_static: !free.call.function.is_exported,
                takes_a_typed_pointer: free.call.text.contains(")$region"),
                word_rank: free.name.rank,
            };
            let has_other_role =
                other_roles.iter().any(|other| other.call.name() == allocate.call.name());
            if !has_other_role && let Some(free) = frees.iter().min_by_key(order) {
                let stem_distance = order(&free).stem_distance;
                pairs.push(Pair { allocate, free: free.call.clone(), stem_distance });
            }
        }
    }
    pairs
}

fn pair_order(pair: &Pair, all: &[Pair], catalogue: &Catalogue<'_>) -> PairOrder {
    let allocate = &pair.allocate.call;
    let calls_this_one = |other: &Pair| {
        let other = &other.allocate.call;
        other.name() != allocate.name() && catalogue.leads_to(other, &allocate.function)
    };
    PairOrder {
        is_stub: catalogue.is_stub(allocate),
        is_not_called_malloc: allocate.name() != "malloc",
        is_static: !allocate.function.is_exported,
        has_unlike_stems: pair.stem_distance > 1,
        guesses: allocate.guesses + pair.free.guesses + usize::from(allocate.takes(HANDLE)),
        is_called_by_another_pair: all.iter().any(calls_this_one),
        stem_distance: pair.stem_distance,
        word_rank: pair.allocate.name.rank,
    }
}

/// The inits to call before the first request. One that the allocator calls itself is left to it.
fn inits(catalogue: &Catalogue<'_>, allocate: &Call) -> Result<Vec<Call>, String> {
    let has_handle = allocate.takes(HANDLE);
    let stem = Role::Allocate.stem(allocate.name());
    let is_plain = |function: &Function| Role::Init.is_plain(&function.name, &stem);
    let may_be_the_init = |function: &&Function| {
        let name = function.name.to_lowercase();
        let takes_nothing =
            function.parameters.is_empty() && name.contains("init") && !name.contains("deinit");
        (is_plain(function) || takes_nothing)
            && (function.is_exported || !allocate.function.is_exported)
            && !catalogue.leads_to(allocate, function)
    };
    let functions: Vec<&Function> =
        catalogue.functions.iter().copied().filter(may_be_the_init).collect();
    let mut calls: Vec<Call> = functions
        .iter()
        .filter_map(|function| Call::of(function, Role::Init, has_handle))
        .collect();
    calls.retain(|call| call.guesses < 2);

    // Some sources have a copy of the malloc lab's memlib. Its mem_init comes before their own init.
    let mut inits = Vec::new();
    if calls.len() > 1 && catalogue.files.iter().any(|file| file.defines("mem_sbrk")) {
        inits.extend(calls.extract_if(.., |call| call.text == "mem_init()"));
    }

    let takes_nothing = |call: &Call| call.text.ends_with("()");
    let order = |call: &&Call| InitOrder {
        is_named_like_a_helper: !is_plain(&call.function),
        guesses: call.guesses,
        takes_no_heap: !call.takes("$heap"),
        takes_no_size: !call.takes("$size"),
        is_called_by_another_init: calls.iter().any(|other| {
            other.name() != call.name()
                && takes_nothing(other)
                && takes_nothing(call)
                && catalogue.leads_to(other, &call.function)
        }),
        name_length: call.name().len(),
    };
    if let Some(best) = calls.iter().min_by_key(order) {
        inits.push(best.clone());
        Ok(inits)
    } else if let Some(function) = functions.iter().find(|function| is_plain(function)) {
        Err(format!("the audit cannot tell what to pass to {}", function.name))
    } else if has_handle {
        Err(format!("the audit cannot tell how to make the first argument of {}", allocate.name()))
    } else {
        Ok(Vec::new())
    }
}

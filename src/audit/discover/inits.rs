//! Finds the functions to call before the first request.
//!
//! `likeliest` picks them by their names. In case those do not start the allocator, `alternatives` lists
//! the other ways that are worth a try. **A new way to find an init is one more step in either.** What an
//! init's parameters get is decided in arguments.rs.

use super::arguments::{self, Shape};
use super::catalogue::Catalogue;
use super::roles::Role;
use super::words::{Meaning, Name};
use crate::audit::model::choice::Reason;
use crate::audit::setup::call::{Argument, Call};
use crate::audit::setup::interface::Interface;
use crate::audit::toolchain::signatures::Function;

/// If an init refuses 0 for a fit policy or the like, these are tried.
const OTHER_MODES: [u64; 2] = [1, 2];
const MOST_FURTHER_FUNCTIONS: usize = 3;

/// The init that sorts first is taken.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct InitOrder {
    blanks: usize,
    is_named_like_a_helper: bool,
    made_up_arguments: usize,
    takes_no_heap: bool,
    takes_no_size: bool,
    is_elsewhere: bool,
    name_length: usize,
}

impl InitOrder {
    pub fn of(call: &Call, is_named_like_a_helper: bool) -> Self {
        let takes_no_size = !call.takes(Argument::Size);
        let lacks_a_size = call.takes(Argument::Heap) && call.arguments.len() == 1;
        Self {
            blanks: call.blanks() + usize::from(lacks_a_size),
            is_named_like_a_helper,
            made_up_arguments: call.made_up_arguments(),
            takes_no_heap: !call.takes(Argument::Heap),
            takes_no_size,
            is_elsewhere: call.is_elsewhere,
            name_length: call.name().len(),
        }
    }
}

/// The inits that the names suggest. One that the allocator calls itself is left to it.
pub fn likeliest(catalogue: &Catalogue<'_>, allocate: &Call) -> Vec<Call> {
    let stem = Role::Allocate.stem(allocate.name());
    let is_plain = |call: &Call| Role::Init.is_plain(call.name(), &stem);
    let mut calls: Vec<Call> = Vec::new();
    for candidate in catalogue.candidates(Role::Init, Shape::of(allocate)) {
        let call = candidate.call;
        // `init_bins()` may be all the init that there is, but `create_block()` is not.
        let may_be_it = call.arguments.is_empty() && candidate.name.word.starts_with("init");
        if (is_plain(&call) || may_be_it)
            && (call.function.is_exported || !allocate.function.is_exported)
            && !catalogue.leads_to(&allocate.function, &call.function)
        {
            calls.push(with_one_guess_at_most(call));
        }
    }

    // Some sources have a copy of the malloc lab's memlib. Its mem_init comes before their own init.
    let mut inits = Vec::new();
    if calls.len() > 1 && catalogue.files.iter().any(|file| file.defines("mem_sbrk")) {
        inits.extend(
            calls.extract_if(.., |call| call.name() == "mem_init" && call.arguments.is_empty()),
        );
    }

    let is_part_of_another = |call: &Call| {
        let calls_it = |other: &Call| {
            other.name() != call.name()
                && (other.arguments.is_empty() || !is_plain(call))
                && catalogue.leads_to(&other.function, &call.function)
        };
        call.arguments.is_empty() && calls.iter().any(calls_it)
    };
    let order = |call: &&Call| (is_part_of_another(call), InitOrder::of(call, !is_plain(call)));
    inits.extend(calls.iter().min_by_key(order).cloned());
    inits
}

/// Several made-up numbers are hardly ever all right, so they are left for the user to fill in.
pub fn with_one_guess_at_most(mut call: Call) -> Call {
    if call.made_up_arguments() > 1 {
        for argument in &mut call.arguments {
            if argument.reason.is_guess() && matches!(argument.value, Argument::Number(_)) {
                argument.value = Argument::Blank;
            }
        }
    }
    call
}

/// Other lists of inits to try, if the interface's own do not start the allocator.
pub fn alternatives(catalogue: &Catalogue<'_>, interface: &Interface) -> Vec<Vec<Call>> {
    let mut lists: Vec<Vec<Call>> = Vec::new();
    lists.extend(OTHER_MODES.into_iter().filter_map(|mode| with_mode(&interface.inits, mode)));
    let further =
        catalogue.functions.iter().filter_map(|each| further_init(each, catalogue, interface));
    for call in further.take(MOST_FURTHER_FUNCTIONS) {
        lists.push([&interface.inits[..], &[call]].concat());
    }
    lists
}

/// The same inits with another number for a policy. Returns `None` if they take no policy.
fn with_mode(inits: &[Call], mode: u64) -> Option<Vec<Call>> {
    let mut inits = inits.to_vec();
    let mut is_changed = false;
    for init in &mut inits {
        for (parameter, argument) in init.function.parameters.iter().zip(&mut init.arguments) {
            if argument.value == Argument::Number(0) && arguments::is_mode(parameter) {
                let reason = Reason::guessed("it did not start with a lower number");
                *argument = reason.chooses(Argument::Number(mode));
                is_changed = true;
            }
        }
    }
    if is_changed { Some(inits) } else { None }
}

/// The call of a function that nothing else calls, if it may be a part of the set-up. Either it takes
/// memory, as `pool_add(memory, size)` does, or it has a name like `heap_reset`.
fn further_init(
    function: &Function,
    catalogue: &Catalogue<'_>,
    interface: &Interface,
) -> Option<Call> {
    let allocates = Role::ALLOCATING.iter().any(|role| role.read_name(&function.name).is_some());
    if !function.is_exported
        || allocates
        || function.kind.makes_an_object()
        || interface.is_given_heap()
    {
        return None;
    }
    let reason = Reason::guessed("the allocator grants nothing without that call");
    let call = catalogue.call(function, Role::Init, Shape::of(&interface.allocate), reason)?;
    let takes_memory =
        call.takes(Argument::Heap) && (call.takes(Argument::Size) || call.takes(Argument::HeapEnd));
    let name = Name::of(&function.name);
    let stem = Role::Allocate.stem(interface.allocate.name());
    let is_named_so =
        name.has(Meaning::Prepare) && name.has_only(&[Meaning::Prepare, Meaning::Neutral], &stem);
    if (takes_memory || is_named_so) && !catalogue.is_used_by(interface, function) {
        Some(with_one_guess_at_most(call))
    } else {
        None
    }
}

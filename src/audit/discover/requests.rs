//! Finds out what an allocator may be asked. Not all take any size, or free in any order.

use super::words::{Meaning, Name};
use crate::audit::model::choice::{Chosen, Reason};
use crate::audit::setup::call::Argument;
use crate::audit::setup::interface::{FreeOrder, Interface};
use crate::audit::toolchain::c_text::Code;
use crate::audit::toolchain::signatures::{FunctionKind, Type};
use crate::input::numbers::{parse_number, without_c_suffix};

const USUAL_PAGE: usize = 4096;
/// The size that a pool is told to make its pieces.
const PIECE: usize = 64;
/// A piece of any pool holds at least a pointer.
const SMALLEST_PIECE: usize = 8;
const MOST_CONSTANTS: usize = 2;
/// The bounds that are tried for an allocator that asserts that each request is large enough.
const SMALLEST_REQUESTS: [usize; 4] = [8, 16, 32, 64];

/// The interface with each limit on its requests that is worth a try, the likeliest first.
pub fn readings(mut interface: Interface, code: &Code) -> Vec<Interface> {
    interface.free_order = free_order(&interface);
    if interface.free_order.is_some() {
        interface.realloc = None;
    }
    let is_pool = interface.inits.iter().any(|init| init.takes(Argument::RegionSize));
    if is_pool || !interface.allocate.takes(Argument::Size) {
        let with_size = |size| Interface {
            region_size: Some(size),
            realloc: None,
            calloc: None,
            aligned: None,
            ..interface.clone()
        };
        region_sizes(&interface, is_pool, code).into_iter().map(with_size).collect()
    } else if asserts_a_smallest_request(&interface, code) {
        let reason = Reason::guessed("an assert asks for some least size");
        let with_bound = |bound| Interface {
            smallest_request: Some(reason.chooses(bound)),
            ..interface.clone()
        };
        SMALLEST_REQUESTS.map(with_bound).into()
    } else {
        vec![interface]
    }
}

fn free_order(interface: &Interface) -> Option<Chosen<FreeOrder>> {
    let name = Name::of(interface.name());
    if name.has(Meaning::Linear) {
        Some(Reason::guessed("it is named like a linear allocator").chooses(FreeOrder::Never))
    } else if name.has(Meaning::Stack) {
        Some(Reason::guessed("it is named like a stack").chooses(FreeOrder::NewestFirst))
    } else {
        None
    }
}

/// The sizes that every region may have, as C expressions.
fn region_sizes(interface: &Interface, is_pool: bool, code: &Code) -> Vec<Chosen<String>> {
    let allocate = &interface.allocate;
    let class = interface.class.as_ref().map_or("", |class| &class.name);
    let name = Name::of(&format!("{class} {}", allocate.name()));
    // The `kalloc` of xv6, and of the kernels that follow it, returns pages.
    let is_for_pages =
        name.has(Meaning::Page) || name.has_word("pages") || name.letters() == "kalloc";
    if is_pool {
        let size = if is_for_pages { USUAL_PAGE } else { PIECE };
        return vec![
            Reason::guessed("its init takes the size of a piece").chooses(size.to_string()),
        ];
    }
    if allocate.function.kind == FunctionKind::Method
        && allocate.function.result.kind == Type::Pointer
    {
        let reason = Reason::read("it returns one object");
        return vec![reason.chooses(format!("sizeof *{}", allocate.to_c(&[])))];
    }

    let pages = size_constants(code, Meaning::Page);
    if let [only] = pages[..]
        && is_for_pages
    {
        return vec![Reason::read("that constant is the size of its pages").chooses(only.into())];
    }
    let reason = Reason::guessed("its requests have no size, and that constant is named like one");
    let constants = size_constants(code, Meaning::Piece).into_iter().take(MOST_CONSTANTS);
    let constants = constants.chain(pages.into_iter().take(MOST_CONSTANTS));
    let mut sizes: Vec<Chosen<String>> =
        constants.map(|name| reason.chooses(name.into())).collect();
    if is_for_pages {
        sizes.push(Reason::guessed("pages usually have that size").chooses(USUAL_PAGE.to_string()));
    }
    let reason = Reason::guessed("its requests have no size, and no larger one is known to fit");
    sizes.push(reason.chooses(SMALLEST_PIECE.to_string()));
    sizes
}

/// The constants with names such as `PAGE_SIZE`, `PMM_FRAME_SIZE` or just `PAGE`. `piece` is the meaning
/// of the word in front of "size".
fn size_constants(code: &Code, piece: Meaning) -> Vec<&str> {
    let is_size = |constant: &&str| {
        let name = Name::of(constant);
        let is_named_so = name.has(piece)
            && (name.has(Meaning::Size) || name.has_only(&[piece], &Name::default()))
            && !name.has_any(&[Meaning::Count, Meaning::Minimum, Meaning::Limit, Meaning::Log]);
        let is_assigned =
            || code.after_each(constant).any(|after| after.trim_start().starts_with("= "));
        let is_macro = || code.macro_value(constant).is_some_and(|value| !value.is_empty());
        is_named_so && (is_macro() || is_assigned())
    };
    let in_capitals = code.names().into_iter().filter(|name| !name.contains(char::is_lowercase));
    in_capitals.filter(is_size).collect()
}

/// Whether the allocating function has an assert such as `assert(size >= sizeof(Node))` on the size that
/// its caller gave. Smaller requests are then the caller's mistake.
fn asserts_a_smallest_request(interface: &Interface, code: &Code) -> bool {
    let allocate = &interface.allocate;
    let Some((size, _)) = allocate.passed().find(|(_, argument)| argument.value == Argument::Size)
    else {
        return false;
    };
    for body in code.bodies(allocate.function.own_name()).filter(|_| !size.name.is_empty()) {
        for statement in body.split(';').map(|text| Code(text.into())) {
            for after in statement.after_each(&size.name).map(|after| after.replace(' ', "")) {
                let is_changed =
                    after.starts_with("+=") || after.starts_with('=') && !after.starts_with("==");
                if is_changed {
                    return false;
                }
                if statement.mentions("assert") && rules_out_one_byte(&after) {
                    return true;
                }
            }
        }
    }
    false
}

/// Whether a request of 1 byte may fail a comparison. `comparison` follows the size's name, and has no spaces.
fn rules_out_one_byte(comparison: &str) -> bool {
    let (bound, highest_harmless) = match comparison.strip_prefix('>') {
        Some(rest) if rest.starts_with('>') => return false,
        Some(rest) => rest.strip_prefix('=').map_or((rest, 0), |bound| (bound, 1)),
        None => return false,
    };
    let first_word =
        bound.split(|next: char| !next.is_ascii_alphanumeric()).next().unwrap_or_default();
    let is_shifted = bound[first_word.len()..].starts_with("<<");
    let number = parse_number(without_c_suffix(first_word));
    is_shifted || number.is_none_or(|number| number > highest_harmless)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_bound_above_one_byte_is_a_smallest_request() {
        for comparison in [">=sizeof(Node))", ">=0x10)", ">1)", ">=1<<4)"] {
            assert!(rules_out_one_byte(comparison), "{comparison}");
        }
        for comparison in [">0)", ">=1&&ok)", ">0u)", ">>3)", "<100)"] {
            assert!(!rules_out_one_byte(comparison), "{comparison}");
        }
    }
}

//! Works out how to call a function for a role, from the types and names of its parameters.
//!
//! Each role has *placeholders* for the values that its function must get, such as `$size` for allocate.
//! Each one goes to the next parameter that can take it. Any other parameter gets a known value, such as
//! `__LINE__`, or a guess. If no value would be safe, the function is ruled out.

use super::names::Role;
use crate::audit::toolchain::signatures::{Function, Type, Value};
use crate::input::text::printable;

/// The variable of a generated adapter that points at the allocator's state.
pub const HANDLE: &str = "audit_handle";
/// The placeholder of an init's second pointer.
const HEAP_END: &str = "(char *)$heap + $size";

const SIZE_WORDS: [&str; 6] = ["size", "sz", "byte", "len", "cap", "total"];
const ADDRESS_WORDS: [&str; 5] = ["addr", "start", "base", "begin", "end"];
const END_WORDS: [&str; 7] = ["end", "limit", "top", "hi", "last", "stop", "max"];
const MODE_WORDS: [&str; 7] = ["alg", "fit", "polic", "mode", "strat", "type", "flag"];
/// A number with one of these in its name counts something other than bytes.
const UNIT_WORDS: [&str; 6] = ["pages", "blocks", "frames", "words", "order", "count"];

/// A call of one of the subject's functions.
#[derive(Clone)]
pub struct Call {
    pub function: Function,
    /// The call in C. It may hold the placeholders `$size`, `$region`, `$count`, `$alignment`, `$heap` and
    /// `$result`, which `with` fills in.
    pub text: String,
    /// How doubtful its arguments are: 1 for each number that is a guess, and 2 for each pointer.
    pub guesses: usize,
    /// The largest size that its parameters can hold.
    pub largest_size: u64,
}

/// What is passed for a parameter that takes no placeholder.
enum Filler {
    Known(&'static str),
    Guessed { text: String, doubt: usize },
}

impl Call {
    /// A call of a function that the source does not define, as when it comes from a library.
    pub fn assumed(name: &str, arguments: &str, result: Type) -> Self {
        let result = Value {
            name: String::new(),
            kind: result,
            spelt: String::new(),
            can_hold_address: false,
        };
        let function = Function {
            name: name.into(),
            symbol: name.into(),
            is_exported: true,
            result,
            parameters: Vec::new(),
        };
        Self { function, text: format!("{name}({arguments})"), guesses: 0, largest_size: u64::MAX }
    }

    /// Returns `None` if the function cannot be called for this role. `has_handle` is whether the
    /// allocator's functions take a pointer to its state as their first argument.
    pub fn of(function: &Function, role: Role, has_handle: bool) -> Option<Self> {
        let mut parameters = &function.parameters[..];
        let mut arguments: Vec<String> = Vec::new();
        if takes_handle(function, role, has_handle) {
            let (first, rest) = parameters.split_first()?;
            if !first.is_pointer() {
                return None;
            }
            arguments.push(HANDLE.into());
            parameters = rest;
        }

        let mut placeholders = placeholders(role, parameters, &function.result)?.iter().peekable();
        let mut guesses = 0;
        let mut largest_size = u64::MAX;
        for parameter in parameters {
            if let Some(&placeholder) =
                placeholders.next_if(|placeholder| can_take(parameter, placeholder, role))
            {
                if !is_pointer_placeholder(placeholder) {
                    largest_size = largest_size.min(largest_value(parameter.kind));
                }
                // Two pointers are the heap's two ends only by a guess, unless a name says so.
                guesses += usize::from(placeholder == HEAP_END && !parameter.is_named(&END_WORDS));
                arguments.push(cast_for(parameter, placeholder));
                continue;
            }
            let follows_file = arguments.last().is_some_and(|last| last == "__FILE__");
            match filler(parameter, role, follows_file)? {
                Filler::Known(text) => arguments.push(text.into()),
                Filler::Guessed { text, doubt } => {
                    guesses += doubt;
                    arguments.push(text);
                }
            }
        }
        if placeholders.next().is_some() {
            return None;
        }
        let text = format!("{}({})", function.name, arguments.join(", "));
        Some(Self { function: function.clone(), text, guesses, largest_size })
    }

    pub fn name(&self) -> &str {
        &self.function.name
    }

    /// Whether the call has this placeholder, or this variable, among its arguments.
    pub fn takes(&self, placeholder: &str) -> bool {
        self.text.contains(placeholder)
    }

    /// The call with its placeholders filled in.
    pub fn with(&self, values: &[(&str, &str)]) -> String {
        values
            .iter()
            .fold(self.text.clone(), |text, (placeholder, value)| text.replace(placeholder, value))
    }

    /// The call as a message shows it, such as `heap_init(heap, size, 0)`.
    pub fn shown(&self) -> String {
        printable(&self.text.replace('$', ""))
    }
}

/// Whether a function's first parameter is the handle. An init that returns the handle does not take
/// one, unless it fills in its caller's state and returns that same pointer.
pub fn takes_handle(function: &Function, role: Role, has_handle: bool) -> bool {
    let makes_handle = role == Role::Init && function.result.is_pointer();
    let is_given_its_state = match &function.parameters[..] {
        [first, rest @ ..] => {
            first.kind == Type::Pointer
                && first.spelt == function.result.spelt
                && rest.iter().any(is_memory)
        }
        [] => false,
    };
    has_handle && (!makes_handle || is_given_its_state)
}

/// The placeholders of a role, in the order in which these parameters want them.
fn placeholders(
    role: Role,
    parameters: &[Value],
    result: &Value,
) -> Option<&'static [&'static str]> {
    let first_number = parameters.iter().find(|each| each.is_integer());
    let starts_with_size =
        parameters.first().is_some_and(|first| first.is_integer() && !is_address(first));
    let names_size_first = first_number
        .is_some_and(|first| first.is_named(&SIZE_WORDS) && !first.is_named(&["align"]));
    Some(match role {
        Role::Free => &["$region"],
        Role::Check if result.is_pointer() => return None,
        Role::Check => &[],
        Role::Init => match parameters.iter().filter(|each| is_memory(each)).count() {
            0 if first_number.is_some_and(is_size) => &["$size"],
            0 => &[],
            1 if starts_with_size => &["$size", "$heap"],
            1 => &["$heap", "$size"],
            _ => &["$heap", HEAP_END],
        },
        // This is the shape of posix_memalign.
        Role::Aligned if result.is_integer() => &["&$result", "$alignment", "$size"],
        _ if !result.is_pointer() => return None,
        Role::Allocate => &["$size"],
        Role::Calloc => &["$count", "$size"],
        Role::Realloc if starts_with_size => &["$size", "$region"],
        Role::Realloc => &["$region", "$size"],
        Role::Aligned if names_size_first => &["$size", "$alignment"],
        Role::Aligned => &["$alignment", "$size"],
    })
}

fn is_pointer_placeholder(placeholder: &str) -> bool {
    ["$region", "$heap", "$result"].iter().any(|name| placeholder.contains(name))
}

fn can_take(parameter: &Value, placeholder: &str, role: Role) -> bool {
    if is_source_place(parameter) || role == Role::Init && is_string(parameter) {
        false
    } else if is_pointer_placeholder(placeholder) {
        parameter.is_pointer() || role == Role::Init && is_address(parameter)
    } else {
        parameter.is_integer() && !(role == Role::Init && counts_other_units(parameter))
    }
}

/// The placeholder, with the cast that C++ or a numeric address needs.
fn cast_for(parameter: &Value, placeholder: &str) -> String {
    if !is_pointer_placeholder(placeholder) || parameter.spelt.starts_with("void") {
        placeholder.into()
    } else if placeholder.starts_with('$') {
        format!("({}){placeholder}", parameter.spelt)
    } else {
        format!("({})({placeholder})", parameter.spelt)
    }
}

/// Returns `None` if no argument would be safe to pass.
fn filler(parameter: &Value, role: Role, follows_file: bool) -> Option<Filler> {
    // A guess is always 0. That will not do for a struct, a size or an address.
    let must_be_real = parameter.kind == Type::Other
        || parameter.is_named(&SIZE_WORDS)
        || parameter.is_integer() && parameter.is_named(&ADDRESS_WORDS)
        || role == Role::Init && counts_other_units(parameter) && is_size(parameter);
    // An init's `char *` may be memory that it writes to, so only a constant one gets a string.
    let takes_a_string = is_string(parameter) || is_text(parameter) && role != Role::Init;

    if is_text(parameter) && parameter.is_named(&["func"]) {
        Some(Filler::Known("__func__"))
    } else if takes_a_string || is_text(parameter) && is_source_place(parameter) {
        Some(Filler::Known("__FILE__"))
    } else if is_source_place(parameter)
        || parameter.is_integer() && follows_file && role != Role::Init && !must_be_real
    {
        Some(Filler::Known("__LINE__"))
    } else if role == Role::Init && parameter.is_integer() && parameter.is_named(&["align"]) {
        Some(Filler::Known("16"))
    } else if must_be_real || parameter.is_pointer() && role != Role::Init {
        None
    } else if parameter.kind == Type::Enumeration {
        Some(Filler::Guessed { text: format!("({})0", parameter.spelt), doubt: 1 })
    } else {
        Some(Filler::Guessed {
            text: "0".into(),
            doubt: if parameter.is_pointer() { 2 } else { 1 },
        })
    }
}

fn largest_value(kind: Type) -> u64 {
    match kind {
        Type::Integer { bytes: bytes @ 1..=8, is_signed } => {
            u64::MAX >> (64 - 8 * bytes + u64::from(is_signed))
        }
        _ => u64::MAX,
    }
}

/// A `const char *`, such as a heap's name.
fn is_string(parameter: &Value) -> bool {
    is_text(parameter) && parameter.spelt.contains("const *")
}

fn is_text(parameter: &Value) -> bool {
    parameter.kind == Type::Memory && parameter.spelt.starts_with("char")
}

/// Some allocators take their caller's file, function and line, for their error messages.
fn is_source_place(parameter: &Value) -> bool {
    is_text(parameter) && parameter.is_named(&["file", "func"])
        || parameter.is_integer() && parameter.is_named(&["line"])
}

/// Whether an init could be given its heap through this parameter.
pub fn is_memory(parameter: &Value) -> bool {
    parameter.kind == Type::Memory && !is_string(parameter) || is_address(parameter)
}

/// A kernel's allocator is often given its memory as a number, and not as a pointer.
fn is_address(parameter: &Value) -> bool {
    parameter.can_hold_address
        && parameter.is_named(&ADDRESS_WORDS)
        && !parameter.is_named(&SIZE_WORDS)
}

pub fn is_size(parameter: &Value) -> bool {
    let is_typed_or_named_so =
        parameter.spelt.starts_with("size_t") || parameter.name.starts_with('n');
    parameter.is_named(&SIZE_WORDS) || is_typed_or_named_so && !parameter.is_named(&MODE_WORDS)
}

pub fn counts_other_units(parameter: &Value) -> bool {
    parameter.is_integer() && parameter.is_named(&UNIT_WORDS) && !parameter.is_named(&["byte"])
}

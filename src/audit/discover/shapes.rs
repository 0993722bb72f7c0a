//! How to call a function for a role, if its parameters allow it.

use super::names::Role;
use crate::audit::toolchain::signatures::{Function, Type, Value};

const SIZE_WORDS: [&str; 6] = ["size", "sz", "byte", "len", "cap", "total"];
const ADDRESS_WORDS: [&str; 5] = ["addr", "start", "base", "begin", "end"];
const MODE_WORDS: [&str; 7] = ["alg", "fit", "polic", "mode", "strat", "type", "flag"];

#[derive(Clone)]
pub struct Call {
    pub function: Function,
    /// In C, with `$size`, `$region`, `$count`, `$alignment`, `$heap` and `$result` left open.
    pub text: String,
    /// The number of arguments that could only be guessed.
    pub guesses: usize,
    /// The largest `$size` that its type holds.
    pub largest_size: u64,
}

impl Call {
    /// Of a function that is taken on trust, as from a library.
    pub fn assumed(name: &str, arguments: &str, result: Type) -> Self {
        let result = Value { name: String::new(), kind: result, spelt: String::new() };
        let function = Function {
            name: name.into(),
            symbol: name.into(),
            is_exported: true,
            result,
            parameters: Vec::new(),
        };
        Self { function, text: format!("{name}({arguments})"), guesses: 0, largest_size: u64::MAX }
    }

    pub fn name(&self) -> &str {
        &self.function.name
    }

    pub fn takes(&self, slot: &str) -> bool {
        self.text.contains(slot)
    }

    pub fn with(&self, values: &[(&str, &str)]) -> String {
        values.iter().fold(self.text.clone(), |text, (slot, value)| text.replace(slot, value))
    }

    /// `handle` is whether the allocator's functions first take a pointer to its state.
    pub fn of(function: &Function, role: Role, handle: bool) -> Option<Self> {
        let returns_handle = role == Role::Init && function.result.is_pointer();
        let mut parameters = &function.parameters[..];
        let mut arguments: Vec<String> = Vec::new();
        if handle && !returns_handle {
            parameters = parameters.split_first().filter(|(first, _)| first.is_pointer())?.1;
            arguments.push("audit_handle".into());
        }
        let mut open = slots(role, parameters, &function.result)?.into_iter().peekable();
        let (mut guesses, mut largest_size, mut after_file) = (0, u64::MAX, false);
        for parameter in parameters {
            let is_text = parameter.spelt.starts_with("char") && parameter.kind == Type::Memory;
            let wants_pointer =
                |slot: &&str| ["$region", "$heap", "$result"].iter().any(|it| slot.contains(it));
            let fits = |slot: &&str| {
                if wants_pointer(slot) {
                    parameter.is_pointer() || role == Role::Init && is_address(parameter)
                } else {
                    parameter.is_integer()
                }
            };
            let is_place = is_text && parameter.is_named(&["file", "func"])
                || parameter.is_integer() && parameter.is_named(&["line"]);
            arguments.push(match open.next_if(|slot| !is_place && fits(slot)) {
                Some(slot) if wants_pointer(&slot) && !parameter.spelt.starts_with("void") => {
                    format!("({})({slot})", parameter.spelt)
                        .replace("($region)", "$region")
                        .replace("($heap)", "$heap")
                }
                Some(slot) => {
                    if let Type::Integer { bytes: bytes @ 1..=8, is_signed } = parameter.kind {
                        largest_size =
                            largest_size.min(u64::MAX >> (64 - 8 * bytes + u64::from(is_signed)));
                    }
                    slot.into()
                }
                None if is_text && parameter.is_named(&["func"]) => "__func__".into(),
                None if is_text => "__FILE__".into(),
                None if parameter.is_integer() && (is_place || after_file) => "__LINE__".into(),
                None if parameter.is_integer()
                    && role == Role::Init
                    && parameter.is_named(&["align"]) =>
                {
                    "16".into()
                }
                // A size of 0 would be a lie, and an address of 0 a crash.
                None if parameter.kind == Type::Other
                    || parameter.is_named(&SIZE_WORDS)
                    || parameter.is_integer() && parameter.is_named(&ADDRESS_WORDS) =>
                {
                    return None;
                }
                None if parameter.is_pointer() && role != Role::Init => return None,
                None => {
                    guesses += if parameter.is_pointer() { 2 } else { 1 };
                    if parameter.kind == Type::Enumeration {
                        format!("({})0", parameter.spelt)
                    } else {
                        "0".into()
                    }
                }
            });
            after_file = is_text;
        }
        let text = format!("{}({})", function.name, arguments.join(", "));
        open.next().is_none().then(|| Self {
            function: function.clone(),
            text,
            guesses,
            largest_size,
        })
    }
}

/// What the role must be given, in the order in which these parameters want it.
fn slots(role: Role, parameters: &[Value], result: &Value) -> Option<Vec<&'static str>> {
    let first_number = parameters.iter().find(|each| each.is_integer());
    let size_is_first = parameters.first().is_some_and(|it| it.is_integer() && !is_address(it));
    let slots: &[&str] = match role {
        Role::Free => &["$region"],
        Role::Check => {
            if result.is_pointer() {
                return None;
            } else {
                &[]
            }
        }
        Role::Init => match parameters
            .iter()
            .filter(|each| each.kind == Type::Memory || is_address(each))
            .count()
        {
            0 if first_number.is_some_and(is_size) => &["$size"],
            0 => &[],
            1 if size_is_first => &["$size", "$heap"],
            1 => &["$heap", "$size"],
            _ => &["$heap", "(char *)$heap + $size"],
        },
        Role::Aligned if result.is_integer() => &["&$result", "$alignment", "$size"],
        _ if !result.is_pointer() => return None,
        Role::Allocate => &["$size"],
        Role::Calloc => &["$count", "$size"],
        Role::Realloc if size_is_first => &["$size", "$region"],
        Role::Realloc => &["$region", "$size"],
        Role::Aligned
            if first_number
                .is_some_and(|it| it.is_named(&SIZE_WORDS) && !it.is_named(&["align"])) =>
        {
            &["$size", "$alignment"]
        }
        Role::Aligned => &["$alignment", "$size"],
    };
    Some(slots.into())
}

/// A kernel's allocator is often given its memory as numbers.
fn is_address(parameter: &Value) -> bool {
    let is_wide = matches!(parameter.kind, Type::Integer { bytes: 8, .. })
        || parameter.is_integer() && parameter.spelt.contains("intptr_t");
    is_wide && parameter.is_named(&ADDRESS_WORDS) && !parameter.is_named(&SIZE_WORDS)
}

fn is_size(parameter: &Value) -> bool {
    parameter.is_named(&SIZE_WORDS)
        || !parameter.is_named(&MODE_WORDS)
            && (parameter.spelt.starts_with("size_t") || parameter.name.starts_with('n'))
}

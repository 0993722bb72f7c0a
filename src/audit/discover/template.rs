//! Drafts an adapter for a source that the audit cannot call by itself.
//!
//! The draft calls the source's own functions. Where the audit cannot tell what an argument should
//! be, it writes `FILL_IN`. Unlike guess.rs, this always gives an answer, since the user reads it.

use super::adapter::{self, FILL_IN};
use super::courses::ANY;
use super::interface::Interface;
use super::names::Role;
use super::shapes::{self, Call, HANDLE};
use crate::audit::toolchain::signatures::{Function, Type, Value};
use crate::input::text::printable;

pub fn draft_adapter(source_name: &str, functions: &[&Function]) -> String {
    // A static function is a helper, unless every function is static, as in a header.
    let mut functions = functions.to_vec();
    if functions.iter().any(|function| function.is_exported) {
        functions.retain(|function| function.is_exported);
    }
    let functions = &functions[..];
    let allocate = allocating_function(functions);
    let stem = allocate.map_or(String::new(), |function| Role::Allocate.stem(&function.name));
    let has_handle = allocate.is_some_and(
        |function| matches!(&function.parameters[..], [first, _, ..] if first.is_pointer()),
    );
    let call = |role: Role| Some(draft_call(best_named(functions, role, &stem)?, role, has_handle));

    let is_like_free = |function: &&&Function| {
        !function.result.is_pointer() && function.parameters.last().is_some_and(Value::is_pointer)
    };
    let free =
        best_named(functions, Role::Free, &stem).or(functions.iter().find(is_like_free).copied());
    let required = |function: Option<&Function>, role: Role, placeholder: &str| match function {
        Some(function) => draft_call(function, role, has_handle),
        None => Call::assumed(FILL_IN, placeholder, Type::Void),
    };
    let interface = Interface {
        inits: call(Role::Init).into_iter().collect(),
        realloc: call(Role::Realloc),
        calloc: call(Role::Calloc),
        aligned: call(Role::Aligned),
        ..Interface::new(
            &ANY,
            required(allocate, Role::Allocate, "$size"),
            required(free, Role::Free, "$region"),
        )
    };
    let text = adapter::includes(source_name, &interface) + &adapter::functions(&interface);
    text.lines().map(|line| printable(line) + "\n").collect()
}

/// The function that looks most like malloc: by its name, or failing that, by its types.
fn allocating_function<'a>(functions: &[&'a Function]) -> Option<&'a Function> {
    let has_other_role = |function: &Function| {
        let roles = [Role::Free, Role::Realloc, Role::Calloc, Role::Aligned];
        roles.into_iter().any(|role| role.read_name(&function.name).is_some())
    };
    let mut possible = functions.to_vec();
    possible.retain(|function| {
        let returns_an_address = function.result.is_pointer() || function.result.is_integer();
        returns_an_address
            && function.parameters.iter().any(Value::is_integer)
            && !has_other_role(function)
    });
    let by_types = possible.iter().copied().find(|function| function.result.is_pointer());
    best_named(&possible, Role::Allocate, "").or(by_types)
}

/// Of the functions that have a role's word in their names, the one with the closest stem.
fn best_named<'a>(functions: &[&'a Function], role: Role, stem: &str) -> Option<&'a Function> {
    #[derive(PartialEq, Eq, PartialOrd, Ord)]
    struct Order {
        stem_distance: usize,
        word_rank: usize,
    }
    let named = functions.iter().filter_map(|&function| {
        let name = role.read_name(&function.name)?;
        let stem_distance = strsim::levenshtein(stem, &name.stem);
        Some((Order { stem_distance, word_rank: name.rank }, function))
    });
    let (_, best) = named.min_by(|(first, _), (second, _)| first.cmp(second))?;
    Some(best)
}

fn draft_call(function: &Function, role: Role, has_handle: bool) -> Call {
    if let Some(call) = Call::of(function, role, has_handle)
        && call.guesses == 0
    {
        return call;
    }
    // An argument is filled in only if no other parameter could be meant.
    let parameters = &function.parameters;
    let is_bytes = |each: &Value| {
        each.is_integer() && shapes::is_size(each) && !shapes::counts_other_units(each)
    };
    let has_one_size = parameters.iter().filter(|each| is_bytes(each)).count() == 1;
    let has_one_memory = parameters.iter().filter(|each| shapes::is_memory(each)).count() == 1;
    let mut arguments: Vec<String> = Vec::new();
    for (index, parameter) in parameters.iter().enumerate() {
        let is_the_memory = has_one_memory && shapes::is_memory(parameter);
        arguments.push(
            if index == 0
                && parameter.is_pointer()
                && shapes::takes_handle(function, role, has_handle)
            {
                HANDLE.into()
            } else if has_one_size && is_bytes(parameter) && role != Role::Free {
                "$size".into()
            } else if is_the_memory && role == Role::Init {
                format!("({})$heap", parameter.spelt)
            } else if is_the_memory && matches!(role, Role::Free | Role::Realloc) {
                format!("({})$region", parameter.spelt)
            } else {
                FILL_IN.into()
            },
        );
    }
    let text = format!("{}({})", function.name, arguments.join(", "));
    Call { function: function.clone(), text, guesses: 0, largest_size: u64::MAX }
}

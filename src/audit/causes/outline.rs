//! What the source's text alone says of its lines and functions.

use std::collections::HashMap;

use crate::audit::model::listing::{Line, LineId, Listing};

/// A function with no more statements than this is a *tiny helper*, such as `write_header`. It does
/// what it is told, so a wrong value is most likely the fault of the line that uses it.
const MOST_STATEMENTS_IN_A_HELPER: usize = 2;

/// A function's file and its name. The name alone will not do, since two files may have a static function each.
type Function<'a> = (usize, &'a str);

fn function_with(line: &Line) -> Function<'_> {
    (line.file, &line.function)
}

pub struct Outline<'a> {
    pub listing: &'a Listing,
    /// The statements of each function, in the order of their numbers.
    pub functions: HashMap<Function<'a>, Vec<LineId>>,
    /// For each line, whether it is in a tiny helper.
    in_helper: Vec<bool>,
}

impl<'a> Outline<'a> {
    pub fn of(listing: &'a Listing) -> Self {
        let mut functions: HashMap<Function<'_>, Vec<LineId>> = HashMap::new();
        for id in listing.line_ids() {
            let statements = functions.entry(function_with(&listing[id])).or_default();
            if listing[id].is_statement() {
                statements.push(id);
            }
        }
        for statements in functions.values_mut() {
            statements.sort_by_key(|&id| listing[id].number);
        }
        let is_tiny =
            |line: &Line| functions[&function_with(line)].len() <= MOST_STATEMENTS_IN_A_HELPER;
        let in_helper = listing.lines.iter().map(is_tiny).collect();
        Self { listing, functions, in_helper }
    }

    pub fn is_in_helper(&self, line: LineId) -> bool {
        self.in_helper[line.0]
    }

    /// The statements of the function that holds `line`.
    pub fn function_of(&self, line: LineId) -> &[LineId] {
        &self.functions[&function_with(&self.listing[line])]
    }

    /// Whether the function that holds `line` declares the variable. Any other may be used elsewhere, as a
    /// global or a member is.
    pub fn is_local(&self, variable: &str, line: LineId) -> bool {
        let function = function_with(&self.listing[line]);
        let mut lines = self.listing.lines.iter();
        lines.any(|other| function_with(other) == function && other.declares(variable))
    }

    /// The innermost of these lines that is not in a tiny helper. Failing that, it is `line`.
    pub fn line_to_blame(&self, line: LineId, callers: &[LineId]) -> LineId {
        let mut lines = [line].into_iter().chain(callers.iter().copied());
        lines.find(|&line| !self.is_in_helper(line)).unwrap_or(line)
    }
}

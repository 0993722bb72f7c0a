//! The one-line mistakes that can be planted in a source. None of them changes a line's number.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::ops::Range;

use crate::c_code::{self, Function, Token};

const SEED: u64 = 1;

/// Each operator, and what is written in its place.
const OPERATORS: [(&str, &str); 22] = [
    ("+", "-"),
    ("-", "+"),
    ("+=", "="),
    ("+=", "-="),
    ("-=", "+="),
    ("|=", "="),
    ("++", "--"),
    ("--", "++"),
    ("<", "<="),
    ("<", ">"),
    ("<=", "<"),
    (">", ">="),
    (">", "<"),
    (">=", ">"),
    (">=", "<="),
    ("==", "!="),
    ("!=", "=="),
    ("&&", "||"),
    ("||", "&&"),
    ("|", "&"),
    ("<<", ">>"),
    ("!", ""),
];

/// Constants that are easily taken for each other.
const CONSTANTS: [(&str, &str); 3] = [("true", "false"), ("WSIZE", "DSIZE"), ("wsize", "dsize")];

/// Words that are easily taken for each other, alone or within a name such as `NEXT_BLKP`.
const WORDS: [(&str, &str); 7] = [
    ("next", "prev"),
    ("header", "footer"),
    ("hdr", "ftr"),
    ("succ", "pred"),
    ("head", "tail"),
    ("left", "right"),
    ("before", "after"),
];

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    LeftOut,
    Operator,
    Constant,
    /// A name with one of `WORDS` swapped.
    Name,
    /// One local variable for another.
    Variable,
}

/// A sample draws from the kinds in this order, again and again. So a third of its slips leave out a
/// statement, a third swap an operator or a constant, and a third swap a name or a variable.
const TURNS: [Kind; 6] =
    [Kind::LeftOut, Kind::Operator, Kind::Name, Kind::LeftOut, Kind::Constant, Kind::Variable];

impl fmt::Display for Kind {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(match self {
            Self::LeftOut => "left-out",
            Self::Operator => "operator",
            Self::Constant => "constant",
            Self::Name => "name",
            Self::Variable => "variable",
        })
    }
}

pub struct Slip {
    pub kind: Kind,
    pub line: usize,
    pub function: String,
    bytes: Range<usize>,
    replacement: String,
}

/// Returns the source with these slips in it.
pub fn plant(source: &str, slips: &[&Slip]) -> String {
    let mut slips = slips.to_vec();
    slips.sort_by_key(|slip| slip.bytes.start);
    let mut text = source.to_owned();
    // Going backwards keeps the offsets of the remaining slips valid.
    for slip in slips.iter().rev() {
        text.replace_range(slip.bytes.clone(), &slip.replacement);
    }
    text
}

/// Draws up to `count` slips. A smaller sample is the start of a larger one.
pub fn sample(source: &str, count: usize) -> Vec<Slip> {
    let mut by_kind: BTreeMap<Kind, Vec<Slip>> = BTreeMap::new();
    for slip in all_slips(source) {
        by_kind.entry(slip.kind).or_default().push(slip);
    }

    let mut random = fastrand::Rng::with_seed(SEED);
    let mut sample = Vec::new();
    for kind in TURNS.iter().cycle() {
        if sample.len() == count || by_kind.values().all(Vec::is_empty) {
            break;
        }
        let slips = by_kind.entry(*kind).or_default();
        if !slips.is_empty() {
            sample.push(slips.swap_remove(random.usize(..slips.len())));
        }
    }
    sample
}

fn all_slips(source: &str) -> Vec<Slip> {
    let names: BTreeSet<&str> = c_code::tokens(source).iter().map(|token| token.text).collect();
    let mut slips = Vec::new();
    for function in c_code::functions(source) {
        let variables = variables(&function);
        for (index, token) in function.tokens.iter().enumerate().skip(function.body + 1) {
            let mut add = |kind, bytes, replacement: &str| {
                let (function, replacement) = (function.name.to_owned(), replacement.to_owned());
                slips.push(Slip { kind, line: token.line, function, bytes, replacement });
            };
            if let Some((bytes, replacement)) = without_statement(&function, index, &variables) {
                add(Kind::LeftOut, bytes, replacement);
            }
            for (_, other) in OPERATORS.iter().filter(|(operator, _)| *operator == token.text) {
                add(Kind::Operator, token.bytes(), other);
            }
            if let Some(other) = other_constant(token.text, &names) {
                add(Kind::Constant, token.bytes(), &other);
            }
            // A variable with another name where it is declared would not compile.
            if variables.iter().any(|variable| variable.declared_at == index) {
                continue;
            }
            if let Some(other) = other_name(token.text, &names) {
                add(Kind::Name, token.bytes(), &other);
            }
            for other in other_variables(&function, index, &variables) {
                add(Kind::Variable, token.bytes(), other);
            }
        }
    }
    slips
}

/// If the token at `start` begins a line that is one whole statement, returns that statement's bytes,
/// and what is left in their place.
fn without_statement(
    function: &Function,
    start: usize,
    variables: &[Variable],
) -> Option<(Range<usize>, &'static str)> {
    let (before, first) = (function.tokens[start - 1], function.tokens[start]);
    let length =
        function.tokens[start..].iter().take_while(|token| token.line == first.line).count();
    let line = &function.tokens[start..start + length];
    let last = line[length - 1];

    let has_braces = line.iter().any(|token| token.text == "{" || token.text == "}");
    let declares = variables.iter().any(|it| (start..start + length).contains(&it.declared_at));
    // A compiler warns of a function that does not end in its return.
    let is_final_return = first.text == "return" && start + length == function.tokens.len() - 1;
    if before.line == first.line || last.text != ";" || has_braces || declares || is_final_return {
        return None;
    }
    let bytes = first.offset..last.bytes().end;
    match before.text {
        ";" | "{" | "}" | ":" => Some((bytes, "")),
        // An `if` without braces must not take the next statement for its body.
        ")" | "else" => Some((bytes, ";")),
        _ => None,
    }
}

fn other_constant(text: &str, names: &BTreeSet<&str>) -> Option<String> {
    let number = match text.strip_prefix("0x") {
        Some(digits) => u64::from_str_radix(digits, 16).ok(),
        None => text.parse().ok(),
    };
    if let Some(number) = number {
        let other = match number {
            0 => 1,
            even if even % 2 == 0 => even / 2,
            odd => odd - 1,
        };
        return Some(other.to_string());
    }
    let (_, other) = both_ways(&CONSTANTS).find(|(constant, _)| *constant == text)?;
    names.contains(other).then(|| other.to_owned())
}

/// The name with one word swapped, if the source has that name too.
fn other_name(name: &str, names: &BTreeSet<&str>) -> Option<String> {
    for (word, other) in both_ways(&WORDS) {
        let in_lower_case = name.replace(word, other);
        let in_upper_case = name.replace(&word.to_uppercase(), &other.to_uppercase());
        for swapped in [in_lower_case, in_upper_case] {
            if swapped != name && names.contains(swapped.as_str()) {
                return Some(swapped);
            }
        }
    }
    None
}

fn both_ways<'a>(pairs: &'a [(&str, &str)]) -> impl Iterator<Item = (&'a str, &'a str)> {
    pairs.iter().flat_map(|&(a, b)| [(a, b), (b, a)])
}

/// A parameter or a local variable.
struct Variable<'a> {
    name: &'a str,
    is_pointer: bool,
    /// The index of its name among the function's tokens.
    declared_at: usize,
}

/// Finds the names that follow a type, as in `size_t size =` or `char *bp)`.
fn variables<'a>(function: &Function<'a>) -> Vec<Variable<'a>> {
    let tokens = &function.tokens;
    let mut variables: Vec<Variable> = Vec::new();
    for index in 2..tokens.len() - 1 {
        if !tokens[index].is_name() || !["=", ";", ",", ")"].contains(&tokens[index + 1].text) {
            continue;
        }
        let stars = tokens[..index].iter().rev().take_while(|token| token.text == "*").count();
        if may_be_a_type(&tokens[index - stars - 1], &variables) {
            let name = tokens[index].text;
            variables.push(Variable { name, is_pointer: stars > 0, declared_at: index });
        }
    }
    variables
}

fn may_be_a_type(token: &Token, variables: &[Variable]) -> bool {
    token.is_name()
        && !["return", "else", "goto", "struct"].contains(&token.text)
        && variables.iter().all(|variable| variable.name != token.text)
}

/// If the token at `index` is a variable, returns the earlier ones that could stand in its place: a
/// pointer for a pointer, and a number for a number.
fn other_variables<'a>(
    function: &Function,
    index: usize,
    variables: &[Variable<'a>],
) -> BTreeSet<&'a str> {
    let token = function.tokens[index];
    let is_field = ["->", "."].contains(&function.tokens[index - 1].text);
    let Some(used) = variables.iter().find(|variable| variable.name == token.text && !is_field)
    else {
        return BTreeSet::new();
    };
    let earlier = variables.iter().filter(|it| function.tokens[it.declared_at].line < token.line);
    let alike = earlier.filter(|it| it.name != used.name && it.is_pointer == used.is_pointer);
    alike.map(|variable| variable.name).collect()
}

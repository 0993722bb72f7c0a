//! Parsers for the values that options take. An error's text becomes part of the usage error.

use std::fmt;
use std::ops::RangeInclusive;
use std::str::FromStr;
use std::time::Duration;

use clap::ValueEnum;
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use memmanager::audit::{COURSES, Rule};
use memmanager::input::numbers::{parse_number, saturate};
use memmanager::report::html::MOST_OPERATIONS;
use memmanager::{HeapError, LinkStyle, MAX_HEAP_SIZE, MIN_HEAP_SIZE, Policy};

const NOT_A_NUMBER: &str = "expected a whole number, in decimal or 0x hex";

/// A size or an address. A number too large for `usize` is not a usage error. It becomes `usize::MAX`,
/// which the allocator refuses, and the error message quotes the number as it was typed.
#[derive(Clone)]
pub struct Number {
    pub value: usize,
    as_typed: String,
}

impl FromStr for Number {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        // In `-p $(cat file)`, the value ends in a carriage return if the file has Windows line ends.
        let text = text.trim();
        Ok(Self { value: saturate(parse_number(text).ok_or(NOT_A_NUMBER)?), as_typed: text.into() })
    }
}

impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.as_typed.fmt(f)
    }
}

pub fn whole<T: TryFrom<u128>>(text: &str) -> Result<T, &'static str> {
    parse_number(text).ok_or(NOT_A_NUMBER)?.try_into().map_err(|_| "the number is too large")
}

pub fn alignment(text: &str) -> Result<u64, &'static str> {
    let number: u64 = whole(text)?;
    if number.is_power_of_two() {
        Ok(number)
    } else {
        Err("expected a power of two, such as 4 or 8")
    }
}

pub fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.strip_suffix('s').unwrap_or(text).parse().ok();
    let duration = seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    duration
        .filter(|duration| !duration.is_zero())
        .ok_or("expected seconds above 0, such as 2 or 0.5")
}

/// Reads a size such as 4096, 512K, 4MB or 1GiB.
pub fn heap_size(text: &str) -> Result<usize, String> {
    let text = text.to_ascii_uppercase();
    let with_unit = [("K", 10), ("M", 20), ("G", 30)].into_iter().find_map(|(letter, shift)| {
        let (number, rest) = text.split_once(letter)?;
        if ["", "B", "IB"].contains(&rest) { Some((number, shift)) } else { None }
    });
    let (number, shift) = with_unit.unwrap_or((&text, 0));
    let number =
        parse_number(number).ok_or("expected a whole number, with K, M or G if you like")?;
    let size = saturate(number.saturating_mul(1 << shift));
    if (MIN_HEAP_SIZE..=MAX_HEAP_SIZE).contains(&size) {
        Ok(size)
    } else {
        Err(HeapError::BadSize.to_string())
    }
}

/// Reads `FIRST-LAST`. FIRST defaults to 1. Without LAST, the range has as many steps as an `--html`
/// page can hold.
pub fn steps(text: &str) -> Result<RangeInclusive<u64>, String> {
    let (first, last) =
        ["..", "-", ":"].iter().find_map(|between| text.split_once(between)).unwrap_or((text, ""));
    let first: u64 = if first.is_empty() { 1 } else { whole(first)? };
    let last =
        if last.is_empty() { first.saturating_add(MOST_OPERATIONS - 1) } else { whole(last)? };
    if first == 0 || last < first || last - first >= MOST_OPERATIONS {
        return Err(format!(
            "expected FIRST-LAST, counted from 1, and {MOST_OPERATIONS} steps at most"
        ));
    }
    Ok(first..=last)
}

pub fn link_style() -> impl TypedValueParser<Value = LinkStyle> {
    const STYLES: [LinkStyle; 3] = [LinkStyle::Chunk, LinkStyle::Data, LinkStyle::Crossed];
    PossibleValuesParser::new(STYLES.map(LinkStyle::name))
        .map(|name| STYLES.into_iter().find(|style| style.name() == name).unwrap_or_default())
}

/// Parses `--interface`, which says which course's allocator functions a source defines. A course may
/// have several names, such as `duke` and `dmm`. The parser accepts any of them, and returns the first.
pub fn interface() -> impl TypedValueParser<Value = &'static str> {
    let all = || COURSES.iter().map(|course| course.names);
    let value = |names: &[&'static str]| PossibleValue::new(names[0]).aliases(names[1..].to_vec());
    PossibleValuesParser::new(all().map(value)).try_map(move |typed| {
        let is_typed = |name: &&str| name.eq_ignore_ascii_case(&typed);
        all()
            .find(|names| names.iter().any(is_typed))
            .map(|names| names[0])
            .ok_or("no such interface")
    })
}

pub fn rule(among: &[Rule]) -> impl TypedValueParser<Value = Rule> + use<> {
    let value = |rule: &Rule| PossibleValue::new(rule.name()).help(rule.what_holds());
    PossibleValuesParser::new(among.iter().map(value)).try_map(|typed| {
        Rule::ALL
            .iter()
            .copied()
            .find(|rule| rule.name().eq_ignore_ascii_case(&typed))
            .ok_or("no such rule")
    })
}

#[derive(Clone)]
pub struct Words(pub Vec<String>);

/// Splits text as a shell would, and expands nothing.
pub fn words(text: &str) -> Result<Words, &'static str> {
    shlex::split(text).map(Words).ok_or("a quote is not closed")
}

/// The value of `--policy`.
#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Policies {
    Best,
    Worst,
    First,
    All,
}

impl Policies {
    pub fn each(self) -> &'static [Policy] {
        match self {
            Self::Best => &[Policy::Best],
            Self::Worst => &[Policy::Worst],
            Self::First => &[Policy::First],
            Self::All => &[Policy::Best, Policy::Worst, Policy::First],
        }
    }
}

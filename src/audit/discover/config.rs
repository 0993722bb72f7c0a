//! Reads the config.h with which a course's own test driver is built.

use std::path::Path;

use crate::audit::toolchain::c_text::{self, Code};
use crate::input::numbers::{parse_number, without_c_suffix};

/// Each macro of the adapter's, with the names that the course's editions have for it.
const MACROS: [(&str, &[&str]); 2] = [
    ("AUDIT_OWN_HEAP", &["MAX_HEAP", "MAX_DENSE_HEAP", "MAX_HEAP_SIZE"]),
    ("AUDIT_ALIGNMENT", &["ALIGNMENT", "R_ALIGNMENT"]),
];

/// It is empty if there is no such file.
pub struct Config(Code);

impl Config {
    pub fn in_folder(folder: &Path) -> Self {
        Self(Code::of(&c_text::read(&folder.join("config.h")).unwrap_or_default()))
    }

    /// The adapter's macros for the heap's limit and the alignment, each with its value.
    pub fn macros(&self) -> Vec<(&'static str, String)> {
        let mut macros = Vec::new();
        for (ours, theirs) in MACROS {
            if let Some(value) = theirs
                .iter()
                .find_map(|name| self.0.macro_value(name).filter(|value| is_constant(value)))
            {
                macros.push((ours, value.into()));
            }
        }
        macros
    }

    /// Whether config.h lists the traces of the malloc lab's first edition, such as `amptjp-bal.rep`,
    /// but none of those that call realloc. Such a course does not test realloc.
    pub fn leaves_out_realloc(&self) -> bool {
        self.0.0.contains("-bal.rep") && !self.0.0.contains("realloc")
    }
}

/// Whether a macro's value is made of numbers alone, as `(20*(1<<20))` and `0xA00000UL` are.
fn is_constant(value: &str) -> bool {
    let mut numbers = value.split(|next| "*<+() \t".contains(next)).filter(|part| !part.is_empty());
    value.contains(|next: char| next.is_ascii_digit())
        && numbers.all(|number| parse_number(without_c_suffix(number)).is_some())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_limit_may_be_written_in_any_base_but_not_by_a_name() {
        for value in ["(20*(1<<20))", "0xA00000", "(1ull << 0X1e)"] {
            assert!(is_constant(value), "{value}");
        }
        for value in ["", "()", "20 * MB", "face"] {
            assert!(!is_constant(value), "{value}");
        }
    }
}

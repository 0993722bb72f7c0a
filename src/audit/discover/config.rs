//! Reads the config.h with which a course's own test driver is built.

use std::path::Path;

use crate::audit::toolchain::c_text::{self, Code};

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
        let is_number = |value: &&str| {
            !value.is_empty() && value.chars().all(|next| "0123456789xuUlL*<+() \t".contains(next))
        };
        let mut macros = Vec::new();
        for (ours, theirs) in MACROS {
            if let Some(value) =
                theirs.iter().find_map(|name| self.0.macro_value(name).filter(is_number))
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

//! Reads what an object file defines, and what each of its functions refers to.
//!
//! The file must have a section for each function and each variable. A section's relocations then
//! show what that one function calls and uses.

use std::collections::{BTreeSet, HashMap};
use std::fs;
use std::path::Path;

use object::{
    Object, ObjectSection, ObjectSymbol, RelocationTarget, SectionIndex, SectionKind, SymbolKind,
};

pub type Names = BTreeSet<String>;

/// A smaller variable is not taken for a heap.
const SMALLEST_HEAP_ARRAY: u64 = 256;
/// AddressSanitizer leaves out a variable that is more aligned than its red zones are.
const LARGEST_SANITIZED_ALIGNMENT: u64 = 32;

#[derive(Default)]
pub struct Symbols {
    /// The names that other files can use.
    pub exported: Names,
    /// The exported functions, apart from weak ones. A second definition of one of these would clash.
    pub functions: Names,
    /// The large variables whose bounds AddressSanitizer will not report.
    pub unsanitized_arrays: Vec<Array>,
    /// The variables that can be written to, and are large enough to be a heap.
    pub large_variables: Vec<String>,
    /// The section that holds each name.
    homes: HashMap<String, SectionIndex>,
    sections: HashMap<SectionIndex, References>,
    /// The sections that list constructors.
    run_at_start: Vec<SectionIndex>,
    /// The tables of C++ virtual methods. A constructor refers to one, but does not call all that it lists.
    vtables: Vec<SectionIndex>,
}

/// A large variable that is the last thing in its section.
pub struct Array {
    pub section: String,
    /// Whether the section takes no room in the file, as `.bss` does.
    pub is_zeroed: bool,
    pub bytes: u64,
}

/// What one section refers to.
#[derive(Default)]
struct References {
    sections: Vec<SectionIndex>,
    /// The names that another file must define.
    undefined: Vec<String>,
}

impl Symbols {
    pub fn of(file: &object::File<'_>) -> Self {
        let mut symbols = Self::default();
        for symbol in file.symbols().filter(|symbol| !symbol.is_undefined()) {
            let name = symbol.name().unwrap_or_default();
            if let Some(home) = symbol.section_index() {
                symbols.homes.insert(name.into(), home);
                if name.starts_with("_ZTV") {
                    symbols.vtables.push(home);
                }
            }
            if symbol.is_global() {
                symbols.exported.insert(name.into());
                if symbol.kind() == SymbolKind::Text && !symbol.is_weak() {
                    symbols.functions.insert(name.into());
                }
            }
            if let Some(section) = section_of_large_variable(file, &symbol) {
                symbols.large_variables.push(name.into());
                symbols.unsanitized_arrays.extend(unsanitized_array(&symbol, &section));
            }
        }
        for section in file.sections().filter(|section| section.kind() != SectionKind::Debug) {
            let references = symbols.sections.entry(section.index()).or_default();
            for (_, relocation) in section.relocations() {
                if let RelocationTarget::Symbol(index) = relocation.target()
                    && let Ok(symbol) = file.symbol_by_index(index)
                {
                    references.sections.extend(symbol.section_index());
                    if symbol.is_undefined()
                        && let Ok(name) = symbol.name()
                    {
                        references.undefined.push(name.into());
                    }
                }
            }
            if section.name().is_ok_and(|name| name.starts_with(".init_array")) {
                symbols.run_at_start.push(section.index());
            }
        }
        symbols
    }

    /// Whether the name is defined here, even if it is `static`.
    pub fn defines(&self, name: &str) -> bool {
        self.homes.contains_key(name) || self.exported.contains(name)
    }

    /// Whether a function uses no variable and calls nothing, like one that has not been written yet.
    pub fn is_stub(&self, name: &str) -> bool {
        let references = self.homes.get(name).and_then(|home| self.sections.get(home));
        references.is_some_and(|all| all.sections.is_empty() && all.undefined.is_empty())
    }

    /// Whether this file uses a name that another file must define.
    pub fn refers_to(&self, name: &str) -> bool {
        self.sections.values().any(|each| each.undefined.iter().any(|other| other == name))
    }

    /// The sections that these functions, and the constructors, use directly or through others.
    /// No path through one of the `barred` sections counts.
    fn reach<'a>(
        &self,
        roots: impl IntoIterator<Item = &'a String>,
        barred: &[SectionIndex],
    ) -> Vec<SectionIndex> {
        let homes = roots.into_iter().filter_map(|name| self.homes.get(name));
        let mut reached: Vec<SectionIndex> = homes.chain(&self.run_at_start).copied().collect();
        let mut next = 0;
        while let Some(section) = reached.get(next) {
            for &other in self.sections.get(section).iter().flat_map(|each| &each.sections) {
                if !reached.contains(&other) && !barred.contains(&other) {
                    reached.push(other);
                }
            }
            next += 1;
        }
        reached
    }

    /// Whether `caller`, or a constructor, may come to call `name`.
    pub fn leads_to(&self, caller: &String, name: &String) -> bool {
        self.homes.get(name).is_some_and(|home| self.reach([caller], &self.vtables).contains(home))
    }

    /// The symbols that are defined here, even if they are `static`.
    pub fn defined(&self) -> impl Iterator<Item = &String> {
        self.homes.keys()
    }

    /// The names that these functions, and the constructors, need from other files.
    pub fn needs(&self, roots: &Names) -> Names {
        let reached =
            self.reach(roots, &[]).into_iter().filter_map(|section| self.sections.get(&section));
        reached.flat_map(|each| each.undefined.iter().cloned()).collect()
    }
}

fn section_of_large_variable<'d, 'f>(
    file: &'f object::File<'d>,
    symbol: &object::Symbol<'_, '_>,
) -> Option<object::Section<'d, 'f>> {
    let section = file.section_by_index(symbol.section_index()?).ok()?;
    let is_writable = matches!(section.kind(), SectionKind::UninitializedData | SectionKind::Data);
    let is_large = symbol.kind() == SymbolKind::Data && symbol.size() >= SMALLEST_HEAP_ARRAY;
    if is_writable && is_large { Some(section) } else { None }
}

/// AddressSanitizer leaves out a variable that is highly aligned, or has a section of the user's
/// choosing. clang's also leaves out one whose name starts with two underscores. A heap is often one of
/// these.
fn unsanitized_array(
    symbol: &object::Symbol<'_, '_>,
    section: &object::Section<'_, '_>,
) -> Option<Array> {
    let (name, section_name) = (symbol.name().ok()?, section.name().ok()?);
    let is_sanitized = section_name.ends_with(&format!(".{name}"))
        && section.align() <= LARGEST_SANITIZED_ALIGNMENT
        && !name.starts_with("__");
    // A red zone can only be added at the end of a section. If gcc has put one there, this is false.
    let is_last = symbol.address() + symbol.size() == section.size();
    if is_sanitized || !is_last {
        return None;
    }
    let is_zeroed = section.kind() == SectionKind::UninitializedData;
    Some(Array { section: section_name.into(), is_zeroed, bytes: symbol.size() })
}

/// The names that a shared library defines. There are none if the path is not a library's.
pub fn exported_by_library(path: &Path) -> Names {
    let bytes = fs::read(path).unwrap_or_default();
    let Ok(file) = object::File::parse(&bytes[..]) else {
        return Names::new();
    };
    let defined = file.dynamic_symbols().filter(|symbol| !symbol.is_undefined());
    defined.filter_map(|symbol| Some(symbol.name().ok()?.into())).collect()
}

/// The name as the source has it, without its class: `_ZN4List3addEi` gives `add`.
pub fn plain_name(symbol: &str) -> String {
    let full = addr2line::demangle_auto(symbol.into(), None);
    let name = full.split(['(', '[', '<']).next().unwrap_or_default();
    name.rsplit([':', ' ', '~']).next().unwrap_or_default().into()
}

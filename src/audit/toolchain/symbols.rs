//! What an object file defines, and what each of its parts refers to.

use std::collections::{BTreeSet, HashMap};
use std::fs;
use std::path::Path;

use object::{
    Object, ObjectSection, ObjectSymbol, RelocationTarget, SectionIndex, SectionKind, SymbolKind,
};

pub type Names = BTreeSet<String>;

/// The file must have a section for each function and each variable.
#[derive(Default)]
pub struct Symbols {
    /// What other files can use.
    pub exported: Names,
    /// Those of them that are functions, and that a second definition would clash with.
    pub functions: Names,
    homes: HashMap<String, SectionIndex>,
    sections: HashMap<SectionIndex, References>,
    /// The sections that list constructors.
    run_at_start: Vec<SectionIndex>,
}

#[derive(Default)]
struct References {
    sections: Vec<SectionIndex>,
    undefined: Vec<String>,
}

impl Symbols {
    pub fn of(file: &object::File<'_>) -> Self {
        let mut symbols = Self::default();
        for symbol in file.symbols().filter(|symbol| !symbol.is_undefined()) {
            let name = symbol.name().unwrap_or_default();
            symbols.homes.extend(symbol.section_index().map(|home| (name.into(), home)));
            if symbol.is_global() {
                symbols.exported.insert(name.into());
                let is_function = symbol.kind() == SymbolKind::Text && !symbol.is_weak();
                symbols.functions.extend(is_function.then(|| name.into()));
            }
        }
        for section in file.sections().filter(|section| section.kind() != SectionKind::Debug) {
            let references = symbols.sections.entry(section.index()).or_default();
            for (_, relocation) in section.relocations() {
                if let RelocationTarget::Symbol(index) = relocation.target()
                    && let Ok(symbol) = file.symbol_by_index(index)
                {
                    references.sections.extend(symbol.section_index());
                    let name = symbol.name().ok().filter(|_| symbol.is_undefined());
                    references.undefined.extend(name.map(Into::into));
                }
            }
            if section.name().is_ok_and(|name| name.starts_with(".init_array")) {
                symbols.run_at_start.push(section.index());
            }
        }
        symbols
    }

    /// Whether it is defined here, if only for this file's own use.
    pub fn defines(&self, name: &str) -> bool {
        self.homes.contains_key(name) || self.exported.contains(name)
    }

    /// Whether this function uses no variable and calls nothing, as one that is yet to be written.
    pub fn is_stub(&self, name: &str) -> bool {
        let references = self.homes.get(name).and_then(|home| self.sections.get(home));
        references.is_some_and(|all| all.sections.is_empty() && all.undefined.is_empty())
    }

    pub fn refers_to(&self, name: &str) -> bool {
        self.sections.values().any(|each| each.undefined.iter().any(|other| other == name))
    }

    fn reach<'a>(&self, roots: impl IntoIterator<Item = &'a String>) -> Vec<SectionIndex> {
        let homes = roots.into_iter().filter_map(|name| self.homes.get(name));
        let mut reached: Vec<SectionIndex> = homes.chain(&self.run_at_start).copied().collect();
        let mut next = 0;
        while let Some(section) = reached.get(next) {
            for &other in self.sections.get(section).iter().flat_map(|each| &each.sections) {
                if !reached.contains(&other) {
                    reached.push(other);
                }
            }
            next += 1;
        }
        reached
    }

    /// Whether `caller`, or a constructor, may come to call `name`.
    pub fn leads_to(&self, caller: &String, name: &String) -> bool {
        self.homes.get(name).is_some_and(|home| self.reach([caller]).contains(home))
    }

    /// What these, and the constructors, need from other files.
    pub fn needs(&self, roots: &Names) -> Names {
        let reached =
            self.reach(roots).into_iter().filter_map(|section| self.sections.get(&section));
        reached.flat_map(|each| each.undefined.iter().cloned()).collect()
    }
}

/// Nothing, if that is no shared library.
pub fn exported_by_library(path: &Path) -> Names {
    let bytes = fs::read(path).unwrap_or_default();
    let Ok(file) = object::File::parse(&bytes[..]) else {
        return Names::new();
    };
    let defined = file.dynamic_symbols().filter(|symbol| !symbol.is_undefined());
    defined.filter_map(|symbol| Some(symbol.name().ok()?.into())).collect()
}

/// As the source spells it: from `_ZN4List3addEi`, `add`.
pub fn plain_name(symbol: &str) -> String {
    let full = addr2line::demangle_auto(symbol.into(), None);
    let name = full.split(['(', '[', '<']).next().unwrap_or_default();
    name.rsplit([':', ' ', '~']).next().unwrap_or_default().into()
}

//! Picks the fewest other files of a submission that define what the source lacks.
//!
//! A submission's folder often also holds tests, and older versions of the same code. Linking every
//! file would clash, so files are added one at a time, each for a name that is still undefined.

use std::path::{Path, PathBuf};

use crate::audit::discover::context::Compiled;
use crate::audit::model::AuditError;
use crate::audit::toolchain::c_text::Code;
use crate::audit::toolchain::symbols::{Names, plain_name};

/// If a source defines one of these, the others must come from its own files where they can. Mixing
/// its malloc with the C library's free would crash.
pub const MALLOC_FAMILY: [&str; 7] =
    ["malloc", "free", "calloc", "realloc", "memalign", "aligned_alloc", "posix_memalign"];

pub type Compile<'a> = dyn Fn(&Path) -> Result<Result<Compiled, String>, AuditError> + 'a;

pub struct Siblings<'a> {
    /// The files to choose from, nearest first.
    pub neighbours: Vec<(PathBuf, Code)>,
    /// Whether a name is the harness's or the C library's.
    pub is_provided: &'a dyn Fn(&str) -> bool,
    /// Whether a stand-in is to be preferred to any file that defines a name.
    pub has_stand_in: &'a dyn Fn(&str) -> bool,
    pub compile: &'a Compile<'a>,
}

/// What is still lacking once the siblings have been added.
pub struct Shortfall {
    /// The symbols that no file defines. A library may still have them.
    pub names: Names,
    /// The errors of the first neighbour that might have helped, but does not compile.
    pub errors_beside: Option<String>,
}

/// A neighbour that has compiled, and may be linked.
struct Sibling {
    file: Compiled,
    code: Code,
}

/// The candidate that sorts last is linked next.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Merit {
    /// A file with a main is a test or a demonstration, and is the last resort.
    has_no_main: bool,
    names_defined: usize,
}

impl Siblings<'_> {
    /// Adds the files that are needed to `linked`, whose first file is the unit.
    pub fn complete(mut self, linked: &mut Vec<Compiled>) -> Result<Shortfall, AuditError> {
        let given = linked.len();
        let mut candidates: Vec<Sibling> = Vec::new();
        let mut errors_beside = None;
        loop {
            let mut lacking = self.lacking(linked.iter());
            lacking.retain(|symbol| !(self.has_stand_in)(symbol));
            // Compiling takes time, so only a file whose text may define one of the names is compiled.
            let names: Vec<String> = lacking.iter().map(|symbol| plain_name(symbol)).collect();
            let may_help = |(_, code): &mut (PathBuf, Code)| {
                names.iter().any(|name| !name.is_empty() && code.may_define(name))
            };
            for (path, code) in self.neighbours.extract_if(.., may_help).collect::<Vec<_>>() {
                match (self.compile)(&path)? {
                    Ok(file) => candidates.push(Sibling { file, code }),
                    Err(errors) => errors_beside = errors_beside.or(Some(errors)),
                }
            }
            let Some(best) = best_candidate(&candidates, &lacking, linked) else {
                break;
            };
            linked.push(candidates.remove(best).file);
        }

        // A later file may have made an earlier one needless.
        for index in (given..linked.len()).rev() {
            let without_it = linked[..index].iter().chain(&linked[index + 1..]);
            if self.lacking(without_it).is_subset(&self.lacking(linked.iter())) {
                linked.remove(index);
            }
        }
        Ok(Shortfall { names: self.lacking(linked.iter()), errors_beside })
    }

    /// The names that the harness's calls come to need, and that none of these files defines.
    fn lacking<'b>(&self, files: impl Iterator<Item = &'b Compiled> + Clone) -> Names {
        let exported: Names =
            files.clone().flat_map(|file| file.symbols.exported.clone()).collect();
        let is_like_malloc = |name: &String| MALLOC_FAMILY.contains(&name.as_str());

        // The harness calls the names that start with `audit_`. The linker also keeps each function that
        // has the name of one of the C library's, even if nothing calls it.
        let mut needed = exported.clone();
        needed.retain(|name| is_like_malloc(name) || (self.is_provided)(name));
        needed.remove("audit_subject_main");
        let mut count_before = 0;
        while count_before < needed.len() {
            count_before = needed.len();
            for file in files.clone() {
                needed.extend(file.symbols.needs(&needed));
            }
        }

        let has_own_malloc = exported.iter().any(is_like_malloc);
        let may_come_from_outside =
            |name: &String| (self.is_provided)(name) && !(has_own_malloc && is_like_malloc(name));
        needed.retain(|name| !exported.contains(name) && !may_come_from_outside(name));
        needed
    }
}

/// The position of the candidate to link next. Of equal ones, the nearest is taken.
fn best_candidate(candidates: &[Sibling], lacking: &Names, linked: &[Compiled]) -> Option<usize> {
    let mut best: Option<(Merit, usize)> = None;
    for (index, candidate) in candidates.iter().enumerate() {
        let merit = Merit {
            has_no_main: !candidate.code.defines("main"),
            names_defined: lacking.intersection(&candidate.file.symbols.exported).count(),
        };
        let is_better = best.as_ref().is_none_or(|(best_merit, _)| merit > *best_merit);
        if merit.names_defined > 0 && is_better && !clashes(candidate, linked) {
            best = Some((merit, index));
        }
    }
    best.map(|(_, index)| index)
}

/// Whether the candidate's own text defines a function that is linked already. A function from a
/// header is in several files at once, and that does no harm.
fn clashes(candidate: &Sibling, linked: &[Compiled]) -> bool {
    let functions = &candidate.file.symbols.functions;
    let mut defined_twice =
        linked.iter().flat_map(|other| other.symbols.functions.intersection(functions));
    defined_twice.any(|symbol| candidate.code.defines(&plain_name(symbol)))
}

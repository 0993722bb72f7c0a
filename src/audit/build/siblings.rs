//! Picks the fewest other files of a submission that give it what it lacks.

use std::path::{Path, PathBuf};

use crate::audit::discover::context::Compiled;
use crate::audit::model::AuditError;
use crate::audit::toolchain::c_text::Code;
use crate::audit::toolchain::symbols::{Names, plain_name};

/// Of a source that defines one of these, none may come from the C library unless all files lack it.
pub const MALLOC_FAMILY: [&str; 7] =
    ["malloc", "free", "calloc", "realloc", "memalign", "aligned_alloc", "posix_memalign"];

pub type Compile<'a> = dyn Fn(&Path) -> Result<Result<Compiled, String>, AuditError> + 'a;

pub struct Siblings<'a> {
    pub neighbours: Vec<(PathBuf, Code)>,
    /// Whether the driver or the C library has a name.
    pub is_provided: &'a dyn Fn(&str) -> bool,
    pub compile: &'a Compile<'a>,
}

impl Siblings<'_> {
    /// Adds to `linked`, whose first is the subject with its adapter. Returns the errors of a
    /// neighbour that might have helped, and does not compile.
    pub fn complete(mut self, linked: &mut Vec<Compiled>) -> Result<Option<String>, AuditError> {
        let (mut candidates, mut errors): (Vec<(Compiled, Code)>, _) = (Vec::new(), None);
        let given = linked.len();
        loop {
            let lacking = self.lacking(linked.iter());
            let names: Vec<String> = lacking.iter().map(|symbol| plain_name(symbol)).collect();
            let may_help = |(_, code): &mut (PathBuf, Code)| {
                names.iter().any(|name| !name.is_empty() && code.may_define(name))
            };
            for (path, code) in self.neighbours.extract_if(.., may_help).collect::<Vec<_>>() {
                match (self.compile)(&path)? {
                    Ok(compiled) => candidates.push((compiled, code)),
                    Err(said) => errors = errors.or(Some(said)),
                }
            }
            // A test program or an older version may define them too, and is the last resort.
            let merit = |(file, code): &(Compiled, Code)| {
                let helps = lacking.intersection(&file.symbols.exported).count();
                (helps > 0 && !clashes(file, code, linked))
                    .then_some((!code.defines("main"), helps))
            };
            let ranked = candidates
                .iter()
                .enumerate()
                .rev()
                .filter_map(|(index, each)| Some((merit(each)?, index)));
            let Some((_, best)) = ranked.max_by_key(|&(merit, _)| merit) else {
                break;
            };
            linked.push(candidates.remove(best).0);
        }
        // A later one may have made an earlier one needless.
        for index in (given..linked.len()).rev() {
            let others = linked
                .iter()
                .enumerate()
                .filter(|&(other, _)| other != index)
                .map(|(_, file)| file);
            if self.lacking(others).is_subset(&self.lacking(linked.iter())) {
                linked.remove(index);
            }
        }
        Ok(errors)
    }

    /// What the adapter, or its own malloc family, comes to need, and nothing so far defines.
    fn lacking<'b>(&self, files: impl Iterator<Item = &'b Compiled> + Clone) -> Names {
        let exported = || files.clone().flat_map(|file| &file.symbols.exported);
        let mut needed: Names = exported()
            .filter(|name| name.starts_with("audit_") || MALLOC_FAMILY.contains(&name.as_str()))
            .filter(|name| *name != "audit_subject_main")
            .cloned()
            .collect();
        let mut before = 0;
        while before < needed.len() {
            before = needed.len();
            files.clone().for_each(|file| needed.extend(file.symbols.needs(&needed)));
        }
        let has_own_malloc = exported().any(|name| MALLOC_FAMILY.contains(&name.as_str()));
        needed.retain(|name| {
            exported().all(|other| other != name)
                && (!(self.is_provided)(name)
                    || has_own_malloc && MALLOC_FAMILY.contains(&name.as_str()))
        });
        needed
    }
}

/// Functions in headers are in several files at once, and do no harm.
fn clashes(file: &Compiled, code: &Code, linked: &[Compiled]) -> bool {
    let mut twice = linked
        .iter()
        .flat_map(|other| other.symbols.functions.intersection(&file.symbols.functions));
    twice.any(|symbol| code.defines(&plain_name(symbol)))
}

//! Finds the *partners*: the files beside a source that hold more of the same allocator's public
//! functions, as free.c does beside malloc.c. They are only searched for functions to call.
//! build/siblings.rs decides later which files are linked.

use super::arguments::Shape;
use super::catalogue::Catalogue;
use super::context::{BuildContext, Compiled};
use super::roles::{self, Role};
use super::words::Name;
use crate::audit::model::AuditError;

pub fn compile(context: &BuildContext<'_>, alone: &Compiled) -> Result<Vec<Compiled>, AuditError> {
    let mut stems: Vec<Name> = Vec::new();
    for function in alone.functions.iter().filter(|function| function.is_exported) {
        for role in [Role::Allocate, Role::Free, Role::Realloc, Role::Calloc] {
            stems.extend(role.read_name(&function.name).map(|name| name.stem));
        }
    }
    let belongs = |name: &str| stems.iter().any(|stem| roles::belongs_to(name, stem));

    let own = Catalogue::of(alone, &[]);
    let source_is_complete = [Role::Allocate, Role::Free].into_iter().all(|role| {
        own.candidates(role, Shape::default()).iter().any(|each| each.call.function.is_exported)
    });

    let mut partners: Vec<Compiled> = Vec::new();
    for (path, code) in context.submission.neighbours(context.is_cxx) {
        let mut offered = code.called_or_defined();
        offered.retain(|name| code.defines(name) && belongs(name));
        // A file is another allocator if it has a malloc and a free of its own, or if it defines one
        // of the functions again, even with other capitals.
        let has_role = |role: Role| {
            let mut names = offered.iter().filter_map(|name| role.read_name(name));
            names.any(|name| stems.contains(&name.stem))
        };
        let is_complete = has_role(Role::Allocate) && has_role(Role::Free);
        let repeats_a_name = [alone].into_iter().chain(&partners).any(|file| {
            let mut known = file.symbols.exported.iter();
            known.any(|known| offered.iter().any(|name| known.eq_ignore_ascii_case(name)))
        });
        let is_another_allocator = is_complete && source_is_complete || repeats_a_name;
        if !offered.is_empty() && !is_another_allocator && !code.defines("main") {
            let object = context.folder.harness().join("partner.o");
            partners.extend(context.compile(&path, &object, alone.dialect, &[])?);
        }
    }
    Ok(partners)
}

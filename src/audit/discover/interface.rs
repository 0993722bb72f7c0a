//! The functions that make up one allocator.

use super::courses::{ADAPTER, Course, Model};
use super::names::Role;
use super::shapes::Call;
use crate::audit::model::rules::{Demands, Level, Merging};
use crate::audit::toolchain::signatures::{Function, Type};
use crate::audit::toolchain::symbols::Symbols;

#[derive(Clone)]
pub struct Interface {
    pub course: &'static Course,
    pub demands: Demands,
    /// In order. Only the last may take the heap or its size.
    pub inits: Vec<Call>,
    pub allocate: Call,
    pub free: Call,
    pub realloc: Option<Call>,
    pub calloc: Option<Call>,
    pub aligned: Option<Call>,
    pub check: Option<Call>,
}

/// The functions of a source, and of those files beside it that complete it.
pub struct Catalogue<'a> {
    pub functions: Vec<&'a Function>,
    pub files: Vec<&'a Symbols>,
}

impl Interface {
    pub fn calls(&self) -> impl Iterator<Item = &Call> {
        let optional = [&self.realloc, &self.calloc, &self.aligned, &self.check];
        [&self.allocate, &self.free]
            .into_iter()
            .chain(optional.into_iter().flatten())
            .chain(&self.inits)
    }

    /// What to try if it does not build. A check that nothing calls may be out of date.
    pub fn without_check(&self) -> Option<Self> {
        (self.check.is_some() && !self.course.is(&ADAPTER))
            .then(|| Self { check: None, ..self.clone() })
    }

    pub fn init_takes(&self, slot: &str) -> bool {
        self.inits.iter().any(|init| init.takes(slot))
    }

    /// Whether its results must come from us, and neither from an array nor from the C library.
    pub fn is_supplied(&self) -> bool {
        self.init_takes("$heap")
            || !self.course.memlib.is_empty()
            || self.course.model != Model::Heap
    }
}

impl Catalogue<'_> {
    pub fn named(&self, name: &str, role: Role) -> Option<Call> {
        Call::of(self.functions.iter().find(|function| function.name == name)?, role, false)
    }

    /// Each function that has the name and the shape, with its stem and the rank of its word.
    pub(super) fn each(
        &self,
        role: Role,
        handle: bool,
    ) -> impl Iterator<Item = (Call, String, usize)> {
        self.functions.iter().filter_map(move |function| {
            let (stem, rank) = role.stem(&function.name)?;
            Some((Call::of(function, role, handle)?, stem, rank))
        })
    }

    /// A function that is given the allocator's state needs no variable.
    pub(super) fn is_stub(&self, call: &Call) -> bool {
        !call.takes("audit_handle")
            && self.files.iter().any(|file| file.is_stub(&call.function.symbol))
    }

    pub(super) fn leads_to(&self, caller: &Call, other: &Function) -> bool {
        let (caller, other) = (&caller.function.symbol, &other.symbol);
        let calls_out = |file: &Symbols| file.needs(&[caller.clone()].into()).contains(other);
        self.files.iter().any(|file| file.leads_to(caller, other) || calls_out(file))
    }

    pub fn of_course(&self, course: &'static Course) -> Interface {
        let call = |name: &str, role: Role, arguments: &str| {
            let found = self.named(name, role).filter(|_| course.model == Model::Heap);
            found.unwrap_or_else(|| Call::assumed(name, arguments, Type::Void))
        };
        let allocate = call(course.allocate, Role::Allocate, "$size");
        let mut interface = self.around(course, allocate, call(course.free, Role::Free, "$region"));
        let names =
            if course.is(&ADAPTER) { &["adapter_init", "adapter_start"] } else { course.inits };
        interface.inits.extend(names.iter().find_map(|name| self.named(name, Role::Init)));
        if let Some(name) = course.inits.first().filter(|_| interface.inits.is_empty()) {
            let (arguments, result) = match course.returns_truth {
                true => ("$heap, $size", Type::Bool),
                false => ("", Type::Integer { bytes: 4, is_signed: true }),
            };
            interface.inits.push(Call::assumed(name, arguments, result));
        }
        if course.model == Model::Map {
            // The assignment's editions differ on the name.
            let inits = self.each(Role::Init, false).map(|(call, ..)| call);
            let mut inits = inits.filter(|call| {
                call.text.ends_with("()") && call.name().to_lowercase().contains("mem")
            });
            interface.inits.push(
                inits.next().unwrap_or_else(|| Call::assumed("initializeMemory", "", Type::Void)),
            );
        }
        if course.model != Model::Heap {
            (interface.realloc, interface.calloc, interface.aligned, interface.check) =
                Default::default();
        } else if course.is(&ADAPTER) && interface.init_takes("$heap") {
            interface.demands = Demands::settled(Merging::AsSeen);
        }
        if course.is(&ADAPTER) {
            interface.demands.self_check = Level::Fault;
        }
        interface
    }

    /// Adds the optional functions that belong to this pair.
    pub(super) fn around(&self, course: &'static Course, allocate: Call, free: Call) -> Interface {
        let handle = allocate.takes("audit_handle");
        let stems = [(Role::Allocate, &allocate), (Role::Free, &free)]
            .map(|(role, call)| role.stem(call.name()).unwrap_or_default().0);
        let best = |role: Role| {
            let belongs = |(call, stem, _): &(Call, String, usize)| match role {
                Role::Check if !course.is(&ADAPTER) => role.is_plain(call.name(), &stems[0]),
                _ => stems.contains(stem) && call.guesses == 0,
            };
            // Beside malloc, realloc is the public one, and __reallocate its helper.
            let underscores = |call: &Call| call.name().find(|next| next != '_');
            let order = |(call, _, rank): &(Call, String, usize)| {
                (!call.function.is_exported, underscores(call) != underscores(&allocate), *rank)
            };
            self.each(role, handle)
                .filter(belongs)
                .filter(|(call, ..)| !self.is_stub(call))
                .min_by_key(order)
                .map(|(call, ..)| call)
        };
        let [realloc, calloc, aligned, check] =
            [Role::Realloc, Role::Calloc, Role::Aligned, Role::Check].map(best);
        Interface {
            course,
            demands: course.demands,
            inits: Vec::new(),
            allocate,
            free,
            realloc,
            calloc,
            aligned,
            check,
        }
    }
}

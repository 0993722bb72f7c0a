//! A `Catalogue` holds the functions to choose from: those of a source and of the files that complete
//! it, or the methods of one C++ class.

use super::arguments::{self, Shape};
use super::context::Compiled;
use super::roles::{Role, RoleName};
use crate::audit::model::choice::{Chosen, Reason};
use crate::audit::setup::call::{Argument, Call};
use crate::audit::setup::courses::{AdapterKind, Course};
use crate::audit::setup::interface::Interface;
use crate::audit::toolchain::signatures::{Function, FunctionKind};
use crate::audit::toolchain::symbols::Symbols;

pub struct Catalogue<'a> {
    pub functions: Vec<&'a Function>,
    /// The source comes first.
    pub files: Vec<&'a Symbols>,
    /// The functions that the other files define.
    of_partners: Vec<&'a Function>,
}

/// A function whose name and parameters both fit a role.
#[derive(Clone)]
pub struct Candidate {
    pub call: Call,
    pub name: RoleName,
}

/// Of the candidates for an optional role, the one that sorts first is taken.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct OptionalOrder {
    is_static: bool,
    is_elsewhere: bool,
    /// Beside `malloc`, `realloc` is the public function and `__reallocate` is its helper.
    has_other_underscores: bool,
    word_rank: usize,
}

impl<'a> Catalogue<'a> {
    pub fn of(source: &'a Compiled, partners: &'a [Compiled]) -> Self {
        let mut of_partners: Vec<&Function> =
            partners.iter().flat_map(|file| &file.functions).collect();
        of_partners.retain(|function| function.is_exported);
        Self {
            functions: source.functions.iter().chain(of_partners.clone()).collect(),
            files: [source].into_iter().chain(partners).map(|file| &file.symbols).collect(),
            of_partners,
        }
    }

    pub fn of_methods(methods: &'a [Function], source: &'a Compiled) -> Self {
        Self {
            functions: methods.iter().collect(),
            files: vec![&source.symbols],
            of_partners: Vec::new(),
        }
    }

    /// Returns `None` if the function does not fit the role.
    pub fn call(
        &self,
        function: &Function,
        role: Role,
        shape: Shape,
        reason: Reason,
    ) -> Option<Call> {
        let is_elsewhere = self.of_partners.iter().any(|each| each.symbol == function.symbol);
        Some(Call { is_elsewhere, ..arguments::call(function, role, shape, reason)? })
    }

    pub fn candidates(&self, role: Role, shape: Shape) -> Vec<Candidate> {
        let candidate = |function: &&Function| {
            let name = role.read_name(&function.name)?;
            let why = format!("its name has the word \"{}\", and its parameters fit", name.word);
            Some(Candidate { call: self.call(function, role, shape, Reason::guessed(why))?, name })
        };
        let callable = self.functions.iter().filter(|each| !each.kind.makes_an_object());
        callable.filter_map(candidate).collect()
    }

    /// Whether a function has not been written yet. One that is given the allocator's state may rightly
    /// use no variable and call nothing.
    pub fn is_stub(&self, call: &Call) -> bool {
        let has_state = call.takes(Argument::Handle) || call.function.kind == FunctionKind::Method;
        !has_state && self.files.iter().any(|file| file.is_stub(&call.function.symbol))
    }

    /// Whether `caller` may come to call `other`.
    pub fn leads_to(&self, caller: &Function, other: &Function) -> bool {
        self.files.iter().any(|file| {
            file.leads_to(&caller.symbol, &other.symbol)
                || file.needs(&[caller.symbol.clone()].into()).contains(&other.symbol)
        })
    }

    /// Whether a function is one of the interface's, or is called by one.
    pub fn is_used_by(&self, interface: &Interface, function: &Function) -> bool {
        let mut callers = interface.calls().map(|call| &call.function);
        callers.any(|caller| caller.symbol == function.symbol || self.leads_to(caller, function))
    }

    /// An interface with this allocate and free, and the optional functions that belong to them.
    pub fn interface_around(
        &self,
        course: &Chosen<&'static Course>,
        allocate: Call,
        free: Call,
    ) -> Interface {
        let mut interface = Interface::new(course, allocate, free);
        interface.check = self.optional_call(Role::Check, &interface);
        if interface.allocate.takes(Argument::Size) {
            interface.realloc = self.optional_call(Role::Realloc, &interface);
            interface.calloc = self.optional_call(Role::Calloc, &interface);
            // The free would be told the default alignment, which is wrong for an aligned request.
            if !arguments::takes_alignment(&interface.free.function) {
                interface.aligned = self.optional_call(Role::Aligned, &interface);
            }
        }
        interface
    }

    fn optional_call(&self, role: Role, interface: &Interface) -> Option<Call> {
        let Interface { allocate, free, .. } = interface;
        let stem = Role::Allocate.stem(allocate.name());
        let stems = [stem.letters(), Role::Free.stem(free.name()).letters()];
        let is_written = interface.course.adapter == AdapterKind::Written;
        let belongs = |Candidate { call, name }: &Candidate| {
            // A check is often named after the heap, as `validate_heap` is, and not after the allocator.
            if role == Role::Check && !is_written {
                role.is_plain(call.name(), &stem)
            } else {
                stems.contains(&name.stem.letters()) && call.made_up_arguments() == 0
            }
        };
        let leading_underscores = |call: &Call| call.name().find(|next| next != '_');
        let order = |Candidate { call, name }: &Candidate| OptionalOrder {
            is_static: !call.function.is_exported,
            is_elsewhere: call.is_elsewhere,
            has_other_underscores: leading_underscores(call) != leading_underscores(allocate),
            word_rank: name.rank,
        };
        let mut candidates = self.candidates(role, Shape::of(allocate));
        candidates
            .retain(|each| belongs(each) && each.call.blanks() == 0 && !self.is_stub(&each.call));

        let mut call = candidates.into_iter().min_by_key(order)?.call;
        call.calls_the_allocator =
            [allocate, free].iter().any(|other| self.leads_to(&call.function, &other.function));
        if is_written {
            call.reason = allocate.reason.clone();
        }
        Some(call)
    }
}

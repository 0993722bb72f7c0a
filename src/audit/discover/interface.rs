//! An `Interface` is the set of functions that make up one allocator. They are picked from a
//! `Catalogue` of all the functions that the source has.

use super::context::Compiled;
use super::courses::{AdapterKind, Course, Init, MemorySource};
use super::names::{Role, RoleName};
use super::shapes::{Call, HANDLE};
use crate::audit::model::rules::{Demands, Level, Merging};
use crate::audit::toolchain::signatures::{Function, Type};
use crate::audit::toolchain::symbols::Symbols;

#[derive(Clone)]
pub struct Interface {
    pub course: &'static Course,
    /// The course's demands, as this submission changes them.
    pub demands: Demands,
    /// They are called in order. Only the last may take the heap or its size.
    pub inits: Vec<Call>,
    pub allocate: Call,
    pub free: Call,
    pub realloc: Option<Call>,
    pub calloc: Option<Call>,
    pub aligned: Option<Call>,
    pub check: Option<Call>,
}

impl Interface {
    /// An interface with no init and no optional function.
    pub fn new(course: &'static Course, allocate: Call, free: Call) -> Self {
        Self {
            course,
            demands: course.demands,
            inits: Vec::new(),
            allocate,
            free,
            realloc: None,
            calloc: None,
            aligned: None,
            check: None,
        }
    }

    pub fn calls(&self) -> impl Iterator<Item = &Call> {
        let optional = [&self.realloc, &self.calloc, &self.aligned, &self.check];
        [&self.allocate, &self.free]
            .into_iter()
            .chain(optional.into_iter().flatten())
            .chain(&self.inits)
    }

    /// Returns `None` if there is no check, or if the user's own adapter asks for it.
    pub fn without_check(&self) -> Option<Self> {
        if self.check.is_none() || self.course.adapter == AdapterKind::Written {
            return None;
        }
        Some(Self { check: None, ..self.clone() })
    }

    /// Whether its init is given the memory to manage.
    pub fn is_given_heap(&self) -> bool {
        self.inits.iter().any(|init| init.takes("$heap"))
    }

    /// Whether its init is told the size of the heap.
    pub fn is_told_size(&self) -> bool {
        self.inits.iter().any(|init| init.takes("$size"))
    }

    /// Whether its results must lie in memory that the harness supplied or was told of.
    pub fn must_use_supplied_memory(&self) -> bool {
        self.is_given_heap()
            || matches!(self.course.memory, MemorySource::Memlib(_) | MemorySource::Claimed)
    }
}

/// The functions of a source, and of the files beside it that complete it.
pub struct Catalogue<'a> {
    pub functions: Vec<&'a Function>,
    /// The source comes first.
    pub files: Vec<&'a Symbols>,
}

/// A function whose name and parameters both fit a role.
pub struct Candidate {
    pub call: Call,
    pub name: RoleName,
}

/// Of the candidates for an optional role, the one that sorts first is taken.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct OptionalOrder {
    is_static: bool,
    /// Beside `malloc`, `realloc` is the public function and `__reallocate` is its helper.
    has_other_underscores: bool,
    word_rank: usize,
}

impl<'a> Catalogue<'a> {
    pub fn of(source: &'a Compiled, partners: &'a [Compiled]) -> Self {
        let of_partners = partners
            .iter()
            .flat_map(|file| &file.functions)
            .filter(|function| function.is_exported);
        Self {
            functions: source.functions.iter().chain(of_partners).collect(),
            files: [source].into_iter().chain(partners).map(|file| &file.symbols).collect(),
        }
    }

    pub fn named(&self, name: &str, role: Role) -> Option<Call> {
        Call::of(self.functions.iter().find(|function| function.name == name)?, role, false)
    }

    pub fn candidates(&self, role: Role, has_handle: bool) -> Vec<Candidate> {
        let candidate = |function: &&Function| {
            let name = role.read_name(&function.name)?;
            Some(Candidate { call: Call::of(function, role, has_handle)?, name })
        };
        self.functions.iter().filter_map(candidate).collect()
    }

    /// Whether a function has not been written yet. One that is given the allocator's state may rightly
    /// use no variable and call nothing.
    pub fn is_stub(&self, call: &Call) -> bool {
        !call.takes(HANDLE) && self.files.iter().any(|file| file.is_stub(&call.function.symbol))
    }

    /// Whether `caller` may come to call `other`.
    pub fn leads_to(&self, caller: &Call, other: &Function) -> bool {
        let caller = &caller.function.symbol;
        self.files.iter().any(|file| {
            file.leads_to(caller, &other.symbol)
                || file.needs(&[caller.clone()].into()).contains(&other.symbol)
        })
    }

    /// The interface of a course's solution. A function that the source lacks may be in another file.
    pub fn interface_of(&self, course: &'static Course) -> Interface {
        let assumed_allocate = Call::assumed(course.allocate, "$size", Type::Void);
        let assumed_free = Call::assumed(course.free, "$region", Type::Void);
        let mut interface = if course.has_fixed_adapter() {
            Interface::new(course, assumed_allocate, assumed_free)
        } else {
            let allocate = self.named(course.allocate, Role::Allocate).unwrap_or(assumed_allocate);
            let free = self.named(course.free, Role::Free).unwrap_or(assumed_free);
            self.interface_around(course, allocate, free)
        };
        interface.inits.extend(self.init_of(course));
        // Whoever writes an adapter that is given its heap asks for a full audit.
        if course.adapter == AdapterKind::Written && interface.is_given_heap() {
            interface.demands = Demands {
                alignment: Level::Fault,
                splitting: Level::Fault,
                merging: Merging::AsSeen,
                ..course.demands
            };
        }
        interface
    }

    fn init_of(&self, course: &Course) -> Option<Call> {
        match course.init {
            Init::None => None,
            Init::Optional(names) => names.iter().find_map(|name| self.named(name, Role::Init)),
            Init::Required(name) => self.named(name, Role::Init).or_else(|| {
                Some(match course.memory {
                    MemorySource::Given => Call::assumed(name, "$heap, $size", Type::Bool),
                    _ => Call::assumed(name, "", Type::Integer { bytes: 4, is_signed: true }),
                })
            }),
            Init::Containing { word, usual } => {
                let mut inits =
                    self.candidates(Role::Init, false).into_iter().map(|candidate| candidate.call);
                let found = inits.find(|call| {
                    call.text.ends_with("()") && call.name().to_lowercase().contains(word)
                });
                Some(found.unwrap_or_else(|| Call::assumed(usual, "", Type::Void)))
            }
        }
    }

    /// An interface with this allocate and free, and the optional functions that belong to them.
    pub fn interface_around(
        &self,
        course: &'static Course,
        allocate: Call,
        free: Call,
    ) -> Interface {
        let mut interface = Interface::new(course, allocate, free);
        interface.realloc = self.optional_call(Role::Realloc, &interface);
        interface.calloc = self.optional_call(Role::Calloc, &interface);
        interface.aligned = self.optional_call(Role::Aligned, &interface);
        interface.check = self.optional_call(Role::Check, &interface);
        interface
    }

    fn optional_call(&self, role: Role, interface: &Interface) -> Option<Call> {
        let allocate = &interface.allocate;
        let stems = [Role::Allocate.stem(allocate.name()), Role::Free.stem(interface.free.name())];
        let belongs = |Candidate { call, name }: &Candidate| {
            // A check is often named after the heap, as `validate_heap` is, and not after the allocator.
            if role == Role::Check && interface.course.adapter != AdapterKind::Written {
                role.is_plain(call.name(), &stems[0])
            } else {
                stems.contains(&name.stem) && call.guesses == 0
            }
        };
        let leading_underscores = |call: &Call| call.name().find(|next| next != '_');
        let order = |Candidate { call, name }: &Candidate| OptionalOrder {
            is_static: !call.function.is_exported,
            has_other_underscores: leading_underscores(call) != leading_underscores(allocate),
            word_rank: name.rank,
        };
        let mut candidates = self.candidates(role, allocate.takes(HANDLE));
        candidates.retain(|candidate| belongs(candidate) && !self.is_stub(&candidate.call));
        Some(candidates.into_iter().min_by_key(order)?.call)
    }
}

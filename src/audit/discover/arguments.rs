//! Works out what to pass to a function, from the types and the names of its parameters.
//!
//! First the values that a role must get, such as the size for allocate, are given their parameters.
//! If one has none, the function does not fit the role. Every other parameter then gets a constant, such
//! as `__LINE__`, or is left blank.

use super::roles::Role;
use super::words::{Meaning, Name};
use crate::audit::model::choice::{Chosen, Reason};
use crate::audit::setup::call::{Argument, Call};
use crate::audit::toolchain::signatures::{Function, FunctionKind, Type, Value};

/// What a function's own parameters do not show about its allocator.
#[derive(Clone, Copy, Default)]
pub struct Shape {
    /// Whether the functions take a pointer to the allocator's state as their first argument.
    pub has_handle: bool,
    /// Whether its requests have no size, as with `kalloc(void)`.
    pub is_sizeless: bool,
}

impl Shape {
    /// The shape of the allocator that has this allocating function.
    pub fn of(allocate: &Call) -> Self {
        Self {
            has_handle: allocate.takes(Argument::Handle),
            is_sizeless: !allocate.takes(Argument::Size),
        }
    }
}

/// Returns `None` if the function does not fit the role. `reason` is why it is taken for that role.
pub fn call(function: &Function, role: Role, shape: Shape, reason: Reason) -> Option<Call> {
    let mut filling = Filling::of(function);
    if takes_handle(function, role, shape.has_handle) {
        function.parameters.first().filter(|first| first.is_pointer())?;
        let reason = Reason::read("each of the allocator's functions takes a pointer first");
        filling.arguments[0] = Some(reason.chooses(Argument::Handle));
    }
    let result = &function.result;
    match role {
        Role::Init => filling.fill_init(shape.is_sizeless),
        Role::Free => filling.fill_free()?,
        Role::Check if result.is_pointer() => return None,
        Role::Check => {}
        Role::Allocate if result.is_pointer() || result.can_hold_address => filling.fill_allocate(),
        // This is the shape of posix_memalign.
        Role::Aligned if result.is_integer() => {
            filling.fill_in_order(&[Argument::Result, Argument::Alignment, Argument::Size])?
        }
        _ if !result.is_pointer() => return None,
        Role::Aligned => {
            filling.give(Argument::Alignment, |each| each.is_number(Meaning::Alignment));
            filling.give(Argument::Size, Parameter::is_named_size);
            filling.fill_in_order(&[Argument::Alignment, Argument::Size])?
        }
        Role::Calloc => filling.fill_in_order(&[Argument::Count, Argument::Size])?,
        _ => filling.fill_in_order(&[Argument::Region, Argument::Size])?,
    }
    Some(Call::new(function.clone(), filling.finish(role), reason))
}

/// Whether a function's first parameter is the handle. An init that returns the handle does not take
/// one, unless it fills in its caller's state and returns that same pointer.
fn takes_handle(function: &Function, role: Role, has_handle: bool) -> bool {
    let makes_handle = role == Role::Init && function.result.is_pointer();
    let is_given_its_state = match &function.parameters[..] {
        [first, rest @ ..] => {
            first.kind == Type::Pointer
                && first.spelt == function.result.spelt
                && rest.iter().any(|each| Parameter::of(each).is_memory())
        }
        [] => false,
    };
    has_handle && (!makes_handle || is_given_its_state)
}

/// A function's arguments, while they are being chosen.
struct Filling<'a> {
    function: &'a Function,
    parameters: Vec<Parameter<'a>>,
    arguments: Vec<Option<Chosen<Argument>>>,
}

impl<'a> Filling<'a> {
    fn of(function: &'a Function) -> Self {
        let parameters: Vec<Parameter<'a>> =
            function.parameters.iter().map(Parameter::of).collect();
        Self { function, arguments: vec![None; parameters.len()], parameters }
    }

    /// The positions of the parameters that pass the test, and have no argument yet.
    fn open(&self, test: impl Fn(&Parameter<'a>) -> bool) -> Vec<usize> {
        let is_open = |&index: &usize| {
            let parameter = &self.parameters[index];
            self.arguments[index].is_none() && !parameter.is_source_place() && test(parameter)
        };
        (0..self.parameters.len()).filter(is_open).collect()
    }

    fn has(&self, argument: Argument) -> bool {
        self.arguments.iter().flatten().any(|each| each.value == argument)
    }

    /// Gives the argument to the first open parameter that passes the test, unless a parameter has it already.
    fn place(&mut self, argument: Chosen<Argument>, test: impl Fn(&Parameter<'a>) -> bool) {
        if !self.has(argument.value)
            && let Some(&index) = self.open(test).first()
        {
            self.arguments[index] = Some(argument);
        }
    }

    fn give(&mut self, argument: Argument, test: impl Fn(&Parameter<'a>) -> bool) {
        self.place(Reason::read("its name or its type says so").chooses(argument), test);
    }

    /// Gives each argument to the next parameter of its type. Returns `None` if one is left over.
    fn fill_in_order(&mut self, arguments: &[Argument]) -> Option<()> {
        for &argument in arguments {
            let is_pointer = matches!(argument, Argument::Region | Argument::Result);
            let reason = Reason::read("the C library's function of this kind takes it so");
            self.place(reason.chooses(argument), |each| {
                if is_pointer { each.value.is_pointer() } else { each.value.is_integer() }
            });
        }
        if arguments.iter().all(|&argument| self.has(argument)) { Some(()) } else { None }
    }

    /// Whether a plain `n` counts items and not bytes. `alloc_pages(n)` counts pages, and a method such as
    /// `T *allocate(n)` counts objects.
    fn counts_pieces(&self, has_typed_regions: bool) -> bool {
        Name::of(&self.function.name).has_any(&[Meaning::Page, Meaning::PieceCount])
            || self.function.kind == FunctionKind::Method && has_typed_regions
    }

    /// The size goes to a number that counts bytes. If there is none, the requests have no size.
    fn fill_allocate(&mut self) {
        let counts_pieces = self.counts_pieces(self.function.result.kind == Type::Pointer);
        self.give(Argument::Size, Parameter::is_named_size);
        if counts_pieces && !self.has(Argument::Size) {
            let reason = Reason::read("it counts the pieces of a request");
            self.place(reason.chooses(Argument::Number(1)), |each| {
                each.may_be_size() || each.is_number(Meaning::Count)
            });
        } else {
            self.give(Argument::Size, Parameter::may_be_size);
        }
    }

    fn fill_free(&mut self) -> Option<()> {
        self.give(Argument::Region, |each| each.value.is_pointer());
        self.give(Argument::Region, |each| each.value.can_hold_address && !each.is_named_size());
        self.give(Argument::Size, Parameter::is_named_size);
        let takes_objects =
            self.function.parameters.first().is_some_and(|first| first.kind == Type::Pointer);
        if !self.counts_pieces(takes_objects) {
            self.give(Argument::Size, Parameter::looks_like_size);
        }
        if self.has(Argument::Region) { Some(()) } else { None }
    }

    /// **A new kind of init is taught here**, if its parameters are of a new kind. If it is found in a
    /// new way, see inits.rs. A new kind of value also needs an `Argument` in setup/call.rs, and the
    /// compiler then shows each `match` that must print it.
    fn fill_init(&mut self, is_sizeless: bool) {
        let has_size = !self.open(Parameter::is_named_size).is_empty();
        match self.open(Parameter::is_memory)[..] {
            [_] => self.give(Argument::Heap, Parameter::is_memory),
            [_, second]
                if self.parameters[second].name.has_any(&[Meaning::End, Meaning::Limit]) =>
            {
                self.give(Argument::Heap, Parameter::is_memory);
                self.give(Argument::HeapEnd, Parameter::is_memory);
            }
            [_, _] if !has_size => {
                self.give(Argument::Heap, Parameter::is_memory);
                let reason = Reason::guessed("it is the second of two pointers");
                self.place(reason.chooses(Argument::HeapEnd), Parameter::is_memory);
            }
            _ => {}
        }

        // A pool is told the size of its pieces, and either how many there are or the heap's size.
        let numbers = self.open(|each| each.is_named_size() || each.is_count()).len();
        if is_sizeless || numbers > 1 {
            self.give(Argument::RegionSize, Parameter::is_size_of_a_piece);
        }
        let is_pool = is_sizeless || self.has(Argument::RegionSize);
        if self.has(Argument::HeapEnd) {
            return;
        }
        self.give(Argument::Size, |each| each.is_named_size() && !each.name.has(Meaning::Minimum));
        if is_pool && !self.has(Argument::Size) {
            self.give(Argument::RegionCount, Parameter::is_count);
        }
        if !self.has(Argument::RegionCount) {
            let size = |why: &str| Reason::guessed(why).chooses(Argument::Size);
            self.place(size("sizes often have its name or its type"), |each| {
                each.looks_like_size() && !each.name.has_word("count")
            });
            if self.has(Argument::Heap) {
                self.place(size("it is the first number beside the memory"), |each| {
                    each.may_be_size() && !each.name.has_word("count")
                });
            }
        }
    }

    /// Fills the remaining parameters with constants, and returns all the arguments.
    fn finish(self, role: Role) -> Vec<Chosen<Argument>> {
        let mut arguments: Vec<Chosen<Argument>> = Vec::new();
        for (parameter, argument) in self.parameters.iter().zip(self.arguments) {
            let follows_file =
                arguments.last().is_some_and(|last| last.value == Argument::Text("__FILE__"));
            arguments.push(argument.unwrap_or_else(|| parameter.constant(role, follows_file)));
        }
        // A C++ default is better than any guess.
        while let Some(last) = arguments.last()
            && self.parameters[arguments.len() - 1].value.has_default
            && last.reason.is_guess()
            && last.value != Argument::Size
        {
            arguments.pop();
        }
        arguments
    }
}

struct Parameter<'a> {
    value: &'a Value,
    name: Name,
}

impl<'a> Parameter<'a> {
    fn of(value: &'a Value) -> Self {
        Self { value, name: Name::of(&value.name) }
    }

    /// What this parameter gets if it takes none of its role's values.
    fn constant(&self, role: Role, follows_file: bool) -> Chosen<Argument> {
        let named = |argument: Argument| Reason::read("its name says what it is").chooses(argument);
        let is_init = role == Role::Init;
        // No made-up number will do for a size, an address or a number of pieces.
        let must_be_real = self.name.has(Meaning::Size)
            || self.name.has_any(&[Meaning::Address, Meaning::Start, Meaning::End])
            || is_init && self.counts_pieces()
            || role == Role::Realloc && self.looks_like_size();
        // An init's `char *` may be memory that it writes to, so only a constant one gets a string.
        let takes_a_string =
            self.is_string() || self.is_text() && (!is_init || self.is_source_place());

        if self.is_text() && self.name.has(Meaning::Function) {
            named(Argument::Text("__func__"))
        } else if takes_a_string {
            Reason::read("it takes a string").chooses(Argument::Text("__FILE__"))
        } else if self.is_source_place()
            || self.value.is_integer() && follows_file && !is_init && !must_be_real
        {
            named(Argument::Text("__LINE__"))
        } else if self.is_number(Meaning::Alignment) {
            named(Argument::Number(if is_init { 16 } else { 8 }))
        } else if !is_init && self.is_number(Meaning::Order) {
            named(Argument::Number(0))
        } else if !is_init && (self.counts_pieces() || role == Role::Free && self.is_count()) {
            named(Argument::Number(1))
        } else if self.value.spelt.contains("memory_resource *") {
            Reason::read("it takes the resource to get its memory from")
                .chooses(Argument::Text("std::pmr::new_delete_resource()"))
        } else if must_be_real || self.value.is_pointer() || self.value.kind == Type::Other {
            Reason::guessed("nothing says what it needs").chooses(Argument::Blank)
        } else if self.is_number(Meaning::Processors) && self.name.has_word("cpu") {
            Reason::guessed("it seems to name a processor").chooses(Argument::Number(0))
        } else if self.is_number(Meaning::Processors) {
            Reason::guessed("it seems to count processors").chooses(Argument::Number(1))
        } else {
            Reason::guessed("nothing says what it needs").chooses(Argument::Number(0))
        }
    }

    fn is_number(&self, meaning: Meaning) -> bool {
        self.value.is_integer() && self.name.has(meaning)
    }

    /// Whether it is a number of pages or blocks, and not of bytes.
    fn counts_pieces(&self) -> bool {
        let name = &self.name;
        let has_pieces = name.has_any(&[Meaning::PieceCount, Meaning::Order])
            || name.has(Meaning::Count) && name.has_any(&[Meaning::Page, Meaning::Piece]);
        self.value.is_integer() && has_pieces && !name.has(Meaning::Bytes)
    }

    fn is_count(&self) -> bool {
        let is_plain_count = self.is_number(Meaning::Count) && !self.is_named_size();
        (self.counts_pieces() || is_plain_count)
            && !self.name.has_any(&[Meaning::Order, Meaning::Processors])
    }

    fn is_named_size(&self) -> bool {
        self.is_number(Meaning::Size) && !self.counts_pieces()
    }

    fn is_size_of_a_piece(&self) -> bool {
        self.is_named_size()
            && self.name.has_any(&[Meaning::Page, Meaning::Piece])
            && !self.name.has(Meaning::Minimum)
    }

    /// Whether it is a number, and its name does not rule out a size in bytes.
    fn may_be_size(&self) -> bool {
        let others = [Meaning::Mode, Meaning::Alignment, Meaning::Processors, Meaning::Minimum];
        self.value.is_integer() && !self.counts_pieces() && !self.name.has_any(&others)
    }

    /// Whether it may be a size, and has the type `size_t` or the name `n`.
    fn looks_like_size(&self) -> bool {
        let is_size_t = ["size_t", "size_type"].iter().any(|name| self.value.spelt.contains(name));
        self.may_be_size() && (is_size_t || self.name.letters() == "n")
    }

    fn is_text(&self) -> bool {
        self.value.kind == Type::Memory && self.value.spelt.starts_with("char")
    }

    /// A `const char *`, such as a heap's name.
    fn is_string(&self) -> bool {
        self.is_text() && self.value.spelt.contains("const *")
    }

    /// Some allocators take their caller's file, function and line, for their error messages.
    fn is_source_place(&self) -> bool {
        self.is_text() && self.name.has_any(&[Meaning::File, Meaning::Function])
            || self.is_number(Meaning::Line)
    }

    /// Whether an init could be given its heap through it. A kernel's init often takes a number.
    fn is_memory(&self) -> bool {
        let is_address = self.value.can_hold_address
            && self.name.has_any(&[Meaning::Address, Meaning::Start, Meaning::End])
            && !self.name.has(Meaning::Size);
        self.value.kind == Type::Memory && !self.is_string() || is_address
    }
}

pub fn takes_alignment(function: &Function) -> bool {
    function.parameters.iter().any(|each| Parameter::of(each).is_number(Meaning::Alignment))
}

/// Whether a parameter chooses among a few ways of working, as a fit policy does.
pub fn is_mode(parameter: &Value) -> bool {
    parameter.kind == Type::Enumeration || Parameter::of(parameter).is_number(Meaning::Mode)
}

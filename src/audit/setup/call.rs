//! A call of one of the allocator's functions: which function, and what each parameter gets.

use crate::audit::model::choice::{Chosen, Reason};
use crate::audit::toolchain::signatures::{Function, FunctionKind, Type, Value};
use crate::input::text::printable;

/// Stands for something that the user must choose. A draft does not compile until that is done.
pub const FILL_IN: &str = "FILL_IN";
/// The adapter's variable that points at the allocator's state, or at its C++ object.
pub const HANDLE: &str = "audit_handle";
/// The adapter's array in which a C++ object is constructed.
pub const ROOM: &str = "audit_room";
/// The adapter's macro for the size of every region, if they all have one size.
pub const REGION_SIZE: &str = "ADAPTER_REGION_SIZE";

/// What a parameter gets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Argument {
    // These differ from call to call.
    /// The size of a request, or of the region that is freed. For an init, it is the heap's size.
    Size,
    /// The number of elements for calloc.
    Count,
    Alignment,
    Region,
    /// The address of a variable for the result, as posix_memalign takes it.
    Result,
    Heap,
    HeapEnd,
    /// A number of regions that the heap can hold, for the init of a pool.
    RegionCount,

    // These are always the same.
    Handle,
    RegionSize,
    Number(u64),
    /// An expression such as `__LINE__`.
    Text(&'static str),
    /// The audit cannot tell, so the call can only go into a draft.
    Blank,
}

#[derive(Clone)]
pub struct Call {
    pub function: Function,
    /// One for each parameter, apart from the last ones if their C++ defaults are used.
    pub arguments: Vec<Chosen<Argument>>,
    /// Why this function has its role.
    pub reason: Reason,
    /// Whether another file defines the function, so that the adapter must declare it.
    pub is_elsewhere: bool,
    /// Whether the function calls the allocator's own allocate or free. A stub does not.
    pub calls_the_allocator: bool,
}

impl Call {
    /// A call of a function whose parameters are not known, as when it comes from a library.
    pub fn assumed(name: &str, arguments: &[Argument], result: Type, reason: Reason) -> Self {
        let function = Function {
            name: name.into(),
            symbol: name.into(),
            kind: FunctionKind::Plain,
            is_exported: true,
            result: Value::new("", result, ""),
            parameters: Vec::new(),
        };
        let arguments = arguments.iter().map(|&argument| reason.chooses(argument)).collect();
        Self::new(function, arguments, reason)
    }

    pub fn new(function: Function, arguments: Vec<Chosen<Argument>>, reason: Reason) -> Self {
        Self { function, arguments, reason, is_elsewhere: false, calls_the_allocator: false }
    }

    pub fn name(&self) -> &str {
        &self.function.name
    }

    pub fn takes(&self, argument: Argument) -> bool {
        self.arguments.iter().any(|each| each.value == argument)
    }

    /// Each argument with its parameter.
    pub fn passed(&self) -> impl Iterator<Item = (&Value, &Chosen<Argument>)> {
        self.function.parameters.iter().zip(&self.arguments)
    }

    pub fn blanks(&self) -> usize {
        self.arguments.iter().filter(|each| each.value == Argument::Blank).count()
    }

    /// The number of arguments whose very value is a guess. A size that goes to a parameter with an
    /// unclear name does not count.
    pub fn made_up_arguments(&self) -> usize {
        let is_made_up = |each: &&Chosen<Argument>| {
            each.reason.is_guess() && matches!(each.value, Argument::Number(_) | Argument::HeapEnd)
        };
        self.arguments.iter().filter(is_made_up).count()
    }

    /// Whether it returns a region's address as an integer, as many kernels' allocators do.
    pub fn returns_a_number(&self) -> bool {
        self.function.result.is_integer() && !self.takes(Argument::Result)
    }

    /// The largest size that its parameters can hold.
    pub fn largest_size(&self) -> u64 {
        let mut largest = u64::MAX;
        for (parameter, argument) in self.passed() {
            if let Argument::Size | Argument::Count | Argument::Alignment | Argument::RegionCount =
                argument.value
                && let Type::Integer { bytes: bytes @ 1..=8, is_signed } = parameter.kind
            {
                largest = largest.min(u64::MAX >> (64 - 8 * bytes + u64::from(is_signed)));
            }
        }
        largest
    }

    /// The call in C, with these expressions for the arguments that differ from call to call. One that
    /// is not listed gets the name that the adapter has for it, such as `size`.
    pub fn to_c(&self, values: &[(Argument, &str)]) -> String {
        let arguments: Vec<String> =
            (0..self.arguments.len()).map(|index| self.argument_in_c(index, values)).collect();
        let (name, arguments) = (self.name(), arguments.join(", "));
        match self.function.kind {
            FunctionKind::Plain => format!("{name}({arguments})"),
            FunctionKind::Method => format!("{HANDLE}->{name}({arguments})"),
            FunctionKind::Factory if self.function.result.is_pointer() => {
                format!("{HANDLE} = {name}({arguments})")
            }
            FunctionKind::Factory => format!("{HANDLE} = &{name}({arguments})"),
            FunctionKind::Constructor => format!("{HANDLE} = ::new ({ROOM}) {name}({arguments})"),
        }
    }

    /// The call as a message shows it, such as `heap_init(heap, size, 0)`.
    pub fn shown(&self) -> String {
        let arguments: Vec<String> =
            self.arguments.iter().map(|each| expression(each.value, &[])).collect();
        printable(&format!("{}({})", self.name(), arguments.join(", ")))
    }

    /// An argument, with the cast that C++ or a numeric address needs.
    fn argument_in_c(&self, index: usize, values: &[(Argument, &str)]) -> String {
        let argument = self.arguments[index].value;
        let text = expression(argument, values);
        let Some(parameter) = self.function.parameters.get(index) else {
            return text;
        };
        let needs_a_cast = match argument {
            Argument::Region | Argument::Result | Argument::Heap | Argument::HeapEnd => {
                !parameter.spelt.starts_with("void")
            }
            Argument::Number(_) => parameter.kind == Type::Enumeration,
            _ => false,
        };
        if !needs_a_cast {
            text
        } else if text.contains(' ') {
            format!("({})({text})", parameter.spelt)
        } else {
            format!("({}){text}", parameter.spelt)
        }
    }
}

/// An argument in C, without a cast. `values` are as for `Call::with`.
pub(super) fn expression(argument: Argument, values: &[(Argument, &str)]) -> String {
    let value = |wanted: Argument, name: &str| -> String {
        values.iter().find(|(each, _)| *each == wanted).map_or(name, |(_, text)| text).into()
    };
    let heap = value(Argument::Heap, "heap");
    let size = value(Argument::Size, "size");
    match argument {
        Argument::Size => size,
        Argument::Count => value(argument, "count"),
        Argument::Alignment => value(argument, "alignment"),
        Argument::Region => value(argument, "region"),
        Argument::Result => format!("&{}", value(argument, "result")),
        Argument::Heap => heap,
        Argument::HeapEnd => format!("(char *){heap} + {size}"),
        // Half of the heap is left for headers, whose size is not known.
        Argument::RegionCount => format!("{size} / 2 / {REGION_SIZE}"),
        Argument::Handle => HANDLE.into(),
        Argument::RegionSize => REGION_SIZE.into(),
        Argument::Number(number) => number.to_string(),
        Argument::Text(text) => text.into(),
        Argument::Blank => FILL_IN.into(),
    }
}

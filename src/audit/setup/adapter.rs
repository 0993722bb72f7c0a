//! Prints an interface as an adapter: the few C functions, such as `adapter_malloc`, through which the
//! harness calls any subject. It is compiled in one file with the source, and so sees the source's own
//! types. A *draft* is the same text, with `FILL_IN` where the audit cannot tell what to write.

use super::call::{Argument, Call, FILL_IN, HANDLE, REGION_SIZE, ROOM};
use super::courses::AdapterKind;
use super::interface::Interface;
use crate::audit::toolchain::signatures::{FunctionKind, Type};
use crate::input::text::printable;

/// What a draft does about the allocator's memory.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum DraftMemory<'a> {
    /// Nothing, since the allocator is given its memory or finds it itself.
    AsItIs,
    /// It asks the user for the size of the allocator's own array.
    OfLimitedSize,
    /// It maps memory at an address of the user's choice, before the init.
    AtFixedAddress,
    /// The same, and it makes this linker symbol stand for that address.
    AtSymbol(&'a str),
}

impl DraftMemory<'_> {
    /// The macro to define in front of the source, if any. With it, `extern char end[];` declares a
    /// pointer, which the draft can set.
    pub fn macro_definition(self) -> Option<String> {
        match self {
            Self::AtSymbol(symbol) => Some(format!("{symbol} (*audit_symbol)")),
            _ => None,
        }
    }
}

/// The adapter's C text, which is compiled just after the source.
pub fn text(interface: &Interface) -> String {
    match interface.course.adapter {
        AdapterKind::Written => String::new(),
        AdapterKind::Fixed(text) => {
            let init = interface.inits.first().map(|init| init.to_c(&[]));
            text.replace("AUDIT_INIT", &init.unwrap_or_default())
        }
        AdapterKind::Generated(start) => {
            let define = |(name, value): &(&str, String)| format!("#define {name} {value}\n");
            interface.config.iter().map(define).collect::<String>()
                + start
                + &functions(interface, DraftMemory::AsItIs)
        }
        AdapterKind::Guessed => functions(interface, DraftMemory::AsItIs),
    }
}

/// The system's headers that the adapter needs.
pub fn headers(interface: &Interface) -> &'static str {
    if interface.may_throw { "#include <new>\n" } else { "" }
}

/// The macros that tell c_harness/glue.c which optional functions the adapter has.
pub fn switches(interface: &Interface) -> String {
    let mut text = String::new();
    if interface.is_given_heap() {
        text += "#define AUDIT_HAS_INIT\n";
    } else if !interface.inits.is_empty() || interface.course.has_fixed_adapter() {
        text += "#define AUDIT_HAS_START\n";
    }
    for (switch, generated_name, call) in [
        ("REALLOC", "adapter_realloc", &interface.realloc),
        ("CALLOC", "adapter_calloc", &interface.calloc),
        ("ALIGNED", "adapter_aligned_alloc", &interface.aligned),
        ("CHECK", "adapter_check", &interface.check),
    ] {
        if let Some(call) = call {
            let is_written = interface.course.adapter == AdapterKind::Written;
            let name = if is_written { call.name() } else { generated_name };
            text += &format!("#define AUDIT_HAS_{switch} {name}\n");
        }
    }
    if interface.free.takes(Argument::Size) {
        text += "#define AUDIT_FREE_TAKES_SIZE\n";
    }
    if interface.may_throw {
        text += "#define AUDIT_MAY_THROW\n";
    }
    text
}

/// The first lines of an adapter that is a file of its own. `source` is the path to include, and
/// `macros` must be defined before that.
pub fn includes(source: &str, macros: &[String], interface: &Interface) -> String {
    let mut text = String::new();
    for name in macros {
        text += &format!("#define {name}\n");
    }
    if source.contains('"') {
        text += &format!("#include <{source}>\n");
    } else {
        text += &format!("#include \"{source}\"\n");
    }
    // A kernel may define size_t itself, in a way that clashes with <stddef.h>.
    if !interface.calls().any(|call| call.function.signature().contains("size_t")) {
        text += "#include <stddef.h>\n";
    }
    text + headers(interface)
}

/// An adapter for the user to fill in, without its `includes`. Each argument that was made up is a
/// blank in it.
pub fn draft(interface: &Interface, memory: DraftMemory<'_>) -> String {
    let mut interface = interface.clone();
    for call in interface.inits.iter_mut().chain([&mut interface.allocate, &mut interface.free]) {
        for argument in &mut call.arguments {
            let is_made_up = matches!(argument.value, Argument::Number(_) | Argument::HeapEnd);
            // An allocator with an array of its own may need no size at all.
            let is_doubtful_size =
                argument.value == Argument::Size && memory == DraftMemory::OfLimitedSize;
            if (is_made_up || is_doubtful_size) && argument.reason.is_guess() {
                argument.value = Argument::Blank;
            }
        }
    }
    if let Some(size) = interface.region_size.as_mut().filter(|size| size.reason.is_guess()) {
        size.value = FILL_IN.into();
    }
    functions(&interface, memory).lines().map(|line| printable(line) + "\n").collect()
}

fn functions(interface: &Interface, memory: DraftMemory<'_>) -> String {
    let mut text = prototypes(interface) + &state(interface);
    if let Some(size) = &interface.region_size {
        text +=
            &format!("\n/* The size of every region. */\n#define {REGION_SIZE} ({})\n", size.value);
    }
    text += &init(interface, memory);
    text += &allocating("adapter_malloc(size_t size)", &interface.allocate);

    let free = &interface.free;
    let size = if free.takes(Argument::Size) { ", size_t size" } else { "" };
    text += &heading(free);
    text += &format!("void adapter_free(void *region{size}) {{ {}; }}\n", free.to_c(&[]));

    for (head, call) in [
        ("adapter_realloc(void *region, size_t size)", &interface.realloc),
        ("adapter_calloc(size_t count, size_t size)", &interface.calloc),
        ("adapter_aligned_alloc(size_t alignment, size_t size)", &interface.aligned),
    ] {
        if let Some(call) = call {
            text += &allocating(head, call);
        }
    }
    if let Some(call) = &interface.check {
        text += &check(call, interface.course.returns_truth);
    }
    text
}

/// Declares the functions that another file defines.
fn prototypes(interface: &Interface) -> String {
    let elsewhere = interface.calls().filter(|call| call.is_elsewhere);
    elsewhere.map(|call| call.function.signature() + ";\n").collect()
}

/// A blank line, and a comment with the signature of the function that is called, if that is known.
fn heading(call: &Call) -> String {
    if call.function.result.spelt.is_empty() {
        return "\n".into();
    }
    format!("\n/* {} */\n", call.function.signature())
}

/// Declares the allocator's object, or the pointer to its state, if it has one.
fn state(interface: &Interface) -> String {
    if let Some(class) = &interface.class {
        let name = &class.name;
        let alias = class.template.as_ref().map(|template| format!("typedef {template} {name};\n"));
        // The object is static, so that an array inside it has known bounds.
        return format!(
            "\n{}alignas({name}) static char {ROOM}[sizeof({name})];\nstatic {name} *{HANDLE};\n",
            alias.unwrap_or_default()
        );
    }
    let mut passed = interface.allocate.passed();
    let Some((parameter, _)) = passed.find(|(_, argument)| argument.value == Argument::Handle)
    else {
        return String::new();
    };
    let pointer_type = parameter.spelt.trim_end_matches(" const");
    let space = if pointer_type.ends_with('*') { "" } else { " " };
    match interface.inits.first() {
        // The init fills in a state that its caller has made.
        Some(init) if init.takes(Argument::Handle) => format!(
            "\nstatic __typeof__(*({pointer_type})0) audit_state, *{HANDLE} = &audit_state;\n"
        ),
        Some(_) => format!("\nstatic {pointer_type}{space}{HANDLE};\n"),
        None => format!("\nstatic {pointer_type}{space}{HANDLE} = {FILL_IN};\n"),
    }
}

/// `adapter_init` or `adapter_start`. Either returns 0 for a failure.
fn init(interface: &Interface, memory: DraftMemory<'_>) -> String {
    let mut text = String::new();
    let mut conditions: Vec<String> = Vec::new();
    let maps_memory = matches!(memory, DraftMemory::AtFixedAddress | DraftMemory::AtSymbol(_));
    let lacks_a_size = interface.is_given_heap() && !interface.is_told_size();
    if maps_memory || lacks_a_size {
        text += &format!(
            "\n/* The bytes that the allocator uses. */\n#define ADAPTER_HEAP_SIZE ({FILL_IN})\n"
        );
        conditions.push("size >= ADAPTER_HEAP_SIZE".into());
    }
    if memory == DraftMemory::OfLimitedSize {
        text += &format!(
            "\n/* The most bytes that its array holds. */\n#define ADAPTER_HEAP_SIZE ({FILL_IN})\n"
        );
    }
    if maps_memory {
        text += &format!(
            "/* Their address on the allocator's own machine. */\n#define HEAP_ADDRESS ({FILL_IN})\n#include <sys/mman.h>\n"
        );
        conditions.push(
            "mmap((void *)HEAP_ADDRESS, size, PROT_READ | PROT_WRITE,\n        MAP_FIXED | MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) != MAP_FAILED".into(),
        );
    }
    if let DraftMemory::AtSymbol(_) = memory {
        text += "void *audit_symbol_value __asm__(\"audit_symbol\") = (void *)HEAP_ADDRESS;\n";
    }
    match calls_of_inits(interface) {
        Some(calls) if conditions.is_empty() => conditions.push(calls),
        Some(calls) => conditions.push(format!("({calls})")),
        None if conditions.is_empty() => return text,
        None => {}
    }

    let may_be_the_heap = |init: &Call| {
        init.passed().any(|(parameter, argument)| {
            argument.value == Argument::Blank && parameter.kind == Type::Memory
        })
    };
    let head = if interface.is_given_heap() || interface.inits.iter().any(may_be_the_heap) {
        "adapter_init(void *heap, size_t size)"
    } else {
        "adapter_start(size_t size)"
    };
    let headings: String = interface.inits.iter().map(heading).collect();
    let headings = format!("\n{}", headings.replace("\n\n", "\n").trim_start());
    format!("{text}{headings}int {head} {{ return {}; }}\n", conditions.join(" && "))
}

/// An expression that calls each init, and is true if the last one has succeeded.
fn calls_of_inits(interface: &Interface) -> Option<String> {
    let last = interface.inits.last()?;
    let mut calls: Vec<String> = Vec::new();
    for (index, init) in interface.inits.iter().enumerate() {
        let returns_handle = index == 0
            && interface.allocate.takes(Argument::Handle)
            && !init.takes(Argument::Handle);
        let call = init.to_c(&[]);
        calls.push(if returns_handle { format!("({HANDLE} = {call})") } else { call });
    }
    let call = calls.pop()?;
    if interface.course.uses_memlib() {
        calls.push("audit_take_back()".into());
    }
    calls.push(match last.function.result.kind {
        _ if last.function.kind == FunctionKind::Constructor => format!("{call}, 1"),
        _ if last.function.kind == FunctionKind::Factory => format!("({call}) != 0"),
        Type::Integer { .. } if !interface.course.returns_truth => format!("(int){call} >= 0"),
        Type::Integer { .. } | Type::Bool | Type::Memory | Type::Pointer => format!("{call} != 0"),
        _ => format!("{call}, 1"),
    });
    Some(calls.join(", "))
}

fn allocating(head: &str, call: &Call) -> String {
    // A size that the subject's parameter cannot hold is refused here, and not cut short.
    let mut guard = String::new();
    let largest = call.largest_size();
    if largest <= u32::MAX.into() {
        let mut too_large: Vec<String> = Vec::new();
        for (argument, name) in [(Argument::Count, "count"), (Argument::Size, "size")] {
            if call.takes(argument) {
                too_large.push(format!("{name} > {largest}u"));
            }
        }
        guard = format!("{} ? 0 : ", too_large.join(" || "));
    }
    let text = call.to_c(&[]);
    let body = if call.takes(Argument::Result) {
        format!("\n    void *result;\n    return {guard}{text} ? 0 : result;\n")
    } else if call.returns_a_number() {
        // Such a function may report a failure by 0 or by -1.
        format!(
            "\n    void *result = {guard}(void *){text};\n    return result == (void *)-1 ? 0 : result;\n"
        )
    } else {
        format!(" return {guard}{text}; ")
    };
    format!("{}void *{head} {{{body}}}\n", heading(call))
}

/// `adapter_check`, which returns 0 if the heap is damaged.
fn check(call: &Call, returns_truth: bool) -> String {
    let text = call.to_c(&[]);
    let body = match call.function.result.kind {
        Type::Void => format!("return {text}, 1;"),
        kind if kind == Type::Bool || returns_truth => format!("return {text} != 0;"),
        _ => format!(
            "/* Its first result is taken to mean that the heap is sound. */\n    static int calls, sound;\n    int result = {text};\n    return result == (calls++ ? sound : (sound = result));"
        ),
    };
    format!("{}int adapter_check(void) {{\n    {body}\n}}\n", heading(call))
}

//! Writes the adapter: the few C functions, such as `adapter_malloc`, through which the harness calls
//! any subject. It is compiled in one file with the source, and so sees the source's own types.

use super::Discovery;
use super::courses::AdapterKind;
use super::flags::Config;
use super::interface::Interface;
use super::shapes::{Call, HANDLE};
use crate::audit::toolchain::signatures::Type;

/// Stands for an argument that the user must choose. It does not compile until that is done.
pub const FILL_IN: &str = "FILL_IN";

/// The adapter's C text, which is compiled just after the source.
pub fn text(discovery: &Discovery<'_>, interface: &Interface) -> String {
    match interface.course.adapter {
        AdapterKind::Written => String::new(),
        AdapterKind::Fixed(text) => {
            text.replace("AUDIT_INIT", interface.inits.first().map_or("", |init| &init.text))
        }
        AdapterKind::Generated(start) if interface.course.uses_memlib() => {
            let config = Config::beside(&discovery.context.submission.folder);
            config.definitions() + start + &functions(interface)
        }
        AdapterKind::Generated(start) => start.to_owned() + &functions(interface),
        AdapterKind::Guessed => {
            let is_elsewhere =
                |call: &&Call| !discovery.alone.symbols.defines(&call.function.symbol);
            let prototypes = interface
                .calls()
                .filter(is_elsewhere)
                .map(|call| call.function.signature() + ";\n");
            prototypes.collect::<String>() + &functions(interface)
        }
    }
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
    text
}

/// The first lines of an adapter that is a file of its own. `source` is the path to include.
pub fn includes(source: &str, interface: &Interface) -> String {
    let source = if source.contains('"') { format!("<{source}>") } else { format!("\"{source}\"") };
    // A kernel may define size_t itself, in a way that clashes with <stddef.h>.
    let has_size_t = interface.calls().any(|call| call.function.signature().contains("size_t"));
    format!("#include {source}\n{}", if has_size_t { "" } else { "#include <stddef.h>\n" })
}

/// The adapter's functions. Their parameters are named as the placeholders of the calls are.
pub fn functions(interface: &Interface) -> String {
    let mut text = handle(interface) + &init(interface);
    text += &allocating("adapter_malloc(size_t size)", &interface.allocate);
    text += &heading(&interface.free);
    text += &format!("void adapter_free(void *region) {{ {}; }}\n", interface.free.text);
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
    text.replace('$', "")
}

/// A blank line, and a comment with the signature of the function that is called, if that is known.
fn heading(call: &Call) -> String {
    if call.function.result.spelt.is_empty() {
        return "\n".into();
    }
    format!("\n/* {} */\n", call.function.signature())
}

/// Declares the pointer to the allocator's state, if its functions take one.
fn handle(interface: &Interface) -> String {
    let allocate = &interface.allocate;
    let Some(parameter) = allocate.function.parameters.first().filter(|_| allocate.takes(HANDLE))
    else {
        return String::new();
    };
    let pointer_type = parameter.spelt.trim_end_matches(" const");
    match interface.inits.last() {
        // The init fills in a state that its caller has made.
        Some(init) if init.takes(HANDLE) => {
            format!(
                "\nstatic __typeof__(*({pointer_type})0) audit_state, *{HANDLE} = &audit_state;\n"
            )
        }
        Some(_) => format!("\nstatic {};\n", declare(pointer_type, HANDLE)),
        None => format!("\nstatic {} = {FILL_IN};\n", declare(pointer_type, HANDLE)),
    }
}

fn declare(type_name: &str, name: &str) -> String {
    format!("{type_name}{}{name}", if type_name.ends_with('*') { "" } else { " " })
}

/// `adapter_init` or `adapter_start`. Either returns 0 for a failure.
fn init(interface: &Interface) -> String {
    let Some((last, earlier)) = interface.inits.split_last() else {
        return String::new();
    };
    let mut before: String = earlier.iter().map(|init| format!("{}, ", init.text)).collect();
    if interface.course.uses_memlib() {
        before += "audit_take_back(), ";
    }
    let returns_handle = interface.allocate.takes(HANDLE) && !last.takes(HANDLE);
    let call =
        if returns_handle { format!("({HANDLE} = {})", last.text) } else { last.text.clone() };
    let succeeds = match last.function.result.kind {
        Type::Integer { .. } if !interface.course.returns_truth => format!("(int){call} >= 0"),
        Type::Integer { .. } | Type::Bool | Type::Memory | Type::Pointer => format!("{call} != 0"),
        _ => format!("{call}, 1"),
    };
    let head = if last.takes("$heap") || last.takes(FILL_IN) {
        "adapter_init(void *heap, size_t size)"
    } else {
        "adapter_start(size_t size)"
    };
    format!("{}int {head} {{ return {before}{succeeds}; }}\n", heading(last))
}

fn allocating(head: &str, call: &Call) -> String {
    // A size that the subject's parameter cannot hold is refused here, and not cut short.
    let mut guard = String::new();
    if call.largest_size <= u32::MAX.into() {
        let sizes = ["$count", "$size"].into_iter().filter(|placeholder| call.takes(placeholder));
        let too_large: Vec<String> =
            sizes.map(|placeholder| format!("{placeholder} > {}u", call.largest_size)).collect();
        guard = format!("{} ? 0 : ", too_large.join(" || "));
    }
    let body = if call.takes("$result") {
        format!("\n    void *result;\n    return {guard}{} ? 0 : result;\n", call.text)
    } else {
        format!(" return {guard}{}; ", call.text)
    };
    format!("{}void *{head} {{{body}}}\n", heading(call))
}

/// `adapter_check`, which returns 0 if the heap is damaged.
fn check(call: &Call, returns_truth: bool) -> String {
    let body = match call.function.result.kind {
        Type::Void => format!("return {}, 1;", call.text),
        kind if kind == Type::Bool || returns_truth => format!("return {} != 0;", call.text),
        _ => format!(
            "/* Its first result is taken to mean that the heap is sound. */\n    static int calls, sound;\n    int result = {};\n    return result == (calls++ ? sound : (sound = result));",
            call.text
        ),
    };
    format!("{}int adapter_check(void) {{\n    {body}\n}}\n", heading(call))
}

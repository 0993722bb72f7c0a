//! Writes the adapter, through which the driver calls any subject.

use crate::audit::discover::Found;
use crate::audit::discover::courses::{ADAPTER, Model};
use crate::audit::discover::flags::Config;
use crate::audit::discover::interface::Interface;
use crate::audit::discover::shapes::Call;
use crate::audit::toolchain::signatures::{Function, Type};

/// It follows the source, in the same file.
pub fn text(found: &Found<'_>, interface: &Interface) -> String {
    let Interface { course, inits, allocate, free, .. } = interface;
    if course.is(&ADAPTER) {
        return String::new();
    } else if course.model != Model::Heap {
        return course.adapter.replace("AUDIT_INIT", inits.first().map_or("", |init| &init.text));
    }
    let mut text = String::new();
    if !course.memlib.is_empty() {
        text += &Config::beside(&found.workshop.submission.folder).definitions();
    }
    text += course.adapter;
    let is_elsewhere =
        |function: &&Function| course.is_open() && !found.alone.symbols.defines(&function.symbol);
    text.extend(interface.calls().map(|call| &call.function).filter(is_elsewhere).map(prototype));
    text += &start(interface);
    text += &allocating("adapter_malloc(size_t size)", allocate);
    text += &format!("void adapter_free(void *region) {{ {}; }}\n", free.text);
    let optional = [
        ("adapter_realloc(void *region, size_t size)", &interface.realloc),
        ("adapter_calloc(size_t count, size_t size)", &interface.calloc),
        ("adapter_aligned_alloc(size_t alignment, size_t size)", &interface.aligned),
    ];
    text.extend(optional.iter().filter_map(|(head, call)| Some(allocating(head, call.as_ref()?))));
    text.extend(interface.check.iter().map(|call| check(call, course.returns_truth)));
    text.replace('$', "")
}

/// Tells driver/glue.c which of the adapter's optional functions there are.
pub fn switches(interface: &Interface) -> String {
    let is_written = interface.course.is(&ADAPTER);
    let start = if interface.init_takes("$heap") { "INIT" } else { "START" };
    let has_start = !interface.inits.is_empty() || interface.course.model == Model::Holes;
    let optional = [
        ("REALLOC", "adapter_realloc", &interface.realloc),
        ("CALLOC", "adapter_calloc", &interface.calloc),
        ("ALIGNED", "adapter_aligned_alloc", &interface.aligned),
        ("CHECK", "adapter_check", &interface.check),
    ];
    let names = optional.into_iter().filter_map(|(switch, usual, call)| {
        call.as_ref().map(|call| (switch, if is_written { call.name() } else { usual }))
    });
    let all = names.chain(has_start.then_some((start, "")));
    all.map(|(switch, name)| format!("#define AUDIT_HAS_{switch} {name}\n")).collect()
}

fn prototype(Function { name, result, parameters, .. }: &Function) -> String {
    let types: Vec<&str> = parameters.iter().map(|parameter| parameter.spelt.as_str()).collect();
    format!("{} {name}({});\n", result.spelt, types.join(", "))
}

/// A size that its parameter cannot hold is refused here, and not cut short.
fn allocating(head: &str, call: &Call) -> String {
    let sizes = ["$count", "$size"].into_iter().filter(|slot| call.takes(slot));
    let too_large: Vec<String> =
        sizes.map(|slot| format!("{slot} > {}u", call.largest_size)).collect();
    let guard = match call.largest_size {
        ..=0xffff_ffff => format!("{} ? 0 : ", too_large.join(" || ")),
        _ => String::new(),
    };
    match call.takes("$result") {
        true => format!(
            "void *{head} {{\n    void *result;\n    return {guard}{} ? 0 : result;\n}}\n",
            call.text
        ),
        false => format!("void *{head} {{ return {guard}{}; }}\n", call.text),
    }
}

fn start(interface: &Interface) -> String {
    let Some((last, earlier)) = interface.inits.split_last() else {
        return String::new();
    };
    let (mut before, mut call) = (String::new(), last.text.clone());
    if let Some(handle) = interface
        .allocate
        .function
        .parameters
        .first()
        .filter(|_| interface.allocate.takes("audit_handle"))
    {
        let kind = handle.spelt.trim_end_matches(" const");
        before = if last.takes("audit_handle") {
            format!("static __typeof__(*({kind})0) audit_state, *audit_handle = &audit_state;\n")
        } else {
            call = format!("(audit_handle = {call})");
            format!("static {kind} audit_handle;\n")
        };
    }
    let success = match last.function.result.kind {
        Type::Integer { .. } if !interface.course.returns_truth => format!("(int){call} >= 0"),
        Type::Integer { .. } | Type::Bool | Type::Memory | Type::Pointer => format!("{call} != 0"),
        _ => format!("{call}, 1"),
    };
    let mut first: String = earlier.iter().map(|init| format!("{}, ", init.text)).collect();
    if !interface.course.memlib.is_empty() {
        first += "audit_take_back(), ";
    }
    let head = if last.takes("$heap") {
        "adapter_init(void *heap, size_t size)"
    } else {
        "adapter_start(size_t size)"
    };
    format!("{before}int {head} {{ return {first}{success}; }}\n")
}

fn check(call: &Call, returns_truth: bool) -> String {
    let body = match call.function.result.kind {
        Type::Void => format!("return {}, 1;", call.text),
        kind if kind == Type::Bool || returns_truth => format!("return {} != 0;", call.text),
        _ => format!(
            "/* Whatever it says first is taken to mean that all is well. */\n    static int calls, well;\n    int said = {};\n    return said == (calls++ ? well : (well = said));",
            call.text
        ),
    };
    format!("int adapter_check(void) {{\n    {body}\n}}\n")
}

//! Stands in for the rest of a kernel or a firmware, so that its allocator can run on a PC.
//!
//! Such an allocator finds its heap at symbols from a linker script, and calls the kernel's lock, log
//! and panic. The linker is told to define those names as parts of c_harness/kernel.c. A function whose
//! result is used, or a variable whose value is, gets no stand-in: any value would be invented.

use super::recipe::Recipe;
use crate::audit::c_harness::protocol::{LINKER_HEAP_BYTES, LINKER_MARGIN};
use crate::audit::discover::words::{Meaning, Name};
use crate::audit::model::AuditError;
use crate::audit::model::choice::{Chosen, Reason};
use crate::audit::setup::stand_ins::{LinkerHeap, StandIns};
use crate::audit::toolchain::c_text::Code;
use crate::audit::toolchain::declarations::{Declaration, declaration_of};
use crate::audit::toolchain::symbols::{Names, plain_name};

/// A PC's linker defines these too, as the end of the program's data, so it never reports them as
/// missing. They still need a stand-in, since on a PC no free memory lies behind them.
const DEFINED_BY_ANY_LINKER: [&str; 5] = ["end", "_end", "__end__", "_bss_end__", "__bss_end__"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum HeapSymbol {
    Start,
    End,
    Size,
    /// A symbol such as `heap_limit` may be an end or a size.
    Limit,
}

/// `lacking` are the symbols that none of the subject's files defines. Since a library may define some,
/// only those that the linker has complained of in `link_errors` get a stand-in.
pub fn choose(
    recipe: &Recipe<'_>,
    lacking: &Names,
    link_errors: &str,
) -> Result<StandIns, AuditError> {
    let is_missing = |symbol: &&String| {
        DEFINED_BY_ANY_LINKER.contains(&symbol.as_str())
            || is_reported_undefined(symbol, link_errors)
    };
    let missing: Vec<&String> = lacking.iter().filter(is_missing).collect();
    let mut stand_ins = StandIns::default();
    if missing.is_empty() {
        return Ok(stand_ins);
    }
    let mut text = String::new();
    for file in &recipe.files {
        text += &recipe.context.preprocess(file, &recipe.flags(None))?;
    }

    let mut addresses: Vec<&str> = Vec::new();
    for symbol in missing {
        let name = plain_name(symbol);
        let (list, reason) = match declaration_of(&name, &text) {
            Declaration::NeverReturns => (&mut stand_ins.panics, Reason::read("it never returns")),
            Declaration::ReturnsNothing if is_panic(&name) => {
                (&mut stand_ins.panics, Reason::guessed("it is named like one"))
            }
            Declaration::ReturnsNothing | Declaration::ResultIsIgnored if is_lock_or_log(&name) => {
                (&mut stand_ins.empty_functions, Reason::read("it is a lock or a log"))
            }
            Declaration::ReturnsNothing | Declaration::ResultIsIgnored => (
                &mut stand_ins.empty_functions,
                Reason::guessed("nothing defines it, and no result of it is used"),
            ),
            Declaration::AddressOnly => {
                addresses.push(symbol);
                continue;
            }
            Declaration::Other => continue,
        };
        list.push(reason.chooses(symbol.clone()));
    }
    stand_ins.linker_heap = linker_heap(&addresses);
    Ok(stand_ins)
}

/// The linker's flags that define the names. `heap_size` is `None` for the first build.
pub fn link_flags(stand_ins: &StandIns, heap_size: Option<usize>) -> Vec<String> {
    let mut flags = Vec::new();
    // --wrap renames the subject's references first, in case the linker has the name itself.
    let mut define = |symbol: &str, value: &str| {
        flags.push(format!("-Wl,--wrap={symbol},--defsym=__wrap_{symbol}={value}"));
    };
    for symbol in &stand_ins.empty_functions {
        define(&symbol.value, "audit_do_nothing");
    }
    for symbol in &stand_ins.panics {
        define(&symbol.value, "audit_panic");
    }
    if let Some(heap) = &stand_ins.linker_heap {
        let size = heap_size.unwrap_or(LINKER_HEAP_BYTES);
        define(&heap.start, &format!("audit_linker_heap+{LINKER_MARGIN}"));
        if let Some(symbol) = &heap.end {
            define(&symbol.value, &format!("audit_linker_heap+{}", LINKER_MARGIN + size));
        }
        if let Some(symbol) = &heap.size {
            define(&symbol.value, &size.to_string());
        }
    }
    flags
}

/// Takes a limit that was taken for the heap's end for its size instead.
pub fn take_limit_for_size(heap: &mut LinkerHeap) {
    let reason = Reason::guessed("the allocator went past its heap when that symbol was the end");
    heap.size = heap.end.take().map(|limit| reason.chooses(limit.value));
}

/// Returns `None` unless exactly one of the symbols is a start, and the rest leave no doubt.
fn linker_heap(symbols: &[&str]) -> Option<LinkerHeap> {
    let mut starts: Vec<String> = Vec::new();
    let mut ends: Vec<Chosen<String>> = Vec::new();
    let mut sizes: Vec<Chosen<String>> = Vec::new();
    for &symbol in symbols {
        let named = Reason::read("its name says so").chooses(symbol.into());
        match heap_symbol(symbol) {
            Some(HeapSymbol::Start) => starts.push(symbol.into()),
            Some(HeapSymbol::End) => ends.push(named),
            Some(HeapSymbol::Size) => sizes.push(named),
            Some(HeapSymbol::Limit) => ends.push(
                Reason::guessed("a limit is more often an end than a size").chooses(symbol.into()),
            ),
            None => {}
        }
    }
    if starts.len() > 1 || ends.len() > 1 || sizes.len() > 1 {
        return None;
    }
    Some(LinkerHeap { start: starts.pop()?, end: ends.pop(), size: sizes.pop() })
}

/// What a linker symbol says about the heap, by its name.
fn heap_symbol(symbol: &str) -> Option<HeapSymbol> {
    let name = Name::of(symbol);
    if name.has(Meaning::Heap) {
        if symbol.to_lowercase().ends_with("sizes") {
            // `pool_sizes` is a table, and not the pool's size.
            None
        } else if name.has(Meaning::Size) {
            Some(HeapSymbol::Size)
        } else if name.has(Meaning::End) {
            Some(HeapSymbol::End)
        } else if name.has(Meaning::Limit) {
            Some(HeapSymbol::Limit)
        } else if name.has(Meaning::Start) || name.ends_with(Meaning::Heap) {
            Some(HeapSymbol::Start)
        } else {
            None
        }
    } else if name.has_word("stack") && !name.has(Meaning::Size) {
        // In a small firmware, the heap reaches up to the stack.
        Some(HeapSymbol::End)
    } else if name.has_word("end") || name.has_word("ebss") {
        // The heap starts where the program's own image ends.
        Some(HeapSymbol::Start)
    } else {
        None
    }
}

/// Whether a symbol is a lock, a log or a panic that can be stood in for, as `unit_text` declares it.
pub fn is_better_stood_in_for(symbol: &str, unit_text: &str) -> bool {
    let name = plain_name(symbol);
    if !is_lock_or_log(&name) && !Name::of(&name).has_word("panic") {
        return false;
    }
    match declaration_of(&name, unit_text) {
        Declaration::NeverReturns | Declaration::ReturnsNothing => true,
        Declaration::ResultIsIgnored => is_lock_or_log(&name),
        Declaration::AddressOnly | Declaration::Other => false,
    }
}

/// Whether the linker has said that a symbol is undefined. bfd, gold and lld each word that differently.
pub fn is_reported_undefined(symbol: &str, link_errors: &str) -> bool {
    let name = plain_name(symbol);
    let mut complaints = link_errors.lines().filter_map(|line| line.split_once("undefined "));
    !name.is_empty() && complaints.any(|(_, what)| Code(what.into()).mentions(&name))
}

fn is_lock_or_log(name: &str) -> bool {
    Name::of(name).has_any(&[Meaning::Lock, Meaning::Log])
}

fn is_panic(name: &str) -> bool {
    let name = Name::of(name);
    let is_failed_assert = name.has(Meaning::Assert) && name.has(Meaning::Failure);
    is_failed_assert || name.has(Meaning::Panic) && !name.has(Meaning::Condition)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_usual_linker_symbols_are_understood() {
        let starts = [
            "_heap_start",
            "__HeapBase",
            "__heap",
            "_sheap",
            "kernel_end",
            "end",
            "_ebss",
            "__bss_end__",
        ];
        let ends = ["_heap_end", "_eheap", "heap_top", "__StackLimit", "_estack", "_ram_end"];
        assert_eq!(starts.map(heap_symbol), [Some(HeapSymbol::Start); 8]);
        assert_eq!(ends.map(heap_symbol), [Some(HeapSymbol::End); 6]);
        assert_eq!(heap_symbol("__HeapLimit"), Some(HeapSymbol::Limit));
        assert_eq!(heap_symbol("_Heap_Size"), Some(HeapSymbol::Size));
        assert_eq!(
            ["kernel_start", "_Min_Stack_Size", "params", "pool_sizes"].map(heap_symbol),
            [None; 4]
        );
        assert!(linker_heap(&["heap1_start", "heap2_start"]).is_none());
    }

    #[test]
    fn a_name_is_read_by_its_words() {
        assert!(
            ["spin_unlock", "vPortEnterCritical", "kprintf"].into_iter().all(is_lock_or_log)
                && !is_lock_or_log("split_block")
        );
        assert!(is_panic("kernel_panic") && is_panic("assert_failed") && !is_panic("panic_if"));
    }
}

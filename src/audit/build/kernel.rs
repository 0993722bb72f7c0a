//! Stands in for the rest of a kernel or a firmware, so that its allocator can run on a PC.
//!
//! Such an allocator finds its heap at symbols from a linker script, and calls the kernel's lock, log
//! and panic. The linker is told to define those names as parts of c_harness/kernel.c. A function whose
//! result is used, or a variable whose value is, gets no stand-in: any value would be invented.

use super::plan::BuildPlan;
use crate::audit::c_harness::protocol::{LINKER_HEAP_BYTES, LINKER_MARGIN};
use crate::audit::model::AuditError;
use crate::audit::toolchain::c_text::Code;
use crate::audit::toolchain::declarations::{Declaration, declaration_of};
use crate::audit::toolchain::symbols::{Names, plain_name};
use crate::input::text::spell_size;

/// A PC's linker defines these too, as the end of the program's data, so it never reports them as
/// missing. They still need a stand-in, since on a PC no free memory lies behind them.
const DEFINED_BY_ANY_LINKER: [&str; 5] = ["end", "_end", "__end__", "_bss_end__", "__bss_end__"];

const LOCK_WORDS: [&str; 12] = [
    "lock",
    "unlock",
    "spinlock",
    "spinunlock",
    "mutex",
    "irq",
    "irqs",
    "interrupt",
    "interrupts",
    "critical",
    "cli",
    "sti",
];
const LOG_WORDS: [&str; 10] =
    ["log", "klog", "logger", "debug", "trace", "warn", "puts", "kputs", "serial", "console"];
const PANIC_WORDS: [&str; 7] = ["panic", "kpanic", "abort", "fatal", "halt", "die", "oops"];
/// `panic_if(broken)` returns when all is well.
const CONDITION_WORDS: [&str; 3] = ["if", "on", "unless"];

/// The names that are stood in for. They are symbols, as the linker knows them.
#[derive(Default)]
pub struct StandIns {
    empty_functions: Vec<String>,
    panics: Vec<String>,
    pub linker_heap: Option<LinkerHeap>,
}

/// The linker symbols that tell an allocator where its heap is.
pub struct LinkerHeap {
    start: String,
    end: Option<String>,
    /// A symbol whose address is the heap's size.
    size: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum HeapSymbol {
    Start,
    End,
    Size,
}

impl StandIns {
    /// `lacking` are the symbols that none of the subject's files defines. Since a library may define
    /// some, only those that the linker has complained of in `link_errors` get a stand-in.
    pub fn choose(
        plan: &BuildPlan<'_>,
        lacking: &Names,
        link_errors: &str,
    ) -> Result<Self, AuditError> {
        let is_missing = |symbol: &&String| {
            DEFINED_BY_ANY_LINKER.contains(&symbol.as_str())
                || is_reported_undefined(symbol, link_errors)
        };
        let missing: Vec<&String> = lacking.iter().filter(is_missing).collect();
        let mut stand_ins = Self::default();
        if missing.is_empty() {
            return Ok(stand_ins);
        }
        let mut text = String::new();
        for file in &plan.files {
            text += &plan.context.preprocess(file, &plan.flags(None))?;
        }

        let mut addresses: Vec<&str> = Vec::new();
        for symbol in missing {
            let name = plain_name(symbol);
            match declaration_of(&name, &text) {
                Declaration::NeverReturns => stand_ins.panics.push(symbol.clone()),
                Declaration::ReturnsNothing if is_panic(&name) => {
                    stand_ins.panics.push(symbol.clone())
                }
                Declaration::ReturnsNothing => stand_ins.empty_functions.push(symbol.clone()),
                // A kprintf may return a count, and a lock a status, at which no caller looks.
                Declaration::ResultIsIgnored if is_log(&name) || is_lock(&name) => {
                    stand_ins.empty_functions.push(symbol.clone())
                }
                Declaration::AddressOnly => addresses.push(symbol),
                Declaration::ResultIsIgnored | Declaration::Other => {}
            }
        }
        stand_ins.linker_heap = LinkerHeap::among(&addresses);
        Ok(stand_ins)
    }

    pub fn is_empty(&self) -> bool {
        self.empty_functions.is_empty() && self.panics.is_empty() && self.linker_heap.is_none()
    }

    /// The linker's flags that define the names. `heap_size` is `None` for the first build.
    pub fn link_flags(&self, heap_size: Option<usize>) -> Vec<String> {
        let mut flags = Vec::new();
        // --wrap renames the subject's references first, in case the linker has the name itself.
        let mut define = |symbol: &str, value: &str| {
            flags.push(format!("-Wl,--wrap={symbol},--defsym=__wrap_{symbol}={value}"));
        };
        for symbol in &self.empty_functions {
            define(symbol, "audit_do_nothing");
        }
        for symbol in &self.panics {
            define(symbol, "audit_panic");
        }
        if let Some(heap) = &self.linker_heap {
            let size = heap_size.unwrap_or(LINKER_HEAP_BYTES);
            define(&heap.start, &format!("audit_linker_heap+{LINKER_MARGIN}"));
            if let Some(symbol) = &heap.end {
                define(symbol, &format!("audit_linker_heap+{}", LINKER_MARGIN + size));
            }
            if let Some(symbol) = &heap.size {
                define(symbol, &size.to_string());
            }
        }
        flags
    }

    /// What was stood in for, for the report's first line.
    pub fn describe(&self) -> Option<String> {
        let mut parts = Vec::new();
        if let Some(heap) = &self.linker_heap {
            parts.push(format!("memory {}", heap.place()));
        }
        if !self.empty_functions.is_empty() {
            parts.push(format!("an empty function for {}", listed(&self.empty_functions)));
        }
        if !self.panics.is_empty() {
            parts.push(format!("a crash for {}", listed(&self.panics)));
        }
        if parts.is_empty() { None } else { Some(format!("stand-ins: {}", parts.join(", "))) }
    }

    /// What the reader of a report should know about these stand-ins.
    pub fn caveats(&self, has_findings: bool) -> Vec<String> {
        let mut caveats = Vec::new();
        if let Some(heap) = self.linker_heap.as_ref().filter(|heap| !heap.has_end()) {
            caveats.push(format!(
                "no symbol marks the end of its heap, so all of the {} from {} on counts as inside it",
                spell_size(LINKER_HEAP_BYTES),
                heap.start
            ));
        }
        let mut may_matter = self.empty_functions.clone();
        may_matter.retain(|symbol| !is_lock(&plain_name(symbol)) && !is_log(&plain_name(symbol)));
        if has_findings && !may_matter.is_empty() {
            caveats.push(format!(
                "an empty function stood in for {}. If the allocator relies on that work, a finding may be no more than that: name the real source in --cflags",
                listed(&may_matter)
            ));
        }
        caveats
    }
}

impl LinkerHeap {
    /// Returns `None` unless exactly one of the symbols is a start, and the rest leave no doubt.
    fn among(symbols: &[&str]) -> Option<Self> {
        let with_role = |role: HeapSymbol| -> Vec<String> {
            symbols
                .iter()
                .filter(|symbol| heap_symbol(symbol) == Some(role))
                .map(|&symbol| symbol.into())
                .collect()
        };
        let mut starts = with_role(HeapSymbol::Start);
        let mut ends = with_role(HeapSymbol::End);
        let mut sizes = with_role(HeapSymbol::Size);
        if starts.len() > 1 || ends.len() > 1 || sizes.len() > 1 {
            return None;
        }
        Some(Self { start: starts.pop()?, end: ends.pop(), size: sizes.pop() })
    }

    /// Whether the allocator learns from a symbol how large its heap is.
    pub fn has_end(&self) -> bool {
        self.end.is_some() || self.size.is_some()
    }

    /// A phrase that gives the heap's size, for a finding.
    pub fn setting(&self, heap_size: usize) -> String {
        let size = if self.has_end() { heap_size } else { LINKER_HEAP_BYTES };
        format!("there are {size} bytes {}", self.place())
    }

    fn place(&self) -> String {
        match (&self.end, &self.size) {
            (Some(end), _) => format!("from {} to {end}", self.start),
            (None, Some(size)) => format!("at {} with the size {size}", self.start),
            (None, None) => format!("at {}", self.start),
        }
    }
}

/// What a linker symbol says about the heap, by its name.
fn heap_symbol(symbol: &str) -> Option<HeapSymbol> {
    let name = symbol.trim_matches('_').to_lowercase();
    let has = |parts: &[&str]| parts.iter().any(|part| name.contains(part));
    let names_an_end = has(&["end", "limit", "top", "stop", "max", "high"]);
    if has(&["heap", "arena", "pool", "ram", "mem"]) {
        // STM32's scripts write `_eheap` for the end of the heap, and `_sheap` for its start.
        Some(if has(&["size", "len"]) {
            HeapSymbol::Size
        } else if names_an_end || name == "eheap" || name == "eram" {
            HeapSymbol::End
        } else {
            HeapSymbol::Start
        })
    } else if has(&["stack"]) && !has(&["size"]) {
        // In a small firmware, the heap reaches up to the stack.
        Some(HeapSymbol::End)
    } else if has(&["end", "ebss"]) {
        // The heap starts where the program's own image ends.
        Some(HeapSymbol::Start)
    } else {
        None
    }
}

/// Whether a symbol is a lock, a log or a panic that can be stood in for, as `unit_text` declares it.
pub fn is_better_stood_in_for(symbol: &str, unit_text: &str) -> bool {
    let name = plain_name(symbol);
    let says_panic = name.to_lowercase().contains("panic");
    if !is_lock(&name) && !is_log(&name) && !says_panic {
        return false;
    }
    match declaration_of(&name, unit_text) {
        Declaration::NeverReturns | Declaration::ReturnsNothing => true,
        Declaration::ResultIsIgnored => is_log(&name) || is_lock(&name),
        Declaration::AddressOnly | Declaration::Other => false,
    }
}

/// Whether the linker has said that a symbol is undefined. bfd, gold and lld each word that differently.
pub fn is_reported_undefined(symbol: &str, link_errors: &str) -> bool {
    let name = plain_name(symbol);
    let mut complaints = link_errors.lines().filter_map(|line| line.split_once("undefined "));
    !name.is_empty() && complaints.any(|(_, what)| Code(what.into()).mentions(&name))
}

fn is_lock(name: &str) -> bool {
    has_word(name, &LOCK_WORDS)
}

fn is_log(name: &str) -> bool {
    has_word(name, &LOG_WORDS) || name.to_lowercase().contains("print")
}

fn is_panic(name: &str) -> bool {
    let is_failed_assert =
        has_word(name, &["assert", "assertion"]) && name.to_lowercase().contains("fail");
    is_failed_assert || has_word(name, &PANIC_WORDS) && !has_word(name, &CONDITION_WORDS)
}

/// Whether one of these is a whole word of a name such as `spin_lock` or `vPortEnterCritical`.
/// So `split_block` has no "lock".
fn has_word(name: &str, words: &[&str]) -> bool {
    let mut snake_case = String::new();
    let mut follows_lower_case = false;
    for letter in name.chars() {
        if letter.is_ascii_uppercase() && follows_lower_case {
            snake_case.push('_');
        }
        follows_lower_case = letter.is_ascii_lowercase();
        snake_case.push(letter.to_ascii_lowercase());
    }
    snake_case.split('_').any(|word| words.contains(&word))
}

/// Joins the symbols' names, as in "lock and unlock".
fn listed(symbols: &[String]) -> String {
    let names: Vec<String> = symbols.iter().map(|symbol| plain_name(symbol)).collect();
    match names.split_last() {
        Some((last, others)) if !others.is_empty() => format!("{} and {last}", others.join(", ")),
        _ => names.concat(),
    }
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
        let ends = [
            "_heap_end",
            "__HeapLimit",
            "_eheap",
            "heap_top",
            "__StackLimit",
            "_estack",
            "_ram_end",
        ];
        assert_eq!(starts.map(heap_symbol), [Some(HeapSymbol::Start); 8]);
        assert_eq!(ends.map(heap_symbol), [Some(HeapSymbol::End); 7]);
        assert_eq!(heap_symbol("_Heap_Size"), Some(HeapSymbol::Size));
        assert_eq!(["kernel_start", "_Min_Stack_Size"].map(heap_symbol), [None; 2]);
        assert!(LinkerHeap::among(&["heap1_start", "heap2_start"]).is_none());
    }

    #[test]
    fn a_name_is_read_by_its_words() {
        assert!(is_lock("spin_unlock") && is_lock("vPortEnterCritical") && !is_lock("split_block"));
        assert!(is_panic("kernel_panic") && is_panic("assert_failed") && !is_panic("panic_if"));
    }
}

//! `--audit` of allocators from kernels and firmware: linker symbols, stand-ins, and far-away headers.

use crate::audit_any::{audit, draft, linkers};
use crate::audit_source::{failures, kept_programs_fail, marked_line, subjects};
use crate::support::*;

/// Writes s/it.c: blocks.h, these declarations, and a kmalloc that starts with these statements.
fn kernel(folder: &Folder, declarations: &str, statements: &str) {
    let text = format!(
        "#include \"blocks.h\"\n{declarations}
        void *kmalloc(size_t size) {{ {statements} return take(size); }}
        void kfree(void *p) {{ give_back(p); }}\n"
    );
    folder.write("s/it.c", text);
}

const OWN_ARRAY: &str =
    "static _Alignas(16) char memory[4096]; if (!heap_start) add_memory(memory, sizeof memory);";

#[test]
fn a_heap_between_linker_symbols_is_audited_with_each_linker() {
    let folder = subjects();
    for linker in linkers(&folder) {
        let text = folder.ok(&format!(
            "--runs 1 --strict --audit s/faults/linker-heap.c --cflags=-fuse-ld={linker}"
        ));
        assert_contains(
            text.lines().next().unwrap(),
            "; stand-ins: memory from _heap_start to _heap_end, an empty function for kprintf, spin_lock and spin_unlock, a crash for panic; heaps of 16K, 256K, 16M",
        );
    }
    let report = audit(&folder, "s/faults/linker-heap.c --keep kept --cflags=-DBUG", 1);
    assert_eq!(failures(&report)[0]["rule"], "capacity");
    kept_programs_fail(&folder, &report);
}

#[test]
fn each_way_to_name_the_heap_gives_it_known_bounds() {
    let folder = subjects();
    let heaps = [
        (
            "extern unsigned _end, __HeapLimit;",
            "(char *)&_end, (char *)&__HeapLimit - (char *)&_end",
        ),
        ("extern char __heap_base[], __heap_size[];", "__heap_base, (size_t)__heap_size"),
    ];
    for (declarations, heap) in heaps {
        kernel(&folder, declarations, &format!("if (!heap_start) add_memory({heap});"));
        audit(&folder, "s/it.c --strict", 0);
        let report = audit(&folder, "s/it.c --cflags=-DBUG_PAST_THE_END", 1);
        assert_eq!(failures(&report)[0]["location"], marked_line("blocks.h", "BUG_PAST_THE_END"));
    }
    kernel(
        &folder,
        "",
        "extern char kernel_end; if (!heap_start) add_memory(&kernel_end, 1 << 20);",
    );
    let report = audit(&folder, "s/it.c --strict", 0);
    assert_contains(&report["notes"].to_string(), "no symbol marks the end of its heap");
    assert!(!report["unchecked"].to_string().contains("bounds"), "{report:#}");
}

#[test]
fn a_panic_is_a_crash_and_the_kernels_own_lock_and_memcmp_are_not_used() {
    let folder = subjects();
    folder.write("s/lock.c", "void irq_disable(void) { __builtin_trap(); }");
    folder.write("s/string.c", "char *copy(void) { return 0; }");
    let declarations = "void irq_disable(void), flush_tlb(void); int printk(const char *); _Noreturn void stop(void);
        char *copy(void); char *strdup(const char *s) { return copy(); } int memcmp(const void *a, const void *b, size_t n) { return 1; }";
    kernel(
        &folder,
        declarations,
        &format!("{OWN_ARRAY} irq_disable(); flush_tlb(); printk(\"\"); if (size == 17) stop();"),
    );
    let report = audit(&folder, "s/it.c --keep kept", 1);
    let [failure] = failures(&report) else { panic!("{report:#}") };
    assert_eq!([&failure["fault"], &failure["location"]], ["kmalloc panicked", "it.c:4"]);
    assert_contains(&report["notes"].to_string(), "an empty function stood in for flush_tlb.");
    kept_programs_fail(&folder, &report);
}

#[test]
fn no_value_is_invented_and_the_error_says_what_to_do() {
    let folder = subjects();
    let declarations = "int try_lock(void); extern size_t largest; void unlock(void);";
    kernel(
        &folder,
        declarations,
        &format!("{OWN_ARRAY} if (!try_lock() || size > largest) return NULL; unlock();"),
    );
    let (reason, adapter) = draft(&folder, "s/it.c");
    assert_contains(&reason, "Nothing defines largest, try_lock, and the audit invents no values");
    folder.write(
        "s/adapter.c",
        adapter + "int try_lock(void) { return 1; }\nsize_t largest = 4096;\n",
    );
    audit(&folder, "s/adapter.c", 0);
}

#[test]
fn a_course_solution_gets_no_stand_in() {
    let folder = subjects();
    folder.write(
        "s/duke/helper.h",
        "void give_back_twice(void *);\n#define sbrk(size) (give_back_twice(0), (void *)0)",
    );
    folder
        .shell("sed -i 's/^#include \"dmm.h\"/&\\n#include \"helper.h\"/' s/duke/dmm.c")
        .success();
    let message = stderr(folder.shell("$M --audit s/duke").code(3));
    assert!(message.contains("undefined") && message.contains("give_back_twice"), "{message}");
}

#[test]
fn a_header_is_taken_from_elsewhere_in_the_repository_if_there_is_only_one() {
    let folder = subjects();
    folder.shell("mkdir -p s/.git s/mm/heap s/arch/x86/inc/os s/far/away").success();
    folder.write("s/arch/x86/inc/os/page.h", "#include \"mm.h\"\n");
    // The malloc lab has a header of this name too, and ours must not stand in for the kernel's.
    folder.write("s/far/away/mm.h", "#define FROM_ARRAY\n");
    folder.write("s/mm/heap/heap.c", "#include <os/page.h>\n#include \"../../any/heap.c\"\n");
    let text = folder.ok("--runs 0 --audit s/mm/heap/heap.c");
    assert_contains(&text, "; os/page.h, mm.h from elsewhere in its repository; an array of 8K");

    folder.shell("cp -r s/arch/x86 s/arch/arm").success();
    let message = stderr(folder.shell("$M --audit s/mm/heap/heap.c").code(3));
    assert_contains(&message, "The repository has 2 headers called os/page.h");
    let advice = message.lines().last().unwrap();
    folder.shell(&format!("$M --runs 0 --audit s/mm/heap/heap.c {advice}")).success();
}

#[test]
fn a_kernels_own_headers_win_and_its_unused_assembly_does_no_harm() {
    let folder = subjects();
    folder.shell("mkdir -p s/os/lib s/os/include").success();
    // The C library has a memory.h and an error.h too.
    folder.write("s/os/include/memory.h", "#define FROM_ARRAY\n");
    folder.write(
        "s/os/include/error.h",
        "static inline void stop(void) { __asm__(\"no_such_instruction\"); }\n#define OURS",
    );
    let includes =
        "#include \"../include/memory.h\"\n#include \"error.h\"\n#include \"../../any/heap.c\"\n";
    folder.write("s/os/lib/memory.c", format!("{includes}#ifndef OURS\n#error\n#endif\n"));
    assert_contains(&folder.ok("--runs 0 --audit s/os/lib/memory.c"), "; an array of 8K");
}

//! `--audit` builds what builds for its author: other files, other dialects, other courses' editions.

use crate::audit_any::{audit, linkers};
use crate::audit_source::{failures, kept_programs_fail, subjects};
use crate::support::*;

#[test]
fn a_source_that_defines_malloc_in_several_files_is_not_mixed_with_the_c_librarys() {
    let folder = subjects();
    folder.shell("mkdir -p s/p/src s/p/inc").success();
    folder.write(
        "s/p/inc/own.h",
        "#include <stddef.h>\nvoid *os_malloc(size_t), os_free(void *); int calls;",
    );
    folder.write("s/p/src/core.c", "#include \"../../any/heap.c\"\nvoid *core(size_t n) { return os_malloc(n); }\nvoid back(void *p) { os_free(p); }");
    // stdio's buffer would come from the array, and show as lost memory.
    folder.write("s/p/src/malloc.c", "#include \"own.h\"\nvoid *core(size_t);\nvoid *malloc(size_t n) { return calls++, core(n); }");
    folder.write(
        "s/p/src/free.c",
        "#include \"own.h\"\nvoid back(void *);\nvoid free(void *p) { calls++, back(p); }",
    );
    folder.write(
        "s/p/src/a_test.c",
        "void *core(unsigned long n) { return 0; }\nint main(void) { return 0; }",
    );
    folder.write("s/p/src/an_old_core.c", "void back(void *p) { __builtin_abort(); }");
    for linker in linkers(&folder) {
        let text = folder.ok(&format!("--runs 0 --strict --audit s/p/src/malloc.c --cflags=-DFROM_ARRAY --cflags=-fuse-ld={linker}"));
        let files: Vec<&str> = text
            .lines()
            .next()
            .unwrap()
            .split([' ', ';'])
            .filter(|word| word.ends_with(".c"))
            .collect();
        assert!(
            files.len() == 2 && files.contains(&"core.c") && files.contains(&"free.c"),
            "{text}"
        );
    }
}

#[test]
fn its_own_headers_and_helpers_are_found_whatever_their_names() {
    let folder = subjects();
    folder.shell("mkdir -p s/p/src s/p/inc").success();
    folder.write("s/p/inc/malloc.h", "#define OWN_MALLOC os_malloc\n");
    folder.write("s/p/inc/error.h", "#define OWN_FREE __release\n");
    folder
        .write("s/p/src/help.c", "void os_free(void *);\nvoid __release(void *p) { os_free(p); }");
    for name in ["\"malloc.h\"", "<malloc.h>"] {
        let code = "#include \"error.h\"\n#include \"../../any/heap.c\"
            void *malloc(size_t n) { return OWN_MALLOC(n); } void free(void *p) { OWN_FREE(p); }";
        folder.write("s/p/src/malloc.c", format!("#include {name}\n{code}\n"));
        assert_contains(
            &folder.ok("--runs 0 --audit s/p/src/malloc.c --cflags=-DFROM_ARRAY"),
            " help.c;",
        );
    }
}

#[test]
fn a_static_check_that_nothing_calls_is_run() {
    let folder = subjects();
    folder.write(
        "s/it.c",
        "#include \"any/heap.c\"\nstatic int heap_valid(void) { static int calls; return ++calls < 3; }\n",
    );
    let report = audit(&folder, "s/it.c --cflags=-DFROM_ARRAY", 0);
    assert_eq!(report["warnings"][0]["rule"], "self-check");
}

#[test]
fn a_check_that_nothing_calls_need_not_link() {
    let folder = subjects();
    folder.write(
        "s/it.c",
        "#include \"any/heap.c\"\nstatic void check_heap(void) { GONE(heap_start); }\n",
    );
    let report = audit(&folder, "s/it.c --cflags=-DFROM_ARRAY", 0);
    assert_contains(&report["notes"].to_string(), "its own check does not build");
    assert_contains(&report["unchecked"].to_string(), "self-check");
}

#[test]
fn each_dialect_builds() {
    let folder = subjects();
    let dialects = [
        ("c", "bool is_set = true;"),
        (
            "c",
            "extern inline int one(void) { return 1; } inline int two(void) { return one() + 1; }
               __attribute__((constructor)) void use(void) { two(); }",
        ),
        ("c", "void nothing(void) { return NULL; }"),
        (
            "c",
            "void __asan_poison_memory_region(void *, size_t);
               __attribute__((constructor)) void use(void) { __asan_poison_memory_region(0, 0); }",
        ),
        ("cpp", "std::uint16_t word;"),
    ];
    for (ending, code) in dialects {
        let heap = "static char memory[4096] __attribute__((aligned(16)));
            void *kmalloc(size_t size) { if (!heap_start) add_memory(memory, sizeof memory); return take(size); }
            void kfree(void *p) { give_back(p); }";
        folder.write(&format!("s/it.{ending}"), format!("#include \"blocks.h\"\n{code}\n{heap}\n"));
        audit(&folder, &format!("s/it.{ending} --strict"), 0);
    }
}

#[test]
fn a_kept_program_builds_from_anywhere_with_a_relative_include() {
    let folder = subjects();
    folder.shell("mkdir elsewhere; echo '#define BUG_CRASH_WHEN_FULL' >elsewhere/bug.h").success();
    let report = audit(&folder, "s/duke --keep kept --cflags='-Ielsewhere -include bug.h'", 1);
    folder.shell("cd kept && sh fault1.sh").success();
    kept_programs_fail(&folder, &report);
}

#[test]
fn each_edition_gets_its_memory_as_its_course_gives_it() {
    let folder = subjects();
    let editions = [
        (
            "malloc-lab",
            "mm",
            "int mm_init(void **ranges)",
            "mem_sbrk(0); assert((uintptr_t)more % (1ull << 32) == 0 || heap_start); more = mem_sbrk(size)",
        ),
        ("mit-6172", "my", "int my_init(void)", "mem_sbrk(size)"),
        ("malloc-lab", "mm", "int mm_init(void)", "heap_start ? (char *)-1 : mem_map(size = 8192)"),
        (
            "cse320",
            "sf",
            "static int unused(void)",
            "sf_mem_grow(); if (!more) return NULL; size = PAGE_SZ",
        ),
    ];
    for (interface, prefix, init, more) in editions {
        folder.write(
            "s/it.c",
            format!(
                "#include \"blocks.h\"\n#include \"memlib.h\"\n#define PAGE_SZ 4096
            void *sf_mem_grow();
            {init} {{ return forget_memory(), 0; }}
            void *{prefix}_malloc(size_t request) {{
                void *region = take(request);
                size_t size = rounded(request) + 32;
                if (region || request > 1 << 30) return region;
                char *more = {more};
                if (more == (char *)-1) return NULL;
                add_memory(more, size);
                return {prefix}_malloc(request);
            }}
            void {prefix}_free(void *p) {{ give_back(p); }}"
            ),
        );
        assert_eq!(audit(&folder, "s/it.c", 0)["interface"], interface);
    }
}

#[test]
fn growing_by_a_whole_request_inside_a_given_heap_is_no_fault() {
    let folder = subjects();
    folder.write("s/adapter.c", "#include \"blocks.h\"
        static char *top, *end;
        int adapter_init(void *heap, size_t size) { return forget_memory(), top = heap, end = top + size, 1; }
        void *adapter_malloc(size_t request) {
            void *region = take(request);
            size_t size = rounded(request) + 32;
            if (region || request > 1 << 30 || size > (size_t)(end - top)) return region;
            add_memory((top += size) - size, size);
            return take(request);
        }
        void adapter_free(void *p) { give_back(p); }");
    audit(&folder, "s/adapter.c", 0);
    let report = audit(&folder, "s/adapter.c --cflags=-DBUG_NO_MERGE", 1);
    assert_eq!(failures(&report)[0]["rule"], "merging");
}

#[test]
fn an_error_in_the_audits_own_calls_is_not_laid_to_the_source() {
    let folder = subjects();
    folder.write("s/it.c", "void *dmalloc(void) { return 0; }");
    let message = stderr(folder.shell("$M --audit s/it.c --interface duke").code(3));
    assert!(
        message.contains("it compiles, but") && !message.contains("does not compile"),
        "{message}"
    );
}

#[test]
fn an_empty_header_stands_in_only_for_one_that_the_compiler_cannot_find() {
    let (folder, elsewhere) = (Folder::new(), Folder::new());
    let source = "#include \"mine.h\"\n#include <stdlib.h>\nvoid *my_malloc(size_t n) { return malloc(n); }\nvoid my_free(void *p) { free(p); }\n";
    folder.write("mine.c", source);
    elsewhere.write("mine.h", "");
    let notes = |flags: &str| {
        folder.json(&format!("--runs 0 --audit mine.c {flags}"), 0)["notes"].to_string()
    };
    assert_contains(&notes(""), "an empty one stood in");
    assert_eq!(notes(&format!("--cflags=-I{}", elsewhere.path("").display())), "[]");
}

#[test]
fn only_cs107s_implicit_allocator_need_not_merge() {
    let folder = subjects();
    let outcome = |name: &str, status: i32| {
        folder.write(&format!("s/cs107/{name}"), folder.read("s/cs107/explicit.c"));
        audit(&folder, &format!("s/cs107/{name} --cflags=-DBUG_NO_MERGE"), status)
    };
    assert_eq!(failures(&outcome("explicit_from_implicit.c", 1))[0]["rule"], "merging");
    assert_contains(&outcome("implicit.c", 0)["unchecked"].to_string(), "merging");
    assert_eq!(outcome("implicit_v2.c", 0)["warnings"][0]["rule"], "merging");
}

#[test]
fn a_labs_config_gives_the_heap_and_says_whether_realloc_is_tested() {
    let folder = subjects();
    folder.write(
        "s/lab64/config.h",
        "#define MAX_DENSE_HEAP (3 * (1 << 20))\n#define TRACES \"amptjp-bal.rep\"\n",
    );
    let arguments = "--runs 0 --audit s/lab64 --cflags=-DBUG_REALLOC_NULL";
    let text = folder.ok(arguments);
    assert_contains(&text, "; heaps of 16K, 256K, 3M;");
    assert_contains(&text, "Warning 1: ");
    folder.shell("echo '#define MORE_TRACES \"realloc-bal.rep\"' >>s/lab64/config.h").success();
    folder.stdout(arguments, 1);
}

#[test]
fn a_libft_beside_the_sources_is_searched_for_headers_and_helpers() {
    let folder = subjects();
    folder.shell("mkdir -p s/p/src s/p/libft").success();
    folder.write("s/p/libft/libft.h", "unsigned long ft_same(unsigned long);\n");
    folder.write("s/p/libft/ft_same.c", "unsigned long ft_same(unsigned long n) { return n; }\n");
    let code = "#include \"libft.h\"\n#include \"../../any/heap.c\"
        void *malloc(size_t n) { return os_malloc(ft_same(n)); } void free(void *p) { os_free(p); }\n";
    folder.write("s/p/src/malloc.c", code);
    assert_contains(
        &folder.ok("--runs 0 --audit s/p/src/malloc.c --cflags=-DFROM_ARRAY"),
        " ft_same.c; an array",
    );
}

#[test]
fn a_copy_of_memlib_in_the_source_is_set_up_first() {
    let folder = subjects();
    let code = "#include \"blocks.h\"
        static char *top;
        void mem_init(void) { top = aligned_alloc(16, 8192); }
        void *mem_sbrk(int size) { return (top += size) - size; }
        int mm_init(void) { return add_memory(mem_sbrk(8192), 8192), 0; }
        void *mm_malloc(size_t size) { return take(size); } void mm_free(void *p) { give_back(p); }\n";
    folder.write("s/it.c", code);
    assert_contains(
        &folder.ok("--runs 0 --audit s/it.c"),
        "mm_malloc, mm_free, mem_init, mm_init; built",
    );
}

#[test]
fn a_library_in_one_header_gets_its_implementation_macro() {
    let folder = subjects();
    folder.write("s/tiny.h", "#ifdef TINY_IMPLEMENTATION\n#include \"any/heap.c\"\n#endif\n");
    assert_contains(
        &folder.ok("--runs 0 --audit s/tiny.h --cflags=-DFROM_ARRAY"),
        " -DTINY_IMPLEMENTATION ",
    );
}

#[test]
fn a_team_t_means_the_32_bit_lab_and_dukes_size_has_a_default() {
    let folder = subjects();
    folder.shell("rm s/lab32/Makefile; sed -i /MAX_HEAP_SIZE/d s/duke/dmm.h").success();
    assert_contains(
        &folder.ok("--runs 0 --audit s/duke"),
        " -DMAX_HEAP_SIZE=4194304; heaps of 1K, 4M",
    );
    folder.write("empty.c", "#include <errno.h>\nint main(void) { return 0; }");
    if folder.shell("cc -m32 empty.c").try_success().is_err() {
        return skip("its 32-bit build needs gcc-multilib");
    }
    assert_contains(&folder.ok("--runs 0 --audit s/lab32"), " -m32; heaps");
}

#[test]
fn a_heap_of_over_4_gb_is_tried_unless_the_adapter_names_a_size() {
    let folder = subjects();
    let code = "#include \"blocks.h\"
        int adapter_init(void *heap, size_t size) { return assert(size == (unsigned)size), forget_memory(), add_memory(heap, size), 1; }
        void *adapter_malloc(size_t size) { return take(size); }
        void adapter_free(void *p) { give_back(p); }\n";
    folder.write("s/adapter.c", code);
    let is_tried = |flags: &str| {
        folder
            .ok(&format!("--runs 0 --skip alignment --audit s/adapter.c {flags}"))
            .contains("a heap of over 4 GB")
    };
    // The size that is named here is the same as the default.
    assert!(is_tried("") && !is_tried("--cflags=-DADAPTER_HEAP_SIZE=16777216"));
}

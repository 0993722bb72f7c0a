//! `--audit` sets up allocators of every kind by name, and never blames one for its own wrong guess.

use serde_json::Value;

use crate::audit_any::{audit, draft};
use crate::audit_source::{failures, kept_programs_fail, subjects};
use crate::support::*;

const ARRAY: &str = "static char memory[16384] __attribute__((aligned(16)));";

/// Writes a source that has cells.h and then this code, and returns its path.
fn source(folder: &Folder, name: &str, code: &str) -> String {
    folder.write(&format!("s/{name}"), format!("#include \"cells.h\"\n{code}\n"));
    format!("s/{name}")
}

#[track_caller]
fn passes_with_bounds(folder: &Folder, arguments: &str) -> Value {
    let report = audit(folder, arguments, 0);
    assert!(!report["unchecked"].to_string().contains("bounds"), "{report:#}");
    assert!(report["commands_run"].as_u64().unwrap() > 500, "{report:#}");
    report
}

/// The choices with this basis, one to a line.
fn choices(report: &Value, basis: &str) -> String {
    let all = report["choices"].as_array().unwrap().iter();
    let line = |each: &Value| format!("{}: {}\n", each["choice"], each["reason"]).replace('"', "");
    all.filter(|each| each["basis"] == basis).map(line).collect()
}

/// Fills in a draft's blanks in order, and saves it as `path`.
fn fill_in(folder: &Folder, path: &str, mut adapter: String, values: &[&str]) {
    for value in values {
        assert_contains(&adapter, "FILL_IN");
        adapter = adapter.replacen("FILL_IN", value, 1);
    }
    assert!(!adapter.contains("FILL_IN"), "{adapter}");
    folder.write(path, adapter);
}

macro_rules! passes_by_name {
    ($($name:ident: $file:literal,)*) => {$(
        #[test]
        fn $name() {
            passes_with_bounds(&subjects(), concat!("s/set-up/", $file));
        }
    )*};
}

passes_by_name! {
    a_thread_local_variable_is_no_obstacle: "thread-local.c",
    throwing_bad_alloc_is_a_refusal: "throws-bad-alloc.cpp",
    a_header_may_be_cxx: "cxx-header.h",
    a_question_is_not_the_init: "is-initialized.c",
    a_function_whose_result_is_ignored_gets_a_stand_in: "ignored-result.c",
    an_exported_variable_of_a_makefile_is_read: "makefile/heap.c",
    a_folder_gives_the_result_of_its_file: "makefile",
    memory_that_is_added_later_is_added: "memory-added-later.c",
    a_limit_may_be_a_size: "limit-is-a-size.c",
    a_number_of_processors_is_no_size: "count-of-cpus.c",
    another_policy_is_tried: "maps-its-own-memory.c",
}

#[test]
fn a_heap_at_a_fixed_address_gets_a_draft_that_maps_it() {
    let folder = subjects();
    let (reason, adapter) = draft(&folder, "s/set-up/fixed-address.c");
    assert_contains(&reason, "This guess is in doubt: it finds its memory itself, since");
    fill_in(&folder, "s/set-up/adapter.c", adapter, &["0x100000", "0x200000"]);
    passes_with_bounds(&folder, "s/set-up/adapter.c");
}

#[test]
fn a_fixed_address_that_lies_in_the_harness_is_not_taken_for_memory() {
    let folder = subjects();
    folder.shell("sed -i s/0x200000/0x1000000/ s/set-up/fixed-address.c").success();
    assert_contains(&draft(&folder, "s/set-up/fixed-address.c").1, "#define HEAP_ADDRESS");
}

#[test]
fn a_heap_from_a_symbol_to_a_fixed_address_gets_a_draft_that_moves_the_symbol() {
    let folder = subjects();
    let code = "extern char end[]; void kinit(void) { lay_out(end, (char *)0x88000000 - end); high[-1] = 0; }
        void *kmalloc(size_t size) { return take(size); } void kfree(void *p) { give(p); }";
    let (_, adapter) = draft(&folder, &source(&folder, "it.c", code));
    fill_in(&folder, "s/adapter.c", adapter, &["0x100000", "0x87f00000"]);
    passes_with_bounds(&folder, "s/adapter.c");
}

#[test]
fn an_init_that_takes_no_size_gets_a_draft_that_asks_for_it() {
    let folder = subjects();
    let (_, adapter) = draft(&folder, "s/set-up/init-takes-no-size.c");
    fill_in(&folder, "s/set-up/adapter.c", adapter, &["REGION_BYTES"]);
    passes_with_bounds(&folder, "s/set-up/adapter.c");
}

#[test]
fn the_draft_for_a_single_header_defines_its_macro() {
    let folder = subjects();
    let (_, adapter) = draft(&folder, "s/set-up/single-header.h");
    assert!(adapter.starts_with("#define TINY_IMPLEMENTATION\n#include"), "{adapter}");
    fill_in(&folder, "s/set-up/adapter.c", adapter, &["0", "heap"]);
    passes_with_bounds(&folder, "s/set-up/adapter.c");
}

#[test]
fn a_table_in_another_file_is_not_the_heap() {
    let folder = subjects();
    let (reason, adapter) = draft(&folder, "s/set-up/params.c");
    assert_contains(&reason, "Nothing defines params");
    folder.write("s/set-up/adapter.c", adapter + "const size_t params[] = {16};\n");
    passes_with_bounds(&folder, "s/set-up/adapter.c");
}

#[test]
fn an_init_that_maps_its_own_memory_is_drafted_as_adapter_start() {
    let folder = subjects();
    folder.shell("sed -i 's/policy != 1/policy != 7/' s/set-up/maps-its-own-memory.c").success();
    let (reason, adapter) = draft(&folder, "s/set-up/maps-its-own-memory.c");
    assert_contains(&reason, "in doubt: the parameter policy of my_init gets 0, since");
    assert_contains(&adapter, "int adapter_start(size_t size)");
    fill_in(&folder, "s/set-up/adapter.c", adapter, &["7"]);
    passes_with_bounds(&folder, "s/set-up/adapter.c");
}

#[test]
fn a_number_that_was_taken_for_the_size_is_tested() {
    let folder = subjects();
    let code = "void heap_init(void *memory, size_t n) { lay_out(memory, n * 8); }
        void *heap_alloc(size_t size) { return take(size); } void heap_free(void *p) { give(p); }";
    let (reason, _) = draft(&folder, &source(&folder, "it.c", code));
    assert_contains(&reason, "in doubt: the parameter n of heap_init gets the size in bytes");

    let code = format!(
        "{ARRAY} void heap_init(size_t size) {{ lay_out(memory, size); }}
        void *heap_alloc(size_t size) {{ return take(size); }} void heap_free(void *p) {{ give(p); }}"
    );
    let (reason, adapter) = draft(&folder, &source(&folder, "it.c", &code));
    assert_contains(&reason, "in doubt: its array holds as many bytes as its init is told");
    fill_in(&folder, "s/adapter.c", adapter, &["sizeof memory"]);
    passes_with_bounds(&folder, "s/adapter.c");
}

#[test]
fn every_function_that_allocates_is_audited_or_named() {
    let folder = subjects();
    let report = audit(&folder, "s/set-up/second-policy.c", 1);
    assert_contains(failures(&report)[0]["fault"].as_str().unwrap(), "bf_alloc");

    let code =
        "#include \"set-up/is-initialized.c\"\nvoid *alloc_forever(size_t n) { return take(n); }\n";
    folder.write("s/it.c", code);
    assert_contains(&audit(&folder, "s/it.c", 0)["unchecked"].to_string(), "alloc_forever");
}

#[test]
fn a_failed_report_and_the_json_give_each_guess_with_its_reason() {
    let folder = subjects();
    let guess =
        "bf_alloc allocates, since its name has the word \"alloc\", and its parameters fit.";
    assert_contains(&folder.stdout("--runs 0 --audit s/set-up/second-policy.c", 1), guess);

    let report = audit(&folder, "s/set-up/makefile --cflags=-DMINE", 0);
    assert_contains(&choices(&report, "given"), "it is built with -DMINE: --cflags has it");
    assert_contains(&choices(&report, "read"), "-DHEAP_BYTES=16384: its Makefile has that flag");
    assert_contains(&choices(&report, "guessed"), "my_free frees: its name has the word");
}

#[test]
fn a_folders_search_finds_every_form_of_definition() {
    let folder = subjects();
    let body = "{ if (!low) lay_out(memory, sizeof memory); return take(n); }";
    let sources = [
        (
            "a/heap.cpp",
            format!(
                "auto my_malloc(size_t n) -> void * {body} auto my_free(void *p) -> void {{ give(p); }}"
            ),
        ),
        (
            "b/heap.c",
            format!("char *my_malloc(n) unsigned n; {body} my_free(p) char *p; {{ give(p); }}"),
        ),
        (
            "c/heap.h",
            format!("void *my_malloc(size_t n) {body} void my_free(void *p) {{ give(p); }}"),
        ),
    ];
    for (name, code) in sources {
        let home = format!("s/{}", &name[..1]);
        folder
            .shell(&format!("mkdir {home}; echo 'int a;' >{home}/a.c; echo 'int b;' >{home}/b.c"))
            .success();
        source(&folder, name, &format!("{ARRAY}\n{code}"));
        passes_with_bounds(&folder, &home);
    }
}

#[test]
fn the_named_files_functions_come_before_those_around_it() {
    let folder = subjects();
    folder.write(
        "s/other.h",
        "void *malloc(size_t n) { return 0; } void free(void *p) { give(p); }\n",
    );
    let code = format!(
        "#include \"other.h\"\n{ARRAY} void pool_free(void *p) {{ give(p); }}
        void *pool_alloc(size_t n) {{ if (!low) lay_out(memory, sizeof memory); return take(n); }}"
    );
    let report = passes_with_bounds(&folder, &source(&folder, "it.c", &code));
    assert_contains(&choices(&report, "guessed"), "pool_alloc allocates");
}

#[test]
fn rust_is_refused_in_plain_words() {
    let folder = Folder::new();
    folder.write("lib.rs", "pub struct Heap;\n");
    folder.fails("--audit lib.rs", 3, "Rust allocators are not audited");
    folder.fails("--audit .", 3, "Rust allocators are not audited");
}

#[test]
fn a_class_is_audited_by_name() {
    let folder = subjects();
    passes_with_bounds(&folder, "s/set-up/class.cpp");
    let report = audit(&folder, "s/set-up/class.cpp --keep kept --cflags=-DBUG", 1);
    kept_programs_fail(&folder, &report);
}

#[test]
fn each_shape_of_class_is_constructed_and_called() {
    let folder = subjects();
    let methods =
        "void *allocate(size_t n) { return take(n); } void deallocate(void *p) { give(p); }";
    let classes = [
        format!(
            "{ARRAY} class Heap {{ Heap() {{ lay_out(memory, sizeof memory); }}
            public: static Heap &instance() {{ static Heap only; return only; }} {methods} }};"
        ),
        format!(
            "#include <cstdlib>\nnamespace a {{ namespace b {{ class Heap {{ size_t size; public:
            enum class Fit {{ First }}; Heap(size_t bytes, Fit fit) : size(bytes) {{}} Heap(const Heap &) = delete;
            bool Init() {{ void *m = malloc(size); if (m) lay_out(m, size); return m; }} {methods} }}; }} }}"
        ),
        "struct Heap { alignas(16) char room[8192]; Heap() { lay_out(room, sizeof room); }
            void *Alloc(size_t n) { size_t *p = n < 9000 ? (size_t *)take(n + 16) : 0; return p ? *p = n, p + 2 : 0; }
            void Free(void *p, size_t bytes) { if (((size_t *)p)[-2] != bytes) __builtin_trap(); give((size_t *)p - 2); } };"
            .into(),
        "#include <memory_resource>
        class Heap : public std::pmr::memory_resource { public: Heap(std::byte *at, std::size_t size) { lay_out(at, size); }
        private: void *do_allocate(size_t n, size_t) override { if (void *p = take(n)) return p; throw std::bad_alloc(); }
            void do_deallocate(void *p, size_t, size_t) override { give(p); }
            bool do_is_equal(const memory_resource &other) const noexcept override { return this == &other; } };"
            .into(),
        format!(
            "#include <cassert>\nclass Base {{ public: virtual void *allocate(size_t) = 0; virtual void deallocate(void *) = 0; virtual void Init() = 0; }};
            class Heap : public Base {{ void *at; size_t size; public: Heap(void *at, size_t size, Base *next = nullptr) : at(at), size(size) {{}}
            void Init() {{ lay_out(at, size); }}
            {} }};",
            methods.replace("return take(n);", "assert(n >= 16); void *p = take(n); assert(p); return p;")
        ),
        "class StackAllocator { char *top, *end; public: StackAllocator(char *at, size_t size) : top(at), end(at + size) {}
            void *allocate(size_t n) { if (n > (size_t)(end - top) / 8 * 8) return 0; char *p = top; top += (n + 7) / 8 * 8; return p; }
            void free(void *p) { top = (char *)p; } };"
            .into(),
    ];
    for code in classes {
        passes_with_bounds(&folder, &source(&folder, "it.cpp", &code));
    }
}

#[test]
fn a_templates_draft_needs_only_its_arguments() {
    let folder = subjects();
    let code = "namespace mem { template <typename T, size_t Count, bool Unused = false> class Pool {
        union Slot { T value; Slot *next; } slots[Count], *first = nullptr;
    public:
        Pool() { for (Slot &slot : slots) deallocate(&slot.value); }
        T *allocate(size_t n = 1) { Slot *slot = first; if (slot) first = slot->next; return (T *)slot; }
        void deallocate(T *p, size_t n = 1) { ((Slot *)p)->next = first; first = (Slot *)p; }
    }; }";
    let (_, adapter) = draft(&folder, &source(&folder, "pool.h", code));
    assert_contains(&adapter, "typedef mem::Pool<FILL_IN, FILL_IN> audit_class;");
    fill_in(&folder, "s/adapter.cpp", adapter, &["double", "100"]);
    passes_with_bounds(&folder, "s/adapter.cpp");
}

#[test]
fn frames_must_not_overlap_and_must_come_back() {
    let folder = subjects();
    let report = passes_with_bounds(&folder, "s/set-up/frames.c --strict");
    assert_contains(&choices(&report, "read"), "each region has PAGE bytes");
    let report = audit(&folder, "s/set-up/frames.c --keep kept --cflags=-DBUG", 1);
    assert_eq!(failures(&report)[0]["rule"], "reuse");
    kept_programs_fail(&folder, &report);

    folder.shell("sed -i 's|first + i \\* PAGE|first + i * PAGE / 2|' s/set-up/frames.c").success();
    assert_eq!(failures(&audit(&folder, "s/set-up/frames.c", 1))[0]["rule"], "overlap");
}

#[test]
fn each_shape_of_page_allocator_is_called() {
    let folder = subjects();
    let list = "static void **first; static void push(void *p) { *(void ***)p = first; first = p; }
        static void *pop(void) { void **p = first; if (p) first = *p; return p; }";
    let allocators = [
        "#define PGSIZE 4096
        void kinit(unsigned long start, unsigned long end) { first = 0; for (start = (start + 4095) & -4096; start + PGSIZE <= end; start += PGSIZE) push((void *)start); }
        unsigned long kalloc(void) { void *p = pop(); return p ? (unsigned long)p : -1; } void kfree(unsigned long pa) { push((void *)pa); }",
        "static char ram[40][4096] __attribute__((aligned(4096))); void page_init(void) { for (int i = 0; i < 40; i++) push(ram[i]); }
        void *alloc_pages(int order) { if (order || !first) __builtin_abort(); return pop(); } void free_pages(void *p, int order) { push(p); }",
        "#define PAGE_SIZE 4096
        static long page[PAGE_SIZE / 8]; void slot_init(void) { for (int i = 0; i < 512; i += 4) push(page + i); }
        void *slot_alloc(void) { return pop(); } void slot_free(void *p) { push(p); }",
        "void pool_init(char *memory, size_t block_size, size_t count) { first = 0; memory += -(size_t)memory % 8; while (count--) push(memory + count * block_size); }
        void *pool_alloc(void) { return pop(); } void pool_free(void *p) { push(p); }",
    ];
    for code in allocators {
        folder.write("s/it.c", format!("#include <stddef.h>\n{list}\n{code}\n"));
        audit(&folder, "s/it.c", 0);
        folder.write(
            "s/it.c",
            format!(
                "#include <stddef.h>\n{list}\n{}\n",
                code.replace("push(p)", "pop()").replace("push((void *)pa)", "pop()")
            ),
        );
        audit(&folder, "s/it.c", 1);
    }
}

#[test]
fn a_kept_folder_works_anywhere_and_has_no_path_of_this_machine() {
    let folder = subjects();
    folder.shell("mkdir -p alice/src alice/include far; cp s/blocks.h far; echo '#define BUG_OVERLAP' >far/bug.h").success();
    folder.write(
        "alice/include/heap.h",
        "#pragma once\n#include \"../src/types.h\"\nvoid *core(size_t);\n",
    );
    folder
        .write("alice/src/types.h", "#pragma once\n#include <stddef.h>\nstruct once { int a; };\n");
    folder.write("alice/src/core.c", format!("#include <blocks.h>\n{ARRAY}
        void *core(size_t n) {{ if (!heap_start) add_memory(memory, sizeof memory); return take(n); }} void back(void *p) {{ give_back(p); }}"));
    folder.write(
        "alice/src/heap.c",
        "#include \"types.h\"\n#include \"heap.h\"\nvoid back(void *);
        void *my_malloc(size_t n) { return core(n); } void my_free(void *p) { back(p); }",
    );
    let report = audit(
        &folder,
        "alice/src/heap.c --keep first --cflags=\"-I$PWD/far -include far/bug.h\"",
        1,
    );
    folder
        .shell(
            "rm -r alice far s first/adapter.c; mv first kept; ! grep -r -e \"$PWD\" -e alice kept",
        )
        .success();
    kept_programs_fail(&folder, &report);
}

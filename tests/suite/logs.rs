//! The logs of mtrace, valgrind and ltrace.

use memmanager::replay::Action;
use proptest::prelude::*;
use serde_json::{Value, json};

use crate::support::*;
use crate::trace::read;

/// A folder with the program `p`, which calls every kind of allocation function.
fn recorded() -> Folder {
    let folder = Folder::new();
    folder.write("p.cpp", include_str!("../subjects/recorded.cpp"));
    folder.shell("c++ -std=c++17 -w -fno-builtin p.cpp -o p").success();
    folder
}

/// Replays a log, and returns the JSON report and the notes on standard error.
fn replay(log: &str) -> (Value, String) {
    let folder = Folder::new();
    folder.write("log", log);
    let run = folder.shell("$M --replay log --json --heap-size 1G").success();
    (serde_json::from_slice(&run.get_output().stdout).unwrap(), stderr(run))
}

/// The regions that are still live, and their bytes.
fn live(report: &Value) -> [u64; 2] {
    ["live_regions", "live_bytes"].map(|key| report[key].as_u64().unwrap())
}

#[test]
fn what_is_live_in_a_real_program_is_what_valgrind_finds_in_use_at_exit() {
    let folder = recorded();
    if !has("valgrind") {
        return;
    }
    folder.shell("valgrind --trace-malloc=yes ./p >log 2>&1").success();
    let log = String::from_utf8(folder.read("log")).unwrap();
    let (report, notes) = replay(&log);
    let [regions, bytes] = live(&report);
    assert_contains(&log, &format!("in use at exit: {bytes} bytes in {regions} blocks"));
    assert!(regions == 4 && !notes.contains("never seen"), "{notes}");
    assert_contains(&notes, "failed in the program itself, which were left out: 3");
    assert_contains(&notes, "more alignment than this heap has, which were placed without it: 3");
}

#[test]
#[cfg(target_env = "gnu")]
fn a_real_mtrace_log_names_the_callers_of_the_leaks() {
    let folder = recorded();
    folder.shell("MALLOC_TRACE=log LD_PRELOAD=libc_malloc_debug.so.0 ./p").success();
    let (report, notes) = replay(&String::from_utf8(folder.read("log")).unwrap());
    assert_eq!(live(&report), [4, 468]);
    assert_contains(&notes, "never seen, as when recording starts late: 1, first at line 2");
    assert_eq!(report["leaks"][0]["bytes"], 300);
    assert_contains(report["leaks"][0]["caller"].as_str().unwrap(), "./p:[0x");
}

fn threads(flags: &str) -> Folder {
    let folder = Folder::new();
    folder.write("prog.c", include_str!("../subjects/threads.c"));
    folder.shell(&format!("cc -fno-builtin -pthread {flags} prog.c -o prog")).success();
    folder
}

#[test]
#[cfg(target_env = "gnu")]
fn the_manuals_three_ways_to_record_agree() {
    let manual = include_str!("../../docs/replay.md");
    let commands: Vec<&str> = manual.lines().filter(|line| line.ends_with(" ./prog")).collect();
    for tool in ["valgrind", "MALLOC_TRACE", "ltrace"] {
        assert!(commands.iter().any(|command| command.starts_with(tool)));
    }
    if !has("valgrind ltrace") {
        return;
    }
    for flags in ["", "-O2 -fno-plt"] {
        let folder = threads(flags);
        for command in &commands {
            folder.shell(&format!("rm -f prog.log; {command}")).success();
            assert_eq!(live(&folder.json("--replay prog.log", 0)), [3, 2401], "{command}");
        }
    }
}

#[test]
fn what_ltrace_gets_wrong_without_x_is_named() {
    let (report, notes) = replay(
        "[0x7f3b0471091d] libc.so.6->calloc(93876178391712, 302) = 0x556140442330
[0x7f3b0471091d] libc.so.6->calloc(4, 10) = 0x556140442530
[0xffffffffffffffff] +++ killed by SIGSEGV +++",
    );
    assert_contains(&notes, "so the log stops early");
    assert_eq!(live(&report), [2, 342]);
    assert_contains(&notes, "logs as calloc; they were read as realloc: 1");
    assert_contains(&notes, "ran without -x");
    let folder = threads("-fno-plt");
    if has("ltrace") {
        folder.shell("ltrace -o log -e valloc ./prog").success();
        folder.fails("--replay log", 3, "-fno-plt");
    }
}

#[test]
fn a_log_reads_the_same_with_demangled_names() {
    if !has("ltrace") {
        return;
    }
    let folder = recorded();
    for filter in ["", "-L -x '_Zn*+_Zd*'"] {
        let [plain, demangled] = ["", "-C"].map(|option| {
            folder.shell(&format!("ltrace {option} {filter} -o log ./p")).success();
            folder.json("--replay log --heap-size 1G", 0)
        });
        assert!(plain["operations"].as_u64().unwrap() > 100);
        assert_eq!(
            (live(&plain), &plain["operations"]),
            (live(&demangled), &demangled["operations"])
        );
    }
}

#[test]
fn an_aligned_request_counts_whether_or_not_valgrind_prints_its_result() {
    for (end, result) in
        [("\n--1-- ", ""), ("", ""), ("", " = 0x140\n--1-- "), ("\n--1-- ", " = 0x140\n--1-- ")]
    {
        for name in ["posix_memalign", "aligned_alloc"] {
            let start = format!("--1-- {name}(al 64, size 200){end}{result}malloc(10) = 0x1010\n");
            assert_eq!(live(&replay(&start).0), [2, 210], "{start}");
            assert_eq!(live(&replay(&(start + "--1-- free(0x140)")).0), [1, 10]);
        }
    }
}

/// A valgrind log of one process, with these lines.
fn valgrind_log(lines: &[&str]) -> String {
    lines.iter().map(|line| format!("--7-- {line}\n")).collect()
}

#[test]
fn newer_valgrinds_realloc_and_reallocarray_are_sized_like_the_older_ones() {
    let smallest_heap = |calls: &[&str]| {
        let folder = Folder::new();
        folder.write("log", valgrind_log(&[&["malloc(8) = 0x4A8B040"], calls].concat()));
        let report = folder.json("--replay log --smallest", 0);
        assert_eq!(report["size_caveats"], json!([]), "{calls:?}");
        report["smallest_heap_size"].clone()
    };
    assert_eq!(smallest_heap(&["realloc(0x0,50000) = 0x4A8B090"]), 50_024);
    assert_eq!(smallest_heap(&["realloc(0x0,50000)malloc(50000) = 0x4A8B090"]), 50_024);
    assert_eq!(
        smallest_heap(&["reallocarray(0x4A8B040,100,500) = 0x4A8B090", " = 0x4A8B090"]),
        50_008
    );
}

/// The lines follow valgrind's vg_replace_malloc.c. Each case starts with 8 bytes at 0x1000.
#[test]
fn every_call_is_read_as_any_version_of_valgrind_prints_it() {
    let cases: [(&[&str], [u64; 2]); 22] = [
        (&["realloc(0x0,50)Warning: set address range perms", " = 0x2000"], [2, 58]),
        (&["realloc(0x0,0) = 0x2000"], [2, 8]),
        (&["realloc(0x1000,0) = 0x0"], [0, 0]),
        (&["realloc(0x1000,0)free(0x1000)", " = 0"], [0, 0]),
        (&["realloc(0x1000,0) = 0x2000"], [1, 0]),
        (&["reallocarray(0x0,5,10) = 0x2000", " = 0x2000"], [2, 58]),
        (&["reallocarray(0x1000,0,10) = 0x0", " = 0x0"], [0, 0]),
        (&["reallocarray(0x1000,4294967296,4294967296) = 0"], [1, 8]),
        (&["reallocarray(0x1000,4294967296,4294967296)free(0x0)"], [1, 8]),
        (&["reallocarray(0x1000,1000000,1000000) = 0x0", "free(0x1000)", " = 0x0"], [0, 0]),
        // Another thread makes a call between the two results.
        (&["reallocarray(0x1000,5,10) = 0x2000", "malloc(4) = 0x2000", " = 0x3000"], [2, 54]),
        (&["reallocf(0x1000,50) = 0x2000", " = 0x2000"], [1, 50]),
        (&["calloc(4294967296,4294967296)calloc(2,3) = 0x2000"], [2, 14]),
        (&["memalign(alignment 8, size 50) = 0x2000"], [2, 58]),
        (&["posix_memalign(0x1FFEFFF8, 8, 50) = 0x2000", "aligned_alloc(8, 16) = 0x3000"], [3, 74]),
        (&["_ZnwmSt11align_val_t(size 50, al 8) = 0x2000", "_ZdlPvm(0x1000, 8)"], [1, 50]),
        (&["free_sized(0x1000)"], [0, 0]),
        (&["malloc_usable_size(0x0)malloc_usable_size(0x1000) = 8", "mallinfo2()"], [1, 8]),
        (&["malloc_zone_malloc(0x99, 50) = 0x2000", "malloc_zone_free(0x99, 0x1000)"], [1, 50]),
        (&["zone_calloc(0x99, 5,10) = 0x2000", "zone_realloc(0x99,0x1000,9) = 0x3000"], [2, 59]),
        (&["zone_memalign(0x99, al 8, size 50) = 0x2000"], [2, 58]),
        (&["malloc_type_malloc(50, 0x1 (0, 0, 0, 0x1)) = 0x2000"], [2, 58]),
    ];
    for (calls, expected) in cases {
        let log = valgrind_log(&[&["malloc(8) = 0x1000"], calls, &["malloc(0) = 0x0"]].concat());
        let (report, _) = replay(&log);
        assert_eq!(live(&report), expected, "{log}");
        assert_eq!(report["size_caveats"], json!([]), "{log}");
    }
}

#[test]
fn a_log_that_is_not_wholly_understood_says_so_under_its_size() {
    let folder = Folder::new();
    for (line, cause) in [
        (" = 0x2000", "as valgrind logs valloc"),
        ("future_alloc(50) = 0x2000", "unknown function"),
        ("future_free(0x1000)", "unknown function"),
        ("malloc(50", "cut off"),
        ("malloc(50)", "never got their result"),
    ] {
        folder.write("log", valgrind_log(&["malloc(70000) = 0x1000", line]));
        let report = folder.ok("--replay log --smallest");
        assert_contains(report.split_once(">\nThese sizes may be wrong").expect(&report).1, cause);
        assert_contains(&folder.stdout("--replay log", 1), "fails.\nThis size may be wrong");
        assert_contains(&folder.json("--replay log", 1)["size_caveats"].to_string(), cause);
    }
}

#[test]
fn the_process_is_the_banners_even_if_its_child_allocates_first() {
    let (report, notes) = replay(
        "==400== Memcheck, a memory error detector
--437-- malloc(7)--400-- malloc(100) = 0x40\n = 0x40
==437==     in use at exit: 7 bytes in 1 blocks
==400==     in use at exit: 100 bytes in 1 blocks",
    );
    assert_eq!(live(&report), [1, 100]);
    assert_contains(&notes, "the first process is 400");
    assert!(!notes.contains("not exact"), "{notes}");
}

#[test]
fn threads_that_resume_in_any_order_get_their_own_results() {
    let start = "--1-- malloc(5000)malloc(8) = 0x10000\n--1-- free(0x10000)\n--1-- malloc(5000) = 0x113D0\n";
    let (report, notes) = replay(&format!("{start}--1-- free(0x113D0)\n--1--  = 0x127A0"));
    assert_eq!((live(&report), notes.as_str()), ([1, 8], ""));
    let (_, notes) = replay("--1-- malloc(5000)malloc(8) = 0x10000");
    assert_contains(&notes, "whose owner was guessed: 1");
    assert_contains(&notes, "never got their result, which were left out: 1");

    if has("valgrind") {
        let folder = threads("");
        folder
            .shell("valgrind --fair-sched=yes --trace-malloc=yes --log-file=log ./prog race")
            .success();
        let (report, notes) = replay(&String::from_utf8(folder.read("log")).unwrap());
        let admits =
            notes.contains("was guessed") && notes.contains("has 320000 bytes in 40000 blocks");
        assert!(live(&report) == [40_000, 320_000] || admits, "{report:#}");
    }
}

#[test]
fn a_log_that_disagrees_with_its_own_summary_gives_both_figures() {
    let (report, notes) =
        replay("--1-- malloc(10) = 0x10\n==1==     in use at exit: 1,010 bytes in 2 blocks");
    assert_contains(
        &notes,
        "has 1010 bytes in 2 blocks in use at exit, but its calls leave 10 bytes",
    );
    assert_contains(report["notes"][0].as_str().unwrap(), "not exact");
}

/// Sizes a log, and returns the smallest `GlobalHeap` and the notes.
fn smallest(log: &str, options: &str) -> (Value, String) {
    let folder = Folder::new();
    folder.write("log", log);
    let report = folder.json(&format!("--replay log --smallest {options}"), 0);
    (report["smallest_global_heap"].clone(), report["notes"].to_string())
}

#[test]
fn where_a_log_gives_no_alignment_8_is_assumed_and_said() {
    let log: String = (1..=1000).map(|n| format!("--1-- malloc(8) = {:#x}\n", 16 * n)).collect();
    let (assumed, notes) = smallest(&log, "");
    assert_contains(&notes, "--align");
    assert_eq!(
        [assumed, smallest(&log, "--align 8").0, smallest(&log, "--align 4").0],
        [16_256, 16_256, 12_192]
    );
}

#[test]
fn a_region_keeps_its_alignment_when_it_is_resized() {
    let log = "--1-- memalign(al 64, size 8) = 0x40\n--1-- malloc(1000) = 0x80\n--1-- realloc(0x40,200) = 0x800\n";
    assert_eq!(smallest(log, "").0, 1408);
}

#[test]
#[allow(unsafe_code, clippy::undocumented_unsafe_blocks)]
fn a_recorded_allocators_lines_are_found_amid_other_output() {
    use std::alloc::{GlobalAlloc, Layout, System};
    static LOG: std::sync::Mutex<String> = std::sync::Mutex::new(String::new());
    let heap = memmanager::Recorded::new(System, |line| {
        *LOG.lock().unwrap() +=
            &format!("12 apples\r\n0.001 \x1b[32mINFO\x1b[0m {line} (main.rs:7)\r\n");
    });
    let layout = |size| Layout::from_size_align(size, 8).unwrap();
    unsafe {
        let [freed, grown] = [heap.alloc(layout(5000)), heap.alloc_zeroed(layout(30))];
        heap.dealloc(freed, layout(5000));
        assert!(
            !heap.realloc(grown, layout(30), 700).is_null()
                && heap.alloc(layout(1 << 60)).is_null()
        );
    }
    let (report, notes) = replay(&(LOG.lock().unwrap().clone() + "mmHeap(a 2000 1"));
    assert_eq!((live(&report), &report["peak_requested_bytes"]), ([1, 700], &json!(5030)));
    assert_contains(&notes, "failed in the program itself, which were left out: 1");
    assert_contains(&notes, "first at line 11");
}

#[test]
fn leaks_are_grouped_by_caller_with_their_lines() {
    let folder = Folder::new();
    folder.write("log", "= Start\n@ my prog:[0x1] + 0x10 0x8\n@ b\x1b:(f+1a)[0x2] + 0x20 0x30\n@ my prog:[0x1] + 0x30 0x40\n@ my pr");
    let largest = json!([{"size": 64, "line": 4}, {"size": 8, "line": 2}]);
    assert_eq!(
        folder.json("--replay log", 0)["leaks"][0],
        json!({"caller": "my prog:[0x1]", "regions": 2, "bytes": 72, "largest": largest})
    );
    let text = "Never freed: 120 bytes in 3 regions. The largest:
  72 bytes in 2 regions from my prog:[0x1]
    64 bytes, line 4
    8 bytes, line 2
  48 bytes in 1 region from b\\u{1b}:(f+1a)[0x2]\n";
    assert_contains(&folder.ok("--replay log"), text);
}

#[test]
fn of_several_processes_the_first_is_replayed() {
    let log = "--7-- malloc(10) = 0x10\n--8-- free(0x10)\n--7-- malloc(20)--8-- free(0x0)\n = 0x20\n--8-- malloc(9) = 0x30";
    let (report, notes) = replay(log);
    assert_eq!(live(&report), [2, 30]);
    assert_contains(&notes, "only the first process is replayed: 3");
}

#[test]
fn ltraces_nested_and_interleaved_calls_count_once() {
    let (report, notes) = replay(
        "[pid 5] p->_Znwm(100, 0x7ffc, 0 <unfinished ...>
[pid 5] libstdc++.so.6->malloc(100) = 0x100
[pid 6] p->malloc(7 <unfinished ...>
[pid 5] <... _Znwm resumed> ) = 0x100
[pid 5] p->puts(\"malloc(9) = 0x900\") = 18
[pid 5] p->_ZdlPvm(0x100, 100 <unfinished ...>
[pid 5] libstdc++.so.6->free(0x100) = <void>
[pid 6] <... malloc resumed> ) = 0x100
[pid 5] <... _ZdlPvm resumed> ) = 1
[pid 5] p->posix_memalign(0x7ffc, 64, 50, 0) = 0
[pid 5] p->free(0x1c0) = <void>
[pid 5] [0x401136] calloc@libc.so.6(2, 4) = 0x100 <0.000071>",
    );
    assert_eq!((live(&report), &report["operations"]), ([1, 8], &json!(7)));
    assert_contains(&notes, "no free logged, which was then assumed: 1, first at line 12");
    assert!(!notes.contains("never seen"), "{notes}");
}

/// A call as a tool logs it: 0 is mtrace, 1 valgrind and 2 ltrace. Each has a plain way to log a call,
/// and an `other_way`. `old` is 0 for a malloc, and `new` is 0 for a free.
fn written(tool: usize, other_way: bool, old: u64, new: u64, size: u64) -> String {
    let (name, arguments) = match (old, new) {
        (0, _) => ("malloc", size.to_string()),
        (_, 0) => ("free", format!("{old:#x}")),
        _ => ("realloc", format!("{old:#x},{size}")),
    };
    let at = if other_way { "" } else { "@ ./a b:[0x11] " };
    match (tool, other_way, name) {
        (0, _, "malloc") => format!("{at}+ {new:#x} {size:#x}"),
        (0, _, "free") => format!("{at}- {old:#x}"),
        (0, _, _) => format!("{at}< {old:#x}\n{at}> {new:#x} {size:#x}"),
        (1, false, "free") => format!("--9-- free({arguments})"),
        (1, true, "free") => format!("output--9-- _ZdaPv({arguments})"),
        (1, false, _) => format!("--9-- {name}({arguments}) = {new:#X}"),
        (1, true, "malloc") => format!("a 1 2\n--9-- realloc(0x0,{size})malloc({size}) = {new:#X}"),
        (1, true, _) => format!(
            "--9-- {name}({arguments})Warning: large\n==9==    at 0x1: main\n--9--  = {new:#X}"
        ),
        (_, false, _) => format!("p->{name}({arguments})      = {new:#x}"),
        (_, true, _) => format!(
            "{name}({arguments} <unfinished ...>\n--- SIGCHLD ---\n<... {name} resumed> ) = {new:#x}"
        ),
    }
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn each_log_reads_as_the_script_of_the_same_calls_however_it_is_saved(
        calls in prop::collection::vec((0..8usize, 0..99u64, any::<bool>()), 1..60), tool in 0..3usize, saved in 0..3usize
    ) {
        let mut addresses = [0; 8];
        let mut script = String::new();
        let mut log = String::new();
        for (number, (id, size, other_way)) in (1..).zip(calls) {
            let old = addresses[id];
            let frees = old != 0 && size % 2 == 0;
            addresses[id] = if frees { 0 } else if size % 3 == 0 && old != 0 { old } else { 16 * number };
            script += &if frees { format!("f {id}\n") } else { format!("r {id} {}\n", size + 1) };
            log += &(written(tool, other_way, old, addresses[id], size + 1) + "\n");
        }
        let bytes: Vec<u8> = match saved {
            0 => log.into(),
            1 => format!("\u{feff}{}", log.trim_end().replace('\n', "\r\n")).into(),
            _ => log.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        };
        let actions = |bytes: &[u8]| read(bytes).unwrap().into_iter().map(|step| step.1).collect::<Vec<Action>>();
        assert_eq!(actions(&bytes), actions(script.as_bytes()));
    }

    #[test]
    fn no_text_stops_a_log_once_it_has_begun(
        tool in 0..3usize,
        pieces in prop::collection::vec(prop::sample::select(vec![
            "--9--", "--8--", "-", " ", "\n", "malloc(", "realloc(", "free(", "calloc(", "memalign(", ")", ",", "0x10", "0",
            "18446744073709551615", " = ", "@", "]", "+", "<", ">", "!", "\u{e9}", "<unfinished ...>", "<... ", " resumed>",
        ]), 0..60)
    ) {
        assert!(read((written(tool, false, 0, 16, 1) + "\n" + &pieces.concat()).as_bytes()).is_ok());
    }
}

/// The parent holds 11,000 bytes at once. Pid 5607 frees the first 5,000, and ends at `CHILD`.
const FORKED: &str = "5606 [0x561d5173f18b] malloc@libc.so.6(5000) = 0x561d6262f2a0
5607 [0x561d5173f1a4] free@libc.so.6(0x561d6262f2a0) = <void>
CHILD
5606 [0x561d5173f1c2] malloc@libc.so.6(6000) = 0x561d62630630
5606 [0xffffffffffffffff] +++ exited (status 0) +++";
const EXITS: &str = "5607 [0xffffffffffffffff] +++ exited (status 0) +++";
const SIGCHLD: &str = "5606 [0x7fbc77699313] --- SIGCHLD (Child exited) ---";

#[test]
fn a_forked_childs_calls_are_left_out_and_a_threads_are_not() {
    for sign in [&format!("{EXITS}\n{SIGCHLD}"), "5607 [0x7fbc77699313] --- Called exec() ---"] {
        let (report, notes) = replay(&FORKED.replace("CHILD", sign));
        assert_eq!(live(&report), [2, 11_000]);
        assert_contains(&notes, "only the first process is replayed: 1, first at line 2");
    }
    let (report, notes) = replay(&FORKED.replace("CHILD", EXITS));
    assert_eq!((live(&report), notes.as_str()), ([1, 6000], ""));
}

#[test]
fn a_child_that_is_recognised_too_late_gets_a_caveat() {
    let long_life = "5607 [0x561d5173f1a4] free@libc.so.6(0) = <void>\n".repeat(20_000);
    let late = FORKED.replace("CHILD", &format!("{long_life}{EXITS}\n{SIGCHLD}"));
    let daemon = FORKED.replace("CHILD", "") + "\n5607 [0x5] malloc@libc.so.6(8) = 0x561d62640000";
    for log in [late, daemon] {
        assert_contains(&replay(&log).1, "a child's calls may have been replayed as the parent's");
    }
}

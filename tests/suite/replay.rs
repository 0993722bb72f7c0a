//! `--replay` and `--ops`, and the size and limits of the `--html` page.

use std::collections::HashMap;

use memmanager::LinkStyle;
use serde_json::json;

use crate::support::*;

/// Allocates, resizes and frees at random, on a few ids.
pub fn random_trace(seed: u64, length: usize, largest: usize) -> String {
    let mut rng = fastrand::Rng::with_seed(seed);
    let mut live = [false; 24];
    let line = |_| {
        let id = rng.usize(..live.len());
        let size = if rng.bool() { rng.usize(1..30) } else { rng.usize(1..largest) };
        if !live[id] {
            live[id] = true;
            format!("a {id} {size}\n")
        } else if rng.bool() {
            format!("r {id} {size}\n")
        } else {
            live[id] = false;
            format!("f {id}\n")
        }
    };
    (0..length).map(line).collect()
}

#[test]
fn the_report_is_shown_in_full() {
    let expected = "\
--ops on a new 64 KB memory

Policy                        best
Operations                       6
Failed requests                  1
Peak requested bytes         60000
High-water mark              60016
Utilisation                 100.0%
Worst fragmentation          15.4%
Final fragmentation          15.4%
Regions still live               2
Bytes still live             30004

Never freed: 30004 bytes in 2 regions. The largest:
    30000 bytes, item 2
    4 bytes, item 6

First failure under best fit: item 4, `a 2 32000`.
The heap was only fragmented: 35460 bytes were free, but the largest possible request was 30000.

With --heap-size 90K, no request fails.
";
    assert_eq!(Folder::new().stdout("--ops +30000,+30000,-0,+32000,-2,+0x4", 1), expected);
}

#[test]
fn a_full_heap_is_told_from_a_fragmented_one_and_the_advice_holds() {
    let folder = Folder::new();
    folder.write("t", "# big\na 1 40000\na 2 5000000\nr 2 40000\nf 2\n");
    let report = folder.json("--replay t", 1);
    let failure = json!({"line": 3, "operation": "a 2 5000000", "cause": "full", "free_bytes": 25_460, "largest_request": 25_456});
    assert_eq!(report["failed"], 2);
    assert_eq!(report["first_failure"], failure);
    let larger =
        folder.json(&format!("--replay t --heap-size {}", report["suggested_heap_size"]), 0);
    assert_eq!(larger["peak_requested_bytes"], 5_040_000);
    assert_eq!(larger["high_water_bytes"], 5_040_016);
    assert_contains(
        &folder.stdout("--ops +18446744073709551615,+18446744073709551615", 1),
        "No heap would do",
    );
    folder.write("t", "a 1 20000\na 2 30000\na 3 4\nr 1 30000");
    assert_contains(
        &folder.stdout("--replay t", 1),
        "only fragmented: 15448 bytes were free besides the region's own",
    );
    assert_contains(&folder.stdout("--ops +1073741824", 1), "No heap would do");
}

#[test]
fn all_policies_run_side_by_side_as_they_do_alone() {
    let folder = Folder::new();
    folder.write("t", random_trace(1, 500, 900));
    let together = folder.json("--replay t --policy all --heap-size 1M", 0);
    for (index, policy) in ["best", "worst", "first"].into_iter().enumerate() {
        let mut alone = folder.json(&format!("--replay t --heap-size 1024k --policy {policy}"), 0);
        alone.as_object_mut().unwrap().remove("suggested_heap_size");
        assert_eq!(together["policies"][index], alone);
    }
    assert_ne!(
        together["policies"][0]["high_water_bytes"],
        together["policies"][1]["high_water_bytes"]
    );
}

#[test]
fn a_trace_on_a_map_leaves_the_bytes_of_the_single_commands() {
    for (seed, policy) in [(1, "best"), (2, "first"), (3, "worst")] {
        let folder = Folder::new();
        let trace = random_trace(seed, 120, 700);
        folder.write("t", &trace);
        folder.write("whole", busy(seed).to_bytes(LinkStyle::Crossed));
        folder.write("m", folder.read("whole"));
        folder.ok(&format!("--replay t --map whole --policy {policy}"));

        let mut addresses = HashMap::new();
        for line in trace.lines() {
            let fields: Vec<_> = line.split(' ').collect();
            let command = match fields[0] {
                "a" => format!("-a m -b {} --policy {policy}", fields[2]),
                "r" => format!(
                    "--resize m -p {} -b {} --policy {policy}",
                    addresses[fields[1]], fields[2]
                ),
                _ => format!("-f m -p {}", addresses[fields[1]]),
            };
            addresses.insert(fields[1], folder.ok(&command));
        }
        assert!(folder.read("m") == folder.read("whole"), "{policy}");
    }
}

#[test]
fn a_trace_on_a_map_is_all_or_nothing() {
    let folder = Folder::with(&busy(1));
    folder.fails("--ops +10,-0,-0 --map m", 3, "--ops: item 3: double free of id 0: `-0`");
    folder.fails("--ops +10,20 --map m", 3, "item 2: unknown operation");
    assert_eq!(folder.json("--ops +10,+65000,+10 --map m", 1)["failed"], 1);
    assert!(folder.read("m") == busy(1).as_bytes());
}

#[test]
fn a_trace_may_be_a_pipe_and_never_blocks_for_ever() {
    let folder = Folder::new();
    let output = folder.shell("mkfifo t; echo 'a 1 70000' >t & $M --replay t").code(1);
    assert_contains(
        &String::from_utf8_lossy(&output.get_output().stdout),
        "It needs more than --heap-size 68K",
    );
    folder.fails("--replay t", 4, "nothing writes");
    folder.fails("--replay /dev/zero", 3, "line 1: the line is longer");
    folder.fails("--replay missing", 4, "missing: No such file");
}

#[test]
fn an_empty_trace_is_pointed_out() {
    Folder::new()
        .shell(": >t; $M --replay t")
        .success()
        .stderr("memMapMgr: t: the trace has no operations\n");
}

#[test]
fn the_page_is_small_and_has_a_limit() {
    let folder = Folder::new();
    folder.write("t", random_trace(1, 15_000, 900));
    folder.ok("--replay t --policy all --html page.html");
    folder.ok("--replay t --policy all --html page.html");
    let page = String::from_utf8(folder.read("page.html")).unwrap();
    assert!(page.len() < 2_000_000 && !page.contains("http://") && !page.contains("https://"));
    folder.write("t", random_trace(1, 50_001, 900));
    folder.fails(
        "--replay t --html page.html",
        1,
        "at most 50000 operations, and the trace has more; pick some, as with --steps",
    );
    folder.ok("--replay t --html page.html --steps 50001-");
    folder.fails("--replay t --html page.html --steps 50002-50003", 1, "only 50001 operations");
}

#[test]
fn the_smallest_heap_works_and_8_bytes_less_does_not_and_the_advice_is_close() {
    let folder = Folder::new();
    for (seed, length, largest, policy) in
        [(1, 30, 40, "best"), (2, 20_000, 20_000, "best"), (3, 900, 9000, "all")]
    {
        folder.write("t", random_trace(seed, length, largest));
        let replay = |more: &str, status| {
            folder.json(&format!("--replay t --policy {policy} {more}"), status)
        };
        let smallest = replay("--smallest", 0)["smallest_heap_size"].as_u64().unwrap();
        replay(&format!("--heap-size {smallest}"), 0);
        let advice = replay(&format!("--heap-size {}", smallest - 8), 1)["suggested_heap_size"]
            .as_u64()
            .unwrap();
        assert!((smallest..=smallest + smallest / 100).contains(&advice));
        replay(&format!("--heap-size {advice}"), 0);
    }
    let piped =
        folder.shell("printf 'a 0 100\\na 1 0\\n' | $M --replay /dev/stdin --smallest").success();
    assert_contains(&String::from_utf8_lossy(&piped.get_output().stdout), "--heap-size 112\n");
    assert_eq!(folder.json("--ops +1073741824 --smallest", 1)["smallest_global_heap"], json!(null));
}

#[test]
#[allow(unsafe_code)]
fn the_smallest_global_heap_is_that_of_the_real_allocator() {
    fn grants<const N: usize, const ALIGN: usize>(sizes: [usize; 2]) -> bool {
        let heap = crate::exercise::boxed_aligned::<N, ALIGN>();
        sizes.iter().all(|&size| {
            // SAFETY: no size is 0.
            let region =
                unsafe { std::alloc::GlobalAlloc::alloc(&*heap, crate::exercise::bytes(size)) };
            !region.is_null()
        })
    }
    let smallest = |list| {
        Folder::new().json(&format!("--smallest --ops {list}"), 0)["smallest_global_heap"].clone()
    };
    assert_eq!(
        [smallest("+1"), smallest("+30000,+9000"), smallest("+60000,+9000")],
        [1024, 39_608, 69_736]
    );
    assert!(grants::<39_608, 4>([30_000, 9000]) && !grants::<39_600, 4>([30_000, 9000]));
    assert!(grants::<69_736, 4>([60_000, 9000]) && !grants::<69_728, 4>([60_000, 9000]));

    let smallest_8 = |list| {
        Folder::new().json(&format!("--smallest --ops {list}"), 0)["smallest_global_heap_align_8"]
            .clone()
    };
    assert_eq!(
        [smallest_8("+1"), smallest_8("+30000,+9000"), smallest_8("+60000,+9000")],
        [1024, 39_616, 69_736]
    );
    assert!(grants::<39_616, 8>([30_000, 9000]) && !grants::<39_608, 8>([30_000, 9000]));
    assert!(grants::<69_736, 8>([60_000, 9000]) && !grants::<69_728, 8>([60_000, 9000]));

    // These just fit in 64 KB with a grain of 4. With a grain of 8 they need 32-bit tags.
    assert_eq!([smallest("+60000,+4928"), smallest_8("+60000,+4928")], [65_536, 65_664]);
    assert!(grants::<65_664, 8>([60_000, 4928]) && !grants::<65_656, 8>([60_000, 4928]));
    assert!(!grants::<65_536, 8>([60_000, 4928]));
    assert_contains(
        &Folder::new().ok("--smallest --ops +30000,+9000"),
        "Smallest global heap:  GlobalHeap<39608>\n  aligned to 8:        GlobalHeap<39616, 8>\n",
    );
}

#[test]
fn what_the_courses_drivers_let_pass_needs_lenient_and_is_counted() {
    let folder = Folder::new();
    for mistake in ["a 2", "a 1 20", "f 1\nf 1"] {
        folder.write("t", format!("a 1 10\nw 1 10\n{mistake}"));
        folder.fails("--replay t", 3, "--lenient");
    }
    folder.write("t", "a 1 10\na 2\na 3\na 1 20\nf 2\nf 2");
    assert_eq!(folder.json("--replay t --lenient", 0)["live_bytes"], 40);
    folder.shell("$M --replay t --lenient").stderr(
        "memMapMgr: t: requests with no size, which got the previous one: 2, first at line 2
memMapMgr: t: allocations of a live id, whose first region leaks: 1, first at line 4
memMapMgr: t: double frees, which were ignored: 1, first at line 6\n",
    );
}

#[test]
fn a_trace_that_is_cut_off_or_frees_nothing_is_pointed_out() {
    let folder = Folder::new();
    folder.write("t", "9\n1\n3\n1\na 0 1\nw 0 1\nf 0\n");
    folder.shell("$M --replay t").success().stderr("");
    folder.write("t", "9\n1\n300\n1\na 0 1\n");
    folder.shell("$M --replay t").success().stderr(
        "memMapMgr: t: it seems cut off: the header declares 300 operations, and it has 1\n",
    );
    folder.shell("$M --ops +10,-5").success().stderr(
        "memMapMgr: --ops: frees of an allocation that does not exist (they count from 0): 1, first at item 2\n",
    );
}

#[test]
fn a_file_of_another_kind_is_named_as_such() {
    let folder = Folder::new();
    for (bytes, cause) in [
        (&b"\x1f\x8b\x08"[..], "gzip -dc"),
        (b"\xfd7zXZ\0", "xz -dc"),
        (b"\x28\xb5\x2f\xfd", "zstd -dc"),
        (b"PK\x03\x04", "unzip"),
        (b"BZh11AY&SY", "bzip2 -dc"),
        (&busy(1).to_bytes(LinkStyle::Chunk), "it is a map"),
        (&busy(1).to_bytes(LinkStyle::Crossed), "it is a map"),
        (b"seed 0\nsize 100\n\nptr[0] = Alloc(3) returned ?\n", "--ops"),
        (b"==1== Memcheck, a memory error detector\n", "--trace-malloc=yes"),
    ] {
        folder.write("t", bytes);
        folder.fails("--replay t", 3, cause);
    }
    folder.fails("--replay -", 4, "/dev/stdin");
}

#[test]
fn running_out_of_memory_is_an_io_error_with_a_plain_message() {
    let folder = Folder::new();
    let endless = "awk 'BEGIN { for (;;) print \"a\", id++, 8 }'";
    let run = folder.shell(&format!("{endless} | (ulimit -d 20000; $M --replay /dev/stdin)"));
    let message = stderr(run.code(4));
    assert!(message.starts_with("memMapMgr: out of memory: "), "{message}");
}

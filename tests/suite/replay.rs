//! `--replay` and `--ops`, and the page as a file.

use std::collections::HashMap;

use memmanager::LinkStyle;
use serde_json::json;

use crate::support::*;

/// Allocates, resizes and frees at random, on a few ids.
pub fn random_trace(seed: u64, length: usize, largest: usize) -> String {
    let (mut rng, mut live) = (fastrand::Rng::with_seed(seed), [false; 24]);
    let line = |_| {
        let id = rng.usize(..live.len());
        let size = if rng.bool() { rng.usize(1..30) } else { rng.usize(1..largest) };
        match std::mem::replace(&mut live[id], true) {
            false => format!("a {id} {size}\n"),
            true if rng.bool() => format!("r {id} {size}\n"),
            true => {
                live[id] = false;
                format!("f {id}\n")
            }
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

First failure under best fit: item 4, `a 2 32000`.
The heap was only fragmented: 35460 bytes were free, but the largest possible request was 30000.

With --heap-size 106K, no request fails.
";
    assert_eq!(Folder::new().stdout("--ops +30000,+30000,-0,+32000,-2,+0x4", 1), expected);
}

#[test]
fn a_full_heap_is_told_from_a_fragmented_one_and_the_advice_holds() {
    let folder = Folder::new();
    folder.write("t", "# big\na 1 40000\na 2 5000000\nr 2 40000\nf 2\n");
    let report = folder.json("--replay t", 1);
    let failure = json!({"line": 3, "operation": "a 2 5000000", "cause": "full", "free_bytes": 25_460, "largest_request": 25_456});
    assert_eq!((&report["failed"], &report["first_failure"]), (&json!(2), &failure));
    let larger =
        folder.json(&format!("--replay t --heap-size {}", report["suggested_heap_size"]), 0);
    assert_eq!(
        (&larger["peak_requested_bytes"], &larger["high_water_bytes"]),
        (&json!(5_040_000), &json!(5_040_016))
    );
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
    folder.fails("--replay t --html page.html", 1, "at most 50000 operations");
}

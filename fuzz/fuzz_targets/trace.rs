//! Any bytes give steps that can be replayed, or an error.
#![no_main]

use std::io::Read;

use memmanager::replay::Trace;
use memmanager::replay::simulation::Replay;
use memmanager::{Memory, Policy, TunedMemory};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let text = String::from_utf8_lossy(bytes);
    // A first call makes sure that each log's reader gets the rest.
    let starts = ["", "--1-- malloc(1) = 0x8\n", "+ 0x8 0x1\n", "a->malloc(1) = 0x8\n"];
    let files = starts.map(|start| {
        Trace::from_reader(start.as_bytes().chain(bytes), bytes.len().is_multiple_of(2))
    });
    let traces = files.into_iter().flatten().chain([Trace::from_list(&text, false)]);
    for trace in traces {
        let mut replay = Replay::new(TunedMemory::new(), Policy::Best, true);
        for step in trace.flatten() {
            replay.apply(step);
        }
        let memory = Memory::from_bytes(replay.memory.to_memory().as_bytes()).unwrap();
        assert_eq!(memory.statistics().used_chunks, replay.score.live_regions);
        assert_eq!(memory.statistics().fragmentation(), replay.score.final_fragmentation);
    }
});

//! Any bytes give steps that can be replayed, or an error.
#![no_main]

use memmanager::{Memory, Policy, TunedMemory};
use memmanager::command::trace::Trace;
use memmanager::command::trace::replay::Replay;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let text = String::from_utf8_lossy(bytes);
    for trace in [Trace::from_reader(bytes).unwrap(), Trace::from_list(&text)] {
        let mut replay = Replay::new(TunedMemory::new(), Policy::Best, true);
        for step in trace.flatten() {
            replay.apply(step);
        }
        let memory = Memory::from_bytes(replay.memory.to_memory().as_bytes()).unwrap();
        assert_eq!(memory.statistics().used_chunks, replay.score.live_regions);
        assert_eq!(memory.statistics().fragmentation(), replay.score.final_fragmentation);
    }
});

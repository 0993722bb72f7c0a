//! Any calls on a `GlobalHeap<N, 8>` or a `LinkerHeap<N, 8>` give the model's addresses, and keep
//! every region's data.
#![no_main]

#[expect(dead_code, reason = "the tests use the rest")]
#[path = "../../tests/suite/exercise.rs"]
mod exercise;

libfuzzer_sys::fuzz_target!(|input: (u8, Vec<exercise::Call>)| {
    let (kind, calls) = input;
    exercise::exercise::<8>(kind.into(), &calls);
});

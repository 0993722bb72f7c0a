//! Any calls on any kind of global heap keep every payload, and lose no byte.
#![no_main]

#[expect(dead_code, reason = "the tests use the rest")]
#[path = "../../tests/suite/exercise.rs"]
mod exercise;

libfuzzer_sys::fuzz_target!(|input: (u8, Vec<exercise::Call>)| {
    exercise::exercise(input.0.into(), &input.1);
});

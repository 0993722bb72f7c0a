//! Takes a subject through cases: a program by its command line, or a source through its driver.

mod case_run;
mod contents;
pub mod engine;
mod harness;
mod heap_calls;
mod hole_calls;
mod map_tracker;
mod messages;
mod plan;
pub mod program;
mod realloc;
mod refusal;
mod shrink;
pub mod source;
mod survey;

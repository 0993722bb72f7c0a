//! Takes a subject through cases: a program by its command line, or a source through its driver.

mod contents;
pub mod engine;
mod heap_calls;
mod hole_calls;
mod map_watch;
mod messages;
mod plan;
pub mod program;
mod realloc;
mod refusal;
mod run;
mod shrink;
pub mod source;
mod survey;
mod wire;

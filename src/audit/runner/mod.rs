//! Runs cases on a subject, and turns what goes wrong into findings.
//!
//! Read `engine.rs` first. It runs a `TestPlan` on any `Subject`, repeats what fails, and has
//! `shrink.rs` shorten it. There are two kinds of subject:
//!
//! - `program.rs` runs a CMPT201 program once for each step.
//! - `source.rs` sends a whole case to the C harness through `harness.rs`. The replies are judged in
//!   `heap_calls.rs`, or for a COP4600 manager in `hole_calls.rs`. `case_run.rs` has what those two
//!   share, and `map_tracker.rs` adds the checks of a CMPT201 map.
//!
//! Before any case runs, `executables.rs` builds a source for each size of heap, `start.rs` sees whether it
//! starts, `survey.rs` measures it, and `plan.rs` chooses its cases.
//! `limits.rs` adds the cases in which its memory runs out.
//! Afterwards, `evidence.rs` runs the failing cases again, and `recorder.rs` records what they do.

mod case_run;
pub mod engine;
pub mod evidence;
pub mod executables;
pub mod harness;
mod heap_calls;
mod hole_calls;
mod limits;
mod map_tracker;
pub mod plan;
pub mod program;
mod recorder;
mod shrink;
pub mod source;
pub mod start;
mod survey;

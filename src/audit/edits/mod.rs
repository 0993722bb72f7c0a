//! Tries small edits of the likeliest lines, to see whether one of them makes a fault go away.
//!
//! In go a source and some of its lines. Out come the edits that *mend* the fault: with such an edit
//! the cases that showed the fault pass, and the passing ones still do. This is known as
//! mutation-based fault localisation. Only a copy of the source is edited.
//!
//! - `propose.rs` makes up the edits, with the names that `names.rs` finds in the source.
//! - `switch.rs` puts many edits into one source, so that one build serves them all.
//! - `trials.rs` builds that source, and runs cases with each edit turned on. Read it first.

mod names;
mod propose;
mod switch;
pub mod trials;

use super::toolchain::tokens::Part;

/// Another text for one part of the source.
pub struct Edit {
    /// The number of the line that it changes.
    line: u32,
    part: Part,
    text: String,
    /// The change in a reader's words, such as "`<=` in place of `<`".
    description: String,
    /// Whether it adds a statement.
    is_addition: bool,
}

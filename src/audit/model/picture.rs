//! The heap after one call of a failing case, as the audit's page draws it.

use super::finding::Frame;

#[derive(Clone)]
pub struct Picture {
    /// The call's position among the commands of its transcript.
    pub command: usize,
    pub heap_bytes: u64,
    pub regions: Vec<PicturedRegion>,
    /// What the call wrote, in order.
    pub writes: Vec<PicturedWrite>,
    /// Whether those are all of its writes.
    pub is_whole: bool,
}

#[derive(Clone)]
pub struct PicturedRegion {
    /// Its variable, such as `p1`.
    pub name: String,
    pub offset: i64,
    pub bytes: u64,
}

#[derive(Clone)]
pub struct PicturedWrite {
    /// This is `None` for a write that is not in or near the heap.
    pub offset: Option<i64>,
    pub bytes: u64,
    /// Where it wrote, such as "offset 48" or a variable's name.
    pub place: String,
    /// What it wrote, such as "0x11" or "a pointer to offset 64".
    pub value: String,
    pub frame: Frame,
}

//! What passes between the audit and its driver. driver/serve.c and driver.h have the same lists.

use std::ops::Range;

#[derive(Clone, Copy)]
pub enum Request {
    Describe,
    Start,
    Allocate,
    Zeroed,
    Aligned,
    Resize,
    Free,
    Other,
    Hold,
    Compare,
    FindNotZero,
    Forget,
}

/// The first argument of [`Request::Other`].
#[derive(Clone, Copy)]
pub enum Other {
    SelfCheck,
    Map,
    List,
    Bitmap,
    Dump,
    Fit,
    Limit,
    WordSize,
    Shutdown,
    Destroy,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Event {
    Returned,
    Stack,
    /// Something that the call went on after. Its value is a [`Remark`].
    Remark,
    Signal,
    Assert,
    Throw,
    #[default]
    Exit,
    Hang,
    BadWrite,
}

#[derive(Clone, Copy)]
pub enum Remark {
    Refused,
    Undefined,
    ReadsRegion,
}

/// Where an area of memory came from.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Origin {
    #[default]
    Unknown,
    Supplied,
    Static,
    Library,
}

#[derive(Default)]
pub struct Message {
    pub event: Event,
    /// A call's result, or the number of a signal.
    pub value: u64,
    /// The address of a crash or of a wrong write; 0 if there was none.
    pub address: u64,
    /// Around that address, or if there is none, around the result.
    pub area: Range<u64>,
    pub origin: Origin,
    /// All that the subject has from the system.
    pub taken: u64,
    pub data: Vec<u8>,
    /// If the run ended here: the stack, innermost first. A hang has several.
    pub stacks: Vec<Vec<u64>>,
    pub remarks: Vec<Message>,
}

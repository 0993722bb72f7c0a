//! Why a call was refused.

use crate::memmanager::{Address, Fault, MAP_SIZE};

/// A refused request. The memory is as it was before the call.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The size asked for was 0.
    #[error("the size must be at least 1")]
    ZeroSize,
    /// No free chunk is large enough.
    #[error("no room: the largest possible request is {largest} bytes")]
    NoRoom {
        /// The largest size for which the same call succeeds; 0 if there is none.
        largest: usize,
    },
    /// No region in use starts there. [`Manager::locate`](crate::Manager::locate) tells what lies
    /// at that offset.
    #[error("{0} is not the address of a region in use")]
    NotARegion(Address),
    /// The data does not fit in the region.
    #[error("the data is too long: the region holds {capacity} bytes")]
    TooLong {
        /// The size of the region.
        capacity: usize,
    },
}

/// Why some bytes are not a sound map.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum LoadError {
    /// The length is not [`MAP_SIZE`]. The field is the actual length.
    #[error("not a map: it has {0} bytes, and a map has exactly {MAP_SIZE}")]
    WrongLength(usize),
    /// The first fault that [`check`](crate::check()) finds.
    #[error("damaged map: at offset {}, {}", .0.offset(), .0)]
    Damaged(Fault),
}

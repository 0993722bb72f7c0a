//! Memory managers from four operating-systems courses.
#![no_std]

#[cfg(feature = "alloc")]
extern crate alloc;

pub mod memmanager;

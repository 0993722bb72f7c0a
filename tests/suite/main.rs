//! The Rust tests, by subject, in one binary. tests/testing.txt says what each covers.

mod model;
mod support;

mod allocator;
mod audit;
mod audit_source;
mod browser;
mod checker;
mod commands;
mod diagnosis;
mod files;
mod holes;
mod pool;
mod repair;
mod replay;
mod trace;

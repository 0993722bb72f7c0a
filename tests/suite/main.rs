//! The Rust tests, by subject, in one binary. tests/testing.txt says what each covers.

#[expect(dead_code, reason = "tests/global.rs uses the rest")]
mod exercise;
mod model;
mod support;

mod allocator;
mod audit;
mod audit_any;
mod audit_build;
mod audit_causes;
mod audit_evidence;
mod audit_grading;
mod audit_kernel;
mod audit_limits;
mod audit_report;
mod audit_setup;
mod audit_source;
mod browser;
mod checker;
mod commands;
mod diagnosis;
mod dump;
#[cfg(target_os = "linux")]
mod file_systems;
mod files;
mod holes;
mod logs;
mod manual;
mod pool;
mod repair;
mod replay;
mod text_dumps;
mod trace;

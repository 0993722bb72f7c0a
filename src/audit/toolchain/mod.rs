//! The user's compiler: how to run it, and how to read what goes into it and what comes out.
//!
//! Nothing here knows about allocators. Read `compiler.rs` first.
//!
//! - `c_text.rs` and `declarations.rs` read C source, before and after the preprocessor.
//! - `symbols.rs` and `signatures.rs` read an object file's names and types.
//! - `locate.rs` turns code addresses into files and lines, and `code_map.rs` lists all of a build's.

pub mod c_text;
pub mod code_map;
pub mod compiler;
pub mod declarations;
pub mod locate;
pub mod signatures;
pub mod symbols;

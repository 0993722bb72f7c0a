//! The user's compiler: how to run it, and how to read what goes into it and what comes out.
//!
//! Nothing here knows about allocators. Read `compiler.rs` first.
//!
//! - `identity.rs` asks which compiler it is, and for which system it builds.
//! - `c_text.rs` and `cxx_text.rs` read a source before the preprocessor, and `declarations.rs` after.
//! - `tokens.rs` finds the statements of a source, so that they can be edited.
//! - `symbols.rs` reads an object file's names, and `dwarf.rs` the types that `signatures.rs` holds.
//! - `locate.rs` turns code addresses into files and lines, and `code_map.rs` lists all of a build's.

pub mod c_text;
pub mod code_map;
pub mod compiler;
pub mod cxx_text;
pub mod declarations;
pub mod dwarf;
pub mod identity;
pub mod locate;
pub mod signatures;
pub mod symbols;
pub mod tokens;

//! The user's compiler, and how to read what goes into it and what comes out.

pub mod c_text;
pub mod compiler;
pub mod locate;
pub mod signatures;
pub mod symbols;

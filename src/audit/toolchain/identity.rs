//! Asks a compiler which one it is, for which system it builds, and where its own headers are.

use std::path::PathBuf;

use super::compiler::Compiler;
use crate::audit::model::AuditError;

#[derive(Default)]
pub struct Identity {
    pub is_clang: bool,
    /// Whether it makes Mach-O or PE files, as on a Mac or on Windows. The audit needs ELF files.
    pub is_for_another_system: bool,
    /// The folders with the headers of the system and of the compiler.
    pub header_folders: Vec<PathBuf>,
}

impl Identity {
    /// `language` is as after `-x`. A compiler that refuses these flags gets the default answers.
    pub fn of(
        compiler: &Compiler<'_>,
        language: &str,
        flags: &[String],
    ) -> Result<Self, AuditError> {
        // This prints the search path for headers, and then every predefined macro.
        let question = ["-E", "-dM", "-v", "-x", language, "/dev/null"].map(String::from);
        let Ok(answer) = compiler.run(&[flags, &question].concat())? else {
            return Ok(Self::default());
        };
        let defines = |name: &str| answer.contains(&format!("#define {name} "));
        let lines = answer.lines().skip_while(|line| !line.starts_with("#include <...>")).skip(1);
        let folders = lines.map_while(|line| line.strip_prefix(' '));
        Ok(Self {
            is_clang: defines("__clang__"),
            is_for_another_system: defines("__STDC_HOSTED__") && !defines("__ELF__"),
            header_folders: folders
                .filter_map(|folder| std::fs::canonicalize(folder).ok())
                .collect(),
        })
    }
}

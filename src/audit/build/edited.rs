//! Builds an allocator again with another text for its source, so that edits of it can be tried.

use std::fs;
use std::path::PathBuf;

use super::Build;
use crate::audit::model::AuditError;
use crate::audit::toolchain::compiler::Instrumentation;
use crate::input::text::printable;

impl Build<'_> {
    /// The name and the text of the source, as the program for this size of heap was built from it.
    pub fn source(&self, heap_size: Option<usize>) -> Result<(String, String), AuditError> {
        let folder = &self.recipe.context.folder;
        let path = folder.root.join(folder.included_path(self.recipe.is_resized(heap_size)));
        let bytes = fs::read(&path).map_err(AuditError::Folder)?;
        let name = printable(&path.file_name().unwrap_or_default().to_string_lossy());
        Ok((name, String::from_utf8_lossy(&bytes).replace("\r\n", "\n").replace('\r', "\n")))
    }

    /// Returns the new executable, or the compiler's errors.
    pub fn with_source(
        &self,
        text: &str,
        heap_size: Option<usize>,
    ) -> Result<Result<PathBuf, String>, AuditError> {
        let recipe = &self.recipe;
        let context = recipe.context;
        let name = format!("audit-edited-{}", context.folder.next_build_number());
        // The new text lies beside the old, so that it includes the same headers.
        let old = context.folder.included_path(recipe.is_resized(heap_size));
        let new = PathBuf::from(&old).with_file_name(&name).with_extension("h");
        let unit = context.folder.harness().join(name).with_extension(context.extension());
        let unit_text = recipe.unit_text(heap_size).replacen(&old, &new.to_string_lossy(), 1);
        fs::write(context.folder.root.join(new), text).map_err(AuditError::Folder)?;
        fs::write(&unit, unit_text).map_err(AuditError::Folder)?;

        let mut flags = recipe.flags(heap_size);
        flags.push("-w".into());
        if recipe.instrumentation == Instrumentation::Clang {
            flags.push("-ferror-limit=0".into());
        }
        let mut compile =
            context.arguments(recipe.files[0].dialect, &unit, &recipe.object_of(&unit), &flags);
        // No line of this build is ever looked up, and it compiles sooner without debug information.
        compile.push("-g0".into());
        if let Err(errors) = context.compiler.run(&compile)? {
            return Ok(Err(errors));
        }
        let linked = context.compiler.run(&recipe.link_arguments_of(&unit, heap_size))?;
        Ok(linked.map(|_| unit.with_extension("")))
    }
}

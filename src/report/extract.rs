//! What `--extract` prints after it has copied a heap out of a dump and into a map.

use std::fmt;
use std::path::Path;

use serde_json::{Value, json};

use super::Report;
use crate::dump::Extracted;
use crate::input::text::shown;

pub struct ExtractReport<'a> {
    pub dump: &'a Path,
    pub output: &'a Path,
    pub heap: &'a Extracted,
}

impl fmt::Display for ExtractReport<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}: {}", shown(self.dump), self.heap.site)?;
        writeln!(
            f,
            "{}: device pointer = map address + {:#x}",
            shown(self.output),
            self.heap.pointer_offset
        )
    }
}

impl Report for ExtractReport<'_> {
    fn json(&self) -> Value {
        let Extracted { site, pointer_offset, notes, .. } = self.heap;
        json!({
            "offset": site.offset,
            "address": site.address,
            "size": site.geometry.size,
            "pointer_offset": pointer_offset,
            "sound": notes.is_empty(),
            "notes": notes,
        })
    }
}

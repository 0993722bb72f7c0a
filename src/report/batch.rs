//! What `--audit` prints of many subjects.

use std::fmt;

use serde_json::{Value, json};

use super::Report;
use super::audit::headline;
use crate::audit::{Audit, AuditError, Class};
use crate::input::text::shown;

impl fmt::Display for Class<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (path, outcome) in &self.0 {
            match outcome {
                Ok(audit) => writeln!(f, "{audit}")?,
                Err(error) => writeln!(f, "{}: {error}\n", shown(path))?,
            }
        }
        let width = self.0.iter().map(|(path, _)| shown(path).chars().count()).max().unwrap_or(0);
        for (path, outcome) in &self.0 {
            let row = match outcome {
                Ok(audit) => {
                    let first =
                        audit.findings.first().map(|finding| format!(": {}", headline(finding)));
                    audit.outcome() + &first.unwrap_or_default()
                }
                Err(AuditError::DoesNotCompile(_)) => "does not compile".into(),
                Err(AuditError::NoInterface(_)) => {
                    "needs an adapter, or holds several allocators".into()
                }
                Err(error) => format!("not audited: {error}"),
            };
            writeln!(f, "{:width$}  {row}", shown(path))?;
        }
        writeln!(f, "{} of {} passed", self.passes(), self.0.len())
    }
}

impl Report for Class<'_> {
    fn json(&self) -> Value {
        let subjects = self.0.iter().map(|(path, outcome)| {
            let mut entry = outcome.as_ref().map_or_else(
                |_| json!({"passed": false, "interface": null, "pointer": null, "commands_run": 0, "failures": [], "warnings": [], "unchecked": [], "notes": []}),
                Audit::json,
            );
            entry["file"] = path.to_string_lossy().into();
            entry["error"] = outcome.as_ref().err().map(AuditError::to_string).into();
            entry
        });
        json!({"passed": self.passes() == self.0.len(), "subjects": Value::from_iter(subjects)})
    }
}

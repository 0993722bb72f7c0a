//! Names the lines that most likely cause each fault.

mod merge;

pub use merge::merge;

use super::model::evidence::Evidence;
use super::model::finding::Finding;

pub fn explain(findings: Vec<Finding>, _evidence: &Evidence) -> Vec<Finding> {
    findings
}

//! The near neighbours of a failing case: cases that differ from it in one small way.
//!
//! Some neighbours pass and some fail. A line that runs only in those that fail is a suspect.

use crate::audit::model::steps::{Kind, Step};

/// Only this many steps at the end of a case are varied.
const MOST_STEPS_VARIED: usize = 8;
/// A case with more steps than this has no neighbours, since each would take long to record.
const LONGEST_CASE: usize = 40;

pub fn of(steps: &[Step]) -> Vec<(u8, Vec<Step>)> {
    let mut neighbours = Vec::new();
    if steps.len() > LONGEST_CASE {
        return neighbours;
    }
    for index in steps.len().saturating_sub(MOST_STEPS_VARIED).max(1)..steps.len() {
        let mut shorter = steps.to_vec();
        shorter.remove(index);
        neighbours.push((0, then_use_the_heap(shorter)));
        if index + 1 < steps.len() {
            neighbours.push((1, then_use_the_heap(steps[..index].to_vec())));
        }
        for size in steps[index].size().into_iter().flat_map(other_sizes) {
            let mut resized = steps.to_vec();
            resized[index] = steps[index].with_size(size);
            neighbours.push((2, resized));
        }
    }
    neighbours
}

/// Shrinking has made the size as small as it can be, so the next smaller one should pass.
fn other_sizes(size: usize) -> Vec<usize> {
    let mut sizes = vec![size.saturating_add(16), size.saturating_add(200)];
    sizes.extend([size.saturating_sub(1), size / 2].into_iter().filter(|&smaller| smaller > 0));
    sizes.dedup();
    sizes
}

/// A case may damage the heap, and pass only because it ends too soon. So more calls follow it.
fn then_use_the_heap(mut steps: Vec<Step>) -> Vec<Step> {
    let mut names: Vec<usize> = Vec::new();
    for step in &steps {
        if let Step::Allocate { name, .. } | Step::Resize { name, .. } = *step {
            names.push(name);
        }
    }
    let next = names.iter().max().map_or(0, |last| last + 1);
    let allocate = |name: usize, size: usize| Step::Allocate { name, size, kind: Kind::Plain };
    steps.push(allocate(next, 8));
    steps.push(Step::Free { name: next });
    steps.extend(names.into_iter().rev().map(|name| Step::Free { name }));
    steps.push(allocate(next + 1, 100));
    steps
}

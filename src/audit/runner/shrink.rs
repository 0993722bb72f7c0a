//! Makes a failing case as short, and its sizes as small, as they can be.

use std::collections::HashSet;

use crate::audit::model::steps::Step;

/// A case with more steps than this keeps its sizes, since lowering one takes about ten runs.
const LONGEST_TO_RESIZE: usize = 40;
/// A size may fail though a larger one passes, and a binary search can miss it. So these sizes are
/// tried first.
const LIKELY_SIZES: [usize; 5] = [1, 8, 16, 24, 32];

/// Returns steps for which `still_fails` holds, and of which none can be left out. The first step
/// starts the subject, and always stays.
pub fn shrink<E>(
    mut steps: Vec<Step>,
    mut still_fails: impl FnMut(&[Step]) -> Result<bool, E>,
) -> Result<Vec<Step>, E> {
    drop_steps(&mut steps, &mut still_fails)?;
    while steps.len() <= LONGEST_TO_RESIZE {
        let before = steps.clone();
        for index in (1..steps.len()).rev() {
            lower_size(&mut steps, index, &mut still_fails)?;
        }
        drop_steps(&mut steps, &mut still_fails)?;
        // Sizes that depend on each other can sink by a few bytes in each of many passes. That would take
        // long, and make the case no easier to read.
        if steps.len() == before.len() && 8 * total_size(&steps) >= 7 * total_size(&before) {
            break;
        }
    }
    Ok(steps)
}

/// A huge size is never lowered, and would hide the progress of the others. So it is not counted.
fn total_size(steps: &[Step]) -> u64 {
    let sizes = steps.iter().skip(1).filter_map(|step| u32::try_from(step.size()?).ok());
    sizes.map(u64::from).sum()
}

/// Tries to leave out each half of the steps, then each quarter, and so on down to single steps.
fn drop_steps<E>(
    steps: &mut Vec<Step>,
    still_fails: &mut impl FnMut(&[Step]) -> Result<bool, E>,
) -> Result<(), E> {
    let mut piece = steps.len() / 2;
    while piece > 0 {
        let length_before = steps.len();
        let mut start = 1;
        while start < steps.len() {
            let shorter = without(steps, start, piece);
            if still_fails(&shorter)? {
                *steps = shorter;
            } else {
                start += piece;
            }
        }
        // Single steps are tried again until a whole pass drops none.
        if piece > 1 || steps.len() == length_before {
            piece = (piece / 2).min(steps.len().div_ceil(2));
        }
    }
    Ok(())
}

/// Leaves out `length` steps, and with them any later step on a region that they allocated.
fn without(steps: &[Step], start: usize, length: usize) -> Vec<Step> {
    let (left_out, rest) = steps[start..].split_at(length.min(steps.len() - start));
    let mut lost: HashSet<usize> = HashSet::new();
    for step in left_out {
        if let Step::Allocate { name, .. } = *step {
            lost.insert(name);
        }
    }
    let is_kept = |step: &&Step| match step {
        Step::Free { name } | Step::Resize { name, .. } => !lost.contains(name),
        _ => true,
    };
    steps[..start].iter().chain(rest.iter().filter(is_kept)).copied().collect()
}

/// Lowers one step's size to the smallest that still fails.
fn lower_size<E>(
    steps: &mut [Step],
    index: usize,
    still_fails: &mut impl FnMut(&[Step]) -> Result<bool, E>,
) -> Result<(), E> {
    let Some(mut failing_size) = steps[index].size() else {
        return Ok(());
    };
    // A huge size is easiest to read as it is: near SIZE_MAX, or near a power of two.
    if let Step::Start { words, word_size, .. } = steps[0]
        && steps[index].is_huge(words * word_size)
    {
        return Ok(());
    }
    let mut passing_size = 0;
    let mut likely_sizes = LIKELY_SIZES.into_iter();
    while passing_size + 1 < failing_size {
        let likely = likely_sizes.find(|&size| size < failing_size);
        let size = likely.unwrap_or(passing_size.midpoint(failing_size));
        steps[index] = steps[index].with_size(size);
        if still_fails(steps)? {
            failing_size = size;
        } else {
            passing_size = size;
        }
    }
    steps[index] = steps[index].with_size(failing_size);
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::audit::cases::Case;

    #[test]
    fn only_the_steps_and_the_bytes_that_matter_are_left() {
        let case = Case::new("", 1024).allocate(&[5, 900, 70]).resize(1, 80).free(&[2, 1, 0]);
        let fails = |steps: &[Step]| {
            let is_large =
                |step: &Step| matches!(step, Step::Allocate { name: 1, size: 300.., .. });
            Ok::<_, ()>(steps.iter().any(is_large) && steps.contains(&Step::Free { name: 1 }))
        };
        let kept = [case.steps[0], case.steps[2].with_size(300), Step::Free { name: 1 }];
        assert_eq!(shrink(case.steps, fails).unwrap(), kept);
    }
}

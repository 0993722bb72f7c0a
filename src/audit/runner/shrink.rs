//! Makes a failing run as short, and its sizes as small, as they can be.

use crate::audit::model::steps::Step;

/// Longer runs are left with their sizes: each size takes about ten more runs.
const LONGEST_TO_RESIZE: usize = 40;

/// The first step starts the subject, and stays. In the result, no other can be left out.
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
        if steps == before {
            break;
        }
    }
    Ok(steps)
}

/// Leaves out ever smaller pieces.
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
        if piece > 1 || steps.len() == length_before {
            piece = (piece / 2).min(steps.len().div_ceil(2));
        }
    }
    Ok(())
}

/// Also drops the calls on a region that has lost its allocation.
fn without(steps: &[Step], start: usize, length: usize) -> Vec<Step> {
    let (left_out, rest) = steps[start..].split_at(length.min(steps.len() - start));
    let allocated = |step: &Step| match *step {
        Step::Allocate { name, .. } => Some(name),
        _ => None,
    };
    let lost: std::collections::HashSet<usize> = left_out.iter().filter_map(allocated).collect();
    let is_orphan = |step: &Step| matches!(step, Step::Free { name } | Step::Resize { name, .. } if lost.contains(name));
    steps[..start].iter().chain(rest.iter().filter(|step| !is_orphan(step))).copied().collect()
}

/// A fault need not grow with the size, so a few small sizes are tried before the bisection.
fn lower_size<E>(
    steps: &mut [Step],
    index: usize,
    still_fails: &mut impl FnMut(&[Step]) -> Result<bool, E>,
) -> Result<(), E> {
    // A huge size is best read as it is: near a power of two.
    let is_huge = matches!(steps[0], Step::Start { words, word_size, .. } if steps[index].is_huge(words * word_size));
    let Some(mut fails) = steps[index].size().filter(|_| !is_huge) else {
        return Ok(());
    };
    let mut passes = 0;
    let mut favourites = [1, 8, 16, 24, 32].into_iter();
    while passes + 1 < fails {
        let size = favourites.find(|&size| size < fails).unwrap_or(passes.midpoint(fails));
        steps[index] = steps[index].with_size(size);
        *(if still_fails(steps)? { &mut fails } else { &mut passes }) = size;
    }
    steps[index] = steps[index].with_size(fails);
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

//! Makes a failing run as short as it can be.

use super::cases::Step;

/// Leaves out ever smaller pieces for as long as `still_fails` says so. In the result, no single
/// step can be left out.
pub fn shrink<E>(
    mut steps: Vec<Step>,
    mut still_fails: impl FnMut(&[Step]) -> Result<bool, E>,
) -> Result<Vec<Step>, E> {
    let mut piece = steps.len().div_ceil(2);
    while piece > 0 {
        let length_before = steps.len();
        let mut start = 0;
        while start < steps.len() {
            let shorter = without(&steps, start, piece);
            if still_fails(&shorter)? {
                steps = shorter;
            } else {
                start += piece;
            }
        }
        if piece > 1 || steps.len() == length_before {
            piece /= 2;
        }
    }
    Ok(steps)
}

/// Also drops the frees that have lost their allocation.
fn without(steps: &[Step], start: usize, length: usize) -> Vec<Step> {
    let left_out = &steps[start..steps.len().min(start + length)];
    let is_orphan = |step: &Step| {
        let Step::Free { name: freed } = *step else {
            return false;
        };
        left_out.iter().any(|other| matches!(*other, Step::Allocate { name, .. } if name == freed))
    };
    let rest = steps[start + left_out.len()..].iter().filter(|step| !is_orphan(step));
    steps[..start].iter().chain(rest).copied().collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_steps_that_matter_are_left() {
        let steps = super::super::cases::random(1, 1).next().unwrap().steps;
        let free = *steps.iter().rfind(|step| matches!(step, Step::Free { .. })).unwrap();
        let shrunk = shrink(steps, |steps| Ok::<_, ()>(steps.contains(&free))).unwrap();
        assert!(
            matches!(shrunk[..], [Step::Allocate { name, .. }, last] if last == free && free == Step::Free { name })
        );
    }
}

//! The cases for a COP4600 hole manager. They have no step for `getList`, since the runner calls that
//! after every change.

use fastrand::Rng;

use super::{Case, ORDERS, OptionalCalls, random_name};
use crate::audit::model::steps::{Method, Step};

const RANDOM_STEPS: usize = 40;
/// The lengths of the large blocks, in words. At 2,048 words, a bitmap's length needs its second byte.
/// A hole of 20,000 is longer than the "infinity" that some best-fit searches start from. The last
/// length does not fit in a signed 16-bit number.
const MANY_WORDS: [usize; 3] = [2048, 20_000, MOST_WORDS];
/// The handout allows 65,536 words, but that length cannot be listed in 16 bits, so it is not tried.
const MOST_WORDS: usize = 65_535;

const WORST: Step = Step::Method(Method::SetAllocator { worst: true });
const BEST: Step = Step::Method(Method::SetAllocator { worst: false });
const BITMAP: Step = Step::Method(Method::Bitmap);
const DUMP: Step = Step::Method(Method::Dump { over_longer_file: false });
const SHUTDOWN: Step = Step::Method(Method::Shutdown);

pub fn all(seed: u64, runs: u32) -> Vec<Case> {
    let changes =
        [8, 1, 2].into_iter().flat_map(small).chain(MANY_WORDS.into_iter().flat_map(large));
    // Each case runs once with a bitmap and once with a dump, so that a bug in one does not hide the other.
    let directed = changes.flat_map(|case| [BITMAP, DUMP].map(|look| case.clone().then(look)));

    let mut rng = Rng::with_seed(seed);
    let shapes = [(4, 96), (8, 250), (1, 300), (16, 61), (3, 100), (2, 1000)].into_iter().cycle();
    let random = (1..=runs).zip(shapes).map(|(run, (word_size, words))| {
        let mut case = Case::starting(random_name(run, seed), Step::start(words, word_size))
            .random_calls(&mut rng, RANDOM_STEPS, words * word_size / 5, OptionalCalls::default());
        for step in [WORST, BEST, BITMAP, DUMP].repeat(3) {
            case.steps.insert(rng.usize(1..=case.steps.len()), step);
        }
        case.free_all()
    });
    directed.chain(random).collect()
}

/// Cases on a block of 26 words. The sizes that `case` takes are in words.
fn small(word_size: usize) -> Vec<Case> {
    let start = |words: usize| Step::start(words, word_size);
    let case = |name: &str, sizes: &[usize]| {
        let bytes: Vec<usize> = sizes.iter().map(|words| words * word_size).collect();
        Case::starting(name, start(26)).allocate(&bytes)
    };
    let over_longer = Step::Method(Method::Dump { over_longer_file: true });
    let mut cases = vec![
        case("a new block", &[]),
        case("one region", &[10]),
        case("part of a word", &[]).allocate(&[word_size + 1, 1]),
        case("a full block", &[26, 1]),
        case("freeing a full block", &[26]).free(&[0]).allocate(&[word_size]),
        case("too large", &[27, 20, 7, 6]),
        case("a byte too many", &[]).allocate(&[26 * word_size + 1]),
        case("a dump over a longer file", &[10]).then(over_longer),
        case("a second initialize", &[10]).then(start(40)).allocate(&[30 * word_size]),
        case("a second, smaller initialize", &[10]).then(start(8)).allocate(&[9 * word_size, 1]),
        case("initialize after shutdown", &[10]).then(SHUTDOWN).then(start(16)).allocate(&[1]),
        case("the destructor", &[10]).then(SHUTDOWN).then(Step::Method(Method::Destroy)),
    ];
    for order in ORDERS {
        cases.push(case("merging", &[4, 5, 6]).free(&order));
        cases.push(case("merging before a region", &[4, 5, 6, 2]).free(&order));
        cases.push(case("merging in a full block", &[4, 5, 17]).free(&order));
        let [a, b, c] = order.map(|index| [4, 8, 12][index]);
        for fit in [BEST, WORST] {
            let holes = case("choosing among three holes", &[a, 1, b, 1, c]).free(&[0, 2, 4]);
            cases.push(holes.then(fit).allocate(&[3, 5, 4].map(|words| words * word_size)));
        }
    }
    cases
}

fn large(words: usize) -> [Case; 2] {
    let case =
        |word_size: usize| Case::starting(format!("{words} words"), Step::start(words, word_size));
    [
        case(8).allocate(&[8]),
        case(2).then(WORST).allocate(&[2, 2 * words - 8, 2]).free(&[1]).allocate(&[2]),
    ]
}

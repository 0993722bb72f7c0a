//! Counts how close the suspects came to the slips, and prints the table.

use crate::c_code::Function;
use crate::slips::Slip;

/// A suspect counts if it is at most this many lines from the slip.
const NEAR: usize = 2;
const MOST_SUSPECTS: usize = 3;

/// How close the suspects of a fault came to its slip.
#[derive(Clone, Copy)]
pub struct Hit {
    line_is_first: bool,
    has_line: bool,
    has_function: bool,
    has_no_suspect: bool,
}

impl Hit {
    pub fn of(slip: &Slip, suspects: &[Option<usize>], functions: &[Function]) -> Self {
        let is_near = |line: &usize| line.abs_diff(slip.line) <= NEAR;
        let function = functions.iter().find(|function| function.lines.contains(&slip.line));
        let lines: Vec<usize> = suspects.iter().take(MOST_SUSPECTS).flatten().copied().collect();
        Self {
            line_is_first: matches!(suspects.first(), Some(Some(line)) if is_near(line)),
            has_line: lines.iter().any(is_near),
            has_function: function
                .is_some_and(|it| lines.iter().any(|line| it.lines.contains(line))),
            has_no_suspect: suspects.is_empty(),
        }
    }
}

/// The results of a subject, or of a set of them.
#[derive(Default)]
pub struct Score {
    pub passed: usize,
    pub not_audited: usize,
    /// One for each slip that was caught.
    hits: Vec<Hit>,
    faults: usize,
    /// Each failing audit's time, over the time in which the sound subject passes.
    slowdowns: Vec<f64>,
    pairs: usize,
    pairs_told_apart: usize,
}

impl Score {
    pub fn count_caught(&mut self, hit: Hit, faults: usize, slowdown: f64) {
        self.hits.push(hit);
        self.faults += faults;
        self.slowdowns.push(slowdown);
    }

    pub fn count_pair(&mut self, has_two_faults: bool) {
        self.pairs += 1;
        self.pairs_told_apart += usize::from(has_two_faults);
    }

    pub fn add(&mut self, other: Self) {
        self.passed += other.passed;
        self.not_audited += other.not_audited;
        self.hits.extend(other.hits);
        self.faults += other.faults;
        self.slowdowns.extend(other.slowdowns);
        self.pairs += other.pairs;
        self.pairs_told_apart += other.pairs_told_apart;
    }

    pub fn print_heading(set: &str) {
        print_cells("", ["", "line", "line", "function", "no", "faults", "time,", "time,"]);
        print_cells(
            set,
            ["caught", "first", "in three", "in three", "suspect", "a slip", "median", "90%"],
        );
    }

    pub fn print_row(&self, name: &str) {
        let caught = self.hits.len();
        let of_all = format!("{caught}/{}", caught + self.passed + self.not_audited);
        if caught == 0 {
            return print_cells(name, [of_all]);
        }
        let share = |counts: fn(&Hit) -> bool| {
            let count = self.hits.iter().filter(|hit| counts(hit)).count();
            format!("{:.0}%", 100.0 * count as f64 / caught as f64)
        };
        let mut slowdowns = self.slowdowns.clone();
        slowdowns.sort_by(f64::total_cmp);
        let percentile = |percent: usize| slowdowns[(caught * percent).div_ceil(100) - 1];
        let cells = [
            of_all,
            share(|hit| hit.line_is_first),
            share(|hit| hit.has_line),
            share(|hit| hit.has_function),
            share(|hit| hit.has_no_suspect),
            format!("{:.2}", self.faults as f64 / caught as f64),
            format!("{:.2}x", percentile(50)),
            format!("{:.2}x", percentile(90)),
        ];
        print_cells(name, cells);
    }

    pub fn print_summary(&self) {
        println!(
            "pairs of slips with two or more faults: {} of {}",
            self.pairs_told_apart, self.pairs
        );
        println!("not scored: {} passed, {} did not compile\n", self.passed, self.not_audited);
    }
}

fn print_cells(name: &str, cells: impl IntoIterator<Item = impl AsRef<str>>) {
    let cells: String = cells.into_iter().map(|cell| format!("{:>10}", cell.as_ref())).collect();
    println!("{name:16}{cells}");
}

//! The fit policies.

use core::fmt;

/// Which of the free chunks that are large enough an allocation takes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Policy {
    /// The smallest; the newest among equals.
    #[default]
    Best,
    /// The largest; the newest among equals.
    Worst,
    /// The one at the lowest address. It visits every free chunk that fits.
    First,
}

impl Policy {
    /// `"best"`, `"worst"` or `"first"`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Best => "best",
            Self::Worst => "worst",
            Self::First => "first",
        }
    }
}

impl fmt::Display for Policy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

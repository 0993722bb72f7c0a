//! A choice that the audit has made about a source, with the reason for it.

/// How sure a choice is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Basis {
    /// The user said so, with an option or in an adapter.
    Given,
    /// The source, its Makefile or its course says so.
    Read,
    /// Nothing says so, and the choice may be wrong.
    Guessed,
}

#[derive(Clone, PartialEq, Eq)]
pub struct Reason {
    pub basis: Basis,
    /// A clause that can follow "since", such as "its name has the word malloc".
    pub why: String,
}

/// A value, with the reason why it was chosen.
#[derive(Clone, PartialEq, Eq)]
pub struct Chosen<T> {
    pub value: T,
    pub reason: Reason,
}

/// A choice in words, as a report shows it. Its value is a clause, such as "kmalloc allocates".
pub type Choice = Chosen<String>;

impl Basis {
    pub fn name(self) -> &'static str {
        match self {
            Self::Given => "given",
            Self::Read => "read",
            Self::Guessed => "guessed",
        }
    }
}

impl Reason {
    pub fn given(why: impl Into<String>) -> Self {
        Self { basis: Basis::Given, why: why.into() }
    }

    pub fn read(why: impl Into<String>) -> Self {
        Self { basis: Basis::Read, why: why.into() }
    }

    pub fn guessed(why: impl Into<String>) -> Self {
        Self { basis: Basis::Guessed, why: why.into() }
    }

    pub fn is_guess(&self) -> bool {
        self.basis == Basis::Guessed
    }

    /// The choice of `value` for this reason.
    pub fn chooses<T>(&self, value: T) -> Chosen<T> {
        Chosen { value, reason: self.clone() }
    }
}

impl Choice {
    /// The choice and its reason, as one sentence without a full stop.
    pub fn sentence(&self) -> String {
        format!("{}, since {}", self.value, self.reason.why)
    }
}

//! The kinds of fault that a simulator has.

pub(super) enum Fault {
    Crash(String),
    Cut(String, String),
}

impl Fault {
    pub(super) fn names(&self) -> Vec<&str> {
        match self {
            Self::Crash(process) => vec![process],
            Self::Cut(a, b) => vec![a, b],
        }
    }
}

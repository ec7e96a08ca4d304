//! What an exploration can decide, and how much of it.

use std::time::Duration;

use crate::sim::status::{Gate, Move, Want};

#[derive(Clone, Copy, Eq, Ord, PartialEq, PartialOrd)]
pub(super) enum Choice {
    Step(Move),
    /// Nobody can go on, so time passes.
    Wait,
    /// Kills the machine of this process.
    Crash(usize),
    /// The same in the middle of a step: before a send or a statement of it, counted from 1.
    CrashIn(Move, usize),
    Cut([usize; 2]),
    /// The same for all links between the machines of the two.
    Partition([usize; 2]),
    /// The `within` of this process and block fires.
    Timeout(usize, usize),
    /// The machine of this process takes no step for a length of time, from 0 to [`LONGEST`].
    Stall(usize, usize),
}

/// A stall of length 0 lasts until the next timer, and one of any other for 4 to that power milliseconds.
pub(super) const LONGEST: usize = 8;

#[derive(Clone, Copy, Eq, Ord, PartialEq, PartialOrd)]
pub(in crate::sim) enum FaultKind {
    Crash,
    Cut,
    Timeout,
    Stall,
}

impl Choice {
    pub(super) fn fault(self) -> Option<FaultKind> {
        match self {
            Self::Step(_) | Self::Wait => None,
            Self::Crash(_) | Self::CrashIn(..) => Some(FaultKind::Crash),
            Self::Cut(_) | Self::Partition(_) => Some(FaultKind::Cut),
            Self::Timeout(..) => Some(FaultKind::Timeout),
            Self::Stall(..) => Some(FaultKind::Stall),
        }
    }

    /// Who takes it, if it is a step.
    pub(super) fn process(self) -> Option<usize> {
        match self {
            Self::Step((process, _)) | Self::CrashIn((process, _), _) => Some(process),
            _ => None,
        }
    }

    /// Whether the clock may say when it can be taken.
    pub(super) fn is_timed(self) -> bool {
        match self {
            Self::Step((_, want)) | Self::CrashIn((_, want), _) => {
                matches!(
                    want,
                    Want::Return | Want::Gate(_, Gate::Resume | Gate::Clause)
                )
            }
            _ => self == Self::Wait,
        }
    }
}

/// What is chosen for a whole schedule.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Setup {
    /// Whether links hold no message, so that each sender waits for its receiver. That counts as a stall.
    pub(super) is_narrow: bool,
    /// Whether tokio's locks and channels yield even where they need not wait.
    pub(super) preempts: bool,
}

/// What the user has said of a search.
#[derive(Clone, Debug, Default)]
pub(in crate::sim) struct Settings {
    pub(in crate::sim) schedules: Option<u64>,
    pub(in crate::sim) timeout: Option<Duration>,
    pub(in crate::sim) faults: Option<usize>,
    /// By [`FaultKind`].
    pub(in crate::sim) by_kind: [Option<usize>; 4],
    pub(in crate::sim) any_process: bool,
    pub(in crate::sim) isolated: bool,
    pub(in crate::sim) replay: Option<String>,
}

/// The default limits on faults. Each more multiplies an exhaustive search by the number of steps.
pub(super) const SAMPLED_FAULTS: usize = 3;
pub(super) const EXHAUSTIVE_FAULTS: usize = 1;

/// How many more faults a schedule may have.
#[derive(Clone, Copy)]
pub(super) struct Allowance {
    pub(super) total: usize,
    by_kind: [usize; 4],
    pub(super) any_process: bool,
}

impl Allowance {
    /// The total is `usual`, unless the user has set it or has asked for more by kind.
    pub(super) fn new(settings: &Settings, usual: usize) -> Self {
        let asked = settings.by_kind.iter().flatten();
        let asked = asked.fold(0, |sum: usize, &count| sum.saturating_add(count));
        Self {
            total: settings.faults.unwrap_or(usual.max(asked)),
            by_kind: settings.by_kind.map(|count| count.unwrap_or(usize::MAX)),
            any_process: settings.any_process,
        }
    }

    pub(super) fn has(self, kind: FaultKind) -> bool {
        self.total > 0 && self.by_kind[kind as usize] > 0
    }

    pub(super) fn rules_out(self, kind: FaultKind) -> bool {
        self.by_kind[kind as usize] == 0
    }

    pub(super) fn spend(&mut self, kind: FaultKind) {
        self.total -= 1;
        self.by_kind[kind as usize] -= 1;
    }
}

//! Searches the schedules and faults of a scenario for one in which it fails.
//!
//! - `search` spends the budget, and has a `judge` look at each schedule. That has `shrink` simplify a failure, and
//!   `report` tell its `story`.
//! - `sampling`, `exhaustive` and `replay` are strategies, which make the choices of one `execution`.
//! - The `runner` sets that up. `drive` asks for each choice from a `menu` once the `stage` is at rest, and then brings
//!   about its `effects`.
//! - `choice` says what there is to choose. `panics` hears of those, and a `watchdog` of a thread that is blocked.

mod choice;
mod drive;
mod effects;
mod execution;
mod exhaustive;
mod judge;
mod menu;
mod panics;
mod replay;
mod report;
mod runner;
mod sampling;
mod search;
mod shrink;
mod stage;
mod story;
mod watchdog;

pub(super) use self::choice::{FaultKind, Settings};
pub use self::report::Coverage;
pub(super) use self::search::{exhaust, explore};

//! What operators see: events, metrics and traces. `docs/telemetry.md` lists them.

pub(crate) mod metrics;
mod report;
#[cfg(feature = "net")]
pub(crate) mod trace;
#[cfg(feature = "net")]
mod warnings;

pub(crate) use self::report::Report;
#[cfg(feature = "net")]
pub(crate) use self::warnings::Warnings;

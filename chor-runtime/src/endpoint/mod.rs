//! What generated code calls, and the `Ctx` that users hold. Each file uses only those after it here:
//!
//! - `contexts` makes contexts in process, and `network` those of a node. `run` and `supervisor` frame one run of a `ctx`.
//! - `block` runs the blocks of `try` and `par`, `pick` starts that of a `with`, and `argument` a choreography that was passed.
//! - `group` and `codec` send and receive, with the short cuts of `fast`. `simulation` reports steps.
//! - `process` is the state of one process, and decides what a failure means for it.
//! - `dispatch` picks the carrier.
//!
//! `bail`, `clauses`, `crowd`, `missing`, `outcome`, `proof`, `stack` and `turns` are helpers that know nothing of a process.

pub(crate) mod argument;
pub(crate) mod bail;
pub(crate) mod block;
pub(crate) mod clauses;
pub(crate) mod codec;
mod contexts;
mod crowd;
mod ctx;
mod dispatch;
mod fast;
pub(crate) mod group;
mod missing;
#[cfg(feature = "net")]
mod network;
pub(crate) mod outcome;
mod pick;
mod process;
pub(crate) mod proof;
mod run;
mod simulation;
mod stack;
mod supervisor;
mod turns;

pub use self::contexts::Contexts;
pub use self::ctx::Ctx;
pub use self::missing::Missing;
pub use self::process::Process;
pub use self::run::Run;
pub use self::supervisor::Supervisor;

//! What the benchmarks share: the harness, the work that contenders do, and chor's side of it.

pub mod harness;
pub mod protocols;
pub mod sides;
pub mod work;

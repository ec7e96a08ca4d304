//! Limits that turn a stack overflow, or a runaway expansion or build, into an error. The language
//! reference states them.

/// How deep blocks may nest. An `else if` and the body of a called `def` each count as a level.
pub const NESTING: usize = 128;

/// How deep brackets of any kind may nest, local code included.
pub const BRACKETS: usize = 256;

/// How many steps the calls of `def`s may add to one process.
pub const INLINED_STEPS: usize = 10_000;

/// How many steps merging the branches of one choice may add to those of the branches.
pub const MERGED_STEPS: usize = 50_000;

/// How many more copies of their bodies `def`s that call each other may take, to keep variables over
/// their last calls.
pub const NESTED_COPIES: usize = 64;

/// How many `.await`s one function of an endpoint may have.
pub const AWAITS: usize = 800;

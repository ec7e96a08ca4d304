//! The description of a choreography that the macro leaves for the runtime.

use std::fmt;

use crate::script::Block;

/// Describes one choreography. The macro emits it as `PROTOCOL`.
pub struct Protocol(pub(crate) Description);

/// What the macro knows of a choreography. Processes and families go by their positions.
pub struct Description {
    /// The path of the module with the generated items.
    pub path: &'static str,
    /// The name on the `mod` line, or nothing.
    pub module: &'static str,
    /// The name of each process or family, and whether it is a family.
    pub declarations: &'static [(&'static str, bool)],
    /// All that two peers must agree on, as text; see `docs/wire.md`.
    pub shape: &'static str,
    /// For each class of parts that could change places, their marks; see there too.
    pub order: &'static [(u64, &'static [u128])],
    /// Who may send to whom, leaving aside `run` statements.
    pub edges: &'static [Edge],
    /// The `run` statements, in the order that the shape has them.
    pub calls: &'static [Call],
    /// The statements.
    pub body: Block,
    /// The name and the statements of each `def`.
    pub defs: &'static [(&'static str, Block)],
}

/// A sender, a receiver, and perhaps a filter.
pub type Edge = (usize, usize, Option<Filter>);

/// Takes the indices of sender and receiver, and the size of each declaration.
pub type Filter = fn(usize, usize, &[usize]) -> bool;

/// A callee, and which of the caller's declarations plays each of its own.
pub type Call = (fn() -> &'static Protocol, &'static [usize]);

impl Protocol {
    /// The path of the module that holds the generated items, such as `shop::bookseller`.
    #[must_use]
    pub fn name(&self) -> &str {
        self.0.path
    }

    /// The names of the processes and families, in declaration order.
    pub fn processes(&self) -> impl Iterator<Item = &str> {
        self.0.declarations.iter().map(|(name, _)| *name)
    }

    /// The choreography as the source of a [Mermaid](https://mermaid.js.org) sequence diagram.
    /// Its layout may change between releases.
    #[must_use]
    pub fn mermaid(&self) -> String {
        crate::diagram::protocol::draw(self)
    }
}

impl fmt::Debug for Protocol {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Protocol")
            .field("name", &self.name())
            .field("processes", &self.processes().collect::<Vec<_>>())
            .finish_non_exhaustive()
    }
}

/// Builds a `PROTOCOL`.
#[must_use]
pub const fn protocol(description: Description) -> Protocol {
    Protocol(description)
}

/// An impl of this mentions an endpoint, so that rustc takes none of the items that the endpoint uses
/// for dead code in a program that plays only other processes.
pub trait Used<Choreography, const PROCESS: usize, Types> {
    /// Is never called.
    fn mention();
}

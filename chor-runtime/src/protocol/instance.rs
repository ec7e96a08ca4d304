//! A choreography together with those that it was given for its parameters.

use std::ptr;

use super::description::{Callee, Description, Protocol};

/// Arguments nest no deeper in a program that rustc has compiled. One that wraps its parameter at each call has
/// only a description, which must still come to an end.
const MAX_DEPTH: usize = 128;

#[derive(Clone)]
pub(crate) struct Instance {
    protocol: &'static Protocol,
    arguments: Vec<Self>,
    depth: usize,
}

impl PartialEq for Instance {
    fn eq(&self, other: &Self) -> bool {
        ptr::eq(self.protocol, other.protocol) && self.arguments == other.arguments
    }
}

impl Instance {
    /// One that has no parameters.
    pub(crate) fn of(protocol: &'static Protocol) -> Self {
        Self {
            protocol,
            arguments: Vec::new(),
            depth: 0,
        }
    }

    pub(crate) fn description(&self) -> &'static Description {
        &self.protocol.0
    }

    /// What `callee` means in it.
    pub(crate) fn resolve(&self, callee: Callee) -> Self {
        match callee {
            Callee::Parameter(position) => self.arguments[position].clone(),
            Callee::Module(protocol, arguments) => {
                let arguments: Vec<_> = arguments.iter().map(|&it| self.resolve(it)).collect();
                let depth = arguments.iter().map(|argument| argument.depth + 1).max();
                assert!(
                    depth < Some(MAX_DEPTH),
                    "`{}` is given choreographies that are wrapped without end",
                    protocol().name()
                );
                Self {
                    protocol: protocol(),
                    arguments,
                    depth: depth.unwrap_or(0),
                }
            }
        }
    }

    /// Those of its `run` statements, each with the declarations that play its own.
    pub(super) fn callees(&self) -> impl Iterator<Item = (Self, &'static [usize])> {
        let calls = self.description().calls.iter();
        calls.map(|&(callee, players)| (self.resolve(callee), players))
    }
}

impl Protocol {
    /// Itself, and then its callees as they are first met.
    pub(super) fn reached(&'static self) -> Vec<Instance> {
        let mut reached = vec![Instance::of(self)];
        let mut done = 0;
        while let Some(caller) = reached.get(done).cloned() {
            for (callee, _) in caller.callees() {
                if !reached.contains(&callee) {
                    reached.push(callee);
                }
            }
            done += 1;
        }
        reached
    }

    /// Whether its runs need the carrier of [`mux`](crate::mux).
    #[inline]
    pub(crate) fn needs_mux(&'static self) -> bool {
        let Description {
            fallible,
            has_blocks,
            calls,
            cache,
            ..
        } = &self.0;
        let in_a_callee = || self.reached().iter().any(|it| it.description().has_blocks);
        *has_blocks
            || !fallible.is_empty()
            || (!calls.is_empty() && *cache().has_blocks.get_or_init(in_a_callee))
    }
}

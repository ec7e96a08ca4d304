//! What projection took for granted about local code, and generated code must have rustc prove.

use std::collections::{HashMap, HashSet};

use proc_macro2::Ident;

use crate::code::Pattern;

/// Tells a piece of the choreography from equal ones elsewhere.
#[derive(Clone, Copy, Eq, Hash, PartialEq)]
pub struct Address(usize);

impl Address {
    pub fn of<T>(piece: &T) -> Self {
        Self(std::ptr::from_ref(piece).addr())
    }
}

/// Those of one endpoint.
#[derive(Default)]
pub struct Proofs<'c> {
    /// This code does not use these variables, which linger after a merge.
    pub hidden: HashMap<Address, Vec<&'c Ident>>,
    /// This code has no effects. Another branch has it in another place of its group.
    pub inert: HashSet<Address>,
    /// The variables of this pattern have the types that they would have in each of these patterns,
    /// which were merged into it.
    pub merged: HashMap<Address, Vec<&'c Pattern>>,
    /// Nothing shows if the variables of this pattern are dropped before a last call.
    pub dropped_early: HashSet<Address>,
}

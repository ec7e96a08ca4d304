//! A behaviour as a graph of steps, which is the form that is merged.
//!
//! In the paper, what follows a conditional is copied into each of its branches. Here the branches
//! point at one shared node, so a run of conditionals stays linear in size.

use super::merged::Merged;
use crate::behaviour::Action;

pub type NodeId = usize;

pub enum Op<'c> {
    Do(Action<'c>),
    /// The end of the choreography or of a procedure.
    End,
    /// What is left after an error. It merges with anything, so one mistake gives one error.
    Broken,
}

pub struct Node<'c> {
    pub op: Op<'c>,
    /// Where each of the action's blocks starts, and then what follows it. The blocks of a choice
    /// lead on to what follows by themselves.
    pub next: Vec<NodeId>,
    /// How many declarations are in scope before it. An edge to a lower node ends their scope.
    pub height: usize,
    /// How many blocks enclose its statement.
    pub depth: usize,
    /// If it branches, nodes deeper than this belong to a branch, and others come after.
    pub floor: usize,
}

#[derive(Default)]
pub struct Flow<'c> {
    nodes: Vec<Node<'c>>,
    pub merged: Merged<'c>,
}

impl<'c> Flow<'c> {
    pub fn add(&mut self, op: Op<'c>, next: Vec<NodeId>, height: usize, depth: usize) -> NodeId {
        self.nodes.push(Node {
            op,
            next,
            height,
            depth,
            floor: depth,
        });
        self.nodes.len() - 1
    }

    pub fn broken(&mut self) -> NodeId {
        self.add(Op::Broken, Vec::new(), 0, 0)
    }

    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    pub fn action(&self, id: NodeId) -> Option<&Action<'c>> {
        match &self[id].op {
            Op::Do(action) => Some(action),
            Op::End | Op::Broken => None,
        }
    }
}

impl<'c> std::ops::Index<NodeId> for Flow<'c> {
    type Output = Node<'c>;

    fn index(&self, id: NodeId) -> &Node<'c> {
        &self.nodes[id]
    }
}

impl std::ops::IndexMut<NodeId> for Flow<'_> {
    fn index_mut(&mut self, id: NodeId) -> &mut Self::Output {
        &mut self.nodes[id]
    }
}

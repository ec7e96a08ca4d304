//! The sender's side of a [`Glossary`].
//!
//! serde tells the fields of a struct one by one, and any may be skipped. So they lead through a tree of names, and
//! the number is known at the end.

use super::Result;
use super::glossary::{BYTES, Glossary, List};
use super::lengths::{TEXT, put_length};

/// So many structs of a channel keep their names, as a short run would only lose by lists.
#[cfg(any(test, feature = "net"))]
const FIRST: usize = 16;

/// The default numbers nothing.
#[derive(Default)]
pub(crate) struct Numbering {
    /// How many more structs keep their names.
    wait: usize,
    /// How many more lists there may be, less one for each struct that is being written.
    room: usize,
    /// The first is the root.
    nodes: Vec<Node>,
    pub(super) glossary: Glossary,
    /// How many of its lists the peer has.
    sent: usize,
}

/// The fields of a struct up to one of them. Links are positions, and 0 for none.
#[derive(Default)]
struct Node {
    name: &'static str,
    parent: usize,
    child: usize,
    sibling: usize,
    number: Option<u8>,
}

impl Numbering {
    #[cfg(any(test, feature = "net"))]
    pub(crate) fn new() -> Self {
        Self {
            wait: FIRST,
            room: super::glossary::LISTS,
            ..Self::default()
        }
    }

    /// A list that must reach the peer before the message that was written last.
    #[cfg(any(test, feature = "net"))]
    #[inline]
    pub(crate) fn take_unsent(&mut self) -> Option<Vec<u8>> {
        let list = self.glossary.lists.get(self.sent)?;
        self.sent += 1;
        Some(list.keys.to_vec())
    }

    /// Says whether the next struct is numbered. If so, it starts at node 0, and takes room until it is [closed](Self::close).
    #[inline]
    pub(super) fn open(&mut self) -> bool {
        if self.wait > 0 || self.room == 0 {
            self.wait = self.wait.saturating_sub(1);
            return false;
        }
        if self.nodes.is_empty() {
            self.nodes.push(Node::default());
        }
        self.room -= 1;
        true
    }

    /// A name that has two addresses only makes a list twice.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn step(&mut self, node: usize, name: &'static str) -> usize {
        match self.nodes.get(node + 1) {
            Some(next) if next.parent == node && std::ptr::eq(next.name, name) => node + 1,
            _ => self.search(node, name),
        }
    }

    #[inline(never)]
    fn search(&mut self, parent: usize, name: &'static str) -> usize {
        let mut next = self.nodes[parent].child;
        while next != 0 && !std::ptr::eq(self.nodes[next].name, name) {
            next = self.nodes[next].sibling;
        }
        if next == 0 {
            next = self.nodes.len();
            let sibling = std::mem::replace(&mut self.nodes[parent].child, next);
            self.nodes.push(Node {
                name,
                parent,
                sibling,
                ..Node::default()
            });
        }
        next
    }

    /// The number of a struct that has come to `node`.
    #[inline]
    pub(super) fn close(&mut self, node: usize) -> Result<u8> {
        match self.nodes[node].number {
            Some(number) => {
                self.room += 1;
                Ok(number)
            }
            None => self.add(node),
        }
    }

    #[cold]
    #[expect(clippy::cast_possible_truncation, reason = "`room` bounds it")]
    fn add(&mut self, node: usize) -> Result<u8> {
        let number = self.glossary.lists.len() as u8;
        let list = List::new(self.keys(node)?.into());
        self.glossary.lists.push(list);
        self.nodes[node].number = Some(number);
        Ok(number)
    }

    /// The names that lead to `node`, as texts of the format.
    pub(super) fn keys(&self, mut node: usize) -> Result<Vec<u8>> {
        let (mut names, mut keys) = (Vec::new(), Vec::new());
        while node != 0 {
            names.push(self.nodes[node].name);
            node = self.nodes[node].parent;
        }
        for name in names.into_iter().rev() {
            put_length(TEXT, name.len(), &mut keys)?;
            keys.extend_from_slice(name.as_bytes());
        }
        Ok(keys)
    }

    /// Whether the last message has made lists that the peer would not take.
    #[inline]
    pub(super) fn has_overflowed(&self) -> bool {
        self.sent < self.glossary.lists.len() && self.glossary.bytes() > BYTES
    }
}

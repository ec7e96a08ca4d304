//! The events that a replay has yet to take, and how far each process has come.

use std::collections::{BTreeMap, VecDeque};

use super::{Breach, Judged};
use crate::faulty::Tag;
use crate::faulty::world::{End, Record};
use crate::model::Process;

/// A process, a tag and an index. Events with the same key are never concurrent.
pub(super) type Key = (Process, Tag, usize);

/// Who must have taken the steps at hand.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Duty {
    /// In a block with a good verdict, even those who have crashed since.
    All,
    Living,
    /// In a block that has failed.
    Nobody,
}

/// Where a process is in one block of a `par`, in positions of its log.
#[derive(Clone, Copy)]
pub(super) struct Cursor {
    /// Its next event is no earlier.
    pub(super) next: usize,
    /// From here on, events belong to what follows a failed block.
    pub(super) limit: usize,
    /// It has left out a step, so it may take no more.
    pub(super) is_stopped: bool,
}

pub(super) struct Logs<'r> {
    records: &'r [Record],
    positions: BTreeMap<Key, VecDeque<usize>>,
    pub(super) cursors: Vec<Cursor>,
}

fn disagreement<T>((process, tag, index): Key, what: &str) -> Judged<T> {
    Err((
        Breach::Agreement,
        format!("process {process} {what} {tag},{index}"),
    ))
}

impl<'r> Logs<'r> {
    pub(super) fn new(records: &'r [Record]) -> Self {
        let mut positions = BTreeMap::<_, VecDeque<_>>::new();
        for (process, record) in records.iter().enumerate() {
            for (position, event) in record.log.iter().enumerate() {
                positions
                    .entry((process, event.tag, event.index))
                    .or_default()
                    .push_back(position);
            }
        }
        let start = Cursor {
            next: 0,
            limit: usize::MAX,
            is_stopped: false,
        };
        Self {
            records,
            positions,
            cursors: vec![start; records.len()],
        }
    }

    /// The position of the event that `take` would give.
    pub(super) fn peek(&self, key: Key) -> Option<usize> {
        let Cursor {
            limit, is_stopped, ..
        } = self.cursors[key.0];
        let position = *self.positions.get(&key)?.front()?;
        (position < limit && !is_stopped).then_some(position)
    }

    /// The values of the next event with this key, unless its process has been stopped.
    pub(super) fn take(&mut self, key: Key, duty: Duty) -> Judged<Option<&'r [Option<u32>]>> {
        let Some(position) = self.peek(key) else {
            return self.stop(key, duty).map(|()| None);
        };
        if std::mem::replace(&mut self.cursors[key.0].next, position + 1) > position {
            return disagreement(key, "is too early with");
        }
        self.positions.entry(key).or_default().pop_front();
        Ok(Some(&self.records[key.0].log[position].values))
    }

    /// Notes that a process has not got past this event.
    pub(super) fn stop(&mut self, key: Key, duty: Duty) -> Judged<()> {
        self.cursors[key.0].is_stopped = true;
        match duty {
            Duty::All => disagreement(key, "has, despite a good verdict, not done"),
            Duty::Living if self.is_alive(key.0) => disagreement(key, "has not done"),
            _ => Ok(()),
        }
    }

    pub(super) fn is_alive(&self, process: Process) -> bool {
        matches!(self.records[process].end, End::Finished(_))
    }

    /// Goes on after both the present cursors and the `others`.
    pub(super) fn join(&mut self, others: &[Cursor]) {
        for (cursor, other) in self.cursors.iter_mut().zip(others) {
            cursor.next = cursor.next.max(other.next);
            cursor.is_stopped |= other.is_stopped;
        }
    }

    pub(super) fn finish(&self) -> Judged<()> {
        let left = self.positions.iter().find(|(_, left)| !left.is_empty());
        left.map_or(Ok(()), |(&key, _)| {
            disagreement(key, "should not have done")
        })
    }
}

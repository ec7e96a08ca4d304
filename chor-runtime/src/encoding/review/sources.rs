//! Text and lists that serde's buffer gave to a type for bytes. There is no other way to present them, so
//! they fail if they could have been meant for another variant.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use serde::de::Error as _;

use super::census::{Census, Item};
use super::{Draft, FEW, ROUNDS, Review, put_head};
use crate::encoding::decode::{heads, heads_and_keys};
use crate::encoding::head::Head;
use crate::encoding::{Error, Result, marker};

/// A text or a list with the content of a binary in the value.
#[derive(Clone)]
struct Suspect {
    bytes: Range<usize>,
    /// What it is in the message, and what it may have become.
    sent: Item,
    binary: Item,
    /// So many of [`FILL`] differ from it, and have its length if they can.
    other: usize,
    /// The last name of a field before it.
    field: Option<Item>,
}

const FILL: u8 = 0x7F;

impl Review<'_> {
    pub(super) fn check_sources(&self, census: &Census) -> Result {
        let suspects = self.suspects(census);
        if suspects.is_empty() || matches!(self.has_source(&suspects, census), Ok(false)) {
            return Ok(());
        }
        let mut groups = BTreeMap::<_, Vec<_>>::new();
        for (index, suspect) in suspects.iter().enumerate() {
            let group = (suspect.field, (suspects.len() <= FEW).then_some(index));
            groups.entry(group).or_default().push(suspect.clone());
        }
        let mut budget = 0..3 * ROUNDS;
        for group in groups.values() {
            // If a field has changed its type, its first source speaks for the rest.
            let (first, rest) = group.split_at(1);
            let mut sets = vec![rest, first];
            while let Some(set) = sets.pop().filter(|set| !set.is_empty()) {
                if budget.next().is_none() {
                    return Err(Error::custom(
                        "it has too many texts or lists that may have been taken for bytes",
                    ));
                }
                match (self.has_source(set, census), set) {
                    (Ok(true), [source]) if self.is_contested(source.bytes.clone()) => {
                        return Err(misread(source.sent));
                    }
                    (Ok(true), [_]) => break,
                    (Ok(false), _) | (Err(_), [_]) => {}
                    _ => {
                        let (first, second) = set.split_at(set.len() / 2);
                        sets.extend([second, first]);
                    }
                }
            }
        }
        Ok(())
    }

    /// Whether the value loses a binary if the suspects get another content.
    fn has_source(&self, suspects: &[Suspect], census: &Census) -> Result<bool> {
        let mut draft = Draft::of(self.message);
        for suspect in suspects {
            let out = draft.replace(suspect.bytes.clone());
            if let Item::Text(_) = suspect.sent {
                put_head(0xDB, suspect.other, out);
            } else {
                put_head(0xC9, suspect.other, out);
                out.push(marker::PACKED);
            }
            out.resize(out.len() + suspect.other, FILL);
        }
        let other = (self.read)(&draft.finish(), Census::itemised)?;
        let is_lost = |it: &Suspect| other.count(it.binary) < census.count(it.binary);
        Ok(suspects.iter().any(is_lost))
    }

    fn suspects(&self, census: &Census) -> Vec<Suspect> {
        let (mut sent, listed) = (BTreeMap::<_, usize>::new(), self.listed());
        let (mut suspects, mut field) = (Vec::new(), None);
        for (mut bytes, head, is_key) in heads_and_keys(self.message) {
            if let (Head::Text(name), true) = (head, is_key) {
                let name = Some(Item::field(name)).filter(|name| census.count(*name) > 0);
                field = name.or(field);
            }
            let list: Vec<_>;
            let (item, content) = match head {
                Head::Text(_) if is_key && !census.has_binary_key => continue,
                Head::Text(text) => (Item::text(text), Some(text)),
                Head::Bytes(binary) => (Item::binary(binary), None),
                Head::Packed(binary) if listed.contains(&bytes.start) => {
                    (Item::binary(binary), None)
                }
                Head::Packed(list) => (Item::List(list.len()), Some(list)),
                Head::Array(count) => {
                    let start = bytes.start;
                    let elements = heads(&self.message[start..]).skip(1);
                    list = elements
                        .map_while(|(element, head)| {
                            bytes.end = start + element.end;
                            match head {
                                Head::Natural(natural) => u8::try_from(natural).ok(),
                                _ => None,
                            }
                        })
                        .collect();
                    let content = (list.len() == count).then_some(&list[..]);
                    (Item::List(count), content)
                }
                _ => continue,
            };
            *sent.entry(item).or_default() += 1;
            if let Some(content) = content
                && let binary = Item::binary(content)
                && census.count(binary) > 0
            {
                suspects.push(Suspect {
                    bytes,
                    sent: item,
                    binary,
                    other: content.len() + usize::from(content.iter().all(|&byte| byte == FILL)),
                    field,
                });
            }
        }
        // A field that only one end has can hide either sign. Lists are counted too roughly to go by one.
        suspects.retain(|suspect| {
            let is_missing = census.count(suspect.sent) < sent[&suspect.sent];
            let is_extra = census.count(suspect.binary) > *sent.get(&suspect.binary).unwrap_or(&0);
            match suspect.sent {
                Item::Text(_) => is_missing || is_extra,
                _ => is_missing && is_extra,
            }
        });
        suspects
    }

    /// Where the packed arrays start that were binary when they came.
    fn listed(&self) -> BTreeSet<usize> {
        let runs = |message| {
            heads(message).filter(|(_, head)| matches!(head, Head::Bytes(_) | Head::Packed(_)))
        };
        runs(self.original)
            .zip(runs(self.message))
            .filter(|((_, was), (_, is))| matches!((was, is), (Head::Bytes(_), Head::Packed(_))))
            .map(|(_, (bytes, _))| bytes.start)
            .collect()
    }
}

fn misread(source: Item) -> Error {
    let source = match source {
        Item::Text(_) => "text",
        _ => "list",
    };
    Error::custom(format_args!(
        "its {source} would be taken for bytes, as in an untagged enum that tries those first"
    ))
}

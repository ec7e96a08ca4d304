//! Binary that serde's buffer gave to text, or kept from a sequence.
//!
//! The buffer can hold it as bytes or as a list of them, and some types take only one of the two. It is
//! bytes at first. To *list* a binary is to make it a packed array in a copy of the message.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::ops::Range;

use serde::de::Error as _;

use super::census::{Census, Item};
use super::{Draft, FEW, ROUNDS, Review, put_head};
use crate::encoding::decode::heads;
use crate::encoding::error::Cause;
use crate::encoding::head::Head;
use crate::encoding::{Error, Result, marker};

/// A trial lists no more of a binary than this, since the buffer takes 32 bytes for each.
const SAMPLE: usize = 4096;

/// A binary that went to an unknown type.
#[derive(Clone)]
struct Binary<'m> {
    bytes: Range<usize>,
    content: &'m [u8],
    /// Binaries after the same text are likely to be the same field, and are treated alike.
    group: usize,
}

pub(super) fn misread() -> Error {
    Error::custom(
        "its bytes would be taken for text, as in an untagged enum that tries a string first",
    )
}

impl Review<'_> {
    /// The message in which a sequence can take the binary that caused an error.
    pub(super) fn after_refusal(&self, cause: Cause, is_last_round: bool) -> Option<Vec<u8>> {
        if self.doubts.binaries.is_empty() || cause == Cause::Refusal {
            return None;
        }
        let mut binaries = self.binaries();
        if let Cause::Binary(address) = cause {
            let group = binaries
                .iter()
                .find(|binary| binary.content.as_ptr().addr() == address)?
                .group;
            binaries.retain(|binary| binary.group == group || is_last_round);
            return Some(self.list(&binaries, usize::MAX));
        }
        // The error may have another reason, and then a variant that takes anything must not get a turn.
        let chosen = choices(&binaries).find(|chosen| {
            let least = chosen.iter().map(sample_size).sum();
            self.try_listing(chosen)
                .is_ok_and(|census| census.bytes >= least)
        })?;
        Some(self.list(&chosen, usize::MAX))
    }

    /// Looks for the binaries that the value lacks. They may be in unknown fields, or have become text. Or
    /// the type that they were for refused them, and an enum or a flattened option went on without it.
    pub(super) fn find_binaries(&self, census: &Census) -> Result<Option<Vec<u8>>> {
        let missing = self.missing(census);
        if missing.is_empty() {
            return Ok(None);
        }
        let (texts, spoiled) = self.spoil_texts(&missing)?;
        let is_text = match &spoiled {
            Some(Ok(spoiled)) if spoiled.binaries > census.binaries => {
                // A type for bytes comes after the one for text, and nothing else may have them.
                let mut sets = std::iter::once(texts.clone()).chain(choices(&texts));
                let chosen = sets.find(|chosen| {
                    self.try_listing(chosen)
                        .is_ok_and(|listed| listed.binaries >= spoiled.binaries)
                });
                return Ok(Some(self.list(&chosen.ok_or_else(misread)?, usize::MAX)));
            }
            Some(Ok(spoiled)) => spoiled.texts < census.texts,
            Some(Err(error)) => error.cause() == Cause::Unknown,
            None => false,
        };
        let gains = |chosen: &[Binary<'_>]| {
            let least = chosen.iter().map(sample_size).min().unwrap_or(1);
            self.try_listing(chosen)
                .map(|listed| listed.bytes >= census.bytes + least)
        };
        let chosen = match gains(&missing) {
            Ok(gains) => gains.then_some(missing),
            Err(_) => choices(&missing).find(|chosen| gains(chosen).unwrap_or(false)),
        };
        match chosen {
            Some(chosen) => Ok(Some(self.list(&chosen, usize::MAX))),
            None if is_text && self.is_any_contested(&texts) => Err(misread()),
            None => Ok(None),
        }
    }

    /// Tries one of each group, and says yes if there are too many.
    fn is_any_contested(&self, binaries: &[Binary<'_>]) -> bool {
        let mut groups = BTreeSet::new();
        let firsts = binaries.iter().filter(|binary| groups.insert(binary.group));
        firsts
            .enumerate()
            .any(|(tried, binary)| tried == ROUNDS || self.is_contested(binary.bytes.clone()))
    }

    fn binaries(&self) -> Vec<Binary<'_>> {
        let is_few = self.doubts.binaries.len() <= FEW;
        let mut doubted = self.doubts.binaries.iter().peekable();
        let (mut groups, mut text) = (HashMap::new(), &[][..]);
        let mut binaries = Vec::new();
        for (bytes, head) in heads(self.message) {
            match head {
                Head::Text(last) => text = last,
                Head::Bytes(content)
                    if doubted
                        .next_if(|next| std::ptr::eq(**next, content))
                        .is_some() =>
                {
                    let next = binaries.len();
                    let group = if is_few {
                        next
                    } else {
                        *groups.entry(text).or_insert(next)
                    };
                    binaries.push(Binary {
                        bytes,
                        content,
                        group,
                    });
                }
                _ => {}
            }
        }
        binaries
    }

    /// The binaries whose content is in the message more often than in the value, or is there as text. A
    /// default, or text that became bytes, may have made up the count.
    fn missing(&self, census: &Census) -> Vec<Binary<'_>> {
        let mut sent = BTreeMap::<_, usize>::new();
        for (_, head) in heads(self.message) {
            if let Head::Bytes(content) = head {
                *sent.entry(Item::binary(content)).or_default() += 1;
            }
        }
        let mut binaries = self.binaries();
        binaries.retain(|Binary { content, .. }| {
            let binary = Item::binary(content);
            census.count(binary) < sent[&binary] || census.count(Item::text(content)) > 0
        });
        binaries
    }

    /// Reads the message with those of `binaries` that could be text made unfit for that, and gives them
    /// too. It leaves out any that a `String` takes with no other type to try, which is no mistake.
    fn spoil_texts<'m>(
        &self,
        binaries: &[Binary<'m>],
    ) -> Result<(Vec<Binary<'m>>, Option<Result<Census>>)> {
        let mut texts = binaries.to_vec();
        texts.retain(|binary| str::from_utf8(binary.content).is_ok());
        for _ in 0..ROUNDS {
            if texts.is_empty() {
                return Ok((texts, None));
            }
            let (mut draft, mut groups) = (Draft::of(self.message), HashMap::new());
            for binary in &texts {
                // The length and the start stay, for the types that check them.
                let kept = &binary.content[..binary.content.len().saturating_sub(1)];
                let out = draft.replace(binary.bytes.clone());
                put_head(0xC6, kept.len() + 1, out);
                groups.insert(out.len(), binary.group);
                out.extend_from_slice(kept);
                out.push(0xFF);
            }
            let spoiled = draft.finish();
            let reading = (self.read)(&spoiled, Census::of);
            if let Err(Cause::Binary(address)) = reading.as_ref().map_err(Error::cause)
                && let Some(&group) = groups.get(&address.wrapping_sub(spoiled.as_ptr().addr()))
            {
                texts.retain(|binary| binary.group != group);
            } else {
                return Ok((texts, Some(reading)));
            }
        }
        Err(misread())
    }

    fn try_listing(&self, binaries: &[Binary<'_>]) -> Result<Census> {
        (self.read)(&self.list(binaries, SAMPLE), Census::of)
    }

    fn list(&self, binaries: &[Binary<'_>], most: usize) -> Vec<u8> {
        let mut draft = Draft::of(self.message);
        for binary in binaries {
            let content = &binary.content[..binary.content.len().min(most)];
            let out = draft.replace(binary.bytes.clone());
            put_head(0xC9, content.len(), out);
            out.push(marker::PACKED);
            out.extend_from_slice(content);
        }
        draft.finish()
    }
}

/// What the sample of a binary adds to [`Census::bytes`].
fn sample_size(binary: &Binary<'_>) -> usize {
    1 + binary.content.len().min(SAMPLE)
}

/// The sets of `binaries` that are worth listing, smaller ones first: a group, all but a group, and all.
fn choices<'m>(binaries: &[Binary<'m>]) -> impl Iterator<Item = Vec<Binary<'m>>> {
    let groups: BTreeSet<_> = binaries.iter().map(|binary| binary.group).collect();
    let some = |is_in, least| {
        let count = if groups.len() >= least { FEW } else { 0 };
        groups
            .iter()
            .take(count)
            .map(move |&group| Some((group, is_in)))
    };
    let rules: Vec<_> = some(true, 2).chain(some(false, 3)).chain([None]).collect();
    rules.into_iter().map(move |rule| {
        let is_chosen = |binary: &&Binary<'_>| {
            rule.is_none_or(|(group, is_in)| (binary.group == group) == is_in)
        };
        binaries.iter().filter(is_chosen).cloned().collect()
    })
}

//! Text that serde's buffer gave to a type for bytes. There is no other way to present it, so it fails.

use std::collections::HashMap;

use serde::de::Error as _;

use super::census::{Census, Item};
use super::{Draft, ROUNDS, Review};
use crate::encoding::decode::heads;
use crate::encoding::error::Cause;
use crate::encoding::head::Head;
use crate::encoding::{Error, Result, marker};

impl Review<'_> {
    /// Fails if text became bytes where it could have been meant for another variant.
    pub(super) fn check_texts(&self, census: &Census) -> Result {
        let as_bytes = |census: &Census, text| census.count(Item::binary(text));
        let texts = || {
            heads(self.message).filter_map(|(bytes, head)| match head {
                Head::Text(text) if as_bytes(census, text) > 0 => Some((bytes, text)),
                _ => None,
            })
        };
        let mut sent = HashMap::<_, usize>::new();
        texts().for_each(|(_, text)| *sent.entry(text).or_default() += 1);
        let missing = texts().filter(|(_, text)| census.count(Item::text(text)) < sent[text]);
        for (bytes, text) in missing.take(ROUNDS / 2) {
            let read_with = |value: &[u8]| {
                let mut draft = Draft::of(self.message);
                draft.replace(bytes.clone()).extend_from_slice(value);
                (self.read)(&draft.finish(), Census::itemised)
            };
            let mut other = self.message[bytes.clone()].to_vec();
            match other.last_mut().filter(|_| !text.is_empty()) {
                Some(last) => *last ^= 1,
                None => other = vec![marker::SHORT_TEXT | 1, b'x'],
            }
            let is_source = read_with(&other)
                .is_ok_and(|other| as_bytes(&other, text) < as_bytes(census, text));
            // A field that can only be bytes says so, if it gets something else.
            if is_source
                && !read_with(&[marker::FALSE]).is_err_and(|error| error.cause() == Cause::Refusal)
            {
                return Err(Error::custom(
                    "its text would be taken for bytes, as in an untagged enum that tries those first",
                ));
            }
        }
        Ok(())
    }
}

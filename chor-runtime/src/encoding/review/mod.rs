//! Checks what was read without knowing its type.
//!
//! For `flatten` and for tagged and untagged enums, serde reads values into a buffer, and hands them to
//! their types out of our sight. There a `String` takes binary, a `Vec<u8>` does not, `Bytes` take text,
//! and an `f32` takes any number. So the decoder notes what is open to that. If there is any, the value is
//! asked through `Serialize` what it holds. If something is missing, changed copies of the message are
//! read to see where it went, and then the message is mended or refused.

mod binary;
mod census;
mod numbers;
mod text;

use std::ops::Range;

use serde::de::Error as _;

use self::census::{Census, Counted};
use super::decode::{Decoder, heads};
use super::doubts::Doubts;
use super::head::Head;
use super::{Error, Message, Result, json};

/// How often a message may be read for one question, so that the work stays linear.
const ROUNDS: usize = 24;

#[inline]
pub(super) fn decode<T: Message>(message: &[u8], depth: usize) -> Result<T> {
    let mut decoder = Decoder::new(message, depth);
    let value = decoder.read();
    if decoder.doubts.kinds == 0 {
        return value;
    }
    settle(message, depth, value, &decoder.doubts)
}

#[cold]
#[inline(never)]
fn settle<T: Message>(
    message: &[u8],
    depth: usize,
    first: Result<T>,
    doubts: &Doubts<'_>,
) -> Result<T> {
    let read = |message: &[u8], count: Count| Ok(count(&Decoder::new(message, depth).read::<T>()?));
    let review = |message: &[u8], value: &Result<T>, doubts: &Doubts<'_>, round| {
        let value = value.as_ref().map(|value| value as &dyn Counted);
        Review {
            message,
            doubts,
            read: &read,
        }
        .mend(value, round)
    };
    let Some(mut message) = review(message, &first, doubts, 0)? else {
        return first;
    };
    drop(first);
    // The last round leaves no binary, so only one or two can follow it.
    for round in 1..ROUNDS + 3 {
        let mut decoder = Decoder::new(&message, depth);
        let value = decoder.read();
        match review(&message, &value, &decoder.doubts, round)? {
            Some(mended) => message = mended,
            None => return value,
        }
    }
    Err(binary::misread())
}

/// One of the ways to take a [`Census`].
type Count = fn(&dyn Counted) -> Census;

/// The part that is the same for every type.
struct Review<'r> {
    message: &'r [u8],
    doubts: &'r Doubts<'r>,
    /// Reads another message as the same type.
    read: &'r dyn Fn(&[u8], Count) -> Result<Census>,
}

impl Review<'_> {
    /// A message to read in place of this one, or nothing if its reading stands.
    fn mend(&self, value: Result<&dyn Counted, &Error>, round: usize) -> Result<Option<Vec<u8>>> {
        let has = |kind| self.doubts.kinds & kind != 0;
        let value = match value {
            Ok(value) => value,
            Err(error) => {
                let listed = self.after_refusal(error.cause(), round >= ROUNDS);
                let plain = || {
                    self.with_plain_numbers()
                        .ok()
                        .filter(|plain| (self.read)(plain, Census::of).is_ok())
                };
                return Ok(listed.or_else(|| has(Doubts::JSON).then(plain)?));
            }
        };
        let census = Census::of(value);
        if has(Doubts::JSON) && census.has_private_key {
            return self.with_plain_numbers().map(Some);
        }
        if has(Doubts::BINARY)
            && census.weight != self.doubts.weight
            && let Some(mended) = self.find_binaries(&Census::itemised(value))?
        {
            return Ok(Some(mended));
        }
        if has(Doubts::TEXT) && census.weight > self.doubts.weight {
            self.check_texts(&Census::itemised(value))?;
        }
        if has(census.harms) {
            self.check_numbers(&Census::itemised(value))?;
        }
        Ok(None)
    }

    /// For a reader that does not know `serde_json`'s private structs.
    fn with_plain_numbers(&self) -> Result<Vec<u8>> {
        let mut copy = Draft::of(self.message);
        let mut heads = heads(self.message);
        while let Some((Range { start, .. }, _)) = heads.next() {
            if !json::starts(&self.message[start..]) {
                continue;
            }
            let (Some((_, Head::Text(key))), Some((Range { end, .. }, Head::Text(text)))) =
                (heads.next(), heads.next())
            else {
                continue;
            };
            let number = str::from_utf8(text).ok().and_then(json::number);
            match number.filter(|_| key == json::NUMBER.as_bytes()) {
                Some(number) => numbers::put(number, copy.replace(start..end)),
                None => {
                    return Err(Error::custom(
                        "it needs a feature of serde_json that only the sender has",
                    ));
                }
            }
        }
        Ok(copy.finish())
    }
}

/// A copy of a message with some parts replaced, from first to last.
struct Draft<'m> {
    original: &'m [u8],
    done: usize,
    bytes: Vec<u8>,
}

impl<'m> Draft<'m> {
    fn of(original: &'m [u8]) -> Self {
        Self {
            original,
            done: 0,
            bytes: Vec::new(),
        }
    }

    /// Leaves out `part`, and gives the place to append what stands for it.
    fn replace(&mut self, part: Range<usize>) -> &mut Vec<u8> {
        self.bytes
            .extend_from_slice(&self.original[self.done..part.start]);
        self.done = part.end;
        &mut self.bytes
    }

    fn finish(mut self) -> Vec<u8> {
        self.bytes.extend_from_slice(&self.original[self.done..]);
        self.bytes
    }
}

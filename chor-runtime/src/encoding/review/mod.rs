//! Checks what was read without knowing its type.
//!
//! For `flatten` and for tagged and untagged enums, serde reads values into a buffer, and hands them to
//! their types out of our sight. There a `String` takes binary, a `Vec<u8>` does not, `Bytes` take text
//! and lists, an `f32` takes any number, and an error may be swallowed. So the decoder notes what is open to
//! that. If there is any, the value is asked through `Serialize` what it holds. If something is missing,
//! changed copies of the message are read to see where it went, and then the message is mended or refused.
//!
//! A `Serialize` may change its value, so none is asked twice, and the user gets one that is read anew.

mod binary;
mod census;
mod numbers;
mod sources;

use std::borrow::Cow;
use std::cell::Cell;
use std::ops::Range;

use serde::de::Error as _;

use self::census::{Census, Counted, Item};
use super::decode::{Decoder, expand, heads};
use super::doubts::Doubts;
use super::error::{Cause, contain};
use super::floats::OUT_OF_RANGE;
use super::head::Head;
use super::refusals::{self, BAIT};
use super::{Error, Glossary, Limits, Message, Result, json};

/// How often a message may be read for one question, so that the work stays linear.
const ROUNDS: usize = 24;

/// So many suspects are tried one by one. More go in groups.
const FEW: usize = 8;

#[cfg_attr(not(debug_assertions), inline(always))]
pub(super) fn decode<T: Message>(
    message: &[u8],
    limits: Limits,
    glossary: &mut Glossary,
) -> Result<T> {
    if !glossary.expands {
        let mut decoder = Decoder::new(message, limits).with(glossary);
        let value = decoder.read();
        if decoder.doubts.kinds == 0 {
            return value;
        }
        let has_misfit = refusals::take_misfit();
        if !is_doubtful(&decoder.doubts, has_misfit) {
            return value;
        } else if glossary.lists.is_empty() {
            return settle(message, limits, value, &decoder.doubts, has_misfit);
        }
    }
    decode_expanded(message, limits, glossary)
}

fn is_doubtful(doubts: &Doubts<'_>, has_misfit: bool) -> bool {
    doubts.kinds != 0 && (doubts.kinds != Doubts::BUFFER || has_misfit)
}

/// A review goes by the bytes of a message, so it needs the names in place.
#[cold]
#[inline(never)]
fn decode_expanded<T: Message>(
    message: &[u8],
    limits: Limits,
    glossary: &mut Glossary,
) -> Result<T> {
    let message = expand(message, glossary, limits)?;
    let mut decoder = Decoder::new(&message, limits);
    let value = decoder.read();
    let has_misfit = refusals::take_misfit();
    glossary.expands = is_doubtful(&decoder.doubts, has_misfit);
    if !glossary.expands {
        return value;
    }
    settle(&message, limits, value, &decoder.doubts, has_misfit)
}

#[cold]
#[inline(never)]
fn settle<T: Message>(
    message: &[u8],
    limits: Limits,
    first: Result<T>,
    doubts: &Doubts<'_>,
    has_misfit: bool,
) -> Result<T> {
    // A copy that is too large to read answers no question, so it ends the review.
    let is_too_large = Cell::new(false);
    let too_large = || Error::too_much_memory(limits.decoded);
    let read = |message: &[u8], count: Count| {
        if is_too_large.get() {
            return Err(too_large());
        }
        contain(|| Ok(count(&Decoder::new(message, limits).read::<T>()?)))
            .unwrap_or_else(|| Err(Error::custom("its type panicked while it was checked")))
            .inspect_err(|error| is_too_large.set(error.cause() == Cause::Memory))
    };
    let review = |current: &[u8], value: Result<T>, doubts: &Doubts<'_>, has_misfit, round| {
        let review = Review {
            original: message,
            message: current,
            doubts,
            has_misfit,
            read: &read,
        };
        let mended = match value.map(|value| contain(move || review.first_count()(&value))) {
            Ok(Some(census)) => review.mend(&census),
            // A type that is only ever received cannot be asked.
            Ok(None) => Ok(None),
            Err(error) if error.cause() == Cause::Memory => Err(error),
            Err(error) => review.after_error(&error, round).map(Some).ok_or(error),
        };
        if is_too_large.get() {
            Err(too_large())
        } else {
            mended
        }
    };
    let mut current = Cow::Borrowed(message);
    let mut mended = review(message, first, doubts, has_misfit, 0)?;
    // The last round leaves no binary, so only one or two can follow it.
    for round in 1..ROUNDS + 4 {
        let is_settled = mended.is_none();
        current = mended.map_or(current, Cow::Owned);
        let mut decoder = Decoder::new(&current, limits);
        let value = decoder.read();
        let has_misfit = refusals::take_misfit();
        if is_settled {
            return value;
        }
        mended = review(&current, value, &decoder.doubts, has_misfit, round)?;
    }
    Err(binary::misread())
}

/// One of the ways to take a [`Census`].
type Count = fn(&dyn Counted) -> Census;

/// The part that is the same for every type.
#[derive(Clone, Copy)]
struct Review<'r> {
    /// The message as it came, and as it has been mended so far.
    original: &'r [u8],
    message: &'r [u8],
    doubts: &'r Doubts<'r>,
    /// Whether an integer was out of a type's range.
    has_misfit: bool,
    /// Reads another message as the same type.
    read: &'r dyn Fn(&[u8], Count) -> Result<Census>,
}

impl Review<'_> {
    fn has(&self, kinds: u8) -> bool {
        self.doubts.kinds & kinds != 0
    }

    /// Whether the items will be needed, so that counting them at once saves a reading.
    fn wants_items(&self) -> bool {
        self.has(Doubts::BINARY) || !std::ptr::eq(self.original, self.message)
    }

    fn first_count(&self) -> Count {
        if self.wants_items() {
            Census::itemised
        } else {
            Census::of
        }
    }

    /// A message to read in place of this one, or nothing if its reading stands.
    fn mend(&self, census: &Census) -> Result<Option<Vec<u8>>> {
        if self.has(Doubts::JSON) && census.has_private_key {
            return self.with_plain_numbers().map(Some);
        }
        if self.has(Doubts::BINARY)
            && let Some(mended) = self.find_binaries(census)?
        {
            return Ok(Some(mended));
        }
        if self.has(Doubts::SOURCE) && census.binaries > 0 {
            if self.wants_items() {
                self.check_sources(census)?;
            } else {
                self.check_sources(&(self.read)(self.message, Census::itemised)?)?;
            }
        }
        if self.has_misfit || self.has(census.harms | OUT_OF_RANGE) {
            self.check_numbers()?;
        }
        Ok(None)
    }

    /// A message to read in place of one that gave `error`.
    fn after_error(&self, error: &Error, round: usize) -> Option<Vec<u8>> {
        let plain = || {
            self.with_plain_numbers()
                .ok()
                .filter(|plain| (self.read)(plain, Census::of).is_ok())
        };
        self.after_refusal(error.cause(), round >= ROUNDS)
            .or_else(|| self.has(Doubts::JSON).then(plain)?)
    }

    /// Whether more than one type is tried for `part`. If not, it has gone to the one that it was meant for.
    fn is_contested(&self, part: Range<usize>) -> bool {
        let (mut draft, bait) = (Draft::of(self.message), Head::Double(BAIT.into()));
        numbers::put(bait, draft.replace(part));
        let (census, refusals) =
            refusals::watch(|| (self.read)(&draft.finish(), Census::with_numbers));
        refusals.baited.len() > 1 || census.is_ok_and(|census| census.count(Item::number(bait)) > 0)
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

/// The length came from 32 bits.
fn put_head(marker: u8, length: usize, out: &mut Vec<u8>) {
    out.push(marker);
    out.extend_from_slice(&u32::try_from(length).unwrap_or(u32::MAX).to_be_bytes());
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

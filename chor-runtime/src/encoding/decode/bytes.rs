//! Takes the pieces of the format from the bytes, knowing nothing of serde's visitors.

use std::ops::Range;

use serde::de::Error as _;

use super::{Decoder, Name, needs_names};
use crate::encoding::fast::split_natural;
use crate::encoding::head::Head;
use crate::encoding::{Error, Limits, Result, marker};

#[cold]
pub(super) fn ends_early() -> Error {
    Error::custom("it ends early")
}

impl<'de> Decoder<'de> {
    #[inline]
    pub(super) fn take<const N: usize>(&mut self) -> Result<[u8; N]> {
        let (bytes, rest) = self.rest.split_first_chunk().ok_or_else(ends_early)?;
        self.rest = rest;
        Ok(*bytes)
    }

    /// A length of `N` bytes.
    #[inline]
    fn length<const N: usize>(&mut self) -> Result<usize> {
        Ok(self
            .take::<N>()?
            .into_iter()
            .fold(0, |length, byte| length << 8 | usize::from(byte)))
    }

    #[inline]
    fn slice(&mut self, length: Result<usize>) -> Result<&'de [u8]> {
        self.rest.split_off(..length?).ok_or_else(ends_early)
    }

    #[inline]
    pub(super) fn head(&mut self) -> Result<Head<'de>> {
        let [first] = self.take()?;
        Ok(match first {
            0..0x80 => Head::Natural(first.into()),
            0x80..0x90 => Head::Map((first - marker::SHORT_MAP).into()),
            0x90..0xA0 => Head::Array((first - marker::SHORT_ARRAY).into()),
            0xA0..0xC0 => Head::Text(self.slice(Ok((first - marker::SHORT_TEXT).into()))?),
            marker::NIL => Head::Nil,
            marker::NAMELESS => self.numbered()?,
            0xC2 | 0xC3 => Head::Bool(first != marker::FALSE),
            0xC4..=0xC6 | 0xD9..=0xDB => {
                let length = match first {
                    0xC4 | 0xD9 => self.length::<1>(),
                    0xC5 | 0xDA => self.length::<2>(),
                    _ => self.length::<4>(),
                };
                (if first < 0xD9 {
                    Head::Bytes
                } else {
                    Head::Text
                })(self.slice(length)?)
            }
            marker::SINGLE => Head::Single(f32::from_be_bytes(self.take()?)),
            marker::DOUBLE => Head::Double(f64::from_be_bytes(self.take()?)),
            0xCC => Head::Natural(u8::from_be_bytes(self.take()?).into()),
            0xCD => Head::Natural(u16::from_be_bytes(self.take()?).into()),
            0xCE => Head::Natural(u32::from_be_bytes(self.take()?).into()),
            0xCF => Head::Natural(u64::from_be_bytes(self.take()?)),
            0xD0 => Head::signed(i8::from_be_bytes(self.take()?).into()),
            0xD1 => Head::signed(i16::from_be_bytes(self.take()?).into()),
            0xD2 => Head::signed(i32::from_be_bytes(self.take()?).into()),
            0xD3 => Head::signed(i64::from_be_bytes(self.take()?)),
            0xC7..=0xC9 | 0xD4..=0xD8 => self.extension(first)?,
            0xDC => Head::Array(self.length::<2>()?),
            0xDD => Head::Array(self.length::<4>()?),
            0xDE => Head::Map(self.length::<2>()?),
            0xDF => Head::Map(self.length::<4>()?),
            0xE0.. => Head::Integer(first.cast_signed().into()),
        })
    }

    #[inline(never)]
    fn numbered(&mut self) -> Result<Head<'de>> {
        let Ok([number @ ..0x80]) = self.take() else {
            return Err(needs_names());
        };
        let list = self.lists.get(usize::from(number));
        let list = list.ok_or_else(|| Error::custom("the names of its fields have not come"))?;
        self.names_left = (self.names_left.checked_sub(list.keys.len())).ok_or_else(|| {
            Error::custom("with the names of its fields it is over `max_message_size`")
        })?;
        self.keys = &list.keys;
        Ok(Head::Map(list.count))
    }

    #[inline(never)]
    fn extension(&mut self, first: u8) -> Result<Head<'de>> {
        let length = match first {
            0xC7 => self.length::<1>()?,
            0xC8 => self.length::<2>()?,
            0xC9 => self.length::<4>()?,
            _ => 1 << (first - 0xD4),
        };
        let [kind] = self.take()?;
        let bytes = self.slice(Ok(length))?;
        Ok(match (kind, bytes.try_into()) {
            (marker::SIGNED | marker::UNSIGNED, Ok(bytes)) => Head::wide(kind, bytes),
            (marker::PACKED, _) => Head::Packed(bytes),
            _ => Head::Extension(kind, bytes),
        })
    }

    /// Takes one layer of `Some`, if the value is a nil inside any.
    #[inline]
    pub(super) fn take_some(&mut self) -> bool {
        if let [0xC7..=0xC9 | 0xD5, ..] = self.rest {
            self.take_somes();
        }
        self.somes
            .checked_sub(1)
            .map(|somes| self.somes = somes)
            .is_some()
    }

    #[inline(never)]
    fn take_somes(&mut self) {
        if let [0xD5, 0, rest @ ..]
        | [0xC7, 2, 0, rest @ ..]
        | [0xC8, 0, 2, 0, rest @ ..]
        | [0xC9, 0, 0, 0, 2, 0, rest @ ..] = self.rest
            && let [somes @ 1..=u8::MAX, marker::NIL, ..] = *rest
        {
            (self.somes, self.rest) = (somes, &rest[1..]);
        }
    }

    /// Takes the head of a map with one entry, if that comes next.
    #[inline]
    pub(super) fn take_single_entry(&mut self) -> bool {
        let ([0x81, rest @ ..] | [0xDE, 0, 1, rest @ ..] | [0xDF, 0, 0, 0, 1, rest @ ..]) =
            self.rest
        else {
            return false;
        };
        self.rest = rest;
        true
    }

    /// Trying a few `likely` names takes less than checking that one is UTF-8.
    pub(super) fn variant_name(&mut self, likely: &'static [Name]) -> Result<&'de str> {
        if let Some(name) = likely.iter().take(8).find(|name| self.take_name(name)) {
            return Ok(name);
        }
        // A number would pass for the position of a variant, and anything nested has no limit here.
        match self.head()? {
            Head::Text(name) => str::from_utf8(name).map_err(Error::custom),
            _ => Err(Error::custom("it is not the name of a variant")),
        }
    }

    /// Takes `name` if it comes next, which spares checking that it is UTF-8.
    #[inline]
    pub(super) fn take_name(&mut self, name: Name) -> bool {
        let rest = match self.rest {
            [first @ 0xA0..0xC0, rest @ ..]
                if usize::from(first - marker::SHORT_TEXT) == name.len() =>
            {
                rest
            }
            _ => return false,
        };
        rest.strip_prefix(name.as_bytes())
            .map(|rest| self.rest = rest)
            .is_some()
    }
}

/// The usual forms of the usual types, for which [`Self::head`] is too slow.
impl<'de> Decoder<'de> {
    #[inline]
    pub(super) fn take_natural(&mut self) -> Option<u64> {
        let natural;
        (natural, self.rest) = split_natural(self.rest)?;
        Some(natural)
    }

    #[inline]
    pub(super) fn take_double(&mut self) -> Option<f64> {
        let (bytes, rest) = self
            .rest
            .strip_prefix(&[marker::DOUBLE])?
            .split_first_chunk()?;
        self.rest = rest;
        Some(f64::from_be_bytes(*bytes))
    }

    #[inline]
    pub(super) fn take_single(&mut self) -> Option<f32> {
        let (bytes, rest) = self
            .rest
            .strip_prefix(&[marker::SINGLE])?
            .split_first_chunk()?;
        self.rest = rest;
        Some(f32::from_be_bytes(*bytes))
    }

    #[inline]
    pub(super) fn take_bool(&mut self) -> Option<bool> {
        let [first @ (0xC2 | 0xC3), rest @ ..] = self.rest else {
            return None;
        };
        self.rest = rest;
        Some(*first != marker::FALSE)
    }

    #[inline]
    pub(super) fn take_short_text(&mut self) -> Option<&'de str> {
        let [first @ 0xA0..0xC0, rest @ ..] = self.rest else {
            return None;
        };
        let (bytes, rest) = rest.split_at_checked((first - marker::SHORT_TEXT).into())?;
        str::from_utf8(bytes).ok().inspect(|_| self.rest = rest)
    }
}

/// Every head in `message` with the bytes that it takes, up to the first that is damaged.
pub(in crate::encoding) fn heads(message: &[u8]) -> impl Iterator<Item = (Range<usize>, Head<'_>)> {
    let mut decoder = Decoder::new(message, Limits::DEFAULT);
    // How many values are still to come, and at which such counts a compact struct ends.
    let (mut pending, mut ends) = (1_usize, Vec::new());
    std::iter::from_fn(move || {
        while ends.pop_if(|end| *end == pending).is_some() {
            decoder.take::<4>().ok()?;
        }
        pending = pending.checked_sub(1)?;
        if let [marker::NAMELESS, rest @ ..] = decoder.rest {
            decoder.rest = rest;
            ends.push(pending);
        }
        let start = message.len() - decoder.rest.len();
        let head = decoder.head().ok()?;
        pending = match head {
            Head::Array(count) => pending.checked_add(count)?,
            Head::Map(count) => pending.checked_add(count.checked_mul(2)?)?,
            _ => pending,
        };
        Some((start..message.len() - decoder.rest.len(), head))
    })
}

/// [`heads`], and whether each starts the key of a map.
pub(in crate::encoding) fn heads_and_keys(
    message: &[u8],
) -> impl Iterator<Item = (Range<usize>, Head<'_>, bool)> {
    // For each container that is open, how many values are to come, and whether it is a map.
    let mut open = Vec::<(usize, bool)>::new();
    heads(message).map(move |(bytes, head)| {
        while open.pop_if(|(left, _)| *left == 0).is_some() {}
        let is_key = open.last_mut().is_some_and(|(left, is_map)| {
            *left -= 1;
            *is_map && *left % 2 == 1
        });
        match head {
            Head::Array(count) => open.push((count, false)),
            Head::Map(count) => open.push((2 * count, true)),
            _ => {}
        }
        (bytes, head, is_key)
    })
}

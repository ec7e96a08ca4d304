//! Fast path: integers, and vectors of bytes or floats, as whole messages and without serde. Any reader of the
//! format reads these too.

use std::any::Any;

use super::lengths::{ARRAY, put_length};
use super::marker;

/// The start of up to 4 GiB of bytes, before their length.
const BIN32: u8 = 0xC6;

/// What comes before `length` bytes.
pub(crate) fn bytes_header(length: usize) -> Option<[u8; 5]> {
    let [a, b, c, d] = u32::try_from(length).ok()?.to_be_bytes();
    Some([BIN32, a, b, c, d])
}

/// The length that such a header gives, and what follows it.
pub(crate) fn split_bytes(bytes: &[u8]) -> Option<(usize, &[u8])> {
    let (&length, rest) = bytes.strip_prefix(&[BIN32])?.split_first_chunk()?;
    Some((u32::from_be_bytes(length).try_into().ok()?, rest))
}

/// Puts what `make` gives into `slot`, if that is an `Option` of its type.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) fn fill<U: 'static>(slot: &mut dyn Any, make: impl FnOnce() -> Option<U>) {
    if let Some(slot) = slot.downcast_mut() {
        *slot = make();
    }
}

macro_rules! integers {
    ($($ty:ty)*) => {
        /// The value, if it is an integer that is not negative.
        #[cfg(feature = "net")]
        #[inline]
        pub(crate) fn as_natural<T: 'static>(value: &T) -> Option<u64> {
            $(if let Some(&integer) = (value as &dyn Any).downcast_ref::<$ty>() {
                return integer.try_into().ok();
            })*
            None
        }

        /// The value, if it is such an integer.
        #[cfg(feature = "net")]
        #[cfg_attr(not(debug_assertions), inline(always))]
        pub(crate) fn decode_natural<T: 'static>(bytes: &[u8]) -> Option<T> {
            let (natural, []) = split_natural(bytes)? else {
                return None;
            };
            let mut value = None;
            $(fill::<$ty>(&mut value, || natural.try_into().ok());)*
            value
        }
    };
}

integers!(u64 u32 usize i64 i32);

/// Says whether `value` is such a vector, and it could write that.
#[inline]
pub(super) fn encode<T: 'static>(value: &T, out: &mut Vec<u8>) -> bool {
    let value = value as &dyn Any;
    if let Some(doubles) = value.downcast_ref::<Vec<f64>>() {
        return put_floats::<_, 8, 9>(doubles, marker::DOUBLE, f64::to_be_bytes, out);
    } else if let Some(singles) = value.downcast_ref::<Vec<f32>>() {
        return put_floats::<_, 4, 5>(singles, marker::SINGLE, f32::to_be_bytes, out);
    }
    let Some(bytes) = value.downcast_ref::<Vec<u8>>() else {
        return false;
    };
    let Some(header) = bytes_header(bytes.len()) else {
        return false;
    };
    out.extend_from_slice(&header);
    out.extend_from_slice(bytes);
    true
}

/// The value, if it is such a vector, was written so, and takes at most `most` bytes.
#[inline]
pub(super) fn decode<T: 'static>(bytes: &[u8], most: usize) -> Option<T> {
    let mut value = None;
    fill(&mut value, || {
        let (length, rest) = split_bytes(bytes)?;
        (length == rest.len() && length <= most).then(|| rest.to_vec())
    });
    fill(&mut value, || {
        take_floats::<_, 8, 9>(bytes, marker::DOUBLE, f64::from_be_bytes, most)
    });
    fill(&mut value, || {
        take_floats::<_, 4, 5>(bytes, marker::SINGLE, f32::from_be_bytes, most)
    });
    value
}

/// Each has `N` bytes, and `STRIDE` with its `marker`.
fn put_floats<F: Copy, const N: usize, const STRIDE: usize>(
    floats: &[F],
    marker: u8,
    to_bytes: impl Fn(F) -> [u8; N],
    out: &mut Vec<u8>,
) -> bool {
    if put_length(ARRAY, floats.len(), out).is_err() {
        return false;
    }
    let start = out.len();
    out.resize(start + floats.len() * STRIDE, marker);
    let (places, _) = out[start..].as_chunks_mut::<STRIDE>();
    for (place, &float) in places.iter_mut().zip(floats) {
        place[1..].copy_from_slice(&to_bytes(float));
    }
    true
}

fn take_floats<F, const N: usize, const STRIDE: usize>(
    bytes: &[u8],
    marker: u8,
    from_bytes: impl Fn([u8; N]) -> F,
    most: usize,
) -> Option<Vec<F>> {
    let (count, rest) = match *bytes {
        [first @ 0x90..0xA0, ref rest @ ..] => (u32::from(first - marker::SHORT_ARRAY), rest),
        [0xDC, a, b, ref rest @ ..] => (u16::from_be_bytes([a, b]).into(), rest),
        [0xDD, a, b, c, d, ref rest @ ..] => (u32::from_be_bytes([a, b, c, d]), rest),
        _ => return None,
    };
    let (elements, []) = rest.as_chunks::<STRIDE>() else {
        return None;
    };
    if u32::try_from(elements.len()) != Ok(count) || elements.len() * N > most {
        return None;
    }
    let mut strays = 0;
    let read = |element: &[u8; STRIDE]| {
        strays |= element[0] ^ marker;
        from_bytes(std::array::from_fn(|at| element[1 + at]))
    };
    let floats = elements.iter().map(read).collect();
    (strays == 0).then_some(floats)
}

/// Its encoding, with the first byte lowest, and the length of that.
#[inline]
pub(crate) fn natural_bytes(value: u64) -> (u128, u8) {
    let (marker, length) = match value {
        0..0x80 => return (value.into(), 1),
        0x80..0x100 => (0xCC, 1),
        0x100..0x1_0000 => (0xCD, 2),
        0x1_0000..0x1_0000_0000 => (0xCE, 4),
        _ => (0xCF, 8),
    };
    (
        u128::from(value.swap_bytes() >> (64 - 8 * length)) << 8 | marker,
        length + 1,
    )
}

/// The natural number that `bytes` start with, and what follows it.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(super) fn split_natural(bytes: &[u8]) -> Option<(u64, &[u8])> {
    Some(match *bytes {
        [a @ 0..0x80, ref rest @ ..] | [0xCC, a, ref rest @ ..] => (a.into(), rest),
        [0xCD, a, b, ref rest @ ..] => (u16::from_be_bytes([a, b]).into(), rest),
        [0xCE, a, b, c, d, ref rest @ ..] => (u32::from_be_bytes([a, b, c, d]).into(), rest),
        [0xCF, ref rest @ ..] => {
            let (word, rest) = rest.split_first_chunk()?;
            (u64::from_be_bytes(*word), rest)
        }
        _ => return None,
    })
}

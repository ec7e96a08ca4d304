//! Integers and `Vec<u8>` as whole messages, without serde. Any reader of the format reads these too.

use std::any::Any;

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
#[inline]
pub(crate) fn fill<U: 'static>(slot: &mut dyn Any, make: impl FnOnce() -> Option<U>) {
    if let Some(slot) = slot.downcast_mut() {
        *slot = make();
    }
}

macro_rules! integers {
    ($($ty:ty)*) => {
        /// Says whether it could.
        #[inline]
        pub(super) fn encode<T: 'static>(value: &T, out: &mut Vec<u8>) -> bool {
            let value: &dyn Any = value;
            $(if let Some(&integer) = value.downcast_ref::<$ty>() {
                return integer.try_into().map(|natural| put_natural(natural, out)).is_ok();
            })*
            let bytes = value.downcast_ref::<Vec<u8>>();
            let parts = bytes.and_then(|bytes| Some([&bytes_header(bytes.len())?[..], bytes].map(|part| out.extend_from_slice(part))));
            parts.is_some()
        }

        /// Nothing if serde must have a look, which includes all errors.
        #[inline]
        pub(super) fn decode<T: 'static>(bytes: &[u8]) -> Option<T> {
            let mut value = None;
            $(fill::<$ty>(&mut value, || natural(bytes)?.try_into().ok());)*
            fill(&mut value, || {
                let (length, rest) = split_bytes(bytes)?;
                (length == rest.len()).then(|| rest.to_vec())
            });
            value
        }
    };
}

integers!(u64 u32 usize i64 i32);

#[inline]
fn put_natural(value: u64, out: &mut Vec<u8>) {
    let [a, b, c, d, e, f, g, h] = value.to_be_bytes();
    match value {
        0..0x80 => out.push(h),
        0x80..0x100 => out.extend_from_slice(&[0xCC, h]),
        0x100..0x1_0000 => out.extend_from_slice(&[0xCD, g, h]),
        0x1_0000..0x1_0000_0000 => out.extend_from_slice(&[0xCE, e, f, g, h]),
        _ => out.extend_from_slice(&[0xCF, a, b, c, d, e, f, g, h]),
    }
}

#[inline]
fn natural(bytes: &[u8]) -> Option<u64> {
    Some(match *bytes {
        [a @ 0..0x80] | [0xCC, a] => a.into(),
        [0xCD, a, b] => u16::from_be_bytes([a, b]).into(),
        [0xCE, a, b, c, d] => u32::from_be_bytes([a, b, c, d]).into(),
        [0xCF, ref rest @ ..] => u64::from_be_bytes(rest.try_into().ok()?),
        _ => return None,
    })
}

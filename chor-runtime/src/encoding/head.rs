//! What the first bytes of a value say.

use super::marker;

/// The start of a value.
#[derive(Clone, Copy)]
pub(super) enum Head<'de> {
    Nil,
    Bool(bool),
    Natural(u64),
    /// Below zero.
    Integer(i64),
    Wide(u8, &'de [u8; 16]),
    Single(f32),
    Double(f64),
    Text(&'de [u8]),
    Bytes(&'de [u8]),
    Array(usize),
    Map(usize),
    /// An array of these.
    Packed(&'de [u8]),
    /// One that is not a value of ours.
    Extension(u8, &'de [u8]),
}

impl Head<'_> {
    #[inline]
    pub(super) fn signed(value: i64) -> Self {
        value.try_into().map_or(Self::Integer(value), Self::Natural)
    }

    pub(super) fn wide(kind: u8, bytes: &[u8; 16]) -> Head<'_> {
        let value = i128::from_be_bytes(*bytes);
        match (value.try_into(), value.try_into()) {
            (Ok(natural), _) => Head::Natural(natural),
            (_, Ok(integer)) if kind == marker::SIGNED => Head::Integer(integer),
            _ => Head::Wide(kind, bytes),
        }
    }
}

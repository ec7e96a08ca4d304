//! `serde_json`'s `RawValue`, and its `Number` with `arbitrary_precision`.
//!
//! Each writes itself as a struct with one field of text, and a private name for both. A `Value` in a
//! program without those features would take that for an object.

use super::head::Head;

pub(super) const PRIVATE: &str = "$serde_json::private::";
pub(super) const RAW_VALUE: &str = "$serde_json::private::RawValue";
pub(super) const NUMBER: &str = "$serde_json::private::Number";
/// Its `type_name`. If that changes, such values are only reviewed more often.
pub(super) const VALUE: &str = "serde_json::value::Value";

/// Whether `bytes` start with such a struct. It is a map with a length of 16 bits. Every reader takes that,
/// and it tells the struct from an object that has the same key.
#[inline]
pub(super) fn starts(bytes: &[u8]) -> bool {
    matches!(bytes, [0xDE, 0, 1, 0xA0..0xC0, key @ ..] if key.starts_with(PRIVATE.as_bytes()))
}

/// The number that `text` gives, as `serde_json` reads it by default, unless that would lose it.
pub(super) fn number(text: &str) -> Option<Head<'static>> {
    let digits = text.split(['e', 'E']).next()?;
    let is_zero = digits.bytes().all(|byte| b"-.0".contains(&byte));
    if let Ok(natural) = text.parse() {
        Some(Head::Natural(natural))
    } else if is_zero || text.contains(['.', 'e', 'E']) {
        let value = text.parse::<f64>().ok()?;
        (value.is_finite() && (value != 0.0 || is_zero)).then_some(Head::Double(value))
    } else {
        text.parse().ok().map(Head::Integer)
    }
}

//! The sender reads its own message, where only that shows whether it can be read.
//!
//! `Serialize` does not tell. A compact struct may write other fields than it reads, or be read through
//! serde's buffer, which needs names. That buffer gives out no 128-bit integer or `RawValue` either, and a
//! flattened option or an untagged enum goes on without it. The receiver cannot know that one was meant.

use serde::ser::Error as _;

use super::decode::{Decoder, heads_and_keys};
use super::doubts::Doubts;
use super::encode::write;
use super::error::{Cause, contain};
use super::head::Head;
use super::sites::Unproven;
use super::{Error, Limits, Message, Numbering, Result};

/// Tries `value`, which is in `out` from `start`, and writes it again if it needs its names.
#[cold]
#[inline(never)]
pub(super) fn prove<T: Message>(
    value: &T,
    out: &mut Vec<u8>,
    start: usize,
    unproven: Unproven,
    limits: Limits,
) -> Result {
    let (depth, dialect) = (limits.nesting, limits.dialect);
    // A node that takes little from its peers may still send much.
    let decoded = limits.decoded.max(Limits::DEFAULT.decoded);
    let mut decoder = Decoder::new(&out[start..], Limits { decoded, ..limits });
    match contain(|| decoder.read::<T>()) {
        Some(Ok(copy)) if unproven.fragile > 0 && decoder.doubts.kinds & Doubts::BUFFER != 0 => {
            let mut kept = Unproven::default();
            let written = contain(|| {
                write(
                    &copy,
                    &mut Vec::new(),
                    (&mut kept, &mut Numbering::default()),
                    depth,
                    dialect,
                )
            });
            if matches!(written, Some(Ok(()))) && kept.fragile < unproven.fragile {
                return Err(Error::custom(
                    "a 128-bit integer or a `RawValue` would be lost, since serde reads none in a \
                     flattened struct or an untagged enum",
                ));
            }
        }
        Some(Ok(_)) => {}
        _ if dialect.is_compact() => {
            let dialect = dialect.with_names();
            return with_names(value, out, start, Limits { dialect, ..limits });
        }
        // Unchecked, it could lose a value at a receiver that allows more.
        Some(Err(error)) if error.cause() == Cause::Memory && unproven.fragile > 0 => {
            return Err(error);
        }
        // The receiver's type may do better. If not, it has the error to tell.
        Some(Err(_)) => return Ok(()),
        // A type that is only ever sent need not panic again.
        None => {}
    }
    unproven.remember();
    Ok(())
}

fn with_names<T: Message>(value: &T, out: &mut Vec<u8>, start: usize, limits: Limits) -> Result {
    let (first, mut unproven) = (content(&out[start..]), Unproven::default());
    out.truncate(start);
    write(
        value,
        out,
        (&mut unproven, &mut Numbering::default()),
        limits.nesting,
        limits.dialect,
    )?;
    if content(&out[start..]) < first {
        return Err(Error::custom(
            "it needs the names of its fields, and its `Serialize` gives less the second time, so not \
             both nodes can be `compact`",
        ));
    }
    if unproven.needs_trial() {
        return prove(value, out, start, unproven, limits);
    }
    Ok(())
}

/// How many values and bytes a message has beside its keys. Text counts once, as that of a clock may shrink.
fn content(message: &[u8]) -> usize {
    let size = |(_, head, is_key)| match head {
        _ if is_key => 0,
        Head::Text(text) => 1 + usize::from(!text.is_empty()),
        Head::Bytes(bytes) | Head::Packed(bytes) => 1 + bytes.len(),
        _ => 1,
    };
    heads_and_keys(message).map(size).sum()
}

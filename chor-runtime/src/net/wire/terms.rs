//! What an opener gives to all processes of a run, beside the protocol.

use super::bytes::{Field, Result, TRUNCATED, Violation};
use crate::telemetry::trace::Headers;

/// The most bytes of them that a reader takes. It is more than a node of this release sends.
const MAX_BYTES: usize = 64 << 10;

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Terms {
    /// Until the deadline, in milliseconds.
    pub(crate) time_left: Option<u64>,
    pub(crate) metadata: Vec<(String, String)>,
    pub(crate) trace: Headers,
}

/// Text that is data, and so is neither cut nor escaped.
pub(crate) struct Exact(pub(crate) String);

fn put_exact(text: &str, out: &mut Vec<u8>) {
    text.len().put(out);
    out.extend(text.as_bytes());
}

impl Field for Exact {
    fn put(&self, out: &mut Vec<u8>) {
        put_exact(&self.0, out);
    }

    fn take(input: &mut &[u8]) -> Result<Self> {
        let length = usize::take(input)?;
        let text = str::from_utf8(input.split_off(..length).ok_or(TRUNCATED)?);
        Ok(Self(
            text.map_err(|_| Violation("a text is not UTF-8"))?
                .to_owned(),
        ))
    }
}

/// Only as the last field.
impl Field for Terms {
    fn put(&self, out: &mut Vec<u8>) {
        self.time_left
            .map_or(0, |left| left.saturating_add(1))
            .put(out);
        for pairs in [&self.metadata, &self.trace] {
            pairs.len().put(out);
            for (key, value) in pairs {
                put_exact(key, out);
                put_exact(value, out);
            }
        }
    }

    fn take(input: &mut &[u8]) -> Result<Self> {
        let mut bytes = input
            .split_off(..input.len().min(MAX_BYTES))
            .unwrap_or_default();
        let time_left = u64::take(&mut bytes)?.checked_sub(1);
        let mut pairs = || {
            let pairs = Vec::<(Exact, Exact)>::take(&mut bytes)?;
            Ok(pairs
                .into_iter()
                .map(|(key, value)| (key.0, value.0))
                .collect())
        };
        Ok(Self {
            time_left,
            metadata: pairs()?,
            trace: pairs()?,
        })
    }
}

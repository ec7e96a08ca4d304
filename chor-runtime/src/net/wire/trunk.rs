//! The messages of version 3, beside values and labels, that keep a trunk going.

use super::bytes::{Field, Result, Violation};
use super::{Close, kind};
use crate::mux::{Load, Path, Signal};

/// Each message costs time in proportion to its path. An endpoint's stack ends long before this depth.
const MAX_PATH: usize = 4096;

pub(crate) enum Control {
    /// The messages and signals that follow are on this channel.
    Channel(Path),
    Signal(Signal),
    Credit(Path, Load),
    Finish(u64),
    /// Asks for an `Ack`.
    Sync,
    /// So many messages have arrived, of the kinds that are counted.
    Ack(u64),
}

impl Field for Path {
    fn put(&self, out: &mut Vec<u8>) {
        self.len().put(out);
        self.iter().for_each(|number| number.put(out));
    }

    fn take(input: &mut &[u8]) -> Result<Self> {
        let path = Some(Vec::take(input)?).filter(|path| path.len() <= MAX_PATH);
        path.map(Self::from)
            .ok_or(Violation("blocks are nested too deep"))
    }
}

/// A failure has the form of a Close, with 2 in place of the channel.
impl Field for Signal {
    fn put(&self, out: &mut Vec<u8>) {
        match self {
            Self::Done => out.push(0),
            Self::Failed(None) => out.push(1),
            Self::Failed(Some(failure)) => Close::new(2, failure).put(out),
        }
    }

    fn take(input: &mut &[u8]) -> Result<Self> {
        match input.first() {
            Some(0) => Ok(Self::Done),
            Some(1) => Ok(Self::Failed(None)),
            Some(2) => Ok(Self::Failed(Some(Close::take(input)?.into_failure()))),
            _ => Err(Violation("a signal has an unknown kind")),
        }
    }
}

impl Control {
    /// Whether an `Ack` counts it, as it does values and labels.
    pub(crate) fn is_counted(&self) -> bool {
        matches!(self, Self::Signal(_) | Self::Finish(_) | Self::Sync)
    }

    /// Its first byte, and the rest.
    pub(crate) fn encode(&self) -> (u8, Vec<u8>) {
        let mut body = Vec::new();
        let (kind, ()) = match self {
            Self::Channel(path) => (kind::CHANNEL, path.put(&mut body)),
            Self::Signal(signal) => (kind::SIGNAL, signal.put(&mut body)),
            Self::Credit(path, Load { messages, bytes }) => {
                path.put(&mut body);
                (kind::CREDIT, (*messages, *bytes).put(&mut body))
            }
            Self::Finish(runs) => (kind::FINISH, runs.put(&mut body)),
            Self::Sync => (kind::SYNC, ()),
            Self::Ack(count) => (kind::ACK, count.put(&mut body)),
        };
        (kind, body)
    }

    /// Bytes after the known fields are for later versions.
    pub(crate) fn decode(mut message: &[u8]) -> Result<Self> {
        let (kind, body) = (message.split_off_first().copied(), &mut message);
        Ok(match kind {
            Some(kind::CHANNEL) => Self::Channel(Field::take(body)?),
            Some(kind::SIGNAL) => Self::Signal(Field::take(body)?),
            Some(kind::CREDIT) => {
                let (path, (messages, bytes)) = Field::take(body)?;
                Self::Credit(path, Load { messages, bytes })
            }
            Some(kind::FINISH) => Self::Finish(Field::take(body)?),
            Some(kind::SYNC) => Self::Sync,
            Some(kind::ACK) => Self::Ack(Field::take(body)?),
            _ => return Err(Violation("a message has an unknown kind")),
        })
    }
}

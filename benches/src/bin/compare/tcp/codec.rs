//! postcard, for `Framed` and for tarpc.

use std::io;
use std::marker::PhantomData;
use std::pin::Pin;

use bytes::{Buf, BufMut, Bytes, BytesMut};
use postcard::ser_flavors::Flavor;
use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio_util::codec::{Decoder, Encoder};

/// The size of the length before each frame.
const HEADER: usize = 4;

/// Reads `In` and writes `Out`.
pub struct Postcard<In, Out>(PhantomData<fn(Out) -> In>);

impl<In, Out> Default for Postcard<In, Out> {
    fn default() -> Self {
        Self(PhantomData)
    }
}

/// Lets postcard write straight into a buffer, by slices.
struct Append<'a>(&'a mut BytesMut);

impl Flavor for Append<'_> {
    type Output = ();

    #[inline]
    fn try_push(&mut self, byte: u8) -> postcard::Result<()> {
        self.try_extend(&[byte])
    }

    #[inline]
    fn try_extend(&mut self, bytes: &[u8]) -> postcard::Result<()> {
        self.0.extend_from_slice(bytes);
        Ok(())
    }

    fn finalize(self) -> postcard::Result<()> {
        Ok(())
    }
}

impl<In, Out: Serialize> Encoder<Out> for Postcard<In, Out> {
    type Error = io::Error;

    fn encode(&mut self, item: Out, buffer: &mut BytesMut) -> io::Result<()> {
        let start = buffer.len();
        buffer.put_u32_le(0);
        postcard::serialize_with_flavor(&item, Append(buffer)).map_err(io::Error::other)?;
        let (header, body) = buffer[start..].split_at_mut(HEADER);
        header.copy_from_slice(&(body.len() as u32).to_le_bytes());
        Ok(())
    }
}

impl<In: DeserializeOwned, Out> Decoder for Postcard<In, Out> {
    type Item = In;
    type Error = io::Error;

    fn decode(&mut self, buffer: &mut BytesMut) -> io::Result<Option<In>> {
        let Some(header) = buffer.first_chunk() else {
            return Ok(None);
        };
        let end = HEADER + u32::from_le_bytes(*header) as usize;
        if buffer.len() < end {
            buffer.reserve(end - buffer.len());
            return Ok(None);
        }
        let item = postcard::from_bytes(&buffer[HEADER..end]).map_err(io::Error::other)?;
        buffer.advance(end);
        Ok(Some(item))
    }
}

// tarpc does its own framing.
impl<In, Out: Serialize> tokio_serde::Serializer<Out> for Postcard<In, Out> {
    type Error = io::Error;

    fn serialize(self: Pin<&mut Self>, item: &Out) -> io::Result<Bytes> {
        // Room for a small request or response without growing.
        let mut buffer = BytesMut::with_capacity(64);
        postcard::serialize_with_flavor(item, Append(&mut buffer)).map_err(io::Error::other)?;
        Ok(buffer.freeze())
    }
}

impl<In: DeserializeOwned, Out> tokio_serde::Deserializer<In> for Postcard<In, Out> {
    type Error = io::Error;

    fn deserialize(self: Pin<&mut Self>, frame: &BytesMut) -> io::Result<In> {
        postcard::from_bytes(frame).map_err(io::Error::other)
    }
}

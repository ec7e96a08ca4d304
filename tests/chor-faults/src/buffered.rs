//! A transport whose streams hold what is written for a while, even after a flush, as those of QUIC do.

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt, DuplexStream, Join};
use tokio::net::TcpStream;
use tokio::net::tcp::OwnedReadHalf;

/// It only dials.
pub struct Buffered;

impl chor::Transport for Buffered {
    type Stream = Join<OwnedReadHalf, DuplexStream>;
    type Listener = ();

    async fn connect(&self, address: &str) -> io::Result<Self::Stream> {
        let stream = TcpStream::connect(address).await?;
        stream.set_nodelay(true)?;
        let ((reader, mut writer), mut buffer) = (stream.into_split(), vec![0; 1 << 20]);
        let (ours, mut held) = tokio::io::duplex(buffer.len());
        tokio::spawn(async move {
            while let count @ 1.. = held.read(&mut buffer).await? {
                tokio::time::sleep(Duration::from_millis(2)).await;
                writer.write_all(&buffer[..count]).await?;
            }
            io::Result::Ok(())
        });
        Ok(tokio::io::join(reader, ours))
    }

    async fn listen(&self, _: &str) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    async fn accept(&self, (): &mut ()) -> io::Result<Self::Stream> {
        Err(io::ErrorKind::Unsupported.into())
    }

    fn local_addr(&self, (): &()) -> Option<SocketAddr> {
        None
    }
}

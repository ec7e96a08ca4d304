//! TCP on which each node takes the other for one that speaks no more than this version of the wire format.

use std::io;
use std::net::SocketAddr;

use tokio::io::{AsyncRead, AsyncReadExt, Join};
use tokio::net::tcp::OwnedWriteHalf;
use tokio::net::{TcpListener, TcpStream};

pub struct Version(pub u8);

type Stream = Join<Box<dyn AsyncRead + Send + Unpin>, OwnedWriteHalf>;

fn downgrade(stream: TcpStream, version: u8) -> io::Result<Stream> {
    stream.set_nodelay(true)?;
    let (reader, writer) = stream.into_split();
    let (ours, mut theirs) = tokio::io::duplex(1 << 16);
    tokio::spawn(async move {
        let (mut reader, mut preamble) = (reader, [0; 6]);
        reader.read_exact(&mut preamble).await?;
        preamble[5] = version;
        tokio::io::copy(&mut preamble.chain(reader), &mut theirs).await
    });
    Ok(tokio::io::join(Box::new(ours), writer))
}

impl chor::Transport for Version {
    type Stream = Stream;
    type Listener = TcpListener;

    async fn connect(&self, address: &str) -> io::Result<Stream> {
        downgrade(TcpStream::connect(address).await?, self.0)
    }

    async fn listen(&self, address: &str) -> io::Result<TcpListener> {
        TcpListener::bind(address).await
    }

    async fn accept(&self, listener: &mut TcpListener) -> io::Result<Stream> {
        downgrade(listener.accept().await?.0, self.0)
    }

    fn local_addr(&self, listener: &TcpListener) -> Option<SocketAddr> {
        listener.local_addr().ok()
    }
}

#[tokio::test]
async fn blocks_need_version_3() {
    chor::choreography! { process p, q; par { p -> q[Go]; } and {} }
    let q = chor::Node::builder()
        .transport(Version(2))
        .listen("127.0.0.1:0")
        .start()
        .await
        .unwrap();
    let p = chor::Node::builder()
        .transport(Version(2))
        .peer("q", q.local_addr().unwrap())
        .start()
        .await
        .unwrap();
    let error = p.open(&PROTOCOL, "p").await.unwrap_err();
    assert_eq!(
        (error.origin(), error.kind()),
        ("q", chor::ErrorKind::Mismatch)
    );
    assert!(
        error
            .to_string()
            .contains("speaks version 2 of the wire format"),
        "{error}"
    );
}

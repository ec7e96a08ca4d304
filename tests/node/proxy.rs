//! Stands between a dialler and a listener for one connection, and loses bytes on request.

use std::io;
use std::sync::Arc;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::tcp::{ReadHalf, WriteHalf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{oneshot, watch};

#[derive(Clone, Copy, Debug)]
pub enum Cut {
    Close,
    /// Both may still write, and hear only that nothing more will come.
    HalfClose,
    Reset,
}

/// Whether to lose what one side writes, and how many bytes have been lost.
#[derive(Clone, Default)]
pub struct Leak(Arc<watch::Sender<Option<usize>>>);

impl Leak {
    pub fn open(&self) {
        self.0.send_replace(Some(0));
    }

    pub async fn has_lost_some(&self) {
        let mut lost = self.0.subscribe();
        lost.wait_for(|lost| *lost > Some(0)).await.unwrap();
    }

    async fn forward(&self, mut from: ReadHalf<'_>, mut to: WriteHalf<'_>) -> io::Result<()> {
        let mut buffer = vec![0; 1 << 16];
        while let count @ 1.. = from.read(&mut buffer).await? {
            let lose = |lost: &mut Option<_>| lost.as_mut().map(|lost| *lost += count).is_some();
            if !self.0.send_if_modified(lose) {
                to.write_all(&buffer[..count]).await?;
            }
        }
        to.shutdown().await
    }
}

pub struct Proxy {
    pub address: String,
    pub from_dialler: Leak,
    pub from_listener: Leak,
    cut: oneshot::Sender<Cut>,
}

impl Proxy {
    pub async fn to(target: String) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let (cut, how) = oneshot::channel();
        let proxy = Self {
            address: listener.local_addr().unwrap().to_string(),
            from_dialler: Leak::default(),
            from_listener: Leak::default(),
            cut,
        };
        let (there, back) = (proxy.from_dialler.clone(), proxy.from_listener.clone());
        tokio::spawn(async move {
            let (mut near, _) = listener.accept().await.unwrap();
            let mut far = TcpStream::connect(target).await.unwrap();
            for stream in [&near, &far] {
                stream.set_nodelay(true).unwrap();
            }
            let ((from_near, to_near), (from_far, to_far)) = (near.split(), far.split());
            let both = async {
                let (there, back) = (
                    there.forward(from_near, to_far),
                    back.forward(from_far, to_near),
                );
                tokio::join!(there, back)
            };
            let Ok(how) = (tokio::select! { how = how => how, _ = both => return }) else {
                return;
            };
            let ends = [near, far].map(async |mut stream| match how {
                Cut::Close => Ok(()),
                Cut::Reset => stream.set_zero_linger(),
                Cut::HalfClose => {
                    stream.shutdown().await?;
                    let rest = tokio::io::copy(&mut stream, &mut tokio::io::sink()).await;
                    rest.map(drop)
                }
            });
            futures_util::future::join_all(ends).await;
        });
        proxy
    }

    pub fn cut(self, how: Cut) {
        self.cut.send(how).unwrap();
    }
}

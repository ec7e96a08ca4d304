//! By hand, on tokio's `Framed` and postcard. A loop ends when its connection closes, so it needs no
//! selections.

use chor_benches::harness::Sample;
use chor_benches::sides::{LOOPBACK, Sides};
use chor_benches::work::{Hand, Item, WORKERS};
use futures::{SinkExt, StreamExt, TryStreamExt};
use serde_bytes::ByteBuf;
use tokio::net::{TcpListener, TcpStream};
use tokio_util::codec::Framed;

use super::codec::Postcard;
use super::connect;

/// How much a stream writes and reads at once. The default of 8 KiB costs more system calls.
const BATCH: usize = 64 << 10;

type Link<In, Out = In> = Framed<TcpStream, Postcard<In, Out>>;

fn link<In, Out>(socket: TcpStream) -> Link<In, Out> {
    Framed::new(socket, Postcard::default())
}

fn batching<In, Out>(socket: TcpStream) -> Link<In, Out> {
    let mut link = Framed::with_capacity(socket, Postcard::default(), BATCH);
    link.set_backpressure_boundary(BATCH);
    link
}

async fn receive(link: &mut Link<u64>) -> u64 {
    link.next().await.unwrap().unwrap()
}

/// Answers each number with the next, after some `work`.
async fn answer(mut link: Link<u64>, work: impl Fn()) {
    while let Some(x) = link.try_next().await.unwrap() {
        work();
        link.send(x + 1).await.unwrap();
    }
}

/// Both sides do `work` between a question and its answer.
pub fn ping_pong(n: u64, work: impl Fn() + Copy + Send) -> Sample {
    let sides = Sides::default();
    let [mut client, server] = connect(&sides).map(link);
    let ask = async move {
        let mut x = 0;
        for _ in 0..n {
            client.send(x).await.unwrap();
            work();
            x = receive(&mut client).await;
        }
        x
    };
    sides.run(Sample::of_future(ask), answer(server, work))
}

/// Writes only full batches, which it may because it knows that more will follow at once.
pub fn stream<T: Item>(n: u64) -> Sample {
    let sides = Sides::default();
    let [client, server] = connect(&sides);
    let (mut client, mut server) = (batching::<u64, T>(client), batching::<T, u64>(server));
    let produce = async move {
        for i in 0..n {
            client.feed(T::make(i)).await.unwrap();
        }
        client.close().await.unwrap();
        client.next().await.unwrap().unwrap()
    };
    sides.run(Sample::of_future(produce), async move {
        let mut sum = 0;
        while let Some(item) = server.try_next().await.unwrap() {
            sum = item.add_to(sum);
        }
        server.send(sum).await.unwrap();
    })
}

pub fn scatter_gather(n: u64) -> Sample {
    let sides = Sides::default();
    let mut workers = [(); WORKERS].map(|()| {
        let [client, server] = connect(&sides).map(link);
        sides.server.spawn(answer(server, || ()));
        client
    });
    let hub = async {
        let mut sum = 0;
        for i in 0..n {
            for worker in &mut workers {
                worker.send(i).await.unwrap();
            }
            for worker in &mut workers {
                sum += receive(worker).await;
            }
        }
        sum
    };
    sides.run(Sample::of_future(hub), async {})
}

pub fn exchange(n: u64) -> Sample {
    let side = async |socket, hand: &mut Hand| {
        let (mut sink, mut source) = batching::<ByteBuf, ByteBuf>(socket).split();
        for _ in 0..=n {
            let sending = sink.send(ByteBuf::from(hand.give()));
            let ((), bytes) = tokio::try_join!(sending, source.try_next()).unwrap();
            hand.keep(bytes.unwrap().into_vec());
        }
    };
    let sides = Sides::default();
    let ([client, server], [mut ours, mut theirs]) = (connect(&sides), Hand::pair());
    sides.run(side(client, &mut ours), side(server, &mut theirs));
    theirs.finish();
    ours.finish()
}

/// Connects for each run. Each end writes once, so `TCP_NODELAY` would only cost a system call.
pub fn tiny(n: u64) -> Sample {
    let sides = Sides::default();
    let listener = sides.server.block_on(TcpListener::bind(LOOPBACK)).unwrap();
    let address = listener.local_addr().unwrap();
    let ask = async {
        let mut sum = 0;
        for x in 0..n {
            let socket = TcpStream::connect(address).await.unwrap();
            // Or ports in TIME_WAIT would pile up, and make connecting ever slower.
            socket.set_zero_linger().unwrap();
            let mut link = link(socket);
            link.send(x).await.unwrap();
            sum += receive(&mut link).await;
        }
        sum
    };
    sides.run(Sample::of_future(ask), async move {
        for _ in 0..n {
            let mut link = link(listener.accept().await.unwrap().0);
            tokio::spawn(async move {
                let x = receive(&mut link).await;
                link.send(x + 1).await.unwrap();
            });
        }
    })
}

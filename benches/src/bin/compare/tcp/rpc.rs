//! tarpc, on its own serde transport with postcard.

use std::sync::{Arc, Mutex};

use chor_benches::harness::Sample;
use chor_benches::sides::Sides;
use chor_benches::work::{BUFFER_LEN, Hand, Item, WORKERS, ask_all};
use futures::{StreamExt, future, stream};
use serde_bytes::ByteBuf;
use tarpc::context::{self, Context};
use tarpc::server::{BaseChannel, Channel};
use tarpc::{client, serde_transport};
use tokio_util::codec::LengthDelimitedCodec;

use super::codec::Postcard;
use super::connect;

/// tarpc has no one-way call, so a stream keeps this many calls under way.
const IN_FLIGHT: usize = 256;

#[tarpc::service]
trait Peer {
    async fn successor(x: u64) -> u64;
    async fn add(x: u64);
    async fn sum() -> u64;
    async fn swap(bytes: ByteBuf) -> ByteBuf;
}

#[derive(Default)]
struct State {
    sum: u64,
    hand: Option<Hand>,
}

#[derive(Clone, Default)]
struct Server(Arc<Mutex<State>>);

impl Peer for Server {
    async fn successor(self, _: Context, x: u64) -> u64 {
        x + 1
    }

    async fn add(self, _: Context, x: u64) {
        let sum = &mut self.0.lock().unwrap().sum;
        *sum = x.add_to(*sum);
    }

    async fn sum(self, _: Context) -> u64 {
        self.0.lock().unwrap().sum
    }

    async fn swap(self, _: Context, bytes: ByteBuf) -> ByteBuf {
        let mut state = self.0.lock().unwrap();
        let hand = state.hand.as_mut().unwrap();
        let given = hand.give();
        hand.keep(bytes.into_vec());
        given.into()
    }
}

/// Spawns `server` on its side, and connects to it.
fn serve(sides: &Sides, server: Server) -> PeerClient {
    let mut framing = LengthDelimitedCodec::builder();
    framing.max_frame_length(2 * BUFFER_LEN);
    let [near, far] = connect(sides).map(|socket| framing.new_framed(socket));
    sides.server.spawn(async move {
        let channel = BaseChannel::with_defaults(serde_transport::new(far, Postcard::default()));
        // The handlers never wait, so a task for each would be wasted.
        let requests = channel.execute(server.serve());
        requests.for_each_concurrent(None, |request| request).await;
    });
    let _entered = sides.client.enter();
    let transport = serde_transport::new(near, Postcard::default());
    PeerClient::new(client::Config::default(), transport).spawn()
}

pub fn ping_pong(n: u64) -> Sample {
    let sides = Sides::default();
    let peer = serve(&sides, Server::default());
    let ask = async {
        let mut x = 0;
        for _ in 0..n {
            x = peer.successor(context::current(), x).await.unwrap();
        }
        x
    };
    sides.run(Sample::of_future(ask), async {})
}

pub fn stream(n: u64) -> Sample {
    let sides = Sides::default();
    let peer = serve(&sides, Server::default());
    let produce = async {
        let add = async |i| peer.add(context::current(), i).await.unwrap();
        stream::iter(0..n).for_each_concurrent(IN_FLIGHT, add).await;
        peer.sum(context::current()).await.unwrap()
    };
    sides.run(Sample::of_future(produce), async {})
}

pub fn scatter_gather(n: u64) -> Sample {
    let sides = Sides::default();
    let workers = [(); WORKERS].map(|()| serve(&sides, Server::default()));
    let hub = async {
        let mut sum = 0;
        for i in 0..n {
            let context = context::current();
            let calls = workers.iter().map(|worker| worker.successor(context, i));
            sum += (future::try_join_all(calls).await.unwrap().iter()).sum::<u64>();
        }
        sum
    };
    sides.run(Sample::of_future(hub), async {})
}

/// One buffer goes as the request, and the other comes as its response.
pub fn exchange(n: u64) -> Sample {
    let (sides, server, [mut ours, theirs]) = (Sides::default(), Server::default(), Hand::pair());
    server.0.lock().unwrap().hand = Some(theirs);
    let peer = serve(&sides, server.clone());
    let swap = async {
        for _ in 0..=n {
            let bytes = peer.swap(context::current(), ours.give().into()).await;
            ours.keep(bytes.unwrap().into_vec());
        }
    };
    sides.run(swap, async {});
    server.0.lock().unwrap().hand.take().unwrap().finish();
    ours.finish()
}

pub fn requests(n: u64, at_once: u64) -> Sample {
    let sides = Sides::default();
    let peer = serve(&sides, Server::default());
    let ask = move |x| {
        let peer = peer.clone();
        async move { peer.successor(context::current(), x).await.unwrap() }
    };
    sides.run(Sample::of_future(ask_all(n, at_once, ask)), async {})
}

//! Connects the processes of a protocol by each transport, with a node for each declaration.

use chor::{Ctx, Node, Opener, Protocol, Sim};
use futures_util::future::try_join_all;

pub enum Network {
    Local,
    Tcp,
    /// TCP with an earlier wire format.
    Version(u8),
    /// Another network, whose runs are opened eagerly.
    Eager(Box<Self>),
    /// With a seed, or in source order.
    Sim(Option<u64>),
    #[cfg(unix)]
    Unix(Sockets),
    #[cfg(feature = "tls")]
    Tls,
    #[cfg(feature = "nats")]
    Nats(chor_testkit::nats::Server),
}

/// A directory for them, which must last while fallible processes link.
#[cfg(unix)]
pub struct Sockets(std::path::PathBuf);

#[cfg(unix)]
impl Sockets {
    pub fn new() -> Self {
        let directory = std::env::temp_dir().join(format!("chor-{}", fastrand::u64(..)));
        std::fs::create_dir(&directory).unwrap();
        Self(directory)
    }
}

#[cfg(unix)]
impl Drop for Sockets {
    fn drop(&mut self) {
        std::fs::remove_dir_all(&self.0).unwrap();
    }
}

#[cfg(unix)]
struct Unix;

#[cfg(unix)]
impl chor::Transport for Unix {
    type Stream = tokio::net::UnixStream;
    type Listener = tokio::net::UnixListener;

    async fn connect(&self, path: &str) -> std::io::Result<Self::Stream> {
        Self::Stream::connect(path).await
    }

    async fn listen(&self, path: &str) -> std::io::Result<Self::Listener> {
        Self::Listener::bind(path)
    }

    async fn accept(&self, listener: &mut Self::Listener) -> std::io::Result<Self::Stream> {
        Ok(listener.accept().await?.0)
    }

    fn local_addr(&self, _: &Self::Listener) -> Option<std::net::SocketAddr> {
        None
    }
}

impl Network {
    /// A context for each process, given the size of each declaration. The first is a single process,
    /// and opens the run. Each node knows the addresses of those after it.
    pub async fn contexts(&self, protocol: &'static Protocol, sizes: &[usize]) -> Vec<Ctx> {
        match self {
            Self::Eager(network) => network.connect(protocol, sizes, Opener::eager).await,
            _ => self.connect(protocol, sizes, |opener| opener).await,
        }
    }

    async fn connect(
        &self,
        protocol: &'static Protocol,
        sizes: &[usize],
        set_up: fn(Opener) -> Opener,
    ) -> Vec<Ctx> {
        if let Self::Local = self {
            let mut contexts = chor::__private::Contexts::local(protocol, sizes, 1);
            return contexts.family(sizes.iter().sum());
        }
        if let Self::Sim(seed) = self {
            let sim = seed.map_or_else(Sim::sequential, Sim::seeded);
            return chor::__private::Contexts::simulated(protocol, sizes, &sim)
                .family(sizes.iter().sum());
        }
        #[cfg(feature = "nats")]
        if let Self::Nats(server) = self {
            return on_nats(&server.url(), protocol, sizes, set_up).await;
        }
        #[cfg(feature = "tls")]
        let authority = crate::authority::Authority::new();
        let mut known: Vec<(&str, Vec<String>)> = Vec::new();
        let mut nodes = Vec::new();
        for (name, &size) in protocol
            .processes()
            .zip(sizes)
            .collect::<Vec<_>>()
            .into_iter()
            .rev()
        {
            // The members of a family share a node, and link to each other through its listener.
            let address = match self {
                #[cfg(unix)]
                Self::Unix(Sockets(directory)) => directory
                    .join(fastrand::u64(..).to_string())
                    .display()
                    .to_string(),
                _ => chor_testkit::ports::reserve(),
            };
            known.push((name, vec![address.clone(); size]));
            let builder = known
                .iter()
                .fold(Node::builder().listen(address), |builder, (name, all)| {
                    builder.family(name, all)
                });
            let builder = match self {
                Self::Version(version) => builder.transport(crate::downgrade::Version(*version)),
                #[cfg(unix)]
                Self::Unix(_) => builder.transport(Unix),
                #[cfg(feature = "tls")]
                Self::Tls => builder.tls(authority.tls(&[name])),
                _ => builder,
            };
            let node = builder.start().await.unwrap();
            nodes.extend(std::iter::repeat_n((name, node), size));
        }
        let (name, opener) = nodes.pop().unwrap();
        let others = try_join_all(
            nodes
                .iter()
                .rev()
                .map(|(name, node)| node.accept(protocol, name)),
        );
        let (first, others) =
            tokio::try_join!(set_up(opener.opener(protocol, name)).open(), others).unwrap();
        [first].into_iter().chain(others).collect()
    }

    pub async fn singles<const N: usize>(&self, protocol: &'static Protocol) -> [Ctx; N] {
        self.contexts(protocol, &[1; N]).await.try_into().unwrap()
    }
}

/// Each member of a family is a replica, with a node of its own.
#[cfg(feature = "nats")]
async fn on_nats(
    url: &str,
    protocol: &'static Protocol,
    sizes: &[usize],
    set_up: fn(Opener) -> Opener,
) -> Vec<Ctx> {
    let prefix = format!("run{}", fastrand::u64(..));
    let declarations = || protocol.processes().zip(sizes.iter().copied());
    let names = declarations().flat_map(|(name, size)| std::iter::repeat_n(name, size));
    let nodes = names.map(async |name| {
        let builder = Node::builder()
            .nats(async_nats::connect(url.to_owned()))
            .nats_prefix(&prefix);
        let builder = declarations().fold(builder, |builder, (name, size)| {
            builder.family_size(name, size)
        });
        builder.start().await.map(|node| (node, name))
    });
    // All are in the pool before the roll is called.
    let nodes = try_join_all(nodes).await.unwrap();
    let others = try_join_all(
        nodes[1..]
            .iter()
            .map(|(node, name)| node.accept(protocol, name)),
    );
    let (mut others, first) = tokio::try_join!(
        others,
        set_up(nodes[0].0.opener(protocol, nodes[0].1)).open()
    )
    .unwrap();
    // The opener decides which replica is which member.
    let mut rest = &mut others[..];
    for &size in &sizes[1..] {
        rest.split_off_mut(..size)
            .unwrap()
            .sort_by_key(|ctx| format!("{ctx:?}"));
    }
    [first].into_iter().chain(others).collect()
}

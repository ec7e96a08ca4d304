//! Connects the processes of a protocol by each transport, with a node for each declaration.

use chor::{Ctx, Node, Protocol};
use futures_util::future::try_join_all;

pub enum Network {
    Local,
    Tcp,
    Version1,
    #[cfg(unix)]
    Unix,
    #[cfg(feature = "tls")]
    Tls,
    #[cfg(feature = "nats")]
    Nats(chor_testkit::nats::Server),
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
        if let Self::Local = self {
            let mut contexts = chor::__private::Contexts::local(protocol, sizes, 1);
            return contexts.family(sizes.iter().sum());
        }
        #[cfg(feature = "nats")]
        if let Self::Nats(server) = self {
            return on_nats(&server.url(), protocol, sizes).await;
        }
        #[cfg(feature = "tls")]
        let authority = crate::authority::Authority::new();
        let directory = std::env::temp_dir().join(format!("chor-{}", fastrand::u64(..)));
        std::fs::create_dir(&directory).unwrap();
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
                Self::Unix => directory.join(name).display().to_string(),
                _ => chor_testkit::ports::reserve(),
            };
            known.push((name, vec![address.clone(); size]));
            let builder = known
                .iter()
                .fold(Node::builder().listen(address), |builder, (name, all)| {
                    builder.family(name, all)
                });
            let builder = match self {
                Self::Version1 => builder.transport(crate::downgrade::Version1),
                #[cfg(unix)]
                Self::Unix => builder.transport(Unix),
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
        let (first, others) = tokio::try_join!(opener.open(protocol, name), others).unwrap();
        std::fs::remove_dir_all(directory).unwrap();
        [first].into_iter().chain(others).collect()
    }

    pub async fn singles<const N: usize>(&self, protocol: &'static Protocol) -> [Ctx; N] {
        self.contexts(protocol, &[1; N]).await.try_into().unwrap()
    }
}

/// Each member of a family is a replica, with a node of its own.
#[cfg(feature = "nats")]
async fn on_nats(url: &str, protocol: &'static Protocol, sizes: &[usize]) -> Vec<Ctx> {
    let prefix = format!("run{}", fastrand::u64(..));
    let declarations = || protocol.processes().zip(sizes.iter().copied());
    let names = declarations().flat_map(|(name, size)| std::iter::repeat_n(name, size));
    let contexts = names.enumerate().map(async |(number, name)| {
        let builder = Node::builder()
            .nats(async_nats::connect(url.to_owned()))
            .nats_prefix(&prefix);
        let builder = declarations().fold(builder, |builder, (name, size)| {
            builder.family_size(name, size)
        });
        let node = builder.start().await?;
        match number {
            0 => node.open(protocol, name).await,
            _ => node.accept(protocol, name).await,
        }
    });
    try_join_all(contexts).await.unwrap()
}

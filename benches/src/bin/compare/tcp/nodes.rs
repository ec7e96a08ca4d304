//! Nodes, one for each process, as separate programs would have.

use chor::{Ctx, Node, NodeBuilder, Protocol, Tls};
use chor_benches::protocols::tiny;
use chor_benches::sides::{LOOPBACK, Sides};
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};

#[derive(Clone, Copy)]
pub enum Setup {
    Plain,
    Compact,
    Tls,
}

pub struct Nodes {
    pub sides: Sides,
    /// The node of `p`.
    pub opener: Node,
    pub acceptors: Vec<Node>,
}

impl Nodes {
    /// For the processes `p` and `q`.
    pub fn pair(setup: Setup) -> Self {
        let [p, q] = match setup {
            Setup::Plain => [Node::builder(), Node::builder()],
            Setup::Compact => [Node::builder(), Node::builder()].map(NodeBuilder::compact),
            Setup::Tls => certify(["p", "q"]).map(|tls| Node::builder().tls(tls)),
        };
        let sides = Sides::default();
        let q = listen(&sides, q);
        let p = p.peer("q", q.local_addr().unwrap());
        Self::start(sides, p, vec![q])
    }

    /// For `p` and the family `workers`. On one node, the members would share a connection.
    pub fn family(size: usize) -> Self {
        let sides = Sides::default();
        let workers: Vec<_> = (0..size).map(|_| listen(&sides, Node::builder())).collect();
        let addresses = workers.iter().map(|node| node.local_addr().unwrap());
        let p = Node::builder().family("workers", addresses);
        Self::start(sides, p, workers)
    }

    fn start(sides: Sides, opener: NodeBuilder, acceptors: Vec<Node>) -> Self {
        Self {
            opener: sides.client.block_on(opener.start()).unwrap(),
            sides,
            acceptors,
        }
    }

    /// Connects a pair, by a first run.
    pub fn warm_up(&self) {
        let p = async { tiny::run_p(self.open(&tiny::PROTOCOL).await, 0).await };
        let q = async {
            tiny::run_q(self.accept(&tiny::PROTOCOL).await)
                .await
                .unwrap()
        };
        self.sides.run(p, q).unwrap();
    }

    /// Opens a run as `p`. The first also connects.
    pub async fn open(&self, protocol: &'static Protocol) -> Ctx {
        self.opener.open(protocol, "p").await.unwrap()
    }

    /// Accepts a run as `q`.
    pub async fn accept(&self, protocol: &'static Protocol) -> Ctx {
        self.acceptors[0].accept(protocol, "q").await.unwrap()
    }
}

impl Drop for Nodes {
    /// Waits for the nodes' threads, which would otherwise end during someone else's sample.
    fn drop(&mut self) {
        if !std::thread::panicking() {
            let acceptors = self.acceptors.iter().map(Node::shutdown);
            self.sides.run(self.opener.shutdown(), async {
                futures::future::join_all(acceptors).await;
            });
        }
    }
}

fn listen(sides: &Sides, node: NodeBuilder) -> Node {
    (sides.server.block_on(node.listen(LOOPBACK).start())).unwrap()
}

/// A certificate for each process, from a new authority.
fn certify(processes: [&str; 2]) -> [Tls; 2] {
    let mut params = CertificateParams::default();
    params.distinguished_name.push(DnType::CommonName, "root");
    params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    let authority = CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap();
    processes.map(|process| {
        let key = KeyPair::generate().unwrap();
        let params = CertificateParams::new([process.to_owned()]).unwrap();
        let certificate = params.signed_by(&key, &authority).unwrap();
        Tls::from_pem(authority.pem(), certificate.pem(), key.serialize_pem()).unwrap()
    })
}

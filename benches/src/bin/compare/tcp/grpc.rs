//! tonic, with the few lines of glue that its build script would generate.

use std::convert::Infallible;
use std::future::{Ready, ready};
use std::task::{Context, Poll};

use chor_benches::harness::Sample;
use chor_benches::sides::{LOOPBACK, Sides};
use chor_benches::work::ask_all;
use tonic::body::Body;
use tonic::codegen::http::uri::PathAndQuery;
use tonic::codegen::{BoxFuture, Service, http};
use tonic::server::UnaryService;
use tonic::transport::server::TcpIncoming;
use tonic::transport::{Endpoint, Server};
use tonic::{Request, Response, Status};
use tonic_prost::ProstCodec;

#[derive(Clone)]
struct Successor;

impl UnaryService<u64> for Successor {
    type Response = u64;
    type Future = Ready<Result<Response<u64>, Status>>;

    fn call(&mut self, request: Request<u64>) -> Self::Future {
        ready(Ok(Response::new(request.into_inner() + 1)))
    }
}

impl Service<http::Request<Body>> for Successor {
    type Response = http::Response<Body>;
    type Error = Infallible;
    type Future = BoxFuture<Self::Response, Infallible>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: http::Request<Body>) -> Self::Future {
        let mut server = tonic::server::Grpc::new(ProstCodec::default());
        Box::pin(async move { Ok(server.unary(Successor, request).await) })
    }
}

pub fn requests(n: u64, at_once: u64) -> Sample {
    let sides = Sides::default();
    let address = sides.server.block_on(async {
        let incoming = TcpIncoming::bind(LOOPBACK.parse().unwrap())
            .unwrap()
            .with_nodelay(Some(true));
        let address = incoming.local_addr().unwrap();
        tokio::spawn(Server::builder().serve_with_incoming(Successor, incoming));
        address
    });
    let client = async {
        let endpoint = Endpoint::from_shared(format!("http://{address}")).unwrap();
        let client = tonic::client::Grpc::new(endpoint.connect().await.unwrap());
        let ask = move |x: u64| {
            let mut client = client.clone();
            async move {
                client.ready().await.unwrap();
                let path = PathAndQuery::from_static("/Peer/Successor");
                let answer = client.unary(Request::new(x), path, ProstCodec::<u64, u64>::default());
                answer.await.unwrap().into_inner()
            }
        };
        ask(0).await;
        Sample::of_future(ask_all(n, at_once, ask)).await
    };
    sides.run(client, async {})
}

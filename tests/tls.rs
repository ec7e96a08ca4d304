//! Both ends authenticate, and a certificate entitles its holder only to the processes it names.

#[path = "support/authority.rs"]
mod authority;
#[path = "tls/authorize.rs"]
mod authorize;
#[path = "tls/files.rs"]
mod files;
#[path = "tls/replace.rs"]
mod replace;

use std::sync::Arc;
use std::time::Duration;

use authority::{Authority, authority, naming};
use chor::{Error, ErrorKind, Node, NodeBuilder, Tls};
use rcgen::{CertificateParams, CertifiedIssuer, KeyPair};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::time::timeout;
use tokio_rustls::client::TlsStream;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::{self, ClientConfig, RootCertStore, ServerConfig};
use tokio_rustls::{TlsAcceptor, TlsConnector};

chor::choreography! {
    process buyer -> u8, seller, shipper;
    seller.7 -> shipper.x: u8;
    shipper.x -> buyer.x;
    return buyer.x;
}

fn node(tls: Option<Tls>) -> NodeBuilder {
    tls.into_iter()
        .fold(Node::builder().listen("127.0.0.1:0"), NodeBuilder::tls)
}

/// What the buyer gets, with these settings at the buyer, the seller and the shipper.
async fn trade([buyer, seller, shipper]: [Option<Tls>; 3]) -> Result<u8, Error> {
    let shipper = node(shipper).start().await?;
    let knowing = |tls| node(tls).peer("shipper", shipper.local_addr().unwrap());
    let seller = knowing(seller).start().await?;
    let buyer = knowing(buyer)
        .peer("seller", seller.local_addr().unwrap())
        .start()
        .await?;
    tokio::spawn(async move { run_seller(seller.accept(&PROTOCOL, "seller").await?).await });
    tokio::spawn(async move { run_shipper(shipper.accept(&PROTOCOL, "shipper").await?).await });
    // Shorter than the deadline of `open`: a refusal is not tried again.
    timeout(Duration::from_secs(20), async {
        run_buyer(buyer.open(&PROTOCOL, "buyer").await?).await
    })
    .await
    .unwrap()
}

fn honest(ca: &Authority) -> [Option<Tls>; 3] {
    ["buyer", "seller", "shipper"].map(|name| Some(ca.tls(&[name])))
}

/// An honest buyer that looks for both other processes at `server`.
async fn buyer_at(ca: &Authority, server: &Node) -> Node {
    let address = server.local_addr().unwrap();
    node(Some(ca.tls(&["buyer"])))
        .peer("seller", address)
        .peer("shipper", address)
        .start()
        .await
        .unwrap()
}

async fn assert_refused(ca: &Authority, position: usize, tls: Option<Tls>, words: &str) {
    let mut settings = honest(ca);
    settings[position] = tls;
    let error = trade(settings).await.unwrap_err();
    assert!(
        error.kind() == ErrorKind::Refused && error.to_string().contains(words),
        "{position}: {error:?}"
    );
}

#[tokio::test]
async fn a_certificate_may_name_one_process_or_several() {
    let ca = Authority::new();
    assert_eq!(trade(honest(&ca)).await.unwrap(), 7);
    assert_eq!(
        trade([(); 3].map(|()| Some(ca.tls(&["buyer", "seller", "shipper"]))))
            .await
            .unwrap(),
        7
    );
}

#[tokio::test]
async fn another_authority_or_no_tls_is_refused_at_either_end() {
    let ca = Authority::new();
    let trusting = |(certificate, key)| Tls::from_pem(ca.0.pem(), certificate, key).ok();
    let stranger = Authority(
        CertifiedIssuer::self_signed(authority("other"), KeyPair::generate().unwrap()).unwrap(),
    );
    for (position, name, unknown) in [(0, "buyer", "UnknownCA"), (1, "seller", "UnknownIssuer")] {
        assert_refused(
            &ca,
            position,
            trusting(stranger.issue(&naming(&[name]))),
            unknown,
        )
        .await;
        assert_refused(&ca, position, None, "only one of the two uses TLS").await;
    }
}

/// A bare TLS connection to `node` as `process`, with a certificate of the parameters `own`, or with none.
async fn connect(
    ca: &Authority,
    node: &Node,
    process: &'static str,
    own: Option<CertificateParams>,
) -> TlsStream<TcpStream> {
    let mut roots = RootCertStore::empty();
    roots.add(ca.0.der().clone()).unwrap();
    #[allow(deprecated, reason = "it is the provider that the library uses")]
    let config =
        ClientConfig::builder_with_provider(rustls::crypto::ring::default_provider().into());
    let config = config
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_root_certificates(roots);
    let config = match own.map(|params| ca.issue(&params)) {
        Some((certificate, key)) => {
            let chain = vec![CertificateDer::from_pem_slice(certificate.as_bytes()).unwrap()];
            config
                .with_client_auth_cert(
                    chain,
                    PrivateKeyDer::from_pem_slice(key.as_bytes()).unwrap(),
                )
                .unwrap()
        }
        None => config.with_no_client_auth(),
    };
    let stream = TcpStream::connect(node.local_addr().unwrap())
        .await
        .unwrap();
    TlsConnector::from(Arc::new(config))
        .connect(process.try_into().unwrap(), stream)
        .await
        .unwrap()
}

#[tokio::test]
async fn a_tls_client_with_no_certificate_is_refused() {
    let ca = Authority::new();
    let seller = node(Some(ca.tls(&["seller"]))).start().await.unwrap();
    let mut stream = connect(&ca, &seller, "seller", None).await;
    stream.write_all(b"chor\x01\x01").await.unwrap();
    let error = stream.read_u8().await.unwrap_err();
    let alert = rustls::Error::AlertReceived(rustls::AlertDescription::CertificateRequired);
    assert_eq!(error.get_ref().unwrap().downcast_ref(), Some(&alert));
}

fn expired(mut params: CertificateParams) -> CertificateParams {
    params.not_after = rcgen::date_time_ymd(2020, 1, 1);
    params
}

// No node starts with an expired certificate, so in these two bare TLS stands for one that has outlived its own.
#[tokio::test]
async fn an_expired_certificate_is_refused_by_a_listener() {
    let ca = Authority::new();
    let seller = node(Some(ca.tls(&["seller"]))).start().await.unwrap();
    let mut stream = connect(&ca, &seller, "seller", Some(expired(naming(&["buyer"])))).await;
    let error = stream.read_u8().await.unwrap_err();
    let alert = rustls::Error::AlertReceived(rustls::AlertDescription::CertificateExpired);
    assert_eq!(error.get_ref().unwrap().downcast_ref(), Some(&alert));
}

#[tokio::test]
async fn an_expired_certificate_is_refused_by_a_dialler() {
    let ca = Authority::new();
    let (certificate, key) = ca.issue(&expired(naming(&["seller", "shipper"])));
    #[allow(deprecated, reason = "it is the provider that the library uses")]
    let config =
        ServerConfig::builder_with_provider(rustls::crypto::ring::default_provider().into());
    let config = config
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_no_client_auth()
        .with_single_cert(
            vec![CertificateDer::from_pem_slice(certificate.as_bytes()).unwrap()],
            PrivateKeyDer::from_pem_slice(key.as_bytes()).unwrap(),
        );
    let acceptor = TlsAcceptor::from(Arc::new(config.unwrap()));
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    tokio::spawn(async move {
        while let Ok((stream, _)) = listener.accept().await {
            tokio::spawn(acceptor.accept(stream));
        }
    });
    let tls = ca.tls(&["buyer"]);
    for tls in [tls.clone(), tls.authorize(|_, _| true)] {
        let buyer = node(Some(tls))
            .peer("seller", address)
            .peer("shipper", address);
        let error = buyer
            .start()
            .await
            .unwrap()
            .open(&PROTOCOL, "buyer")
            .await
            .unwrap_err();
        assert!(
            error.kind() == ErrorKind::Refused && error.to_string().contains("expired"),
            "{error:?}"
        );
    }
}

#[tokio::test]
async fn a_valid_certificate_cannot_claim_another_process() {
    let ca = Authority::new();
    assert_refused(
        &ca,
        0,
        Some(ca.tls(&["seller"])),
        "the opener's certificate does not name `buyer`",
    )
    .await;
    assert_refused(&ca, 1, Some(ca.tls(&["buyer"])), "not valid for name").await;
    assert_refused(
        &ca,
        1,
        Some(ca.tls(&["localhost", "127.0.0.1"])),
        "not valid for name",
    )
    .await;

    // Nor on a connection that it has for a process that it does name.
    let seller = node(Some(ca.tls(&["seller"]))).start().await.unwrap();
    let buyer = buyer_at(&ca, &seller).await;
    let error = buyer.open(&PROTOCOL, "buyer").await.unwrap_err();
    assert_eq!(
        (error.origin(), error.kind()),
        ("shipper", ErrorKind::Refused)
    );
}

#[tokio::test]
async fn a_valid_certificate_cannot_join_the_run_of_another() {
    let ca = Authority::new();
    let servers = node(Some(ca.tls(&["seller", "shipper"])))
        .start()
        .await
        .unwrap();
    let buyer = buyer_at(&ca, &servers).await;
    tokio::spawn(async move { buyer.open(&PROTOCOL, "buyer").await });
    // This shipper now waits for a link from the seller of its run. Another seller offers one.
    let _shipper = servers.accept(&PROTOCOL, "shipper").await.unwrap();

    let mut stream = connect(&ca, &servers, "shipper", Some(naming(&["seller"]))).await;
    let link = [
        &b"chor\x01\x01\x02\x04\x05\x64\x90\x4E\x06\x12\x00"[..],
        &[0; 16],
        b"\x02",
    ]
    .concat();
    stream.write_all(&link).await.unwrap();
    let mut answer = Vec::new();
    while !String::from_utf8_lossy(&answer).contains("not in this run") {
        assert_ne!(stream.read_buf(&mut answer).await.unwrap(), 0);
    }
}

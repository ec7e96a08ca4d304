//! `NatsOptions`: addresses, logins and TLS.

use std::path::PathBuf;

use chor::ErrorKind::Setup;
use chor::{NatsOptions, Node, NodeBuilder};
use chor_testkit::nats::Server;
use chor_testkit::ports::reserve;
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};

use crate::{ask, assert_error, replica, start};

fn with(options: &NatsOptions) -> NodeBuilder {
    Node::builder().nats_with(options.clone())
}

async fn assert_works(options: &NatsOptions) {
    let _replica = replica(with(options), 5).await;
    assert_eq!(ask(&start(with(options)).await, "hi").await.unwrap(), 5);
}

async fn assert_refused(options: &NatsOptions, words: &str) {
    let started = with(options).start().await;
    let shown = format!("{options:?} {:?} {started:?}", with(options));
    assert!(!shown.contains("hunter2"), "{shown}");
    assert_error(started, "", Setup, words);
}

#[tokio::test(flavor = "multi_thread")]
async fn any_server_of_the_list_will_do() {
    let (server, nowhere) = (Server::start(""), reserve());
    for _ in 0..3 {
        assert_works(&NatsOptions::new(format!(
            "{nowhere}, nats://{}",
            server.url()
        )))
        .await;
    }
    assert_refused(&NatsOptions::new(&nowhere), &nowhere).await;
    for address in ["", "http://127.0.0.1", "ws://127.0.0.1", "127.0.0.1:port"] {
        assert_refused(&NatsOptions::new(address), "is not an address").await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn logins_work_and_are_never_shown() {
    let server = Server::start("authorization { token: right }");
    let options = NatsOptions::new(server.url());
    assert_works(&options.clone().token("right")).await;
    assert_refused(&options.clone().token("hunter2"), "authorization").await;
    assert_refused(&options.user_and_password("me", "hunter2"), "authorization").await;
    let inline = NatsOptions::new(format!("nats://me:hunter2,x@{}", server.url()));
    assert_refused(&inline, "`user_and_password`").await;
}

/// PEM files for a server, removed when dropped.
struct Files(PathBuf);

impl Drop for Files {
    fn drop(&mut self) {
        let _ = std::fs::remove_dir_all(&self.0);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn tls_works_and_checks_both_ends() {
    let mut params = CertificateParams::default();
    params.distinguished_name.push(DnType::CommonName, "root");
    params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    let root = CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap();
    let issue = || {
        let (key, params) = (
            KeyPair::generate().unwrap(),
            CertificateParams::new(["127.0.0.1".to_owned()]),
        );
        (
            params.unwrap().signed_by(&key, &root).unwrap().pem(),
            key.serialize_pem(),
        )
    };
    let files = Files(std::env::temp_dir().join(format!("chor-nats-{}", fastrand::u64(..))));
    std::fs::create_dir(&files.0).unwrap();
    let ((its_chain, its_key), (chain, key)) = (issue(), issue());
    let settings = [
        ("ca_file", &root.pem()),
        ("cert_file", &its_chain),
        ("key_file", &its_key),
    ]
    .map(|(name, pem)| {
        std::fs::write(files.0.join(name), pem).unwrap();
        format!("{name}: '{}'", files.0.join(name).display())
    });
    let server = Server::start(&format!(
        "tls {{ {}, verify: true, timeout: 30 }}",
        settings.join(", ")
    ));

    let bare = NatsOptions::new(server.url());
    let trusting = bare.clone().tls_authorities(root.pem());
    assert_works(&trusting.clone().tls_certificate(&chain, &key)).await;
    assert_refused(&bare, "certificate").await;
    assert_refused(&trusting, "cannot connect to NATS").await;
    assert_refused(
        &bare.tls_authorities("hunter2"),
        "`tls_authorities` has no certificate",
    )
    .await;
    assert_refused(
        &trusting.clone().tls_certificate(&chain, "hunter2"),
        "no unencrypted private key",
    )
    .await;
    assert_refused(&trusting.tls_certificate(&chain, its_key), "does not fit").await;

    let plain = Server::start("");
    assert_refused(
        &NatsOptions::new(format!("tls://{}", plain.url())),
        "does not offer it",
    )
    .await;
    assert_refused(
        &NatsOptions::new(plain.url()).tls_authorities(root.pem()),
        "does not offer it",
    )
    .await;
}

#[tokio::test]
async fn a_client_that_finds_no_crypto_provider_says_what_to_do() {
    // As rustls does in a program that has two.
    let connect =
        async { panic!("Could not automatically determine the process-level CryptoProvider") };
    assert_error(
        Node::builder().nats(connect).start().await,
        "",
        Setup,
        "use `nats_with`",
    );
}

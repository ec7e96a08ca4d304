//! The user's rule decides who may play what, among the certificates that an authority has signed.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};

use chor::{Error, ErrorKind, Node, Peer, Tls};
use rcgen::{CertificateParams, SanType};

use crate::authority::{Authority, naming};
use crate::{assert_refused, node, trade};

chor::choreography! {
    mod odd;
    process käufer -> u8, händler;
    händler.7 -> käufer.x: u8;
    return käufer.x;
}

fn uri(process: &str) -> String {
    format!("spiffe://example.org/{}", process.replace('ä', "ae"))
}

fn by_uri(peer: &Peer, process: &str) -> bool {
    peer.names().contains(&uri(process))
}

fn with_uri(process: &str) -> CertificateParams {
    let mut params = naming(&[]);
    params.subject_alt_names = vec![SanType::URI(uri(process).try_into().unwrap())];
    params
}

fn load(ca: &Authority, (certificate, key): (String, String)) -> Tls {
    Tls::from_pem(ca.0.pem(), certificate, key).unwrap()
}

fn spiffe(ca: &Authority, process: &str) -> Tls {
    load(ca, ca.issue(&with_uri(process))).authorize(by_uri)
}

fn all(ca: &Authority) -> [Option<Tls>; 3] {
    ["buyer", "seller", "shipper"].map(|name| Some(spiffe(ca, name)))
}

/// A node that can open `odd` with one that serves it.
async fn pair(opener: Tls, server: Tls) -> Node {
    let server = node(Some(server)).start().await.unwrap();
    let opener = node(Some(opener)).peer("händler", server.local_addr().unwrap());
    tokio::spawn(async move {
        while let Ok(ctx) = server.accept(&odd::PROTOCOL, "händler").await {
            tokio::spawn(odd::run_händler(ctx));
        }
    });
    opener.start().await.unwrap()
}

async fn buy(opener: &Node) -> Result<u8, Error> {
    odd::run_käufer(opener.open(&odd::PROTOCOL, "käufer").await?).await
}

#[tokio::test]
async fn a_uri_is_enough_even_for_a_name_that_dns_lacks() {
    let ca = Authority::new();
    assert_eq!(trade(all(&ca)).await.unwrap(), 7);
    let opener = pair(spiffe(&ca, "käufer"), spiffe(&ca, "händler")).await;
    assert_eq!(buy(&opener).await.unwrap(), 7);

    // The default rule knows no URIs.
    let seller = spiffe(&ca, "seller");
    assert_refused(&ca, 1, Some(seller), "not valid for name").await;
}

#[tokio::test]
async fn another_uri_a_dns_name_or_another_authority_is_refused_at_either_end() {
    let (ca, stranger) = (Authority::new(), Authority::new());
    for (position, name, words) in [
        (
            0,
            "buyer",
            "`authorize` refuses `buyer` to a certificate that names [",
        ),
        (1, "seller", "`authorize` refuses `seller`"),
    ] {
        for (issued, words) in [
            (ca.issue(&with_uri("shipper")), words),
            (ca.issue(&naming(&[name])), words),
            (stranger.issue(&with_uri(name)), "no connection"),
        ] {
            let mut settings = all(&ca);
            settings[position] = Some(load(&ca, issued).authorize(by_uri));
            let error = trade(settings).await.unwrap_err();
            let is_told = error.to_string().contains(words);
            assert!(error.kind() == ErrorKind::Refused && is_told, "{error:?}");
        }
    }
}

#[tokio::test]
async fn the_rule_sees_dns_names_and_then_uris() {
    let ca = Authority::new();
    let mut params = with_uri("a");
    params
        .subject_alt_names
        .extend(naming(&["b", "127.0.0.1", "*.c.example"]).subject_alt_names);
    let (seen, calls) = mpsc::channel();
    let tls = load(&ca, ca.issue(&params))
        .authorize(move |peer, process| seen.send((peer.clone(), process.to_owned())).is_ok());
    assert_eq!(buy(&pair(tls.clone(), tls).await).await.unwrap(), 7);

    let mut processes = Vec::new();
    for (peer, process) in calls.try_iter() {
        assert_eq!(peer.names(), ["b", "*.c.example", &uri("a")]);
        assert!(peer.address().unwrap().ip().is_loopback());
        processes.push(process);
    }
    processes.dedup();
    assert_eq!(processes, ["händler", "käufer"]);
}

#[tokio::test]
async fn a_panic_in_the_rule_refuses_one_run() {
    let ca = Authority::new();
    for position in 0..2 {
        let is_broken = Arc::new(AtomicBool::new(false));
        let flag = Arc::clone(&is_broken);
        let mut settings = ["käufer", "händler"].map(|name| spiffe(&ca, name));
        settings[position] = settings[position].clone().authorize(move |_, _| {
            assert!(!flag.load(Ordering::SeqCst), "the rule is broken");
            true
        });
        let [opener, server] = settings;
        let opener = pair(opener, server).await;
        // First with no connection, and then on one that is there.
        for _ in 0..2 {
            is_broken.store(true, Ordering::SeqCst);
            assert_eq!(buy(&opener).await.unwrap_err().kind(), ErrorKind::Refused);
            is_broken.store(false, Ordering::SeqCst);
            assert_eq!(buy(&opener).await.unwrap(), 7);
        }
    }
}

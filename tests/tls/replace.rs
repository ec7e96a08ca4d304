//! A running node takes new certificates.

use chor::{Error, ErrorKind, Node, Tls};

use crate::authority::{Authority, naming};
use crate::node;

chor::choreography! {
    process buyer -> u8, seller;
    seller.7 -> buyer.x: u8;
    return buyer.x;
}

async fn serve(tls: &Tls) -> Node {
    let server = node(Some(tls.clone())).start().await.unwrap();
    let node = server.clone();
    tokio::spawn(async move {
        while let Ok(seller) = node.accept(&PROTOCOL, "seller").await {
            tokio::spawn(run_seller(seller));
        }
    });
    server
}

async fn buyer(tls: &Tls, server: &Node) -> Node {
    let address = server.local_addr().unwrap();
    let builder = node(Some(tls.clone())).peer("seller", address);
    builder.start().await.unwrap()
}

async fn buy(buyer: &Node) -> Result<u8, Error> {
    run_buyer(buyer.open(&PROTOCOL, "buyer").await?).await
}

/// On a new connection.
async fn buy_anew(tls: &Tls, server: &Node) -> Result<u8, ErrorKind> {
    buy(&buyer(tls, server).await)
        .await
        .map_err(|error| error.kind())
}

#[tokio::test]
async fn the_authority_changes_in_three_steps_with_no_refusal() {
    let (old, new) = (Authority::new(), Authority::new());
    let (ours, theirs) = (old.tls(&["buyer"]), old.tls(&["seller"]));
    let server = serve(&theirs).await;
    let both = old.0.pem() + &new.0.pem();
    for (trusted, issuer) in [(&both, &old), (&both, &new), (&new.0.pem(), &new)] {
        for (tls, names) in [(&theirs, &["seller"]), (&ours, &["buyer"])] {
            let (certificate, key) = issuer.issue(&naming(names));
            tls.replace(Tls::from_pem(trusted, certificate, key).unwrap());
            assert_eq!(buy_anew(&ours, &server).await, Ok(7));
        }
    }
    let (certificate, key) = old.issue(&naming(&["buyer"]));
    let stale = Tls::from_pem(both, certificate, key).unwrap();
    assert_eq!(buy_anew(&stale, &server).await, Err(ErrorKind::Refused));
}

#[tokio::test]
async fn a_node_dials_with_its_new_certificates() {
    let (old, new) = (Authority::new(), Authority::new());
    let tls = old.tls(&["buyer"]);
    let buyer = buyer(&tls, &serve(&new.tls(&["seller"])).await).await;
    assert_eq!(buy(&buyer).await.unwrap_err().kind(), ErrorKind::Refused);
    tls.replace(new.tls(&["buyer"]));
    tls.replace(tls.clone());
    assert_eq!(buy(&buyer).await.unwrap(), 7);
}

#[tokio::test]
async fn the_rule_stays() {
    let (old, new) = (Authority::new(), Authority::new());
    let kept = old.tls(&["seller"]);
    let server = serve(
        &kept
            .clone()
            .authorize(|peer, _| peer.names() == ["customer"]),
    )
    .await;
    kept.replace(new.tls(&["seller"]).authorize(|_, _| true));
    assert_eq!(buy_anew(&new.tls(&["customer"]), &server).await, Ok(7));
    assert_eq!(
        buy_anew(&new.tls(&["buyer"]), &server).await,
        Err(ErrorKind::Refused)
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn connections_and_links_are_renewed_whichever_end_has_changed() {
    chor::choreography! {
        process buyer, seller, shipper;
        seller.() -> shipper._: ();
    }
    let ca = Authority::new();
    let names = ["buyer", "seller", "shipper"];
    let tls = names.map(|name| ca.tls(&[name]));
    let start = |at: usize, others: &[(&str, &Node)]| {
        let knowing = |builder: chor::NodeBuilder, (name, other): &(&str, &Node)| {
            builder.peer(name, other.local_addr().unwrap())
        };
        others
            .iter()
            .fold(node(Some(tls[at].clone())), knowing)
            .start()
    };
    let shipper = start(2, &[]).await.unwrap();
    let seller = start(1, &[("shipper", &shipper)]).await.unwrap();
    let buyer = start(0, &[("seller", &seller), ("shipper", &shipper)])
        .await
        .unwrap();
    let open = async || {
        tokio::try_join!(
            buyer.open(&PROTOCOL, "buyer"),
            seller.accept(&PROTOCOL, "seller"),
            shipper.accept(&PROTOCOL, "shipper")
        )
        .unwrap()
    };
    let finish = async |(mut a, mut b, mut c)| {
        tokio::try_join!(run_buyer(&mut a), run_seller(&mut b), run_shipper(&mut c)).unwrap();
        [a, b, c]
    };
    let long = open().await;
    for (tls, name) in tls.iter().zip(names) {
        tls.replace(ca.tls(&[name, "renewed"]));
        let renewal = async {
            loop {
                let contexts: [chor::Ctx; 3] = finish(open().await).await;
                let seen: Vec<_> = contexts.iter().filter_map(|ctx| ctx.peer(name)).collect();
                assert!(seen.len() == 2 && seen.iter().all(|peer| peer.certificate().is_some()));
                if seen.iter().all(|peer| peer.names() == [name, "renewed"]) {
                    return;
                }
            }
        };
        tokio::time::timeout(std::time::Duration::from_secs(60), renewal)
            .await
            .unwrap();
    }
    assert_eq!(
        finish(long).await[1].peer("buyer").unwrap().names(),
        ["buyer"]
    );
}

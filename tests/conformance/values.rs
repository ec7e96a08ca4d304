//! Values between two nodes, which must first agree on the forms that they use.

use chor::{Error, ErrorKind, Message, Node, NodeBuilder};
use serde::{Deserialize, Serialize};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

chor::choreography! {
    type T: chor::Message;
    process p(value: T), q -> T;
    p.value -> q.value;
    return q.value;
}

/// Copies a connection in one direction, with the flags that the first releases name.
async fn forward_as_old(
    mut from: impl AsyncReadExt + Unpin,
    mut to: impl AsyncWriteExt + Unpin,
) -> std::io::Result<u64> {
    let mut start = vec![0; 8];
    from.read_exact(&mut start).await?;
    start.resize(8 + usize::from(start[7]), 0);
    from.read_exact(&mut start[8..]).await?;
    *start.last_mut().unwrap() &= 1;
    to.write_all(&start).await?;
    tokio::io::copy(&mut from, &mut to).await
}

/// Sends a `T` to a node that reads a `U`. With `is_old`, each takes the other for one of an early release.
async fn pass<T: Message, U: Message>(
    value: T,
    node: fn() -> NodeBuilder,
    is_old: bool,
) -> Result<U, Error> {
    let q = node().listen("127.0.0.1:0").start().await?;
    let mut address = q.local_addr().unwrap();
    if is_old {
        let proxy = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let server = std::mem::replace(&mut address, proxy.local_addr().unwrap());
        tokio::spawn(async move {
            let (from_p, to_p) = proxy.accept().await?.0.into_split();
            let (from_q, to_q) = TcpStream::connect(server).await?.into_split();
            tokio::try_join!(forward_as_old(from_p, to_q), forward_as_old(from_q, to_p))
        });
    }
    let p = node().peer("q", address).start().await?;
    let (p, q) = tokio::try_join!(p.open(&PROTOCOL, "p"), q.accept(&PROTOCOL, "q"))?;
    tokio::join!(run_p(p, value), run_q(q)).1
}

#[tokio::test]
async fn bytes_are_packed_only_if_both_nodes_say_so() {
    let file = Some(vec![200_u8; 1000]);
    let small = || Node::builder().max_message_size(1004);
    assert_eq!(
        pass(file.clone(), small, false).await.ok(),
        Some(file.clone())
    );
    let error = pass::<_, Option<Vec<u8>>>(file.clone(), small, true)
        .await
        .unwrap_err();
    assert!(error.to_string().contains("it takes 2003 bytes"), "{error}");
    assert_eq!(
        pass(file.clone(), Node::builder, true).await.ok(),
        Some(file)
    );
}

#[tokio::test]
async fn compact_nodes_carry_a_struct_that_needs_its_names() {
    #[derive(Debug, Deserialize, PartialEq, Serialize)]
    #[serde(tag = "shape")]
    enum Shape {
        Circle { radius: u8 },
    }
    let circle = || Shape::Circle { radius: 2 };
    for is_old in [false, true] {
        let got = pass(circle(), || Node::builder().compact(), is_old).await;
        assert_eq!(got.ok(), Some(circle()));
    }
}

#[tokio::test]
async fn a_number_that_does_not_fit_fails_the_run() {
    let errors = [
        pass::<f64, f32>(-1e39, Node::builder, false).await.err(),
        pass::<u64, f64>(u64::MAX, Node::builder, false).await.err(),
        pass::<u64, u32>(1 << 32, Node::builder, false).await.err(),
        pass::<u32, i32>(1 << 31, Node::builder, false).await.err(),
        pass::<i64, u64>(-1, Node::builder, false).await.err(),
    ];
    assert_eq!(
        errors.map(|error| error.map(|error| error.kind())),
        [Some(ErrorKind::Encoding); 5]
    );
    assert_eq!(
        pass(0.1_f64, Node::builder, false).await.ok(),
        Some(0.1_f32)
    );
}

#[tokio::test]
async fn a_value_that_serde_would_drop_fails_the_run() {
    #[derive(Debug, Deserialize, Serialize)]
    struct Order<T> {
        #[serde(flatten)]
        payment: Option<Payment<T>>,
    }
    #[derive(Debug, Deserialize, Serialize)]
    struct Payment<T> {
        amount: T,
    }
    let order = Order {
        payment: Some(Payment { amount: 300_u128 }),
    };
    let error = pass::<_, Order<u128>>(order, Node::builder, false)
        .await
        .unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Encoding);
    assert!(error.to_string().contains("128-bit integer"), "{error}");
}

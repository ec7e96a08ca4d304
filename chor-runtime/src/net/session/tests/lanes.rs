//! A sender that streams, beside a node that collects.

use std::sync::Arc;
use std::task::Poll;

use super::{Pair, cx};
use crate::net::session::{Arrival, Lane, Outgoing, Version};
use crate::util::lock;

fn received(pair: &mut Pair) -> Vec<u8> {
    pair.settle();
    let mut bytes = Vec::new();
    while let Poll::Ready(Ok(Arrival::Batch(batch))) = pair.sides[1].poll_receive(0, &mut cx()) {
        bytes.extend(batch);
    }
    bytes
}

#[test]
fn the_node_collects_until_the_lane_is_detached() {
    let (mut pair, lane) = (Pair::new(Version::Two, 1), Arc::<Lane>::default());
    let buffer = pair.sides[0].buffer(0);
    lock(&buffer).end().push(1);
    pair.sides[0].collect_later(0).unwrap();
    pair.sides[0].offer_lane(0, &lane);
    assert!(lane.push(0x0302, 2));
    lock(&buffer).end().push(4);
    assert!(lane.push(u128::from_le_bytes([5; 16]) >> 8, 15));
    assert!(pair.sides[0].collect_all());
    assert_eq!(received(&mut pair), [&[1, 2, 3, 4][..], &[5; 15]].concat());

    assert!(!lane.push(6, 1));
    assert!(pair.sides[0].collect_all());
    lock(&buffer).detach();
    assert!(pair.sides[0].collect_all());
    assert!(!pair.sides[0].collect_all());
    assert!(received(&mut pair).is_empty());
}

#[test]
fn a_channel_that_is_short_of_credit_has_no_lane() {
    let (mut pair, lane) = (Pair::new(Version::Two, 1), Arc::<Lane>::default());
    pair.sides[0].buffer(0);
    pair.sides[0]
        .send(0, Outgoing::whole(vec![1; 1_000_000]))
        .unwrap();
    pair.sides[0].collect_later(0).unwrap();
    pair.sides[0].offer_lane(0, &lane);
    assert!(!lane.push(1, 1));
}

//! The bytes themselves, and the forms that only some values have.

use std::collections::BTreeMap;

use fastrand::Rng;
use serde::{Deserialize, Serialize};

use super::{bytes, decode, round_trip};
use crate::encoding::fast;

#[test]
fn version_1_is_pinned() {
    #[derive(Serialize)]
    enum Order {
        Cancel,
        Buy {
            item: &'static str,
            count: Option<u16>,
            gift: Option<()>,
        },
    }
    let value = (
        Order::Cancel,
        Order::Buy {
            item: "x",
            count: Some(300),
            gift: Some(()),
        },
        None::<u8>,
        1_u128 << 64,
    );
    let expected = [
        &b"\x94\xA6Cancel\x81\xA3Buy\x83\xA4item\xA1x\xA5count\xCD\x01\x2C\xA4gift\xD5\x00\x01\xC0\xC0\xD8\x02"[..],
        &(1_u128 << 64).to_be_bytes(),
    ];
    assert_eq!(bytes(&value), expected.concat());
}

/// It wrote version 1, and nodes of that version read with it.
#[test]
fn rmp_serde_writes_the_same_bytes() {
    #[derive(Debug, Deserialize, Serialize)]
    enum Plain {
        Unit,
        Numbers(u64, i64, f32, f64, bool),
        Named {
            text: String,
            letter: char,
            maybe: Option<u8>,
        },
        List(Vec<i16>),
        Map(BTreeMap<u32, bool>),
    }
    struct Unsized(usize);
    impl Serialize for Unsized {
        fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
            serializer.collect_seq((0..self.0).filter(|_| true))
        }
    }
    for seed in 0..500 {
        let mut rng = Rng::with_seed(seed);
        let lengths = [0, 1, 15, 16, 31, 32, 255, 256, 65_535, 65_536];
        let length = lengths[rng.usize(..if seed < 40 { 10 } else { 8 })];
        let value = match seed % 5 {
            0 => Plain::Unit,
            1 => Plain::Numbers(
                rng.u64(..) >> rng.u8(..64),
                rng.i64(..) >> rng.u8(..64),
                rng.f32(),
                rng.f64(),
                rng.bool(),
            ),
            2 => Plain::Named {
                text: "x".repeat(length),
                letter: rng.char(..),
                maybe: rng.bool().then_some(200),
            },
            3 => Plain::List((0..length).map(|_| rng.i16(..) >> rng.u8(..16)).collect()),
            _ => Plain::Map((0..).map(|key| (key, true)).take(length).collect()),
        };
        round_trip(&value);
        let value = (value, Unsized(length));
        assert!(
            bytes(&value) == rmp_serde::to_vec_named(&value).unwrap(),
            "seed {seed}"
        );
    }
}

#[test]
fn a_byte_buffer_reads_as_any_sequence_of_bytes() {
    let (buffer, mut written) = (vec![0_u8, 200, 7], Vec::new());
    assert!(fast::encode(&buffer, &mut written));
    assert_eq!(written, b"\xC6\0\0\0\x03\0\xC8\x07");
    assert_eq!(fast::decode(&written, usize::MAX), Some(buffer.clone()));
    assert_eq!(decode(&written, 128), Ok([0_u16, 200, 7]));
    assert!(decode::<[u8; 2]>(&written, 128).is_err());
    assert_eq!(rmp_serde::from_slice::<Vec<u8>>(&written).unwrap(), buffer);
    assert_eq!(decode(&bytes(&buffer), 128), Ok(buffer));
}

#[cfg(feature = "net")]
#[test]
fn the_short_cut_for_integers_agrees_with_serde() {
    for natural in (0..64).flat_map(|bit| [(1_u64 << bit) - 1, 1 << bit]) {
        assert_eq!(fast::decode_natural(&bytes(&natural)), Some(natural));
        assert_eq!(
            fast::decode_natural::<i32>(&bytes(&natural)),
            natural.try_into().ok()
        );
    }
    assert_eq!(
        (fast::as_natural(&-1), fast::decode_natural::<u64>(&[0xFF])),
        (None, None)
    );
}

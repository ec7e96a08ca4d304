//! MessagePack as other libraries write it.

use fastrand::Rng;
use serde::{Deserialize, Serialize};

use super::{Bare, DIALECTS, Field, Flat, Tagged, Tree, Unit, assert_fails, decode, message, tree};
use crate::encoding::decode::heads;
use crate::encoding::head::Head;

/// Writes every head of `message` in any of the forms that can hold it.
fn respell(message: &[u8], rng: &mut Rng) -> Vec<u8> {
    let mut out = Vec::new();
    for (bytes, head) in heads(message) {
        let mut put = |forms: &[(u8, usize)], value: u64, bits: u32, rest: &[&[u8]]| {
            let fitting = forms.iter().filter(|(_, size)| bits as usize <= 8 * size);
            let &(marker, size) = rng.choice(fitting.collect::<Vec<_>>()).unwrap();
            out.push(marker);
            out.extend(&value.to_be_bytes()[8 - size..]);
            out.extend(rest.concat());
        };
        let mut sized = |first: u8, sizes: &[usize], length: usize, rest: &[&[u8]]| {
            let forms: Vec<_> = (first..).zip(sizes.iter().copied()).collect();
            put(
                &forms,
                length as u64,
                usize::BITS - length.leading_zeros(),
                rest,
            );
        };
        let signed = [(0xD0, 1), (0xD1, 2), (0xD2, 4), (0xD3, 8)];
        match head {
            Head::Natural(natural) if natural >> 63 == 0 && bytes.start % 2 == 0 => {
                put(&signed, natural, 65 - natural.leading_zeros(), &[]);
            }
            Head::Natural(natural) => {
                let forms = [(0xCC, 1), (0xCD, 2), (0xCE, 4), (0xCF, 8)];
                put(&forms, natural, 64 - natural.leading_zeros(), &[]);
            }
            Head::Integer(integer) => put(
                &signed,
                integer.cast_unsigned(),
                65 - integer.leading_ones(),
                &[],
            ),
            Head::Single(single) => put(&[(0xCB, 8)], f64::from(single).to_bits(), 64, &[]),
            Head::Text(text) => sized(0xD9, &[1, 2, 4], text.len(), &[text]),
            Head::Bytes(bytes) => sized(0xC4, &[1, 2, 4], bytes.len(), &[bytes]),
            Head::Array(count) => sized(0xDC, &[2, 4], count, &[]),
            Head::Map(count) => sized(0xDE, &[2, 4], count, &[]),
            Head::Packed(bytes) => sized(0xC7, &[1, 2, 4], bytes.len(), &[&[3], bytes]),
            Head::Wide(kind, bytes) => sized(0xC7, &[1, 2, 4], 16, &[&[kind], bytes]),
            Head::Extension(kind, bytes) => sized(0xC7, &[1, 2, 4], bytes.len(), &[&[kind], bytes]),
            _ => out.extend(&message[bytes]),
        }
    }
    out
}

#[test]
fn every_longer_form_gives_the_same_value() {
    for seed in 0..3000 {
        let rng = &mut Rng::with_seed(seed);
        let tree = tree(rng, 2);
        let bytes = respell(&message(&tree, DIALECTS[1]), rng);
        assert_eq!(
            format!("{:?}", decode::<Tree>(&bytes, 128)),
            format!("Ok({tree:?})"),
            "seed {seed}"
        );
    }
}

#[test]
fn forms_that_we_never_write_are_read() {
    assert_eq!(decode(b"\xDE\0\x01\xA2Ok\x07", 128), Ok(Ok::<u8, u8>(7)));
    assert_eq!(
        decode(b"\xDF\0\0\0\x01\xD9\x03Err\x07", 128),
        Ok(Err::<u8, u8>(7))
    );
    assert!(decode::<Result<u8, u8>>(b"\xDE\0\x02\xA2Ok\x07\xA3Err\x07", 128).is_err());
    assert!(decode::<Unit>(&rmp_serde::to_vec_named(&Unit).unwrap(), 128).is_ok());
    let wide = |kind, value: i128| [&[0xD8, kind][..], &value.to_be_bytes()].concat();
    assert_eq!(decode(&wide(2, 7), 128), Ok(7_u8));
    assert_eq!(decode(&wide(1, -7), 128), Ok(-7_i8));
    assert!(decode::<i8>(&wide(2, -7), 128).is_err());
}

#[test]
fn an_unknown_extension_may_be_in_an_unknown_field_and_is_no_value() {
    #[derive(Debug, Deserialize, Serialize)]
    struct Blob(bytes::Bytes);
    let extensions = [
        &b"\xD6\xFF\0\0\0\x01"[..],
        b"\xD7\xFF\0\0\0\0\0\0\0\x01",
        b"\xC7\x0C\xFF\0\0\0\0\0\0\0\0\0\0\0\x01",
        b"\xD4\0\0",
        b"\xD5\0\x01\x01",
        b"\xC7\0\x01",
        b"\xC8\0\x01\x02\0",
        b"\xC9\0\0\0\x01\x7F\0",
        b"\xD8\x09sixteen bytes...",
        b"\x92\xD4\x09\0\x81\xD4\x09\0\xD4\x09\0",
    ];
    for extension in extensions {
        let map = |unknown, value| {
            [
                &b"\x83\xA2at"[..],
                unknown,
                b"\xA4kind\xA3One\xA5value",
                value,
            ]
            .concat()
        };
        let (bytes, value) = (map(extension, b"\x07"), 7_u8);
        assert_eq!(decode(&bytes, 128), Ok(Field { value }));
        assert_eq!(decode(&bytes, 128), Ok(Tagged::One { value }));
        assert_eq!(decode(&bytes, 128), Ok(Bare::One { value }));
        assert_eq!(
            decode(&bytes, 128),
            Ok(Flat {
                inner: Field { value }
            })
        );

        let bytes = map(b"\x07", extension);
        assert_fails(decode::<Field<Option<u8>>>(&bytes, 128), "invalid type");
        assert_fails(decode::<Tagged<Option<u8>>>(&bytes, 128), "invalid type");
        assert_fails(decode::<Tagged<Blob>>(&bytes, 128), "invalid");
        assert_fails(decode::<serde_json::Value>(&bytes, 128), "invalid type");
    }
}

//! Vectors of floats as whole messages, which have a path of their own.

use super::{DIALECTS, assert_fails, bytes, message};
use crate::Message;
use crate::encoding::{Limits, decode_within};

fn read<T: Message>(bytes: &[u8], decoded: usize) -> Result<T, String> {
    let limits = Limits {
        decoded,
        ..Limits::DEFAULT
    };
    decode_within(bytes, limits).map_err(|error| error.to_string())
}

#[test]
fn they_have_the_bytes_of_any_array_and_keep_every_bit() {
    let mut rng = fastrand::Rng::with_seed(0);
    for length in [0, 1, 15, 16, 65_535, 65_536] {
        let doubles: Vec<_> = (0..length).map(|_| f64::from_bits(rng.u64(..))).collect();
        let singles: Vec<_> = (0..length).map(|_| f32::from_bits(rng.u32(..))).collect();
        let sent = [
            message(&doubles, DIALECTS[1]),
            message(&singles, DIALECTS[1]),
        ];
        assert!(sent == [bytes(&doubles), bytes(&singles)]);
        assert!(bytes(&read::<Vec<f64>>(&sent[0], usize::MAX).unwrap()) == sent[0]);
        assert!(bytes(&read::<Vec<f32>>(&sent[1], usize::MAX).unwrap()) == sent[1]);
    }
}

#[test]
fn other_numbers_and_limits_are_checked_as_ever() {
    // The integer takes as many bytes as a float.
    assert_eq!(
        read(&bytes(&(1.5, 1_u64 << 40)), 99),
        Ok(vec![1.5, 1_099_511_627_776.0])
    );
    assert_fails(
        read::<Vec<f64>>(&bytes(&(1.5, u64::MAX)), 99),
        "does not fit",
    );
    assert_eq!(read(&bytes(&[1.5_f32; 9]), 99), Ok(vec![1.5_f64; 9]));
    let three = bytes(&[0.0; 3]);
    assert_fails(read::<Vec<f64>>(&three, 23), "max_decoded_size");
    assert_fails(read::<Vec<f64>>(&three[..19], 99), "ends early");
    assert_fails(
        read::<Vec<f64>>(&[&three[..], &three[1..10]].concat(), 99),
        "left over",
    );
}

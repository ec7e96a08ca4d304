//! Arbitrary bytes through the frame decoder, a session and the decoder of values.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let _ = chor_runtime::__private::exercise(bytes);
});

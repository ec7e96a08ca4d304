use super::trunk::Control;
use super::*;
use crate::mux::{Load, Signal};
use crate::util::text::printable;

/// One frame of each type, with its bytes. Released peers depend on these.
#[expect(clippy::too_many_lines, reason = "a table")]
fn golden() -> Vec<(Frame<'static>, Vec<u8>)> {
    let participant = |number, declared: &str| Participant {
        number,
        declared: declared.to_owned().into(),
    };
    let sixteen = |last: u8| u128::from(last).to_be_bytes();
    let invite = Invite {
        channel: 1,
        run: 2,
        protocol: "kv".into(),
        fingerprint: 3,
        sizes: vec![1, 2],
        opener: participant(0, "c"),
        invitees: vec![Invitee {
            participant: participant(1, "s"),
            peers: vec![Partner {
                number: 2,
                token: 4,
            }],
        }],
        order: Order::default(),
        terms: None,
    };
    let pair = |key: &str, value: &str| vec![(key.to_owned(), value.to_owned())];
    let with_terms = Invite {
        invitees: Vec::new(),
        terms: Some(Arc::new(Terms {
            time_left: Some(4),
            metadata: pair("k", "\n"),
            trace: pair("t", ""),
        })),
        ..invite.clone()
    };
    let failure = Failure {
        origin: "s[1]".to_owned(),
        kind: ErrorKind::Disconnected,
        cause: "gone".into(),
        site: Some("a:7".into()),
    };
    vec![
        (
            Frame::Piece(300, b"\x01Buy", true),
            b"\x00\x06\xAC\x02\x01Buy".into(),
        ),
        (Frame::Piece(1, b"\x00", false), b"\x01\x02\x01\x00".into()),
        (
            Frame::Hello(Hello {
                node: 5,
                max_message: 64 << 20,
                patience: 10_000,
                dialect: Dialect(0),
            }),
            b"\x02\x07\x05\x80\x80\x80\x20\x90\x4E".into(),
        ),
        (
            Frame::Batch(1, b"\x02\x00\x07"),
            b"\x0B\x04\x01\x02\x00\x07".into(),
        ),
        (
            Frame::Hello(Hello {
                node: 1,
                max_message: 2,
                patience: 3,
                dialect: Dialect(1),
            }),
            b"\x02\x04\x01\x02\x03\x01".into(),
        ),
        (Frame::Finish(3, 1), b"\xC0\x02\x03\x01".into()),
        (Frame::Redial, b"\xC1\x00".into()),
        (
            Frame::Invite(with_terms),
            [
                &b"\x05\x27\x01\x02\x02kv"[..],
                &sixteen(3),
                b"\x02\x01\x02\x00\x01c\x00",
                b"\x00\x05\x01\x01k\x01\n\x01\x01t\x00",
            ]
            .concat(),
        ),
        (Frame::Ping, b"\x03\x00".into()),
        (Frame::Goodbye("no".to_owned()), b"\x04\x03\x02no".into()),
        (
            Frame::Invite(invite),
            [
                &b"\x05\x31\x01\x02\x02kv"[..],
                &sixteen(3),
                b"\x02\x01\x02\x00\x01c\x01\x01\x01s\x01\x02",
                &sixteen(4),
            ]
            .concat(),
        ),
        (
            Frame::Link(Link {
                channel: 1,
                token: 4,
                to: 2,
                order: Order::default(),
            }),
            [&b"\x06\x12\x01"[..], &sixteen(4), b"\x02"].concat(),
        ),
        (
            Frame::Link(Link {
                channel: 1,
                token: 4,
                to: 2,
                order: Order(vec![(9, vec![5, 6])]),
            }),
            [
                &b"\x06\x35\x01"[..],
                &sixteen(4),
                b"\x02\x01\x09\x02",
                &sixteen(5),
                &sixteen(6),
            ]
            .concat(),
        ),
        (
            Frame::EarlyLink(Link {
                channel: 1,
                token: 4,
                to: 2,
                order: Order::default(),
            }),
            [&b"\x0C\x12\x01"[..], &sixteen(4), b"\x02"].concat(),
        ),
        (
            Frame::Credit(Credit {
                channel: 1,
                amount: 65_536,
            }),
            b"\x07\x04\x01\x80\x80\x04".into(),
        ),
        (Frame::Flush(1), b"\x08\x01\x01".into()),
        (Frame::Flushed(1), b"\x09\x01\x01".into()),
        (
            Frame::Close(Close::new(1, &failure)),
            b"\x0A\x10\x01\x0B\x04s[1]\x04gone\x03a:7".into(),
        ),
    ]
}

#[test]
fn version_1_is_pinned() {
    assert_eq!(
        (
            &PREAMBLE,
            [Version::One, Version::Two, Version::Three].map(Version::window),
            cost(0),
            MAX_FRAME
        ),
        (
            b"chor\x01\x03",
            [131_072, 1_048_576, 1_048_576],
            32,
            1_048_576
        )
    );
    for (frame, bytes) in golden() {
        let mut written = Vec::new();
        frame.put(&mut written);
        assert_eq!(written, bytes, "{frame:?}");
        assert_eq!(Frame::take(&mut &bytes[..]), Ok(Some(frame)));
    }
    let kinds = [
        kind::VALUE,
        kind::LABEL,
        kind::ACCEPTED,
        kind::START,
        kind::READY,
        kind::LATER,
    ];
    assert_eq!(kinds, [0, 1, 2, 3, 4, 5]);
    assert_eq!(
        message(
            kind::START,
            &Start {
                dials: vec![7],
                patience: 9
            }
        ),
        [3, 1, 7, 9]
    );
    let names = KINDS.map(|kind| format!("{kind:?}")).join(" ");
    let expected = "Failed Panicked Cancelled Dropped WrongCtx Mismatch Conflict TooDeep Encoding \
                    Unreachable Refused Disconnected TimedOut Interrupted";
    assert_eq!(names, expected);
}

#[test]
fn version_3_is_pinned() {
    let failure = Failure::new("s", ErrorKind::Failed, "no");
    let load = Load {
        messages: 2,
        bytes: 300,
    };
    let golden: [(_, &[u8], _); 8] = [
        (
            Control::Channel([0, 200].into()),
            b"\x07\x02\x00\xC8\x01",
            false,
        ),
        (Control::Signal(Signal::Done), b"\x08\x00", true),
        (Control::Signal(Signal::Failed(None)), b"\x08\x01", true),
        (
            Control::Signal(Signal::Failed(Some(failure))),
            b"\x08\x02\x00\x01s\x02no\x00",
            true,
        ),
        (
            Control::Credit([5].into(), load),
            b"\x09\x01\x05\x02\xAC\x02",
            false,
        ),
        (Control::Finish(1), b"\x0A\x01", true),
        (Control::Sync, b"\x0B", true),
        (Control::Ack(3), b"\x0C\x03", false),
    ];
    let bytes_of = |control: &Control| {
        let (kind, body) = control.encode();
        [&[kind], &body[..]].concat()
    };
    for (control, bytes, is_counted) in golden {
        assert_eq!(
            (&bytes_of(&control)[..], control.is_counted()),
            (bytes, is_counted)
        );
        assert_eq!(
            bytes_of(&Control::decode(&[bytes, b"later"].concat()).unwrap()),
            bytes
        );
        assert!(Control::decode(&bytes[..bytes.len() - 1]).is_err());
    }
    let meet = Meet {
        dials: vec![(2, 9)],
        absent: vec![(3, "no".to_owned())],
        patience: 7,
    };
    assert_eq!(
        message(kind::MEET, &meet),
        b"\x06\x01\x02\x09\x01\x03\x02no\x07"
    );
}

#[test]
fn a_frame_is_not_taken_until_all_of_it_is_there() {
    for (_, bytes) in golden() {
        for length in 0..bytes.len() {
            let mut input = &bytes[..length];
            assert_eq!((Frame::take(&mut input), input.len()), (Ok(None), length));
        }
    }
}

#[test]
fn later_versions_may_add_fields_and_optional_frames() {
    assert_eq!(
        Frame::take(&mut &b"\x08\x03\x01ab"[..]),
        Ok(Some(Frame::Flush(1)))
    );
    assert_eq!(Frame::take(&mut &b"\x80\x02ab"[..]), Ok(Some(Frame::Ping)));
    assert!(Frame::take(&mut &b"\x0D"[..]).is_err());
}

#[test]
fn a_length_is_refused_before_its_bytes_come() {
    assert_eq!(
        Frame::take(&mut &b"\x00\x81\x80\x40"[..]),
        Err(Violation("a frame is too large"))
    );
    assert!(Frame::take(&mut &[0xFF; 12][..]).is_err());
}

#[test]
fn text_from_a_peer_is_bounded_and_escaped() {
    assert_eq!(
        printable("é\n\x1B[2J\u{202E}\\"),
        "é\\n\\u{1b}[2J\\u{202e}\\"
    );
    let once = printable(&"\n".repeat(5000));
    assert_eq!(
        (once.chars().count(), printable(&once)),
        (1000, once.clone())
    );
}

//! Tells a pool of another version from no pool at all. This only words an error.

use std::collections::HashMap;
use std::sync::{Mutex, OnceLock};

use tokio::time::Instant;

use super::packet::Packet;
use super::replicas::REFRESH;
use crate::net::discovery::interface::MAX_PAUSE;
use crate::protocol::{Protocol, difference, fingerprint, outline};
use crate::util::lock;

pub(super) struct Versions {
    protocol: &'static Protocol,
    outline: OnceLock<String>,
    /// By declaration: when it was last asked about, and the last answer.
    asked: Mutex<HashMap<usize, Instant>>,
    answers: Mutex<HashMap<usize, Answer>>,
}

struct Answer {
    at: Instant,
    outline: Vec<u8>,
    is_cut: bool,
}

impl Versions {
    pub(super) fn new(protocol: &'static Protocol) -> Self {
        Self {
            protocol,
            outline: OnceLock::new(),
            asked: Mutex::default(),
            answers: Mutex::default(),
        }
    }

    fn outline(&self) -> &[u8] {
        self.outline
            .get_or_init(|| outline(self.protocol))
            .as_bytes()
    }

    /// What to ask the replicas of `declaration`, if that is due. Outlines are large, and only those that are
    /// there at the `deadline` matter, so it waits until just before.
    pub(super) fn question(&self, declaration: usize, deadline: Instant) -> Option<Packet<'_>> {
        let (mut asked, now) = (lock(&self.asked), Instant::now());
        let is_due = now + REFRESH >= deadline
            && asked
                .get(&declaration)
                .is_none_or(|at| now >= *at + MAX_PAUSE);
        is_due.then(|| {
            asked.insert(declaration, now);
            Packet::Which(fingerprint(self.protocol))
        })
    }

    /// For an opener with the fingerprint `theirs`, with at most `room` bytes of data.
    pub(super) fn answer(&self, theirs: u128, room: usize) -> Option<Packet<'_>> {
        let outline = (theirs != fingerprint(self.protocol)).then(|| self.outline())?;
        Some(Packet::Outline(
            outline.len(),
            &outline[..room.min(outline.len())],
        ))
    }

    /// Takes the `start` of an outline that has `length` bytes.
    pub(super) fn hear(&self, declaration: usize, length: usize, start: &[u8]) {
        let answer = Answer {
            at: Instant::now(),
            outline: start.to_vec(),
            is_cut: start.len() < length,
        };
        lock(&self.answers).insert(declaration, answer);
    }

    /// How a replica of `declaration` differs that has just answered as another version.
    pub(super) fn difference(&self, declaration: usize) -> Option<String> {
        let answers = lock(&self.answers);
        let theirs = answers
            .get(&declaration)
            .filter(|it| it.at.elapsed() < REFRESH)?;
        if theirs.outline.is_empty() {
            return Some("how it differs is private".to_owned());
        } else if theirs.is_cut && self.outline().starts_with(&theirs.outline) {
            return Some("it differs further on than one NATS message can show".to_owned());
        }
        let [ours, theirs] = [self.outline(), &theirs.outline].map(String::from_utf8_lossy);
        difference(&ours, &theirs)
    }
}

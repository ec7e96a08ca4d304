//! The simulator, its traces and diagrams.

mod awaits;
mod blocks;
mod check;
mod diagrams;
mod exhaust;
mod explore;
mod faults;
mod hangs;
mod interruptions;
mod reports;
mod seeded;
mod sequential;
mod several;
mod support;
mod time;

use std::sync::{Arc, Mutex};

/// Each example has a test of its own, which tries it under every schedule and crash.
#[expect(dead_code, reason = "`main` is not called")]
#[path = "../../examples"]
mod examples {
    mod all_reduce;
    mod bookseller;
    mod debug;
    mod exchange;
    mod heat;
    #[cfg(feature = "net")]
    mod kv;
    mod mergesort;
    mod search;
    mod secure_sum;
    mod sharded;
    mod two_phase_commit;
    mod word_count;
}

/// What local code has done, at all processes.
#[derive(Clone, Default)]
struct Log(Arc<Mutex<Vec<String>>>);

impl Log {
    fn say(&self, word: impl std::fmt::Display) -> u8 {
        self.0.lock().unwrap().push(word.to_string());
        0
    }

    fn text(&self) -> String {
        self.0.lock().unwrap().join(" ")
    }
}

//! Times contenders in turn, and prints how the first compares with the others.
//!
//! A program describes its [`Case`]s, reads the [`Options`], and calls [`compare`] for each table.

mod measure;
mod options;
mod spread;
mod table;

use std::time::{Duration, Instant};

pub use measure::{Series, measure};
pub use options::Options;
pub use spread::Spread;
pub use table::{Table, compare, show_time};

/// How long some operations took, and what they computed.
pub struct Sample {
    pub elapsed: Duration,
    pub result: u64,
}

impl Sample {
    pub fn of(work: impl FnOnce() -> u64) -> Self {
        let start = Instant::now();
        let result = work();
        let elapsed = start.elapsed();
        Self { elapsed, result }
    }

    pub async fn of_future(work: impl Future<Output = u64>) -> Self {
        let start = Instant::now();
        let result = work.await;
        let elapsed = start.elapsed();
        Self { elapsed, result }
    }
}

struct Contender {
    name: &'static str,
    /// The least that our speed over this one's should be.
    target: Option<f64>,
    /// Does that many operations. It keeps its own time, to leave out its set-up.
    run: Box<dyn Fn(u64) -> Sample>,
}

/// One piece of work, and those who do it. The first contender is ours.
pub struct Case {
    name: String,
    unit: &'static str,
    expected: fn(u64) -> u64,
    limit: Option<Duration>,
    stretch: u32,
    rounds: usize,
    /// Operations in a sample, if not as many as fill its time.
    count: Option<u64>,
    contenders: Vec<Contender>,
}

impl Case {
    /// `unit` says what one operation is, and `expected` what a number of them must compute.
    pub fn new(name: impl Into<String>, unit: &'static str, expected: fn(u64) -> u64) -> Self {
        Self {
            name: name.into(),
            unit,
            expected,
            limit: None,
            stretch: 1,
            rounds: 9,
            count: None,
            contenders: Vec::new(),
        }
    }

    /// Adds a contender with no target.
    pub fn with(mut self, name: &'static str, run: impl Fn(u64) -> Sample + 'static) -> Self {
        self.contenders.push(Contender {
            name,
            target: None,
            run: Box::new(run),
        });
        self
    }

    /// Adds a contender whose speed ours should reach `target` times.
    pub fn against(
        mut self,
        name: &'static str,
        target: f64,
        run: impl Fn(u64) -> Sample + 'static,
    ) -> Self {
        self.contenders.push(Contender {
            name,
            target: Some(target),
            run: Box::new(run),
        });
        self
    }

    /// Sets the longest that one of our operations should take.
    pub fn at_most(mut self, limit: Duration) -> Self {
        self.limit = Some(limit);
        self
    }

    /// Makes samples `factor` times as long, for operations of which few fit in one.
    pub fn stretched(mut self, factor: u32) -> Self {
        self.stretch = factor;
        self
    }

    /// For operations of seconds: one makes a sample, with no warm-up, and there are only `rounds`.
    pub fn slow(mut self, rounds: usize) -> Self {
        (self.rounds, self.count) = (rounds, Some(1));
        self
    }

    pub fn name(&self) -> &str {
        &self.name
    }
}

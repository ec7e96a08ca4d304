//! Takes the samples of one case.

use std::time::Duration;

use super::{Case, Contender, Options, Spread};

/// The samples of one contender.
pub struct Series {
    pub name: &'static str,
    pub(super) target: Option<f64>,
    /// For one operation, in each round.
    seconds: Vec<f64>,
}

impl Series {
    /// The median time of an operation.
    pub fn seconds(&self) -> f64 {
        Spread::of(self.seconds.iter().copied()).median
    }

    /// Ratios are taken within a round, so that a slow spell of the machine hits both sides.
    pub fn speed_over(&self, other: &Self) -> Spread {
        let rounds = self.seconds.iter().zip(&other.seconds);
        Spread::of(rounds.map(|(ours, theirs)| theirs / ours))
    }
}

/// Runs the chosen contenders of `case` round-robin. It panics if one computes a wrong result.
pub fn measure(case: &Case, options: &Options) -> Vec<Series> {
    let chosen = case.contenders.iter();
    let chosen: Vec<_> = chosen
        .filter(|contender| options.wants(&case.name, contender.name))
        .collect();
    let length = options.sample * case.stretch;
    let fixed = options.count.or(case.count);
    let count = |contender| fixed.unwrap_or_else(|| calibrate(case, contender, length));
    let counts: Vec<_> = chosen.iter().copied().map(count).collect();

    let mut seconds = vec![Vec::new(); chosen.len()];
    for round in 0..options.rounds.unwrap_or(case.rounds) {
        // Each round starts one further on, so that nobody is always first.
        for i in (0..chosen.len()).map(|turn| (round + turn) % chosen.len()) {
            let elapsed = sample(case, chosen[i], counts[i]);
            seconds[i].push(elapsed.as_secs_f64() / counts[i] as f64);
        }
    }
    let series = |(contender, seconds): (&Contender, _)| Series {
        name: contender.name,
        target: contender.target,
        seconds,
    };
    chosen.into_iter().zip(seconds).map(series).collect()
}

fn sample(case: &Case, contender: &Contender, count: u64) -> Duration {
    let sample = (contender.run)(count);
    assert_eq!(
        sample.result,
        (case.expected)(count),
        "the result of {} in {}",
        contender.name,
        case.name
    );
    sample.elapsed
}

/// How many operations take about `length`. Finding out also warms the contender up.
fn calibrate(case: &Case, contender: &Contender, length: Duration) -> u64 {
    let mut count = 1;
    loop {
        let mut elapsed = sample(case, contender, count);
        if elapsed >= length / 6 {
            // One stall must not pass for a slow contender, and leave it with tiny samples.
            elapsed = elapsed.min(sample(case, contender, count));
        }
        if elapsed >= length / 6 {
            return (count as f64 * length.div_duration_f64(elapsed)).ceil() as u64;
        }
        count *= 4;
    }
}

//! Reads the message of a failed `explore`.

pub struct Report<'m> {
    pub schedule: u64,
    pub faults: u64,
    pub switches: u64,
    /// Of the trace.
    pub rows: usize,
    /// All that follows the trace: the problem, and how to repeat it.
    pub ending: &'m str,
    pub replay: &'m str,
}

impl<'m> Report<'m> {
    /// Gives `None` unless `message` is of a failure that was found and shrunk.
    pub fn parse(message: &'m str) -> Option<Self> {
        let words: Vec<_> = message.lines().next()?.split(' ').collect();
        let before = |noun| {
            let pair = words.windows(2).find(|pair| pair[1].starts_with(noun))?;
            pair[0].parse().ok()
        };
        let (trace, ending) = message.split_once("\nTrace")?.1.split_once("\n\n")?;
        let (_, replay) = ending.split_once("CHOR_REPLAY=")?;
        Some(Self {
            schedule: before("fails")?,
            faults: before("fault")?,
            switches: before("switch")?,
            rows: trace.lines().skip(1).count(),
            ending,
            replay: replay.split_whitespace().next()?,
        })
    }
}

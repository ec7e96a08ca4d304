//! Reads the message of a failed `explore`.

pub struct Report<'m> {
    pub schedule: u64,
    pub faults: u64,
    pub switches: u64,
    pub rows: Vec<&'m str>,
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
        let (_, replay) = message.split_once("CHOR_REPLAY=")?;
        Some(Self {
            schedule: before("fails")?,
            faults: before("fault")?,
            switches: before("switch")?,
            rows: rows(message),
            replay: replay.split_whitespace().next()?,
        })
    }
}

/// The rows of the trace in `message`.
pub fn rows(message: &str) -> Vec<&str> {
    let lines = message
        .lines()
        .skip_while(|line| !line.starts_with("Trace"));
    lines.skip(1).take_while(|line| !line.is_empty()).collect()
}

// The local code of generated programs. The model calls it, and compiled programs include it.

use std::sync::Mutex;

/// That some local code has run.
#[derive(Clone, Debug)]
pub struct Event {
    pub tag: u32,
    pub index: usize,
    /// What it gave or got. Nothing stands for a failure, or for a message that is missing.
    pub values: Vec<Option<u32>>,
}

/// The log of one process, and its source of chance.
pub struct World {
    process: u32,
    /// How many of a hundred chances for trouble are taken.
    trouble: u32,
    state: Mutex<State>,
}

struct State {
    rng: fastrand::Rng,
    fuel: u32,
    log: Vec<Event>,
}

/// Whether the run with this seed has no failure, no timeout and no crash. A timeout could hide a deadlock.
pub fn is_calm(seed: u64) -> bool {
    seed.is_multiple_of(4)
}

/// Whether fallible processes may also be cut off from some peers while they are alive.
pub fn has_cuts(seed: u64) -> bool {
    seed % 8 == 2 || seed % 8 == 5
}

/// How often the program is run on the same channels. What one run leaves behind must not reach the next.
pub fn runs(seed: u64) -> usize {
    1 + usize::from(seed.is_multiple_of(5))
}

/// Which of the processes crash in a run, if they are `fallible`, and after how many steps.
pub fn crashes(seed: u64, fallible: &[bool]) -> Vec<Option<usize>> {
    let mut rng = fastrand::Rng::with_seed(!seed);
    let crash = |&is_fallible: &bool| {
        let latest = 2 << rng.u8(..6);
        (is_fallible && !is_calm(seed) && rng.bool()).then(|| rng.usize(..latest))
    };
    fallible.iter().map(crash).collect()
}

impl World {
    pub fn new(seed: u64, process: usize) -> Self {
        let process = u32::try_from(process).unwrap();
        let rng = fastrand::Rng::with_seed(seed << 8 | u64::from(process));
        Self {
            process,
            trouble: [0, 4, 15, 40][usize::try_from(seed % 4).unwrap()],
            state: Mutex::new(State {
                rng,
                fuel: 8,
                log: Vec::new(),
            }),
        }
    }

    pub fn log(&self) -> Vec<Event> {
        self.state.lock().unwrap().log.clone()
    }

    pub fn below(&self, limit: u32) -> u32 {
        self.state.lock().unwrap().rng.u32(..limit)
    }

    pub fn has_trouble(&self) -> bool {
        self.below(100) < self.trouble
    }

    /// Whether a clause is to fire, if the wait is long enough.
    pub fn is_impatient(&self) -> bool {
        self.has_trouble() || self.has_trouble()
    }

    pub fn is_calm(&self) -> bool {
        self.trouble == 0
    }

    pub fn note(&self, tag: u32, index: usize, values: Vec<Option<u32>>) {
        self.state
            .lock()
            .unwrap()
            .log
            .push(Event { tag, index, values });
    }

    fn give(&self, tag: u32, index: usize, value: u32) -> u32 {
        self.note(tag, index, vec![Some(value)]);
        value
    }
}

/// Gives the number of its own event, which no other in the run has. So a message shows which instance of which
/// statement has sent it.
pub fn act(w: &World, tag: u32, index: usize) -> u32 {
    let position = u32::try_from(w.state.lock().unwrap().log.len()).unwrap();
    w.give(tag, index, 100 * position + w.process)
}

#[expect(clippy::missing_errors_doc, reason = "it fails by chance")]
pub fn risk(w: &World, tag: u32, index: usize) -> Result<u32, &'static str> {
    if w.has_trouble() {
        w.note(tag, index, vec![None]);
        return Err("bad luck");
    }
    Ok(act(w, tag, index))
}

// Guards log the position of their branch.

pub fn flip(w: &World, tag: u32, index: usize) -> bool {
    w.give(tag, index, w.below(2)) == 0
}

pub fn pick(w: &World, tag: u32, index: usize) -> u32 {
    w.give(tag, index, w.below(3))
}

/// Gives and logs the index of a member, which is not that of the block `around`.
pub fn member(w: &World, tag: u32, index: usize, size: usize, around: &[usize]) -> usize {
    let free = (0..size).filter(|member| !around.contains(member));
    let member = w
        .state
        .lock()
        .unwrap()
        .rng
        .choice(free.collect::<Vec<_>>())
        .unwrap();
    w.give(tag, index, member.try_into().unwrap());
    member
}

/// True only a few times, which bounds loops and recursion.
pub fn more(w: &World, tag: u32, index: usize) -> bool {
    let mut state = w.state.lock().unwrap();
    let ends = state.fuel == 0 || state.rng.u8(..4) == 0;
    state.fuel -= u32::from(!ends);
    drop(state);
    w.give(tag, index, ends.into()) == 0
}

/// How an endpoint has ended.
#[derive(Clone, Debug, PartialEq)]
pub enum End {
    /// With its result.
    Finished(Option<u32>),
    Crashed,
    Failed(String),
    Panicked(String),
    Hung,
}

/// What one process has done in a run.
#[derive(Clone, Debug)]
pub struct Record {
    pub end: End,
    pub log: Vec<Event>,
}

impl Record {
    /// As one line, which [`Self::parse`] reads.
    pub fn line(&self) -> String {
        let number = |value: &Option<u32>| value.map_or("-".to_owned(), |value| value.to_string());
        let event = |Event { tag, index, values }: &Event| {
            let values: Vec<_> = values.iter().map(number).collect();
            format!("{tag},{index},{}", values.join(","))
        };
        let end = match &self.end {
            End::Finished(result) => format!("finished {}", number(result)),
            End::Crashed => "crashed ".to_owned(),
            End::Failed(why) => format!("failed {}", why.replace('\n', " ")),
            End::Panicked(why) => format!("panicked {}", why.replace('\n', " ")),
            End::Hung => "hung ".to_owned(),
        };
        let events: Vec<_> = self.log.iter().map(event).collect();
        format!("{}|{end}", events.join(" "))
    }

    pub fn parse(line: &str) -> Self {
        let (events, end) = line.split_once('|').unwrap();
        let event = |text: &str| {
            let mut fields = text.split(',');
            Event {
                tag: fields.next().unwrap().parse().unwrap(),
                index: fields.next().unwrap().parse().unwrap(),
                values: fields.map(|value| value.parse().ok()).collect(),
            }
        };
        let end = match end.split_once(' ').unwrap() {
            ("finished", result) => End::Finished(result.parse().ok()),
            ("crashed", _) => End::Crashed,
            ("panicked", why) => End::Panicked(why.to_owned()),
            ("hung", _) => End::Hung,
            (_, why) => End::Failed(why.to_owned()),
        };
        Self {
            end,
            log: events.split_whitespace().map(event).collect(),
        }
    }
}

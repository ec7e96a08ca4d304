//! Makes a failing schedule simpler, for as long as it fails in the same way.

use std::ops::Range;
use std::time::{Duration, Instant};

use super::choice::{Choice, Setup};
use super::execution::{Event, Execution, Strategy};
use super::menu::Menu;
use super::runner::Runner;

/// It stops after so many choices in all, or after so long.
const EFFORT: usize = 100_000;
const PATIENCE: Duration = Duration::from_secs(6);

/// Smaller parts of a schedule than one in so many are seldom worth dropping.
const CHUNKS: usize = 24;

/// A switch makes a story as much harder to follow as so many steps do.
const SWITCH: usize = 8;

/// Takes the first of its choices that is on offer, so any list makes a schedule.
struct Follow {
    setup: Setup,
    choices: Vec<Choice>,
    /// Where it takes the usual ones instead, and how many it has made.
    usual: Range<usize>,
    made: usize,
}

impl Follow {
    fn new(setup: Setup, choices: Vec<Choice>) -> Self {
        Self {
            setup,
            choices,
            usual: 0..0,
            made: 0,
        }
    }
}

impl Strategy for Follow {
    fn setup(&self) -> Setup {
        self.setup
    }

    fn choose(&mut self, menu: &Menu<'_>) -> Option<Choice> {
        let is_usual = self.usual.contains(&self.made);
        self.made += 1;
        let fits = |&choice: &Choice| {
            if is_usual {
                choice == menu.usual
            } else {
                menu.offers(choice)
            }
        };
        let first = self.choices.iter().position(fits);
        Some(first.map_or(menu.usual, |first| self.choices.remove(first)))
    }
}

fn cost(execution: &Execution) -> (usize, usize) {
    let stall = |choice| match choice {
        Choice::Stall(_, length) => length,
        _ => 0,
    };
    let length = execution.trace.steps.len() + execution.choices().map(stall).sum::<usize>();
    (
        execution.faults(),
        length + SWITCH * (execution.switches() + usize::from(execution.setup.preempts)),
    )
}

struct Shrinker<'s, 'r> {
    runner: &'s mut Runner<'r>,
    best: Execution,
    effort: usize,
    start: Instant,
}

pub(super) async fn shrink(runner: &mut Runner<'_>, failed: Execution) -> Execution {
    let mut shrinker = Shrinker {
        runner,
        best: failed,
        effort: 0,
        start: Instant::now(),
    };
    loop {
        let before = cost(&shrinker.best);
        shrinker.cut_short().await;
        shrinker.drop_faults().await;
        shrinker.move_faults().await;
        for length in [16, 4, 1] {
            shrinker.straighten(length).await;
        }
        shrinker.drop_chunks().await;
        if cost(&shrinker.best) == before {
            return shrinker.best;
        }
    }
}

impl Shrinker<'_, '_> {
    fn choices(&self) -> Vec<Choice> {
        self.best.choices().collect()
    }

    fn is_spent(&self) -> bool {
        self.effort >= EFFORT || self.start.elapsed() > PATIENCE
    }

    /// The execution, if it fails as the best does.
    async fn attempt(&mut self, mut follow: Follow) -> Option<Execution> {
        if self.is_spent() {
            return None;
        }
        let execution = self.runner.execute(&mut follow).await;
        self.effort += execution.events.len() + 1;
        (execution.key() == self.best.key()).then_some(execution)
    }

    fn offer(&mut self, execution: Option<Execution>) -> bool {
        let better = execution.filter(|it| cost(it) < cost(&self.best));
        better.map(|better| self.best = better).is_some()
    }

    async fn try_out(&mut self, choices: Vec<Choice>) -> bool {
        let execution = self.attempt(Follow::new(self.best.setup, choices)).await;
        self.offer(execution)
    }

    /// Leaves the rest to the usual choices, with or without the faults that it has.
    async fn cut_short(&mut self) {
        let (choices, mut length) = (self.choices(), 0);
        while length < choices.len() {
            let (first, rest) = choices.split_at(length);
            let faults: Vec<_> = rest
                .iter()
                .copied()
                .filter(|it| it.fault().is_some())
                .collect();
            if self.try_out(first.to_vec()).await
                || (!faults.is_empty() && self.try_out([first, &faults].concat()).await)
            {
                return;
            }
            length += 1 + length / 2;
        }
    }

    async fn drop_faults(&mut self) {
        let simpler: [fn(Setup) -> Setup; 2] = [
            |setup| Setup {
                is_narrow: false,
                ..setup
            },
            |setup| Setup {
                preempts: false,
                ..setup
            },
        ];
        for simplify in simpler {
            let setup = simplify(self.best.setup);
            if setup != self.best.setup {
                let execution = self.attempt(Follow::new(setup, self.choices())).await;
                self.offer(execution);
            }
        }
        let mut position = 0;
        while let Some(event) = self.best.events.get(position).filter(|_| !self.is_spent()) {
            let (choice, mut choices) = (event.choice, self.choices());
            match choice {
                Choice::CrashIn(step, _) => choices[position] = Choice::Step(step),
                _ => drop(choices.remove(position)),
            }
            if choice.fault().is_none() || !self.try_out(choices).await {
                position += 1;
            }
        }
    }

    /// A process that is lost sooner has less to do, and a crash is simpler than a cut.
    async fn move_faults(&mut self) {
        let mut position = 0;
        while let Some(&Event { choice, .. }) = self.best.events.get(position) {
            let simpler = match choice {
                Choice::Step(_) | Choice::Wait => vec![],
                Choice::Cut([a, b]) => vec![Choice::Crash(a), Choice::Crash(b), choice],
                Choice::Partition(pair) => vec![Choice::Cut(pair), choice],
                Choice::CrashIn((process, _), _) => vec![Choice::Crash(process)],
                Choice::Stall(process, length) => {
                    (0..=length).map(|it| Choice::Stall(process, it)).collect()
                }
                _ => vec![choice],
            };
            let places = [0, position / 2, position - position / 4, position];
            for (fault, place) in simpler.into_iter().flat_map(|it| places.map(|at| (it, at))) {
                let mut choices = self.choices();
                choices.remove(position);
                choices.insert(place, fault);
                if self.try_out(choices).await {
                    break;
                }
            }
            position += 1;
        }
    }

    /// Takes the usual choices for a stretch of this `length` from each switch in turn. That may only put the switch off,
    /// so it also goes on from schedules that are no better.
    async fn straighten(&mut self, length: usize) {
        let (mut events, mut position) = (self.best.events.clone(), 0);
        let limit = 2 * events.len();
        while let Some(&event) = events.get(position).filter(|_| !self.is_spent()) {
            if event.choice == event.usual {
                position += 1;
                continue;
            }
            let choices = events.iter().map(|event| event.choice).collect();
            let follow = Follow {
                usual: position..position + length,
                ..Follow::new(self.best.setup, choices)
            };
            let execution = self.attempt(follow).await;
            let is_no_worse =
                |it: &Execution| it.faults() <= self.best.faults() && it.events.len() <= limit;
            if let Some(execution) = execution.filter(is_no_worse) {
                events.clone_from(&execution.events);
                self.offer(Some(execution));
            }
            position += length;
        }
    }

    /// To drop a choice puts off all that its process does after it.
    async fn drop_chunks(&mut self) {
        let mut size = self.best.events.len() / 2;
        while size > self.best.events.len() / CHUNKS {
            let mut start = 0;
            while start < self.best.events.len() && !self.is_spent() {
                let mut choices = self.choices();
                choices.drain(start..choices.len().min(start + size));
                if !self.try_out(choices).await {
                    start += size;
                }
            }
            size /= 2;
        }
    }
}

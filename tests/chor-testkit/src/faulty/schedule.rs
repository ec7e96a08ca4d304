//! Runs the processes of the model, which are futures, in a random order and with no clock.
//!
//! Nothing is woken. All are polled until none can move, so a deadlock is certain and not a matter of time.

use std::cell::{Cell, RefCell};
use std::future::poll_fn;
use std::pin::Pin;
use std::task::{Context, Poll, Waker};

use fastrand::Rng;

use super::channels::Channels;
use super::world::{End, World};

pub type Task<'a, T> = Pin<Box<dyn Future<Output = T> + 'a>>;

pub struct Network {
    pub channels: RefCell<Channels>,
    rng: RefCell<Rng>,
    /// Whether the last poll has got further, or could have.
    has_moved: Cell<bool>,
    /// Nobody can move, so the next clause that is asked fires.
    is_quiet: Cell<bool>,
}

impl Network {
    pub fn new(channels: Channels, seed: u64) -> Self {
        Self {
            channels: channels.into(),
            rng: Rng::with_seed(seed).into(),
            has_moved: false.into(),
            is_quiet: false.into(),
        }
    }

    fn below(&self, limit: usize) -> usize {
        self.rng.borrow_mut().usize(..limit)
    }

    /// Lets others go first, so many times.
    pub async fn stall(&self, polls: u32) {
        let mut left = 0..polls;
        let poll = |_: &mut Context<'_>| {
            self.has_moved.set(true);
            left.next().map_or(Poll::Ready(()), |_| Poll::Pending)
        };
        poll_fn(poll).await;
    }

    /// Waits until `look` finds something. It may be slow to begin, as if that were still on its way.
    pub async fn wait<T>(&self, mut look: impl FnMut(&mut Channels) -> Option<T>) -> T {
        self.stall([0, 0, 1, 4][self.below(4)]).await;
        let found =
            poll_fn(|_| look(&mut self.channels.borrow_mut()).map_or(Poll::Pending, Poll::Ready))
                .await;
        self.has_moved.set(true);
        found
    }

    /// A `within` or an `unless`. It may fire at any moment, however well things are going.
    pub async fn clause(&self, world: &World) {
        let is_impatient = world.is_impatient();
        let fires =
            || !world.is_calm() && (self.is_quiet.take() || (is_impatient && self.below(8) == 0));
        self.wait(|_| fires().then_some(())).await;
    }

    /// Runs `tasks` concurrently, up to the first error.
    #[expect(clippy::missing_errors_doc, reason = "it is said above")]
    pub async fn all<E>(&self, mut tasks: Vec<Task<'_, Result<(), E>>>) -> Result<(), E> {
        poll_fn(|cx| {
            self.rng.borrow_mut().shuffle(&mut tasks);
            for position in (0..tasks.len()).rev() {
                if tasks[position].as_mut().poll(cx)?.is_ready() {
                    drop(tasks.remove(position));
                }
            }
            if tasks.is_empty() {
                Poll::Ready(Ok(()))
            } else {
                Poll::Pending
            }
        })
        .await
    }

    /// Runs `tasks` concurrently, until one ends.
    pub async fn race<T>(&self, mut tasks: Vec<Task<'_, T>>) -> T {
        poll_fn(|cx| {
            self.rng.borrow_mut().shuffle(&mut tasks);
            let mut polled = tasks.iter_mut().map(|task| task.as_mut().poll(cx));
            polled.find(Poll::is_ready).unwrap_or(Poll::Pending)
        })
        .await
    }

    /// Runs the `processes`, at speeds of their own. Each of `crashes` says after how many moves one crashes.
    pub fn run(
        &self,
        mut processes: Vec<Task<'_, End>>,
        mut crashes: Vec<Option<usize>>,
    ) -> Vec<End> {
        let mut ends = vec![End::Hung; processes.len()];
        let weights: Vec<_> = processes.iter().map(|_| 1 << self.below(5)).collect();
        let running = |ends: &[End]| {
            let running = (0..ends.len()).filter(|&process| ends[process] == End::Hung);
            running
                .flat_map(|process| std::iter::repeat_n(process, weights[process]))
                .collect::<Vec<_>>()
        };
        let mut candidates = running(&ends);
        for _ in 0..1_000_000 {
            if candidates.is_empty() {
                if self.is_quiet.replace(true) {
                    break;
                }
                candidates = running(&ends);
                continue;
            }
            let process = candidates[self.below(candidates.len())];
            let polled = match crashes[process] {
                Some(0) => Poll::Ready(End::Crashed),
                _ => processes[process]
                    .as_mut()
                    .poll(&mut Context::from_waker(Waker::noop())),
            };
            if let Poll::Ready(end) = polled {
                let mut rng = self.rng.borrow_mut();
                self.channels
                    .borrow_mut()
                    .leave(process, (end == End::Crashed).then_some(&mut rng));
                ends[process] = end;
                self.has_moved.set(true);
            }
            if self.has_moved.take() {
                crashes[process] = crashes[process].map(|moves| moves.saturating_sub(1));
                self.is_quiet.set(false);
                candidates = running(&ends);
            } else {
                candidates.retain(|&other| other != process);
            }
        }
        ends
    }
}

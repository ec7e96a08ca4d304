//! The protocol as tasks on shuttle's executor.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use chor_explorer_benches::harness::Sample;
use shuttle::future::batch_semaphore::{BatchSemaphore, Fairness};
use shuttle::future::{block_on, spawn_local};
use shuttle::scheduler::Scheduler;
use shuttle::{Config, Runner};

use crate::{QUORUM, REPLICAS, VALUE};

/// A write or a value read has a number, and a read or an acknowledgement has none.
type Message = Option<u8>;

/// A channel at whose every send and receive shuttle may switch tasks. `shuttle-tokio` builds its own
/// on the same semaphore, but would bring in dozens of crates.
struct Mailbox {
    messages: RefCell<VecDeque<Message>>,
    count: BatchSemaphore,
}

impl Mailbox {
    fn new() -> Rc<Self> {
        Rc::new(Self {
            messages: RefCell::default(),
            count: BatchSemaphore::new(0, Fairness::StrictlyFair),
        })
    }

    fn send(&self, message: Message) {
        self.messages.borrow_mut().push_back(message);
        self.count.release(1);
    }

    async fn receive(&self) -> Message {
        self.count.acquire(1).await.unwrap();
        self.messages.borrow_mut().pop_front().unwrap()
    }
}

async fn replica(requests: Rc<Mailbox>, answers: Rc<Mailbox>) {
    let held = requests.receive().await;
    answers.send(None);
    requests.receive().await;
    answers.send(held);
}

async fn client() -> u8 {
    let (replicas, answers) = ([(); REPLICAS].map(|()| Mailbox::new()), Mailbox::new());
    let tasks =
        (replicas.clone()).map(|requests| spawn_local(replica(requests, Rc::clone(&answers))));

    replicas.iter().for_each(|to| to.send(Some(VALUE)));
    for _ in 0..QUORUM {
        answers.receive().await;
    }
    replicas.iter().for_each(|to| to.send(None));
    let mut values = Vec::new();
    while values.len() < QUORUM {
        values.extend(answers.receive().await);
    }
    // Ours runs each replica to its end too.
    for task in tasks {
        task.await.unwrap();
    }
    values.into_iter().max().unwrap()
}

/// Gives the sum of what is read in all the schedules of `scheduler`.
pub fn explore(scheduler: impl Scheduler + 'static) -> Sample {
    // Not one of shuttle's atomics, which would be one more step.
    let sum = Arc::new(AtomicU64::new(0));
    let (runner, shared) = (Runner::new(scheduler, Config::new()), Arc::clone(&sum));
    Sample::of(|| {
        runner.run(move || _ = shared.fetch_add(block_on(client()).into(), Ordering::Relaxed));
        sum.load(Ordering::Relaxed)
    })
}

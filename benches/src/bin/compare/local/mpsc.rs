//! By hand, on tokio's bounded channels. A loop ends when its channel closes, so it needs no selections.

use chor_benches::work::{Item, WORKERS};
use tokio::sync::mpsc::{Receiver, Sender, channel};

/// As many numbers as a channel of chor holds.
const CAPACITY: usize = 1024;

/// A task that answers each number with the next, after some `work`.
pub fn spawn_worker(work: impl Fn() + Send + 'static) -> (Sender<u64>, Receiver<u64>) {
    let ((ask, mut questions), (reply, answers)) = (channel::<u64>(CAPACITY), channel(CAPACITY));
    tokio::spawn(async move {
        while let Some(x) = questions.recv().await {
            work();
            reply.send(x + 1).await.unwrap();
        }
    });
    (ask, answers)
}

/// Both sides do `work` between a question and its answer.
pub async fn ping_pong(n: u64, work: impl Fn() + Copy + Send + 'static) -> u64 {
    let (ask, mut answers) = spawn_worker(work);
    let mut x = 0;
    for _ in 0..n {
        ask.send(x).await.unwrap();
        work();
        x = answers.recv().await.unwrap();
    }
    x
}

/// The receiver takes all that is waiting at once.
pub async fn stream(n: u64) -> u64 {
    stream_to(n, |mut items| async move {
        let (mut sum, mut batch) = (0, Vec::with_capacity(CAPACITY));
        while items.recv_many(&mut batch, CAPACITY).await > 0 {
            sum = batch.drain(..).fold(sum, |sum, x| x.add_to(sum));
        }
        sum
    })
    .await
}

/// The receiver takes one message at a time, as most code does.
pub async fn stream_singly(n: u64) -> u64 {
    stream_to(n, |mut items| async move {
        let mut sum = 0;
        while let Some(x) = items.recv().await {
            sum = x.add_to(sum);
        }
        sum
    })
    .await
}

async fn stream_to<F>(n: u64, receiver: impl FnOnce(Receiver<u64>) -> F) -> u64
where
    F: Future<Output = u64> + Send + 'static,
{
    let (sender, items) = channel(CAPACITY);
    let sum = tokio::spawn(receiver(items));
    for i in 0..n {
        sender.send(i).await.unwrap();
    }
    drop(sender);
    sum.await.unwrap()
}

pub async fn scatter_gather(n: u64) -> u64 {
    let mut workers = [(); WORKERS].map(|()| spawn_worker(|| ()));
    let mut sum = 0;
    for i in 0..n {
        for (ask, _) in &workers {
            ask.send(i).await.unwrap();
        }
        for (_, answers) in &mut workers {
            sum += answers.recv().await.unwrap();
        }
    }
    sum
}

pub async fn tiny(n: u64) -> u64 {
    let mut sum = 0;
    for x in 0..n {
        let ((ask, mut question), (reply, mut answer)) =
            (channel::<u64>(CAPACITY), channel(CAPACITY));
        let q = tokio::spawn(async move { reply.send(question.recv().await.unwrap() + 1).await });
        ask.send(x).await.unwrap();
        sum += answer.recv().await.unwrap();
        q.await.unwrap().unwrap();
    }
    sum
}

//! `par` and `par for`.

use std::future::poll_fn;
use std::ops::ControlFlow;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use super::Block;
use crate::endpoint::crowd::Crowd;
use crate::endpoint::process::Process;
use crate::error::{BoxError, Error};
use crate::protocol::Role;
use crate::sim::Resumer;

/// The futures of some blocks, by position. The macro has a `Vec` for each block as written, and nests those in pairs.
pub trait Futures {
    /// How many there are.
    fn count(&self) -> usize;

    /// Polls one, and drops it once it is ready.
    fn poll(&mut self, position: usize, cx: &mut Context<'_>) -> Poll<Result<(), Error>>;
}

impl<F: Future<Output = Result<(), Error>>> Futures for Vec<Option<Pin<Box<F>>>> {
    fn count(&self) -> usize {
        self.len()
    }

    fn poll(&mut self, position: usize, cx: &mut Context<'_>) -> Poll<Result<(), Error>> {
        let future = self[position].as_mut();
        let ended = future.map_or(Poll::Ready(Ok(())), |future| future.as_mut().poll(cx));
        self[position].take_if(|_| ended.is_ready());
        ended
    }
}

impl<A: Futures, B: Futures> Futures for (A, B) {
    fn count(&self) -> usize {
        self.0.count() + self.1.count()
    }

    fn poll(&mut self, position: usize, cx: &mut Context<'_>) -> Poll<Result<(), Error>> {
        match position.checked_sub(self.0.count()) {
            None => self.0.poll(position, cx),
            Some(position) => self.1.poll(position, cx),
        }
    }
}

/// One process's part in a `par` statement.
#[derive(Default)]
pub struct Par {
    peers: Vec<usize>,
    /// One for each block, or none.
    resumers: Vec<Resumer>,
}

impl Par {
    /// Opens the next block, in which the process may talk to `peers`.
    pub fn block(&mut self, process: &mut Process, peers: &[Role]) -> Block {
        let (process, channels) = process.open(peers, false);
        self.peers.extend(channels.peers());
        self.resumers
            .extend(Resumer::new(process.carrier.simulator()));
        Block {
            process,
            _channels: Some(channels),
        }
    }

    /// Runs the blocks to their ends, or to the first failure.
    #[expect(clippy::missing_errors_doc, reason = "only generated code calls it")]
    pub async fn run(
        mut self,
        process: &mut Process,
        mut futures: impl Futures,
    ) -> Result<(), BoxError> {
        // A simulator's schedule must not depend on the budget.
        let (mut crowd, mut failed) = (Crowd::new(futures.count(), !process.is_simulated()), None);
        poll_fn(|cx| {
            ready!(process.poll_entry(&mut self.peers, cx));
            crowd.poll(cx, &mut |position, cx| {
                let polled = match self.resumers.get(position) {
                    Some(resumer) => resumer.poll(cx, |cx| futures.poll(position, cx)),
                    None => futures.poll(position, cx),
                };
                failed = ready!(polled).err();
                Poll::Ready(if failed.is_some() {
                    ControlFlow::Break(())
                } else {
                    ControlFlow::Continue(())
                })
            })
        })
        .await;
        drop(futures);
        process.forget_interruption();
        failed.map_or(Ok(()), |error| Err(process.adopt(error)))
    }
}

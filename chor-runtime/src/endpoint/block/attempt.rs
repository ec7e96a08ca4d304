//! The first block of a `try`: the reports of those who follow, and the verdict of the one who decides.

use std::future::poll_fn;
use std::ops::ControlFlow;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use super::Block;
use crate::endpoint::clauses::Clauses;
use crate::endpoint::crowd::Waits;
use crate::endpoint::process::Process;
use crate::error::{BoxError, Delivery, Error, ErrorKind, Failure, Witness};
use crate::mux::{BlockChannels, Signal};
use crate::protocol::Role;
use crate::sim::{Gate, Resumer};

/// How a process has left the first block. That takes effect after a good verdict.
pub enum Exit<R> {
    /// By its end, which is 0, or by the jump with this number.
    To(usize),
    /// By `return`.
    Return(R),
}

/// One process's part in a `try` statement.
pub struct Attempt(BlockChannels, Resumer);

/// The steps of the block, and then how they have ended.
enum Steps<F, T> {
    Running(Pin<Box<F>>),
    Ended(Result<T, Error>),
}

impl<T, F: Future<Output = Result<T, Error>>> Steps<F, T> {
    /// Says whether they have ended just now.
    fn poll(&mut self, resumer: &Resumer, cx: &mut Context<'_>) -> bool {
        if let Self::Running(future) = self
            && let Poll::Ready(ending) = resumer.poll(cx, |cx| future.as_mut().poll(cx))
        {
            *self = Self::Ended(ending);
            return true;
        }
        false
    }

    fn into_ending(self) -> Result<T, Error> {
        match self {
            Self::Running(_) => crate::util::unreachable(),
            Self::Ended(ending) => ending,
        }
    }
}

#[expect(clippy::missing_errors_doc, reason = "only generated code calls these")]
impl Attempt {
    /// Opens the block, in which the process may talk to `peers`.
    pub fn open(process: &mut Process, peers: &[Role]) -> (Self, Block) {
        let (process, channels) = process.open(peers, true);
        let resumer = Resumer::new(process.carrier.simulator()).unwrap_or_default();
        let block = Block {
            process,
            _channels: None,
        };
        (Self(channels, resumer), block)
    }

    /// Runs the decider's `steps`. Each of `followers` says whether it reports that it is done. The inner error
    /// is that of the block.
    pub async fn decide<T, const N: usize>(
        self,
        process: &mut Process,
        followers: [(Role, bool); N],
        mut clauses: Clauses<impl Future>,
        steps: Pin<Box<impl Future<Output = Result<T, Error>>>>,
    ) -> Result<Result<T, Error>, BoxError> {
        let followers = followers
            .into_iter()
            .flat_map(|(role, reports)| role.numbers().map(move |peer| (peer, reports)));
        let followers: Vec<_> = followers.collect();
        let mut reports = Reports {
            waits: Waits::new(followers.len()),
            due: followers.iter().filter(|(_, reports)| *reports).count(),
            followers,
        };
        let (mut entry, mut steps) = (self.0.peers().collect(), Steps::Running(steps));
        let interruption = poll_fn(|cx| {
            process.race(false, clauses.has_unless());
            if process.poll_entry(&mut entry, cx).is_ready() {
                if steps.poll(&self.1, cx) && matches!(steps, Steps::Ended(Err(_))) {
                    return Poll::Ready(None);
                }
                if let Err(failure) = reports.poll(&self.0, process, cx) {
                    return Poll::Ready(Some(Error::new(failure, process.witness())));
                }
                if reports.due == 0 && matches!(steps, Steps::Ended(_)) {
                    return Poll::Ready(None);
                }
            }
            let fired = ready!(clauses.poll(process, cx));
            // A clause also ends the wait to enter, as long as the verdicts that pile up stay within a backlog.
            for &peer in &entry {
                ready!(process.carrier.mux().poll_backlog(peer, cx));
            }
            let failure = process.failure(fired.kind(), fired.cause(), Some(process.site));
            Poll::Ready(Some(Error::new(failure, Witness::Origin(None))))
        })
        .await;
        drop(clauses);
        process.end_race();
        let ending = match interruption {
            Some(error) => {
                drop(steps);
                process.forget_interruption();
                Err(error)
            }
            None => steps.into_ending(),
        };
        process.check_halt()?;
        let verdict = match &ending {
            Ok(_) => Signal::Done,
            Err(error) => {
                self.give_up(process, error);
                Signal::Failed(None)
            }
        };
        for &(peer, _) in &reports.followers {
            process.note_signal(peer, verdict.text())?;
            self.0.signal(peer, verdict.clone());
        }
        process.check_alive()?;
        Ok(ending.map_err(|error| error.caught(process.run_id())))
    }

    /// Runs the `steps` of any other process, which perhaps `reports` that it is done. The inner error
    /// says that the block has failed.
    pub async fn follow<T>(
        self,
        process: &mut Process,
        (decider, reports): (usize, bool),
        steps: Pin<Box<impl Future<Output = Result<T, Error>>>>,
    ) -> Result<Result<T, ()>, BoxError> {
        let (mut entry, mut steps, mut is_good) =
            (self.0.peers().collect(), Steps::Running(steps), false);
        let verdict = poll_fn(|cx| {
            if !is_good && let Poll::Ready(verdict) = poll_signal(&self.0, decider, process, cx) {
                match verdict {
                    Ok(Signal::Done) => is_good = true,
                    Ok(Signal::Failed(_)) => return Poll::Ready(Ok(false)),
                    Err(failure) => return Poll::Ready(Err(process.hear(failure))),
                }
            }
            ready!(process.poll_entry(&mut entry, cx));
            if steps.poll(&self.1, cx) {
                self.report(process, (decider, reports), &steps)?;
            }
            // With no report to wait for, the verdict may have come before the very end of the steps.
            match steps {
                Steps::Ended(_) if is_good => Poll::Ready(Ok(true)),
                _ => Poll::Pending,
            }
        })
        .await;
        if !matches!(verdict, Ok(true)) {
            drop(steps);
            process.forget_interruption();
            self.0.forgive();
            return verdict.map(|_| Err(()));
        }
        steps
            .into_ending()
            .map(Ok)
            .map_err(|error| process.adopt(error))
    }

    fn report<F, T>(
        &self,
        process: &mut Process,
        (decider, reports): (usize, bool),
        steps: &Steps<F, T>,
    ) -> Result<(), BoxError> {
        let signal = match steps {
            Steps::Ended(Err(error)) => {
                self.give_up(process, error);
                Signal::Failed(Some(error.failure()))
            }
            _ if reports => Signal::Done,
            _ => return Ok(()),
        };
        process.note_signal(decider, signal.text())?;
        self.0.signal(decider, signal);
        Ok(())
    }

    fn give_up(&self, process: &Process, error: &Error) {
        self.0.forgive();
        process.note("catch", process.number(), |_| {
            format!("gives up: {}", error.failure())
        });
    }
}

/// What the decider listens for.
struct Reports {
    followers: Vec<(usize, bool)>,
    waits: Waits,
    /// How many have yet to say that they are done.
    due: usize,
}

impl Reports {
    fn poll(
        &mut self,
        channels: &BlockChannels,
        process: &Process,
        cx: &mut Context<'_>,
    ) -> Delivery<()> {
        let mut outcome = Ok(());
        let _ = self.waits.poll(cx, &mut |position, cx| {
            let (peer, reports) = self.followers[position];
            outcome = match ready!(poll_signal(channels, peer, process, cx)) {
                Ok(Signal::Done) => {
                    self.due -= usize::from(reports);
                    Ok(())
                }
                Ok(Signal::Failed(failure)) => Err(failure.unwrap_or_else(|| {
                    Failure::new(
                        process.cast.name(peer),
                        ErrorKind::Mismatch,
                        "its report gives no cause",
                    )
                })),
                Err(failure) if reports => Err(failure),
                // If the block still needs it, the step that does will fail.
                Err(_) => Ok(()),
            };
            Poll::Ready(if outcome.is_err() {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            })
        });
        outcome
    }
}

fn poll_signal(
    channels: &BlockChannels,
    peer: usize,
    process: &Process,
    cx: &mut Context<'_>,
) -> Poll<Delivery<Signal>> {
    process.note_wait(peer);
    let signal = ready!(channels.poll_signal((peer, process.cast.name(peer)), cx));
    ready!(process.poll_gate(Gate::Signal(peer), cx));
    if let Ok(signal) = &signal {
        process.note_signal_taken(peer, signal.text());
    }
    Poll::Ready(signal)
}

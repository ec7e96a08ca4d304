//! How a process whose local code may be interrupted hears that its run has failed elsewhere.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::task::{Context, Poll, Waker};

use crate::error::{Delivery, Failure};
use crate::util::flag::Flag;

/// A view of the other processes that needs no access to the carrier, which the endpoint's body has borrowed.
pub(crate) trait Watch: Send + Sync {
    /// Ready once one has ended before it has finished run number `run`, if that is
    /// [fatal](crate::protocol::Cast::is_vital).
    fn poll_failure(&self, me: usize, run: u64, cx: &Context<'_>) -> Poll<Arc<Failure>>;
}

/// One endpoint's use of a [`Watch`].
pub(crate) struct Interrupter {
    watch: Arc<dyn Watch>,
    me: usize,
    run: u64,
    /// If there is one, it looks only when the watch has news.
    news: Option<Flag>,
}

impl Interrupter {
    pub(crate) fn new(watch: Arc<dyn Watch>, me: usize, run: u64, is_lazy: bool) -> Self {
        Self {
            watch,
            me,
            run,
            news: is_lazy.then(Flag::new),
        }
    }

    /// If the run has not failed, `cx` is woken when it may have.
    pub(crate) fn check(&self, cx: &Context<'_>) -> Delivery<()> {
        self.news.as_ref().inspect(|news| news.register(cx));
        let failure = match &self.news {
            Some(news) if news.is_raised() => {
                self.watch.poll_failure(self.me, self.run, &news.context())
            }
            Some(_) => Poll::Pending,
            None => self.watch.poll_failure(self.me, self.run, cx),
        };
        match failure {
            Poll::Ready(failure) => Err(failure),
            Poll::Pending => Ok(()),
        }
    }
}

/// What processes that share memory need for that.
#[derive(Default)]
pub(crate) struct Departures {
    /// The fewest runs that a vital process has finished and then ended, and the first to do so.
    earliest: Option<(u64, usize)>,
    watchers: BTreeMap<usize, Waker>,
}

impl Departures {
    /// Gives those to wake once no lock is held.
    #[inline]
    pub(crate) fn note(&mut self, process: usize, finished: u64) -> Option<BTreeMap<usize, Waker>> {
        if self.earliest.is_some_and(|(fewest, _)| fewest <= finished) {
            return None;
        }
        self.earliest = Some((finished, process));
        (!self.watchers.is_empty()).then(|| std::mem::take(&mut self.watchers))
    }

    /// Ready with a process that has not finished run number `run`, and never will.
    pub(crate) fn poll(&mut self, me: usize, run: u64, cx: &Context<'_>) -> Poll<usize> {
        match self.earliest {
            Some((finished, process)) if finished < run => Poll::Ready(process),
            _ => {
                self.watchers.insert(me, cx.waker().clone());
                Poll::Pending
            }
        }
    }
}

#[inline]
pub(crate) fn wake_all(watchers: Option<BTreeMap<usize, Waker>>) {
    if let Some(watchers) = watchers {
        watchers.into_values().for_each(Waker::wake);
    }
}

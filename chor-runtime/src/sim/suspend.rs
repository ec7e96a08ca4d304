//! Local code that waits at an `.await`, under a driver. Its going on is a step, for each block by itself.

use std::task::{Context, Poll, ready};

use super::preempt::relent;
use super::state::State;
use super::status::{Doing, Gate, Want};
use super::steps::Strand;
use super::trace::Act;
use crate::util::flag::Flag;

/// Stands between a block and whoever polls it. Without a driver it does nothing.
#[derive(Default)]
pub(crate) struct Resumer(Option<Box<(Strand, Flag)>>);

impl Resumer {
    /// For the block of `strand`, if it needs one.
    pub(crate) fn new(strand: Option<&Strand>) -> Option<Self> {
        let strand = strand.filter(|strand| strand.with(|state, _| state.driver.is_some()))?;
        Some(Self(Some(Box::new((strand.clone(), Flag::new())))))
    }

    #[inline]
    pub(crate) fn poll<T>(
        &self,
        cx: &mut Context<'_>,
        poll: impl FnOnce(&mut Context<'_>) -> Poll<T>,
    ) -> Poll<T> {
        let mut own = None;
        if let Some((strand, flag)) = self.0.as_deref() {
            ready!(strand.poll_resume(flag, cx));
            own = Some(flag.context());
        }
        let polled = match &mut own {
            Some(own) => poll(own),
            None => poll(cx),
        };
        if let Some((strand, _)) = self.0.as_deref() {
            strand.with(|state, me| state.suspend(me, strand.block));
        }
        polled
    }
}

impl Strand {
    fn poll_resume(&self, flag: &Flag, cx: &Context<'_>) -> Poll<()> {
        flag.register(cx);
        if !flag.is_raised() {
            return Poll::Pending;
        }
        self.with(|state, me| {
            let status = &mut state.processes[me];
            if status.code_in(self.block).is_none() {
                return Poll::Ready(());
            }
            let own = Want::Gate(self.block, Gate::Resume);
            // A group may also be receiving, and a guest may be due.
            let is_granted = |want| matches!(want, Want::Gate(block, _) if block == self.block);
            let is_let_in = status
                .granted
                .as_ref()
                .is_some_and(|(want, _)| is_granted(*want));
            if !is_let_in && !status.is_hosting {
                status.wants.insert(own, cx.waker().clone());
                return Poll::Pending;
            }
            status.wants.remove(&own);
            let is_a_step = status.granted.take_if(|(want, _)| *want == own).is_some();
            state.resume(me, self.block, is_a_step);
            Poll::Ready(())
        })
    }
}

impl State {
    /// Comes before a poll of a block, or with 0 of the run. The trace has it if that `is_a_step` of its own.
    pub(super) fn resume(&mut self, process: usize, block: usize, is_a_step: bool) {
        let Some(progress) = self.processes[process].progress.get(&block) else {
            return;
        };
        let Some(site) = progress.code else {
            return;
        };
        if let Some(driver) = &mut self.driver {
            driver.preempt(site, progress.suspensions);
        }
        self.note_code(process);
        if is_a_step {
            self.trace.push(site, Act::Resumes(process));
        }
    }

    /// Comes after it.
    pub(super) fn suspend(&mut self, process: usize, block: usize) {
        relent();
        let Some(progress) = self.processes[process].progress.get_mut(&block) else {
            return;
        };
        let Some(site) = progress.code else {
            return;
        };
        progress.suspensions += 1;
        // Its message may never be sent, and the code still have done something.
        if progress.suspensions == 1 && progress.doing == Doing::Group {
            self.trace.push(site, Act::Suspends(process));
        }
        self.note_code(process);
    }
}

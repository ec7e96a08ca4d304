//! Makes each `.await` of tokio's locks and channels end a step even where it need not wait, as another thread could
//! come in there. They yield when the task's budget is spent. So a statement starts with none, and goes on with one unit.

use std::task::{Context, Poll, Waker};

use tokio::task::coop::{has_budget_remaining, poll_proceed};

use crate::error::{Site, source};

/// After so many steps of one statement it is left alone. It may be a long loop, or need two units at once.
const STEPS: usize = 8;

/// All of tokio's budget, and the end of the loop for a task that has no limit.
const BUDGET: usize = 128;

/// For the statement at `site`, which has been suspended so often.
pub(super) fn preempt(site: Site, suspensions: usize) {
    if suspensions >= STEPS || !may_gain(source(site)) {
        return;
    }
    let cx = &mut Context::from_waker(Waker::noop());
    for _ in 0..BUDGET {
        let Some(Poll::Ready(unit)) = has_budget_remaining().then(|| poll_proceed(cx)) else {
            return;
        };
        // A unit that has made no progress is given back.
        if suspensions == 0 || has_budget_remaining() {
            unit.made_progress();
        } else {
            return;
        }
    }
}

/// A source that is cut short may have an `.await`, and a sleep ends the step anyway.
fn may_gain(source: &str) -> bool {
    source.ends_with('…') || source.matches("await").count() > source.matches("sleep(").count()
}

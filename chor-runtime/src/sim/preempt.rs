//! Makes each `.await` of tokio's locks and channels end a step even where it need not wait, as another thread could
//! come in there. They yield when the task's budget is spent. So a statement starts with none, and goes on with one unit.

use std::cell::Cell;
use std::task::{Context, Poll, Waker};

use tokio::task::coop::{RestoreOnPending, has_budget_remaining, poll_proceed};

/// After so many steps of one statement it is left alone. It may be a long loop, or need two units at once.
const STEPS: usize = 8;

/// All of tokio's budget, and the end of the loop for a task that has no limit.
const BUDGET: usize = 128;

thread_local! {
    /// To drop a unit that has made no progress puts the budget back to what it was before that.
    static FIRST_UNIT: Cell<Option<RestoreOnPending>> = const { Cell::new(None) };
}

/// For a statement that has been suspended so often.
pub(super) fn preempt(suspensions: usize) {
    if suspensions >= STEPS {
        return;
    }
    let cx = &mut Context::from_waker(Waker::noop());
    for taken in 0..BUDGET {
        let Some(Poll::Ready(unit)) = has_budget_remaining().then(|| poll_proceed(cx)) else {
            return;
        };
        if suspensions > 0 && !has_budget_remaining() {
            return;
        } else if taken == 0 {
            FIRST_UNIT.set(Some(unit));
        } else {
            unit.made_progress();
        }
    }
}

/// Gives the budget back, for the code that follows the statement.
pub(super) fn relent() {
    FIRST_UNIT.take();
}

/// Whether `source` awaits anything but a lone sleep, which ends the step anyway.
pub(super) fn may_gain(source: &str) -> bool {
    let is_a_sleep = || {
        source.matches('(').count() <= 2
            && [".sleep(", "::sleep("].iter().any(|it| source.contains(it))
    };
    match source.matches(".await").count() {
        0 => source.contains("join!") || source.contains("select!"),
        1 => !is_a_sleep(),
        _ => true,
    }
}

//! A waker that notes that it has been woken.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Wake, Waker};

use futures_util::task::AtomicWaker;

/// It starts out raised, as a future must be polled once to be woken.
pub(crate) struct Flag(Arc<Shared>, Waker);

struct Shared {
    is_raised: AtomicBool,
    task: AtomicWaker,
}

impl Wake for Shared {
    fn wake(self: Arc<Self>) {
        self.is_raised.store(true, Ordering::SeqCst);
        self.task.wake();
    }
}

impl Flag {
    pub(crate) fn new() -> Self {
        let shared = Arc::new(Shared {
            is_raised: AtomicBool::new(true),
            task: AtomicWaker::new(),
        });
        Self(Arc::clone(&shared), shared.into())
    }

    /// Passes the next wake on to the task of `cx`.
    pub(crate) fn register(&self, cx: &Context<'_>) {
        self.0.task.register(cx.waker());
    }

    pub(crate) fn is_raised(&self) -> bool {
        self.0.is_raised.load(Ordering::SeqCst)
    }

    /// Lowers it, and gives what raises it.
    pub(crate) fn context(&self) -> Context<'_> {
        self.0.is_raised.store(false, Ordering::SeqCst);
        Context::from_waker(&self.1)
    }
}

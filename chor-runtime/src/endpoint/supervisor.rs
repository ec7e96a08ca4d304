//! What happens around each poll of an endpoint's body.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use pin_project_lite::pin_project;
use tracing::Span;

use super::dispatch::PollHook;
use super::outcome::Outcome;
use super::stack;

/// What the body of an endpoint is polled under.
pub struct Supervisor(pub(super) Option<Span>, pub(super) PollHook);

impl Supervisor {
    /// Runs `body` in its span. Panics are caught so that peers learn which process panicked, even
    /// if its task also polls others; [`Run::finish`](super::Run::finish) resumes them.
    pub fn supervise<F: Future>(self, body: F) -> Supervised<F> {
        let Self(span, hook) = self;
        Supervised { body, span, hook }
    }
}

pin_project! {
    /// The future of [`Supervisor::supervise`].
    pub struct Supervised<F> {
        #[pin]
        body: F,
        span: Option<Span>,
        hook: PollHook,
    }
}

impl<T, F: Future<Output = Outcome<T>>> Future for Supervised<F> {
    type Output = std::thread::Result<F::Output>;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let mut this = self.project();
        let _entered = this.span.as_ref().map(Span::enter);
        let mut poll = |cx: &mut Context<'_>| {
            let poll = AssertUnwindSafe(|| this.body.as_mut().poll(cx));
            stack::measured(|| catch_unwind(poll))?.map(Ok)
        };
        let mut polling = None;
        if let Err(crashed) = ready!(this.hook.poll_before(cx, &mut polling)) {
            return Poll::Ready(Ok(Err(crashed.into())));
        }
        let polled = poll(&mut Context::from_waker(
            polling.as_ref().map_or(cx.waker(), |it| &it.waker),
        ));
        if polled.is_pending() {
            this.hook.on_pending(cx);
        }
        polled
    }
}

//! Hears of panics on this thread. So a report can give their lines, those of tasks that nobody awaits count, and
//! the many of shrinking are not printed.

use std::cell::RefCell;
use std::panic::{PanicHookInfo, set_hook, take_hook};
use std::rc::Rc;
use std::sync::Once;

use crate::sim::Sim;
use crate::util::panic_message;

#[derive(Clone)]
pub(super) struct Panic {
    pub(super) location: Option<String>,
    pub(super) message: String,
    /// How long the trace was. What follows there is only the unwinding.
    pub(super) steps: Option<usize>,
}

struct Listener {
    sim: Sim,
    first: RefCell<Option<Panic>>,
    is_quiet: bool,
}

thread_local! {
    static LISTENERS: RefCell<Vec<Rc<Listener>>> = const { RefCell::new(Vec::new()) };
}

/// Listens until it is dropped.
pub(super) struct Watch(Rc<Listener>);

impl Watch {
    pub(super) fn new(sim: &Sim, is_quiet: bool) -> Self {
        static HOOK: Once = Once::new();
        HOOK.call_once(|| {
            let earlier = take_hook();
            set_hook(Box::new(move |info| {
                if !tell_listeners(info) {
                    earlier(info);
                }
            }));
        });
        let listener = Rc::new(Listener {
            sim: sim.clone(),
            first: RefCell::new(None),
            is_quiet,
        });
        LISTENERS.with_borrow_mut(|all| all.push(Rc::clone(&listener)));
        Self(listener)
    }

    pub(super) fn first(&self) -> Option<Panic> {
        self.0.first.borrow().clone()
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        LISTENERS.with_borrow_mut(|all| all.retain(|other| !Rc::ptr_eq(other, &self.0)));
    }
}

/// Says whether that is all that is to be done.
fn tell_listeners(info: &PanicHookInfo<'_>) -> bool {
    let all = LISTENERS.try_with(|all| all.borrow().clone());
    let all = all.unwrap_or_default();
    for listener in &all {
        listener.first.borrow_mut().get_or_insert_with(|| Panic {
            location: info.location().map(ToString::to_string),
            message: panic_message(info.payload()).to_owned(),
            steps: listener
                .sim
                .0
                .try_lock()
                .ok()
                .map(|it| it.trace.steps.len()),
        });
    }
    all.iter().any(|listener| listener.is_quiet)
}

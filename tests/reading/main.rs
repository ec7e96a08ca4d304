//! Programs whose result depends on something that tokens do not show: a type, a destructor, a static,
//! or what a macro reads. Each must give the result of its sequential reading.

mod copies;
mod drops;
mod macros;
mod merging;
mod names;

use std::sync::Mutex;

/// What happened, in order.
#[derive(Default)]
struct Log(Mutex<Vec<String>>);

impl Log {
    fn note(&self, event: impl Into<String>) {
        self.0.lock().unwrap().push(event.into());
    }

    /// A value that notes when it is dropped.
    fn guard(&self, name: &'static str) -> Guard<'_> {
        Guard(self, name)
    }

    fn take(&self) -> String {
        std::mem::take(&mut *self.0.lock().unwrap()).join(" ")
    }
}

struct Guard<'l>(&'l Log, &'static str);

impl Drop for Guard<'_> {
    fn drop(&mut self) {
        self.0.note(format!("-{}", self.1));
    }
}

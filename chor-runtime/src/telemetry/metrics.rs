//! Measurements for the `metrics` crate. Without that feature they are nothing.

#![cfg_attr(
    not(feature = "metrics"),
    allow(unused_variables, clippy::unused_self, reason = "for the feature")
)]

use crate::error::ErrorKind;

#[derive(Clone, Copy)]
pub(crate) enum Phase {
    #[cfg(feature = "net")]
    Open,
    Run,
}

/// Counts one phase of one process as active, until it is dropped.
pub(super) struct Timer {
    #[cfg(feature = "metrics")]
    state: (
        Phase,
        [(&'static str, &'static str); 2],
        std::time::Instant,
        metrics::Gauge,
    ),
}

#[cfg(feature = "metrics")]
impl Phase {
    /// Those of its gauge, its counter and its histogram.
    fn names(self) -> [&'static str; 3] {
        match self {
            #[cfg(feature = "net")]
            Self::Open => [
                "chor_opens_active",
                "chor_opens_total",
                "chor_open_duration_seconds",
            ],
            Self::Run => [
                "chor_runs_active",
                "chor_runs_total",
                "chor_run_duration_seconds",
            ],
        }
    }
}

impl Timer {
    #[inline]
    pub(super) fn start(phase: Phase, protocol: &'static str, process: &'static str) -> Self {
        Self {
            #[cfg(feature = "metrics")]
            state: {
                let labels = [("protocol", protocol), ("process", process)];
                let active = metrics::gauge!(phase.names()[0], &labels);
                active.increment(1);
                (phase, labels, std::time::Instant::now(), active)
            },
        }
    }

    #[inline]
    pub(super) fn stop(self, failure: Option<ErrorKind>) {
        #[cfg(feature = "metrics")]
        {
            let (phase, labels @ [(_, protocol), (_, process)], began, _) = &self.state;
            let [_, total, duration] = phase.names();
            let outcome: metrics::SharedString =
                failure.map_or("Ok".into(), |kind| format!("{kind:?}").into());
            metrics::counter!(total, "protocol" => *protocol, "process" => *process, "outcome" => outcome).increment(1);
            metrics::histogram!(duration, labels).record(began.elapsed());
        }
    }
}

#[cfg(feature = "metrics")]
impl Drop for Timer {
    fn drop(&mut self) {
        self.state.3.decrement(1);
    }
}

#[cfg(feature = "net")]
pub(super) fn count_warning(what: &'static str) {
    #[cfg(feature = "metrics")]
    metrics::counter!("chor_warnings_total", "what" => what).increment(1);
}

/// One share of a gauge, so that those of several nodes add up.
#[cfg(feature = "net")]
pub(crate) struct Share {
    #[cfg(feature = "metrics")]
    state: (metrics::Gauge, f64),
}

#[cfg(feature = "net")]
impl Share {
    pub(crate) fn new(name: &'static str) -> Self {
        Self {
            #[cfg(feature = "metrics")]
            state: (metrics::gauge!(name), 0.0),
        }
    }

    pub(crate) fn set(&mut self, value: usize) {
        #[cfg(feature = "metrics")]
        {
            #[expect(clippy::cast_precision_loss, reason = "gauges are floats")]
            let ((gauge, before), value) = (&mut self.state, value as f64);
            gauge.increment(value - std::mem::replace(before, value));
        }
    }
}

#[cfg(all(feature = "net", feature = "metrics"))]
impl Drop for Share {
    fn drop(&mut self) {
        self.set(0);
    }
}

/// A counter that is looked up once.
#[cfg(feature = "net")]
pub(crate) struct Counter {
    #[cfg(feature = "metrics")]
    counter: metrics::Counter,
}

#[cfg(feature = "net")]
impl Counter {
    pub(crate) fn new(name: &'static str) -> Self {
        Self {
            #[cfg(feature = "metrics")]
            counter: metrics::counter!(name),
        }
    }

    #[inline]
    pub(crate) fn add(&self, count: usize) {
        #[cfg(feature = "metrics")]
        self.counter.increment(count as u64);
    }
}

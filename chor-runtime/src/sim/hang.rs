//! When a scenario counts as one that will never end, and what is said of it.

use std::time::Duration;

use super::state::State;
use crate::error::location;

/// The default of [`Check::timeout`](crate::Check::timeout).
pub(super) const TIMEOUT: Duration = Duration::from_secs(10);

/// A longer run is taken for one that does not end. Its crash points could never all be tried.
pub(super) const MAX_STEPS: usize = 100_000;

pub(super) const NO_CALL: &str = "the scenario did not call `simulated` with its `Sim`";

impl State {
    pub(super) fn describe_hang(&self, timeout: Duration) -> String {
        if self.trace.steps.len() >= self.limit {
            return format!("it has not ended after {} steps", self.limit);
        }
        let mut text = vec![format!(
            "it hangs, with no step for {timeout:?} (see `Check::timeout`)"
        )];
        text.extend(self.live().filter_map(|(process, status)| {
            let name = &self.trace.names[process];
            if status.is_unused() {
                Some(format!("the `Ctx` of `{name}` was neither run nor dropped"))
            } else if !status.is_running() {
                None
            } else if status.is_neglected {
                Some(format!("the future of `{name}` is not being polled"))
            } else {
                // Otherwise the trace ends at that line.
                let site =
                    Some(status.code()?).filter(|site| self.driver.is_some() && !site.is_empty());
                let line = site.map(|site| format!(" at {}", location(site)));
                Some(format!(
                    "`{name}` is in local code{}",
                    line.unwrap_or_default()
                ))
            }
        }));
        if text.len() == 1 {
            text.push("the scenario waits for something other than an endpoint".to_owned());
        }
        text.join("; ")
    }
}

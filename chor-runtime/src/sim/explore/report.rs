//! What the user is told.

use std::fmt::{self, Write};

use super::execution::Execution;
use super::replay::Replay;
use super::stage::{has_threads, is_clock_paused};
use super::story::{Length, Story};
use crate::error::{Site, location};
use crate::sim::terminal::print;
use crate::sim::trace::{Act, Step};
use crate::util::text::counted;

/// The variable that has a replay string.
pub(super) const VARIABLE: &str = "CHOR_REPLAY";

/// How far [`Check::exhaust`](crate::Check::exhaust) has come. It displays as a sentence.
#[derive(Clone, Debug)]
#[must_use = "the search may have stopped before it was complete"]
pub struct Coverage {
    pub(super) schedules: u64,
    pub(super) faults: usize,
    pub(super) is_complete: bool,
}

impl Coverage {
    /// Whether it has covered every schedule within the limits on faults, and not run out of budget first.
    #[must_use]
    pub fn is_complete(&self) -> bool {
        self.is_complete
    }

    /// How many schedules it has tried.
    #[must_use]
    pub fn schedules(&self) -> u64 {
        self.schedules
    }
}

impl fmt::Display for Coverage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let schedules = counted(self.schedules, "schedule", "s");
        let faults = counted(self.faults, "fault", "s");
        if self.is_complete {
            write!(
                f,
                "the search with up to {faults} is complete after {schedules}"
            )
        } else {
            write!(
                f,
                "the search with up to {faults} is not complete after {schedules}; see `Check::schedules`"
            )
        }
    }
}

pub(super) const LEAK: &str =
    "the scenario leaves tasks behind that do not end, and they pile up; keep them in a `JoinSet`";

pub(super) const UNPLACED: &str = "`isolated` takes the processes of different runs to share nothing, as none has been placed; see `Sim::place`";

/// It is shown even if the test passes.
pub(super) fn note(text: &str) {
    print(&format!("chor: {text}\n"));
}

pub(super) fn progress(schedules: u64, sleeps_for_real: bool) -> String {
    let hint = "; sleeps would take no time under `#[tokio::test(start_paused = true)]`";
    let schedules = counted(schedules, "schedule", "s");
    format!(
        "no failure in {schedules} so far{}",
        if sleeps_for_real { hint } else { "" }
    )
}

pub(super) fn fused(sites: [Site; 2]) -> String {
    let [first, second] = sites.map(location);
    format!(
        "{first} and {second} run as one step, so a race between them cannot be found; \
         write a plain type on each `let` up to the second, as in `let p.n: usize = …`"
    )
}

pub(super) fn size(execution: &Execution) -> String {
    let faults = counted(execution.faults(), "fault", "s");
    format!(
        "{faults} and {}",
        counted(execution.switches(), "switch", "es")
    )
}

/// The trace and the problem come last, to be on the screen in the end.
pub(super) fn failure(
    heading: &str,
    execution: &Execution,
    replay: &Replay,
    length: Length,
) -> String {
    format!(
        "{heading}\n\n{}\n\nTo repeat it, set {VARIABLE}={replay} or add `.replay(\"{replay}\")`.",
        account(execution, length)
    )
}

fn account(execution: &Execution, length: Length) -> String {
    let story = Story::new(&execution.trace, length);
    let mut text = format!(
        "{}\n{}Trace",
        story.mermaid(),
        story.legend(&execution.machines)
    );
    if execution.setup.preempts && execution.has_awaits {
        text += ", in which tokio's locks and channels yield";
    }
    if execution.setup.is_narrow {
        text += ", in which each sender waits for its receiver";
    }
    if story.omitted > 0 {
        let _ = write!(text, ", without its first {} lines", story.omitted);
    }
    let _ = write!(text, ":\n{story}");
    if let Some(problem) = &execution.problem {
        let _ = write!(text, "\n\n{}", problem.text);
    }
    let is_a_drop = |step: &Step| matches!(step.act(), Act::Note(_, text) if text.ends_with("future was dropped"));
    if execution.faults() > 0 && execution.trace.steps.iter().any(is_a_drop) {
        text +=
            "\nnote: if `try_join!` has dropped an endpoint because another was lost, use `join!`";
    }
    text
}

/// Two executions of one schedule.
pub(super) struct Twins<'t>(pub(super) &'t Execution, pub(super) &'t Execution);

impl Twins<'_> {
    /// Whether they have taken the same steps to the same end, whatever the values.
    pub(super) fn agree(&self) -> bool {
        self.0.key() == self.1.key() && self.difference(is_alike).is_none()
    }

    /// The first step that is not `equal` in them, as it is in each.
    fn difference(&self, equal: fn(&Step, &Step) -> bool) -> Option<String> {
        let (first, second) = (&self.0.trace.steps, &self.1.trace.steps);
        let same = first
            .iter()
            .zip(second)
            .take_while(|(a, b)| equal(a, b))
            .count();
        let show = |steps: &[Step]| {
            steps
                .get(same)
                .map_or("(the end)".to_owned(), Step::to_string)
        };
        (same < first.len().max(second.len()))
            .then(|| format!("  first:  {}\n  again:  {}", show(first), show(second)))
    }

    /// For two that agree.
    pub(super) fn warning(&self) -> Option<String> {
        let difference = self.difference(Step::eq)?;
        Some(format!(
            "the scenario does not repeat itself in its values, so a failure might not replay\n{difference}"
        ))
    }

    /// For two that do not.
    pub(super) fn report(&self) -> String {
        let mut text = match (self.difference(Step::eq), &self.0.problem, &self.1.problem) {
            (Some(difference), ..) => format!("one schedule has gone two ways\n{difference}"),
            (None, Some(_), Some(_)) => "the same steps have failed in two ways".to_owned(),
            (None, ..) => "the same steps have failed once and passed once".to_owned(),
        };
        text = unrepeatable(&text);
        if let Some(failed) = [self.0, self.1].into_iter().find(|it| it.problem.is_some()) {
            let _ = write!(
                text,
                "\n\nThis is how it failed.\n\n{}",
                account(failed, Length::BRIEF)
            );
        }
        text
    }
}

fn is_alike(a: &Step, b: &Step) -> bool {
    a.site() == b.site()
        && match (a.act(), b.act()) {
            (Act::Message(a, _, first), Act::Message(b, _, second)) => (a, first) == (b, second),
            (Act::Note(a, _), Act::Note(b, _)) => a == b,
            (Act::Held(_), Act::Held(_)) => true,
            (a, b) => a == b,
        }
}

pub(super) fn unrepeatable(evidence: &str) -> String {
    let runtime = if has_threads() {
        " If it spawns tasks or sleeps, run it on one thread with `#[tokio::test(start_paused = true)]`."
    } else if !is_clock_paused() {
        " If it sleeps, pause the clock with `#[tokio::test(start_paused = true)]`."
    } else {
        ""
    };
    format!(
        "the scenario does not repeat itself: {evidence}\n\n\
         It must make all its state anew in each call, and seed any random numbers there. The order of a `HashMap`, \
         a `select!` that is not `biased`, I/O and `spawn_blocking` also differ from call to call.{runtime}"
    )
}

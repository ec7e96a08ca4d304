//! The error for a choice that some process cannot know of.

use std::collections::BTreeSet;
use std::fmt::Write;
use std::ptr;

use super::merge::Conflict;
use crate::behaviour::{Action, Printer};
use crate::choreography::{
    self, Actor, Choice, Choreography, Guard, Kind, Obstacle, Seat, SharedGuard, Who,
};
use crate::diagnostics::{Diagnostics, list};
use crate::limits;
use crate::syntax::{Form, Written};

pub struct Unprojectable<'c> {
    pub choice: &'c Choice,
    pub who: Who,
    /// The two branches that conflict, if that is known.
    pub branches: Option<[usize; 2]>,
    pub conflict: Conflict<'c>,
    /// The first step that the process has in each branch.
    pub first: Vec<Option<Action<'c>>>,
    /// Why the family does not serve a loop around the choice.
    pub obstacle: Option<Obstacle>,
}

/// Gives one error for each choice, however many processes it leaves guessing.
pub fn report(
    choreography: &Choreography,
    mut failures: Vec<Unprojectable<'_>>,
    errors: &mut Diagnostics,
) {
    failures.retain(|failure| !matches!(failure.conflict, Conflict::Broken));
    while let Some(choice) = failures.first().map(|first| first.choice) {
        let mut group: Vec<_> = failures
            .extract_if(.., |f| ptr::eq(f.choice, choice))
            .collect();
        group.sort_by_key(|failure| failure.who);
        group.dedup_by_key(|failure| failure.who);
        let names = group
            .iter()
            .map(|failure| name(choreography, choice, failure.who))
            .collect();
        let report = Report {
            choreography,
            choice,
            group,
            names,
        };
        let (which_way, fix) = match &choice.guard {
            Guard::Located(decider, _) => {
                (format!("`{decider}` decides here"), report.fix(decider))
            }
            Guard::Shared(guard) => ("this guard goes".to_owned(), report.how_to_share(guard)),
        };
        let what = format!(
            "{} cannot know which way {which_way}{}{}",
            list(&report.names),
            report.explain(),
            report.obstacles()
        );
        errors.error(choice.place, what, fix);
    }
}

/// The name that `who` goes by at `choice`.
fn name(choreography: &Choreography, choice: &Choice, who: Who) -> String {
    let member = choice.members.iter().find(|member| member.who == who);
    member
        .map_or(choreography.name(who.process), |member| &member.name)
        .to_string()
}

struct Report<'c> {
    choreography: &'c Choreography,
    choice: &'c Choice,
    group: Vec<Unprojectable<'c>>,
    names: Vec<String>,
}

impl Report<'_> {
    fn explain(&self) -> String {
        let (failure, name) = (&self.group[0], &self.names[0]);
        let printer = Printer::new(self.choreography);
        let show = |step: &Action<'_>| {
            format!("`{}` (line {})", printer.action(step), step.place().line())
        };
        let steps = match &failure.conflict {
            Conflict::Steps(steps) => steps,
            Conflict::Scope { declaration, step } => {
                return format!(
                    ", but must act on it\nin one branch only, the variable of {} goes out of scope before {}",
                    show(declaration),
                    show(step)
                );
            }
            Conflict::TooLarge | Conflict::Broken => {
                let limit = limits::MERGED_STEPS;
                return format!(
                    " soon enough: following its branches at once takes more than {limit} steps"
                );
            }
        };
        let mut text = ", but must act on it".to_owned();
        let cases = failure.branches.map_or(
            ["in one branch,".to_owned(), "in another,".to_owned()],
            |pair| pair.map(|branch| self.case(branch)),
        );
        let width = cases
            .iter()
            .map(|case| case.chars().count())
            .max()
            .unwrap_or(0);
        for (case, step) in cases.iter().zip(steps) {
            let step = step.as_ref().map_or("nothing".to_owned(), show);
            let _ = write!(text, "\n{case:width$} `{name}` does: {step}");
        }
        if let [Some(a), Some(b)] = steps
            && printer.action(a) == printer.action(b)
            && !matches!(a, Action::With(..))
        {
            text += "\nnote: these look alike, but differ in a type or in what a name refers to";
        }
        if let [Some(Action::With(..)), Some(Action::With(..))] = steps {
            text += "\nnote: a pick names its `with`, so two of them never merge";
        }
        if steps
            .iter()
            .any(|step| matches!(step, Some(Action::Return(None, _))))
        {
            let _ = write!(
                text,
                "\nnote: the `return` skips steps that `{name}` has later"
            );
        }
        if let Some([Some(Action::Offer(a)), Some(Action::Offer(b))]) = failure
            .branches
            .map(|pair| pair.map(|branch| &failure.first[branch]))
            && let Some(shared) = a
                .iter()
                .find(|a| b.iter().any(|b| a.label == b.label && a.from == b.from))
            && !shared.label.starts_with('#')
        {
            let _ = write!(
                text,
                "\nnote: both branches select the same label, `{}`",
                shared.label
            );
        }
        text
    }

    fn case(&self, position: usize) -> String {
        let branch = &self.choice.branches[position];
        match (branch.written, self.choice.form, position) {
            (Written::Arm, ..) => format!("for `{}`,", branch.arm()),
            (Written::LoopBody, ..) => "if the loop goes on,".to_owned(),
            (Written::LoopExit, ..) => "if the loop ends,".to_owned(),
            (_, Form::If, 0) => "if true,".to_owned(),
            (_, Form::If, _) => "if false,".to_owned(),
            (.., 0) => "if it matches,".to_owned(),
            _ => "if not,".to_owned(),
        }
    }

    fn obstacles(&self) -> String {
        let notes = self.group.iter().zip(&self.names).filter_map(|(failure, name)| {
            let Obstacle(place, what) = failure.obstacle?;
            Some(format!(
                "\nnote: `{name}` need not be told of a loop in which one process only picks them, but line {} {what}",
                place.line()
            ))
        });
        notes.collect()
    }

    fn how_to_share(&self, guard: &SharedGuard) -> String {
        let fixes = guard.values().filter_map(|value| {
            let all = self.group.iter().map(|failure| failure.who);
            let lacking: Vec<_> = all.filter(|who| !value.holders.contains(who)).collect();
            (!lacking.is_empty()).then(|| value.how_to_get(&self.choreography.header, &lacking))
        });
        Vec::from_iter(fixes.collect::<BTreeSet<_>>()).join(";\n      ")
    }

    /// `notify` always works. A conditional is also given the selections to add: if one branch
    /// already starts by telling everyone, only the other needs any.
    fn fix(&self, decider: &Actor) -> String {
        let (choice, names) = (self.choice, self.names.join(", "));
        let mut text = if choice.branches[0].notices.is_empty() {
            format!("add `notify {names}` after the guard")
        } else {
            format!("add `{names}` to the processes after `notify`")
        };
        if !matches!(choice.branches[0].written, Written::Then)
            || !choice.branches[0].notices.is_empty()
        {
            return text;
        }
        let told = |side: usize| {
            let offered =
                |failure: &Unprojectable<'_>| failure.first.get(side)?.as_ref()?.offered_to();
            self.group
                .iter()
                .all(|failure| offered(failure) == Some(decider.who))
        };
        let _ = write!(text, ", or tell {} with a selection:", list(&self.names));
        for side in (0..2).filter(|&side| !told(side) || told(1 - side)) {
            let line = self.selections(decider, &self.fresh_label(["Yes", "No"][side]));
            let _ = match choice.branches[side].written {
                Written::Then => write!(text, "\n  start the `if` branch with `{line}`"),
                Written::ElseIf => {
                    write!(text, "\n  change `else if …` to `else {{ {line} if … }}`")
                }
                Written::Omitted => write!(text, "\n  add `else {{ {line} }}`"),
                _ => write!(text, "\n  start the `else` branch with `{line}`"),
            };
        }
        text
    }

    fn fresh_label(&self, stem: &str) -> String {
        let mut used = Vec::new();
        for branch in &self.choice.branches {
            choreography::walk(&branch.body, false, &mut |statement, _| {
                if let Kind::Multisel(selections) = &statement.kind {
                    used.extend(selections.iter().map(|selection| &selection.label));
                }
            });
        }
        let numbered = (2..=used.len() + 2).map(|number| format!("{stem}{number}"));
        let mut labels = std::iter::once(stem.to_owned()).chain(numbered);
        labels
            .find(|label| !used.contains(&label))
            .unwrap_or_default()
    }

    fn selections(&self, from: &Actor, label: &str) -> String {
        let selections =
            self.group
                .iter()
                .zip(&self.names)
                .map(|(Unprojectable { who, .. }, to)| {
                    if self.choreography.header.processes[who.process].is_family
                        && who.seat == Seat::All
                    {
                        format!("{from} -> member[{label}] for member in {to}")
                    } else {
                        format!("{from} -> {to}[{label}]")
                    }
                });
        match &selections.collect::<Vec<_>>()[..] {
            [only] => format!("{only};"),
            several => format!("{{ {} }}", several.join(", ")),
        }
    }
}

//! What happened under a simulator, as a listing and as a diagram.

use std::fmt;
use std::time::Duration;

use super::interpreter::Item;
use super::names::Names;
use crate::error::{Site, location, source};
use crate::protocol::mermaid::{Diagram, Shape};
use crate::util::text::{cut, printable};

/// The most characters of a statement in a listing.
const SOURCE: usize = 56;

/// The steps that a [`Sim`](crate::Sim) has taken. It displays as an aligned listing. The text of
/// that, of the diagram and of values may change between releases.
#[derive(Clone, Eq, PartialEq)]
pub struct Trace {
    pub(super) names: Names,
    pub(super) steps: Vec<Step>,
}

/// One step of a [`Trace`]: local code, a choice, a group, a send, a receive or a failure.
#[derive(Clone, Eq, PartialEq)]
pub struct Step {
    number: usize,
    names: Names,
    /// One, or one for each message of a group.
    rows: Vec<Row>,
}

#[derive(Clone, Eq, PartialEq)]
struct Row {
    site: Site,
    /// The position of its item in a group.
    item: usize,
    act: Act,
}

#[derive(Clone, Eq, PartialEq)]
pub(super) enum Act {
    /// With the branch, if it is a choice.
    Local(Vec<usize>, Option<&'static str>),
    Message([usize; 2], String, Half),
    /// A failure, or what a `try` does about one.
    Note(usize, String),
    /// Its local code has come to an `.await` in a message, or goes on after any.
    Suspends(usize),
    Resumes(usize),
    Cut(usize, usize),
    /// Time passes, although some process could go on.
    Held(Duration),
}

#[derive(Clone, Copy, Eq, PartialEq)]
pub(super) enum Half {
    Sent,
    Received,
    Both,
}

impl Trace {
    pub(super) fn new() -> Self {
        Self {
            names: Names::default(),
            steps: Vec::new(),
        }
    }

    /// The steps, in order.
    #[must_use]
    pub fn steps(&self) -> &[Step] {
        &self.steps
    }

    /// The trace as the source of a [Mermaid](https://mermaid.js.org) sequence diagram. A message is
    /// drawn where it is received.
    #[must_use]
    pub fn mermaid(&self) -> String {
        let mut diagram = Diagram::new(self.names.iter());
        for step in &self.steps {
            diagram.together(
                &step.rows,
                |_| "",
                |diagram, row| row.act.draw(row.site, diagram),
            );
        }
        diagram.finish()
    }

    pub(super) fn push(&mut self, site: Site, act: Act) {
        self.steps.push(Step {
            number: self.steps.len() + 1,
            names: self.names.around(act.actor().unwrap_or(0)),
            rows: vec![Row { site, item: 0, act }],
        });
    }

    /// Adds a message to the last step, which is the group of `items`. The sender's `site` may be
    /// that of a like step in another branch, with which this one was merged.
    pub(super) fn add(&mut self, items: &[Item], site: Site, [from, to]: [usize; 2], text: String) {
        let fitting = items.iter().enumerate();
        let fitting =
            fitting.filter(|(_, item)| item.from.contains(&from) && item.to.contains(&to));
        let best = fitting.min_by_key(|(_, item)| item.site != site);
        let (item, site) = best.map_or((0, site), |(position, item)| (position, item.site));
        if let Some(Step { rows, .. }) = self.steps.last_mut() {
            rows.pop_if(|row| matches!(row.act, Act::Local(..)));
            let act = Act::Message([from, to], text, Half::Both);
            let key = |row: &Row| match row.act {
                Act::Message(ends, ..) => (row.item, ends),
                _ => (0, [0; 2]),
            };
            rows.insert(
                rows.partition_point(|row| key(row) <= (item, [from, to])),
                Row { site, item, act },
            );
        }
    }

    pub(super) fn set_outcome(&mut self, position: usize, branch: &'static str) {
        if let Some(Act::Local(_, outcome)) = self
            .steps
            .get_mut(position)
            .map(|step| &mut step.rows[0].act)
        {
            *outcome = Some(branch);
        }
    }
}

impl Step {
    /// Its place in the trace, from 1.
    #[must_use]
    pub fn number(&self) -> usize {
        self.number
    }

    /// Its `file:line`, or for a group that of the first item. It is empty for a fault.
    #[must_use]
    pub fn location(&self) -> &str {
        location(self.rows[0].site)
    }

    /// The statement or item there, on one line and cut short if it is long.
    #[must_use]
    pub fn source(&self) -> &str {
        source(self.rows[0].site)
    }

    /// The processes that take the step, in declaration order.
    pub fn processes(&self) -> impl Iterator<Item = &str> {
        let numbers = self.rows.iter().flat_map(|row| match row.act {
            Act::Local(ref processes, _) => processes.clone(),
            Act::Message(ends, _, Half::Both) => ends.to_vec(),
            Act::Message([process, _], _, Half::Sent)
            | Act::Message([_, process], _, Half::Received)
            | Act::Note(process, _)
            | Act::Suspends(process)
            | Act::Resumes(process) => vec![process],
            Act::Cut(a, b) => vec![a, b],
            Act::Held(_) => Vec::new(),
        });
        let numbers: std::collections::BTreeSet<_> = numbers.collect();
        numbers.into_iter().map(|number| &self.names[number])
    }

    /// The messages that arrive in it: sender, receiver, and the value as text or `[Label]`.
    pub fn messages(&self) -> impl Iterator<Item = (&str, &str, &str)> {
        self.rows.iter().filter_map(|row| match &row.act {
            Act::Message([from, to], text, Half::Both | Half::Received) => {
                Some((&self.names[*from], &self.names[*to], &**text))
            }
            _ => None,
        })
    }

    /// If it is a choice, the branch taken: `true`, `false`, a pattern, `else`, `next` or `done`.
    #[must_use]
    pub fn branch(&self) -> Option<&str> {
        match self.rows[0].act {
            Act::Local(_, outcome) => outcome,
            _ => None,
        }
    }

    pub(super) fn site(&self) -> Site {
        self.rows[0].site
    }

    /// Under a seed, that is all of it.
    pub(super) fn act(&self) -> &Act {
        &self.rows[0].act
    }

    /// For each row: number, line, source, who and what. The first three are left out where they
    /// would repeat.
    pub(super) fn cells(&self) -> impl Iterator<Item = [String; 5]> {
        self.rows.iter().enumerate().map(|(position, row)| {
            let (who, what) = row.act.describe(&self.names);
            let earlier = position.checked_sub(1).map(|earlier| &self.rows[earlier]);
            let number = earlier.map_or(self.number.to_string(), |_| String::new());
            let is_new = earlier.is_none_or(|earlier| earlier.item != row.item);
            let site = if is_new { row.site } else { "" };
            [
                number,
                line(site).to_owned(),
                cut(source(site), SOURCE),
                who,
                what,
            ]
        })
    }
}

/// The location without its directories.
pub(super) fn line(site: Site) -> &'static str {
    location(site)
        .rsplit(['/', '\\'])
        .next()
        .unwrap_or_default()
}

impl Act {
    /// Who takes it, or the first of those.
    pub(super) fn actor(&self) -> Option<usize> {
        match *self {
            Act::Local(ref processes, _) => processes.first().copied(),
            Act::Message([_, process], _, Half::Received)
            | Act::Message([process, _], ..)
            | Act::Note(process, _)
            | Act::Suspends(process)
            | Act::Resumes(process)
            | Act::Cut(process, _) => Some(process),
            Act::Held(_) => None,
        }
    }

    /// Who, and what.
    pub(super) fn describe(&self, names: &Names) -> (String, String) {
        match self {
            Act::Local(processes, outcome) => (
                names.list(processes),
                outcome.unwrap_or_default().to_owned(),
            ),
            Act::Message([from, to], text, half) => {
                let (from, to) = (&names[*from], &names[*to]);
                let who = match half {
                    Half::Both => format!("{from} -> {to}"),
                    Half::Sent => format!("{from} sends to {to}"),
                    Half::Received => format!("{to} gets from {from}"),
                };
                (who, text.clone())
            }
            Act::Note(process, text) => (names[*process].to_owned(), printable(text)),
            Act::Suspends(process) => (
                names[*process].to_owned(),
                "waits at an `.await`".to_owned(),
            ),
            Act::Resumes(process) => (
                names[*process].to_owned(),
                "goes on after an `.await`".to_owned(),
            ),
            Act::Cut(a, b) => (names.list(&[*a, *b]), "their link is cut".to_owned()),
            Act::Held(time) => ("all".to_owned(), held(*time)),
        }
    }

    fn draw(&self, site: Site, diagram: &mut Diagram) {
        match self {
            Act::Local(processes, outcome) => {
                let outcome = outcome.map(|outcome| format!(": {outcome}"));
                let text = [source(site), &outcome.unwrap_or_default()].concat();
                diagram.note(processes.iter().copied(), &text);
            }
            Act::Message(_, _, Half::Sent) | Act::Resumes(_) => {}
            Act::Message([from, to], text, _) => diagram.arrow(*from, *to, Shape::Value, text),
            Act::Note(process, text) => diagram.note([*process].into_iter(), &cut(text, 200)),
            Act::Suspends(process) => diagram.note([*process].into_iter(), source(site)),
            Act::Cut(a, b) => diagram.arrow(*a, *b, Shape::Broken, "the link is cut"),
            Act::Held(time) => diagram.note(0..0, &held(*time)),
        }
    }
}

fn held(time: Duration) -> String {
    format!("are held up for {time:?}")
}

/// Writes `rows` in columns, with the first aligned to the right.
pub(super) fn table<const N: usize>(rows: &[[String; N]], f: &mut impl fmt::Write) -> fmt::Result {
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max();
    let widths: [usize; N] = std::array::from_fn(|column| width(column).unwrap_or(0));
    for (position, row) in rows.iter().enumerate() {
        let cells =
            row.iter()
                .zip(widths)
                .enumerate()
                .map(|(column, (cell, width))| match column {
                    0 => format!("{cell:>width$}"),
                    _ if column + 1 == N => cell.clone(),
                    _ => format!("{cell:width$}"),
                });
        let line = cells.collect::<Vec<_>>().join("  ");
        write!(
            f,
            "{}{}",
            if position == 0 { "" } else { "\n" },
            line.trim_end()
        )?;
    }
    Ok(())
}

impl fmt::Display for Trace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        table(
            &self.steps.iter().flat_map(Step::cells).collect::<Vec<_>>(),
            f,
        )
    }
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        table(&self.cells().collect::<Vec<_>>(), f)
    }
}

impl fmt::Debug for Trace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\n{self}\n")
    }
}

impl fmt::Debug for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

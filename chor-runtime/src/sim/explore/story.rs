//! A trace told briefly. Receives are left out, as a `try` says which messages it goes on without, and so are the labels
//! of a choice. Like steps in a row become one line.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use crate::error::{Site, source};
use crate::mux::Signal;
use crate::protocol::mermaid::{Diagram, Shape};
use crate::sim::names::Names;
use crate::sim::trace::{Act, Half, Trace, line, table};
use crate::util::text::cut;

/// The most characters of a statement, and of what has come of it.
const SOURCE: usize = 40;
const OUTCOME: usize = 100;

pub(super) struct Story<'t> {
    names: &'t Names,
    lines: Vec<Line<'t>>,
    /// How many earlier lines are left out.
    pub(super) omitted: usize,
}

struct Line<'t> {
    number: usize,
    site: Site,
    act: &'t Act,
    /// The receivers of its message.
    receivers: Vec<usize>,
    /// Notes that have followed on the same statement.
    notes: Vec<&'t str>,
}

/// In lines.
#[derive(Clone, Copy)]
pub(super) struct Length {
    /// Beyond this, plain statements are left out where the next line shows that their process has got past them.
    screen: usize,
    /// Only the last so many are kept.
    most: usize,
}

impl Length {
    pub(super) const BRIEF: Self = Self {
        screen: 30,
        most: 100,
    };
    pub(super) const FULL: Self = Self {
        screen: 2000,
        most: 2000,
    };
}

impl<'t> Story<'t> {
    pub(super) fn new(trace: &'t Trace, length: Length) -> Self {
        let mut lines: Vec<Line<'t>> = Vec::new();
        for step in &trace.steps {
            let (site, act) = (step.site(), step.act());
            if !is_told(act) || lines.last_mut().is_some_and(|last| last.absorb(site, act)) {
                continue;
            }
            lines.pop_if(|last| {
                matches!(last.act, Act::Resumes(_))
                    && (last.site, last.act.actor()) == (site, act.actor())
            });
            lines.push(Line {
                number: step.number(),
                site,
                act,
                receivers: receiver(act).into_iter().collect(),
                notes: Vec::new(),
            });
        }
        if lines.len() > length.screen {
            let is_passed = |pair: &[Line<'_>]| {
                matches!(pair[0].act, Act::Local(_, None) | Act::Resumes(_))
                    && !pair[1].site.is_empty()
                    && pair[0].act.actor() == pair[1].act.actor()
            };
            let mut passed = lines
                .windows(2)
                .map(is_passed)
                .collect::<Vec<_>>()
                .into_iter();
            lines.retain(|_| passed.next() != Some(true));
        }
        let omitted = lines.len().saturating_sub(length.most);
        lines.drain(..omitted);
        Self {
            names: &trace.names,
            lines,
            omitted,
        }
    }

    /// The processes that it names.
    fn cast(&self) -> BTreeSet<usize> {
        let mut cast = BTreeSet::new();
        for line in &self.lines {
            cast.extend(line.act.actor().iter().chain(&line.receivers));
            if let Act::Cut(_, other) = line.act {
                cast.insert(*other);
            }
        }
        cast
    }

    /// A line for each of `machines`, with those who are on it.
    pub(super) fn legend(&self, machines: &BTreeMap<usize, String>) -> String {
        let mut placed: BTreeMap<&str, Vec<usize>> = BTreeMap::new();
        for process in self.cast() {
            if let Some(machine) = machines.get(&process) {
                placed.entry(machine).or_default().push(process);
            }
        }
        let line =
            |(machine, all): (_, &Vec<_>)| format!("On {machine}: {}\n", self.names.brief(all));
        placed.iter().map(line).collect()
    }

    /// A message is drawn where it is sent.
    pub(super) fn mermaid(&self) -> String {
        let cast = self.cast();
        // Only those, as a scenario that retries for ever has thousands.
        let mut diagram = Diagram::new(cast.iter().map(|&process| &self.names[process]));
        let lane = |process: usize| cast.range(..process).count();
        for line in &self.lines {
            let (_, what) = line.describe(self.names);
            let note = match line.act {
                Act::Message([from, _], text, Half::Sent) => {
                    for &to in &line.receivers {
                        diagram.arrow(lane(*from), lane(to), Shape::Value, text);
                    }
                    continue;
                }
                Act::Cut(a, b) => {
                    diagram.arrow(lane(*a), lane(*b), Shape::Broken, &what);
                    continue;
                }
                Act::Local(_, None) | Act::Suspends(_) => source(line.site).to_owned(),
                Act::Local(..) => format!("{}: {what}", source(line.site)),
                Act::Held(_) => format!("all {what}"),
                _ => what,
            };
            diagram.note(line.act.actor().map(lane).into_iter(), &note);
        }
        diagram.finish()
    }
}

/// A bad verdict stops its receiver, so the time of that matters.
fn is_told(act: &Act) -> bool {
    !matches!(act, Act::Message(_, text, Half::Received) if text != Signal::Failed(None).text())
}

fn receiver(act: &Act) -> Option<usize> {
    match *act {
        Act::Message([_, to], _, Half::Sent) => Some(to),
        _ => None,
    }
}

impl<'t> Line<'t> {
    fn absorb(&mut self, site: Site, act: &'t Act) -> bool {
        match (self.act, act) {
            _ if self.act.actor() != act.actor() => return false,
            (Act::Local(_, Some(branch)), Act::Message(_, text, Half::Sent)) => {
                return *text == format!("[{branch}]");
            }
            _ if site != self.site => return false,
            (Act::Message(_, own, Half::Sent), Act::Message([_, to], text, Half::Sent))
                if own == text && !self.receivers.contains(to) =>
            {
                self.receivers.push(*to);
            }
            (Act::Note(..), Act::Note(_, text)) => self.notes.push(text),
            _ => return false,
        }
        true
    }

    /// Who, and what.
    fn describe(&self, names: &Names) -> (String, String) {
        let (who, what) = match self.act {
            Act::Message([from, _], text, Half::Sent) => {
                let receivers = names.brief(&self.receivers);
                (
                    names[*from].to_owned(),
                    format!("sends {text} to {receivers}"),
                )
            }
            Act::Message([_, to], text, _) => (names[*to].to_owned(), format!("gets {text}")),
            act => act.describe(names),
        };
        let what = [&[&*what], &self.notes[..]].concat().join("; ");
        (who, cut(&what, OUTCOME))
    }

    fn cells(&self, names: &Names) -> [String; 5] {
        let (who, what) = self.describe(names);
        [
            self.number.to_string(),
            line(self.site).to_owned(),
            cut(source(self.site), SOURCE),
            who,
            what,
        ]
    }
}

impl fmt::Display for Story<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut rows: Vec<_> = self.lines.iter().map(|it| it.cells(self.names)).collect();
        for (row, pair) in rows.iter_mut().skip(1).zip(self.lines.windows(2)) {
            if pair[0].site == pair[1].site {
                row[1..3].fill(String::new());
            }
        }
        table(&rows, f)
    }
}

//! A trace told briefly. A receive that nothing competed with is left out, as its send says it all, and so are the
//! labels of a choice. Like steps in a row become one line.

use std::fmt;

use crate::error::{Site, source};
use crate::protocol::mermaid::{Diagram, Shape};
use crate::sim::names::Names;
use crate::sim::trace::{Act, Half, SOURCE, Trace, line, table};
use crate::util::text::cut;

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
    /// The other ends of its messages.
    peers: Vec<usize>,
    /// Notes that have followed on the same statement.
    notes: Vec<&'t str>,
}

impl<'t> Story<'t> {
    /// With the last `limit` lines.
    pub(super) fn new(trace: &'t Trace, limit: usize) -> Self {
        let mut lines: Vec<Line<'t>> = Vec::new();
        for step in &trace.steps {
            let (site, act) = (step.site(), step.act());
            if !matches!(act, Act::Message(_, _, Half::Received))
                && !lines.last_mut().is_some_and(|last| last.absorb(site, act))
            {
                lines.push(Line {
                    number: step.number(),
                    site,
                    act,
                    peers: ends(act).map(|[_, peer]| peer).into_iter().collect(),
                    notes: Vec::new(),
                });
            }
        }
        let omitted = lines.len().saturating_sub(limit);
        lines.drain(..omitted);
        Self {
            names: &trace.names,
            lines,
            omitted,
        }
    }

    /// A message is drawn where it is sent.
    pub(super) fn mermaid(&self) -> String {
        let mut diagram = Diagram::new(self.names.iter());
        for line in &self.lines {
            match (line.act, ends(line.act)) {
                (Act::Message([from, _], text, Half::Sent), _) => {
                    for &to in &line.peers {
                        diagram.arrow(*from, to, Shape::Value, text);
                    }
                }
                (_, Some([process, _])) => {
                    let text = format!("gets from {}", self.names.brief(&line.peers));
                    diagram.note([process].into_iter(), &text);
                }
                (Act::Local(_, None), _) => {}
                (act, None) => act.draw(line.site, &mut diagram),
            }
        }
        diagram.finish()
    }
}

/// Who takes the step, and the other end, if it is a message.
fn ends(act: &Act) -> Option<[usize; 2]> {
    match *act {
        Act::Message(ends, _, Half::Sent) => Some(ends),
        Act::Message([from, to], ..) => Some([to, from]),
        _ => None,
    }
}

impl<'t> Line<'t> {
    fn absorb(&mut self, site: Site, act: &'t Act) -> bool {
        let is_own = |process: usize| ends(self.act).is_some_and(|[own, _]| own == process);
        match (self.act, act) {
            (Act::Local(own, Some(branch)), Act::Message([from, _], text, Half::Sent)) => {
                return own == &[*from] && *text == format!("[{branch}]");
            }
            _ if site != self.site => return false,
            (Act::Message(_, own, Half::Sent), Act::Message([from, to], text, Half::Sent))
                if is_own(*from) && own == text =>
            {
                self.peers.push(*to);
            }
            (Act::Message(_, _, Half::Won), Act::Message([from, to], _, Half::Won))
                if is_own(*to) && self.notes.is_empty() =>
            {
                self.peers.push(*from);
            }
            (Act::Message(_, _, Half::Won), Act::Note(process, text)) if is_own(*process) => {
                self.notes.push(text);
            }
            (Act::Note(own, _), Act::Note(process, text)) if own == process => {
                self.notes.push(text);
            }
            _ => return false,
        }
        true
    }

    fn cells(&self, names: &Names) -> [String; 5] {
        let (who, what) = match (self.act, ends(self.act)) {
            (Act::Message(_, text, half), Some([process, _])) => {
                let peers = names.brief(&self.peers);
                let what = match half {
                    Half::Sent => format!("sends {text} to {peers}"),
                    _ => format!("gets from {peers}"),
                };
                (names[process].to_owned(), what)
            }
            (act, _) => act.describe(names),
        };
        [
            self.number.to_string(),
            line(self.site).to_owned(),
            cut(source(self.site), SOURCE),
            who,
            [&[&*what], &self.notes[..]].concat().join("; "),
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

//! `return`: every process that declares a result gets one, on every path.

use super::Checker;
use crate::choreography::{Block, Choreography, Expr, Kind, Summary, Who, callees, walk};
use crate::diagnostics::{Diagnostics, Place, Reported, Result, list};
use crate::graph;
use crate::syntax::Located;

impl Checker<'_> {
    pub(super) fn exit(&mut self, results: Vec<Located>, place: Place) -> Result<Kind> {
        if self.is_in_a_par() {
            return Err(self.leaves_par("return", place));
        }
        if let Some(member) = self.binders.last() {
            return Err(self.leaves_member("return", member.who, place));
        }
        let mut given: Vec<Expr> = Vec::new();
        let mut sound = Ok(());
        for result in results {
            let (name, place) = (result.process.clone(), result.place());
            let result = self.located(result).and_then(|(_, result)| {
                let process = &self.header.processes[result.who.process];
                if process.broken {
                    Err(Reported)
                } else if process.result.is_none() {
                    let what = format!("`{name}` does not declare a result");
                    let help = format!("add one to its declaration: `{name}(…) -> Type`");
                    Err(self.errors.error(place, what, help))
                } else if given.iter().any(|other| other.who == result.who) {
                    let what = format!("this `return` gives `{name}` two results");
                    let help = format!("return a tuple: `{name}.(a, b)`");
                    Err(self.errors.error(place, what, help))
                } else {
                    Ok(result)
                }
            });
            sound = sound.and(result.map(|result| given.push(result)));
        }
        sound?;
        let processes = self.header.processes.iter().enumerate();
        let missing: Vec<_> = processes
            .filter(|(id, p)| p.result.is_some() && given.iter().all(|r| r.who.process != *id))
            .map(|(_, process)| &process.name)
            .collect();
        if let Some(first) = missing.first() {
            let what = format!("this `return` gives no result to {}", list(&missing));
            let help = format!(
                "`return` ends the run for every process; add `{first}.value`, with commas between results"
            );
            return Err(self.errors.error(place, what, help));
        }
        Ok(Kind::Return(given))
    }
}

/// Whether the last statement of `block` plainly never reaches its end.
pub fn always_leaves(block: &Block) -> bool {
    match block.last().map(|last| &last.kind) {
        Some(Kind::Return(_) | Kind::Jump(..)) => true,
        Some(Kind::Loop(repeated)) if !repeated.ends => {
            // One with no way out at all may still be skipped by processes that go on.
            let mut leaves = false;
            walk(&repeated.body, false, &mut |statement, _| {
                leaves |= match statement.kind {
                    Kind::Jump(_, level) => level < repeated.level,
                    ref kind => matches!(kind, Kind::Return(_)),
                };
            });
            leaves
        }
        Some(Kind::Choice(choice)) => choice.branches.iter().all(|b| always_leaves(&b.body)),
        Some(Kind::Try(attempt)) => always_leaves(&attempt.body) && always_leaves(&attempt.handler),
        _ => false,
    }
}

/// Reports processes that can reach the end of the choreography without their result.
pub fn check_end(choreography: &Choreography, last: Option<Place>, errors: &mut Diagnostics) {
    let processes = choreography.header.processes.iter().enumerate();
    let missing: Vec<_> = processes
        .filter(|(_, process)| process.result.is_some())
        .filter_map(|(id, process)| {
            Some((
                process,
                Paths::new(choreography, Who::all(id)).to_the_end()?,
            ))
        })
        .collect();
    let Some((first, path)) = missing.first() else {
        return;
    };
    let names = list(missing.iter().map(|(process, _)| &process.name));
    let results: Vec<_> = missing
        .iter()
        .map(|(p, _)| format!("{}.value", p.name))
        .collect();
    let help = format!(
        "add `return {};`; to fail the run, a value may be `Err(…)?`",
        results.join(", ")
    );
    let (place, when) = match path {
        Path::Through(place) => (*place, "the run can end after this"),
        Path::Past(place) => (*place, "one way through this choice ends the run"),
        Path::Empty => (last.unwrap_or((&first.name).into()), "the run ends at once"),
    };
    let what = format!("missing `return`: {when}, with no result for {names}");
    errors.error(place, what, help);
}

/// How control gets to the end of a block.
enum Path {
    /// After this last statement.
    Through(Place),
    /// By an empty branch of this choice.
    Past(Place),
    Empty,
}

struct Paths<'c> {
    choreography: &'c Choreography,
    who: Who,
    /// For each `def`, whether the process can come back from a call.
    comes_back: Vec<bool>,
}

impl<'c> Paths<'c> {
    fn new(choreography: &'c Choreography, who: Who) -> Self {
        let defs = &choreography.defs;
        let comes_back = defs.iter().map(|def| skips(&def.summary, who)).collect();
        let mut paths = Self {
            choreography,
            who,
            comes_back,
        };
        graph::propagate(&callees(defs), |def| {
            let changed = !paths.comes_back[def] && paths.through(&defs[def].body).is_some();
            paths.comes_back[def] |= changed;
            changed
        });
        paths
    }

    fn skips(&self, body: &Block) -> bool {
        skips(
            &Summary::with_calls(body, &self.choreography.defs),
            self.who,
        )
    }

    fn to_the_end(&self) -> Option<Path> {
        self.through(&self.choreography.body)
    }

    fn through(&self, block: &Block) -> Option<Path> {
        block
            .iter()
            .try_fold(Path::Empty, |_, statement| match &statement.kind {
                Kind::Return(_) | Kind::Jump(..) => None,
                Kind::Loop(repeated) if !repeated.ends && !self.skips(&repeated.body) => None,
                // It may have been meant as the `return`.
                Kind::Broken
                    if block
                        .last()
                        .is_some_and(|last| std::ptr::eq(last, statement)) =>
                {
                    None
                }
                Kind::Call(call) if !self.comes_back[call.def] => None,
                Kind::Choice(choice) => {
                    match choice
                        .branches
                        .iter()
                        .find_map(|branch| self.through(&branch.body))?
                    {
                        Path::Empty => Some(Path::Past(choice.place)),
                        path => Some(path),
                    }
                }
                Kind::Try(attempt) => {
                    let path = self
                        .through(&attempt.body)
                        .or_else(|| self.through(&attempt.handler));
                    path.map(|_| Path::Through(statement.place))
                }
                _ => Some(Path::Through(statement.place)),
            })
    }
}

/// A process skips a loop or a `def` that does not name it, even one that never ends.
fn skips(summary: &Summary, who: Who) -> bool {
    !summary.named.contains(&who) && !summary.broken
}

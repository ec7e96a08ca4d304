//! The guarantee: the loss of a fallible process never fails or hangs one that is not. It is checked here because
//! only projection knows whom `notify _` tells.

use std::collections::BTreeSet;

use crate::choreography::{
    Actor, Block, Choreography, Communication, DefId, Kind, Parties, Run, Selection, Statement,
    Told, With,
};
use crate::diagnostics::{Diagnostics, list};
use crate::syntax::{Path, fallible};

/// A `run` outside the first block of any `try`, and the positions at which it is given fallible processes. Only rustc
/// knows what the callee expects there.
pub type Exposed<'c> = (&'c Run, Vec<usize>);

struct Search<'s, 'c> {
    choreography: &'c Choreography,
    told: &'s Told,
    errors: &'s mut Diagnostics,
    /// The `def`s that are called outside any `try`, and those of their bodies that have yet to be checked.
    called: BTreeSet<DefId>,
    due: Vec<&'c Block>,
    runs: Vec<Exposed<'c>>,
}

pub fn check<'c>(
    choreography: &'c Choreography,
    told: &Told,
    errors: &mut Diagnostics,
) -> Vec<Exposed<'c>> {
    let (called, runs) = Default::default();
    let mut search = Search {
        choreography,
        told,
        errors,
        called,
        due: vec![&choreography.body],
        runs,
    };
    while let Some(block) = search.due.pop() {
        block
            .iter()
            .for_each(|statement| search.statement(statement));
    }
    search.runs
}

impl<'c> Search<'_, 'c> {
    fn is_fallible(&self, actor: &Actor) -> bool {
        self.choreography.header.processes[actor.who.process].is_fallible
    }

    fn endangers(&self, from: &Actor, to: &Actor) -> bool {
        self.is_fallible(from) && !self.is_fallible(to)
    }

    fn statement(&mut self, statement: &'c Statement) {
        match &statement.kind {
            Kind::Multicom(items) => {
                let is_unsafe = |item: &&Communication| {
                    item.tried.is_none() && self.endangers(&item.from, &item.to)
                };
                if let Some(item) = items.iter().find(is_unsafe) {
                    self.refuse_message(item, items.len() == 1);
                }
            }
            Kind::Multisel(items) => self.selections(items.iter()),
            Kind::Choice(choice) => {
                self.selections(choice.sent(0, self.told));
                self.due
                    .extend(choice.branches.iter().map(|branch| &branch.body));
            }
            Kind::Loop(repeated) => self.due.push(&repeated.body),
            Kind::Members(members) => self.due.push(&members.body),
            Kind::With(with) => {
                self.with(with);
                self.due.push(&with.body);
            }
            Kind::Try(attempt) => self.due.push(&attempt.handler),
            Kind::Par(par) => self.due.extend(&par.blocks),
            Kind::Call(call) if self.called.insert(call.def) => {
                self.due.push(&self.choreography.defs[call.def].body);
            }
            Kind::Run(run) => self.run(run),
            _ => {}
        }
    }

    fn with(&mut self, with: &With) {
        let (choreography, told, picker) = (self.choreography, self.told, &with.picker);
        let mut victims = Parties { choreography, told }.index_receivers(with);
        victims.insert(with.family());
        let victims = victims
            .iter()
            .map(|who| &choreography.header.processes[who.process]);
        let victims: BTreeSet<_> = victims
            .filter(|victim| !victim.is_fallible)
            .map(|victim| &victim.name)
            .collect();
        if self.is_fallible(picker) && !victims.is_empty() {
            let what = self.harm(picker, &list(victims), "pick");
            let help = "let a process that is not fallible pick, or put this in the first block of `try p { … } catch { … }`";
            self.errors.error(with.index.code.place, what, help);
        }
    }

    fn run(&mut self, run: &'c Run) {
        let given: Vec<_> = (0..run.parts.len())
            .filter(|&at| self.is_fallible(&run.parts[at].actor))
            .collect();
        match run.callee.path {
            _ if given.is_empty() => {}
            Path::Module(_) => self.runs.push((run, given)),
            Path::Parameter(position) => {
                let parameter = &self.choreography.header.parameters[position];
                if !fallible(&parameter.processes).eq(given.iter().copied()) {
                    let what = format!(
                        "here just {} may vanish, and `{}` must declare just that `fallible`, or a crash could fail another process",
                        list(given.iter().map(|&position| &run.parts[position].actor)),
                        parameter.name
                    );
                    let help = "change its `choreography` line, or put this `run` in the first block of `try p { … } catch { … }`";
                    self.errors.error(run.callee.place, what, help);
                }
            }
        }
    }

    /// Whose crash it is, and who would suffer.
    fn harm(&self, from: &Actor, victims: &str, what: &str) -> String {
        let declared = &self.choreography.header.processes[from.who.process];
        let culprit = if declared.is_family {
            format!("a member of the fallible family `{}`", declared.name)
        } else {
            format!("the fallible process `{from}`")
        };
        format!("a crash of {culprit} would fail {victims}, which must wait here for its {what}")
    }

    /// A process that could decide a `try` around what `victim` waits for.
    fn block_form(victim: &Actor) -> String {
        let decider = if victim.each {
            "p".to_owned()
        } else {
            victim.to_string()
        };
        format!("`try {decider} {{ … }} catch {{ … }}`")
    }

    fn refuse_message(&mut self, item: &Communication, is_alone: bool) {
        let Communication {
            from, to, value, ..
        } = item;
        let what = self.harm(from, &format!("`{to}`"), "message");
        let (block, source) = (Self::block_form(to), &value.source);
        let form = if is_alone {
            format!("write `try {source};`")
        } else {
            "put `try` before the group".to_owned()
        };
        let help = if item.filter.is_some() || item.target.pattern().is_shared {
            format!("put it in the first block of {block}")
        } else {
            format!(
                "{form},\n      which gives `{to}` a `Result<{}, chor::Missing>` for each message;\n      \
                 add `within {to}.duration` or `until {to}.condition`, or one that is stuck would hang it;\n      \
                 to give up on more than this message, put it in {block}",
                item.ty
            )
        };
        self.errors.error(item.place, what, help);
    }

    fn selections<'i>(&mut self, items: impl Iterator<Item = &'i Selection>) {
        let items: Vec<_> = items
            .filter(|item| self.endangers(&item.from, &item.to))
            .collect();
        let Some(Selection {
            from, to, place, ..
        }) = items.first()
        else {
            return;
        };
        let what = self.harm(
            from,
            &list(
                items
                    .iter()
                    .filter(|item| item.from == *from)
                    .map(|item| &item.to),
            ),
            "choice",
        );
        let help = format!(
            "put it in the first block of {};\n      or send the choice as a value, `try {from}.e -> {to}.choice: T;`, and let `{to}` decide",
            Self::block_form(to)
        );
        self.errors.error(*place, what, help);
    }
}

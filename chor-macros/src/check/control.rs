//! Choices, loops and jumps.

use syn::Lifetime;

use super::Checker;
use crate::choreography::{Actor, Branch, Choice, Expr, Guard, Kind, Loop, Selection, Who};
use crate::code::{Code, Name, Pattern};
use crate::diagnostics::{Place, Reported, Result};
use crate::syntax::{self, Jump, Notify};

/// Something that a jump would have to leave.
pub(super) enum Enclosing {
    Loop {
        label: Option<Name>,
        ends: bool,
    },
    /// A `for` or a `with` block.
    Member(Who),
    Try,
    Catch,
    Par,
}

impl Checker<'_> {
    pub(super) fn choice(&mut self, choice: syntax::Choice) -> Result<Kind> {
        let syntax::Choice {
            guard,
            notify,
            form,
            branches,
        } = choice;
        let (source, is_shared) = (
            self.source.clone(),
            matches!(guard, Some(syntax::Guard::Shared(_))),
        );
        let head = guard
            .ok_or(Reported)
            .and_then(|guard| self.guard(guard, &notify));
        let first_def = self.defs.next_id();
        let decider = head.as_ref().ok().and_then(|(_, guard, _)| guard.decider());
        let mut counter = None;
        let branches: Vec<_> = branches
            .into_iter()
            .map(|mut branch| {
                self.scoped(|this| {
                    let condition = match branch.pattern.take() {
                        Some(pattern) if is_shared => this.counter(pattern).map(|(pattern, id)| {
                            (branch.pattern, counter) = (Some(pattern), id);
                            None
                        }),
                        Some(pattern) => {
                            this.arm(branch.pattern.insert(pattern), branch.condition, decider)
                        }
                        None => Ok(None),
                    };
                    let body = this.statements(branch.body, None);
                    Ok(Branch {
                        pattern: branch.pattern,
                        condition: condition?,
                        notices: Vec::new(),
                        body,
                        written: branch.written,
                    })
                })
            })
            .collect();
        let (place, mut guard, told) = head?;
        let mut branches: Vec<_> = branches.into_iter().collect::<Result<_>>()?;
        self.choices += 1;
        match &mut guard {
            Guard::Shared(guard) => (guard.id, guard.counter) = (self.choices, counter),
            Guard::Located(decider, value) => {
                for (position, branch) in branches.iter_mut().enumerate() {
                    let mut pattern = branch.pattern.iter();
                    pattern.try_for_each(|pattern| self.check_binding(pattern, value))?;
                    let notice = |to: &Actor| Selection {
                        from: decider.clone(),
                        to: to.clone(),
                        // No identifier starts with `#`, so these differ from all the user's labels.
                        label: format!("#{position}"),
                        source: format!("notify {to}").into(),
                        place,
                    };
                    branch.notices = told.iter().map(notice).collect();
                }
            }
        }
        Ok(Kind::Choice(Box::new(Choice {
            id: self.choices,
            infers: matches!(notify, Notify::Inferred) && !is_shared,
            guard,
            source,
            form,
            branches,
            members: self.binders.clone(),
            defs: first_def..self.defs.next_id(),
            place,
        })))
    }

    /// With its place, and whom it tells.
    fn guard(
        &mut self,
        guard: syntax::Guard,
        notify: &Notify,
    ) -> Result<(Place, Guard, Vec<Actor>)> {
        let guard = match guard {
            syntax::Guard::Located(guard) => guard,
            syntax::Guard::Shared(formula) => {
                let (place, guard) = (formula.place, self.shared_guard(formula)?);
                if !matches!(notify, Notify::These(names) if names.is_empty()) {
                    let what =
                        "each process works out this guard for itself, so nobody needs telling";
                    self.errors
                        .slip(place, what, "remove `notify` and its list");
                }
                return Ok((place, Guard::Shared(guard), Vec::new()));
            }
        };
        let place = guard.place();
        let (decider, guard) = self.located(guard)?;
        if self.is_family(&decider) {
            let what =
                format!("a guard at the family `{decider}` does not say which member decides");
            let help = format!(
                "let a single process decide and `notify {decider}`, or each member in turn, \
                 inside `for s in {decider} {{ … }}`"
            );
            return Err(self.errors.error(place, what, help));
        }
        let told = self.told(notify, &decider)?;
        Ok((place, Guard::Located(decider, guard), told))
    }

    /// Declares the variables of a branch, and gives its condition. There is no `decider` after an error.
    fn arm(
        &mut self,
        pattern: &Pattern,
        condition: Option<Code>,
        decider: Option<&Actor>,
    ) -> Result<Option<Expr>> {
        let Some(decider) = decider else {
            for variable in &pattern.variables {
                self.declare_unknown(variable, std::slice::from_ref(variable));
            }
            return Err(Reported);
        };
        for name in &pattern.constants {
            self.constants.push((decider.who, name.into()));
            if self.scopes.find(decider.who, &name.into()).is_some() {
                let what = format!(
                    "`{name}` looks like a constant here, but there is a variable of that name"
                );
                self.errors
                    .error(name, what, "start the variable's name with a small letter");
            }
        }
        self.declare(decider.who, pattern, None, false);
        condition.map(|code| self.local(decider, code)).transpose()
    }

    /// Whom `notify` tells, or for `notify _`, may tell.
    fn told(&mut self, notify: &Notify, decider: &Actor) -> Result<Vec<Actor>> {
        let mut told: Vec<Actor> = Vec::new();
        match notify {
            Notify::Inferred => {
                let whole =
                    (0..self.header.processes.len()).filter(|&p| self.member_of(p).is_none());
                told.extend(
                    whole
                        .map(|process| self.declared(process))
                        .chain(self.binders.clone()),
                );
                told.retain(|actor| actor.who != decider.who);
            }
            Notify::These(names) => {
                for name in names {
                    let actor = self.actor(name)?;
                    if actor.who == decider.who || told.contains(&actor) {
                        let what = format!("`{name}` already knows of this choice");
                        self.errors.slip(name, what, "remove it from the list");
                    } else {
                        told.push(actor);
                    }
                }
            }
        }
        for actor in &mut told {
            actor.each = self.is_family(actor);
        }
        Ok(told)
    }

    pub(super) fn repeat(
        &mut self,
        label: Option<&Lifetime>,
        body: syntax::Block,
        place: Place,
    ) -> Kind {
        let level = self.enclosing.len();
        self.enclosing.push(Enclosing::Loop {
            label: label.map(|label| Name::from(&label.ident)),
            ends: false,
        });
        let body = self.block(body);
        let ends = matches!(
            self.enclosing.pop(),
            Some(Enclosing::Loop { ends: true, .. })
        );
        self.choices += 1;
        Kind::Loop(Loop {
            id: self.choices,
            place,
            level,
            body,
            ends,
        })
    }

    pub(super) fn jump(
        &mut self,
        jump: Jump,
        label: Option<&Lifetime>,
        place: Place,
    ) -> Result<Kind> {
        let keyword = jump.keyword();
        for (level, enclosing) in self.enclosing.iter_mut().enumerate().rev() {
            match enclosing {
                Enclosing::Loop { label: own, ends }
                    if label.is_none_or(|label| *own == Some(Name::from(&label.ident))) =>
                {
                    *ends |= jump == Jump::Break;
                    return Ok(Kind::Jump(jump, level));
                }
                Enclosing::Loop { .. } | Enclosing::Try | Enclosing::Catch => {}
                Enclosing::Par => return Err(self.leaves_par(keyword, place)),
                &mut Enclosing::Member(member) => {
                    return Err(self.leaves_member(keyword, member, place));
                }
            }
        }
        let inside = if self.defs.is_open() {
            " inside its `def`"
        } else {
            ""
        };
        let what = match label {
            Some(label) => format!("this `{keyword}` has no loop `{label}` around it{inside}"),
            None => format!("this `{keyword}` has no loop around it{inside}"),
        };
        let help = if self.defs.is_open() {
            "a jump cannot leave a `def`; set a variable here, and test it after the call"
        } else if label.is_some() {
            "put that label before a loop, as in `'name: loop { … }`"
        } else {
            "to end the run, write `return`"
        };
        Err(self.errors.error(place, what, help))
    }

    pub(super) fn is_in_a_par(&self) -> bool {
        self.enclosing
            .iter()
            .any(|enclosing| matches!(enclosing, Enclosing::Par))
    }
}

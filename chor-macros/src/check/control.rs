//! Choices, loops, jumps and `for` blocks.

use proc_macro2::Ident;
use syn::Lifetime;

use super::Checker;
use crate::choreography::{Actor, Branch, Choice, Kind, Loop, Members, Seat, Selection, Who};
use crate::code::{Name, Pattern};
use crate::diagnostics::{Place, Reported, Result};
use crate::syntax::{self, Binder, Jump, Notify};

/// Something that a jump would have to leave.
pub(super) enum Enclosing {
    Loop { label: Option<Name>, ends: bool },
    Members(Ident),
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
        let guard = guard.ok_or(Reported).and_then(|guard| {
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
            let told = self.told(&notify, &decider)?;
            Ok((place, decider, guard, told))
        });
        let first_def = self.defs.next_id();
        let decider = guard.as_ref().ok().map(|(_, decider, ..)| decider);
        let branches: Vec<_> = branches
            .into_iter()
            .map(|branch| self.branch(branch, decider))
            .collect();
        let (place, decider, guard, told) = guard?;
        let mut branches: Vec<_> = branches.into_iter().collect::<Result<_>>()?;
        for pattern in branches.iter().flat_map(|branch: &Branch| &branch.pattern) {
            self.check_binding(pattern, &guard)?;
        }
        for (position, branch) in branches.iter_mut().enumerate() {
            // No identifier starts with `#`, so these differ from all the user's labels.
            let label = format!("#{position}");
            let notice = |to: &Actor| Selection {
                from: decider.clone(),
                to: to.clone(),
                label: label.clone(),
                source: format!("notify {to}").into(),
                place,
            };
            branch.notices = told.iter().map(notice).collect();
        }
        self.choices += 1;
        Ok(Kind::Choice(Box::new(Choice {
            id: self.choices,
            decider,
            guard,
            form,
            branches,
            members: self.binders.clone(),
            infers: matches!(notify, Notify::Inferred),
            defs: first_def..self.defs.next_id(),
            place,
        })))
    }

    fn branch(&mut self, branch: syntax::Branch, decider: Option<&Actor>) -> Result<Branch> {
        let syntax::Branch {
            pattern,
            condition,
            body,
            written,
        } = branch;
        self.scoped(|this| {
            let condition = match (decider, &pattern) {
                (Some(decider), Some(pattern)) => {
                    for name in &pattern.constants {
                        this.constants.push((decider.who, name.into()));
                        if this.scopes.find(decider.who, &name.into()).is_some() {
                            let what = format!("`{name}` looks like a constant here, but there is a variable of that name");
                            this.errors.error(name, what, "start the variable's name with a small letter");
                        }
                    }
                    this.declare(decider.who, pattern, None, false);
                    condition.map(|code| this.local(decider, code)).transpose()
                }
                (None, Some(pattern)) => {
                    pattern
                        .variables
                        .iter()
                        .for_each(|x| this.declare_unknown(x, std::slice::from_ref(x)));
                    Err(Reported)
                }
                (_, None) => Ok(None),
            };
            let body = this.statements(body, None);
            Ok(Branch {
                pattern,
                condition: condition?,
                notices: Vec::new(),
                body,
                written,
            })
        })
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

    pub(super) fn repeat(&mut self, label: Option<&Lifetime>, body: syntax::Block) -> Kind {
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
        Kind::Loop(Loop { level, body, ends })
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
                Enclosing::Members(family) => {
                    let family = family.clone();
                    return Err(self.leaves_members(keyword, &family, place));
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

    pub(super) fn leaves_members(
        &mut self,
        keyword: &str,
        family: &Ident,
        place: Place,
    ) -> Reported {
        let what = format!(
            "`{keyword}` cannot leave a `for` block over `{family}`: every member's turn runs to its end"
        );
        let help = "put the rest of the turn under an `if`; to stop for good, set a variable and test it in each turn";
        self.errors.error(place, what, help)
    }

    /// `parent` is the binder of the `for` block that this one stands directly in.
    pub(super) fn members(
        &mut self,
        binder: &Binder,
        body: syntax::Block,
        parent: Option<Who>,
    ) -> Result<Kind> {
        let family = self
            .find_actor(&(&binder.family).into())
            .ok_or_else(|| self.unknown(&binder.family))?;
        let seat = match self.member_of(family.who.process).map(|outer| outer.who) {
            None => Seat::Outer,
            Some(outer) if outer.seat == Seat::Outer && parent == Some(outer) => Seat::Inner,
            Some(_) if matches!(self.enclosing.last(), Some(Enclosing::Par)) => {
                let what =
                    format!("a block of a `par` for one member cannot use `{family}` as a whole");
                return Err(self
                    .errors
                    .error(&binder.family, what, "move this out of the `par`"));
            }
            Some(_) => {
                let what = format!("this is already inside a `for` block over `{family}`");
                let help = "one more may stand directly in the first, and then visits each pair of \
                            members; put any `if` or loop inside it";
                return Err(self.errors.error(&binder.family, what, help));
            }
        };
        self.scoped(|this| {
            let first_variable = this.scopes.next_id();
            let member = this.bind(binder, &family, seat)?;
            let level = this.enclosing.len();
            this.enclosing.push(Enclosing::Members(family.name.clone()));
            let body = this.statements(body, Some(member.who));
            this.enclosing.pop();
            let index = Pattern::variable(&binder.name);
            Ok(Kind::Members(Members {
                level,
                member,
                index,
                first_variable,
                body,
            }))
        })
    }
}

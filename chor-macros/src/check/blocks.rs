//! `try` blocks, `par`, and the clauses of any `try`.

use proc_macro2::Ident;

use super::Checker;
use super::control::Enclosing;
use crate::choreography::{Actor, Expr, Kind, Par, Seat, Shared, Try, VariableId, Who};
use crate::code::{Name, Pattern, Shape};
use crate::diagnostics::{Place, Reported, Result};
use crate::syntax::{self, Clauses, Located};

impl Checker<'_> {
    pub(super) fn attempt(&mut self, statement: syntax::Try) -> Result<Kind> {
        let syntax::Try {
            decider,
            clauses,
            body,
            catch,
            error,
            handler,
        } = statement;
        let source = self.source.clone();
        self.has_blocks = true;
        let head = self.decider(&decider).and_then(|decider| {
            let mut clause = |word, clause| self.clause(word, clause, &decider, "decides");
            let (within, unless) = (
                clause("within", clauses.within),
                clause("unless", clauses.unless),
            );
            Ok((
                decider,
                Clauses {
                    until: None,
                    within: within?,
                    unless: unless?,
                },
            ))
        });
        let level = self.enclosing.len();
        self.enclosing.push(Enclosing::Try);
        let body = self.block(body);
        self.enclosing[level] = Enclosing::Catch;
        let handler = self.scoped(|this| {
            match (&head, &error) {
                (Ok((decider, _)), Some(error)) => this.declare(decider.who, error, None, false),
                (Err(_), Some(error)) => this.declare_unknown(&decider, &error.variables),
                (_, None) => {}
            }
            this.statements(handler, None)
        });
        self.enclosing.pop();
        let (decider, clauses) = head?;
        self.choices += 1;
        let (id, members) = (self.choices, self.members_around());
        Ok(Kind::Try(Box::new(Try {
            id,
            level,
            decider,
            clauses,
            source,
            catch,
            body,
            error,
            handler,
            members,
        })))
    }

    fn members_around(&self) -> Vec<Who> {
        self.binders.iter().map(|binder| binder.who).collect()
    }

    fn decider(&mut self, name: &Ident) -> Result<Actor> {
        let decider = self.actor(name)?;
        let (what, help) = if self.is_family(&decider) {
            (
                format!("`{name}` is a family, and one process decides a `try`"),
                format!(
                    "let a single process decide, or each member for itself, inside `par for s in {name} {{ … }}`"
                ),
            )
        } else if self.header.processes[decider.who.process].is_fallible {
            (
                format!(
                    "`{name}` is fallible, so it cannot decide a `try`: if it crashed, nobody would know the verdict"
                ),
                "name a process that is not fallible".to_owned(),
            )
        } else {
            return Ok(decider);
        };
        Err(self.errors.error(name, what, help))
    }

    /// One that must stand at `owner`, which `does` something in the `try`.
    pub(super) fn clause(
        &mut self,
        word: &str,
        clause: Option<Located>,
        owner: &Actor,
        does: &str,
    ) -> Result<Option<Expr>> {
        let Some(Located { process, code }) = clause else {
            return Ok(None);
        };
        if process != owner.name && self.actor(&process)?.who != owner.who {
            let what =
                format!("`{word}` stands at `{owner}`, which {does}, and not at `{process}`");
            let help = format!("write `{word} {owner}.…`, and send it first what that needs");
            return Err(self.errors.error(&process, what, help));
        }
        let (what, help) = match word {
            "until" if code.facts.awaits => (
                "`until` is tried after each arrival, so it cannot `.await`",
                "to wait for a future, write `unless p.future`",
            ),
            "unless" if code.facts.awaits => (
                "`unless` takes a future, and this would wait before the `try` begins",
                "leave out the `.await`, or put the code in `async { … }`",
            ),
            _ => return self.local(owner, code).map(Some),
        };
        Err(self.errors.error(code.place, what, help))
    }

    pub(super) fn par(
        &mut self,
        syntax::Par {
            binder,
            shared,
            blocks,
        }: syntax::Par,
    ) -> Result<Kind> {
        let source = self.source.clone();
        self.has_blocks = true;
        self.scoped(|this| {
            let member = binder.map(|binder| {
                let family = this
                    .find_actor(&(&binder.family).into())
                    .ok_or_else(|| this.unknown(&binder.family))?;
                if let Some(outer) = this.member_of(family.who.process) {
                    let what = format!("this is already inside {}", this.head_of(outer));
                    return Err(this.errors.error(
                        &binder.family,
                        what,
                        "move the `par for` out of that block",
                    ));
                }
                Ok((
                    this.bind(&binder, &family, Seat::Outer)?,
                    Pattern::variable(&binder.name),
                ))
            });
            let member = member.transpose()?;
            let shared: Vec<_> = shared
                .iter()
                .map(|(process, name)| this.shared(process, name))
                .collect();
            let (level, outside) = (this.enclosing.len(), this.shared.len());
            this.shared
                .extend(shared.iter().flatten().map(|shared| shared.id));
            this.enclosing.push(Enclosing::Par);
            let blocks = blocks.into_iter().map(|block| this.block(block)).collect();
            this.enclosing.pop();
            this.shared.truncate(outside);
            let (shared, members) = (
                shared.into_iter().collect::<Result<_>>()?,
                this.members_around(),
            );
            Ok(Kind::Par(Box::new(Par {
                level,
                source,
                member,
                shared,
                blocks,
                members,
            })))
        })
    }

    fn shared(&mut self, process: &Ident, ident: &Ident) -> Result<Shared> {
        let (who, name) = (self.actor(process)?.who, Name::from(ident));
        let Some(id) = self.scopes.find_owned(who, &name) else {
            let what = format!("`{process}` has no variable `{ident}` to share");
            let help = format!("declare it before the `par`: `let {process}.{ident} = …;`");
            return Err(self.errors.error(ident, what, help));
        };
        self.check_unshared(id, ident.span())?;
        self.defs.note_use(who, &name, Some(id));
        Ok(Shared {
            process: who.process,
            ident: ident.clone(),
            name,
            id,
        })
    }

    /// The first variable of `expr` that a `par` around it shares.
    pub(super) fn shared_in<'e>(&self, expr: &'e Expr) -> Option<&'e Name> {
        let variable = expr
            .variables
            .iter()
            .find(|variable| self.shared.contains(&variable.id));
        variable.map(|variable| &variable.name)
    }

    /// A message neither borrows a shared variable, nor is `stored` into one.
    pub(super) fn check_sharing(
        &mut self,
        value: &Expr,
        stored: Option<VariableId>,
        place: Place,
    ) -> Result<()> {
        let (what, help) = if let Some(id) = stored.filter(|id| self.shared.contains(id)) {
            let name = &self.scopes[id].ident;
            (
                format!("`{name}` is shared, so a message cannot be stored in it"),
                format!("receive into a new variable, and then assign: `q.{{ {name} = new; }}`"),
            )
        } else if let (Shape::Borrow(Some(_)), Some(name)) =
            (&value.code.shape, self.shared_in(value))
        {
            (
                format!("`{name}` is shared, so a message cannot borrow it"),
                format!("send a copy: `{}.{name}.clone()`", self.name(value.who)),
            )
        } else {
            return Ok(());
        };
        Err(self.errors.error(place, what, help))
    }

    /// Code that names a shared variable gives a value and no place, so a change through `ref mut` would be lost.
    pub(super) fn check_binding(&mut self, pattern: &Pattern, value: &Expr) -> Result<()> {
        let Some(name) = self.shared_in(value).filter(|_| pattern.may_bind_mutably()) else {
            return Ok(());
        };
        let what = format!(
            "`{name}` is shared, so this pattern cannot keep a `ref mut` into it, or hide one in a macro"
        );
        let help = format!(
            "match and change it in one expression: `{}.{{ if let … = &mut {name} {{ … }} }}`",
            self.name(value.who)
        );
        Err(self.errors.error(Place::of(pattern), what, help))
    }

    pub(super) fn leaves_par(&mut self, keyword: &str, place: Place) -> Reported {
        let what = format!(
            "`{keyword}` cannot leave a block of a `par`: the others would still be running"
        );
        let help =
            "let the block come to its end; set a variable in it, and test that after the `par`";
        self.errors.error(place, what, help)
    }
}

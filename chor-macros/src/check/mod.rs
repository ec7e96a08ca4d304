//! [`syntax`] to [`choreography`](crate::choreography): resolves names, and checks all that does
//! not depend on projection.

mod actors;
mod blocks;
mod comprehension;
mod control;
mod defs;
mod interaction;
mod local;
mod members;
mod returns;
mod run;
mod scope;
mod share;
mod tried;
mod well_formed;

use std::collections::{BTreeSet, HashSet};

use proc_macro2::Ident;

use self::control::Enclosing;
use self::defs::Defs;
use self::scope::{Declared, Scopes};
use crate::choreography::{
    Actor, Block, Choreography, Kind, Let, ProcessId, Statement, VariableId, Who,
};
use crate::code::{Name, Pattern, Type};
use crate::diagnostics::{Diagnostics, Place, Reported, Result};
use crate::syntax::{self, Header, Source};

struct Checker<'c> {
    errors: &'c mut Diagnostics,
    header: &'c Header,
    scopes: Scopes,
    defs: Defs,
    /// The binders in scope, innermost last.
    binders: Vec<Actor>,
    /// Those of them that a `with` has picked.
    picked: Vec<Who>,
    /// The loops and other blocks around the statement, in its own `def`.
    enclosing: Vec<Enclosing>,
    /// The names in the patterns around the statement that were taken for constants.
    constants: Vec<(Who, Name)>,
    /// The variables that the `par`s around the statement share.
    shared: Vec<VariableId>,
    /// Whether there has been a `try` block or a `par`, for the wording of errors.
    has_blocks: bool,
    choices: usize,
    picks: usize,
    measured: BTreeSet<ProcessId>,
    unreachable: Vec<Place>,
    /// Names whose repeated misuse is one mistake.
    reported: HashSet<String>,
    /// Names seen called as functions.
    functions: HashSet<String>,
    /// Of the statement or item that is being checked.
    source: Source,
}

pub fn check(header: Header, mut body: syntax::Block, errors: &mut Diagnostics) -> Choreography {
    run::check_parameters(&header, errors);
    let mut checker = Checker {
        errors,
        header: &header,
        scopes: Scopes::default(),
        defs: Defs::default(),
        binders: Vec::new(),
        picked: Vec::new(),
        enclosing: Vec::new(),
        constants: Vec::new(),
        shared: Vec::new(),
        has_blocks: false,
        choices: 0,
        picks: 0,
        measured: BTreeSet::new(),
        unreachable: Vec::new(),
        reported: HashSet::new(),
        functions: HashSet::new(),
        source: Source::default(),
    };
    if header.processes.is_empty() {
        // Every statement would only repeat the parser's error.
        body.clear();
    }
    let last = body.last().map(|statement| statement.place);
    checker.scopes.enter();
    for (id, process) in header.processes.iter().enumerate() {
        for syntax::Input { pattern, ty } in &process.inputs {
            match ty {
                Some(ty) => checker.declare(Who::all(id), pattern, Some(ty), ty.is_plain()),
                None => checker.declare_unknown(&process.name, &pattern.variables),
            }
        }
    }
    let body = checker.statements(body, None);
    let defs = checker
        .defs
        .finish(&body, &checker.scopes, &header, checker.errors);
    let choreography = Choreography {
        measured: checker.measured,
        unreachable: checker.unreachable,
        header,
        body,
        defs,
    };
    returns::check_end(&choreography, last, errors);
    choreography
}

impl Checker<'_> {
    fn scoped<T>(&mut self, check: impl FnOnce(&mut Self) -> T) -> T {
        let (binders, constants) = (self.binders.len(), self.constants.len());
        self.scopes.enter();
        let checked = check(self);
        self.scopes.leave();
        self.binders.truncate(binders);
        self.constants.truncate(constants);
        checked
    }

    fn block(&mut self, block: syntax::Block) -> Block {
        self.scoped(|this| this.statements(block, None))
    }

    /// `member` is the binder, if these are the statements of a `for` or a `with` block.
    fn statements(&mut self, block: syntax::Block, member: Option<Who>) -> Block {
        let mut defs = self.defs.enter(&block, self.errors).into_iter();
        let mut statements = Block::new();
        let mut live = None;
        for syntax::Statement {
            kind,
            place,
            source,
        } in block
        {
            self.source.clone_from(&source);
            let kind = match kind {
                syntax::Kind::Def(_, body) => {
                    self.def(defs.next().unwrap_or_default(), body);
                    continue;
                }
                syntax::Kind::Group(items) if items.is_empty() => continue,
                syntax::Kind::Group(items) => self.group(items),
                syntax::Kind::Tried(items, clauses) => self.tried(items, *clauses, place),
                syntax::Kind::Try(attempt) => self.attempt(*attempt),
                syntax::Kind::Par(par) => self.par(par),
                syntax::Kind::Let(declaration) => self.declaration(*declaration),
                syntax::Kind::Local(code) => self.located(code).map(|(_, expr)| Kind::Local(expr)),
                syntax::Kind::Choice(choice) => self.choice(choice),
                syntax::Kind::Loop(label, body) => Ok(self.repeat(label.as_ref(), body, place)),
                syntax::Kind::Jump(jump, label) => self.jump(jump, label.as_ref(), place),
                syntax::Kind::Members(binder, body) => self.members(&binder, body, member),
                syntax::Kind::With(with) => self.with(*with, member, place),
                syntax::Kind::Share(share) => self.share(&share, place).map(|[kind, messages]| {
                    let source = source.clone();
                    statements.push(Statement {
                        kind,
                        place,
                        source,
                    });
                    messages
                }),
                syntax::Kind::Call(name) => self.call(&name),
                syntax::Kind::Run(run) => self.run(run),
                syntax::Kind::Return(results) => self.exit(results, place),
                syntax::Kind::Broken(declarations) => {
                    for (process, name) in declarations {
                        self.declare_unknown(&process, &[name]);
                    }
                    Err(Reported)
                }
            };
            let kind = kind.unwrap_or(Kind::Broken);
            statements.push(Statement {
                kind,
                place,
                source,
            });
            if live.is_none() && returns::always_leaves(&statements) {
                live = Some(statements.len());
            }
        }
        self.defs.leave();
        let dead = statements.split_off(live.unwrap_or(statements.len()));
        self.unreachable
            .extend(dead.first().map(|first| first.place));
        statements
    }

    fn declaration(&mut self, syntax::Let { target, value }: syntax::Let) -> Result<Kind> {
        let syntax::Target {
            process,
            pattern,
            ty,
        } = target;
        let actor = self
            .actor(&process)
            .inspect_err(|_| self.declare_unknown(&process, &pattern.variables))?;
        let (value, sound) = match value.map(|code| self.local(&actor, code)).transpose() {
            Ok(value) => (value, Ok(())),
            Err(reported) => (None, Err(reported)),
        };
        let sound = value.iter().fold(sound, |sound, value| {
            sound.and(self.check_binding(&pattern, value))
        });
        let declaration = Let {
            who: actor.who,
            pattern,
            ty,
            value,
            shares: None,
        };
        self.declare(
            actor.who,
            &declaration.pattern,
            declaration.ty.as_ref(),
            declaration.is_plain(),
        );
        sound.map(|()| Kind::Let(Box::new(declaration)))
    }

    fn declare(&mut self, who: Who, pattern: &Pattern, ty: Option<&Type>, plain: bool) {
        let typed = ty.map(|ty| pattern.typed(ty)).unwrap_or_default();
        for variable in &pattern.variables {
            let typed = typed.iter().find(|(name, _)| *name == variable);
            let declared = typed.map_or(Declared::Untyped, |(_, ty)| Declared::Typed(ty.clone()));
            self.scopes.declare(Some(who), variable, declared, plain);
        }
    }

    /// Declares what a statement with an error may have meant to, at every process that it may
    /// have meant.
    fn declare_unknown(&mut self, process: &Ident, variables: &[Ident]) {
        let meant = match self.find_actor(&process.into()) {
            Some(actor) => vec![actor.who],
            None => (0..self.header.processes.len()).map(Who::all).collect(),
        };
        for who in meant {
            for variable in variables {
                if self.scopes.find(who, &variable.into()).is_none() {
                    self.scopes
                        .declare(Some(who), variable, Declared::Unknown, false);
                }
            }
        }
    }
}

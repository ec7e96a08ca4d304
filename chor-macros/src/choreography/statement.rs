//! The kinds of statement, and what each has in it.

use super::{
    Call, Choice, Communication, Expr, Let, Level, Loop, Members, Par, Run, Selection, Target, Try,
    Who, With,
};
use crate::diagnostics::Place;
use crate::syntax::{Clauses, Jump, Source};

pub type Block = Vec<Statement>;

/// Whether a block for a second member of the same family stands in `body`, which is that of `member`.
pub fn has_inner(body: &Block, member: Who) -> bool {
    let mut members = body.iter().filter_map(Statement::member);
    members.any(|inner| inner.process == member.process)
}

pub struct Statement {
    pub kind: Kind,
    pub place: Place,
    pub source: Source,
}

pub enum Kind {
    Let(Box<Let>),
    Local(Expr),
    Multicom(Vec<Communication>),
    Multisel(Vec<Selection>),
    Choice(Box<Choice>),
    Loop(Loop),
    Jump(Jump, Level),
    Members(Members),
    With(Box<With>),
    Try(Box<Try>),
    Par(Box<Par>),
    Call(Call),
    Run(Run),
    Return(Vec<Expr>),
    /// A statement with an error. Later stages draw no conclusions from it.
    Broken,
}

impl Statement {
    /// Whom it names, leaving aside the blocks inside it.
    pub fn named(&self) -> Vec<Who> {
        match &self.kind {
            Kind::Let(declaration) => vec![declaration.who],
            Kind::Local(expr) => vec![expr.who],
            Kind::Multicom(items) => items.iter().flat_map(|c| [c.from.who, c.to.who]).collect(),
            Kind::Multisel(items) => items.iter().flat_map(|s| [s.from.who, s.to.who]).collect(),
            Kind::Choice(choice) => {
                let notices = choice.branches[0].notices.iter().filter(|_| !choice.infers);
                let actors = notices
                    .map(|notice| &notice.to)
                    .chain(choice.guard.decider());
                actors.map(|actor| actor.who).collect()
            }
            Kind::Members(members) => vec![Who::all(members.member.who.process)],
            Kind::With(with) => vec![with.picker.who, with.family()],
            Kind::Try(attempt) => vec![attempt.decider.who],
            Kind::Par(par) => par
                .member
                .iter()
                .map(|(member, _)| Who::all(member.who.process))
                .collect(),
            Kind::Run(run) => run.parts.iter().map(|part| part.actor.who).collect(),
            Kind::Return(results) => results.iter().map(|result| result.who).collect(),
            Kind::Loop(_) | Kind::Jump(..) | Kind::Call(_) | Kind::Broken => Vec::new(),
        }
    }

    /// Its local code, leaving aside the blocks inside it.
    pub fn code(&self) -> Vec<&Expr> {
        fn each(clauses: &Clauses<Expr>) -> impl Iterator<Item = &Expr> {
            clauses.iter().map(|(_, clause)| clause)
        }
        match &self.kind {
            Kind::Let(declaration) => declaration.value.iter().collect(),
            Kind::Local(expr) => vec![expr],
            Kind::Multicom(items) => {
                let clauses = items[0].tried.iter().flat_map(|tried| each(&tried.clauses));
                items
                    .iter()
                    .map(|item| &item.value)
                    .chain(clauses)
                    .collect()
            }
            Kind::Choice(choice) => {
                let conditions = choice.branches.iter().flat_map(|branch| &branch.condition);
                conditions.chain(choice.guard.code()).collect()
            }
            Kind::With(with) => vec![&with.index],
            Kind::Try(attempt) => each(&attempt.clauses).collect(),
            Kind::Run(run) => run.parts.iter().map(|part| &part.arguments).collect(),
            Kind::Return(results) => results.iter().collect(),
            _ => Vec::new(),
        }
    }

    /// The blocks directly inside it.
    pub fn blocks(&self) -> Vec<&Block> {
        match &self.kind {
            Kind::Choice(choice) => choice.branches.iter().map(|b| &b.body).collect(),
            Kind::Loop(Loop { body, .. }) | Kind::Members(Members { body, .. }) => vec![body],
            Kind::With(with) => vec![&with.body],
            Kind::Try(attempt) => vec![&attempt.body, &attempt.handler],
            Kind::Par(par) => par.blocks.iter().collect(),
            _ => Vec::new(),
        }
    }

    /// The member that it binds, if it is a `for` or a `with` block.
    pub fn member(&self) -> Option<Who> {
        match &self.kind {
            Kind::Members(members) => Some(members.member.who),
            Kind::With(with) => Some(with.bound.member.who),
            _ => None,
        }
    }

    /// Whether it declares variables at `who` for the rest of its block.
    pub fn declares_at(&self, who: Who) -> bool {
        match &self.kind {
            Kind::Let(declaration) => declaration.who == who,
            Kind::Multicom(items) => items
                .iter()
                .any(|item| item.to.who == who && matches!(item.target, Target::Declare(_))),
            Kind::Run(run) => run
                .parts
                .iter()
                .any(|part| part.actor.who == who && part.result.is_some()),
            _ => false,
        }
    }
}

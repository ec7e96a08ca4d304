//! Guards as expressions of the model. One that stands at no process reads this process's own variables.

use chor_testkit::model::Expr;
use syn::{BinOp, Lit};

use super::Instance;
use crate::choreography::{Guard, Input, SharedGuard};
use crate::code::{Bounds, Term};

impl Instance<'_> {
    pub(super) fn condition(&self, guard: &Guard) -> Expr {
        match guard {
            Guard::Located(_, code) => self.expr(code),
            Guard::Shared(guard) => match &guard.formula.form {
                Bounds::Condition(term) => self.term(term, guard),
                Bounds::Range(..) => panic!("not a condition"),
            },
        }
    }

    /// The first count of a `for` loop, and the one after its last.
    pub(super) fn range(&self, guard: &Guard) -> [Expr; 2] {
        match guard {
            Guard::Located(_, expr) => {
                let limit = Expr::parse(expr.code.key.trim_start_matches(['0', '.', ' ']));
                [Expr::Literal(0), self.binders.expr(self.me, &limit)]
            }
            Guard::Shared(guard) => match &guard.formula.form {
                Bounds::Range(ends, is_inclusive) => {
                    let [start, end] = ends.each_ref().map(|end| self.term(end, guard));
                    [start, end.plus(Expr::Literal((*is_inclusive).into()))]
                }
                Bounds::Condition(_) => panic!("not a range"),
            },
        }
    }

    fn term(&self, term: &Term, guard: &SharedGuard) -> Expr {
        let part = |part| self.term(part, guard);
        match term {
            Term::Literal(Lit::Int(literal)) => Expr::Literal(literal.base10_parse().unwrap()),
            Term::Path(path) if path.path.is_ident("TWO") => Expr::Literal(2),
            Term::Input(position) => match &guard.inputs[*position] {
                Input::Value(value) => Expr::Variable(value.name.to_string()),
                Input::Size(family) => {
                    Expr::number(self.binders.members(self.declared[*family]).len())
                }
            },
            Term::Cast(operand, _) => part(operand),
            // Both come only of `!f.is_empty()`.
            Term::Unary(_, operand) | Term::Binary(operand, BinOp::Eq(_), _) => {
                part(operand).below(Expr::Literal(1))
            }
            Term::Binary(a, BinOp::Lt(_), b) => part(a).below(part(b)),
            Term::Binary(a, BinOp::Add(_), b) => part(a).plus(part(b)),
            Term::Binary(a, BinOp::Rem(_), b) => part(a).modulo(part(b)),
            _ => panic!("not in a generated guard"),
        }
    }
}

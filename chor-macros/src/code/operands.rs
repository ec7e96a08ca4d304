//! Whether an expression can have effects. Tokens show that of a call, but not of `a + b` or `a.b`,
//! which may run the user's `Add` or `Deref`.

use syn::{BinOp, Expr, Stmt, UnOp};

use super::{Code, Name, facts, tokens};

/// A part of an expression whose type decides whether the expression has effects.
pub enum Operand {
    /// Of an operator, or an index.
    Plain(Expr),
    Indexed(Expr),
    /// After `*`, before a field, or after an `&` whose result may be coerced.
    Dereferenced(Expr),
}

impl Code {
    /// Nothing if it may have effects whatever its types are. Its free names that are not among
    /// `variables` are items.
    pub fn operands(&self, variables: &[Name]) -> Option<Vec<Operand>> {
        let mut search = Search {
            variables,
            operands: Vec::new(),
        };
        search.expr(&tokens::parse(&self.tokens)?)?;
        Some(search.operands)
    }
}

struct Search<'v> {
    variables: &'v [Name],
    operands: Vec<Operand>,
}

impl Search<'_> {
    fn expr(&mut self, expr: &Expr) -> Option<()> {
        match expr {
            Expr::Lit(_) | Expr::Path(_) => Some(()),
            Expr::Paren(syn::ExprParen { expr, .. })
            | Expr::Group(syn::ExprGroup { expr, .. })
            | Expr::Cast(syn::ExprCast { expr, .. })
            | Expr::Repeat(syn::ExprRepeat { expr, .. }) => self.expr(expr),
            Expr::Tuple(syn::ExprTuple { elems, .. })
            | Expr::Array(syn::ExprArray { elems, .. }) => self.all(elems),
            Expr::Struct(e) => self.all(e.fields.iter().map(|f| &f.expr).chain(e.rest.as_deref())),
            Expr::Range(e) => self.all(e.start.as_deref().into_iter().chain(e.end.as_deref())),
            Expr::Block(e) => self.block(&e.block),
            Expr::If(e) => {
                self.expr(&e.cond)?;
                self.block(&e.then_branch)?;
                self.all(e.else_branch.iter().map(|(_, otherwise)| &**otherwise))
            }
            Expr::Binary(e) if !assigns(e.op) => {
                self.operand(Operand::Plain, &e.left)?;
                self.operand(Operand::Plain, &e.right)
            }
            // A static is dereferenced because it is lazy.
            Expr::Unary(e) if matches!(e.op, UnOp::Deref(_)) && self.is_item(&e.expr) => None,
            Expr::Unary(e) if matches!(e.op, UnOp::Deref(_)) => {
                self.place(Operand::Dereferenced, &e.expr)
            }
            Expr::Unary(e) => self.operand(Operand::Plain, &e.expr),
            Expr::Reference(e) => self.operand(Operand::Dereferenced, &e.expr),
            Expr::Field(e) => self.place(Operand::Dereferenced, &e.base),
            Expr::Index(e) => {
                self.place(Operand::Indexed, &e.expr)?;
                match &*e.index {
                    range @ Expr::Range(_) => self.expr(range),
                    index => self.operand(Operand::Plain, index),
                }
            }
            _ => None,
        }
    }

    fn all<'e>(&mut self, exprs: impl IntoIterator<Item = &'e Expr>) -> Option<()> {
        exprs.into_iter().try_for_each(|expr| self.expr(expr))
    }

    fn block(&mut self, block: &syn::Block) -> Option<()> {
        match &block.stmts[..] {
            [] => Some(()),
            [Stmt::Expr(value, None)] => self.expr(value),
            _ => None,
        }
    }

    fn operand(&mut self, kind: fn(Expr) -> Operand, expr: &Expr) -> Option<()> {
        if !matches!(expr, Expr::Lit(_)) {
            self.operands.push(kind(expr.clone()));
        }
        self.expr(expr)
    }

    /// What is left of a temporary would be dropped, which is an effect.
    fn place(&mut self, kind: fn(Expr) -> Operand, expr: &Expr) -> Option<()> {
        match expr {
            Expr::Paren(syn::ExprParen { expr, .. }) | Expr::Group(syn::ExprGroup { expr, .. }) => {
                self.place(kind, expr)
            }
            Expr::Path(_) | Expr::Field(_) | Expr::Index(_) | Expr::Unary(_) => {
                self.operand(kind, expr)
            }
            _ => None,
        }
    }

    fn is_item(&self, expr: &Expr) -> bool {
        match facts::variable(expr) {
            Some(name) => self
                .variables
                .iter()
                .all(|x| x.text != Name::from(name).text),
            None => matches!(expr, Expr::Path(_)),
        }
    }
}

fn assigns(operator: BinOp) -> bool {
    matches!(
        operator,
        BinOp::AddAssign(_)
            | BinOp::SubAssign(_)
            | BinOp::MulAssign(_)
            | BinOp::DivAssign(_)
            | BinOp::RemAssign(_)
            | BinOp::BitXorAssign(_)
            | BinOp::BitAndAssign(_)
            | BinOp::BitOrAssign(_)
            | BinOp::ShlAssign(_)
            | BinOp::ShrAssign(_)
    )
}

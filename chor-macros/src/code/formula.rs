//! Guards that stand at no process. Only a small part of Rust is allowed in them, so that they mean the same at all.

use proc_macro2::{Ident, TokenStream};
use syn::ext::IdentExt;
use syn::{BinOp, Expr, Lit, RangeLimits, UnOp};

use super::tokens;
use super::types::is_integer;
use crate::diagnostics::Place;

pub struct Formula {
    pub form: Bounds,
    /// Equal for equal tokens.
    pub key: String,
    pub text: String,
    pub place: Place,
}

pub enum Bounds {
    Condition(Term),
    /// With whether it includes its end.
    Range([Term; 2], bool),
}

pub enum Term {
    Literal(Lit),
    /// A constant or, until names are resolved, a shared value.
    Path(syn::ExprPath),
    /// That of a family, until names are resolved.
    Size(Ident),
    /// Either of those two by its position in the guard's list of inputs.
    Input(usize),
    Unary(UnOp, Box<Self>),
    Binary(Box<Self>, BinOp, Box<Self>),
    Cast(Box<Self>, Ident),
}

impl Formula {
    /// Nothing if `tokens` are not of that form. `families` are the names that may be measured.
    pub fn parse(tokens: TokenStream, is_a_range: bool, families: &[Ident]) -> Option<Self> {
        let place = Place::of(&tokens);
        let tokens = tokens::keep_precedence(tokens);
        let parsed = tokens::parse::<Expr>(&tokens)?;
        let form = match (bare(&parsed), is_a_range) {
            (Expr::Range(range), true) => {
                let ends = [&range.start, &range.end].map(|end| Term::of(end.as_ref()?, families));
                let [Some(start), Some(end)] = ends else {
                    return None;
                };
                Bounds::Range([start, end], matches!(range.limits, RangeLimits::Closed(_)))
            }
            (_, true) => return None,
            (condition, false) => Bounds::Condition(Term::of(condition, families)?),
        };
        Some(Self {
            form,
            key: tokens::key(&tokens),
            text: tokens::text(&tokens),
            place,
        })
    }

    /// Visits each path and each size, in written order.
    pub fn visit_names(&mut self, visit: &mut impl FnMut(&mut Term)) {
        match &mut self.form {
            Bounds::Condition(term) => term.visit_names(visit),
            Bounds::Range(ends, _) => ends.iter_mut().for_each(|end| end.visit_names(visit)),
        }
    }
}

fn bare(mut expr: &Expr) -> &Expr {
    while let Expr::Paren(syn::ExprParen { expr: inner, .. })
    | Expr::Group(syn::ExprGroup { expr: inner, .. }) = expr
    {
        expr = inner;
    }
    expr
}

impl Term {
    fn of(expr: &Expr, families: &[Ident]) -> Option<Self> {
        let inner = |expr| Self::of(expr, families).map(Box::new);
        Some(match bare(expr) {
            Expr::Lit(literal) if matches!(literal.lit, Lit::Int(_) | Lit::Bool(_)) => {
                Self::Literal(literal.lit.clone())
            }
            Expr::Path(path) if path.attrs.is_empty() => Self::Path(path.clone()),
            Expr::Unary(unary) if matches!(unary.op, UnOp::Not(_) | UnOp::Neg(_)) => {
                Self::Unary(unary.op, inner(&unary.expr)?)
            }
            Expr::Binary(binary) if !super::facts::assigns(binary.op) => {
                Self::Binary(inner(&binary.left)?, binary.op, inner(&binary.right)?)
            }
            Expr::Cast(cast) => {
                let ty = &cast.ty;
                let ty = tokens::parse::<Ident>(&quote::quote!(#ty))?;
                is_integer(&ty.to_string()).then_some(Self::Cast(inner(&cast.expr)?, ty))?
            }
            Expr::MethodCall(call) if call.args.is_empty() && call.turbofish.is_none() => {
                let family = super::facts::variable(&call.receiver)?;
                let size = families
                    .contains(&family.unraw())
                    .then(|| Self::Size(family.clone()))?;
                match call.method.to_string().as_str() {
                    "len" => size,
                    "is_empty" => Self::Binary(
                        Box::new(size),
                        syn::parse_quote!(==),
                        Box::new(Self::Literal(syn::parse_quote!(0))),
                    ),
                    _ => return None,
                }
            }
            _ => return None,
        })
    }

    fn visit_names(&mut self, visit: &mut impl FnMut(&mut Self)) {
        match self {
            Self::Path(_) | Self::Size(_) => visit(self),
            Self::Unary(_, operand) | Self::Cast(operand, _) => operand.visit_names(visit),
            Self::Binary(left, _, right) => {
                left.visit_names(visit);
                right.visit_names(visit);
            }
            Self::Literal(_) | Self::Input(_) => {}
        }
    }

    /// Whether it is an integer of whatever type is expected.
    pub fn is_untyped(&self) -> bool {
        match self {
            Self::Literal(Lit::Int(literal)) => literal.suffix().is_empty(),
            Self::Unary(_, operand) | Self::Binary(operand, BinOp::Shl(_) | BinOp::Shr(_), _) => {
                operand.is_untyped()
            }
            Self::Binary(left, operator, right) => {
                use BinOp::{Eq, Ge, Gt, Le, Lt, Ne};
                let compares = matches!(operator, Eq(_) | Ne(_) | Lt(_) | Le(_) | Gt(_) | Ge(_));
                !compares && left.is_untyped() && right.is_untyped()
            }
            _ => false,
        }
    }
}

//! The Rust inside a choreography: expressions, patterns and types.
//!
//! It is kept as the user's own tokens, so that rustc's errors land on them and half-typed code
//! still reaches the editor. syn parses it only to learn facts about it.

mod bail;
mod copying;
mod facts;
mod format;
mod formula;
mod macros;
mod name;
mod operands;
mod pattern;
mod signature;
mod statics;
pub mod tokens;
mod types;

use std::fmt;

use proc_macro2::{Delimiter, Ident, TokenStream, TokenTree};
use quote::{ToTokens, quote};

pub use bail::convert_errors;
pub use facts::{Facts, Read, Role};
pub use formula::{Bounds, Formula, Term};
pub use name::Name;
pub use operands::Operand;
pub use pattern::Pattern;
pub use signature::Named;
pub use statics::Hoisted;
pub use types::Type;

use crate::diagnostics::Place;

/// An expression.
pub struct Code {
    tokens: TokenStream,
    /// Equal for equal code, wherever it stands.
    pub key: String,
    pub facts: Facts,
    pub shape: Shape,
    pub place: Place,
}

/// The forms of expression that the language treats specially.
pub enum Shape {
    /// `x`
    Variable(Ident),
    /// `&e`, with the variable if `e` is one.
    Borrow(Option<Ident>),
    Literal {
        /// It is not a string.
        primitive: bool,
    },
    /// With the number of its parameters.
    Closure(usize),
    Other,
}

impl Code {
    pub fn new(tokens: TokenStream) -> Self {
        let place = Place::of(&tokens);
        let mut tokens = tokens::keep_precedence(tokens);
        let mut parsed = tokens::parse::<syn::Expr>(&tokens);
        // These brackets belong to the choreography. Left in, they would trip Rust's lints.
        while let Some(
            syn::Expr::Paren(syn::ExprParen { expr, .. })
            | syn::Expr::Group(syn::ExprGroup { expr, .. }),
        ) = &mut parsed
            && let Some(TokenTree::Group(group)) = tokens::only(&tokens)
            && group.delimiter() != Delimiter::Brace
        {
            tokens = group.stream();
            parsed = Some(std::mem::replace(&mut **expr, syn::Expr::PLACEHOLDER));
        }
        Self {
            key: tokens::key(&tokens),
            facts: Facts::of(parsed.as_ref(), &tokens),
            shape: parsed.as_ref().map_or(Shape::Other, Shape::of),
            tokens,
            place,
        }
    }

    /// The inside of the parentheses of a call.
    pub fn arguments(tokens: TokenStream, place: Place) -> Self {
        let tokens = tokens::keep_precedence(tokens);
        let parsed = tokens::parse::<syn::Expr>(&quote!([#tokens]));
        Self {
            key: tokens::key(&tokens),
            facts: Facts::of(parsed.as_ref(), &tokens),
            shape: Shape::Other,
            tokens,
            place,
        }
    }

    /// Whether it is made of only literals, operators and brackets.
    pub fn is_arithmetic_on_literals(&self) -> bool {
        fn is_literal(token: TokenTree) -> bool {
            match token {
                TokenTree::Group(group) => group.stream().into_iter().all(is_literal),
                TokenTree::Ident(word) => word == "true" || word == "false",
                TokenTree::Literal(_) | TokenTree::Punct(_) => true,
            }
        }
        self.tokens.clone().into_iter().all(is_literal)
    }

    /// All that could be a name in it, inside strings too.
    pub fn words(&self) -> impl Iterator<Item = &str> {
        tokens::words(&self.key)
    }
}

impl Shape {
    fn of(expr: &syn::Expr) -> Self {
        match expr {
            syn::Expr::Reference(borrow) if borrow.mutability.is_none() => {
                Self::Borrow(facts::variable(&borrow.expr).cloned())
            }
            syn::Expr::Lit(syn::ExprLit { lit, .. }) => Self::Literal {
                primitive: !matches!(
                    lit,
                    syn::Lit::Str(_) | syn::Lit::ByteStr(_) | syn::Lit::CStr(_)
                ),
            },
            syn::Expr::Closure(closure) => Self::Closure(closure.inputs.len()),
            _ => facts::variable(expr).map_or(Self::Other, |x| Self::Variable(x.clone())),
        }
    }
}

impl ToTokens for Code {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        self.tokens.to_tokens(tokens);
    }
}

impl fmt::Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&tokens::text(&self.tokens))
    }
}

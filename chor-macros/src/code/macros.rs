//! The reads inside macro calls, format strings included.

use std::mem;

use proc_macro2::{Span, TokenStream, TokenTree};
use quote::quote;
use syn::parse::ParseStream;
use syn::visit::Visit;
use syn::{Expr, Token};

use super::Name;
use super::facts::{Finder, Role, variable};
use super::format::captures;
use super::tokens::{is_punct, parse, parse_list, parse_with};

/// The position of the format string of a standard macro.
fn format_position(name: &str) -> Option<usize> {
    match name {
        "format" | "format_args" | "print" | "println" | "eprint" | "eprintln" | "panic"
        | "todo" | "unimplemented" | "unreachable" => Some(0),
        "write" | "writeln" | "assert" | "debug_assert" => Some(1),
        "assert_eq" | "assert_ne" | "debug_assert_eq" | "debug_assert_ne" => Some(2),
        _ => None,
    }
}

impl Finder {
    pub(super) fn macro_call(&mut self, call: &syn::Macro) {
        self.facts.is_opaque = true;
        let name = call.path.segments.last().map(|last| last.ident.to_string());
        let name = name.unwrap_or_default();
        if name == "matches"
            && let Some((value, pattern, guard)) = parse_with(matches_arguments, &call.tokens)
        {
            self.visit_expr(&value);
            return self.scoped(|this| {
                this.visit_pat(&pattern);
                guard.iter().for_each(|guard| this.visit_expr(guard));
            });
        }
        let tokens = &call.tokens;
        if name == "vec"
            && let Some(array) = parse::<Expr>(&quote!([#tokens]))
        {
            return self.visit_expr(&array);
        }
        let Some(arguments) = parse_list(&call.tokens) else {
            return self.guess(call.tokens.clone());
        };
        let format = format_position(&name);
        let known = format.is_some() || ["dbg", "concat"].contains(&name.as_str());
        self.facts.has_foreign_macro |= !known;
        let unsure = self.unsure || !known;
        let outer = mem::replace(&mut self.unsure, unsure);
        for (position, argument) in arguments.iter().enumerate() {
            match (string(argument), named(argument)) {
                (Some(string), _) if !known || format == Some(position) => {
                    let given: Vec<_> = arguments.iter().filter_map(named).collect();
                    for capture in captures(&string.value()) {
                        if !given.iter().any(|(name, _)| name.text == capture) {
                            self.capture(capture, string.span());
                        }
                    }
                }
                (_, Some((_, value))) if format.is_some() => self.visit_expr(value),
                _ => self.visit_expr(argument),
            }
        }
        self.unsure = outer;
    }

    /// Takes every name that could be a variable for one.
    pub(super) fn guess(&mut self, tokens: TokenStream) {
        (self.facts.is_opaque, self.facts.has_foreign_macro) = (true, true);
        let outer = mem::replace(&mut self.unsure, true);
        let tokens: Vec<_> = tokens.into_iter().collect();
        for (index, token) in tokens.iter().enumerate() {
            let before = |distance| index.checked_sub(distance).map(|at| &tokens[at]);
            let after = |distance| tokens.get(index + distance);
            match token {
                TokenTree::Group(group) => self.guess(group.stream()),
                TokenTree::Ident(word) if word == "await" => self.facts.awaits |= !self.deferred,
                TokenTree::Ident(word) => {
                    let member = is_punct(before(1), '.') && !is_punct(before(2), '.');
                    let in_path = [[before(1), before(2)], [after(1), after(2)]]
                        .iter()
                        .any(|pair| pair.iter().all(|token| is_punct(*token, ':')));
                    if !member && !in_path {
                        self.read(word.into(), word.span(), Role::Guess);
                    }
                }
                TokenTree::Literal(literal) => {
                    if let syn::Lit::Str(string) = syn::Lit::new(literal.clone()) {
                        for capture in captures(&string.value()) {
                            self.capture(capture, string.span());
                        }
                    }
                }
                TokenTree::Punct(_) => {}
            }
        }
        self.unsure = outer;
    }

    fn capture(&mut self, name: String, span: Span) {
        self.read(Name::new(name, span), span, Role::Value);
    }
}

fn matches_arguments(input: ParseStream<'_>) -> syn::Result<(Expr, syn::Pat, Option<Expr>)> {
    let value = input.parse()?;
    input.parse::<Token![,]>()?;
    let pattern = syn::Pat::parse_multi_with_leading_vert(input)?;
    let guard = input.parse::<Option<Token![if]>>()?.map(|_| input.parse());
    input.parse::<Option<Token![,]>>()?;
    Ok((value, pattern, guard.transpose()?))
}

fn string(expr: &Expr) -> Option<&syn::LitStr> {
    match expr {
        Expr::Lit(syn::ExprLit {
            lit: syn::Lit::Str(string),
            ..
        }) => Some(string),
        Expr::Group(group) => string(&group.expr),
        _ => None,
    }
}

/// `name = value`, as in a format macro.
fn named(expr: &Expr) -> Option<(Name, &Expr)> {
    match expr {
        Expr::Assign(assign) => Some((variable(&assign.left)?.into(), &assign.right)),
        _ => None,
    }
}

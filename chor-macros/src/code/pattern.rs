//! Patterns, and the variables that they declare.

use std::fmt;

use proc_macro2::{Ident, TokenStream};
use quote::ToTokens;
use syn::visit::{self, Visit};

use super::{Name, Type, tokens};

pub struct Pattern {
    parsed: syn::Pat,
    key: String,
    /// The names that it may bind. A capitalised one may turn out to be a constant.
    pub variables: Vec<Ident>,
    pub names: Vec<Name>,
    /// The names that are taken for constants or variants.
    pub constants: Vec<Ident>,
    /// Whether it declares a value that several processes share, which none may change.
    pub is_shared: bool,
}

impl Pattern {
    pub fn new(parsed: syn::Pat) -> Self {
        let variables = bindings(&parsed);
        Self {
            key: tokens::key(&parsed.to_token_stream()),
            names: variables.iter().map(Name::from).collect(),
            variables,
            constants: Vec::new(),
            is_shared: false,
            parsed,
        }
    }

    pub fn variable(name: &Ident) -> Self {
        Self::new(syn::parse_quote!(#name))
    }

    /// The variable of a `share`, or of a `for` loop that stands at no process.
    pub fn shared(name: &Ident) -> Self {
        Self {
            is_shared: true,
            ..Self::variable(name)
        }
    }

    /// A pattern that may fail to match. In one, a capitalised name is a constant or a variant.
    pub fn refutable(parsed: syn::Pat) -> Self {
        let mut pattern = Self::new(parsed);
        let is_constant = |name: &mut Ident| name.to_string().starts_with(char::is_uppercase);
        pattern.constants = pattern.variables.extract_if(.., is_constant).collect();
        pattern.names = pattern.variables.iter().map(Name::from).collect();
        pattern
    }

    /// The variable, if the pattern is nothing more.
    pub fn as_variable(&self) -> Option<&Ident> {
        plain(&self.parsed)
    }

    /// Whether it has a `ref mut`, or a macro that could.
    pub fn may_bind_mutably(&self) -> bool {
        self.key.contains("ref mut ") || self.key.contains("! ")
    }

    pub fn is_wildcard(&self) -> bool {
        matches!(self.parsed, syn::Pat::Wild(_))
    }

    /// The variables whose types can be read off `ty`, the type of the whole pattern.
    pub fn typed(&self, ty: &Type) -> Vec<(&Ident, Type)> {
        fn zip<'p>(pattern: &'p syn::Pat, ty: &Type, found: &mut Vec<(&'p Ident, Type)>) {
            if let Some(variable) = plain(pattern) {
                found.push((variable, ty.clone()));
            } else if let syn::Pat::Tuple(tuple) = pattern
                && let Some(types) = ty.as_tuple()
                && types.len() == tuple.elems.len()
            {
                for (pattern, ty) in tuple.elems.iter().zip(&types) {
                    zip(pattern, ty, found);
                }
            }
        }
        let mut found = Vec::new();
        zip(&self.parsed, ty, &mut found);
        found
    }
}

fn plain(pattern: &syn::Pat) -> Option<&Ident> {
    match pattern {
        syn::Pat::Ident(name) if name.by_ref.is_none() && name.subpat.is_none() => {
            Some(&name.ident)
        }
        _ => None,
    }
}

/// The names that `pattern` may bind, each once.
pub(super) fn bindings(pattern: &syn::Pat) -> Vec<Ident> {
    struct Bindings(Vec<Ident>);
    impl Visit<'_> for Bindings {
        fn visit_pat_ident(&mut self, pattern: &syn::PatIdent) {
            self.0.push(pattern.ident.clone());
            visit::visit_pat_ident(self, pattern);
        }

        // Every alternative binds the same names.
        fn visit_pat_or(&mut self, pattern: &syn::PatOr) {
            if let Some(first) = pattern.cases.first() {
                self.visit_pat(first);
            }
        }

        fn visit_expr(&mut self, _: &syn::Expr) {}
    }
    let mut bindings = Bindings(Vec::new());
    bindings.visit_pat(pattern);
    bindings.0
}

impl PartialEq for Pattern {
    fn eq(&self, other: &Self) -> bool {
        (&self.key, &self.names, self.is_shared) == (&other.key, &other.names, other.is_shared)
    }
}

impl ToTokens for Pattern {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        self.parsed.to_tokens(tokens);
    }
}

impl fmt::Display for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&tokens::text(&self.to_token_stream()))
    }
}

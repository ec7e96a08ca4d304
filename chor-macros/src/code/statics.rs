//! Takes the statics out of code that is written more than once, so that all copies share them.

use proc_macro2::{Ident, Span, TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::punctuated::Punctuated;
use syn::visit::{self, Visit};
use syn::visit_mut::{self, VisitMut};
use syn::{Attribute, Expr, Item, Stmt};

use super::copying::find_static;
use super::format::captures;
use super::{Code, tokens};

/// Code without its statics.
pub struct Hoisted {
    /// The statics, under new names. They belong in a block around all copies.
    pub items: TokenStream,
    /// It imports them under their own.
    pub code: TokenStream,
}

impl Code {
    /// `id` tells the new names from those of other code. The error is a static that cannot move.
    pub fn hoist_statics(&self, id: usize) -> Result<Hoisted, Span> {
        // The arguments of a `run` are several.
        let verbatim = || Punctuated::from_iter([Expr::Verbatim(self.tokens.clone())]);
        let mut exprs = tokens::parse_list(&self.tokens).unwrap_or_else(verbatim);
        let mut hoister = Hoister {
            id,
            local: LocalItems::default(),
            conditions: Vec::new(),
            items: Vec::new(),
        };
        exprs.iter().for_each(|expr| hoister.local.visit_expr(expr));
        exprs
            .iter_mut()
            .for_each(|expr| hoister.visit_expr_mut(expr));
        let code = exprs.into_token_stream();
        match find_static(&code) {
            Some(stuck) => Err(stuck),
            None => Ok(Hoisted {
                items: hoister.items.into_iter().collect(),
                code,
            }),
        }
    }
}

/// The items that the code declares or imports, which a static could not see from outside.
#[derive(Default)]
struct LocalItems {
    names: Vec<String>,
    has_glob: bool,
}

impl LocalItems {
    fn are_named_in(&self, tokens: &TokenStream) -> bool {
        let is_local = |word: &String| self.names.contains(word);
        self.has_glob
            || tokens.clone().into_iter().any(|token| match token {
                TokenTree::Group(group) => self.are_named_in(&group.stream()),
                TokenTree::Ident(word) => is_local(&word.to_string()),
                TokenTree::Literal(literal) => captures(&literal.to_string()).iter().any(is_local),
                TokenTree::Punct(_) => false,
            })
    }
}

impl Visit<'_> for LocalItems {
    fn visit_item(&mut self, item: &Item) {
        self.names.extend(match item {
            Item::Const(syn::ItemConst { ident, .. })
            | Item::Enum(syn::ItemEnum { ident, .. })
            | Item::Macro(syn::ItemMacro {
                ident: Some(ident), ..
            })
            | Item::Mod(syn::ItemMod { ident, .. })
            | Item::Static(syn::ItemStatic { ident, .. })
            | Item::Struct(syn::ItemStruct { ident, .. })
            | Item::Trait(syn::ItemTrait { ident, .. })
            | Item::Type(syn::ItemType { ident, .. })
            | Item::Union(syn::ItemUnion { ident, .. }) => Some(ident.to_string()),
            Item::Fn(function) => Some(function.sig.ident.to_string()),
            _ => None,
        });
        visit::visit_item(self, item);
    }

    fn visit_use_tree(&mut self, tree: &syn::UseTree) {
        match tree {
            syn::UseTree::Name(name) if name.ident != "self" => {
                self.names.push(name.ident.to_string());
            }
            syn::UseTree::Rename(name) => self.names.push(name.rename.to_string()),
            syn::UseTree::Name(_) | syn::UseTree::Glob(_) => self.has_glob = true,
            _ => visit::visit_use_tree(self, tree),
        }
    }
}

struct Hoister {
    id: usize,
    local: LocalItems,
    /// The `#[cfg]`s around what is being visited.
    conditions: Vec<Attribute>,
    items: Vec<TokenStream>,
}

impl Hoister {
    /// Renames the statics that `declarations` has at its top. Gives it, and the imports that undo that.
    fn rename(&self, declarations: TokenStream) -> Option<(TokenStream, Vec<TokenStream>)> {
        let (mut renamed, mut imports, mut is_name) = (TokenStream::new(), Vec::new(), false);
        let mut after_quote = false;
        for mut token in declarations {
            match &mut token {
                TokenTree::Ident(word) if word == "static" => is_name = !after_quote,
                TokenTree::Ident(word) if is_name && word != "mut" && word != "ref" => {
                    let name = format!("__CHOR_{}_{}_{}", self.id, self.items.len(), imports.len());
                    let name = Ident::new(&name, word.span());
                    imports.push(quote!(#name as #word));
                    (*word, is_name) = (name, false);
                }
                _ => {}
            }
            after_quote = tokens::is_punct(Some(&token), '\'');
            renamed.extend([token]);
        }
        (!self.local.are_named_in(&renamed)).then_some((renamed, imports))
    }

    /// Calls `visit` under the `#[cfg]`s that `part` starts with.
    fn under<T: ToTokens>(&mut self, part: &mut T, visit: impl FnOnce(&mut Self, &mut T)) {
        let outer = self.conditions.len();
        let tokens: Vec<_> = part.to_token_stream().into_iter().collect();
        let attributes = tokens::parse_prefix(Attribute::parse_outer, &tokens)
            .unwrap_or_default()
            .0;
        self.conditions.extend(
            attributes
                .into_iter()
                .filter(|attribute| attribute.path().is_ident("cfg")),
        );
        visit(self, part);
        self.conditions.truncate(outer);
    }

    /// The import that stands for `statement`, if that declares statics which can move.
    fn hoist(&mut self, statement: &Stmt) -> Option<Stmt> {
        let (item, imports) = match statement {
            Stmt::Item(Item::Static(item)) if find_static(&item.to_token_stream()).is_some() => {
                self.rename(item.to_token_stream())?
            }
            Stmt::Macro(syn::StmtMacro { attrs, mac, .. }) if declares_statics(mac) => {
                let (path, (renamed, imports)) = (&mac.path, self.rename(mac.tokens.clone())?);
                (quote!(#(#attrs)* #path! { #renamed }), imports)
            }
            _ => return None,
        };
        let conditions = &self.conditions;
        self.items.push(quote!(#(#conditions)* #item));
        Some(Stmt::Item(Item::Verbatim(
            quote!(#(#conditions)* use {#(#imports),*};),
        )))
    }
}

fn declares_statics(call: &syn::Macro) -> bool {
    let name = call.path.segments.last();
    name.is_some_and(|name| name.ident == "thread_local" || name.ident == "lazy_static")
}

impl VisitMut for Hoister {
    fn visit_stmt_mut(&mut self, statement: &mut Stmt) {
        self.under(statement, |this, statement| match this.hoist(statement) {
            Some(import) => *statement = import,
            None => visit_mut::visit_stmt_mut(this, statement),
        });
    }

    fn visit_arm_mut(&mut self, arm: &mut syn::Arm) {
        self.under(arm, visit_mut::visit_arm_mut);
    }

    /// An import in one could not reach the block around it.
    fn visit_item_mod_mut(&mut self, _: &mut syn::ItemMod) {}
}

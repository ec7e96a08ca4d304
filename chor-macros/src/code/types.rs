//! Types.

use std::fmt;
use std::rc::Rc;

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote_spanned};
use syn::visit::{self, Visit};
use syn::visit_mut::{self, VisitMut};

use super::tokens;
use crate::diagnostics::Place;

#[derive(Clone)]
pub struct Type {
    parsed: Rc<syn::Type>,
    key: Rc<str>,
    /// Set by [`Self::in_vec`].
    element: Option<Rc<Self>>,
}

/// What a type is made of, as far as its tokens show.
#[derive(Default)]
pub struct Contents {
    /// The first `_`.
    pub inferred: Option<Place>,
    /// The first `impl Trait`.
    pub opaque: Option<Place>,
    /// The first reference.
    pub reference: Option<Place>,
    /// The lifetimes that need declaring.
    pub lifetimes: Vec<syn::Lifetime>,
    bound: Vec<syn::Lifetime>,
}

impl Type {
    pub fn new(parsed: syn::Type) -> Self {
        Self {
            key: tokens::key(&parsed.to_token_stream()).into(),
            parsed: Rc::new(parsed),
            element: None,
        }
    }

    pub(super) fn parsed(&self) -> &syn::Type {
        &self.parsed
    }

    fn bare(&self) -> &syn::Type {
        let mut ty = &*self.parsed;
        while let syn::Type::Group(syn::TypeGroup { elem, .. })
        | syn::Type::Paren(syn::TypeParen { elem, .. }) = ty
        {
            ty = elem;
        }
        ty
    }

    pub fn as_tuple(&self) -> Option<Vec<Self>> {
        match self.bare() {
            syn::Type::Tuple(tuple) => Some(tuple.elems.iter().cloned().map(Self::new).collect()),
            _ => None,
        }
    }

    /// `Vec<Self>`. It is equal to that type as a user would write it.
    pub fn in_vec(&self) -> Self {
        let span = Span::mixed_site().located_at(Place::of(self).start);
        Self {
            parsed: Rc::new(syn::Type::Verbatim(
                quote_spanned!(span=> __chor::Vec<#self>),
            )),
            key: format!("Vec < {}> ", self.key).into(),
            element: Some(Rc::new(self.clone())),
        }
    }

    /// The `T` of `Vec<T>`.
    pub fn element(&self) -> Option<Self> {
        let syn::Type::Path(path) = self.bare() else {
            return self.element.as_deref().cloned();
        };
        let last = path
            .path
            .segments
            .last()
            .filter(|last| last.ident == "Vec")?;
        match &last.arguments {
            syn::PathArguments::AngleBracketed(generics) => match generics.args.first()? {
                syn::GenericArgument::Type(element) => Some(Self::new(element.clone())),
                _ => None,
            },
            _ => None,
        }
    }

    /// The `T` of `&T` or `&mut T`, and whether the reference is shared.
    pub fn referent(&self) -> Option<(Self, bool)> {
        match self.bare() {
            syn::Type::Reference(to) => {
                Some((Self::new((*to.elem).clone()), to.mutability.is_none()))
            }
            _ => None,
        }
    }

    /// Its tokens, each followed by a space.
    pub fn key(&self) -> &str {
        &self.key
    }

    pub fn is_unsized(&self) -> bool {
        matches!(self.bare(), syn::Type::Slice(_)) || &*self.key == "str "
    }

    /// Whether a closure may capture a variable of this type by reference without anything changing:
    /// it is not moved, and it is `Sync` unless it keeps its holder from being `Send` anyway.
    pub fn is_plain(&self) -> bool {
        let is_data = |ty: &Self| ty.is_primitive() || &*ty.key == "String ";
        self.is_primitive()
            || self
                .referent()
                .is_some_and(|(to, shared)| shared || is_data(&to.element().unwrap_or(to)))
    }

    pub fn is_primitive(&self) -> bool {
        is_primitive(self.key.trim())
    }

    /// Whether it is an integer type or `bool`, or a name that could stand for one.
    pub fn may_be_shared(&self) -> bool {
        let is_other = ["char", "f32", "f64", "String"].contains(&self.key.trim());
        matches!(self.bare(), syn::Type::Path(_)) && !self.key.contains('<') && !is_other
    }

    /// Whether it is made of only primitives, `String`, `Vec`, `Option`, tuples and arrays.
    pub fn is_data(&self) -> bool {
        let mut words = self.key.split(|c: char| " <>()[],;".contains(c));
        words.all(|word| {
            is_primitive(word)
                || ["String", "Vec", "Option"].contains(&word)
                || word.chars().all(|c| c.is_ascii_digit())
        })
    }

    /// Whether its tokens show that a value takes only a few words.
    pub fn is_small(&self) -> bool {
        self.key.starts_with("Vec < ") || (self.is_data() && !self.key.contains('['))
    }

    /// The type with a parameter in place of each `impl Trait`. These are added to `parameters`, with
    /// bounds that can stand on an `impl`.
    pub fn with_parameters(&self, parameters: &mut Vec<syn::TypeParam>) -> syn::Type {
        let mut ty = (*self.parsed).clone();
        name_opaque(&mut ty, parameters);
        Eraser.visit_type_mut(&mut ty);
        ty
    }

    pub fn contents(&self) -> Contents {
        let mut contents = Contents::default();
        contents.visit_type(&self.parsed);
        contents
    }
}

/// Puts a new one of `parameters` in place of each `impl Trait`.
pub(super) fn name_opaque(ty: &mut syn::Type, parameters: &mut Vec<syn::TypeParam>) {
    Namer(parameters).visit_type_mut(ty);
}

pub(super) fn is_integer(word: &str) -> bool {
    let width = word.strip_prefix(['i', 'u']);
    width.is_some_and(|width| ["8", "16", "32", "64", "128", "size"].contains(&width))
}

pub(super) fn is_primitive(word: &str) -> bool {
    is_integer(word) || ["bool", "char", "f32", "f64"].contains(&word)
}

impl Visit<'_> for Contents {
    fn visit_type(&mut self, ty: &syn::Type) {
        let first = match ty {
            syn::Type::Infer(_) => &mut self.inferred,
            syn::Type::ImplTrait(_) => &mut self.opaque,
            syn::Type::Reference(_) => &mut self.reference,
            _ => return visit::visit_type(self, ty),
        };
        first.get_or_insert_with(|| Place::of(ty));
        visit::visit_type(self, ty);
    }

    fn visit_expr(&mut self, length: &syn::Expr) {
        if matches!(length, syn::Expr::Infer(_)) {
            self.inferred.get_or_insert_with(|| Place::of(length));
        }
    }

    fn visit_lifetime_param(&mut self, param: &syn::LifetimeParam) {
        self.bound.push(param.lifetime.clone());
    }

    fn visit_lifetime(&mut self, lifetime: &syn::Lifetime) {
        if lifetime.ident != "static" && lifetime.ident != "_" && !self.bound.contains(lifetime) {
            self.lifetimes.push(lifetime.clone());
        }
    }
}

struct Namer<'p>(&'p mut Vec<syn::TypeParam>);

impl VisitMut for Namer<'_> {
    fn visit_type_mut(&mut self, ty: &mut syn::Type) {
        while let syn::Type::Paren(paren) = ty
            && matches!(*paren.elem, syn::Type::ImplTrait(_))
        {
            *ty = (*paren.elem).clone();
        }
        visit_mut::visit_type_mut(self, ty);
        if let syn::Type::ImplTrait(syn::TypeImplTrait { bounds, .. }) = ty {
            for bound in &mut *bounds {
                Immortal.visit_type_param_bound_mut(bound);
            }
            let name = quote::format_ident!("__Input{}", self.0.len());
            self.0.push(syn::parse_quote!(#name: #bounds));
            *ty = syn::parse_quote!(#name);
        }
    }
}

/// Leaves lifetimes to inference. A signature implies bounds on those that it names, but an `impl` does not.
struct Eraser;

impl VisitMut for Eraser {
    fn visit_lifetime_mut(&mut self, lifetime: &mut syn::Lifetime) {
        *lifetime = syn::parse_quote!('_);
    }

    fn visit_type_trait_object_mut(&mut self, _: &mut syn::TypeTraitObject) {}

    fn visit_type_fn_ptr_mut(&mut self, _: &mut syn::TypeFnPtr) {}
}

/// Writes `'static` for each lifetime that is left out, other than in the signature of a function.
struct Immortal;

impl VisitMut for Immortal {
    fn visit_type_reference_mut(&mut self, reference: &mut syn::TypeReference) {
        reference
            .lifetime
            .get_or_insert_with(|| syn::parse_quote!('static));
        visit_mut::visit_type_reference_mut(self, reference);
    }

    fn visit_lifetime_mut(&mut self, lifetime: &mut syn::Lifetime) {
        if lifetime.ident == "_" {
            *lifetime = syn::parse_quote!('static);
        }
    }

    fn visit_parenthesized_generic_arguments_mut(
        &mut self,
        _: &mut syn::ParenthesizedGenericArguments,
    ) {
    }

    fn visit_type_fn_ptr_mut(&mut self, _: &mut syn::TypeFnPtr) {}
}

impl PartialEq for Type {
    fn eq(&self, other: &Self) -> bool {
        self.key == other.key
    }
}

impl ToTokens for Type {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        self.parsed.to_tokens(tokens);
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.element {
            Some(element) => write!(f, "Vec<{element}>"),
            None => f.write_str(&tokens::text(&self.to_token_stream())),
        }
    }
}

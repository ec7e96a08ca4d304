//! The inputs and the result of a process, in a form that can stand in an `impl` or a bound.

use std::collections::BTreeSet;

use proc_macro2::Span;
use syn::Lifetime;
use syn::visit_mut::{self, VisitMut};

use super::Type;
use super::types::name_opaque;

/// Those types, with a name for each `impl Trait` and each lifetime.
pub struct Named {
    pub inputs: Vec<syn::Type>,
    pub result: Option<syn::Type>,
    /// Those of the inputs in order, as often as they stand there, and then any others.
    pub lifetimes: Vec<Lifetime>,
    pub parameters: Vec<syn::TypeParam>,
}

/// Where a lifetime stands, which decides what it means to leave it out.
#[derive(Clone, Copy, PartialEq)]
enum Place {
    Input,
    /// In an `impl Trait` of an input.
    Bound,
    Result,
    /// In the signature of a function, which has its own.
    Function,
}

struct Namer<'n> {
    suffix: &'n str,
    place: Place,
    /// The user's that need declaring.
    free: Vec<Lifetime>,
    lifetimes: Vec<Lifetime>,
    /// If this is one, the result may leave it out.
    elidable: BTreeSet<Lifetime>,
}

impl Named {
    /// The names of all lifetimes end in `suffix`.
    pub fn new(inputs: &[&Type], result: Option<&Type>, suffix: &str) -> Self {
        let all = inputs.iter().copied().chain(result);
        let mut namer = Namer {
            suffix,
            place: Place::Input,
            free: all.flat_map(|ty| ty.contents().lifetimes).collect(),
            lifetimes: Vec::new(),
            elidable: BTreeSet::new(),
        };
        let mut parameters = Vec::new();
        let mut name = |written: &Type, place| {
            let mut ty = written.parsed().clone();
            namer.at(place, |namer| namer.visit_type_mut(&mut ty));
            name_opaque(&mut ty, &mut parameters);
            ty
        };
        Self {
            inputs: inputs.iter().map(|ty| name(ty, Place::Input)).collect(),
            result: result.map(|ty| name(ty, Place::Result)),
            lifetimes: namer.lifetimes,
            parameters,
        }
    }
}

impl Namer<'_> {
    fn at(&mut self, place: Place, visit: impl FnOnce(&mut Self)) {
        let outside = std::mem::replace(&mut self.place, place);
        visit(self);
        self.place = outside;
    }

    /// The name of one that is left out here, if it gets any.
    fn elided(&mut self) -> Option<Lifetime> {
        match self.place {
            Place::Input | Place::Bound => {
                let name = format!("'__{}{}", self.lifetimes.len(), self.suffix);
                Some(self.list(Lifetime::new(&name, Span::mixed_site())))
            }
            Place::Result if self.elidable.len() == 1 => self.elidable.first().cloned(),
            Place::Result | Place::Function => None,
        }
    }

    fn list(&mut self, lifetime: Lifetime) -> Lifetime {
        if self.place == Place::Input {
            self.elidable.insert(lifetime.clone());
        }
        if self.place == Place::Input || !self.lifetimes.contains(&lifetime) {
            self.lifetimes.push(lifetime.clone());
        }
        lifetime
    }
}

impl VisitMut for Namer<'_> {
    fn visit_type_reference_mut(&mut self, reference: &mut syn::TypeReference) {
        match &mut reference.lifetime {
            Some(lifetime) => self.visit_lifetime_mut(lifetime),
            None => reference.lifetime = self.elided(),
        }
        self.visit_type_mut(&mut reference.elem);
    }

    fn visit_lifetime_mut(&mut self, lifetime: &mut Lifetime) {
        if self.free.contains(lifetime) {
            if !self.suffix.is_empty() {
                lifetime.ident = quote::format_ident!("{}{}", lifetime.ident, self.suffix);
            }
            self.list(lifetime.clone());
        } else if lifetime.ident == "_"
            && let Some(name) = self.elided()
        {
            *lifetime = name;
        }
    }

    fn visit_type_impl_trait_mut(&mut self, ty: &mut syn::TypeImplTrait) {
        self.at(Place::Bound, |this| {
            visit_mut::visit_type_impl_trait_mut(this, ty);
        });
    }

    fn visit_parenthesized_generic_arguments_mut(
        &mut self,
        arguments: &mut syn::ParenthesizedGenericArguments,
    ) {
        self.at(Place::Function, |this| {
            visit_mut::visit_parenthesized_generic_arguments_mut(this, arguments);
        });
    }

    fn visit_type_fn_ptr_mut(&mut self, function: &mut syn::TypeFnPtr) {
        self.at(Place::Function, |this| {
            visit_mut::visit_type_fn_ptr_mut(this, function);
        });
    }

    fn visit_expr_mut(&mut self, _: &mut syn::Expr) {}
}

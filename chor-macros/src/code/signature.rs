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
    /// All that need declaring.
    pub lifetimes: BTreeSet<Lifetime>,
    /// Those that may stand in an alias, in order.
    pub doubtful: Vec<Lifetime>,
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
    lifetimes: BTreeSet<Lifetime>,
    doubtful: Vec<Lifetime>,
    /// Whether the type at hand is part of one that may be an alias.
    is_in_doubt: bool,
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
            lifetimes: BTreeSet::new(),
            doubtful: Vec::new(),
            is_in_doubt: false,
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
            doubtful: namer.doubtful,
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
        let is_new = self.lifetimes.insert(lifetime.clone());
        let is_doubtful = match self.place {
            Place::Input => self.is_in_doubt,
            _ => is_new,
        };
        self.doubtful.extend(is_doubtful.then(|| lifetime.clone()));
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

    fn visit_type_path_mut(&mut self, ty: &mut syn::TypePath) {
        const KNOWN: &str =
            "Arc BTreeMap BTreeSet Box Cow HashMap HashSet Option Rc Result Vec VecDeque";
        let name = ty.path.segments.last().map(|last| last.ident.to_string());
        let is_known =
            ty.qself.is_none() && KNOWN.split(' ').any(|known| Some(known) == name.as_deref());
        let outside = self.is_in_doubt;
        self.is_in_doubt |= !is_known;
        visit_mut::visit_type_path_mut(self, ty);
        self.is_in_doubt = outside;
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

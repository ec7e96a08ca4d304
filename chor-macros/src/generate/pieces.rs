//! Cuts very long endpoints into `async` blocks.
//!
//! rustc's borrow checker takes time cubic in the number of `.await`s in one body: a minute for a
//! thousand. A nested `async` block is a body of its own, but it captures variables all at once,
//! which would change how moves and borrows are checked. So only steps whose variables are all
//! [plain](crate::choreography::Variable::plain) go into one, and only in endpoints that need it.

use std::collections::HashSet;

use proc_macro2::{Ident, Span, TokenStream};
use quote::quote_spanned;

use super::variables::{Binder, Declared};
use crate::behaviour::{Action, Block, Step, walk};
use crate::choreography::{Expr, Target};
use crate::code::{Name, Pattern};
use crate::syntax::Process;

/// The number of steps that may await, in a piece.
const PIECE: usize = 32;

pub(super) fn is_long(body: &Block<'_>) -> bool {
    awaits(body) > 4 * PIECE
}

/// How one endpoint is cut.
pub(super) struct Pieces<'c> {
    /// The inputs that are references, and may come to borrow from another variable.
    unsteady: HashSet<&'c Name>,
}

impl<'c> Pieces<'c> {
    /// Nothing if the endpoint is short.
    pub(super) fn new(process: &'c Process, body: &Block<'c>) -> Option<Self> {
        if !is_long(body) {
            return None;
        }
        let mut overwritten = HashSet::new();
        walk(body, &mut |action| {
            for Expr {
                code, variables, ..
            } in action.code()
            {
                overwritten.extend(&code.facts.overwrites);
                // With two variables, a method or a macro could point one to the other.
                let may_point = code.facts.has_foreign_macro || code.key.contains("& ");
                let others = variables
                    .iter()
                    .filter(|_| may_point && variables.len() > 1);
                overwritten.extend(others.map(|variable| &variable.name));
            }
        });
        let references = process
            .inputs
            .iter()
            .filter(|input| input.ty.as_ref().is_some_and(|ty| !ty.is_primitive()));
        let names = references.flat_map(|input| &input.pattern.names);
        Some(Self {
            unsteady: names.filter(|name| overwritten.contains(name)).collect(),
        })
    }

    /// Splits `block` into runs of steps, and says of each whether it should be a piece.
    pub(super) fn split<'b, 's>(&self, block: &'b [Step<'s>]) -> Vec<(&'b [Step<'s>], bool)> {
        // Code at the end of a branch may be a `panic!`, and rustc would not see that from outside a piece.
        let ends_in_code = matches!(block.last(), Some(Step::Do(Action::Local(_), _)));
        let (mut block, last) = block.split_at(block.len() - usize::from(ends_in_code));
        let mut runs = Vec::new();
        while !block.is_empty() {
            let (mut length, mut total) = (0, 0);
            for step in block.iter().take_while(|step| self.is_plain(step)) {
                let count = awaits(std::slice::from_ref(step));
                if total + count > PIECE {
                    break;
                }
                (length, total) = (length + 1, total + count);
            }
            let (run, rest) = block.split_at(length.max(1));
            runs.push((run, total > 1));
            block = rest;
        }
        runs.push((last, false));
        runs
    }

    /// Whether control stays inside `step`, and all its variables are plain.
    fn is_plain(&self, step: &Step<'_>) -> bool {
        let is_plain = match step {
            Step::Scope(..) | Step::Inlined(..) => true,
            Step::Leave(_)
            | Step::Again(..)
            | Step::Hide(_)
            | Step::Constant(_)
            | Step::Do(Action::Return(..) | Action::Run(..), _) => false,
            // It would be declared again, as mutable.
            Step::Do(action, _) if action.patterns().iter().any(|p| p.is_shared) => false,
            Step::Do(action, _) => {
                let targets = match action {
                    Action::Let(declaration, _) => declaration.is_plain(),
                    Action::Multicom { receives, .. } => receives.iter().all(|c| match c.target {
                        Target::Declare(_) => c.ty.is_primitive() && !c.gathers,
                        Target::Store { plain, .. } => plain,
                    }),
                    _ => !action.opens_scopes(),
                };
                let mut variables = action.code().into_iter().flat_map(|expr| &expr.variables);
                targets && variables.all(|x| x.plain && !self.unsteady.contains(&x.name))
            }
        };
        is_plain
            && step
                .blocks()
                .iter()
                .flatten()
                .all(|inner| self.is_plain(inner))
    }
}

/// Runs `code`, which is that of `steps`, as a piece, and declares their variables after it.
pub(super) fn wrap(steps: &[Step<'_>], code: &TokenStream, binder: Binder<'_>) -> TokenStream {
    let mut variables: Vec<&Ident> = Vec::new();
    for step in steps {
        if let Step::Do(action, _) = step {
            for variable in action.patterns().into_iter().flat_map(|p| &p.variables) {
                variables.retain(|earlier| Name::from(*earlier) != Name::from(variable));
                variables.push(variable);
            }
        }
    }
    let body = quote_spanned!(Span::mixed_site()=> #code __chor::done((#(#variables,)*)));
    let piece = quote_spanned!(super::debug_span(Span::call_site())=> async { #body });
    let bind = |&name| binder.bind(&Pattern::variable(name), Declared::Again);
    let (bindings, settles): (Vec<_>, Vec<_>) = variables.iter().map(bind).unzip();
    quote_spanned! {Span::mixed_site()=>
        let (#(#bindings,)*) = __chor::value(#piece.await)?;
        #(#settles let _ = #variables;)*
    }
}

fn awaits(steps: &[Step<'_>]) -> usize {
    let mut count = 0;
    walk(steps, &mut |action| {
        // Each of the others may have a gate before it.
        count += usize::from(!matches!(action, Action::Jump(..) | Action::Members(..)));
    });
    count
}

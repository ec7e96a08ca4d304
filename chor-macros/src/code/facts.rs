//! What the checks need to know of an expression: which names are free in it, whether it awaits,
//! and whether control can leave it.
//!
//! A macro may do anything, so where there is one these are guesses. `docs/development.md` says what
//! keeps each of them safe.

use std::mem;

use proc_macro2::{Ident, Span, TokenStream};
use quote::quote;
use syn::Expr;
use syn::visit::{self, Visit};

use super::Name;
use super::pattern::bindings;

#[derive(Default)]
pub struct Facts {
    /// The free names, in order. Each is a variable or an item.
    pub reads: Vec<Read>,
    pub awaits: bool,
    /// Whether it has a macro or an attribute, and so may read more than [`Self::reads`] says.
    pub is_opaque: bool,
    /// Whether it has a macro that is not named like one of the standard library's.
    pub has_foreign_macro: bool,
    /// Whether it has an `impl`, or seems to keep a closure or an `async` block beyond a call.
    pub keeps_a_type: bool,
    /// The names that it assigns to, or borrows with `&mut`.
    pub overwrites: Vec<Name>,
    /// The free names that it is sure to assign to.
    pub assigns: Vec<(Name, Span)>,
    /// Each `return`, `break` or `continue` that would leave the expression.
    pub escapes: Vec<(&'static str, Span)>,
    /// A `let` whose variables would outlive the expression, if it were a condition.
    pub leak: Option<Span>,
}

pub struct Read {
    pub name: Name,
    pub span: Span,
    pub role: Role,
}

/// How a name is used.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Value,
    /// Before a `.`.
    Receiver,
    /// Before `.len()` or `.is_empty()`, as the name of a family may be.
    Measured,
    /// Before `.index()`, as the name of a family may be at its members.
    Indexed,
    Called,
    /// Passed to a method whose name suggests that it takes a function.
    Passed,
    /// Among tokens whose meaning is unknown, so perhaps no read at all.
    Guess,
}

impl Role {
    /// Whether the name stands before a `.`.
    pub fn is_a_receiver(self) -> bool {
        matches!(self, Self::Receiver | Self::Measured | Self::Indexed)
    }

    /// Whether a name that is no variable is more likely a function than a slip.
    pub fn suggests_a_function(self) -> bool {
        matches!(self, Self::Called | Self::Passed)
    }
}

impl Facts {
    /// Without a syntax tree, the facts are the worst that the tokens allow.
    pub(super) fn of(parsed: Option<&Expr>, tokens: &TokenStream) -> Self {
        let mut finder = Finder::default();
        match parsed {
            Some(expr) => finder.visit_expr(expr),
            None => finder.guess(tokens.clone()),
        }
        Self {
            leak: parsed.and_then(leak),
            ..finder.facts
        }
    }
}

fn leak(expr: &Expr) -> Option<Span> {
    match expr {
        Expr::Let(binding) => Some(binding.let_token.span),
        Expr::Binary(chain) => leak(&chain.left).or_else(|| leak(&chain.right)),
        Expr::Group(group) => leak(&group.expr),
        _ => None,
    }
}

/// The name that `expr` consists of.
pub(super) fn variable(expr: &Expr) -> Option<&Ident> {
    match expr {
        Expr::Path(path) if path.qself.is_none() => path.path.get_ident(),
        Expr::Group(group) => variable(&group.expr),
        Expr::Paren(paren) => variable(&paren.expr),
        _ => None,
    }
}

#[derive(Default)]
pub(super) struct Finder {
    pub(super) facts: Facts,
    /// Each with whether `#[cfg]` may take it away.
    bound: Vec<(Name, bool)>,
    /// The enclosing loops and labelled blocks, each with its label and whether it is a loop.
    targets: Vec<(Option<Ident>, bool)>,
    /// Inside a closure or an `async` block, which has its own `return` and `.await`.
    pub(super) deferred: bool,
    /// Inside the arguments of a macro that may not evaluate them.
    pub(super) unsure: bool,
    /// The next expression is an argument of a call that does not seem to store it.
    is_lent: bool,
}

impl Finder {
    pub(super) fn read(&mut self, name: Name, span: Span, role: Role) {
        let mut bindings = self.bound.iter().filter(|(bound, _)| *bound == name);
        let may_be_bound = bindings.clone().next().is_some();
        if bindings.all(|&(_, is_conditional)| is_conditional) {
            let role = if self.unsure || may_be_bound {
                Role::Guess
            } else {
                role
            };
            self.facts.reads.push(Read { name, span, role });
        }
    }

    /// `attributes` are those of the statement that `pattern` is in.
    fn bind(&mut self, pattern: &syn::Pat, attributes: &[syn::Attribute]) {
        let is_conditional = is_conditional(&quote!(#(#attributes)* #pattern));
        self.facts.is_opaque |= is_conditional;
        let names = bindings(pattern).into_iter();
        self.bound
            .extend(names.map(|name| (Name::from(&name), is_conditional)));
    }

    pub(super) fn scoped(&mut self, visit: impl FnOnce(&mut Self)) {
        let outer = self.bound.len();
        visit(self);
        self.bound.truncate(outer);
    }

    fn visit_as(&mut self, expr: &Expr, role: Role) {
        match variable(expr) {
            Some(name) => self.read(name.into(), name.span(), role),
            None => self.visit_expr(expr),
        }
    }

    fn note_assignment(&mut self, expr: &Expr) {
        let target = match expr {
            Expr::Assign(e) => &e.left,
            Expr::Binary(e) if assigns(e.op) => &e.left,
            _ => return,
        };
        if let Some(ident) = variable(target).filter(|_| !self.unsure) {
            let name = Name::from(ident);
            let is_free = self.bound.iter().all(|(bound, _)| *bound != name);
            self.facts
                .assigns
                .extend(is_free.then(|| (name, ident.span())));
        }
    }

    fn defer(&mut self, visit: impl FnOnce(&mut Self)) {
        let outer = mem::replace(&mut self.deferred, true);
        self.scoped(visit);
        self.deferred = outer;
    }

    fn target(&mut self, label: Option<&syn::Label>, is_loop: bool, visit: impl FnOnce(&mut Self)) {
        let label = label.map(|label| label.name.ident.clone());
        self.targets.push((label, is_loop));
        self.scoped(visit);
        self.targets.pop();
    }

    fn jump(&mut self, keyword: &'static str, span: Span, label: Option<&syn::Lifetime>) {
        let lands = self.targets.iter().any(|(name, is_loop)| match label {
            Some(label) => name.as_ref() == Some(&label.ident),
            None => *is_loop,
        });
        if !lands {
            self.escape(keyword, span);
        }
    }

    fn escape(&mut self, keyword: &'static str, span: Span) {
        if !self.deferred && !self.unsure {
            self.facts.escapes.push((keyword, span));
        }
    }
}

impl Visit<'_> for Finder {
    fn visit_expr(&mut self, expr: &Expr) {
        let is_lent = mem::take(&mut self.is_lent);
        self.facts.keeps_a_type |= matches!(expr, Expr::Closure(_) | Expr::Async(_)) && !is_lent;
        let overwritten = match expr {
            Expr::Assign(e) => Some(&e.left),
            Expr::Reference(e) if e.mutability.is_some() => Some(&e.expr),
            _ => None,
        };
        overwritten
            .into_iter()
            .for_each(|place| whole_variables(place, &mut self.facts.overwrites));
        self.note_assignment(expr);
        self.facts.awaits |= matches!(expr, Expr::Await(_)) && !self.deferred;
        match expr {
            Expr::Return(e) => self.escape("return", e.return_token.span),
            Expr::Break(e) => self.jump("break", e.break_token.span, e.label.as_ref()),
            Expr::Continue(e) => self.jump("continue", e.continue_token.span, e.label.as_ref()),
            _ => {}
        }
        match expr {
            Expr::Path(_) if variable(expr).is_some() => self.visit_as(expr, Role::Value),
            Expr::Field(e) => self.visit_as(&e.base, Role::Receiver),
            Expr::Call(e) => {
                self.visit_as(&e.func, Role::Called);
                for argument in &e.args {
                    self.is_lent = !is_constructor(&e.func);
                    self.visit_expr(argument);
                }
            }
            Expr::MethodCall(e) => {
                let method = e.method.to_string();
                self.visit_as(&e.receiver, receiver_role(&method, e.args.len()));
                let role = argument_role(&e.method);
                for argument in &e.args {
                    self.is_lent = !["push", "insert", "replace"]
                        .iter()
                        .any(|word| method.contains(word));
                    self.visit_as(argument, role);
                }
                self.is_lent = false;
            }
            Expr::Closure(e) => self.defer(|this| visit::visit_expr_closure(this, e)),
            Expr::Async(e) => self.defer(|this| this.visit_block(&e.block)),
            Expr::Let(e) => {
                self.visit_expr(&e.expr);
                self.visit_pat(&e.pat);
            }
            Expr::If(e) => {
                self.scoped(|this| {
                    this.visit_expr(&e.cond);
                    this.visit_block(&e.then_branch);
                });
                if let Some((_, otherwise)) = &e.else_branch {
                    self.visit_expr(otherwise);
                }
            }
            Expr::ForLoop(e) => {
                self.visit_expr(&e.expr);
                self.target(e.label.as_ref(), true, |this| {
                    this.visit_pat(&e.pat);
                    this.visit_block(&e.body);
                });
            }
            Expr::While(e) => self.target(e.label.as_ref(), true, |this| {
                this.visit_expr(&e.cond);
                this.visit_block(&e.body);
            }),
            Expr::Loop(e) => self.target(e.label.as_ref(), true, |this| this.visit_block(&e.body)),
            Expr::Block(e) => {
                self.target(e.label.as_ref(), false, |this| this.visit_block(&e.block));
            }
            Expr::Verbatim(tokens) => self.guess(tokens.clone()),
            _ => visit::visit_expr(self, expr),
        }
    }

    fn visit_block(&mut self, block: &syn::Block) {
        self.scoped(|this| {
            for statement in &block.stmts {
                let (name, attributes) = match statement {
                    syn::Stmt::Item(syn::Item::Fn(item)) => (&item.sig.ident, &item.attrs),
                    syn::Stmt::Item(syn::Item::Const(item)) => (&item.ident, &item.attrs),
                    syn::Stmt::Item(syn::Item::Static(item)) => (&item.ident, &item.attrs),
                    _ => continue,
                };
                this.bound
                    .push((name.into(), is_conditional(&quote!(#(#attributes)*))));
            }
            visit::visit_block(this, block);
        });
    }

    fn visit_local(&mut self, local: &syn::Local) {
        if let Some(init) = &local.init {
            self.visit_local_init(init);
        }
        self.bind(&local.pat, &local.attrs);
    }

    fn visit_arm(&mut self, arm: &syn::Arm) {
        self.scoped(|this| visit::visit_arm(this, arm));
    }

    fn visit_pat(&mut self, pattern: &syn::Pat) {
        self.bind(pattern, &[]);
        if let syn::Pat::Guard(guarded) = pattern {
            self.visit_expr(&guarded.guard);
        }
    }

    fn visit_item(&mut self, item: &syn::Item) {
        self.facts.keeps_a_type |= matches!(item, syn::Item::Impl(_));
        // Of all items, only a macro can see variables.
        if let syn::Item::Macro(item) = item {
            self.guess(item.mac.tokens.clone());
        }
    }

    fn visit_macro(&mut self, call: &syn::Macro) {
        self.macro_call(call);
    }

    fn visit_type(&mut self, _: &syn::Type) {}
}

/// Whether it is one such as `+=`.
pub(super) fn assigns(operator: syn::BinOp) -> bool {
    let text = quote!(#operator).to_string();
    text.ends_with('=') && !["==", "!=", "<=", ">="].contains(&text.as_str())
}

fn receiver_role(method: &str, arguments: usize) -> Role {
    match (method, arguments) {
        ("len" | "is_empty", _) => Role::Measured,
        ("index", 0) => Role::Indexed,
        _ => Role::Receiver,
    }
}

/// Whether it is named like a variant or a struct.
fn is_constructor(function: &Expr) -> bool {
    let Expr::Path(path) = function else {
        return false;
    };
    let last = path.path.segments.last();
    last.is_some_and(|last| last.ident.to_string().starts_with(char::is_uppercase))
}

/// Whether there is a `#[cfg]` or a `#[cfg_attr]` among `tokens`.
fn is_conditional(tokens: &TokenStream) -> bool {
    super::tokens::key(tokens).contains("# [cfg")
}

/// Adds the variables that the target of an assignment names as a whole.
fn whole_variables(place: &Expr, found: &mut Vec<Name>) {
    match place {
        Expr::Tuple(syn::ExprTuple { elems, .. })
        | Expr::Array(syn::ExprArray { elems, .. })
        | Expr::Call(syn::ExprCall { args: elems, .. }) => {
            elems.iter().for_each(|part| whole_variables(part, found));
        }
        Expr::Struct(e) => e
            .fields
            .iter()
            .for_each(|field| whole_variables(&field.expr, found)),
        _ => found.extend(variable(place).map(Name::from)),
    }
}

/// Tells the standard library's methods that take a function by their names. That decides only whether
/// a name that is no variable gets an error of ours, or is left to rustc.
fn argument_role(method: &Ident) -> Role {
    const WORDS: &str = "all any by each else filter find fold inspect map partition position \
                         reduce retain scan then while with and";
    let method = method.to_string();
    if method
        .split('_')
        .any(|word| WORDS.split(' ').any(|w| w == word))
    {
        Role::Passed
    } else {
        Role::Value
    }
}

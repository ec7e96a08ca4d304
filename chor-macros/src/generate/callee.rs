//! Both sides of a `run` statement.
//!
//! The code of each process is a method of the hidden `__Choreography`, named by its position.
//! `self` holds the roles of all processes: `run_p` gives it those of its own run,
//! and a `run` statement with some of the caller's.
//!
//! The process is passed inside `self`. As a reference among the arguments, it would keep the
//! user's result from eliding its lifetime; as a generic argument, it sends rustc into an endless
//! search when it checks that a recursive future is `Send`.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{quote, quote_spanned};

use super::Generator;
use super::names::{self, item, kind, method};
use super::peers::role_of;
use super::site::begin;
use super::step::Steps;
use super::variables::Declared;
use crate::choreography::{Run, Seat};
use crate::code::Type;
use crate::diagnostics::{Place, list};
use crate::project::Exposed;
use crate::syntax::{Callee, Path, Process, fallible};

/// What a callee and its caller must agree on beside the processes: the number of `types`, and with choreographies
/// among `all` generic arguments, what they are.
fn head(types: usize, all: &[impl quote::ToTokens], span: Span) -> TokenStream {
    if all.len() == types {
        quote_spanned!(span=> [(); #types])
    } else {
        names::generics(types, all, span)
    }
}

impl Generator<'_> {
    /// The impl of `__Choreography`, with `methods` in it and `mentions` beside it.
    ///
    /// A caller gets at them through `with`. If it gives the wrong processes or types, that fails with our
    /// message, and its result has no type, so rustc says no more.
    pub(super) fn callee(&self, methods: &TokenStream, mentions: &TokenStream) -> TokenStream {
        let (chor, header) = (self.chor, &self.choreography.header);
        let kind = |process: &Process| kind(process.is_family, Span::mixed_site());
        let kinds: Vec<_> = header.processes.iter().map(kind).collect();
        let name = header
            .module
            .as_ref()
            .map_or("this choreography".to_owned(), |m| format!("`{}`", m.name));
        let (count, types) = (header.processes.len(), header.types.len());
        let opaque = header.processes.iter().find(|process| process.is_opaque());
        let (message, help) = match opaque {
            Some(opaque) => (
                format!(
                    "`run` cannot call {name}, because the result of `{}` has `impl` in its type",
                    opaque.name
                ),
                "name the type, or box it".to_owned(),
            ),
            None => (
                format!("{name} takes {}", header.describe()),
                header.how_to_run(),
            ),
        };
        let fallible = fallible(&header.processes);
        let names = names::type_parameters(header);
        let head = head(types, &names, Span::mixed_site());
        let generics = (!header.parameters.is_empty()).then(|| self.type_parameters());
        // With one impl, rustc would take it even for an argument that does not fit, and fail again at each process.
        let rival = generics.is_some().then(|| {
            let unbounded = names::unbounded(header);
            quote! {
                pub trait __Never {}
                #[diagnostic::do_not_recommend]
                impl<'__chor, #unbounded> __Cast<'__chor> for (#head, #(#kinds,)*) where Self: __Never {
                    type Callee = ();
                    fn callee(_: __Choreography<'__chor>) {}
                }
            }
        });
        let message = message.replace('{', "{{").replace('}', "}}");
        let (protocol, as_argument) = (self.protocol_name(), self.as_argument());
        let cast = opaque.is_none().then(|| {
            quote! {
                #[diagnostic::do_not_recommend]
                impl<'__chor, #generics> __Cast<'__chor> for (#head, #(#kinds,)*) {
                    type Callee = __Choreography<'__chor>;
                    fn callee(__chor_callee: __Choreography<'__chor>) -> Self::Callee { __chor_callee }
                }
            }
        });
        quote! {
            #[doc(hidden)]
            pub struct __Choreography<'p>(&'p mut #chor::__private::Process, [#chor::__private::Role; #count]);

            #[doc(hidden)]
            pub struct __Argument<Generics>(::core::marker::PhantomData<fn() -> Generics>);

            const _: () = {
                // Paths that start at `$crate` would be located at the whole macro call.
                use #chor::__private as __chor;

                #[diagnostic::on_unimplemented(message = #message, label = "in this `run`", note = #help)]
                pub trait __Cast<'p> {
                    type Callee;
                    fn callee(_: __Choreography<'p>) -> Self::Callee;
                }

                #cast
                #rival

                impl<'__chor> __Choreography<'__chor> {
                    pub fn with<C: __Cast<'__chor>>(
                        __chor_run: &'__chor mut __chor::Process,
                        __chor_cast: &[__chor::Role],
                    ) -> C::Callee {
                        C::callee(Self(__chor_run, __chor::roles(__chor_cast)))
                    }

                    pub const FALLIBLE: &'static [::core::primitive::usize] = &[#(#fallible),*];
                    pub fn protocol() -> &'static #chor::Protocol { &#protocol }

                    #methods
                }

                #as_argument
                #mentions
            };
        }
    }

    /// Has rustc check that the callee takes just those processes for fallible that are.
    pub(super) fn tolerance(&self, (Run { callee, parts }, given): &Exposed<'_>) -> TokenStream {
        let Path::Module(module) = &callee.path else {
            return TokenStream::new();
        };
        let (chor, module) = (self.chor, module.iter());
        let message = format!(
            "here just {} may vanish, and the callee must declare just that `fallible`, or a crash could fail another process\n\
             help: change its declarations, or put this `run` in the first block of `try p {{{{ … }}}} catch {{{{ … }}}}`",
            list(given.iter().map(|&position| &parts[position].actor))
        );
        quote_spanned! {callee.place.start=>
            const _: () = ::core::assert!(#chor::__private::tolerates(#(#module::)* __Choreography::FALLIBLE, &[#(#given),*]), #message);
        }
    }
}

impl Steps<'_> {
    /// The part at `position` of a `run` statement.
    pub(super) fn call(&self, run: &Run, position: usize, span: Span) -> TokenStream {
        let (callee, part) = (&run.callee, &run.parts[position]);
        let actors = || run.parts.iter().map(|part| part.actor.who);
        let kinds = actors().map(|who| {
            kind(
                self.header.processes[who.process].is_family && who.seat == Seat::All,
                span,
            )
        });
        let roles = actors().map(|who| role_of(who, span));
        let (at, method, arguments) = (
            begin(callee.place, &part.arguments.source),
            method(position, super::span(part.arguments.code.place)),
            self.local.bare(&part.arguments),
        );
        let future = match &callee.path {
            Path::Module(module) => {
                let (ty, given) = (
                    item(module.as_ref(), "__Choreography", span),
                    names::given(callee),
                );
                let head = head(callee.types.len(), &given, span);
                // No trait can take the place of a method that is inherent and takes `self`.
                quote_spanned! {span=>
                    #ty::with::<(#head, #(#kinds,)*)>(__chor_run, &[#(#roles),*]).#method::<#(#given),*>(#arguments)
                }
            }
            Path::Parameter(parameter) => {
                let start = names::starter(*parameter, position, method.span());
                let names = names::type_parameters(self.header);
                quote_spanned!(span=> __Choreography::#start::<#(#names),*>(__chor_run, &[#(#roles),*], #arguments))
            }
        };
        // Boxed, because the callee may lead back here.
        let mut future = quote_spanned!(span=> __chor::Box::pin(#future));
        if may_lose_send(callee) {
            future = quote_spanned!(span=> __chor::Call(#future).__chor_erased());
        }
        let result = quote_spanned!(span=> __chor::value(#future.await)?);
        let declaration = match &part.result {
            None => quote_spanned!(span=> let _ = #result;),
            Some((pattern, ty)) => {
                // In two steps, or rustc would blame the `?` for a wrong type.
                let value = Ident::new("__chor_result", super::span(Place::of(pattern)));
                let ((pattern, settle), ty) =
                    (self.binder.bind(pattern, Declared::WithValue), ty.iter());
                quote_spanned!(span=> let #pattern #(: #ty)* = { let #value = #result; #value }; #settle)
            }
        };
        let otherwise =
            may_lose_send(callee).then(|| quote_spanned!(span=> use __chor::NotSend as _;));
        quote_spanned! {span=>
            #at
            #otherwise
            __chor::Process::enter(__chor_run)?;
            #declaration
            __chor::Process::leave(__chor_run);
        }
    }
}

/// Whether a type that `callee` shares with an argument may have a lifetime in it; see `Call` in the runtime. Of a
/// future that holds this one, rustc cannot yet tell whether it is `Send`.
fn may_lose_send(callee: &Callee) -> bool {
    let has_other_types = |callee: &Callee| !callee.types.iter().all(Type::is_data);
    let is_this = |callee: &Callee| matches!(callee.path, Path::Module(None));
    !callee.arguments.is_empty() && callee.has(&has_other_types) && !callee.has(&is_this)
}

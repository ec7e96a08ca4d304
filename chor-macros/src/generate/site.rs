//! Tells the runtime which line an endpoint is at.

use proc_macro2::{Ident, Span, TokenStream};
use quote::quote_spanned;

use super::debug_span;
use crate::diagnostics::Place;

/// Notes the line, so that a failure of the local code that follows can name it.
pub(super) fn at(place: Place, source: &str) -> TokenStream {
    mark("at", place, source)
}

/// The same at the start of a step of local code, which a simulator records.
pub(super) fn begin(place: Place, source: &str) -> TokenStream {
    mark("begin", place, source)
}

pub(super) fn begin_block(place: Place, source: &str) -> TokenStream {
    mark("begin_block", place, source)
}

fn mark(method: &str, place: Place, source: &str) -> TokenStream {
    let (site, span) = (place.site(source), debug_span(place));
    let (method, process) = (
        Ident::new(method, span),
        Ident::new("__chor_run", Span::mixed_site()),
    );
    quote_spanned!(span=> __chor::Process::#method(#process, #site);)
}

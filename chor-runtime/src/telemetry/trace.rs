//! W3C trace context, from the span of an `open` to those of its run. Without the feature `opentelemetry` there is none.

#![cfg_attr(
    not(feature = "opentelemetry"),
    allow(unused_variables, reason = "for the feature")
)]

#[cfg(feature = "opentelemetry")]
use {
    opentelemetry::Context, opentelemetry::propagation::TextMapPropagator,
    opentelemetry_sdk::propagation::TraceContextPropagator, std::collections::HashMap,
    tracing_opentelemetry::OpenTelemetrySpanExt,
};

use tracing::Span;

/// `traceparent` and `tracestate`, each with its value.
pub(crate) type Headers = Vec<(String, String)>;

/// The context of `span`, or if that is filtered out, of the current one.
pub(crate) fn inject(span: &Span) -> Headers {
    #[cfg(feature = "opentelemetry")]
    {
        let (mut headers, span) = (HashMap::new(), span.clone().or_current());
        TraceContextPropagator::new().inject_context(&span.context(), &mut headers);
        headers
            .into_iter()
            .filter(|(_, value)| !value.is_empty())
            .collect()
    }
    #[cfg(not(feature = "opentelemetry"))]
    Headers::new()
}

/// Makes `span`, which has yet to be entered, a child of the one that `headers` name.
pub(crate) fn adopt(span: &Span, headers: &Headers) {
    #[cfg(feature = "opentelemetry")]
    if !headers.is_empty() {
        let headers: HashMap<_, _> = headers.iter().cloned().collect();
        // It fails if this program has no layer for OpenTelemetry.
        let _ = span.set_parent(
            TraceContextPropagator::new().extract_with_context(&Context::new(), &headers),
        );
    }
}

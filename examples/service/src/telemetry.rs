//! Warnings go to standard error, spans to standard output, and metrics to `/metrics`.

use std::time::Duration;

use axum::Router;
use axum::routing::get;
use metrics_exporter_prometheus::PrometheusBuilder;
use opentelemetry::trace::TracerProvider;
use opentelemetry_sdk::trace::SdkTracerProvider;
use tracing::level_filters::LevelFilter;
use tracing_subscriber::prelude::*;

/// It must come before the node starts. Shut the provider down to flush its spans.
pub fn install() -> anyhow::Result<(Router, SdkTracerProvider)> {
    // For a collector, use the exporter of `opentelemetry-otlp` here.
    let exporter = opentelemetry_stdout::SpanExporter::default();
    let provider = SdkTracerProvider::builder()
        .with_batch_exporter(exporter)
        .build();
    let spans = tracing_opentelemetry::layer().with_tracer(provider.tracer("service"));
    let warnings = tracing_subscriber::fmt::layer().with_writer(std::io::stderr);
    tracing_subscriber::registry()
        .with(spans.with_filter(LevelFilter::INFO))
        .with(warnings.with_filter(LevelFilter::WARN))
        .try_init()?;

    let metrics = PrometheusBuilder::new().install_recorder()?;
    let upkeep = metrics.clone();
    tokio::spawn(async move {
        loop {
            tokio::time::sleep(Duration::from_secs(5)).await;
            upkeep.run_upkeep();
        }
    });
    Ok((
        Router::new().route("/metrics", get(async move || metrics.render())),
        provider,
    ))
}

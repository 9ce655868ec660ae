//! What Prometheus can ask about one repository.

use std::time::Duration;

use axum::http::{Method, StatusCode};
use prometheus_client::encoding::text::encode;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::{ConstGauge, Gauge};
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;

use crate::service::Statistics;

type Labels<const N: usize> = [(&'static str, String); N];

pub struct Metrics {
    requests: Family<Labels<3>, Counter>,
    seconds: Family<Labels<1>, Histogram>,
}

impl Metrics {
    pub fn new() -> Self {
        Self {
            requests: Family::default(),
            seconds: Family::new_with_constructor(|| {
                Histogram::new(exponential_buckets(0.001, 4.0, 8))
            }),
        }
    }

    pub fn count(&self, method: &Method, route: &str, status: StatusCode, took: Duration) {
        // A client can make up methods without end.
        let method =
            if status == StatusCode::METHOD_NOT_ALLOWED { "other" } else { method.as_str() };
        self.requests
            .get_or_create(&[
                ("method", method.into()),
                ("route", route.into()),
                ("status", status.as_str().into()),
            ])
            .inc();
        self.seconds.get_or_create(&[("route", route.into())]).observe(took.as_secs_f64());
    }

    pub fn render(&self, statistics: Statistics) -> String {
        let changes = Family::<Labels<1>, Gauge>::default();
        for (status, count) in statistics.changes {
            changes.get_or_create(&[("status", status)]).set(count);
        }
        let mut registry = Registry::with_prefix("cambria");
        registry.register("requests", "Requests answered", self.requests.clone());
        registry.register("request_seconds", "Time until the reply began", self.seconds.clone());
        registry.register("changes", "Changes by status", changes);
        registry.register(
            "queued_changes",
            "Changes in the queue",
            ConstGauge::new(statistics.queued),
        );
        registry.register(
            "oplog_seq",
            "The seq of the oplog's last entry",
            ConstGauge::new(statistics.oplog_seq),
        );
        registry.register(
            "event_id",
            "The id of the last event",
            ConstGauge::new(statistics.last_event),
        );
        let mut text = String::new();
        _ = encode(&mut text, &registry);
        text
    }
}

//! Prometheus metrics of the operator's budget, by namespace.

use prometheus::{CounterVec, GaugeVec, Opts, Registry, TextEncoder};

use crate::net::budget::{Budget, Use};

pub fn text(budget: &Budget) -> String {
    collect(budget).and_then(|registry| TextEncoder::new().encode_to_string(&registry.gather())).unwrap_or_default()
}

fn collect(budget: &Budget) -> prometheus::Result<Registry> {
    let registry = Registry::new();
    let options = |name, help| Opts::new(format!("rollcall_budget_{name}"), help);
    let gauge = |name, help, labels: &[&str]| {
        let gauge = GaugeVec::new(options(name, help), labels)?;
        registry.register(Box::new(gauge.clone())).map(|()| gauge)
    };
    let counter = |name, help| {
        let counter = CounterVec::new(options(name, help), &["namespace", "use"])?;
        registry.register(Box::new(counter.clone())).map(|()| counter)
    };
    let limits = budget.limits();
    for (name, help, value) in [
        ("max_bytes", "The memory that all namespaces share.", limits.bytes),
        ("max_cycles", "How many cycles can run at once.", limits.cycles),
        ("max_connections", "The connections that all namespaces share.", limits.connections),
    ] {
        gauge(name, help, &[])?.with_label_values::<&str>(&[]).set(value as f64);
    }
    let bytes = gauge("bytes", "Reserved memory.", &["namespace", "use"])?;
    let cycles = gauge("cycles", "Running cycles.", &["namespace"])?;
    let connections = gauge("connections", "Shared connections in use.", &["namespace"])?;
    let waiting = gauge("waiting", "Reservations that wait.", &["namespace", "use"])?;
    let waited = counter("wait_seconds_total", "The time of the waits that have ended.")?;
    let refusals = counter("refusals_total", "Reservations that were refused.")?;
    for usage in budget.usage() {
        cycles.with_label_values(&[&usage.namespace]).set(usage.cycles as f64);
        connections.with_label_values(&[&usage.namespace]).set(usage.connections as f64);
        for purpose in Use::ALL {
            let labels = [usage.namespace.to_string(), format!("{purpose:?}")];
            bytes.with_label_values(&labels).set(usage.bytes[purpose] as f64);
            waiting.with_label_values(&labels).set(usage.waiting[purpose] as f64);
            waited.with_label_values(&labels).inc_by(usage.waited[purpose].as_secs_f64());
            refusals.with_label_values(&labels).inc_by(usage.refusals[purpose] as f64);
        }
    }
    Ok(registry)
}

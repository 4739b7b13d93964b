//! Prometheus metrics. The series of a job or a source come only from the replica that runs it, and go when it stops.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex, Weak};

use prometheus::core::Collector;
use prometheus::proto::MetricFamily;
use prometheus::{Histogram, HistogramOpts, IntCounterVec, IntGauge, IntGaugeVec, Opts, TextEncoder};

use crate::api::Phase;
use crate::model::locked;
use crate::store::JobKey;

const DURATION_BUCKETS: [f64; 10] = [0.1, 0.5, 2.0, 10.0, 30.0, 120.0, 600.0, 1800.0, 3600.0, 14400.0];
const VALID: &str = "the names of the metrics are valid";

#[derive(Default)]
pub struct Metrics(Mutex<Vec<Weak<Series>>>);

/// Those of one job or source.
pub struct Series {
    labels: HashMap<String, String>,
    collectors: Mutex<Vec<Box<dyn Collector>>>,
    gauges: Mutex<Vec<MetricFamily>>,
}

impl Metrics {
    /// The series are exported until the result is dropped.
    pub fn of(&self, key: &JobKey) -> Arc<Series> {
        let labels = [("namespace".into(), key.namespace.clone()), ("name".into(), key.resource_name().into())].into();
        let series = Arc::new(Series { labels, collectors: Mutex::default(), gauges: Mutex::default() });
        let mut all = locked(&self.0);
        all.retain(|series| series.strong_count() > 0);
        all.push(Arc::downgrade(&series));
        series
    }

    pub fn text(&self) -> String {
        let build = Opts::new("rollcall_build_info", "The version that runs.")
            .const_label("version", env!("CARGO_PKG_VERSION"));
        let build = IntGauge::with_opts(build).expect(VALID);
        build.set(1);
        let all: Vec<_> = locked(&self.0).iter().filter_map(Weak::upgrade).collect();
        let mut families = BTreeMap::<String, MetricFamily>::new();
        for mut family in all.iter().flat_map(|series| series.collect()).chain(build.collect()) {
            let series = family.take_metric();
            if !series.is_empty() {
                families.entry(family.name().into()).or_insert(family).mut_metric().extend(series);
            }
        }
        TextEncoder::new().encode_to_string(&Vec::from_iter(families.into_values())).unwrap_or_default()
    }
}

impl Series {
    fn collect(&self) -> Vec<MetricFamily> {
        let mut families = locked(&self.gauges).clone();
        families.extend(locked(&self.collectors).iter().flat_map(|collector| collector.collect()));
        families
    }

    fn options(&self, name: &str, help: &str) -> Opts {
        Opts::new(name, help).const_labels(self.labels.clone())
    }

    pub fn counter(&self, name: &str, help: &str, labels: &[&str]) -> IntCounterVec {
        let counter = IntCounterVec::new(self.options(name, help), labels).expect(VALID);
        locked(&self.collectors).push(Box::new(counter.clone()));
        counter
    }

    pub fn durations(&self, name: &str, help: &str) -> Histogram {
        let options = HistogramOpts::from(self.options(name, help)).buckets(DURATION_BUCKETS.into());
        let histogram = Histogram::with_opts(options).expect(VALID);
        locked(&self.collectors).push(Box::new(histogram.clone()));
        histogram
    }

    /// Replaces the gauges, which are all named `rollcall_NOUN_…`. Each of `values` has a name, a help text and a value.
    pub fn set_gauges(&self, noun: &str, phases: &[Phase], phase: Phase, values: &[(&str, &str, u64)]) {
        let gauge = |name: &str, help: &str, labels: &[&str]| {
            IntGaugeVec::new(self.options(&format!("rollcall_{noun}_{name}"), help), labels).expect(VALID)
        };
        let by_phase = gauge("phase", &format!("1 for the {noun}'s phase."), &["phase"]);
        for other in phases {
            by_phase.with_label_values(&[format!("{other:?}")]).set((*other == phase).into());
        }
        let mut families = by_phase.collect();
        for (name, help, value) in values {
            let gauge = gauge(name, help, &[]);
            gauge.with_label_values::<&str>(&[]).set(*value as i64);
            families.extend(gauge.collect());
        }
        *locked(&self.gauges) = families;
    }
}

/// The value of a `result` label.
pub fn result(succeeded: bool) -> &'static str {
    if succeeded { "Succeeded" } else { "Failed" }
}

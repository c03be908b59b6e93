//! Lets each series be declared once, where its handle is resolved.

use prometheus::core::{Collector, MetricVec, MetricVecBuilder};
use prometheus::{Opts, Registry};
use rustc_hash::FxHashMap;

#[derive(Default)]
pub struct Families {
    pub registry: Registry,
    by_name: std::sync::Mutex<FxHashMap<&'static str, Box<dyn std::any::Any + Send>>>,
}

impl Families {
    pub fn get<B: MetricVecBuilder + 'static>(
        &self,
        name: &'static str,
        help: &str,
        labels: &[&str],
        make: impl FnOnce(Opts, &[&str]) -> prometheus::Result<MetricVec<B>>,
    ) -> MetricVec<B>
    where
        MetricVec<B>: Collector,
    {
        let mut by_name = self.by_name.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
        if let Some(family) =
            by_name.get(name).and_then(|family| family.downcast_ref::<MetricVec<B>>())
        {
            return family.clone();
        }
        let family = make(Opts::new(name, help).namespace("context_codec"), labels)
            .expect("the names are valid");
        self.registry.register(Box::new(family.clone())).expect("each name has one type");
        by_name.insert(name, Box::new(family.clone()));
        family
    }
}

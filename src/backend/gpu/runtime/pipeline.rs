//! A shader's pipeline, which may not be compiled yet, and the cache of all that a device has.

use std::collections::HashMap;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

pub(crate) struct Pipeline {
    pub name: &'static str,
    pub(super) source: Arc<str>,
    pub layout: wgpu::BindGroupLayout,
    pub(super) compiled: OnceLock<wgpu::ComputePipeline>,
}

impl Pipeline {
    pub fn is_compiled(&self) -> bool {
        self.compiled.get().is_some()
    }
}

#[derive(Default)]
pub(super) struct Pipelines {
    pub by_source: HashMap<Arc<str>, Arc<Pipeline>>,
    /// Spent compiling them.
    pub time: Duration,
}

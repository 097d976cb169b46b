//! An open device, and the turning of wgpu's failures into errors.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::Duration;

use super::adapter::AdapterInfo;
use super::pipeline::Pipelines;
use crate::{Error, ErrorKind, Result};

/// No submission takes nearly this long on a device that works.
const PATIENCE: Duration = Duration::from_secs(120);
/// The arithmetic in one submission. It takes a weak card of 100 GFLOPS a tenth of a two-second watchdog's time.
const FLOPS_PER_SUBMISSION: u64 = 20_000_000_000;

/// An open GPU. Clones share the device and the shaders compiled for it.
#[derive(Clone)]
pub struct Gpu(pub(crate) Arc<Shared>);

pub(crate) struct Shared {
    pub device: wgpu::Device,
    pub info: AdapterInfo,
    pub arithmetic_error: OnceLock<f64>,
    pub flops_per_submission: u64,
    pub(super) pipelines: Mutex<Pipelines>,
    is_stuck: AtomicBool,
    queue: Mutex<wgpu::Queue>,
    #[cfg(test)]
    pub faults: super::stream::faults::Faults,
}

impl std::fmt::Debug for Gpu {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_tuple("Gpu").field(self.info()).finish()
    }
}

pub(crate) fn device_lost() -> Error {
    let message = "the GPU was lost, perhaps to a driver reset; run again, with a smaller --window or --backend cpu";
    Error::new(ErrorKind::DeviceLost, message)
}

pub(crate) fn device_fault(cause: impl std::fmt::Display) -> Error {
    let cure = "use --backend cpu, and report this with the output of `parasine devices --check`";
    Error::new(ErrorKind::Device, format!("the GPU failed: {cause}\n{cure}"))
}

impl Gpu {
    /// Uses your own device and queue. They need wgpu's default limits and no feature.
    ///
    /// The device's error and loss handlers are left alone. If another thread submits to the queue during a solve,
    /// an upload that the driver drops may go unnoticed.
    pub fn from_wgpu(device: wgpu::Device, queue: wgpu::Queue) -> Self {
        let info = AdapterInfo::new(device.adapter_info(), &device.limits());
        Self::new(device, queue, info)
    }

    pub(crate) fn new(device: wgpu::Device, queue: wgpu::Queue, info: AdapterInfo) -> Self {
        Self(Arc::new(Shared {
            device,
            info,
            arithmetic_error: OnceLock::new(),
            flops_per_submission: FLOPS_PER_SUBMISSION,
            pipelines: Mutex::default(),
            is_stuck: AtomicBool::new(false),
            queue: Mutex::new(queue),
            #[cfg(test)]
            faults: Default::default(),
        }))
    }

    /// The adapter behind the device, with the device's own limit.
    pub fn info(&self) -> &AdapterInfo {
        &self.0.info
    }

    /// Any submission takes all pending writes with it, so a stream holds this from its first write until it submits.
    pub(crate) fn lock_queue(&self) -> MutexGuard<'_, wgpu::Queue> {
        self.0.queue.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Catches what wgpu would otherwise turn into a panic.
    pub(crate) fn guard<T>(&self, calls: impl FnOnce(&wgpu::Device) -> T) -> Result<T> {
        use wgpu::ErrorFilter::{Internal, OutOfMemory, Validation};
        if self.0.is_stuck.load(Ordering::Relaxed) {
            return Err(device_fault("it has stopped answering"));
        }
        let scopes = [Internal, Validation, OutOfMemory].map(|filter| self.0.device.push_error_scope(filter));
        // No scope catches a loss that the driver reports during a wait.
        let value = catch_unwind(AssertUnwindSafe(|| calls(&self.0.device)));
        let errors: Vec<_> = scopes.into_iter().rev().filter_map(|scope| pollster::block_on(scope.pop())).collect();
        match errors.first() {
            None => value.map_err(|_| self.fault("wgpu gave up on the device")),
            Some(wgpu::Error::OutOfMemory { .. }) => Err(Error::new(
                ErrorKind::Memory,
                "the GPU is out of memory; use a smaller --window, --memory, --basis f16 or --backend cpu",
            )),
            Some(error) => Err(self.fault(error)),
        }
    }

    /// After a loss every call fails in its own way, so the loss is looked for first.
    pub(crate) fn fault(&self, cause: impl std::fmt::Display) -> Error {
        let _scope = self.0.device.push_error_scope(wgpu::ErrorFilter::Validation);
        if self.lock_queue().submit([]).is_none() { device_lost() } else { device_fault(cause) }
    }

    pub(crate) fn wait_for(&self, submission: wgpu::SubmissionIndex) -> Result<()> {
        let wait = wgpu::PollType::Wait { submission_index: Some(submission), timeout: Some(PATIENCE) };
        match self.guard(|device| device.poll(wait))? {
            Err(wgpu::PollError::Timeout) => Err(self.abandon()),
            outcome => outcome.map(drop).map_err(|cause| self.fault(cause)),
        }
    }

    /// Refuses all further work, and leaks the queue, which would wait for the device without end when dropped.
    pub(crate) fn abandon(&self) -> Error {
        self.0.is_stuck.store(true, Ordering::Relaxed);
        std::mem::forget(self.clone());
        device_fault(format!("it did not answer for {} seconds", PATIENCE.as_secs()))
    }
}

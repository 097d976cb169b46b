//! Faults of a driver, simulated for the tests.

use std::sync::{Arc, Mutex, MutexGuard};

use super::submission::Submission;
use crate::Result;
use crate::backend::gpu::runtime::device::device_lost;

#[derive(Default)]
pub(crate) struct Faults(Mutex<Script>);

#[derive(Default)]
pub(super) struct Script {
    /// The batches of uploads, the passes and the copies to the host so far.
    pub command_buffers: usize,
    /// Which of those never runs.
    pub dropped: Option<usize>,
    /// Whether new buffers hold NaNs, as they may when the command buffer that zeroes them is dropped.
    pub leaves_garbage: bool,
    /// The bytes that the device has for buffers and staging memory together.
    pub budget: Option<u64>,
    /// The arithmetic after which a watchdog resets the device.
    pub watchdog_flops: Option<u64>,
    /// Each compilation holds a clone while it runs.
    pub compiler: Arc<()>,
    /// The most that ran at once.
    pub most_compilations: usize,
}

impl Faults {
    pub(super) fn script(&self) -> MutexGuard<'_, Script> {
        self.0.lock().unwrap()
    }

    pub(crate) fn start_compiling(&self) -> Arc<()> {
        let mut script = self.script();
        script.most_compilations = script.most_compilations.max(Arc::strong_count(&script.compiler));
        script.compiler.clone()
    }

    pub(super) fn drops_next(&self) -> bool {
        let mut script = self.script();
        let is_dropped = script.dropped == Some(script.command_buffers);
        script.command_buffers += 1;
        is_dropped
    }

    pub(super) fn exceeds_budget(&self, bytes: u64) -> bool {
        self.script().budget.is_some_and(|budget| bytes > budget)
    }

    /// `bytes` is what the device must hold for this submission. wgpu loses a device that refuses staging memory.
    pub(super) fn disturb(&self, submission: &mut Submission, bytes: u64) -> Result<()> {
        if self.drops_next() {
            submission.uploads.clear();
        }
        if self.drops_next() {
            submission.dispatches.clear();
        }
        let flops: u64 = submission.dispatches.iter().map(|dispatch| dispatch.flops).sum();
        let is_reset = self.script().watchdog_flops.is_some_and(|most| flops > most);
        if is_reset || self.exceeds_budget(bytes) { Err(device_lost()) } else { Ok(()) }
    }

    pub(super) fn soil(&self, queue: &wgpu::Queue, buffer: &wgpu::Buffer) {
        if self.script().leaves_garbage {
            queue.write_buffer(buffer, 0, &vec![u8::MAX; buffer.size() as usize]);
        }
    }
}

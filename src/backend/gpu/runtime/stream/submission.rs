//! Hands the queued work to the device, and waits for it.

use std::borrow::Cow;

use super::Stream;
use super::tally::Tally;
use crate::Result;
use crate::backend::gpu::runtime::device::device_lost;
use crate::backend::gpu::runtime::dispatch::{Buffer, Dispatch};

/// Submissions that may be unfinished, which bounds every single wait.
const IN_FLIGHT: usize = 16;

pub(super) struct Upload<'a> {
    pub buffer: Buffer,
    pub offset: usize,
    pub bytes: Cow<'a, [u8]>,
}

impl Upload<'_> {
    fn of_word(buffer: &Buffer, word: u32) -> Self {
        Self { buffer: buffer.clone(), offset: 0, bytes: word.to_ne_bytes().to_vec().into() }
    }
}

/// What the device does in one submission, in the order of the fields.
#[derive(Default)]
pub(super) struct Submission<'a> {
    pub uploads: Vec<Upload<'a>>,
    pub dispatches: Vec<Dispatch>,
    /// The memory traffic of the dispatches, in bytes.
    pub traffic: u64,
    pub flops: u64,
    /// Where to record the times at which the dispatches begin and end.
    pub clock: Option<&'a wgpu::QuerySet>,
}

impl Stream {
    pub(super) fn tally(&mut self) -> Result<&mut Tally> {
        let tally = match self.tally.take() {
            Some(tally) => tally,
            None => {
                let tally = Tally::new(&self.gpu, &mut self.allocator)?;
                self.queued.uploads.push(Upload::of_word(&tally.completed, tally.submitted));
                tally
            }
        };
        Ok(self.tally.insert(tally))
    }

    /// Submits the queued dispatches, if there are any.
    pub(super) fn flush(&mut self) -> Result<()> {
        if self.queued.dispatches.is_empty() { Ok(()) } else { self.submit(|queued| queued, |_| ()) }
    }

    /// Submits the queued work as `amend` returns it, and then whatever `finally` encodes.
    ///
    /// The tally does not vouch for `finally`, so that must only read what the work has left.
    pub(super) fn submit<'a>(
        &mut self,
        amend: impl FnOnce(Submission<'a>) -> Submission<'a>,
        finally: impl FnOnce(&mut wgpu::CommandEncoder),
    ) -> Result<()> {
        // The number is used up first, so that work which an error keeps from the device leaves a gap too.
        let tally = self.tally()?;
        tally.submitted = tally.submitted.wrapping_add(1);
        let number = Upload::of_word(&tally.record.params, tally.submitted);
        let record = tally.record.clone();

        let mut submission = amend(std::mem::take(&mut self.queued));
        submission.uploads.push(number);
        submission.dispatches.push(record);
        self.counters.submits += 1;
        self.counters.dispatches += 1;
        self.counters.bytes_uploaded += submission.uploads.iter().map(|upload| upload.bytes.len() as u64).sum::<u64>();
        #[cfg(test)]
        self.gpu.0.faults.disturb(&mut submission, self.allocator.held() + self.staged_bytes as u64)?;

        if submission.dispatches.iter().any(|dispatch| !dispatch.pipeline.is_compiled()) {
            self.compile()?;
        }
        let pipelines = submission.dispatches.iter().map(|dispatch| self.gpu.compiled(&dispatch.pipeline));
        let pipelines: Vec<_> = pipelines.collect::<Result<_>>()?;
        let index = self.gpu.guard(|device| {
            let mut encoder = device.create_command_encoder(&Default::default());
            self.encode_pass(&mut encoder, &submission, &pipelines);
            finally(&mut encoder);
            let commands = encoder.finish();
            let queue = self.gpu.lock_queue();
            for Upload { buffer, offset, bytes } in &submission.uploads {
                queue.write_buffer(buffer.raw(), *offset as u64, bytes);
            }
            queue.submit([commands])
        })?;
        self.in_flight.push_back(index.ok_or_else(device_lost)?);
        self.wait_until_in_flight(IN_FLIGHT)
    }

    fn encode_pass(
        &self,
        encoder: &mut wgpu::CommandEncoder,
        submission: &Submission,
        pipelines: &[&wgpu::ComputePipeline],
    ) {
        let timestamp_writes = submission.clock.map(|query_set| wgpu::ComputePassTimestampWrites {
            query_set,
            beginning_of_pass_write_index: Some(0),
            end_of_pass_write_index: Some(1),
        });
        let mut pass = encoder.begin_compute_pass(&wgpu::ComputePassDescriptor { label: None, timestamp_writes });
        for (dispatch, pipeline) in submission.dispatches.iter().zip(pipelines) {
            pass.set_pipeline(pipeline);
            pass.set_bind_group(0, &dispatch.bindings, &[]);
            match dispatch.gate.zip(self.gates.as_ref()) {
                Some((gate, gates)) => pass.dispatch_workgroups_indirect(gates.buffer.raw(), 16 * gate as u64),
                None => pass.dispatch_workgroups(dispatch.groups[0], dispatch.groups[1], 1),
            }
        }
    }

    fn wait_until_in_flight(&mut self, most: usize) -> Result<()> {
        let oldest = self.in_flight.len().saturating_sub(most);
        self.in_flight.drain(..oldest).try_for_each(|submission| self.gpu.wait_for(submission))
    }

    /// Waits for all that was submitted, which frees its staging memory. No upload may be queued.
    pub(super) fn wait(&mut self) -> Result<()> {
        debug_assert!(self.queued.uploads.is_empty());
        self.staged_bytes = 0;
        self.wait_until_in_flight(0)
    }

    /// Waits until all queued work is done.
    pub fn finish(&mut self) -> Result<()> {
        self.submit(|queued| queued, |_| ())?;
        self.wait()
    }
}

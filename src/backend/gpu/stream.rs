//! The one place where work and data pass to and from the device, and are counted.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use wgpu::BufferUsages as Usage;

use super::Gpu;
use super::device::{device_fault, device_lost};
use super::dispatch::{Allocation, Buffer, Dispatch, Params};
use super::shader::{GATES, Number};
use super::tally::Tally;
use crate::{Error, ErrorKind, GpuCounters, Result, memory};

/// Memory traffic after which a submission is cut, so that even a slow GPU stays far from a two-second watchdog.
const BYTES_PER_SUBMISSION: u64 = 512 << 20;
/// Uploads and downloads pass through staging memory in pieces of this size.
pub(super) const TRANSFER_BYTES: usize = 16 << 20;
/// Submissions that may be unfinished, which bounds staging memory and every single wait.
const IN_FLIGHT: usize = 16;

pub(crate) struct Stream {
    pub gpu: Gpu,
    pub counters: GpuCounters,
    held: Arc<AtomicU64>,
    queued: Vec<Dispatch>,
    queued_bytes: u64,
    in_flight: VecDeque<wgpu::SubmissionIndex>,
    staging: Option<Buffer>,
    scratch: Option<Buffer>,
    tally: Option<Tally>,
    /// The launch sizes, and the buffer from which gated dispatches read theirs.
    gates: Option<(Vec<[u32; 2]>, Buffer)>,
}

impl Stream {
    pub fn new(gpu: &Gpu) -> Self {
        Self {
            gpu: gpu.clone(),
            counters: GpuCounters::default(),
            held: Arc::default(),
            queued: Vec::new(),
            queued_bytes: 0,
            in_flight: VecDeque::new(),
            staging: None,
            scratch: None,
            tally: None,
            gates: None,
        }
    }

    pub fn take_counters(&mut self) -> GpuCounters {
        let peak_bytes = self.held.load(Ordering::Relaxed);
        std::mem::replace(&mut self.counters, GpuCounters { peak_bytes, ..Default::default() })
    }

    /// The size is rounded up to whole `vec4`s, and the contents are zero.
    pub(super) fn allocate(&mut self, bytes: usize, usage: Usage) -> Result<Buffer> {
        let (size, limit) = (bytes.max(1).next_multiple_of(16) as u64, self.gpu.info().binding_bytes);
        if size > limit && usage.contains(Usage::STORAGE) {
            let (size, limit) = (memory::describe(size as f64), memory::describe(limit as f64));
            let message =
                format!("an array needs {size}, but this GPU binds at most {limit}; use less data or the CPU");
            return Err(Error::new(ErrorKind::Memory, message));
        }
        let usage = usage | Usage::COPY_DST;
        let descriptor = wgpu::BufferDescriptor { label: None, size, usage, mapped_at_creation: false };
        let raw = self.gpu.guard(|device| device.create_buffer(&descriptor))?;
        let held = self.held.fetch_add(size, Ordering::Relaxed) + size;
        self.counters.peak_bytes = self.counters.peak_bytes.max(held);
        Ok(Buffer(Arc::new(Allocation { raw, held: self.held.clone() })))
    }

    pub fn buffer(&mut self, bytes: usize) -> Result<Buffer> {
        self.allocate(bytes, Usage::STORAGE | Usage::COPY_SRC)
    }

    /// A buffer of at least this size that the passes of long FFTs share.
    pub(super) fn scratch(&mut self, bytes: usize) -> Result<Buffer> {
        let large_enough = self.scratch.take().filter(|scratch| scratch.raw().size() >= bytes as u64);
        let scratch = large_enough.map_or_else(|| self.buffer(bytes), Ok)?;
        Ok(self.scratch.insert(scratch).clone())
    }

    /// Memory from which the host can read a piece of `bytes` bytes, and the tally after it.
    pub(super) fn staging(&mut self, bytes: usize) -> Result<Buffer> {
        let bytes = bytes.clamp(4096, TRANSFER_BYTES) + 4;
        let large_enough = self.staging.take().filter(|staging| staging.raw().size() >= bytes as u64);
        let staging = large_enough.map_or_else(|| self.allocate(bytes, Usage::MAP_READ), Ok)?;
        Ok(self.staging.insert(staging).clone())
    }

    pub(super) fn tally(&mut self) -> Result<&mut Tally> {
        let tally = self.tally.take().map_or_else(|| Tally::new(self), Ok)?;
        Ok(self.tally.insert(tally))
    }

    pub fn table(&mut self, values: &[f32]) -> Result<Buffer> {
        let buffer = self.buffer(size_of_val(values))?;
        self.write(&buffer, 0, values).map(|()| buffer)
    }

    pub(super) fn table_of(&mut self, number: Number, values: &[f64]) -> Result<Buffer> {
        let buffer = self.buffer(values.len() * number.bytes())?;
        self.write_numbers(&buffer, 0, number, values, 1.0).map(|()| buffer)
    }

    /// Writes to a buffer that no queued dispatch uses.
    pub(super) fn initialize(&mut self, buffer: &Buffer, words: &[u32]) -> Result<()> {
        self.write_now(buffer, 0, bytemuck::cast_slice(words))
    }

    fn write_now(&mut self, buffer: &Buffer, offset: usize, bytes: &[u8]) -> Result<()> {
        self.counters.bytes_uploaded += bytes.len() as u64;
        self.gpu.guard(|_| self.gpu.0.queue.write_buffer(buffer.raw(), offset as u64, bytes))
    }

    /// Writes after all queued work, from word `first` on.
    pub fn write<T: bytemuck::Pod>(&mut self, buffer: &Buffer, first: usize, words: &[T]) -> Result<()> {
        self.flush()?;
        for (offset, piece) in
            (4 * first..).step_by(TRANSFER_BYTES).zip(bytemuck::cast_slice(words).chunks(TRANSFER_BYTES))
        {
            self.write_now(buffer, offset, piece)?;
            if piece.len() == TRANSFER_BYTES {
                self.finish()?;
            }
        }
        Ok(())
    }

    /// Writes `gain` times the values, from number `first` on.
    pub(super) fn write_numbers(
        &mut self,
        buffer: &Buffer,
        first: usize,
        number: Number,
        values: &[f64],
        gain: f64,
    ) -> Result<()> {
        let count = TRANSFER_BYTES / number.bytes();
        (first..).step_by(count).zip(values.chunks(count)).try_for_each(|(at, piece)| {
            self.write(buffer, at * number.parts(), &number.encode(piece.iter().map(|value| value * gain)))
        })
    }

    pub(super) fn clear(&mut self, buffer: &Buffer) -> Result<()> {
        self.submit(None, |encoder| encoder.clear_buffer(buffer.raw(), 0, None))
    }

    pub(super) fn set_params(&mut self, dispatch: &Dispatch, params: Params) -> Result<()> {
        if self.queued.iter().any(|queued| Arc::ptr_eq(&queued.params.0, &dispatch.params.0)) {
            self.flush()?;
        }
        self.initialize(&dispatch.params, params.words())
    }

    /// Forgets all gates. Their launch sizes will be read from `gates`.
    pub(super) fn reset_gates(&mut self, gates: &Buffer) {
        self.gates = Some((Vec::new(), gates.clone()));
    }

    /// Lets the device skip a dispatch. A new launch size is written to `open_gates`, and counts from the next cycle.
    pub(super) fn gated(&mut self, dispatch: Dispatch, open_gates: &Buffer) -> Result<Dispatch> {
        let (sizes, _) = self.gates.as_mut().ok_or_else(|| device_fault("no gates are set up"))?;
        let gate = sizes.iter().position(|&size| size == dispatch.groups).unwrap_or(sizes.len());
        if gate == GATES {
            return Err(device_fault("an iteration has too many launch sizes"));
        }
        if gate == sizes.len() {
            sizes.push(dispatch.groups);
            self.write(open_gates, 4 * gate, &[dispatch.groups[0], dispatch.groups[1], 1])?;
        }
        let mut dispatch = dispatch;
        dispatch.gate = Some(gate);
        Ok(dispatch)
    }

    pub fn run<'a>(&mut self, dispatches: impl IntoIterator<Item = &'a Dispatch>) -> Result<()> {
        for dispatch in dispatches {
            self.counters.dispatches += 1;
            self.queued_bytes += dispatch.bytes;
            self.queued.push(dispatch.clone());
            if self.queued_bytes >= BYTES_PER_SUBMISSION {
                self.flush()?;
            }
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        if self.queued.is_empty() { Ok(()) } else { self.submit(None, |_| ()) }
    }

    /// Submits the queued dispatches as one pass, then whatever `finally` encodes, then the tally.
    pub(super) fn submit(
        &mut self,
        timestamps: Option<&wgpu::QuerySet>,
        finally: impl FnOnce(&mut wgpu::CommandEncoder),
    ) -> Result<()> {
        let (increment, queued) = (self.tally()?.increment.clone(), std::mem::take(&mut self.queued));
        self.queued_bytes = 0;
        let submission = self.gpu.guard(|device| {
            let mut encoder = device.create_command_encoder(&Default::default());
            self.encode_pass(&mut encoder, &queued, timestamps);
            finally(&mut encoder);
            self.encode_pass(&mut encoder, &[increment], None);
            self.gpu.0.queue.submit([encoder.finish()])
        })?;
        let tally = self.tally()?;
        tally.expected = tally.expected.wrapping_add(1);
        self.counters.submits += 1;
        self.counters.dispatches += 1;
        self.in_flight.push_back(submission.ok_or_else(device_lost)?);
        self.wait_until_in_flight(IN_FLIGHT)
    }

    fn encode_pass(&self, encoder: &mut wgpu::CommandEncoder, dispatches: &[Dispatch], clock: Option<&wgpu::QuerySet>) {
        if dispatches.is_empty() && clock.is_none() {
            return;
        }
        let timestamp_writes = clock.map(|query_set| wgpu::ComputePassTimestampWrites {
            query_set,
            beginning_of_pass_write_index: Some(0),
            end_of_pass_write_index: Some(1),
        });
        let mut pass = encoder.begin_compute_pass(&wgpu::ComputePassDescriptor { label: None, timestamp_writes });
        for dispatch in dispatches {
            pass.set_pipeline(&dispatch.pipeline.raw);
            pass.set_bind_group(0, &dispatch.bindings, &[]);
            match dispatch.gate.zip(self.gates.as_ref()) {
                Some((gate, (_, gates))) => pass.dispatch_workgroups_indirect(gates.raw(), 16 * gate as u64),
                None => pass.dispatch_workgroups(dispatch.groups[0], dispatch.groups[1], 1),
            }
        }
    }

    fn wait_until_in_flight(&mut self, most: usize) -> Result<()> {
        let oldest = self.in_flight.len().saturating_sub(most);
        self.in_flight.drain(..oldest).try_for_each(|submission| self.gpu.wait_for(submission))
    }

    /// Waits until all queued work is done.
    pub fn finish(&mut self) -> Result<()> {
        self.submit(None, |_| ())?;
        self.wait_until_in_flight(0)
    }

    /// Waits for all queued work, and passes the given words to `take`, a piece at a time.
    pub fn read(&mut self, buffer: &Buffer, words: std::ops::Range<usize>, mut take: impl FnMut(&[f32])) -> Result<()> {
        for offset in (4 * words.start..4 * words.end).step_by(TRANSFER_BYTES) {
            let bytes = TRANSFER_BYTES.min(4 * words.end - offset) as u64;
            let (staging, Tally { count, expected, .. }) = (self.staging(bytes as usize)?, self.tally()?.clone());
            // After a failure it may stay mapped, so it is not used again.
            self.staging = None;
            let (sender, receiver) = mpsc::channel();
            self.submit(None, |encoder| {
                encoder.copy_buffer_to_buffer(buffer.raw(), offset as u64, staging.raw(), 0, bytes);
                encoder.copy_buffer_to_buffer(count.raw(), 0, staging.raw(), bytes, 4);
                let on_mapped = move |done| _ = sender.send(done);
                encoder.map_buffer_on_submit(staging.raw(), wgpu::MapMode::Read, ..bytes + 4, on_mapped);
            })?;
            self.wait_until_in_flight(0)?;
            // Another thread that polls the same device may be the one to run the callback.
            let mapped = receiver.recv_timeout(Duration::from_secs(10)).map_err(|cause| self.gpu.fault(cause))?;
            mapped.map_err(|cause| self.gpu.fault(cause))?;
            let view = staging.raw().get_mapped_range(..bytes + 4).map_err(|cause| self.gpu.fault(cause))?;
            match bytemuck::cast_slice::<u8, f32>(&view) {
                [piece @ .., count] if count.to_bits() == expected => take(piece),
                _ => return Err(device_lost()),
            }
            drop(view);
            self.gpu.guard(|_| staging.raw().unmap())?;
            self.staging = Some(staging);
            self.counters.readbacks += 1;
            self.counters.bytes_downloaded += bytes + 4;
        }
        Ok(())
    }

    /// The first `len` words of a buffer.
    pub fn download(&mut self, buffer: &Buffer, len: usize) -> Result<Vec<f32>> {
        let mut words = Vec::with_capacity(len);
        self.read(buffer, 0..len, |piece| words.extend_from_slice(piece)).map(|()| words)
    }

    /// Runs the dispatches and times them, by the device's own clock if it has one.
    pub fn time(&mut self, dispatches: &[Dispatch]) -> Result<Duration> {
        self.finish()?;
        let start = Instant::now();
        if !self.gpu.0.device.features().contains(wgpu::Features::TIMESTAMP_QUERY) {
            self.run(dispatches)?;
            return self.finish().map(|()| start.elapsed());
        }
        let descriptor = wgpu::QuerySetDescriptor { label: None, ty: wgpu::QueryType::Timestamp, count: 2 };
        let queries = self.gpu.guard(|device| device.create_query_set(&descriptor))?;
        let resolved = self.allocate(16, Usage::QUERY_RESOLVE | Usage::COPY_SRC)?;
        self.queued = dispatches.into();
        self.submit(Some(&queries), |encoder| encoder.resolve_query_set(&queries, 0..2, resolved.raw(), 0))?;
        let [first, last]: [u64; 2] = bytemuck::pod_read_unaligned(bytemuck::cast_slice(&self.download(&resolved, 4)?));
        let nanoseconds = last.saturating_sub(first) as f64 * f64::from(self.gpu.0.queue.get_timestamp_period());
        // Some drivers offer the clock and never advance it.
        Ok(if nanoseconds > 0.0 { Duration::from_nanos(nanoseconds as u64) } else { start.elapsed() })
    }
}

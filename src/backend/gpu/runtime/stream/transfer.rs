//! Uploads and downloads.

use std::sync::mpsc;
use std::time::Duration;

use wgpu::BufferUsages as Usage;

use super::submission::{Submission, Upload};
use super::{Stream, TRANSFER_BYTES};
use crate::Result;
use crate::backend::gpu::runtime::device::device_lost;
use crate::backend::gpu::runtime::dispatch::{Buffer, Transfer};
use crate::backend::gpu::runtime::shader::Number;

/// Uploads up to this size are copied to wait for the next submission. For larger ones a submission costs less.
pub(super) const QUEUED_UPLOAD_BYTES: usize = 256 << 10;
/// Numbers are encoded in pieces that are still in cache when wgpu copies them.
const ENCODED_BYTES: usize = 2 << 20;
/// A read has already waited for the device, so its callback is late only while another thread runs it.
const CALLBACK_PATIENCE: Duration = Duration::from_secs(10);

impl Stream {
    pub fn table<T: bytemuck::Pod>(&mut self, values: &[T]) -> Result<Buffer> {
        const { assert!(align_of::<T>() <= 4, "shaders have no numbers of 64 bits") };
        let buffer = self.table_buffer(size_of_val(values))?;
        self.write(&buffer, 0, values).map(|()| buffer)
    }

    pub fn table_of(&mut self, number: Number, values: &[f64]) -> Result<Buffer> {
        let buffer = self.table_buffer(values.len() * number.bytes())?;
        self.write_numbers(&buffer, 0, number, values, 1.0).map(|()| buffer)
    }

    /// A buffer whose first `bytes` bytes the caller writes. Only the rest is zeroed.
    fn table_buffer(&mut self, bytes: usize) -> Result<Buffer> {
        let buffer = self.allocate_unset(bytes, Usage::STORAGE | Usage::COPY_SRC)?;
        let padding = vec![0; buffer.raw().size() as usize - bytes];
        self.upload(&buffer, bytes, &padding).map(|()| buffer)
    }

    /// Writes to a buffer that no queued dispatch uses.
    pub(super) fn initialize(&mut self, buffer: &Buffer, bytes: &[u8]) -> Result<()> {
        self.upload(buffer, 0, bytes)
    }

    /// The bytes arrive before the queued dispatches run.
    fn upload<'a>(&mut self, buffer: &Buffer, offset: usize, bytes: &'a [u8]) -> Result<()> {
        let buffer = buffer.clone();
        self.staged_bytes += bytes.len();
        if bytes.len() > QUEUED_UPLOAD_BYTES {
            let upload = Upload { buffer, offset, bytes: bytes.into() };
            let add_upload = |mut queued: Submission<'a>| {
                queued.uploads.push(upload);
                queued
            };
            self.submit(add_upload, |_| ())?;
        } else if !bytes.is_empty() {
            self.queued.uploads.push(Upload { buffer, offset, bytes: bytes.to_vec().into() });
        }
        // So less than two pieces are ever staged, which the allocator's headroom relies on.
        if self.staged_bytes >= TRANSFER_BYTES { self.finish() } else { Ok(()) }
    }

    /// Writes after all queued work, from word `first` on.
    pub fn write<T: bytemuck::Pod>(&mut self, buffer: &Buffer, first: usize, words: &[T]) -> Result<()> {
        self.flush()?;
        let offsets = (4 * first..).step_by(TRANSFER_BYTES);
        let pieces = bytemuck::cast_slice(words).chunks(TRANSFER_BYTES);
        offsets.zip(pieces).try_for_each(|(offset, piece)| self.upload(buffer, offset, piece))
    }

    /// Writes `gain` times the values, from number `first` on.
    pub fn write_numbers(
        &mut self,
        buffer: &Buffer,
        first: usize,
        number: Number,
        values: &[f64],
        gain: f64,
    ) -> Result<()> {
        let mut words = std::mem::take(&mut self.encoded);
        let count = ENCODED_BYTES / number.bytes();
        for (at, piece) in (first..).step_by(count).zip(values.chunks(count)) {
            words.resize(piece.len() * number.parts(), 0.0);
            number.encode(piece, gain, &mut words);
            self.write(buffer, at * number.parts(), &words)?;
        }
        self.encoded = words;
        Ok(())
    }

    /// Writes frames of one length, one after another.
    pub fn write_frames(&mut self, buffer: &Buffer, number: Number, frames: &[Vec<f64>]) -> Result<()> {
        let mut placed = frames.iter().enumerate();
        placed.try_for_each(|(index, frame)| self.write_numbers(buffer, index * frame.len(), number, frame, 1.0))
    }

    /// Waits for all queued work, and fills `values` from number `first` on.
    pub fn read_numbers(&mut self, buffer: &Buffer, first: usize, number: Number, values: &mut [f64]) -> Result<()> {
        let words = first * number.parts()..(first + values.len()) * number.parts();
        let mut pieces = values.chunks_mut(TRANSFER_BYTES / number.bytes());
        self.read(buffer, words, |words| number.decode(words, pieces.next().unwrap_or_default()))
    }

    /// Memory from which the host can read a piece of `bytes` bytes, and the tally after it.
    pub fn staging(&mut self, bytes: usize) -> Result<Buffer> {
        let bytes = bytes.clamp(4096, TRANSFER_BYTES) + 4;
        let large_enough = self.staging.take().filter(|staging| staging.raw().size() >= bytes as u64);
        let staging = large_enough.map_or_else(|| self.allocate(bytes, Usage::MAP_READ), Ok)?;
        Ok(self.staging.insert(staging).clone())
    }

    /// Waits for all queued work, and passes the given words to `take`, a piece at a time.
    pub fn read(&mut self, buffer: &Buffer, words: std::ops::Range<usize>, mut take: impl FnMut(&[f32])) -> Result<()> {
        for offset in (4 * words.start..4 * words.end).step_by(TRANSFER_BYTES) {
            let bytes = TRANSFER_BYTES.min(4 * words.end - offset) as u64;
            let staging = self.staging(bytes as usize)?;
            // After a failure it may stay mapped, so it is not used again.
            self.staging = None;
            self.copy_and_map(buffer, offset as u64, bytes, &staging)?;
            let submitted = self.tally()?.submitted;
            let view = staging.raw().get_mapped_range(..bytes + 4).map_err(|cause| self.gpu.fault(cause))?;
            match bytemuck::cast_slice::<u8, f32>(&view) {
                [piece @ .., completed] if completed.to_bits() == submitted => take(piece),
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

    /// Runs the queued work, and maps `staging` with a piece of `buffer` in it and the tally after that.
    fn copy_and_map(&mut self, buffer: &Buffer, offset: u64, bytes: u64, staging: &Buffer) -> Result<()> {
        let completed = self.tally()?.completed.clone();
        let (sender, receiver) = mpsc::channel();
        #[cfg(test)]
        let gpu = self.gpu.clone();
        let copy = |encoder: &mut wgpu::CommandEncoder| {
            let on_mapped = move |done| _ = sender.send(done);
            encoder.map_buffer_on_submit(staging.raw(), wgpu::MapMode::Read, ..bytes + 4, on_mapped);
            #[cfg(test)]
            if gpu.0.faults.drops_next() {
                return;
            }
            encoder.copy_buffer_to_buffer(buffer.raw(), offset, staging.raw(), 0, bytes);
            encoder.copy_buffer_to_buffer(completed.raw(), 0, staging.raw(), bytes, 4);
        };
        self.submit(|queued| queued, copy)?;
        self.wait()?;
        let mapped = receiver.recv_timeout(CALLBACK_PATIENCE).map_err(|cause| self.gpu.fault(cause))?;
        mapped.map_err(|cause| self.gpu.fault(cause))
    }

    /// The first `len` words of a buffer.
    pub fn download(&mut self, buffer: &Buffer, len: usize) -> Result<Vec<f32>> {
        self.download_frame(buffer, 0, len)
    }

    /// One of the frames of `len` words that a buffer holds.
    pub fn download_frame(&mut self, buffer: &Buffer, index: usize, len: usize) -> Result<Vec<f32>> {
        let mut words = Vec::with_capacity(len);
        self.read(buffer, index * len..(index + 1) * len, |piece| words.extend_from_slice(piece)).map(|()| words)
    }
}

impl Transfer for Stream {
    fn download_frame(&mut self, buffer: &Buffer, index: usize, len: usize) -> Result<Vec<f32>> {
        Stream::download_frame(self, buffer, index, len)
    }

    fn write(&mut self, buffer: &Buffer, first: usize, words: &[f32]) -> Result<()> {
        Stream::write(self, buffer, first, words)
    }
}

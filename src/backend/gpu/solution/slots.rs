//! Combinations of the slots of a sequence: earlier frames, and then those of a window.

use bytemuck::{Pod, Zeroable};

use super::largest::largest_shader;
use super::window::Frames;
use crate::Result;
use crate::backend::gpu::runtime::dispatch::{Bind, Buffer, Dispatch, groups_for};
use crate::backend::gpu::runtime::shader::{Number, Shader, THREADS, wgsl};
use crate::backend::gpu::runtime::stream::Stream;
use crate::extremes::Extremes;
use crate::time::{Combination, EARLIER};

/// Work for a workgroup of a search, over which the cost of its barriers is spread.
const NODES_IN_A_SHARE: usize = 8 * THREADS;

/// Gives a shader the combinations in a [`Table`].
pub(super) fn with_slots(shader: Shader) -> Shader {
    shader.with(wgsl!("solution/multistep/slots")).size("EARLIER", EARLIER)
}

pub(crate) fn extremes_shader(number: Number) -> Shader {
    let shader = Shader::new("extremes", wgsl!("solution/multistep/extremes", "lib/reduce"));
    with_slots(shader).size("NODES_IN_A_SHARE", NODES_IN_A_SHARE).number(number)
}

pub(crate) fn shift_shader(number: Number) -> Shader {
    Shader::new("shift", wgsl!("solution/multistep/shift")).size("EARLIER", EARLIER).number(number)
}

/// The weights of some combinations, as `solution/multistep/slots.wgsl` reads them.
pub(super) struct Table {
    buffer: Buffer,
}

impl Table {
    /// With room for so many combinations of all slots.
    pub fn new(stream: &mut Stream, rows: usize, window: usize) -> Result<Self> {
        Ok(Self { buffer: stream.buffer(size_of::<[u32; 2]>() * (1 + rows * (1 + EARLIER + window)))? })
    }

    /// The weights of the window's slots are multiplied by `gain`.
    pub fn write(&self, stream: &mut Stream, combinations: &[Combination], gain: f64) -> Result<()> {
        let mut entries = vec![[0; 2]; combinations.len() + 1];
        for (row, combination) in combinations.iter().enumerate() {
            entries[row] = [combination.first as u32, entries.len() as u32];
            let weights = combination.terms().map(|(slot, weight)| if slot < EARLIER { weight } else { gain * weight });
            entries.extend(weights.map(|weight| Number::split(weight).map(f32::to_bits)));
        }
        entries[combinations.len()] = [0, entries.len() as u32];
        stream.write(&self.buffer, 0, &entries)
    }
}

/// Of `solution/multistep/shift.wgsl`.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
struct ShiftParams {
    frame: u32,
    steps: u32,
    gain: [f32; 2],
    rescale: f32,
    zero: u32,
}

/// The earlier slots of a sequence.
pub(super) struct Slots {
    earlier: Buffer,
    frame: usize,
    number: Number,
    shift: Dispatch,
}

impl Slots {
    /// It will remember what `window` holds.
    pub fn new(stream: &mut Stream, frames: &Frames, window: &Buffer) -> Result<Self> {
        let Frames { len: frame, number, .. } = *frames;
        let earlier = stream.buffer(EARLIER * frame * number.bytes())?;
        let binds = [Bind::Update(&earlier), Bind::Read(window)];
        let shift = stream.prepare(&shift_shader(number), ShiftParams::default(), &binds, groups_for(frame))?;
        Ok(Self { shift: shift.moving(2 * earlier.raw().size()), earlier, frame, number })
    }

    /// For a shader `with_slots`, whose own bindings come first.
    pub fn binds<'a>(&'a self, own: [Bind<'a>; 2], window: &'a Buffer, table: &'a Table) -> [Bind<'a>; 5] {
        [own[0], own[1], Bind::Read(&self.earlier), Bind::Read(window), Bind::Read(&table.buffer)]
    }

    pub fn set_earlier(&self, stream: &mut Stream, frames: &[Vec<f64>]) -> Result<()> {
        stream.write_frames(&self.earlier, self.number, frames)
    }

    pub fn earlier(&self, stream: &mut Stream, slot: usize) -> Result<Vec<f64>> {
        let mut values = vec![0.0; self.frame];
        stream.read_numbers(&self.earlier, slot * self.frame, self.number, &mut values).map(|()| values)
    }

    /// Multiplies the earlier slots by a power of two.
    pub fn rescale(&self, stream: &mut Stream, factor: f64) -> Result<()> {
        // Only zeros can meet a factor beyond f32's range, and they must stay zeros.
        let rescale = (factor as f32).min(f32::MAX);
        stream.run_with(&self.shift, ShiftParams { frame: self.frame as u32, rescale, ..ShiftParams::default() })
    }

    /// Makes so many steps of the window, times `gain`, the newest of the earlier slots.
    pub fn remember(&self, stream: &mut Stream, steps: usize, gain: f64) -> Result<()> {
        let (frame, steps, gain) = (self.frame as u32, steps as u32, Number::split(gain));
        stream.run_with(&self.shift, ShiftParams { frame, steps, gain, rescale: 1.0, zero: 0 })
    }
}

/// Of `solution/multistep/extremes.wgsl`.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
struct SearchParams {
    frame: u32,
    rows: u32,
    shares: u32,
    zero: u32,
}

/// Finds the extremes of combinations, so that only those cross the bus.
pub(super) struct Search {
    table: Table,
    params: SearchParams,
    in_shares: Dispatch,
    largest: Dispatch,
    found: Buffer,
}

impl Search {
    /// For up to so many combinations, and so many steps in `window`.
    pub fn new(stream: &mut Stream, slots: &Slots, window: &Buffer, rows: usize, steps: usize) -> Result<Self> {
        let (table, shares) = (Table::new(stream, rows, steps)?, slots.frame.div_ceil(NODES_IN_A_SHARE));
        let bytes = size_of::<[f32; 4]>() * rows.div_ceil(2);
        let (partials, found) = (stream.buffer(shares * bytes)?, stream.buffer(bytes)?);
        let params = SearchParams { frame: slots.frame as u32, shares: shares as u32, ..SearchParams::default() };
        let binds = slots.binds([Bind::Write(&partials), Bind::Absent], window, &table);
        let in_shares = stream.prepare(&extremes_shader(slots.number), params, &binds, 1)?;
        let binds = [Bind::Read(&partials), Bind::Write(&found)];
        let largest = stream.prepare(&largest_shader(), params.shares, &binds, 1)?;
        Ok(Self { table, params, in_shares, largest, found })
    }

    pub fn extremes(&self, stream: &mut Stream, combinations: &[Combination]) -> Result<Vec<Extremes>> {
        let (rows, pairs) = (combinations.len(), combinations.len().div_ceil(2));
        self.table.write(stream, combinations, 1.0)?;
        let in_shares = self.in_shares.launching(pairs * self.params.shares as usize);
        stream.run_with(&in_shares, SearchParams { rows: rows as u32, ..self.params })?;
        stream.run([&self.largest.launching(pairs)])?;
        let words = stream.download(&self.found, 2 * rows)?;
        let extremes = |&[minus_low, high]: &[f32; 2]| Extremes { low: -f64::from(minus_low), high: high.into() };
        Ok(words.as_chunks().0.iter().map(extremes).collect())
    }
}

//! MATLAB's `.mat`, version 5, with `u(t, x, y, z)` indexed as in NumPy.
//!
//! MATLAB stores the first index fastest, so no value of `u` can be placed until all frames are known. They wait in a
//! temporary file, and are transposed a band of nodes at a time.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, Write};
use std::path::Path;

use super::AXES;
use super::format::{Finished, Format};
use super::staged::{Staged, Writer};
use crate::problem::grid::strides;
use crate::{Error, Problem, Report, Result, memory};

/// The types of elements, and the class of a variable of doubles.
const INT8: u32 = 1;
const INT32: u32 = 5;
const UINT32: u32 = 6;
const DOUBLE: u32 = 9;
const MATRIX: u32 = 14;
const DOUBLE_CLASS: u32 = 6;
const VERSION_5: u16 = 0x0100;
/// Its two bytes tell a reader in which order this machine wrote the others.
const BYTE_ORDER: u16 = u16::from_be_bytes(*b"MI");
/// MATLAB takes 2 GiB for a variable of this version, with its header.
const MOST_BYTES: f64 = ((1u64 << 31) - 256) as f64;
/// 64 MiB, which bounds the memory of the transposition.
const BAND_VALUES: usize = 1 << 23;

/// Refuses a run whose frames no variable can hold.
pub fn check_size(problem: &Problem, frames: usize) -> Result<()> {
    let bytes = problem.frame_shape().iter().fold(8.0 * frames as f64, |bytes, &nodes| bytes * nodes as f64);
    if bytes <= MOST_BYTES {
        return Ok(());
    }
    let size = memory::describe(bytes);
    Err(Error::input(format!("u takes {size}, and a .mat file holds 2 GiB; write fewer frames with --save, or a .npz")))
}

fn tag(element: u32, bytes: usize) -> Vec<u8> {
    bytemuck::cast_slice(&[element, bytes as u32]).to_vec()
}

fn element(kind: u32, data: &[u8]) -> Vec<u8> {
    let padding = vec![0; data.len().next_multiple_of(8) - data.len()];
    [&tag(kind, data.len()), data, &padding].concat()
}

/// All of a variable but its values.
fn variable_header(name: &str, shape: &[usize]) -> Vec<u8> {
    let sizes: Vec<u32> = shape.iter().map(|&size| size as u32).collect();
    let bytes = 8 * shape.iter().product::<usize>();
    let parts = [
        element(UINT32, bytemuck::cast_slice(&[DOUBLE_CLASS, 0])),
        element(INT32, bytemuck::cast_slice(&sizes)),
        element(INT8, name.as_bytes()),
        tag(DOUBLE, bytes),
    ]
    .concat();
    [tag(MATRIX, parts.len() + bytes), parts].concat()
}

/// Writes the transpose of the `rows` × `columns` doubles in `source`, holding about `band_values` at a time.
fn transpose(source: File, [rows, columns]: [usize; 2], band_values: usize, target: &mut impl Write) -> io::Result<()> {
    let mut source = BufReader::new(source);
    let full_width = (band_values / rows).max(1);
    for first in (0..columns).step_by(full_width) {
        let width = full_width.min(columns - first);
        let mut row = vec![0.0f64; width];
        let mut band = vec![0.0f64; width * rows];
        source.seek(io::SeekFrom::Start(8 * first as u64))?;
        for index in 0..rows {
            source.read_exact(bytemuck::cast_slice_mut(&mut row))?;
            source.seek_relative(8 * (columns - width) as i64)?;
            band[index..].iter_mut().step_by(rows).zip(&row).for_each(|(place, &value)| *place = value);
        }
        target.write_all(bytemuck::cast_slice(&band))?;
    }
    Ok(())
}

pub struct Mat {
    staged: Staged,
    writer: Writer,
    /// The frames so far, each in MATLAB's order.
    spool: Writer,
    /// For each node in MATLAB's order, its place in a frame.
    order: Vec<usize>,
    nodes: Vec<Vec<f64>>,
    times: Vec<f64>,
}

impl Mat {
    pub fn create(path: &Path, problem: &Problem) -> io::Result<Self> {
        let (staged, writer) = Staged::create(path)?;
        let shape = problem.frame_shape();
        let with_axis = |order: Vec<usize>, (&count, stride): (&usize, usize)| {
            (0..count).flat_map(|index| order.iter().map(move |place| place + index * stride)).collect()
        };
        Ok(Self {
            spool: Writer::new(staged.scratch_file()?),
            order: shape.iter().zip(strides(&shape)).fold(vec![0], with_axis),
            nodes: problem.nodes(),
            times: Vec::new(),
            staged,
            writer,
        })
    }
}

impl Format for Mat {
    fn write(&mut self, time: f64, values: &[f64]) -> io::Result<()> {
        self.times.push(time);
        self.order.iter().try_for_each(|&place| self.spool.write_all(&values[place].to_ne_bytes()))
    }

    fn finish(mut self: Box<Self>, _: &Report) -> io::Result<Box<dyn Finished>> {
        write!(self.writer, "{:124}", "MATLAB 5.0 MAT-file, written by parasine")?;
        self.writer.write_all(bytemuck::cast_slice(&[VERSION_5, BYTE_ORDER]))?;
        let frames = self.times.len();
        let shape: Vec<usize> = [frames].into_iter().chain(self.nodes.iter().map(Vec::len)).collect();
        self.writer.write_all(&variable_header("u", &shape))?;
        transpose(self.spool.into_inner()?, [frames, self.order.len()], BAND_VALUES, &mut self.writer)?;
        for (name, values) in [("t", self.times)].into_iter().chain(AXES.into_iter().zip(self.nodes)) {
            self.writer.write_all(&variable_header(name, &[values.len(), 1]))?;
            self.writer.write_all(bytemuck::cast_slice(&values))?;
        }
        Ok(Box::new(self.staged.close(self.writer)?))
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    #[test]
    fn bands_of_any_width_give_the_transpose() {
        let (rows, columns) = (7, 1300);
        let values: Vec<f64> = (0..rows * columns).map(|index| index as f64).collect();
        let expected: Vec<f64> = (0..values.len()).map(|index| values[index % rows * columns + index / rows]).collect();
        for band_values in [1, 20, 8000, values.len()] {
            let mut source = tempfile::tempfile().unwrap();
            source.write_all(bytemuck::cast_slice(&values)).unwrap();
            let mut written = Vec::new();
            super::transpose(source, [rows, columns], band_values, &mut written).unwrap();
            assert!(written == bytemuck::cast_slice::<_, u8>(&expected), "{band_values}");
        }
    }
}

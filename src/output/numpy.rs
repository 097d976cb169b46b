//! NumPy's `.npy` and `.npz`.

use std::io::{self, Write};
use std::path::Path;

use parasine::{Axis, Problem, Report};
use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use super::staged::{Staged, Writer};
use super::{AXES, Format};

/// The header of an f64 array in this machine's byte order, so that frames are written as they lie in memory.
fn header(shape: &[usize]) -> Vec<u8> {
    let order = if cfg!(target_endian = "little") { '<' } else { '>' };
    let sizes: String = shape.iter().map(|size| format!("{size}, ")).collect();
    let text = format!("{{'descr': '{order}f8', 'fortran_order': False, 'shape': ({sizes}), }}");
    let width = (text.len() + 11).next_multiple_of(64) - 11;
    [b"\x93NUMPY\x01\x00", &(width as u16 + 1).to_le_bytes()[..], format!("{text:width$}\n").as_bytes()].concat()
}

fn solution_header(problem: &Problem, frames: usize) -> Vec<u8> {
    header(&[vec![frames], problem.frame_shape()].concat())
}

pub struct Npy {
    staged: Staged,
    writer: Writer,
}

impl Npy {
    pub fn create(path: &Path, problem: &Problem, frames: usize) -> io::Result<Self> {
        let (staged, mut writer) = Staged::create(path)?;
        writer.write_all(&solution_header(problem, frames))?;
        Ok(Self { staged, writer })
    }
}

impl Format for Npy {
    fn write(&mut self, _: f64, values: &[f64]) -> io::Result<()> {
        self.writer.write_all(bytemuck::cast_slice(values))
    }

    fn finish(self: Box<Self>, _: &Report) -> io::Result<Vec<Staged>> {
        Ok(vec![self.staged.close(self.writer)?])
    }
}

pub struct Npz {
    archive: ZipWriter<Writer>,
    staged: Staged,
    axes: Vec<Axis>,
    times: Vec<f64>,
}

fn start_array(archive: &mut ZipWriter<Writer>, name: &str, header: &[u8]) -> io::Result<()> {
    archive.start_file(format!("{name}.npy"), SimpleFileOptions::default().large_file(true))?;
    archive.write_all(header)
}

impl Npz {
    pub fn create(path: &Path, problem: &Problem, frames: usize) -> io::Result<Self> {
        let (staged, writer) = Staged::create(path)?;
        let mut archive = ZipWriter::new(writer);
        start_array(&mut archive, "u", &solution_header(problem, frames))?;
        Ok(Self { archive, staged, axes: problem.axes().into(), times: Vec::new() })
    }
}

impl Format for Npz {
    fn write(&mut self, time: f64, values: &[f64]) -> io::Result<()> {
        self.times.push(time);
        self.archive.write_all(bytemuck::cast_slice(values))
    }

    fn finish(mut self: Box<Self>, _: &Report) -> io::Result<Vec<Staged>> {
        for (name, values) in
            [("t", self.times)].into_iter().chain(AXES.into_iter().zip(self.axes.iter().map(Axis::nodes)))
        {
            start_array(&mut self.archive, name, &header(&[values.len()]))?;
            self.archive.write_all(bytemuck::cast_slice(&values))?;
        }
        Ok(vec![self.staged.close(self.archive.finish()?)?])
    }
}

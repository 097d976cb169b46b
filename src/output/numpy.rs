//! NumPy's `.npy` and `.npz`.

use std::io::{self, Write};
use std::path::Path;
use std::sync::mpsc;

use zip::ZipWriter;
use zip::write::{SimpleFileOptions, StreamWriter};

use super::staged::{Staged, Writer};
use super::{AXES, Format};
use crate::{Problem, Report};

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

/// Passes a failure on by a channel. An archive that saw it would try again when dropped, and print.
struct Quiet {
    writer: Writer,
    failures: mpsc::Sender<io::Error>,
}

impl Write for Quiet {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        _ = self.writer.write_all(bytes).map_err(|failure| self.failures.send(failure));
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

type Archive = ZipWriter<StreamWriter<Quiet>>;

pub struct Npz {
    archive: Archive,
    failures: mpsc::Receiver<io::Error>,
    staged: Staged,
    nodes: Vec<Vec<f64>>,
    times: Vec<f64>,
}

fn start_array(archive: &mut Archive, name: &str, header: &[u8]) -> io::Result<()> {
    archive.start_file(format!("{name}.npy"), SimpleFileOptions::default().large_file(true))?;
    archive.write_all(header)
}

impl Npz {
    pub fn create(path: &Path, problem: &Problem, frames: usize) -> io::Result<Self> {
        let (staged, writer) = Staged::create(path)?;
        let (sender, failures) = mpsc::channel();
        let mut archive = ZipWriter::new_stream(Quiet { writer, failures: sender });
        start_array(&mut archive, "u", &solution_header(problem, frames))?;
        Ok(Self { archive, failures, staged, nodes: problem.nodes(), times: Vec::new() })
    }
}

impl Format for Npz {
    fn write(&mut self, time: f64, values: &[f64]) -> io::Result<()> {
        self.times.push(time);
        self.archive.write_all(bytemuck::cast_slice(values))?;
        self.failures.try_recv().map_or(Ok(()), Err)
    }

    fn finish(mut self: Box<Self>, _: &Report) -> io::Result<Vec<Staged>> {
        for (name, values) in [("t", self.times)].into_iter().chain(AXES.into_iter().zip(self.nodes)) {
            start_array(&mut self.archive, name, &header(&[values.len()]))?;
            self.archive.write_all(bytemuck::cast_slice(&values))?;
        }
        let writer = self.archive.finish()?.into_inner().writer;
        self.failures.try_recv().map_or(Ok(()), Err)?;
        Ok(vec![self.staged.close(writer)?])
    }
}

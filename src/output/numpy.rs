//! NumPy's `.npy` and `.npz`.

use std::io::{self, Seek, SeekFrom, Write};
use std::path::Path;
use std::sync::mpsc;

use zip::write::{SimpleFileOptions, StreamWriter};
use zip::{CompressionMethod, ZipArchive, ZipWriter};

use super::AXES;
use super::format::{Finished, Format};
use super::staged::{Staged, Writer};
use crate::{Problem, Report};

/// The header of an f64 array in this machine's byte order, so that frames are written as they lie in memory. It has at
/// least `least_len` bytes.
fn header(shape: &[usize], least_len: usize) -> Vec<u8> {
    let order = if cfg!(target_endian = "little") { '<' } else { '>' };
    let sizes: String = shape.iter().map(|size| format!("{size}, ")).collect();
    let text = format!("{{'descr': '{order}f8', 'fortran_order': False, 'shape': ({sizes}), }}");
    let width = (text.len() + 11).max(least_len).next_multiple_of(64) - 11;
    [b"\x93NUMPY\x01\x00", &(width as u16 + 1).to_le_bytes()[..], format!("{text:width$}\n").as_bytes()].concat()
}

/// The header of u, which is written before it is known how many frames will come.
struct SolutionHeader {
    shape: Vec<usize>,
    bytes: Vec<u8>,
}

impl SolutionHeader {
    fn new(problem: &Problem, frames: usize, file: &Staged) -> io::Result<Self> {
        if file.is_stream() && problem.stop.is_some() && frames > 1 {
            let cause = "with `stop` the number of frames is known only at the end, which is too late for a pipe";
            return Err(io::Error::other(format!("{cause}; use --save final, a .csv, or an ordinary file")));
        }
        let shape_of = |frames: usize| [vec![frames], problem.frame_shape()].concat();
        // A run that fails after its last frame adds the one that it has reached.
        let room = header(&shape_of(frames + 1), 0).len();
        Ok(Self { bytes: header(&shape_of(frames), room), shape: shape_of(frames) })
    }

    /// One of the same length, unless so many frames were planned.
    fn corrected(&self, frames: usize) -> Option<Vec<u8>> {
        (frames != self.shape[0]).then(|| header(&[&[frames], &self.shape[1..]].concat(), self.bytes.len()))
    }
}

fn overwrite(writer: &mut Writer, position: u64, bytes: &[u8]) -> io::Result<()> {
    writer.seek(SeekFrom::Start(position))?;
    writer.write_all(bytes)
}

pub struct Npy {
    staged: Staged,
    writer: Writer,
    header: SolutionHeader,
    frames: usize,
}

impl Npy {
    pub fn create(path: &Path, problem: &Problem, frames: usize) -> io::Result<Self> {
        let (staged, mut writer) = Staged::create(path)?;
        let header = SolutionHeader::new(problem, frames, &staged)?;
        writer.write_all(&header.bytes)?;
        Ok(Self { staged, writer, header, frames: 0 })
    }
}

impl Format for Npy {
    fn write(&mut self, _: f64, values: &[f64]) -> io::Result<()> {
        self.frames += 1;
        self.writer.write_all(bytemuck::cast_slice(values))
    }

    fn finish(mut self: Box<Self>, _: &Report) -> io::Result<Box<dyn Finished>> {
        if let Some(header) = self.header.corrected(self.frames) {
            overwrite(&mut self.writer, 0, &header)?;
        }
        Ok(Box::new(self.staged.close(self.writer)?))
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
    header: SolutionHeader,
    nodes: Vec<Vec<f64>>,
    times: Vec<f64>,
}

fn start_array(archive: &mut Archive, name: &str, header: &[u8]) -> io::Result<()> {
    // Compression would take several times as long as a solve, and gains little on such numbers.
    let options = SimpleFileOptions::default().compression_method(CompressionMethod::Stored).large_file(true);
    archive.start_file(format!("{name}.npy"), options)?;
    archive.write_all(header)
}

/// Changes the first member of a complete archive in place, since there may be neither time nor room for a copy.
fn replace_first_header(writer: &mut Writer, old: &[u8], new: &[u8]) -> io::Result<()> {
    // Where the checksum stands in the data descriptor that follows a member, and in its central directory entry.
    const IN_DESCRIPTOR: u64 = 4;
    const IN_DIRECTORY: u64 = 16;
    writer.flush()?;
    let mut archive = ZipArchive::new(writer.get_ref())?;
    let member = archive.by_index_raw(0)?;
    let start = member.data_start().ok_or_else(|| io::Error::other("the archive has lost its first member"))?;
    let places = [start + member.size() + IN_DESCRIPTOR, member.central_header_start() + IN_DIRECTORY];
    // A CRC is linear, so the frames need not be read again.
    let mut change = crc32fast::Hasher::new_with_initial(crc32fast::hash(old) ^ crc32fast::hash(new));
    change.combine(&crc32fast::Hasher::new_with_initial_len(0, member.size() - old.len() as u64));
    let checksum = member.crc32() ^ change.finalize();
    drop(member);
    overwrite(writer, start, new)?;
    places.into_iter().try_for_each(|place| overwrite(writer, place, &checksum.to_le_bytes()))
}

impl Npz {
    pub fn create(path: &Path, problem: &Problem, frames: usize) -> io::Result<Self> {
        let (staged, writer) = Staged::create(path)?;
        let (sender, failures) = mpsc::channel();
        let mut archive = ZipWriter::new_stream(Quiet { writer, failures: sender });
        let header = SolutionHeader::new(problem, frames, &staged)?;
        start_array(&mut archive, "u", &header.bytes)?;
        Ok(Self { archive, failures, staged, header, nodes: problem.nodes(), times: Vec::new() })
    }
}

impl Format for Npz {
    fn write(&mut self, time: f64, values: &[f64]) -> io::Result<()> {
        self.times.push(time);
        self.archive.write_all(bytemuck::cast_slice(values))?;
        self.failures.try_recv().map_or(Ok(()), Err)
    }

    fn finish(mut self: Box<Self>, _: &Report) -> io::Result<Box<dyn Finished>> {
        let corrected = self.header.corrected(self.times.len());
        for (name, values) in [("t", self.times)].into_iter().chain(AXES.into_iter().zip(self.nodes)) {
            start_array(&mut self.archive, name, &header(&[values.len()], 0))?;
            self.archive.write_all(bytemuck::cast_slice(&values))?;
        }
        let mut writer = self.archive.finish()?.into_inner().writer;
        self.failures.try_recv().map_or(Ok(()), Err)?;
        if let Some(corrected) = corrected {
            replace_first_header(&mut writer, &self.header.bytes, &corrected)?;
        }
        Ok(Box::new(self.staged.close(writer)?))
    }
}

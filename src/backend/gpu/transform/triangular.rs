//! Products with a different lower-triangular Toeplitz matrix for each line, by FFT.

use super::fft::{Batch, Launch};
use super::plan::Job;
use super::toeplitz::Convolver;
use crate::Result;
use crate::backend::gpu::runtime::dispatch::{Bind, Buffer, Dispatch, groups_for};
use crate::backend::gpu::runtime::shader::{Number, Shader, wgsl};
use crate::backend::gpu::runtime::stream::Stream;
use crate::backend::recipe::{Embedding, doubling_steps, smooth_len};

pub(crate) struct Triangular {
    batch: Batch,
    convolver: Convolver,
    spectra: Buffer,
}

pub(crate) fn reciprocal_shader() -> Shader {
    Shader::new("reciprocal", wgsl!("transform/reciprocal"))
}

fn convolver(stream: &mut Stream, fft_len: usize) -> Result<Convolver> {
    Convolver::new(stream, &Embedding::triangular(fft_len, fft_len), Number::Single)
}

impl Triangular {
    /// Room for `lines` matrices of order `len`.
    pub fn new(stream: &mut Stream, len: usize, lines: usize) -> Result<Self> {
        let fft_len = smooth_len(len);
        let spectra = stream.buffer(8 * fft_len * lines)?;
        Ok(Self { batch: Batch { slabs: 1, len, inner: lines }, convolver: convolver(stream, fft_len)?, spectra })
    }

    fn spectrum_launch<'a>(&'a self, columns: &'a Buffer) -> Launch<'a> {
        let launch = Launch::new(Job::Spectrum, self.batch, columns, &self.spectra);
        Launch { spectrum_strides: [self.batch.inner, 1], ..launch }
    }

    fn product_launch<'a>(&'a self, batch: Batch, source: &'a Buffer, destination: &'a Buffer) -> Launch<'a> {
        let launch = Launch::new(Job::Product, batch, source, destination);
        Launch { spectra: Some(&self.spectra), spectrum_strides: [batch.inner, 1], ..launch }
    }

    /// Makes the matrices those with these first columns.
    pub fn load(&self, stream: &mut Stream, columns: &Buffer) -> Result<()> {
        let dispatches = self.convolver.prepare(stream, self.spectrum_launch(columns))?;
        stream.run(&dispatches)
    }

    /// Makes the matrices the inverses of those with these first columns. Two more arrays are overwritten.
    ///
    /// Newton's v ← v − v · (d·v − 1) on power series doubles the known entries of v = 1/d at each step.
    pub fn load_inverses(
        &self,
        stream: &mut Stream,
        columns: &Buffer,
        [inverses, defects]: [&Buffer; 2],
    ) -> Result<()> {
        let (lines, binds) = (self.batch.inner, [Bind::Read(columns), Bind::Write(inverses)]);
        let start = stream.prepare(&reciprocal_shader(), lines as u32, &binds, groups_for(lines))?;
        stream.run([&start])?;
        for new in doubling_steps(self.batch.len) {
            // Each length is a shader to compile, so only powers of 8 are used.
            let fft_len = 8usize.pow((new.end - 1).ilog(8) + 1);
            let shorter = if fft_len < self.convolver.fft.len { Some(convolver(stream, fft_len)?) } else { None };
            let launches = [
                Launch { read: 0..new.start, ..self.spectrum_launch(inverses) },
                Launch { read: 0..new.end, write: 0..new.end, ..self.product_launch(self.batch, columns, defects) },
                Launch {
                    read: new.clone(),
                    write: new,
                    gain: -1.0,
                    ..self.product_launch(self.batch, defects, inverses)
                },
            ];
            for launch in launches {
                let dispatches = shorter.as_ref().unwrap_or(&self.convolver).prepare(stream, launch)?;
                stream.run(&dispatches)?;
            }
        }
        self.load(stream, inverses)
    }

    /// Fewer rows meet the leading part of each matrix.
    pub fn prepare(
        &self,
        stream: &mut Stream,
        rows: usize,
        [source, destination]: [&Buffer; 2],
    ) -> Result<Vec<Dispatch>> {
        self.convolver.prepare(stream, self.product_launch(Batch { len: rows, ..self.batch }, source, destination))
    }
}

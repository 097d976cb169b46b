//! Products with a Toeplitz matrix that all lines share.

use super::fft::{Batch, Fft, Launch};
use super::plan::{Job, stage_radices};
use crate::Result;
use crate::backend::gpu::runtime::dispatch::{Buffer, Dispatch};
use crate::backend::gpu::runtime::shader::Number;
use crate::backend::gpu::runtime::stream::Stream;
use crate::backend::recipe::{Embedding, frequency_at};

/// An [`Embedding`]'s way into the frequency domain and back.
pub(crate) struct Convolver {
    pub fft: Fft,
    weights: Buffer,
}

impl Convolver {
    pub fn new(stream: &mut Stream, embedding: &Embedding, number: Number) -> Result<Self> {
        let before = embedding.before.iter().copied().chain(std::iter::repeat(0.0.into())).take(embedding.fft_len);
        let weights = stream.table(&number.encode_complex(before.chain(embedding.after.iter().copied())))?;
        Ok(Self { fft: Fft::new(stream, embedding.fft_len, number)?, weights })
    }

    pub fn prepare(&self, stream: &mut Stream, launch: Launch) -> Result<Vec<Dispatch>> {
        self.fft.prepare(stream, Launch { weights: Some(&self.weights), ..launch })
    }
}

pub(crate) struct Toeplitz {
    convolver: Convolver,
    spectrum: Buffer,
}

impl Toeplitz {
    pub fn new(stream: &mut Stream, embedding: &Embedding, number: Number) -> Result<Self> {
        let radices = stage_radices(embedding.fft_len, number, stream.gpu.info().uses_fxc);
        let scrambled = (0..embedding.fft_len).map(|position| embedding.spectrum[frequency_at(&radices, position)]);
        let spectrum = stream.table(&number.encode_complex(scrambled))?;
        Ok(Self { convolver: Convolver::new(stream, embedding, number)?, spectrum })
    }

    /// Shorter lines meet the leading part of the matrix. With `adds`, the product is added to the destination.
    pub fn prepare(
        &self,
        stream: &mut Stream,
        batch: Batch,
        [source, destination]: [&Buffer; 2],
        adds: bool,
    ) -> Result<Vec<Dispatch>> {
        let launch = Launch::new(Job::Product, batch, source, destination);
        self.convolver.prepare(stream, Launch { spectra: Some(&self.spectrum), adds, ..launch })
    }
}

//! The transforms of an axis with equal cells.

use num_complex::Complex64;

use super::fft::{Batch, Fft, Launch};
use super::plan::{Job, Sideways};
use super::toeplitz::Toeplitz;
use crate::Result;
use crate::backend::gpu::runtime::dispatch::{Buffer, Dispatch};
use crate::backend::gpu::runtime::shader::Number;
use crate::backend::gpu::runtime::stream::Stream;
use crate::backend::recipe::{radices, root};
use crate::backend::waves::{Direction, Waves};
use crate::discretize::Ends;

pub(crate) struct WaveTransform {
    waves: Waves,
    method: Method,
}

enum Method {
    /// An FFT of one whole period of the line, with the twiddles of quarter waves.
    Extension(Fft, Option<Buffer>),
    Bluestein(Toeplitz),
}

/// The `weights` of `quarter_to_modes.wgsl` and of `quarter_to_nodes.wgsl`.
fn quarter_twiddles(Waves { cells, direction, .. }: Waves) -> impl Iterator<Item = Complex64> {
    (0..2 * cells).map(move |position| match position {
        0 if direction == Direction::ToModes => 2.0.into(),
        _ if position < cells => root(position, 4 * cells),
        _ if position == cells => Complex64::ZERO,
        _ => root(2 * cells - position, 4 * cells).conj(),
    })
}

impl WaveTransform {
    pub fn new(stream: &mut Stream, waves: Waves) -> Result<Self> {
        if radices(waves.cells).is_none() {
            return Ok(Self {
                waves,
                method: Method::Bluestein(Toeplitz::new(stream, &waves.embedding(), Number::Single)?),
            });
        }
        let period = if waves.ends == Ends::Periodic { waves.cells } else { 2 * waves.cells };
        let is_quarter = matches!(waves.ends, Ends::DirichletLow | Ends::DirichletHigh);
        let twiddles =
            is_quarter.then(|| stream.table(&Number::Single.encode_complex(quarter_twiddles(waves)))).transpose()?;
        Ok(Self { waves, method: Method::Extension(Fft::new(stream, period, Number::Single)?, twiddles) })
    }

    /// Lines that lie in the padding of the other axes stay exactly zero.
    pub fn prepare(
        &self,
        stream: &mut Stream,
        batch: Batch,
        [source, destination]: [&Buffer; 2],
        sideways: Sideways,
    ) -> Result<Vec<Dispatch>> {
        let waves = self.waves;
        match &self.method {
            Method::Extension(fft, twiddles) => {
                let launch = Launch {
                    gain: (waves.scale() / 2.0) as f32,
                    end_gains: waves.end_gains().map(|gain| gain as f32),
                    weights: twiddles.as_ref(),
                    sideways,
                    ..Launch::new(Job::Waves(waves.ends, waves.direction), batch, source, destination)
                };
                fft.prepare(stream, launch)
            }
            Method::Bluestein(product) => product.prepare(stream, batch, [source, destination], false),
        }
    }
}

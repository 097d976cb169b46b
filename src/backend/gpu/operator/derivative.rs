//! The product of a window with a T that is more than the difference of two frames.

use std::sync::{Arc, Mutex, PoisonError};

use super::stencil::groups_for_frames;
use crate::Result;
use crate::backend::gpu::runtime::dispatch::{Bind, Buffer, Dispatch, then_on_host};
use crate::backend::gpu::runtime::shader::{Number, Shader, wgsl};
use crate::backend::gpu::runtime::stream::Stream;
use crate::backend::gpu::transform::fft::Batch;
use crate::backend::gpu::transform::toeplitz::Toeplitz;
use crate::backend::recipe::Embedding;
use crate::backend::{Setup, cpu};
use crate::discretize::{Layout, System};
use crate::ranks::Slab;
use crate::simd::add_scaled;
use crate::time::Scheme;

pub(crate) fn derivative_shader() -> Shader {
    Shader::new("derivative", wgsl!("operator/derivative", "operator/column"))
}

/// Of `operator/column.wgsl`. Kernels that take their scheme from here serve windows of any multistep scheme.
#[derive(Clone)]
pub(crate) struct Column {
    pub table: Buffer,
}

impl Column {
    pub fn new(stream: &mut Stream, window: usize) -> Result<Self> {
        Ok(Self { table: stream.buffer(4 * (1 + window))? })
    }

    pub fn write(&self, stream: &mut Stream, scheme: Scheme, steps: usize) -> Result<()> {
        let mut weights = scheme.derivative_column(1.0, steps);
        while weights.pop_if(|weight| *weight == 0.0).is_some() {}
        let bits = weights.iter().map(|&weight| (weight as f32).to_bits());
        stream.write(&self.table, 0, &[weights.len() as u32].into_iter().chain(bits).collect::<Vec<_>>())
    }
}

/// rate · T.
pub(super) enum DerivativeMatrix {
    /// The windows of a multistep scheme are too short to repay two FFTs.
    Sums(Column),
    Toeplitz(Toeplitz),
    /// Ranks that share the window transpose it on the host.
    OnHost(Arc<Mutex<cpu::DerivativeMatrix<f32>>>),
}

impl DerivativeMatrix {
    pub fn new(stream: &mut Stream, system: &System, setup: &Setup, column: Option<&Column>) -> Result<Self> {
        match column {
            _ if setup.place.is_shared() => {
                let matrix = cpu::DerivativeMatrix::of_frames(system, 1.0, setup, setup.scheme);
                Ok(Self::OnHost(Arc::new(Mutex::new(matrix))))
            }
            Some(column) => Ok(Self::Sums(column.clone())),
            None => {
                let embedding = Embedding::lower(&setup.scheme.derivative_column(1.0, setup.window));
                Toeplitz::new(stream, &embedding, Number::Single).map(Self::Toeplitz)
            }
        }
    }

    /// After the `dispatches`, adds its product with the first buffer to the second.
    pub fn add_product(
        &self,
        stream: &mut Stream,
        layout: &Layout,
        slab: &Slab,
        scheme: Scheme,
        buffers @ [source, destination]: [&Buffer; 2],
        dispatches: &mut Vec<Dispatch>,
    ) -> Result<()> {
        let steps = slab.steps();
        match self {
            Self::Sums(column) => {
                let binds = [Bind::Read(source), Bind::Update(destination), Bind::Read(&column.table)];
                let (params, groups) = ([layout.len as u32, steps as u32], groups_for_frames(layout.len, steps));
                dispatches.push(stream.prepare(&derivative_shader(), params, &binds, groups)?);
            }
            Self::Toeplitz(matrix) => {
                dispatches.extend(matrix.prepare(stream, Batch::in_time(layout, steps), buffers, true)?);
            }
            Self::OnHost(matrix) => {
                let (matrix, slab, len) = (matrix.clone(), slab.clone(), steps * layout.len);
                then_on_host(dispatches, buffers, move |stream, [source, destination]| {
                    let mut matrix = matrix.lock().unwrap_or_else(PoisonError::into_inner);
                    matrix.open(scheme);
                    let mut product = vec![0.0; len];
                    matrix.apply(&slab, cpu::Input::From(&stream.download(source, len)?), &mut product);
                    add_scaled(&mut product, 1.0, &stream.download(destination, len)?);
                    stream.write(destination, 0, &product)
                });
            }
        }
        Ok(())
    }
}

//! The residual b − Ãu of a window, in the wider precision.

use super::window::{Frames, window_shader};
use crate::Result;
use crate::backend::SampledWindow;
use crate::backend::gpu::operator::stencil::Star;
use crate::backend::gpu::operator::stiffness::Stiffness;
use crate::backend::gpu::operator::weigh::Weights;
use crate::backend::gpu::runtime::dispatch::{Bind, Buffer, Dispatch};
use crate::backend::gpu::runtime::shader::{Number, Shader, wgsl};
use crate::backend::gpu::runtime::stream::Stream;
use crate::backend::gpu::transform::fft::Batch;
use crate::backend::gpu::transform::toeplitz::Toeplitz;
use crate::backend::recipe::Embedding;
use crate::backend::{Setup, Sizes};
use crate::discretize::{Equations, System};

/// The storage bindings of a residual with its stencil inside. Cards have them, but wgpu's default limits do not.
const FUSED_BINDINGS: u32 = 12;

pub(crate) fn mean_shader(number: Number) -> Shader {
    window_shader("mean", wgsl!("solution/mean", "solution/frames"), number)
}

/// With a `star`, it takes the product with that stencil itself.
pub(crate) fn residual_shader(number: Number, star: Option<Star>, has_dense: bool, has_masses: bool) -> Shader {
    let shader = window_shader("residual", wgsl!("solution/residual", "solution/frames"), number)
        .constant("HAS_DENSE", has_dense)
        .constant("HAS_MASSES", has_masses);
    match star {
        Some(star) => star.added_to(shader.with(wgsl!("solution/product_fused"))),
        None => shader.with(wgsl!("solution/product_stored")),
    }
}

pub(super) struct Residual {
    pub stiffness: Stiffness,
    masses: Option<Weights>,
    /// mass · T, for a Caputo derivative with equal steps.
    caputo: Option<Toeplitz>,
    /// The operator's product, unless one kernel does all.
    product: Option<Buffer>,
    /// H u for that product. A multistep scheme has no H.
    mean: Option<Buffer>,
    pub spatial_factors: Buffer,
    weights: Buffer,
    pub dense: Buffer,
    has_dense: bool,
}

/// For windows of one length.
pub(super) struct ResidualKernels {
    product: Option<Product>,
    /// Of the first step alone.
    first_product: Option<Product>,
    finish: Dispatch,
}

struct Product {
    mean: Option<Dispatch>,
    operator: Vec<Dispatch>,
}

impl Residual {
    pub fn new(
        stream: &mut Stream,
        equations: &Equations,
        sizes: &Sizes,
        setup: &Setup,
        number: Number,
    ) -> Result<Self> {
        let (system, frame, window) = (equations.fixed(), equations.system.layout.len, setup.local_steps());
        let caputo = (sizes.is_fractional && !setup.is_multistep).then(|| {
            Toeplitz::new(stream, &Embedding::lower(&setup.scheme.derivative_column(system.mass, window)), number)
        });
        let stiffness = Stiffness::new(stream, system, &system.stencil, number)?;
        let masses = system.masses.as_ref().filter(|_| !setup.is_multistep);
        let masses = masses.map(|masses| Weights::new(stream, masses, number)).transpose()?;
        let is_stencil = !(sizes.is_riesz || setup.has_derivative_matrix() || equations.has_terms());
        let is_fused =
            is_stencil && stream.gpu.0.device.limits().max_storage_buffers_per_shader_stage >= FUSED_BINDINGS;
        let mut numbers = |count: usize| stream.buffer(count * number.bytes());
        Ok(Self {
            stiffness,
            masses,
            caputo: caputo.transpose()?,
            product: (!is_fused).then(|| numbers(window * frame)).transpose()?,
            mean: (!is_fused && !setup.is_multistep).then(|| numbers(window * frame)).transpose()?,
            spatial_factors: numbers(sizes.spatial_factors * frame)?,
            weights: numbers(sizes.spatial_factors * window)?,
            dense: numbers(if sizes.has_dense_forcing { window * frame } else { 0 })?,
            has_dense: sizes.has_dense_forcing,
        })
    }

    /// The operator's product, to which terms add theirs.
    pub fn product(&self) -> Option<&Buffer> {
        self.product.as_ref()
    }

    pub fn load(&self, stream: &mut Stream, frames: &Frames, spatial_factors: &[Vec<f64>]) -> Result<()> {
        stream.write_frames(&self.spatial_factors, frames.number, spatial_factors)
    }

    /// Uploads the window's forcing.
    pub fn upload(&self, stream: &mut Stream, number: Number, window: &SampledWindow, unit: f64) -> Result<()> {
        stream.write_numbers(&self.weights, 0, number, &window.loads.weights, unit.recip())?;
        if self.has_dense && window.loads.dense.is_empty() {
            return stream.clear(&self.dense);
        }
        stream.write_numbers(&self.dense, 0, number, &window.loads.dense, unit.recip())
    }

    pub fn prepare(
        &self,
        stream: &mut Stream,
        system: &System,
        frames: &Frames,
        steps: usize,
        residual: &Buffer,
    ) -> Result<ResidualKernels> {
        use Bind::{Absent, Read, Write};
        let stencil = self.product.is_none().then_some(&self.stiffness.stencil);
        let mut binds = vec![Read(&frames.start), Read(&frames.solution), self.product().map_or(Absent, Read)];
        binds.extend([Read(&self.spatial_factors), Read(&self.weights), Read(&self.dense), Write(residual)]);
        binds.push(Read(self.masses.as_ref().map_or(&self.weights, |masses| &masses.table)));
        binds.extend(stencil.into_iter().flat_map(|stencil| stencil.binds()));
        let star = stencil.map(|stencil| stencil.star());
        let shader = residual_shader(frames.number, star, self.has_dense, self.masses.is_some());
        let finish = frames.prepare(stream, &shader, &binds, steps)?;
        let Some(stored) = &self.product else {
            return Ok(ResidualKernels { product: None, first_product: None, finish });
        };
        let Some(mean) = &self.mean else {
            let operator = self.stiffness.prepare(stream, &system.layout, steps, [&frames.solution, stored])?;
            return Ok(ResidualKernels {
                product: Some(Product { mean: None, operator }),
                first_product: None,
                finish,
            });
        };

        let mut product_of = |steps| -> Result<Product> {
            let binds = [Read(&frames.start), Read(&frames.solution), Write(mean)];
            Ok(Product {
                mean: Some(frames.prepare(stream, &mean_shader(frames.number), &binds, steps)?),
                operator: self.stiffness.prepare(stream, &system.layout, steps, [mean, stored])?,
            })
        };
        let (first_product, mut product) = (product_of(1)?, product_of(steps)?);
        if let Some(caputo) = &self.caputo {
            // The mean has been used by now, so its array is free.
            if let Some(masses) = &self.masses {
                product.operator.extend(masses.prepare(stream, steps, [&frames.solution, mean])?);
            }
            let content = if self.masses.is_some() { mean } else { &frames.solution };
            let batch = Batch::in_time(&system.layout, steps);
            product.operator.extend(caputo.prepare(stream, batch, [content, stored], true)?);
        }
        Ok(ResidualKernels { product: Some(product), first_product: Some(first_product), finish })
    }
}

impl ResidualKernels {
    /// Leaves the operator's product, where that is stored.
    pub fn multiply(&self, stream: &mut Stream, frames: &Frames, is_zero: bool) -> Result<()> {
        let Some(product) = (if is_zero { &self.first_product } else { &self.product }) else { return Ok(()) };
        product.mean.iter().try_for_each(|mean| frames.run(stream, mean, 1.0))?;
        stream.run(&product.operator)
    }

    pub fn finish(&self, stream: &mut Stream, frames: &Frames, gain: f64) -> Result<()> {
        frames.run(stream, &self.finish, gain)
    }
}

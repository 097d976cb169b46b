//! The product with a whole window's system, for where the preconditioner misses the masses too.

use std::sync::Arc;

use bytemuck::{Pod, Zeroable};

use super::stencil::groups_for_frames;
use super::stiffness::Stiffness;
use super::weigh::Weights;
use crate::Result;
use crate::backend::gpu::runtime::chain::Chain;
use crate::backend::gpu::runtime::dispatch::{Bind, Buffer, Dispatch, then_on_host};
use crate::backend::gpu::runtime::shader::{Number, Shader, wgsl};
use crate::backend::gpu::runtime::stream::Stream;
use crate::backend::gpu::transform::fft::Batch;
use crate::backend::gpu::transform::toeplitz::Toeplitz;
use crate::backend::recipe::Embedding;
use crate::backend::{Setup, cpu};
use crate::discretize::{Layout, System};
use crate::ranks::Slab;
use crate::simd::{add_scaled, join};
use crate::time::Scheme;

/// Of `operator/mass_operator.wgsl`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Params {
    frame: u32,
    steps: u32,
    mean: [f32; 2],
    rate: f32,
}

pub(crate) fn mass_operator_shader() -> Shader {
    Shader::new("mass_operator", wgsl!("operator/mass_operator"))
}

pub(super) struct MassOperator {
    layout: Layout,
    masses: Weights,
    /// The masses times the window.
    stored: Buffer,
    caputo: Option<Caputo>,
}

/// T, for a Caputo derivative.
enum Caputo {
    OnDevice(Toeplitz),
    /// Ranks that share the window transpose it on the host.
    OnHost(Arc<cpu::DerivativeMatrix<f32>>),
}

impl MassOperator {
    pub fn new(stream: &mut Stream, system: &System, masses: &[f64], setup: &Setup) -> Result<Self> {
        let caputo = setup.scheme.derivative.is_fractional().then(|| {
            if setup.place.is_shared() {
                return Ok(Caputo::OnHost(Arc::new(cpu::DerivativeMatrix::of_frames(
                    system,
                    1.0,
                    setup,
                    setup.scheme,
                ))));
            }
            let embedding = Embedding::lower(&setup.scheme.derivative_column(1.0, setup.window));
            Toeplitz::new(stream, &embedding, Number::Single).map(Caputo::OnDevice)
        });
        Ok(Self {
            layout: system.layout.clone(),
            caputo: caputo.transpose()?,
            masses: Weights::new(stream, masses, Number::Single)?,
            stored: stream.buffer(4 * setup.local_steps() * masses.len())?,
        })
    }

    pub fn links(&self) -> usize {
        1 + usize::from(self.caputo.is_none())
    }

    /// Multiplies by rate · masses · T + K H.
    pub fn multiply(
        &self,
        stream: &mut Stream,
        stiffness: &Stiffness,
        slab: &Slab,
        scheme: Scheme,
        chain: &mut Chain,
    ) -> Result<()> {
        let (layout, steps) = (&self.layout, slab.steps());
        chain.dispatches.extend(self.masses.prepare(stream, steps, [&chain.newest, &self.stored])?);
        chain.then(|buffers| stiffness.prepare(stream, layout, steps, buffers))?;
        let buffers = [&self.stored, &chain.newest];
        match &self.caputo {
            Some(Caputo::OnDevice(caputo)) => {
                chain.dispatches.extend(caputo.prepare(stream, Batch::in_time(layout, steps), buffers, true)?);
            }
            Some(Caputo::OnHost(caputo)) => {
                let (caputo, slab, len) = (caputo.clone(), slab.clone(), steps * layout.len);
                then_on_host(&mut chain.dispatches, buffers, move |stream, [stored, conducted]| {
                    let mut product = vec![0.0; len];
                    caputo.apply(&slab, cpu::Input::From(&stream.download(stored, len)?), &mut product);
                    add_scaled(&mut product, 1.0, &stream.download(conducted, len)?);
                    stream.write(conducted, 0, &product)
                });
            }
            None => chain.then(|buffers| self.join_steps(stream, slab, scheme, buffers))?,
        }
        Ok(())
    }

    /// For the θ-method: H times what is conducted, plus T times what is stored.
    fn join_steps(
        &self,
        stream: &mut Stream,
        slab: &Slab,
        scheme: Scheme,
        [conducted, destination]: [&Buffer; 2],
    ) -> Result<Vec<Dispatch>> {
        let (frame, steps, mean) = (self.layout.len, slab.steps(), [scheme.theta as f32, (1.0 - scheme.theta) as f32]);
        let rate = scheme.rate() as f32;
        let params = Params { frame: frame as u32, steps: steps as u32, mean, rate };
        let binds = [Bind::Read(conducted), Bind::Write(destination), Bind::Read(&self.stored)];
        let mut dispatches =
            vec![stream.prepare(&mass_operator_shader(), params, &binds, groups_for_frames(frame, steps))?];
        if slab.is_shared() {
            let (slab, buffers) = (slab.clone(), [conducted, &self.stored, destination]);
            then_on_host(&mut dispatches, buffers, move |stream, [conducted, stored, destination]| {
                let mut last_of = |buffer| stream.download_frame(buffer, steps - 1, frame);
                let mut owed = vec![0.0; frame];
                join(&mut owed, &last_of(conducted)?, &last_of(stored)?, |conducted, stored| {
                    mean[1] * conducted - rate * stored
                });
                let Some(mut first) = slab.hand_over(&owed) else { return Ok(()) };
                add_scaled(&mut first, 1.0, &stream.download(destination, frame)?);
                stream.write(destination, 0, &first)
            });
        }
        Ok(dispatches)
    }
}

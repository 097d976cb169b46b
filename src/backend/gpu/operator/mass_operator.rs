//! The product with a whole window's system, for where the preconditioner misses the masses too.

use bytemuck::{Pod, Zeroable};

use super::derivative::{Column, DerivativeMatrix};
use super::stencil::groups_for_frames;
use super::stiffness::Stiffness;
use super::weigh::{Storage, Weights};
use crate::Result;
use crate::backend::Setup;
use crate::backend::gpu::runtime::chain::Chain;
use crate::backend::gpu::runtime::dispatch::{Bind, Buffer, Dispatch, then_on_host};
use crate::backend::gpu::runtime::shader::{Number, Shader, wgsl};
use crate::backend::gpu::runtime::stream::Stream;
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
    storage: Option<Storage>,
    /// The masses times the window.
    stored: Buffer,
    derivative: Option<DerivativeMatrix>,
}

impl MassOperator {
    pub fn new(
        stream: &mut Stream,
        system: &System,
        masses: &[f64],
        setup: &Setup,
        column: Option<&Column>,
    ) -> Result<Self> {
        let derivative = setup.has_derivative_matrix().then(|| DerivativeMatrix::new(stream, system, setup, column));
        Ok(Self {
            layout: system.layout.clone(),
            derivative: derivative.transpose()?,
            masses: Weights::new(stream, masses, Number::Single)?,
            stored: stream.buffer(4 * setup.local_steps() * masses.len())?,
            storage: None,
        })
    }

    /// T then acts on what the terms store too.
    pub fn with_storage(self, storage: Option<Storage>) -> Self {
        Self { storage, ..self }
    }

    pub fn links(&self) -> usize {
        1 + usize::from(self.derivative.is_none())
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
        let buffers = [&chain.newest, &self.stored];
        chain.dispatches.extend(self.masses.prepare_heat(stream, self.storage.as_ref(), steps, buffers)?);
        chain.then(|buffers| stiffness.prepare(stream, layout, steps, buffers))?;
        match &self.derivative {
            Some(derivative) => derivative.add_product(
                stream,
                layout,
                slab,
                scheme,
                [&self.stored, &chain.newest],
                &mut chain.dispatches,
            ),
            None => chain.then(|buffers| self.join_steps(stream, slab, scheme, buffers)),
        }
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

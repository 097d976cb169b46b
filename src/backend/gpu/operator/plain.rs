//! No preconditioner: GMRES sees H⁻¹A = K + M Q on the nodes, with Q = mass · H⁻¹ T.

use std::sync::Arc;

use super::stiffness::Stiffness;
use super::weigh::Weights;
use super::{Chains, Operator, Vectors};
use crate::Result;
use crate::backend::Setup;
use crate::backend::gpu::runtime::chain::Chain;
use crate::backend::gpu::runtime::shader::Number;
use crate::backend::gpu::runtime::stream::Stream;
use crate::backend::gpu::transform::fft::Batch;
use crate::backend::gpu::transform::toeplitz::Toeplitz;
use crate::backend::recipe::Embedding;
use crate::discretize::Equations;
use crate::ranks::Slab;
use crate::time::Scheme;

pub(super) struct Plain {
    equations: Arc<Equations>,
    window: usize,
    stiffness: Stiffness,
    masses: Option<Weights>,
}

impl Plain {
    pub fn new(stream: &mut Stream, equations: &Arc<Equations>, setup: &Setup) -> Result<Self> {
        let system = &equations.system;
        let stiffness = Stiffness::new(stream, system, &system.stencil, Number::Single)?;
        let masses = system.masses.as_ref().map(|masses| Weights::new(stream, masses, Number::Single)).transpose()?;
        Ok(Self { equations: equations.clone(), window: setup.window, stiffness, masses })
    }
}

impl Operator for Plain {
    fn chains(&mut self, stream: &mut Stream, slab: &Slab, scheme: Scheme, vectors: &Vectors) -> Result<Chains> {
        let steps = slab.steps();
        let Vectors { newest, work, spare } = vectors;
        let system = &self.equations.system;
        let batch = Batch::in_time(&system.layout, steps);
        let [mean_inverse, derivative] = scheme
            .plain_columns(system.mass, self.window)
            .map(|column| Toeplitz::new(stream, &Embedding::lower(&column), Number::Single));

        let mut product = Chain::new(newest, [work, spare]);
        product.then(|buffers| self.stiffness.prepare(stream, &system.layout, steps, buffers))?;
        if let Some(masses) = &self.masses {
            product.dispatches.extend(masses.prepare(stream, steps, [newest, spare])?);
        }
        let stored = if self.masses.is_some() { spare } else { newest };
        product.dispatches.extend(derivative?.prepare(stream, batch, [stored, work], true)?);

        let mut precondition = Chain::new(newest, [work, spare]);
        precondition.then(|buffers| mean_inverse?.prepare(stream, batch, buffers, false))?;

        let unchanged = || Chain::finished(Vec::new(), work);
        Ok(Chains {
            precondition,
            product,
            to_nodes: unchanged(),
            to_max_norm: unchanged(),
            multiply: None,
            to_imbalances: None,
        })
    }
}

//! The preconditioner's blocks where ranks share the window. What crosses between ranks passes through the host.

use std::sync::{Arc, Mutex, PoisonError};

use super::recurrence::Sweep;
use super::stencil::groups_for_frames;
use crate::Result;
use crate::backend::carry::{Carry, last_input};
use crate::backend::gpu::runtime::dispatch::{Bind, Buffer, Dispatch, then_on_host};
use crate::backend::gpu::runtime::shader::{Shader, wgsl};
use crate::backend::gpu::runtime::stream::Stream;
use crate::backend::{Blocks, Setup, cpu};
use crate::discretize::{SeparableOperator, System};
use crate::ranks::Slab;
use crate::simd::cast_all;
use crate::time::Scheme;

pub(crate) fn carry_shader() -> Shader {
    Shader::new("carry", wgsl!("operator/carry"))
}

pub(super) struct SharedBlocks {
    slab: Slab,
    eigenvalues: Arc<[f32]>,
    /// A transposition brings the whole vector to the host, which then inverts the blocks too.
    on_host: Option<Arc<Mutex<cpu::TimeBlocks<f32>>>>,
}

impl SharedBlocks {
    pub fn new(system: &System, separable: &SeparableOperator, setup: &Setup) -> Self {
        let on_host = (setup.blocks != Blocks::Recurrence).then(|| cpu::TimeBlocks::new(system, separable, setup));
        Self {
            slab: Slab::default(),
            eigenvalues: cast_all(&separable.eigenvalues()).into(),
            on_host: on_host.map(|blocks| Arc::new(Mutex::new(blocks))),
        }
    }

    pub fn open(&mut self, slab: &Slab, scheme: Scheme) -> Result<()> {
        self.slab = slab.clone();
        self.on_host
            .iter()
            .try_for_each(|blocks| blocks.lock().unwrap_or_else(PoisonError::into_inner).open(slab, scheme))
    }

    /// As [`Sweep::prepare`], for the whole window.
    pub fn prepare(&self, stream: &mut Stream, sweep: Sweep, buffers: [&Buffer; 2]) -> Result<Vec<Dispatch>> {
        let [source, destination] = buffers;
        let (separable, has_separable) = (sweep.minus_separable.unwrap_or(source), sweep.minus_separable.is_some());
        let Some(blocks) = self.on_host.clone() else {
            return self.by_scan(stream, sweep, [source, destination, separable]);
        };
        let (len, only_solves) = (sweep.steps * sweep.modes, !has_separable && sweep.weights == [1.0, 0.0]);
        let mut dispatches = vec![stream.prepare_copy(len, buffers)?];
        then_on_host(&mut dispatches, [destination, separable], move |stream, [destination, separable]| {
            let (mut values, separable) =
                (stream.download(destination, len)?, stream.download(separable, len * usize::from(has_separable))?);
            let blocks = blocks.lock().unwrap_or_else(PoisonError::into_inner);
            if only_solves {
                blocks.solve(&mut values)
            } else {
                blocks.finish_product(&separable, 1.0, &mut values)
            }
            stream.write(destination, 0, &values)
        });
        Ok(dispatches)
    }

    fn by_scan(&self, stream: &mut Stream, sweep: Sweep, buffers: [&Buffer; 3]) -> Result<Vec<Dispatch>> {
        let Sweep { modes, steps, weights: [_, weight_before], .. } = sweep;
        let ([source, destination, _], (mass, theta)) = (buffers, sweep.solve.unwrap_or_default());
        let (slab, eigenvalues, has_separable) =
            (self.slab.clone(), self.eigenvalues.clone(), sweep.minus_separable.is_some());
        let carried = stream.buffer(4 * modes)?;
        let carry = Carry::new(&eigenvalues, mass, theta, &slab);
        let losses = stream.table(&carry.losses)?;
        let binds = [Bind::Update(destination), Bind::Read(&carried), Bind::Read(&losses)];
        let add =
            stream.prepare(&carry_shader(), [modes as u32, steps as u32], &binds, groups_for_frames(modes, steps))?;

        let mut dispatches = sweep.prepare(stream, [source, destination])?;
        then_on_host(&mut dispatches, buffers, move |stream, [source, destination, separable]| {
            let mut last_of = |buffer| stream.download_frame(buffer, steps - 1, modes);
            let (source, y, separable) =
                (last_of(source)?, last_of(destination)?, has_separable.then(|| last_of(separable)));
            let p = last_input(&eigenvalues, source, separable.transpose()?.as_deref());
            let found = carry.scan(&slab, weight_before, p, &y);
            found.iter().try_for_each(|found| stream.write(&carried, 0, found))
        });
        dispatches.extend((self.slab.own().start > 0).then_some(add));
        Ok(dispatches)
    }
}

//! The multigrid preconditioner B, as `discretize::multigrid` states it. Arnoldi runs on B A − I.

pub(in crate::backend::gpu) mod level;
pub(in crate::backend::gpu) mod sparse;
mod sums;

use self::level::{DeviceLevel, LevelVectors};
use self::sums::{DeviceProjection, DeviceSums};
use super::blocks::TimeBlocks;
use super::derivative::Column;
use super::mass_operator::MassOperator;
use super::stiffness::Stiffness;
use super::{Chains, Operator, Vectors};
use crate::Result;
use crate::backend::Setup;
use crate::backend::gpu::runtime::chain::Chain;
use crate::backend::gpu::runtime::dispatch::{Bind, Buffer, Dispatch, groups_for};
use crate::backend::gpu::runtime::shader::{Number, Shader, wgsl};
use crate::backend::gpu::runtime::stream::Stream;
use crate::discretize::System;
use crate::discretize::multigrid::Hierarchy;
use crate::ranks::Slab;
use crate::time::Scheme;

pub(crate) fn difference_shader() -> Shader {
    Shader::new("difference", wgsl!("operator/multigrid/difference"))
}

/// Takes one vector off another.
pub(super) fn difference(stream: &mut Stream, len: usize, subtrahend: &Buffer, target: &Buffer) -> Result<Dispatch> {
    let (quads, binds) = (len.div_ceil(4), [Bind::Read(subtrahend), Bind::Update(target)]);
    stream.prepare(&difference_shader(), quads as u32, &binds, groups_for(quads))
}

pub(super) struct Multigrid {
    frame: usize,
    stiffness: Stiffness,
    mass_operator: MassOperator,
    levels: Vec<DeviceLevel>,
    /// The finest level has only this vector of its own.
    residual: Buffer,
    coarse_vectors: Vec<LevelVectors>,
    /// Of the loads and of the values.
    projection: Option<[DeviceProjection; 2]>,
    grains: Option<Grains>,
}

struct Grains {
    sums: DeviceSums,
    blocks: TimeBlocks,
    shifts: Buffer,
    spare: Buffer,
}

impl Multigrid {
    pub fn new(
        stream: &mut Stream,
        system: &System,
        hierarchy: &Hierarchy,
        setup: &Setup,
        column: Option<&Column>,
    ) -> Result<Self> {
        let (frame, window) = (system.layout.len, setup.window);
        let levels = hierarchy.levels.iter().map(|level| DeviceLevel::new(stream, level, setup, column));
        let levels = levels.collect::<Result<_>>()?;
        let coarse_vectors =
            hierarchy.levels[1..].iter().map(|level| LevelVectors::new(stream, window * level.nodes()));
        let coarse_vectors = coarse_vectors.collect::<Result<_>>()?;
        let projection = hierarchy.projection.as_ref().map(|projection| {
            let of_loads = DeviceProjection::new(stream, &projection.of_loads, window)?;
            Ok([of_loads, DeviceProjection::new(stream, &projection.of_values, window)?])
        });
        let grains = hierarchy.grains.as_ref().map(|grains| {
            let sums = DeviceSums::new(stream, &grains.sums, frame, window)?;
            let (shifts, spare) = (stream.buffer(4 * window * sums.count)?, stream.buffer(4 * window * sums.count)?);
            Ok(Grains { blocks: TimeBlocks::of_nodes(stream, &grains.blocks, setup, column)?, sums, shifts, spare })
        });
        Ok(Self {
            frame,
            levels,
            coarse_vectors,
            projection: projection.transpose()?,
            grains: grains.transpose()?,
            stiffness: Stiffness::new(stream, system, &system.stencil, Number::Single)?,
            mass_operator: MassOperator::new(stream, system, &system.mass_frame(), setup, column)?,
            residual: stream.buffer(4 * window * frame)?,
        })
    }

    /// The vectors of all levels, for a cycle from `load`, which stays, to `result`.
    fn vectors(&self, load: &Buffer, result: &Buffer) -> Vec<LevelVectors> {
        let finest = LevelVectors { load: load.clone(), mean: result.clone(), residual: self.residual.clone() };
        [finest].into_iter().chain(self.coarse_vectors.iter().cloned()).collect()
    }

    fn use_scheme(&mut self, stream: &mut Stream, scheme: Scheme, vectors: &Vectors) -> Result<()> {
        let vectors = self.vectors(&vectors.spare, &vectors.work);
        for (level, vectors) in self.levels.iter_mut().zip(&vectors) {
            level.smoother.use_scheme(stream, scheme, vectors.all())?;
        }
        let Some(Grains { sums, blocks, shifts, spare }) = &mut self.grains else { return Ok(()) };
        blocks.use_scheme(stream, scheme, [&sums.totals, shifts, spare])?;
        // Their measure reads whole vec4s, so what lies past a shorter window must be zero.
        stream.clear(shifts)
    }

    fn cycle(&self, stream: &mut Stream, steps: usize, load: &Buffer, result: &Buffer) -> Result<Vec<Dispatch>> {
        let vectors = self.vectors(load, result);
        let mut dispatches = Vec::new();
        for (depth, level) in self.levels.iter().enumerate() {
            dispatches.extend(level.descend(stream, steps, &vectors[depth], vectors.get(depth + 1))?);
        }
        for (depth, level) in self.levels.iter().enumerate().rev() {
            let own = &vectors[depth];
            dispatches.extend(level.ascend(stream, steps, own, vectors.get(depth + 1))?);
            dispatches.extend(match depth {
                0 => level.smoother.solve(stream, steps, [&own.residual, &own.mean])?,
                _ => level.smoother.solve_mean(stream, steps, [&own.residual, &own.mean], &own.load)?,
            });
        }
        if let Some([_, of_values]) = &self.projection {
            dispatches.extend(of_values.prepare(stream, steps, result)?);
        }
        Ok(dispatches)
    }
}

impl Operator for Multigrid {
    fn chains(&mut self, stream: &mut Stream, slab: &Slab, scheme: Scheme, vectors: &Vectors) -> Result<Chains> {
        let steps = slab.steps();
        self.use_scheme(stream, scheme, vectors)?;
        let Vectors { newest, work, spare } = vectors;

        let mut load = Chain::ending_in(newest, self.mass_operator.links(), spare, work);
        self.mass_operator.multiply(stream, &self.stiffness, slab, scheme, &mut load)?;
        let mut product = load.dispatches;
        product.extend(self.cycle(stream, steps, spare, work)?);
        product.push(difference(stream, steps * self.frame, newest, work)?);

        let mut multiply = Chain::ending_in(newest, self.mass_operator.links(), work, spare);
        self.mass_operator.multiply(stream, &self.stiffness, slab, scheme, &mut multiply)?;
        let mut precondition = Vec::new();
        if let Some([of_loads, _]) = &self.projection {
            precondition.extend(of_loads.prepare(stream, steps, newest)?);
        }
        precondition.extend(self.cycle(stream, steps, newest, work)?);

        let to_imbalances = self.grains.as_ref().map(|Grains { sums, blocks, shifts, .. }| {
            let mut dispatches = sums.prepare(stream, steps, newest)?;
            dispatches.extend(blocks.solve(stream, steps, [&sums.totals, shifts])?);
            Ok((Chain::finished(dispatches, shifts), steps * sums.count))
        });
        Ok(Chains {
            precondition: Chain::finished(precondition, work),
            product: Chain::finished(product, work),
            multiply: Some(multiply),
            to_nodes: Chain::finished(Vec::new(), work),
            to_max_norm: Chain::finished(Vec::new(), work),
            to_imbalances: to_imbalances.transpose()?,
        })
    }
}

//! One level of the hierarchy on the device, and its two halves of a V-cycle.

use bytemuck::{Pod, Zeroable};

use super::sparse::{DeviceSparse, Form};
use crate::Result;
use crate::backend::Setup;
use crate::backend::gpu::operator::bands::{DeviceBands, with_bands};
use crate::backend::gpu::operator::blocks::TimeBlocks;
use crate::backend::gpu::operator::derivative::Column;
use crate::backend::gpu::operator::stencil::groups_for_frames;
use crate::backend::gpu::runtime::dispatch::{Bind, Buffer, Dispatch};
use crate::backend::gpu::runtime::shader::{Shader, wgsl};
use crate::backend::gpu::runtime::stream::Stream;
use crate::discretize::multigrid::{Level, Links, Prolongation};

/// Of `operator/multigrid/bands.wgsl`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct BandsParams {
    offsets: [u32; 8],
    nodes: u32,
    frames: u32,
}

/// Of `operator/multigrid/constant.wgsl`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct ConstantParams {
    nodes: u32,
    aggregates: u32,
    frames: u32,
}

pub(crate) fn bands_shader(count: usize, adds_load: bool) -> Shader {
    with_bands(Shader::new("bands", wgsl!("operator/multigrid/bands")), count).constant("ADDS_LOAD", adds_load)
}

pub(crate) fn constant_shader() -> Shader {
    Shader::new("constant", wgsl!("operator/multigrid/constant"))
}

enum DeviceLinks {
    Bands(DeviceBands),
    Sparse(DeviceSparse),
}

enum DeviceProlongation {
    /// The label of each node.
    Constant(Buffer),
    Interpolation(DeviceSparse),
}

struct DeviceTransfer {
    prolongation: DeviceProlongation,
    restriction: DeviceSparse,
}

pub(super) struct DeviceLevel {
    nodes: usize,
    links: DeviceLinks,
    /// The smoother's diagonal less the row sums.
    surpluses: Buffer,
    pub smoother: TimeBlocks,
    transfer: Option<DeviceTransfer>,
}

/// Of one level.
#[derive(Clone)]
pub(super) struct LevelVectors {
    /// b.
    pub load: Buffer,
    /// y, and then what the cycle returns.
    pub mean: Buffer,
    pub residual: Buffer,
}

impl LevelVectors {
    pub fn new(stream: &mut Stream, entries: usize) -> Result<Self> {
        let mut vector = || stream.buffer(4 * entries);
        Ok(Self { load: vector()?, mean: vector()?, residual: vector()? })
    }

    pub fn all(&self) -> [&Buffer; 3] {
        [&self.load, &self.mean, &self.residual]
    }
}

impl DeviceLevel {
    pub fn new(stream: &mut Stream, level: &Level, setup: &Setup, column: Option<&Column>) -> Result<Self> {
        let nodes = level.nodes();
        let surpluses =
            level.smoother.diagonal.iter().zip(&level.row_sums).map(|(diagonal, row_sum)| diagonal - row_sum);
        let transfer = level.transfer.as_ref().map(|transfer| {
            let prolongation = match &transfer.prolongation {
                Prolongation::Constant(labels) => DeviceProlongation::Constant(stream.table(labels)?),
                Prolongation::Interpolation(weights) => {
                    DeviceProlongation::Interpolation(DeviceSparse::new(stream, weights, transfer.restriction.rows())?)
                }
            };
            Ok(DeviceTransfer { prolongation, restriction: DeviceSparse::new(stream, &transfer.restriction, nodes)? })
        });
        Ok(Self {
            nodes,
            transfer: transfer.transpose()?,
            links: match &level.links {
                Links::Bands(bands) => DeviceLinks::Bands(DeviceBands::new(stream, bands)?),
                Links::Sparse(links) => DeviceLinks::Sparse(DeviceSparse::new(stream, links, nodes)?),
            },
            surpluses: stream.table(&surpluses.collect::<Vec<_>>())?,
            smoother: TimeBlocks::of_nodes(stream, &level.smoother, setup, column)?,
        })
    }

    /// Leaves N y, plus any `load`, as the residual.
    fn relax(&self, stream: &mut Stream, steps: usize, own: &LevelVectors, load: Option<&Buffer>) -> Result<Dispatch> {
        use Bind::{Read, Write};
        let surpluses = &self.surpluses;
        match &self.links {
            DeviceLinks::Sparse(links) => {
                links.prepare(stream, Form::Relaxation { surpluses, load }, steps, [&own.mean, &own.residual])
            }
            DeviceLinks::Bands(DeviceBands { links, offsets, count, nodes }) => {
                let params = BandsParams { offsets: *offsets, nodes: *nodes as u32, frames: steps as u32 };
                let binds = [
                    Read(links),
                    Read(&own.mean),
                    Write(&own.residual),
                    Read(surpluses),
                    Read(load.unwrap_or(surpluses)),
                ];
                stream.prepare(&bands_shader(*count, load.is_some()), params, &binds, groups_for_frames(*nodes, steps))
            }
        }
    }

    /// Adds the next level's correction to y.
    fn prolong(
        &self,
        stream: &mut Stream,
        steps: usize,
        transfer: &DeviceTransfer,
        [coarse, fine]: [&Buffer; 2],
    ) -> Result<Dispatch> {
        match &transfer.prolongation {
            DeviceProlongation::Interpolation(weights) => {
                weights.prepare(stream, Form::AddedProduct, steps, [coarse, fine])
            }
            DeviceProlongation::Constant(labels) => {
                let aggregates = transfer.restriction.rows as u32;
                let params = ConstantParams { nodes: self.nodes as u32, aggregates, frames: steps as u32 };
                let binds = [Bind::Read(labels), Bind::Read(coarse), Bind::Update(fine)];
                stream.prepare(&constant_shader(), params, &binds, groups_for_frames(self.nodes, steps))
            }
        }
    }

    /// Smooths from zero, and gives the next level its load.
    pub fn descend(
        &self,
        stream: &mut Stream,
        steps: usize,
        own: &LevelVectors,
        next: Option<&LevelVectors>,
    ) -> Result<Vec<Dispatch>> {
        let mut dispatches = self.smoother.solve_mean(stream, steps, [&own.load, &own.mean], &own.residual)?;
        if let (Some(DeviceTransfer { restriction, .. }), Some(next)) = (&self.transfer, next) {
            dispatches.push(self.relax(stream, steps, own, None)?);
            dispatches.push(restriction.prepare(stream, Form::Product, steps, [&own.residual, &next.load])?);
        }
        Ok(dispatches)
    }

    /// Takes in the next level's correction, and leaves b + N y as the residual, for the smoother.
    pub fn ascend(
        &self,
        stream: &mut Stream,
        steps: usize,
        own: &LevelVectors,
        next: Option<&LevelVectors>,
    ) -> Result<Vec<Dispatch>> {
        let mut dispatches = Vec::new();
        if let (Some(transfer), Some(next)) = (&self.transfer, next) {
            dispatches.push(self.prolong(stream, steps, transfer, [&next.mean, &own.mean])?);
        }
        dispatches.push(self.relax(stream, steps, own, Some(&own.load))?);
        Ok(dispatches)
    }
}

//! One level of the hierarchy on the device, and its two halves of a V-cycle.

use super::sparse::{DeviceSparse, Form};
use crate::Result;
use crate::backend::Setup;
use crate::backend::gpu::operator::blocks::TimeBlocks;
use crate::backend::gpu::operator::derivative::Column;
use crate::backend::gpu::runtime::dispatch::{Buffer, Dispatch};
use crate::backend::gpu::runtime::stream::Stream;
use crate::discretize::multigrid::Level;

pub(super) struct DeviceLevel {
    links: DeviceSparse,
    /// The smoother's diagonal less the row sums.
    surpluses: Buffer,
    pub smoother: TimeBlocks,
    /// The prolongation and the restriction.
    transfer: Option<[DeviceSparse; 2]>,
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
        let nodes = level.links.rows();
        let surpluses =
            level.smoother.diagonal.iter().zip(&level.row_sums).map(|(diagonal, row_sum)| diagonal - row_sum);
        let transfer = level.transfer.as_ref().map(|transfer| {
            let prolongation = DeviceSparse::new(stream, &transfer.prolongation, transfer.restriction.rows())?;
            Ok([prolongation, DeviceSparse::new(stream, &transfer.restriction, nodes)?])
        });
        Ok(Self {
            transfer: transfer.transpose()?,
            links: DeviceSparse::new(stream, &level.links, nodes)?,
            surpluses: stream.table(&surpluses.collect::<Vec<_>>())?,
            smoother: TimeBlocks::of_nodes(stream, &level.smoother, setup, column)?,
        })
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
        if let (Some([_, restriction]), Some(next)) = (&self.transfer, next) {
            let form = Form::Relaxation { surpluses: &self.surpluses, load: None };
            dispatches.push(self.links.prepare(stream, form, steps, [&own.mean, &own.residual])?);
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
        if let (Some([prolongation, _]), Some(next)) = (&self.transfer, next) {
            dispatches.push(prolongation.prepare(stream, Form::AddedProduct, steps, [&next.mean, &own.mean])?);
        }
        let form = Form::Relaxation { surpluses: &self.surpluses, load: Some(&own.load) };
        dispatches.push(self.links.prepare(stream, form, steps, [&own.mean, &own.residual])?);
        Ok(dispatches)
    }
}

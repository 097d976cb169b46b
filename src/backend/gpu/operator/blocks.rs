//! The preconditioner's blocks D = mass · T + μ H, one for each mode, which act along the time axis.
//!
//! Multigrid has one for each node, with a mass of its own.

use bytemuck::{Pod, Zeroable};

use super::recurrence::Sweep;
use super::shared::SharedBlocks;
use crate::Result;
use crate::backend::gpu::runtime::chain::Chain;
use crate::backend::gpu::runtime::dispatch::{Bind, Buffer, Dispatch, groups_for};
use crate::backend::gpu::runtime::shader::{Number, Shader, wgsl};
use crate::backend::gpu::runtime::stream::Stream;
use crate::backend::gpu::transform::triangular::Triangular;
use crate::backend::{Blocks, Setup};
use crate::discretize::multigrid::NodeBlocks;
use crate::discretize::{SeparableOperator, System};
use crate::problem::Time;
use crate::ranks::Slab;
use crate::simd::cast_all;

pub(super) struct TimeBlocks {
    theta: f64,
    mass: f64,
    modes: usize,
    eigenvalues: Buffer,
    /// Each mode's factor of the mass, unless that is 1.
    masses: Option<Buffer>,
    /// Whether the product in space still holds the preconditioner's share.
    subtracts_separable: bool,
    /// Unless the recurrence serves, or ranks share the window.
    by_fft: Option<ByFft>,
    shared: Option<SharedBlocks>,
}

struct ByFft {
    /// The first column of mass · T.
    derivative: Vec<f64>,
    inverses: Triangular,
}

/// Of `operator/columns.wgsl`.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
struct ColumnsParams {
    modes: u32,
    entries: u32,
    mean: [f32; 2],
}

pub(crate) fn columns_shader(has_masses: bool) -> Shader {
    Shader::new("columns", wgsl!("operator/columns")).constant("HAS_MASSES", has_masses)
}

impl TimeBlocks {
    pub fn of_modes(
        stream: &mut Stream,
        system: &System,
        separable: &SeparableOperator,
        setup: &Setup,
    ) -> Result<Self> {
        let blocks = Self::new(stream, &system.time, separable.mass, &cast_all(&separable.eigenvalues()), setup)?;
        let shared = setup.place.is_shared().then(|| SharedBlocks::new(system, separable, setup));
        Ok(Self { subtracts_separable: !system.toeplitz.is_empty(), shared, ..blocks })
    }

    pub fn of_nodes(stream: &mut Stream, time: &Time, nodes: &NodeBlocks, setup: &Setup) -> Result<Self> {
        Ok(Self { masses: Some(stream.table(&nodes.masses)?), ..Self::new(stream, time, 1.0, &nodes.diagonal, setup)? })
    }

    fn new(stream: &mut Stream, time: &Time, mass: f64, eigenvalues: &[f32], setup: &Setup) -> Result<Self> {
        let modes = eigenvalues.len();
        let by_fft = (setup.blocks == Blocks::Fft && !setup.place.is_shared()).then(|| {
            let derivative = time.derivative_column(mass, setup.window);
            Triangular::new(stream, setup.window, modes).map(|inverses| ByFft { derivative, inverses })
        });
        Ok(Self {
            theta: f64::NAN,
            mass,
            modes,
            by_fft: by_fft.transpose()?,
            eigenvalues: stream.table(eigenvalues)?,
            shared: None,
            masses: None,
            subtracts_separable: false,
        })
    }

    pub fn share(&mut self, slab: &Slab, theta: f64) -> Result<()> {
        self.shared.iter_mut().try_for_each(|shared| shared.open(slab, theta))
    }

    /// Must come before the chains are built. It may overwrite three vectors that each hold a window of the modes.
    pub fn use_theta(&mut self, stream: &mut Stream, theta: f64, [columns, first, second]: [&Buffer; 3]) -> Result<()> {
        if let Some(ByFft { derivative, inverses }) = self.by_fft.as_ref().filter(|_| theta != self.theta) {
            let entries = derivative.len() * self.modes;
            let derivative = stream.table_of(Number::Single, derivative)?;
            let mean = [theta as f32, (1.0 - theta) as f32];
            let params = ColumnsParams { modes: self.modes as u32, entries: entries as u32, mean };
            let masses = Bind::Read(self.masses.as_ref().unwrap_or(&derivative));
            let binds = [Bind::Read(&derivative), Bind::Read(&self.eigenvalues), Bind::Write(columns), masses];
            let fill = stream.prepare(&columns_shader(self.masses.is_some()), params, &binds, groups_for(entries))?;
            stream.run([&fill])?;
            inverses.load_inverses(stream, columns, [first, second])?;
        }
        self.theta = theta;
        Ok(())
    }

    /// Applies D⁻¹.
    pub fn solve(&self, stream: &mut Stream, steps: usize, buffers: [&Buffer; 2]) -> Result<Vec<Dispatch>> {
        match &self.by_fft {
            Some(ByFft { inverses, .. }) => inverses.prepare(stream, steps, buffers),
            None => self.prepare(stream, self.sweep(steps, None, [1.0, 0.0]), buffers),
        }
    }

    /// Applies D⁻¹ H, perhaps by way of `spare`.
    pub fn solve_mean(
        &self,
        stream: &mut Stream,
        steps: usize,
        [source, destination]: [&Buffer; 2],
        spare: &Buffer,
    ) -> Result<Vec<Dispatch>> {
        if self.theta == 1.0 {
            return self.solve(stream, steps, [source, destination]);
        }
        let mut chain = Chain::ending_in(source, self.links_to_finish(), destination, spare);
        self.finish_product(stream, steps, source, &mut chain).map(|()| chain.dispatches)
    }

    pub fn links_to_finish(&self) -> usize {
        1 + usize::from(self.by_fft.is_some())
    }

    /// Turns the product of `vector` with the operator in space into Arnoldi's product.
    pub fn finish_product(&self, stream: &mut Stream, steps: usize, vector: &Buffer, chain: &mut Chain) -> Result<()> {
        let sweep = self.sweep(steps, self.subtracts_separable.then_some(vector), [self.theta, 1.0 - self.theta]);
        chain.then(|buffers| self.prepare(stream, sweep, buffers))?;
        if self.by_fft.is_some() { chain.then(|buffers| self.solve(stream, steps, buffers)) } else { Ok(()) }
    }

    fn prepare(&self, stream: &mut Stream, sweep: Sweep, buffers: [&Buffer; 2]) -> Result<Vec<Dispatch>> {
        match &self.shared {
            Some(shared) => shared.prepare(stream, sweep, buffers),
            None => sweep.prepare(stream, buffers),
        }
    }

    fn sweep<'a>(&'a self, steps: usize, minus_separable: Option<&'a Buffer>, weights: [f64; 2]) -> Sweep<'a> {
        let solve = self.by_fft.is_none().then_some((self.mass, self.theta));
        Sweep {
            modes: self.modes,
            steps,
            eigenvalues: &self.eigenvalues,
            masses: self.masses.as_ref(),
            minus_separable,
            weights,
            solve,
        }
    }
}

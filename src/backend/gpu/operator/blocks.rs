//! The preconditioner's blocks D = rate · mass · T + μ H, one for each mode, which act along the time axis.
//!
//! Multigrid has one for each node, with a mass of its own.

use bytemuck::{Pod, Zeroable};

use super::derivative::Column;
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
use crate::ranks::Slab;
use crate::simd::cast_all;
use crate::time::Scheme;

pub(super) struct TimeBlocks {
    scheme: Scheme,
    mass: f64,
    modes: usize,
    eigenvalues: Buffer,
    /// Each mode's factor of the mass, unless that is 1.
    masses: Option<Buffer>,
    /// Whether the product in space still holds the preconditioner's share.
    subtracts_separable: bool,
    /// Unless the recurrence serves, or ranks share the window.
    inverses: Option<Inverses>,
    shared: Option<SharedBlocks>,
}

enum Inverses {
    Substitution(Column),
    Fft(ByFft),
}

struct ByFft {
    window: usize,
    inverses: Triangular,
    /// Whether they are those of the scheme.
    is_loaded: bool,
}

/// Of `operator/columns.wgsl`.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
struct ColumnsParams {
    modes: u32,
    entries: u32,
    mean: [f32; 2],
}

/// Of `operator/substitution.wgsl`.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
struct SubstitutionParams {
    modes: u32,
    steps: u32,
    mass: f32,
}

pub(crate) fn substitution_shader(has_masses: bool) -> Shader {
    Shader::new("substitution", wgsl!("operator/substitution", "operator/column")).constant("HAS_MASSES", has_masses)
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
        column: Option<&Column>,
    ) -> Result<Self> {
        let blocks = Self::new(stream, separable.mass, &cast_all(&separable.eigenvalues()), setup, column)?;
        let shared = setup.place.is_shared().then(|| SharedBlocks::new(system, separable, setup));
        Ok(Self { subtracts_separable: !system.toeplitz.is_empty(), shared, ..blocks })
    }

    pub fn of_nodes(stream: &mut Stream, nodes: &NodeBlocks, setup: &Setup, column: Option<&Column>) -> Result<Self> {
        Ok(Self {
            masses: Some(stream.table(&nodes.masses)?),
            ..Self::new(stream, 1.0, &nodes.diagonal, setup, column)?
        })
    }

    fn new(
        stream: &mut Stream,
        mass: f64,
        eigenvalues: &[f32],
        setup: &Setup,
        column: Option<&Column>,
    ) -> Result<Self> {
        let modes = eigenvalues.len();
        let inverses = match setup.blocks {
            _ if setup.place.is_shared() => None,
            Blocks::Recurrence => None,
            Blocks::Substitution => column.cloned().map(Inverses::Substitution),
            Blocks::Fft => {
                let inverses = Triangular::new(stream, setup.window, modes)?;
                Some(Inverses::Fft(ByFft { window: setup.window, inverses, is_loaded: false }))
            }
        };
        Ok(Self {
            scheme: setup.scheme,
            mass,
            modes,
            inverses,
            eigenvalues: stream.table(eigenvalues)?,
            shared: None,
            masses: None,
            subtracts_separable: false,
        })
    }

    pub fn share(&mut self, slab: &Slab, scheme: Scheme) -> Result<()> {
        self.shared.iter_mut().try_for_each(|shared| shared.open(slab, scheme))
    }

    /// Must come before the chains are built. It may overwrite three vectors that each hold a window of the modes.
    pub fn use_scheme(
        &mut self,
        stream: &mut Stream,
        scheme: Scheme,
        [columns, first, second]: [&Buffer; 3],
    ) -> Result<()> {
        let is_new = std::mem::replace(&mut self.scheme, scheme) != scheme;
        if let Some(Inverses::Fft(ByFft { window, inverses, is_loaded })) = &mut self.inverses
            && (is_new || !*is_loaded)
        {
            *is_loaded = false;
            let entries = *window * self.modes;
            let derivative = stream.table_of(Number::Single, &scheme.derivative_column(self.mass, *window))?;
            let mean = [scheme.theta as f32, (1.0 - scheme.theta) as f32];
            let params = ColumnsParams { modes: self.modes as u32, entries: entries as u32, mean };
            let masses = Bind::Read(self.masses.as_ref().unwrap_or(&derivative));
            let binds = [Bind::Read(&derivative), Bind::Read(&self.eigenvalues), Bind::Write(columns), masses];
            let fill = stream.prepare(&columns_shader(self.masses.is_some()), params, &binds, groups_for(entries))?;
            stream.run([&fill])?;
            inverses.load_inverses(stream, columns, [first, second])?;
            *is_loaded = true;
        }
        Ok(())
    }

    /// Applies D⁻¹.
    pub fn solve(&self, stream: &mut Stream, steps: usize, buffers: [&Buffer; 2]) -> Result<Vec<Dispatch>> {
        match &self.inverses {
            Some(Inverses::Substitution(column)) => self.substitute(stream, column, steps, buffers),
            Some(Inverses::Fft(ByFft { inverses, .. })) => inverses.prepare(stream, steps, buffers),
            None => self.prepare(stream, self.sweep(steps, None, [1.0, 0.0]), buffers),
        }
    }

    fn substitute(
        &self,
        stream: &mut Stream,
        column: &Column,
        steps: usize,
        [source, destination]: [&Buffer; 2],
    ) -> Result<Vec<Dispatch>> {
        use Bind::{Read, Write};
        let masses = self.masses.as_ref().unwrap_or(&column.table);
        let binds = [Read(source), Write(destination), Read(&column.table), Read(&self.eigenvalues), Read(masses)];
        let params = SubstitutionParams { modes: self.modes as u32, steps: steps as u32, mass: self.mass as f32 };
        Ok(vec![stream.prepare(&substitution_shader(self.masses.is_some()), params, &binds, groups_for(self.modes))?])
    }

    /// Applies D⁻¹ H, perhaps by way of `spare`.
    pub fn solve_mean(
        &self,
        stream: &mut Stream,
        steps: usize,
        [source, destination]: [&Buffer; 2],
        spare: &Buffer,
    ) -> Result<Vec<Dispatch>> {
        if self.scheme.theta == 1.0 {
            return self.solve(stream, steps, [source, destination]);
        }
        let mut chain = Chain::ending_in(source, self.links_to_finish(), destination, spare);
        self.finish_product(stream, steps, source, &mut chain).map(|()| chain.dispatches)
    }

    /// Substitution has a θ of 1, so a sweep before it might only copy.
    fn needs_sweep(&self) -> bool {
        self.subtracts_separable || !matches!(self.inverses, Some(Inverses::Substitution(_)))
    }

    pub fn links_to_finish(&self) -> usize {
        usize::from(self.needs_sweep()) + usize::from(self.inverses.is_some())
    }

    /// Turns the product of `vector` with the operator in space into Arnoldi's product.
    pub fn finish_product(&self, stream: &mut Stream, steps: usize, vector: &Buffer, chain: &mut Chain) -> Result<()> {
        let sweep =
            self.sweep(steps, self.subtracts_separable.then_some(vector), [self.scheme.theta, 1.0 - self.scheme.theta]);
        if self.needs_sweep() {
            chain.then(|buffers| self.prepare(stream, sweep, buffers))?;
        }
        if self.inverses.is_some() { chain.then(|buffers| self.solve(stream, steps, buffers)) } else { Ok(()) }
    }

    fn prepare(&self, stream: &mut Stream, sweep: Sweep, buffers: [&Buffer; 2]) -> Result<Vec<Dispatch>> {
        match &self.shared {
            Some(shared) => shared.prepare(stream, sweep, buffers),
            None => sweep.prepare(stream, buffers),
        }
    }

    fn sweep<'a>(&'a self, steps: usize, minus_separable: Option<&'a Buffer>, weights: [f64; 2]) -> Sweep<'a> {
        let solve = self.inverses.is_none().then_some((self.scheme.rate() * self.mass, self.scheme.theta));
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

//! The terms that vary, and moving sources, evaluated on the device.

pub(super) mod check;
pub(super) mod code;
pub(super) mod size;
mod wide;

use bytemuck::{Pod, Zeroable};

use self::code::{FAR_VIOLATION, LayerCode, growth_shader, uncut_shader};
use self::wide::Wide;
use super::runtime::dispatch::{Bind, Buffer, Dispatch, groups_for, thread_ranges};
use super::runtime::shader::Number;
use super::runtime::stream::Stream;
use crate::backend::{Diagnostics, FreeGrowth, SampledWindow};
use crate::discretize::terms::{Form, KEPT_MASS, Law, Layer, Partner, Sparsity};
use crate::discretize::{System, Terms};
use crate::{Error, ErrorKind, Result};

/// The bytes in a number of a formula.
pub(crate) const WIDE_BYTES: f64 = size_of::<Wide>() as f64;

/// Of `terms/diagnostics.wgsl`.
const DIAGNOSTICS_WORDS: usize = 3;

/// Of `terms/sites.wgsl`.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
struct Params {
    offset: Wide,
    gain: Wide,
    gain_of_uptake: Wide,
    theta: [f32; 2],
    rest_of_theta: [f32; 2],
    frame: u32,
    steps: u32,
    sites: u32,
    zero: u32,
    inputs_per_step: u32,
    own_diagonal: u32,
    other_diagonal: u32,
    rescale: f32,
    unit_exponent: f32,
    change_gain: f32,
    first_thread: u32,
    reflects: u32,
    diagonal: u32,
}

/// Of `terms/growth.wgsl`.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
struct GrowthParams {
    frame: u32,
    entries: u32,
    storage_diagonal: u32,
    steepest: f32,
    rate: f32,
}

/// Of `terms/uncut.wgsl`.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
struct UncutParams {
    frame: u32,
    entries: u32,
    diagonal: u32,
    theta: f32,
    rate: f32,
}

/// The arrays of a solution that terms work on.
pub(super) struct Arrays<'a> {
    pub start: &'a Buffer,
    pub solution: &'a Buffer,
    /// With derivatives it is the system's product, and without them the dense part of the right-hand side.
    pub loads: &'a Buffer,
    /// With a multistep scheme, it takes the place of `loads` for what the terms store.
    pub heat: Option<&'a Buffer>,
    pub diagonals: &'a Buffer,
    pub changes: &'a Buffer,
}

struct DeviceLayer {
    law: Law,
    has_free_growth: bool,
    params: Params,
    step_inputs: Buffer,
    load: Vec<Part>,
    /// Empty, unless it may cut a correction.
    limit: Vec<Part>,
}

/// So many of a kernel's threads as one submission may have.
struct Part {
    first_thread: u32,
    dispatch: Dispatch,
}

impl Part {
    fn set_params(&self, stream: &mut Stream, params: Params) -> Result<()> {
        stream.set_params(&self.dispatch, Params { first_thread: self.first_thread, ..params })
    }
}

pub(super) struct DeviceTerms {
    /// Unless the terms are sources without u.
    sparsity: Option<Sparsity>,
    source_gain: f64,
    layers: Vec<DeviceLayer>,
    diagonals: Buffer,
    /// Unless the problem is steady or the terms have no derivatives.
    growth: Option<(Dispatch, GrowthParams)>,
    /// If a layer needs the Jacobian's diagonal to cut a correction.
    uncut: Option<(Dispatch, UncutParams)>,
    diagnostics: Buffer,
    /// Unless they are still to be read.
    last_diagnostics: Option<Diagnostics>,
}

fn widened<'a>(values: impl IntoIterator<Item = &'a f64>) -> Vec<Wide> {
    values.into_iter().copied().map(Wide::from).collect()
}

fn code_of(layer: &Layer, has_jacobian: bool) -> Result<LayerCode> {
    match &layer.coefficient.form {
        Form::Formula(compiled) => Ok(LayerCode::new(layer, compiled, has_jacobian)),
        Form::Closure(_) => Err(Error::new(ErrorKind::Device, "a GPU cannot run a closure; use --host-residual")),
    }
}

#[cfg(test)]
pub(super) fn shaders_of(terms: &Terms) -> Vec<super::runtime::shader::Shader> {
    let codes = terms.layers.iter().flat_map(|layer| code_of(layer, terms.sparsity.is_some()));
    codes.flat_map(|code| code.limit.into_iter().chain([code.load])).chain(terms.sparsity.map(uncut_shader)).collect()
}

impl DeviceTerms {
    pub fn new(stream: &mut Stream, terms: &Terms, system: &System, window: usize, arrays: Arrays) -> Result<Self> {
        use Bind::{Read, Update};
        let (frame, diagnostics) = (system.layout.len, stream.buffer(4 * DIAGNOSTICS_WORDS)?);
        let diagonal_start = |diagonal: usize| (diagonal * window * frame) as u32;
        let mut layers = Vec::new();
        for layer in &terms.layers {
            let LayerCode { load, limit, tables } = code_of(layer, terms.sparsity.is_some())?;
            let neighbours = if let Partner::Neighbours(neighbours) = &layer.partner { &neighbours[..] } else { &[] };
            let rows = stream.table(&[&layer.rows, neighbours].concat())?;
            let data =
                stream.table(&widened(tables.iter().chain(&layer.weights).chain(layer.columns.iter().flatten())))?;
            let step_inputs = stream.buffer(size_of::<Wide>() * window * layer.inputs_per_step())?;
            let (own_diagonal, other_diagonal) =
                terms.sparsity.map(|sparsity| sparsity.of_layer(layer)).unwrap_or_default();
            let params = Params {
                offset: terms.offset.into(),
                frame: frame as u32,
                sites: layer.rows.len() as u32,
                inputs_per_step: layer.inputs_per_step() as u32,
                own_diagonal: diagonal_start(own_diagonal),
                other_diagonal: diagonal_start(other_diagonal.unwrap_or(0)),
                diagonal: diagonal_start(1),
                ..Params::default()
            };
            let shared = [arrays.start, arrays.solution, &rows, &data, &step_inputs].map(Read);
            let mut prepare = |shader, own: &[Bind]| -> Result<Vec<Part>> {
                let (binds, flops) = ([&shared[..], own].concat(), size::flops_per_site(layer));
                let mut parts = Vec::new();
                for threads in thread_ranges(&stream.gpu, window * layer.rows.len(), flops) {
                    let dispatch = stream.prepare(&shader, params, &binds, groups_for(threads.len()))?;
                    let dispatch = dispatch.computing(flops * threads.len() as u64);
                    parts.push(Part { first_thread: threads.start as u32, dispatch });
                }
                Ok(parts)
            };
            let loads = arrays.heat.filter(|_| layer.law() == Law::Storage).unwrap_or(arrays.loads);
            let load = prepare(load, &[loads, arrays.diagonals, &diagnostics].map(Update))?;
            let binds = [Update(arrays.changes), Read(arrays.diagonals)];
            let binds = if layer.has_free_growth { &binds[..1] } else { &binds };
            let limit = limit.map(|limit| prepare(limit, binds)).transpose()?.unwrap_or_default();
            let (law, has_free_growth) = (layer.law(), layer.has_free_growth);
            layers.push(DeviceLayer { law, has_free_growth, params, step_inputs, load, limit });
        }
        let needs_diagonal = layers.iter().any(|layer| !layer.limit.is_empty() && !layer.has_free_growth);
        let uncut = terms.sparsity.filter(|_| needs_diagonal).map(|sparsity| {
            let params = UncutParams { frame: frame as u32, diagonal: diagonal_start(1), ..UncutParams::default() };
            let masses = stream.table_of(Number::Single, &system.mass_frame())?;
            let stiffness = stream.table_of(Number::Single, &system.diagonal())?;
            let binds = [Read(&masses), Read(&stiffness), Read(arrays.changes), Update(arrays.diagonals)];
            Ok((stream.prepare(&uncut_shader(sparsity), params, &binds, groups_for(window * frame))?, params))
        });
        let uncut = uncut.transpose()?;
        let growth = terms.sparsity.filter(|_| !system.is_steady).map(|sparsity| {
            let storage_diagonal = sparsity.storage().map_or(0, |[now, _]| diagonal_start(now));
            let params = GrowthParams { frame: frame as u32, storage_diagonal, ..GrowthParams::default() };
            let masses = stream.table_of(Number::Single, &system.mass_frame())?;
            let binds = [Read(&masses), Update(arrays.diagonals), Update(&diagnostics)];
            Ok((stream.prepare(&growth_shader(), params, &binds, groups_for(window * frame))?, params))
        });
        let (growth, diagonals) = (growth.transpose()?, arrays.diagonals.clone());
        Ok(Self {
            sparsity: terms.sparsity,
            source_gain: system.source_gain,
            layers,
            diagonals,
            growth,
            uncut,
            diagnostics,
            last_diagnostics: Some(Diagnostics::default()),
        })
    }

    pub fn has_jacobian(&self) -> bool {
        self.sparsity.is_some()
    }

    /// `rescale` takes the frame before the window to `unit`.
    pub fn upload(&mut self, stream: &mut Stream, window: &SampledWindow, unit: f64, rescale: f32) -> Result<()> {
        for (layer, step_inputs) in self.layers.iter_mut().zip(&window.loads.step_inputs) {
            let rate = if layer.law == Law::Storage { window.scheme().rate() } else { 1.0 };
            let of_uptake = self.sparsity.map_or(0.0, |sparsity| sparsity.gain_of_uptake(layer.law, window.scheme()));
            layer.params = Params {
                gain: (rate * self.source_gain).into(),
                gain_of_uptake: (of_uptake * self.source_gain).into(),
                theta: Number::split(window.scheme().theta),
                rest_of_theta: Number::split(1.0 - window.scheme().theta),
                steps: window.steps() as u32,
                rescale,
                unit_exponent: unit.log2().round() as f32,
                ..layer.params
            };
            stream.write(&layer.step_inputs, 0, &widened(step_inputs))?;
            layer.load.iter().try_for_each(|part| part.set_params(stream, layer.params))?;
        }
        if let Some((uncut, params)) = &self.uncut {
            let (theta, rate) = (window.scheme().theta as f32, window.scheme().rate() as f32);
            stream.set_params(
                uncut,
                UncutParams { entries: window.steps() as u32 * params.frame, theta, rate, ..*params },
            )?;
        }
        let Some((growth, params)) = &self.growth else { return Ok(()) };
        let (entries, steepest) =
            (window.steps() as u32 * params.frame, ((KEPT_MASS - 1.0) / window.scheme().theta) as f32);
        stream.set_params(growth, GrowthParams { entries, steepest, rate: window.scheme().rate() as f32, ..*params })
    }

    pub fn evaluate(&mut self, stream: &mut Stream, growth: FreeGrowth) -> Result<()> {
        let reflects = u32::from(growth == FreeGrowth::Reflected);
        for layer in self.layers.iter_mut().filter(|layer| layer.has_free_growth && layer.params.reflects != reflects) {
            layer.params.reflects = reflects;
            layer.load.iter().try_for_each(|part| part.set_params(stream, layer.params))?;
        }
        self.last_diagnostics = None;
        stream.clear(&self.diagnostics)?;
        stream.clear(&self.diagonals)?;
        let loads = self.layers.iter().flat_map(|layer| &layer.load).map(|part| &part.dispatch);
        stream.run(loads.chain(self.growth.iter().map(|(growth, _)| growth)))
    }

    /// Cuts the changes, which are still to be multiplied by `gain`, that go further than the linearisation holds.
    pub fn limit(&self, stream: &mut Stream, gain: f64) -> Result<()> {
        stream.run(self.uncut.iter().map(|(uncut, _)| uncut))?;
        for layer in &self.layers {
            for part in &layer.limit {
                part.set_params(stream, Params { change_gain: gain as f32, ..layer.params })?;
                stream.run([&part.dispatch])?;
            }
        }
        Ok(())
    }

    pub fn diagnostics(&mut self, stream: &mut Stream) -> Result<Diagnostics> {
        if let Some(diagnostics) = self.last_diagnostics {
            return Ok(diagnostics);
        }
        let words = stream.download(&self.diagnostics, DIAGNOSTICS_WORDS)?;
        stream.counters.status_readbacks += 1;
        let violation = if words[1] >= FAR_VIOLATION { f64::INFINITY } else { words[1].into() };
        let (growth, has_free_growth) = (words[0].into(), words[2] > 0.0);
        Ok(*self.last_diagnostics.insert(Diagnostics { growth, violation, has_free_growth, is_confined: false }))
    }
}

//! Conjugate gradients, for the symmetric system of a lone step. Its scalars stay on the device, as GMRES's do.
//!
//! The residual is `newest`, the direction is the first vector of the basis, and the correction is the second.

use bytemuck::{Pod, Zeroable};

use super::Krylov;
use super::kernels::ShareParams;
use crate::Result;
use crate::backend::gpu::runtime::dispatch::{Bind, Buffer, Dispatch, groups_for};
use crate::backend::gpu::runtime::shader::{Shader, wgsl};
use crate::backend::gpu::runtime::stream::Stream;

/// As in `krylov/conjugate/scalars.wgsl`.
#[derive(Clone, Copy)]
enum Stage {
    Start,
    Step,
    End,
}

/// Of that shader.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct ScalarsParams {
    groups: u32,
    stage: u32,
}

pub(crate) fn products_shader() -> Shader {
    Shader::new("products", wgsl!("krylov/conjugate/products", "krylov/share", "lib/reduce"))
}

pub(crate) fn scalars_shader() -> Shader {
    Shader::new("scalars", wgsl!("krylov/conjugate/scalars", "krylov/state", "krylov/gates", "lib/reduce"))
}

pub(crate) fn update_shader(turns: bool) -> Shader {
    Shader::new("update", wgsl!("krylov/conjugate/update", "krylov/state")).constant("TURNS", turns)
}

/// The dispatches of a cycle.
pub(super) struct ConjugateGradients {
    pub start: Vec<Dispatch>,
    /// The first makes the direction, and so is left out of the first iteration.
    pub iteration: Vec<Dispatch>,
    /// Copies the correction to `work`.
    pub finish: Dispatch,
}

impl ConjugateGradients {
    /// Both lists of dispatches take `newest` to `work`.
    pub fn new(stream: &mut Stream, krylov: &Krylov, multiply: &[Dispatch], precondition: &[Dispatch]) -> Result<Self> {
        let Krylov { newest: residual, work, basis, open_gates, .. } = krylov;
        let (direction, correction) = (&basis[0], &basis[1]);
        let mut iteration = vec![update(stream, krylov, true)?];
        for dispatch in multiply {
            iteration.push(dispatch.rebound(&stream.gpu, &[[residual, direction]])?);
        }
        iteration.extend(reduce(stream, krylov, [direction, work, work], Stage::Step)?);
        iteration.push(update(stream, krylov, false)?);
        iteration.extend_from_slice(precondition);
        iteration.extend(reduce(stream, krylov, [residual, work, correction], Stage::End)?);

        // The scalars write the gates, and so cannot be behind one.
        let gated = |dispatch: Dispatch| match dispatch.pipeline.name {
            "scalars" => Ok(dispatch),
            _ => stream.gated(dispatch, open_gates),
        };
        let iteration = iteration.into_iter().map(gated).collect::<Result<_>>()?;
        let mut start = vec![stream.prepare_clear(correction)?];
        start.extend(reduce(stream, krylov, [residual, direction, direction], Stage::Start)?);
        Ok(Self { start, iteration, finish: stream.prepare_copy(krylov.len, [correction, work])? })
    }
}

fn update(stream: &mut Stream, krylov: &Krylov, turns: bool) -> Result<Dispatch> {
    use Bind::{Read, Update};
    let Krylov { state, work, basis, newest, len, .. } = krylov;
    let binds = [Read(state), Read(work), Update(&basis[0]), Update(newest), Update(&basis[1])];
    let quads = len.div_ceil(4);
    let passes = if turns { 3 } else { 6 };
    let dispatch = stream.prepare(&update_shader(turns), quads as u32, &binds, groups_for(quads))?;
    Ok(dispatch.moving(passes * 4 * *len as u64))
}

fn reduce(stream: &mut Stream, krylov: &Krylov, vectors: [&Buffer; 3], stage: Stage) -> Result<[Dispatch; 2]> {
    use Bind::{Read, Write};
    let Krylov { state, open_gates, gates, partials, len, .. } = krylov;
    let share = ShareParams::over(*len);
    let binds = [&vectors.map(Read)[..], &[Write(partials)]].concat();
    let params = ScalarsParams { groups: share.groups, stage: stage as u32 };
    Ok([
        stream.prepare(&products_shader(), share, &binds, share.groups as usize)?,
        stream.prepare(
            &scalars_shader(),
            params,
            &[Write(state), Read(open_gates), Write(gates), Read(partials)],
            1,
        )?,
    ])
}

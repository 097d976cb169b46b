//! The shaders of a GMRES cycle, and their parameters.

use bytemuck::{Pod, Zeroable};

use crate::Basis;
use crate::backend::gpu::runtime::shader::{GROUPS_PER_ROW, Shader, THREADS, wgsl};

/// Work for a thread of a reduction, over which the cost of its barriers is spread.
const QUADS_PER_THREAD: usize = 16;

/// A pass over the work vector and up to four basis vectors.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Pass {
    Dots,
    Subtract,
    Combine,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Kernel {
    Begin,
    /// Into this vector of a basis in f16.
    Store(usize),
    /// Over a batch of four basis vectors, of which `used` exist.
    Pass {
        pass: Pass,
        batch: usize,
        used: usize,
    },
    /// For so many batches, and whether in the second pass.
    Project(usize, bool),
    Watch,
    Rotate,
}

impl Kernel {
    pub fn shader(self, basis: Basis) -> Shader {
        let shader = match self {
            Self::Begin => Shader::new("begin", wgsl!("krylov/begin", "krylov/gates")),
            Self::Store(_) => Shader::new("store", wgsl!("krylov/store", "krylov/share")),
            Self::Pass { pass, used, .. } => {
                let shader = match pass {
                    Pass::Dots => Shader::new("dots", wgsl!("krylov/dots")),
                    _ => Shader::new("subtract", wgsl!("krylov/subtract")).constant("COMBINES", pass == Pass::Combine),
                };
                shader.with(wgsl!("krylov/basis_four", "krylov/share")).size("USED", used)
            }
            Self::Project(..) => Shader::new("project", wgsl!("krylov/project")),
            Self::Watch => Shader::new("watch", wgsl!("krylov/watch", "krylov/norm", "krylov/gates")),
            Self::Rotate => Shader::new("rotate", wgsl!("krylov/rotate", "krylov/norm", "krylov/gates")),
        };
        shader.with(wgsl!("krylov/state", "lib/reduce")).basis(basis)
    }
}

pub(crate) fn measure_shader() -> Shader {
    Shader::new("measure", wgsl!("krylov/measure", "lib/reduce", "krylov/share"))
}

pub(crate) fn total_shader() -> Shader {
    Shader::new("total", wgsl!("krylov/total", "krylov/state", "lib/reduce"))
}

/// Of the shaders that pass over a vector. Only those on the basis have a batch.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(super) struct ShareParams {
    pub quads: u32,
    pub groups: u32,
    pub batch: u32,
}

/// Of `krylov/total.wgsl`.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(super) struct TotalParams {
    pub groups: u32,
    pub slot: u32,
}

/// Of `krylov/begin.wgsl`.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(super) struct BeginParams {
    pub goal: f32,
    pub limit: u32,
}

/// Of `krylov/project.wgsl`.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(super) struct ProjectParams {
    pub groups: u32,
    pub is_second_pass: u32,
}

/// Of `krylov/rotate.wgsl`.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(super) struct RotateParams {
    pub groups: u32,
    pub identity_share: f32,
}

/// Of `krylov/watch.wgsl`.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(super) struct WatchParams {
    pub groups: u32,
    pub rounding: f32,
}

impl ShareParams {
    /// For a reduction over so many words. Its workgroups fit in one row.
    pub fn over(words: usize) -> Self {
        let quads = words.div_ceil(4);
        let groups = quads.div_ceil(THREADS * QUADS_PER_THREAD).min(GROUPS_PER_ROW);
        Self { quads: quads as u32, groups: groups as u32, batch: 0 }
    }
}

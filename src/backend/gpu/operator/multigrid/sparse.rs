//! Products of sparse matrices with every frame of a window.

use bytemuck::{Pod, Zeroable};

use crate::Result;
use crate::backend::gpu::runtime::dispatch::{Bind, Buffer, Dispatch, groups_for};
use crate::backend::gpu::runtime::shader::{Shader, wgsl};
use crate::backend::gpu::runtime::stream::Stream;
use crate::discretize::multigrid::Sliced;

/// The frames that a thread may take a row through. With more of them, the matrix is read less often.
pub(crate) const FRAMES: [usize; 3] = [1, 4, 8];

/// Of `operator/multigrid/sparse.wgsl`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Params {
    rows: u32,
    columns: u32,
    frames: u32,
}

/// What the kernel writes, for a matrix W and a source x.
#[derive(Clone, Copy)]
pub(crate) enum Form<B> {
    /// W x.
    Product,
    /// What was there, plus W x.
    AddedProduct,
    /// N x, where W has a level's links, plus any load.
    Relaxation { surpluses: B, load: Option<B> },
}

pub(crate) fn sparse_shader<B>(form: &Form<B>, frames: usize) -> Shader {
    Shader::new("sparse", wgsl!("operator/multigrid/sparse"))
        .size("FRAMES", frames)
        .constant("ADDS", matches!(form, Form::AddedProduct))
        .constant("RELAXES", matches!(form, Form::Relaxation { .. }))
        .constant("ADDS_LOAD", matches!(form, Form::Relaxation { load: Some(_), .. }))
}

pub(super) struct DeviceSparse {
    pub rows: usize,
    /// The entries in a frame of the source.
    width: usize,
    starts: Buffer,
    columns: Buffer,
    weights: Buffer,
    /// For the bindings that a form does not read.
    unused: Buffer,
}

impl DeviceSparse {
    pub fn new(stream: &mut Stream, matrix: &Sliced, width: usize) -> Result<Self> {
        let matrix = matrix.to_sparse();
        Ok(Self {
            rows: matrix.rows(),
            width,
            starts: stream.table(&matrix.starts)?,
            columns: stream.table(&matrix.columns)?,
            weights: stream.table(&matrix.weights)?,
            unused: stream.buffer(0)?,
        })
    }

    pub fn prepare(
        &self,
        stream: &mut Stream,
        form: Form<&Buffer>,
        frames: usize,
        [source, destination]: [&Buffer; 2],
    ) -> Result<Dispatch> {
        use Bind::{Read, Update, Write};
        let (target, surpluses, load) = match form {
            Form::Product => (Write(destination), None, None),
            Form::AddedProduct => (Update(destination), None, None),
            Form::Relaxation { surpluses, load } => (Write(destination), Some(surpluses), load),
        };
        let [surpluses, load] = [surpluses, load].map(|buffer| Read(buffer.unwrap_or(&self.unused)));
        let binds =
            [Read(&self.starts), Read(&self.columns), Read(&self.weights), Read(source), target, surpluses, load];
        let per_thread = FRAMES.into_iter().find(|&count| count >= frames).unwrap_or(FRAMES[FRAMES.len() - 1]);
        let params = Params { rows: self.rows as u32, columns: self.width as u32, frames: frames as u32 };
        stream.prepare(
            &sparse_shader(&form, per_thread),
            params,
            &binds,
            groups_for(self.rows * frames.div_ceil(per_thread)),
        )
    }
}

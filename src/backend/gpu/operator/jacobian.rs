//! The Jacobian J under any preconditioner: the fixed system, plus the derivatives of the terms in each step.

use bytemuck::{Pod, Zeroable};

use super::derivative::Column;
use super::mass_operator::MassOperator;
use super::multigrid::difference;
use super::stencil::per_axis;
use super::stiffness::Stiffness;
use super::weigh::Storage;
use super::{Operator, Vectors};
use crate::Result;
use crate::backend::Setup;
use crate::backend::gpu::runtime::chain::Chain;
use crate::backend::gpu::runtime::dispatch::{Bind, Buffer, Dispatch, groups_for, then_on_host};
use crate::backend::gpu::runtime::shader::{Number, Shader, wgsl};
use crate::backend::gpu::runtime::stream::Stream;
use crate::discretize::System;
use crate::discretize::terms::Sparsity;
use crate::ranks::Slab;
use crate::time::Scheme;

/// Of `operator/jacobian.wgsl`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Params {
    shape: [u32; 3],
    frame: u32,
    strides: [u32; 3],
    entries: u32,
    mean: [f32; 2],
    diagonal: u32,
}

pub(in crate::backend::gpu) fn jacobian_shader(sparsity: Sparsity, is_multistep: bool) -> Shader {
    Shader::new("jacobian", wgsl!("operator/jacobian"))
        .size("MAIN_DIAGONALS", sparsity.main_diagonals)
        .constant("HAS_STORAGE", sparsity.has_storage)
        .constant("IS_MULTISTEP", is_multistep)
        .size("AXES", sparsity.axes)
}

pub(in crate::backend::gpu) struct Jacobian {
    /// As the sparsity describes them.
    pub diagonals: Buffer,
    /// With a multistep scheme, if the terms store heat.
    pub storage: Option<Storage>,
    shader: Shader,
    params: Params,
    stiffness: Stiffness,
    mass_operator: MassOperator,
    /// J times a vector, on the nodes.
    product: Buffer,
    has_identity: bool,
}

impl Jacobian {
    pub fn new(
        stream: &mut Stream,
        fixed: &System,
        sparsity: Sparsity,
        setup: &Setup,
        column: Option<&Column>,
    ) -> Result<Self> {
        let (layout, diagonal) = (&fixed.layout, setup.local_steps() * fixed.layout.len);
        let diagonals = stream.buffer(4 * sparsity.count() * diagonal)?;
        let storage = sparsity.storage().zip(column).map(|([of_now, _], column)| Storage {
            diagonals: diagonals.clone(),
            first: of_now * diagonal,
            column: column.clone(),
        });
        let mass_operator = MassOperator::new(stream, fixed, &fixed.mass_frame(), setup, column)?;
        Ok(Self {
            diagonals,
            shader: jacobian_shader(sparsity, setup.is_multistep),
            params: Params {
                shape: per_axis(&layout.shape),
                frame: layout.len as u32,
                strides: per_axis(&layout.strides),
                diagonal: diagonal as u32,
                ..Params::zeroed()
            },
            stiffness: Stiffness::new(stream, fixed, &fixed.stencil, Number::Single)?,
            mass_operator: mass_operator.with_storage(storage.clone()),
            storage,
            product: stream.buffer(4 * diagonal)?,
            has_identity: setup.preconditioner.estimates_error(),
        })
    }

    /// As [`Chains::product`](super::Chains::product), for P⁻¹J.
    pub fn product(
        &self,
        stream: &mut Stream,
        operator: &mut dyn Operator,
        slab: &Slab,
        scheme: Scheme,
        Vectors { newest, work, spare }: &Vectors,
    ) -> Result<Vec<Dispatch>> {
        // The operator's own chains serve, with other vectors in the roles that they read.
        let mut chains_of = |[newest, work]: [&Buffer; 2]| {
            let vectors = Vectors { newest: newest.clone(), work: work.clone(), spare: spare.clone() };
            operator.chains(stream, slab, scheme, &vectors)
        };
        let to_nodes = chains_of([work, newest])?.to_nodes;
        let precondition = chains_of([&self.product, work])?.precondition;

        let (nodes, frame) = (&to_nodes.newest, self.params.frame as usize);
        let entries = slab.steps() * frame;
        let free = if nodes.raw() == spare.raw() { work } else { spare };
        let mut fixed = Chain::ending_in(nodes, self.mass_operator.links(), &self.product, free);
        self.mass_operator.multiply(stream, &self.stiffness, slab, scheme, &mut fixed)?;
        let before = stream.buffer(4 * frame)?;
        if slab.is_shared() {
            let slab = slab.clone();
            then_on_host(&mut fixed.dispatches, [nodes, &before], move |stream, [nodes, before]| {
                let last = stream.download_frame(nodes, slab.steps() - 1, frame)?;
                slab.hand_over(&last).iter().try_for_each(|frame| stream.write(before, 0, frame))
            });
        }
        let params =
            Params { entries: entries as u32, mean: [scheme.theta as f32, (1.0 - scheme.theta) as f32], ..self.params };
        let binds = [Bind::Read(nodes), Bind::Read(&self.diagonals), Bind::Update(&self.product), Bind::Read(&before)];
        let varying = stream.prepare(&self.shader, params, &binds, groups_for(entries))?;

        let identity = self.has_identity.then(|| difference(stream, entries, newest, work)).transpose()?;
        let parts = [to_nodes.dispatches, fixed.dispatches, vec![varying], precondition.dispatches];
        Ok(parts.into_iter().flatten().chain(identity).collect())
    }
}

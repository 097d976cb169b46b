//! The paper's preconditioner. Its twin on the CPU has the mathematics.

use super::blocks::TimeBlocks;
use super::derivative::Column;
use super::mass_operator::MassOperator;
use super::modes::Modes;
use super::stiffness::Stiffness;
use super::{Chains, Operator, Vectors};
use crate::Result;
use crate::backend::Setup;
use crate::backend::gpu::runtime::chain::Chain;
use crate::backend::gpu::runtime::shader::Number;
use crate::backend::gpu::runtime::stream::Stream;
use crate::discretize::{Layout, SeparableOperator, System};
use crate::ranks::Slab;
use crate::time::Scheme;

pub(super) struct Separable {
    layout: Layout,
    modes: Modes,
    /// What the system has more than the preconditioner, or all of it where the preconditioner is no stencil.
    stiffness: Stiffness,
    mass_operator: Option<MassOperator>,
    blocks: TimeBlocks,
}

impl Separable {
    pub fn new(
        stream: &mut Stream,
        system: &System,
        separable: &SeparableOperator,
        setup: &Setup,
        column: Option<&Column>,
    ) -> Result<Self> {
        let remainder = separable.remainder(system);
        Ok(Self {
            layout: system.layout.clone(),
            stiffness: Stiffness::new(stream, system, &remainder.stencil, Number::Single)?,
            mass_operator: remainder
                .masses
                .map(|masses| MassOperator::new(stream, system, &masses, setup, column))
                .transpose()?,
            modes: Modes::new(stream, system, separable, setup)?,
            blocks: TimeBlocks::of_modes(stream, system, separable, setup, column)?,
        })
    }
}

impl Operator for Separable {
    fn chains(&mut self, stream: &mut Stream, slab: &Slab, scheme: Scheme, vectors: &Vectors) -> Result<Chains> {
        let steps = slab.steps();
        let Vectors { newest, work, spare } = vectors;
        self.blocks.share(slab, scheme)?;
        self.blocks.use_scheme(stream, scheme, [work, newest, spare])?;
        let Self { layout, modes, stiffness, mass_operator, blocks } = self;

        let own_links = mass_operator.as_ref().map_or(blocks.links_to_finish(), MassOperator::links);
        let mut product = Chain::ending_in(newest, 2 * modes.links() + 1 + own_links, work, spare);
        modes.to_nodes(stream, steps, &mut product)?;
        if let Some(mass_operator) = mass_operator {
            mass_operator.multiply(stream, stiffness, slab, scheme, &mut product)?;
            modes.to_modes(stream, steps, &mut product)?;
            product.then(|buffers| blocks.solve(stream, steps, buffers))?;
        } else {
            product.then(|buffers| stiffness.prepare(stream, layout, steps, buffers))?;
            modes.to_modes(stream, steps, &mut product)?;
            blocks.finish_product(stream, steps, newest, &mut product)?;
        }

        let mut precondition = Chain::ending_in(newest, modes.links() + 1, work, spare);
        modes.to_modes(stream, steps, &mut precondition)?;
        precondition.then(|buffers| blocks.solve(stream, steps, buffers))?;

        let mut to_nodes = Chain::new(work, [spare, newest]);
        modes.to_nodes(stream, steps, &mut to_nodes)?;

        let mut to_max_norm = Chain::new(work, [spare, newest]);
        modes.to_nodes_as_weighted(stream, steps, &mut to_max_norm)?;
        Ok(Chains { precondition, product, to_nodes, to_max_norm, multiply: None, to_imbalances: None })
    }
}

//! For explicit steps, which take the residual as it is.

use super::{Chains, Operator, Vectors};
use crate::Result;
use crate::backend::gpu::runtime::chain::Chain;
use crate::backend::gpu::runtime::stream::Stream;
use crate::ranks::Slab;
use crate::time::Scheme;

pub(super) struct Nodal;

impl Operator for Nodal {
    fn chains(&mut self, _: &mut Stream, _: &Slab, _: Scheme, Vectors { work, .. }: &Vectors) -> Result<Chains> {
        let nothing = || Chain::finished(Vec::new(), work);
        Ok(Chains {
            precondition: nothing(),
            product: nothing(),
            multiply: None,
            to_nodes: nothing(),
            to_max_norm: nothing(),
            to_imbalances: None,
        })
    }
}

//! The preconditioned operator that GMRES sees. Each preconditioner is one implementation of [`Operator`].

pub(super) mod bands;
pub(super) mod blocks;
pub(super) mod derivative;
pub(super) mod jacobian;
pub(super) mod mass_operator;
mod modes;
pub(super) mod multigrid;
mod nodal;
mod plain;
pub(super) mod recurrence;
mod separable;
pub(super) mod shared;
pub(super) mod stencil;
pub(super) mod stiffness;
pub(super) mod weigh;

use std::sync::Arc;

use self::derivative::Column;
use super::runtime::chain::Chain;
use super::runtime::dispatch::Buffer;
use super::runtime::stream::Stream;
use crate::backend::Setup;
use crate::discretize::{Equations, Preconditioning};
use crate::ranks::Slab;
use crate::time::Scheme;
use crate::{Preconditioner, Result};

/// The three arrays of f32, each as long as a window, between which an operator's kernels work.
#[derive(Clone)]
pub(super) struct Vectors {
    /// The newest basis vector, or a residual on the nodes.
    pub newest: Buffer,
    /// The vector that is being made.
    pub work: Buffer,
    pub spare: Buffer,
}

/// An operator's dispatches for windows of one length and scheme, or of any scheme that a [`Column`] holds.
pub(super) struct Chains {
    /// From a residual on the nodes in `newest`, to the preconditioned one in `work`.
    pub precondition: Chain,
    /// From `newest`, to Arnoldi's product in `work`. That leaves out [`Preconditioner::identity_share`].
    pub product: Chain,
    /// From `newest`, to A times it in `work`, where the vectors hold values on the nodes.
    pub multiply: Option<Chain>,
    /// From a correction in `work`, to its values on the nodes.
    pub to_nodes: Chain,
    /// From a preconditioned residual in `work`, which stays, to the values whose max norm bounds the error.
    pub to_max_norm: Chain,
    /// From the residual that stays in `newest`, to the shifts that would balance the grains, and their number.
    pub to_imbalances: Option<(Chain, usize)>,
}

/// P⁻¹A, on vectors in a basis of its own choice.
pub(super) trait Operator: Send {
    /// The vectors may be overwritten.
    fn chains(&mut self, stream: &mut Stream, slab: &Slab, scheme: Scheme, vectors: &Vectors) -> Result<Chains>;
}

/// A multistep scheme has a `column`.
pub(super) fn create(
    stream: &mut Stream,
    equations: &Arc<Equations>,
    setup: &Setup,
    column: Option<&Column>,
) -> Result<Box<dyn Operator>> {
    Ok(match &equations.preconditioning {
        Preconditioning::Separable(separable) if setup.preconditioner == Preconditioner::Sine => {
            Box::new(separable::Separable::new(stream, &equations.system, separable, setup, column)?)
        }
        Preconditioning::Multigrid(hierarchy) => {
            Box::new(multigrid::Multigrid::new(stream, &equations.system, hierarchy, setup, column)?)
        }
        Preconditioning::Jacobi(_) => Box::new(nodal::Nodal),
        _ => Box::new(plain::Plain::new(stream, equations, setup)?),
    })
}

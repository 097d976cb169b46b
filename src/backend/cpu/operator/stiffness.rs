//! The operator in space.

use std::sync::Arc;

use super::stencil::HostStencil;
use crate::backend::Setup;
use crate::backend::cpu::lane::Scalar;
use crate::backend::cpu::threads::Threads;
use crate::backend::cpu::transform::lines::{Input, Lines};
use crate::backend::cpu::transform::toeplitz::Toeplitz;
use crate::backend::recipe::Embedding;
use crate::discretize::{Equations, Stencil, System};

/// A stencil, plus the system's Toeplitz matrices.
pub(crate) struct Stiffness<T> {
    stencil: HostStencil<T>,
    toeplitz: Vec<(Lines, Toeplitz<T>)>,
}

impl<T: Scalar> Stiffness<T> {
    pub fn new(system: &System, stencil: &Stencil<f64>, setup: &Setup) -> Self {
        Self::with_stencil(system, HostStencil::new(&system.layout, stencil), setup)
    }

    /// Of the fixed system.
    pub fn of_equations(equations: &Arc<Equations>, setup: &Setup) -> Self {
        Self::with_stencil(equations.fixed(), HostStencil::of_equations(equations), setup)
    }

    /// The stencil, if that is all.
    pub(in crate::backend::cpu) fn as_local(&self) -> Option<&HostStencil<T>> {
        self.toeplitz.is_empty().then_some(&self.stencil)
    }

    fn with_stencil(system: &System, stencil: HostStencil<T>, setup: &Setup) -> Self {
        let axes = setup.axes(&system.layout).into_iter().zip(&system.toeplitz);
        let toeplitz =
            axes.map(|((lines, engine), column)| (lines, Toeplitz::new(&Embedding::symmetric(column), engine)));
        Self { stencil, toeplitz: toeplitz.collect() }
    }

    pub fn apply(&self, frames: &[T], target: &mut [T], threads: Threads) {
        let mut input = Input::From(frames);
        if self.toeplitz.is_empty() || self.stencil.diagonal().is_some() {
            self.stencil.apply(frames, target, threads);
            input = Input::AddedFrom(frames);
        }
        for (lines, toeplitz) in &self.toeplitz {
            toeplitz.apply(*lines, std::mem::replace(&mut input, Input::AddedFrom(frames)), target, threads);
        }
    }
}

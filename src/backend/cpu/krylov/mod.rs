//! The Krylov methods.

mod basis;
mod conjugate_gradients;
mod gmres;
mod hessenberg;

pub(super) use self::conjugate_gradients::ConjugateGradients;
pub(super) use self::gmres::Gmres;

//! What the solver asks of the hardware. `cpu` and `gpu` are twins, file by file.
//!
//! Each has three parts: the Krylov vectors, the solution with its residual, and a preconditioned operator.

mod caputo_history;
mod carry;
pub(crate) mod chebyshev;
pub(crate) mod cpu;
pub(crate) mod gpu;
mod halo;
mod multistep;
pub(crate) mod predictor;
pub(crate) mod recipe;
pub(crate) mod space;
#[cfg(test)]
mod tests;
pub(crate) mod waves;

use std::ops::Range;
use std::sync::Arc;

pub(crate) use self::caputo_history::CaputoHistory;
use self::cpu::HostSolution;
pub(crate) use self::halo::HaloExchange;
pub(crate) use self::multistep::{ErrorLoad, Multistep, Past, Weights};
use crate::discretize::multigrid::Footprint;
use crate::discretize::terms::Needs;
use crate::discretize::{Equations, Loads, Terms};
use crate::extremes::Extremes;
use crate::ranks::{Place, Slab};
use crate::time::{Mesh, Scheme, Window};
use crate::{GpuCounters, Result};

/// The arithmetic of a solve.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Precision {
    /// GMRES in f32, inside refinement whose solution and residual are f64 on the CPU and double-single on the GPU.
    #[default]
    Mixed,
    /// All f64, on rustfft. CPU only.
    Double,
    /// All f32.
    Single,
}

/// How the Krylov basis is stored.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Basis {
    /// In GMRES's own precision: f32, or f64 with [`Precision::Double`].
    #[default]
    Full,
    /// In f16, which halves the memory and may cost an iteration or two.
    F16,
}

/// Lifts the entries of a unit vector as far from f16's underflow as its largest number allows.
pub(crate) const F16_GAIN: f64 = 32768.0;

/// What GMRES is preconditioned with.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Preconditioner {
    /// The sine-transform preconditioner, with a basis for each axis that suits its faces and its cells.
    /// It cannot take voids or holds.
    Sine,
    /// None, for comparison. The error is then not bounded by the tolerance.
    None,
    /// Algebraic multigrid in space, over all steps of a window. It takes any contrast and any shape, but not the
    /// Riesz operator.
    Multigrid,
    /// Whichever of [`Sine`](Self::Sine) and [`Multigrid`](Self::Multigrid) is expected to be faster. It changes over
    /// to multigrid if the transform turns out slow.
    #[default]
    Auto,
}

impl Preconditioner {
    /// As in the report.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Sine => "sine",
            Self::None => "none",
            Self::Multigrid => "multigrid",
            Self::Auto => "auto",
        }
    }

    /// What GMRES's matrix has on its diagonal beyond the product that Arnoldi sees.
    pub(crate) fn identity_share(self) -> f64 {
        f64::from(self.estimates_error())
    }

    /// Whether its residual is about the error. If not, it compares with no frame, and nothing is promised.
    pub(crate) fn estimates_error(self) -> bool {
        self != Self::None
    }
}

/// How matrices along the time axis are applied.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Blocks {
    /// Of the θ-method's two terms.
    Recurrence,
    /// Forward substitution with T's first column, for windows so short that spectra would not repay their making.
    Substitution,
    Fft,
}

/// What turns a residual into a correction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Inner {
    Gmres,
    /// For a lone step of a linear problem with multigrid, whose system is symmetric.
    ConjugateGradients,
    /// The stages of an explicit step. One cycle takes them all, and its correction ends the step.
    Chebyshev,
}

/// The choices that fix a backend's allocations.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Setup {
    /// The steps of all ranks together.
    pub window: usize,
    /// That for which the preconditioner is fitted. A window may have another θ or degree, and shorter steps.
    pub scheme: Scheme,
    /// Whether the steps are chosen, so that the backend is used as a [`Multistep`].
    pub is_multistep: bool,
    pub place: Place,
    pub restart: usize,
    pub precision: Precision,
    pub basis: Basis,
    /// Never `Auto`.
    pub preconditioner: Preconditioner,
    pub inner: Inner,
    pub blocks: Blocks,
    /// The relative noise in earlier frames, if guesses are to be extrapolated from them.
    pub extrapolate: Option<f64>,
    pub residual_on_host: bool,
}

impl Setup {
    /// The most steps of a window that this rank holds.
    pub fn local_steps(&self) -> usize {
        self.window.div_ceil(self.place.count)
    }

    /// As `extrapolate`, if the backend makes the guesses. It lacks the earlier frames of a shared window.
    pub fn extrapolates_itself(&self) -> Option<f64> {
        self.extrapolate.filter(|_| !self.place.is_shared())
    }

    /// Whether guesses are worth making, and the error is promised.
    pub fn controls_error(&self) -> bool {
        self.preconditioner.estimates_error() || self.inner == Inner::Chebyshev
    }

    /// Whether T is more than the difference of two frames.
    pub fn has_derivative_matrix(&self) -> bool {
        self.is_multistep || self.scheme.derivative.is_fractional()
    }

    /// Whether each mode, or each node of a hierarchy, has a spectrum in time of its own.
    pub fn holds_spectra(&self) -> bool {
        self.preconditioner.estimates_error() && self.blocks == Blocks::Fft
    }

    /// The relative rounding error of a stored basis vector.
    ///
    /// Each Gram–Schmidt pass multiplies the basis's loss of orthogonality by the factor that it cancels. Once that
    /// estimate passes the square root of this, that vector and all later ones of the cycle take a second pass.
    pub fn basis_rounding(&self) -> f64 {
        match (self.basis, self.precision) {
            (Basis::F16, _) => half::f16::EPSILON.to_f64() / 2.0,
            (_, Precision::Double) => f64::EPSILON / 2.0,
            _ => f64::from(f32::EPSILON) / 2.0,
        }
    }
}

/// The facts about a problem that fix a backend's memory. They are known before anything is sampled.
#[derive(Clone, Debug)]
pub(crate) struct Sizes {
    /// Of a frame.
    pub shape: Vec<usize>,
    /// The cells of the axes that may get a dense basis.
    pub dense_axes: Vec<usize>,
    pub is_riesz: bool,
    /// Whether an axis is periodic.
    pub has_seams: bool,
    pub is_fractional: bool,
    /// Whether its θ allows ringing.
    pub may_ring: bool,
    pub has_diagonal: bool,
    /// Whether they may differ from node to node, and from the preconditioner's.
    pub has_masses: bool,
    pub spatial_factors: usize,
    pub has_dense_forcing: bool,
    /// For multigrid. Until the hierarchy is built, it is the least that one can be.
    pub hierarchy: Option<Footprint>,
    /// Of the terms that vary with u or t.
    pub terms: Needs,
}

impl Sizes {
    /// In f64, so that absurd sizes do not overflow.
    pub fn frame(&self) -> f64 {
        self.shape.iter().map(|&len| len as f64).product()
    }

    /// The frames of coefficients in one system.
    pub fn stencil_frames(&self) -> f64 {
        let edges = if self.is_riesz { 0 } else { self.shape.len() };
        (edges + usize::from(self.has_diagonal) + usize::from(self.has_masses)) as f64
    }

    /// The arrays of derivatives, each as long as a window.
    pub fn jacobian_diagonals(&self) -> f64 {
        self.terms.sparsity.map_or(0.0, |sparsity| sparsity.count() as f64)
    }

    /// The entries of one matrix for each dense basis.
    pub fn dense_entries(&self) -> impl Iterator<Item = f64> {
        self.dense_axes.iter().map(|&cells| (cells as f64 + 4.0).powi(2))
    }
}

/// A window with its right-hand side, as far as this rank holds it.
pub(crate) struct SampledWindow {
    pub whole: Window,
    pub slab: Slab,
    /// Of the slab's steps.
    pub loads: Loads,
    /// With a multistep scheme.
    pub weights: Option<Weights>,
}

impl SampledWindow {
    /// Of the slab.
    pub fn steps(&self) -> usize {
        self.slab.steps()
    }

    pub fn scheme(&self) -> Scheme {
        self.whole.scheme
    }

    pub fn mesh(&self) -> Mesh {
        self.weights.as_ref().map_or(self.whole.into(), |weights| weights.mesh)
    }
}

/// The frame before a window.
#[derive(Clone, Copy)]
pub(crate) enum Start<'a> {
    /// From the host, in the problem's units.
    Given(&'a [f64]),
    /// Zero everywhere.
    Rest,
    /// The last frame of the previous window, times this change of unit.
    Carried(f64),
}

/// How a window begins.
#[derive(Clone, Copy)]
pub(crate) struct Opening<'a> {
    pub start: Start<'a>,
    /// A power of two near the solution's size. The backend holds and reports everything in this unit.
    pub unit: f64,
    /// Guess zero, and not something like the earlier frames.
    pub from_zero: bool,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Norms {
    pub norm: f64,
    pub max_norm: f64,
}

impl Norms {
    #[must_use]
    pub fn max(self, other: Self) -> Self {
        Self { norm: self.norm.max(other.norm), max_norm: self.max_norm.max(other.max_norm) }
    }
}

/// The steps of the θ-method that it takes to tell ringing from a sudden change.
pub(crate) const STEPS_TO_RING: usize = 5;

/// How far the solution oscillates from step to step, where four successive second differences in time alternate in
/// sign.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Oscillation {
    /// A quarter of the least of those differences, at the node and step where that is largest.
    pub amplitude: f64,
    /// The same within the first steps of the θ-method.
    pub early_amplitude: f64,
    /// Of the solution.
    pub extremes: Extremes,
}

/// What the terms showed when the last residual was taken.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Diagnostics {
    /// The fastest rate at which a source grows with u, times the length of a step.
    pub growth: f64,
    /// The farthest that the unknown lies from where a coefficient is valid. It may be infinite.
    pub violation: f64,
    /// Whether a load grows with u where no mass outweighs that.
    pub has_free_growth: bool,
    /// Whether the last correction was cut short to keep closures near the values that u has had.
    pub is_confined: bool,
}

impl Diagnostics {
    /// Of two parts of a window together.
    fn worse(self, other: Self) -> Self {
        Self {
            growth: self.growth.max(other.growth),
            violation: self.violation.max(other.violation),
            has_free_growth: self.has_free_growth || other.has_free_growth,
            is_confined: self.is_confined || other.is_confined,
        }
    }
}

/// What the Jacobian makes of a load that grows with u where no mass outweighs that.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FreeGrowth {
    /// Newton's method then converges fast, to any root.
    Kept,
    /// Its derivative changes sign. The iteration then moves as u does, and converges only to a stable root.
    Reflected,
}

/// The small record from which the solver steers.
#[derive(Clone, Debug, Default)]
pub(crate) struct Status {
    /// Of the last residual, times its gain. The max norm is that of the last `measure_max_norm`.
    pub residual: Norms,
    /// Of the solution when the last residual was taken.
    pub solution: Norms,
    pub finished: bool,
    /// The estimated residual after each iteration of this cycle, relative to that at its start.
    pub estimates: Vec<f64>,
    /// Once finished, the norm of the correction over that of the residual that it removes. It is negative if the
    /// two point against each other.
    pub amplification: f64,
    pub diagnostics: Diagnostics,
}

impl Status {
    /// Takes what a residual has shown in this slab to what it shows in the window.
    fn pool(&mut self, slab: &Slab) {
        if !slab.is_shared() {
            return;
        }
        let mut squares = [self.residual.norm, self.solution.norm].map(|norm| norm * norm);
        let Diagnostics { growth, violation, has_free_growth, is_confined } = self.diagnostics;
        let mut maxima = [self.solution.max_norm, growth, violation, has_free_growth.into(), is_confined.into()];
        slab.combine(&mut squares, &mut maxima);
        [self.residual.norm, self.solution.norm] = squares.map(f64::sqrt);
        let [max_norm, growth, violation, has_free_growth, is_confined] = maxima;
        self.solution.max_norm = max_norm;
        self.diagnostics =
            Diagnostics { growth, violation, has_free_growth: has_free_growth > 0.0, is_confined: is_confined > 0.0 };
    }
}

/// The [`Space`](space::Space) of a backend whose windows are lone steps.
pub(crate) enum AnySpace<'a> {
    Host(Box<cpu::HostSpace<'a>>),
    Device(Box<gpu::DeviceSpace<'a>>),
}

/// The hardware's side of a solve. Calls that return data wait for the work that the others queue.
///
/// Where ranks share a window, all make each call together. The status is that of the window, and frames are the
/// slab's.
pub(crate) trait Backend: Operator + Iteration + Multistep + Send {
    /// The counters since they were last taken.
    fn take_counters(&mut self) -> Option<GpuCounters>;

    /// For the reduced method.
    fn space(&mut self) -> Result<AnySpace<'_>>;
}

/// The all-at-once system with its preconditioner.
pub(crate) trait Operator {
    /// Starts a solve with the forcing's spatial factors and terms.
    fn load(&mut self, spatial_factors: &[Vec<f64>], terms: Option<&Arc<Terms>>) -> Result<()>;
    /// Takes the preconditioner from other equations on the same scale. The solution stays, but the residual does not.
    fn set_preconditioner(&mut self, equations: &Arc<Equations>) -> Result<()>;
    /// Sets the system up for this window, and makes a first guess.
    fn open(&mut self, window: &SampledWindow, opening: Opening) -> Result<()>;
}

/// The residuals, Krylov vectors and corrections that solve the open window.
pub(crate) trait Iteration {
    /// Computes the preconditioned residual of the solution, times `gain`. Any terms are linearised there.
    fn residual(&mut self, window: &SampledWindow, gain: f64, growth: FreeGrowth) -> Result<()>;
    /// Finds the residual's largest magnitude on the nodes, and with multigrid the largest imbalance of a grain too.
    fn measure_max_norm(&mut self) -> Result<()>;
    /// Starts a GMRES cycle on the residual, to finish at the relative `target` or after `limit` iterations.
    fn begin(&mut self, target: f64, limit: usize) -> Result<()>;
    /// Iteration `index` of the cycle. It does nothing once the cycle has finished.
    fn iterate(&mut self, index: usize) -> Result<()>;
    /// Adds the finished cycle's correction, over `gain`, to the solution.
    fn correct(&mut self, window: &SampledWindow, gain: f64) -> Result<()>;
    /// With a Jacobian: takes back this share of the last correction.
    fn backtrack(&mut self, share: f64) -> Result<()>;
    fn status(&mut self) -> Result<Status>;
    /// Whether `status` is dear, so that work should be queued ahead on a guess.
    fn runs_ahead(&self) -> bool;
}

/// The solution of the open window.
pub(crate) trait Frames {
    /// At least the first of the given frames of the window, and perhaps more of them.
    fn frames(&mut self, range: Range<usize>) -> Result<&[f64]>;
    /// The frame before the window.
    fn start(&mut self) -> Result<Vec<f64>>;
    /// Replaces the guess with which the window was opened.
    fn set_guess(&mut self, frames: &[f64]) -> Result<()>;
    /// For the oscillation: each node's last four increments before the slab, newest first.
    fn set_increments(&mut self, increments: &[[f32; 4]]) -> Result<()>;
    /// Ends a solved window, whose first `early_steps` count as early. Returns its oscillation, if it may ring.
    fn close(&mut self, early_steps: usize) -> Result<Oscillation>;
    /// Offers the spatial factors of an exact solution, which a backend takes if its frames are dear to fetch.
    fn load_exact(&mut self, _spatial_factors: &[Vec<f64>]) -> Result<()> {
        Ok(())
    }
    /// If it took them: the solved window's largest distance from their sums, with these weights for each step.
    fn error(&mut self, _weights: &[f64]) -> Result<Option<f64>> {
        Ok(None)
    }
}

//! The system with its preconditioner, scaled to suit f32.

use std::sync::Arc;

use rayon::prelude::*;

use super::multigrid::{Hierarchy, TooLarge, Usage};
use super::null_space::floating_pieces;
use super::separable::Lines;
use super::system::{Coefficients, ENTRIES_PER_TASK};
use super::terms::{self, FrozenTerms};
use super::volumes::Shape;
use super::{SeparableOperator, Splitting, System, Volumes};
use crate::extremes::Extremes;
use crate::time::Scheme;
use crate::{Error, Result};

/// A mode that a step multiplies by more than this has stopped ringing, to 1%, two steps later.
const RINGING_FACTOR: f64 = -0.15;
/// The error over a V-cycle's estimate of it, if the cycle removes as little as a tenth of the slowest error.
const CYCLE_AMPLIFICATION: f64 = 10.0;
/// Coefficients that span more than this leave f32 no room for their products with a residual.
const WIDEST_RANGE: f64 = 1e30;

/// Both are divided by a typical coefficient. Units then play no part.
pub(crate) struct Equations {
    /// Terms that vary are frozen in it, at some state.
    pub system: System,
    /// The system without those terms, if there are any.
    pub without_terms: Option<System>,
    pub preconditioning: Preconditioning,
    pub bounds: Bounds,
    /// Kept so that a solve need not sample it again.
    pub shape: Arc<Shape>,
}

/// What approximates the system.
pub(crate) enum Preconditioning {
    Separable(Box<SeparableOperator>),
    Multigrid(Arc<Hierarchy>),
    /// For explicit steps. It is of the system without its terms.
    Jacobi(Arc<Splitting>),
    /// For GMRES without a preconditioner.
    None,
}

/// What the preconditioner tells of the system.
#[derive(Clone, Copy)]
pub(crate) struct Bounds {
    /// An estimate of the factor by which the error can exceed the preconditioned residual.
    pub amplification: f64,
    /// The most that the max norm of a preconditioned residual can be, if its 2-norm is 1.
    pub largest_max_norm: f64,
    /// About the least response to a load of 1 is the reciprocal of this.
    pub stiffness: f64,
    /// The slowest and the fastest mode that the system can have.
    pub extreme_modes: [Mode; 2],
    /// Whether terms can move the system so far from the preconditioner that `amplification` says nothing.
    pub is_doubtful: bool,
    /// Whether the Jacobian of a steady state is singular where the terms were frozen.
    pub is_singular: bool,
}

/// It follows mass · u′ + stiffness · u = 0.
#[derive(Clone, Copy)]
pub(crate) struct Mode {
    pub mass: f64,
    pub stiffness: f64,
}

impl Mode {
    const INFINITELY_FAST: Self = Self { mass: 0.0, stiffness: 1.0 };

    fn with_rate(rate: f64) -> Self {
        if rate.is_finite() { Self { mass: 1.0, stiffness: rate } } else { Self::INFINITELY_FAST }
    }
}

impl Bounds {
    /// A preconditioner that exceeds the operator by more shrinks a residual until its squares underflow in f32.
    pub const LARGEST_AMPLIFICATION: f64 = 1e8;

    /// The factors by which a step multiplies the slowest and the fastest mode.
    pub fn step_factors(&self, scheme: Scheme) -> [f64; 2] {
        self.extreme_modes.map(|mode| scheme.step_factor(mode.mass, mode.stiffness))
    }

    /// Whether some mode changes its sign at every step, and fades slowly enough to be seen.
    pub fn may_ring(&self, scheme: Scheme) -> bool {
        self.step_factors(scheme)[1] < RINGING_FACTOR
    }
}

/// The sampled coefficients, before a preconditioner is chosen.
pub(crate) struct SampledCoefficients<'a> {
    volumes: &'a Volumes<'a>,
    /// That for which the preconditioner is to be fitted, and the equation scaled.
    scheme: Scheme,
    coefficients: Coefficients,
    linearization: Option<Linearization>,
}

/// What coefficients with frozen terms keep of the true equations.
struct Linearization {
    without_terms: Coefficients,
    is_doubtful: bool,
    is_singular: bool,
    growth: f64,
    amplification: f64,
    /// That of the first preconditioner, which later ones keep.
    gain: Option<f64>,
}

/// Adds that to equations with frozen terms.
fn with_linearization(
    volumes: &Volumes,
    linearization: Option<Linearization>,
    equations: Equations,
) -> Result<Equations> {
    let Some(Linearization { without_terms, is_doubtful, is_singular, amplification, .. }) = linearization else {
        return Ok(equations);
    };
    if equations.system.is_steady && floating_pieces(&equations.system).is_some() {
        let cause = "at the first guess, no value, transfer or loss fixes the level of some piece of the body, \
                     or it is zero there; add one, or give an `initial` nearer to the steady state, or solve in time";
        return Err(volumes.problem.origins.error("time.steady", cause));
    }
    let mut without_terms = System::new(volumes, without_terms)?;
    without_terms.scale(equations.system.source_gain);
    // Later states may have modes of any speed.
    let bounds = Bounds {
        is_doubtful,
        is_singular,
        amplification: amplification.max(equations.bounds.amplification),
        extreme_modes: [Mode::with_rate(0.0), Mode::INFINITELY_FAST],
        ..equations.bounds
    };
    Ok(Equations { without_terms: Some(without_terms), bounds, ..equations })
}

/// What the rows of a stencil tell of its eigenvalues.
#[derive(Default)]
struct Spectrum {
    /// Of a step's matrix.
    diagonals: Extremes,
    /// Gershgorin's circles of M⁻¹K.
    rates: Extremes,
}

impl Spectrum {
    /// For a step with this rate.
    fn of(system: &System, rate: f64) -> Self {
        let of_part = |first: usize| {
            let mut part = Self::default();
            for entry in first..system.layout.len.min(first + ENTRIES_PER_TASK) {
                let mut conduction = 0.0;
                let row_sum = system.visit_links(entry, |_, conductance| conduction += conductance);
                if row_sum + conduction > 0.0 {
                    let mass = system.mass_at(entry);
                    part.diagonals.include(rate * mass + row_sum + conduction);
                    let circle = Extremes { low: row_sum / mass, high: (row_sum + 2.0 * conduction) / mass };
                    part.rates = part.rates.with(circle);
                }
            }
            part
        };
        let parts = (0..system.layout.len).into_par_iter().step_by(ENTRIES_PER_TASK).map(of_part);
        parts.reduce(Self::default, |a, b| Self {
            diagonals: a.diagonals.with(b.diagonals),
            rates: a.rates.with(b.rates),
        })
    }
}

fn out_of_range() -> Error {
    Error::input("the coefficients, spacing and time step together leave the range of f64; change units")
}

impl<'a> SampledCoefficients<'a> {
    /// Any terms are frozen at the initial value.
    pub fn new(volumes: &'a Volumes, scheme: Scheme) -> Result<Self> {
        let coefficients = Coefficients::new(volumes)?;
        if !volumes.problem.has_terms() {
            return Ok(Self { volumes, scheme, coefficients, linearization: None });
        }
        let frozen = terms::freeze_at_start(volumes, &coefficients, scheme)?;
        Ok(Self::with_frozen_terms(volumes, scheme, coefficients, frozen, None))
    }

    /// For another preconditioner, on the scale of the first.
    pub fn at_state(volumes: &'a Volumes, terms: &terms::Terms, state: &terms::StepFrames, gain: f64) -> Result<Self> {
        let coefficients = Coefficients::new(volumes)?;
        let frozen = FrozenTerms::new(volumes, &coefficients, terms, state);
        Ok(Self::with_frozen_terms(volumes, state.scheme, coefficients, frozen, Some(gain)))
    }

    fn with_frozen_terms(
        volumes: &'a Volumes,
        scheme: Scheme,
        without_terms: Coefficients,
        frozen: FrozenTerms,
        gain: Option<f64>,
    ) -> Self {
        let FrozenTerms { coefficients, is_doubtful, is_singular, growth, amplification } = frozen;
        Self {
            volumes,
            scheme,
            coefficients,
            linearization: Some(Linearization { without_terms, is_doubtful, is_singular, growth, amplification, gain }),
        }
    }

    /// As in [`FrozenTerms`].
    pub fn growth(&self) -> f64 {
        self.linearization.as_ref().map_or(0.0, |linearization| linearization.growth)
    }

    /// As in [`FrozenTerms`].
    pub fn amplification(&self) -> f64 {
        self.linearization.as_ref().map_or(1.0, |linearization| linearization.amplification)
    }

    /// The lines of a separable operator. The unknowns must fill a box.
    pub fn lines(&self, omega: Option<f64>) -> Lines {
        self.lines_within(omega, usize::MAX)
    }

    /// No axis of more than `longest_layered` cells gets a dense basis for the sake of its layers.
    pub fn lines_within(&self, omega: Option<f64>, longest_layered: usize) -> Lines {
        let follows_layers = omega.is_none() && !self.volumes.problem.materials().is_empty();
        Lines::choose(self.volumes, &self.coefficients, if follows_layers { longest_layered } else { 0 })
    }

    pub fn with_separable(self, lines: Lines, omega: Option<f64>) -> Result<Equations> {
        let mut separable = SeparableOperator::new(self.volumes, &self.coefficients, lines, omega);
        let mut system = System::new(self.volumes, self.coefficients)?;
        let kept_gain = self.linearization.as_ref().and_then(|linearization| linearization.gain);
        let gain = kept_gain.unwrap_or((self.scheme.rate() * separable.mass + separable.eigenvalue_range().0).recip());
        system.scale(gain);
        separable.scale(gain);
        if !gain.is_normal() || !(separable.eigenvalue_range().1 * separable.largest_contrast()).is_finite() {
            return Err(out_of_range());
        }
        let (bounds, shape) = (separable.bounds(), self.volumes.shape.clone());
        let preconditioning = Preconditioning::Separable(Box::new(separable));
        with_linearization(
            self.volumes,
            self.linearization,
            Equations { system, without_terms: None, preconditioning, bounds, shape },
        )
    }

    /// The diagonals of a step's matrix are scaled to lie round 1.
    pub fn unpreconditioned(self) -> Result<Equations> {
        let mut system = System::new(self.volumes, self.coefficients)?;
        let rate = self.scheme.rate();
        let Spectrum { diagonals, rates } = Spectrum::of(&system, rate);
        let gain = if diagonals.range() >= 0.0 { diagonals.geometric_mean().recip() } else { 1.0 };
        let gain = self.linearization.as_ref().and_then(|linearization| linearization.gain).unwrap_or(gain);
        if !gain.is_normal() {
            return Err(out_of_range());
        } else if diagonals.contrast() > WIDEST_RANGE {
            let contrast = diagonals.contrast();
            return Err(Error::input(format!(
                "the coefficients span a factor of {contrast:.0e}, which rounding cannot bridge; narrow their range, \
                 or make what does not conduct a void"
            )));
        }
        system.scale(gain);
        let bounds = Bounds {
            amplification: CYCLE_AMPLIFICATION,
            // The balance of a grain is part of the max norm, and no norm bounds it.
            largest_max_norm: f64::INFINITY,
            stiffness: 1.0,
            is_doubtful: false,
            is_singular: false,
            extreme_modes: [rates.low, rates.high].map(Mode::with_rate),
        };
        let shape = self.volumes.shape.clone();
        with_linearization(
            self.volumes,
            self.linearization,
            Equations { system, without_terms: None, preconditioning: Preconditioning::None, bounds, shape },
        )
    }
}

impl Equations {
    /// With a hierarchy whose matrices take at most `bytes`.
    pub fn with_hierarchy(self, usage: Usage, bytes: f64) -> Result<Self, TooLarge> {
        let hierarchy = Hierarchy::new(&self.system, usage, bytes)?;
        Ok(Self { preconditioning: Preconditioning::Multigrid(Arc::new(hierarchy)), ..self })
    }

    pub fn with_splitting(self) -> Self {
        Self { preconditioning: Preconditioning::Jacobi(Arc::new(Splitting::new(self.fixed()))), ..self }
    }

    pub fn splitting(&self) -> Option<&Arc<Splitting>> {
        if let Preconditioning::Jacobi(splitting) = &self.preconditioning { Some(splitting) } else { None }
    }

    /// What the residual applies, beside any terms.
    pub fn fixed(&self) -> &System {
        self.without_terms.as_ref().unwrap_or(&self.system)
    }

    pub fn has_terms(&self) -> bool {
        self.without_terms.is_some()
    }

    pub fn separable(&self) -> Option<&SeparableOperator> {
        if let Preconditioning::Separable(separable) = &self.preconditioning { Some(separable) } else { None }
    }

    pub fn hierarchy(&self) -> Option<&Hierarchy> {
        if let Preconditioning::Multigrid(hierarchy) = &self.preconditioning { Some(hierarchy) } else { None }
    }
}

//! A window's solution and its residual, in the wider precision.

mod confinement;
pub(super) mod guess;
mod multistep;
pub(super) mod oscillation;
mod slots;
pub(super) mod terms;

use std::ops::Range;
use std::sync::Arc;

use self::guess::Extrapolation;
use self::multistep::HostMultistep;
use self::oscillation::Increments;
use self::terms::{Diagonals, Frames, HostTerms};
use super::lane::Scalar;
use super::operator::derivative::DerivativeMatrix;
use super::operator::stiffness::Stiffness;
use super::storage::{Buffer, with_scratch};
use super::threads::{CHUNK, Groups, Threads, runs};
use super::transform::lines::Input;
use crate::Result;
use crate::backend::{Diagnostics, FreeGrowth, Norms, Opening, Oscillation, Setup, Start};
use crate::backend::{ErrorLoad, Inner, Past, SampledWindow};
use crate::discretize::{Equations, NullSpace, System, Terms};
use crate::extremes::Extremes;
use crate::simd::{add_scaled, cast_all, combine, dot, join, max_norm, update};
use crate::time::Combination;

pub(crate) struct HostSolution<X> {
    frame: usize,
    groups: Groups,
    mass: f64,
    masses: Option<Vec<X>>,
    stiffness: Stiffness<X>,
    null_space: Option<Arc<NullSpace>>,
    /// For a Caputo derivative with equal steps: mass · T, and room for its product with the window.
    caputo: Option<(DerivativeMatrix<X>, Buffer<X>)>,
    multistep: Option<HostMultistep>,
    spatial_factors: Vec<Vec<X>>,
    terms: Option<HostTerms>,
    /// The frame before the window, then the window's.
    frames: Buffer<X>,
    steps: usize,
    pub unit: f64,
    is_zero: bool,
    /// If so, no correction is cut or taken back.
    is_explicit: bool,
    extrapolation: Option<Extrapolation<X>>,
    /// Kept where the system may ring.
    increments: Option<Increments>,
    widened: Vec<f64>,
}

impl<X: Scalar> HostSolution<X> {
    pub fn new(equations: &Arc<Equations>, setup: &Setup) -> Result<Self> {
        let (system, bounds) = (equations.fixed(), equations.bounds);
        let frame = system.layout.len;
        let caputo = (setup.scheme.derivative.is_fractional() && !setup.is_multistep).then(|| {
            let matrix = DerivativeMatrix::of_frames(system, system.mass, setup, setup.scheme);
            Buffer::zeroed(setup.local_steps() * frame).map(|product| (matrix, product))
        });
        Ok(Self {
            frame,
            groups: Groups::new(&system.layout.shape, setup.local_steps()),
            mass: system.mass,
            masses: system.masses.as_deref().map(cast_all),
            stiffness: Stiffness::of_equations(equations, setup),
            null_space: system.null_space.clone(),
            caputo: caputo.transpose()?,
            multistep: setup.is_multistep.then(|| HostMultistep::new(system, setup)).transpose()?,
            spatial_factors: Vec::new(),
            terms: None,
            frames: Buffer::zeroed((setup.local_steps() + 1) * frame)?,
            steps: 0,
            unit: 1.0,
            is_zero: true,
            is_explicit: setup.inner == Inner::Chebyshev,
            extrapolation: setup.extrapolates_itself().map(|noise| Extrapolation::new(frame, noise)).transpose()?,
            increments: bounds.may_ring(setup.scheme).then(|| Increments::new(frame)),
            widened: Vec::new(),
        })
    }

    pub fn load(&mut self, system: &System, spatial_factors: &[Vec<f64>], terms: Option<&Arc<Terms>>) -> Result<()> {
        self.spatial_factors = spatial_factors.iter().map(|spatial_factor| cast_all(spatial_factor)).collect();
        self.terms = None;
        let window = self.frames.len() / self.frame - 1;
        self.terms =
            terms.and_then(|terms| Some(HostTerms::new(terms, terms.sparsity?, system, window))).transpose()?;
        Ok(())
    }

    /// Of the terms, at the last residual.
    pub fn diagonals(&self) -> Option<&Diagonals> {
        self.terms.as_ref().map(|terms| &terms.diagonals)
    }

    pub fn diagnostics(&self) -> Diagnostics {
        self.terms.as_ref().map(|terms| terms.diagnostics).unwrap_or_default()
    }

    pub fn open(&mut self, window: &SampledWindow, opening: Opening) {
        let (frame, solved) = (self.frame, std::mem::replace(&mut self.steps, window.steps()));
        (self.unit, self.is_zero) = (opening.unit, opening.from_zero);
        if let Some(terms) = &mut self.terms {
            terms.diagnostics = Diagnostics::default();
        }
        match (opening.start, &mut self.increments) {
            (Start::Given(_), Some(increments)) => increments.clear(),
            (Start::Carried(rescale), Some(increments)) if rescale != 1.0 => increments.rescale(rescale),
            _ => {}
        }
        let (start, later) = self.frames.split_at_mut(frame);
        match (opening.start, &mut self.extrapolation) {
            (Start::Given(initial), extrapolation) => {
                // The zeros before a steady state then take no memory.
                if max_norm(initial) != 0.0 || max_norm(start) != 0.0 {
                    update(start, initial, |_, value| X::of(value / opening.unit));
                }
                extrapolation.iter_mut().for_each(|extrapolation| extrapolation.restart(start));
            }
            (Start::Rest, _) => start.fill(X::zero()),
            (Start::Carried(rescale), Some(extrapolation)) if !opening.from_zero => {
                extrapolation.advance(&mut self.frames, 1..solved + 1, rescale, window.steps());
                // No correction changes the mean of a floating piece, so extrapolation would let its rounding grow.
                if let Some(null_space) = &self.null_space {
                    let guess = &mut self.frames[..(window.steps() + 1) * frame];
                    Threads::for_entries(guess.len())
                        .map_chunks(guess, frame, |_, frame| null_space.set_means(frame, |_| 0.0));
                }
                return;
            }
            (Start::Carried(rescale), _) => {
                update(start, &later[(solved - 1) * frame..], |_, value| value * X::of(rescale))
            }
        }
        let guess = &mut later[..window.steps() * frame];
        if let Some(multistep) = &mut self.multistep {
            return multistep.open(window, opening.unit, guess);
        }
        Threads::for_entries(guess.len()).map_chunks(guess, CHUNK, |offset, chunk| match opening.from_zero {
            true => chunk.fill(X::zero()),
            false => {
                runs(frame, offset, chunk).for_each(|(_, node, run)| run.copy_from_slice(&start[node..][..run.len()]))
            }
        });
    }

    pub fn set_guess(&mut self, frames: &[f64]) {
        update(&mut self.frames[self.frame..], frames, |_, value| X::of(value));
    }

    pub fn set_increments(&mut self, values: &[[f32; 4]]) {
        self.increments.iter_mut().for_each(|increments| increments.set(values));
    }

    /// Writes `gain` times b − Ãu, and passes each group of frames to `then` while it is in cache.
    /// Returns the solution's magnitude.
    pub fn residual<W: Scalar>(
        &mut self,
        window: &SampledWindow,
        gain: f64,
        growth: FreeGrowth,
        target: &mut [W],
        then: impl Fn(&mut [W], Threads) + Sync,
    ) -> Norms {
        let (frame, len) = (self.frame, target.len());
        if let Some(start) = window.slab.hand_over(&self.frames[len..][..frame]) {
            self.frames[..frame].copy_from_slice(&start);
        }
        if let Some((matrix, product)) = self.caputo.as_mut().filter(|_| !self.is_zero) {
            matrix.apply(&window.slab, Input::From(&self.frames[frame..]), &mut product[..len]);
        }
        let increments = self.multistep.as_mut().map(|multistep| multistep.begin_increments(&self.frames));
        if let Some(terms) = &mut self.terms {
            terms.evaluate(&Frames { values: &self.frames, unit: self.unit, window }, growth, increments);
        }
        if let Some(multistep) = &mut self.multistep {
            multistep.differentiate(window);
        }
        let this = &*self;
        let parts = this.groups.map(target, |start, group, threads| {
            let parts = this.residual_of_group(window, gain, start, group, threads);
            then(group, threads);
            parts
        });
        norms_of(parts.iter().flatten())
    }

    /// For the frames from entry `start` on. Returns the sum of squares and the max norm of each chunk of u.
    fn residual_of_group<W: Scalar>(
        &self,
        window: &SampledWindow,
        gain: f64,
        start: usize,
        group: &mut [W],
        threads: Threads,
    ) -> Vec<(f64, f64)> {
        let (theta, len) = (window.scheme().theta, group.len());
        let (before, now) = (&self.frames[start..], &self.frames[start + self.frame..][..len]);
        let mut finish = |multiply: &(dyn Fn(usize, &mut [X]) + Sync)| {
            threads.map_chunks(group, CHUNK, |offset, chunk| {
                with_scratch(2 * chunk.len(), X::zero(), |scratch| {
                    let (sum, product) = scratch.split_at_mut(chunk.len());
                    multiply(offset, product);
                    self.forcing_minus_derivative(window, start + offset, sum);
                    join(chunk, sum, product, |sum, product| ((sum - product) * X::of(gain)).cast());
                });
                let now = &now[offset..][..chunk.len()];
                if self.is_zero { (0.0, 0.0) } else { (dot(now, now), max_norm(now)) }
            })
        };
        if self.is_zero && (start > 0 || theta == 1.0) {
            return finish(&|_, product| product.fill(X::zero()));
        }
        // A stencil is applied a chunk at a time, so its product takes no memory.
        let mut with_mean = |mean: &[X]| match self.stiffness.as_local() {
            Some(stencil) => finish(&|offset, product| stencil.apply_to_chunk(mean, offset, product)),
            None => with_scratch(len, X::zero(), |whole| {
                self.stiffness.apply(mean, whole, threads);
                finish(&|offset, product| product.copy_from_slice(&whole[offset..][..product.len()]))
            }),
        };
        if theta == 1.0 {
            return with_mean(now);
        }
        with_scratch(len, X::zero(), |mean| {
            threads.map_chunks(mean, CHUNK, |offset, mean| {
                combine(mean, [theta, 1.0 - theta].map(X::of), [&now[offset..], &before[offset..]]);
            });
            with_mean(mean)
        })
    }

    /// − rate · mass · M T u for the entries from `offset` on.
    fn minus_derivative(&self, window: &SampledWindow, offset: usize, sum: &mut [X]) {
        if let Some(multistep) = &self.multistep {
            return update(sum, &multistep.derivatives[offset..], |_, derivative| X::of(-derivative));
        }
        match &self.caputo {
            Some(_) if self.is_zero => sum.fill(X::zero()),
            Some((_, product)) => update(sum, &product[offset..], |_, derivative| -derivative),
            None => {
                let mass = X::of(self.mass * window.scheme().rate());
                join(sum, &self.frames[offset..], &self.frames[offset + self.frame..], |before, now| {
                    mass * (before - now)
                });
            }
        }
        if let Some(masses) = &self.masses {
            runs(self.frame, offset, sum)
                .for_each(|(_, node, run)| update(run, &masses[node..], |value, mass| value * mass));
        }
    }

    /// The same plus b.
    fn forcing_minus_derivative(&self, window: &SampledWindow, offset: usize, sum: &mut [X]) {
        self.minus_derivative(window, offset, sum);
        let per_unit = self.unit.recip();
        if !window.loads.dense.is_empty() {
            update(sum, &window.loads.dense[offset..], |sum, value| sum + X::of(value * per_unit));
        }
        if let Some(terms) = &self.terms {
            update(sum, &terms.loads[offset..], |sum, load| sum + X::of(load));
        }
        for (step, node, run) in runs(self.frame, offset, sum) {
            for (spatial_factor, weight) in
                self.spatial_factors.iter().zip(&window.loads.weights[step * self.spatial_factors.len()..])
            {
                add_scaled(run, X::of(weight * per_unit), &spatial_factor[node..]);
            }
        }
    }

    /// Adds `gain` times a correction.
    pub fn correct<W: Scalar>(&mut self, window: &SampledWindow, gain: f64, source: Source<W>) {
        self.is_zero = false;
        let len = self.steps * self.frame;
        let Some(terms) = self.terms.as_mut().filter(|_| !self.is_explicit) else {
            let frames = &mut self.frames[self.frame..][..len];
            return merge(self.groups, frames, source, |value, change| value + change.cast::<X>() * X::of(gain));
        };
        merge(self.groups, &mut terms.changes[..len], source, |_, change| gain * change.wide());
        terms.limit(&Frames { values: &self.frames, unit: self.unit, window });
        self.backtrack(-1.0);
    }

    /// After a correction that no residual follows: brings the increments of heat up to date. Returns the solution's
    /// magnitude.
    pub fn settle(&mut self) -> Norms {
        if let Some(multistep) = &mut self.multistep {
            multistep.begin_increments(&self.frames);
        }
        let frames = &mut self.frames[self.frame..][..self.steps * self.frame];
        let parts =
            Threads::for_entries(frames.len()).map_chunks(frames, CHUNK, |_, now| (dot(now, now), max_norm(now)));
        norms_of(parts.iter())
    }

    /// Takes back this share of the last correction.
    pub fn backtrack(&mut self, share: f64) {
        let Some(HostTerms { changes, .. }) = &self.terms else { return };
        let frames = &mut self.frames[self.frame..][..self.steps * self.frame];
        Threads::for_entries(frames.len()).map_chunks(frames, CHUNK, |offset, chunk| {
            update(chunk, &changes[offset..], |value, change| value - X::of(share * change));
        });
    }

    pub fn set_past(&mut self, past: Past) {
        if let Some(multistep) = &mut self.multistep {
            multistep.set_past(past);
        }
    }

    pub fn past(&self) -> Past {
        self.multistep.as_ref().map(HostMultistep::past).unwrap_or_default()
    }

    pub fn earlier_frame(&self, slot: usize) -> Vec<f64> {
        self.multistep.as_ref().map(|multistep| multistep.earlier_frame(slot)).unwrap_or_default()
    }

    /// Writes `gain` times the load.
    pub fn error_load<W: Scalar>(&mut self, window: &SampledWindow, load: &ErrorLoad, gain: f64, target: &mut [W]) {
        if let Some(multistep) = &mut self.multistep {
            multistep.error_load(&window.slab, load, gain, target);
        }
    }

    pub fn errors(&mut self) -> Vec<f64> {
        self.multistep.as_mut().map(|multistep| multistep.errors().to_vec()).unwrap_or_default()
    }

    /// As [`Multistep::extremes`](crate::backend::Multistep::extremes).
    pub fn extremes(&self, window: &SampledWindow, combinations: &[Combination]) -> Vec<Extremes> {
        let frames = &self.frames[self.frame..][..self.steps * self.frame];
        let of_frames = |multistep: &HostMultistep| multistep.extremes(&window.slab, frames, combinations);
        self.multistep.as_ref().map(of_frames).unwrap_or_default()
    }

    /// Takes `gain` times a source as the errors, and returns their max norms.
    pub fn take_errors<W: Scalar>(&mut self, window: &SampledWindow, gain: f64, source: Source<W>) -> Vec<f64> {
        let Some(multistep) = &mut self.multistep else { return Vec::new() };
        merge(self.groups, multistep.errors(), source, |_, error| gain * error.wide());
        multistep.error_norms(&window.slab)
    }

    pub fn remember(&mut self, window: &SampledWindow) -> Result<()> {
        let storage = self.terms.as_ref().and_then(|terms| terms.diagonals.storage());
        let frames = &self.frames[self.frame..];
        self.multistep.as_mut().map_or(Ok(()), |multistep| multistep.remember(window, frames, storage))
    }

    pub fn oscillation(&mut self, early_steps: usize) -> Oscillation {
        let frames = &self.frames[..(self.steps + 1) * self.frame];
        let oscillation = |increments: &mut Increments| increments.advance(frames, self.frame, early_steps);
        self.increments.as_mut().map(oscillation).unwrap_or_default()
    }

    pub fn start(&self) -> Vec<f64> {
        cast_all(&self.frames[..self.frame])
    }

    pub fn frames(&mut self, range: Range<usize>) -> &[f64] {
        let len = (range.len() * self.frame).min(self.groups.len);
        X::widened(&self.frames[(range.start + 1) * self.frame..][..len], &mut self.widened)
    }
}

/// From the sum of squares and the max norm of each part.
fn norms_of<'a>(parts: impl Iterator<Item = &'a (f64, f64)>) -> Norms {
    let (squares, max_norm) = parts.fold((0.0, 0.0), |sum, part| (sum.0 + part.0, part.1.max(sum.1)));
    Norms { norm: f64::sqrt(squares), max_norm }
}

/// Where the frames of a correction come from.
#[derive(Clone, Copy)]
pub(crate) enum Source<'a, W> {
    AtHand(&'a [W]),
    /// Fills a group of frames, which starts at the given entry.
    Writer(&'a (dyn Fn(usize, &mut [W], Threads) + Sync)),
}

/// Joins `target` with the frames of a source.
fn merge<T: Scalar, W: Scalar>(groups: Groups, target: &mut [T], source: Source<W>, joined: impl Fn(T, W) -> T + Sync) {
    let join_all = |target: &mut [T], frames: &[W], threads: Threads| {
        threads.map_chunks(target, CHUNK, |offset, chunk| update(chunk, &frames[offset..], &joined));
    };
    match source {
        Source::AtHand(frames) => join_all(target, frames, Threads::for_entries(target.len())),
        Source::Writer(write) => {
            groups.map(target, |start, group, threads| {
                with_scratch(group.len(), W::zero(), |written| {
                    write(start, written, threads);
                    join_all(group, written, threads);
                });
            });
        }
    }
}

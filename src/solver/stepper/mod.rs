//! Tries one window from a state. If it is accepted the state moves on, and if it is rejected the state stays.

mod multistep;
mod restart;

pub(super) use self::multistep::{LocalErrors, Request};
use super::accepted::{AcceptedWindow, Frames, SourceGrowth};
use super::policy;
use super::rejection::Rejection;
use super::scale::{Scale, Sizing};
use super::state::State;
use crate::Result;
use crate::backend::{CaputoHistory, HaloExchange, Norms, Opening, Oscillation, STEPS_TO_RING, SampledWindow, Start};
use crate::discretize::{Forcing, Loads, Means, System, Volumes, as_unknown, initial_frame};
use crate::iteration::{ConvergenceReason, Iterate, Nonlinearity, Outcome, OuterIteration, Tick};
use crate::plan::{Change, Configuration, Engine, takes_moving_sources};
use crate::ranks::Slab;
use crate::simd::max_norm;
use crate::time::Window;

pub(super) enum Attempt {
    Solved(Outcome),
    Rejected(Rejection),
}

pub(super) struct Stepper<'a> {
    volumes: &'a Volumes<'a>,
    engine: &'a mut Engine,
    /// Of u itself.
    initial: Vec<f64>,
    parts: Parts,
    /// The loads of the next window, if they were sampled while a GPU solved the last.
    sampled_ahead: Option<SampledWindow>,
    /// Loads that have served, whose storage serves again.
    spare_loads: Loads,
    /// The window that the backend holds, unless it has none or failed to open it.
    open: Option<OpenWindow>,
    /// The mean of each floating piece after the last accepted step.
    last_means: Vec<f64>,
    /// The fastest growth at any iterate of the open window, and of earlier attempts at a lone step.
    peak_growth: f64,
    /// With chosen steps, that of u so far. No error is judged against less.
    range: f64,
}

/// What is made for one engine.
struct Parts {
    forcing: Forcing,
    iteration: OuterIteration,
    halo: HaloExchange,
    /// Those that the engine has accepted.
    windows: usize,
}

struct OpenWindow {
    window: SampledWindow,
    unit: f64,
    /// For each step of all ranks, the mean of each floating piece after it.
    means: Vec<f64>,
    /// What the state's become if it is accepted.
    scale: Scale,
    next_means: Option<Means>,
    /// Once it is accepted.
    findings: Option<Findings>,
    /// Whether it is accepted, and not yet part of the past that a multistep scheme keeps.
    awaits_remembering: bool,
}

/// A window that is ready to be solved.
struct Trial {
    open: OpenWindow,
    /// Takes the last window's frames to its unit.
    rescale: f64,
    floor: Norms,
    /// In that unit.
    guess: Option<Vec<f64>>,
}

#[derive(Clone, Copy)]
struct Findings {
    oscillation: Oscillation,
    growth: SourceGrowth,
}

impl Parts {
    fn new(volumes: &Volumes, engine: &mut Engine, initial: &[f64], has_pseudo_time: bool) -> Result<Self> {
        let Engine { configuration, backend, is_refreshed, .. } = engine;
        let samples_sources = !takes_moving_sources(configuration, volumes.problem)?;
        let mut forcing = Forcing::new(volumes, configuration.equations.fixed(), initial, samples_sources)?;
        if has_pseudo_time {
            forcing.add_pseudo_time(volumes);
        }
        if std::mem::take(is_refreshed) {
            backend.set_preconditioner(&configuration.equations)?;
        }
        backend.load(&std::mem::take(&mut forcing.spatial_factors), forcing.terms.as_ref())?;
        Ok(Self {
            iteration: policy::outer_iteration(&volumes.problem.time, configuration, forcing.offset),
            halo: HaloExchange::new(&configuration.equations, &configuration.plan.setup),
            forcing,
            windows: 0,
        })
    }
}

impl<'a> Stepper<'a> {
    pub fn new(volumes: &'a Volumes, engine: &'a mut Engine) -> Result<Self> {
        let initial = initial_frame(volumes)?;
        let parts = Parts::new(volumes, engine, &initial, false)?;
        let spare_loads = Loads::default();
        Ok(Self {
            volumes,
            engine,
            initial,
            parts,
            sampled_ahead: None,
            spare_loads,
            open: None,
            last_means: Vec::new(),
            peak_growth: 0.0,
            range: 0.0,
        })
    }

    pub fn configuration(&self) -> &Configuration {
        &self.engine.configuration
    }

    fn system(&self) -> &System {
        self.configuration().equations.fixed()
    }

    fn sizing(&self) -> Sizing<'_> {
        Sizing {
            time: &self.volumes.problem.time,
            configuration: self.configuration(),
            forcing: &self.parts.forcing,
            range: self.range,
        }
    }

    /// Of u itself.
    pub fn initial(&self) -> &[f64] {
        &self.initial
    }

    /// What u has more than the unknown.
    pub fn offset(&self) -> f64 {
        self.parts.forcing.offset
    }

    pub fn initial_state(&self) -> State {
        let frame = self.initial_unknown();
        let means = self.system().null_space.as_ref().map(|null_space| {
            let shifted: Vec<f64> = self.initial.iter().map(|value| value - self.offset()).collect();
            Means::new(self.volumes.problem, null_space, null_space.means(&shifted))
        });
        let scale = Scale::of_frame(&frame);
        State {
            last_step: None,
            past: self.initial_past(&frame),
            frame: Some(frame),
            scale,
            means,
            history: None,
            error_history: None,
            has_grown: false,
        }
    }

    /// A linear steady state does not depend on it.
    fn initial_unknown(&self) -> Vec<f64> {
        if self.system().is_steady && !self.configuration().equations.has_terms() {
            return vec![0.0; self.initial.len()];
        }
        as_unknown(self.system(), &self.initial, self.offset())
    }

    /// `next` is the window that is likely to follow, if any does. A window of one step may have a `guess`.
    pub fn step_from(
        &mut self,
        state: &mut State,
        window: Window,
        next: Option<Window>,
        guess: Option<&[f64]>,
        tick: &Tick,
    ) -> Result<Attempt> {
        let trial = self.trial(state, window, guess)?;
        let attempt = self.try_trial(state, trial, next, tick)?;
        if let Attempt::Solved(outcome) = &attempt {
            self.accept(state, outcome, next.is_some())?;
        }
        Ok(attempt)
    }

    fn try_trial(&mut self, state: &mut State, trial: Trial, next: Option<Window>, tick: &Tick) -> Result<Attempt> {
        let (window, scale, has_guess) = (trial.open.window.whole, trial.open.scale, trial.guess.is_some());
        let mut outcome = self.solve(trial, state.frame.as_deref(), next, tick)?;
        self.peak_growth = self.peak_growth.max(outcome.peak_growth);
        // Only a lone step shows when u ignites, and only pseudo-time where it stops among a range of steady states.
        let is_in_doubt =
            window.steps > 1 && self.has_ignited(state, scale, &outcome) || outcome.bounds.is_singular && !has_guess;
        if is_in_doubt && outcome.reason == ConvergenceReason::Converged {
            outcome.reason = ConvergenceReason::MayBranch;
        }
        if outcome.reason == ConvergenceReason::Converged {
            return self.sizing().check_range(scale, outcome.solution).map(|()| Attempt::Solved(outcome));
        } else if window.steps > 1 {
            self.peak_growth = 0.0;
        }
        self.checkpoint(state)?;
        self.check_moving_sources(window)?;
        Ok(Attempt::Rejected(Rejection { window, surge: surge(state, scale, &outcome), outcome }))
    }

    fn has_ignited(&self, state: &State, scale: Scale, outcome: &Outcome) -> bool {
        let level = self.offset().abs() / scale.unit;
        let jump = (outcome.solution.max_norm + level) / (scale.size.max_norm + level);
        policy::has_ignited(self.peak_growth, surge(state, scale, outcome).max(jump))
    }

    /// Moves the state on to the end of the window that has just been solved.
    pub fn accept(&mut self, state: &mut State, outcome: &Outcome, has_next: bool) -> Result<()> {
        let Some(open) = &mut self.open else { return Ok(()) };
        let (window, scale, next_means) = (open.window.whole, open.scale, open.next_means.take());
        let has_ignited = self.has_ignited(state, scale, outcome);
        let peak_rate = std::mem::take(&mut self.peak_growth);
        let growth = SourceGrowth { rate: outcome.diagnostics.growth, peak_rate, has_ignited };
        self.close(&mut state.history, growth, has_next)?;
        state.last_step = Some(window.last_step());
        state.frame = None;
        state.scale = scale.after(outcome.solution, window.steps);
        state.means = next_means;
        state.has_grown |= outcome.diagnostics.growth > 0.0;
        Ok(())
    }

    fn trial(&mut self, state: &mut State, window: Window, guess: Option<&[f64]>) -> Result<Trial> {
        let sampled = self.right_hand_side(state, window)?;
        let mut next_means = state.means.clone();
        let means = self.advance_means(next_means.as_mut(), &sampled);
        let sizing = self.sizing();
        let response = match guess {
            Some(guess) if max_norm(guess) > 0.0 => max_norm(guess).max(sizing.least_size()),
            _ => sizing.largest_response(state.scale, &sampled, &means)?,
        };
        let (scale, rescale) = state.scale.with_room_for(response);
        let floor = sizing.floor(scale, window.steps, &means);
        let guess = guess.map(|guess| guess.iter().map(|value| value / scale.unit).collect());
        let open = OpenWindow {
            window: sampled,
            unit: scale.unit,
            means,
            scale,
            next_means,
            findings: None,
            awaits_remembering: false,
        };
        Ok(Trial { open, rescale, floor, guess })
    }

    fn slab(&self, window: Window) -> Slab {
        Slab { ranks: self.configuration().options.ranks.clone(), whole: window.steps }
    }

    fn right_hand_side(&mut self, state: &mut State, window: Window) -> Result<SampledWindow> {
        if let Some(open) = &mut self.open {
            self.spare_loads = std::mem::take(&mut open.window.loads);
        }
        let slab = self.slab(window);
        let system = self.engine.configuration.equations.fixed();
        let mut sampled = match self.sampled_ahead.take().filter(|ahead| ahead.whole == window) {
            Some(ahead) => ahead,
            None => sample(&mut self.parts.forcing, system, window, slab, std::mem::take(&mut self.spare_loads))?,
        };
        if let Some(history) = &mut state.history {
            history.add_to(system, window, &sampled.slab, &mut sampled.loads.dense);
        }
        Ok(sampled)
    }

    /// Returns them after each step.
    fn advance_means(&self, means: Option<&mut Means>, window: &SampledWindow) -> Vec<f64> {
        let Some(means) = means else { return Vec::new() };
        means.advance(self.system(), window.scheme(), &window.slab.gathered(&window.loads.net_loads))
    }

    fn guesses_zero(&self, window: Window) -> bool {
        let Configuration { equations, plan, .. } = self.configuration();
        let is_first = window.first == 0 && !plan.setup.is_multistep;
        !equations.has_terms() && (is_first || !plan.setup.controls_error())
    }

    /// `start` is the frame before the window, unless the backend has it.
    fn solve(&mut self, trial: Trial, start: Option<&[f64]>, next: Option<Window>, tick: &Tick) -> Result<Outcome> {
        let Trial { open, rescale, floor, guess } = trial;
        let start = start.map_or(Start::Carried(rescale), Start::Given);
        let opening = Opening { start, unit: open.unit, from_zero: self.guesses_zero(open.window.whole) };
        let ahead = next.filter(|_| self.engine.backend.runs_ahead()).map(|next| (next, self.slab(next)));
        let Engine { configuration, backend, is_refreshed, .. } = &mut *self.engine;
        let Parts { forcing, iteration, halo, .. } = &mut self.parts;
        let system = configuration.equations.fixed();
        let terms = forcing.terms.clone().filter(|_| configuration.equations.has_terms());
        let nonlinearity = terms.as_deref().map(|terms| Nonlinearity { volumes: self.volumes, terms, unit: open.unit });
        let was_refreshed = std::mem::replace(is_refreshed, nonlinearity.is_some());
        self.open = None;
        let solve = || -> Result<Outcome> {
            halo.open(&mut **backend, system, &open.window, opening)?;
            if let Some(guess) = &guess {
                backend.set_guess(guess)?;
                iteration.demand_refresh();
            }
            let window = &self.open.insert(open).window;
            iteration.solve(Iterate::new(&mut **backend, window, nonlinearity, opening.from_zero, floor, tick))
        };
        let outcome = if let Some((next, slab)) = ahead {
            let storage = std::mem::take(&mut self.spare_loads);
            let (outcome, sampled) = rayon::join(solve, || sample(forcing, system, next, slab, storage));
            // A fault in those data comes again when their turn comes, after this window has been delivered.
            self.sampled_ahead = sampled.ok();
            outcome?
        } else {
            solve()?
        };
        *is_refreshed = was_refreshed || outcome.refreshes > 0;
        Ok(outcome)
    }

    /// The host's own samples name a source that is not finite, which a device that evaluates it cannot.
    fn check_moving_sources(&self, window: Window) -> Result<()> {
        if self.parts.forcing.terms.is_some() && !self.configuration().equations.has_terms() {
            let mut forcing = Forcing::new(self.volumes, self.system(), &self.initial, true)?;
            forcing.sample(self.system(), window, self.slab(window).own(), &mut Loads::default())?;
        }
        Ok(())
    }

    /// Takes from the solved window what later ones need.
    fn close(&mut self, history: &mut Option<CaputoHistory>, growth: SourceGrowth, has_next: bool) -> Result<()> {
        let time = &self.volumes.problem.time;
        if !has_next {
            *history = None;
        } else if time.is_fractional() && history.is_none() {
            let Configuration { options, plan, .. } = self.configuration();
            let tolerance = time.accuracy.unwrap_or(options.tolerance());
            *history = Some(CaputoHistory::new(self.volumes.problem, tolerance, &plan.setup, &self.initial_unknown())?);
        }
        // If this fails halfway, no frame is left that goes with the state.
        let Some(mut open) = self.open.take() else { return Ok(()) };
        let (backend, window) = (&mut *self.engine.backend, &open.window);
        let early_steps = time.smoothing_steps.saturating_add(STEPS_TO_RING).saturating_sub(window.whole.first);
        let oscillation = self.parts.halo.close(backend, &window.slab, early_steps)?;
        if let Some(history) = history {
            history.record(backend, window, self.volumes.layout.len, open.unit)?;
        }
        if has_next {
            self.parts.halo.exchange(backend)?;
        }
        self.last_means = open.means[open.means.len() - open.means.len() / window.whole.steps..].to_vec();
        self.parts.windows += 1;
        open.findings = Some(Findings { oscillation, growth });
        open.awaits_remembering = open.window.weights.is_some();
        self.open = Some(open);
        Ok(())
    }

    /// The window of the last step, if that was accepted.
    pub fn accepted<'s>(&'s mut self, state: &'s State) -> Option<AcceptedWindow<'s>> {
        let OpenWindow { window, unit, means, findings, .. } = self.open.as_ref()?;
        let Findings { oscillation, growth } = (*findings)?;
        Some(AcceptedWindow {
            window,
            configuration: &self.engine.configuration,
            is_first_of_engine: self.parts.windows == 1,
            runs_ahead: self.engine.backend.runs_ahead(),
            unit: *unit,
            offset: self.parts.forcing.offset,
            means: means.into(),
            oscillation,
            growth,
            errors: &[],
            frames: Frames::OnBackend { backend: &mut *self.engine.backend, history: state.history.as_ref() },
            copies: Vec::new(),
        })
    }

    /// Fetches the state's frame to the host. It stays `None` if the backend has lost it.
    pub fn checkpoint(&mut self, state: &mut State) -> Result<()> {
        let (None, Some(open)) = (&state.frame, &self.open) else { return Ok(()) };
        let frame = match (self.parts.halo.newest_frame(), open.findings) {
            (Some(frame), _) => frame.to_vec(),
            (None, _) if open.window.slab.is_shared() => return Ok(()),
            (None, None) => self.engine.backend.start()?,
            (None, Some(_)) => self.engine.backend.frames(open.window.steps() - 1..open.window.steps())?.to_vec(),
        };
        state.frame = Some(frame.into_iter().map(|value| value * open.unit).collect());
        Ok(())
    }

    /// The state's frame with the means of the floating pieces, if it can still be had.
    pub fn last_frame(&mut self, state: &mut State) -> Option<Vec<f64>> {
        self.checkpoint(state).ok()?;
        let mut frame = state.frame.clone().filter(|_| state.steps() > 0)?;
        if let Some(null_space) = &self.system().null_space {
            null_space.set_means(&mut frame, |piece| self.last_means[piece]);
        }
        Some(frame)
    }

    /// Prepares to go on from the state in another way. Returns false if that cannot be done.
    pub fn change(&mut self, state: &mut State, change: Change) -> Result<bool> {
        self.checkpoint(state)?;
        self.fetch_past(state)?;
        let time = &self.volumes.problem.time;
        let steps_left = if time.has_chosen_steps() { usize::MAX } else { time.steps.saturating_sub(state.steps()) };
        if !self.engine.change(self.volumes.problem, change, steps_left.max(1))? {
            return Ok(false);
        }
        self.renew_parts(false).map(|()| true)
    }

    /// The state's frame must be on the host.
    fn renew_parts(&mut self, has_pseudo_time: bool) -> Result<()> {
        self.open = None;
        self.sampled_ahead = None;
        self.spare_loads = Loads::default();
        let takes_unstable_roots = self.parts.iteration.takes_unstable_roots;
        self.parts = Parts::new(self.volumes, self.engine, &self.initial, has_pseudo_time)?;
        self.parts.iteration.takes_unstable_roots = takes_unstable_roots;
        Ok(())
    }
}

/// As in a [`Rejection`].
fn surge(state: &State, scale: Scale, outcome: &Outcome) -> f64 {
    if state.has_grown { outcome.solution.max_norm / scale.size.max_norm } else { 0.0 }
}

fn sample(
    forcing: &mut Forcing,
    system: &System,
    window: Window,
    slab: Slab,
    mut loads: Loads,
) -> Result<SampledWindow> {
    forcing.sample(system, window, slab.own(), &mut loads)?;
    Ok(SampledWindow { whole: window, slab, loads, weights: None })
}

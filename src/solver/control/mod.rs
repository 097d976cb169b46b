//! Chooses the length and the degree of the steps, window by window, for a stated accuracy.
//!
//! Two errors steer it. The *local* error of a step is what that step adds, and is found from differences of the
//! frames. The *global* error is what all steps so far have left, and solves the linearised error equation. It sets how large
//! local errors may be.

mod allowance;
mod feedback;
mod landings;
mod pace;
mod peaks;
mod review;
mod tolerance;

use self::allowance::Allowance;
use self::feedback::{CEILING, Feedback};
use self::landings::{Fit, Landings};
pub(super) use self::pace::Objection;
use self::pace::Pace;
use self::peaks::Peaks;
pub(super) use self::review::Review;
use super::accepted::StepError;
use super::stepper::{LocalErrors, Request};
use crate::Problem;
use crate::extremes::Extremes;
use crate::plan::Configuration;
use crate::time::{EarlierSteps, Mesh, Scheme, Step, Window};

/// A frame between two steps errs by about this share of the local error.
const INTERPOLATION: f64 = 0.25;
/// The most that a source may grow in a step, over the scheme's rate. Longer implicit steps would damp what is unstable.
const LARGEST_GROWTH: f64 = 0.5;
/// A source such as `sqrt(u)` grows at any rate where u is tiny. So growth cuts no step below this share of the run.
const SHORTEST_FOR_GROWTH: f64 = 1e-4;
/// The longest step follows from the window before, so one is rejected only if it is this many times as long.
const LARGEST_OVERSHOOT: f64 = 2.0;
/// A step that Newton's method or GMRES has not solved is cut by this factor.
const AFTER_FAILURE: f64 = 0.25;
/// After a jump, so many of the shortest steps are accepted whatever their errors.
const MOST_FORCED_STEPS: f64 = 1e4;
/// The range of u is watched over steps that are less than this factor above the shortest,
const LAST_DESCENT: f64 = 1e6;
/// and u blows up if it grows by this factor there. Even a logarithm does.
const BLOW_UP: f64 = 1.2;

/// Why no step is short enough.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Impasse {
    BlowUp,
    TooAbrupt,
}

pub(super) struct StepControl<'a> {
    problem: &'a Problem,
    accuracy: f64,
    landings: Landings,
    allowance: Allowance,
    feedback: Feedback,
    pace: Pace,
    peaks: Peaks,
    /// The steps that are accepted, where they end, and the windows that they make.
    steps: usize,
    position: f64,
    windows: usize,
    earlier: EarlierSteps,
    /// At the position, in the problem's units.
    global_error: f64,
    /// Of u, when the steps were last far from the shortest.
    range_before_descent: f64,
    /// Of the window last accepted.
    pub errors: Vec<StepError>,
}

impl<'a> StepControl<'a> {
    /// `initial` has the extremes of the unknown at the start, and `offset` is what u has more.
    pub fn new(problem: &'a Problem, accuracy: f64, initial: Extremes, offset: f64) -> Self {
        let mut control = Self {
            problem,
            accuracy,
            landings: Landings::new(problem),
            allowance: Allowance::new(accuracy, initial, offset),
            pace: Pace::default(),
            peaks: Peaks::new(problem, offset),
            steps: 0,
            position: 0.0,
            windows: 0,
            earlier: EarlierSteps::default(),
            feedback: Feedback::new(problem.has_terms()),
            global_error: 0.0,
            range_before_descent: 0.0,
            errors: Vec::new(),
        };
        control.restart();
        control
    }

    /// At a jump, which no polynomial may span.
    fn restart(&mut self) {
        let horizon = self.landings.horizon(self.problem, self.position);
        self.earlier = EarlierSteps::default();
        // A `stop` may put a frame at any time.
        let known_horizon = self.problem.stop.is_none().then_some(horizon);
        self.allowance.note_jump(self.position, known_horizon, self.shortest_step());
        self.pace.restart(if self.allowance.has_range() { self.accuracy * horizon } else { horizon });
    }

    fn shortest_step(&self) -> f64 {
        landings::shortest_step(self.problem, self.position)
    }

    /// A window that lands may have steps a little off those that were asked for.
    fn has_shortest_steps(&self, window: Window) -> bool {
        window.scheme.step < 1.5 * self.shortest_step()
    }

    /// Just after a jump, u may change faster than the rounding of t can show.
    fn is_just_after_jump(&self, steps: f64) -> bool {
        self.allowance.age(self.position) < steps * self.shortest_step()
    }

    fn must_accept(&self, window: Window) -> bool {
        self.has_shortest_steps(window) && self.is_just_after_jump(MOST_FORCED_STEPS)
    }

    /// The window to try next.
    pub fn request(&mut self, configuration: &Configuration) -> Request {
        let time = &self.problem.time;
        let step =
            self.pace.step.min(time.max_step / time.step()).min(configuration.longest_step()).max(self.shortest_step());
        let Fit { steps, step, end, kinks } = self.landings.fit(self.position, step, self.pace.steps(configuration));
        let scheme = Scheme { derivative: time.derivative().of_degree(self.pace.degree), theta: 1.0, step };
        let margin = landings::margin(time, end);
        let window = Window { end, margin, ..Window::of(Step::new(self.steps, self.position, scheme), steps) };
        let mesh = Mesh { window, earlier: self.earlier, kinks };
        Request {
            mesh,
            guesses: self.pace.guesses(&mesh, configuration.plan.sizes.terms.forbids_guesses),
            tolerance: self.tolerance(configuration, end >= time.span()),
            range: self.allowance.range(),
        }
    }

    /// `growth` is that of the fastest source, over the scheme's rate.
    pub fn review(&mut self, mesh: Mesh, local: LocalErrors, growth: f64) -> Review {
        let mut allowance = self.allowance;
        let of_step = |(step, &extremes): (Step, _)| {
            let before = allowance.at(step.end);
            allowance.widen(extremes);
            // A frame within the step may come before its rise.
            let may_have_frame = self.problem.stop.is_some() || self.problem.frames_within(step) > 0;
            if may_have_frame { before } else { allowance.at(step.end) }
        };
        let allowed = mesh.window.iter().zip(&local.extremes).map(of_step).collect();
        let for_peaks =
            mesh.window.scheme.step * self.peaks.largest_change(allowance.extremes) / local.largest_change();
        let longest_step = self.step_for_growth(mesh.window, growth).min(for_peaks / LARGEST_OVERSHOOT);
        Review { mesh, local, growth, longest_step, allowed, allowance }
    }

    fn step_for_growth(&self, Window { scheme, end, .. }: Window, growth: f64) -> f64 {
        let longest = scheme.step * (LARGEST_GROWTH / growth).powf(scheme.derivative.order.recip());
        // With a `stop`, the end may lie far beyond the run.
        let duration = if self.problem.stop.is_some() { end } else { self.problem.time.span() };
        longest.max(SHORTEST_FOR_GROWTH * duration)
    }

    /// The global error before a window, over what is allowed in it.
    fn inherited(&self, review: &Review) -> f64 {
        self.global_error / review.allowed_at_end().min(review.allowed[0])
    }

    /// What is wrong with the window, if it fails on its local errors.
    pub fn local_objection(&self, review: &Review) -> Option<Objection> {
        let window = review.mesh.window;
        let (degree, factor) = (window.scheme.derivative.degree, review.longest_step / window.scheme.step);
        let limit = pace::largest_error(degree) * (1.0 - self.inherited(review).min(CEILING));
        let mut errors = review.shares(&review.local.of_steps).enumerate();
        let objection = match errors.find(|&(_, error)| error > limit) {
            _ if factor * LARGEST_OVERSHOOT < 1.0 => Objection { sound_steps: 0, factor },
            Some((sound_steps, first)) => {
                let error = errors.take(degree).fold(first, |worst, (_, error)| worst.max(error));
                Objection::new(sound_steps, self.feedback.share.min(limit / 2.0) / error, degree)
            }
            None => return None,
        };
        (!self.must_accept(window)).then_some(objection)
    }

    /// The same for its global errors. Shorter steps cannot help where it only amplifies what it has inherited.
    pub fn global_objection(
        &mut self,
        review: &Review,
        errors: &[f64],
        configuration: &Configuration,
    ) -> Option<Objection> {
        let (window, inherited) = (review.mesh.window, self.inherited(review));
        let added = (review.worst(errors) - inherited).min(review.shares(&review.local.of_steps).sum());
        let reduction = self.feedback.reduction(inherited, added)?;
        let (local, least) = (review.worst(&review.local.of_steps), self.least_share(configuration));
        if local <= 2.0 * least || self.must_accept(window) {
            return None;
        }
        self.feedback.share = self.feedback.share.min(local * reduction).max(least);
        Some(Objection::new(0, self.feedback.share / local, window.scheme.derivative.degree))
    }

    pub fn accept(&mut self, review: Review, errors: &[f64], configuration: &Configuration) {
        let window = review.mesh.window;
        self.note_errors(&review, errors);
        self.allowance = review.allowance;
        self.steps += window.steps;
        self.windows += 1;
        self.position = window.end;
        self.earlier = review.mesh.steps_at_end();
        let e_folds_of_step = window.scheme.derivative.e_folds(review.growth, 1);
        self.feedback.e_folds = e_folds_of_step * (self.problem.time.span() - window.end) / window.scheme.step;
        if window.scheme.step > LAST_DESCENT * self.shortest_step() {
            self.range_before_descent = self.allowance.extremes.range();
        }

        let global = self.global_error / review.allowed_at_end();
        self.feedback.follow(global, self.least_share(configuration), configuration.has_varying_capacity());
        self.pace.follow(&review.mesh, &review.local, self.feedback.share, review.allowed_at_end(), configuration);
        self.pace.step = self.pace.step.min(review.longest_step);
        if self.landings.pass(window.end) {
            self.restart();
        } else if let Some(since) = self.landings.since_kink(window.end) {
            self.pace.mind_kink(since);
        }
    }

    fn note_errors(&mut self, review: &Review, errors: &[f64]) {
        self.errors.clear();
        for (offset, step) in review.mesh.window.iter().enumerate() {
            let before = std::mem::replace(&mut self.global_error, errors[offset]);
            let within = errors[offset].max(before) + INTERPOLATION * review.local.of_steps[offset];
            let slack = self.allowance.slack(step.end);
            let error = self.accuracy * slack * within / review.allowed[offset];
            self.errors.push(StepError { error, is_settling: slack > 1.0 && error > self.accuracy });
        }
    }

    /// After a window that was solved, but is objected to.
    pub fn reject(&mut self, review: &Review, objection: Objection) -> Result<(), Impasse> {
        // With a `stop`, a window that reaches far ahead may show a range that the run never has.
        if self.problem.stop.is_none() || review.mesh.window.end <= 2.0 * self.position {
            self.allowance.foresee(&review.allowance);
        }
        let outcome = self.shorten(review.mesh.window, objection);
        // The search for jumps cannot see into a closure, or one that u itself sets off.
        if outcome == Err(Impasse::TooAbrupt) && !self.is_just_after_jump(LAST_DESCENT) {
            self.restart();
            return Ok(());
        }
        outcome
    }

    /// After a window that was not solved.
    pub fn back_off(&mut self, window: Window) -> Result<(), Impasse> {
        self.shorten(window, Objection { sound_steps: 0, factor: AFTER_FAILURE })
    }

    fn shorten(&mut self, window: Window, objection: Objection) -> Result<(), Impasse> {
        if self.has_shortest_steps(window) {
            let before = self.range_before_descent;
            let has_grown = before > 0.0 && self.allowance.extremes.range() > BLOW_UP * before;
            return Err(if has_grown { Impasse::BlowUp } else { Impasse::TooAbrupt });
        }
        self.pace.shorten(window, objection, self.earlier.is_empty());
        Ok(())
    }
}

//! Faults that no real device here can be made to have.

use std::ops::Range;
use std::sync::Arc;

use crate::Preconditioner::{Auto, Sine};
use crate::backend::{
    Backend, ErrorLoad, Frames, FreeGrowth, Iteration, Multistep, Opening, Operator, Oscillation, Past, SampledWindow,
    Status,
};
use crate::discretize::{Equations, Terms};
use crate::extremes::Extremes;
use crate::time::Combination;
use crate::{Device, Error, ErrorKind, GpuCounters, Method, Options, Problem, ProblemFile, Result, Solution, Solver};

#[derive(Clone, Copy)]
struct Faults {
    /// The basis has room for only so many.
    vectors: usize,
    /// The frames are off by this factor.
    distortion: f64,
    /// The window with this step gets no correction and shows a large residual, so it never converges.
    stuck_at: Option<usize>,
    /// The device is lost in the window with this step.
    lost_at: Option<usize>,
}

const SOUND: Faults = Faults { vectors: usize::MAX, distortion: 1.0, stuck_at: None, lost_at: None };

struct Faulty {
    inner: Box<dyn Backend>,
    faults: Faults,
    open: Range<usize>,
    frames: Vec<f64>,
}

impl Faulty {
    fn is_at(&self, step: Option<usize>) -> bool {
        step.is_some_and(|step| self.open.contains(&step))
    }

    fn check(&self) -> Result<()> {
        if self.is_at(self.faults.lost_at) { Err(Error::new(ErrorKind::DeviceLost, "lost")) } else { Ok(()) }
    }
}

#[rustfmt::skip]
impl Multistep for Faulty {
    fn set_past(&mut self, past: Past) -> Result<()> { self.inner.set_past(past) }
    fn past(&mut self) -> Result<Past> { self.inner.past() }
    fn earlier_frame(&mut self, slot: usize) -> Result<Vec<f64>> { self.inner.earlier_frame(slot) }
    fn extremes(&mut self, window: &SampledWindow, combinations: &[Combination]) -> Result<Vec<Extremes>> { self.inner.extremes(window, combinations) }
    fn error_residual(&mut self, window: &SampledWindow, load: &ErrorLoad, gain: f64) -> Result<()> { self.inner.error_residual(window, load, gain) }
    fn take_errors(&mut self, window: &SampledWindow, gain: f64) -> Result<Vec<f64>> { self.inner.take_errors(window, gain) }
    fn errors(&mut self) -> Result<Vec<f64>> { self.inner.errors() }
    fn remember(&mut self, window: &SampledWindow) -> Result<()> { self.inner.remember(window) }
}

#[rustfmt::skip]
impl Backend for Faulty {
    fn take_counters(&mut self) -> Option<GpuCounters> { None }
    fn space(&mut self) -> Result<crate::backend::AnySpace<'_>> { self.inner.space() }
}

#[rustfmt::skip]
impl Operator for Faulty {
    fn load(&mut self, factors: &[Vec<f64>], terms: Option<&Arc<Terms>>) -> Result<()> { self.inner.load(factors, terms) }
    fn set_preconditioner(&mut self, equations: &Arc<Equations>) -> Result<()> { self.inner.set_preconditioner(equations) }

    fn open(&mut self, window: &SampledWindow, opening: Opening) -> Result<()> {
        self.open = window.whole.indices();
        self.inner.open(window, opening)
    }
}

#[rustfmt::skip]
impl Iteration for Faulty {
    fn residual(&mut self, window: &SampledWindow, gain: f64, growth: FreeGrowth) -> Result<()> { self.inner.residual(window, gain, growth) }
    fn measure_max_norm(&mut self) -> Result<()> { self.inner.measure_max_norm() }
    fn begin(&mut self, target: f64, limit: usize) -> Result<()> { self.inner.begin(target, limit) }
    fn backtrack(&mut self, share: f64) -> Result<()> { self.inner.backtrack(share) }
    fn runs_ahead(&self) -> bool { true }

    fn status(&mut self) -> Result<Status> {
        self.check()?;
        let mut status = self.inner.status()?;
        if self.is_at(self.faults.stuck_at) { status.residual.norm = 1.0 }
        Ok(status)
    }

    fn iterate(&mut self, index: usize) -> Result<()> {
        if index < self.faults.vectors { self.inner.iterate(index) } else { Err(Error::new(ErrorKind::Memory, "full")) }
    }

    fn correct(&mut self, window: &SampledWindow, gain: f64) -> Result<()> {
        if self.is_at(self.faults.stuck_at) { Ok(()) } else { self.inner.correct(window, gain) }
    }
}

#[rustfmt::skip]
impl Frames for Faulty {
    fn set_guess(&mut self, frames: &[f64]) -> Result<()> { self.inner.set_guess(frames) }
    fn set_increments(&mut self, increments: &[[f32; 4]]) -> Result<()> { self.inner.set_increments(increments) }
    fn close(&mut self, early_steps: usize) -> Result<Oscillation> { self.inner.close(early_steps) }
    fn start(&mut self) -> Result<Vec<f64>> { self.check().and_then(|()| self.inner.start()) }

    fn frames(&mut self, range: Range<usize>) -> Result<&[f64]> {
        self.frames = self.inner.frames(range)?.iter().map(|value| value * self.faults.distortion).collect();
        Ok(&self.frames)
    }
}

/// The faults end with the first change of engine.
fn solve(problem: &Problem, verify: bool, faults: Faults) -> Result<Solution> {
    solve_with(problem, Options { verify, ..Options::default() }, faults)
}

fn solve_with(problem: &Problem, options: Options, faults: Faults) -> Result<Solution> {
    let mut solver = Solver::new(
        problem,
        &Options { device: Device::Cpu, method: Method::Windows, max_iterations: 100, ..options },
    )?;
    let inner = solver.engines.main.backend;
    solver.engines.main.backend = Box::new(Faulty { inner, faults, open: 0..0, frames: Vec::new() });
    solver.solve()
}

/// With equal steps.
fn example(name: &str, steps: usize) -> Problem {
    let text = ProblemFile::example(name).unwrap().text().replace("accuracy = 1e-3", "smoothing_steps = 2");
    ProblemFile::from_text(&text).builder().unwrap().cells(&[16]).steps(steps).build().unwrap()
}

#[test]
fn a_basis_that_cannot_grow_shortens_the_restart() {
    let problem = example("composite-plate", 8);
    let report = solve(&problem, true, Faults { vectors: 3, ..SOUND }).unwrap().report;
    assert!(report.restart == 3 && report.warnings.iter().any(|warning| warning.contains("cut to 3")));
    assert_eq!(solve(&problem, true, Faults { vectors: 1, ..SOUND }).unwrap_err().kind(), ErrorKind::Memory);
}

#[test]
fn verification_catches_a_wrong_answer() {
    for distortion in [1.00001, f64::NAN] {
        let error = solve(&example("composite-plate", 8), true, Faults { distortion, ..SOUND }).unwrap_err();
        assert!(error.kind() == ErrorKind::VerifyFailed && error.report().is_some());
        assert!(error.partial_solution().is_none());
    }
}

#[test]
fn checks_cover_the_frames_from_before_a_rejection() {
    let (problem, faults) = (example("heat-2", 400), Faults { distortion: 1.01, stuck_at: Some(399), ..SOUND });
    let error = solve(&problem, true, faults).unwrap_err();
    assert!(error.kind() == ErrorKind::VerifyFailed && error.report().unwrap().windows_rejected > 0, "{error:?}");
    let [distorted, sound] = [faults, SOUND].map(|faults| solve(&problem, false, faults).unwrap().report.max_error);
    let without_rejection = solve(&problem, false, Faults { stuck_at: None, ..faults }).unwrap().report.max_error;
    assert!(distorted.unwrap() > 0.8 * without_rejection.unwrap() && distorted.unwrap() > 2.0 * sound.unwrap());
}

#[test]
fn a_caputo_history_outlasts_a_rejection() {
    let problem = example("subdiffusion", 200);
    let expected = solve(&problem, false, SOUND).unwrap();
    // The first changes to multigrid, and the others to shorter windows.
    for (step, preconditioner) in [(40, Auto), (0, Sine), (40, Sine), (199, Sine)] {
        let options = Options { preconditioner, ..Options::default() };
        let found = solve_with(&problem, options, Faults { stuck_at: Some(step), ..SOUND }).unwrap();
        let difference = crate::simd::distance(found.values(), 1.0, expected.values(), 1.0);
        assert!(found.report.windows_rejected > 0 && difference < 1e-7 * crate::simd::max_norm(expected.values()));
    }
}

#[test]
fn the_history_ends_with_the_frame_that_could_not_be_written() {
    #[derive(Default)]
    struct Full {
        last_frame: usize,
        readings: usize,
    }
    impl crate::FrameSink for Full {
        fn write(&mut self, step: usize, _: f64, _: &[f64]) -> Result<()> {
            if step < 5 { Ok(()) } else { Err(Error::new(ErrorKind::Cancelled, "full")) }
        }
        fn record(&mut self, _: &crate::Reading) -> Result<()> {
            self.readings += 1;
            Ok(())
        }
        fn write_last(&mut self, step: usize, _: f64, _: &[f64]) {
            self.last_frame = step;
        }
    }
    let options = Options {
        device: Device::Cpu,
        method: Method::Windows,
        readings: crate::Readings::EveryStep,
        ..Options::default()
    };
    let mut sink = Full::default();
    Solver::new(&example("heat-2", 40), &options).unwrap().solve_into(&mut sink).unwrap_err();
    assert_eq!((sink.last_frame, sink.readings), (5, 6));
}

#[test]
fn a_lost_device_leaves_the_frames_that_it_had_solved() {
    let problem = example("heat-2", 400);
    let whole = solve(&problem, false, SOUND).unwrap();
    let error = solve(&problem, false, Faults { lost_at: Some(399), ..SOUND }).unwrap_err();
    let partial = error.partial_solution().unwrap();
    let steps = partial.report.steps_taken;
    assert!(error.kind() == ErrorKind::DeviceLost && steps + whole.report.window_steps >= 400);
    assert_eq!((partial.last_frame(), partial.report.end_time), (whole.frame(steps).unwrap(), whole.times()[steps]));
}

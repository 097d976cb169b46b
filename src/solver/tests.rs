//! Faults that no real device here can be made to have.

use std::ops::Range;

use super::*;
use crate::backend::{Backend, Opening, Oscillation, Status};
use crate::discretize::{Equations, Terms, Window};
use crate::{Device, GpuCounters, ProblemFile};

/// A backend with room for only so many basis vectors, whose frames are off by a factor.
struct Faulty {
    inner: Box<dyn Backend>,
    vectors: usize,
    distortion: f64,
    frames: Vec<f64>,
}

#[rustfmt::skip]
impl Backend for Faulty {
    fn load(&mut self, spatial_factors: &[Vec<f64>], terms: Option<&Arc<Terms>>) -> Result<()> { self.inner.load(spatial_factors, terms) }
    fn set_preconditioner(&mut self, equations: &Arc<Equations>) -> Result<()> { self.inner.set_preconditioner(equations) }
    fn backtrack(&mut self, share: f64) -> Result<()> { self.inner.backtrack(share) }
    fn open(&mut self, window: &Window, opening: Opening) -> Result<()> { self.inner.open(window, opening) }
    fn residual(&mut self, window: &Window, gain: f64) -> Result<()> { self.inner.residual(window, gain) }
    fn set_guess(&mut self, frames: &[f64]) -> Result<()> { self.inner.set_guess(frames) }
    fn set_increments(&mut self, increments: &[[f32; 4]]) -> Result<()> { self.inner.set_increments(increments) }
    fn measure_max_norm(&mut self) -> Result<()> { self.inner.measure_max_norm() }
    fn begin(&mut self, target: f64, limit: usize) -> Result<()> { self.inner.begin(target, limit) }
    fn correct(&mut self, window: &Window, gain: f64) -> Result<()> { self.inner.correct(window, gain) }
    fn status(&mut self) -> Result<Status> { self.inner.status() }
    fn close(&mut self, window: &Window) -> Result<Oscillation> { self.inner.close(window) }
    fn start(&mut self) -> Result<Vec<f64>> { self.inner.start() }
    fn runs_ahead(&self) -> bool { true }
    fn take_counters(&mut self) -> Option<GpuCounters> { None }

    fn iterate(&mut self, index: usize) -> Result<()> {
        if index < self.vectors { self.inner.iterate(index) } else { Err(Error::new(ErrorKind::Memory, "full")) }
    }

    fn frames(&mut self, range: Range<usize>) -> Result<&[f64]> {
        self.frames = self.inner.frames(range)?.iter().map(|value| value * self.distortion).collect();
        Ok(&self.frames)
    }
}

fn solve_and_verify(vectors: usize, distortion: f64) -> Result<Report> {
    let problem = ProblemFile::example("composite-plate")?.builder()?.cells(&[16]).steps(8).build()?;
    let mut solver = Solver::new(&problem, &Options { device: Device::Cpu, verify: true, ..Options::default() })?;
    solver.engine.backend = Box::new(Faulty { inner: solver.engine.backend, vectors, distortion, frames: Vec::new() });
    solver.solve_into(&mut ())
}

#[test]
fn a_basis_that_cannot_grow_shortens_the_restart() {
    let report = solve_and_verify(3, 1.0).unwrap();
    assert!(report.restart == 3 && report.warnings.iter().any(|warning| warning.contains("cut to 3")));
    assert_eq!(solve_and_verify(1, 1.0).unwrap_err().kind(), ErrorKind::Memory);
}

#[test]
fn verification_catches_a_wrong_answer() {
    for distortion in [1.00001, f64::NAN] {
        let error = solve_and_verify(50, distortion).unwrap_err();
        assert!(error.kind() == ErrorKind::VerifyFailed && error.report().is_some());
    }
}

//! Consecutive windows with steps of different lengths, against a direct solver that shares no code with them.

use crate::discretize::Volumes;
use crate::simd::{distance, max_norm};
use crate::solver::integrator::Integrator;
use crate::solver::stepper::Attempt;
use crate::time::{Scheme, Step, Window};
use crate::{Device, Options, Preconditioner, ProblemFile, Solver, TimeSolve, WindowSize};

const CELLS: usize = 24;
/// Of a step of unit length.
const DURATION: f64 = 0.01;
/// The steps, their length and θ. One preconditioner serves them all.
const WINDOWS: [(usize, f64, f64); 7] =
    [(2, 1e-3, 1.0), (4, 1.5e-3, 0.5), (3, 1.0, 0.5), (4, 0.6, 0.5), (1, 1.9, 0.7), (4, 16.0, 1.0), (4, 9.0, 0.5)];

/// A bar on [0, 1] with a value at x = 0 or else no flux there, and with a flux at x = 1.
#[derive(Clone, Copy, Debug)]
struct Bar {
    is_held: bool,
    conductivity: f64,
    /// The capacity is (2 + x) (1 + this times u).
    nonlinearity: f64,
}

impl Bar {
    fn file(self) -> ProblemFile {
        let Self { is_held, conductivity, nonlinearity } = self;
        let left = if is_held { "value = 'sin(5*t)'" } else { "flux = 0" };
        let of_u = if nonlinearity > 0.0 { format!("(1 + {nonlinearity}*u)") } else { "1".into() };
        ProblemFile::from_text(&format!(
            "[grid]\ndomain = [[0, 1]]\ncells = {CELLS}\n[time]\nend = 1.2\nsteps = 120\n\
             [equation]\ninitial = 'x^2'\nsource = 'sin(3*x*t)'\n\
             [[material]]\nconductivity = '{conductivity} * (1 + 3*x)'\ncapacity = '(2 + x) * {of_u}'\n\
             [boundary.x_min]\n{left}\n[boundary.x_max]\nflux = 'cos(t)'"
        ))
    }

    /// One step of the finite volumes, by Newton's method with the Thomas algorithm.
    fn step(self, before: &[f64], start: f64, duration: f64, theta: f64) -> Vec<f64> {
        let (width, time) = (1.0 / CELLS as f64, start + theta * duration);
        let content = |u: f64| u + self.nonlinearity * u * u / 2.0;
        let mut now = before.to_vec();
        for _ in 0..8 {
            let mean = |node: usize| theta * now[node] + (1.0 - theta) * before[node];
            let mut residual = [0.0; CELLS + 1];
            let mut diagonal = [0.0; CELLS + 1];
            let mut links = [0.0; CELLS];
            residual[CELLS] = time.cos();
            for (cell, link) in links.iter_mut().enumerate() {
                let centre = (cell as f64 + 0.5) * width;
                let conductance = self.conductivity * (1.0 + 3.0 * centre) / width;
                let mass = (2.0 + centre) * width / 2.0 / duration;
                *link = -theta * conductance;
                for (node, other) in [(cell, cell + 1), (cell + 1, cell)] {
                    residual[node] += width / 2.0 * (3.0 * node as f64 * width * time).sin();
                    residual[node] += conductance * (mean(other) - mean(node));
                    residual[node] -= mass * (content(now[node]) - content(before[node]));
                    diagonal[node] += theta * conductance + mass * (1.0 + self.nonlinearity * now[node]);
                }
            }
            let mut upper = links;
            if self.is_held {
                (residual[0], diagonal[0], upper[0]) = ((5.0 * (start + duration)).sin() - now[0], 1.0, 0.0);
            }
            for node in 1..=CELLS {
                let factor = links[node - 1] / diagonal[node - 1];
                diagonal[node] -= factor * upper[node - 1];
                residual[node] -= factor * residual[node - 1];
            }
            let mut change = 0.0;
            for node in (0..=CELLS).rev() {
                change = (residual[node] - upper.get(node).map_or(0.0, |upper| upper * change)) / diagonal[node];
                now[node] += change;
            }
        }
        now
    }

    /// The largest error of any frame, over its size.
    fn error(self, options: &Options) -> f64 {
        let problem = self.file().builder().unwrap().build().unwrap();
        let mut solver = Solver::new(&problem, options).unwrap();
        let volumes = Volumes::new(&problem).unwrap();
        let mut integrator = Integrator::new(&volumes, &mut solver.engines.main).unwrap();
        let mut expected: Vec<f64> = (0..=CELLS).map(|node| (node as f64 / CELLS as f64).powi(2)).collect();
        let (mut first, mut start, mut error) = (0, 0.0, 0.0);
        for (steps, step, theta) in WINDOWS {
            let window = Window::of(Step::new(first, start, Scheme { theta, step, ..Scheme::BACKWARD_EULER }), steps);
            assert!(matches!(integrator.attempt(window, None, &|_| Ok(())).unwrap(), Attempt::Solved(_)));
            let compared = integrator.accepted().unwrap().for_frames(0..steps, |frame| {
                expected = self.step(&expected, frame.step.start * DURATION, step * DURATION, theta);
                let mut found = vec![0.0; CELLS + 1];
                volumes.layout.copy_to_nodes(frame.values, frame.unit, frame.offset, &mut found);
                error = max_norm(&[error, distance(&found[1..], 1.0, &expected[1..], 1.0) / max_norm(&expected)]);
                Ok(())
            });
            compared.unwrap();
            first += steps;
            start += steps as f64 * step;
        }
        error
    }
}

fn windows_match_a_direct_solver(device: &Device) {
    let linear = Bar { is_held: true, conductivity: 1.0, nonlinearity: 0.0 };
    // So quick a conductor is a floating piece, whose mean the host integrates.
    let floating = Bar { is_held: false, conductivity: 1e5, ..linear };
    let cases = [
        (linear, TimeSolve::Recurrence),
        (linear, TimeSolve::Fft),
        (floating, TimeSolve::Recurrence),
        (Bar { nonlinearity: 0.3, ..linear }, TimeSolve::Recurrence),
    ];
    for (bar, time_solve) in cases {
        for preconditioner in [Preconditioner::Sine, Preconditioner::Multigrid] {
            let window = WindowSize::Steps(4);
            let error = bar.error(&Options {
                device: device.clone(),
                preconditioner,
                time_solve,
                window,
                ..Options::default()
            });
            assert!(error < 1e-6, "{error:e} for {bar:?} with {preconditioner:?} and {time_solve:?}");
        }
    }
}

#[test]
fn on_the_cpu() {
    windows_match_a_direct_solver(&Device::Cpu);
}

#[test]
fn on_a_gpu() {
    if let Some(gpu) = crate::backend::gpu::tests::gpu() {
        windows_match_a_direct_solver(&Device::Gpu(gpu));
    }
}

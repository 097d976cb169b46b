//! The steps in pseudo-time that come to the aid of Newton's method.

use crate::discretize::Volumes;
use crate::simd::distance;
use crate::solver::integrator::Integrator;
use crate::{Device, Options, ProblemFile, Solver};

#[test]
fn a_very_short_pseudo_step_stays_where_it_is_whatever_theta() {
    for theta in [0.5, 1.0] {
        let text = format!(
            "[grid]\ndomain = [[0, 1]]\ncells = 8\n[time]\nend = 1\nsteps = 1\ntheta = {theta}\n\
             [equation]\ndiffusivity = 1\nsource = '1 - u^3'\ninitial = 'sin(pi*x)'"
        );
        let problem = ProblemFile::from_text(&text).builder().unwrap().build().unwrap();
        let mut solver = Solver::new(&problem, &Options { device: Device::Cpu, ..Options::default() }).unwrap();
        let volumes = Volumes::new(&problem).unwrap();
        let Integrator { stepper, state, .. } = &mut Integrator::new(&volumes, &mut solver.engines.main).unwrap();
        let window = problem.time.equal_step(0).into();
        let (start, rate) = stepper.begin_pseudo_time(state, window).unwrap().unwrap();
        let last: Vec<f64> = start.iter().map(|value| 0.3 * value).collect();
        let (_, frame) = stepper.pseudo_step(state, window, &last, 1e6 * rate, &|_| Ok(())).unwrap();
        assert!(distance(&frame, 1.0, &last, 1.0) < 1e-3, "{frame:?}");
    }
}

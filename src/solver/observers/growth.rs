//! Follows what the sources that grow with u do to a run, and warns where they outrun the steps or amplify rounding.

use super::observer::Observer;
use crate::plan::MOST_E_FOLDS;
use crate::problem::Time;
use crate::solver::accepted::AcceptedWindow;
use crate::{Report, Result};

pub(super) struct Growth {
    time: Time,
    /// The fastest rate, times the length of a step.
    fastest: f64,
    /// Once the sine preconditioner has spread its rounding: the rate at which conduction damps the slowest mode. That
    /// rounding stays in the solution, and goes on growing, if a later window takes multigrid.
    damping: Option<f64>,
    /// The most by which that rounding can have grown, as an exponent.
    e_folds: f64,
    /// The start of the first window in which u has jumped.
    ignition: Option<f64>,
}

impl Growth {
    pub fn new(time: Time) -> Self {
        Self { time, fastest: 0.0, damping: None, e_folds: 0.0, ignition: None }
    }
}

impl Observer for Growth {
    fn window(&mut self, window: &mut AcceptedWindow) -> Result<()> {
        let (equations, whole) = (&window.configuration.equations, window.window.whole);
        // Chosen steps follow the growth.
        let has_equal_steps = !self.time.has_chosen_steps();
        if has_equal_steps {
            self.fastest = self.fastest.max(window.growth.rate).max(window.growth.peak_rate);
        }
        if has_equal_steps && window.growth.has_ignited {
            self.ignition.get_or_insert(self.time.at(whole.start));
        }
        if let Some(separable) =
            equations.separable().filter(|_| equations.has_terms() && equations.system.toeplitz.is_empty())
        {
            self.damping.get_or_insert_with(|| separable.eigenvalue_range().0 / separable.mass);
        }
        if let Some(damping) = self.damping {
            let e_folds = |growth: f64| whole.scheme.derivative.e_folds(growth, whole.steps);
            self.e_folds += e_folds(window.growth.rate) - e_folds(damping / whole.scheme.rate());
        }
        Ok(())
    }

    fn report(&mut self, report: &mut Report) -> Result<()> {
        let Self { time, fastest, e_folds, .. } = *self;
        if let Some(reached) = self.ignition {
            report.warnings.push(format!(
                "after t = {reached}, u grows faster than a step can follow, and may blow up: it has jumped to a far \
                 larger solution; end the run before that, or use more --steps"
            ));
        }
        if fastest > 1.0 {
            let steps = time.derivative().e_folds(fastest, time.steps).ceil();
            report.warnings.push(format!(
                "the steps are too long for the growth of a source with u: its rate times a step reaches {fastest:.2}, so \
                 the growth is not followed, and a step may have several solutions; use {steps} --steps or more"
            ));
        }
        if e_folds > MOST_E_FOLDS {
            report.warnings.push(format!(
                "a source with u can amplify errors by up to e^{e_folds:.0}, and the sine preconditioner spreads its \
                 rounding to where u is tiny; use --preconditioner multigrid, or check with --verify"
            ));
        }
        Ok(())
    }
}

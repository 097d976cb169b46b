//! Warnings about the course of a solve, with their cures.

use crate::Report;
use crate::discretize::SeparableOperator;
use crate::discretize::separable::{Contrast, LONGEST_DENSE};
use crate::plan::choice::MOST_E_FOLDS;
use crate::plan::engine::Engine;
use crate::problem::Time;
use crate::problem::formula::VARIABLES;

/// A contrast below this is not what slows a solve.
const NOTABLE_CONTRAST: f64 = 10.0;
/// With a contrast of a few, a window takes fewer iterations than this.
const MANY_ITERATIONS: usize = 25;

pub(crate) fn warnings(engine: &Engine, report: &Report) -> Vec<String> {
    let mut warnings = engine.warnings.clone();
    let asked = engine.options.restart.min(engine.options.max_iterations);
    if report.restart < asked && report.restart <= report.iterations {
        let cure = match report.restart == engine.longest_restart() {
            true => "only --backend cpu allows a longer one",
            false => "a smaller --window, --basis f16 or more --memory allows a longer one",
        };
        warnings.push(format!("the restart length was cut to {}, which slows convergence; {cure}", report.restart));
    }
    // Newton's method takes many iterations at any contrast.
    let is_slow = report.iterations >= MANY_ITERATIONS
        && !engine.equations.has_terms()
        && engine.plan.setup.preconditioner.estimates_error();
    let Some(model) = engine.equations.separable().filter(|_| is_slow) else { return warnings };
    let mut cures = engine.speed_ups(report);
    cures.extend(engine.way_to_multigrid());
    if cures.is_empty() && engine.may_change_over {
        // The transform is still the faster, so there is nothing to advise.
        return warnings;
    }
    let cure =
        if cures.is_empty() { "the accuracy is not affected".into() } else { format!("{} helps", cures.join(" or ")) };
    for Contrast { field, ratio } in model.contrasts.iter().filter(|contrast| contrast.ratio >= NOTABLE_CONTRAST) {
        let slows = format!("slows convergence ({} iterations in a window)", report.iterations);
        if let Some(shorter) = shorter_axis(engine) {
            warnings.push(format!(
                "the grid's unequal cells are too many for the preconditioner, which {slows}; {shorter}"
            ));
            break;
        }
        warnings.push(format!("the contrast of {ratio:.0} in `{field}` {slows}; {cure}"));
    }
    warnings
}

/// What the sources that grow with u have done in a run.
#[derive(Clone, Copy, Default)]
pub(crate) struct Growth {
    /// The fastest rate, times the length of a step.
    pub fastest: f64,
    /// The most by which a disturbance can have grown, as an exponent.
    pub e_folds: f64,
}

pub(crate) fn growth_warnings(engine: &Engine, growth: Growth) -> impl Iterator<Item = String> + use<> {
    let system = &engine.equations.system;
    // Conduction damps every mode at least as fast as the slowest.
    let net_e_folds = |model: &SeparableOperator| {
        growth.e_folds - system.time.e_folds(model.eigenvalue_range().0 / model.mass, system.time.steps)
    };
    let e_folds = engine.equations.separable().filter(|_| system.toeplitz.is_empty()).map(net_e_folds);
    let of_rounding = e_folds.filter(|&e_folds| e_folds > MOST_E_FOLDS).map(|e_folds| {
        format!(
            "a source with u can amplify errors by up to e^{e_folds:.0}, and the sine preconditioner spreads its rounding \
             to where u is tiny; use --preconditioner multigrid, or check with --verify"
        )
    });
    long_step_warning(&system.time, growth.fastest).into_iter().chain(of_rounding)
}

fn long_step_warning(time: &Time, growth: f64) -> Option<String> {
    (growth > 1.0).then(|| {
        let steps = time.e_folds(growth, time.steps).ceil();
        format!(
            "the steps are too long for the growth of a source with u: its rate times a step reaches {growth:.2}, so the \
             growth is not followed, and a step may have several solutions; use {steps} --steps or more"
        )
    })
}

pub(crate) fn shorter_axis(engine: &Engine) -> Option<String> {
    let axis = engine.equations.separable()?.long_axis?;
    Some(format!("use at most {LONGEST_DENSE} cells along {}", VARIABLES[axis]))
}

/// What would bring the preconditioner nearer to the system.
pub(crate) fn cure_for_contrast(engine: &Engine) -> String {
    let Some(model) = engine.equations.separable() else {
        return "narrow the range of the coefficients, or make what hardly conducts a void".into();
    };
    // Conduction comes first, and is what the other terms are measured against.
    let contrasts = model.contrasts.iter().enumerate();
    let fields = contrasts.filter(|(index, contrast)| *index == 0 || contrast.ratio >= NOTABLE_CONTRAST);
    let fields: Vec<String> = fields.map(|(_, contrast)| format!("`{}`", contrast.field)).collect();
    let narrower = || match model.largest_contrast() >= NOTABLE_CONTRAST {
        true => format!("narrow the range of {}", fields.join(" and ")),
        false => "bring the sizes of the cells, the step and the losses to less extreme ratios".into(),
    };
    let multigrid = engine.way_to_multigrid().map(|way| format!("use {way}, or ")).unwrap_or_default();
    format!("{multigrid}{}", shorter_axis(engine).unwrap_or_else(narrower))
}

//! Warnings of what has slowed a solve, with their cures.

use crate::discretize::separable::Contrast;
use crate::plan::{Configuration, NOTABLE_CONTRAST};
use crate::{Basis, Report};

/// With a contrast of a few, a window takes fewer iterations than this.
const MANY_ITERATIONS: usize = 25;

pub(super) fn warnings(configuration: &Configuration, report: &Report) -> Vec<String> {
    let mut warnings = configuration.warnings.clone();
    warnings.extend(of_restart(configuration, report));
    warnings.extend(of_contrast(configuration, report));
    warnings
}

fn of_restart(configuration: &Configuration, report: &Report) -> Option<String> {
    let asked = configuration.options.restart.min(configuration.options.max_iterations);
    let setup = &configuration.plan.setup;
    let is_longest = report.restart == configuration.longest_restart();
    let cures = [
        (is_longest, "only --backend cpu"),
        (!is_longest && setup.window > 1, "a smaller --window"),
        (!is_longest && setup.basis == Basis::Full, "--basis f16"),
        (!is_longest, "more --memory"),
    ];
    let cures: Vec<&str> = cures.into_iter().filter_map(|(helps, cure)| helps.then_some(cure)).collect();
    let cure = format!("{} allows a longer one", cures.join(" or "));
    (report.restart < asked && report.restart <= report.iterations)
        .then(|| format!("the restart length was cut to {}, which slows convergence; {cure}", report.restart))
}

fn of_contrast(configuration: &Configuration, report: &Report) -> Vec<String> {
    let Configuration { equations, plan, .. } = configuration;
    // Newton's method takes many iterations at any contrast.
    let is_slow =
        report.iterations >= MANY_ITERATIONS && !equations.has_terms() && plan.setup.preconditioner.estimates_error();
    let Some(separable) = equations.separable().filter(|_| is_slow) else { return Vec::new() };
    let mut cures = configuration.speed_ups(report.iterations, report.restart);
    cures.extend(configuration.way_to_multigrid());
    // While multigrid is still to be tried, the transform is the faster.
    if cures.is_empty() && configuration.may_change_over || separable.largest_contrast() < NOTABLE_CONTRAST {
        return Vec::new();
    }
    let slows = format!("slows convergence ({} iterations in a window)", report.iterations);
    if let Some(shorter) = configuration.shorter_axis() {
        return vec![format!("the grid's unequal cells are too many for the preconditioner, which {slows}; {shorter}")];
    }
    let cure =
        if cures.is_empty() { "the accuracy is not affected".into() } else { format!("{} helps", cures.join(" or ")) };
    let notable = separable.contrasts.iter().filter(|contrast| contrast.ratio >= NOTABLE_CONTRAST);
    notable
        .map(|Contrast { field, ratio }| format!("the contrast of {ratio:.0} in `{field}` {slows}; {cure}"))
        .collect()
}

//! Decides whether formulas run on the device or on the host.

use super::configuration::Configuration;
use crate::Options;
use crate::backend::gpu;
use crate::discretize::Forcing;
use crate::discretize::terms::Needs;
use crate::{Gpu, Precision, Problem, Result};

/// What keeps the device from evaluating the terms.
pub(super) fn obstacle_to_terms(problem: &Problem, options: &Options, gpu: &Gpu) -> Result<Option<String>> {
    let terms = problem.terms();
    let needs = Needs::of(problem, &terms);
    Ok(match needs.obstacle {
        _ if needs.sparsity.is_none() => None,
        Some(obstacle) => Some(format!("{obstacle}, which a GPU cannot evaluate")),
        None if options.precision == Precision::Single => Some("formulas on a GPU need --precision mixed".into()),
        None if let Some(excess) = gpu::excess_of_formulas(problem, &terms) => Some(excess),
        None => (!gpu.has_functions(&needs.functions)?).then(|| "this driver breaks the functions of a formula".into()),
    })
}

/// Whether the device evaluates the moving sources, so that the host need not sample them.
pub(crate) fn takes_moving_sources(configuration: &Configuration, problem: &Problem) -> Result<bool> {
    let (sources, setup) = (Forcing::moving_sources(problem), configuration.plan.setup);
    // The mean of a floating piece follows from the loads on the host.
    let may_take = !setup.residual_on_host
        && setup.precision == Precision::Mixed
        && configuration.equations.system.null_space.is_none();
    let Some(gpu) = configuration.gpu.as_ref().filter(|_| may_take && !sources.is_empty()) else { return Ok(false) };
    if gpu::excess_of_formulas(problem, &sources).is_some() {
        return Ok(false);
    }
    let needs = Needs::of(problem, &sources);
    // They then take the memory of the two windows of samples, and of the tables from which those are made.
    let saved_frames = (2 * setup.local_steps() + Forcing::source_extent(problem).frames()) as f64;
    let fits = needs.frames * (8.0 + gpu::WIDE_BYTES) <= 8.0 * saved_frames
        && gpu::memory::layer_bytes(&needs, configuration.plan.sizes.frame(), 1.0) <= gpu.info().binding_bytes as f64;
    Ok(fits && needs.moving_frames == 0.0 && gpu.has_functions(&needs.functions)?)
}

//! Completes a run's report with what is known of the problem, the engine and the ranks.

use super::advice;
use crate::discretize::Volumes;
use crate::plan::{Configuration, Engine};
use crate::{Error, ErrorKind, Precision, Preconditioner, Problem, Ranks, Report, Result};

/// Of the accuracy of chosen steps, what may be lost in solving their equations.
const SOLVER_SHARE: f64 = 0.1;

pub(super) fn completed(
    mut report: Report,
    volumes: &Volumes,
    engine: &mut Engine,
    reference: Option<&Engine>,
) -> Report {
    let counters = engine.take_counters();
    let configuration @ Configuration { options, equations, plan, gpu, reason, .. } = &engine.configuration;
    share_findings(&mut report, volumes.problem, &options.ranks);
    let time = &volumes.problem.time;
    let steps = if time.has_chosen_steps() || report.stopped { report.steps_taken } else { time.steps };
    let traffic = options.ranks.take_traffic();
    Report {
        ranks: options.ranks.count(),
        messages_sent: options.ranks.sum(traffic.messages as f64) as u64,
        bytes_sent: options.ranks.sum(traffic.bytes as f64) as u64,
        backend: if gpu.is_some() { "gpu" } else { "cpu" },
        adapter: gpu.as_ref().map(|gpu| gpu.info().name.clone()),
        backend_reason: reason.clone(),
        precision: match options.precision {
            Precision::Mixed => "mixed",
            Precision::Double => "double",
            Precision::Single => "single",
        },
        preconditioner: plan.setup.preconditioner.name(),
        unknowns: (equations.system.layout.unknowns() as u64).saturating_mul(steps as u64),
        method: options.method.name(),
        method_reason: configuration.method_reason.clone(),
        planned_bytes: (plan.bytes + reference.map_or(0.0, |reference| reference.configuration.plan.bytes)) as u64,
        warnings: [advice::warnings(configuration, &report), report.warnings].concat(),
        gpu: counters,
        ..report
    }
}

/// Gives every rank what only the first has seen.
fn share_findings(report: &mut Report, problem: &Problem, ranks: &Ranks) {
    let probes = problem.probes.iter().map(|probe| probe.name.as_str()).collect();
    for (names, values) in [(probes, &mut report.probes), (problem.flow_names(), &mut report.flows)] {
        let shared = ranks.broadcast(0, names.iter().filter_map(|&name| values.get(name).copied()).collect());
        *values = names.into_iter().map(String::from).zip(shared).collect();
    }
    report.verify_difference = ranks.broadcast(0, Vec::from_iter(report.verify_difference)).pop();
    report.time_error = ranks.broadcast(0, Vec::from_iter(report.time_error)).pop();
    let ending = vec![report.steps_taken as f64, report.end_time, report.stopped.into()];
    if let [steps, time, stopped] = ranks.broadcast(0, ending)[..] {
        report.stopped = stopped > 0.0;
        report.steps_taken = steps as usize;
        report.end_time = time;
    }
}

/// Fails if the verification has found a larger difference than was promised.
pub(super) fn check_verification(
    report: &Report,
    problem: &Problem,
    Configuration { options, equations, .. }: &Configuration,
) -> Result<()> {
    let limit = options.promised_error().max(SOLVER_SHARE * problem.time.accuracy.unwrap_or(0.0));
    let Some(difference) = report.verify_difference.filter(|difference| difference.is_nan() || *difference > limit)
    else {
        return Ok(());
    };
    let cure = match options.preconditioner {
        Preconditioner::None => {
            "without a preconditioner the residual does not bound the error, so use --preconditioner sine"
        }
        _ if equations.has_terms() => {
            "unstable growth amplifies errors, so use a lower --tol and --preconditioner multigrid"
        }
        _ => "use --backend cpu --precision double, and report this with the output of `parasine devices --check`",
    };
    let message = format!(
        "the solution differs from the f64 reference by {difference:.1e} of its size, more than {limit:.1e}; {cure}"
    );
    Err(Error::new(ErrorKind::VerifyFailed, message))
}

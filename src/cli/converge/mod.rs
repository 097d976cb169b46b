//! Refines space and then time, and reports the errors and the orders seen.
//!
//! The error against `exact` levels off at the share of whichever is not being refined. The change between successive
//! grids does not, since that share cancels, so it gives the order. Chosen steps differ from grid to grid, so their
//! share does not cancel, and is made small instead.

mod comparison;
mod limit;
mod order;
mod refinement;
mod series;

use serde_json::json;

use self::comparison::compared_times;
use self::order::Withheld;
use self::refinement::{Refined, tightened};
use self::series::{Series, Study};
use super::arguments::{ProblemArguments, SolverArguments};
use super::console::{self, Warnings, or_dash};
use super::count;
use crate::{Precision, Problem, Result};

/// The solver's error must stay far below that of the finest grid.
const TOLERANCE: f64 = 1e-10;
/// The error of chosen steps stays below this share of the last change, and so moves its order by less than 0.1.
const TIME_SHARE: f64 = 0.03;
/// A fourth level is added if it has no more unknowns than this.
const QUICK_UNKNOWNS: f64 = 1e8;

#[derive(clap::Args)]
pub struct Converge {
    /// Grids in each series, the given one first [default: 4, or 3 for a large problem]
    #[arg(long, value_name = "N", value_parser = count::within(2..=20))]
    levels: Option<usize>,
    /// Print the results as one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    problem: ProblemArguments,
    #[command(flatten)]
    solver: SolverArguments,
}

impl Converge {
    pub fn run(self) -> Result<()> {
        let problem = self.problem.load(&crate::Ranks::default())?;
        let mut study = self.study(&problem)?;
        let fourth = problem.cells().iter().fold(problem.time.steps as f64, |size, &cells| size * 8.0 * cells as f64);
        let levels = self.levels.unwrap_or(if fourth <= QUICK_UNKNOWNS { 4 } else { 3 });
        let space = study.series(Refined::Space, levels, &with_small_time_error(&study, &problem, levels)?)?;
        let time = match problem.accuracy() {
            _ if problem.is_steady() => Series::empty(),
            None => study.series(Refined::Steps, levels, &problem)?,
            Some(accuracy) => {
                let is_reachable = |&level: &usize| tightened(accuracy, level) >= study.options.finest_accuracy();
                match (0..levels).filter(is_reachable).count() {
                    ..2 => Series { order: Err(Withheld::FinestAccuracy), ..Series::empty() },
                    levels => study.series(Refined::Accuracy, levels, &problem)?,
                }
            }
        };
        self.show(&problem, &space, &time)
    }

    fn study(&self, problem: &Problem) -> Result<Study> {
        let mut options = self.solver.options()?;
        if options.precision != Precision::Single && problem.accuracy().is_none() {
            options.tolerance.get_or_insert(TOLERANCE);
        }
        options.validate(problem)?;
        let end_time = match problem.stop {
            Some(_) => console::watched_solver(problem, &options)?.solve_into(&mut ())?.end_time,
            None => problem.time.end,
        };
        Ok(Study {
            options,
            times: compared_times(problem, end_time),
            is_silent: self.json,
            warnings: Warnings::default(),
        })
    }

    fn show(&self, problem: &Problem, space: &Series, time: &Series) -> Result<()> {
        let both = [("space", space), ("time", time)];
        let refined = &both[..if problem.is_steady() { 1 } else { 2 }];
        let ordered = || refined.iter().filter(|(_, series)| series.order != Err(Withheld::ChosenSteps));
        let mut notes: Vec<String> = ordered()
            .filter_map(|(name, series)| Some(format!("No order in {name}: {}", series.order.err()?)))
            .collect();
        if time.is_worst_at_start && problem.accuracy().is_none() {
            let cause = "The error in time is largest in the first steps, where equal steps gain little";
            notes.push(format!("{cause}; set `accuracy`, which shortens the steps towards the start"));
        }
        if self.json {
            notes.iter().for_each(|note| console::note("note", note));
            return console::print_json(&json!({
                "space": space.levels,
                "time": time.levels,
                "space_order": space.order.ok(),
                "time_order": time.order.ok(),
                "space_error": space.error,
                "time_error": time.error,
                "space_limits": space.limits,
                "time_limits": time.limits,
            }));
        }
        let error = |(name, series): &(&str, &Series)| {
            format!("{} in {name}", or_dash(series.error, |error| format!("{error:.1e}")))
        };
        let order = |(name, series): &(&str, &Series)| {
            format!("{} in {name}", or_dash(series.order.ok(), |order| format!("{order:.2}")))
        };
        let errors = refined.iter().map(error).collect::<Vec<_>>().join(", ");
        console::print(format_args!("Error of the first level: {errors}, as a share of the range of u"))?;
        console::print(format_args!("Observed order: {}", ordered().map(order).collect::<Vec<_>>().join(", ")))?;
        notes.into_iter().try_for_each(console::print)
    }
}

/// The problem with an accuracy that hides no change between so many grids, as the first two of them foretell.
fn with_small_time_error(study: &Study, problem: &Problem, levels: usize) -> Result<Problem> {
    let finest = study.options.finest_accuracy();
    let mut problem = problem.clone();
    while let Some(accuracy) = problem.accuracy().filter(|&accuracy| accuracy > finest) {
        let sample = |index| study.sample(Refined::Space, &problem, &Refined::Space.level(&problem, index)?);
        let (coarse, fine) = (sample(0)?, sample(1)?);
        let Some(difference) = coarse.difference(&fine).filter(|_| fine.extremes.range() > 0.0) else { break };
        let change = difference.size / fine.extremes.range();
        // Each further level of a scheme of second order quarters the change.
        let needed = TIME_SHARE * change / 4f64.powi(levels as i32 - 2);
        let tighter = 10f64.powf(needed.log10().floor()).clamp(finest, accuracy);
        problem = problem.to_builder().accuracy(tightened(tighter, 0)).build()?;
        // A change below the accuracy may have been that of the steps alone.
        if change > accuracy {
            break;
        }
    }
    Ok(problem)
}

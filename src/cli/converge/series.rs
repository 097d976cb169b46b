//! Solves ever finer levels, and prints a row for each.

use std::collections::BTreeMap;

use serde::Serialize;

use super::comparison::Sample;
use super::limit::{Limit, Limits};
use super::order::{self, Order, Withheld};
use super::refinement::Refined;
use crate::cli::console::{Table, Warnings, cells_of, or_dash};
use crate::{Options, Problem, Result};

/// A flow is a difference of neighbouring values, so it has more of the solver's error than they have.
const FLOW_NOISE: f64 = 100.0;

#[derive(Serialize)]
pub struct Level {
    cells: Vec<usize>,
    steps: usize,
    /// For which the steps were chosen.
    accuracy: Option<f64>,
    /// Against `exact`, and its order from the level before.
    max_error: Option<f64>,
    error_order: Option<f64>,
    /// The largest change from the level before, and its order.
    difference: Option<f64>,
    order: Option<f64>,
    end_time: f64,
    probes: BTreeMap<String, f64>,
    flows: BTreeMap<String, f64>,
}

pub struct Series {
    pub levels: Vec<Level>,
    pub order: Order,
    pub limits: Limits,
    /// The largest difference between the first level and the last, relative to the range of u.
    pub error: Option<f64>,
    /// Whether the last change was largest in the first steps of a Caputo run.
    pub is_worst_at_start: bool,
}

impl Series {
    pub fn empty() -> Self {
        let order = Err(Withheld::TooFewLevels);
        Self { levels: Vec::new(), order, limits: Limits::default(), error: None, is_worst_at_start: false }
    }
}

/// What the series of one command share.
pub struct Study {
    pub options: Options,
    /// At which levels are compared.
    pub times: Vec<f64>,
    pub is_silent: bool,
    pub warnings: Warnings,
}

impl Study {
    pub fn sample(&self, refined: Refined, first: &Problem, level: &Problem) -> Result<Sample> {
        Sample::take(first, level, &[&self.times[..], &refined.early_times(first, level)].concat(), &self.options)
    }

    pub fn series(&mut self, refined: Refined, count: usize, first: &Problem) -> Result<Series> {
        let table = start_table(self.is_silent, refined, first)?;
        let mut ladder = Ladder::new(refined, self.options.tolerance());
        for index in 0..count {
            let problem = refined.level(first, index)?;
            let sample = self.sample(refined, first, &problem)?;
            self.warnings.show(&sample.report.warnings);
            ladder.add(&problem, sample);
            table.row(row(refined, &problem, &ladder.levels[index]))?;
        }
        table.remark("")?;
        let series = ladder.finish(first);
        series.limits.show(self.is_silent).map(|()| series)
    }
}

fn start_table(is_silent: bool, refined: Refined, first: &Problem) -> Result<Table> {
    if refined == Refined::Accuracy {
        let columns = [("accuracy", 16), ("steps", 7), ("max error", 10), ("change", 10)];
        return Table::start(is_silent, "Refining time", &columns);
    }
    let held = first.accuracy().map(|accuracy| format!(", with an accuracy of {accuracy:e} in time"));
    let columns = [("cells", 16), ("steps", 7), ("max error", 10), ("order", 6), ("change", 10), ("order", 6)];
    Table::start(is_silent, &format!("Refining {}{}", refined.name(), held.unwrap_or_default()), &columns)
}

fn row(refined: Refined, problem: &Problem, level: &Level) -> Vec<String> {
    let [error, change] = [level.max_error, level.difference].map(|size| or_dash(size, |size| format!("{size:.4e}")));
    let [error_order, order] =
        [level.error_order, level.order].map(|order| or_dash(order, |order| format!("{order:.2}")));
    let steps = level.steps.to_string();
    match refined {
        Refined::Accuracy => vec![or_dash(level.accuracy, |accuracy| format!("{accuracy:e}")), steps, error, change],
        _ => vec![cells_of(problem), steps, error, error_order, change, order],
    }
}

/// The levels so far.
struct Ladder {
    refined: Refined,
    tolerance: f64,
    levels: Vec<Level>,
    /// The first and the newest.
    samples: Vec<Sample>,
    /// Of the errors and of the changes, at each level.
    orders: Vec<[Order; 2]>,
    last_unresolved: Option<usize>,
    /// Of the newest level: the share of the range of u by which chosen steps may be wrong, and the time of its change.
    time_error: f64,
    time_of_change: Option<f64>,
}

impl Ladder {
    fn new(refined: Refined, tolerance: f64) -> Self {
        Self {
            refined,
            tolerance,
            levels: Vec::new(),
            samples: Vec::new(),
            orders: Vec::new(),
            last_unresolved: None,
            time_error: 0.0,
            time_of_change: None,
        }
    }

    fn add(&mut self, problem: &Problem, sample: Sample) {
        let (report, index) = (&sample.report, self.levels.len());
        let change = self.samples.last().and_then(|before| before.difference(&sample));
        let difference = change.map(|change| change.size);
        self.time_of_change = change.map(|change| change.time);
        self.time_error = problem.accuracy().into_iter().chain(report.time_error).fold(0.0, f64::max);
        if self.refined.is_unresolved(report) {
            self.last_unresolved = Some(index);
        }
        let noise = self.tolerance * sample.extremes.max_norm() + self.time_error * sample.extremes.range();
        // An order of errors rests on this level and the one before, and an order of changes on one more.
        let order_over = |earlier_levels: usize, coarse, fine| match self.last_unresolved {
            _ if self.refined == Refined::Accuracy => Err(Withheld::ChosenSteps),
            Some(unresolved) if index - unresolved <= earlier_levels => Err(Withheld::Unresolved),
            _ => order::between(coarse, fine, noise),
        };
        let before = self.levels.last();
        let error_order = order_over(1, before.and_then(|level| level.max_error), report.max_error);
        let order = order_over(2, before.and_then(|level| level.difference), difference).and_then(order::if_falling);
        self.orders.push([error_order.and_then(order::if_falling), order]);
        self.levels.push(Level {
            cells: problem.cells(),
            steps: if problem.accuracy().is_some() || problem.is_steady() {
                report.steps_taken
            } else {
                problem.time.steps
            },
            accuracy: problem.accuracy(),
            max_error: report.max_error,
            error_order: error_order.ok(),
            difference,
            order: order.ok(),
            end_time: report.end_time,
            probes: sample.probes.clone(),
            flows: report.flows.clone(),
        });
        self.samples.truncate(1);
        self.samples.push(sample);
    }

    /// It has two levels or more.
    fn finish(self, first: &Problem) -> Series {
        // Two levels have only one change, so their errors must serve.
        let serving =
            |&[of_errors, of_changes]: &[Order; 2]| if self.levels.len() == 2 { of_errors } else { of_changes };
        let lacks_change = self.levels[1..].iter().any(|level| level.difference.is_none());
        let order = match order::settled(&self.orders.iter().map(serving).collect::<Vec<_>>()) {
            Err(Withheld::Noise) if first.accuracy().is_some() => Err(Withheld::TimeError),
            Err(Withheld::TooFewLevels) if lacks_change => Err(Withheld::NoCommonFrame),
            order => order,
        };
        let range = self.samples[1].extremes.range();
        let mut limits = self.limits(first, range);
        if matches!(order, Err(Withheld::Unresolved | Withheld::ChosenSteps)) {
            limits.withhold();
        }
        let difference = self.samples[0].difference(&self.samples[1]).filter(|_| range > 0.0);
        let last_early = self.refined.early_times(first, first).into_iter().reduce(f64::max);
        Series {
            order,
            limits,
            error: difference.map(|difference| difference.size / range),
            is_worst_at_start: self.time_of_change.zip(last_early).is_some_and(|(time, last)| time < last),
            levels: self.levels,
        }
    }

    fn limits(&self, first: &Problem, range: f64) -> Limits {
        let (levels, tolerance, time_error) = (&self.levels, self.tolerance, self.time_error);
        let end_times: Vec<f64> = levels.iter().map(|level| level.end_time).collect();
        let time_noise = (tolerance + time_error) * (end_times[0] - first.time(0));
        Limits {
            probes: Limit::of_each(levels.iter().map(|level| &level.probes), tolerance, time_error * range),
            flows: Limit::of_each(levels.iter().map(|level| &level.flows), FLOW_NOISE * tolerance + time_error, 0.0),
            end_time: first.stop.is_some().then(|| Limit::of(&end_times, time_noise)),
        }
    }
}

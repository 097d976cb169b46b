//! Halves the spacing, then the time step, and reports the orders seen.
//!
//! The error against `exact` levels off at the share of whichever is not being refined. The change between successive
//! grids does not, since that share cancels, so it gives the order.

mod limit;
mod order;

use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::json;

use self::limit::{Limit, cubic_weights};
use self::order::{Order, Withheld};
use super::arguments::{ProblemArguments, SolverArguments};
use super::console::{self, Table, Warnings, cells_of, figure, or_dash};
use super::count;
use crate::{FrameSink, Options, Precision, Problem, Report, Result};

/// The times at which successive grids are compared.
const COMPARED_TIMES: usize = 8;
/// The solver's error must stay far below that of the finest grid.
const TOLERANCE: f64 = 1e-10;
/// A flow is a difference of neighbouring values, so it has more of the solver's error than they have.
const FLOW_NOISE: f64 = 100.0;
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

#[derive(Serialize)]
struct Level {
    cells: Vec<usize>,
    steps: usize,
    /// Against `exact`, and its order from the level before.
    max_error: Option<f64>,
    error_order: Option<f64>,
    /// The largest change from the level before, and its order.
    difference: Option<f64>,
    order: Option<f64>,
    probes: BTreeMap<String, f64>,
    flows: BTreeMap<String, f64>,
}

/// Keeps a refined solve's values at the nodes and at a few of the times of the first grid.
struct Restriction {
    nodes: Vec<usize>,
    steps: Vec<usize>,
    values: Vec<f64>,
    /// For each probe its name and its weights, and from them its value in the newest frame.
    stencils: Vec<(String, Vec<(usize, f64)>)>,
    probes: BTreeMap<String, f64>,
}

impl Restriction {
    fn new(first: &Problem, refined: &Problem, [space, time]: [usize; 2]) -> Self {
        let nodes = first.axes().iter().fold(vec![0], |starts, axis| {
            starts
                .iter()
                .flat_map(|start| (0..=axis.cells).map(move |node| start * (axis.cells * space + 1) + node * space))
                .collect()
        });
        let steps = (1..=COMPARED_TIMES).map(|part| (part * first.steps()).div_ceil(COMPARED_TIMES) * time).collect();
        let refined_nodes = refined.nodes();
        let stencils =
            first.probes().iter().map(|probe| (probe.name.clone(), cubic_weights(&refined_nodes, &probe.point)));
        Self { nodes, steps, values: Vec::new(), stencils: stencils.collect(), probes: BTreeMap::new() }
    }
}

impl FrameSink for Restriction {
    fn wants(&self, step: usize) -> bool {
        self.steps.contains(&step)
    }

    fn write(&mut self, _: usize, _: f64, values: &[f64]) -> Result<()> {
        self.values.extend(self.nodes.iter().map(|&node| values[node]));
        let value = |stencil: &[(usize, f64)]| stencil.iter().map(|&(node, weight)| weight * values[node]).sum();
        self.probes = self.stencils.iter().map(|(name, stencil)| (name.clone(), value(stencil))).collect();
        Ok(())
    }
}

#[derive(Clone, Copy)]
enum Refined {
    Space,
    Time,
}

impl Refined {
    fn name(self) -> &'static str {
        match self {
            Self::Space => "space",
            Self::Time => "time",
        }
    }

    /// How many times the first level's cells and steps a level has.
    fn factors(self, level: usize) -> [usize; 2] {
        match self {
            Self::Space => [1 << level, 1],
            Self::Time => [1, 1 << level],
        }
    }

    /// Whether the solver found a feature of the data that is too narrow for what is being refined.
    fn is_unresolved(self, report: &Report) -> bool {
        let heading = match self {
            Self::Space => "the grid does not resolve",
            Self::Time => "the steps do not resolve",
        };
        report.warnings.iter().any(|warning| warning.starts_with(heading))
    }
}

struct Series {
    levels: Vec<Level>,
    order: Order,
    limits: Limits,
}

#[derive(Default, Serialize)]
struct Limits {
    probes: BTreeMap<String, Limit>,
    flows: BTreeMap<String, Limit>,
}

impl Limits {
    fn show(&self, is_silent: bool) -> Result<()> {
        let flows = self
            .flows
            .iter()
            .filter(|(_, limit)| limit.value != 0.0)
            .map(|(face, limit)| (format!("flow_{face}"), limit));
        let rows: Vec<(String, &Limit)> =
            self.probes.iter().map(|(name, limit)| (name.clone(), limit)).chain(flows).collect();
        let columns = [("at the end", 16), ("finest", 14), ("order", 6), ("extrapolated", 14)];
        let table = Table::start(is_silent || rows.is_empty(), "Probes and flows", &columns)?;
        for (name, limit) in rows {
            table.row([
                name,
                figure(limit.value),
                or_dash(limit.order, |order| format!("{order:.2}")),
                or_dash(limit.extrapolated, figure),
            ])?;
        }
        table.remark("")
    }
}

impl Converge {
    pub fn run(self) -> Result<()> {
        let (problem, mut options) = (self.problem.load(&crate::Ranks::default())?, self.solver.options()?);
        if options.precision != Precision::Single {
            options.tolerance.get_or_insert(TOLERANCE);
        }
        let fourth =
            problem.axes().iter().map(|axis| 8.0 * axis.cells as f64).product::<f64>() * problem.steps().max(1) as f64;
        let levels = self.levels.unwrap_or(if fourth <= QUICK_UNKNOWNS { 4 } else { 3 });
        let mut warnings = Warnings::default();
        let space = self.series(Refined::Space, levels, &problem, &options, &mut warnings)?;
        let time = match problem.is_steady() {
            true => Series { levels: Vec::new(), order: Err(Withheld::TooFewLevels), limits: Limits::default() },
            false => self.series(Refined::Time, levels, &problem, &options, &mut warnings)?,
        };
        let both = [(Refined::Space, space.order), (Refined::Time, time.order)];
        let orders = &both[..if problem.is_steady() { 1 } else { 2 }];
        let mut reasons = orders.iter().filter_map(|(refined, order)| {
            order.err().map(|reason| format!("No order in {}: {reason}", refined.name()))
        });
        if self.json {
            reasons.for_each(|reason| console::note("note", &reason));
            return console::print_json(&json!({
                "space": space.levels,
                "time": time.levels,
                "space_order": space.order.ok(),
                "time_order": time.order.ok(),
                "space_limits": space.limits,
                "time_limits": time.limits,
            }));
        }
        let observed = |(refined, order): &(Refined, Order)| {
            format!("{} in {}", or_dash(order.ok(), |order| format!("{order:.2}")), refined.name())
        };
        console::print(format_args!("Observed order: {}", orders.iter().map(observed).collect::<Vec<_>>().join(", ")))?;
        reasons.try_for_each(console::print)
    }

    fn series(
        &self,
        refined: Refined,
        count: usize,
        first: &Problem,
        options: &Options,
        warnings: &mut Warnings,
    ) -> Result<Series> {
        let columns = [("cells", 16), ("steps", 7), ("max error", 10), ("order", 6), ("change", 10), ("order", 6)];
        let table = Table::start(self.json, &format!("Refining {}", refined.name()), &columns)?;
        let (mut levels, mut values_before) = (Vec::<Level>::new(), None::<Vec<f64>>);
        let mut orders = Vec::new();
        let mut last_unresolved = None;
        for index in 0..count {
            let [space, time] = refined.factors(index);
            let problem = first.refined(space, time)?;
            let mut solver = console::watched_solver(&problem, options)?;
            let mut restriction = Restriction::new(first, &problem, [space, time]);
            let report = solver.solve_into(&mut restriction)?;
            warnings.show(&report.warnings);
            let largest_change = |before: Vec<f64>| {
                before.iter().zip(&restriction.values).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
            };
            let (difference, before) = (values_before.map(largest_change), levels.last());
            let peak = restriction.values.iter().fold(0.0, |peak, value| value.abs().max(peak));
            let noise = options.tolerance() * peak;
            if refined.is_unresolved(&report) {
                last_unresolved = Some(index);
            }
            // An order of errors rests on this level and the one before, and an order of changes on one more.
            let order_over = |earlier_levels: usize, coarse, fine| match last_unresolved {
                Some(unresolved) if index - unresolved <= earlier_levels => Err(Withheld::Unresolved),
                _ => order::between(coarse, fine, noise),
            };
            let error_order = order_over(1, before.and_then(|level| level.max_error), report.max_error);
            let order =
                order_over(2, before.and_then(|level| level.difference), difference).and_then(order::if_falling);
            // Two levels have only one change, so their errors must serve.
            orders.push(if count == 2 { error_order.and_then(order::if_falling) } else { order });
            // In or next to a void there is no cubic, and the probe's own value must serve.
            for (name, value) in &mut restriction.probes {
                if value.is_nan() || report.probes[name].is_nan() {
                    *value = report.probes[name];
                }
            }
            let level = Level {
                cells: problem.axes().iter().map(|axis| axis.cells).collect(),
                steps: problem.steps(),
                max_error: report.max_error,
                error_order: error_order.ok(),
                difference,
                order: order.ok(),
                probes: restriction.probes,
                flows: report.flows,
            };
            let figures = [(level.max_error, level.error_order), (level.difference, level.order)].into_iter().flat_map(
                |(size, order)| {
                    [or_dash(size, |size| format!("{size:.4e}")), or_dash(order, |order| format!("{order:.2}"))]
                },
            );
            table.row([cells_of(&problem), level.steps.to_string()].into_iter().chain(figures))?;
            levels.push(level);
            values_before = Some(restriction.values);
        }
        table.remark("")?;
        let mut limits = Limits {
            probes: Limit::of_each(levels.iter().map(|level| &level.probes), options.tolerance()),
            flows: Limit::of_each(levels.iter().map(|level| &level.flows), FLOW_NOISE * options.tolerance()),
        };
        let order = order::settled(&orders);
        if order == Err(Withheld::Unresolved) {
            limits.probes.values_mut().chain(limits.flows.values_mut()).for_each(Limit::withhold);
        }
        limits.show(self.json).map(|()| Series { levels, order, limits })
    }
}

//! Finds where a source or a flux peaks in u, as a reaction does. A step sees it only at the u that it ends on, so u
//! must not pass such a peak in one step. Capacities and conductivities are integrated over u, and need no such care.

use crate::Problem;
use crate::extremes::Extremes;
use crate::problem::Role;
use crate::problem::formula::{Formula, UNKNOWN};

/// A peak that is narrower than the range of u over so many may pass unseen.
const SAMPLES: usize = 8192;
/// One that stands out by less than this share of its height does not count.
const LEAST_PROMINENCE: f64 = 1e-3;

pub(super) struct Peaks {
    /// The parts of those terms that depend on u alone.
    functions: Vec<Formula>,
    /// What u has more than the values here.
    offset: f64,
    searched: Extremes,
    /// Where each peak or dip is more than half as high as it stands out.
    found: Vec<Extremes>,
}

impl Peaks {
    pub fn new(problem: &Problem, offset: f64) -> Self {
        let mut functions = Vec::new();
        for term in problem.terms() {
            if let Some(formula) = term.datum.field.as_formula()
                && !matches!(term.role, Role::Capacity(_) | Role::Conduction { .. })
            {
                let parts = formula.graph.parts_in(&formula.graph.program(formula.root), UNKNOWN);
                functions.extend(parts.into_iter().map(|part| formula.part(part)));
            }
        }
        Self { functions, offset, searched: Extremes::default(), found: Vec::new() }
    }

    /// The most that u may change in a step, while it lies within these extremes.
    pub fn largest_change(&mut self, extremes: Extremes) -> f64 {
        if extremes.low < self.searched.low || extremes.high > self.searched.high || self.is_coarse_for(extremes) {
            self.search(extremes);
        }
        let within = self.found.iter().filter(|peak| peak.low <= extremes.high && peak.high >= extremes.low);
        within.map(|peak| peak.range()).fold(f64::INFINITY, f64::min)
    }

    /// As it is after a rejected window has gone far astray.
    fn is_coarse_for(&self, extremes: Extremes) -> bool {
        self.searched.range() > 8.0 * extremes.range()
    }

    /// With room for the extremes to grow.
    fn search(&mut self, extremes: Extremes) {
        let room = extremes.range() / 2.0;
        self.searched = Extremes { low: extremes.low - room, high: extremes.high + room };
        let at = |index: usize| self.searched.low + self.searched.range() * index as f64 / SAMPLES as f64;
        self.found.clear();
        for function in self.functions.iter().map(Formula::of_one_variable) {
            let values: Vec<f64> = (0..=SAMPLES).map(|index| function(self.offset + at(index))).collect();
            self.found.extend(peaks(&values).into_iter().map(|[low, high]| Extremes { low: at(low), high: at(high) }));
        }
    }
}

/// For each turn of the values, the samples just outside the upper half of the rise that leads to it.
fn peaks(values: &[f64]) -> Vec<[usize; 2]> {
    // The ends, and between them the first sample of each turn.
    let mut turns = vec![0];
    let (mut direction, mut last) = (0.0, 0);
    for (index, pair) in values.windows(2).enumerate().filter(|(_, pair)| (pair[1] - pair[0]).abs() > 0.0) {
        let sign = (pair[1] - pair[0]).signum();
        if sign == -direction {
            turns.push(last);
        }
        direction = sign;
        last = index + 1;
    }
    turns.push(values.len() - 1);
    let of_turn = |&[before, turn, after]: &[usize; 3]| {
        let fall = |index: usize| (values[turn] - values[index]).abs();
        let prominence = fall(before).min(fall(after));
        let low = (before..turn).rfind(|&index| fall(index) >= prominence / 2.0)?;
        let high = (turn..=after).find(|&index| fall(index) >= prominence / 2.0)?;
        (prominence > LEAST_PROMINENCE * values[turn].abs() && fall(low).is_finite()).then_some([low, high])
    };
    turns.array_windows().filter_map(of_turn).collect()
}

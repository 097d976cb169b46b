//! Tries totals on the problem's own samples and on finer ones, so that the cells or steps that are advised do cure.

use super::integrand::{Integrand, Subject};
use super::totals::{self, Total};
use crate::discretize::caveats::probe::{Allowance, Budget};
use crate::discretize::caveats::sampling::{Kind, Samples};
use crate::discretize::caveats::wording::listed;
use crate::problem::Problem;
use crate::problem::formula::{Formula, TIME, VARIABLES};

/// These keep the nodes that there are, and soon meet the round numbers at which people put their jumps.
const FACTORS: [usize; 10] = [2, 3, 4, 5, 10, 20, 50, 100, 200, 1000];
/// Past this many cells or steps, refining is no practical cure.
const MOST_ADVISED: f64 = 1e9;
/// The same for an axis with unequal cells, whose nodes must be listed to try them.
const MOST_GRADED: f64 = 1e6;

/// The cells along each axis, and the steps.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Counts([usize; 4]);

impl Counts {
    pub fn of(problem: &Problem) -> Self {
        Self([0, 1, 2, TIME].map(|axis| problem.axes.get(axis).map_or(problem.time.steps, |axis| axis.cells)))
    }

    /// With at least so many along one axis, if that is practical. Unequal cells are multiplied by a whole number.
    pub fn with(mut self, problem: &Problem, axis: usize, count: f64) -> Option<Self> {
        let is_graded = is_graded(problem, axis);
        if count.is_nan() || count > if is_graded { MOST_GRADED } else { MOST_ADVISED } {
            return None;
        }
        self.0[axis] = (count.ceil() as usize).next_multiple_of(if is_graded { self.0[axis] } else { 1 });
        Some(self)
    }

    /// As in `200 cells along x and 50 steps`, for those that are not the problem's own.
    pub fn describe(self, problem: &Problem) -> String {
        let Self(own) = Self::of(problem);
        let describe = |axis: usize| match axis {
            TIME => format!("{} steps", self.0[axis]),
            _ if is_graded(problem, axis) => {
                format!("{} times the cells along {}", self.0[axis] / own[axis], VARIABLES[axis])
            }
            _ => format!("{} cells along {}", self.0[axis], VARIABLES[axis]),
        };
        listed(&(0..=TIME).filter(|&axis| self.0[axis] != own[axis]).map(describe).collect::<Vec<_>>())
    }
}

fn is_graded(problem: &Problem, axis: usize) -> bool {
    problem.rulers.get(axis).is_some_and(|ruler| !ruler.is_equal())
}

/// A total, as the samples have it.
pub(super) struct Weighing<'a> {
    pub subject: Subject<'a>,
    formulas: Vec<&'a Formula>,
    pub total: Total,
    /// The axes along which the field can be misplaced.
    pub axes: [bool; 4],
}

/// Over all the places of a field, with the axes along which it can be misplaced.
fn measure(
    subject: Subject,
    formulas: &[&Formula],
    counts: Counts,
    chooses_steps: bool,
    allowance: &Allowance,
) -> Option<(Total, [bool; 4])> {
    let problem = subject.body.problem();
    let is_own = counts == Counts::of(problem) && !chooses_steps;
    // A layer is crossed along the axis on which a conductivity is sampled between the nodes.
    let places: Vec<Samples> = match subject.sampled.kind {
        Kind::Conductivity => vec![subject.sampled.samples[0].at_centres(problem)],
        _ => subject.sampled.samples.clone(),
    };
    let mut sum = Total::default();
    let mut axes = [false; 4];
    for mut samples in places.iter().map(|samples| samples.refined(counts.0)) {
        if chooses_steps {
            samples.choose_steps();
        }
        let total = allowance.spend_on_total(|budget: &Budget| {
            let integrand = Integrand::new(subject, formulas, &samples, budget);
            axes = std::array::from_fn(|axis| axes[axis] || integrand.is_snapped(axis));
            totals::measure(&integrand, is_own)
        })?;
        sum = sum.plus(total);
    }
    Some((sum, axes))
}

impl<'a> Weighing<'a> {
    /// Of a field that can jump.
    pub fn of(subject: Subject<'a>, allowance: &Allowance) -> Option<Self> {
        let formulas = subject.formulas()?;
        let (total, axes) = measure(subject, &formulas, Counts::of(subject.body.problem()), false, allowance)?;
        Some(Self { subject, formulas, total, axes })
    }

    /// Whether equal steps are all that is wrong.
    pub fn is_cured_by_accuracy(&self, allowance: &Allowance) -> bool {
        let counts = Counts::of(self.subject.body.problem());
        let chosen = || measure(self.subject, &self.formulas, counts, true, allowance);
        self.axes[TIME] && (!self.axes[..TIME].contains(&true) || chosen().is_some_and(|(total, _)| total.is_right()))
    }

    /// The first of `least` and its multiples at which the total is right.
    pub fn cure(&self, least: Counts, allowance: &Allowance) -> Option<Counts> {
        let problem = self.subject.body.problem();
        let all: Vec<usize> = (0..=TIME).filter(|&axis| self.axes[axis]).collect();
        let choices = match all.split_last() {
            Some((&TIME, space)) if !space.is_empty() => vec![&[TIME][..], space, &all[..]],
            _ => vec![&all[..]],
        };
        let multiplied = |factor: usize, axes: &[usize]| {
            axes.iter()
                .try_fold(least, |counts, &axis| counts.with(problem, axis, factor as f64 * least.0[axis] as f64))
        };
        let finer = FACTORS.iter().flat_map(|&factor| choices.iter().filter_map(move |axes| multiplied(factor, axes)));
        let candidates = [least].into_iter().chain(finer).filter(|&counts| counts != Counts::of(problem));
        candidates.take_while(|_| !allowance.is_spent()).find(|&counts| {
            measure(self.subject, &self.formulas, counts, false, allowance).is_some_and(|(total, _)| total.is_right())
        })
    }
}

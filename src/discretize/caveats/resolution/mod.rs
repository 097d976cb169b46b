//! Warns where the samples that the scheme takes do not represent a formula.
//!
//! Samples cannot show what lies between them, so the formula itself is searched. Interval bounds lead to the highest
//! and lowest point of each of its parts, however narrow. The width of the field's peak or dip there is then measured
//! in cells. A jump is neither, but it can lie off the border between two samples, so `totals` weighs what that does.
//! Arrays have nothing between their samples, and closures have no bounds. Chosen steps miss nothing in time.

mod boxes;
mod bump;
mod integrand;
mod refinement;
mod search;
mod totals;
mod vanishing;

use self::bump::{AtEnds, Bump};
use self::integrand::{Quantity, Subject};
use self::refinement::{Counts, Weighing};
use super::body::Body;
use super::probe::{Allowance, Budget, Probe};
use super::sampling::{Kind, Place, Point, SampledField, Samples};
use super::wording::{percent, rounded, typed};
use crate::problem::formula::{Formula, Function, Id, Node, TIME, UNKNOWN, VARIABLES};
use crate::problem::{Problem, Property};

/// A feature matters if its height is this share of the field's range, or changes a coefficient by this share.
const NOTABLE_SHARE: f64 = 0.05;
/// Differences below this share of a field's size may be rounding.
const ROUNDING: f64 = 1e-11;
/// The cells or steps across a feature that a warning advises. Fewer leave an error above 25% in a sharp one's area.
const ADVISED_SAMPLES: f64 = 4.0;
/// More warnings than this would bury each other.
const MOST_FINDINGS: usize = 8;
/// The largest constant exponent that cannot make a narrow peak of a broad one.
const GENTLE_EXPONENT: f64 = 16.0;

pub(super) struct Finding {
    pub key: String,
    pub warning: String,
}

/// At most one for each field. The work is bounded, whatever the size of the problem and the number of its fields.
pub(super) fn unresolved(body: &Body, fields: &[SampledField]) -> Vec<Finding> {
    let problem = body.problem();
    let allowance =
        Allowance::new(body.cells.iter().map(|&cells| cells as f64).product::<f64>() * problem.time.steps as f64);
    let initial = fields.iter().find(|sampled| sampled.kind == Kind::Initial);
    let capacities = initial.map_or_else(Vec::new, |initial| body.typical(Property::Capacity, initial.samples[0].u));
    let mut findings = Vec::new();
    let mut has_misshapen_material = false;
    for sampled in fields {
        if allowance.is_spent() || findings.len() == MOST_FINDINGS {
            break;
        } else if has_misshapen_material && sampled.field.constant().is_some() {
            // What one material has too much, that round it lacks.
            continue;
        }
        let is_first_guess = sampled.kind == Kind::Initial && problem.is_steady();
        let quantities = Quantity::all_of(sampled.kind).iter().filter(|_| !is_first_guess);
        let subjects = quantities.map(|&quantity| Subject { body, sampled, quantity, capacities: &capacities });
        if let Some(warning) = warning(problem, sampled, subjects, &allowance) {
            has_misshapen_material |= sampled.kind == Kind::Region;
            findings.push(Finding { key: sampled.key.clone(), warning });
        }
    }
    findings
}

fn warning<'a>(
    problem: &Problem,
    sampled: &SampledField,
    subjects: impl Iterator<Item = Subject<'a>>,
    allowance: &Allowance,
) -> Option<String> {
    let formula = sampled.searchable()?;
    let narrow = sampled.samples.iter().find_map(|samples| {
        let bump = allowance.spend_on_search(|budget| narrow_feature(formula, samples, sampled.kind, budget))?;
        Some((samples, bump))
    });
    let weighings = subjects.filter_map(|subject| Weighing::of(subject, allowance));
    let weighing =
        weighings.reduce(|first, other| if other.total.is_wrong() && !first.total.is_wrong() { other } else { first });
    let wrong = weighing.as_ref().filter(|weighing| weighing.total.is_wrong());
    // A feature that seems narrow although it has several samples is a stretch of finer ones, such as a pulse train.
    if let Some((samples, bump)) =
        narrow.filter(|(_, bump)| wrong.is_none() || bump.widths[0].samples < ADVISED_SAMPLES - 1.0)
    {
        let least = counts_for(problem, samples, &bump);
        let cure =
            least.map(|least| weighing.as_ref().and_then(|weighing| weighing.cure(least, allowance)).unwrap_or(least));
        let is_brief = bump.widths.iter().all(|width| width.axis == TIME);
        return Some(describe_bump(&sampled.key, samples, &bump, &refine_or(problem, is_brief, cure)));
    } else if let Some(weighing) = wrong {
        let is_cured_by_accuracy = weighing.is_cured_by_accuracy(allowance);
        let cure = weighing.cure(Counts::of(problem), allowance);
        return Some(describe_total(weighing, &refine_or(problem, is_cured_by_accuracy, cure)));
    }
    let can_vanish = formula.constant().is_none() && !sampled.field.depends_on_u();
    let zero = || allowance.spend_on_search(|budget| vanishing::zero_field(sampled, formula, budget));
    vanishing::missed_equality(sampled, formula).or_else(|| can_vanish.then(zero)?)
}

/// Those that put enough samples across it, and always more than there are.
fn counts_for(problem: &Problem, samples: &Samples, bump: &Bump) -> Option<Counts> {
    bump.widths.iter().try_fold(Counts::of(problem), |counts, width| {
        let line = &samples.lines[width.axis];
        let intervals = line.intervals() as f64;
        let needed = match line.is_graded() {
            true => intervals * rounded(ADVISED_SAMPLES / width.samples, 2),
            false => rounded(ADVISED_SAMPLES * line.domain().width() / rounded(width.length, 2), 2),
        };
        counts.with(problem, width.axis, needed.max(2.0 * intervals))
    })
}

fn refine_or(problem: &Problem, is_cured_by_accuracy: bool, counts: Option<Counts>) -> String {
    let choose =
        is_cured_by_accuracy.then(|| "set `accuracy` under [time], so that the steps are chosen to suit".into());
    let refine = counts.map(|counts| format!("use {}", counts.describe(problem)));
    choose.into_iter().chain(refine).map(|cure: String| cure + ", or ").collect()
}

fn narrow_feature(formula: &Formula, samples: &Samples, kind: Kind, budget: &Budget) -> Option<Bump> {
    let field = Probe::new(formula, formula.root, samples, budget);
    let parts = sharp_parts(formula, field.ids());
    if parts.is_empty() {
        return None;
    }
    let named_points = vanishing::named_positions(formula, &field);
    let backdrops: Vec<Point> = samples.scattered().chain(named_points).collect();
    let (size, range) = field.size_and_range(&backdrops);
    let level = |point| if kind.is_logarithmic() { field.value(point).ln() } else { field.value(point) };
    let (least_height, at_ends) = match kind.is_logarithmic() {
        false => ((NOTABLE_SHARE * range).max(ROUNDING * size), AtEnds::Excess),
        true => (NOTABLE_SHARE, AtEnds::Any),
    };
    for id in parts.into_iter().take_while(|_| !budget.is_spent()) {
        let part = Probe::new(formula, id, samples, budget);
        for sign in [1.0, -1.0] {
            let Some(summit) = search::summit(&part, sign) else { continue };
            if Bump::narrow_at(&|point| part.value(point), &part, summit, 0.0, AtEnds::Any).is_none() {
                continue;
            }
            // Other parts may mask this one, so it must show in the whole field, somewhere along its other axes.
            let places = backdrops.iter().take_while(|_| !budget.is_spent()).map(|backdrop| {
                std::array::from_fn(|axis| if part.varies_along(axis) { summit[axis] } else { backdrop[axis] })
            });
            let mut bumps = places.filter_map(|place| Bump::narrow_at(&level, &field, place, least_height, at_ends));
            if let Some(bump) = bumps.next() {
                return Some(Bump { varies: std::array::from_fn(|axis| part.varies_along(axis)), ..bump });
            }
        }
    }
    None
}

/// The nodes among `ids` that can have narrow features, which polynomials of low degree cannot. Those with u are left
/// out, since their features move with it.
fn sharp_parts(formula: &Formula, ids: &[Id]) -> Vec<Id> {
    let graph = &formula.graph;
    let mut parts: Vec<Id> = Vec::new();
    for &id in ids.iter().filter(|&&id| !graph.variables(id).has(UNKNOWN)) {
        let Node::Apply(function, operands) = graph.node(id) else {
            parts.extend(matches!(graph.node(id), Node::Lookup(..)).then_some(id));
            continue;
        };
        let second = graph.constant(operands[1]);
        let is_gentle = match function {
            Function::Add | Function::Subtract | Function::Multiply | Function::Negate => true,
            Function::Divide => second.is_some(),
            Function::Power => second.is_some_and(|exponent| (0.0..=GENTLE_EXPONENT).contains(&exponent)),
            _ => false,
        };
        if !is_gentle || operands.iter().any(|operand| parts.binary_search(operand).is_ok()) {
            parts.push(id);
        }
    }
    // The partial sums of a long sum would spend the budget before its later terms were seen.
    parts.sort_by_key(|&id| matches!(graph.node(id), Node::Apply(Function::Add | Function::Subtract, _)));
    parts
}

/// How each warning starts. `parasine converge` knows them by these words.
fn heading(key: &str, axis: usize) -> String {
    format!("{} not resolve `{key}`", if axis == TIME { "the steps do" } else { "the grid does" })
}

fn describe_bump(key: &str, samples: &Samples, bump: &Bump, refine_or: &str) -> String {
    let narrow = bump.widths[0];
    let width = rounded(narrow.length, 2);
    let coordinate = |axis: usize| {
        let value = samples.lines[axis].coordinate(bump.centre[axis]);
        // Enough digits to tell the place from those a width away.
        let digits = if axis == narrow.axis { (value.abs() / width).log10().ceil() + 1.0 } else { 0.0 };
        format!("{} = {}", VARIABLES[axis], typed(rounded(value, digits.clamp(3.0, 15.0) as usize)))
    };
    let axes = (0..=TIME).filter(|&axis| axis == narrow.axis || bump.varies[axis]);
    let place = axes.map(coordinate).collect::<Vec<_>>().join(", ");
    let (extent, unit) = match narrow.axis {
        TIME => (format!("lasts about {}", typed(width)), "steps"),
        axis => (format!("is about {} wide in {}", typed(width), VARIABLES[axis]), "cells"),
    };
    format!(
        "{}: a feature near {place} {extent}, or {} {unit}, so the samples miss it or give it the wrong weight; \
         {refine_or}spread the same total effect over several {unit}",
        heading(key, narrow.axis),
        typed(rounded(narrow.samples, 2))
    )
}

fn describe_total(Weighing { subject, total, axes, .. }: &Weighing, refine_or: &str) -> String {
    let (key, error) = (&subject.sampled.key, total.relative_error());
    let is_on_nodes = subject.sampled.samples[0].place == Place::Body && subject.sampled.kind != Kind::Conductivity;
    let in_space = match is_on_nodes {
        true => "put a thin cell on each side of each jump, with segments in `domain`",
        false => "put a node on each jump, with segments in `domain`",
    };
    let in_time = "make each pulse a whole number of steps long, with no sample on its jumps";
    let cures = [(axes[..TIME].contains(&true), in_space), (axes[TIME], in_time)];
    let cures: Vec<&str> = cures.into_iter().filter_map(|(helps, cure)| helps.then_some(cure)).collect();
    format!(
        "the samples misplace the jumps of `{key}`, which makes {} about {} too {}; {refine_or}{}",
        subject.quantity.noun(),
        percent(error.abs()),
        if error > 0.0 { "large" } else { "small" },
        cures.join(" and ")
    )
}

//! Warns where the samples that the scheme takes do not represent a formula.
//!
//! Samples cannot show what lies between them, so the formula itself is searched. Interval bounds lead to the highest
//! and lowest point of each of its parts, however narrow. The width of the field's peak or dip there is then measured
//! in cells. A jump is neither, so it passes. Arrays have nothing between their samples, and closures have no bounds.

mod bump;
mod search;
#[cfg(test)]
mod tests;
mod vanishing;

use self::bump::{AtEnds, Bump};
use super::probe::{Budget, Probe};
use super::sampling::{self, Point, SampledField, Samples, Scale};
use crate::Problem;
use crate::problem::FieldKind;
use crate::problem::formula::{Formula, Function, Id, Node, TIME, VARIABLES};

/// A feature matters if its height is this share of the field's range, or changes a coefficient by this share.
const NOTABLE_SHARE: f64 = 0.05;
/// Differences below this share of a field's size may be rounding.
const ROUNDING: f64 = 1e-11;
/// The cells or steps across a feature that a warning advises. Fewer leave an error above 25% in a sharp one's area.
const ADVISED_SAMPLES: f64 = 4.0;
/// Past this many cells or steps, refining is no practical cure.
const MOST_ADVISED: f64 = 1e9;
/// The largest constant exponent that cannot make a narrow peak of a broad one.
const GENTLE_EXPONENT: f64 = 16.0;

/// At most one warning for each field. The work is bounded, whatever the size of the problem.
pub(crate) fn unresolved_features(problem: &Problem) -> Vec<String> {
    sampling::fields_of(problem).iter().filter_map(warning).collect()
}

fn warning(sampled: &SampledField) -> Option<String> {
    let FieldKind::Formula(formula) = &sampled.field.0 else { return None };
    if formula.constant().is_some() || !formula.array_numbers().is_empty() || sampled.field.depends_on_u() {
        return None;
    }
    let narrow = sampled.samples.iter().find_map(|samples| {
        let bump = narrow_feature(formula, samples, sampled.scale)?;
        Some(describe_bump(&sampled.key, samples, &bump))
    });
    narrow.or_else(|| vanishing::missed_equality(sampled, formula)).or_else(|| vanishing::zero_field(sampled, formula))
}

fn narrow_feature(formula: &Formula, samples: &Samples, scale: Scale) -> Option<Bump> {
    let budget = Budget::default();
    let field = Probe::new(formula, formula.root, samples, &budget);
    let parts = sharp_parts(formula, field.ids());
    if parts.is_empty() {
        return None;
    }
    let named_points = vanishing::named_positions(formula, &field);
    let backdrops: Vec<Point> = samples.scattered().chain(named_points).collect();
    let (size, range) = field.size_and_range(&backdrops);
    let level = |point| scale.level(field.value(point));
    let (least_height, at_ends) = match scale {
        Scale::Linear => ((NOTABLE_SHARE * range).max(ROUNDING * size), AtEnds::Excess),
        Scale::Logarithmic => (NOTABLE_SHARE, AtEnds::Any),
    };
    for id in parts.into_iter().take_while(|_| !budget.is_spent()) {
        let part = Probe::new(formula, id, samples, &budget);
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

/// The nodes among `ids` that can have narrow features, which polynomials of low degree cannot.
fn sharp_parts(formula: &Formula, ids: &[Id]) -> Vec<Id> {
    let graph = &formula.graph;
    let mut parts: Vec<Id> = Vec::new();
    for &id in ids {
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

fn describe_bump(key: &str, samples: &Samples, bump: &Bump) -> String {
    let line = &samples.lines[bump.axis];
    let whole = line.coordinate(line.extent.high) - line.coordinate(line.extent.low);
    let width = rounded(bump.width, 2);
    let coordinate = |axis: usize| {
        let value = samples.lines[axis].coordinate(bump.centre[axis]);
        // Enough digits to tell the place from those a width away.
        let digits = if axis == bump.axis { (value.abs() / width).log10().ceil() + 1.0 } else { 0.0 };
        format!("{} = {}", VARIABLES[axis], typed(rounded(value, digits.clamp(3.0, 15.0) as usize)))
    };
    let axes = (0..=TIME).filter(|&axis| axis == bump.axis || bump.varies[axis]);
    let place = axes.map(coordinate).collect::<Vec<_>>().join(", ");
    let (extent, unit, count) = match bump.axis {
        TIME => (format!("lasts about {}", typed(width)), "step", "steps".into()),
        axis => {
            let name = VARIABLES[axis];
            (format!("is about {} wide in {name}", typed(width)), "cell", format!("cells along {name}"))
        }
    };
    let needed = rounded(ADVISED_SAMPLES * whole / width, 2).ceil();
    let refine = if needed <= MOST_ADVISED { format!("use {needed} {count} or more, or ") } else { String::new() };
    format!(
        "{}: a feature near {place} {extent}, so the samples miss it or give it the wrong weight; \
         {refine}spread the same total effect over several {unit}s",
        heading(key, bump.axis)
    )
}

fn rounded(value: f64, digits: usize) -> f64 {
    format!("{value:.*e}", digits - 1).parse().unwrap_or(value)
}

/// A number as it would be typed, with an exponent if that is shorter.
fn typed(value: f64) -> String {
    let (plain, scientific) = (format!("{value}"), format!("{value:e}"));
    if plain.len() <= scientific.len() + 2 { plain } else { scientific }
}

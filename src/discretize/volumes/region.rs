//! Finds the points that a `where` claims, without sampling it far from them.

use std::sync::Arc;

use crate::Result;
use crate::discretize::index_box::IndexBox;
use crate::discretize::lattice::Lattice;
use crate::discretize::sampler::Sampler;
use crate::problem::formula::Bounds;
use crate::problem::{Datum, Field, Problem};
use crate::simd::update;

/// Sampling so many points costs little more than bounding their halves would.
const SMALLEST_BOX: usize = 256;

/// A box outside which the field is zero, by bisection. Only a formula has bounds.
fn reach(field: &Field, lattice: &Lattice) -> IndexBox {
    let whole = IndexBox::whole(&lattice.shape);
    let Some(formula) = field.as_formula() else { return whole };
    let program = formula.graph.program(formula.root);
    let mut scratch = vec![Bounds::ZERO; program.nodes.len()];
    let mut reach = IndexBox::EMPTY;
    let mut pending = vec![whole];
    while let Some(part) = pending.pop() {
        // Bounds are not rounded outwards. With a point more on each side, rounding at their ends decides no sample.
        let along = |axis: usize| {
            let (span, indices) = (&lattice.spans[axis], part.range(axis));
            Bounds::between(span.coordinate(indices.start.saturating_sub(1)), span.coordinate(indices.end))
        };
        if reach.join(part) == reach || program.is_zero_within(along, &mut scratch) {
            continue;
        }
        if part.len() <= SMALLEST_BOX {
            reach = reach.join(part);
        } else {
            pending.extend(part.halves());
        }
    }
    reach
}

/// Gives `label` to each point whose own label `is_open`, and where the region is not zero.
pub(super) fn claim<T: Copy>(
    problem: &Problem,
    region: &Datum,
    lattice: &Lattice,
    labels: &mut [T],
    is_open: impl Fn(T) -> bool,
    label: T,
) -> Result<()> {
    let reach = reach(&region.field, lattice);
    if reach == IndexBox::EMPTY {
        return Ok(());
    }
    let rows = reach.rows(&lattice.shape);
    let mut open = Vec::with_capacity(reach.len());
    for row in &rows {
        open.extend(labels[row.clone()].iter().map(|&own| is_open(own)));
    }
    let claims = Sampler::new(problem, region, lattice.part(reach)).only_at(Arc::from(open)).values()?;
    for (row, claims) in rows.iter().zip(claims.chunks(rows[0].len())) {
        update(&mut labels[row.clone()], claims, |own, claim| if claim != 0.0 { label } else { own });
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::discretize::lattice::Span;
    use crate::testing::seeded;

    fn square(cells: usize) -> (Problem, Lattice) {
        let problem =
            Problem::builder().domain(&[[0.0, 1.0]; 2]).cells(&[cells]).steady(true).diffusivity(1.0).build().unwrap();
        let nodes = Lattice::new(problem.rulers.iter().map(|ruler| Span::nodes(ruler, 0..cells + 1)));
        (problem, nodes)
    }

    #[test]
    fn a_small_region_is_sampled_in_a_small_box() {
        let (_, nodes) = square(1000);
        for text in ["sqrt((x - 0.5)^2 + (y - 0.5)^2) < 0.01", "abs(x + y - 0.7) < 0.01 && abs(x - y) < 0.01"] {
            assert!(reach(&Field::formula(text).unwrap(), &nodes).len() <= 16 * SMALLEST_BOX, "{text}");
        }
    }

    /// The numbers fall on nodes, where rounding decides.
    #[test]
    fn a_region_claims_or_fails_as_if_it_were_sampled_everywhere() {
        let leaves = prop::sample::select(vec!["x", "y", "0.1", "0.25", "0.5", "0.8"]).prop_map(String::from);
        let formulas = leaves.prop_recursive(4, 20, 2, |inner| {
            let forms = "A - B; A * B; A / B; A < B; A >= B; A == B; A && B; A || B; sqrt(A); A^B; mod(A, B); \
                         cos(2*pi*A); floor(10*A); if(A < 0.5, 0, B); max(A - 0.5, 0)";
            let forms = prop::sample::select(forms.split("; ").collect::<Vec<_>>());
            (forms, inner.clone(), inner)
                .prop_map(|(form, a, b)| format!("({})", form.replace('A', &a).replace('B', &b)))
        });
        let (problem, nodes) = square(40);
        let agrees = |text: String| {
            let Ok(field) = Field::formula(&text) else { return Ok(()) };
            let region = Datum::new("where", &field);
            let mut claimed = vec![false; nodes.len()];
            let found = claim(&problem, &region, &nodes, &mut claimed, |_| true, true).map(|()| claimed);
            let everywhere = Sampler::new(&problem, &region, nodes.clone()).values();
            let expected = everywhere.map(|values| values.iter().map(|&value| value != 0.0).collect::<Vec<_>>());
            prop_assert!(found.ok() == expected.ok());
            Ok(())
        };
        seeded(1000).run(&formulas, agrees).unwrap();
    }
}

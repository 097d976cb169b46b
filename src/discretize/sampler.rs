//! Samples any kind of field on a lattice, and refuses values that are not finite.

use std::sync::Arc;

use super::evaluate::Evaluator;
use super::lattice::{Corner, LOWEST, Lattice, Site, Span};
use crate::problem::array::interpolate;
use crate::problem::formula::{Formula, TIME, VARIABLES, Variables};
use crate::problem::{Datum, Field, FieldKind, Problem, Time};
use crate::simd::{max_norm, update};
use crate::{Error, Points, Result};

pub(crate) struct Sampler {
    label: String,
    field: Field,
    /// Of the field as it was stated, of which this may be a factor.
    variables: Variables,
    lattice: Lattice,
    time: Time,
    unsteady: bool,
    evaluator: Option<Evaluator>,
    /// The points that count. At the others the field is taken as zero, whatever it is there.
    mask: Option<Arc<[bool]>>,
    /// Whether a value that is not finite is taken as zero too.
    forgives: bool,
    /// For each cell of the grid, whether an array's value there counts for the points round it.
    solid: Option<Arc<[bool]>>,
    /// The entries of the field's arrays that lie round a point. It takes the mean of their results.
    corners: Vec<Corner>,
}

fn corners(field: &Field, lattice: &Lattice) -> Vec<Corner> {
    let arrays = field.arrays();
    let is_between = |&axis: &usize| {
        arrays.iter().any(|array| array.normal != Some(axis) && lattice.site_of(array) != lattice.spans[axis].site())
    };
    (0..lattice.spans.len()).filter(is_between).fold(vec![LOWEST], |corners, axis| {
        let both = |lower: Corner| [lower, std::array::from_fn(|other| lower[other] || other == axis)];
        corners.into_iter().flat_map(both).collect()
    })
}

impl Sampler {
    pub fn new(problem: &Problem, Datum { key, field }: &Datum, lattice: Lattice) -> Self {
        Self {
            label: problem.origins.label(key),
            field: field.clone(),
            variables: field.as_formula().map(Formula::variables).unwrap_or_default(),
            corners: corners(field, &lattice),
            solid: None,
            lattice,
            time: problem.time,
            unsteady: field.depends_on_time(problem.axes.len()),
            evaluator: None,
            mask: None,
            forgives: false,
        }
    }

    pub fn only_at(self, mask: impl Into<Option<Arc<[bool]>>>) -> Self {
        Self { mask: mask.into(), ..self }
    }

    pub fn within(self, solid: Option<Arc<[bool]>>) -> Self {
        let is_on_cells = self.field.arrays().iter().any(|array| self.lattice.site_of(array) == Site::Cells);
        Self { solid: solid.filter(|_| is_on_cells), ..self }
    }

    pub fn forgiving(self, forgives: bool) -> Self {
        Self { forgives, ..self }
    }

    /// The same for a factor of the field that does not depend on time.
    pub fn of_space_factor(&self, field: Field) -> Self {
        let (label, lattice, mask) = (self.label.clone(), self.lattice.clone(), self.mask.clone());
        let (solid, corners) = (self.solid.clone(), self.corners.clone());
        Self { label, field, lattice, unsteady: false, evaluator: None, mask, solid, corners, ..*self }
    }

    /// The same for a factor that depends on time alone.
    pub fn of_time_factor(&self, field: Field) -> Self {
        Self {
            lattice: Lattice::new([]),
            unsteady: true,
            mask: None,
            corners: vec![LOWEST],
            ..self.of_space_factor(field)
        }
    }

    pub fn field(&self) -> &Field {
        &self.field
    }

    pub fn is_unsteady(&self) -> bool {
        self.unsteady
    }

    /// The values at the start time, which must be above zero.
    pub fn positive_values(&mut self) -> Result<Vec<f64>> {
        let values = self.values()?;
        self.require_positive(&values, 0..values.len()).map(|()| values)
    }

    /// The values at the start time, which must not be below zero.
    pub fn non_negative_values(&mut self) -> Result<Vec<f64>> {
        let values = self.values()?;
        self.require(0.0, &values, 0..values.len(), |value| value >= 0.0, "at least 0").map(|()| values)
    }

    /// The values at the start time.
    pub fn values(&mut self) -> Result<Vec<f64>> {
        self.values_at(0.0)
    }

    /// The values at a position in time. Past the end they stay as they are there.
    pub fn values_at(&mut self, position: f64) -> Result<Vec<f64>> {
        let mut values = vec![0.0; self.lattice.len()];
        self.fill(position, &mut values).map(|()| values)
    }

    /// Of a part of a formula, which need not be finite where the whole does not use it.
    pub fn unchecked_values_at(&mut self, position: f64) -> Vec<f64> {
        let mut values = vec![0.0; self.lattice.len()];
        self.fill_unchecked(position, &mut values);
        values
    }

    fn fill_unchecked(&mut self, position: f64, out: &mut [f64]) {
        let position = position.min(self.time.steps as f64);
        if self.corners.len() > 1 { self.fill_with_means(position, out) } else { self.fill_from(LOWEST, position, out) }
    }

    pub fn fill(&mut self, position: f64, out: &mut [f64]) -> Result<()> {
        self.fill_unchecked(position, out);
        if let Some(mask) = &self.mask {
            update(out, mask, |value, counts| if counts { value } else { 0.0 });
        }
        if !max_norm(out).is_finite() {
            self.require_finite(position, out, 0..out.len())?;
            out.iter_mut().filter(|value| !value.is_finite()).for_each(|value| *value = 0.0);
        }
        Ok(())
    }

    fn fill_from(&mut self, corner: Corner, position: f64, out: &mut [f64]) {
        let (lattice, time) = (&self.lattice, self.time.at(position));
        let dimension = lattice.shape.len();
        match &self.field.0 {
            FieldKind::Formula(formula) => {
                self.evaluator.get_or_insert_with(|| Evaluator::new(formula, lattice, corner)).fill(time, out);
                // Only a formula of time is filled again, and an evaluator serves one corner.
                self.evaluator.take_if(|_| !self.unsteady || self.corners.len() > 1);
            }
            FieldKind::Closure(closure) => {
                closure.fill(&Points { coordinates: &lattice.coordinates(), time, u: &[] }, out);
            }
            FieldKind::Array(array) => {
                let position = if self.unsteady { position } else { 0.0 };
                let (strides, per_time) = array.strides_in(dimension);
                let values = &array.values[position as usize * per_time..];
                lattice.gather(lattice.site_of(array), &strides, corner, out, |at| {
                    interpolate(values, at, per_time, position.fract())
                });
            }
        }
    }

    fn fill_with_means(&mut self, position: f64, means: &mut [f64]) {
        let mut values = vec![0.0; means.len()];
        let mut counts = vec![0.0; means.len()];
        means.fill(0.0);
        for corner in self.corners.clone() {
            self.fill_from(corner, position, &mut values);
            let is_solid =
                self.lattice.gathered(Site::Cells, corner, |cell| self.solid.as_ref().is_none_or(|solid| solid[cell]));
            for index in (0..means.len()).filter(|&index| is_solid[index]) {
                // A running mean is exact where the values agree.
                counts[index] += 1.0;
                means[index] += (values[index] - means[index]) / counts[index];
            }
        }
    }

    /// Frees what only makes the next sample faster.
    pub fn drop_tables(&mut self) {
        self.evaluator = None;
    }

    pub fn require_finite(&self, position: f64, values: &[f64], points: impl Iterator<Item = usize>) -> Result<()> {
        self.require(position, values, points, f64::is_finite, "finite")
    }

    pub fn require_positive(&self, values: &[f64], points: impl Iterator<Item = usize>) -> Result<()> {
        self.require(0.0, values, points, |value| value > 0.0, "positive and finite")
    }

    /// Names the first of these points whose value breaks a rule.
    fn require(
        &self,
        position: f64,
        values: &[f64],
        mut points: impl Iterator<Item = usize>,
        holds: fn(f64) -> bool,
        rule: &str,
    ) -> Result<()> {
        let counts = |index: usize| !self.forgives && self.mask.as_ref().is_none_or(|mask| mask[index]);
        let Some(index) = points.find(|&index| !holds(values[index]) && counts(index)) else {
            return Ok(());
        };
        let time = self.unsteady.then(|| format!("t = {}", self.time.at(position.min(self.time.steps as f64))));
        let place = Some(self.lattice.describe(index)).filter(|place| !place.is_empty());
        let point = place.into_iter().chain(time).collect::<Vec<_>>().join(", ");
        let cure = values[index].is_nan().then(|| self.cure_for_pole(index, position)).flatten().unwrap_or_default();
        Err(Error::input(format!("must be {rule}, but is {} at {point}{cure}", values[index])).within(&self.label))
    }

    /// The `if` to write, where a formula has no value at a point but tends to one.
    fn cure_for_pole(&self, index: usize, position: f64) -> Option<String> {
        let formula = self.field.as_formula()?;
        let [x, y, z] = self.lattice.point(index);
        let point = [x, y, z, self.time.at(position.min(self.time.steps as f64))];
        let spacings = self.lattice.spans.iter().map(Span::mean_spacing).enumerate().chain([(TIME, self.time.step())]);
        let limit_along = |(axis, spacing)| Some((axis, formula.limit(point, axis, spacing)?));
        let (axes, limits): (Vec<usize>, Vec<f64>) = spacings.filter_map(limit_along).unzip();
        let limit: f64 = format!("{:.5e}", limits.first()?).parse().ok()?;
        let tests: Vec<String> = axes.iter().map(|&axis| format!("{} == {}", VARIABLES[axis], point[axis])).collect();
        let others = (0..=TIME).filter(|axis| self.variables.has(*axis) && !axes.contains(axis));
        let others: Vec<&str> = others.map(|axis| VARIABLES[axis]).collect();
        let test = tests.join(" && ");
        Some(if others.is_empty() {
            format!("; it tends to {limit} there, so write `if({test}, {limit}, ...)` round it")
        } else {
            let others = others.join(" and ");
            format!(
                "; it has a limit there, so write `if({test}, LIMIT, ...)` round it, with LIMIT a formula in {others}"
            )
        })
    }
}

use std::collections::BTreeMap;

use super::{
    Condition, Coordinates, Datum, Faces, Field, Fields, Hold, Law, Material, Operator, Origins, Probe, Problem,
    RieszScheme, Schedule, Segments, Stop, Stretch, Times,
};
use crate::Result;

/// Collects the parts of a [`Problem`]. The methods are named after the keys of the problem file.
///
/// A later call replaces an earlier one, and [`build`](Self::build) checks everything.
#[derive(Clone, Debug)]
#[must_use]
pub struct ProblemBuilder {
    domain: Vec<Vec<f64>>,
    cells: Vec<Vec<usize>>,
    stretch: Vec<Stretch>,
    coordinates: Coordinates,
    schedule: Schedule,
    operator: Option<Operator>,
    fields: Fields,
    conditions: BTreeMap<Faces, Law<Datum>>,
    holds: Vec<Hold>,
    probes: Vec<Probe>,
    pub(super) origins: Origins,
}

impl Default for ProblemBuilder {
    fn default() -> Self {
        let zero = || Field::from(0.0);
        Self {
            domain: Vec::new(),
            cells: Vec::new(),
            stretch: vec![Stretch::none()],
            coordinates: Coordinates::Cartesian,
            schedule: Schedule::default(),
            operator: None,
            fields: Fields {
                decay: zero(),
                source: zero(),
                initial: zero(),
                is_initial_stated: false,
                boundary: zero(),
                is_boundary_stated: false,
                exact: None,
            },
            conditions: BTreeMap::new(),
            holds: Vec::new(),
            probes: Vec::new(),
            origins: Origins::default(),
        }
    }
}

impl ProblemBuilder {
    /// A value set here no longer comes from the line that a file gave for it.
    fn set(mut self, key: &str, change: impl FnOnce(&mut Self)) -> Self {
        let is_within =
            |known: &str| known.strip_prefix(key).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'));
        self.origins.places.retain(|known, _| !is_within(known));
        change(&mut self);
        self
    }

    /// The ends of one to three axes. Required.
    pub fn domain(self, domain: &[[f64; 2]]) -> Self {
        self.segments(domain)
    }

    /// As [`domain`](Self::domain), with further rising numbers that cut an axis into segments and fall on nodes.
    pub fn segments(self, domain: &[impl AsRef<[f64]>]) -> Self {
        self.set("grid.domain", |this| this.domain = domain.iter().map(|ends| ends.as_ref().into()).collect())
    }

    /// Intervals on each axis, at least 2, or in each of its segments. One number serves all axes.
    ///
    /// It may be left out if an image gives it, and may be a whole multiple of an image's pixels.
    pub fn cells(self, cells: &[usize]) -> Self {
        self.segment_cells(cells.as_chunks::<1>().0)
    }

    /// As [`cells`](Self::cells), with a number for each segment of an axis, or one for all of them.
    pub fn segment_cells(self, cells: &[impl AsRef<[usize]>]) -> Self {
        self.set("grid.cells", |this| this.cells = cells.iter().map(|cells| cells.as_ref().into()).collect())
    }

    /// Where the nodes lie in the segments of each axis. One serves all axes.
    pub fn stretch(self, stretch: &[Stretch]) -> Self {
        self.set("grid.stretch", |this| this.stretch = stretch.into())
    }

    /// Cartesian by default.
    pub fn coordinates(self, coordinates: Coordinates) -> Self {
        self.set("grid.coordinates", |this| this.coordinates = coordinates)
    }

    /// Whether to ask for the steady state. What was stated about time before then plays no part.
    pub fn steady(self, is_steady: bool) -> Self {
        self.set("time.steady", |Self { schedule, .. }| {
            schedule.is_steady = is_steady;
            if is_steady {
                *schedule = Schedule { accuracy: None, max_step: None, times: None, stop: None, ..*schedule };
            }
        })
    }

    /// The time of the initial value, 0 by default. A Caputo derivative remembers nothing before it.
    pub fn start(self, start: f64) -> Self {
        self.set("time.start", |this| this.schedule.start = start)
    }

    /// The final time, not the duration. Required.
    pub fn end(self, end: f64) -> Self {
        self.set("time.end", |this| this.schedule.end = Some(end))
    }

    /// The number of equal time steps. With an [`accuracy`](Self::accuracy), that of equal intervals between frames.
    pub fn steps(self, steps: usize) -> Self {
        self.set("time.steps", |this| this.schedule.steps = Some(steps))
    }

    /// Has the steps chosen, so that each frame's error in time is at most this share of the range of u so far.
    ///
    /// It is 1e-3 where [`steps`](Self::steps) is left out. `theta` and `smoothing_steps` play no part with it.
    pub fn accuracy(self, accuracy: f64) -> Self {
        self.set("time.accuracy", |this| this.schedule.accuracy = Some(accuracy))
    }

    /// The longest step that may be chosen. It keeps steps from passing over a short pulse in a closure.
    pub fn max_step(self, step: f64) -> Self {
        self.set("time.max_step", |this| this.schedule.max_step = Some(step))
    }

    /// The rising times of the frames that follow the one at the start, in place of equal intervals.
    pub fn times(self, times: &[f64]) -> Self {
        self.set("time.times", |this| this.schedule.times = Some(Times::Listed(times.into())))
    }

    /// As [`times`](Self::times), with `count` times from `first` to the end, evenly spaced in log(t − start).
    pub fn log_times(self, first: f64, count: usize) -> Self {
        self.set("time.times", |this| this.schedule.times = Some(Times::Logarithmic { first, count }))
    }

    /// Ends the run when a condition such as `core >= 72` first holds. The last frame is at that time.
    ///
    /// It may use the probes, the flows as in `flow_x_min`, `t`, and the names under a file's `[define]`.
    pub fn stop(self, condition: &str) -> Self {
        self.set("time.stop", |this| this.schedule.stop = Some(condition.into()))
    }

    /// From 0.5 (Crank–Nicolson, the default) to 1 (backward Euler).
    pub fn theta(self, theta: f64) -> Self {
        self.set("time.theta", |this| this.schedule.theta = Some(theta))
    }

    /// This many first steps use θ = 1, which damps rough initial data.
    pub fn smoothing_steps(self, steps: usize) -> Self {
        self.set("time.smoothing_steps", |this| this.schedule.smoothing_steps = steps)
    }

    /// The order of the time derivative. Below 1 it is a Caputo derivative, by the L1 scheme.
    pub fn order(self, order: f64) -> Self {
        self.set("time.order", |this| this.schedule.order = Some(order))
    }

    /// Makes L the operator ∇·(a∇) with this positive a.
    ///
    /// One of this, [`materials`](Self::materials) and [`riesz`](Self::riesz) is required.
    pub fn diffusivity(self, field: impl Into<Field>) -> Self {
        self.set("equation.diffusivity", |this| this.operator = Some(Operator::Diffusion(field.into())))
    }

    /// Makes L the operator ∇·(conductivity ∇). Each cell takes the last material whose region holds its centre.
    pub fn materials(mut self, materials: &[Material]) -> Self {
        self.origins.places.retain(|key, _| !key.starts_with("material["));
        self.set("material", |this| this.operator = Some(Operator::Materials(materials.into())))
    }

    /// Makes L the sum of Riesz derivatives of orders 1 < α ≤ 2. One number in a list serves all axes.
    pub fn riesz(self, alpha: &[f64], coefficient: &[f64], scheme: RieszScheme) -> Self {
        let operator = Operator::Riesz { alpha: alpha.into(), coefficient: coefficient.into(), scheme };
        self.set("equation.riesz.alpha", |this| this.operator = Some(operator))
    }

    /// The rate c ≥ 0, which may depend on space.
    pub fn decay(self, field: impl Into<Field>) -> Self {
        self.set("equation.decay", |this| this.fields.decay = field.into())
    }

    /// The source f.
    pub fn source(self, field: impl Into<Field>) -> Self {
        self.set("equation.source", |this| this.fields.source = field.into())
    }

    /// The values at the start time, where no face fixes them.
    pub fn initial(self, field: impl Into<Field>) -> Self {
        self.set("equation.initial", |this| {
            this.fields.initial = field.into();
            this.fields.is_initial_stated = true;
        })
    }

    /// The values on every face that has no condition of its own. They must be zero with the Riesz operator.
    pub fn boundary(self, field: impl Into<Field>) -> Self {
        self.set("equation.boundary", |this| {
            this.fields.boundary = field.into();
            this.fields.is_boundary_stated = true;
        })
    }

    /// What holds on these faces.
    pub fn face(self, faces: Faces, condition: Condition) -> Self {
        self.set(&faces.key(), |this| _ = this.conditions.insert(faces, condition.stated_for(faces)))
    }

    /// Keeps nodes at values. A hold beats the condition of a face, and later holds win.
    pub fn holds(mut self, holds: &[Hold]) -> Self {
        self.origins.places.retain(|key, _| !key.starts_with("hold["));
        self.set("hold", |this| this.holds = holds.into())
    }

    /// Adds or moves a point at which u is read, by multilinear interpolation.
    pub fn probe(self, name: &str, point: &[f64]) -> Self {
        self.set(&format!("probes.{name}"), |this| match this.probes.iter_mut().find(|probe| probe.name == name) {
            Some(probe) => probe.point = point.into(),
            None => this.probes.push(Probe { name: name.into(), point: point.into() }),
        })
    }

    /// A known solution, which turns on [`Report::max_error`](crate::Report::max_error).
    pub fn exact(self, field: impl Into<Field>) -> Self {
        self.set("equation.exact", |this| this.fields.exact = Some(field.into()))
    }

    /// Checks the parts, and names the first that is missing or out of range.
    pub fn build(self) -> Result<Problem> {
        let segments = self.checked_segments()?;
        let time = self.schedule.time(&self.origins)?;
        let mut problem = Problem {
            operator: self.checked_operator()?,
            axes: Vec::new(),
            rulers: Vec::new(),
            segments,
            coordinates: self.coordinates,
            time,
            schedule: self.schedule,
            frame_times: None,
            stop: None,
            fields: self.fields,
            conditions: self.conditions,
            holds: self.holds,
            probes: self.probes,
            origins: self.origins,
        };
        problem.place_nodes()?;
        problem.validate()?;
        problem.frame_times = problem.schedule.frame_times(&time, &problem.origins)?.map(Into::into);
        problem.stop = problem.schedule.stop.as_ref().map(|text| Stop::new(text, &problem)).transpose()?;
        problem.enlarge_arrays().map(|()| problem)
    }

    fn checked_segments(&self) -> Result<Vec<Segments>> {
        match self.domain.len() {
            0 => return Err(self.origins.missing("grid.domain", "domain = [[0, 1], [0, 1]]")),
            1..=3 => {}
            count => return Err(self.origins.error("grid.domain", format!("{count} axes are given; at most 3 work"))),
        }
        if self.domain.iter().any(|ends| ends.len() < 2) {
            let cause = "give a pair of ends for each axis, as in [[0, 1]] or [[0, 1], [0, 2]]";
            return Err(self.origins.error("grid.domain", cause));
        } else if self.domain.len() == 1 && self.cells.len() > 1 && self.cells.len() + 1 == self.domain[0].len() {
            let cause = "the cells of an axis's segments need brackets of their own, as in [[20, 30]]";
            return Err(self.origins.error("grid.cells", cause));
        }
        let cells =
            if self.cells.is_empty() { self.cells_of_image()? } else { self.per_axis(&self.cells, "grid.cells")? };
        let stretch = self.per_axis(&self.stretch, "grid.stretch")?;
        let segments = |((ends, cells), stretch): ((&Vec<f64>, Vec<usize>), _)| {
            match (cells.len(), ends.len() - 1) {
            (1, count) => Ok(Segments { ends: ends.clone(), cells: vec![cells[0]; count], stretch }),
            (given, count) if given == count => Ok(Segments { ends: ends.clone(), cells, stretch }),
            (given, count) => Err(self.origins.error(
                "grid.cells",
                format!("{given} numbers are given for an axis whose segments number {count}; give one for each, or one for all"),
            )),
        }
        };
        self.domain.iter().zip(cells).zip(stretch).map(segments).collect()
    }

    /// Of the first picture, or array of materials.
    fn cells_of_image(&self) -> Result<Vec<Vec<usize>>> {
        let of_operator = self.operator.iter().flat_map(Operator::fields).flat_map(Field::arrays);
        let Fields { decay, source, initial, .. } = &self.fields;
        let others = [decay, source, initial].into_iter().chain(self.holds.iter().map(|hold| &hold.region));
        let image = of_operator.chain(others.flat_map(Field::arrays).filter(|array| array.is_picture)).next();
        match image.filter(|_| self.domain.iter().all(|ends| ends.len() == 2)) {
            Some(image) if image.shape.len() == self.domain.len() => {
                Ok(image.shape.iter().map(|&pixels| vec![pixels]).collect())
            }
            Some(image) => {
                let (shape, dimension) = (&image.given_shape, self.domain.len());
                let cause = format!(
                    "is {dimension}D, but the image has shape {shape:?}; give a pair of ends for each of its axes"
                );
                Err(self.origins.error("grid.domain", cause))
            }
            None => Err(self.origins.missing("grid.cells", "cells = 64")),
        }
    }

    fn checked_operator(&self) -> Result<Operator> {
        let example = "diffusivity = 1`, `riesz = { alpha = 1.5 }` or `[[material]]";
        match self.operator.clone().ok_or_else(|| self.origins.missing("equation.diffusivity", example))? {
            Operator::Riesz { alpha, coefficient, scheme } => Ok(Operator::Riesz {
                alpha: self.per_axis(&alpha, "equation.riesz.alpha")?,
                coefficient: self.per_axis(&coefficient, "equation.riesz.coefficient")?,
                scheme,
            }),
            Operator::Materials(materials) if materials.is_empty() => {
                Err(self.origins.missing("material", "[[material]]"))
            }
            Operator::Materials(materials) => {
                for (index, material) in materials.iter().enumerate() {
                    self.per_axis(&material.conductivity, &format!("{}.conductivity", Material::key(index)))?;
                }
                Ok(Operator::Materials(materials))
            }
            diffusion => Ok(diffusion),
        }
    }

    fn per_axis<T: Clone>(&self, values: &[T], key: &str) -> Result<Vec<T>> {
        match (values, self.domain.len()) {
            ([value], dimension) => Ok(vec![value.clone(); dimension]),
            (_, dimension) if values.len() == dimension => Ok(values.into()),
            (_, dimension) => {
                let count = values.len();
                let cure = "give one for each axis, or one for all";
                Err(self.origins.error(key, format!("{count} values are given for a {dimension}D domain; {cure}")))
            }
        }
    }
}

impl Problem {
    /// A builder that holds this problem, to change a part of it.
    pub fn to_builder(&self) -> ProblemBuilder {
        ProblemBuilder {
            domain: self.segments.iter().map(|segments| segments.ends.clone()).collect(),
            cells: self.segments.iter().map(|segments| segments.cells.clone()).collect(),
            stretch: self.stated_stretch(),
            coordinates: self.coordinates,
            schedule: self.schedule.clone(),
            operator: Some(self.operator.clone()),
            fields: self.fields.clone(),
            conditions: self.conditions.clone(),
            holds: self.holds.clone(),
            probes: self.probes.clone(),
            origins: self.origins.clone(),
        }
    }

    /// Equal intervals suit any number of axes that the builder may yet be given.
    fn stated_stretch(&self) -> Vec<Stretch> {
        let stretches = self.segments.iter().map(|segments| segments.stretch.clone());
        if self.is_graded() { stretches.collect() } else { vec![Stretch::none()] }
    }

    pub(super) fn place_nodes(&mut self) -> Result<()> {
        let rulers = self.segments.iter().enumerate().map(|(index, segments)| segments.ruler(index, &self.origins));
        self.rulers = rulers.collect::<Result<_>>()?;
        self.axes = self.segments.iter().map(Segments::axis).collect();
        Ok(())
    }
}

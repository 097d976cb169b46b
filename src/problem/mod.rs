//! What the user states: the grid, the time span, the equation and its fields.

pub(crate) mod array;
mod boundary;
mod builder;
mod closure;
mod field;
mod file;
pub(crate) mod formula;
pub(crate) mod grid;
mod material;
mod refine;
mod ruler;
mod sameness;
mod schedule;
mod segments;
mod stop;
mod table;
mod text;
mod validate;
mod varying;

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

pub use boundary::{Condition, Faces, Hold};
pub(crate) use boundary::{Face, Law, Surface};
pub use builder::ProblemBuilder;
pub(crate) use closure::Closure;
pub use closure::Points;
pub use field::Field;
pub(crate) use field::{Datum, FieldKind};
pub use file::{ProblemFile, Value};
pub use grid::{Axis, Coordinates};
pub use material::Material;
pub(crate) use material::Property;
pub(crate) use ruler::Ruler;
use schedule::{Schedule, Times};
use segments::Segments;
pub use segments::Stretch;
pub(crate) use stop::Stop;
pub use table::{Column, Table};
pub(crate) use validate::FINEST_ACCURACY;
pub(crate) use varying::{Role, Varying};

use crate::time::exponentials::Exponential;
use crate::time::{Derivative, Scheme, Step};
use crate::{Error, Result};

/// A checked statement of capacity · u_t = L u − c u + f on a box, with its faces, its grid and its time steps.
///
/// Make one with [`Problem::builder`] or from a [`ProblemFile`].
#[derive(Clone, Debug)]
pub struct Problem {
    pub(crate) axes: Vec<Axis>,
    segments: Vec<Segments>,
    /// The nodes of each axis.
    pub(crate) rulers: Vec<Ruler>,
    pub(crate) coordinates: Coordinates,
    pub(crate) time: Time,
    schedule: Schedule,
    /// Those of all frames, unless they are at equal intervals. With a `stop`, the last is always the end.
    frame_times: Option<Arc<[f64]>>,
    pub(crate) stop: Option<Stop>,
    pub(crate) operator: Operator,
    pub(crate) fields: Fields,
    conditions: BTreeMap<Faces, Law<Datum>>,
    holds: Vec<Hold>,
    pub(crate) probes: Vec<Probe>,
    pub(crate) origins: Origins,
}

/// A point at which u is read.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Probe {
    /// Its name in reports.
    pub name: String,
    /// One coordinate for each axis.
    pub point: Vec<f64>,
}

/// The examples take from a hundred to a few thousand.
const USUAL_CHOSEN_STEPS: usize = 256;
/// The shortest step of a Caputo derivative, over the accuracy times the way to the first frame. What so short a step
/// gets wrong has long faded there.
const SHORTEST_CAPUTO_STEP: f64 = 1e-7;
/// A `stop` may put a frame far earlier.
const SHORTEST_CAPUTO_STEP_WITH_STOP: f64 = 1e-14;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Time {
    pub start: f64,
    pub end: f64,
    /// The equal intervals of the span. One of them is the unit of a position, and without `accuracy` it is a step.
    pub steps: usize,
    pub theta: f64,
    pub smoothing_steps: usize,
    pub order: f64,
    /// The error in time that chosen steps keep to, relative to the range of u. Without it the steps are equal.
    pub accuracy: Option<f64>,
    /// The longest step that may be chosen, in units of t.
    pub max_step: f64,
    pub is_steady: bool,
}

impl Time {
    /// A steady state is solved as one implicit step, of a body that stores nothing.
    const STEADY: Self = Self {
        start: 0.0,
        end: 1.0,
        steps: 1,
        theta: 1.0,
        smoothing_steps: 0,
        order: 1.0,
        accuracy: None,
        max_step: f64::INFINITY,
        is_steady: true,
    };

    /// The time after `position` steps, which may be a fraction.
    pub fn at(&self, position: f64) -> f64 {
        self.ruler().at(position)
    }

    /// The inverse of [`at`](Self::at). It is exact at both ends.
    pub fn position_of(&self, time: f64) -> f64 {
        let position = (time - self.start) / (self.end - self.start) * self.steps as f64;
        if self.at(position.round()) == time { position.round() } else { position }
    }

    pub fn ruler(&self) -> Ruler {
        Ruler::new(self.start, self.end, self.steps)
    }

    pub fn has_chosen_steps(&self) -> bool {
        self.accuracy.is_some()
    }

    /// The position of the end.
    pub fn span(&self) -> f64 {
        self.steps as f64
    }

    /// About how many steps a run takes.
    pub fn expected_steps(&self) -> usize {
        if self.has_chosen_steps() { USUAL_CHOSEN_STEPS } else { self.steps }
    }

    /// The length of an interval.
    pub fn step(&self) -> f64 {
        (self.end - self.start) / self.steps as f64
    }

    pub fn is_fractional(&self) -> bool {
        self.derivative().is_fractional()
    }

    pub fn derivative(&self) -> Derivative {
        Derivative::new(self.order)
    }

    /// The τ of the equal steps. Masses are divided by it, which makes such a step their unit of time.
    pub fn tau(&self) -> f64 {
        self.derivative().tau(self.step())
    }

    /// That of the equal steps, once the smoothing steps are over.
    pub fn scheme(&self) -> Scheme {
        Scheme { derivative: self.derivative(), theta: self.theta, step: 1.0 }
    }

    /// The equal step that follows `index` others.
    pub fn equal_step(&self, index: usize) -> Step {
        let theta = if index < self.smoothing_steps { 1.0 } else { self.theta };
        Step::new(index, index as f64, Scheme { theta, ..self.scheme() })
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Operator {
    Diffusion(Field),
    /// Later ones win.
    Materials(Vec<Material>),
    /// Once the problem is built, both lists have an entry for each axis.
    Riesz {
        alpha: Vec<f64>,
        coefficient: Vec<f64>,
        scheme: RieszScheme,
    },
}

impl Operator {
    fn fields(&self) -> Vec<&Field> {
        match self {
            Self::Diffusion(field) => vec![field],
            Self::Materials(materials) => materials
                .iter()
                .flat_map(|material| {
                    [&material.region, &material.capacity, &material.source].into_iter().chain(&material.conductivity)
                })
                .collect(),
            Self::Riesz { .. } => Vec::new(),
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Fields {
    pub decay: Field,
    pub source: Field,
    pub initial: Field,
    pub is_initial_stated: bool,
    pub boundary: Field,
    pub is_boundary_stated: bool,
    pub exact: Option<Field>,
}

/// A finite-difference scheme for the Riesz derivative.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum RieszScheme {
    /// Fractional centred differences with a correction; order 4.
    #[default]
    FourthOrder,
    /// Fractional centred differences; order 2.
    Centered,
    /// Shifted Grünwald–Letnikov weights; order 1.
    Grunwald,
    /// The spline weights of Sousa and Li; order 2.
    SousaLi,
}

/// Where a problem that was read from a problem file came from.
#[derive(Clone, Debug, Default)]
pub(crate) struct Origins {
    /// The file and line of each key, such as `time.steps`.
    places: BTreeMap<String, String>,
    /// Of its arrays and tables.
    pub data_files: Vec<std::path::PathBuf>,
    /// Those of them under [define], which no field need use.
    defined_files: Vec<std::path::PathBuf>,
    /// The names under [define], which a `stop` may use.
    definitions: Arc<formula::Scope>,
}

impl Origins {
    /// How a message names `key`.
    pub fn label(&self, key: &str) -> String {
        self.places.get(key).map_or_else(|| key.into(), |place| format!("{place}: {key}"))
    }

    pub fn error(&self, key: &str, cause: impl Into<String>) -> Error {
        Error::input(cause).within(self.label(key))
    }

    fn missing(&self, key: &str, example: &str) -> Error {
        self.error(key, format!("missing; give it, as in `{example}`"))
    }

    pub fn require(&self, key: &str, value: f64, holds: bool, rule: &str) -> Result<()> {
        if holds && value.is_finite() {
            return Ok(());
        }
        Err(self.error(key, format!("must be {rule}, but is {value}")))
    }
}

impl Problem {
    /// Starts a problem with no axes and no operator, and with zero data.
    pub fn builder() -> ProblemBuilder {
        ProblemBuilder::default()
    }

    /// The axes x, y and z, as far as they exist.
    pub fn axes(&self) -> &[Axis] {
        &self.axes
    }

    /// The coordinates of all nodes on each axis, both ends included.
    pub fn nodes(&self) -> Vec<Vec<f64>> {
        self.rulers.iter().map(Ruler::nodes).collect()
    }

    /// Whether any axis has segments or a stretch.
    pub fn is_graded(&self) -> bool {
        !self.rulers.iter().all(Ruler::is_equal)
    }

    /// What the axes mean.
    pub fn coordinates(&self) -> Coordinates {
        self.coordinates
    }

    /// Whether it asks for the steady state.
    pub fn is_steady(&self) -> bool {
        self.time.is_steady
    }

    /// The number of frames after the start. Without an accuracy or `times`, each follows one time step.
    ///
    /// A run that meets its `stop` has fewer. A steady problem has none, and its one frame has the number 0.
    pub fn steps(&self) -> usize {
        match &self.frame_times {
            _ if self.is_steady() => 0,
            Some(times) => times.len() - 1,
            None => self.time.steps,
        }
    }

    /// The time of a frame. That of frame 0 is exactly the start time, and without `times` the last is the end time.
    pub fn time(&self, frame: usize) -> f64 {
        match &self.frame_times {
            Some(times) => times[frame.min(times.len() - 1)],
            None => self.time.at(frame as f64),
        }
    }

    /// Whether `times` gives the frames, in place of equal intervals.
    pub(crate) fn has_frame_times(&self) -> bool {
        self.frame_times.is_some()
    }

    /// The condition of its `stop`, as it was written.
    #[cfg(feature = "cli")]
    pub(crate) fn stop_text(&self) -> Option<&str> {
        self.schedule.stop.as_deref()
    }

    /// Where a frame lies, in equal intervals of the time span.
    pub(crate) fn frame_position(&self, frame: usize) -> f64 {
        if self.frame_times.is_some() { self.time.position_of(self.time(frame)) } else { frame as f64 }
    }

    /// How many frames lie at or before a position, the start included.
    pub(crate) fn frames_up_to(&self, position: f64) -> usize {
        match &self.frame_times {
            Some(times) => times.partition_point(|&time| self.time.position_of(time) <= position),
            None => self.steps().min(position as usize) + 1,
        }
    }

    /// Those that lie after its start, and at or before its end.
    pub(crate) fn frames_within(&self, step: Step) -> usize {
        self.frames_up_to(step.end + step.margin) - self.frames_up_to(step.start + step.margin)
    }

    /// The least length for which a Caputo derivative's history is to be right.
    pub(crate) fn shortest_caputo_step(&self) -> f64 {
        let to_first_frame = self.frame_position(1).clamp(f64::EPSILON, 1.0);
        let share = if self.stop.is_some() { SHORTEST_CAPUTO_STEP_WITH_STOP } else { SHORTEST_CAPUTO_STEP };
        self.time.accuracy.map_or(1.0, |accuracy| share * accuracy * to_first_frame)
    }

    /// Those that stand for the kernel of a Caputo derivative in this run, with this relative error.
    pub(crate) fn exponentials(&self, error: f64) -> Vec<Exponential> {
        self.time.derivative().exponentials(self.shortest_caputo_step(), self.time.span(), error)
    }

    /// The accuracy for which the time steps are chosen. There is none with equal steps, or in a steady state.
    pub fn accuracy(&self) -> Option<f64> {
        self.time.accuracy
    }

    /// In the order of [`Reading::probes`](crate::Reading::probes).
    pub fn probes(&self) -> &[Probe] {
        &self.probes
    }

    /// The names of the flows, in the order of [`Reading::flows`](crate::Reading::flows): the faces, then `void` if
    /// that has a condition, and `hold` if there are holds.
    ///
    /// There are none with the Riesz operator, whose losses belong to no face.
    pub fn flow_names(&self) -> Vec<&'static str> {
        let mut names: Vec<_> = self.surfaces().filter(|_| !self.is_riesz()).map(Surface::name).collect();
        names.dedup();
        names
    }

    /// The nodes along each axis of a frame, boundary included.
    pub fn frame_shape(&self) -> Vec<usize> {
        self.axes.iter().map(|axis| axis.cells + 1).collect()
    }

    /// The files that its arrays and tables were read from.
    pub fn array_files(&self) -> impl Iterator<Item = &Path> {
        let files = self.all_fields().into_iter().flat_map(|field| match &field.0 {
            FieldKind::Array(array) => Vec::from_iter(array.file.as_deref()),
            FieldKind::Formula(formula) => {
                let of_arrays = formula.graph.arrays.iter().filter_map(|array| array.file.as_deref());
                formula.graph.tables().iter().filter_map(Table::file).chain(of_arrays).collect()
            }
            FieldKind::Closure(_) => Vec::new(),
        });
        let mut seen = std::collections::HashSet::new();
        self.origins.defined_files.iter().map(AsRef::as_ref).chain(files).filter(move |file| seen.insert(*file))
    }

    /// Whether an array has a frame for each equal interval of time.
    #[cfg(feature = "cli")]
    pub(crate) fn has_arrays_in_time(&self) -> bool {
        let is_in_time =
            |field: &Field| matches!(field.0, FieldKind::Array(_)) && field.depends_on_time(self.axes.len());
        self.all_fields().into_iter().any(is_in_time)
    }

    fn all_fields(&self) -> Vec<&Field> {
        let Fields { decay, source, initial, boundary, exact, .. } = &self.fields;
        let mut fields: Vec<&Field> = [decay, source, initial, boundary].into_iter().chain(exact).collect();
        fields.extend(self.fields_of_parts());
        fields.extend(self.conditions.values().flat_map(Law::data).map(|datum| &datum.field));
        fields
    }

    /// Those of the operator, which has the materials, and of the holds.
    pub(crate) fn fields_of_parts(&self) -> Vec<&Field> {
        let mut fields = self.operator.fields();
        fields.extend(self.holds.iter().flat_map(|hold| [&hold.region, &hold.value]));
        fields
    }

    pub(crate) fn cells(&self) -> Vec<usize> {
        self.axes.iter().map(|axis| axis.cells).collect()
    }

    pub(crate) fn is_riesz(&self) -> bool {
        matches!(self.operator, Operator::Riesz { .. })
    }

    pub(crate) fn materials(&self) -> &[Material] {
        if let Operator::Materials(materials) = &self.operator { materials } else { &[] }
    }

    /// One property of each material.
    pub(crate) fn property(&self, property: Property) -> Vec<Datum> {
        self.materials().iter().enumerate().map(|(index, material)| material.datum(index, property)).collect()
    }

    /// Whether a field is an array with a value for each cell, or a formula of one.
    pub(crate) fn is_on_cells(&self, field: &Field) -> bool {
        field.arrays().iter().any(|array| array.is_on_cells(&self.cells()))
    }

    /// Whether it says anything that probes and flows would answer.
    pub(crate) fn asks_for_readings(&self) -> bool {
        let is_body = !self.conditions.is_empty() || !self.materials().is_empty() || !self.holds.is_empty();
        self.is_steady() || !self.probes.is_empty() || is_body || self.stop.is_some()
    }

    /// Whether its unknowns may not fill the box. It is known before anything is sampled.
    pub(crate) fn may_have_shape(&self) -> bool {
        let may_have_voids = !self.materials().is_empty() && !self.materials().iter().any(Material::is_everywhere);
        may_have_voids || !self.holds.is_empty()
    }
}

//! Warnings that the discrete equations answer another question than the one that was meant, however well they are
//! solved. Each names the key, the size of the effect, and a cure.
//!
//! Each kind has a file. `body`, `sampling`, `probe` and `wording` serve them all. No check passes over the cells more
//! than a few times, and the searches of formulas have a budget.

mod balance;
mod body;
mod contacts;
mod crowding;
mod defaults;
mod idle;
mod memory;
mod probe;
mod resolution;
mod sampling;
mod staircase;
mod switches;
mod tables;
#[cfg(test)]
mod tests;
mod wording;

pub(crate) use self::balance::{Frames, doubt_flows};
use self::body::Body;
use self::sampling::SampledField;
use self::tables::Tables;
use super::Volumes;
use crate::extremes::Extremes;
use crate::time::Step;

/// How many frames of a run are searched for the values of u at which tables are read. Each may come from a device.
const FRAMES_FOR_TABLES: usize = 64;

/// Gathers what the checks need to know of a run, and then makes them.
pub(crate) struct Caveats<'a> {
    body: Body<'a>,
    fields: Vec<SampledField>,
    tables: Tables,
    needs_u: bool,
    /// Of the frames that it has seen.
    reached: Extremes,
    /// The position at which the run ends.
    end: f64,
}

impl<'a> Caveats<'a> {
    pub fn new(volumes: &'a Volumes<'a>) -> Self {
        let (problem, body) = (volumes.problem, Body::new(volumes));
        let fields = sampling::fields_of(problem);
        let tables = Tables::new(&body, &fields);
        // Materials are compared with each other at one value of u, and the other fields searched at one.
        let needs_u = |SampledField { field, .. }: &SampledField| {
            let is_searched = field.depends_on_space() || field.depends_on_time(problem.axes.len());
            field.as_formula().is_some() && field.depends_on_u() && (is_searched || problem.materials().len() > 1)
        };
        Self {
            needs_u: tables.follow_u() || fields.iter().any(needs_u),
            body,
            fields,
            tables,
            reached: Extremes::default(),
            end: problem.time.steps as f64,
        }
    }

    /// Whether it wants any frame, and then also the initial one.
    pub fn needs_u(&self) -> bool {
        self.needs_u
    }

    /// Whether it wants the frame after this step.
    pub fn wants(&self, step: Step) -> bool {
        let time = self.body.problem().time;
        let span = time.steps as f64;
        let stride = span / FRAMES_FOR_TABLES as f64;
        let stride = if time.accuracy.is_some() { stride } else { stride.ceil() };
        let is_due = (step.start / stride).ceil() * stride < step.end;
        // A run that stops may cover only the first stride.
        let is_early = self.body.problem().stop.is_some() && (step.index + 1).is_power_of_two();
        step.start < span && (self.tables.follow_u() && (is_due || is_early) || self.needs_u && step.end >= span)
    }

    /// The run has come to this position, and may end there.
    pub fn reach(&mut self, position: f64) {
        self.end = position;
    }

    /// Takes u on all nodes.
    pub fn see(&mut self, time: f64, nodes: &[f64]) {
        self.reached = self.reached.with(Extremes::of(nodes));
        self.tables.see(&self.body, time, nodes);
    }

    /// Without a frame, formulas with u are not checked.
    pub fn warnings(&mut self) -> Vec<String> {
        let typical_u = self.reached.low.midpoint(self.reached.high);
        self.fields.iter_mut().flat_map(|field| &mut field.samples).for_each(|samples| samples.u = typical_u);
        let Self { body, fields, tables, end, .. } = self;
        let unresolved = resolution::unresolved(body, fields);
        let idle = idle::warnings(body, |key| unresolved.iter().any(|finding| finding.key == key));

        let mut warnings: Vec<String> = unresolved.into_iter().map(|finding| finding.warning).collect();
        warnings.extend(idle);
        warnings.extend(defaults::unmentioned_faces(body));
        warnings.extend(defaults::missing_capacity(body, typical_u));
        warnings.extend(staircase::overstated_area(body));
        warnings.extend(contacts::through_corners(body, typical_u));
        warnings.extend(switches::on_the_surface(body, fields));
        warnings.extend(tables.warnings(*end));
        warnings.extend(crowding::unfollowed_switches(body.problem(), *end));
        warnings.extend(memory::lost_memory(body.problem()));
        warnings.extend(body.problem().doubtful_files());
        warnings
    }
}

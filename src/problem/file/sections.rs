//! The sections of a problem file, and what each key sets.

use super::body::{CONDITION_KEYS, MATERIAL_KEYS};
use super::reader::{Entry, Reader, named};
use super::value::Kind;
use super::{ProblemFile, Value};
use crate::problem::Schedule;
use crate::{Coordinates, ProblemBuilder, Result, RieszScheme, Stretch};

type Setter = fn(&mut Reader, ProblemBuilder, &Entry) -> Result<ProblemBuilder>;

const GRID: &[(&str, Setter)] = &[
    ("domain", |reader, builder, entry| {
        let axes = reader.list(entry, |reader, axis| reader.list(axis, Reader::scalar))?;
        reader.dimension = axes.len();
        Ok(builder.segments(&axes))
    }),
    ("cells", |reader, builder, entry| {
        Ok(builder.segment_cells(&reader.list(entry, |reader, axis| reader.list(axis, Reader::count))?))
    }),
    ("stretch", |reader, builder, entry| Ok(builder.stretch(&reader.list(entry, Reader::stretch)?))),
    ("coordinates", |reader, builder, entry| {
        Ok(builder.coordinates(reader.choice(entry, "coordinates", &COORDINATES)?))
    }),
];

const TIME: &[(&str, Setter)] = &[
    ("start", |reader, builder, entry| Ok(builder.start(reader.scalar(entry)?))),
    ("end", |reader, builder, entry| Ok(builder.end(reader.scalar(entry)?))),
    ("steps", |reader, builder, entry| Ok(builder.steps(reader.count(entry)?))),
    ("accuracy", |reader, builder, entry| Ok(builder.accuracy(reader.scalar(entry)?))),
    ("max_step", |reader, builder, entry| Ok(builder.max_step(reader.scalar(entry)?))),
    ("times", |reader, builder, entry| reader.times(builder, entry)),
    ("stop", |reader, builder, entry| {
        let expected = "a condition in quotes, as in \"core >= 72\"";
        Ok(builder.stop(entry.text().ok_or_else(|| reader.mismatch(entry, expected))?))
    }),
    ("theta", |reader, builder, entry| Ok(builder.theta(reader.scalar(entry)?))),
    ("smoothing_steps", |reader, builder, entry| Ok(builder.smoothing_steps(reader.count(entry)?))),
    ("order", |reader, builder, entry| Ok(builder.order(reader.scalar(entry)?))),
    ("steady", |reader, builder, entry| Ok(builder.steady(reader.flag(entry)?))),
];

const EQUATION: &[(&str, Setter)] = &[
    ("diffusivity", |reader, builder, entry| Ok(builder.diffusivity(reader.field(entry)?))),
    ("riesz", |reader, builder, entry| reader.riesz(builder, entry)),
    ("decay", |reader, builder, entry| Ok(builder.decay(reader.field(entry)?))),
    ("source", |reader, builder, entry| Ok(builder.source(reader.field(entry)?))),
    ("initial", |reader, builder, entry| Ok(builder.initial(reader.field(entry)?))),
    ("boundary", |reader, builder, entry| Ok(builder.boundary(reader.face_value(entry)?))),
    ("exact", |reader, builder, entry| Ok(builder.exact(reader.field(entry)?))),
];

/// Those whose keys are fixed.
const PLAIN_SECTIONS: [(&str, &[(&str, Setter)]); 3] = [("grid", GRID), ("time", TIME), ("equation", EQUATION)];
const SECTIONS: [&str; 8] = ["define", "grid", "time", "equation", "material", "boundary", "hold", "probes"];

const COORDINATES: [(&str, Coordinates); 3] = [
    ("cartesian", Coordinates::Cartesian),
    ("cylindrical", Coordinates::Cylindrical),
    ("spherical", Coordinates::Spherical),
];

const SCHEMES: [(&str, RieszScheme); 4] = [
    ("fourth-order", RieszScheme::FourthOrder),
    ("centered", RieszScheme::Centered),
    ("grunwald", RieszScheme::Grunwald),
    ("sousa-li", RieszScheme::SousaLi),
];

/// The heading under which a key is known.
fn home_of(name: &str) -> Option<String> {
    match PLAIN_SECTIONS.iter().find(|(_, keys)| keys.iter().any(|(key, _)| *key == name)) {
        Some((section, _)) => Some(format!("[{section}]")),
        None if MATERIAL_KEYS.contains(&name) => Some("[[material]]".into()),
        None => CONDITION_KEYS.contains(&name).then(|| "a face, such as [boundary.x_min] or [boundary.rest]".into()),
    }
}

pub(super) fn read(file: &ProblemFile, text: &str, root: Value) -> Result<ProblemBuilder> {
    let mut reader = Reader::new(file, text, home_of);
    let sections = reader.table(&Entry { name: String::new(), key: String::new(), value: root }, &SECTIONS)?;
    let mut settings = Vec::new();
    for (name, keys) in PLAIN_SECTIONS {
        // A key that is missing is named with the file alone.
        reader.origins.places.extend(keys.iter().map(|(key, _)| (format!("{name}.{key}"), file.name.clone())));
        let known: Vec<&str> = keys.iter().map(|(key, _)| *key).collect();
        let entries =
            named(&sections, name).map(|section| reader.table(section, &known)).transpose()?.unwrap_or_default();
        settings.extend(keys.iter().filter_map(|(key, setter)| Some((named(&entries, key)?.clone(), setter))));
    }
    reader.define(named(&sections, "define"))?;
    reader.check_exclusions(
        &settings.iter().map(|(entry, _)| entry).chain(named(&sections, "material")).collect::<Vec<_>>(),
    )?;

    let mut builder = ProblemBuilder::default();
    for (entry, setter) in &settings {
        builder = setter(&mut reader, builder, entry)?;
    }
    for section in &sections {
        builder = match section.name.as_str() {
            "material" => reader.materials(builder, section)?,
            "boundary" => reader.conditions(builder, section)?,
            "hold" => reader.holds(builder, section)?,
            "probes" => reader.probes(builder, section)?,
            _ => builder,
        };
    }
    reader.origins.definitions = reader.scope.into();
    builder.origins = reader.origins;
    Ok(builder)
}

impl Reader<'_> {
    fn check_exclusions(&self, entries: &[&Entry]) -> Result<()> {
        let find = |name: &str| entries.iter().find(|entry| entry.name == name);
        match ["diffusivity", "riesz", "material"].map(find) {
            [Some(_), Some(riesz), _] => {
                return Err(self.error(riesz, "give either `diffusivity` or `riesz`, not both"));
            }
            [Some(other), _, Some(_)] | [_, Some(other), Some(_)] => {
                return Err(self.error(other, format!("give either `{}` or [[material]], not both", other.name)));
            }
            _ => {}
        }
        let is_steady = find("steady").map_or(Ok(false), |entry| self.flag(entry))?;
        match entries.iter().find(|entry| is_steady && entry.key.starts_with("time.") && entry.name != "steady") {
            Some(entry) => Err(self.error(entry, Schedule::NOT_STEADY)),
            None => Ok(()),
        }
    }

    fn times(&mut self, builder: ProblemBuilder, parent: &Entry) -> Result<ProblemBuilder> {
        if parent.value.items().is_some() {
            return Ok(builder.times(&self.list(parent, Self::scalar)?));
        } else if !parent.is_table() {
            let number = self.scalar(parent)?;
            let mut cause = format!("must be a list; write `times = [{number}]` for one frame at that time");
            if number >= 1.0 && number.fract() == 0.0 {
                cause += &format!(", or `steps = {number}` with an `accuracy` for so many frames");
            }
            return Err(self.error(parent, cause));
        }
        let entries = self.table(parent, &["first", "count"])?;
        let (Some(first), Some(count)) = (named(&entries, "first"), named(&entries, "count")) else {
            return Err(self.error(parent, "give both `first` and `count`, as in `{ first = 1e-6, count = 46 }`"));
        };
        Ok(builder.log_times(self.scalar(first)?, self.count(count)?))
    }

    fn stretch(&mut self, entry: &Entry) -> Result<Stretch> {
        match &entry.value.kind {
            Kind::Stretch(stretch) => return Ok(stretch.clone()),
            Kind::Field(_) => return Err(self.mismatch(entry, "a formula or a function of `s` alone")),
            _ => {}
        }
        Stretch::from_formula(self.formula(entry)?).map_err(|cause| self.error(entry, cause))
    }

    fn riesz(&mut self, builder: ProblemBuilder, parent: &Entry) -> Result<ProblemBuilder> {
        let entries = self.table(parent, &["alpha", "coefficient", "scheme"])?;
        let alpha = named(&entries, "alpha");
        let alpha = alpha.ok_or_else(|| self.error(parent, "`alpha` is missing, as in `{ alpha = 1.5 }`"))?;
        let alpha = self.list(alpha, Self::scalar)?;
        let coefficient =
            named(&entries, "coefficient").map_or(Ok(vec![1.0]), |entry| self.list(entry, Self::scalar))?;
        let scheme = named(&entries, "scheme").map(|entry| self.choice(entry, "scheme", &SCHEMES)).transpose()?;
        Ok(builder.riesz(&alpha, &coefficient, scheme.unwrap_or_default()))
    }
}

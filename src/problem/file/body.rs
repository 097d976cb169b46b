//! The sections that describe a body: its materials, its faces, its holds and its probes.

use super::reader::{Entry, Reader, named};
use crate::{Condition, Faces, Field, Hold, Material, ProblemBuilder, Result};

pub(super) const MATERIAL_KEYS: [&str; 4] = ["where", "conductivity", "capacity", "source"];
pub(super) const CONDITION_KEYS: [&str; 5] = ["value", "flux", "transfer", "ambient", "periodic"];

/// What other solvers call the conditions, and the keys that state them here.
const CONDITION_NAMES: [(&[&str], &str); 4] = [
    (&["dirichlet", "fixed"], "value = 0"),
    (&["neumann", "insulated", "adiabatic", "no-flux", "noflux", "symmetry", "flux"], "flux = 0"),
    (&["robin", "convection", "convective", "transfer"], "transfer = 10` and `ambient = 20"),
    (&["periodic"], "periodic = true"),
];

/// The cure for a condition that was given by its name.
fn keys_for(entry: &Entry, faces: &str) -> Option<String> {
    let name = entry.text()?.trim().to_lowercase();
    let (_, keys) = CONDITION_NAMES.iter().find(|(names, _)| names.contains(&name.as_str()))?;
    Some(format!("a condition is stated by keys, not by its name; put `{keys}` under [boundary.{faces}]"))
}

impl Reader<'_> {
    pub(super) fn materials(&mut self, builder: ProblemBuilder, section: &Entry) -> Result<ProblemBuilder> {
        let numbered = section.items().into_iter().enumerate();
        let materials = numbered.map(|(index, entry)| self.material(&Entry { key: Material::key(index), ..entry }));
        Ok(builder.materials(&materials.collect::<Result<Vec<_>>>()?))
    }

    fn material(&mut self, parent: &Entry) -> Result<Material> {
        self.remember(parent);
        let entries = self.table(parent, &MATERIAL_KEYS)?;
        let conductivity = named(&entries, "conductivity");
        let conductivity = conductivity
            .ok_or_else(|| self.error(parent, "`conductivity` is missing; give it, as in `conductivity = 50`"))?;
        let mut material =
            Material::anisotropic(self.fields_of_axes(conductivity)?).region(self.field_or(&entries, "where", 1.0)?);
        if let Some(capacity) = named(&entries, "capacity") {
            material = material.capacity(self.field(capacity)?);
        }
        Ok(material.source(self.field_or(&entries, "source", 0.0)?))
    }

    pub(super) fn holds(&mut self, builder: ProblemBuilder, section: &Entry) -> Result<ProblemBuilder> {
        let numbered = section.items().into_iter().enumerate();
        let holds = numbered.map(|(index, entry)| self.hold(&Entry { key: Hold::key(index), ..entry }));
        Ok(builder.holds(&holds.collect::<Result<Vec<_>>>()?))
    }

    fn hold(&mut self, parent: &Entry) -> Result<Hold> {
        self.remember(parent);
        let entries = self.table(parent, &["where", "value"])?;
        let [region, value] =
            [("where", "\"x < 0.1\""), ("value", "60")].map(|(name, example)| match named(&entries, name) {
                Some(entry) => self.field(entry),
                None => Err(self.error(parent, format!("`{name}` is missing; give it, as in `{name} = {example}`"))),
            });
        Ok(Hold::new(region?, value?))
    }

    fn field_or(&mut self, entries: &[Entry], name: &str, default: f64) -> Result<Field> {
        named(entries, name).map_or(Ok(default.into()), |entry| self.field(entry))
    }

    /// Of `equation.boundary`.
    pub(super) fn face_value(&mut self, entry: &Entry) -> Result<Field> {
        self.field(entry).map_err(|error| keys_for(entry, "rest").map_or(error, |cure| self.error(entry, cure)))
    }

    pub(super) fn conditions(&mut self, mut builder: ProblemBuilder, section: &Entry) -> Result<ProblemBuilder> {
        if !section.is_table() {
            let cure = keys_for(section, "rest").unwrap_or("a value for all faces belongs under [equation]".into());
            return Err(self.error(section, cure));
        }
        let entries = self.table(section, &Faces::ALL.map(Faces::name))?;
        for faces in Faces::ALL {
            if let Some(entry) = named(&entries, faces.name()) {
                builder = builder.face(faces, self.condition(entry)?);
            }
        }
        Ok(builder)
    }

    fn condition(&mut self, parent: &Entry) -> Result<Condition> {
        if !parent.is_table() {
            let by_keys = || format!("put `value`, `flux`, `transfer` or `periodic` under [{}]", parent.key);
            return Err(self.error(parent, keys_for(parent, &parent.name).unwrap_or_else(by_keys)));
        }
        let mut entries = self.table(parent, &CONDITION_KEYS)?;
        if !named(&entries, "periodic").map_or(Ok(true), |entry| self.flag(entry))? {
            entries.retain(|entry| entry.name != "periodic");
        }
        let exclusive = entries.iter().find(|entry| ["value", "periodic"].contains(&entry.name.as_str()));
        if let Some(exclusive) = exclusive {
            if let Some(other) = entries.iter().find(|entry| entry.name != exclusive.name) {
                let cause =
                    format!("a face with `{}` cannot have `{}` too; keep one of them", exclusive.name, other.name);
                return Err(self.error(other, cause));
            }
            return if exclusive.name == "value" {
                self.field(exclusive).map(Condition::value)
            } else {
                Ok(Condition::periodic())
            };
        }
        if let Some(ambient) = named(&entries, "ambient").filter(|_| named(&entries, "transfer").is_none()) {
            return Err(self.error(ambient, "has no effect without `transfer`; add that, or write `value` to fix u"));
        }
        let [flux, transfer, ambient] = ["flux", "transfer", "ambient"].map(|name| self.field_or(&entries, name, 0.0));
        Ok(Condition::inflow(flux?, transfer?, ambient?))
    }

    pub(super) fn probes(&mut self, mut builder: ProblemBuilder, section: &Entry) -> Result<ProblemBuilder> {
        for entry in self.entries(section)? {
            builder = builder.probe(&entry.name, &self.list(&entry, Self::scalar)?);
        }
        Ok(builder)
    }
}

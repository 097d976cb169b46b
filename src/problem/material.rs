use super::{Datum, Field};

/// What a part of the body is made of. Its fields are sampled at the centres of cells.
#[derive(Clone, Debug)]
#[must_use]
pub struct Material {
    pub(crate) region: Field,
    /// One for all axes, or one for each.
    pub(crate) conductivity: Vec<Field>,
    pub(crate) capacity: Field,
    pub(crate) is_capacity_stated: bool,
    pub(crate) source: Field,
}

impl Material {
    /// With this positive conductivity, a capacity of 1 and no source, everywhere.
    pub fn new(conductivity: impl Into<Field>) -> Self {
        Self::anisotropic([conductivity])
    }

    /// The same with a conductivity for each axis.
    pub fn anisotropic(conductivity: impl IntoIterator<Item = impl Into<Field>>) -> Self {
        let conductivity = conductivity.into_iter().map(Into::into).collect();
        Self { region: 1.0.into(), conductivity, capacity: 1.0.into(), is_capacity_stated: false, source: 0.0.into() }
    }

    /// Keeps it to the cells where this is not zero. It is `where` in a problem file. Cells that no material
    /// claims are void, and nodes that touch no material are NaN in the solution.
    pub fn region(self, region: impl Into<Field>) -> Self {
        Self { region: region.into(), ..self }
    }

    /// The positive capacity of a unit of volume, such as density times specific heat.
    pub fn capacity(self, capacity: impl Into<Field>) -> Self {
        Self { capacity: capacity.into(), is_capacity_stated: true, ..self }
    }

    /// What it generates in a unit of volume and time, beside the problem's own source.
    pub fn source(self, source: impl Into<Field>) -> Self {
        Self { source: source.into(), ..self }
    }

    pub(crate) fn is_everywhere(&self) -> bool {
        self.region.constant().is_some_and(|claim| claim != 0.0)
    }

    /// How messages name the material at `index`.
    pub(crate) fn key(index: usize) -> String {
        format!("material[{}]", index + 1)
    }

    /// One of the properties of the material at `index`.
    pub(crate) fn datum(&self, index: usize, property: Property) -> Datum {
        let (name, field) = match property {
            Property::Region => ("where", &self.region),
            Property::Conductivity(axis) => ("conductivity", &self.conductivity[axis % self.conductivity.len()]),
            Property::Capacity => ("capacity", &self.capacity),
            Property::Source => ("source", &self.source),
        };
        Datum::new(format!("{}.{name}", Self::key(index)), field)
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Property {
    Region,
    /// Along this axis.
    Conductivity(usize),
    Capacity,
    Source,
}

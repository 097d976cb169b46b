//! The surfaces of a body, and what holds on each.

use super::formula::VARIABLES;
use super::{Coordinates, Datum, Field, Problem};

/// The faces that a [`Condition`] is for. The most specific choice wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Faces {
    /// The lower end of x.
    XMin,
    /// The upper end of x.
    XMax,
    /// The lower end of y.
    YMin,
    /// The upper end of y.
    YMax,
    /// The lower end of z.
    ZMin,
    /// The upper end of z.
    ZMax,
    /// Both ends of x.
    X,
    /// Both ends of y.
    Y,
    /// Both ends of z.
    Z,
    /// Every face of the box that is not named.
    Rest,
    /// The surfaces between material and void. They are insulated by default, and cannot be periodic.
    Void,
}

impl Faces {
    pub(super) const ALL: [Self; 11] = [
        Self::XMin,
        Self::XMax,
        Self::YMin,
        Self::YMax,
        Self::ZMin,
        Self::ZMax,
        Self::X,
        Self::Y,
        Self::Z,
        Self::Rest,
        Self::Void,
    ];

    /// As in a problem file.
    pub(super) fn name(self) -> &'static str {
        ["x_min", "x_max", "y_min", "y_max", "z_min", "z_max", "x", "y", "z", "rest", "void"][self as usize]
    }

    pub(crate) fn key(self) -> String {
        format!("boundary.{}", self.name())
    }

    pub(super) fn axis(self) -> Option<usize> {
        VARIABLES.iter().position(|&axis| self.name().starts_with(axis))
    }
}

/// What holds on a face. Its fields may vary along the face and in time, and `flux` and `transfer` with u.
#[derive(Clone, Debug)]
pub struct Condition(Law<Field>);

#[derive(Clone, Debug)]
pub(crate) enum Law<F> {
    Value(F),
    Inflow { flux: F, transfer: F, ambient: F },
    Periodic,
}

impl Condition {
    /// u has this value.
    pub fn value(value: impl Into<Field>) -> Self {
        Self(Law::Value(value.into()))
    }

    /// Nothing passes.
    pub fn insulated() -> Self {
        Self::flux(0.0)
    }

    /// So much enters for each unit of area and time.
    pub fn flux(flux: impl Into<Field>) -> Self {
        Self::inflow(flux, 0.0, 0.0)
    }

    /// `transfer` · (`ambient` − u) enters, as by convection.
    pub fn transfer(transfer: impl Into<Field>, ambient: impl Into<Field>) -> Self {
        Self::inflow(0.0, transfer, ambient)
    }

    /// `flux` + `transfer` · (`ambient` − u) enters.
    pub fn inflow(flux: impl Into<Field>, transfer: impl Into<Field>, ambient: impl Into<Field>) -> Self {
        Self(Law::Inflow { flux: flux.into(), transfer: transfer.into(), ambient: ambient.into() })
    }

    /// The axis closes on itself. Both its ends must say so.
    pub fn periodic() -> Self {
        Self(Law::Periodic)
    }

    pub(super) fn stated_for(self, faces: Faces) -> Law<Datum> {
        let datum =
            |name: &str, field: Field| Datum::new(format!("{}.{name}", faces.key()), &field.on_face(faces.axis()));
        match self.0 {
            Law::Value(value) => Law::Value(datum("value", value)),
            Law::Inflow { flux, transfer, ambient } => Law::Inflow {
                flux: datum("flux", flux),
                transfer: datum("transfer", transfer),
                ambient: datum("ambient", ambient),
            },
            Law::Periodic => Law::Periodic,
        }
    }
}

impl Law<Datum> {
    pub fn is_insulated(&self) -> bool {
        matches!(self, Self::Inflow { flux, transfer, .. } if flux.field.is_zero() && transfer.field.is_zero())
    }

    /// Whether what enters depends on u.
    pub fn has_transfer(&self) -> bool {
        matches!(self, Self::Inflow { flux, transfer, .. } if !transfer.field.is_zero() || flux.field.depends_on_u())
    }

    pub fn data(&self) -> Vec<&Datum> {
        match self {
            Self::Value(value) => vec![value],
            Self::Inflow { flux, transfer, ambient } => vec![flux, transfer, ambient],
            Self::Periodic => Vec::new(),
        }
    }

    pub(super) fn data_mut(&mut self) -> Vec<&mut Datum> {
        match self {
            Self::Value(value) => vec![value],
            Self::Inflow { flux, transfer, ambient } => vec![flux, transfer, ambient],
            Self::Periodic => Vec::new(),
        }
    }
}

/// One end of an axis.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Face {
    pub axis: usize,
    pub is_upper: bool,
}

impl Face {
    pub fn both(axis: usize) -> [Self; 2] {
        [false, true].map(|is_upper| Self { axis, is_upper })
    }

    /// Its place in [`Problem::faces`].
    pub fn index(self) -> usize {
        2 * self.axis + usize::from(self.is_upper)
    }

    pub fn name(self) -> &'static str {
        Faces::ALL[self.index()].name()
    }

    /// Its node, on an axis of so many cells.
    pub fn node(self, cells: usize) -> usize {
        if self.is_upper { cells } else { 0 }
    }
}

/// Nodes that are kept at a value: a pipe, a contact, or a part of a face.
#[derive(Clone, Debug)]
#[must_use]
pub struct Hold {
    pub(super) region: Field,
    pub(super) value: Field,
}

impl Hold {
    /// For the nodes where `region` is not zero, which is `where` in a problem file. The value may vary in time.
    pub fn new(region: impl Into<Field>, value: impl Into<Field>) -> Self {
        Self { region: region.into(), value: value.into() }
    }

    /// How messages name the hold at `index`.
    pub(crate) fn key(index: usize) -> String {
        format!("hold[{}]", index + 1)
    }
}

/// Wherever something enters the body from outside.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Surface {
    Face(Face),
    Void,
    /// The hold at this index.
    Hold(usize),
}

impl Surface {
    /// Of its flow, which all holds share.
    pub fn name(self) -> &'static str {
        match self {
            Self::Face(face) => face.name(),
            Self::Void => Faces::Void.name(),
            Self::Hold(_) => "hold",
        }
    }
}

impl From<Face> for Surface {
    fn from(face: Face) -> Self {
        Self::Face(face)
    }
}

impl Problem {
    /// The faces, the void if it has a condition, and the holds.
    pub(crate) fn surfaces(&self) -> impl Iterator<Item = Surface> + use<> {
        let void = self.conditions.contains_key(&Faces::Void).then_some(Surface::Void);
        self.faces().map(Surface::Face).chain(void).chain((0..self.holds.len()).map(Surface::Hold))
    }

    /// Where a surface's flow stands in [`Self::flow_names`].
    pub(crate) fn flow_index(&self, surface: Surface) -> usize {
        self.surfaces().take_while(|other| other.name() != surface.name()).count()
    }

    /// As they were stated.
    pub(crate) fn conditions(&self) -> impl Iterator<Item = (Faces, &Law<Datum>)> {
        self.conditions.iter().map(|(&faces, law)| (faces, law))
    }

    /// Where each hold is.
    pub(crate) fn hold_regions(&self) -> Vec<Datum> {
        let region = |(index, hold): (usize, &Hold)| Datum::new(format!("{}.where", Hold::key(index)), &hold.region);
        self.holds.iter().enumerate().map(region).collect()
    }

    pub(crate) fn faces(&self) -> impl Iterator<Item = Face> + use<> {
        (0..self.axes.len()).flat_map(Face::both)
    }

    /// Whether the face is the axis of a cylinder or the centre of a ball.
    pub(crate) fn has_no_area(&self, face: Face) -> bool {
        self.coordinates != Coordinates::Cartesian && face.index() == 0 && self.axes[0].start == 0.0
    }

    /// The most specific name under which a condition was stated for this face.
    pub(crate) fn stated_name(&self, face: Face) -> Option<Faces> {
        let names = [Faces::ALL[face.index()], [Faces::X, Faces::Y, Faces::Z][face.axis], Faces::Rest];
        names.into_iter().find(|name| self.conditions.contains_key(name))
    }

    pub(crate) fn law(&self, surface: impl Into<Surface>) -> Law<Datum> {
        match surface.into() {
            Surface::Face(face) => self.law_of_face(face),
            Surface::Void => self
                .conditions
                .get(&Faces::Void)
                .cloned()
                .unwrap_or_else(|| Condition::insulated().stated_for(Faces::Void)),
            Surface::Hold(index) => {
                Law::Value(Datum::new(format!("{}.value", Hold::key(index)), &self.holds[index].value))
            }
        }
    }

    fn law_of_face(&self, face: Face) -> Law<Datum> {
        match self.stated_name(face) {
            _ if self.has_no_area(face) => Condition::insulated().stated_for(Faces::XMin),
            Some(name) => self.conditions[&name].clone(),
            None => Law::Value(Datum::new("equation.boundary", &self.fields.boundary)),
        }
    }
}

//! Parts a problem into what is linear and the same in every step, and the terms that vary with u or t.

use super::formula::{Bounds, Formula, TIME, UNKNOWN};
use super::{Datum, Field, Law, Operator, Problem, Property, Surface};

/// What a field does in the equation. An index is that of its material, if it has one.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Role {
    Source(Option<usize>),
    Decay,
    Conduction { axis: usize, material: Option<usize> },
    Capacity(usize),
    Flux(Surface),
    Transfer(Surface),
}

impl Role {
    pub fn material(self) -> Option<usize> {
        match self {
            Self::Source(material) | Self::Conduction { material, .. } => material,
            Self::Capacity(material) => Some(material),
            Self::Decay | Self::Flux(_) | Self::Transfer(_) => None,
        }
    }
}

#[derive(Clone)]
pub(crate) struct Varying {
    pub role: Role,
    pub datum: Datum,
}

impl Problem {
    /// Whether a coefficient with this field changes from step to step.
    pub(crate) fn is_varying(&self, coefficient: &Field) -> bool {
        coefficient.depends_on_u() || coefficient.depends_on_time(self.axes.len())
    }

    /// Over the whole box and run.
    pub(crate) fn bounds_of(&self, formula: &Formula, of_u: Bounds) -> Bounds {
        formula.graph.program(formula.root).bounds(|variable| match self.axes.get(variable) {
            Some(axis) => Bounds::between(axis.start, axis.end),
            None if variable == UNKNOWN => of_u,
            None => Bounds::between(self.time.start, self.time.end),
        })
    }

    /// What of a source is no term, and the decay that it amounts to. A term has neither.
    fn linear_parts(&self, source: &Field) -> Option<[Field; 2]> {
        if !source.depends_on_u() {
            return Some([source.clone(), 0.0.into()]);
        }
        let [rest, loss] = source.as_formula().filter(|_| source.arrays().is_empty())?.as_affine()?;
        let is_decay = !loss.variables().has(TIME) && self.bounds_of(&loss, Bounds::ALL).low >= 0.0;
        is_decay.then(|| [rest, loss].map(Formula::into_field))
    }

    fn stated_sources(&self) -> Vec<Varying> {
        let of_materials = self.property(Property::Source).into_iter().enumerate().rev();
        let own = (None, Datum::new("equation.source", &self.fields.source));
        let all = [own].into_iter().chain(of_materials.map(|(index, datum)| (Some(index), datum)));
        all.map(|(material, datum)| Varying { role: Role::Source(material), datum }).collect()
    }

    /// One of the linear parts of each source, as far as that is not zero.
    fn parts_of_sources(&self, part: usize) -> impl Iterator<Item = Varying> {
        self.stated_sources().into_iter().filter_map(move |Varying { role, datum }| {
            let field = self.linear_parts(&datum.field)?[part].clone();
            (!field.is_zero()).then_some(Varying { role, datum: Datum { field, ..datum } })
        })
    }

    /// Those without u.
    pub(crate) fn fixed_sources(&self) -> Vec<Varying> {
        self.parts_of_sources(0).collect()
    }

    /// `decay`, and the sources that act as one.
    pub(crate) fn fixed_decays(&self) -> Vec<Varying> {
        let decay = Some(&self.fields.decay).filter(|decay| !decay.is_zero() && !self.is_varying(decay));
        let decay = decay.map(|decay| Varying { role: Role::Decay, datum: Datum::new("equation.decay", decay) });
        decay.into_iter().chain(self.parts_of_sources(1)).collect()
    }

    /// Without what the terms take.
    pub(crate) fn fixed_law(&self, surface: impl Into<Surface>) -> Law<Datum> {
        let mut law = self.law(surface);
        if let Law::Inflow { flux, transfer, ambient } = &mut law {
            if flux.field.depends_on_u() {
                flux.field = 0.0.into();
            }
            if self.is_varying(&transfer.field) {
                transfer.field = 0.0.into();
                ambient.field = 0.0.into();
            }
        }
        law
    }

    /// The terms that vary.
    pub(crate) fn terms(&self) -> Vec<Varying> {
        let mut coefficients = vec![(Role::Decay, Datum::new("equation.decay", &self.fields.decay))];
        let capacities = self.property(Property::Capacity).into_iter().enumerate();
        coefficients.extend(capacities.map(|(material, datum)| (Role::Capacity(material), datum)));
        for axis in 0..self.axes.len() {
            if let Operator::Diffusion(field) = &self.operator {
                let datum = Datum::new("equation.diffusivity", field);
                coefficients.push((Role::Conduction { axis, material: None }, datum));
            }
            let of_materials = self.property(Property::Conductivity(axis)).into_iter().enumerate();
            coefficients
                .extend(of_materials.map(|(index, datum)| (Role::Conduction { axis, material: Some(index) }, datum)));
        }
        let mut terms = self.stated_sources();
        terms.retain(|source| self.linear_parts(&source.datum.field).is_none());
        for surface in self.surfaces() {
            let Law::Inflow { flux, transfer, .. } = self.law(surface) else { continue };
            terms.extend(flux.field.depends_on_u().then_some(Varying { role: Role::Flux(surface), datum: flux }));
            coefficients.push((Role::Transfer(surface), transfer));
        }
        let varying = coefficients.into_iter().filter(|(_, datum)| self.is_varying(&datum.field));
        terms.extend(varying.map(|(role, datum)| Varying { role, datum }));
        terms
    }

    /// Whether `initial` is only the first guess of Newton's method, and was left out.
    pub(crate) fn needs_first_guess(&self) -> bool {
        self.is_steady() && !self.fields.is_initial_stated && self.has_terms()
    }

    /// Whether it takes Newton's method.
    pub(crate) fn has_terms(&self) -> bool {
        !self.terms().is_empty()
    }
}

//! Checks that each field has the variables and the shape that its key allows.

use std::collections::BTreeMap;

use crate::Result;
use crate::problem::array::Array;
use crate::problem::formula::{TIME, VARIABLES, Variables};
use crate::problem::{Datum, FieldKind, Law, Operator, Problem, Property, Surface};

/// Where an array may have its values.
#[derive(Clone, Copy, PartialEq)]
enum Places {
    Nodes,
    Cells,
    Either,
}

#[derive(Clone, Copy, PartialEq)]
enum Timing {
    /// A part of the body's shape.
    Fixed,
    /// Sampled at the start.
    Once,
    Varying,
    /// As `Varying`, and with u too.
    Load,
    /// With t and u, but an array has no times.
    Coefficient,
}

impl Problem {
    pub(super) fn validate_fields(&self) -> Result<()> {
        self.fields_with_rules().iter().try_for_each(|(datum, places, timing)| {
            self.fault_in(datum, *places, *timing).map_or(Ok(()), |cause| Err(self.origins.error(&datum.key, cause)))
        })?;
        self.validate_capacities()
    }

    /// A warning for each file that may mean something else than was read.
    pub(crate) fn doubtful_files(&self) -> Vec<String> {
        let mut warnings = BTreeMap::new();
        for (datum, ..) in self.fields_with_rules() {
            for array in datum.field.arrays() {
                if let (Some(file), Some(doubt)) = (&array.file, array.doubt) {
                    let warning = || format!("`{}` uses {}: {doubt}", datum.key, file.display());
                    warnings.entry(file.clone()).or_insert_with(warning);
                }
            }
        }
        warnings.into_values().collect()
    }

    fn fields_with_rules(&self) -> Vec<(Datum, Places, Timing)> {
        use {Places::*, Timing::*};
        let fields = &self.fields;
        let of_equation = |name: &str, field| Datum::new(format!("equation.{name}"), field);
        let mut data = Vec::new();
        if let Operator::Diffusion(field) = &self.operator {
            data.push((of_equation("diffusivity", field), Either, Coefficient));
        }
        data.extend([
            (of_equation("decay", &fields.decay), Either, Coefficient),
            (of_equation("initial", &fields.initial), Nodes, Once),
            (of_equation("source", &fields.source), Either, Load),
            (of_equation("boundary", &fields.boundary), Nodes, Varying),
        ]);
        data.extend(fields.exact.iter().map(|exact| (of_equation("exact", exact), Nodes, Varying)));
        let conductivities = (0..self.axes.len()).map(Property::Conductivity);
        for property in conductivities.chain([Property::Region, Property::Capacity, Property::Source]) {
            let timing = match property {
                Property::Region => Fixed,
                Property::Source => Load,
                _ => Coefficient,
            };
            data.extend(self.property(property).into_iter().map(|datum| (datum, Cells, timing)));
        }
        data.extend(self.hold_regions().into_iter().map(|region| (region, Either, Fixed)));
        let of_holds = (0..self.holds.len()).map(|index| self.law(Surface::Hold(index)));
        for law in self.conditions.values().cloned().chain(of_holds) {
            match law {
                Law::Value(value) => data.push((value, Nodes, Varying)),
                Law::Inflow { flux, transfer, ambient } => {
                    data.extend([(flux, Cells, Load), (transfer, Cells, Coefficient), (ambient, Cells, Varying)]);
                }
                Law::Periodic => {}
            }
        }
        data
    }

    fn validate_capacities(&self) -> Result<()> {
        let capacities = self.property(Property::Capacity);
        let varying = capacities.iter().find(|capacity| self.time.is_fractional() && self.is_varying(&capacity.field));
        let cause = "depends on u or t, which with `order` below 1 could stand before the derivative or under it; \
                     use space alone, or leave out `order`";
        varying.map_or(Ok(()), |capacity| Err(self.origins.error(&capacity.key, cause)))
    }

    fn fault_in(&self, Datum { field, .. }: &Datum, places: Places, timing: Timing) -> Option<String> {
        let dimension = self.axes.len();
        let extra_axis = |variables: Variables| {
            let axis = (dimension..TIME).find(|&axis| variables.has(axis))?;
            Some(format!("uses `{}`, but the domain is {dimension}D; add the axis", VARIABLES[axis]))
        };
        let fault = match &field.0 {
            FieldKind::Array(array) if array.is_picture => self.fault_in_shape(array, Places::Either, Timing::Fixed),
            FieldKind::Array(array) => self.fault_in_shape(array, places, timing),
            FieldKind::Formula(formula) => {
                let in_array = field.arrays().into_iter().find_map(|array| {
                    let fault = self.fault_in_shape(array, Places::Either, Timing::Fixed)?;
                    let name = array.file.as_deref().map_or("under [define]".into(), |file| file.display().to_string());
                    Some(format!("{name}: {fault}"))
                });
                in_array.or(extra_axis(formula.variables()))
            }
            FieldKind::Closure(closure) => extra_axis(closure.variables),
        };
        fault.or(match timing {
            Timing::Fixed | Timing::Once | Timing::Varying if field.depends_on_u() => {
                Some("depends on u, which only a source, a flux or a coefficient may; use x, y, z and t".into())
            }
            _ if !field.depends_on_time(dimension) => None,
            Timing::Fixed => Some("depends on t, but the body has one shape for all steps; use space alone".into()),
            Timing::Varying | Timing::Load | Timing::Coefficient if self.is_steady() => {
                Some("depends on t, but a steady state has no time; use space alone, or leave out `steady`".into())
            }
            _ => None,
        })
    }

    fn fault_in_shape(&self, array: &Array, places: Places, timing: Timing) -> Option<String> {
        let in_space = [(Places::Nodes, self.frame_shape(), "nodes"), (Places::Cells, self.cells(), "cells")];
        let mut allowed = Vec::new();
        for (_, sizes, name) in in_space.into_iter().filter(|(own, ..)| [*own, Places::Either].contains(&places)) {
            let shape = array.without_normal(&sizes);
            allowed.push((shape.clone(), name.to_string()));
            if matches!(timing, Timing::Varying | Timing::Load) && !self.is_steady() {
                allowed.push(([vec![self.time.steps + 1], shape].concat(), format!("times and {name}")));
            }
        }
        // The shape that it has once each entry is given its cells.
        let factor = array.cells_per_entry(&self.cells()).unwrap_or(1);
        let mut enlarged = array.shape.clone();
        enlarged.iter_mut().rev().take(array.axes_of_space(self.axes.len())).for_each(|size| *size *= factor);
        if allowed.iter().any(|(shape, _)| *shape == enlarged) {
            return self.misplaced_axis(array);
        }
        let shapes: Vec<_> = allowed.iter().map(|(shape, what)| format!("{shape:?} ({what})")).collect();
        let (found, shapes) = (&array.given_shape, shapes.join(" or "));
        let lacking = array.normal.map(|axis| format!(" without {}", VARIABLES[axis])).unwrap_or_default();
        if array.is_picture {
            let cure = "leave out `cells`, or give a whole multiple of the pixels";
            return Some(format!(
                "the image has {found:?} pixels across and up, but must have {shapes}{lacking}; {cure}"
            ));
        }
        let coarser =
            if places == Places::Nodes { "" } else { "; `cells` may also be one whole multiple of its shape" };
        Some(format!("the array has shape {found:?}, but must be {shapes}, indexed [x, y, z]{lacking}{coarser}"))
    }

    /// A name that the domain has no axis for is the user's own, as z is for the depth in a section.
    fn misplaced_axis(&self, array: &Array) -> Option<String> {
        let dimension = self.axes.len();
        let has_times = array.shape.len() > array.axes_of_space(dimension);
        let in_space = (0..dimension).filter(|&axis| Some(axis) != array.normal);
        let read_as = has_times.then_some(TIME).into_iter().chain(in_space);
        array.variables.iter().zip(read_as).find_map(|(named, read_as)| {
            let named = named.filter(|&named| named != read_as && (named < dimension || named == TIME))?;
            let [named, read_as] = [named, read_as].map(|variable| VARIABLES[variable]);
            Some(format!(
                "the array's axis `{named}` stands where {read_as} is needed; rename it, or give the array an axis `{read_as}`"
            ))
        })
    }
}

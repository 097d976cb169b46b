//! The same problem, or the same array, on a finer grid.

use std::sync::Arc;

use super::array::Array;
use super::{Field, FieldKind, Fields, Law, Material, Operator, Problem};
use crate::{Result, memory};

impl Problem {
    /// The same problem with `space` times the cells in every segment, and `time` times the steps if it has any.
    ///
    /// An accuracy is divided by the square of `time`, as the error of equal steps of second order would be.
    /// Arrays on nodes are interpolated linearly, and an image of materials keeps its shapes.
    pub fn refined(&self, space: usize, time: usize) -> Result<Self> {
        let mut fine = self.clone();
        let cells = fine.segments.iter_mut().flat_map(|segments| &mut segments.cells);
        cells.for_each(|cells| *cells = cells.saturating_mul(space));
        if !self.is_steady() {
            fine.schedule.steps = Some(self.time.steps.saturating_mul(time));
            fine.schedule.accuracy = self.time.accuracy.map(|accuracy| accuracy / (time as f64).powi(2));
            fine.time = fine.schedule.time(&self.origins)?;
        }
        fine.place_nodes()?;
        fine.validate_time_span()?;
        fine.replace_arrays(|array| {
            self.subdivided(array, !array.is_on_cells(&self.cells()), [space, time]).map(Some)
        })?;
        Ok(fine)
    }

    /// Where the cells are a whole multiple of an array's shape, gives each entry that many.
    pub(super) fn enlarge_arrays(&mut self) -> Result<()> {
        let grid = self.clone();
        self.replace_arrays(|array| {
            let factor = array.cells_per_entry(&grid.cells()).filter(|&factor| factor > 1);
            factor.map(|factor| grid.subdivided(array, false, [factor, 1])).transpose()
        })
    }

    fn subdivided(&self, array: &Array, is_on_nodes: bool, [space, time]: [usize; 2]) -> Result<Array> {
        let leading = array.shape.len() - array.axes_of_space(self.axes.len());
        let factors = (0..array.shape.len()).map(|axis| if axis < leading { time } else { space });
        let growth: f64 = factors.clone().map(|factor| factor as f64).product();
        memory::require(16.0 * growth * array.values.len() as f64, "a refined array", "refine less")?;
        let along = |array: Array, (axis, factor)| array.subdivided(axis, factor, is_on_nodes || axis < leading);
        Ok(factors.enumerate().fold(array.clone(), along))
    }

    /// An array that several fields share is replaced once, and stays shared.
    fn replace_arrays(&mut self, replacement: impl Fn(&Array) -> Result<Option<Array>>) -> Result<()> {
        let mut replaced: Vec<[Arc<Array>; 2]> = Vec::new();
        let mut replace = |array: &mut Arc<Array>| -> Result<()> {
            if let Some([_, new]) = replaced.iter().find(|[old, _]| Arc::ptr_eq(old, array)) {
                *array = new.clone();
            } else if let Some(new) = replacement(array)?.map(Arc::new) {
                replaced.push([std::mem::replace(array, new.clone()), new]);
            }
            Ok(())
        };
        for field in self.all_fields_mut() {
            match &mut field.0 {
                FieldKind::Array(array) => replace(array)?,
                FieldKind::Formula(formula) => {
                    let numbers = formula.array_numbers();
                    numbers
                        .into_iter()
                        .try_for_each(|number| replace(&mut Arc::make_mut(&mut formula.graph).arrays[number]))?;
                }
                FieldKind::Closure(_) => {}
            }
        }
        Ok(())
    }

    fn all_fields_mut(&mut self) -> Vec<&mut Field> {
        let on_faces = self.conditions.values_mut().flat_map(Law::data_mut).map(|datum| &mut datum.field);
        let Fields { decay, source, initial, boundary, exact, .. } = &mut self.fields;
        let mut fields: Vec<_> = on_faces.chain([decay, source, initial, boundary]).chain(exact).collect();
        fields.extend(self.holds.iter_mut().flat_map(|hold| [&mut hold.region, &mut hold.value]));
        match &mut self.operator {
            Operator::Diffusion(field) => fields.push(field),
            Operator::Materials(materials) => {
                for Material { region, conductivity, capacity, is_capacity_stated: _, source } in materials {
                    fields.extend(conductivity.iter_mut().chain([region, capacity, source]));
                }
            }
            Operator::Riesz { .. } => {}
        }
        fields
    }
}

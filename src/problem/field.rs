use std::{fmt, path::Path, sync::Arc};

use super::array::{Array, Selection};
use super::closure::{Closure, Points};
use super::formula::{Formula, Graph, STRETCHED, Scope, TIME, UNKNOWN, VARIABLES};
use crate::{Error, Result, Table};

/// A function of space, and perhaps of time and u: a number, a formula, a closure or an array.
///
/// A field is sampled only where the scheme needs it. Cloning one is cheap.
#[derive(Clone)]
pub struct Field(pub(crate) FieldKind);

#[derive(Clone)]
pub(crate) enum FieldKind {
    Formula(Formula),
    Closure(Closure),
    Array(Arc<Array>),
}

impl Field {
    /// A formula in `x`, `y`, `z`, `t` and `u`, in the language of problem files.
    pub fn formula(text: &str) -> Result<Self> {
        let formula = Scope::default().parse(text).map_err(|error| Error::input(error.message))?;
        Self::from_formula(formula).map_err(Error::input)
    }

    pub(super) fn from_formula(formula: Formula) -> Result<Self, &'static str> {
        if formula.variables().has(STRETCHED) {
            return Err("unknown name `s`; it has a meaning only in `stretch`, or once it is under [define]");
        }
        Ok(Self(FieldKind::Formula(formula)))
    }

    /// A closure of a point, which has one coordinate for each axis.
    pub fn function(closure: impl Fn(&[f64]) -> f64 + Send + Sync + 'static) -> Self {
        Self(FieldKind::Closure(Closure::pointwise(&[], move |point, _, _| closure(point))))
    }

    /// A closure of a point and the time.
    ///
    /// Unlike a formula, it cannot be searched for pulses. Chosen steps sample it at each of the equal intervals that
    /// [`steps`](crate::ProblemBuilder::steps) counts, unless a [`max_step`](crate::ProblemBuilder::max_step) is given.
    pub fn function_of_time(closure: impl Fn(&[f64], f64) -> f64 + Send + Sync + 'static) -> Self {
        Self(FieldKind::Closure(Closure::pointwise(&[TIME], move |point, time, _| closure(point, time))))
    }

    /// A closure of a point, the time and u, for a source, a flux or a coefficient. It is differentiated numerically.
    ///
    /// A GPU cannot run it, and takes its residuals on the host. As a capacity it is integrated from samples, which can
    /// miss a peak that is narrower than a twentieth of what u changes in a step. A formula or a table has neither limit.
    pub fn function_of_u(closure: impl Fn(&[f64], f64, f64) -> f64 + Send + Sync + 'static) -> Self {
        Self(FieldKind::Closure(Closure::pointwise(&[UNKNOWN], closure)))
    }

    /// A closure that writes the values at many points in one call, for code whose calls are dear.
    ///
    /// `variables` names those of `x`, `y`, `z`, `t` and `u` that it uses. With `u` it has the limits of
    /// [`Field::function_of_u`].
    ///
    /// ```
    /// let ramp = parasine::Field::function_of_arrays(&["x", "t"], |points, values| {
    ///     for (value, x) in values.iter_mut().zip(&points.coordinates[0]) {
    ///         *value = x * points.time;
    ///     }
    /// })?;
    /// # Ok::<(), parasine::Error>(())
    /// ```
    pub fn function_of_arrays(
        variables: &[&str],
        closure: impl Fn(&Points, &mut [f64]) + Send + Sync + 'static,
    ) -> Result<Self> {
        Ok(Self(FieldKind::Closure(Closure::of_arrays(variables, Arc::new(closure))?)))
    }

    /// The table's value at u, as for a conductivity that was measured at several temperatures.
    pub fn table_of_u(table: &Table) -> Self {
        let mut graph = Graph::default();
        let (table, unknown) = (graph.add_table(table.clone()), graph.variable(UNKNOWN));
        let root = graph.look_up(table, unknown);
        Formula { graph: Arc::new(graph), root }.into_field()
    }

    /// Values in C order, indexed `[x, y, z]`, with `cells + 1` nodes on each axis.
    ///
    /// Data that may vary in time can have a leading axis of `steps + 1` times. A diffusivity, a decay or a source may
    /// have one value for each cell instead, and the fields of a material must. Those of a face lack the axis across
    /// it: a value is on its nodes, and the others on its cells. Axes of length 1 are ignored.
    ///
    /// With values for cells, the grid's cells may be a whole multiple of the shape, the same along each axis.
    pub fn array(shape: &[usize], values: Vec<f64>) -> Result<Self> {
        Ok(Self(FieldKind::Array(Arc::new(Array::checked(shape, values)?))))
    }

    /// As [`Field::array`], with a name and a length for each axis.
    ///
    /// A problem is refused if it would read an axis that is named after one of its variables as another one.
    pub fn named_array(axes: &[(&str, usize)], values: Vec<f64>) -> Result<Self> {
        let shape: Vec<usize> = axes.iter().map(|&(_, len)| len).collect();
        let names = axes.iter().filter(|&&(_, len)| len != 1).map(|(name, _)| name);
        let variables = names.map(|name| VARIABLES.iter().position(|variable| variable == name)).collect();
        Ok(Self(FieldKind::Array(Arc::new(Array { variables, ..Array::checked(&shape, values)? }))))
    }

    /// An array, as for [`Field::array`], from a file that `numpy.save` wrote.
    pub fn npy(path: impl AsRef<Path>) -> Result<Self> {
        Ok(Self(FieldKind::Array(Arc::new(Array::read_npy(path.as_ref())?))))
    }

    /// An array from a `.npy` file, an `.npz` or `.mat` file of one array, a grey PNG, a TIFF image or stack, or a CSV matrix.
    ///
    /// NumPy's and MATLAB's files are indexed as for [`Field::array`]. In the others a pixel is a cell: x runs to the right, y from
    /// the bottom row up, and z through the pages. A value is the stored number, such as 0 to 255.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Self::selected(path.as_ref(), Selection::default())
    }

    /// The array of this name in an `.npz` archive.
    pub fn npz(path: impl AsRef<Path>, array: &str) -> Result<Self> {
        Self::selected(path.as_ref(), Selection { array: Some(array), ..Selection::default() })
    }

    /// The variable of this name in a MATLAB `.mat` file of version 5 to 7.
    pub fn mat(path: impl AsRef<Path>, variable: &str) -> Result<Self> {
        Self::npz(path, variable)
    }

    /// A PNG or TIFF image, with a value for each of its colours. They are written `#rrggbb`, or `#rrggbbaa`.
    pub fn colour_image(path: impl AsRef<Path>, colours: &[(&str, f64)]) -> Result<Self> {
        Self::selected(path.as_ref(), Selection { colours, ..Selection::default() })
    }

    fn selected(path: &Path, selection: Selection) -> Result<Self> {
        Ok(Self(FieldKind::Array(Arc::new(Array::read(path, selection)?))))
    }

    /// The array that it is, or those that its formula uses.
    pub(crate) fn arrays(&self) -> Vec<&Array> {
        match &self.0 {
            FieldKind::Array(array) => vec![array],
            FieldKind::Formula(formula) => {
                formula.array_numbers().into_iter().map(|number| &*formula.graph.arrays[number]).collect()
            }
            FieldKind::Closure(_) => Vec::new(),
        }
    }

    /// The same field for a face across the axis `normal`.
    pub(super) fn on_face(mut self, normal: Option<usize>) -> Self {
        if let (FieldKind::Array(array), Some(_)) = (&mut self.0, normal) {
            Arc::make_mut(array).normal = normal;
        }
        self
    }

    pub(crate) fn constant(&self) -> Option<f64> {
        if let FieldKind::Formula(formula) = &self.0 { formula.constant() } else { None }
    }

    pub(crate) fn is_zero(&self) -> bool {
        self.constant() == Some(0.0)
    }

    pub(crate) fn as_formula(&self) -> Option<&Formula> {
        if let FieldKind::Formula(formula) = &self.0 { Some(formula) } else { None }
    }

    pub(crate) fn depends_on_u(&self) -> bool {
        match &self.0 {
            FieldKind::Formula(formula) => formula.variables().has(UNKNOWN),
            FieldKind::Closure(closure) => closure.depends_on_u(),
            FieldKind::Array(_) => false,
        }
    }

    pub(crate) fn depends_on_space(&self) -> bool {
        self.as_formula().is_none_or(|formula| formula.variables().has_space())
    }

    pub(crate) fn depends_on_time(&self, dimension: usize) -> bool {
        match &self.0 {
            FieldKind::Formula(formula) => formula.variables().has(TIME),
            FieldKind::Closure(closure) => closure.depends_on_time(),
            FieldKind::Array(array) => array.shape.len() > array.axes_of_space(dimension),
        }
    }
}

impl Formula {
    pub fn into_field(self) -> Field {
        Field(FieldKind::Formula(self))
    }
}

/// A field, with the key by which messages name it.
#[derive(Clone, Debug)]
pub(crate) struct Datum {
    pub key: String,
    pub field: Field,
}

impl Datum {
    pub fn new(key: impl Into<String>, field: &Field) -> Self {
        Self { key: key.into(), field: field.clone() }
    }
}

impl From<f64> for Field {
    fn from(value: f64) -> Self {
        Self(FieldKind::Formula(Formula::number(value)))
    }
}

impl fmt::Debug for Field {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            FieldKind::Formula(formula) => match formula.constant() {
                Some(value) => write!(formatter, "Field({value})"),
                None => formatter.write_str("Field(formula)"),
            },
            FieldKind::Closure(_) => formatter.write_str("Field(closure)"),
            FieldKind::Array(array) => write!(formatter, "Field(array {:?})", array.given_shape),
        }
    }
}

//! Arrays of field values, and the files that hold them.

mod matlab;
mod numpy;
mod picture;
mod png;
mod tiff;

use std::fs::File;
use std::io::{BufReader, Read, Seek};
use std::path::{Path, PathBuf};

use self::picture::Legend;
use super::grid::{strides, unravel};
use super::table::matrix;
use crate::error::suggest;
use crate::{Error, Result, memory};

/// Three of space and one of time.
const MAX_AXES: usize = 4;
/// The first bytes of a file, which tell its format.
const SIGNATURE_BYTES: u64 = 12;
/// Of the text files that are read as a matrix.
const MATRIX_EXTENSIONS: [&str; 4] = ["csv", "tsv", "txt", "dat"];

/// What to take from a file that could be read in several ways.
#[derive(Clone, Copy, Default)]
pub(crate) struct Selection<'a> {
    /// The name of an array in an `.npz` or `.mat` file.
    pub array: Option<&'a str>,
    /// The value of each colour of an image.
    pub colours: &'a [(&'a str, f64)],
}

/// Values in C order.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Array {
    /// Without axes of length 1, which no grid has. They come from a saved frame, a column vector or an image.
    pub shape: Vec<usize>,
    pub given_shape: Vec<usize>,
    pub values: Vec<f64>,
    pub file: Option<PathBuf>,
    /// The axis that it lacks, if it is for a face.
    pub normal: Option<usize>,
    /// Whether its values are pixels, which serve any field as cells.
    pub is_picture: bool,
    /// Why its file may mean something else than was read, with the cure.
    pub doubt: Option<&'static str>,
    /// The variable that each axis of `shape` is named after, if any. It is empty if the axes have no names.
    pub variables: Vec<Option<usize>>,
}

fn squeezed(shape: &[usize]) -> Vec<usize> {
    shape.iter().copied().filter(|&size| size != 1).collect()
}

fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::input(format!("the data is damaged ({cause}); save it again"))
}

/// The one of `names` that is asked for, or else the only one. `holder` is what a message calls the file.
fn chosen_name<'a>(asked: Option<&'a str>, names: &'a [String], holder: &str) -> Result<&'a str> {
    let cause = match (asked, names) {
        (_, []) => format!("this {holder} has no array; save one in it"),
        (None, [only]) => return Ok(only),
        (Some(name), _) if names.iter().any(|known| known == name) => return Ok(name),
        (Some(name), _) => format!("there is no array `{name}`; {}", suggest(name, names.iter().map(String::as_str))),
        (None, [first, ..]) => {
            format!("this {holder} has the arrays {}; choose one, as in `array = \"{first}\"`", names.join(", "))
        }
    };
    Err(Error::input(cause))
}

impl Array {
    pub fn new(shape: &[usize], values: Vec<f64>) -> Self {
        Self {
            shape: squeezed(shape),
            given_shape: shape.into(),
            values,
            file: None,
            normal: None,
            is_picture: false,
            doubt: None,
            variables: Vec::new(),
        }
    }

    /// Refuses values that do not fill the shape.
    pub fn checked(shape: &[usize], values: Vec<f64>) -> Result<Self> {
        if shape.iter().try_fold(1, |count: usize, &size| count.checked_mul(size)) != Some(values.len()) {
            return Err(Error::input(format!("{} values do not fill the shape {shape:?}", values.len())));
        }
        Ok(Self::new(shape, values))
    }

    /// Refuses a shape that no field has, or of which so many copies do not fit in memory.
    fn check_room(shape: &[usize], copies: usize) -> Result<()> {
        if squeezed(shape).len() > MAX_AXES {
            return Err(Error::input(format!("the shape {shape:?} has more axes than time, x, y and z")));
        }
        let count: f64 = shape.iter().map(|&size| size as f64).product();
        memory::require(8.0 * copies as f64 * count, &format!("an array of shape {shape:?}"), "use a smaller one")
    }

    /// From values whose first axis runs fastest.
    fn from_fortran_order(shape: &[usize], values: &[f64]) -> Self {
        let sizes = squeezed(shape);
        let source = |index| {
            let position = unravel::<MAX_AXES>(index, &sizes);
            (0..sizes.len()).rev().fold(0, |offset, axis| offset * sizes[axis] + position[axis])
        };
        Self::new(shape, (0..values.len()).map(|index| values[source(index)]).collect())
    }

    /// One entry along the first axis, as `--save final` would have written it. A negative index counts from the end.
    pub fn frame(&self, index: f64) -> Result<Self> {
        if self.is_picture {
            return Err(Error::input(
                "an image or a matrix has no frames; leave out `frame`, and save the part that you need",
            ));
        }
        let [frames, ref of_frame @ ..] = self.given_shape[..] else {
            return Err(Error::input("the file holds one number, and no frames; leave out `frame`"));
        };
        let from_start = if index < 0.0 { index + frames as f64 } else { index };
        if index.fract() != 0.0 || !(0.0..frames as f64).contains(&from_start) {
            let rule = format!("a whole number below {frames}, or -1 for the last of the file's {frames} frames");
            return Err(Error::input(format!("must be {rule}, but is {index}")));
        }
        let len = self.values.len() / frames;
        let values = self.values[from_start as usize * len..][..len].to_vec();
        Ok(Self { file: self.file.clone(), ..Self::new(&[&[1], of_frame].concat(), values) })
    }

    pub fn axes_of_space(&self, dimension: usize) -> usize {
        dimension - usize::from(self.normal.is_some())
    }

    /// Those of the grid's `sizes` that the array has an axis for.
    pub fn without_normal(&self, sizes: &[usize]) -> Vec<usize> {
        (0..sizes.len()).filter(|&axis| Some(axis) != self.normal).map(|axis| sizes[axis]).collect()
    }

    /// The distance between neighbours along each axis of the grid, and then that between times.
    pub fn strides_in(&self, dimension: usize) -> (Vec<usize>, usize) {
        let space = &self.shape[self.shape.len() - self.axes_of_space(dimension)..];
        let mut strides = strides(space);
        self.normal.into_iter().for_each(|normal| strides.insert(normal, 0));
        (strides, space.iter().product())
    }

    /// On a grid with these cells.
    pub fn is_on_cells(&self, cells: &[usize]) -> bool {
        self.shape.ends_with(&self.without_normal(cells))
    }

    /// How many of these cells each of its entries spans, if that is one whole number along all axes.
    pub fn cells_per_entry(&self, cells: &[usize]) -> Option<usize> {
        let cells = self.without_normal(cells);
        let entries = &self.shape[self.shape.len().checked_sub(cells.len())?..];
        let factor = cells.first()?.checked_div(entries[0])?;
        entries.iter().map(|size| size.saturating_mul(factor)).eq(cells).then_some(factor)
    }

    pub fn read_npy(path: &Path) -> Result<Self> {
        Self::read_with(path, |file, _| numpy::read_npy(file))
    }

    /// From a file of any format.
    pub fn read(path: &Path, Selection { array, colours }: Selection) -> Result<Self> {
        let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        Self::read_with(path, |mut file, signature| {
            let legend = Legend::new(colours)?;
            match signature {
                [b'P', b'K', ..] if colours.is_empty() => numpy::read_npz(file, array),
                [b'M', b'A', b'T', b'L', b'A', b'B', ..] if colours.is_empty() => matlab::read(file, array),
                _ if extension == "mat" && colours.is_empty() => {
                    Err(Error::input(format!("this is no .mat file of version 5 to 7; {}", matlab::HOW_TO_SAVE)))
                }
                _ if array.is_some() => {
                    Err(Error::input("only an .npz archive or a .mat file has named arrays; leave out `array`"))
                }
                [0x89, b'P', b'N', b'G', ..] => png::read(file, legend),
                [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..] => tiff::read(file, legend),
                [0xff, 0xd8, 0xff, ..] => {
                    Err(Error::input("a JPEG image blurs its values; save the original as PNG or TIFF"))
                }
                _ if !colours.is_empty() => {
                    Err(Error::input("only a PNG or TIFF image has colours; leave out `colours`"))
                }
                [0x93, b'N', ..] => numpy::read_npy(file),
                _ if MATRIX_EXTENSIONS.contains(&extension.as_str()) => {
                    let unreadable = |cause| Error::input(format!("cannot be read: {cause}"));
                    // A number may have two bytes in the text, and then has sixteen in the rows and the array.
                    memory::require(
                        12.0 * file.get_ref().metadata().map_err(unreadable)?.len() as f64,
                        "the matrix",
                        "use a smaller one",
                    )?;
                    let mut bytes = Vec::new();
                    file.read_to_end(&mut bytes).map_err(unreadable)?;
                    picture::from_matrix(matrix::parse(&bytes).map_err(Error::input)?)
                }
                _ => Err(Error::input(
                    "this is not a .npy file, an .npz archive, a .mat file, a PNG or TIFF image, or a .csv matrix; save it as one of them",
                )),
            }
        })
    }

    /// `read` gets the file and its signature.
    fn read_with(path: &Path, read: impl FnOnce(BufReader<File>, &[u8]) -> Result<Self>) -> Result<Self> {
        let unreadable = |cause| Error::io("read", path, cause);
        let mut file = File::open(path).map_err(unreadable)?;
        let mut signature = Vec::new();
        file.by_ref()
            .take(SIGNATURE_BYTES)
            .read_to_end(&mut signature)
            .and_then(|_| file.rewind())
            .map_err(unreadable)?;
        let array = read(BufReader::new(file), &signature).map_err(|error| error.within(path.display()))?;
        Ok(Self { file: Some(path.into()), ..array })
    }

    /// Gives each interval along `axis` `factor` parts: by linear interpolation between nodes, or else by
    /// repeating cells.
    pub fn subdivided(&self, axis: usize, factor: usize, on_nodes: bool) -> Self {
        let (old, inner) = (self.shape[axis], strides(&self.shape)[axis]);
        let mut shape = self.shape.clone();
        shape[axis] = if on_nodes { (old - 1) * factor + 1 } else { old * factor };
        let mut values = Vec::new();
        for slab in self.values.chunks(old * inner) {
            for index in 0..shape[axis] {
                let share = if on_nodes { (index % factor) as f64 / factor as f64 } else { 0.0 };
                let low = &slab[index / factor * inner..];
                values.extend((0..inner).map(|at| interpolate(low, at, inner, share)));
            }
        }
        let mut sizes = shape.iter().copied();
        let given_shape = self.given_shape.iter().filter_map(|&size| if size == 1 { Some(1) } else { sizes.next() });
        Self {
            given_shape: given_shape.collect(),
            shape,
            values,
            file: self.file.clone(),
            variables: self.variables.clone(),
            ..*self
        }
    }
}

/// Goes `share` of the way from `values[at]` to `values[at + stride]`, which is not read for a share of zero.
pub(crate) fn interpolate(values: &[f64], at: usize, stride: usize, share: f64) -> f64 {
    if share == 0.0 { values[at] } else { values[at] + share * (values[at + stride] - values[at]) }
}

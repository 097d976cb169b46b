//! Functions of one number, given by rows.

mod csv;
mod log;
pub(super) mod matrix;
mod number;
mod timestamps;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::formula::Bounds;
use crate::{Error, Result};

/// Rows whose extremes are kept together, so that the bounds over a long log cost little.
const BLOCK: usize = 256;
/// A slope that changes by more than this share is never put down to rounding.
const STRAIGHT: f64 = 1e-6;

/// A function of one number: linear between its rows, and constant beyond them. Cloning one is cheap.
///
/// ```
/// use parasine::{Condition, Field, Table};
///
/// let air = Table::new(&[[0.0, 20.0], [600.0, 80.0]])?;
/// assert_eq!(air.at(300.0), 50.0);
/// let oven = Condition::transfer(25.0, Field::function_of_time(move |_, time| air.at(time)));
/// # Ok::<(), parasine::Error>(())
/// ```
#[derive(Clone)]
pub struct Table(Arc<Rows>);

#[derive(Clone)]
struct Rows {
    rows: Vec<[f64; 2]>,
    /// Of the values in each block of rows.
    blocks: Vec<Bounds>,
    file: Option<PathBuf>,
    /// Under [define].
    name: Option<String>,
    /// Whether it gives the slope of its rows.
    is_slope: bool,
}

/// A row at an end of a table, with the slope towards its neighbour.
#[derive(Clone, Copy)]
pub(crate) struct End {
    pub argument: f64,
    pub value: f64,
    pub slope: f64,
}

/// A column of a CSV file.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Column {
    /// By its heading.
    Name(String),
    /// By its number, counted from 1.
    Number(usize),
}

impl From<&str> for Column {
    fn from(name: &str) -> Self {
        Self::Name(name.into())
    }
}

impl From<usize> for Column {
    fn from(number: usize) -> Self {
        Self::Number(number)
    }
}

/// Numbers come first, since a title above them may hold dates.
fn rows_of(bytes: &[u8], columns: &[Column; 2]) -> csv::Parsed<Vec<csv::Row>> {
    let text = csv::decode(bytes)?;
    csv::parse(&text, columns).or_else(|cause| log::Layout::of(&text, columns).ok_or(cause)?.rows(&text, columns))
}

fn bounds_of(rows: &[[f64; 2]]) -> Option<Bounds> {
    rows.iter().map(|row| Bounds::point(row[1])).reduce(Bounds::join)
}

impl Table {
    /// From at least two rows of an argument and a value. The arguments must rise.
    pub fn new(rows: &[[f64; 2]]) -> Result<Self> {
        Self::checked(rows.into(), None, |index| index + 1)
    }

    /// From the columns of the argument and the value in a CSV file, as loggers and spreadsheets save it.
    ///
    /// Dates and clock times in the argument's column become seconds from the first row. What could be read in two ways
    /// is refused, and the message names the row.
    pub fn read(path: impl AsRef<Path>, columns: [Column; 2]) -> Result<Self> {
        let path = path.as_ref();
        let bytes = std::fs::read(path).map_err(|cause| Error::io("read", path, cause))?;
        let table = rows_of(&bytes, &columns).map_err(Error::input).and_then(|rows| {
            Self::checked(rows.iter().map(|row| row.values).collect(), Some(path), |index| rows[index].line)
        });
        table.map_err(|error| error.within(path.display()))
    }

    /// `number` gives what a message calls the row at an index.
    fn checked(rows: Vec<[f64; 2]>, file: Option<&Path>, number: impl Fn(usize) -> usize) -> Result<Self> {
        let refusal = |index, cause: String| Err(Error::input(format!("row {}: {cause}", number(index))));
        if rows.len() < 2 {
            return Err(Error::input("a table needs at least two rows of numbers"));
        } else if let Some(index) = rows.iter().position(|row| !row.iter().all(|value| value.is_finite())) {
            return refusal(index, "the numbers must be finite".into());
        }
        for (index, [[before, _], [argument, _]]) in (1..).zip(rows.array_windows()) {
            if argument < before {
                return refusal(
                    index,
                    format!("the argument {argument} follows {before}, but must rise; sort the rows"),
                );
            } else if argument == before {
                let cure = "remove one row, or for a jump make the second a little larger";
                return refusal(index, format!("the argument {argument} stands in the row before too; {cure}"));
            }
        }
        let blocks = rows.chunks(BLOCK).filter_map(bounds_of).collect();
        Ok(Self(Arc::new(Rows { rows, blocks, file: file.map(PathBuf::from), name: None, is_slope: false })))
    }

    /// The value at this argument.
    pub fn at(&self, argument: f64) -> f64 {
        let rows = &self.0.rows;
        match self.rows_up_to(argument) {
            _ if argument.is_nan() => argument,
            count if self.0.is_slope => self.slope_after(count),
            0 => rows[0][1],
            count if count == rows.len() => rows[count - 1][1],
            count => {
                let ([low, from], [high, to]) = (rows[count - 1], rows[count]);
                from + (to - from) * ((argument - low) / (high - low))
            }
        }
    }

    /// Its derivative.
    pub(crate) fn slopes(&self) -> Self {
        Self(Arc::new(Rows { rows: self.0.rows.clone(), blocks: Vec::new(), file: None, name: None, is_slope: true }))
    }

    fn slope_after(&self, count: usize) -> f64 {
        match self.0.rows.get(count.wrapping_sub(1)..count + 1) {
            Some([[low, from], [high, to]]) => (to - from) / (high - low),
            _ => 0.0,
        }
    }

    /// Each straight piece, as its first argument, its value there and its slope. The first holds below them all.
    pub(crate) fn pieces(&self) -> Vec<[f64; 3]> {
        let piece = |count: usize| {
            let ([argument, value], slope) = (self.0.rows[count.saturating_sub(1)], self.slope_after(count));
            if self.0.is_slope { [argument, slope, 0.0] } else { [argument, value, slope] }
        };
        (0..=self.0.rows.len()).map(piece).collect()
    }

    /// The arguments of the rows at which the slope changes by more than their rounding can explain.
    pub(crate) fn bends(&self) -> Vec<f64> {
        let rows = &self.0.rows;
        let doubt = |count: usize| match rows.get(count.wrapping_sub(1)..count + 1) {
            Some([[low, from], [high, to]]) if from != to => {
                let sizes = from.abs() + to.abs() + self.slope_after(count).abs() * (low.abs() + high.abs());
                f64::EPSILON * sizes / (high - low)
            }
            _ => 0.0,
        };
        let bends = |&row: &usize| {
            let [before, after] = [row, row + 1].map(|count| self.slope_after(count));
            // A ramp between rows that are one rounding apart is a jump, however doubtful its slope.
            (after - before).abs() > (doubt(row) + doubt(row + 1)).min(STRAIGHT * before.abs())
        };
        (0..rows.len()).filter(bends).map(|row| rows[row][0]).collect()
    }

    pub(crate) fn named(mut self, name: &str) -> Self {
        Arc::make_mut(&mut self.0).name = Some(name.into());
        self
    }

    pub(crate) fn name(&self) -> Option<&str> {
        self.0.name.as_deref()
    }

    pub(crate) fn len(&self) -> usize {
        self.0.rows.len()
    }

    /// The first row and the last.
    pub(crate) fn ends(&self) -> [End; 2] {
        let last = self.len() - 1;
        [(0, 1), (last, last)].map(|(row, rows_before_piece)| {
            let [argument, value] = self.0.rows[row];
            End { argument, value, slope: self.slope_after(rows_before_piece) }
        })
    }

    pub(crate) fn rows_within(&self, arguments: Bounds) -> usize {
        self.rows_up_to(arguments.high).saturating_sub(self.rows_up_to(arguments.low))
    }

    fn rows_up_to(&self, argument: f64) -> usize {
        self.0.rows.partition_point(|row| row[0] <= argument)
    }

    pub(crate) fn bounds(&self, arguments: Bounds) -> Bounds {
        if self.0.is_slope {
            let pieces = self.rows_up_to(arguments.low)..=self.rows_up_to(arguments.high);
            return pieces
                .map(|count| Bounds::point(self.slope_after(count)))
                .reduce(Bounds::join)
                .unwrap_or(Bounds::ALL);
        }
        let (first, end) = (self.rows_up_to(arguments.low), self.rows_up_to(arguments.high));
        let end = end.max(first);
        let whole_first = first.next_multiple_of(BLOCK).min(end);
        let whole_end = (end / BLOCK * BLOCK).max(whole_first);
        let loose = [first..whole_first, whole_end..end].into_iter().filter_map(|rows| bounds_of(&self.0.rows[rows]));
        let whole = self.0.blocks[whole_first / BLOCK..whole_end / BLOCK].iter().copied();
        loose.chain(whole).fold(arguments.map(|argument| self.at(argument)), Bounds::join)
    }

    pub(crate) fn has_rows_of(&self, other: &Self) -> bool {
        self.0.rows == other.0.rows && self.0.is_slope == other.0.is_slope
    }

    pub(super) fn file(&self) -> Option<&Path> {
        self.0.file.as_deref()
    }
}

impl std::fmt::Debug for Table {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "Table({} rows)", self.0.rows.len())
    }
}

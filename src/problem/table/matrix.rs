//! A CSV file that is all numbers. What could be read in two ways is refused.

use super::csv::{Parsed, REMARK_SIGNS, Record, decode, delimiter, records};
use super::number::Number;

/// A first row that counts so many columns from zero is taken for headings, as pandas writes them.
const FEWEST_HEADINGS: usize = 4;
/// A first row or column that counts so far raises a doubt. Labels are often 0 and 1 by chance.
const FEWEST_COUNTED: usize = 3;

pub(in crate::problem) struct Matrix {
    /// They are equally long.
    pub rows: Vec<Vec<f64>>,
    /// Why some of the numbers may be no data, with the cure.
    pub doubt: Option<&'static str>,
}

pub(in crate::problem) fn parse(bytes: &[u8]) -> Parsed<Matrix> {
    let text = decode(bytes)?;
    let delimiter = delimiter(&text);
    let mut rows: Vec<Vec<f64>> = Vec::new();
    let mut marks = Marks::default();
    let mut lines = Vec::new();
    // A line such as `sep=;` tells Excel the delimiter.
    let is_marked = |record: &Record| record.cells[0].starts_with(REMARK_SIGNS) || record.cells[0].starts_with("sep=");
    let width = records(&text, delimiter).find(|record| !is_marked(record)).map_or(0, |record| record.width());
    for record in records(&text, delimiter).filter(|record| !is_marked(record) || record.is_failed_row(width)) {
        let row = (0..record.width()).map(|column| marks.read(&record, column)).collect::<Parsed<Vec<_>>>()?;
        if let Some(first) = rows.first().filter(|first| first.len() != row.len()) {
            let (found, expected) = (row.len(), first.len());
            return Err(
                record.fault(format!("there are {found} numbers, but row {} has {expected}; fill each row", lines[0]))
            );
        }
        rows.push(row);
        lines.push(record.line);
    }
    // Some programs leave an empty line after every row.
    let spacing = lines.array_windows().map(|[line, next]| next - line).min();
    if let Some([line, _]) = lines.array_windows().find(|[line, next]| Some(next - line) != spacing) {
        return Err(format!("row {}: the matrix is interrupted; remove the gap, or save a 3D array as .npy", line + 1));
    }
    if !marks.is_certain && (marks.mark == Some(',') || marks.mark.is_some() && delimiter == b';') {
        return Err(
            "each mark could set off thousands or decimals; save the numbers with decimal points and commas between"
                .into(),
        );
    }
    match &rows[..] {
        [] => Err("the file has no numbers".into()),
        [first, second, ..] if first.len() >= FEWEST_HEADINGS && first[0] == 0.0 && labels(first, second) => Err(
            format!("row {} numbers the columns, as headings do; save the matrix without them, or as .npy", lines[0]),
        ),
        _ => Ok(Matrix { doubt: doubt(&rows), rows }),
    }
}

/// Whether a line counts from 0 or 1, and the line beside it differs, as it would not in a ramp or in layers.
fn labels(line: &[f64], beside: &[f64]) -> bool {
    let counts = line.array_windows().all(|[value, next]| next - value == 1.0);
    line.len() >= FEWEST_COUNTED && [0.0, 1.0].contains(&line[0]) && counts && beside != line
}

fn doubt(rows: &[Vec<f64>]) -> Option<&'static str> {
    let column = |index: usize| rows.iter().map(|row| row[index]).collect::<Vec<_>>();
    if rows[0].len() > 1 && labels(&column(0), &column(1)) {
        Some(
            "the first column counts the rows, as an index does, but is read as data; save the matrix without it, \
             as `index=False` does in pandas, or as .npy if it is data",
        )
    } else if rows.len() > 1 && labels(&rows[0], &rows[1]) {
        Some(
            "the first row counts the columns, as headings do, but is read as data; save the matrix without it, \
             as `header=False` does in pandas, or as .npy if it is data",
        )
    } else {
        None
    }
}

/// The decimal mark so far.
#[derive(Default)]
struct Marks {
    mark: Option<char>,
    /// Whether it has stood where it cannot set off thousands.
    is_certain: bool,
}

impl Marks {
    fn read(&mut self, record: &Record, column: usize) -> Parsed<f64> {
        let cell = &record.cells[column];
        let Some(Number { value, mark, may_group }) = Number::parse(cell) else {
            let shown: String = cell.chars().take(40).collect();
            let found = if cell.is_empty() { "is empty".into() } else { format!("has `{shown}`, which is no number") };
            return Err(record.fault(format!("column {} {found}; a matrix has no headings or gaps", column + 1)));
        };
        if let Some(mark) = mark {
            if *self.mark.get_or_insert(mark) != mark {
                return Err(record.fault("both `.` and `,` stand as decimal marks; use one of them".into()));
            }
            self.is_certain |= !may_group;
        }
        Ok(value)
    }
}

//! Finds the timestamps and a column of numbers in a logger's CSV file.

use std::collections::BTreeMap;
use std::ops::Range;

use super::Column;
use super::csv::{DELIMITERS, Parsed, Record, Row, SAMPLED_LINES, Sheet, locate, records};
use super::number::Number;
use super::timestamps::{Fault, Stamp, elapsed_seconds};

/// Between spaces, `Thu 24 Dec 2026 1:30 PM CET` is so many.
const MOST_CELLS: usize = 7;

/// Where the timestamps and the values stand.
pub(super) struct Layout {
    delimiter: u8,
    stamp: Range<usize>,
    value: usize,
    /// The sampled rows that have a timestamp there, and those of them that have a value too.
    stamped: usize,
    complete: usize,
}

fn joined(record: &Record, cells: &Range<usize>) -> String {
    let cells = record.cells.iter().take(cells.end).skip(cells.start);
    cells.map(String::as_str).collect::<Vec<_>>().join(" ").trim().into()
}

/// The most cells round the one at `index` that make a timestamp, as a date and a clock time do side by side.
fn stamp_cells(record: &Record, index: usize, delimiter: u8) -> Option<Range<usize>> {
    let is_part = |cell: &String| match delimiter {
        // A number after a clock time is a value, unless it is written as only an offset is.
        b' ' => !cell.starts_with(['+', '-']) || cell.contains(':') || cell.len() == 5 && cell[1..].starts_with('0'),
        _ => Stamp::parse(cell).is_some() || ["am", "pm"].contains(&cell.to_lowercase().as_str()),
    };
    record.cells.get(index).filter(|cell| is_part(cell))?;
    let first = index - record.cells[..index].iter().rev().take(MOST_CELLS).take_while(|cell| is_part(cell)).count();
    let last = index + record.cells[index + 1..].iter().take(MOST_CELLS).take_while(|cell| is_part(cell)).count();
    let choices = (first..=index).flat_map(|start| (index..=last).map(move |end| start..end + 1));
    choices.filter(|cells| Stamp::parse(&joined(record, cells)).is_some()).max_by_key(Range::len)
}

impl Layout {
    /// That of a file whose arguments are mostly timestamps.
    pub fn of(text: &str, columns: &[Column; 2]) -> Option<Self> {
        let layouts = DELIMITERS.map(|delimiter| Self::with(text, columns, delimiter));
        let mut layouts: Vec<Self> = layouts.into_iter().flatten().collect();
        // As for numbers, the first delimiter wins that does about as well as any.
        for score in [|layout: &Self| layout.complete, |layout: &Self| layout.stamped] {
            let most = layouts.iter().map(score).max()?;
            if let Some(best) = layouts.iter().position(|layout| 2 * score(layout) > most) {
                return Some(layouts.swap_remove(best));
            }
        }
        None
    }

    fn with(text: &str, columns: &[Column; 2], delimiter: u8) -> Option<Self> {
        let mut records: Vec<Record> = records(text, delimiter).take(SAMPLED_LINES).collect();
        let (_, [argument, value]) = locate(&records, columns).ok()?;
        records.retain(|record| record.cells.len() > 1);
        let mut counts = BTreeMap::new();
        for cells in records.iter().filter_map(|record| stamp_cells(record, argument, delimiter)) {
            *counts.entry((cells.start, cells.end)).or_insert(0) += 1;
        }
        let ((start, end), stamped) = counts.into_iter().max_by_key(|&(_, count)| count)?;
        let stamp = start..end;
        // The second column, which is the default, may be a part of the timestamp.
        let value = if stamp.contains(&value) { stamp.end } else { value };
        let mut layout = Self { delimiter, stamp, value, stamped, complete: 0 };
        layout.complete = records.iter().filter(|record| layout.is_complete(record)).count();
        let numbered = records.iter().filter(|record| record.number(argument).is_ok() && !layout.has_stamp(record));
        (stamped > numbered.count()).then_some(layout)
    }

    fn has_stamp(&self, record: &Record) -> bool {
        Stamp::parse(&joined(record, &self.stamp)).is_some()
    }

    /// Between spaces, a row that lacks its clock time has other cells in its place.
    fn has_part_of_stamp(&self, record: &Record) -> bool {
        self.has_stamp(record) || record.cells.get(self.stamp.start).is_some_and(|cell| Stamp::parse(cell).is_some())
    }

    fn is_complete(&self, record: &Record) -> bool {
        record.number(self.value).is_ok() && self.has_stamp(record)
    }

    /// The line of the first row. A title further up may have a date too.
    fn first_line(&self, records: &[Record]) -> usize {
        let complete = records.iter().position(|record| self.is_complete(record)).unwrap_or(records.len());
        let stamped = records[..complete].iter().rev().take_while(|record| self.has_part_of_stamp(record));
        stamped.last().or(records.get(complete)).map_or(0, |record| record.line)
    }

    pub fn rows(&self, text: &str, columns: &[Column; 2]) -> Parsed<Vec<Row>> {
        let sheet = Sheet::new(text, self.delimiter, columns)?;
        let first_line = self.first_line(&sheet.records);
        let has_argument = |record: &Record| record.line >= first_line && self.has_part_of_stamp(record);
        let data = sheet.data([self.stamp.start, self.value], &has_argument)?;
        let texts: Vec<String> = data.iter().map(|record| joined(record, &self.stamp)).collect();
        // The last two rows above the data may be headings and units.
        let above = sheet.records.iter().rev().filter(|record| record.line < data[0].line).take(2);
        let heading: Vec<String> = above.map(|record| joined(record, &self.stamp)).collect();
        let seconds =
            elapsed_seconds(&texts, &heading.join(" ")).map_err(|Fault { row, cause }| data[row].fault(cause))?;
        let argument = |row: usize| Ok(Number { value: seconds[row], mark: None, may_group: false });
        sheet.rows(&data, [self.stamp.start, self.value], argument)
    }
}

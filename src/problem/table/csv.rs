//! Finds two columns of numbers in a CSV file. What could be read in two ways is refused.

use super::Column;
use super::number::Number;
use super::timestamps::Stamp;
use crate::error::suggest;
use crate::problem::text;

/// In the order in which they win a tie. A comma comes late, since it may be a decimal mark.
pub(super) const DELIMITERS: [u8; 5] = [b'\t', b';', b'|', b',', b' '];
/// As NumPy and MATLAB write them.
pub(super) const REMARK_SIGNS: [char; 2] = ['#', '%'];
/// The lines from which the delimiter is chosen.
pub(super) const SAMPLED_LINES: usize = 2000;

pub(super) struct Row {
    pub line: usize,
    pub values: [f64; 2],
}

pub(super) struct Record {
    pub line: usize,
    pub cells: Vec<String>,
    /// Whether a quoted cell holds what look like further rows.
    swallows_rows: bool,
}

pub(super) type Parsed<T> = Result<T, String>;

/// The rows of a file, with the columns that are asked for.
pub(super) struct Sheet {
    pub records: Vec<Record>,
    delimiter: u8,
    /// The record that has the named columns, if any are named.
    named_at: Option<usize>,
    indices: [usize; 2],
}

/// Of a file whose arguments are numbers.
pub(super) fn parse(text: &str, columns: &[Column; 2]) -> Parsed<Vec<Row>> {
    let sheet = Sheet::new(text, delimiter(text), columns)?;
    let indices = sheet.indices;
    let data = sheet.data(indices, &|record| record.number(indices[0]).is_ok())?;
    sheet.rows(&data, indices, |row| data[row].number(indices[0]))
}

impl Sheet {
    pub fn new(text: &str, delimiter: u8, columns: &[Column; 2]) -> Parsed<Self> {
        let records: Vec<Record> = records(text, delimiter).collect();
        if records.is_empty() {
            return Err("the file is empty".into());
        }
        if let Some(record) = records.iter().find(|record| record.swallows_rows) {
            return Err(record.fault("a quote opens here, and takes in the rows below; close or remove it".into()));
        }
        let (named_at, indices) = locate(&records, columns)?;
        Ok(Self { records, delimiter, named_at, indices })
    }

    /// The records below the header, of which there is at least one.
    pub fn data(&self, indices: [usize; 2], has_argument: &dyn Fn(&Record) -> bool) -> Parsed<Vec<&Record>> {
        let below_names = &self.records[self.named_at.map_or(0, |at| at + 1)..];
        let (header, data) = split_header(below_names, indices, has_argument)?;
        let named = self.named_at.map(|at| &self.records[at]);
        check_widths(named.or(header), &data, self.delimiter)?;
        named.map_or(Ok(()), |header| check_headings(header, &data, self.delimiter))?;
        Ok(data)
    }

    /// `argument` takes an index into the `data`.
    pub fn rows(
        &self,
        data: &[&Record],
        indices: [usize; 2],
        argument: impl Fn(usize) -> Parsed<Number>,
    ) -> Parsed<Vec<Row>> {
        let numbers = data.iter().enumerate().map(|(row, record)| Ok([argument(row)?, record.number(indices[1])?]));
        let numbers: Vec<[Number; 2]> = numbers.collect::<Parsed<_>>()?;
        check_marks(data, indices, &numbers, self.delimiter)?;
        let row = |(record, numbers): (&&Record, [Number; 2])| Row {
            line: record.line,
            values: numbers.map(|number| number.value),
        };
        Ok(data.iter().zip(numbers).map(row).collect())
    }
}

pub(super) fn decode(bytes: &[u8]) -> Parsed<String> {
    if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0") {
        return Err("this is a workbook; save the sheet as CSV".into());
    }
    let mut text = text::decode(bytes);
    // Every code page agrees on digits, so a wrong guess can only keep a heading from being found.
    if text.contains(char::REPLACEMENT_CHARACTER) && !bytes.contains(&0) {
        text = bytes.iter().map(|&byte| char::from(byte)).collect();
    }
    let text = text.trim_end_matches(['\u{1a}', '\0']).replace(['\u{feff}', '\u{200b}'], "");
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}

/// The rows that are not empty, with their cells trimmed.
pub(super) fn records(text: &str, delimiter: u8) -> impl Iterator<Item = Record> {
    let reader =
        csv::ReaderBuilder::new().delimiter(delimiter).has_headers(false).flexible(true).from_reader(text.as_bytes());
    reader.into_records().flatten().filter_map(move |record| {
        // A record starts where the last ended, before any empty lines.
        let position = record.position()?;
        let empty_lines = text.bytes().skip(position.byte() as usize).take_while(|&byte| byte == b'\n').count();
        let is_row = |line: &str| line.contains(char::from(delimiter)) && line.contains(char::is_numeric);
        let swallows_rows = record.iter().any(|cell| cell.lines().skip(1).any(is_row));
        // Between spaces there are no empty cells, and the sign before a header is no column.
        let cells = record.iter().filter(|cell| delimiter != b' ' || !cell.is_empty());
        let mut cells: Vec<String> = cells.map(|cell| cell.trim().trim_matches('"').trim().into()).collect();
        if delimiter == b' ' && cells.len() > 1 && cells[0].trim_start_matches(REMARK_SIGNS).is_empty() {
            let first = cells.remove(1);
            cells[0] = format!("# {first}");
        }
        let record = Record { line: position.line() as usize + empty_lines, cells, swallows_rows };
        (record.width() > 0).then_some(record)
    })
}

/// The first that finds two numbers in about as many rows as any other does, or failing that one number.
pub(super) fn delimiter(text: &str) -> u8 {
    let with_numbers = |least: usize| {
        let counts = DELIMITERS.map(|delimiter| {
            let is_row =
                |record: &Record| record.width() > 1 && !record.cells[0].starts_with('#') && record.numbers() >= least;
            records(text, delimiter).take(SAMPLED_LINES).filter(is_row).count()
        });
        let most = counts.into_iter().max().unwrap_or(0);
        DELIMITERS.into_iter().zip(counts).find(|&(_, count)| 2 * count > most).map(|(delimiter, _)| delimiter)
    };
    with_numbers(2).or_else(|| with_numbers(1)).unwrap_or(b',')
}

/// A heading as names are compared with it.
fn plain_heading(cell: &str) -> String {
    cell.trim_start_matches(REMARK_SIGNS).split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase()
}

/// The record that has the named columns, if any are named, and the index of each column.
pub(super) fn locate(records: &[Record], columns: &[Column; 2]) -> Parsed<(Option<usize>, [usize; 2])> {
    let names = || columns.iter().filter_map(|column| if let Column::Name(name) = column { Some(name) } else { None });
    let named_at = match records.iter().position(|record| names().all(|name| !record.find(name).is_empty())) {
        _ if names().next().is_none() => None,
        Some(at) => Some(at),
        None => return Err(missing_heading(records, &names().collect::<Vec<_>>())),
    };
    let index = |column: &Column| match column {
        Column::Number(number) => number.checked_sub(1).ok_or("columns are counted from 1".to_string()),
        Column::Name(name) => {
            let header = &records[named_at.unwrap_or(0)];
            match header.find(name)[..] {
                [index] => Ok(index),
                _ => Err(header.fault(format!("several columns are headed `{name}`; give the column's number"))),
            }
        }
    };
    match [index(&columns[0])?, index(&columns[1])?] {
        [argument, value] if argument == value => Err("both `columns` are the same one; name two".into()),
        indices => Ok((named_at, indices)),
    }
}

fn missing_heading(records: &[Record], names: &[&String]) -> String {
    let has_stamp = |record: &Record| record.cells.iter().any(|cell| Stamp::parse(cell).is_some());
    let is_text = |record: &&Record| record.numbers() + usize::from(has_stamp(record)) < 2;
    let above_numbers: Vec<&Record> = records.iter().take(SAMPLED_LINES).take_while(is_text).collect();
    let headings = above_numbers.iter().flat_map(|record| &record.cells).map(String::as_str);
    match names.iter().find(|name| above_numbers.iter().all(|record| record.find(name).is_empty())) {
        Some(name) => format!("no column is headed `{name}`; {}", suggest(name, headings)),
        None => "no one row has both headings; give the columns' numbers".into(),
    }
}

/// The nearest row of headings above the numbers, and the rows of numbers.
///
/// A title may hold anything but an argument. Below the header, no row is passed over.
fn split_header<'a>(
    records: &'a [Record],
    indices: [usize; 2],
    has_argument: &dyn Fn(&Record) -> bool,
) -> Parsed<(Option<&'a Record>, Vec<&'a Record>)> {
    let numbers_in =
        |record: &Record| usize::from(has_argument(record)) + usize::from(record.number(indices[1]).is_ok());
    let first_row = records.iter().position(|record| record.width() > 1 && has_argument(record));
    let width = first_row.map_or(0, |at| records[at].width());
    let is_text = |record: &Record| numbers_in(record) == 0 && !record.is_failed_row(width);
    let header_at = records[..first_row.unwrap_or(records.len().min(1))].iter().rposition(is_text);
    let is_remark = |record: &&Record| record.cells[0].starts_with(if is_text(record) { "#" } else { "# " });
    let data: Vec<&Record> =
        records[header_at.map_or(0, |at| at + 1)..].iter().filter(|record| !is_remark(record)).collect();
    if data.is_empty() {
        return Err("there are no rows of numbers".into());
    }
    let headers = records[..header_at.map_or(0, |at| at + 1)].iter().rev();
    let mut headers =
        headers.filter(|record| numbers_in(record) == 0 && record.cells.len() > indices[0].max(indices[1]));
    Ok((headers.clone().find(|record| !is_remark(record)).or_else(|| headers.next()), data))
}

/// A row of another width has been cut short, or has decimal commas between commas.
fn check_widths(header: Option<&Record>, data: &[&Record], delimiter: u8) -> Parsed<()> {
    // Between spaces, a heading may be several cells and a gap is none, so only the rows themselves can tell.
    let header = header.filter(|_| delimiter != b' ');
    let widest = header.map_or(data[0].cells.len(), |header| header.cells.len());
    let narrowest = widest.min(data[0].width());
    let Some(record) = data.iter().find(|record| record.width() > widest || record.cells.len() < narrowest) else {
        return Ok(());
    };
    let (found, model) = (record.width(), header.unwrap_or(data[0]));
    let cure = match found > widest && delimiter == b',' {
        true => "with decimal commas, part the cells by semicolons",
        false => "complete or remove a row",
    };
    Err(record.fault(format!(
        "the cells number {found}, but those of row {} number {}; {cure}",
        model.line,
        model.width()
    )))
}

/// Headings that are aligned by eye may not stand one to a column.
fn check_headings(header: &Record, data: &[&Record], delimiter: u8) -> Parsed<()> {
    let (headings, columns) = (header.width(), data.iter().map(|record| record.cells.len()).max().unwrap_or(0));
    if delimiter == b' ' && headings != columns || delimiter == b'\t' && headings > columns {
        return Err(
            header.fault(format!("{headings} headings stand over {columns} columns; give the columns' numbers"))
        );
    }
    Ok(())
}

/// `1,234` counts as a decimal only if the table's other numbers, or failing those its delimiter, say so.
fn check_marks(data: &[&Record], indices: [usize; 2], numbers: &[[Number; 2]], delimiter: u8) -> Parsed<()> {
    let is_shown = |mark| numbers.iter().flatten().any(|number| number.mark == Some(mark) && !number.may_group);
    // Values such as 950 beside 1.050 suggest thousands.
    let has_hundreds =
        |column: usize| numbers.iter().any(|row| row[column].mark.is_none() && row[column].value.abs() >= 100.0);
    let shown = ['.', ','].map(is_shown);
    let decimal_marks = [0, 1].map(|column| match shown {
        [true, false] => Some('.'),
        [false, true] => Some(','),
        [false, false] if delimiter == b',' || !has_hundreds(column) => Some(if delimiter == b';' { ',' } else { '.' }),
        _ => None,
    });
    for (record, numbers) in data.iter().zip(numbers) {
        if let Some(column) =
            (0..2).find(|&column| numbers[column].may_group && numbers[column].mark != decimal_marks[column])
        {
            let cell = &record.cells[indices[column]];
            let cure = "save the numbers without separators of thousands, and with one kind of decimal mark";
            return Err(record
                .fault(format!("`{cell}` is ambiguous, since its mark may set off decimals or thousands; {cure}")));
        }
    }
    Ok(())
}

/// Whether it has the form of a spreadsheet's error in any language, such as `#N/A`, `#NV`, `#¡DIV/0!` or `#Н/Д`.
fn is_error(cell: &str) -> bool {
    let Some(name) = cell.strip_prefix('#') else { return false };
    let starts_well = name.starts_with(|first: char| first.is_uppercase() || "#¡¿".contains(first));
    starts_well && !name.contains(|character: char| character.is_lowercase() || character.is_whitespace())
}

impl Record {
    /// Up to the last cell that is not empty.
    pub fn width(&self) -> usize {
        self.cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
    }

    /// Whether it is a row of a sheet of this width that starts with an error, which looks like a remark.
    pub fn is_failed_row(&self, width: usize) -> bool {
        let first = &self.cells[0];
        let is_unmistakable = first.starts_with("#N/A") || first.ends_with(['!', '?']);
        // A cell that is too narrow for its number shows as `###`, which by itself is a rule between remarks.
        let is_rule = self.width() == 1 && first.trim_matches('#').is_empty();
        let is_entry = |cell: &String| cell.is_empty() || is_error(cell) || Number::parse(cell).is_some();
        let fits = (self.width()..=self.cells.len()).contains(&width) && self.cells.iter().all(is_entry);
        is_error(first) && (is_unmistakable || fits && !is_rule)
    }

    fn numbers(&self) -> usize {
        self.cells.iter().filter(|cell| Number::parse(cell).is_some()).count()
    }

    /// The columns with this heading. An exact match beats one that differs in case or spacing.
    fn find(&self, name: &str) -> Vec<usize> {
        let matching = |matches: &dyn Fn(&str) -> bool| -> Vec<usize> {
            (0..self.cells.len()).filter(|&index| matches(&self.cells[index])).collect()
        };
        let exact = matching(&|cell| cell.trim_start_matches(REMARK_SIGNS).trim_start() == name);
        if exact.is_empty() { matching(&|cell| plain_heading(cell) == plain_heading(name)) } else { exact }
    }

    pub fn number(&self, index: usize) -> Parsed<Number> {
        let (cell, column) = (self.cells.get(index).map_or("", String::as_str), index + 1);
        Number::parse(cell).ok_or_else(|| {
            let shown: String = cell.chars().take(40).collect();
            self.fault(match cell {
                "" => format!("column {column} is empty; fill it in, or remove the row"),
                _ if Stamp::parse(cell).is_some() => {
                    let cure = "dates and times must fill the first of `columns`, as in `2026-12-24 13:30:00`";
                    format!("`{shown}` in column {column} is not a number; {cure}")
                }
                _ if cell.starts_with(char::is_numeric) && cell.contains([':', '/']) => format!(
                    "`{shown}` in column {column} is not a number, nor a date or time in a known spelling; write \
                     those as in `2026-12-24 13:30:00`"
                ),
                _ => format!(
                    "`{shown}` in column {column} is not a number; correct or remove the row, or choose other `columns`"
                ),
            })
        })
    }

    pub fn fault(&self, cause: String) -> String {
        format!("row {}: {cause}", self.line)
    }
}

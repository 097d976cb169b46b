//! Reads values from the tables, and names the file, line and key of whatever is wrong.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::value::Kind;
use super::{ProblemFile, Value};
use crate::error::suggest;
use crate::problem::array::{Array, Selection};
use crate::problem::formula::{Formula, FormulaError, Scope};
use crate::problem::{Field, FieldKind, Origins};
use crate::{Error, Result};

const ARRAY_ENDINGS: [&str; 7] = [".npy", ".npz", ".mat", ".png", ".tif", ".tiff", ".csv"];

/// A value with its own name and its dotted key.
#[derive(Clone)]
pub(super) struct Entry {
    pub name: String,
    pub key: String,
    pub value: Value,
}

impl Entry {
    /// The items of a list, or a single value as a list of one.
    pub fn items(&self) -> Vec<Self> {
        let items = self.value.items().unwrap_or_else(|| vec![self.value.clone()]);
        items.into_iter().map(|value| Self { name: self.name.clone(), key: self.key.clone(), value }).collect()
    }

    pub fn text(&self) -> Option<&str> {
        if let Kind::Text(text) = &self.value.kind { Some(text) } else { None }
    }

    pub fn path(&self) -> Option<&Path> {
        if let Kind::Path(path) = &self.value.kind { Some(path) } else { self.text().map(Path::new) }
    }

    pub fn is_table(&self) -> bool {
        matches!(self.value.kind, Kind::Table(_))
    }
}

/// The entry of this name.
pub(super) fn named<'a>(entries: &'a [Entry], name: &str) -> Option<&'a Entry> {
    entries.iter().find(|entry| entry.name == name)
}

pub(super) struct Reader<'a> {
    pub file: &'a ProblemFile,
    text: &'a str,
    /// Where each line break is.
    breaks: Vec<usize>,
    pub scope: Scope,
    pub definitions: Vec<Entry>,
    /// Of every key that has been met.
    pub origins: Origins,
    /// The number of axes, once the domain is read.
    pub dimension: usize,
    /// The heading under which a key is known, for one that is met elsewhere.
    home_of: fn(&str) -> Option<String>,
}

impl<'a> Reader<'a> {
    pub fn new(file: &'a ProblemFile, text: &'a str, home_of: fn(&str) -> Option<String>) -> Self {
        let breaks = text.match_indices('\n').map(|(at, _)| at).collect();
        Self {
            file,
            text,
            breaks,
            scope: Scope::default(),
            definitions: Vec::new(),
            origins: Origins::default(),
            dimension: 0,
            home_of,
        }
    }

    /// What a program gave has none.
    fn place(&self, entry: &Entry, lines_further: usize) -> Option<String> {
        let offset = entry.value.offset?;
        let line = 1 + self.breaks.partition_point(|&at| at < offset);
        Some(format!("{}:{}", self.file.name, line + lines_further))
    }

    pub fn remember(&mut self, entry: &Entry) {
        match self.place(entry, 0) {
            Some(place) => self.origins.places.insert(entry.key.clone(), place),
            None => self.origins.places.remove(&entry.key),
        };
    }

    pub fn located(&self, entry: &Entry, error: Error) -> Error {
        self.located_further(entry, 0, error)
    }

    fn located_further(&self, entry: &Entry, lines: usize, error: Error) -> Error {
        self.place(entry, lines).iter().fold(error.within(&entry.key), Error::within)
    }

    pub fn error(&self, entry: &Entry, cause: impl Into<String>) -> Error {
        self.located(entry, Error::input(cause))
    }

    pub fn mismatch(&self, entry: &Entry, expected: &str) -> Error {
        self.error(entry, format!("expected {expected}, found this {}", entry.value.noun()))
    }

    /// The entries of a table, in the order of the file.
    pub fn entries(&mut self, parent: &Entry) -> Result<Vec<Entry>> {
        let Kind::Table(table) = &parent.value.kind else { return Err(self.mismatch(parent, "a table")) };
        let prefix = if parent.key.is_empty() { String::new() } else { format!("{}.", parent.key) };
        let entry = |(name, value): &(String, Value)| Entry {
            name: name.clone(),
            key: format!("{prefix}{name}"),
            value: value.clone(),
        };
        let entries: Vec<Entry> = table.iter().map(entry).collect();
        entries.iter().for_each(|entry| self.remember(entry));
        Ok(entries)
    }

    /// The entries of a table whose keys must all be among `known`.
    pub fn table(&mut self, parent: &Entry, known: &[&str]) -> Result<Vec<Entry>> {
        let entries = self.entries(parent)?;
        let Some(entry) = entries.iter().find(|entry| !known.contains(&entry.name.as_str())) else {
            return Ok(entries);
        };
        let cure = match (self.home_of)(&entry.name) {
            Some(home) => format!("it belongs under {home}"),
            None => suggest(&entry.name, known.iter().copied()),
        };
        Err(self.error(entry, format!("unknown key; {cure}")))
    }

    pub fn list<T>(&mut self, entry: &Entry, read: fn(&mut Self, &Entry) -> Result<T>) -> Result<Vec<T>> {
        entry.items().iter().map(|item| read(self, item)).collect()
    }

    /// One of some names. `noun` is what a message calls them.
    pub fn choice<T: Copy>(&self, entry: &Entry, noun: &str, choices: &[(&str, T)]) -> Result<T> {
        let name = entry.text().ok_or_else(|| self.mismatch(entry, "a name"))?;
        let chosen = choices.iter().find(|choice| choice.0 == name).map(|choice| choice.1);
        let cure = || suggest(name, choices.iter().map(|choice| choice.0));
        chosen.ok_or_else(|| self.error(entry, format!("unknown {noun} `{name}`; {}", cure())))
    }

    pub fn flag(&self, entry: &Entry) -> Result<bool> {
        let Kind::Flag(flag) = entry.value.kind else {
            return Err(self.mismatch(entry, "true or false, without quotes"));
        };
        Ok(flag)
    }

    pub fn field(&mut self, entry: &Entry) -> Result<Field> {
        let array = match (&entry.value.kind, entry.value.as_array()) {
            (_, Some(array)) => array,
            (Kind::Field(field), _) => return Ok(field.clone()),
            (Kind::Stretch(_), _) => {
                return Err(self.error(entry, "only `stretch` has the variable s; use x, y, z, t or u"));
            }
            (Kind::Path(path), _) => self.load(entry, path, Selection::default())?,
            (Kind::Text(name), _) if ARRAY_ENDINGS.iter().any(|ending| name.ends_with(ending)) => {
                return Err(self.error(entry, format!("to load an array, write `{{ file = \"{name}\" }}`")));
            }
            (Kind::Table(entries), _) if entries.iter().any(|(name, _)| name == "table") => {
                let cause = "a table needs an argument; give it a name under [define], and write `name(t)` here";
                return Err(self.error(entry, cause));
            }
            (Kind::Table(_), _) => self.array(entry)?,
            _ => return Field::from_formula(self.formula(entry)?).map_err(|cause| self.error(entry, cause)),
        };
        Ok(Field(FieldKind::Array(array)))
    }

    /// One field for all axes, or a list with one for each.
    pub fn fields_of_axes(&mut self, entry: &Entry) -> Result<Vec<Field>> {
        // A program's numbers, unless there is one for each axis, are the values of one field.
        let is_list = |array: &Array| match array.given_shape[..] {
            [count] => count == 1 || count == self.dimension,
            [count, ..] => count == self.dimension && array.given_shape.len() > self.dimension,
            [] => false,
        };
        match entry.value.as_array() {
            Some(array) if !is_list(&array) => Ok(vec![Field(FieldKind::Array(array))]),
            _ => self.list(entry, Self::field),
        }
    }

    /// Finds a file that the problem file names, and notes it.
    pub fn data_file(&mut self, name: &Path) -> PathBuf {
        let path = self.file.folder.join(name);
        self.origins.data_files.push(path.clone());
        path
    }

    fn load(&mut self, entry: &Entry, path: &Path, selection: Selection) -> Result<Arc<Array>> {
        Array::read(&self.data_file(path), selection).map(Arc::new).map_err(|error| self.located(entry, error))
    }

    pub fn array(&mut self, parent: &Entry) -> Result<Arc<Array>> {
        let entries = self.table(parent, &["file", "array", "frame", "colours", "colors"])?;
        let name = named(&entries, "file").and_then(Entry::path);
        let name = name.ok_or_else(|| self.error(parent, "name an array as in `{ file = \"values.npy\" }`"))?;
        let array = named(&entries, "array").map(|entry| entry.text().ok_or_else(|| self.mismatch(entry, "a name")));
        let mut legend = Vec::new();
        for table in entries.iter().filter(|entry| entry.name.starts_with("colo")) {
            for colour in self.entries(table)? {
                legend.push((self.scalar(&colour)?, colour.name));
            }
        }
        let colours: Vec<_> = legend.iter().map(|(value, colour)| (colour.as_str(), *value)).collect();
        let whole = self.load(parent, name, Selection { array: array.transpose()?, colours: &colours })?;
        let Some(frame) = named(&entries, "frame") else { return Ok(whole) };
        let index = self.scalar(frame)?;
        whole.frame(index).map(Arc::new).map_err(|error| self.located(frame, error))
    }

    pub fn count(&mut self, entry: &Entry) -> Result<usize> {
        let value = self.scalar(entry)?;
        // A quotient such as 0.3/0.1 misses its whole number by rounding alone.
        if value >= 0.0 && (value - value.round()).abs() <= 4.0 * f64::EPSILON * value {
            return Ok(value.round() as usize);
        }
        Err(self.error(entry, format!("must be a whole number and not negative, but is {value}")))
    }

    pub fn scalar(&mut self, entry: &Entry) -> Result<f64> {
        if let Kind::Number(number @ f64::MIN..=f64::MAX) = entry.value.kind {
            return Ok(number);
        }
        let field = Field::from_formula(self.formula(entry)?).map_err(|cause| self.error(entry, cause))?;
        field.constant().ok_or_else(|| self.error(entry, "must be a constant, without x, y, z or t, and without u"))
    }

    pub fn formula(&mut self, entry: &Entry) -> Result<Formula> {
        let text = self.formula_text(entry)?;
        self.scope.parse(&text).map_err(|error| self.formula_error(entry, error))
    }

    pub fn formula_text(&self, entry: &Entry) -> Result<String> {
        match &entry.value.kind {
            Kind::Text(text) => Ok(text.clone()),
            Kind::Number(number) if number.is_finite() => Ok(format!("{number:e}")),
            Kind::Number(_) => Err(self.error(entry, "must be a finite number")),
            _ => Err(self.mismatch(entry, "a number or a formula in quotes")),
        }
    }

    pub fn formula_error(&self, entry: &Entry, error: FormulaError) -> Error {
        let name = error.definition.as_deref();
        if let Some(name) = name.filter(|name| self.file.replacements.contains_key(*name)) {
            return Error::input(error.message).within(format!("the value set for `{name}`"));
        }
        let entry = self.definitions.iter().find(|entry| Some(entry.name.as_str()) == name).unwrap_or(entry);
        // TOML drops a line break that follows the opening quotes.
        let opening = entry.value.offset.and_then(|offset| self.text.get(offset..offset + 4));
        let opening_break = matches!(opening, Some("\"\"\"\n" | "'''\n"));
        self.located_further(entry, error.lines_before + usize::from(opening_break), Error::input(error.message))
    }
}

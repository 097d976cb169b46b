//! The section [define]: named formulas, tables and arrays.

use super::reader::{Entry, Reader, named};
use crate::error::suggest;
use crate::{Column, Error, Result, Table};

impl Reader<'_> {
    pub(super) fn define(&mut self, section: Option<&Entry>) -> Result<()> {
        let entries = section.map(|section| self.entries(section)).transpose()?.unwrap_or_default();
        let names = || entries.iter().map(|entry| entry.name.as_str());
        if let Some(name) = self.file.replacements.keys().find(|name| !names().any(|known| known == *name)) {
            let cause = format!("cannot set `{name}`, which is not under [define]; {}", suggest(name, names()));
            return Err(Error::input(cause).within(&self.file.name));
        }
        let is_data = |entry: &Entry| entry.is_table() || entry.value.as_array().is_some();
        let (tables, formulas): (Vec<Entry>, Vec<Entry>) = entries.into_iter().partition(is_data);
        self.definitions = formulas.clone();
        for entry in &formulas {
            let replacement = self.file.replacements.get(&entry.name).cloned();
            let text = replacement.map_or_else(|| self.formula_text(entry), Ok)?;
            self.scope.define(&entry.name, &text).map_err(|cause| self.error(entry, cause))?;
        }
        for entry in &tables {
            self.define_data(entry)?;
        }
        self.origins.defined_files = self.origins.data_files.clone();
        for entry in &formulas {
            self.scope.check(&entry.name).map_err(|error| self.formula_error(entry, error))?;
        }
        Ok(())
    }

    fn define_data(&mut self, entry: &Entry) -> Result<()> {
        let given = entry.value.as_array();
        let is_array = given.is_some() || named(&self.entries(entry)?, "file").is_some();
        let outcome = if self.file.replacements.contains_key(&entry.name) {
            let kind = if is_array { "an array" } else { "a table" };
            Err(format!("is {kind}, which cannot be set; change it in the file"))
        } else if is_array {
            let array = given.map_or_else(|| self.array(entry), Ok)?;
            self.scope.define_array(&entry.name, array)
        } else {
            let table = self.function_table(entry)?;
            self.scope.define_table(&entry.name, table)
        };
        outcome.map_err(|cause| self.error(entry, cause))
    }

    fn function_table(&mut self, parent: &Entry) -> Result<Table> {
        let entries = self.entries(parent)?;
        let example = "expected a number, a formula, a table as in `{ table = \"air.csv\" }`, or an array as in `{ file = \"rock.tif\" }`";
        let rows = named(&entries, "table").ok_or_else(|| self.error(parent, example))?;
        self.table(parent, &["table", "columns"])?;
        let table = match (rows.path(), named(&entries, "columns")) {
            (Some(name), None) => Table::read(self.data_file(name), [1, 2].map(Column::from)),
            (Some(name), Some(columns)) => Table::read(self.data_file(name), self.columns(columns)?),
            (None, None) => Table::new(&self.list(rows, Self::row)?),
            (None, Some(columns)) => return Err(self.error(columns, "only a CSV file has columns; leave this out")),
        };
        table.map_err(|error| self.located(parent, error))
    }

    fn row(&mut self, row: &Entry) -> Result<[f64; 2]> {
        let cause = "each row is a pair of an argument and a value, as in [[0, 20], [600, 80]]";
        self.list(row, Self::scalar)?.try_into().map_err(|_| self.error(row, cause))
    }

    fn columns(&mut self, entry: &Entry) -> Result<[Column; 2]> {
        let columns = self.list(entry, |reader, column| match column.text() {
            Some(name) => Ok(Column::from(name)),
            None => reader.count(column).map(Column::from),
        });
        let cause = "give two, for the argument and the value, as in [\"time\", \"outside\"] or [1, 3]";
        columns?.try_into().map_err(|_| self.error(entry, cause))
    }
}

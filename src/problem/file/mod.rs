//! The TOML problem file.

mod body;
mod definitions;
mod reader;
mod sections;
mod syntax;
mod value;

use std::collections::BTreeMap;
use std::io::Read;
use std::path::{Path, PathBuf};

pub use self::value::Value;
use super::{ProblemBuilder, text};
use crate::error::suggest;
use crate::{Error, Result};

const MAX_FILE_BYTES: usize = 1 << 20;

macro_rules! examples {
    ($($name:literal),*) => { [$(($name, include_str!(concat!("../../../problems/", $name, ".toml")))),*] };
}

const EXAMPLES: &[(&str, &str)] = &examples![
    "heat-1",
    "heat-2",
    "riesz",
    "subdiffusion",
    "composite-plate",
    "moving-source",
    "plume",
    "wall",
    "nafems-t3",
    "nafems-t4",
    "particle",
    "iso-10211-2",
    "heat-sink",
    "spheres",
    "nafems-t2",
    "fire",
    "fisher",
    "allen-cahn",
    "melting",
    "impedance",
    "egg"
];

/// A problem in the words of the problem file, with any replacements.
///
/// ```
/// let file = parasine::ProblemFile::example("riesz")?.set("alpha1", "1.8");
/// let problem = file.builder()?.cells(&[32]).build()?;
/// assert_eq!(problem.frame_shape(), [33, 33]);
/// # Ok::<(), parasine::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct ProblemFile {
    name: String,
    text: String,
    /// In place of the text.
    tables: Option<Value>,
    folder: PathBuf,
    /// Of entries under [define].
    replacements: BTreeMap<String, String>,
    /// Dotted keys, and their new values.
    changes: Vec<(String, Value)>,
}

impl ProblemFile {
    /// Reads a file. Arrays and tables that it names are relative to its folder.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let file = std::fs::File::open(path).map_err(|cause| Error::io("read", path, cause))?;
        let folder = path.parent().unwrap_or(Path::new("")).into();
        Ok(Self { folder, ..Self::from_reader(&path.display().to_string(), file)? })
    }

    /// Reads a stream to its end, in any encoding that a file may have. Messages call it `name`.
    ///
    /// Arrays and tables that it names are relative to the working directory.
    pub fn from_reader(name: &str, reader: impl Read) -> Result<Self> {
        let mut bytes = Vec::new();
        let outcome = reader.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes);
        outcome.map_err(|cause| Error::io("read", Path::new(name), cause))?;
        if bytes.len() > MAX_FILE_BYTES {
            let cause = "a problem file may have at most 1 MiB; keep data in .npy files";
            return Err(Error::input(cause).within(name));
        }
        Ok(Self { name: name.into(), ..Self::from_text(&text::decode(&bytes)) })
    }

    /// Takes the text of a file. Arrays and tables that it names are relative to the working directory.
    pub fn from_text(text: &str) -> Self {
        Self {
            name: "problem".into(),
            text: text.into(),
            tables: None,
            folder: PathBuf::new(),
            replacements: BTreeMap::new(),
            changes: Vec::new(),
        }
    }

    /// Takes the file's tables from a program. It has no text, and its paths are relative to the working directory.
    pub fn from_value(tables: Value) -> Self {
        Self { tables: Some(tables), ..Self::from_text("") }
    }

    /// One of the built-in files.
    pub fn example(name: &str) -> Result<Self> {
        match EXAMPLES.iter().find(|example| example.0 == name) {
            Some((_, text)) => Ok(Self { name: name.into(), ..Self::from_text(text) }),
            None => Err(Error::input(format!("unknown example `{name}`; {}", suggest(name, Self::example_names())))),
        }
    }

    /// The names of the built-in files.
    pub fn example_names() -> impl Iterator<Item = &'static str> {
        EXAMPLES.iter().map(|example| example.0)
    }

    /// The file's text.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// Replaces the `[define]` entry `name` with a formula.
    #[must_use]
    pub fn set(mut self, name: &str, formula: &str) -> Self {
        self.replacements.insert(name.into(), formula.into());
        self
    }

    /// Replaces or adds a key, such as `equation.source`. A formula may use the names under `[define]`.
    #[must_use]
    pub fn with(mut self, key: &str, value: impl Into<Value>) -> Self {
        self.changes.push((key.into(), value.into()));
        self
    }

    /// Parses the file and loads its arrays. Calls on the builder then override the file.
    pub fn builder(&self) -> Result<ProblemBuilder> {
        let text = text::normalize(&self.text);
        let mut root = self.tables.clone().map_or_else(|| syntax::parse(self, &text), Ok)?;
        for (key, value) in &self.changes {
            root = root.with(&key.split('.').collect::<Vec<_>>(), value.clone());
        }
        sections::read(self, &text, root)
    }
}

//! The tables of a problem as a tree, whether they come from TOML or from a program.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use toml::Spanned;
use toml::de::DeValue;

use crate::problem::FieldKind;
use crate::problem::array::Array;
use crate::{Field, Stretch};

/// What a key of a problem file may hold. With these, a program states a problem in the file's own words.
///
/// Beyond what TOML has, a field may be a [`Field`], a path or nested lists, and a list may be an array.
///
/// ```
/// use parasine::{Field, ProblemFile, Value};
///
/// let problem = ProblemFile::from_value(Value::table([
///     ("grid", Value::table([("domain", Value::list([Value::list([0.0, 1.0])])), ("cells", 8.0.into())])),
///     ("time", Value::table([("steady", true)])),
///     ("equation", Value::table([("diffusivity", Value::from("1 + x")), ("source", Field::function(|x| x[0]).into())])),
/// ]));
/// assert_eq!(problem.builder()?.build()?.frame_shape(), [9]);
/// # Ok::<(), parasine::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Value {
    pub(super) kind: Kind,
    /// Where it starts in the text, if it has one.
    pub(super) offset: Option<usize>,
}

#[derive(Clone, Debug)]
pub(super) enum Kind {
    Number(f64),
    Text(String),
    Flag(bool),
    Path(PathBuf),
    Field(Field),
    Stretch(Stretch),
    List(Arc<[Value]>),
    /// In the order of the file.
    Table(Arc<[(String, Value)]>),
    /// TOML has them, but no key takes one.
    Date,
}

impl Value {
    /// A list, or the tables of a section that repeats, such as `[[material]]`.
    pub fn list(items: impl IntoIterator<Item = impl Into<Self>>) -> Self {
        Self::of(Kind::List(items.into_iter().map(Into::into).collect()))
    }

    /// A table. Of two equal keys, the later wins.
    pub fn table(entries: impl IntoIterator<Item = (impl Into<String>, impl Into<Self>)>) -> Self {
        let mut entries: Vec<(String, Self)> =
            entries.into_iter().map(|(key, value)| (key.into(), value.into())).collect();
        let mut seen = std::collections::HashSet::new();
        entries.reverse();
        entries.retain(|(key, _)| seen.insert(key.clone()));
        Self::of(Kind::Table(entries.into_iter().rev().collect()))
    }

    fn of(kind: Kind) -> Self {
        Self { kind, offset: None }
    }

    pub(super) fn from_toml(value: &Spanned<DeValue>) -> Self {
        let kind = match value.get_ref() {
            DeValue::String(text) => Kind::Text(text.to_string()),
            DeValue::Integer(whole) => {
                Kind::Number(i128::from_str_radix(whole.as_str(), whole.radix()).map_or(f64::NAN, |whole| whole as f64))
            }
            DeValue::Float(real) => Kind::Number(real.as_str().parse().unwrap_or(f64::NAN)),
            DeValue::Boolean(flag) => Kind::Flag(*flag),
            DeValue::Datetime(_) => Kind::Date,
            DeValue::Array(items) => Kind::List(items.iter().map(Self::from_toml).collect()),
            DeValue::Table(table) => {
                let mut entries: Vec<_> =
                    table.iter().map(|(key, value)| (key.get_ref().to_string(), Self::from_toml(value))).collect();
                entries.sort_by_key(|(_, value)| value.offset);
                Kind::Table(entries.into())
            }
        };
        Self { kind, offset: Some(value.span().start) }
    }

    /// As messages call it.
    pub(super) fn noun(&self) -> &'static str {
        match &self.kind {
            Kind::Number(_) => "number",
            Kind::Text(_) => "string",
            Kind::Flag(_) => "boolean",
            Kind::Path(_) => "path",
            Kind::Field(Field(FieldKind::Array(_))) => "array",
            Kind::Field(Field(FieldKind::Formula(_))) => "field",
            Kind::Field(_) | Kind::Stretch(_) => "function",
            Kind::List(_) => "list",
            Kind::Table(_) => "table",
            Kind::Date => "datetime",
        }
    }

    /// The items of a list, or the rows of an array.
    pub(super) fn items(&self) -> Option<Vec<Self>> {
        match &self.kind {
            Kind::List(items) => Some(items.to_vec()),
            Kind::Field(Field(FieldKind::Array(array))) => {
                let (&count, inner) = array.given_shape.split_first()?;
                let len: usize = inner.iter().product();
                let row = |index: usize| match &array.values[index * len..][..len] {
                    &[number] if inner.is_empty() => number.into(),
                    values => Field(FieldKind::Array(Arc::new(Array::new(inner, values.into())))).into(),
                };
                Some((0..count).map(row).collect())
            }
            _ => None,
        }
    }

    /// The array that it is, or that a program's nested lists of numbers make.
    pub(super) fn as_array(&self) -> Option<Arc<Array>> {
        match &self.kind {
            Kind::Field(Field(FieldKind::Array(array))) => Some(array.clone()),
            Kind::List(items) if self.offset.is_none() => {
                let mut values = Vec::new();
                let mut inner = None;
                for item in items.iter() {
                    let shape = if let Kind::Number(number) = item.kind {
                        values.push(number);
                        Vec::new()
                    } else {
                        let row = item.as_array()?;
                        values.extend(&row.values);
                        row.given_shape.clone()
                    };
                    if *inner.get_or_insert_with(|| shape.clone()) != shape {
                        return None;
                    }
                }
                Some(Arc::new(Array::new(&[vec![items.len()], inner?].concat(), values)))
            }
            _ => None,
        }
    }

    /// The table with `value` under these nested keys. What is no table stays, for the reader to refuse.
    pub(super) fn with(&self, keys: &[&str], value: Self) -> Self {
        let Some((&key, inner_keys)) = keys.split_first() else { return value };
        let Kind::Table(entries) = &self.kind else { return self.clone() };
        let mut entries = entries.to_vec();
        let index = entries.iter().position(|(name, _)| name == key).unwrap_or_else(|| {
            entries.push((key.into(), Self::of(Kind::Table([].into()))));
            entries.len() - 1
        });
        entries[index].1 = entries[index].1.with(inner_keys, value);
        Self { kind: Kind::Table(entries.into()), ..*self }
    }
}

macro_rules! conversions {
    ($($source:ty => $kind:ident),*) => {$(
        impl From<$source> for Value {
            fn from(value: $source) -> Self {
                Self::of(Kind::$kind(value.into()))
            }
        }
    )*};
}

conversions!(f64 => Number, &str => Text, bool => Flag, &Path => Path, Field => Field, Stretch => Stretch);

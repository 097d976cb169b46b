//! Parses the TOML, and says how to mend the usual slips.

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::{ProblemFile, Value};
use crate::problem::formula::excerpt;
use crate::{Error, Result};

pub(super) fn parse(file: &ProblemFile, text: &str) -> Result<Value> {
    if let Some(at) = text.find(char::REPLACEMENT_CHARACTER) {
        let cause = "this character is not UTF-8, and its code page cannot be known; save the file as UTF-8";
        return Err(text_error(file, text, at..at, cause));
    }
    let root = DeTable::parse(text).map_err(|error| syntax_error(file, text, &error))?;
    Ok(Value::from_toml(&Spanned::new(0..0, DeValue::Table(root.into_inner()))))
}

fn line_number(text: &str, at: usize) -> usize {
    1 + text.bytes().take(at).filter(|&byte| byte == b'\n').count()
}

fn text_error(file: &ProblemFile, text: &str, span: std::ops::Range<usize>, cause: &str) -> Error {
    Error::input(format!("{}:{}: {cause}\n{}", file.name, line_number(text, span.start), excerpt(text, span)))
}

fn syntax_error(file: &ProblemFile, text: &str, error: &toml::de::Error) -> Error {
    let span = error.span().unwrap_or(0..0);
    let line = text.lines().nth(line_number(text, span.start) - 1).unwrap_or("");
    let hint = match line.split_once('=').map(|(_, value)| value.trim()) {
        _ if error.message().contains("duplicate") => "",
        Some(value) if value.contains('\\') => "; write a path with `/`, or between single quotes",
        Some(value) if value.parse::<f64>().is_ok() || value.starts_with('[') && error.message().contains("digits") => {
            "; write a number with a digit on each side of the point"
        }
        Some(value) if value.replacen(',', ".", 1).parse::<f64>().is_ok() => {
            "; a decimal point is written `.`, and a list stands in brackets"
        }
        Some(value) if !value.is_empty() && !value.contains(['"', '\'']) => "; a formula needs quotes around it",
        _ => "",
    };
    text_error(file, text, span, &format!("{}{hint}", error.message()))
}

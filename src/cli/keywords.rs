//! The options of `parasine solve` as a language with keyword arguments has them, such as `max_iterations=50`.
//!
//! They go through the command's own parser, so a new option needs nothing here.

use std::error::Error as _;
use std::ffi::OsString;
use std::sync::LazyLock;

use clap::error::{ContextKind, ContextValue};
use clap::{Arg, Command, CommandFactory, FromArgMatches, Parser, ValueHint};

use super::arguments::{OutputArguments, Overrides, SolverArguments};
use crate::error::suggest;
use crate::{Error, Result};

#[derive(Parser)]
#[command(no_binary_name = true, disable_help_flag = true)]
pub struct Keywords {
    #[command(flatten)]
    pub overrides: Overrides,
    #[command(flatten)]
    pub outputs: OutputArguments,
    #[command(flatten)]
    pub solver: SolverArguments,
}

static COMMAND: LazyLock<Command> = LazyLock::new(|| {
    let mut command = Keywords::command();
    command.build();
    command
});

fn option(keyword: &str) -> Option<&'static Arg> {
    COMMAND.get_arguments().find(|option| option.get_id() == keyword)
}

impl Keywords {
    /// Each keyword comes with its values as text. A flag's is `True` or `False`, and no value means the default.
    pub fn read(keywords: &[(String, Vec<OsString>)]) -> Result<Self> {
        let mut words = Vec::new();
        for (keyword, values) in keywords {
            let Some(option) = option(keyword) else {
                let known = COMMAND.get_arguments().map(|option| option.get_id().as_str());
                return Err(Error::input(format!("unknown option `{keyword}`; {}", suggest(keyword, known))));
            };
            if values.len() > 1 && !matches!(option.get_action(), clap::ArgAction::Append) {
                return Err(Error::input(format!("`{keyword}` takes one value, but has {}", values.len())));
            }
            let name = format!("--{}", keyword.replace('_', "-"));
            for value in values {
                match value.to_str() {
                    _ if option.get_action().takes_values() => {
                        words.push([name.as_ref(), value.as_os_str()].join("=".as_ref()));
                    }
                    Some("True" | "1") => words.push(name.clone().into()),
                    Some("False" | "0") => {}
                    _ => return Err(Error::input(format!("`{keyword}` must be True or False"))),
                }
            }
        }
        let matches = COMMAND.clone().try_get_matches_from(words);
        matches.and_then(|matches| Self::from_arg_matches(&matches)).map_err(|error| refusal(&error))
    }
}

fn refusal(error: &clap::Error) -> Error {
    let context = |kind| error.get(kind).map(ContextValue::to_string).unwrap_or_default();
    let (usage, value) = (context(ContextKind::InvalidArg), context(ContextKind::InvalidValue));
    let keyword = usage.trim_start_matches('-').split(' ').next().unwrap_or_default().replace('-', "_");
    let cure = match (error.source(), error.get(ContextKind::ValidValue)) {
        _ if keyword == "set" => "write a dict, as in set={\"k\": 2}".into(),
        (Some(cause), _) if cause.is::<std::num::ParseFloatError>() => "write a number".into(),
        (Some(cause), _) => cause.to_string(),
        (_, Some(ContextValue::Strings(choices))) if !choices.is_empty() => {
            suggest(&value, choices.iter().map(String::as_str))
        }
        _ => error.kind().to_string(),
    };
    Error::input(format!("`{keyword}` cannot be `{value}`; {cure}"))
}

/// The option at the start of `text`, which follows two dashes, as a keyword. Returns that and the rest of the text.
fn respell_first(text: &str) -> Option<(String, &str)> {
    let (name, rest) = text.split_at(text.find(|c: char| !c.is_ascii_lowercase() && c != '-').unwrap_or(text.len()));
    let keyword = name.replace('-', "_");
    let option = option(&keyword)?;
    if !option.get_action().takes_values() {
        return Some((format!("{keyword}=True"), rest));
    }
    let after = rest.strip_prefix(' ').unwrap_or_default();
    let word = after.split([' ', '`']).next().unwrap_or_default().trim_end_matches([',', ';', ':']);
    let is_choice = option.get_possible_values().iter().any(|choice| choice.get_name() == word);
    let is_path = option.get_value_hint() == ValueHint::AnyPath && word.contains('.');
    Some(if word.starts_with(|c: char| c.is_ascii_digit()) {
        (format!("{keyword}={word}"), &after[word.len()..])
    } else if is_choice || is_path || ["auto", "all", "final"].contains(&word) {
        (format!("{keyword}=\"{word}\""), &after[word.len()..])
    } else {
        (format!("`{keyword}`"), rest)
    })
}

/// A message with its options spelt as keywords.
pub fn respell(message: &str) -> String {
    let mut respelt = String::new();
    let mut rest = message;
    let mut follows_option = false;
    while let Some((before, after)) = rest.split_once("--") {
        let starts_word = before.ends_with([' ', '`']) || before.is_empty() && respelt.is_empty();
        let found = respell_first(after).filter(|_| starts_word);
        respelt += if found.is_some() && follows_option && before == " " { ", " } else { before };
        follows_option = found.is_some();
        let (keyword, remainder) = found.unwrap_or(("--".into(), after));
        respelt += &keyword;
        rest = remainder;
    }
    respelt + rest
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn options_in_messages_become_keywords() {
        for (message, expected) in [
            ("raise --max-iterations", "raise `max_iterations`"),
            ("use --backend cpu --precision double, and", "use backend=\"cpu\", precision=\"double\", and"),
            ("--window must be auto; use --window 16 or less", "`window` must be auto; use window=16 or less"),
            ("use --host-residual, or --tol 1e-6", "use host_residual=True, or tol=1e-6"),
            ("--output a.png: write `--plot a.png`", "output=\"a.png\": write `plot=\"a.png\"`"),
            ("run `parasine devices --check` on x--tol", "run `parasine devices --check` on x--tol"),
        ] {
            assert_eq!(respell(message), expected);
        }
    }

    #[test]
    fn every_option_is_named_as_its_keyword() {
        for option in COMMAND.get_arguments() {
            assert_eq!(option.get_long(), Some(option.get_id().as_str().replace('_', "-").as_str()));
        }
    }
}

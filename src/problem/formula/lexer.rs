//! Splits a formula into tokens, and reads the spellings of MATLAB, Python and typeset text.

use std::ops::Range;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Token<'a> {
    Number(f64),
    Name(&'a str),
    /// An operator or bracket, in its plain spelling.
    Symbol(&'static str),
    Stray(char),
    End,
}

/// Each spelling and what it means. A spelling comes before those that are a prefix of it.
#[rustfmt::skip]
const SYMBOLS: &[(&str, &str)] = &[
    ("**", "^"), (".^", "^"), (".*", "*"), ("./", "/"), ("<=", "<="), (">=", ">="), ("==", "=="), ("!=", "!="),
    ("~=", "!="), ("&&", "&&"), ("||", "||"), ("+", "+"), ("-", "-"), ("*", "*"), ("/", "/"), ("^", "^"),
    ("<", "<"), (">", ">"), ("(", "("), (")", ")"), (",", ","), ("−", "-"), ("–", "-"), ("×", "*"), ("·", "*"),
    ("⋅", "*"), ("∗", "*"), ("÷", "/"), ("≤", "<="), ("≥", ">="), ("≠", "!="),
];

fn is_name_start(character: char) -> bool {
    character.is_alphabetic() || character == '_'
}

fn is_name_part(character: char) -> bool {
    is_name_start(character) || character.is_ascii_digit()
}

pub(super) fn is_name(text: &str) -> bool {
    text.starts_with(is_name_start) && text.chars().all(is_name_part)
}

/// The first token at or after byte `from`.
pub(super) fn next_token(text: &str, from: usize) -> (Token<'_>, Range<usize>) {
    let rest = text[from..].trim_start_matches(|c: char| c.is_whitespace() || c == '\u{200b}');
    let start = text.len() - rest.len();
    let Some(first) = rest.chars().next() else { return (Token::End, from..from) };
    let (token, length) = if let Some((value, length)) = number(rest) {
        (Token::Number(value), length)
    } else if is_name_start(first) {
        let length = rest.find(|c| !is_name_part(c)).unwrap_or(rest.len());
        (Token::Name(&rest[..length]), length)
    } else if let Some((spelling, plain)) = SYMBOLS.iter().find(|symbol| rest.starts_with(symbol.0)) {
        (Token::Symbol(plain), spelling.len())
    } else {
        (Token::Stray(first), first.len_utf8())
    };
    (token, start..start + length)
}

fn number(text: &str) -> Option<(f64, usize)> {
    let digits_from = |start: usize| start + text[start..].bytes().take_while(u8::is_ascii_digit).count();
    let mut end = digits_from(0);
    if text[end..].starts_with('.') {
        end = digits_from(end + 1);
    }
    if text[end..].starts_with(['e', 'E']) {
        let sign = text[end + 1..].chars().next().filter(|c| "+-−–".contains(*c));
        let digits = end + 1 + sign.map_or(0, char::len_utf8);
        if digits_from(digits) > digits {
            end = digits_from(digits);
        }
    }
    Some((text[..end].replace(['−', '–'], "-").parse().ok()?, end))
}

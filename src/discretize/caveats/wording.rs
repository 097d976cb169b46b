//! How warnings write numbers, places and lists.

use crate::problem::formula::VARIABLES;

/// A longer list is cut short.
const MOST_NAMED: usize = 6;

pub(super) fn rounded(value: f64, digits: usize) -> f64 {
    format!("{value:.*e}", digits - 1).parse().unwrap_or(value)
}

/// A number as it would be typed, with an exponent if that is shorter.
pub(super) fn typed(value: f64) -> String {
    let (plain, scientific) = (format!("{value}"), format!("{value:e}"));
    if plain.len() <= scientific.len() + 2 { plain } else { scientific }
}

/// To three digits.
pub(super) fn about(value: f64) -> String {
    typed(rounded(value, 3))
}

pub(super) fn percent(share: f64) -> String {
    format!("{}%", typed(rounded(100.0 * share, 2)))
}

/// As in `x = 0.3, y = 0.1`.
pub(super) fn place(coordinates: &[f64]) -> String {
    let named =
        VARIABLES.iter().zip(coordinates).map(|(name, &value)| format!("{name} = {}", typed(rounded(value, 4))));
    named.collect::<Vec<_>>().join(", ")
}

/// As in `a, b and c`.
pub(super) fn listed(items: &[String]) -> String {
    match items {
        [] => String::new(),
        [only] => only.clone(),
        _ if items.len() > MOST_NAMED => {
            format!("{} and {} more", items[..MOST_NAMED].join(", "), items.len() - MOST_NAMED)
        }
        [others @ .., last] => format!("{} and {last}", others.join(", ")),
    }
}

/// The same, with each key in backticks.
pub(super) fn keys<K: std::fmt::Display>(keys: impl IntoIterator<Item = K>) -> String {
    listed(&keys.into_iter().map(|key| format!("`{key}`")).collect::<Vec<_>>())
}

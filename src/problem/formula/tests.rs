use proptest::prelude::*;

use super::*;
use crate::testing::seeded;

fn value(text: &str) -> f64 {
    Scope::default().parse(text).unwrap().constant().unwrap()
}

#[test]
fn formulas_follow_ordinary_mathematics() {
    let cases = [
        ("-3^2", -9.0),
        ("2^3^2", 512.0),
        ("2^-1", 0.5),
        ("2^-1*4", 2.0),
        ("1/2", 0.5),
        ("8/4/2 - 3 - 1", -3.0),
        ("2**3 .* 2 ./ 4 .^ 2", 1.0),
        ("2.^3 + .5e1 +\n 1e−1*10", 14.0),
        ("1 + 1 < 3 && 2 >= 2 || 0", 1.0),
        ("3 > 2 > 1", 1.0),
        ("0 < 5 < 1", 0.0),
        ("if(1, 2, log(-1)) + if(0, 1/0, 3)", 5.0),
        ("mod(-1, 3) + sign(-2) + sign(0) + hypot(3, 4)", 6.0),
        ("gamma(5) + erf(0) + erfc(0) + ln(e) + log10(100) + cos(π)", 27.0),
        ("floor(-0.5) + ceil(0.5) + min(1, 2) + max(1, 2) + pow(2, 3) + atan2(0, 1)", 11.0),
    ];
    for (text, expected) in cases {
        assert!((value(text) - expected).abs() < 1e-13, "{text} is {}", value(text));
    }
}

#[test]
fn a_nan_is_not_swallowed() {
    assert!(["max(log(-1), 0)", "sqrt(-1) < 1", "if(0/0, 1, 2)", "1^(0/0)"].iter().all(|text| value(text).is_nan()));
}

#[test]
fn sums_of_products_are_separated() {
    let terms = |text| separate(&Scope::default().parse(text).unwrap()).map(|terms| terms.len());
    assert_eq!([terms("t*x + y*t - exp(-t)*(x + 1)"), terms("(t + x)/y"), terms("sin(x*t)")], [Some(2), Some(2), None]);
}

#[test]
fn too_many_operations_are_refused() {
    let text: String = (0..30_000).map(|term| format!("+x*{term}")).collect();
    assert!(Scope::default().parse(&text).unwrap_err().message.contains("more than 50000 operations"));
}

#[test]
fn the_parser_never_panics() {
    let pieces = "([0-9.eE+−*/^(),<>=!&| \n-]|x|t|pi|π|sin\\(|if\\(|max\\(|²|\\PC){0,40}";
    let parses_or_explains = |text: String| {
        match Scope::default().parse(&text) {
            Ok(formula) => drop(separate(&formula)),
            Err(error) => prop_assert!(error.message.contains('^')),
        }
        Ok(())
    };
    seeded(20_000).run(&pieces, parses_or_explains).unwrap();
}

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
        ("heaviside(-1) + 2*heaviside(0) + 4*heaviside(3) + 8*heaviside(0, 1)", 13.0),
        ("min(3, 1, 2) + max(1, 2, 7, 3)", 8.0),
        ("1 or 1 and 0", 1.0),
        ("not 1 > 2 and not 0", 1.0),
        ("not 1 or (1)", 1.0),
        ("not(0) * 5 + not(3)", 5.0),
        ("and(1, 2, 0) + 2*or(0, 0, 3)", 2.0),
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
fn definitions_keep_names_that_are_also_operators() {
    let mut scope = Scope::default();
    for (name, text) in [("not", "1"), ("and", "2"), ("or", "4"), ("heaviside", "8 * heaviside(1)")] {
        scope.define(name, text).unwrap();
    }
    assert_eq!(scope.parse("not - and + or * heaviside + (and and or) + not(0)").unwrap().constant(), Some(33.0));
}

#[test]
fn an_ambiguous_not_is_refused() {
    assert!(Scope::default().parse("not (x - 1) > 0").unwrap_err().message.contains("`not(a < b)`"));
}

#[test]
fn bounds_hold_every_value() {
    use Function::*;
    let operators = [Add, Subtract, Multiply, Divide, Negate, Less, LessOrEqual, Equal, NotEqual];
    let functions: Vec<_> = Function::all_named().map(|entry| entry.1).chain(operators).collect();
    let number = || prop_oneof![(-3..=3).prop_map(f64::from), -8.0..8.0];
    let argument = (number(), number(), number(), any::<bool>()).prop_map(|(a, b, c, is_point)| {
        let mut sorted = if is_point { [a; 3] } else { [a, b, c] };
        sorted.sort_by(f64::total_cmp);
        (sorted[1], Bounds::between(sorted[0], sorted[2]))
    });
    let holds = |arguments: [(f64, Bounds); 3]| {
        for &function in &functions {
            let [a, b, c] = [0, 1, 2].map(|index| arguments[if index < function.arity() { index } else { 0 }]);
            let (value, bounds) = (function.apply(a.0, b.0, c.0), function.bounds(a.1, b.1, c.1));
            // A negative base has a value at whole exponents alone.
            let is_isolated = function == Power && a.0 < 0.0 && b.1.width() > 0.0;
            let slack = 1e-12 * (1.0 + value.abs());
            let is_within = bounds.low - slack <= value && value <= bounds.high + slack;
            prop_assert!(is_within || is_isolated || !value.is_finite(), "{function:?} is {value}, beyond {bounds:?}");
        }
        Ok(())
    };
    seeded(3000).run(&[argument.clone(), argument.clone(), argument], holds).unwrap();
}

#[test]
fn sums_of_products_are_separated() {
    let terms = |text| separate(&Scope::default().parse(text).unwrap(), false).map(|terms| terms.len());
    assert_eq!([terms("t*x + y*t - exp(-t)*(x + 1)"), terms("(t + x)/y"), terms("sin(x*t)")], [Some(2), Some(2), None]);
}

#[test]
fn choices_are_split_only_on_request() {
    let terms = |text, splits| separate(&Scope::default().parse(text).unwrap(), splits).map(|terms| terms.len());
    assert_eq!([false, true].map(|splits| terms("if(x < 4, 20, sin(t))", splits)), [None, Some(2)]);
    assert_eq!([terms("if(t < 1, x, 0)", true), terms("if(x < t, 1, 0)", true)], [Some(2), None]);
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
            Ok(formula) => drop(separate(&formula, false)),
            Err(error) => prop_assert!(error.message.contains('^')),
        }
        Ok(())
    };
    seeded(20_000).run(&proptest::string::string_regex(pieces).unwrap(), parses_or_explains).unwrap();
}

//! How much code and arithmetic the formulas make on a device, counted in double-single sums and products.

use crate::backend::gpu::runtime::shader::Number;
use crate::discretize::terms::{Coefficient, Form, HALVINGS, HALVINGS_OF_A_TURN, Layer, PANEL_NUMBERS, SCANNED_SHARES};
use crate::problem::formula::Function;
use crate::problem::{Problem, Varying};

/// Compilers inline and unroll it all, in a time that grows faster than the code. Lavapipe takes about 5 s for this.
const MOST_IN_A_FORMULA: usize = 1000;
/// Each term has shaders and dispatches of its own. This allows about a hundred short ones.
const MOST_IN_ALL: usize = 10_000;
/// What a shader does besides evaluating its coefficient.
const OF_A_LAW: usize = 100;

/// As `lib/wide.wgsl` and `lib/functions.wgsl` compute it.
fn of_function(function: Function) -> usize {
    match (function, function.name()) {
        (Function::Divide, _) | (_, Some("sqrt" | "hypot")) => 10,
        (_, Some("sin" | "cos")) => 20,
        (_, Some("exp" | "log" | "ln" | "log10")) => 35,
        (_, Some("tan" | "cosh")) => 50,
        (Function::Power, _) | (_, Some("sinh" | "tanh")) => 75,
        _ => 1,
    }
}

/// With its derivative.
fn of_coefficient(coefficient: &Coefficient) -> usize {
    match &coefficient.form {
        Form::Formula(compiled) => compiled.functions().map(of_function).sum(),
        Form::Closure(_) => 0,
    }
}

/// Roughly the most operations on f32 that a site takes in one dispatch.
pub(super) fn flops_per_site(layer: &Layer) -> u64 {
    // Horner's rule gives an antiderivative and its slope, for each halving of a change.
    let of_table = if layer.coefficient.function.is_some() { 4 * PANEL_NUMBERS * HALVINGS } else { 0 };
    let evaluations = if layer.may_turn { 1 + SCANNED_SHARES + HALVINGS_OF_A_TURN } else { 1 };
    (OF_A_LAW + evaluations * of_coefficient(&layer.coefficient) + of_table) as u64 * Number::DoubleSingle.flops()
}

/// Why the shaders of these terms would take too long to compile, if they would.
pub(crate) fn excess(problem: &Problem, terms: &[Varying]) -> Option<String> {
    let mut total = 0;
    for term in terms {
        let operations = of_coefficient(&Coefficient::new(problem, term, 0.0));
        if operations > MOST_IN_A_FORMULA {
            return Some(format!("`{}` is too long a formula for a GPU's shader compiler", term.datum.key));
        }
        total += OF_A_LAW + operations;
        if total > MOST_IN_ALL {
            return Some("the fields that vary with u or t are too many for a GPU's shader compiler".into());
        }
    }
    None
}

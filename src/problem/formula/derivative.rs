//! The derivative of a formula, as more nodes of its graph. A jump has the derivative 0.

use std::cell::RefCell;
use std::collections::HashMap;
use std::f64::consts::{FRAC_2_SQRT_PI, LN_10};
use std::ops::{Add, Div, Mul, Neg, Sub};

use super::{Function, Graph, Id, Node, UNKNOWN};

/// The language has no digamma function, so the slope of gamma is a central difference over twice this.
const GAMMA_STEP: f64 = 1e-5;

/// A node with the arithmetic operators, which leave out what a zero makes needless.
#[derive(Clone, Copy)]
pub(super) struct Expression<'a> {
    pub graph: &'a RefCell<&'a mut Graph>,
    pub id: Id,
}

impl Expression<'_> {
    pub fn constant(self) -> Option<f64> {
        self.graph.borrow().constant(self.id)
    }

    pub fn is_zero(self) -> bool {
        self.constant() == Some(0.0)
    }

    /// Whether it is a product with a positive number.
    pub fn is_positive_multiple(self) -> bool {
        let graph = self.graph.borrow();
        let is_positive = |id| graph.constant(id).is_some_and(|value| value > 0.0);
        matches!(graph.node(self.id), Node::Apply(Function::Multiply, [a, b, _]) if is_positive(a) || is_positive(b))
    }

    pub fn number(self, value: f64) -> Self {
        Self { id: self.graph.borrow_mut().number(value), ..self }
    }

    fn with(self, function: Function, others: &[Self]) -> Self {
        let arguments: Vec<Id> = [self].iter().chain(others).map(|argument| argument.id).collect();
        Self { id: self.graph.borrow_mut().apply(function, &arguments), ..self }
    }

    fn call(self, name: &str) -> Self {
        Function::named(name).map_or_else(|| self.number(f64::NAN), |function| self.with(function, &[]))
    }
}

macro_rules! operator {
    ($trait:ident, $method:ident, $function:ident, |$a:ident, $b:ident| $if_first_is_zero:expr, $if_second_is_zero:expr) => {
        impl $trait for Expression<'_> {
            type Output = Self;
            fn $method(self, other: Self) -> Self {
                let ($a, $b) = (self, other);
                match ($a.is_zero(), $b.is_zero()) {
                    (true, _) => $if_first_is_zero,
                    (_, true) => $if_second_is_zero,
                    _ => $a.with(Function::$function, &[$b]),
                }
            }
        }
    };
}

operator!(Add, add, Add, |a, b| b, a);
operator!(Sub, sub, Subtract, |a, b| -b, a);
operator!(Mul, mul, Multiply, |a, b| a, b);
operator!(Div, div, Divide, |a, b| a, a.with(Function::Divide, &[b]));

impl Neg for Expression<'_> {
    type Output = Self;
    fn neg(self) -> Self {
        if self.is_zero() { self } else { self.with(Function::Negate, &[]) }
    }
}

/// The slope of `value`, which is the function of this name at `a`.
fn outer_slope<'a>(name: &str, value: Expression<'a>, a: Expression<'a>) -> Expression<'a> {
    let one = a.number(1.0);
    match name {
        "sin" => a.call("cos"),
        "cos" => -a.call("sin"),
        "tan" => one + value * value,
        "asin" => one / (one - a * a).call("sqrt"),
        "acos" => -one / (one - a * a).call("sqrt"),
        "atan" => one / (one + a * a),
        "sinh" => a.call("cosh"),
        "cosh" => a.call("sinh"),
        "tanh" => one - value * value,
        "exp" => value,
        "log" | "ln" => one / a,
        "log10" => a.number(LN_10.recip()) / a,
        "sqrt" => a.number(0.5) / value,
        "abs" => a.call("sign"),
        "erf" => a.number(FRAC_2_SQRT_PI) * (-(a * a)).call("exp"),
        "erfc" => a.number(-FRAC_2_SQRT_PI) * (-(a * a)).call("exp"),
        "gamma" => {
            let step = a.number(GAMMA_STEP);
            ((a + step).call("gamma") - (a - step).call("gamma")) / (step + step)
        }
        _ => a.number(0.0),
    }
}

fn chain_rule<'a>(
    function: Function,
    value: Expression<'a>,
    [a, b, _]: [Expression<'a>; 3],
    [da, db, dc]: [Expression<'a>; 3],
) -> Expression<'a> {
    match (function, function.name().unwrap_or_default()) {
        (Function::Add, _) => da + db,
        (Function::Subtract, _) => da - db,
        (Function::Negate, _) => -da,
        (Function::Multiply, _) => da * b + a * db,
        (Function::Divide, _) => (da - value * db) / b,
        (Function::Power, _) => da * b * a.with(Function::Power, &[b - b.number(1.0)]) + db * value * a.call("log"),
        (Function::If, _) => a.with(Function::If, &[db, dc]),
        (Function::Unary(_), name) => outer_slope(name, value, a) * da,
        (_, "min") => a.with(Function::Less, &[b]).with(Function::If, &[da, db]),
        (_, "max") => a.with(Function::Less, &[b]).with(Function::If, &[db, da]),
        (_, "hypot") => (a * da + b * db) / value,
        (_, "atan2") => (b * da - a * db) / (a * a + b * b),
        (_, "mod") => da - (a / b).call("floor") * db,
        _ => a.number(0.0),
    }
}

impl Graph {
    /// By u.
    pub fn derivative(&mut self, root: Id) -> Id {
        self.derivatives(&[root], UNKNOWN)[0]
    }

    pub fn derivatives(&mut self, roots: &[Id], variable: usize) -> Vec<Id> {
        let ids = self.program_of(roots).ids;
        let graph = &RefCell::new(self);
        let at = |id| Expression { graph, id };
        let mut slopes: HashMap<Id, Expression> = HashMap::new();
        for id in ids {
            let (node, variables) = (graph.borrow().node(id), graph.borrow().variables(id));
            let slope = match node {
                _ if !variables.has(variable) => at(id).number(0.0),
                Node::Apply(function, operands) => {
                    chain_rule(function, at(id), operands.map(at), operands.map(|operand| slopes[&operand]))
                }
                Node::Lookup(table, argument) => {
                    let table = graph.borrow().tables()[table].slopes();
                    let table = graph.borrow_mut().add_table(table);
                    let outer = graph.borrow_mut().look_up(table, argument);
                    at(outer) * slopes[&argument]
                }
                _ => at(id).number(1.0),
            };
            slopes.insert(id, slope);
        }
        roots.iter().map(|root| slopes[root].id).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::super::Scope;
    use super::*;
    use crate::Table;

    #[test]
    fn every_function_has_the_slope_of_its_differences() {
        let call = |(name, function): (&str, Function)| {
            format!("{name}({})", ["0.9*u - 0.1", "0.3 - u^2/2", "1/u"][..function.arity()].join(", "))
        };
        let others = ["u * sin(u) / (2 + u)", "-2^u", "steel(1 - u)", "if(u > 0.5, sqrt(u - 0.5), u^3)"];
        for text in Function::all_named().map(call).chain(others.map(String::from)) {
            let mut scope = Scope::default();
            scope.define_table("steel", Table::new(&[[0.4, 1.0], [0.6, 3.0], [0.7, 2.0]]).unwrap()).unwrap();
            let formula = scope.parse(&text).unwrap();
            let mut graph = Graph::clone(&formula.graph);
            let slope = graph.derivative(formula.root);
            let at = |root, u| graph.program(root).run(|_| u, &mut vec![0.0; graph.len()]);
            for u in [0.23, 0.37, 0.55, 0.68] {
                let difference = (at(formula.root, u + 1e-6) - at(formula.root, u - 1e-6)) / 2e-6;
                assert!((at(slope, u) - difference).abs() < 1e-6 * (1.0 + difference.abs()), "{text} at {u}");
            }
        }
    }
}

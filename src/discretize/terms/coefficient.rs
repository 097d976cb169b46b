//! A field as a function of u and of inputs, which are its parts that the host samples.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use super::antiderivative::Antiderivative;
use super::curve::Curve;
use crate::problem::formula::{
    Bounds, FIRST_INPUT, Formula, Function, Graph, Id, Machine, Node, Program, Registers, TIME, UNKNOWN,
};
use crate::problem::{Closure, Field, FieldKind, Problem, Role, Varying};

/// Functions that no shader has.
const RARE: [&str; 10] = ["asin", "acos", "atan", "atan2", "gamma", "erf", "erfc", "floor", "ceil", "mod"];
/// Beyond this angle, the 46 bits of a device leave a sine too few.
const LARGEST_ANGLE: f64 = 1e4;
/// A whole exponent up to this becomes products, which are faster, and take a negative base on a device too.
const LARGEST_WHOLE_EXPONENT: f64 = 1024.0;

pub(crate) fn is_on_devices(function: Function) -> bool {
    function.name().is_none_or(|name| !RARE.contains(&name))
}

/// Fills a block with the values that the input of this number has at some sites.
pub(super) type FillInput<'a> = &'a dyn Fn(usize, &mut [f64]);

pub(crate) struct Coefficient {
    /// How messages name it.
    pub label: String,
    pub form: Form,
    /// The field of each input.
    pub parts: Vec<Field>,
    pub depends_on_u: bool,
    /// For a capacity or a conductivity that is factor · g(u) + rest. `form` is then factor · u + rest.
    pub function: Option<FunctionOfU>,
}

pub(crate) struct FunctionOfU {
    program: Program,
    /// Whether the coefficient has the function's sign, and must not be negative.
    pub ends_at_zero: bool,
    /// Once the offset is known.
    pub table: Option<Arc<Antiderivative>>,
}

impl FunctionOfU {
    pub(super) fn at(&self, u: f64) -> f64 {
        Curve::new(&self.program, Vec::new(), u).at(0.0)
    }
}

pub(crate) enum Form {
    Formula(Box<Compiled>),
    /// Its inputs are t and the coordinates.
    Closure(Closure),
}

pub(crate) struct Compiled {
    /// For the value alone.
    pub value: Program,
    /// For the value and the derivative, and where they stand in it.
    pub both: Program,
    pub results: [usize; 2],
    machine: Machine,
}

impl Compiled {
    pub fn new(mut graph: Graph, value: Id) -> Self {
        let roots = [value, graph.derivative(value)];
        let both = graph.program_of(&roots);
        let variable = |id| if let Node::Variable(variable) = graph.node(id) { Some(variable) } else { None };
        Self {
            machine: Machine::new(&graph, &roots, variable),
            value: graph.program(value),
            results: roots.map(|root| both.index_of(root)),
            both,
        }
    }

    /// The values and the derivatives at a block of u.
    pub(super) fn evaluate(
        &self,
        arguments: &[f64],
        fill_input: FillInput,
        registers: &mut Registers,
        mut results: [&mut [f64]; 2],
    ) {
        let supply = |variable: usize, block: &mut [f64]| match variable.checked_sub(FIRST_INPUT) {
            Some(input) => fill_input(input, block),
            None => block.copy_from_slice(arguments),
        };
        self.machine.run(registers, &supply, &mut results);
    }

    pub fn functions(&self) -> impl Iterator<Item = Function> {
        self.both
            .nodes
            .iter()
            .filter_map(|node| if let Node::Apply(function, _) = node { Some(*function) } else { None })
    }
}

/// Whether the host samples a node. Of space and time together, it takes only what a device could round otherwise.
fn is_input(problem: &Problem, formula: &Formula, id: Id) -> bool {
    let variables = formula.graph.variables(id);
    match formula.graph.node(id) {
        Node::Number(_) => false,
        _ if variables.has(UNKNOWN) => false,
        _ if !variables.has_space() || !variables.has(TIME) => true,
        Node::Apply(function, [angle, ..]) if matches!(function.name(), Some("sin" | "cos" | "tan")) => {
            let bounds = problem.bounds_of(&formula.part(angle), Bounds::ALL);
            bounds.high.max(-bounds.low) > LARGEST_ANGLE
        }
        Node::Apply(function, _) => function.jumps() || !is_on_devices(function),
        _ => false,
    }
}

fn whole_power(graph: &mut Graph, base: Id, exponent: f64) -> Id {
    let one = graph.number(1.0);
    let bits = exponent.abs() as u32;
    let mut power = one;
    for bit in (0..u32::BITS - bits.leading_zeros()).rev() {
        power = graph.apply(Function::Multiply, &[power, power]);
        if bits >> bit & 1 == 1 {
            power = graph.apply(Function::Multiply, &[power, base]);
        }
    }
    if exponent < 0.0 { graph.apply(Function::Divide, &[one, power]) } else { power }
}

/// The formula in a graph of its own, and the parts that have become its inputs.
fn lowered(problem: &Problem, formula: &Formula) -> (Compiled, Vec<Field>) {
    let mut pending = BTreeSet::from([formula.root]);
    let mut needed = Vec::new();
    while let Some(id) = pending.pop_last() {
        let is_input = is_input(problem, formula, id);
        needed.push((id, is_input));
        if !is_input {
            formula.graph.node(id).map_operands(|operand| {
                pending.insert(operand);
                operand
            });
        }
    }
    let mut graph = Graph::default();
    let mut parts = Vec::new();
    let mut new_ids: HashMap<Id, Id> = HashMap::new();
    for (id, is_input) in needed.into_iter().rev() {
        let new_id = if is_input {
            parts.push(formula.part(id).into_field());
            graph.input(parts.len() - 1)
        } else {
            copy_node(&mut graph, formula, formula.graph.node(id).map_operands(|operand| new_ids[&operand]))
        };
        new_ids.insert(id, new_id);
    }
    (Compiled::new(graph, new_ids[&formula.root]), parts)
}

/// `node` is of the formula, but already has its operands in `graph`.
fn copy_node(graph: &mut Graph, formula: &Formula, node: Node) -> Id {
    match node {
        Node::Number(bits) => graph.number(f64::from_bits(bits)),
        Node::Apply(function, operands) => match graph.constant(operands[1]).filter(|_| function == Function::Power) {
            Some(exponent) if exponent.fract() == 0.0 && exponent.abs() <= LARGEST_WHOLE_EXPONENT => {
                whole_power(graph, operands[0], exponent)
            }
            _ => graph.apply(function, &operands),
        },
        Node::Lookup(table, argument) => {
            let table = graph.add_table(formula.graph.tables()[table].clone());
            graph.look_up(table, argument)
        }
        Node::Variable(_) | Node::Array(_) => graph.variable(UNKNOWN),
    }
}

impl Coefficient {
    /// `offset` is a value of u near the start.
    pub fn new(problem: &Problem, Varying { role, datum }: &Varying, offset: f64) -> Self {
        let depends_on_u = datum.field.depends_on_u();
        let is_integrated = depends_on_u && matches!(role, Role::Capacity(_) | Role::Conduction { .. });
        let mut function = None;
        let (form, parts) = match &datum.field.0 {
            FieldKind::Closure(closure) if depends_on_u => {
                let variables = [TIME].into_iter().chain(0..problem.axes.len());
                (Form::Closure(closure.clone()), variables.map(|axis| Formula::variable(axis).into_field()).collect())
            }
            FieldKind::Formula(formula) => {
                let bounds = |part: &Formula, of_u| problem.bounds_of(part, of_u);
                let used = if let Some(separated) = formula.as_separated().filter(|_| is_integrated) {
                    let has_its_sign =
                        separated.rest.constant() == Some(0.0) && bounds(&separated.factor, Bounds::ALL).low >= 0.0;
                    function = Some(FunctionOfU {
                        program: separated.of_u.graph.program(separated.of_u.root),
                        ends_at_zero: has_its_sign && matches!(role, Role::Conduction { .. }),
                        table: None,
                    });
                    separated.without_its_function()
                } else if offset >= 0.0 {
                    formula.short_of_poles(bounds)
                } else {
                    formula.clone()
                };
                let (compiled, parts) = lowered(problem, &used);
                (Form::Formula(Box::new(compiled)), parts)
            }
            FieldKind::Closure(_) | FieldKind::Array(_) => {
                let mut graph = Graph::default();
                let input = graph.input(0);
                (Form::Formula(Box::new(Compiled::new(graph, input))), vec![datum.field.clone()])
            }
        };
        Self { label: problem.origins.label(&datum.key), form, parts, depends_on_u, function }
    }

    /// It shares the table of any of the `others` that has the same function.
    pub(super) fn tabulate(&mut self, offset: f64, others: &[Arc<Self>]) {
        let Some(own) = &mut self.function else { return };
        let is_like =
            |other: &&FunctionOfU| other.ends_at_zero == own.ends_at_zero && other.program.is_like(&own.program);
        let shared = others.iter().rev().filter_map(|other| other.function.as_ref()).find(is_like);
        own.table = shared.and_then(|other| other.table.clone()).or_else(|| {
            let mut curve = Curve::new(&own.program, Vec::new(), offset);
            curve.ends_at_zero = own.ends_at_zero;
            Some(Arc::new(Antiderivative::new(&mut curve)))
        });
    }

    pub fn table(&self) -> Option<&Antiderivative> {
        self.function.as_ref()?.table.as_deref()
    }
}

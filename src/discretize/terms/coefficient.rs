//! A field as a function of u and of inputs, which are its parts that the host samples.

use std::collections::{BTreeSet, HashMap};

use super::antiderivative::{Antiderivative, Curve};
use super::sampled::{SITES_PER_CALL, Sampled};
use crate::problem::formula::{
    BLOCK, Bounds, FIRST_INPUT, Formula, Function, Graph, Id, Machine, Node, Program, Registers, TIME, UNKNOWN,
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

pub(crate) struct Coefficient {
    /// How messages name it.
    pub label: String,
    pub form: Form,
    /// The field of each input.
    pub parts: Vec<Field>,
    /// For a capacity that is a product: its factor with u alone, which `form` then lacks.
    pub of_u: Option<Formula>,
    /// Of that factor, once the offset is known.
    pub content: Option<Antiderivative>,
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
        let is_capacity = matches!(role, Role::Capacity(_));
        let mut of_u = None;
        let (form, parts) = match &datum.field.0 {
            FieldKind::Closure(closure) if closure.depends_on_u() => {
                let variables = [TIME].into_iter().chain(0..problem.axes.len());
                (Form::Closure(closure.clone()), variables.map(|axis| Formula::variable(axis).into_field()).collect())
            }
            FieldKind::Formula(formula) => {
                let (rest, factor) = is_capacity.then(|| formula.as_product()).flatten().map(Into::into).unzip();
                of_u = factor;
                let guard = || formula.short_of_poles(|part, of_u| problem.bounds_of(part, of_u));
                let used = rest.or_else(|| (offset >= 0.0).then(guard));
                let (compiled, parts) = lowered(problem, used.as_ref().unwrap_or(formula));
                (Form::Formula(Box::new(compiled)), parts)
            }
            FieldKind::Closure(_) | FieldKind::Array(_) => {
                of_u = is_capacity.then(|| Formula::number(1.0));
                let mut graph = Graph::default();
                let input = graph.input(0);
                (Form::Formula(Box::new(Compiled::new(graph, input))), vec![datum.field.clone()])
            }
        };
        Self { label: problem.origins.label(&datum.key), form, parts, of_u, content: None }
    }

    pub(super) fn with_content(self, offset: f64) -> Self {
        let of_factor = |factor: &Formula| {
            Antiderivative::new(&mut Curve::new(&factor.graph.program(factor.root), Vec::new(), offset))
        };
        Self { content: self.of_u.as_ref().map(of_factor), ..self }
    }

    /// The sites that are best evaluated together.
    pub(super) fn block(&self) -> usize {
        if matches!(self.form, Form::Closure(_)) { SITES_PER_CALL } else { BLOCK }
    }

    /// `fill_input` fills an input's block of `len` sites.
    fn sampled<'a>(&self, closure: &'a Closure, len: usize, fill_input: &dyn Fn(usize, &mut [f64])) -> Sampled<'a> {
        let mut inputs = vec![vec![0.0; len]; self.parts.len()];
        inputs.iter_mut().enumerate().for_each(|(input, block)| fill_input(input, block));
        let time = inputs.remove(0).first().copied().unwrap_or_default();
        Sampled { closure, time, coordinates: inputs }
    }

    /// The values and the derivatives at a block of u. `fill_input` fills an input's block. `size` is about that of the
    /// solution.
    pub(super) fn evaluate(
        &self,
        arguments: &[f64],
        fill_input: &dyn Fn(usize, &mut [f64]),
        size: f64,
        registers: &mut Registers,
        mut results: [&mut [f64]; 2],
    ) {
        match &self.form {
            Form::Formula(compiled) => {
                let fill_input = |variable: usize, block: &mut [f64]| match variable.checked_sub(FIRST_INPUT) {
                    Some(input) => fill_input(input, block),
                    None => block.copy_from_slice(arguments),
                };
                compiled.machine.run(registers, &fill_input, &mut results);
            }
            Form::Closure(closure) => {
                self.sampled(closure, arguments.len(), fill_input).evaluate(arguments, size, results)
            }
        }
    }

    /// For each span of u − `offset`: ∫ du of a capacity or of its factor with u, and the value at each end.
    ///
    /// `input` gives an input's value for the span of an index.
    pub(super) fn stored(&self, spans: &[[f64; 2]], input: &dyn Fn(usize, usize) -> f64, offset: f64) -> Vec<[f64; 3]> {
        match (&self.content, &self.form) {
            (Some(content), _) => {
                let between = |[[from, at_start], [to, at_end]]: [[f64; 2]; 2]| [to - from, at_start, at_end];
                spans.iter().map(|span| between(span.map(|end| content.at(end)))).collect()
            }
            (None, Form::Formula(compiled)) => {
                let of_span = |(index, &[from, to]): (usize, &[f64; 2])| {
                    let inputs = (0..self.parts.len()).map(|part| input(part, index)).collect();
                    let mut curve = Curve::new(&compiled.value, inputs, offset);
                    [curve.integral(from, to), curve.at(from), curve.at(to)]
                };
                spans.iter().enumerate().map(of_span).collect()
            }
            (None, Form::Closure(closure)) => {
                let fill_input = |part: usize, block: &mut [f64]| {
                    block.iter_mut().enumerate().for_each(|(index, value)| *value = input(part, index));
                };
                self.sampled(closure, spans.len(), &fill_input).integrals(spans, offset)
            }
        }
    }
}

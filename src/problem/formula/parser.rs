//! A Pratt parser that builds the graph and expands definitions as it goes.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::f64::consts::{E, PI};
use std::ops::Range;
use std::sync::Arc;

use super::lexer::{Token, is_name, next_token};
use super::{Formula, Function, Graph, Id, STRETCHED, UNKNOWN};
use crate::Table;
use crate::error::suggest;
use crate::problem::array::Array;

/// Brackets, signs, powers and definitions inside one another.
const MAX_DEPTH: usize = 200;
/// Distinct operations in one formula, with definitions expanded.
const MAX_NODES: usize = 50_000;

pub(crate) const VARIABLES: [&str; 4] = ["x", "y", "z", "t"];
const CONSTANTS: [(&str, f64); 3] = [("pi", PI), ("π", PI), ("e", E)];

/// Functions of two arguments that also take more.
const FOLDING: [&str; 4] = ["min", "max", "and", "or"];
/// The value of `heaviside(0)`, as in MATLAB and SymPy.
const HEAVISIDE_AT_ZERO: f64 = 0.5;

const COMPARISON: u8 = 3;
const SIGN: u8 = 6;

#[derive(Debug)]
pub(crate) struct FormulaError {
    /// The definition in which the fault lies, if not in the formula itself.
    pub definition: Option<String>,
    /// How many lines of the formula come before the fault.
    pub lines_before: usize,
    /// The cause, then the line with a caret under it.
    pub message: String,
}

type Parsed<T> = Result<T, FormulaError>;

/// Named formulas, and a graph of all that were read, in which each definition is expanded once.
#[derive(Clone, Debug, Default)]
pub(crate) struct Scope {
    definitions: BTreeMap<String, Arc<str>>,
    /// Their numbers in the graph.
    tables: BTreeMap<String, usize>,
    expanded: HashMap<String, Id>,
    expanding: Vec<String>,
    /// The names of the graph's inputs. Outside definitions they hide all others.
    inputs: Vec<String>,
    graph: Graph,
    depth: usize,
}

fn check_name(name: &str) -> Result<(), String> {
    if !is_name(name) {
        return Err("a name starts with a letter and has only letters, digits and `_`".into());
    } else if VARIABLES.contains(&name) || CONSTANTS.iter().any(|constant| constant.0 == name) {
        return Err(format!("`{name}` is built in; choose another name"));
    }
    Ok(())
}

impl Scope {
    pub fn with_inputs(self, inputs: Vec<String>) -> Self {
        Self { inputs, ..self }
    }

    pub fn define(&mut self, name: &str, text: &str) -> Result<(), String> {
        check_name(name)?;
        self.definitions.insert(name.into(), text.into());
        Ok(())
    }

    pub fn define_table(&mut self, name: &str, table: Table) -> Result<(), String> {
        check_name(name)?;
        if Function::named(name).is_some() || name == "not" {
            return Err(format!("`{name}` is a built-in function; choose another name"));
        }
        self.tables.insert(name.into(), self.graph.add_table(table.named(name)));
        Ok(())
    }

    pub fn define_array(&mut self, name: &str, array: Arc<Array>) -> Result<(), String> {
        check_name(name)?;
        self.expanded.insert(name.into(), self.graph.add_array(array));
        Ok(())
    }

    /// It gets a graph of its own, so that its cost does not grow with the number of other formulas.
    pub fn parse(&mut self, text: &str) -> Parsed<Formula> {
        let root = self.expand(text)?;
        let graph = self.graph.extract(root);
        if graph.len() > MAX_NODES {
            let message = format!("the formula has more than {MAX_NODES} operations; give the field as an array");
            return Err(FormulaError { definition: None, lines_before: 0, message });
        }
        Ok(Formula { root: graph.len() - 1, graph: Arc::new(graph) })
    }

    /// Finds a fault in a formula without keeping it.
    pub fn check(&mut self, text: &str) -> Parsed<()> {
        self.expand(text).map(drop)
    }

    fn expand(&mut self, text: &str) -> Parsed<Id> {
        let (token, span) = next_token(text, 0);
        let mut parser = Parser { scope: self, text, token, span, previous: 0..0 };
        let root = parser.expression(0)?;
        if parser.token == Token::End { Ok(root) } else { Err(parser.unexpected("an operator")) }
    }
}

struct Parser<'a> {
    scope: &'a mut Scope,
    text: &'a str,
    token: Token<'a>,
    span: Range<usize>,
    previous: Range<usize>,
}

/// An infix operator's precedence and function, and whether its operands swap.
fn infix(symbol: &str) -> Option<(u8, Function, bool)> {
    Some(match symbol {
        "||" | "or" => (1, Function::Or, false),
        "&&" | "and" => (2, Function::And, false),
        "<" | ">" => (COMPARISON, Function::Less, symbol == ">"),
        "<=" | ">=" => (COMPARISON, Function::LessOrEqual, symbol == ">="),
        "==" => (COMPARISON, Function::Equal, false),
        "!=" => (COMPARISON, Function::NotEqual, false),
        "+" => (4, Function::Add, false),
        "-" => (4, Function::Subtract, false),
        "*" => (5, Function::Multiply, false),
        "/" => (5, Function::Divide, false),
        "^" => (SIGN + 1, Function::Power, false),
        _ => return None,
    })
}

impl Parser<'_> {
    fn advance(&mut self) {
        self.previous = self.span.clone();
        (self.token, self.span) = next_token(self.text, self.span.end);
    }

    fn accept(&mut self, symbol: &'static str) -> bool {
        let found = self.token == Token::Symbol(symbol);
        if found {
            self.advance();
        }
        found
    }

    fn close(&mut self) -> Parsed<()> {
        if self.accept(")") { Ok(()) } else { Err(self.unexpected("`)`")) }
    }

    /// Reads operators that bind more tightly than `floor`.
    fn expression(&mut self, floor: u8) -> Parsed<Id> {
        if self.scope.depth == MAX_DEPTH {
            let cause = format!("brackets and definitions nest more than {MAX_DEPTH} deep; flatten the formula");
            return Err(self.error(&self.span, &cause));
        }
        self.scope.depth += 1;
        let result = self.operations(floor);
        self.scope.depth -= 1;
        result
    }

    fn operations(&mut self, floor: u8) -> Parsed<Id> {
        let mut left = self.operand()?;
        let mut compared: Option<Id> = None;
        while let Token::Symbol(symbol) | Token::Name(symbol) = self.token
            && let Some((precedence, function, swapped)) = infix(symbol)
            && precedence > floor
        {
            self.advance();
            let right = self.expression(if function == Function::Power { SIGN } else { precedence })?;
            // As in mathematics, a < b < c means a < b && b < c.
            let chained = compared.filter(|_| precedence == COMPARISON);
            let first = chained.unwrap_or(left);
            let graph = &mut self.scope.graph;
            let value = graph.apply(function, &if swapped { [right, first] } else { [first, right] });
            left = if chained.is_some() { graph.apply(Function::And, &[left, value]) } else { value };
            compared = (precedence == COMPARISON).then_some(right);
        }
        Ok(left)
    }

    fn operand(&mut self) -> Parsed<Id> {
        if self.accept("(") {
            let inner = self.expression(0)?;
            return self.close().map(|()| inner);
        }
        if self.accept("+") {
            return self.expression(SIGN);
        }
        if self.accept("-") {
            let inner = self.expression(SIGN)?;
            return Ok(self.scope.graph.apply(Function::Negate, &[inner]));
        }
        match self.token {
            Token::Number(value) => {
                self.advance();
                Ok(self.scope.graph.number(value))
            }
            Token::Name(name) => {
                self.advance();
                match Function::named(name) {
                    Some(function) if self.token == Token::Symbol("(") => self.call(name, function),
                    _ if self.scope.tables.contains_key(name) => self.lookup(name),
                    _ if name == "not" && self.negates() => self.negation(),
                    _ => self.value_of(name),
                }
            }
            _ => Err(self.unexpected("a number, a name or `(`")),
        }
    }

    /// Whether the `not` just read is the operator. An entry of that name under `[define]` keeps its meaning.
    fn negates(&self) -> bool {
        self.token == Token::Symbol("(") || !self.scope.definitions.contains_key("not")
    }

    /// `not(a)` is a function, as in MATLAB, and a bare `not` takes a whole comparison, as in Python.
    fn negation(&mut self) -> Parsed<Id> {
        let is_call = self.token == Token::Symbol("(");
        let inner = if is_call { self.operand()? } else { self.expression(COMPARISON - 1)? };
        if let Token::Symbol(symbol) = self.token
            && infix(symbol).is_some_and(|(precedence, ..)| precedence == COMPARISON)
        {
            let cause = "it is unclear whether `not` covers this comparison; write `not(a < b)` or `(not(a)) < b`";
            return Err(self.error(&self.span, cause));
        }
        let zero = self.scope.graph.number(0.0);
        Ok(self.scope.graph.apply(Function::Equal, &[inner, zero]))
    }

    fn lookup(&mut self, name: &str) -> Parsed<Id> {
        if !self.accept("(") {
            let cause = format!("`{name}` is a table, and needs its argument, as in `{name}(t)`");
            return Err(self.error(&self.previous, &cause));
        }
        let argument = self.expression(0)?;
        self.close()?;
        Ok(self.scope.graph.look_up(self.scope.tables[name], argument))
    }

    fn call(&mut self, name: &str, function: Function) -> Parsed<Id> {
        let span = self.previous.clone();
        self.advance();
        let mut arguments = vec![self.expression(0)?];
        while self.accept(",") {
            arguments.push(self.expression(0)?);
        }
        self.close()?;
        let graph = &mut self.scope.graph;
        match arguments[..] {
            [_] if name == "heaviside" => arguments.push(graph.number(HEAVISIDE_AT_ZERO)),
            [first, _, ..] if FOLDING.contains(&name) => {
                return Ok(arguments[1..].iter().fold(first, |left, &right| graph.apply(function, &[left, right])));
            }
            _ => {}
        }
        if arguments.len() != function.arity() {
            let wanted = match name {
                "heaviside" => "one or two arguments",
                _ if FOLDING.contains(&name) => "two or more arguments",
                _ => ["one argument", "two arguments", "three arguments"][function.arity() - 1],
            };
            return Err(self.error(&span, &format!("`{name}` takes {wanted}, not {}", arguments.len())));
        }
        Ok(self.scope.graph.apply(function, &arguments))
    }

    fn value_of(&mut self, name: &str) -> Parsed<Id> {
        if let Some(input) = self.scope.inputs.iter().position(|input| input == name)
            && self.scope.expanding.is_empty()
        {
            return Ok(self.scope.graph.input(input));
        }
        if let Some(variable) = VARIABLES.iter().position(|&variable| variable == name) {
            return Ok(self.scope.graph.variable(variable));
        }
        if let Some(constant) = CONSTANTS.iter().find(|constant| constant.0 == name) {
            return Ok(self.scope.graph.number(constant.1));
        }
        if let Some(&id) = self.scope.expanded.get(name) {
            return Ok(id);
        }
        let Some(text) = self.scope.definitions.get(name).cloned() else {
            // Definitions of these names come first, since older files may have them.
            return match name {
                "s" => Ok(self.scope.graph.variable(STRETCHED)),
                "u" => Ok(self.scope.graph.variable(UNKNOWN)),
                _ => Err(self.unknown(name)),
            };
        };
        if let Some(start) = self.scope.expanding.iter().position(|open| open == name) {
            let cycle = self.scope.expanding[start..].join(" → ");
            return Err(self.error(&self.previous, &format!("the definitions are circular: {cycle} → {name}")));
        }
        self.scope.expanding.push(name.into());
        let id = self.scope.expand(&text);
        self.scope.expanding.pop();
        id.inspect(|&id| _ = self.scope.expanded.insert(name.into(), id))
    }

    fn unknown(&self, name: &str) -> FormulaError {
        let cause = if Function::named(name).is_some() {
            format!("`{name}` is a function; write `{name}(...)`")
        } else if self.token == Token::Symbol("(") {
            let mut functions: Vec<&str> = self.scope.tables.keys().map(String::as_str).collect();
            functions.extend(Function::all_named().map(|entry| -> &str { entry.0 }));
            format!("unknown function `{name}`; {}", suggest(name, functions))
        } else {
            let defined: BTreeSet<_> = self.scope.definitions.keys().chain(self.scope.expanded.keys()).collect();
            let defined = self.scope.inputs.iter().chain(defined).map(String::as_str);
            let built_in =
                if self.scope.inputs.is_empty() { &["x", "y", "z", "t", "u", "pi", "e"][..] } else { &["t"] };
            format!("unknown name `{name}`; {}", suggest(name, defined.chain(built_in.iter().copied())))
        };
        self.error(&self.previous, &cause)
    }

    fn unexpected(&self, expected: &str) -> FormulaError {
        let (before, found) = (&self.text[self.previous.clone()], &self.text[self.span.clone()]);
        let operand_follows =
            self.text[self.span.end..].trim_start().starts_with(|c: char| c.is_alphanumeric() || c == '(');
        let cause = match self.token {
            Token::End => format!("the formula ends where {expected} should follow"),
            Token::Number(_) | Token::Name(_) | Token::Symbol("(") => {
                format!("an operator is missing; for a product write `{before}*{found}`")
            }
            Token::Symbol(",") => "unexpected `,`; a decimal point is written `.`".into(),
            // Inputs are computed values, which never hit a number exactly.
            Token::Stray('=') if !self.scope.inputs.is_empty() => "unexpected `=`; compare with `>=` or `<=`".into(),
            Token::Stray('=') => "unexpected `=`; a comparison is written `==`".into(),
            Token::Stray('&' | '|') => format!("unexpected `{found}`; write `{found}{found}`, or `abs(...)`"),
            Token::Stray('!' | '~') => format!("unexpected `{found}`; write `not(...)`"),
            Token::Stray('%') if operand_follows => "unexpected `%`; write `mod(a, b)`".into(),
            Token::Stray('%') => "unexpected `%`; write a percentage as a fraction, such as 0.01 for 1%".into(),
            Token::Stray('²' | '³') => format!("unexpected `{found}`; write a power with `^`, as in `x^2`"),
            Token::Stray(stray) => format!("unexpected {stray:?}; expected {expected}"),
            Token::Symbol(_) => format!("unexpected `{found}`; expected {expected}"),
        };
        self.error(&self.span, &cause)
    }

    fn error(&self, span: &Range<usize>, cause: &str) -> FormulaError {
        FormulaError {
            definition: self.scope.expanding.last().cloned(),
            lines_before: self.text[..span.start].matches('\n').count(),
            message: format!("{cause}\n{}", super::excerpt(self.text, span.clone())),
        }
    }
}

//! Writes the shaders of a layer, with its coefficient compiled to WGSL.

use std::collections::HashMap;

use super::wide::{Wide, call, with_functions};
use crate::backend::gpu::runtime::shader::{Shader, wgsl};
use crate::discretize::terms::{
    Antiderivative, Compiled, EXCESS_CONTENT, HALVINGS, Input, Law, Layer, PANEL_NUMBERS, Partner,
};
use crate::problem::formula::{FIRST_INPUT, Node};

/// A shader cannot be trusted with an infinity, so this domain violation stands for one.
pub(super) const FAR_VIOLATION: f32 = 1e30;

pub(super) struct LayerCode {
    pub load: Shader,
    /// For a capacity.
    pub limit: Option<Shader>,
    /// What the layer's data start with.
    pub tables: Vec<f64>,
}

pub(in crate::backend::gpu) fn growth_shader() -> Shader {
    Shader::new("growth", wgsl!("terms/growth", "terms/diagnostics")).size("DIAGNOSTICS_BINDING", 3)
}

fn read(input: Input) -> String {
    match input {
        // The weights come first.
        Input::Column(column) => format!("column(site, {}u)", column + 1),
        Input::StepNumber(index) => format!("step_number(site, {index}u)"),
        Input::StepColumn(column) => format!("step_column(site, {column}u)"),
    }
}

/// Appends the tables that it reads.
fn coefficient_code(
    Compiled { both, results: [value, derivative], .. }: &Compiled,
    inputs: &[Input],
    tables: &mut Vec<f64>,
) -> String {
    let mut places = HashMap::new();
    let mut code = String::from("fn coefficient(site: Site, u: Wide) -> Coefficient {\n");
    for (index, &node) in both.nodes.iter().enumerate() {
        let expression = match node {
            Node::Number(bits) => Wide::from(f64::from_bits(bits)).to_string(),
            Node::Variable(variable @ FIRST_INPUT..) => read(inputs[variable - FIRST_INPUT]),
            Node::Variable(_) | Node::Array(_) => "u".into(),
            Node::Apply(function, operands) => call(function, operands.map(|operand| format!("v{operand}"))),
            Node::Lookup(table, argument) => {
                let [first, pieces] = *places.entry(table).or_insert_with(|| {
                    let (first, pieces) = (tables.len(), both.tables[table].pieces());
                    tables.extend(pieces.as_flattened());
                    [first, pieces.len()]
                });
                format!("look_up({first}u, {pieces}u, v{argument})")
            }
        };
        code += &format!("    let v{index} = {expression};\n");
    }
    code + &format!("    return Coefficient(v{value}, v{derivative});\n}}\n")
}

impl LayerCode {
    /// With derivatives, loads are taken off the system's product. Without, they are added to the right-hand side.
    pub fn new(layer: &Layer, compiled: &Compiled, has_jacobian: bool) -> Self {
        let mut tables = Vec::new();
        let coefficient = coefficient_code(compiled, &layer.inputs, &mut tables);
        let first_panel = tables.len();
        tables.extend(layer.coefficient.content.iter().flat_map(Antiderivative::numbers));
        let partner = if let Partner::Given(input) = layer.partner { read(input) } else { "ZERO".into() };
        let on_sites = |shader: Shader| {
            with_functions(shader)
                .with(wgsl!("terms/sites"))
                .with(&coefficient)
                .with(&format!("fn given_partner(site: Site) -> Wide {{ return {partner}; }}\n"))
                .size("FIRST_PANEL", first_panel)
                .size("PANELS", (tables.len() - first_panel) / PANEL_NUMBERS)
                .size("PANEL_NUMBERS", PANEL_NUMBERS)
                .size("FIRST_COLUMN", tables.len())
                .size("STEP_NUMBERS", layer.step_numbers)
        };
        let laws = [
            ("SOURCE", Law::Source),
            ("EXCHANGE", Law::Exchange),
            ("CONDUCTION", Law::Conduction),
            ("STORAGE", Law::Storage),
        ];
        let load = on_sites(Shader::new("load", wgsl!("terms/load", "terms/diagnostics")))
            .size("DIAGNOSTICS_BINDING", 8)
            .constant("FAR_VIOLATION", format_args!("{FAR_VIOLATION:e}f"))
            .constant("HAS_NEIGHBOURS", matches!(layer.partner, Partner::Neighbours(_)))
            .constant("HAS_JACOBIAN", has_jacobian)
            .constant("LOAD_SIGN", if has_jacobian { "-1f" } else { "1f" });
        let load = laws
            .into_iter()
            .chain([("LAW", layer.law())])
            .fold(load, |shader, (name, law)| shader.size(name, law as usize));
        let limit = (layer.law() == Law::Storage).then(|| {
            on_sites(Shader::new("limit", wgsl!("terms/limit")))
                .size("HALVINGS", HALVINGS)
                .constant("EXCESS_CONTENT", format_args!("{EXCESS_CONTENT:e}f"))
        });
        Self { load, limit, tables }
    }
}

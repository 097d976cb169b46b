//! Writes the shaders of a layer, with its coefficient compiled to WGSL.

use std::collections::HashMap;

use super::wide::{Wide, call, with_functions};
use crate::backend::gpu::runtime::shader::{Shader, wgsl};
use crate::discretize::terms::{
    Antiderivative, Compiled, EXCESS_UPTAKE, HALVINGS, HALVINGS_OF_A_TURN, Input, LEAST_GROWTH, LEAST_SHARE,
    LEAST_TELLING_CHANGE, LEAST_UPTAKE, Law, Layer, PANEL_NUMBERS, Partner, RELATIVE_STEP, SCANNED_OCTAVES,
    SCANNED_SHARES, Sparsity,
};
use crate::problem::formula::{FIRST_INPUT, Node};

/// A shader cannot be trusted with an infinity, so this domain violation stands for one.
pub(super) const FAR_VIOLATION: f32 = 1e30;

pub(super) struct LayerCode {
    pub load: Shader,
    /// If it may cut a correction.
    pub limit: Option<Shader>,
    /// What the layer's data start with.
    pub tables: Vec<f64>,
}

pub(in crate::backend::gpu) fn growth_shader() -> Shader {
    Shader::new("growth", wgsl!("terms/growth", "terms/diagnostics")).size("DIAGNOSTICS_BINDING", 3)
}

pub(super) fn uncut_shader(sparsity: Sparsity) -> Shader {
    Shader::new("uncut", wgsl!("terms/uncut"))
        .size("DIAGONALS", sparsity.count())
        .size("MAIN_DIAGONALS", sparsity.main_diagonals)
        .constant("HAS_STORAGE", sparsity.has_storage)
}

fn single(value: impl std::fmt::LowerExp) -> String {
    format!("{value:e}f")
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
        tables.extend(layer.coefficient.table().into_iter().flat_map(Antiderivative::numbers));
        let panels = (tables.len() - first_panel) / PANEL_NUMBERS;
        let partner = if let Partner::Given(input) = layer.partner { read(input) } else { "ZERO".into() };
        let laws = [
            ("SOURCE", Law::Source),
            ("CONDUCTION", Law::Conduction),
            ("STORAGE", Law::Storage),
            ("EXCHANGE", Law::Exchange),
            ("LAW", layer.law()),
        ];
        let on_sites = |shader: Shader| {
            let shader = laws.into_iter().fold(shader, |shader, (name, law)| shader.size(name, law as usize));
            with_functions(shader)
                .with(wgsl!("terms/sites"))
                .with(&coefficient)
                .with(&format!("fn given_partner(site: Site) -> Wide {{ return {partner}; }}\n"))
                .constant("HAS_TABLE", panels > 0)
                .constant("ENDS_AT_ZERO", layer.coefficient.function.as_ref().is_some_and(|own| own.ends_at_zero))
                .size("FIRST_PANEL", first_panel)
                .size("JOINTS", panels.saturating_sub(1))
                .size("PANEL_NUMBERS", PANEL_NUMBERS)
                .size("FIRST_COLUMN", tables.len())
                .size("STEP_NUMBERS", layer.step_numbers)
        };
        let load = on_sites(Shader::new("load", wgsl!("terms/load", "terms/diagnostics")))
            .size("DIAGNOSTICS_BINDING", 8)
            .constant("FAR_VIOLATION", single(FAR_VIOLATION))
            .constant("RELATIVE_STEP", single(RELATIVE_STEP))
            .constant("HAS_NEIGHBOURS", matches!(layer.partner, Partner::Neighbours(_)))
            .constant("HAS_FREE_GROWTH", layer.has_free_growth)
            .constant("HAS_JACOBIAN", has_jacobian)
            .constant("LOAD_SIGN", if has_jacobian { "-1f" } else { "1f" });
        let limit = layer.is_limited().then(|| match layer.has_free_growth {
            true => on_sites(Shader::new("turn", wgsl!("terms/turn")))
                .size("SCANNED_SHARES", SCANNED_SHARES)
                .size("HALVINGS_OF_A_TURN", HALVINGS_OF_A_TURN)
                .constant("SCANNED_OCTAVES", single(SCANNED_OCTAVES))
                .constant("LEAST_GROWTH", single(LEAST_GROWTH)),
            false => on_sites(Shader::new("limit", wgsl!("terms/limit")))
                .size("HALVINGS", HALVINGS)
                .constant("LEAST_SHARE", single(LEAST_SHARE))
                .constant("LEAST_TELLING_CHANGE", single(LEAST_TELLING_CHANGE))
                .constant("LEAST_UPTAKE", single(LEAST_UPTAKE))
                .constant("EXCESS_UPTAKE", single(EXCESS_UPTAKE)),
        });
        Self { load, limit, tables }
    }
}

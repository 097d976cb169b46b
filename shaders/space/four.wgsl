// What the kernels on a few vectors share. They take up to four at a time, of which `params.used` exist.

struct Params {
    // Two to each vec4.
    weights: array<vec4<f32>, 2>,
    entries: u32,
    used: u32,
    // Where the results start.
    first: u32,
    // Whether the target has a sum to add to.
    adds: u32,
    groups: u32,
    zero: u32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage> vector_0: array<Real>;
@group(0) @binding(2) var<storage> vector_1: array<Real>;
@group(0) @binding(3) var<storage> vector_2: array<Real>;
@group(0) @binding(4) var<storage> vector_3: array<Real>;

// Those that do not exist are zero.
fn four_at(entry: u32) -> mat4x2<f32> {
    var values = mat4x2<f32>();
    values[0] = vector_0[entry];
    if params.used > 1u { values[1] = vector_1[entry]; }
    if params.used > 2u { values[2] = vector_2[entry]; }
    if params.used > 3u { values[3] = vector_3[entry]; }
    return values;
}

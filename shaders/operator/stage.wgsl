// One stage of an explicit step, with the stencil and the derivatives of the terms in one pass.
// Stage 0 only scales the source into a first guess. Each later one overwrites the stage before the last.

struct Params {
    offsets: array<vec4<u32>, 2>,
    nodes: u32,
    stage: u32,
}

struct Step {
    rate: f32,
    // Of the first guess, and then of each stage.
    weights: array<f32>,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(2) var<storage> source: array<f32>;
@group(0) @binding(3) var<storage, read_write> destination: array<f32>;
@group(0) @binding(4) var<storage> load: array<f32>;
// The diagonals of M and of K.
@group(0) @binding(5) var<storage> fixed: array<vec2<f32>>;
// TERMS frames of derivatives.
@group(0) @binding(6) var<storage> derivatives: array<f32>;
@group(0) @binding(7) var<storage> this_step: Step;

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let node = thread_index(group, thread);
    if node >= params.nodes {
        return;
    }
    let weight = this_step.weights[params.stage];
    if params.stage == 0u {
        destination[node] = select(0.0, weight * source[node], weight != 0.0);
        return;
    }
    var diagonal = dot(vec2(this_step.rate, 1.0), fixed[node]);
    if TERMS > 0u { diagonal += derivatives[node]; }
    if TERMS > 1u { diagonal += derivatives[params.nodes + node]; }
    // An entry that is no unknown has no equation.
    var value = select(0.0, (load[node] + inflow(star_of(node), 0u, 0.0)) / diagonal, diagonal > 0.0);
    if params.stage > 1u {
        let older = destination[node];
        value = older + weight * (value - older);
    }
    destination[node] = value;
}
